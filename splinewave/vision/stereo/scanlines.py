"""The thesis' stereo matchers: winner takes all, and dynamic programming, whole or in a band.

Short filters give the amplitudes of the rows' cubic Gabor-like transform. `gabor_transform` works
on spectra, and would take longer than the matching that it serves.
"""

import functools
import math

import numpy as np

from splinewave._core.constants.stereo import BAND, LEVELS, SMOOTHNESS, WINDOW
from splinewave._typing import Array
from splinewave.jit.core.memory import aligned_empty, for_kernel
from splinewave.jit.core.tiling import WORKER_BUDGET, runs
from splinewave.jit.stereo.dynamic_programming import STRIP, Level
from splinewave.jit.stereo.planes import SIDE
from splinewave.jit.stereo.scanlines import Scratch, Search, Source, Wavelets, match_strips
from splinewave.vision.stereo.ranges import sampled_pairs, usual_range
from splinewave.wavelets.splines import SplineWavelet

# The samples in a window's column must add up to at most this, and each be below half of it.
_MOST_IN_COLUMN = 2**16 - 1
# A window that would leave fewer grey levels than this is refused.
_FEWEST_GREYS = 15

Shapes = dict[str, tuple[tuple[int, ...], type[np.number]]]


def match(
    left: Array,
    right: Array,
    low: int,
    high: int,
    *,
    method: str,
    window: int = WINDOW,
    smoothness: float = SMOOTHNESS,
    max_jump: int | None = None,
    band: int = BAND,
    levels: int = LEVELS,
) -> tuple[Array, Array]:
    """The disparities of (row, column, channel) views within low..high, and which were matched."""
    height, width, channels = left.shape
    window = _fitted_window(window, left.shape)
    levels = levels if method == "wavelet" else 0
    states = high - low + 1
    shift = (2 * window - 1).bit_length()
    free = max_jump is None or max_jump >= states - 1
    weight = -1.0 if method == "wta" else min(smoothness, 1e30) * window / 2**shift
    distances = _distances(max_jump if max_jump and not free else 0)
    search = Search(window, shift, weight, free, distances, min(band, states))
    passes = 2 if free else len(distances)
    if method == "wta":
        passes = 0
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
    source = _source(left, right, min(_MOST_IN_COLUMN // (window * channels), _MOST_IN_COLUMN // 2))
    disparity = np.empty((height, width), np.float32)
    valid = np.empty((height, width), np.bool_)
    match_strips(job, source, wavelets, table, search, scratch, disparity, valid.view(np.uint8))
    return disparity, valid


def _fitted_window(window: int, shape: tuple[int, ...]) -> int:
    """The window, cut to the image's longer side."""
    fitted = min(window, max(shape[:2]) | 1)
    widest = _MOST_IN_COLUMN // _FEWEST_GREYS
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


def _round_up(length: int, unit: int = STRIP) -> int:
    return math.ceil(length / unit) * unit


@functools.lru_cache(16)
def _plan(
    width: int, channels: int, low: int, high: int, window: int, levels: int, passes: int
) -> tuple[Array, Wavelets, Shapes]:
    """The table of levels, the filters, and the shapes and dtypes of a worker's `Scratch`."""
    rows = STRIP + window - 1
    lead = _round_up(window, SIDE)
    table = []
    size = 0
    for index in range(levels + 1):
        columns = math.ceil(width / 2**index)
        least = low >> index
        most = math.ceil(high / 2**index)
        before = _round_up(lead + max(most, 0))
        after = _round_up(SIDE + window // 2 - min(least, 0))
        # An odd number of cache lines keeps the rows in different sets of the cache.
        pitch = _round_up(SIDE + before + columns + after) | STRIP
        count = 1 if index else channels
        # The left view's loads, at half a window past a tile, are aligned.
        left = size + before + -(window // 2) % SIDE
        view = rows * count * pitch
        right = left + view
        size = size + 2 * view
        table.append(Level(left, right, pitch, count, columns, least, most, before, after))
    states = max(level.high - level.low + 1 for level in table)
    wavelets, length = _wavelets(width, channels, window, levels)
    shapes: Shapes = {
        "planes": ((size,), np.int16),
        "samples": ((_round_up(width * channels),), np.int16),
        "lines": ((2, length), np.float32),
        "sums": ((_round_up((STRIP + rows + 1) * SIDE),), np.int16),
        "ring": ((1 << (lead + SIDE - 1).bit_length(), (states | 1) * STRIP), np.int16),
        "summed": ((_round_up(states),), np.int64),
        "prices": ((_round_up(rows),), np.int32),
        "scores": ((states * STRIP,), np.int32),
        "moves": ((width, passes, states), np.uint32),
        "rows_at": ((_round_up(states),), np.uint32),
        "paths": ((2, _round_up(width) * STRIP), np.int16),
    }
    return np.array(table, np.int64), wavelets, shapes


def _wavelets(width: int, channels: int, window: int, levels: int) -> tuple[Wavelets, int]:
    """The filters, and the length of the mirrored row that they read."""
    margin = _round_up(_filter_reach(levels) + (1 << levels - 1)) if levels else 0
    length = _round_up(_round_up(width, STRIP << levels) + 2 * margin, max(STRIP, 1 << levels))
    places = [np.empty((0, 2), np.int64)]
    taps = [np.empty((0, 2))]
    for level in range(1, levels + 1):
        step = 1 << level
        pairs = np.arange(_filter_reach(level))
        samples = margin + step // 2 + np.stack([pairs, -1 - pairs], 1)
        places.append(samples % step * (length // step) + samples // step)
        taps.append(_half_filter(level))
    mirrored = np.pad(np.arange(width) + margin, margin, "symmetric")
    wavelets = Wavelets(
        starts=np.cumsum([len(part) for part in taps]),
        places=np.concatenate(places),
        taps=np.concatenate(taps, dtype=np.float32),
        top=np.float32(min(_MOST_IN_COLUMN // window, _MOST_IN_COLUMN // 2)),
        margin=margin,
        sources=np.delete(mirrored, np.s_[margin : margin + width]).astype(np.uintp),
    )
    return wavelets, length


def _source(left: Array, right: Array, top: int) -> Source:
    """The pair as the kernel reads it, with the one map that takes both views to 0..top."""
    darkest, brightest = _value_range(left, right)
    half = brightest / 2 - darkest / 2 or 1.0
    views = [left, right]
    offset = darkest
    gain = top / 2 / half
    plain = all(np.can_cast(view.dtype, np.float32) for view in views) and 1e-30 < half < 1e30
    if not plain:
        views = [_rescaled(view, darkest, half) for view in views]
        offset = 0.0
        gain = top
    small = all(view.dtype == np.uint8 for view in views)
    dtype = np.uint8 if small else np.float32
    first, second = (for_kernel(x, dtype).reshape(len(x), -1) for x in views)
    empty = np.empty((0, 0), np.float32 if small else np.uint8)
    pair = (first, second)
    nothing = (empty, empty)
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


def _filter_reach(level: int) -> int:
    """How many samples a level's filter takes on each side. The finest has the longest tails."""
    return max(8, 5 * 2**level // 2)


@functools.cache
def _half_filter(level: int) -> Array:
    """Rows of (real, imaginary) taps at 0.5, 1.5, ... samples from a coefficient's position.

    The real part is even and the imaginary part odd. A sinusoid at the wavelet's best frequency
    keeps its amplitude. The taps are those with the least squared error on an image's spectrum.
    """
    count = _filter_reach(level)
    omega = np.pi * (np.arange(16 * count) + 0.5) / (16 * count)
    response = np.abs(SplineWavelet(3).wavelet_spectrum(2**level * omega))
    # Amplitudes in images fall as 1 / frequency.
    angles = np.outer(omega, np.arange(count) + 0.5)
    wanted = response / response.max() / omega
    bases = (2 * wave(angles) / omega[:, None] for wave in (np.cos, np.sin))
    return np.stack([np.linalg.lstsq(basis, wanted)[0] for basis in bases], 1)
