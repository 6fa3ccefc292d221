"""A fault of the cache is a miss, and its paths are short."""

import ast
import os
import shutil
from pathlib import Path

import pytest

import splinewave
from splinewave.jit.core.cache_files import _Entries

MODULE = "from splinewave.jit.core.compiler import serial\n@serial\ndef answer(): return 42\n"
CALL = """
from cached import answer
from splinewave.jit.core.compiler import on_first_compile

with on_first_compile(lambda: print("compiling")):
    print(answer())
"""


@pytest.fixture
def call(run_python, tmp_path):
    (tmp_path / "cached.py").write_text(MODULE)
    settings = {"NUMBA_CACHE_DIR": "", "PYTHONPATH": str(Path(splinewave.__file__).parents[1])}
    return lambda setup="": run_python(code=setup + CALL, cwd=tmp_path, **settings).split()


@pytest.mark.parametrize(("pattern", "kept"), [("*.nbi", 0), ("*.nbi", 40), ("*.nbc", 100)])
def test_a_damaged_entry_is_replaced(call, tmp_path, pattern, kept):
    call()
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[:kept])
    assert [call(), call()] == [["compiling", "42"], ["42"]]


def test_a_full_disk_leaves_the_result_and_no_broken_entry(call):
    pytest.importorskip("resource")
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    assert [call(full), call(), call()] == [["compiling", "42"], ["compiling", "42"], ["42"]]


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_cache_that_cannot_be_written_is_read(call, tmp_path, elsewhere):
    # Permissions do not stop root, so refuse the file with which Numba probes a folder.
    setup = f"""
import os, tempfile
os.environ["XDG_CACHE_HOME"] = {str(tmp_path / "home")!r}
def probe(dir):
    if not ({elsewhere} and dir.startswith(os.environ["XDG_CACHE_HOME"])):
        raise PermissionError(dir)
    return open(os.devnull)
tempfile.TemporaryFile = probe
"""
    assert call() == ["compiling", "42"]
    os.utime(tmp_path / "cached.py", (1e9, 1e9))
    assert call(setup) == ["42"]
    (tmp_path / "cached.py").write_text(MODULE.replace("42", "43"))
    assert call(setup) == ["compiling", "43"]
    assert call(setup) == (["43"] if elsewhere else ["compiling", "43"])


def test_an_edited_helper_or_constant_recompiles_its_callers(run_python, tmp_path):
    """In a copy of the package, through each form of import that the kernels use."""
    package = tmp_path / "splinewave"
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(splinewave.__file__).parent, package, ignore=ignored)
    header = "from splinewave.jit.core.compiler import helper, serial\n"
    sources = {
        "_core/constants/digits.py": "UNITS = 1\n",
        "jit/inner.py": f"{header}from splinewave._core.constants.digits import UNITS\n"
        "@helper\ndef low(): return 10 + UNITS\n",
        "jit/middle.py": f"{header}from splinewave.jit.inner import (\n    low,\n)\n"
        "@helper\ndef high(): return 100 + low()\n",
        "jit/outer.py": f"{header}from splinewave.jit import middle\n"
        "@serial\ndef answer(): return middle.high()\n",
    }
    for name, source in sources.items():
        (package / name).write_text(source)
    code = CALL.replace("cached", "splinewave.jit.outer")

    def call():
        settings = {"NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"}
        return run_python(code=code, cwd=tmp_path, PYTHONPATH=str(tmp_path), **settings).split()

    assert [call(), call()] == [["compiling", "111"], ["111"]]
    for name, expected in zip(sources, ("112", "122", "222"), strict=False):
        (package / name).write_text(sources[name].replace("1", "2"))
        assert call() == ["compiling", expected]


def test_paths_stay_under_90_characters():
    """With the suffix of a file that is being written, and in the package's deepest folder."""
    root = Path(splinewave.__file__).parents[1]
    lengths = []
    for path in (root / "splinewave" / "jit").rglob("*.py"):
        for node in ast.parse(path.read_text(encoding="utf-8")).body:
            if isinstance(node, ast.FunctionDef):
                folder = path.parent.relative_to(root) / "__pycache__"
                index = _Entries([], node.name, "identity", None)._index(str(folder), "key")
                lengths.append(len(index._data_path(index._data_name(1)) + ".tmp." + 16 * "x"))
    assert 60 < max(lengths) < 90
