"""Find each sample's width, for an array in memory."""

import functools
import math
from collections.abc import Iterator

import numpy as np

from splinewave._core.constants.gaussian import FIRST_ADAPTIVE_SIGMA, LEAST_NEARNESS
from splinewave._core.stack import Layout, Stack
from splinewave._typing import Array, DType
from splinewave.jit.adaptive import settle_widths
from splinewave.jit.core.memory import aligned_empty, for_kernel
from splinewave.jit.core.modes import MIRROR, WRAP
from splinewave.jit.core.tiling import Tiles
from splinewave.smoothing.gaussian import gaussian_filter1d
from splinewave.smoothing.gaussian.constant import filter_into
from splinewave.smoothing.gaussian.options import Options

_TILE = 2**14
# Sums of squared weights are kept for axes up to this length.
_LONGEST_KEPT = 2**13
# Beyond this factor either way, float32 cannot hold a variance.
_SINGLE_RANGE = 1e30


def rungs_up_to(widest: float, step: float) -> list[float]:
    """The widths that are tried. The last is the first that is at least `widest`."""
    rungs = [0.0, FIRST_ADAPTIVE_SIGMA * step]
    while rungs[-1] < widest:
        rungs.append(rungs[-1] * math.sqrt(2))
    return rungs


def widths_of(stack: Stack, variance: Array | None, snr: float, widest: float) -> Array:
    """Shaped like the data. `variance` broadcasts to them, and is None for counts."""
    order, count = stack.layout.order, len(stack.layout.axes)
    peak = 1.0 if variance is None else float(np.fmax.reduce(variance, None)) or 1.0
    dtype = stack.dtype if 1 / _SINGLE_RANGE < peak < _SINGLE_RANGE else np.dtype(np.float64)
    signal = for_kernel(stack.values.transpose(order), dtype)
    outer = signal.ndim - count
    layout = stack.layout._replace(
        stacked=tuple(range(outer)), channel=None, axes=tuple(range(outer, signal.ndim))
    )
    rungs = rungs_up_to(widest, min(layout.spacing))
    gaps = np.isnan(signal) if stack.has_missing else None
    signals = _ladder(signal, layout, rungs)
    shares = _ladder(np.array(1, dtype) if gaps is None else (~gaps).astype(dtype), layout, rungs)
    variances = None
    if variance is not None:
        own = variance.reshape(()) if variance.size == 1 else variance.transpose(order)
        own = np.broadcast_to(own, signal.shape) if own.ndim else own
        own = np.where(gaps, np.nan, own) if own.ndim and gaps is not None else own
        variances = _ladder(for_kernel(own, dtype), layout, rungs)

    state, width = aligned_empty((signal.size,), dtype), signal.shape[-1]
    state[...] = -snr
    job = Tiles((signal.size // width, width), (max(_TILE // width, 1), _TILE), work=state.size / 3)
    for sigmas in zip([0.0, *rungs], rungs, strict=False):
        means = next(signals)
        planes = means[0], *(means if variances is None else next(variances)), *next(shares)
        rows = tuple(plane.ravel() if plane.ndim else np.full(width, plane) for plane in planes)
        gains = _gains(signal.shape[outer:], layout, sigmas[1], dtype)
        is_open = np.zeros(1, bool)
        settle_widths(job, rows, gains, snr, LEAST_NEARNESS, sigmas, state, is_open)
        if not is_open[0]:
            break
    if is_open[0] or sigmas[1] > widest:
        state[(state < 0) | (state > widest)] = widest
    return state.reshape(signal.shape).transpose(np.argsort(order))


def _ladder(values: Array, layout: Layout, rungs: list[float]) -> Iterator[tuple[Array, Array]]:
    """The means at each rung and at the one before. A single number is its own mean."""
    options = Options(((0,) * len(layout.axes),), fill=True)
    buffers = [aligned_empty(values.shape, values.dtype) for _ in range(2)]
    mean = values
    for number, sigma in enumerate(rungs):
        earlier = mean
        if sigma and values.ndim:
            mean = filter_into(values, layout, sigma, options, buffers[number % 2])
        yield mean, earlier


def _gains(
    lengths: tuple[int, ...], layout: Layout, sigma: float, dtype: DType
) -> tuple[Array, Array]:
    """The sum of each kernel's squared weights, as a factor for its row and one for its column."""
    axes = zip(lengths, layout.spacing, layout.borders.codes, strict=True)
    *others, last = (_squared_weights(length, sigma / step, mode) for length, step, mode in axes)
    by_row = functools.reduce(np.multiply.outer, others, np.ones(1))
    return by_row.ravel().astype(dtype), last.astype(dtype)


def _squared_weights(length: int, sigma: float, mode: int) -> Array:
    """They are constant beyond a few sigma from the ends, so a short axis shows them all."""
    half = math.ceil(11 * sigma) + 3
    short = min(length, 2 * half)
    sums = (_kept_sums if short <= _LONGEST_KEPT else _folded_sums)(short, sigma, mode)
    if length == len(sums):
        return sums
    return np.concatenate([sums[:half], np.full(length - 2 * half, sums[half]), sums[half:]])


def _folded_sums(length: int, sigma: float, mode: int) -> Array:
    """The kernel's autocorrelation on the border's period, at 0 and at each sample's image."""
    if length == 1:
        return np.ones(1)
    period = {WRAP: length, MIRROR: 2 * length - 2}.get(mode, 2 * length)
    kernel = gaussian_filter1d(np.eye(1, period)[0], sigma, mode="wrap")
    overlap = gaussian_filter1d(kernel, sigma, mode="wrap")
    if mode == WRAP:
        return np.full(length, overlap[0])
    if mode != MIRROR:
        return np.asarray(overlap[0] + overlap[1::2])
    # The two end samples are their own images.
    ends = np.square(kernel[:length])
    return np.asarray(overlap[0] + np.append(overlap[::2], overlap[0]) - ends - ends[::-1])


_kept_sums = functools.lru_cache(256)(_folded_sums)
