import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# One thread, so that an error is not lost.
CHECKED = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_NUM_THREADS": "1"}
WITHOUT_KERNELS = ("analysis", "design", "splines")

# The checked run takes a core, on which OpenMP's spinning threads would wait for it.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: item.name == "test_equivalence_tests_stay_in_bounds")


@pytest.fixture(scope="session", autouse=True)
def checked_run(request, tmp_path_factory):
    """If the last test will ask, rerun the kernels' tests with bounds checks, beside the others."""
    if request.session.items[-1].name != "test_equivalence_tests_stay_in_bounds":
        yield None
        return
    skipped = [f"--ignore=tests/equivalence/test_{name}.py" for name in WITHOUT_KERNELS]
    options = ["-qx", "-p", "no:cacheprovider", "tests/equivalence", *skipped]
    log = tmp_path_factory.mktemp("checked") / "log"
    with log.open("w") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", "pytest", *options],
            cwd=ROOT,
            env=os.environ | CHECKED,
            stdout=output,
            stderr=subprocess.STDOUT,
        )
    yield process, log
    process.kill()
    process.wait()


@pytest.fixture
def run_python():
    """Run Python in a fresh process that must succeed, and return what it printed."""

    def run(*arguments, code=None, cwd=ROOT, **environment):
        command = [sys.executable, *arguments, *(["-c", textwrap.dedent(code)] if code else [])]
        variables = {name: value for name, value in (os.environ | environment).items() if value}
        done = subprocess.run(
            command, cwd=cwd, env=variables, capture_output=True, text=True, timeout=400
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run
