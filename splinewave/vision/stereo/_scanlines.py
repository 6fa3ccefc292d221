"""The thesis' stereo matchers: winner takes all, and dynamic programming, whole or in a band."""

import functools
import math
from typing import Any

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.memory import aligned_empty, for_kernel
from splinewave.jit.core.tiling import WORKER_BUDGET, runs
from splinewave.jit.stereo.layout import SIDE, STRIP, Level
from splinewave.jit.stereo.scan_strips import Scratch, Search, Source, Wavelets, match_strips
from splinewave.vision.stereo._ranges import sampled_pairs, usual_range
from splinewave.vision.stereo._scanlines_wavelets import half_filter, reach

# The samples in a window's column must add up to at most this, and each be below half of it.
_COLUMN = 2**16 - 1
_FEWEST_GREYS = 15

Shapes = dict[str, tuple[tuple[int, ...], Any]]


def match(
    left: Array,
    right: Array,
    low: int,
    high: int,
    *,
    method: str,
    window: int = 11,
    smoothness: float = 0.5,
    max_jump: int | None = None,
    band: int = 2,
    levels: int = 3,
) -> tuple[Array, Array]:
    """The disparities of (row, column, channel) views within low..high, and which were matched."""
    height, width, channels = left.shape
    window = _fitted_window(window, left.shape)
    levels = levels if method == "wavelet" else 0
    states, shift = high - low + 1, (2 * window - 1).bit_length()
    free = max_jump is None or max_jump >= states - 1
    weight = -1.0 if method == "wta" else min(smoothness, 1e30) * window / 2**shift
    distances = _distances(max_jump if max_jump and not free else 0)
    search = Search(window, shift, weight, free, distances, min(band, states))
    passes = 0 if method == "wta" else 2 if free else len(distances)
    table, wavelets, shapes = _plan(width, channels, low, high, window, levels, passes)

    needed = sum(math.prod(shape) * np.dtype(dtype).itemsize for shape, dtype in shapes.values())
    if needed > WORKER_BUDGET:
        raise ValueError(
            f"method={method!r} would need {needed / 2**30:.1f} GiB for {states} disparities over "
            f"{width} columns with window={window}, and may use {WORKER_BUDGET >> 30}; "
            "narrow the range from min_disparity to max_disparity, or use method='pyramid'"
        )
    job = runs(height, STRIP, height * width * (4 + 0.2 * states / 8**levels), scratch=needed)
    scratch = Scratch(**{k: aligned_empty((job.workers, *s), t) for k, (s, t) in shapes.items()})
    scratch.lines.fill(0)  # the lanes past a row's end must not hold slow denormal numbers
    source = _source(left, right, min(_COLUMN // (window * channels), _COLUMN // 2))
    disparity, valid = np.empty((height, width), np.float32), np.empty((height, width), np.bool_)
    match_strips(job, source, wavelets, table, search, scratch, disparity, valid.view(np.uint8))
    return disparity, valid


def _fitted_window(window: int, shape: tuple[int, ...]) -> int:
    """The window, cut to the image's longer side."""
    fitted, widest = min(window, max(shape[:2]) | 1), _COLUMN // _FEWEST_GREYS
    if fitted * shape[2] > widest:
        raise ValueError(
            f"window={window} is too large for images of {shape[2]} channels; "
            f"the window times the number of channels may be at most {widest}"
        )
    return fitted


def _distances(limit: int) -> Array:
    """Steps of which some add up to each jump from -limit to limit, and none to more."""
    steps: list[int] = []
    while rest := limit - sum(steps):
        steps.append(min(sum(steps) + 1, rest))
    return np.array([*steps, *(-step for step in steps)], np.int64)


def _whole(length: int, unit: int = STRIP) -> int:
    return -(-length // unit) * unit


@functools.lru_cache(16)
def _plan(
    width: int, channels: int, low: int, high: int, window: int, levels: int, passes: int
) -> tuple[Array, Wavelets, Shapes]:
    """The table of levels, the filters, and the shapes and dtypes of a worker's `Scratch`."""
    rows, lead = STRIP + window - 1, _whole(window, SIDE)
    table, size = [], 0
    for index in range(levels + 1):
        columns, least, most = -(-width >> index), low >> index, -(-high >> index)
        before, after = _whole(lead + max(most, 0)), _whole(SIDE + window // 2 - min(least, 0))
        # An odd number of cache lines keeps the rows in different sets of the cache.
        pitch = _whole(SIDE + before + columns + after) | STRIP
        count = 1 if index else channels
        # The left view's loads, at half a window past a tile, are aligned.
        left, view = size + before + -(window // 2) % SIDE, rows * count * pitch
        right, size = left + view, size + 2 * view
        table.append(Level(left, right, pitch, count, columns, least, most, before, after))
    states = max(level.high - level.low + 1 for level in table)
    wavelets, length = _wavelets(width, channels, window, levels)
    shapes: Shapes = {
        "planes": ((size,), np.int16),
        "samples": ((_whole(width * channels),), np.int16),
        "lines": ((2, length), np.float32),
        "sums": ((_whole((STRIP + rows + 1) * SIDE),), np.int16),
        "ring": ((1 << (lead + SIDE - 1).bit_length(), (states | 1) * STRIP), np.int16),
        "summed": ((_whole(states),), np.int64),
        "prices": ((_whole(rows),), np.int32),
        "scores": ((states * STRIP,), np.int32),
        "moves": ((width, passes, states), np.uint32),
        "rows_at": ((_whole(states),), np.uint32),
        "paths": ((2, _whole(width) * STRIP), np.int16),
    }
    return np.array(table, np.int64), wavelets, shapes


def _wavelets(width: int, channels: int, window: int, levels: int) -> tuple[Wavelets, int]:
    """The filters, and the length of the mirrored row that they read."""
    margin = _whole(reach(levels) + (1 << levels - 1)) if levels else 0
    length = _whole(_whole(width, STRIP << levels) + 2 * margin, max(STRIP, 1 << levels))
    places, taps = [np.empty((0, 2), np.int64)], [np.empty((0, 2))]
    for level in range(1, levels + 1):
        step, pairs = 1 << level, np.arange(reach(level))
        samples = margin + step // 2 + np.stack([pairs, -1 - pairs], 1)
        places.append(samples % step * (length // step) + samples // step)
        taps.append(half_filter(level))
    mirrored = np.pad(np.arange(width) + margin, margin, "symmetric")
    wavelets = Wavelets(
        starts=np.cumsum([len(part) for part in taps]),
        places=np.concatenate(places),
        taps=np.concatenate(taps, dtype=np.float32),
        top=np.float32(min(_COLUMN // window, _COLUMN // 2)),
        margin=margin,
        sources=np.delete(mirrored, np.s_[margin : margin + width]).astype(np.uintp),
    )
    return wavelets, length


def _source(left: Array, right: Array, top: int) -> Source:
    """The pair as the kernel reads it, with the one map that takes both views to 0..top."""
    darkest, brightest = _value_range(left, right)
    half = brightest / 2 - darkest / 2 or 1.0
    views, offset, gain = [left, right], darkest, top / 2 / half
    plain = all(np.can_cast(view.dtype, np.float32) for view in views) and 1e-30 < half < 1e30
    if not plain:
        views, offset, gain = [_rescaled(view, darkest, half) for view in views], 0.0, top
    small = all(view.dtype == np.uint8 for view in views)
    dtype = np.uint8 if small else np.float32
    first, second = (for_kernel(x, dtype).reshape(len(x), -1) for x in views)
    empty = np.empty((0, 0), np.float32 if small else np.uint8)
    pair, nothing = (first, second), (empty, empty)
    as_bytes, as_reals = (pair, nothing) if small else (nothing, pair)
    return Source(as_bytes, as_reals, np.float32(offset), np.float32(gain), np.float32(top))


def _value_range(left: Array, right: Array) -> tuple[float, float]:
    """The extremes of both views, without wild values that would flatten the rest."""
    darkest = min(float(left.min()), float(right.min()))
    brightest = max(float(left.max()), float(right.max()))
    if (usual := usual_range(sampled_pairs(left), sampled_pairs(right))) is None:
        return darkest, brightest
    low, high = usual
    return max(darkest, low - (high - low)), min(brightest, high + (high - low))


def _rescaled(view: Array, darkest: float, half: float) -> Array:
    """Values that float32 cannot hold, with their range mapped to 0..1."""
    out = np.empty(view.shape, np.float32)
    with np.errstate(over="ignore", under="ignore"):
        for top in range(0, len(view), STRIP):
            part = np.multiply(view[top : top + STRIP], 0.5, dtype=np.float64)
            part -= darkest / 2
            np.divide(part, half, out=out[top : top + STRIP])
    return out
