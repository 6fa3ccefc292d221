"""Copy subbands into sheets and back, and read a sheet beyond its borders."""

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import (
    any_lane,
    backwards,
    deal,
    filled,
    interleave,
    lane_numbers,
    lanes,
    load,
    load_some,
    phasor,
    store,
    store_some,
)
from splinewave.jit.warp.tables import CARRIER, GUARD, SHEET, START, TREE, Pattern, Triple


@inlined
def row_start(sizes: Triple, splits: Triple, image: int, plane: int, row: int) -> int:
    """Where a row of the sheets starts. `image` counts their members, one sheet after another."""
    rows = (image * (sizes[0] << splits[0]) + plane) * (sizes[1] << splits[1]) + row
    return GUARD + rows * (2 * sizes[2] << splits[2])


@helper
def fill(
    source: Array,
    at: int,
    pattern: Pattern,
    band: int,
    image: int,
    index: Triple,
    sheets: Array,
    count: int,
) -> bool:
    """Unmix and demodulate `count` values, `at` into each subband. Tell whether all are finite."""
    table, mixing, splits, n = pattern.bands, pattern.mixing, pattern.splits, lanes(source)
    plane = (index[0] << splits[0]) + table[band, TREE]
    row = (index[1] << splits[1]) + table[band, TREE + 1]
    columns = pattern.sizes[2]
    to = row_start(pattern.sizes, splits, image, plane, row)
    to += 2 * columns * table[band, TREE + 2] + index[2]
    quarters = index[0] * table[band, CARRIER] + index[1] * table[band, CARRIER + 1]
    quarters += index[2] * table[band, CARRIER + 2]
    cosine, sine = phasor((lane_numbers(source) * table[band, CARRIER + 2] + (quarters & 3)) * 0.25)
    zero = spoilt = filled(source, 0)
    for done in range(0, count, n):
        real, imaginary, left = zero, zero, count - done
        for other in range(len(table)):
            u, v = mixing[0, band, other, 0], mixing[0, band, other, 1]
            if u != 0 or v != 0:
                here = table[other, START] + at + 2 * done
                rest = load_some(source, here + n, 2 * left - n) if 2 * left > n else zero
                x, y = deal(load_some(source, here, 2 * left), rest)
                real, imaginary = real + x * u - y * v, imaginary + x * v + y * u
        store_some(sheets, to + done, left, real * cosine - imaginary * sine)
        store_some(sheets, to + done + columns, left, real * sine + imaginary * cosine)
        spoilt += real * 0 + imaginary * 0
    return not any_lane(spoilt != spoilt)


@helper
def remix(
    lines: Array, start: int, pitch: int, pattern: Pattern, target: Array, at: int, count: int
) -> None:
    """From a real and an imaginary line for each combination of trees, to the subbands."""
    table, mixing, n = pattern.bands, pattern.mixing, lanes(lines)
    for band in range(len(table)):
        for done in range(0, count, n):
            real = imaginary = filled(lines, 0)
            for other in range(len(table)):
                u, v = mixing[1, band, other, 0], mixing[1, band, other, 1]
                if u != 0 or v != 0:
                    here = start + 2 * other * pitch + done
                    x, y = load(lines, here), load(lines, here + pitch)
                    real, imaginary = real + x * u - y * v, imaginary + x * v + y * u
            x, y = interleave(real, imaginary)
            to, left = table[band, START] + at + 2 * done, 2 * (count - done)
            store_some(target, to, left, x)
            if left > n:
                store_some(target, to + n, left - n, y)


@helper
def _folded(index: int, length: int, periodic: bool) -> tuple[int, int, int]:
    """The index that stands at `index`, 1 if it is seen in a mirror, and the carrier's advance."""
    period = length if periodic else 2 * length
    found = index + period if index < 0 else index
    if not 0 <= found < period:  # rare, and dividing is slow
        found %= period
    if found < length:
        return found, 0, index - found
    return period - 1 - found, 1, index + period - 1 - found


@helper
def gather(
    sheets: Array,
    members: int,
    member: int,
    pattern: Pattern,
    band: int,
    corner: Triple,
    shape: Triple,
    window: Array,
    pitch: int,
) -> None:
    """Fill `window` like a sheet with lines of `pitch`, from the indices `corner` on.

    The last entry of `shape` counts the columns of one tree. A vector more may be overwritten.
    """
    table, sizes, splits, n = pattern.bands, pattern.sizes, pattern.splits, lanes(sheets)
    sheet, columns, split, periodic = table[band, SHEET], sizes[2], splits[2], pattern.periodic
    for tree in range(1 + split):
        done = 0
        while done < shape[2]:
            x, x_flip, x_on = _folded(
                corner[2] + tree + (done << split), columns << split, periodic
            )
            column = x >> split
            count = min(shape[2] - done, column + 1 if x_flip else columns - column)
            column += 2 * columns * (x & split) - (n - 1) * x_flip
            for plane in range(shape[0]):
                z, z_flip, z_on = _folded(corner[0] + plane, sizes[0] << splits[0], periodic)
                for row in range(shape[1]):
                    y, y_flip, y_on = _folded(corner[1] + row, sizes[1] << splits[1], periodic)
                    flips = 4 * z_flip + 2 * y_flip + x_flip
                    image = pattern.mirrors[sheet, flips, 0] * members + member
                    at = row_start(sizes, splits, image, z, y) + column
                    to = 2 * pitch * ((plane * shape[1] + row << split) + tree) + done
                    # The values were demodulated where they are stored, not where they are seen.
                    quarters = z_on * table[band, CARRIER] + y_on * table[band, CARRIER + 1]
                    quarters += x_on * table[band, CARRIER + 2]
                    sign, odd = 1 - (quarters & 2), quarters & 1
                    signs = sign, sign * pattern.mirrors[sheet, flips, 1] * (1 - 2 * odd)
                    for k in range(0, count, n):
                        here = at - k if x_flip else at + k
                        real, imaginary = load(sheets, here), load(sheets, here + columns)
                        if x_flip:
                            real, imaginary = backwards(real), backwards(imaginary)
                        store(window, to + k + pitch * odd, real * signs[0])
                        store(window, to + k + pitch * (1 - odd), imaginary * signs[1])
            done += count
