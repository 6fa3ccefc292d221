"""What large calls would gain from more cores: their serial share, and their tiles."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from unittest import mock

import numba
import numpy as np

import splinewave as sw
from benchmarks.calls import jobs
from benchmarks.measure import at_least, at_most, best_times, in_new_process, print_table
from benchmarks.scenes import photograph, swirl, volume
from splinewave.jit.core import launch, threads
from splinewave.jit.core.tiling import Tiles

_WORKERS = 32
_SCRIPT = "from benchmarks.cores import shares_in_few_tiles as shares; print(*shares())"

Call = Callable[[], object]


def _calls() -> Iterator[tuple[str, Call]]:
    image, block = photograph(2048), volume((128, 256, 256))
    foveal = (1 + np.hypot(*np.ogrid[-1024:1024, -1024:1024]) / 96).astype(np.float32)
    gappy = np.where(np.random.default_rng(0).random(image.shape) < 0.02, np.nan, image)
    yield "gaussian_filter of a volume", partial(sw.gaussian_filter, block, 2)
    yield "gaussian_filter, 2% NaN", partial(sw.gaussian_filter, gappy, 2)
    yield "gaussian_filter, a map", partial(sw.gaussian_filter, image, foveal)
    yield "gaussian_filter, flux and NaN", partial(sw.gaussian_filter, gappy, 2, conserve="flux")
    yield "elliptical_filter, a map", partial(sw.elliptical_filter, image, 8, 4, swirl(2048))
    for number, (kind, counts, _) in enumerate(jobs.KINDS):
        shape = (2048, 2048) if 2 in counts else (2**18,)
        job = kind(np.random.default_rng(number), shape)
        yield job.name, partial(job.ours, *job.inputs)


def _time_in_launches(call: Call, is_counted: Callable[[Tiles, int], bool]) -> tuple[float, float]:
    """The seconds in the launches that count, and in all of them."""
    run_kernel, seconds = launch._run, [0.0, 0.0]

    def timed(entry: tuple[Call, int], frame: tuple[object, ...], job: Tiles, workers: int) -> None:
        start = time.perf_counter()
        run_kernel(entry, frame, job, workers)
        seconds[is_counted(job, workers)] += time.perf_counter() - start

    with mock.patch.object(launch, "_run", timed):
        call()
    return seconds[True], sum(seconds)


def _on_threads(count: int, call: Call) -> None:
    numba.set_num_threads(count)
    call()
    numba.set_num_threads(threads.most_threads())


def _serial_share(call: Call) -> float:
    """Of a call on one thread: all but the launches that more threads would share. FFTs count."""

    def is_shared(job: Tiles, _: int) -> bool:
        return job.work >= threads.SMALL_JOB

    shares = []
    for _ in range(3):
        start = time.perf_counter()
        shared, _ = _time_in_launches(partial(_on_threads, 1, call), is_shared)
        shares.append(1 - shared / (time.perf_counter() - start))
    return min(shares)


def shares_in_few_tiles() -> Iterator[float]:
    """For each call, of its kernels' time. Run it with as many threads as `_WORKERS`."""
    for _, call in _calls():
        call()
        few, whole = _time_in_launches(call, lambda _, workers: workers < _WORKERS)
        yield few / whole if whole else 0.0


def run() -> None:
    few = in_new_process(_SCRIPT, NUMBA_NUM_THREADS=str(_WORKERS), OMP_WAIT_POLICY="passive")
    rows = []
    for (name, call), share in zip(_calls(), few, strict=True):
        one, two = best_times(*(partial(_on_threads, n, call) for n in (1, 2)), rounds=3)
        serial = at_most(100 * _serial_share(call), 5, "%")
        rows.append([name, serial, at_least(one / two, 1.7, "x"), at_most(100 * share, 5, "%")])
    header = ["call", "outside shared kernels", "second thread", f"under {_WORKERS} workers"]
    print_table("Large calls on more cores", header, rows)
