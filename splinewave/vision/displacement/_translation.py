"""The one shift that two images share: a search, a fit at every level, and their average.

A level is fitted by least squares in small blocks. Each has its own gain and its own plane of
illumination, and is weighted by the inverse of its residual. That follows photon noise, and
discounts whatever moves on its own. The Hessian is the product of the two images' gradients, to
which their independent noise adds nothing.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._core.constants.displacement import (
    BEST_CORRELATION,
    BLOCK,
    CHANCE_INFORMATION,
    CLEAR_LEAD,
    DISTANCE_PENALTY,
    FEWEST_READ,
    FIELD_SEARCH,
    FIELD_SEARCH_GROWTH,
    FIRST_SEARCH,
    FIXTURE_ERRORS,
    FIXTURE_SEARCH,
    LEAST_RESIDUAL,
    LOOSE_SHARE,
    NEWTON_LIMIT,
    NEWTON_STEPS,
    NEWTON_TOLERANCE,
    NOISE_SPREAD,
    PATTERN_REACH,
    PEAK_ERROR,
    PEAK_INFORMATION,
    PEAK_RADIUS,
    PRECISE,
    ROUNDING,
    SCATTER_POWER,
    SIGNIFICANT,
    SMALLEST_LEVEL,
    STRUCTURED,
    TRUSTED_ERROR,
    spline_margin,
)
from splinewave._typing import Array
from splinewave.jit.core.tiling import Tiles
from splinewave.jit.displacement import blocks
from splinewave.vision.displacement._fixtures import Detail
from splinewave.vision.displacement._search import Level, Peak, levels_of, peaks

# The quintic B-spline's six taps, and those of its slope, by powers of the fraction of a sample.
_VALUE = np.array(
    [
        [1, 26, 66, 26, 1, 0],
        [-5, -50, 0, 50, 5, 0],
        [10, 20, -60, 20, 10, 0],
        [-10, 20, 0, -20, 10, 0],
        [5, -20, 30, -20, 5, 0],
        [-1, 5, -10, 10, -5, 1],
    ]
)
_POWERS = np.arange(blocks.TAPS)
_SPLINE = np.hstack([_VALUE, np.roll(_VALUE * _POWERS[:, None], -1, 0)]) / 120


class Fit(NamedTuple):
    """In samples of the full size."""

    shift: Array
    information: Array  # the inverse of the shift's covariance
    evidence: float  # for the match, to be compared with that of other shifts

    @property
    def precision(self) -> float:
        """The inverse variance in the direction that is fixed least."""
        return max(float(np.linalg.eigvalsh(self.information)[0]), 0.0)


class Equations(NamedTuple):
    """Of a shift, weighted."""

    pulls: Array  # (axis, block): the gradient of each block's misfit
    curvatures: Array  # (axis, axis, block): its Hessian
    variance: Array  # (axis, axis): the covariance that noise gives the sum of the pulls
    evidence: float


def translation(
    images: Sequence[Array], gaps: Sequence[Array | None], guess: Array
) -> tuple[Array, float]:
    """The shift of two (channel, *lengths) images near a whole `guess`, and its confidence."""
    fit, confidence = _searched(images, gaps, guess)
    if np.linalg.norm(fit.shift) < PATTERN_REACH:
        return _past_fixtures(images, gaps, guess, fit.shift) or (fit.shift, confidence)
    return fit.shift, confidence


def _past_fixtures(
    images: Sequence[Array], gaps: Sequence[Array | None], guess: Array, shift: Array
) -> tuple[Array, float] | None:
    """The shift of the specimen and its confidence, if fixtures held the pair at this `shift`.

    Most pairs have none, so a large one is tried at a coarse level first.
    """
    levels = levels_of(images, gaps, FIXTURE_SEARCH)
    for level in levels[1:][-1:] + levels[:1]:
        detail = Detail(level)
        if (rest := detail.without_fixtures()) is None:
            return None
        fit, confidence = _searched(*rest, np.rint(guess / level.scale).astype(int))
        apart = fit.shift - shift / level.scale
        is_other = confidence > 0.5 and apart @ fit.information @ apart > FIXTURE_ERRORS**2
        if not (is_other and detail.drifts_by(fit.shift)):
            return None
    return fit.shift, confidence


def _searched(
    images: Sequence[Array], gaps: Sequence[Array | None], guess: Array
) -> tuple[Fit, float]:
    """The best fit near the `guess`, and its confidence."""
    unknown = Fit(guess, np.zeros((len(guess), len(guess))), 0.0), 0.0
    if np.any(np.abs(guess) >= images[0].shape[1:]):
        return unknown
    if guess.any():
        cuts = [
            tuple(slice(k, None) if k >= 0 else slice(k) for k in moves)
            for moves in (-guess, guess)
        ]
        images = [image[:, *cut] for image, cut in zip(images, cuts, strict=True)]
        gaps = [None if x is None else x[cut] for x, cut in zip(gaps, cuts, strict=True)]
    levels = levels_of(images, gaps, SMALLEST_LEVEL)
    found = peaks(levels, _finest_within(levels, FIRST_SEARCH[len(guess)]), 0)
    if not found:
        return unknown
    fit, lead = _best_fit(levels, found, 0)
    precision = fit.precision * TRUSTED_ERROR**2
    return fit._replace(shift=guess + fit.shift), lead * precision / (1 + precision)


def far_shift(images: Sequence[Array], gaps: Sequence[Array | None], reach: Array) -> Array:
    """Where a field starts: at the whole common shift if that is beyond `reach`, or else at 0."""
    size = FIELD_SEARCH[len(reach)]
    zero = np.zeros(len(reach))
    levels = levels_of(images, gaps, size)
    finest = _finest_within(levels, FIELD_SEARCH_GROWTH * size)
    found = peaks(levels, len(levels) - 1, finest)
    errors = [PEAK_ERROR * levels[peak.level].scale for peak in found]
    if all(np.all(np.abs(p.shift) + e <= reach) for p, e in zip(found, errors, strict=True)):
        return zero
    if len(found) == 1 and np.all(errors[0] <= reach):
        shift = found[0].shift
    else:
        # Along a strip the reach is short, and only a fine level is precise enough.
        while np.any(PEAK_ERROR * levels[finest].scale > reach):
            finest -= 1
        shift = _best_fit(levels, found, finest)[0].shift
    return shift.round() if np.any(np.abs(shift) > reach) else zero


def _finest_within(levels: Sequence[Level], size: int) -> int:
    return min(sum(level.size > size for level in levels), len(levels) - 1)


def _best_fit(levels: Sequence[Level], found: Sequence[Peak], finest: int) -> tuple[Fit, float]:
    """The fit with the most evidence, and from 0 to 1 how clearly it leads any other shift."""
    gains = _gains(levels[-1])
    comparisons = {n: Comparison(levels[n], gains) for n in range(finest, len(levels))}
    distinct: list[Peak] = []
    for peak in sorted(found, key=lambda peak: -peak.level):
        scale = levels[peak.level].scale
        if all(np.any(np.abs(peak.shift - other.shift) > scale) for other in distinct):
            distinct.append(peak)
    fits = [_refined(comparisons, peak, is_sure=len(found) == 1) for peak in distinct]
    distances = np.abs([fit.shift / levels[0].shape for fit in fits]).sum(1)
    best = fits[np.argmax([fit.evidence for fit in fits] * (1 - DISTANCE_PENALTY * distances))]
    rivals = [fit.evidence for fit in fits if np.abs(fit.shift - best.shift).max() > PEAK_RADIUS]
    lead = 1 - max(rivals, default=0) / best.evidence if best.evidence > 0 else 0
    return best, min(max(lead / CLEAR_LEAD, 0), 1)


def _gains(level: Level) -> Array:
    """Factors, as (image, channel), that give the images about one contrast."""
    values = np.array(level.images, float).reshape(2, len(level.images[0]), -1)
    contrast = np.maximum(np.ptp(values, axis=-1), 1e-7 * np.abs(values[..., 0]))
    return np.asarray(1 / np.where(contrast > 1e-37, contrast, 1))


def _refined(comparisons: dict[int, "Comparison"], peak: Peak, *, is_sure: bool) -> Fit:
    """Fit from the peak's level down, then at the coarser ones, and again where they strayed."""
    fits: dict[int, Fit] = {}
    shift = peak.shift
    precision = 0.0
    for index in reversed(range(min(comparisons), peak.level + 1)):
        fits[index] = comparisons[index].fitted(shift, int(precision * PRECISE**2))
        shift = fits[index].shift
        precision = max(precision, fits[index].precision)
    if precision * PRECISE**2 < 1:
        for index in range(peak.level + 1, max(comparisons) + 1):
            fits[index] = comparisons[index].fitted(shift)
    prior = Fit(
        peak.shift, np.diag(is_sure * PEAK_INFORMATION / comparisons[peak.level].scale ** 2), 0.0
    )
    average = _averaged(fits, prior)
    strays = {
        index: comparisons[index].fitted(average.shift)
        for index, fit in fits.items()
        if index <= peak.level
        and np.any(np.abs(fit.shift - average.shift) > comparisons[index].scale / 2)
    }
    if strays:
        average = _averaged(fits | strays, prior)
    if is_sure:
        return average
    sizes, directions = np.linalg.eigh(average.information)
    loose = directions[:, sizes < LOOSE_SHARE * sizes[-1]]
    return average._replace(shift=average.shift - loose @ (average.shift @ loose))


def _averaged(fits: dict[int, Fit], prior: Fit) -> Fit:
    """By their information, without the coarse levels that contradict the finer ones.

    Illumination misleads the coarse levels. Near 0 the camera's fixed pattern misleads the fine.
    """
    information = prior.information + 1e-6 * np.eye(len(prior.shift))
    shift = np.linalg.solve(information, prior.information @ prior.shift)
    for index in sorted(fits):
        fit = fits[index]
        apart = fit.shift - shift
        step = np.linalg.solve(information + fit.information, fit.information @ apart)
        if apart @ information @ step <= SIGNIFICANT**2 * len(shift):
            shift = shift + step
            information = information + fit.information
        elif (
            np.linalg.norm(shift) < np.linalg.norm(fit.shift) < PATTERN_REACH
            and fit.precision * TRUSTED_ERROR**2 > 1
            and np.linalg.eigvalsh(information)[0] * PRECISE**2 < 1
        ):
            shift, information = fit.shift, fit.information
    return Fit(shift, information, sum(fit.evidence for fit in fits.values()))


class Comparison:
    """The pair at one level. `gains` are factors for each image and channel."""

    def __init__(self, level: Level, gains: Array) -> None:
        self.scale = level.scale
        self.ndim = len(level.shape)
        self.most_stride = max(level.size // FEWEST_READ, 1)
        images = level.marked(level.images)
        margins = list(map(spline_margin, level.shape))
        if any(margins):
            images = [np.pad(x, [(0, 0), *((m, m) for m in margins)], "edge") for x in images]
        self.images = tuple(x.reshape(len(x), -1, *x.shape[-2:]) for x in images)
        self.gains = np.ones((*gains.shape, 3, 1, 1))
        self.gains[:, :, -self.ndim, 0, 0] = gains

    def fitted(self, start: Array, stride: int = 1) -> Fit:
        """By Newton's method, in the directions that the images fix better than chance would.

        Every `stride`-th row of blocks is read, if there are enough.
        """
        shift = start / self.scale
        stride = min(max(stride, 1), self.most_stride)
        for _ in range(NEWTON_STEPS):
            equations = _weighted(self._covariances(shift, stride), self.ndim)
            sizes, directions = np.linalg.eigh(equations.curvatures.sum(-1, float))
            noise = ((equations.variance @ directions) * directions).sum(0)
            noise += 1e-6 * noise.sum() + 1e-30
            information = np.maximum(np.maximum(sizes, 0) ** 2 / noise - CHANCE_INFORMATION, 0)
            pulls = equations.pulls.sum(-1, float) @ directions
            pulls[(information == 0) & (pulls**2 < SIGNIFICANT**2 * noise)] = 0
            steps = pulls / np.maximum(sizes, np.sqrt(CHANCE_INFORMATION * noise))
            step = directions @ steps.clip(-NEWTON_LIMIT, NEWTON_LIMIT)
            shift = shift - step
            if np.abs(steps).max() < NEWTON_TOLERANCE:
                break
        loose = directions[:, information == 0]
        shift -= loose @ ((shift - start / self.scale) @ loose)
        left = equations.pulls - step.astype(np.float32) @ equations.curvatures
        scatter = max(float(np.square(left, dtype=float).sum()) / noise.sum(), 1)
        scaled = directions / self.scale[:, None]
        information = (scaled * information) @ scaled.T / scatter**SCATTER_POWER
        # Chance gives evidence in proportion to the root of the number of blocks.
        evidence = stride * equations.evidence * math.sqrt(self.scale.prod())
        return Fit(shift * self.scale, information, evidence)

    def _covariances(self, shift: Array, stride: int) -> Array:
        """Of the blocks in the overlap, as (entry, channel, block)."""
        channels, *lengths = self.images[0].shape
        moves = [0.0] * (3 - self.ndim) + shift.tolist()
        whole = [math.floor(move) for move in moves]
        corners = np.maximum([[-k for k in whole], whole], 0)
        region = tuple(
            1 if n == 1 else max(n - abs(k) - blocks.TAPS + 1, 0)
            for n, k in zip(lengths, whole, strict=True)
        )
        fractions = np.array([[0.0] * 3, np.subtract(moves, whole)])
        taps = (fractions[..., None] ** _POWERS @ _SPLINE).reshape(2, 1, 3, 2, -1)
        taps = (taps * self.gains).astype(np.float32)
        layers, bands, across = (math.ceil(n / m) for n, m in zip(region, BLOCK, strict=True))
        bands = math.ceil(bands / stride)
        pairs = _pairs(self.ndim)
        count = layers * bands * across
        sums = np.zeros((len(pairs) + 2, channels * max(count, 1)), np.float32)
        if count:
            work = channels * math.prod(region) * self.ndim / stride
            job = Tiles((channels, layers, bands), (1, 1, 1), work=work)
            blocks.covariances(job, self.images, corners, region, stride, taps, pairs, sums)
        return sums.reshape(len(sums), channels, -1)


def _weighted(sums: Array, ndim: int) -> Equations:
    """From the products of the pair's sum s and difference d, as (entry, channel, block)."""
    square = _square(ndim)
    ss, sd, dd = sums[:3]
    errors, leaks = sums[3 : 3 + 2 * ndim].reshape(2, ndim, *ss.shape)
    slopes, clashes = sums[3 + 2 * ndim : -2].reshape(2, -1, *ss.shape)
    count, level = sums[-2:]
    floor = ROUNDING * level + 1e-20
    energy = ss + dd
    contrasts = np.sqrt(np.abs(energy - 2 * sd)) * np.sqrt(np.abs(energy + 2 * sd))
    mismatch = np.maximum(1 - (ss - dd) / (contrasts + floor), LEAST_RESIDUAL)
    samples = np.maximum(count, 1)
    residual = (energy * mismatch + floor) / samples
    logs = np.log(residual)
    share = energy / (energy + STRUCTURED * samples * _geometric_mean(logs, count))
    votes = count * share
    weights = share / (residual + _geometric_mean(logs, votes))
    # The part of d that is a multiple of s is a difference of gain.
    explained = leaks / (ss + floor)
    products = slopes - clashes
    pulls = 2 * (errors - explained * sd) * weights
    curvatures = (products[square] - explained * leaks[:, None]) * weights
    variance = slopes.reshape(len(slopes), -1) @ (weights * residual * weights).reshape(-1)
    squares = (slopes + clashes)[square.diagonal()].sum(0)
    correlation = products[square.diagonal()].sum(0) / (squares + floor)
    return Equations(
        pulls.reshape(ndim, -1),
        curvatures.reshape(ndim, ndim, -1),
        variance[square].astype(float) * (2 * NOISE_SPREAD**ndim),
        float((votes * np.arctanh(BEST_CORRELATION * correlation)).sum()),
    )


def _geometric_mean(logs: Array, weights: Array) -> Array:
    """Of each channel's blocks."""
    totals = weights.sum(-1, keepdims=True) + 1e-20
    return np.asarray(np.exp((weights * logs).sum(-1, keepdims=True) / totals))


@functools.cache
def _pairs(ndim: int) -> Array:
    """The kernel's lines whose products are wanted, in the order that `_weighted` reads them."""
    s = blocks.VALUES
    d = blocks.VALUES + 1
    slopes = (blocks.INWARDS, blocks.DOWN, blocks.ACROSS)[-ndim:]
    upper = list(itertools.combinations_with_replacement(slopes, 2))
    pairs = [(s, s), (s, d), (d, d), *((slope, line) for line in (d, s) for slope in slopes)]
    return np.array(pairs + upper + [(i + 1, j + 1) for i, j in upper])


@functools.cache
def _square(ndim: int) -> Array:
    """Where a symmetric matrix finds its entries in its upper triangle."""
    places = np.zeros((ndim, ndim), int)
    rows, columns = np.triu_indices(ndim)
    places[rows, columns] = places[columns, rows] = range(len(rows))
    return places
