"""The common shift: sums of products at every shift, and then least squares block by block.

An image is (channel, *lengths). Shifts are in samples of the full size, unless a level's own.
"""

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
    DECIMATION_TAPS,
    DISTANCE_PENALTY,
    FEWEST_READ,
    FIELD_SEARCH,
    FIELD_SEARCH_GROWTH,
    FIRST_SEARCH,
    FIXTURE_ERRORS,
    FIXTURE_SEARCH,
    LEAST_RESIDUAL,
    LEVEL_GAP_SHARE,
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
    RIVAL_MARGIN,
    RIVAL_SHARE,
    RIVALS,
    ROUNDING,
    SATURATION,
    SCATTER_POWER,
    SEARCH_SIGMA,
    SEARCHED_SHARE,
    SHORTEST_LEVEL,
    SIGNIFICANT,
    SMALLEST_LEVEL,
    STRUCTURED,
    TRUSTED_ERROR,
    spline_margin,
)
from splinewave._typing import Array
from splinewave.reference.displacement import fixtures
from splinewave.reference.displacement.gradients import smoothed


class Level(NamedTuple):
    images: Array  # (image, channel, *lengths)
    gaps: Array  # (image, 1, *lengths): the share of each sample that lies in a gap
    scale: Array


class Fit(NamedTuple):
    shift: Array
    information: Array
    evidence: float = 0.0


class Block(NamedTuple):
    """The sum and the difference of the images, each with its gradient, as (1 + axis, sample)."""

    total: Array
    difference: Array
    level: float  # the energy of their means


# A level's index, and a shift.
Peak = tuple[int, Array]


def translation(
    images: Sequence[Array], gaps: Sequence[Array], guess: Array
) -> tuple[Array, float]:
    """The shift near a whole `guess`, and its confidence."""
    fit, confidence = _searched(images, gaps, guess)
    if np.linalg.norm(fit.shift) >= PATTERN_REACH:
        return fit.shift, confidence
    levels = _pyramid(images, gaps, FIXTURE_SEARCH)
    for level in levels[1:][-1:] + levels[:1]:
        missing = level.gaps.max((0, 1)) > LEVEL_GAP_SHARE
        bands, fixed = fixtures.found(level.images)
        left_out = missing | fixed
        other, trust = _searched(
            list(bands * ~left_out), [left_out] * 2, (guess / level.scale).round().astype(int)
        )
        apart = other.shift - fit.shift / level.scale
        if not (
            fixed.any()
            and trust > 0.5
            and apart @ other.information @ apart > FIXTURE_ERRORS**2
            and fixtures.drifts(level.images, missing, other.shift)
        ):
            return fit.shift, confidence
    return other.shift, trust


def _searched(images: Sequence[Array], gaps: Sequence[Array], guess: Array) -> tuple[Fit, float]:
    shape = gaps[0].shape
    unknown = Fit(guess, np.zeros((len(shape), len(shape)))), 0.0
    if any(abs(guess) >= shape):
        return unknown
    cuts = [
        [slice(max(k, 0), n + min(k, 0)) for k, n in zip(moves, shape, strict=True)]
        for moves in (-guess, guess)
    ]
    images = [image[:, *cut] for image, cut in zip(images, cuts, strict=True)]
    gaps = [each[*cut] for each, cut in zip(gaps, cuts, strict=True)]
    levels = _pyramid(images, gaps, SMALLEST_LEVEL)
    if not (peaks := _peaks(levels, _within(levels, FIRST_SEARCH[len(shape)]), 0)):
        return unknown
    fit, lead = _best(levels, peaks, 0)
    confidence = lead * _precision(fit) / (_precision(fit) + TRUSTED_ERROR**-2)
    return fit._replace(shift=guess + fit.shift), confidence


def far_shift(images: Sequence[Array], gaps: Sequence[Array], reach: Array) -> Array:
    """The whole common shift if that is beyond `reach`, or else 0."""
    levels = _pyramid(images, gaps, FIELD_SEARCH[len(reach)])
    finest = _within(levels, FIELD_SEARCH_GROWTH * FIELD_SEARCH[len(reach)])
    peaks = _peaks(levels, len(levels) - 1, finest)
    errors = [PEAK_ERROR * level.scale for level in levels]
    if all(all(abs(shift) + errors[index] <= reach) for index, shift in peaks):
        return 0 * reach
    index, shift = peaks[0]
    if len(peaks) > 1 or any(errors[index] > reach):
        precise = max(n for n in range(finest + 1) if all(errors[n] <= reach))
        shift = _best(levels, peaks, precise)[0].shift
    return shift.round() if any(abs(shift) > reach) else 0 * reach


def _pyramid(images: Sequence[Array], gaps: Sequence[Array], least: int) -> list[Level]:
    levels = [Level(np.array(images), np.array(gaps, float)[:, None], np.ones(gaps[0].ndim))]
    while levels[-1].gaps[0].size > least:
        pair, shares, scale = levels[-1]
        long = np.array(pair.shape[2:]) >= 2 * SHORTEST_LEVEL
        if not long.any():
            break
        for axis in map(int, 2 + np.flatnonzero(long)):
            pair, shares = _halved(pair, axis), _halved(shares, axis)
        levels.append(Level(pair, shares, scale * (1 + long)))
    return levels


def _halved(values: Array, axis: int) -> Array:
    kept = 2 * np.arange(values.shape[axis] // 2)
    parts = [
        tap * values.take(kept + k, axis, mode="clip") for k, tap in enumerate(DECIMATION_TAPS, -1)
    ]
    return np.asarray(np.sum(parts, 0))


def _within(levels: Sequence[Level], size: int) -> int:
    return next((n for n, x in enumerate(levels) if x.gaps[0].size <= size), len(levels) - 1)


def _peaks(levels: Sequence[Level], first: int, finest: int) -> list[Peak]:
    found = []
    for index in [*range(first, finest - 1, -1), *range(first + 1, len(levels))]:
        own = [(index, shift * levels[index].scale) for shift in _maxima(_scores(levels[index]))]
        if len(own) == 1:
            return own
        found += own
    return found


def _scores(level: Level) -> dict[tuple[int, ...], float]:
    shape = level.images.shape[2:]
    laplacians = np.zeros(level.images.shape)
    for axis in range(2, laplacians.ndim):
        np.moveaxis(laplacians, axis, 0)[1:-1] += np.diff(np.moveaxis(level.images, axis, 0), 2, 0)
    detail = smoothed(laplacians * (level.gaps <= LEVEL_GAP_SHARE), SEARCH_SIGMA, len(shape))
    knee = SATURATION * abs(detail).mean(tuple(range(2, detail.ndim)), keepdims=True)
    first, second = detail / np.hypot(detail, knee + 1e-100)
    reaches = [min(math.ceil(SEARCHED_SHARE * n) + 1, n // 2) for n in shape]
    scores = {}
    for shift in itertools.product(*(range(-reach, reach + 1) for reach in reaches)):
        here = [slice(max(-k, 0), n - max(k, 0)) for k, n in zip(shift, shape, strict=True)]
        there = [slice(max(k, 0), n - max(-k, 0)) for k, n in zip(shift, shape, strict=True)]
        products = (first[:, *here] * second[:, *there]).sum(0)
        scores[shift] = products.sum() / math.sqrt(products.size)
    return scores


def _maxima(scores: dict[tuple[int, ...], float]) -> list[Array]:
    best = max(scores.values())
    spread = float(np.std(list(scores.values())))
    threshold = min(RIVAL_SHARE * best, best - RIVAL_MARGIN * spread)
    places: list[tuple[int, ...]] = []
    for shift in sorted(scores, key=lambda shift: -scores[shift]):
        if best <= 0 or scores[shift] <= threshold or len(places) > RIVALS:
            break
        if all(abs(np.subtract(shift, other)).max() > PEAK_RADIUS for other in places):
            places.append(shift)
    summits = [np.array(place, float) for place in places]
    for place, summit in zip(places, summits, strict=True):
        for axis, step in enumerate(np.eye(len(place), dtype=int)):
            three = [scores.get(tuple(place + k * step), math.inf) for k in (-1, 0, 1)]
            if three[1] > max(three[::2]):
                square, slope, _ = np.polyfit([-1, 0, 1], three, 2)
                summit[axis] -= slope / (2 * square)
    return summits


def _precision(fit: Fit) -> float:
    return max(float(np.linalg.eigvalsh(fit.information)[0]), 0)


def _best(levels: Sequence[Level], peaks: Sequence[Peak], finest: int) -> tuple[Fit, float]:
    coarsest = levels[-1].images.reshape(*levels[0].images.shape[:2], -1)
    contrasts = np.ptp(coarsest, axis=-1)
    gains = 1 / np.where(contrasts > 0, contrasts, 1)
    levels = [level._replace(images=(level.images.T * gains.T).T) for level in levels]
    kept: list[Peak] = []
    for index, shift in sorted(peaks, key=lambda peak: -peak[0]):
        if all(any(abs(shift - other) > levels[index].scale) for _, other in kept):
            kept.append((index, shift))
    fits = [_refined(levels, x, finest, len(peaks) == 1) for x in kept]
    shape = levels[0].gaps.shape
    best = max(
        fits, key=lambda x: x.evidence * (1 - DISTANCE_PENALTY * sum(abs(x.shift) / shape[2:]))
    )
    rivals = [fit.evidence for fit in fits if max(abs(fit.shift - best.shift)) > PEAK_RADIUS]
    if best.evidence <= 0:
        return best, 0.0
    return best, float(np.clip((1 - max(rivals, default=0) / best.evidence) / CLEAR_LEAD, 0, 1))


def _refined(levels: Sequence[Level], peak: Peak, finest: int, is_sure: bool) -> Fit:
    top, shift = peak
    prior = Fit(shift, np.diag(is_sure * PEAK_INFORMATION / levels[top].scale ** 2))
    fits: dict[int, Fit] = {}
    for index in [*range(top, finest - 1, -1), *range(top + 1, len(levels))]:
        excess = max((_precision(fits[n]) for n in fits if n <= top), default=0) * PRECISE**2
        if index <= top:
            fits[index] = _fitted(levels[index], shift, int(excess))
            shift = fits[index].shift
        elif excess < 1:
            fits[index] = _fitted(levels[index], shift, 1)
    shift = _averaged(fits, prior).shift
    for index in range(finest, top + 1):
        if any(abs(fits[index].shift - shift) > levels[index].scale / 2):
            fits[index] = _fitted(levels[index], shift, 1)
    average = _averaged(fits, prior)
    sizes, directions = np.linalg.eigh(average.information)
    fixed = directions[:, is_sure | (sizes >= LOOSE_SHARE * sizes[-1])]
    return average._replace(shift=fixed @ fixed.T @ average.shift)


def _averaged(fits: dict[int, Fit], prior: Fit) -> Fit:
    ndim = len(prior.shift)
    used = [prior, Fit(np.zeros(ndim), 1e-6 * np.eye(ndim))]
    for index in sorted(fits):
        fit = fits[index]
        so_far = _mean(used)
        joint = _mean([so_far, fit]).shift
        misfit = sum((x.shift - joint) @ x.information @ (x.shift - joint) for x in (so_far, fit))
        lengths = np.linalg.norm([so_far.shift, fit.shift], axis=1)
        if misfit <= SIGNIFICANT**2 * ndim:
            used.append(fit)
        elif (
            lengths[0] < lengths[1] < PATTERN_REACH
            and _precision(fit) > TRUSTED_ERROR**-2
            and _precision(so_far) < PRECISE**-2
        ):
            used = [fit]
    return _mean(used)._replace(evidence=sum(fit.evidence for fit in fits.values()))


def _mean(fits: Sequence[Fit]) -> Fit:
    information = np.sum([fit.information for fit in fits], 0)
    weighted = np.sum([fit.information @ fit.shift for fit in fits], 0)
    return Fit(np.linalg.solve(information, weighted), information)


def _fitted(level: Level, start: Array, stride: int) -> Fit:
    stride = max(min(stride, level.gaps[0].size // FEWEST_READ), 1)
    widths = [(0, 0), (0, 0), *((spline_margin(n),) * 2 for n in level.images.shape[2:])]
    images = np.pad(np.where(level.gaps > LEVEL_GAP_SHARE, np.nan, level.images), widths, "edge")
    shift = start / level.scale
    for _ in range(NEWTON_STEPS):
        channels = [blocks(a, b, shift, stride) for a, b in zip(*images, strict=True)]
        terms = [term for each in channels if each for term in _equations(each)]
        if not terms:
            return Fit(start, np.zeros((len(start), len(start))))
        pulls, curvatures, variances, evidences = map(np.array, zip(*terms, strict=True))
        sizes, directions = np.linalg.eigh(curvatures.sum(0))
        noise = np.diag(directions.T @ variances.sum(0) @ directions)
        noise = noise + 1e-6 * noise.sum() + 1e-30
        information = (sizes.clip(0) ** 2 / noise - CHANCE_INFORMATION).clip(0)
        pull = directions.T @ pulls.sum(0)
        is_real = (information > 0) | (pull**2 >= SIGNIFICANT**2 * noise)
        steps = is_real * pull / np.maximum(sizes, np.sqrt(CHANCE_INFORMATION * noise))
        step = directions @ steps.clip(-NEWTON_LIMIT, NEWTON_LIMIT)
        shift = shift - step
        if max(abs(steps)) < NEWTON_TOLERANCE:
            break
    fixed = directions[:, information > 0]
    scatter = max(np.square(pulls - curvatures @ step).sum() / noise.sum(), 1)
    matrix = directions @ np.diag(information) @ directions.T / np.outer(level.scale, level.scale)
    return Fit(
        start + level.scale * (fixed @ fixed.T @ (shift - start / level.scale)),
        matrix / scatter**SCATTER_POWER,
        evidences.sum() * stride * math.sqrt(level.scale.prod()),
    )


def _spline(x: float, derivative: bool) -> float:
    """The quintic B-spline, or its slope, as a sixth difference of truncated powers."""
    power = 5 - derivative
    terms = ((-1) ** k * math.comb(6, k) * max(x + 3 - k, 0) ** power for k in range(7))
    return sum(terms) / math.factorial(power)


def _sampled(image: Array, corner: Array, shape: Sequence[int], along: int | None) -> Array:
    """The spline on a grid that starts two samples after `corner`, or its slope along an axis."""
    for axis, (start, count) in enumerate(zip(corner, shape, strict=True)):
        first = math.floor(start)
        taps = [_spline(start + 2 - first - k, axis == along) for k in range(6)]
        runs = [image.take(range(first + k, first + k + count), axis) for k in range(6)]
        image = np.tensordot(taps, runs, 1)
    return image


def blocks(first: Array, second: Array, shift: Array, stride: int) -> list[Block]:
    """Of one channel's overlap: their known samples, less the best plane along rows and columns."""
    whole = np.floor(shift).astype(int)
    ndim = len(shift)
    shape = [max(n - abs(k) - 5, 0) for n, k in zip(first.shape, whole, strict=True)]
    if not all(shape):
        return []
    corner = np.maximum(-whole, 0)
    sides = BLOCK[-ndim:]
    found = []
    a, b = (
        np.array([_sampled(image, start, shape, axis) for axis in (None, *range(ndim))])
        for image, start in ((first, corner), (second, corner + shift))
    )
    steps = (*sides[:-2], stride * sides[-2], sides[-1])
    for place in itertools.product(*(range(0, n, m) for n, m in zip(shape, steps, strict=True))):
        cut = (slice(None), *(slice(k, k + n) for k, n in zip(place, sides, strict=True)))
        known = ~np.isnan(a[cut][0] + b[cut][0])
        if known.any():
            lines = np.concatenate([(b[cut] + a[cut])[:, known], (b[cut] - a[cut])[:, known]])
            plane = np.array([known[known], *np.nonzero(known)[-2:]], float)
            level = known.sum() * np.square(lines.mean(1)).sum()
            total, difference = np.split(lines - lines @ np.linalg.pinv(plane) @ plane, 2)
            found.append(Block(total, difference, level))
    return found


def _equations(found: Sequence[Block]) -> list[tuple[Array, Array, Array, float]]:
    """Each block's weighted pull, curvature and variance, and its evidence."""
    counts = np.array([block.total.shape[1] for block in found])
    floors = ROUNDING * np.array([block.level for block in found]) + 1e-20
    energies, residuals = np.empty((2, len(found)))
    for n, (s, d, _) in enumerate(found):
        a, b = s[0] - d[0], s[0] + d[0]
        correlation = a @ b / (math.sqrt((a @ a) * (b @ b)) + floors[n])
        energies[n] = (a @ a + b @ b) / 2 / counts[n]
        residuals[n] = energies[n] * max(1 - correlation, LEAST_RESIDUAL) + floors[n] / counts[n]
    quiet = math.exp(np.average(np.log(residuals), weights=counts))
    shares = energies / (energies + STRUCTURED * quiet)
    usual = math.exp(np.average(np.log(residuals), weights=counts * shares + 1e-300))
    terms = []
    for n, (s, d, _) in enumerate(found):
        weight = shares[n] / (residuals[n] + usual)
        # What a difference of gain cannot mimic.
        slopes = s[1:] - np.outer(s[1:] @ s[0], s[0]) / (s[0] @ s[0] + floors[n])
        sums = np.square(s[1:]).sum()
        differences = np.square(d[1:]).sum()
        correlation = (sums - differences) / (sums + differences + floors[n])
        pull = 2 * weight * slopes @ d[0]
        curvature = weight * (slopes @ s[1:].T - d[1:] @ d[1:].T)
        variance = 2 * NOISE_SPREAD ** len(slopes) * weight**2 * residuals[n] * s[1:] @ s[1:].T
        evidence = counts[n] * shares[n] * math.atanh(BEST_CORRELATION * correlation)
        terms.append((pull, curvature, variance, evidence))
    return terms
