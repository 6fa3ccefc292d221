"""From both views' matches to the result: occlusions, medians, fractions and confidence.

Maps between these steps are laid out like a plane of a level, with its margins.
"""

import math

import numpy as np

from splinewave._core.constants.stereo import (
    AGREEMENT,
    ANCHOR_COLUMNS,
    BASE_LOG_ODDS,
    CENSUS_RADIUS,
    CONFIRMED_TRUST,
    CONFIRMED_WEIGHT,
    FAINT_ENERGY,
    MEAN_RANGE,
    MEDIAN_CONTRAST,
    MEDIAN_SPACING,
    MOVE_LOG_ODDS,
    PHASE_FREQUENCY,
    PHASE_SIGMA,
    SLOPE_RIDGE,
    SMALL_MOVE,
    SURFACE_BREAK,
    SURFACE_COLUMNS,
    SURFACE_ROWS,
    TRUST_LOG_ODDS,
    UNLIKE_SHARE,
)
from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined, serial
from splinewave.jit.core.launch import indices, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    absolute,
    any_lane,
    convert,
    filled,
    halved,
    lanes,
    load,
    load_some,
    maximum,
    minimum,
    scratch,
    store,
    store_some,
    where,
)
from splinewave.jit.stereo.costs import contrast
from splinewave.jit.stereo.planes import MARGIN, SIDE, repeat_ends, unsigned, words

# The columns of a row's fit to a surface: its distance from the frame, the covariance of place and
# disparity, the variance of place (both as sums), and a point on it.
_GAP, _COVARIANCE, _VARIANCE, _PLACE, _HEIGHT = range(5)


@helper
def _fit_surface(values: Array, valid: Array, start: int, way: int, out: Array) -> None:
    """Sums for a line through the first valid values from `start`, by distance from there."""
    x = start
    count = 0
    while 0 <= x < len(valid) and not valid[x]:
        x += way
    first = x
    previous = 0.0
    sum_x = sum_d = sum_xx = sum_xd = 0.0
    while 0 <= x < len(valid) and abs(x - first) <= SURFACE_COLUMNS:
        if valid[x]:
            if count and abs(values[x] - previous) > SURFACE_BREAK:
                break
            place = float(abs(x - start))
            previous = values[x]
            count = count + 1
            sum_x = sum_x + place
            sum_d = sum_d + previous
            sum_xx = sum_xx + place * place
            sum_xd = sum_xd + place * previous
            if count <= ANCHOR_COLUMNS:
                out[_PLACE] = sum_x / count
                out[_HEIGHT] = sum_d / count
        x += way
    out[_GAP] = abs(first - start) if count else 0
    out[_COVARIANCE] = sum_xd - sum_x * sum_d / max(count, 1)
    out[_VARIANCE] = sum_xx - sum_x * sum_x / max(count, 1)


@kernel
def check_and_fill(
    queue: Queue, refined: Array, known: Array, valid: Array, out: Array, fits: Array
) -> None:
    """Give each unconfirmed pixel the lower of its row's nearest confirmed values: the background.

    `known` is (view, row, column), or empty if nothing is missing.
    `fits` (row, side, 5) receives the fits to the surfaces nearest to the frame.
    """
    width = valid.shape[1]
    for y in indices(queue):
        own = refined[0, y]
        other = refined[1, y]
        good = valid[y]
        line = out[y, MARGIN:]
        nearest = np.float32(np.inf)
        for x in range(width):
            there = x - np.int64(np.floor(own[x] + np.float32(0.5)))
            inside = (there >= min(x, CENSUS_RADIUS)) & (there < max(x + 1, width - CENSUS_RADIUS))
            agree = abs(own[x] + other[unsigned(min(max(there, 0), width - 1))]) <= AGREEMENT
            if known.size and inside:
                inside = known[0, y, x] & known[1, y, there]
            good[x] = inside & agree
            nearest = own[x] if inside & agree else nearest
            line[x] = nearest
        nearest = np.float32(np.inf)
        for back in range(width):
            at = unsigned(width - 1 - back)
            nearest = own[at] if good[at] else nearest
            lower = min(line[at], nearest)
            line[at] = lower if lower < np.inf else own[at]
        _fit_surface(own, good, np.int64(0), np.int64(1), fits[y, 0])
        _fit_surface(own, good, width - 1, np.int64(-1), fits[y, 1])


@serial
def extend_to_frame(fits: Array, width: int, low: float, high: float, out: Array) -> None:
    """Continue each row's outermost surfaces along the slope that nearby rows have."""
    for y in range(len(fits)):
        near = fits[max(y - SURFACE_ROWS, 0) : y + SURFACE_ROWS + 1]
        for side in range(2):
            moment = 0.0
            weight = SLOPE_RIDGE
            for row in range(len(near)):
                moment = moment + near[row, side, _COVARIANCE]
                weight = weight + near[row, side, _VARIANCE]
            for place in range(int(fits[y, side, _GAP])):
                value = fits[y, side, _HEIGHT] + moment / weight * (place - fits[y, side, _PLACE])
                out[y, MARGIN + (width - 1 - place if side else place)] = min(max(value, low), high)
        repeat_ends(out[y], width)


_CONTRAST_BITS = MEDIAN_CONTRAST.bit_length() - 1


@helper
def _weighted_median(
    values: Array, trust: Array, planes: Array, y: int, x: int, samples: Array
) -> tuple[Vec, Vec]:
    """The medians of a run of pixels, and the sums of their samples' trust."""
    own = load(values, (y, x), SIDE)
    last = len(values) - 1
    low = high = own
    support = words(0)
    total = below = above = near = offsets = zero = filled(values, 0, SIDE)
    for down in range(5):
        row = min(max(y + MEDIAN_SPACING * (down - 2), 0), last)
        for across in range(5):
            column = x + MEDIAN_SPACING * (across - 2)
            index = 5 * down + across
            value = load(values, (row, column), SIDE)
            trusted = load(trust, (row, column), SIDE)
            likeness = maximum(MEDIAN_CONTRAST - contrast(planes, y, x, row, column), 0)
            # Whole weights add up exactly, in any order.
            whole = ((likeness * likeness) >> _CONTRAST_BITS) + 1
            weight = convert(where(trusted > 0, whole * CONFIRMED_WEIGHT, whole), np.float32)
            store(samples, (index, 0), value)
            store(samples, (index, SIDE), weight)
            low = minimum(low, value)
            high = maximum(high, value)
            offset = value - own
            total += weight
            below += where(offset < -SMALL_MOVE, weight, 0)
            above += where(offset > SMALL_MOVE, weight, 0)
            close = where(absolute(offset) <= MEAN_RANGE, weight, 0)
            near = near + close
            offsets = offsets + close * offset
            support += trusted
    moved = (below + below >= total) | (above + above > total)
    low, high = where(moved, low, own), where(moved, high, own)
    # Bisect, with both ends always at samples.
    while any_lane(low < high):
        middle = low + (high - low) * 0.5
        middle = where(middle < high, middle, low)
        below = zero
        under = low
        over = high
        for index in range(25):
            value = load(samples, (index, 0), SIDE)
            below += where(value <= middle, load(samples, (index, SIDE), SIDE), 0)
            under = where(value <= middle, maximum(under, value), under)
            over = where(value > middle, minimum(over, value), over)
        enough = below + below >= total
        low = where(enough, low, over)
        high = where(enough, minimum(under, high), high)
    return where(moved, low, own + offsets / near), support


@kernel
def follow_edges(
    queue: Queue, values: Array, trust: Array, planes: Array, width: int, out: Array, support: Array
) -> None:
    """A median weighted by likeness in colour. It needs the margins of `values` and `trust`."""
    samples = np.empty((25, 2 * SIDE), np.float32)
    for y in indices(queue):
        for x in range(MARGIN, MARGIN + width, SIDE):
            median, trusted = _weighted_median(values, trust, planes, y, x, samples)
            store(out, (y, x), median)
            store(support, (y, x - MARGIN), trusted)
        out[y, MARGIN - 1], out[y, MARGIN + width] = out[y, MARGIN], out[y, MARGIN + width - 1]


@inlined
def _middle(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))


@kernel
def median_3x3(queue: Queue, values: Array, refined: Array, disparity: Array, valid: Array) -> None:
    """Fill `disparity`. A pixel that has moved by more than 1 from its match is no longer valid."""
    height, width = disparity.shape
    ranked = np.empty((3, width + 2), np.float32)
    for y in indices(queue):
        a = values[max(y - 1, 0), MARGIN - 1 :]
        b = values[y, MARGIN - 1 :]
        c = values[min(y + 1, height - 1), MARGIN - 1 :]
        low, mid, high = ranked[0], ranked[1], ranked[2]
        for x in range(width + 2):
            low[x] = min(min(a[x], b[x]), c[x])
            high[x] = max(max(a[x], b[x]), c[x])
            mid[x] = _middle(a[x], b[x], c[x])
        line = disparity[y]
        good = valid[y]
        matched = refined[y]
        for x in range(width):
            i, j = unsigned(x + 1), unsigned(x + 2)
            least = max(max(low[x], low[i]), low[j])
            most = min(min(high[x], high[i]), high[j])
            line[x] = _middle(least, _middle(mid[x], mid[i], mid[j]), most)
            good[x] &= abs(line[x] - matched[x]) <= 1


# The wavelet's real and imaginary taps at 1, 2 and 3 pixels from its centre. Both have zero mean.
_WINDOW = np.exp(-(np.arange(-3, 4) ** 2) / (2 * PHASE_SIGMA**2))
_COSINE = np.cos(PHASE_FREQUENCY * np.arange(-3, 4))
_EVEN = tuple((_WINDOW * (_COSINE - _WINDOW @ _COSINE / _WINDOW.sum()))[4:].tolist())
_ODD = tuple((-_WINDOW * np.sin(PHASE_FREQUENCY * np.arange(-3, 4)))[4:].tolist())


@inlined
def _coefficients(grey: Array, x: int) -> tuple[Vec, Vec]:
    centre = load(grey, x, SIDE)
    real = filled(np.float32, 0, SIDE)
    imaginary = real
    for n in range(3):
        ahead = convert(load(grey, x + n + 1, SIDE) - centre, np.float32)
        behind = convert(load(grey, x - n - 1, SIDE) - centre, np.float32)
        real = real + (ahead + behind) * _EVEN[n]
        imaginary = imaginary + (ahead - behind) * _ODD[n]
    return real, imaginary


@helper
def _row_sums(
    left: Array, right: Array, disparity: Array, valid: Array, lines: Array, out: Array
) -> None:
    """Each pixel's weighted correction and its weight, summed over five columns.

    The `lines` hold in turn the two parts of the right view's coefficients, the same at each
    pixel's whole disparity, the distance to that disparity, validity, correction and weight.
    """
    width = len(disparity)
    for x in range(0, width, SIDE):
        real, imaginary = _coefficients(right, MARGIN + x)
        store(lines, (0, x), real)
        store(lines, (1, x), imaginary)
    for x in range(width):
        whole = np.floor(disparity[x] + np.float32(0.5))
        there = unsigned(min(max(x - np.int64(whole), 0), width - 1))
        lines[2, x], lines[3, x] = lines[0, there], lines[1, there]
        lines[4, x] = whole - disparity[x]
        lines[5, x] = valid[x]
    for x in range(0, width, SIDE):
        (a, b) = _coefficients(left, MARGIN + x)
        c = load(lines, (2, x), SIDE)
        d = load(lines, (3, x), SIDE)
        used = load(lines, (5, x), SIDE)
        along = a * c + b * d
        across = a * d - b * c
        along = maximum(along, 0) * used
        pull = along * load(lines, (4, x), SIDE) + across * (1 / PHASE_FREQUENCY)
        store(lines, (6, x + 2), where(along > 0, minimum(maximum(pull, 0 - along), along), 0))
        energy = a * a + b * b + c * c + d * d
        store(lines, (7, x + 2), along + energy * used * UNLIKE_SHARE)
    for which in range(2):
        line = lines[6 + which]
        for x in range(0, width, SIDE):
            total = load(line, x, SIDE) + load(line, x + 1, SIDE) + load(line, x + 2, SIDE)
            store(out, (which, x), total + load(line, x + 3, SIDE) + load(line, x + 4, SIDE))


@kernel
def correct_by_phase(
    queue: Queue, level: Array, disparity: Array, valid: Array, low: float, high: float, out: Array
) -> None:
    """Move each valid pixel by the mean correction of the valid ones in its 5 by 5 window.

    Scores pull their parabola towards whole pixels, because changing disparity has a price. The
    phase between the two views' coefficients has no such bias.
    """
    height, width = disparity.shape
    # 8 lines for `_row_sums`, then a ring of five rows of its results.
    lines = scratch(out, 18 * (width + 2 * SIDE)).reshape((18, width + 2 * SIDE))
    for (strip,) in tiles(queue):
        for y in range(strip.start - 2, strip.stop + 2):
            row = min(max(y, 0), height - 1)
            ring = lines[8 + (y + 2) % 5 * 2 :]
            _row_sums(level[0, row, 0], level[1, row, 0], disparity[row], valid[row], lines, ring)
            if y < strip.start + 2:
                continue
            for x in range(0, width, SIDE):
                pull = load(lines, (8, x), SIDE)
                weight = load(lines, (9, x), SIDE) + 25 * FAINT_ENERGY
                for line in range(10, 18, 2):
                    pull += load(lines, (line, x), SIDE)
                    weight += load(lines, (line + 1, x), SIDE)
                store(lines, (0, x), pull / weight)
            before = disparity[y - 2]
            good = valid[y - 2]
            after = out[y - 2]
            for x in range(width):
                moved = min(max(before[x] + lines[0, x], np.float32(low)), np.float32(high))
                after[x] = moved if good[x] else before[x]


@kernel
def rate_matches(queue: Queue, evidence: Array, gain: float, valid: Array, trust: Array) -> None:
    """Fill `trust`, a plane with margins. It is 0 where a match is not confirmed."""
    for y in indices(queue):
        strength = evidence[y]
        good = valid[y]
        line = trust[y, MARGIN:]
        for x in range(len(good)):
            root = np.int16(np.sqrt(np.float32(gain) * np.float32(strength[x])))
            line[x] = root + CONFIRMED_TRUST if good[x] else 0
        repeat_ends(trust[y], len(good))


@kernel
def write_confidence(
    queue: Queue,
    trust: Array,
    support: Array,
    matched: Array,
    disparity: Array,
    valid: Array,
    result: Array,
) -> None:
    """Fill in the confidence. Only confirmed pixels reach a half, and stay `valid`.

    `support` is the sum of the `trust` over the median's 25 samples.
    """
    width = valid.shape[1]
    for y in indices(queue):
        own = trust[y, MARGIN:]
        around = support[y]
        good = valid[y]
        line = result[y]
        for x in range(width):
            line[x] = np.float32(TRUST_LOG_ODDS / 25) * around[x]
        for x in range(0, width, lanes(result)):
            moved = absolute(
                load_some(disparity[y], x, width - x) - load_some(matched[y], x, width - x)
            )
            odds = load_some(line, x, width - x) + minimum(moved, 1) * MOVE_LOG_ODDS + BASE_LOG_ODDS
            store_some(line, x, width - x, 1 / (1 + halved(odds * (1 / math.log(2)))))
        for x in range(width):
            sure = line[x] if good[x] else line[x] * np.float32(0.5)
            line[x] = np.float32(0) if own[x] == CONFIRMED_TRUST else sure
            good[x] = line[x] > 0.5
