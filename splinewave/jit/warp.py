"""Resample the subbands of one pattern at displaced positions.

Under a smooth displacement, neighbouring coefficients read nearly the same offsets. A vector of
them therefore shares one stencil, a little wider than the cubic, in which each lane has its own
weights and every load is contiguous. Where the displacement is rough, fewer lanes are used.

Subbands are first copied into sheets. A sheet holds subbands that differ only in their trees,
interleaved along those axes and moved down to zero frequency. Its memory runs over (member of the
batch, plane, row, tree of the last axis, real or imaginary part, column).
There are always three axes: missing ones lead, with length 1.
"""

import math
from typing import NamedTuple

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import enlist, kernel, tiles
from splinewave.jit.core.tiling import Queue, Tiles
from splinewave.jit.simd import (
    Vec,
    absolute,
    address_of,
    any_lane,
    backwards,
    deal,
    deal_pairs,
    filled,
    floor_range,
    interleave,
    lane_numbers,
    lanes,
    load,
    load_some,
    maximum,
    phasor,
    prefetch,
    store,
    store_some,
)

Triple = tuple[int, int, int]

# Columns of `Pattern.bands`. `TREE` and `CARRIER` are followed by those of the other two axes.
START = 0  # where the subband lies in the source and in the target
SHEET = 1  # the sheet that the combination of trees in this row belongs to
TREE = 2  # 0 or 1
CARRIER = 5  # the sign of the frequency, which is taken as 3/4 of a turn per coefficient
# The unused values at each end of the sheets' memory, which vectors may reach into.
GUARD = 16

# A task has lines of at most `_TILE` coefficients, and about `_TASK` of them in each subband.
_TILE = 512
_TASK = 8192
# The widest stencil, and the pitch of the window that stands in for a sheet at its borders.
_TAPS = 12
_WINDOW_PITCH = 48
# A worker's memory: three lines of displacements, the stencil's weights, two lines of results for
# each of up to eight subbands, and the window.
_PITCH = _TILE + 16
_WEIGHTS = 3 * _PITCH
_RESULTS = _WEIGHTS + 16 * _TAPS
_WINDOW = _RESULTS + 16 * _PITCH
SCRATCH = _WINDOW + _TAPS * _TAPS * 4 * _WINDOW_PITCH


class Pattern(NamedTuple):
    """Subbands of one level that are lowpass along the same axes."""

    ndim: int
    sizes: Triple  # of a subband
    splits: Triple  # 1 along the axes where two trees interleave
    step: int  # input samples from one coefficient to the next
    periodic: bool  # else the borders are mirrors
    turnover: Triple  # coefficients from here on lie before the first, in a periodic margin
    slope: float  # of Keys' cubic at its first zero
    bands: Array
    first: Array  # (band, axis): the position of the first coefficient
    # (sheet, mirrored axes as bits, 2): the sheet seen in those mirrors, and -1 to conjugate it
    mirrors: Array
    mixing: Array  # (to trees or back, result, source, real or imaginary part)


class Field(NamedTuple):
    """A displacement in input samples: an affine function of the position, plus a sampled one."""

    affine: Array  # (component, 4): the slope along each axis, then the value at 0
    values: Array  # (field, component, *sizes), flattened; may be empty
    sizes: Triple
    members: Array  # the field for each member of the batch


@helper
def displacements(
    field: Field,
    sheet: int,
    component: int,
    position: tuple[float, float, float],
    step: int,
    scale: float,
    out: Array,
    start: int,
    count: int,
) -> None:
    """One component times `scale`, at `count` points from `position` on along the last axis.

    `sheet` numbers its samples in `field.values`, which are interpolated linearly, and continue as
    their nearest beyond the ends.
    """
    z, y, x = position
    affine, values = field.affine, field.values
    n = lanes(out)
    value = affine[component, 0] * z + affine[component, 1] * y + affine[component, 2] * x
    value = scale * (value + affine[component, 3])
    rise = scale * affine[component, 2] * step
    for done in range(0, count, n):
        store(out, start + done, lane_numbers(out) * rise + (value + rise * done))

    planes, rows, length = field.sizes
    z, y = min(max(z, 0.0), planes - 1.0), min(max(y, 0.0), rows - 1.0)
    left = math.floor(x)
    for corner in range(4 if len(values) else 0):
        plane, row = int(z) + (corner >> 1), int(y) + (corner & 1)
        weight = scale * (1 - abs(z - plane)) * (1 - abs(y - row))
        if weight == 0:
            continue
        line = ((sheet * planes + plane) * rows + row) * length
        later = weight * (x - left)
        earlier = weight - later
        done = 0
        while done < count:
            column = left + step * done
            at = line + column
            inside = column >= 0 and column + step * (n - 1) + 1 < length
            # The first two levels hold most of the coefficients, and are dense enough for vectors.
            if inside and 2 <= step <= 4 and at + step * n <= len(values):
                u, v = load(values, at), load(values, at + n)
                if step == 4:
                    u = deal_pairs(u, v)[0]
                    v = deal_pairs(load(values, at + 2 * n), load(values, at + 3 * n))[0]
                u, v = deal(u, v)
                store(out, start + done, load(out, start + done) + u * earlier + v * later)
                done += n
            else:
                before, after = min(max(column, 0), length - 1), min(max(column + 1, 0), length - 1)
                out[start + done] += earlier * values[line + before] + later * values[line + after]
                done += 1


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
    table = pattern.bands
    mixing = pattern.mixing
    splits = pattern.splits
    n = lanes(source)
    plane = (index[0] << splits[0]) + table[band, TREE]
    row = (index[1] << splits[1]) + table[band, TREE + 1]
    columns = pattern.sizes[2]
    to = row_start(pattern.sizes, splits, image, plane, row)
    to += 2 * columns * table[band, TREE + 2] + index[2]
    quarters = index[0] * table[band, CARRIER] + index[1] * table[band, CARRIER + 1]
    quarters += index[2] * table[band, CARRIER + 2]
    cosine, sine = phasor((lane_numbers(source) * table[band, CARRIER + 2] + (quarters & 3)) * 0.25)
    zero = nan_if_bad = filled(source, 0)
    for done in range(0, count, n):
        real = zero
        imaginary = zero
        left = count - done
        for other in range(len(table)):
            u, v = mixing[0, band, other, 0], mixing[0, band, other, 1]
            if u != 0 or v != 0:
                here = table[other, START] + at + 2 * done
                rest = load_some(source, here + n, 2 * left - n) if 2 * left > n else zero
                x, y = deal(load_some(source, here, 2 * left), rest)
                real, imaginary = real + x * u - y * v, imaginary + x * v + y * u
        store_some(sheets, to + done, left, real * cosine - imaginary * sine)
        store_some(sheets, to + done + columns, left, real * sine + imaginary * cosine)
        nan_if_bad += real * 0 + imaginary * 0
    return not any_lane(nan_if_bad != nan_if_bad)


@helper
def remix(
    lines: Array, start: int, pitch: int, pattern: Pattern, target: Array, at: int, count: int
) -> None:
    """From a real and an imaginary line for each combination of trees, to the subbands."""
    table = pattern.bands
    mixing = pattern.mixing
    n = lanes(lines)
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
            to = table[band, START] + at + 2 * done
            left = 2 * (count - done)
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
    table = pattern.bands
    sizes = pattern.sizes
    splits = pattern.splits
    n = lanes(sheets)
    sheet = table[band, SHEET]
    columns = sizes[2]
    split = splits[2]
    periodic = pattern.periodic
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
                    sign = 1 - (quarters & 2)
                    odd = quarters & 1
                    signs = sign, sign * pattern.mirrors[sheet, flips, 1] * (1 - 2 * odd)
                    for k in range(0, count, n):
                        here = at - k if x_flip else at + k
                        real, imaginary = load(sheets, here), load(sheets, here + columns)
                        if x_flip:
                            real, imaginary = backwards(real), backwards(imaginary)
                        store(window, to + k + pitch * odd, real * signs[0])
                        store(window, to + k + pitch * (1 - odd), imaginary * signs[1])
            done += count


def tiles_of(pattern: Pattern, members: int, work: float) -> Tiles:
    """Lines and columns. A gap keeps tiles from straddling the turnover, where positions jump."""
    planes, rows, columns = pattern.sizes
    shape = members * planes * rows, columns + (-pattern.turnover[2]) % _TILE
    return Tiles(shape, (_TASK // min(columns, _TILE), _TILE), work=work)


@kernel
def resample(
    queue: Queue,
    bands: Array,
    sheets: Array,
    memory: Array,
    pattern: Pattern,
    field: Field,
    filling: bool,
    finite: Array,
) -> None:
    """If `filling`, copy `bands` into `sheets`; otherwise interpolate those into `bands`.

    `memory` has a row of `SCRATCH` for each worker. `finite` is cleared if `bands` is not.
    """
    scratch = memory[enlist(queue)]
    planes, rows, columns = pattern.sizes
    members = len(field.members)
    table = pattern.bands
    step = pattern.step
    turnover = pattern.turnover[2]
    for lines, run in tiles(queue):
        early = run.start < turnover
        column = run.start if early else run.start - (-turnover) % _TILE
        count = min((turnover if early else columns) - column, _TILE)
        for line in lines:
            member = line // (planes * rows)
            plane = line // rows % planes
            row = line % rows
            index = (plane, row, column)
            at = 2 * (line * columns + column)
            z = step * (plane - planes * (plane >= pattern.turnover[0]))
            y = step * (row - rows * (row >= pattern.turnover[1]))
            x = step * (column - columns * (column >= turnover))
            for band in range(len(table)):
                if filling:
                    image = table[band, SHEET] * members + member
                    if not fill(bands, at, pattern, band, image, index, sheets, count):
                        finite[0] = False
                    continue
                first = pattern.first
                position = first[band, 0] + z, first[band, 1] + y, first[band, 2] + x
                for axis in range(3 - pattern.ndim, 3):
                    sheet = (field.members[member] + 1) * pattern.ndim + axis - 3
                    scale = (1 + pattern.splits[axis]) / step
                    start = axis * _PITCH
                    displacements(field, sheet, axis, position, step, scale, scratch, start, count)
                _interpolate(sheets, members, member, pattern, band, index, scratch, count)
            if not filling:
                remix(scratch, _RESULTS, _PITCH, pattern, bands, at, count)


@helper
def _interpolate(
    sheets: Array,
    members: int,
    member: int,
    pattern: Pattern,
    band: int,
    index: Triple,
    scratch: Array,
    count: int,
) -> None:
    """`count` results from `index` on, given their displacements in steps of the sheet."""
    table = pattern.bands
    sizes = pattern.sizes
    splits = pattern.splits
    slope = pattern.slope
    n = lanes(sheets)
    zero = filled(sheets, 0)
    split = splits[2]
    window = scratch[_WINDOW:]
    image = table[band, SHEET] * members + member
    done = 0
    used = n
    results = _RESULTS + 2 * band * _PITCH
    while done < count:
        used = min(used, count - done)
        z, z_low, z_taps = _stencil(load(scratch, done), used, pattern.ndim > 2)
        y, y_low, y_taps = _stencil(load(scratch, _PITCH + done), used, pattern.ndim > 1)
        x, x_low, x_taps = _stencil(load(scratch, 2 * _PITCH + done), used, pattern.ndim > 0)
        if z_taps > _TAPS or y_taps > _TAPS or x_taps > _TAPS:
            used >>= 1
            continue
        k = (index[0] << splits[0]) + table[band, TREE] + z_low
        i = (index[1] << splits[1]) + table[band, TREE + 1] + y_low
        j = (index[2] + done << split) + table[band, TREE + 2] + x_low
        if (
            k | i | j >= 0
            and k + z_taps <= sizes[0] << splits[0]
            and i + y_taps <= sizes[1] << splits[1]
            and (j + x_taps - 1 >> split) + used <= sizes[2]
        ):
            data = sheets
            origin = row_start(sizes, splits, image, k, i)
            pitch = sizes[2]
            height = sizes[1] << splits[1]
        else:
            data = window
            origin = 0
            pitch = _WINDOW_PITCH
            height = y_taps
            shape = z_taps, y_taps, used + (x_taps - 1 >> split)
            gather(sheets, members, member, pattern, band, (k, i, j), shape, window, pitch)
            j = 0
        # Even and odd taps each lie evenly spaced, whether or not they belong to different trees.
        even = (j >> split) + 2 * pitch * (j & split)
        odd = (j + 1 >> split) + 2 * pitch * (j + 1 & split)
        apart = 2 >> split
        stride = 2 * pitch << split

        if x_taps == 4:
            w0, w1, w2, w3 = _four_weights(x - 1, slope)
        else:
            w0, w1 = _cubic(x, slope), _cubic(x - 1, slope)
            w2, w3 = _cubic(x - 2, slope), _cubic(x - 3, slope)
        real = imaginary = zero
        for plane in range(z_taps):
            start = origin + plane * height * stride
            at = start
            distance = y
            a = zero
            b = zero
            for row in range(y_taps):
                p, q = at + even, at + odd
                u = w0 * load(data, p) + w1 * load(data, q)
                u = u + w2 * load(data, p + apart) + w3 * load(data, q + apart)
                p, q = p + pitch, q + pitch
                v = w0 * load(data, p) + w1 * load(data, q)
                v = v + w2 * load(data, p + apart) + w3 * load(data, q + apart)
                weight = _cubic(distance, slope)
                store(scratch, _WEIGHTS + n * row, weight)
                a, b = a + weight * u, b + weight * v
                at += stride
                distance = distance - 1
            prefetch(address_of(data, at + stride + even))
            prefetch(address_of(data, at + stride + even + pitch))
            # Further columns are rare. In the loop above they would crowd out its registers.
            for tap in range(4, x_taps):
                at = start + (odd if tap & 1 else even) + (tap >> 1) * apart
                u = zero
                v = zero
                for row in range(y_taps):
                    weight = load(scratch, _WEIGHTS + n * row)
                    u, v = u + weight * load(data, at), v + weight * load(data, at + pitch)
                    at += stride
                weight = _cubic(x - tap, slope)
                a, b = a + weight * u, b + weight * v
            if z_taps > 1:
                weight = _cubic(z - plane, slope)
                a, b = real + weight * a, imaginary + weight * b
            real, imaginary = a, b
        store(scratch, results + done, real)
        store(scratch, results + done + _PITCH, imaginary)
        done = done + used
        used = min(2 * used, n)

    # Restore the carrier at the positions that were read. On its own this loop overlaps its steps.
    z_sign, y_sign = table[band, CARRIER], table[band, CARRIER + 1]
    x_sign = table[band, CARRIER + 2]
    steps = lane_numbers(sheets) * x_sign + (
        index[0] * z_sign + index[1] * y_sign + index[2] * x_sign & 3
    )
    for done in range(0, count if z_sign | y_sign | x_sign else 0, n):
        moved = load(scratch, done) * z_sign + load(scratch, _PITCH + done) * y_sign
        cosine, sine = phasor((moved + load(scratch, 2 * _PITCH + done) * x_sign + steps) * 0.75)
        real, imaginary = load(scratch, results + done), load(scratch, results + done + _PITCH)
        store(scratch, results + done, real * cosine - imaginary * sine)
        store(scratch, results + done + _PITCH, real * sine + imaginary * cosine)


@inlined
def _stencil(displacement: Vec, used: int, present: bool) -> tuple[Vec, int, int]:
    """Along one axis: each lane's distance from the first tap, that tap, and the number of taps."""
    if not present:
        return displacement, 0, 1
    low, high = floor_range(displacement, used)
    return displacement - low + 1, low - 1, high - low + 4


@inlined
def _cubic(distance: Vec, slope: float) -> Vec:
    """Keys' kernel, as two cubics that end at the distances 2 and 1."""
    far = maximum(2 - absolute(distance), 0)
    near = maximum(far - 1, 0)
    return far * far * (slope - slope * far) + near * near * ((3 + 4 * slope) - 2 * near)


@inlined
def _four_weights(fraction: Vec, slope: float) -> tuple[Vec, Vec, Vec, Vec]:
    """`_cubic` at the four taps around a point that lies `fraction` past the second."""
    rest = 1 - fraction
    bump = fraction * rest * slope
    first, last = bump * rest, bump * fraction
    blend = fraction * fraction * (3 - 2 * fraction)
    return first, 1 - blend - last, blend - first, last
