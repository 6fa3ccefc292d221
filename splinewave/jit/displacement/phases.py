"""Turn the phase differences of two images' subbands into linear constraints on displacement.

A task walks down a strip with two rings of three rows: the coefficients with their real and
imaginary parts apart, and each cell's products. Every line has a vector of zeros at each end.
"""

import math
from typing import NamedTuple

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.displacement.grids import (
    A_COLUMNS,
    A_MIXED,
    A_ROWS,
    B_COLUMNS,
    B_ROWS,
    CELL,
    CONSTRAINTS,
)
from splinewave.jit.simd import (
    Vec,
    absolute,
    angle,
    clip,
    filled,
    lane_numbers,
    lanes,
    load,
    maximum,
    minimum,
    scratch,
    sqrt,
    store,
    unpack,
)

BANDS = 6
# A cell's products: the constraints before weighting, each image's energy, and for each subband
# the two parts of second * conj(first).
_ENERGIES = CONSTRAINTS
_CROSS = _ENERGIES + 2
_PRODUCTS = _CROSS + 2 * BANDS


class Weighting(NamedTuple):
    """How a cell's coherence g, a squared correlation, becomes its weight."""

    chance: float  # the g below which a cell has no weight
    ceiling: float  # the weight is (g - chance) / (ceiling - g)
    flat: float  # added to each image's energy
    spill: float  # the share of the first image's lowpass detail that is added to its energy
    aligned: bool  # whether a phase difference counts against g


@inlined
def _turn(ring: Array, before: int, here: int, after: int, pitch: int) -> tuple[Vec, Vec]:
    """after * conj(here) + here * conj(before), whose argument is the phase step."""
    x, y = load(ring, here), load(ring, here + pitch)
    ax, ay = load(ring, after), load(ring, after + pitch)
    bx, by = load(ring, before), load(ring, before + pitch)
    return x * (ax + bx) + y * (ay + by), x * (ay - by) - y * (ax - bx)


@inlined
def _frequency(real: Vec, imaginary: Vec, centres: Array, band: int, axis: int) -> tuple[Vec, Vec]:
    """A phase step, unwrapped about the subband's centre, in radians per pixel; and its weight.

    Half a turn from the centre the unwrapping is a guess, so the weight falls to 0 there.
    """
    step, cosine, sine = centres[band, axis, 0], centres[band, axis, 1], centres[band, axis, 2]
    beyond = angle(real * cosine + imaginary * sine, imaginary * cosine - real * sine)
    return (beyond + step) * (1 / CELL), minimum(2 - absolute(beyond) * (2 / math.pi), 1)


@helper
def _multiply(
    ring: Array,
    rows: tuple[int, int, int],
    channels: int,
    columns: int,
    centres: Array,
    spill: float,
    products: Array,
    start: int,
    pitch: int,
) -> None:
    """The products of the middle one of three `rows` of the ring."""
    above, middle, below = rows
    zero = filled(ring, 0)
    for column in range(0, columns, lanes(ring)):
        a_rows = a_mixed = a_columns = b_rows = b_columns = first = second = zero
        out = start + column
        for band in range(BANDS):
            real = imaginary = down_x = down_y = across_x = across_y = zero
            for channel in range(channels):
                line = column + 4 * (band * channels + channel) * pitch
                at = middle + line
                x, y = load(ring, at), load(ring, at + pitch)
                u, v = load(ring, at + 2 * pitch), load(ring, at + 3 * pitch)
                real, imaginary = real + (u * x + v * y), imaginary + (v * x - u * y)
                first, second = first + (x * x + y * y), second + (u * u + v * v)
                for image in range(2):
                    part = line + 2 * image * pitch
                    x, y = _turn(ring, above + part, middle + part, below + part, pitch)
                    u, v = _turn(ring, middle + part - 1, middle + part, middle + part + 1, pitch)
                    down_x, down_y = down_x + x, down_y + y
                    across_x, across_y = across_x + u, across_y + v
            store(products, out + (_CROSS + 2 * band) * pitch, real)
            store(products, out + (_CROSS + 2 * band + 1) * pitch, imaginary)
            down, sure_down = _frequency(down_x, down_y, centres, band, 0)
            across, sure_across = _frequency(across_x, across_y, centres, band, 1)
            size = sqrt(real * real + imaginary * imaginary) * sure_down * sure_across
            phase = angle(real, imaginary)
            x, y = size * down, size * across
            a_rows, a_mixed, a_columns = (
                a_rows + x * down,
                a_mixed + x * across,
                a_columns + y * across,
            )
            b_rows, b_columns = b_rows - x * phase, b_columns - y * phase
        for channel in range(channels):
            at = middle + column + 4 * (BANDS * channels + channel) * pitch
            x = load(ring, at + 3 * pitch) - load(ring, at)
            y = load(ring, at + 2 * pitch) - load(ring, at + pitch)
            first = first + (x * x + y * y) * spill
        store(products, out + A_ROWS * pitch, a_rows)
        store(products, out + A_MIXED * pitch, a_mixed)
        store(products, out + A_COLUMNS * pitch, a_columns)
        store(products, out + B_ROWS * pitch, b_rows)
        store(products, out + B_COLUMNS * pitch, b_columns)
        store(products, out + _ENERGIES * pitch, first)
        store(products, out + (_ENERGIES + 1) * pitch, second)


@inlined
def _around(products: Array, at: int, pitch: int) -> Vec:
    """The sum over 3 by 3 cells, which are the whole ring."""
    result = filled(products, 0)
    for slot in range(3):
        here = at + slot * _PRODUCTS * pitch
        result = result + (
            load(products, here - 1) + load(products, here) + load(products, here + 1)
        )
    return result


@inlined
def _inside(cell: Vec, move: Vec, length: int) -> Vec:
    """1, falling to 0 over the last cell before the border of either image."""
    centre = cell * CELL + (CELL - 1) / 2
    nearest = minimum(centre + minimum(move, 0), length - 1 - centre - maximum(move, 0))
    return clip(nearest * (1 / CELL), 0, 1)


@helper
def _weigh(
    products: Array,
    start: int,
    pitch: int,
    row: int,
    shape: tuple[int, int],
    field: Array,
    weighting: Weighting,
    result: Array,
) -> None:
    """Weight a row's constraints, and restate them for the whole displacement."""
    n = lanes(products)
    for column in range(0, -(-shape[1] // CELL), n):
        agreement, at = filled(products, 0), n + column
        for band in range(BANDS):
            real = _around(products, at + (_CROSS + 2 * band) * pitch, pitch)
            if not weighting.aligned:
                imaginary = _around(products, at + (_CROSS + 2 * band + 1) * pitch, pitch)
                real = sqrt(real * real + imaginary * imaginary)
            agreement = agreement + real
        first = _around(products, at + _ENERGIES * pitch, pitch) + weighting.flat
        second = _around(products, at + (_ENERGIES + 1) * pitch, pitch) + weighting.flat
        scale = 1 / sqrt(first * second)
        correlation = maximum(agreement, 0) * scale
        coherence = correlation * correlation
        down, across = load(field, (0, row, column)), load(field, (1, row, column))
        inside = _inside(filled(products, row), down, shape[0])
        inside = inside * _inside(lane_numbers(products) + column, across, shape[1])
        weight = maximum(coherence - weighting.chance, 0) / (weighting.ceiling - coherence)
        weight, at = weight * scale * inside * inside, start + column
        a_rows = load(products, at + A_ROWS * pitch) * weight
        a_mixed = load(products, at + A_MIXED * pitch) * weight
        a_columns = load(products, at + A_COLUMNS * pitch) * weight
        b_rows = load(products, at + B_ROWS * pitch) * weight
        b_columns = load(products, at + B_COLUMNS * pitch) * weight
        store(result, (A_ROWS, row, column), a_rows)
        store(result, (A_MIXED, row, column), a_mixed)
        store(result, (A_COLUMNS, row, column), a_columns)
        store(result, (B_ROWS, row, column), b_rows + a_rows * down + a_mixed * across)
        store(result, (B_COLUMNS, row, column), b_columns + a_mixed * down + a_columns * across)


@kernel
def constrain(
    queue: Queue,
    first: Array,
    lowpass: Array,
    second: Array,
    shape: tuple[int, int],
    centres: Array,
    field: Array,
    weighting: Weighting,
    result: Array,
) -> None:
    """Fill the grid `result` with the constraints of images of this `shape`.

    `first` and `second` are flat (band, channel, row, column, part), and the second image has been
    warped by `field`. `lowpass` is the first image's. `centres` is (band, axis): a phase step per
    cell, its cosine and its sine.
    """
    n, rows, columns = lanes(first), result.shape[1], -(-shape[1] // CELL)
    planes, pitch = len(first) // (2 * rows * columns), result.shape[2] + n
    channels = planes // BANDS
    slot, product_slot = 4 * (planes + channels) * pitch, _PRODUCTS * pitch
    ring, products = scratch(first, 3 * slot + n), scratch(first, 3 * product_slot + n)
    for (strip,) in tiles(queue):
        top = strip.start
        for row in range(top - 2, strip.stop + 2):
            newest, middle, oldest = row % 3, (row - 1) % 3, (row - 2) % 3
            for line in range(2 * planes):
                start = 2 * ((line >> 1) * rows + row) * columns if 0 <= row < rows else -1
                at = n + newest * slot + 2 * line * pitch
                unpack(second if line & 1 else first, start, columns, ring, at, pitch)
            for line in range(2 * channels):
                low_row = 2 * ((line >> 1) * rows + row) + (line & 1)
                start = 2 * low_row * columns if 0 <= row < rows else -1
                at = n + newest * slot + (4 * planes + 2 * line) * pitch
                unpack(lowpass, start, columns, ring, at, pitch)
            if row >= top:
                three = n + oldest * slot, n + middle * slot, n + newest * slot
                at = n + middle * product_slot
                _multiply(
                    ring, three, channels, columns, centres, weighting.spill, products, at, pitch
                )
            if row >= top + 2:
                at = n + oldest * product_slot
                _weigh(products, at, pitch, row - 2, shape, field, weighting, result)
