"""Seeded calls of every function that has a peer, through the library, Dask and the command.

``python -m benchmarks.calls.drawn 7`` draws them with another seed.
"""

import collections
import pickle
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import dask.array as da
import numpy as np
import tifffile

from benchmarks.calls.jobs import KINDS, Job, draw_shape
from benchmarks.measure import at_least, best_times, print_table

SEED, ROUNDS = 2028, 5
# Smaller arrays are not worth cutting into chunks.
_LEAST_CHUNKED = 2**18


class Result(NamedTuple):
    function: str
    call: str
    route: str
    seconds: float
    ratio: float
    errors: str


def run(seed: int = SEED) -> None:

    results: list[Result] = []
    for number, (kind, counts, most) in enumerate(KINDS):
        for turn in range(ROUNDS):
            rng = np.random.default_rng([seed, number, turn])
            results += _races(kind(rng, draw_shape(rng, counts, most)), with_command=turn < 2)

    def summary(field: str) -> Iterator[list[object]]:
        groups = collections.defaultdict(list)
        for each in results:
            groups[getattr(each, field)].append(each.ratio)
        for name, ratios in groups.items():
            mean = at_least(statistics.geometric_mean(ratios), 2, "x")
            yield [name, len(ratios), mean, at_least(min(ratios), 1, "x")]

    header = ["calls", "speed-up, geometric mean", "least"]
    print_table("Drawn calls of the other functions", ["through", *header], list(summary("route")))
    print_table("Drawn calls by function", ["function", *header], list(summary("function")))
    worst = sorted(results, key=lambda each: each.ratio)[:15]
    rows = [[e.call, e.route, f"{1e3 * e.seconds:.3g}", f"{e.ratio:.2g}x", e.errors] for e in worst]
    header = ["call", "through", "ms", "speed-up", "median error, ours and theirs"]
    print_table("The worst drawn calls of the other functions", header, rows)


def _races(job: Job, *, with_command: bool) -> Iterator[Result]:

    first, errors = job.inputs[0], ""
    calls = [partial(each, *job.inputs) for each in (job.ours, job.theirs)]
    if job.truth is not None:
        misses = (abs(np.reshape(call(), job.truth.shape) - job.truth) for call in calls)
        errors = " and ".join(f"{np.median(each):.2g}" for each in misses)
    routes: dict[str, list[Callable[[], object]]] = {"the library": [*calls]}
    if job.halo and first.size >= _LEAST_CHUNKED:
        routes["Dask"] = _by_chunks(job)
    with tempfile.TemporaryDirectory() as folder:
        if job.command and with_command:
            routes["the command"] = _as_commands(job, Path(folder))
        name = f"{job.name}, {'x'.join(map(str, first.shape))} {first.dtype}"
        for route, pair in routes.items():
            ours, theirs = best_times(*pair, rounds=3, seconds=0.1)
            yield Result(job.name.split(",")[0], name, route, ours, theirs / ours, errors)


def _by_chunks(job: Job) -> list[Callable[[], object]]:
    """Halved along each axis. The peer goes through `map_overlap`."""

    shape = job.inputs[0].shape
    lazy = da.from_array(job.inputs[0], [n if n < 5 else n // 2 + 1 for n in shape])
    depth = tuple(min(job.halo, n // 2 - 1) * (n > 4) for n in shape)
    theirs = lazy.map_overlap(job.theirs, depth, "none", meta=job.inputs[0])
    return [lambda: job.ours(lazy).compute(), theirs.compute]


def _as_commands(job: Job, folder: Path) -> list[Callable[[], object]]:

    call, source, target = (str(folder / name) for name in ("call", "in.tif", "out.tif"))
    tifffile.imwrite(source, job.inputs[0])
    Path(call).write_bytes(pickle.dumps(job.theirs))
    ours = "splinewave", *job.command.split(), source, "-o", target, "--overwrite", "--quiet"
    theirs = "benchmarks.calls.peers", call, source, target
    commands = ([sys.executable, "-m", *words] for words in (ours, theirs))
    return [partial(subprocess.run, each, check=True, capture_output=True) for each in commands]


if __name__ == "__main__":
    run(int(sys.argv[1]))
