"""The FFT of a register's worth of lines at once, and of one long line as a matrix of such lines.

A complex vector is a vector of real parts followed by one of imaginary parts. The short transform
decimates in frequency, in place. The long one is the four-step method of D. H. Bailey, "FFTs in
External or Hierarchical Memory", 1990. Exchanging the two parts before and after gives the inverse.
"""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import Vec, filled, lanes, load, load_some, store, store_some, transpose
from splinewave.jit.simd.scalars import ceil_div

# The largest prime factor of any length.
LARGEST_RADIX = 31


class Butterflies(NamedTuple):
    """The transform of a short length."""

    radices: Array  # 2, 4 or odd, in the order of the passes
    roots: Array  # of unity, clockwise, with real and imaginary parts alternating
    places: Array  # where each frequency ends up


class Factored(NamedTuple):
    """The transform of a line of rows * columns values, in an array of work space.

    The line's real parts start the work space, its imaginary parts lie a `plane` later, and the
    transposed matrix another plane later.
    """

    down: Butterflies
    across: Butterflies
    # The twiddle factor of a row and a column is the product of these two.
    of_block: Array  # (column // lanes, row, part), flat
    of_lane: Array  # (row, part, column % lanes), flat
    plane: int
    work_size: int


@inlined
def spare_size(like: Array) -> int:
    """What `fft` needs besides its data."""
    return 2 * LARGEST_RADIX * lanes(like)


@inlined
def load_complex(data: Array, at: int) -> tuple[Vec, Vec]:
    return load(data, at), load(data, at + lanes(data))


@inlined
def store_complex(data: Array, at: int, real: Vec, imaginary: Vec) -> None:
    store(data, at, real)
    store(data, at + lanes(data), imaginary)


@inlined
def _store_turned(data: Array, at: int, real: Vec, imaginary: Vec, roots: Array, root: int) -> None:
    cosine, sine = roots[np.uintp(2 * root)], roots[np.uintp(2 * root + 1)]
    store_complex(data, at, real * cosine - imaginary * sine, real * sine + imaginary * cosine)


@helper
def fft(data: Array, start: int, plan: Butterflies, spare: Array) -> None:
    """Transform the complex vectors from `start` on. `plan.places` gives the results' order."""
    size = 2 * lanes(data) * len(plan.places)
    span = len(plan.places)
    blocks = 1
    for index in range(len(plan.radices)):
        radix = plan.radices[index]
        span //= radix
        if radix == 4:
            _radix_four(data, start, start + size, span, blocks, plan.roots)
        elif radix == 2:
            _radix_two(data, start, start + size, span, blocks, plan.roots)
        elif radix == 3:
            _radix_three(data, start, start + size, span, blocks, plan.roots)
        elif radix == 5:
            _radix_five(data, start, start + size, span, blocks, plan.roots)
        else:
            _odd_radix(data, start, start + size, span, blocks, plan.roots, radix, spare)
        blocks *= radix


@inlined
def _radix_two(data: Array, start: int, end: int, span: int, blocks: int, roots: Array) -> None:
    """A pass over so many `blocks`, each of which pairs the vectors that are `span` apart."""
    step = 2 * lanes(data) * span
    while start < end:
        for j in range(span):
            at = start + 2 * lanes(data) * j
            ar, ai = load_complex(data, at)
            br, bi = load_complex(data, at + step)
            store_complex(data, at, ar + br, ai + bi)
            _store_turned(data, at + step, ar - br, ai - bi, roots, j * blocks)
        start += 2 * step


@inlined
def _radix_three(data: Array, start: int, end: int, span: int, blocks: int, roots: Array) -> None:
    step = 2 * lanes(data) * span
    sine = roots[2 * span * blocks + 1]
    while start < end:
        for j in range(span):
            at = start + 2 * lanes(data) * j
            ar, ai = load_complex(data, at)
            br, bi = load_complex(data, at + step)
            cr, ci = load_complex(data, at + 2 * step)
            br, bi, cr, ci = br + cr, bi + ci, (br - cr) * sine, (bi - ci) * sine
            store_complex(data, at, ar + br, ai + bi)
            ar, ai = ar - br * 0.5, ai - bi * 0.5
            _store_turned(data, at + step, ar - ci, ai + cr, roots, j * blocks)
            _store_turned(data, at + 2 * step, ar + ci, ai - cr, roots, 2 * j * blocks)
        start += 3 * step


@inlined
def _radix_four(data: Array, start: int, end: int, span: int, blocks: int, roots: Array) -> None:
    step = 2 * lanes(data) * span
    while start < end:
        for j in range(span):
            at = start + 2 * lanes(data) * j
            ar, ai = load_complex(data, at)
            br, bi = load_complex(data, at + step)
            cr, ci = load_complex(data, at + 2 * step)
            dr, di = load_complex(data, at + 3 * step)
            ar, ai, cr, ci = ar + cr, ai + ci, ar - cr, ai - ci
            br, bi, dr, di = br + dr, bi + di, br - dr, bi - di
            store_complex(data, at, ar + br, ai + bi)
            _store_turned(data, at + step, cr + di, ci - dr, roots, j * blocks)
            _store_turned(data, at + 2 * step, ar - br, ai - bi, roots, 2 * j * blocks)
            _store_turned(data, at + 3 * step, cr - di, ci + dr, roots, 3 * j * blocks)
        start += 4 * step


@inlined
def _radix_five(data: Array, start: int, end: int, span: int, blocks: int, roots: Array) -> None:
    step = 2 * lanes(data) * span
    fifth = 2 * span * blocks
    cos_1, sin_1 = roots[fifth], roots[fifth + 1]
    cos_2, sin_2 = roots[2 * fifth], roots[2 * fifth + 1]
    while start < end:
        for j in range(span):
            at = start + 2 * lanes(data) * j
            root = j * blocks
            ar, ai = load_complex(data, at)
            br, bi = load_complex(data, at + step)
            cr, ci = load_complex(data, at + 2 * step)
            dr, di = load_complex(data, at + 3 * step)
            er, ei = load_complex(data, at + 4 * step)
            br, bi, er, ei = br + er, bi + ei, br - er, bi - ei
            cr, ci, dr, di = cr + dr, ci + di, cr - dr, ci - di
            store_complex(data, at, ar + br + cr, ai + bi + ci)
            ur = ar + br * cos_1 + cr * cos_2
            ui = ai + bi * cos_1 + ci * cos_2
            vr, vi = er * sin_1 + dr * sin_2, ei * sin_1 + di * sin_2
            _store_turned(data, at + step, ur - vi, ui + vr, roots, root)
            _store_turned(data, at + 4 * step, ur + vi, ui - vr, roots, 4 * root)
            ur = ar + br * cos_2 + cr * cos_1
            ui = ai + bi * cos_2 + ci * cos_1
            vr, vi = er * sin_2 - dr * sin_1, ei * sin_2 - di * sin_1
            _store_turned(data, at + 2 * step, ur - vi, ui + vr, roots, 2 * root)
            _store_turned(data, at + 3 * step, ur + vi, ui - vr, roots, 3 * root)
        start += 5 * step


@inlined
def _odd_radix(
    data: Array,
    start: int,
    end: int,
    span: int,
    blocks: int,
    roots: Array,
    radix: int,
    spare: Array,
) -> None:
    """Sums of mirrored inputs take the cosines, and their differences the sines."""
    width = 2 * lanes(data)
    step = width * span
    half = radix >> 1
    unit = 2 * span * blocks  # in `roots`, one part in `radix` of a turn
    while start < end:
        for j in range(span):
            at = start + width * j
            first_r, first_i = load_complex(data, at)
            total_r, total_i = first_r, first_i
            for t in range(half):
                ar, ai = load_complex(data, at + (t + 1) * step)
                br, bi = load_complex(data, at + (radix - 1 - t) * step)
                store_complex(spare, 2 * t * width, ar + br, ai + bi)
                store_complex(spare, (2 * t + 1) * width, ar - br, ai - bi)
                total_r, total_i = total_r + (ar + br), total_i + (ai + bi)
            store_complex(data, at, total_r, total_i)
            for q in range(1, half + 1):
                ar, ai = first_r, first_i
                br = bi = filled(data, 0)
                root = 0
                for t in range(half):
                    root += q * unit
                    root -= len(roots) if root >= len(roots) else 0
                    cosine = roots[np.uintp(root)]
                    sine = roots[np.uintp(root + 1)]
                    real, imaginary = load_complex(spare, 2 * t * width)
                    ar, ai = ar + real * cosine, ai + imaginary * cosine
                    real, imaginary = load_complex(spare, (2 * t + 1) * width)
                    br, bi = br + real * sine, bi + imaginary * sine
                mirror = radix - q
                _store_turned(data, at + q * step, ar - bi, ai + br, roots, q * j * blocks)
                _store_turned(
                    data, at + mirror * step, ar + bi, ai - br, roots, mirror * j * blocks
                )
        start += radix * step


@helper
def rows_to_columns(
    values: Array, rows: tuple[int, int, int, int], columns: Array, first: int, step: int
) -> None:
    """Give each row a lane of the vectors that lie `step` apart, up to a whole square of them.

    `rows` is their start, pitch, number and length.
    """
    start, pitch, count, length = rows
    n = lanes(values)
    for x in range(0, length, n):
        square = first + step * x
        for line in range(n):
            at = start + min(line, count - 1) * pitch + x
            store(columns, square + step * line, load_some(values, at, length - x))
        transpose(columns, square, step, None)


@helper
def columns_to_rows(
    values: Array, rows: tuple[int, int, int, int], columns: Array, first: int, step: int
) -> None:
    """Undo `rows_to_columns`."""
    start, pitch, count, length = rows
    for x in range(0, length, lanes(values)):
        square = first + step * x
        transpose(columns, square, step, None)
        for line in range(count):
            at = start + line * pitch + x
            store_some(values, at, length - x, load(columns, square + step * line))


@inlined
def share(count: int, part: int, parts: int) -> range:
    """One of so many nearly equal `parts` of a range."""
    if parts == 1:
        return range(count)
    return range(count * part // parts, count * (part + 1) // parts)


@inlined
def column_size(like: Array, plan: Factored) -> int:
    """What `transform_columns` needs as its `spare`."""
    return spare_size(like) + 2 * lanes(like) * len(plan.down.places)


@helper
def transform_columns(work: Array, plan: Factored, part: int, parts: int, spare: Array) -> None:
    """A part of the first half of a long transform: from the planes to the transposed matrix."""
    n = lanes(work)
    rows = len(plan.down.places)
    columns = len(plan.across.places)
    blocks = ceil_div(columns, n)
    start = spare_size(work)
    for block in share(blocks, part, parts):
        count = columns - block * n
        for row in range(rows):
            at = row * columns + block * n
            real = load_some(work, at, count)
            imaginary = load_some(work, at + plan.plane, count)
            store_complex(spare, start + 2 * n * row, real, imaginary)
        fft(spare, start, plan.down, spare)
        for top in range(0, rows, n):
            square = 2 * plan.plane + 2 * n * (top * blocks + block * n)
            for line in range(n):
                row = min(top + line, rows - 1)
                real, imaginary = load_complex(spare, start + 2 * n * plan.down.places[row])
                cosine, sine = load_complex(plan.of_lane, 2 * n * row)
                real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
                root = block * rows + row
                _store_turned(work, square + 2 * n * line, real, imaginary, plan.of_block, root)
            for half in range(2):
                transpose(work, square + half * n, 2 * n, None)


@helper
def transform_rows(work: Array, plan: Factored, part: int, parts: int, spare: Array) -> None:
    """A part of the second half, which leaves the spectrum in the planes, in its natural order."""
    n = lanes(work)
    rows = len(plan.down.places)
    columns = len(plan.across.places)
    for block in share(ceil_div(rows, n), part, parts):
        start = 2 * plan.plane + 2 * n * block * ceil_div(columns, n) * n
        count = rows - block * n
        fft(work, start, plan.across, spare)
        for column in range(columns):
            real, imaginary = load_complex(work, start + 2 * n * plan.across.places[column])
            at = column * rows + block * n
            store_some(work, at, count, real)
            store_some(work, at + plan.plane, count, imaginary)
