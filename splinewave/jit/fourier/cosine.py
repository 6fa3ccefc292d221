"""The orthonormal cosine transform of type II and its transpose, of type III, in place.

Two real lines x and y share one complex FFT. Their even samples come first and their odd ones
follow backwards (J. Makhoul, "A Fast Cosine Transform in One and Two Dimensions", 1980). With
a + j b the spectrum at k, a' + j b' that at -k, and c and s the `turns` at k,

    X[k] = c (a + a') + s (b - b'),    Y[k] = c (b + b') - s (a - a').
"""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import explicit_kernel, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.fourier.butterflies import (
    Butterflies,
    Factored,
    column_size,
    columns_to_rows,
    fft,
    load_complex,
    rows_to_columns,
    share,
    spare_size,
    store_complex,
    transform_columns,
    transform_rows,
)
from splinewave.jit.simd import lanes, load_some, scratch, store_some

# The stages of `transform_long_lines`.
STAGES = 4


class Lines(NamedTuple):
    """Where the pairs of lines lie in a flat array."""

    steps: tuple[int, int, int]  # between pairs, along three axes
    stride: int  # between a line's samples. It or the last step is 1
    partner: int  # from a pair's first line to its second; 0 if it has none


@explicit_kernel
def transform_side_by_side(
    queue: Queue, values: Array, lines: Lines, plan: Butterflies, turns: Array, forward: bool
) -> None:
    """Each lane takes a pair of lines. `turns` is (cosine or sine, frequency)."""
    n = lanes(values)
    length = len(plan.places)
    spare = scratch(values, spare_size(values))
    vectors = scratch(values, 2 * n * length)
    columns = scratch(values, 2 * n * (length + n) if lines.stride == 1 else 0)
    for sheets, rows, run in tiles(queue):
        for sheet in sheets:
            for row in rows:
                for first in range(run.start, run.stop, n):
                    start = sheet * lines.steps[0] + row * lines.steps[1] + first * lines.steps[2]
                    count = min(run.stop - first, n)
                    source = values
                    place = start, lines.stride, lines.partner, count
                    if lines.stride == 1:
                        for part in range(2):
                            given = start + part * lines.partner, lines.steps[2], count, length
                            rows_to_columns(values, given, columns, part * n, 2 * n)
                        source = columns
                        place = np.int64(0), 2 * n, n, n
                    if forward:
                        _type_two(source, place, plan, turns, vectors, spare)
                    else:
                        _type_three(source, place, plan, turns, vectors, spare)
                    if lines.stride == 1:
                        for part in range(2):
                            given = start + part * lines.partner, lines.steps[2], count, length
                            columns_to_rows(values, given, columns, part * n, 2 * n)


@inlined
def _reordered(index: int, length: int) -> int:
    return length - 1 - (index >> 1) if index & 1 else index >> 1


@helper
def _type_two(
    values: Array,
    place: tuple[int, int, int, int],
    plan: Butterflies,
    turns: Array,
    vectors: Array,
    spare: Array,
) -> None:
    """Of neighbouring columns. `place` is their start, stride, partner and number."""
    start, stride, partner, count = place
    width = 2 * lanes(values)
    length = len(plan.places)
    for index in range(length):
        at = start + index * stride
        x = load_some(values, at, count)
        y = load_some(values, at + partner, count)
        store_complex(vectors, width * _reordered(index, length), x, y)
    fft(vectors, np.int64(0), plan, spare)
    for k in range(length):
        a, b = load_complex(vectors, width * plan.places[k])
        other_a, other_b = load_complex(vectors, width * plan.places[length - k if k else 0])
        c, s = turns[0, k], turns[1, k]
        at = start + k * stride
        store_some(values, at + partner, count, (b + other_b) * c - (a - other_a) * s)
        store_some(values, at, count, (a + other_a) * c + (b - other_b) * s)


@helper
def _type_three(
    values: Array,
    place: tuple[int, int, int, int],
    plan: Butterflies,
    turns: Array,
    vectors: Array,
    spare: Array,
) -> None:
    start, stride, partner, count = place
    width = 2 * lanes(values)
    length = len(plan.places)
    for k in range(length // 2 + 1):
        other = length - k if k else 0
        at = start + k * stride
        x = load_some(values, at, count)
        y = load_some(values, at + partner, count)
        at = start + other * stride
        other_x = load_some(values, at, count)
        other_y = load_some(values, at + partner, count)
        c, s = turns[0, k], turns[1, k]
        u, v = x + other_y, y - other_x
        store_complex(vectors, width * k, u * s + v * c, u * c - v * s)
        u, v = other_x + y, other_y - x
        store_complex(vectors, width * other, u * c + v * s, u * s - v * c)
    fft(vectors, np.int64(0), plan, spare)
    for index in range(length):
        y, x = load_complex(vectors, width * plan.places[_reordered(index, length)])
        at = start + index * stride
        store_some(values, at + partner, count, y)
        store_some(values, at, count, x)


@kernel
def transform_long_lines(
    queue: Queue,
    values: Array,
    lines: Lines,
    plan: Factored,
    turns: Array,
    forward: bool,
    shared: Array,
) -> None:
    """The tiles cut (pair of contiguous lines, stage, part).

    Workers do a stage together in the `shared` work space, or if it is empty, whole lines apart.
    With four rows of `turns`, a line has no partner, and takes an FFT of half its length.
    """
    length = turns.shape[1]
    is_halved = len(turns) == 4
    spare = scratch(values, column_size(values, plan))
    work = shared if len(shared) else scratch(values, plan.work_size)
    real = work[:length]
    imaginary = work[plan.plane :][:length]
    parts = queue.shape[2]
    for pairs, stages, one in tiles(queue):
        part = one.start
        run = share(length, part, parts)
        half_run = share(length // 2, part, parts)
        for pair in pairs:
            x = values[pair * lines.steps[2] :][: 2 * length if is_halved else length]
            y = values[pair * lines.steps[2] + lines.partner :][:length]
            for stage in stages:
                if stage == 1:
                    transform_columns(work, plan, part, parts, spare)
                elif stage == 2:
                    transform_rows(work, plan, part, parts, spare)
                elif is_halved and stage == 0 and forward:
                    _halve(x, real, imaginary, half_run)
                elif is_halved and stage == 0:
                    _to_halved_spectrum(x, turns, real, imaginary, run)
                elif is_halved and forward:
                    _from_halved_spectrum(real, imaginary, turns, x, run)
                elif is_halved:
                    _restore_halved(imaginary, real, x, half_run)
                elif stage == 0 and forward:
                    _reorder(x, real, half_run)
                    _reorder(y, imaginary, half_run)
                elif stage == 0:
                    _to_spectrum(x, y, turns, real, imaginary, run)
                elif forward:
                    _from_spectrum(real, imaginary, 1, turns, x, run)
                    if lines.partner:
                        _from_spectrum(imaginary, real, -1, turns, y, run)
                else:
                    _restore(imaginary, x, half_run)
                    if lines.partner:
                        _restore(real, y, half_run)


@helper
def _reorder(line: Array, out: Array, run: range) -> None:
    last = len(line) - 1
    for p in run:
        out[np.uintp(p)] = line[np.uintp(2 * p)]
        out[np.uintp(last - p)] = line[np.uintp(2 * p + 1)]
    if len(line) & 1 and not run.start:
        out[last >> 1] = line[last]


@helper
def _restore(line: Array, out: Array, run: range) -> None:
    last = len(line) - 1
    for p in run:
        out[np.uintp(2 * p)] = line[np.uintp(p)]
        out[np.uintp(2 * p + 1)] = line[np.uintp(last - p)]
    if len(line) & 1 and not run.start:
        out[last] = line[last >> 1]


@helper
def _from_spectrum(a: Array, b: Array, sign: int, turns: Array, out: Array, run: range) -> None:
    factor = a.dtype.type(sign)
    if not run.start:
        out[0] = turns[0, 0] * (a[0] + a[0])
    for index in range(max(run.start, 1), run.stop):
        k, other = np.uintp(index), np.uintp(len(a) - index)
        out[k] = turns[0, k] * (a[k] + a[other]) + factor * turns[1, k] * (b[k] - b[other])


@helper
def _to_spectrum(x: Array, y: Array, turns: Array, b: Array, a: Array, run: range) -> None:
    if not run.start:
        a[0] = turns[0, 0] * (x[0] + x[0])
        b[0] = turns[0, 0] * (y[0] + y[0])
    for index in range(max(run.start, 1), run.stop):
        k, other = np.uintp(index), np.uintp(len(x) - index)
        u, v = x[k] + y[other], y[k] - x[other]
        c, s = turns[0, k], turns[1, k]
        a[k] = u * c - v * s
        b[k] = u * s + v * c


@helper
def _halve(line: Array, real: Array, imaginary: Array, run: range) -> None:
    """`_reorder`, and deal the result to the two parts of a line half as long."""
    last = len(real) - 1
    for p in run:
        real[np.uintp(p)] = line[np.uintp(4 * p)]
        imaginary[np.uintp(last - p)] = line[np.uintp(4 * p + 1)]
        imaginary[np.uintp(p)] = line[np.uintp(4 * p + 2)]
        real[np.uintp(last - p)] = line[np.uintp(4 * p + 3)]


@helper
def _restore_halved(real: Array, imaginary: Array, out: Array, run: range) -> None:
    last = len(real) - 1
    for p in run:
        out[np.uintp(4 * p)] = real[np.uintp(p)]
        out[np.uintp(4 * p + 1)] = imaginary[np.uintp(last - p)]
        out[np.uintp(4 * p + 2)] = imaginary[np.uintp(p)]
        out[np.uintp(4 * p + 3)] = real[np.uintp(last - p)]


@helper
def _from_halved_spectrum(a: Array, b: Array, turns: Array, out: Array, run: range) -> None:
    """The spectra of the even and the odd values are turned by one delay, and by five."""
    half = len(a)
    if not run.start:
        out[0] = turns[0, 0] * (a[0] + b[0])
        out[half] = turns[0, 0] * (a[0] - b[0])
    # LLVM vectorises no loop that writes to both ends of `out`.
    for k in range(max(run.start, 1), run.stop):
        out[np.uintp(k)] = _turned(a, b, turns, k)[0]
    for k in range(max(run.start, 1), run.stop):
        out[np.uintp(2 * half - k)] = _turned(a, b, turns, k)[1]


@inlined
def _turned(a: Array, b: Array, turns: Array, index: int) -> tuple[float, float]:
    """The results at a frequency, and at as far below the highest."""
    k, other = np.uintp(index), np.uintp(len(a) - index)
    even_r, even_i = a[k] + a[other], b[k] - b[other]
    odd_r, odd_i = b[k] + b[other], a[other] - a[k]
    c1, s1, c5, s5 = turns[0, k], turns[1, k], turns[2, k], turns[3, k]
    low = c1 * even_r + s1 * even_i + (c5 * odd_r + s5 * odd_i)
    return low, s1 * even_r - c1 * even_i + (s5 * odd_r - c5 * odd_i)


@helper
def _to_halved_spectrum(x: Array, turns: Array, b: Array, a: Array, run: range) -> None:
    """The transpose of `_from_halved_spectrum`."""
    half = len(a)
    if not run.start:
        a[0] = turns[0, 0] * (x[0] + x[half])
        b[0] = turns[0, 0] * (x[0] - x[half])
    for index in range(max(run.start, 1), run.stop):
        even_r, even_i, odd_r, odd_i = _turned_back(x, turns, index)
        other_even_r, other_even_i, other_odd_r, other_odd_i = _turned_back(x, turns, half - index)
        a[np.uintp(index)] = even_r - odd_i + (other_even_r + other_odd_i)
        b[np.uintp(index)] = even_i + odd_r + (other_odd_r - other_even_i)


@inlined
def _turned_back(x: Array, turns: Array, index: int) -> tuple[float, float, float, float]:
    k = np.uintp(index)
    low, high = x[k], x[np.uintp(len(x) - index)]
    c1, s1, c5, s5 = turns[0, k], turns[1, k], turns[2, k], turns[3, k]
    return c1 * low + s1 * high, s1 * low - c1 * high, c5 * low + s5 * high, s5 * low - c5 * high
