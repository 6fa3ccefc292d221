"""The default stereo matcher, a pixel at a time, with each pixel's scores in a dictionary."""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.reference.denoising import bridged
from splinewave.reference.noise.blocks import described, white_level
from splinewave.reference.stereo import rectification

Scores = dict[int, int]  # by disparity

# Values are whole numbers up to TOP, on which the mean gradient is GRADIENT. That is measured on a
# grid of this shape, and one value in OUTLYING at each end is left out of the usual range.
TOP, GRADIENT, GRID, OUTLYING = 32000, 32, (48, 128), 50
# Levels are added until trying everything at the coarsest costs so many tries a pixel.
FULL_SEARCH = 8
# A match costs CENSUS_BIT for each bit that differs, and its gradients' difference up to STEEPEST.
CENSUS_BIT, STEEPEST, WORST, UNSEEN = 2, 16, 28, 24
# Costs count in sixteenths: so many where all is constant, where texture is faint, and at most.
BLANK, FAINT_TEXTURE, FULL, STRONGEST = 7, 8, 16, 4000
# In deviations of the noise: the census' margin, and the texture from which and by which weights
# rise. The noise is measured in about so many rows and columns of blocks, and held within two ends.
MARGIN, FLOOR, RISE, NOISE_GRID, QUIETEST, LOUDEST = 0.7, 9.6, 4.0, (16, 32), 0.5, 6
# The prices of a change by one along a row and a column, and of a jump: between equal colours, at
# coarse levels, and at least.
STEP, STEP_DOWN, JUMP, COARSE_JUMP, LEAST_JUMP = 16, 38, 100, 30, 10
# A lead counts up to the first. The trust in a confirmed pixel; and the terms of the log odds.
CLEAREST, TRUSTED, BIAS, AROUND_ODDS, MOVED_ODDS = 255, 24, -2.3, 0.067, -1.3
# The share of a lead that does not fall with the smoothness.
OWN_LEAD = 0.1
# The pixels of a square PATCH try the same disparities, at most MOST. The coarse pixels within
# AROUND of it vote, CONFIRMED times if the other view agrees. An answer with a QUORUM brings SLACK
# neighbours on each side, and gaps up to BRIDGED are closed.
PATCH, MOST, AROUND, CONFIRMED, QUORUM, SLACK, BRIDGED = 16, 64, 4, 8, 8, 2, 8
# A path down a column decides so many rows, and starts a patch before them.
PATH_ROWS = 128
# The views may disagree by this, and a census needs so many pixels on either side.
AGREEMENT, EDGE = 0.75, 2
# The surface that leaves the frame: its columns, the rows that share its slope, the step that ends
# it, the damping of its slope, and the columns that fix its height.
FIT_COLUMNS, FIT_ROWS, BREAK, DAMPING, ANCHOR = 40, 20, 1.5, 2e4, 8
# The median's samples lie SPACING apart. Their weight falls with contrast up to REACH, and by DOUBT
# if unconfirmed. If it is within KEPT of a pixel, the mean of the samples within NEAR is taken.
SPACING, REACH, DOUBT, KEPT, NEAR = 3, 64, 4, 0.5, 1
# The wavelet's frequency and width. Its correction fades with FAINT or UNLIKE coefficients.
FREQUENCY, WIDTH, FAINT, UNLIKE = 1.3, 1.5, 100, 0.05


class Rule(NamedTuple):
    noise: float
    smoothness: float
    jump: int

    def price(self, usual: int) -> int:
        return round(self.smoothness * usual)


def match(
    left: Array,
    right: Array,
    low: int,
    high: int,
    levels: int | None = None,
    smoothness: float = 1.0,
) -> tuple[Array, Array, Array]:
    """Twin of the method "pyramid", for (row, column, channel) views."""
    known = np.array([~np.isnan(view).any(-1) for view in (left, right)])
    views = [
        view if known.all() else np.dstack([_bridged(each) for each in np.moveaxis(view, -1, 0)])
        for view in (left, right)
    ]
    sizes = [list(map(_quantised, views))]
    if levels is None:
        levels = next(n for n in itertools.count(1) if high - low + 1 <= FULL_SEARCH * 8**n)
    for _ in range(levels):
        sizes.append([_halved(view) for view in sizes[-1]])
    wholes: list[Array] = []
    noise, offset = _noise(np.where(known[0], sizes[0][0][..., 0], np.nan)), np.zeros(6)
    for index, (first, second) in reversed(list(enumerate(sizes))):
        least, most = math.floor(low / 2**index), math.ceil(high / 2**index)
        offset = rectification.remove(second[..., 0], offset, TOP)
        rule = Rule(noise / 2**index, smoothness, COARSE_JUMP if index else JUMP)
        one = _match_view(first, second, least, most, wholes, rule)
        other = _match_view(second, first, -most, -least, wholes[::-1], rule)
        wholes = [one[0], other[0]]
        offset = 2 * (offset + rectification.measured(first[..., 0], second[..., 0], *wholes))
    valid = _confirmed(one[1], np.where(other[3], np.inf, other[1]), known)
    gain = np.float32(1 / min(OWN_LEAD + (1 - OWN_LEAD) * smoothness, 1))
    trust = valid * (TRUSTED + np.sqrt(gain * one[2].astype(np.float32)).astype(int))
    filled = _filled(one[1], valid, low, high)
    aligned = np.pad(_aligned(filled, valid, sizes[0][0]), 1, "edge")
    result, around = np.empty(valid.shape, np.float32), np.empty(valid.shape)
    for y, x in np.ndindex(*valid.shape):
        result[y, x] = np.median(aligned[y : y + 3, x : x + 3])
        around[y, x] = np.mean([_pixel(trust, *p) for p in _samples_around(y, x)])
    valid &= abs(result - one[1]) <= 1
    result = _corrected(result, valid, sizes[0]).clip(low, high)
    odds = np.exp(BIAS + AROUND_ODDS * around + MOVED_ODDS * np.minimum(abs(result - one[1]), 1))
    confidence = odds / (1 + odds) * np.where(valid, 1, 0.5) * (trust != TRUSTED) * known[0]
    return result, confidence > 0.5, confidence


def _bridged(plane: Array) -> Array:
    dtype = np.result_type(plane.dtype, np.float32)
    return np.zeros_like(plane, dtype) if np.isnan(plane).all() else bridged(plane.astype(dtype))


def _noise(grey: Array) -> float:
    starts = (
        range(0, n - 7, max(n // most, 8)) for n, most in zip(grey.shape, NOISE_GRID, strict=True)
    )
    blocks = [grey[y : y + 8, x : x + 8] for y, x in itertools.product(*starts)]
    complete = [described(block) for block in blocks if not np.isnan(block).any()]
    sigma = white_level(complete) if len(complete) >= min(32, len(blocks) / 4) else 0
    return round(16 * min(max(sigma, QUIETEST), LOUDEST)) / 16


def _samples_around(y: int, x: int) -> list[tuple[int, int]]:
    return [(y + SPACING * (i - 2), x + SPACING * (j - 2)) for i, j in np.ndindex(5, 5)]


def _sampled(view: Array) -> list[Array]:
    """For a grid of pixels, the neighbours on the left and on the right."""
    rows, columns = (
        range(0, n, math.ceil(n / most)) for n, most in zip(view.shape, GRID, strict=False)
    )
    return [np.array([_pixel(view, y, x + k) for k in (-1, 1)]) for y in rows for x in columns]


def usual_range(views: Sequence[Array]) -> tuple[float, float] | None:
    """The middle 96% of a sample's values that differ from their second neighbour."""
    pairs = (pair for view in views for pair in _sampled(view))
    values = sorted(b for pair in pairs for a, b in pair.T if a != b)
    kept = values[len(values) // OUTLYING : len(values) - len(values) // OUTLYING]
    return (kept[0], kept[-1]) if len(set(kept)) > 1 else None


def _quantised(image: Array) -> Array:
    """Brightness and then colours, in whole units of 1/32 of the mean gradient."""
    if image.dtype.kind == "f" and image.itemsize > 2:  # exact, and prevents overflow
        image = np.ldexp(image, -np.frexp(abs(image).max())[1])
    values, channels = image.astype(float), image.shape[2]
    low, high = usual_range([values]) or (values.min(), values.max())
    steps = [
        np.diff(pair.clip(2 * low - high, 2 * high - low), axis=0) for pair in _sampled(values)
    ]
    unit = (
        max(np.mean([abs(step.mean()) for step in steps]) / GRADIENT, 2 * (high - low) / TOP) or 1
    )
    low = (low + high) / 2 - TOP / 2 * unit
    real: Any = np.float32 if np.result_type(image.dtype, np.float32) == np.float32 else np.float64
    planes = ((image.astype(real) - real(low)) * real(1 / unit)).clip(0, TOP).astype(int)
    return np.dstack([planes.sum(-1) // channels, planes])


def _halved(view: Array) -> Array:
    padded = np.pad(view, [(1, 2), (1, 2), (0, 0)], "edge")
    taps = np.outer([1, 3, 3, 1], [1, 3, 3, 1])
    result = view[::2, ::2].copy()
    for y, x in np.ndindex(*result.shape[:2]):
        result[y, x] = np.tensordot(taps, padded[2 * y : 2 * y + 4, 2 * x : 2 * x + 4], 2) // 64
    return result


def _pixel(view: Array, y: int, x: int) -> Array:
    return np.asarray(view[min(max(y, 0), len(view) - 1), min(max(x, 0), view.shape[1] - 1)])


def _contrast(view: Array, first: Sequence[int], second: Sequence[int]) -> int:
    return int(abs(_pixel(view, *first) - _pixel(view, *second))[1:].max())


def _descriptions(
    view: Array, shape: Sequence[int], noise: float
) -> dict[Any, tuple[int, int, int]]:
    """Each pixel's census as the bits of a number, its gradient, and the weight of its costs."""
    grey, result = np.pad(view[..., 0], (2, PATCH + 2), "edge"), {}
    for y, x in itertools.product(*map(range, shape)):
        square = grey[y : y + 5, x : x + 5]
        bits = int((square > square[2, 2] + round(MARGIN * noise)).ravel() @ 2 ** np.arange(25))
        differences = [square[::2, 4] - square[::2, 0], square[4, ::2] - square[0, ::2]]
        texture = int(np.minimum(np.abs(differences), STRONGEST).sum())
        rise = max(texture - round(FLOOR * noise), 0) * round(4096 / (RISE * noise)) // 4096
        weight = min(FAINT_TEXTURE + rise, FULL) if texture else BLANK
        result[y, x] = bits, int(square[2, 3] - square[2, 1]) // 2, weight
    return result


def _candidates(top: int, left: int, low: int, high: int, coarse: list[Array]) -> list[int]:
    if not coarse:
        return list(range(low, high + 1))
    (own, other), votes = coarse, Counter[int]()
    for y, x in np.ndindex(*own.shape):
        if all(-AROUND <= n < PATCH // 2 + AROUND for n in (y - top // 2, x - left // 2)):
            agree = abs(own[y, x] + _pixel(other, y, x - own[y, x])) <= 1
            votes[int(own[y, x])] += CONFIRMED if agree else 1
    best = max(votes.values())
    for quorum, gap in [(QUORUM, BRIDGED), *((QUORUM << n, 0) for n in range(9))]:
        elected = [2 * d for d in votes if votes[d] >= min(quorum, best)]
        found = {d + k for d in elected for k in range(-SLACK, SLACK + 1) if low <= d + k <= high}
        for a, b in itertools.pairwise(sorted(found)):
            found |= set(range(a, b) if b - a <= gap + 1 else ())
        if len(found) <= MOST:
            return sorted(found)
    return [*sorted(found)[: MOST - 1], max(found)]


def _messages(
    view: Array, costs: dict[Any, Scores], path: list[Any], scale: int, rule: Rule
) -> list[Scores]:
    """For each pixel of a path and each disparity, the price of the best way to get there."""
    result = [dict.fromkeys(costs[path[0]], 0)]
    for last, pixel in itertools.pairwise(path):
        scores = {d: costs[last][d] + message for d, message in result[-1].items()}
        best = min(scores.values())
        jump = scale * max(
            rule.price(rule.jump) - _contrast(view, last, pixel), rule.price(LEAST_JUMP)
        )
        shared = {d: score - best for d, score in scores.items() if d in costs[pixel]}
        step = rule.price(STEP if scale == 1 else STEP_DOWN)
        result.append(
            {
                d: min(jump, *(shared.get(d + k, jump) + step * abs(k) for k in (-1, 0, 1)))
                for d in costs[pixel]
            }
        )
    return result


def _both_ways(
    view: Array, costs: dict[Any, Scores], path: list[Any], scale: int, rule: Rule
) -> Any:
    there = _messages(view, costs, path, scale, rule)
    back = _messages(view, costs, path[::-1], scale, rule)
    return zip(path, there, back[::-1], strict=True)


def _match_view(
    view: Array, other: Array, low: int, high: int, coarse: list[Array], rule: Rule
) -> tuple[Array, Array, Array, Array]:
    """Whole and refined disparities, evidence, and where the view is blank.

    The view is continued to whole patches.
    """
    height, width = view.shape[:2]
    shape = [math.ceil(n / PATCH) * PATCH for n in (height, width)]
    own, theirs = (_descriptions(each, shape, rule.noise) for each in (view, other))

    def cost(y: int, x: int, d: int) -> int:
        (bits, slope, weight), plain = own[y, x], UNSEEN
        if 0 <= x - d < width:
            other_bits, other_slope, _ = theirs[y, x - d]
            plain = CENSUS_BIT * (bits ^ other_bits).bit_count() + min(
                abs(slope - other_slope), STEEPEST
            )
        return min(plain, WORST) * weight // FULL

    costs = {}
    for top, left in itertools.product(*(range(0, n, PATCH) for n in shape)):
        tried = _candidates(top, left, low, high, coarse)
        for y, x in itertools.product(range(top, top + PATCH), range(left, left + PATCH)):
            costs[y, x] = {d: cost(y, x, d) for d in tried}
    for y in range(shape[0]):
        for pixel, there, back in _both_ways(
            view, costs, [(y, x) for x in range(shape[1])], 1, rule
        ):
            costs[pixel] = {d: c + (there[d] + back[d]) // 2 for d, c in costs[pixel].items()}
    whole, refined = np.empty((height, width), int), np.empty((height, width), np.float32)
    evidence = np.empty_like(whole)
    for top, x in itertools.product(range(0, height, PATH_ROWS), range(width)):
        path = [(y, x) for y in range(max(top - PATCH, 0), min(top + PATH_ROWS + PATCH, shape[0]))]
        for pixel, there, back in _both_ways(view, costs, path, 2, rule):
            if top <= pixel[0] < min(top + PATH_ROWS, height):
                scores = {d: c + there[d] + back[d] for d, c in costs[pixel].items()}
                d = whole[pixel] = refined[pixel] = min(scores, key=scores.__getitem__)
                leads = (score - scores[d] for k, score in scores.items() if abs(k - d) > 1)
                evidence[pixel] = min([CLEAREST, *leads]) * (own[pixel][2] - BLANK)
                if d - 1 in scores and d + 1 in scores:
                    a, b, c = scores[d - 1], scores[d], scores[d + 1]
                    refined[pixel] += np.float32(a - c) / np.float32(2 * (a - 2 * b + c))
    blank = [[own[y, x][2] == BLANK for x in range(width)] for y in range(height)]
    return whole, refined, evidence, np.array(blank)


def _confirmed(own: Array, other: Array, known: Array) -> Array:
    valid, width = np.zeros(own.shape, bool), own.shape[1]
    for y, x in np.ndindex(*own.shape):
        there = x - math.floor(own[y, x] + 0.5)
        if (
            min(x, EDGE) <= there <= max(x, width - 1 - EDGE)
            and known[0, y, x]
            and known[1, y, there]
        ):
            valid[y, x] = abs(own[y, x] + other[y, there]) <= AGREEMENT
    return valid


def _filled(values: Array, valid: Array, low: int, high: int) -> Array:
    result = values.copy()
    for y, x in np.argwhere(~valid):
        nearest = [*values[y, :x][valid[y, :x]][-1:], *values[y, x:][valid[y, x:]][:1]]
        result[y, x] = min(nearest, default=values[y, x])
    for way in (1, -1):
        surfaces = [_outermost(values[y, ::way], valid[y, ::way]) for y in range(len(values))]
        for y, (columns, heights) in enumerate(surfaces):
            near = [
                (c - c.mean(), h)
                for c, h in surfaces[max(y - FIT_ROWS, 0) : y + FIT_ROWS + 1]
                if len(c)
            ]
            slope = sum(c @ h for c, h in near) / (DAMPING + sum(c @ c for c, _ in near))
            for x in range(columns[0] if len(columns) else 0):
                value = heights[:ANCHOR].mean() + slope * (x - columns[:ANCHOR].mean())
                result[y, ::way][x] = min(max(value, low), high)
    return result


def _outermost(row: Array, valid: Array) -> tuple[Array, Array]:
    """The columns and disparities of the row's first surface."""
    columns: list[int] = []
    for x in np.flatnonzero(valid).tolist():
        if columns and (
            x > columns[0] + FIT_COLUMNS or abs(float(row[x]) - float(row[columns[-1]])) > BREAK
        ):
            break
        columns.append(x)
    return np.array(columns, int), row[columns].astype(float)


def _aligned(values: Array, valid: Array, view: Array) -> Array:
    """The median of 25 samples weighted by likeness in colour, or if that is close their mean."""
    result = values.copy()
    for y, x in np.ndindex(*values.shape):
        near = _samples_around(y, x)
        weights = [
            (max(REACH - _contrast(view, (y, x), p), 0) ** 2 // REACH + 1)
            * (DOUBT if _pixel(valid, *p) else 1)
            for p in near
        ]
        ranked = sorted(zip((float(_pixel(values, *p)) for p in near), weights, strict=True))
        sums = itertools.accumulate(weight for _, weight in ranked)
        median = next(v for (v, _), s in zip(ranked, sums, strict=True) if 2 * s >= sum(weights))
        if abs(median - values[y, x]) > KEPT:
            result[y, x] = median
        else:
            close = [(v, w) for v, w in ranked if abs(np.float32(v) - values[y, x]) <= NEAR]
            result[y, x] = sum(v * w for v, w in close) / sum(w for _, w in close)
    return result


def _corrected(values: Array, valid: Array, views: list[Array]) -> Array:
    """Add to each valid pixel what the phase of a Gabor wavelet says in its 5 by 5 window."""
    (height, width), offsets = values.shape, np.arange(-3, 4)
    window = np.exp(-(offsets**2) / (2 * WIDTH**2))
    wavelet = window * np.exp(-1j * FREQUENCY * offsets)
    wavelet -= window * wavelet.sum() / window.sum()
    pulls, weights = np.zeros((2, height + 4, width + 4))
    for y, x in np.argwhere(valid).tolist():
        whole = math.floor(values[y, x] + 0.5)
        own, other = (
            wavelet @ [_pixel(view, y, at + n)[0] for n in range(-3, 4)]
            for view, at in zip(views, (x, min(max(x - whole, 0), width - 1)), strict=True)
        )
        product = other * own.conjugate()
        along = max(product.real, 0)
        pull = along * (whole - values[y, x]) + product.imag / FREQUENCY
        pulls[y + 2, x + 2] = min(max(pull, -along), along)
        weights[y + 2, x + 2] = along + UNLIKE * (abs(own) ** 2 + abs(other) ** 2)
    for sums in (pulls, weights):
        sums[:2], sums[-2:] = sums[2], sums[-3]
    result = values.copy()
    for y, x in np.argwhere(valid):
        near = np.s_[y : y + 5, x : x + 5]
        result[y, x] += pulls[near].mean() / (weights[near].mean() + FAINT)
    return result
