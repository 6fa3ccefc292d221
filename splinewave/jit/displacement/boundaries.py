"""Before total variation: the detail of images, and vectors that pixels take from their neighbours.

Images are (rows, columns), and repeat their borders. Taps are symmetric, and start at the centre.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import explicit_kernel, indices, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.displacement.warp import SLACK, stays
from splinewave.jit.simd import (
    WIDEST,
    Vec,
    absolute,
    any_lane,
    clip,
    filled,
    first_lane,
    floor,
    lane,
    lane_numbers,
    lanes,
    load,
    load_some,
    maximum,
    minimum,
    scratch,
    sqrt,
    store,
    store_some,
    where,
)

# Readable values around a flat field: a vector, and the furthest that an offer comes from.
FIELD_SLACK = 2 * WIDEST
# Values around a line, which no filter reaches beyond.
_MARGIN = WIDEST
# The neighbours that make offers, as steps down and across.
_OFFERS = (-1, 0), (1, 0), (0, -1), (0, 1)

Taps = tuple[float, ...]


@inlined
def _pitch(width: int) -> int:
    return width - width % WIDEST + WIDEST + 2 * _MARGIN


@helper
def _repeat_ends(line: Array, width: int) -> None:
    for at in range(0, _MARGIN, lanes(line)):
        store(line, at, filled(line, line[_MARGIN]))
        store(line, _MARGIN + width + at, filled(line, line[_MARGIN + width - 1]))


@inlined
def _across(line: Array, x: int, taps: Taps) -> Vec:
    value = load(line, _MARGIN + x) * taps[0]
    for k in range(1, len(taps)):
        value += (load(line, _MARGIN + x - k) + load(line, _MARGIN + x + k)) * taps[k]
    return value


@inlined
def _row(image: Array, y: int, x: int) -> Vec:
    return load_some(image[min(max(y, 0), len(image) - 1)], x, image.shape[1] - x)


@explicit_kernel
def band_pass(
    queue: Queue, image: Array, narrow: Taps, wide: Taps, result: Array, squares: Array
) -> None:
    """The difference of two filters of one length. A row of `squares` sums to that row's energy."""
    width = image.shape[1]
    n = lanes(image)
    finer = scratch(image, _pitch(width))
    coarser = scratch(image, _pitch(width))
    for y in indices(queue):
        for x in range(0, width, n):
            centre = _row(image, y, x)
            fine, coarse = centre * narrow[0], centre * wide[0]
            for k in range(1, len(narrow)):
                both = _row(image, y - k, x) + _row(image, y + k, x)
                fine += both * narrow[k]
                coarse += both * wide[k]
            store(finer, _MARGIN + x, fine)
            store(coarser, _MARGIN + x, coarse)
        _repeat_ends(finer, width)
        _repeat_ends(coarser, width)
        energy = filled(image, 0)
        for x in range(0, width, n):
            value = _across(finer, x, narrow) - _across(coarser, x, wide)
            energy += where(lane_numbers(image) < width - x, value * value, 0)
            store_some(result[y], x, width - x, value)
        store(squares, (y, 0), energy)


@explicit_kernel
def equalise(queue: Queue, detail: Array, taps: Taps, least: float, result: Array) -> None:
    """Divide by the root of the local mean square plus the `least`."""
    width = detail.shape[1]
    n = lanes(detail)
    line = scratch(detail, _pitch(width))
    for y in indices(queue):
        for x in range(0, width, n):
            centre = _row(detail, y, x)
            power = centre * centre * taps[0]
            for k in range(1, len(taps)):
                above, below = _row(detail, y - k, x), _row(detail, y + k, x)
                power += (above * above + below * below) * taps[k]
            store(line, _MARGIN + x, power)
        _repeat_ends(line, width)
        for x in range(0, width, n):
            value = _row(detail, y, x) / sqrt(_across(line, x, taps) + least)
            store_some(result[y], x, width - x, value)


@inlined
def _vector(field: Array, shape: tuple[int, int], y: int, x: int) -> tuple[Vec, Vec]:
    at = FIELD_SLACK + y * shape[1] + x
    return load(field, at), load(field, at + shape[0] * shape[1])


@inlined
def _offer(
    field: Array, shape: tuple[int, int], y: int, x: int, number: int, reach: int, least: float
) -> tuple[Vec, Vec, Vec]:
    """A neighbour's vector, and whether it exists and differs by more than the `least`."""
    rows, width = shape
    row = y + reach * _OFFERS[number][0]
    column = x + reach * _OFFERS[number][1]
    own_down, own_across = _vector(field, shape, y, x)
    # Beyond the first or last row, a pixel is offered its own vector.
    down, across = _vector(field, shape, row if 0 <= row < rows else y, column)
    numbers = lane_numbers(field)
    exists = (numbers >= -column) & (numbers < width - max(x, column))
    change = maximum(absolute(down - own_down), absolute(across - own_across))
    return down, across, exists & (change > least)


@inlined
def _between(move: Vec, position: Vec, length: int) -> tuple[Vec, Vec]:
    """The offset of the first of two samples, which lie inside the axis, and the second's share."""
    move = clip(move, 0 - position, length - 1 - position)
    offset = minimum(floor(move), length - 2 - position)
    return offset, move - offset


@inlined
def _blend(first: Vec, second: Vec, share: Vec) -> Vec:
    return first + (second - first) * share


@inlined
def _error(
    first: Array,
    source: Array,
    y: int,
    x: int,
    vector: tuple[Vec, Vec],
    wanted: Vec,
    limits: tuple[float, float],
) -> Vec:
    """Between the first image and the second at a `vector` from it, in the `wanted` lanes.

    Linear interpolation is enough to rank offers. Lanes that share their offsets share their loads.
    """
    rows, width = first.shape
    worst, unseen = limits
    row = filled(first, y)
    columns = lane_numbers(first) + x
    down, tall = _between(vector[0], row, rows)
    across, wide = _between(vector[1], columns, width)
    value = filled(first, 0)
    leader = first_lane(wanted)
    while leader < lanes(first):
        i, j = lane(down, leader), lane(across, leader)
        at = SLACK + (y + int(i)) * width + x + int(j)
        upper = _blend(load(source, at), load(source, at + 1), wide)
        lower = _blend(load(source, at + width), load(source, at + width + 1), wide)
        sample = _blend(upper, lower, tall)
        value = where(wanted, sample, value)
        wanted = wanted & ((down != i) | (across != j))
        leader = first_lane(wanted)
    error = absolute(value - load_some(first[y], x, width - x))
    is_seen = stays(vector[0], row, rows) & stays(vector[1], columns, width) & (error == error)
    return where(is_seen, minimum(error, worst), unseen)


@explicit_kernel
def propagate(
    queue: Queue,
    first: Array,
    source: Array,
    field: Array,
    reach: int,
    least: float,
    limits: tuple[float, float],
    taps: Taps,
    result: Array,
) -> None:
    """Give each pixel the offer, from `reach` away, that most lowers the error under the `taps`.

    The second image is the flat `source`, and the `field` is flat too. `limits` are the worst error
    and that of an unseen pixel. The `result` is (part, row, column).
    """
    rows, width = first.shape
    n = lanes(first)
    radius = len(taps) - 1
    count = len(_OFFERS)
    pitch = _pitch(width)
    held = 2 * radius + 1
    # How much each offer raises the error: in the newest row, and filtered across in the last few.
    rises = scratch(first, count * pitch).reshape((count, pitch))
    ring = scratch(first, held * count * pitch).reshape((held, count, pitch))
    slots = np.empty(held, np.int64)
    for (strip,) in tiles(queue):
        for newest in range(strip.start - radius, strip.stop + radius):
            y = min(max(newest, 0), rows - 1)
            for x in range(0, width, n):
                own = filled(first, 0)
                is_known = False
                for number in range(count):
                    down, across, is_new = _offer(field, first.shape, y, x, number, reach, least)
                    rise = filled(first, 0)
                    # Where the field is smooth nothing is offered, and nothing is sampled.
                    if any_lane(is_new):
                        if not is_known:
                            vector = _vector(field, first.shape, y, x)
                            inside = lane_numbers(first) < width - x
                            own = _error(first, source, y, x, vector, inside, limits)
                            is_known = True
                        error = _error(first, source, y, x, (down, across), is_new, limits)
                        rise = where(is_new, error - own, 0)
                    store(rises, (number, _MARGIN + x), rise)
            for k in range(held):
                slots[k] = (newest + held + k + 1) % held
            for number in range(count):
                line = rises[number]
                _repeat_ends(line, width)
                for x in range(0, width, n):
                    store(ring, (slots[held - 1], number, x), _across(line, x, taps))
            y = newest - radius
            for x in range(0, width if y >= strip.start else 0, n):
                lowest = filled(first, 0)
                best_down, best_across = _vector(field, first.shape, y, x)
                for number in range(count):
                    down, across, is_new = _offer(field, first.shape, y, x, number, reach, least)
                    if any_lane(is_new):
                        rise = filled(first, 0)
                        for k in range(held):
                            rise += load(ring, (slots[k], number, x)) * taps[abs(k - radius)]
                        is_better = is_new & (rise < lowest)
                        lowest = where(is_better, rise, lowest)
                        best_down = where(is_better, down, best_down)
                        best_across = where(is_better, across, best_across)
                store_some(result[0, y], x, width - x, best_down)
                store_some(result[1, y], x, width - x, best_across)
