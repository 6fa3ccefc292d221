"""Tables and launches for the FFT kernels, which are wider than SciPy's and share long lines."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.threads import run_fft
from splinewave.jit.core.tiling import Tiles
from splinewave.jit.fourier import convolution, cosine
from splinewave.jit.fourier.butterflies import LARGEST_RADIX, Butterflies, Factored
from splinewave.jit.simd import lane_count
from splinewave.wavelets.calls import allocator, bytes_in, example, readable, tables

# About the values in one tile.
_TILE = 2**13
# The most parts of a stage of a long line's transform.
_MOST_PARTS = 64
# With this many lines, or lines no longer than a tile, a worker takes whole lines...
_MANY_LINES = 32
# ...unless they are longer than this, and would each need a large work space.
_LONGEST_ALONE = 2**17
# Longer rows do not lie side by side, where they would fall out of the cache.
_LONGEST_SIDE_BY_SIDE = 2048
# Columns do for longer, since they would have to be transposed.
_LONGEST_COLUMN = 8192


def _radices(length: int) -> list[int] | None:
    """Of the passes of an FFT, or None if the length has too large a prime factor."""
    found = []
    for radix in (*range(3, LARGEST_RADIX + 1, 2), 4, 2):
        while length % radix == 0:
            found.append(radix)
            length //= radix
    return found if length == 1 else None


def _roots(exponents: Array, length: int) -> Array:
    """Of unity, clockwise, as (..., part). Whole quarter turns are taken out, to round less."""
    quarters = (8 * exponents + length) // (2 * length)
    rest = np.exp(-0.5j * np.pi * ((4 * exponents - quarters * length) / length))
    roots = rest * np.array([1, -1j, -1, 1j])[quarters % 4]
    return np.stack([roots.real, roots.imag], -1)


@functools.lru_cache(maxsize=256)
def _butterflies(length: int, dtype: DType) -> Butterflies:
    passes = _radices(length)
    assert passes is not None
    return Butterflies(
        np.array(passes, np.int64),
        _roots(np.arange(length), length).astype(dtype).ravel(),
        np.arange(length).reshape(passes).T.ravel(),
    )


def _factored(length: int, dtype: DType) -> Factored:
    """Nearly square, but with few idle lanes."""
    lanes = lane_count(dtype)

    def cost(rows: int) -> float:
        columns = length // rows
        vectors = math.ceil(columns / lanes) * rows + math.ceil(rows / lanes) * columns
        ragged = bool(rows % lanes) + bool(columns % lanes)
        return vectors * (1 + ragged / 16) + 4 * (rows + columns)

    small = [rows for rows in range(1, math.isqrt(length) + 1) if length % rows == 0]
    rows = min(small, key=cost)
    columns = length // rows
    blocks = math.ceil(columns / lanes)
    of_block = _roots(np.outer(lanes * np.arange(blocks), np.arange(rows)), length)
    of_lane = aligned_empty((rows, 2, lanes), dtype)
    of_lane[...] = _roots(np.outer(np.arange(rows), np.arange(lanes)), length).swapaxes(1, 2)
    # An odd number of vectors, so that the two planes do not compete for the cache's sets.
    plane = (math.ceil(length / lanes) + 16 | 1) * lanes
    return Factored(
        _butterflies(rows, dtype),
        _butterflies(columns, dtype),
        of_block.astype(dtype).ravel(),
        of_lane.ravel(),
        plane,
        2 * plane + 2 * math.ceil(rows / lanes) * blocks * lanes**2,
    )


def _staged(
    count: int, stages: int, plan: Factored, dtype: DType
) -> tuple[Tiles, Callable[[], Array]]:
    """The tiles (line, stage, part) of `count` long lines, and what makes their shared space."""
    length = len(plan.down.places) * len(plan.across.places)
    work = count * length * stages * dtype.itemsize / 8
    if length <= _TILE or (count >= _MANY_LINES and length <= _LONGEST_ALONE):
        job = Tiles((count, stages, 1), (max(_TILE // length, 1), stages, 1), work=work)
        return job, allocator([0], dtype)
    parts = min(2 * length // _TILE, _MOST_PARTS)
    job = Tiles((count, stages, parts), (1, 1, 1), work=work, in_stages=True)
    return job, allocator([plan.work_size], dtype)


class _Pass(NamedTuple):
    """The cosine transform along one axis."""

    launch: Callable[..., None]
    tables: tuple[object, ...]
    new_space: Callable[[], Array] | None


class CosineTransform:
    """Of type II if `forward`, or else III, in place along the last `sizes` of an array.

    The array has this `shape` (batch, outer, inner, last), perhaps with spare columns. With
    `halves`, each half of each axis is transformed by itself. The `sizes` are even.
    """

    def __init__(
        self,
        shape: Sequence[int],
        sizes: Sequence[int],
        dtype: DType,
        *,
        forward: bool,
        halves: bool,
    ) -> None:
        batch, outer, inner, pitch = shape
        width = sizes[-1]
        pieces = 1 + halves
        rows = batch * outer * inner
        # Only lines of one item of the batch share an FFT, and with it their rounding errors.
        if halves or len(sizes) == 1:
            lines = cosine.Lines((0, 0, pitch), 1, width // 2 * halves)
        else:
            lines = cosine.Lines((0, 0, 2 * pitch), 1, pitch)
            rows //= 2
        length = width // pieces
        if length > _LONGEST_SIDE_BY_SIDE or (len(sizes) == 1 and rows < lane_count(dtype) // 2):
            self._passes = [_one_by_one(rows, lines, length, dtype, forward)]
        else:
            self._passes = [_side_by_side((1, 1, rows), lines, length, dtype, forward)]
        across = [(batch * outer, 1, pitch), (batch, inner, inner * pitch)]
        for size, (sheets, count, stride) in zip(sizes[-2::-1], across, strict=False):
            lines = cosine.Lines((size // pieces * stride, pitch, 1), stride, width // 2)
            counts = sheets * pieces, count, width // 2
            self._passes.append(_side_by_side(counts, lines, size // pieces, dtype, forward))
        self.nbytes = bytes_in(tuple(self._passes))

    def __call__(self, values: Array) -> Array:
        flat = values.ravel()
        for launch, arguments, new_space in self._passes:
            if new_space is None:
                launch(flat, *arguments)
            else:
                launch(flat, *arguments, new_space())
        return values


def _side_by_side(
    counts: tuple[int, int, int], lines: cosine.Lines, length: int, dtype: DType, forward: bool
) -> _Pass:
    lanes = lane_count(dtype)
    groups = max(_TILE // (2 * lanes * length), 1)
    in_a_row = math.ceil(counts[2] / lanes)
    tile = max(groups // (in_a_row * counts[1]), 1), max(groups // in_a_row, 1), groups * lanes
    job = Tiles(counts, tile, work=math.prod(counts) * length * dtype.itemsize / 4)
    arguments = lines, _butterflies(length, dtype), tables(_turns, length, dtype), forward
    launch = cosine.transform_side_by_side.prepared(job, example(dtype), *arguments)
    return _Pass(launch, arguments, None)


def _one_by_one(count: int, lines: cosine.Lines, length: int, dtype: DType, forward: bool) -> _Pass:
    is_halved = not lines.partner and length % 4 == 0
    turns = tables(_halved_turns if is_halved else _turns, length, dtype)
    plan = tables(_factored, turns.shape[1], dtype)
    job, new_space = _staged(count, cosine.STAGES, plan, dtype)
    arguments = lines, plan, turns, forward
    launch = cosine.transform_long_lines.prepared(job, example(dtype), *arguments, example(dtype))
    return _Pass(launch, arguments, new_space)


def _turns(length: int, dtype: DType) -> Array:
    """Half the cosines and sines of quarter-sample delays, times the orthonormal scale."""
    angles = np.arange(length) * (np.pi / (2 * length))
    angles[0] = np.pi / 4  # the constant has a smaller scale, and no sine term
    return (np.array([np.cos(angles), np.sin(angles)]) / math.sqrt(2 * length)).astype(dtype)


def _halved_turns(length: int, dtype: DType) -> Array:
    """`_turns` of the lower half of the frequencies, and those of five times the delay."""
    frequencies = np.arange(length // 2)
    turns = np.vstack([_roots(-delay * frequencies, 4 * length).T for delay in (1, 5)])
    turns[0, 0] = math.sqrt(2)
    return np.ascontiguousarray(turns / math.sqrt(2 * length), dtype)


def hilbert_step(
    shape: tuple[int, ...], axis: int, dtype: DType, phasor: complex
) -> Callable[[Array], Array]:
    """A function that advances the phase of real arrays along an `axis` by that of `phasor`."""
    length = shape[axis]
    count = math.prod(shape) // length
    stride = math.prod(shape[axis + 1 :])
    weights = np.array([phasor.real, -phasor.imag], dtype)
    few = lane_count(dtype) // 2
    if stride >= few and length <= _LONGEST_COLUMN:
        return _hilbert_side_by_side(shape, length, stride, weights)
    swapped = np.broadcast_to(0, shape).swapaxes(axis, -1).shape
    if count >= few and length <= _LONGEST_SIDE_BY_SIDE:
        along_rows = _hilbert_side_by_side(swapped, length, 1, weights)
    else:
        along_rows = _hilbert_one_by_one(swapped, weights)
    if axis == len(shape) - 1:
        return along_rows
    return lambda x: np.ascontiguousarray(along_rows(x.swapaxes(axis, -1)).swapaxes(axis, -1))


def _hilbert_side_by_side(
    shape: tuple[int, ...], length: int, stride: int, weights: Array
) -> Callable[[Array], Array]:
    dtype = weights.dtype
    response = tables(_hilbert_response, length, dtype)
    padded = response.shape[1]
    count = math.prod(shape) // length
    lines = count if stride == 1 else stride
    run = max(_TILE // (lane_count(dtype) * padded), 1) * lane_count(dtype)
    work = count * padded * dtype.itemsize / 2
    job = Tiles((count // lines, lines), (max(run // lines, 1), run), work=work)
    arguments = _butterflies(padded, dtype), response, weights, length, stride
    launch = convolution.convolve_side_by_side.prepared(job, weights, weights, *arguments)
    new_result = allocator(shape, dtype)

    def transform(values: Array) -> Array:
        result = new_result()
        launch(readable(values, dtype).ravel(), result.ravel(), *arguments)
        return result

    return transform


def _hilbert_one_by_one(shape: tuple[int, ...], weights: Array) -> Callable[[Array], Array]:
    dtype = weights.dtype
    rows = math.prod(shape[:-1]), shape[-1]
    plan, response = tables(_hilbert_tables, rows[1], dtype)
    job, new_space = _staged(rows[0], convolution.STAGES, plan, dtype)
    examples = *[example(dtype, 2)] * 2, plan, response, weights, example(dtype)
    launch = convolution.convolve_long_lines.prepared(job, *examples)
    new_result = allocator(rows, dtype)

    def transform(values: Array) -> Array:
        result = new_result()
        found = tables(_hilbert_tables, rows[1], dtype)
        launch(readable(values, dtype).reshape(rows), result, *found, weights, new_space())
        return result.reshape(shape)

    return transform


def _hilbert_tables(length: int, dtype: DType) -> tuple[Factored, Array]:
    response = _hilbert_response(length, dtype)
    return _factored(response.shape[1], dtype), response


def _hilbert_response(length: int, dtype: DType) -> Array:
    """As the kernels take it, (part, frequency). An awkward length is padded with zeros."""
    count = length if length % 2 else length // 2
    if _radices(count) is not None:
        padded = count
        if length % 2:
            response = -1j * np.sign(np.fft.fftfreq(count))
        else:
            cosines, minus_sines = _roots(np.arange(count), length).T
            response = -minus_sines - 1j * cosines
            response[0] = 0
    else:
        from scipy import fft

        padded = _quick_length(2 * count - 1)
        period = _periodic_taps(length)
        taps = np.zeros(padded)
        taps[:count] = period
        taps[1 - count :] = period[1:]
        response = run_fft(fft.fft, taps)
    parts = aligned_empty((2, padded), dtype)
    parts[0], parts[1] = response.real / padded, response.imag / padded
    return parts


def _periodic_taps(length: int) -> Array:
    """Of the Hilbert filter of this period: at every lag, or for an even one, at the odd lags."""
    lags = np.arange(1, length // 2 + 1, 2 - length % 2)
    if length % 2:
        tangents = np.tan(np.pi / (2 * length) * lags)
        taps = np.where(lags % 2, 1 / tangents, -tangents) / length
        return np.asarray(np.r_[0, taps, -taps[::-1]])
    taps = 2 / length / np.tan(np.pi / length * lags[2 * lags < length])
    middle = [0] if length % 4 else []
    return np.asarray(np.r_[taps, middle, -taps[::-1]])


def _quick_length(least: int) -> int:
    """The next length that is a power of 2 times a small odd number."""
    return min(odd << (math.ceil(least / odd) - 1).bit_length() for odd in (1, 3, 5, 7))
