"""Find the light that a restoration took from sources.

Arrays are flat planes of (depth, rows, width), smoothed by one Gaussian. A place's `energy` is the
sum of the squares of that Gaussian's weights, which is the product of a number for each axis. White
noise has that share of its variance there, and a source of the Gaussian's shape that share of its
flux as its height.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    absolute,
    filled,
    lane_numbers,
    lanes,
    load,
    maximum,
    minimum,
    sqrt,
    store_some,
    to_bits,
    where,
)

Place = tuple[int, int, int]


class Search(NamedTuple):
    shape: Place
    periodic: tuple[bool, bool, bool]
    energies: tuple[Array, Array, Array]
    near: Array  # (step, axis) to a place's neighbours
    around: Array  # and to its surroundings
    far: int  # their distance
    significant: float  # in standard deviations
    clutter: float  # this share of the surroundings' own counts as noise, if it is more
    taken: float  # the weight of a correction that lowers a source
    sharpness: float  # the least ratio of a point's height to its brightest neighbour's
    for_points: bool  # the arrays are not smoothed, and only single samples are sought


@inlined
def _index(place: Place, steps: Array, number: int, search: Search) -> int:
    """Within its plane, of the place that one of the `steps` leads to; or -1 past a border."""
    index = 0
    for axis in range(3):
        k = place[axis] + steps[number, axis]
        length = search.shape[axis]
        if not 0 <= k < length:
            if not search.periodic[axis]:
                return -1
            k %= length
        index = index * length + k
    return index


@helper
def _is_peak(values: Array, at: int, sign: float, place: Place, search: Search) -> bool:
    for number in range(len(search.near)):
        index = _index(place, search.near, number, search)
        if index >= 0 and sign * (values[index] - values[at]) > 0:
            return False
    return True


@helper
def _surroundings(values: Array, place: Place, search: Search) -> tuple[float, float]:
    """Their mean and their standard deviation."""
    mean, squares, count = 0.0, 0.0, 0
    for number in range(len(search.around)):
        index = _index(place, search.around, number, search)
        if index >= 0:
            count += 1
            change = float(values[index]) - mean
            mean += change / count
            squares += change * (float(values[index]) - mean)
    return mean, math.sqrt(squares / count)


@inlined
def _ramp(excess: float) -> float:
    return min(excess, 1.0) if excess > 0 else 0.0


@helper
def _share(seen: Array, lost: Array, at: int, place: Place, sigma: float, search: Search) -> float:
    """How much of the loss at a place to give back, from 0 to 1."""
    of_loss = _ramp(abs(lost[at]) / sigma - search.significant)
    if of_loss and not _is_peak(lost, at, math.copysign(1.0, lost[at]), place, search):
        of_loss = 0.0
    beside = at - 1 if place[2] else at + 1
    sign = math.copysign(1.0, seen[at] - seen[beside])
    is_source = _is_peak(seen, at, sign, place, search)
    if not (of_loss or is_source):
        return 0.0
    ground, spread = _surroundings(seen, place, search)
    height = abs(seen[at] - ground)
    of_source = _ramp(height / max(sigma, search.clutter * spread) - search.significant)
    # A source whose own peak lies elsewhere is counted there.
    weight = is_source * (1.0 if sign * lost[at] > 0 else search.taken)
    return of_source * weight + (1 - of_source) * of_loss


@helper
def _share_of_point(seen: Array, at: int, place: Place, sigma: float, search: Search) -> float:
    """As `_share`, for a sample that stands far higher above the ground than any neighbour."""
    brightest = -math.inf
    for number in range(len(search.near)):
        index = _index(place, search.near, number, search)
        if index >= 0 and seen[index] > brightest:
            brightest = float(seen[index])
    ground, spread = _surroundings(seen, place, search)
    height = seen[at] - brightest - (search.sharpness - 1) * max(brightest - ground, 0)
    return _ramp(height / max(sigma, search.clutter * spread) - search.significant)


@inlined
def _standing_out(values: Array, at: int, step: int) -> Vec:
    """How far a vector of values lies above or below both of those a `step` away."""
    here, before, after = load(values, at), load(values, at - step), load(values, at + step)
    return maximum(here - maximum(before, after), minimum(before, after) - here)


@kernel
def lost_flux(
    queue: Queue,
    seen: Array,
    lost: Array,
    slopes: Array,
    floors: Array,
    relative: Array,
    search: Search,
    flux: Array,
    counts: Array,
) -> None:
    """Put the flux that each source has `lost` at its peak, and 0 elsewhere, and count each row's.

    A source is a significant peak of what was `seen` among its surroundings, or any significant
    peak of what was lost. A sample's variance is its plane's slope times its level, plus its floor;
    or else `relative`, unless that is empty. The standard deviations with and without the loss are
    averaged, which is to compare the square roots of counts. Tiles are of rows.
    """
    depth, rows, width = search.shape
    size = depth * rows * width
    n = lanes(seen)
    far = search.far
    along_depth, along_rows, along_width = search.energies
    for (strip,) in tiles(queue):
        for row in strip:
            y = row % rows
            z = row // rows % depth
            plane = row // (depth * rows)
            first = plane * size
            row_energy = along_depth[z] * along_rows[y]
            own_seen = seen[first : first + size]
            own_lost = lost[first : first + size]
            bound = row_energy * along_width[width // 2] * search.significant**2
            counts[row] = 0
            for x in range(0, width, n):
                start = row * width + x
                candidates = np.int64(-1)
                store_some(flux, start, width - x, filled(flux, 0))
                # Nearly all places fail a test that is cheap, and weaker than the true one.
                if far <= start <= len(seen) - n - far:
                    columns = lane_numbers(seen) + x
                    height = where(
                        (columns < far) | (columns >= width - far),
                        math.inf,
                        _standing_out(seen, start, far),
                    )
                    is_inner = (columns > 0) & (columns < width - 1)
                    height = where(is_inner & (_standing_out(seen, start, 1) < 0), 0, height)
                    loss = absolute(load(lost, start))
                    loss = where(is_inner & (_standing_out(lost, start, 1) < 0), 0, loss)
                    if far <= y < rows - far - 1 and n <= width:
                        height = minimum(height, _standing_out(seen, start, far * width))
                    if 0 < y < rows - 2 and n <= width:
                        height = where(_standing_out(seen, start, width) < 0, 0, height)
                        loss = where(_standing_out(lost, start, width) < 0, 0, loss)
                    signal = maximum(height * 2, loss)
                    if search.for_points:
                        signal = where(is_inner, _standing_out(seen, start, 1), math.inf)
                        signal = maximum(signal, 0)
                    level = load(seen, start)
                    before = maximum(level, 0) * slopes[plane] + floors[plane]
                    after = maximum(level - load(lost, start), 0) * slopes[plane] + floors[plane]
                    variances = (before + after + sqrt(before * after) * 2) / 4
                    if len(relative):
                        variances = load(relative, start)
                    candidates = np.int64(to_bits(signal * signal > variances * bound))
                for column in range(x, min(x + n, width) if candidates else x):
                    if candidates >> (column - x) & 1:
                        at = row * width + column
                        first_root = math.sqrt(max(seen[at], 0) * slopes[plane] + floors[plane])
                        rest = max(seen[at] - lost[at], 0) * slopes[plane] + floors[plane]
                        variance = ((first_root + math.sqrt(rest)) / 2) ** 2
                        if len(relative):
                            variance = relative[at]
                        energy = row_energy * along_width[column]
                        sigma = math.sqrt(variance * energy)
                        place = z, y, column
                        if search.for_points:
                            share = _share_of_point(own_seen, at - first, place, sigma, search)
                        else:
                            share = _share(own_seen, own_lost, at - first, place, sigma, search)
                        if share:
                            flux[at] = share * lost[at] / energy
                            counts[row] += 1
