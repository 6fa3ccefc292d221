"""The default stereo matcher, a pixel at a time, with each pixel's scores in a dictionary.

It works in real numbers, and every path runs through the whole image. The library rounds its costs
and works in blocks, so the two can differ where two disparities are almost equally good.
"""

import itertools
import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._core.constants import stereo as tuned
from splinewave._typing import Array
from splinewave.reference.denoising import bridged
from splinewave.reference.noise.blocks import described, white_level

Pixel = tuple[int, int]
Scores = dict[int, float]  # by disparity


class Description(NamedTuple):
    """Of one pixel."""

    census: int  # a bit for each neighbour
    gradient: float
    weight: float  # of its costs


class Penalties(NamedTuple):
    """Of a change of disparity between neighbours on a path."""

    step: float
    jump: float
    least_jump: float
    jump_factor: int


class Matches(NamedTuple):
    """Of one view, at one level."""

    whole: Array
    refined: Array
    evidence: Array  # the lead over the runner-up, times the texture
    is_blank: Array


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
    pyramid = [[scaled(_without_gaps(view)) for view in (left, right)]]
    if levels is None:
        count = high - low + 1
        levels = next(n for n in itertools.count(1) if count / 8**n <= tuned.FULL_SEARCH_TRIES)
    for _ in range(levels):
        pyramid.append([halved(view) for view in pyramid[-1]])
    noise = _noise(np.where(known[0], pyramid[0][0][..., 0], np.nan))

    coarse: list[Array] = []
    offset = np.zeros(6)
    for level, (first, second) in reversed(list(enumerate(pyramid))):
        least, most = math.floor(low / 2**level), math.ceil(high / 2**level)
        offset = remove_offset(second[..., 0], offset)
        jump = tuned.COARSE_JUMP_PENALTY if level else tuned.JUMP_PENALTY
        settings = noise / 2**level, smoothness, jump
        own = match_view(first, second, least, most, coarse, *settings)
        other = match_view(second, first, -most, -least, coarse[::-1], *settings)
        coarse = [own.whole, other.whole]
        offset = 2 * (offset + measure_offset(first[..., 0], second[..., 0], *coarse))

    matched = own.refined, np.where(other.is_blank, np.inf, other.refined)
    return completed(*matched, own.evidence, known, pyramid[0], low, high, smoothness)


def _pixel(view: Array, y: int, x: int) -> Array:
    """Borders repeat."""
    return np.asarray(view[min(max(y, 0), len(view) - 1), min(max(x, 0), view.shape[1] - 1)])


def _contrast(view: Array, first: Pixel, second: Pixel) -> float:
    """The largest difference in any colour."""
    return float(abs(_pixel(view, *first) - _pixel(view, *second))[1:].max())


def _without_gaps(view: Array) -> Array:
    planes = np.moveaxis(view, -1, 0).astype(float)
    planes = np.ldexp(planes, -np.frexp(np.nan_to_num(abs(planes)).max())[1])  # against overflow
    if not np.isnan(planes).any():
        return np.moveaxis(planes, 0, -1)
    return np.dstack([np.zeros_like(p) if np.isnan(p).all() else bridged(p) for p in planes])


def _sampled(view: Array) -> list[Array]:
    """For a grid of pixels, the neighbours on the left and on the right."""
    rows, columns = (
        range(0, n, math.ceil(n / most))
        for n, most in zip(view.shape[:2], tuned.RANGE_GRID, strict=True)
    )
    return [np.array([_pixel(view, y, x + k) for k in (-1, 1)]) for y in rows for x in columns]


def usual_range(views: Sequence[Array]) -> tuple[float, float] | None:
    """The ends, without outliers, of the sampled values that differ from their second neighbour."""
    pairs = (pair for view in views for pair in _sampled(view))
    values = sorted(b for pair in pairs for a, b in pair.T if a != b)
    outliers = len(values) // tuned.VALUES_PER_OUTLIER
    kept = values[outliers : len(values) - outliers]
    return (kept[0], kept[-1]) if len(set(kept)) > 1 else None


def scaled(view: Array) -> Array:
    """The brightness and then the colours, in the unit that `MEAN_GRADIENT` sets."""
    low, high = usual_range([view]) or (view.min(), view.max())
    pairs = [pair.clip(2 * low - high, 2 * high - low) for pair in _sampled(view)]
    gradient = np.mean([abs(np.mean(after - before)) for before, after in pairs])
    colours = (view - low) * tuned.MEAN_GRADIENT / (gradient or 1)
    return np.dstack([colours.mean(-1), colours])


def halved(view: Array) -> Array:
    padded = np.pad(view, [(1, 2), (1, 2), (0, 0)], "edge")
    taps = np.outer([1, 3, 3, 1], [1, 3, 3, 1]) / 64
    result = np.empty(view[::2, ::2].shape)
    for y, x in np.ndindex(result.shape[:2]):
        result[y, x] = np.tensordot(taps, padded[2 * y : 2 * y + 4, 2 * x : 2 * x + 4], 2)
    return result


def _noise(grey: Array) -> float:
    side = tuned.NOISE_BLOCK
    starts = (
        range(0, n - side + 1, max(n // most, side))
        for n, most in zip(grey.shape, tuned.NOISE_GRID, strict=True)
    )
    blocks = [grey[y : y + side, x : x + side] for y, x in itertools.product(*starts)]
    complete = [described(block) for block in blocks if not np.isnan(block).any()]
    sigma = white_level(complete) if len(complete) >= min(32, len(blocks) / 4) else 0
    return min(max(sigma, tuned.LEAST_NOISE), tuned.MOST_NOISE)


def _monomials(y: float, x: float, shape: tuple[int, ...]) -> list[float]:
    y, x = y / shape[0] - 0.5, x / shape[1] - 0.5
    return [1, x, y, x * y, y * y, x * x]


def measure_offset(first: Array, second: Array, own: Array, other: Array) -> Array:
    """The vertical offset's quadratic, from two grey views and their whole disparities."""
    height, width = first.shape
    rows, columns = tuned.PATCH_ROWS, tuned.PATCH_COLUMNS
    apart = max(math.sqrt(first.size / (rows * columns * tuned.MOST_PATCHES)), 1)
    tops = range(1, height - rows, int(apart * rows))
    lefts = range(0, width - columns + 1, int(apart * columns))
    # Across, and then down.
    slopes = [
        np.array(np.gradient(np.pad(view, 1, "edge")))[::-1, 1:-1, 1:-1] for view in (first, second)
    ]
    found = []
    for top, left in itertools.product(tops, lefts):
        y, x = np.arange(top, top + rows)[:, None], np.arange(left, left + columns)
        middle = own[y, left + columns // 2]
        there = x - middle
        if there.min() < 0 or there.max() >= width or abs(own[y, x] - middle).max() > 1:
            continue
        if abs(other[y, left + columns // 2 - middle] + middle).max() > 1:
            continue
        # Lucas and Kanade's step, and the precision of its vertical part.
        gradients = (slopes[0][:, y, x] + slopes[1][:, y, there]) / 2
        samples = np.reshape([*gradients, second[y, there] - first[y, x]], (3, -1))
        moments = np.cov(samples, bias=True)
        matrix = moments[:2, :2] + np.eye(2)
        move = -np.linalg.solve(matrix, moments[2, :2])
        error = moments[2, 2] + move @ moments[2, :2]
        error += tuned.LEAST_PATCH_ERROR + tuned.PATCH_ERROR_SHARE * np.trace(matrix)
        place = _monomials(top + rows / 2, left + columns / 2, first.shape)
        found.append([move[1], 1 / (error * np.linalg.inv(matrix)[1, 1]), *place])
    if len(found) < tuned.FEWEST_PATCHES:
        return np.zeros(6)
    table = np.array(found)
    down, precision, basis = table[:, 0], table[:, 1], table[:, 2:]
    residual = 0
    for _ in range(tuned.OFFSET_ROUNDS):
        weighted = basis.T * precision / (1 + tuned.OFFSET_ROBUSTNESS * precision * residual**2)
        terms = np.linalg.solve(weighted @ basis + np.diag(tuned.OFFSET_RIDGE), weighted @ down)
        residual = down - basis @ terms
    return tuned.GRADIENT_SHARE * terms


def remove_offset(grey: Array, terms: Array) -> Array:
    """Shift a view in place, by Catmull and Rom's cubic. Returns the terms that were applied."""
    offsets = np.empty(grey.shape)
    for y, x in np.ndindex(grey.shape):
        offsets[y, x] = terms @ _monomials(y + 0.5, x + 0.5, grey.shape)
    if abs(offsets).max() < tuned.NEGLIGIBLE_OFFSET:
        return 0 * terms
    source = grey.copy()
    for y, x in np.ndindex(grey.shape):
        place = y + offsets[y, x]
        grey[y, x] = 0
        for row in range(math.floor(place) - 1, math.floor(place) + 3):
            t = abs(place - row)
            tap = 1.5 * t**3 - 2.5 * t**2 + 1 if t < 1 else -0.5 * t**3 + 2.5 * t**2 - 4 * t + 2
            grey[y, x] += tap * _pixel(source, row, x)
    return terms


def descriptions(grey: Array, noise: float) -> dict[Pixel, Description]:
    padded = np.pad(grey, 2, "edge")
    result = {}
    for y, x in np.ndindex(grey.shape):
        square = padded[y : y + 5, x : x + 5]
        is_brighter = square > square[2, 2] + tuned.CENSUS_MARGIN * noise
        texture = np.abs([square[::2, 4] - square[::2, 0], square[4, ::2] - square[0, ::2]]).sum()
        rise = max(texture / noise - tuned.TEXTURE_FLOOR, 0) / tuned.TEXTURE_PER_WEIGHT
        weight = min(tuned.FAINT_WEIGHT + rise, tuned.FULL_WEIGHT)
        result[y, x] = Description(
            census=int(is_brighter.ravel() @ 2 ** np.arange(25)),
            gradient=(square[2, 3] - square[2, 1]) / 2,
            weight=weight if texture else tuned.BLANK_WEIGHT,
        )
    return result


def cost(own: Description, other: Description | None) -> float:
    """Of matching two pixels. The `other` may lie outside its view."""
    plain: float = tuned.UNSEEN_COST
    if other is not None:
        plain = tuned.CENSUS_BIT_COST * (own.census ^ other.census).bit_count()
        plain += min(abs(own.gradient - other.gradient), tuned.MOST_GRADIENT_COST)
    return min(plain, tuned.MOST_COST) * own.weight / tuned.FULL_WEIGHT


def votes_around(own: Array, other: Array, y: int, x: int) -> dict[Pixel, tuple[int, int]]:
    """The disparity and the votes of each coarse pixel near the fine one at (y, x)."""
    voters = {}
    near = range(-tuned.VOTING_RADIUS, tuned.VOTING_RADIUS + 1)
    for i, j in itertools.product(near, near):
        row, column = y // 2 + i, x // 2 + j
        if 0 <= row < own.shape[0] and 0 <= column < own.shape[1]:
            d = int(own[row, column])
            is_confirmed = abs(d + _pixel(other, row, column - d)) <= 1
            voters[row, column] = d, tuned.CONFIRMED_VOTES if is_confirmed else 1
    return voters


def candidates(voters: dict[Pixel, tuple[int, int]], low: int, high: int) -> list[int]:
    """If there are too many, gaps stay open, and then the quorum rises."""
    votes = Counter[int]()
    for d, count in voters.values():
        votes[d] += count
    slack = range(-tuned.SLACK, tuned.SLACK + 1)
    rules = [(tuned.QUORUM, tuned.BRIDGED_GAP), *((tuned.QUORUM * 2**n, 0) for n in range(9))]
    for quorum, gap in rules:
        elected = [2 * d for d in votes if votes[d] >= min(quorum, max(votes.values()))]
        found = {d + k for d in elected for k in slack if low <= d + k <= high}
        for a, b in itertools.pairwise(sorted(found)):
            found |= set(range(a, b) if b - a <= gap + 1 else ())
        if len(found) <= tuned.MOST_CANDIDATES:
            return sorted(found)
    return [*sorted(found)[: tuned.MOST_CANDIDATES - 1], max(found)]


def _messages(
    view: Array, costs: dict[Pixel, Scores], path: list[Pixel], penalties: Penalties
) -> list[Scores]:
    """For each pixel of a path and each disparity, the price of the best way to get there."""
    result = [dict.fromkeys(costs[path[0]], 0.0)]
    for last, pixel in itertools.pairwise(path):
        scores = {d: costs[last][d] + message for d, message in result[-1].items()}
        best = min(scores.values())
        jump = max(penalties.jump - _contrast(view, last, pixel), penalties.least_jump)
        jump *= penalties.jump_factor
        shared = {d: score - best for d, score in scores.items() if d in costs[pixel]}
        messages = {}
        for d in costs[pixel]:
            stepped = min(shared.get(d - 1, jump), shared.get(d + 1, jump)) + penalties.step
            messages[d] = min(shared.get(d, jump), stepped, jump)
        result.append(messages)
    return result


def add_messages(
    view: Array, costs: dict[Pixel, Scores], path: list[Pixel], penalties: Penalties, share: float
) -> None:
    """Add this `share` of the messages from both directions to the costs on a path."""
    there = _messages(view, costs, path, penalties)
    back = _messages(view, costs, path[::-1], penalties)[::-1]
    for pixel, one, other in zip(path, there, back, strict=True):
        costs[pixel] = {d: own + share * (one[d] + other[d]) for d, own in costs[pixel].items()}


def match_view(
    view: Array,
    other: Array,
    low: int,
    high: int,
    coarse: list[Array],
    noise: float,
    smoothness: float,
    jump: int,
) -> Matches:
    """Search near both views' `coarse` disparities, or everywhere if there are none."""
    height, width = shape = view.shape[:2]
    own, theirs = (descriptions(each[..., 0], noise) for each in (view, other))
    scores = {}
    for y, x in np.ndindex(shape):
        tried = list(range(low, high + 1))
        if coarse:
            tried = candidates(votes_around(coarse[0], coarse[1], y, x), low, high)
        scores[y, x] = {d: cost(own[y, x], theirs.get((y, x - d))) for d in tried}

    jumps = smoothness * jump, smoothness * tuned.LEAST_JUMP_PENALTY
    along_rows = Penalties(smoothness * tuned.ROW_STEP_PENALTY, *jumps, 1)
    along_columns = Penalties(smoothness * tuned.COLUMN_STEP_PENALTY, *jumps, 2)
    for y in range(height):
        add_messages(view, scores, [(y, x) for x in range(width)], along_rows, 0.5)
    for x in range(width):
        add_messages(view, scores, [(y, x) for y in range(height)], along_columns, 1)

    found = Matches(np.empty(shape, int), np.empty(shape), np.empty(shape), np.empty(shape, bool))
    for pixel, score in scores.items():
        d = min(score, key=score.__getitem__)
        found.whole[pixel] = found.refined[pixel] = d
        if d - 1 in score and d + 1 in score:
            before, after = score[d - 1] - score[d], score[d + 1] - score[d]
            found.refined[pixel] += (before - after) / (2 * (before + after))
        lead = min([tuned.MOST_LEAD, *(score[k] - score[d] for k in score if abs(k - d) > 1)])
        found.evidence[pixel] = lead * (own[pixel].weight - tuned.BLANK_WEIGHT)
        found.is_blank[pixel] = own[pixel].weight == tuned.BLANK_WEIGHT
    return found


def completed(
    own: Array,
    other: Array,
    evidence: Array,
    known: Array,
    views: list[Array],
    low: int,
    high: int,
    smoothness: float,
) -> tuple[Array, Array, Array]:
    """The disparity, validity and confidence, from both views' refined matches."""
    valid = _confirmed(own, other, known)
    lead_scale = min(tuned.OWN_LEAD_SHARE + (1 - tuned.OWN_LEAD_SHARE) * smoothness, 1)
    trust = valid * (tuned.CONFIRMED_TRUST + np.sqrt(evidence / lead_scale))
    aligned = np.pad(_aligned(_filled(own, valid, low, high), valid, views[0]), 1, "edge")
    result, around = np.empty((2, *valid.shape))
    for y, x in np.ndindex(valid.shape):
        result[y, x] = np.median(aligned[y : y + 3, x : x + 3])
        around[y, x] = np.mean([_pixel(trust, *p) for p in _samples_around(y, x)])
    is_tied = valid & (evidence == 0)
    valid &= abs(result - own) <= 1
    result = _corrected(result, valid, views).clip(low, high)
    moved = np.minimum(abs(result - own), 1)
    log_odds = tuned.BASE_LOG_ODDS + tuned.TRUST_LOG_ODDS * around + tuned.MOVE_LOG_ODDS * moved
    confidence = np.where(valid, 1, 0.5) / (1 + np.exp(-log_odds)) * ~is_tied * known[0]
    return result, confidence > 0.5, confidence


def _confirmed(own: Array, other: Array, known: Array) -> Array:
    valid = np.zeros(own.shape, bool)
    last = own.shape[1] - 1
    for y, x in np.ndindex(own.shape):
        there = x - math.floor(own[y, x] + 0.5)
        is_inside = min(x, tuned.CENSUS_RADIUS) <= there <= max(x, last - tuned.CENSUS_RADIUS)
        if is_inside and known[0, y, x] and known[1, y, there]:
            valid[y, x] = abs(own[y, x] + other[y, there]) <= tuned.AGREEMENT
    return valid


def _filled(values: Array, valid: Array, low: int, high: int) -> Array:
    """Occlusions take the background, and surfaces continue to the frame."""
    result = values.copy()
    for y, x in np.argwhere(~valid):
        nearest = [*values[y, :x][valid[y, :x]][-1:], *values[y, x:][valid[y, x:]][:1]]
        result[y, x] = min(nearest, default=values[y, x])
    anchor = slice(tuned.ANCHOR_COLUMNS)
    for way in (1, -1):
        surfaces = [_outermost(values[y, ::way], valid[y, ::way]) for y in range(len(values))]
        for y, (columns, heights) in enumerate(surfaces):
            rows = surfaces[max(y - tuned.SURFACE_ROWS, 0) : y + tuned.SURFACE_ROWS + 1]
            near = [(c - c.mean(), h) for c, h in rows if len(c)]
            slope = sum(c @ h for c, h in near) / (tuned.SLOPE_RIDGE + sum(c @ c for c, _ in near))
            for x in range(columns[0] if len(columns) else 0):
                value = heights[anchor].mean() + slope * (x - columns[anchor].mean())
                result[y, ::way][x] = min(max(value, low), high)
    return result


def _outermost(row: Array, valid: Array) -> tuple[Array, Array]:
    """The columns and disparities of the row's first surface."""
    columns: list[int] = []
    for x in np.flatnonzero(valid).tolist():
        if columns and x > columns[0] + tuned.SURFACE_COLUMNS:
            break
        if columns and abs(row[x] - row[columns[-1]]) > tuned.SURFACE_BREAK:
            break
        columns.append(x)
    return np.array(columns, int), row[columns]


def _samples_around(y: int, x: int) -> list[Pixel]:
    offsets = [tuned.MEDIAN_SPACING * k for k in range(-2, 3)]
    return [(y + i, x + j) for i in offsets for j in offsets]


def _aligned(values: Array, valid: Array, view: Array) -> Array:
    """The median of 25 samples weighted by likeness in colour, or if that is close their mean."""
    result = values.copy()
    for y, x in np.ndindex(values.shape):
        ranked = []
        for sample in _samples_around(y, x):
            likeness = max(tuned.MEDIAN_CONTRAST - _contrast(view, (y, x), sample), 0)
            weight = 1 + likeness**2 / tuned.MEDIAN_CONTRAST
            weight *= tuned.CONFIRMED_WEIGHT if _pixel(valid, *sample) else 1
            ranked.append((float(_pixel(values, *sample)), weight))
        samples, weights = np.transpose(sorted(ranked))
        median = samples[weights.cumsum() >= weights.sum() / 2][0]
        if abs(median - values[y, x]) > tuned.SMALL_MOVE:
            result[y, x] = median
        else:
            is_close = abs(samples - values[y, x]) <= tuned.MEAN_RANGE
            result[y, x] = np.average(samples[is_close], weights=weights[is_close])
    return result


def _corrected(values: Array, valid: Array, views: list[Array]) -> Array:
    """Add to each valid pixel what the phase of a Gabor wavelet says in its 5 by 5 window."""
    offsets = np.arange(-3, 4)
    window = np.exp(-(offsets**2) / (2 * tuned.PHASE_SIGMA**2))
    wavelet = window * np.exp(-1j * tuned.PHASE_FREQUENCY * offsets)
    wavelet -= window * wavelet.sum() / window.sum()
    pulls, weights = np.zeros((2, *values.shape))
    for y, x in np.argwhere(valid).tolist():
        whole = math.floor(values[y, x] + 0.5)
        there = min(max(x - whole, 0), values.shape[1] - 1)
        own = wavelet @ [_pixel(views[0], y, x + n)[0] for n in offsets.tolist()]
        other = wavelet @ [_pixel(views[1], y, there + n)[0] for n in offsets.tolist()]
        product = other * own.conjugate()
        along = max(product.real, 0)
        pull = along * (whole - values[y, x]) + product.imag / tuned.PHASE_FREQUENCY
        pulls[y, x] = min(max(pull, -along), along)
        weights[y, x] = along + tuned.UNLIKE_SHARE * (abs(own) ** 2 + abs(other) ** 2)
    # Rows repeat beyond the frame, and columns there count as 0.
    pulls, weights = (
        np.pad(np.pad(each, [(2, 2), (0, 0)], "edge"), [(0, 0), (2, 2)])
        for each in (pulls, weights)
    )
    result = values.copy()
    for y, x in np.argwhere(valid):
        near = np.s_[y : y + 5, x : x + 5]
        result[y, x] += pulls[near].mean() / (weights[near].mean() + tuned.FAINT_ENERGY)
    return result
