"""`gaussian_filter1d` beside SciPy (one width) and a compiled direct sum (a width per sample)."""

import math
from functools import partial

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from benchmarks.measure import best_times, print_table
from splinewave._typing import Array
from splinewave.smoothing.gaussian import gaussian_filter1d

Floats = NDArray[np.float64]

# The peers are timed at SciPy's default radius, in sigmas. Errors are against the larger one.
_USUAL, _EXACT = 4.0, 8.0
_times = partial(best_times, rounds=3, seconds=0.15)


@numba.njit(parallel=True, fastmath=True)
def _direct_sum(padded: Floats, sigma: Floats, truncate: float, out: Floats) -> None:
    """Sum over a padded line, folding the symmetric taps and getting weights by recurrence."""
    pad = (padded.size - out.size) // 2
    for n in numba.prange(out.size):
        ratio = math.exp(-0.5 / sigma[n] ** 2)
        decay, weight, mass, total = ratio * ratio, 1.0, 1.0, padded[pad + n]
        for offset in range(1, int(truncate * sigma[n] + 0.5) + 1):
            weight *= ratio
            ratio *= decay
            mass += 2 * weight
            left, right = np.uint64(pad + n - offset), np.uint64(pad + n + offset)
            total += weight * (padded[left] + padded[right])
        out[n] = total / mass


def _direct(signal: Floats, sigma: Floats, truncate: float = _USUAL) -> Floats:
    out = np.empty_like(signal)
    padded = np.pad(signal, int(truncate * sigma.max()) + 1, "symmetric")
    _direct_sum(padded, sigma, truncate, out)
    return out


def _error(result: Array, exact: Array) -> str:
    return f"{np.abs(result - exact).max():.1e}"


def _per_sample(seconds: float, signal: Array) -> str:
    return f"{seconds / signal.size * 1e9:.2f}"


def _one_width(rng: np.random.Generator) -> None:
    rows = []
    for shape, axis in [((2**19,), 0), ((128, 4096), 1), ((4096, 128), 0)]:
        signal = rng.random(shape)
        for sigma in (1.0, 4.0, 16.0, 64.0):
            ours = partial(gaussian_filter1d, signal, sigma, axis=axis)
            peer = partial(ndimage.gaussian_filter1d, signal, sigma, axis=axis)
            exact = peer(truncate=_EXACT)
            time, peer_time = _times(ours, peer)
            speed = _per_sample(time, signal), f"{peer_time / time:.1f}"
            rows.append((shape, axis, sigma, *speed, _error(ours(), exact), _error(peer(), exact)))
    header = ("shape", "axis", "sigma", "ns/sample", "times SciPy", "error", "SciPy's error")
    print_table("gaussian_filter1d: one width, float64 (SciPy uses one core)", header, rows)


def _varying_width(rng: np.random.Generator) -> None:
    signal = rng.random(2**18)
    ramp = np.linspace(1, 2, signal.size)
    cases = {f"{low} to {2 * low}": low * ramp for low in (1, 4, 16, 64, 256)}
    cases["0.5 to 256, shuffled"] = 2 ** rng.uniform(-1, 8, signal.size)
    rows = []
    for name, sigma in cases.items():
        ours, peer = partial(gaussian_filter1d, signal, sigma), partial(_direct, signal, sigma)
        exact = peer(_EXACT)
        time, flux_time, peer_time = _times(ours, partial(ours, conserve="flux"), peer)
        speed = _per_sample(time, signal), _per_sample(flux_time, signal), f"{peer_time / time:.1f}"
        rows.append((name, *speed, _error(ours(), exact), _error(peer(), exact)))
    header = ("sigma", "ns/sample", "flux ns/sample", "times direct", "error", "direct's error")
    print_table("gaussian_filter1d: a width per sample, 2^18 float64", header, rows)


def _layouts(rng: np.random.Generator) -> None:
    batch = rng.random((256, 4096), np.float32)
    shared = np.linspace(8, 16, 4096)
    own = shared * rng.uniform(1, 1.1, (256, 1))
    line, ramp = batch.ravel(), np.linspace(1, 2, batch.size)
    cases = {
        "one line": (line, 8 * ramp, 0),
        "one line, sigma 10^4": (line, 1e4 * ramp, 0),
        "rows, own widths": (batch, own, 1),
        "rows, shared widths": (batch, shared, 1),
        "rows, shared widths, 1% NaN": (np.where(batch < 0.01, np.nan, batch), shared, 1),
        "columns, own widths": (batch.T.copy(), own.T.copy(), 0),
        "columns, shared widths": (batch.T.copy(), shared[:, None], 0),
    }
    rows = []
    for name, (signal, sigma, axis) in cases.items():
        ours = partial(gaussian_filter1d, signal, sigma, axis=axis)
        times = _times(ours, partial(ours, conserve="flux"))
        rows.append((name, *(_per_sample(time, signal) for time in times)))
    header = ("layout", "ns/sample", "flux ns/sample")
    print_table("gaussian_filter1d: layouts, 2^20 float32, sigma 8 to 16", header, rows)


def run() -> None:
    rng = np.random.default_rng(0)
    _one_width(rng)
    _varying_width(rng)
    _layouts(rng)
