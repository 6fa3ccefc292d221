"""Adaptive smoothing of drawn X-ray clusters, beside the best single width."""

from functools import partial

import numpy as np

import splinewave as sw
from benchmarks.measure import at_most, best_times, milliseconds, print_table
from splinewave._typing import Array

_SNR = 7


def cluster(size: int, seed: int) -> tuple[Array, Array]:
    """The rate and the counts of a beta model, with smaller clumps and point sources."""
    rng, (y, x) = np.random.default_rng(seed), np.indices((size, size))

    def halo(core: float, peak: float, beta: float) -> Array:
        row, column = rng.uniform(0.25, 0.75, 2) * size
        radii = ((y - row) ** 2 + (x - column) ** 2) / core**2
        return np.asarray(peak * (1 + radii) ** (0.5 - 3 * beta))

    rate = rng.uniform(0.02, 0.2) + halo(size / 25, rng.uniform(10, 40), 2 / 3)
    for _ in range(3):
        rate += halo(size / 60, rng.uniform(2, 10), 0.8)
    for _ in range(8):
        rate += halo(2, rng.uniform(5, 100), 1.2)
    return rate, rng.poisson(rate).astype(np.float32)


def relative_error(result: Array, truth: Array) -> float:
    return float(np.sqrt(np.mean(np.square(result / truth - 1))))


def run() -> None:
    rows = []
    for size in (256, 512, 1024):
        ratios = []
        for seed in range(100, 108):
            truth, counts = cluster(size, seed)
            singles = (sw.gaussian_filter(counts, 2 ** (n / 4)) for n in range(24))
            best = min(relative_error(result, truth) for result in singles)
            ratios.append(relative_error(sw.adaptive_filter(counts, _SNR).values, truth) / best)
        calls = partial(sw.adaptive_filter, counts, _SNR), partial(sw.gaussian_filter, counts, 2)
        time, plain = best_times(*calls)
        errors = at_most(float(np.median(ratios)), 0.8), f"{max(ratios):.2f}"
        rows.append([f"{size}²", *errors, milliseconds(time), at_most(time / plain, 40)])
    header = ["size", "median", "worst", "ms", "in plain filters"]
    print_table("Adaptive smoothing", header, rows)
