"""Resample the subbands of one pattern at displaced positions.

Under a smooth displacement, neighbouring coefficients read nearly the same offsets. A vector of
them therefore shares one stencil, a little wider than the cubic, in which each lane has its own
weights and every load is contiguous. Where the displacement is rough, fewer lanes are used.
"""

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import enlist, kernel, tiles
from splinewave.jit.core.tiling import Queue, Tiles
from splinewave.jit.simd import (
    Vec,
    absolute,
    address_of,
    filled,
    floor_range,
    lane_numbers,
    lanes,
    load,
    maximum,
    phasor,
    prefetch,
    store,
)
from splinewave.jit.warp.field import displacements
from splinewave.jit.warp.sheets import fill, gather, remix, row_start
from splinewave.jit.warp.tables import CARRIER, SHEET, TREE, Field, Pattern, Triple

# A task has lines of at most `_TILE` coefficients, and about `_TASK` of them in each subband.
_TILE, _TASK = 512, 8192
# The widest stencil, and the pitch of the window that stands in for a sheet at its borders.
_TAPS, _WINDOW_PITCH = 12, 48
# A worker's memory: three lines of displacements, the stencil's weights, two lines of results for
# each of up to eight subbands, and the window.
_PITCH = _TILE + 16
_WEIGHTS = 3 * _PITCH
_RESULTS = _WEIGHTS + 16 * _TAPS
_WINDOW = _RESULTS + 16 * _PITCH
SCRATCH = _WINDOW + _TAPS * _TAPS * 4 * _WINDOW_PITCH


def tiles_of(pattern: Pattern, members: int, work: float) -> Tiles:
    """Lines and columns. A gap keeps tiles from straddling the turnover, where positions jump."""
    planes, rows, columns = pattern.sizes
    shape = members * planes * rows, columns + -pattern.turnover[2] % _TILE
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
    scratch, (planes, rows, columns) = memory[enlist(queue)], pattern.sizes
    members, table, step = len(field.members), pattern.bands, pattern.step
    turnover = pattern.turnover[2]
    for lines, run in tiles(queue):
        early = run.start < turnover
        column = run.start if early else run.start - -turnover % _TILE
        count = min((turnover if early else columns) - column, _TILE)
        for line in lines:
            member, plane, row = line // (planes * rows), line // rows % planes, line % rows
            index, at = (plane, row, column), 2 * (line * columns + column)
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
                    scale, start = (1 + pattern.splits[axis]) / step, axis * _PITCH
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
    table, sizes, splits, slope = pattern.bands, pattern.sizes, pattern.splits, pattern.slope
    n, zero, split, window = lanes(sheets), filled(sheets, 0), splits[2], scratch[_WINDOW:]
    image = table[band, SHEET] * members + member
    done, used, results = 0, n, _RESULTS + 2 * band * _PITCH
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
            data, origin = sheets, row_start(sizes, splits, image, k, i)
            pitch, height = sizes[2], sizes[1] << splits[1]
        else:
            data, origin, pitch, height = window, 0, _WINDOW_PITCH, y_taps
            shape = z_taps, y_taps, used + (x_taps - 1 >> split)
            gather(sheets, members, member, pattern, band, (k, i, j), shape, window, pitch)
            j = 0
        # Even and odd taps each lie evenly spaced, whether or not they belong to different trees.
        even = (j >> split) + 2 * pitch * (j & split)
        odd = (j + 1 >> split) + 2 * pitch * (j + 1 & split)
        apart, stride = 2 >> split, 2 * pitch << split

        if x_taps == 4:
            w0, w1, w2, w3 = _four_weights(x - 1, slope)
        else:
            w0, w1 = _cubic(x, slope), _cubic(x - 1, slope)
            w2, w3 = _cubic(x - 2, slope), _cubic(x - 3, slope)
        real = imaginary = zero
        for plane in range(z_taps):
            start = origin + plane * height * stride
            at, distance, a, b = start, y, zero, zero
            for row in range(y_taps):
                p, q = at + even, at + odd
                u = w0 * load(data, p) + w1 * load(data, q)
                u = u + w2 * load(data, p + apart) + w3 * load(data, q + apart)
                p, q = p + pitch, q + pitch
                v = w0 * load(data, p) + w1 * load(data, q)
                v = v + w2 * load(data, p + apart) + w3 * load(data, q + apart)
                weight = _cubic(distance, slope)
                store(scratch, _WEIGHTS + n * row, weight)
                a, b, at, distance = a + weight * u, b + weight * v, at + stride, distance - 1
            prefetch(address_of(data, at + stride + even))
            prefetch(address_of(data, at + stride + even + pitch))
            # Further columns are rare. In the loop above they would crowd out its registers.
            for tap in range(4, x_taps):
                at, u, v = start + (odd if tap & 1 else even) + (tap >> 1) * apart, zero, zero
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
        done, used = done + used, min(2 * used, n)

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
