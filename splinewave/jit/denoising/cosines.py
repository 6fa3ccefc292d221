"""A Wiener filter on the cosines of overlapping 8 by 8 blocks.

A row of blocks starts at every image row, `STAGGER` columns further on than the last, so eight
blocks cover each pixel and their edges fall evenly on all rows and columns. A task walks down a
tile with rings of eight lines. A line holds every eighth column together, so that each lane of a
vector works on its own block and no transform needs a shuffle.
"""

import math

from splinewave._core.constants.denoising import STAGGER
from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import source_index
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.modes import REFLECT
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    WIDEST,
    Vec,
    deal,
    filled,
    interleave,
    lanes,
    load,
    load_some,
    scratch,
    store,
    store_some,
)

Eight = tuple[Vec, Vec, Vec, Vec, Vec, Vec, Vec, Vec]

# One block across a tile is margin.
_BLOCKS = 32
TILE = 1, 128, 8 * (_BLOCKS - 1)
# The distances between a line's eight runs, and between lines.
_RUN = _BLOCKS + WIDEST
_LINE = 8 * _RUN
_C1, _C2, _C3, _C4, _C5, _C6, _C7 = (math.cos(k * math.pi / 16) / 2 for k in range(1, 8))


@inlined
def _odd(a: Vec, b: Vec, c: Vec, d: Vec) -> tuple[Vec, Vec, Vec, Vec]:
    """The odd cosines' part of the transform, which is its own transpose."""
    return (
        a * _C1 + b * _C3 + c * _C5 + d * _C7,
        a * _C3 - b * _C7 - c * _C1 - d * _C5,
        a * _C5 - b * _C1 + c * _C7 + d * _C3,
        a * _C7 - b * _C5 + c * _C3 - d * _C1,
    )


@inlined
def _forward(x: Eight) -> Eight:
    """The orthonormal DCT-II."""
    a, b, c, d = x[0] + x[7], x[1] + x[6], x[2] + x[5], x[3] + x[4]
    y1, y3, y5, y7 = _odd(x[0] - x[7], x[1] - x[6], x[2] - x[5], x[3] - x[4])
    y0, y4 = ((a + d) + (b + c)) * _C4, ((a + d) - (b + c)) * _C4
    y2, y6 = (a - d) * _C2 + (b - c) * _C6, (a - d) * _C6 - (b - c) * _C2
    return y0, y1, y2, y3, y4, y5, y6, y7


@inlined
def _inverse(y: Eight) -> Eight:
    outer, inner = (y[0] + y[4]) * _C4, (y[0] - y[4]) * _C4
    wide, narrow = y[2] * _C2 + y[6] * _C6, y[2] * _C6 - y[6] * _C2
    a, b, c, d = outer + wide, inner + narrow, inner - narrow, outer - wide
    p, q, r, s = _odd(y[1], y[3], y[5], y[7])
    return a + p, b + q, c + r, d + s, d - s, c - r, b - q, a - p


@inlined
def _place(column: int) -> int:
    """Where a column lies in a line."""
    return (column & 7) * _RUN + (column >> 3)


@inlined
def _across(ring: Array, at: int, column: int) -> Eight:
    """The eight columns of a vector of blocks."""
    return (
        load(ring, at + _place(column)), load(ring, at + _place(column + 1)),
        load(ring, at + _place(column + 2)), load(ring, at + _place(column + 3)),
        load(ring, at + _place(column + 4)), load(ring, at + _place(column + 5)),
        load(ring, at + _place(column + 6)), load(ring, at + _place(column + 7)),
    )  # fmt: skip


@inlined
def _spaced(work: Array, at: int, step: int) -> Eight:
    return (
        load(work, at), load(work, at + step), load(work, at + 2 * step),
        load(work, at + 3 * step), load(work, at + 4 * step), load(work, at + 5 * step),
        load(work, at + 6 * step), load(work, at + 7 * step),
    )  # fmt: skip


@inlined
def _put(work: Array, at: int, step: int, values: Eight) -> None:
    for k in range(8):
        store(work, at + k * step, values[k])


@inlined
def _dealt(x: Eight) -> Eight:
    """Three rounds of this sort consecutive columns into eight runs."""
    (a, e), (b, f) = deal(x[0], x[1]), deal(x[2], x[3])
    (c, g), (d, h) = deal(x[4], x[5]), deal(x[6], x[7])
    return a, b, c, d, e, f, g, h


@inlined
def _interleaved(x: Eight) -> Eight:
    """Undo `_dealt`."""
    (a, b), (c, d) = interleave(x[0], x[4]), interleave(x[1], x[5])
    (e, f), (g, h) = interleave(x[2], x[6]), interleave(x[3], x[7])
    return a, b, c, d, e, f, g, h


@helper
def _read_line(row: Array, left: int, blocks: int, work: Array, rings: Array, line: int) -> None:
    """Sort the columns from `left` on into a line, for so many `blocks` and one more."""
    n = lanes(row)
    width = len(row)
    count = 8 * (blocks + 1)
    first, last = max(-left, 0), min(width - left, count)
    for at in range(first, last, n):
        store(work, at, load_some(row, left + at, last - at))
    for at in range(first):
        work[at] = row[source_index(left + at, width, REFLECT)]
    # No block that reaches the image goes further out than this.
    for at in range(last, min(last + 7, count)):
        work[at] = row[source_index(left + at, width, REFLECT)]
    for at in range(0, blocks + 1, n):
        _put(rings, line + at, _RUN, _dealt(_dealt(_dealt(_spaced(work, 8 * at, n)))))


@helper
def _write_line(rings: Array, top: int, row: Array, work: Array) -> None:
    """Divide the sums of line `top` by their weights, and put the columns back in order."""
    n = lanes(row)
    for at in range(0, len(row), 8 * n):
        for run in range(8):
            place = run * _RUN + at // 8 + 1
            w = _spaced(rings, 24 * _LINE + place, _LINE)
            total = w[0] + w[1] + w[2] + w[3] + w[4] + w[5] + w[6] + w[7]
            store(work, run * n, load(rings, (16 + (top & 7)) * _LINE + place) / total)
        values = _interleaved(_interleaved(_interleaved(_spaced(work, 0, n))))
        for k in range(8):
            start = at + k * n
            if start < len(row):
                store_some(row, start, len(row) - start, values[k])


@helper
def _filter_blocks(rings: Array, top: int, at: int, shift: int, noise: float, work: Array) -> None:
    """Filter a vector of blocks from line `top` down, and add them to the ring of sums."""
    n = lanes(rings)
    column = (STAGGER * top + shift) & 7
    for line in range(16):
        start = ((line & 8) + ((top + line) & 7)) * _LINE + at
        _put(work, 8 * line * n, n, _forward(_across(rings, start, column)))
    passed = filled(rings, 0)
    for k in range(8):
        noisy = _forward(_spaced(work, k * n, 8 * n))
        pilot = _forward(_spaced(work, (64 + k) * n, 8 * n))
        for j in range(8):
            power = pilot[j] * pilot[j]
            gain = power / (power + noise)
            value = noisy[j] * gain
            if j == 0 and k == 0:
                # The pilot knows the mean better, having looked beyond the block.
                gain = filled(rings, 1)
                value = pilot[0]
            passed = passed + gain * gain
            store(work, (8 * j + k) * n, value)
        _put(work, k * n, 8 * n, _inverse(_spaced(work, k * n, 8 * n)))
    # A block counts for more the less noise it lets through.
    weight = 1 / passed
    for line in range(8):
        values = _inverse(_spaced(work, 8 * line * n, n))
        start = (16 + ((top + line) & 7)) * _LINE + at
        for k in range(8):
            place = start + _place(column + k)
            store(rings, place, load(rings, place) + values[k] * weight)
        store(rings, (24 + (top & 7)) * _LINE + at + _place(column + line), weight)


@kernel
def wiener(
    queue: Queue, noisy: Array, pilot: Array, noise: float, shift: int, result: Array
) -> None:
    """Filter flat planes with mirrored borders, for this `noise` power and `pilot`'s signal.

    All blocks start `shift` columns further on.
    """
    _, rows, width = queue.shape
    n = lanes(noisy)
    zero = filled(noisy, 0)
    # Eight lines each of the noisy image, the pilot, the sums, and the rows of blocks' weights.
    rings, work = scratch(noisy, 32 * _LINE), scratch(noisy, 128 * n)
    padded = scratch(noisy, _LINE + n)
    for image, down, across in tiles(queue):
        plane = image.start * rows * width
        first = down.start
        left = across.start
        columns = len(across)
        blocks = (columns + 15) // 8
        for row in range(first - 7, down.stop + 7):
            line = (row & 7) * _LINE
            start = plane + source_index(row, rows, REFLECT) * width
            _read_line(noisy[start : start + width], left - 8, blocks, padded, rings, line)
            _read_line(
                pilot[start : start + width], left - 8, blocks, padded, rings, line + 8 * _LINE
            )
            for at in range(0, _LINE, n):
                store(rings, 16 * _LINE + line + at, zero)
            top = row - 7
            if top < first - 7:
                continue
            for at in range(0, blocks, n):
                _filter_blocks(rings, top, at, shift, noise, work)
            if top >= first:
                # No further block reaches this line.
                start = plane + top * width + left
                _write_line(rings, top, result[start : start + columns], work)


@kernel
def mix_rows(
    queue: Queue,
    values: Array,
    sources: Array,
    matrix: Array,
    targets: Array,
    adds: bool,
    out: Array,
) -> None:
    """Multiply groups of four rows of `values` by a matrix, and store or add them as rows of `out`.

    `sources` and `targets` number the rows, as (group, 4). A negative target is left out. Tiles are
    of groups and columns, and `out` may be `values`.
    """
    for groups, run in tiles(queue):
        for group in groups:
            for at in range(run.start, run.stop, lanes(values)):
                left = run.stop - at
                a = load_some(values, (sources[group, 0], at), left)
                b = load_some(values, (sources[group, 1], at), left)
                c = load_some(values, (sources[group, 2], at), left)
                d = load_some(values, (sources[group, 3], at), left)
                for k in range(4):
                    row = targets[group, k]
                    if row < 0:
                        continue
                    mixed = a * matrix[k, 0] + b * matrix[k, 1]
                    mixed += c * matrix[k, 2] + d * matrix[k, 3]
                    if adds:
                        mixed += load_some(out, (row, at), left)
                    store_some(out, (row, at), left, mixed)
