"""Threads, forks and caches, each in a process of its own."""

import os
import shutil
import textwrap
from pathlib import Path

import pytest

import splinewave

# Defines `work()`, which enters a kernel of each kind with a job large enough for threads.
WORK = """
import numba, numpy as np, splinewave as sw

image, sigma = np.random.default_rng(0).uniform(1, 2.4, (2, 300, 300))

def work():
    return np.concatenate([
        sw.elliptical_filter(image, 2 * sigma, 2, image, kernel="box_spline").ravel(),
        sw.elliptical_filter(image, 3, kernel="box_spline").ravel(),
        sw.gaussian_filter(image, 3).ravel(),
        sw.scale_vector(sigma, 1, image).ravel(),
        sw.gaussian_filter1d(image, 3 * sigma).ravel(),
        sw.gabor_transform(np.tile(image, (2, 2)), 1).inverse().ravel(),
    ])

def same_as(expected):
    return bool(np.allclose(work(), expected, rtol=0, atol=1e-9))
"""


def script(body):
    return WORK + textwrap.dedent(body)


def test_four_threads_under_workqueue(run_python):
    code = script("""
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(4) as pool:
            first = list(pool.map(lambda _: work(), range(4)))  # the first calls race too
            print(all(pool.map(same_as, first * 10)), numba.threading_layer())
    """)
    output = run_python(code=code, NUMBA_THREADING_LAYER="workqueue", NUMBA_NUM_THREADS="2")
    assert output.split() == ["True", "workqueue"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("layer", ["default", "workqueue"])
def test_fork_after_first_use(run_python, layer):
    code = script("""
        import multiprocessing

        expected = work()
        numba.threading_layer()  # raises unless the threads have started
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(pool.map_async(same_as, [expected] * 2).get(300), same_as(expected))
    """)
    output = run_python(code=code, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="2")
    assert output.strip() == "[True, True] True"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_fork_while_another_thread_is_working(run_python):
    code = script("""
        import faulthandler, os, signal
        from concurrent.futures import ThreadPoolExecutor

        expected, statuses = work(), []
        faulthandler.dump_traceback_later(200, exit=True)

        def keep_working():
            while len(statuses) < 25:
                sw.gabor_transform(np.tile(image, (2, 2)), 3)
            return same_as(expected)

        with ThreadPoolExecutor(1) as pool:
            busy = pool.submit(keep_working)
            while len(statuses) < 25:
                if not (child := os.fork()):
                    signal.alarm(100)
                    os._exit(int(not np.allclose(sw.gabor_transform(image, 2).inverse(), image)))
                statuses.append(os.waitpid(child, 0)[1])
            print(busy.result(), set(statuses))
    """)
    assert run_python("-W", "ignore", code=code, NUMBA_NUM_THREADS="2").strip() == "True {0}"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_waits_for_even_the_smallest_fft(run_python):
    code = """
        import os, threading, time
        import numpy as np
        from splinewave.jit.core.threads import run_fft

        started, finished = threading.Event(), []

        def transform(values, workers):
            started.set()
            time.sleep(0.5)
            finished.append(workers)

        threading.Thread(target=run_fft, args=(transform, np.zeros(1))).start()
        started.wait()
        if not (child := os.fork()):
            os._exit(int(finished != [1] or run_fft(lambda _, workers: workers, np.zeros(1)) != 1))
        print(os.waitpid(child, 0)[1])
    """
    assert run_python("-W", "ignore", code=code).strip() == "0"


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize(
    "setup",
    [
        """
        from splinewave._core.lazy import lazy_attribute

        class Table:
            def __init__(self, step):
                self.step = step

            @lazy_attribute
            def values(self):
                return self.step()

        def run(step):
            return Table(step).values
        """,
        """
        from splinewave.io._errors import without_warnings

        def run(step):
            with without_warnings():
                return step()
        """,
    ],
    ids=["table", "header"],
)
def test_a_child_inherits_no_lock_from_another_thread(run_python, setup):
    code = """
        import os, signal, threading, time

        started = threading.Event()
        threading.Thread(target=run, args=(lambda: started.set() or time.sleep(0.3),)).start()
        started.wait()
        if not (child := os.fork()):
            signal.alarm(20)
            os._exit(run(lambda: 0))
        print(os.waitpid(child, 0)[1])
    """
    assert run_python("-W", "ignore", code=setup + code).strip() == "0"


def test_thread_count_does_not_matter(run_python):
    code = script("""
        expected = work()
        numba.set_num_threads(1)
        print(same_as(expected))
    """)
    assert run_python(code=code, NUMBA_NUM_THREADS="3").strip() == "True"


@pytest.fixture
def installed_copy(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(splinewave.__file__).parent, tmp_path / "splinewave", ignore=ignore)
    return tmp_path


def test_read_only_install(run_python, installed_copy):
    # A file where each cache folder should go stops root too, which permissions do not.
    for package in installed_copy.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (installed_copy / "home").touch()
    before = set(installed_copy.rglob("*"))
    code = """
        import numpy as np, splinewave as sw

        print(sw.__file__)
        print(sw.elliptical_filter(np.full((300, 300), 4.0), 3, passes=1).mean())
    """
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(installed_copy / "home"))
    location, mean = run_python(
        code=code, cwd=installed_copy, NUMBA_CACHE_DIR="", **homes
    ).splitlines()
    assert Path(location).is_relative_to(installed_copy.resolve())
    assert float(mean) == 4
    assert set(installed_copy.rglob("*")) == before


def test_cache_is_used_and_follows_edits_to_a_callee(run_python, installed_copy):
    folder = installed_copy / "splinewave" / "jit"
    header = "from splinewave.jit.core.compiler import helper, serial\n"
    caller = "from splinewave.jit.callee import value\n@serial\ndef call(): return value()"
    (folder / "caller.py").write_text(header + caller)
    code = """
        from splinewave.jit.caller import call
        from splinewave.jit.core.compiler import on_first_compile

        with on_first_compile(lambda: print("compiling")):
            print(call())
    """
    outputs = []
    for value in (1, 1, 22):
        (folder / "callee.py").write_text(f"{header}@helper\ndef value(): return {value}")
        outputs.append(run_python(code=code, cwd=installed_copy, NUMBA_CACHE_DIR="").split())
    assert outputs == [["compiling", "1"], ["1"], ["compiling", "22"]]


def test_a_failure_in_a_worker_is_not_lost(run_python, installed_copy):
    (installed_copy / "greedy.py").write_text(
        "import numpy as np\n"
        "from splinewave.jit.core.launch import kernel\n"
        "@kernel\n"
        "def allocate(queue, size, out): out[0] = np.ones(size).sum()\n"
    )
    code = """
        import numpy as np
        from greedy import allocate
        from splinewave.jit.core.tiling import runs

        out = np.zeros(1)
        allocate(runs(2, 1, 1e9), 5, out)
        try:
            allocate(runs(2, 1, 1e9), 2**58, out)
        except MemoryError:
            print(out[0], "refused")
    """
    assert run_python(code=code, cwd=installed_copy, NUMBA_NUM_THREADS="2").strip() == "5.0 refused"


@pytest.mark.parametrize("module", ["splinewave", "splinewave.reference"])
def test_import_loads_nothing_heavy(run_python, module):
    code = f"import sys, {module}; print({{'numba', 'matplotlib', 'scipy'}} & set(sys.modules))"
    assert run_python(code=code).strip() == "set()"
