"""Seeded calls of every kind, each beside the fastest peer that can do it.

``python -m benchmarks.gaussian.drawn 7`` draws them with another seed.
"""

import math
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import splinewave as sw
from benchmarks.gaussian import peers
from benchmarks.measure import at_least, best_times, print_table
from splinewave._core.borders import MODES
from splinewave._core.checks import result_dtype
from splinewave._typing import Array

SEED, COUNT = 2027, 120
_DTYPES = "f4", "f4", "f4", "f8", "f8", "u1", "u2", "i2", ">f4", "c8"
_LAYOUTS: dict[str, Callable[[Array], Array]] = {
    "": lambda values: values,
    "column-major": np.asfortranarray,
    "cropped": lambda values: np.pad(values, [(1, 2)] + [(0, 0)] * (values.ndim - 1))[1:-2],
    "reversed": lambda values: np.flip(values, 0),
    "strided": lambda values: values.repeat(2, 0)[::2],
}
# Peers that follow a map are so slow that their images have at most this many pixels.
_MAP_PIXELS = 400**2

Filter = Callable[[Array], Array]


class Job(NamedTuple):
    name: str
    ours: Callable[..., Array]  # of the data and the options that all calls have
    theirs: dict[str, Filter]
    is_mean: bool = True


class Result(NamedTuple):
    name: str
    size: int
    has_map: bool
    seconds: float
    peer: str
    ratio: float


def run(seed: int = SEED) -> None:
    results = [race(np.random.default_rng([seed, number])) for number in range(COUNT)]
    groups = {
        "all": results,
        "one kernel": [each for each in results if not each.has_map],
        "from 128² samples up": [each for each in results if each.size >= 128**2],
    }
    rows = []
    for name, group in groups.items():
        ratios = [each.ratio for each in group]
        least = at_least(min(ratios), 1, "x") if "128" in name else f"{min(ratios):.2g}x"
        rows.append([name, len(group), at_least(statistics.geometric_mean(ratios), 3, "x"), least])
    header = ["calls", "number", "speed-up, geometric mean", "least"]
    print_table("Drawn Gaussian calls", header, rows)
    worst = sorted(results, key=lambda each: each.ratio)[:10]
    rows = [[e.name, f"{1e3 * e.seconds:.3g}", e.peer, f"{e.ratio:.2g}x"] for e in worst]
    print_table("The ten worst drawn calls", ["call", "ms", "fastest peer", "speed-up"], rows)


def race(rng: np.random.Generator) -> Result:
    ndim = int(rng.choice([1, 2, 2, 2, 3, 3, 4]))
    kinds = [_upright] * 6 + [_oblique] * 2 * (ndim in (2, 3)) + [_by_map] * 2 * (ndim == 2)
    kind = kinds[rng.integers(len(kinds))]
    shape = _shape(rng, ndim, _MAP_PIXELS if kind is _by_map else 4096**2)
    mode = "mirror" if kind is _by_map else str(rng.choice(MODES, p=[0.4, 0.15, 0.15, 0.15, 0.15]))
    job = kind(rng, shape, mode)
    channels = (3,) * int(rng.random() < 0.2 and math.prod(shape) < 2048**2)
    values, described = _data(rng, shape + channels, job)
    ours = partial(
        job.ours, values, axes=tuple(range(ndim)), mode=mode, channel_axis=-1 if channels else None
    )
    peer_name, peer = _fastest(job, values, ours())
    own, theirs = best_times(ours, peer, rounds=3, seconds=0.06)
    name = f"{job.name}, {'x'.join(map(str, values.shape))}, {described}, {mode}"
    return Result(name, math.prod(shape), kind is _by_map, own, peer_name, theirs / own)


def _shape(rng: np.random.Generator, ndim: int, most: int) -> tuple[int, ...]:
    size = math.exp(rng.uniform(math.log(16**2), math.log(most)))
    proportions = np.exp(rng.uniform(-0.6, 0.6, ndim))
    sides = proportions * (size / proportions.prod()) ** (1 / ndim)
    return tuple(max(round(side), 2) for side in sides.tolist())


def _data(rng: np.random.Generator, shape: tuple[int, ...], job: Job) -> tuple[Array, str]:
    dtype = np.dtype(rng.choice(_DTYPES if job.is_mean else _DTYPES[:-1]))
    values = (255 * rng.random(shape, np.float32)).astype(dtype)
    if dtype.kind == "c":
        values.imag = np.flip(values.real)
    layout = str(rng.choice(list(_LAYOUTS), p=[0.6, 0.1, 0.1, 0.1, 0.1]))
    # No peer differentiates beside gaps.
    gaps = int(rng.choice([0, 0, 0, 0, 3, values.size // 50])) * (job.is_mean and dtype.kind == "f")
    values.flat[rng.integers(0, values.size, gaps)] = np.nan if gaps else 0
    words = str(dtype), layout, f"{gaps} NaN" * bool(gaps)
    return _LAYOUTS[layout](values), ", ".join(filter(None, words))


def _width(rng: np.random.Generator, shape: tuple[int, ...]) -> float:
    """From 1 sample up to 30, or a fifth of the longest axis."""
    return round(math.exp(rng.uniform(0, math.log(min(30, max(max(shape) / 5, 1.5))))), 1)


def _upright(rng: np.random.Generator, shape: tuple[int, ...], mode: str) -> Job:
    sigmas = [_width(rng, shape)] * len(shape)
    if rng.random() < 0.3:
        sigmas = [_width(rng, shape) for _ in shape]
    units = np.eye(len(shape), dtype=int)
    operation = str(rng.choice(["smoothing"] * 5 + ["derivative", "Laplacian", "magnitude"]))
    orders = units[rng.integers(len(shape))] * rng.integers(1, 3) * (operation == "derivative")

    def theirs(peer: peers.Upright, values: Array) -> Array:
        if operation == "Laplacian":
            terms = (peer(values, sigmas, row, mode) for row in (2 * units).tolist())
            return sum(terms, next(terms))
        if operation == "magnitude":
            squares = (np.square(peer(values, sigmas, row, mode)) for row in units.tolist())
            return np.sqrt(sum(squares, next(squares)))
        return peer(values, sigmas, orders.tolist(), mode)

    ours: Any = {"Laplacian": sw.gaussian_laplace, "magnitude": sw.gaussian_gradient_magnitude}.get(
        operation, partial(sw.gaussian_filter, order=tuple(orders.tolist()))
    )
    rivals = {"OpenCV": peers.by_opencv, "DIPlib": peers.by_diplib, "SciPy": peers.by_scipy}
    sigma = sigmas[0] if len(set(sigmas)) == 1 else tuple(sigmas)
    return Job(
        f"{operation}, sigma {sigma}",
        partial(ours, sigma=sigma),
        {name: partial(theirs, peer) for name, peer in rivals.items()},
        operation == "smoothing",
    )


def _oblique(rng: np.random.Generator, shape: tuple[int, ...], mode: str) -> Job:
    sigma = _width(rng, shape) + 0.5
    across, direction = round(max(sigma / rng.uniform(1.3, 6), 1), 1), rng.normal(size=len(shape))
    direction /= np.linalg.norm(direction)
    ours = partial(sw.ellipsoidal_filter, sigma=sigma, sigma_across=across, direction=direction)
    if len(shape) == 2:
        angle = math.atan2(*direction)
        ours = partial(sw.elliptical_filter, sigma=sigma, sigma_across=across, angle=angle)
    kernel = peers.oblique_kernel(sigma, across, direction)
    rivals = {"filter2D": peers.by_filter2d, "fftconvolve": peers.by_fft}
    theirs: dict[str, Filter] = {n: partial(p, kernel=kernel, mode=mode) for n, p in rivals.items()}
    return Job(f"oblique ({sigma:g}, {across:g})", ours, theirs)


def _by_map(rng: np.random.Generator, shape: tuple[int, ...], mode: str) -> Job:
    sigma, (rows, columns) = min(_width(rng, shape), 4), np.indices(shape) / max(shape)
    kind = str(rng.choice(["widths by row", "smooth widths", "random widths", "angles"]))
    scales = {
        "widths by row": 1 + rows[:, :1],
        "smooth widths": 1 + np.hypot(rows - 0.4, columns - 0.5),
        "random widths": rng.uniform(0.5, 2, shape),
    }.get(kind, np.ones(()))
    ours = partial(sw.gaussian_filter, sigma=sigma * scales)
    angles, widths = np.zeros(shape), (sigma, sigma)
    if kind == "angles":
        angles, widths = 3 * rows + 2 * columns, (2 * sigma, sigma)
        ours = partial(sw.elliptical_filter, sigma=widths[0], sigma_across=sigma, angle=angles)
    maps: Any = {"scales": np.broadcast_to(scales, shape), "angles": angles, "widths": widths}
    return Job(f"{kind}, sigma {sigma}", ours, {"DIPlib": partial(peers.by_adaptive_gauss, **maps)})


def _fastest(job: Job, values: Array, expected: Array) -> tuple[str, Callable[[], Array]]:
    trials = list(_trials(job, values, expected))
    _, name, call = min(trials, key=lambda trial: trial[0])
    return name, call


def _trials(job: Job, values: Array, expected: Array) -> Iterator[tuple[float, str, Any]]:
    has_gaps = bool(np.isnan(values).any())
    for name, peer in job.theirs.items():
        call = partial(_as_given, peer, values, has_gaps)
        with suppress(NotImplementedError):
            start, found = time.perf_counter(), call()
            seconds = time.perf_counter() - start
            assert found.shape == expected.shape
            yield (
                seconds if seconds > 0.05 else best_times(call, rounds=1, seconds=0.01)[0],
                name,
                call,
            )


def _as_given(peer: Filter, values: Array, has_gaps: bool) -> Array:
    """With what a user must add for complex data, another byte order or gaps."""
    if values.dtype.kind == "c":
        result = np.empty_like(values)
        result.real, result.imag = peer(values.real), peer(values.imag)
        return result
    if not values.dtype.isnative:
        values = values.astype(values.dtype.name)
    if not has_gaps:
        return peer(values)
    missing = np.isnan(values)
    result = peer(np.where(missing, 0, values))
    # Counting the gaps also suits a border of zeros.
    result /= 1 - peer(missing.astype(result_dtype(values.dtype)))
    result[missing] = np.nan
    return result


if __name__ == "__main__":
    run(int(sys.argv[1]))
