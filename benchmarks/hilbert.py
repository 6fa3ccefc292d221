"""The Hilbert transforms beside `scipy.signal.hilbert`, and beside a multiplier made in NumPy."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import fft, signal

from benchmarks.measure import best_times, print_table
from splinewave import hilbert_transform
from splinewave._typing import Array

Transform = Callable[[Array], Array]

_HEADER = ["shape", "along", "dtype", "ours, ms", "peer, ms", "speed-up", "error", "peer's error"]


def _tones(shape: tuple[int, ...], direction: Array) -> tuple[Array, Array]:
    """A sum of plane waves that peaks near 1, and its exact transform."""
    rng, count = np.random.default_rng(0), 4
    total = np.zeros(shape, complex)
    for _ in range(count):
        cycles = np.array([rng.integers(1, n // 2) * rng.choice([-1, 1]) for n in shape])
        cycles *= int(np.sign(direction @ (cycles / shape)))
        wave = np.exp(2j * np.pi * rng.random()) / count
        # Reducing in integers keeps the phase exact on long axes.
        for index, k, n in zip(np.indices(shape, sparse=True), cycles, shape, strict=True):
            wave = wave * np.exp(2j * np.pi * (index * k % n) / n)
        total += wave
    return total.real, total.imag


def _scipy(x: Array, axis: int) -> Array:
    return signal.hilbert(x, axis=axis).imag


def _multiplier(x: Array, direction: Array) -> Array:
    """What a user would write, as SciPy has no directional transform."""
    grids = np.ix_(*map(fft.fftfreq, x.shape[:-1]), fft.rfftfreq(x.shape[-1]))
    sign = np.sign(sum(u * grid for u, grid in zip(direction, grids, strict=True)))
    return fft.irfftn(fft.rfftn(x) * (-1j * sign.astype(x.dtype)), x.shape)


def _rows(
    shape: tuple[int, ...], label: str, direction: Array, ours: Transform, peer: Transform
) -> list[list[object]]:
    data, exact = _tones(shape, direction)
    rows: list[list[object]] = []
    for x in (data.astype(np.float32), data.copy()):
        with fft.set_workers(-1):
            mine, theirs = best_times(partial(ours, x), partial(peer, x), rounds=3, seconds=0.3)
        times = [f"{mine * 1e3:.3g}", f"{theirs * 1e3:.3g}", f"{theirs / mine:.2f}"]
        errors = [f"{np.abs(transform(x) - exact).max():.1e}" for transform in (ours, peer)]
        rows.append([shape, label, x.dtype, *times, *errors])
    return rows


def run() -> None:
    rows = []
    lines = [((4096,), 0), ((2**20,), 0), ((100_003,), 0), ((1000, 4096), 1), ((4096, 1000), 0)]
    for shape, axis in lines:
        ours, peer = partial(hilbert_transform, axis=axis), partial(_scipy, axis=axis)
        rows += _rows(shape, f"axis {axis}", np.eye(len(shape))[axis], ours, peer)
    print_table("hilbert_transform along an axis, beside scipy.signal.hilbert", _HEADER, rows)

    rows = []
    for shape, vector in [((1024, 1024), (1, math.e)), ((128, 128, 128), (1, -math.e, math.pi))]:
        direction = np.array(vector)
        ours = partial(hilbert_transform, direction=direction)
        peer = partial(_multiplier, direction=direction)
        rows += _rows(shape, str(direction.round(1)), direction, ours, peer)
    print_table("Along a direction, beside real FFTs and a NumPy multiplier", _HEADER, rows)
