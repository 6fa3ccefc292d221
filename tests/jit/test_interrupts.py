"""Signals and errors stop a launch, and leave the next one as it would have been."""

import signal

import numpy as np
import pytest

import splinewave as sw
from splinewave.jit.core import threads, tiling
from splinewave.smoothing.bilateral import _direct

pytestmark = pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs interval timers")

KERNELS = """
import numpy as np
from splinewave.jit.core.launch import enlist, is_stopped, kernel, tiles

@kernel
def visit(queue, visits, done, failing, copies):
    "Count each visit. The tile numbered `failing` raises. Tiles are slow until `done` is set."
    copies[enlist(queue)] = 1
    scratch = np.ones(100_000)
    for rows, columns in tiles(queue):
        number = rows.start * queue.shape[1] + columns.start
        for _ in range(0 if done[0] else 20):
            for index in range(len(scratch)):
                scratch[index] = np.sqrt(scratch[index - 1] + 1)
        if number == failing:
            raise IndexError("tile", number)
        visits[number] += scratch[0] > 0

@kernel
def endless(queue):
    for _ in tiles(queue):
        while not is_stopped(queue):
            pass
"""

# Unless `done` is set, a job runs for many minutes.
SETUP = """
import faulthandler, gc, signal, tracemalloc
import numpy as np
from kernels import endless, visit
from splinewave.jit.core import threads
from splinewave.jit.core.tiling import Tiles

faulthandler.dump_traceback_later(120, exit=True)
COUNT = 200_000
jobs = [
    Tiles((COUNT // 4, 4), (1, 1), work=work, **options)
    for work in (0, 1e12)
    for options in ({}, {"in_stages": True}, {"between_ffts": True})
]

def run(job, done, failing=-1):
    visits, copies = np.zeros(COUNT, int), np.zeros(job.workers)
    visit(job, visits, done, failing, copies)
    return visits

def check_usable(job):
    assert not threads.launching.locked()
    assert (run(job, np.ones(1)) == 1).all()

check_usable(jobs[3])
"""

INTERRUPTED = """
signal.signal(signal.SIGALRM, signal.default_int_handler)
tracemalloc.start()
for job in jobs:
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.05)
        run(job, np.zeros(1))
    except KeyboardInterrupt:
        print("stopped")
    check_usable(job)
gc.collect()
assert tracemalloc.get_traced_memory()[0] < 500_000  # less than one worker's scratch

endless(Tiles((0, 0), (1, 1), work=0))
try:
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    endless(jobs[3])
except KeyboardInterrupt:
    print("stopped")
"""

HANDLED = """
def finish(*_):
    assert (run(jobs[3], np.ones(1)) == 1).all()  # a handler may itself launch
    done[0] = 1

signal.signal(signal.SIGALRM, finish)
for job in jobs:
    done = np.zeros(1)
    signal.setitimer(signal.ITIMER_REAL, 0.05)
    print((run(job, done) == 1).all())
"""

FAILED = """
for job in jobs:
    for failing in (0, 1, 6):
        try:
            run(job, np.zeros(1), failing)
        except IndexError as error:
            print(error.args == ("tile", failing))
    check_usable(job)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("interrupts")
    (folder / "kernels.py").write_text(KERNELS)
    return folder


@pytest.fixture(params=["default", "workqueue"])
def run_jobs(request, run_python, folder):
    def run(code):
        code = f"import sys; sys.path.append({str(folder)!r})" + SETUP + code
        return run_python(code=code, NUMBA_THREADING_LAYER=request.param, NUMBA_NUM_THREADS="3")

    return run


def test_ctrl_c_stops_every_kind_of_job_and_frees_its_scratch(run_jobs):
    assert run_jobs(INTERRUPTED).split() == ["stopped"] * 7


def test_a_handler_that_returns_runs_meanwhile_and_every_tile_is_done_once(run_jobs):
    assert run_jobs(HANDLED).split() == ["True"] * 6


def test_an_error_in_a_worker_stops_the_others_and_reaches_the_caller(run_jobs):
    assert run_jobs(FAILED).split() == ["True"] * 18


def test_wide_bilateral_windows_get_small_tiles(monkeypatch):
    jobs = []
    monkeypatch.setattr(_direct, "filter_directly", lambda job, *_: jobs.append(job))
    image = np.random.default_rng(0).random((600, 600), np.float32)
    for sigma in (2, 150):
        sw.bilateral_filter(image, sigma, 0.1, guide=image, method="direct")
    narrow, wide = jobs
    assert narrow.tile == (1, 32, 256)
    assert wide.work / wide.total <= tiling.LONG_TILE


@pytest.mark.parametrize("workers", [1, 3])
def test_strips_of_a_long_job_are_short_and_shared_equally(monkeypatch, workers):
    monkeypatch.setattr(threads, "threads_for", lambda work: workers)
    assert tiling.strips(6000, 30 * tiling.LONG_TILE).total == 30
