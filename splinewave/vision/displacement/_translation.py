"""The one shift that two images share: a search, a fit at every level, and their average."""

from collections.abc import Sequence

import numpy as np

from splinewave._core.constants.displacement import (
    CLEAR_LEAD,
    DISTANCE_PENALTY,
    FIELD_SEARCH,
    FIELD_SEARCH_GROWTH,
    FIRST_SEARCH,
    LOOSE_SHARE,
    PATTERN_REACH,
    PEAK_ERROR,
    PEAK_INFORMATION,
    PEAK_RADIUS,
    PRECISE,
    SIGNIFICANT,
    SMALLEST_LEVEL,
    TRUSTED_ERROR,
)
from splinewave._typing import Array
from splinewave.vision.displacement._blocks import Comparison, Fit
from splinewave.vision.displacement._pyramid import Level, levels_of
from splinewave.vision.displacement._search import Peak, peaks


def translation(
    images: Sequence[Array], gaps: Sequence[Array | None], guess: Array
) -> tuple[Array, float]:
    """The shift of two (channel, *lengths) images near a whole `guess`, and its confidence."""
    if np.any(np.abs(guess) >= images[0].shape[1:]):
        return guess, 0.0
    if guess.any():
        cuts = [
            (..., *(slice(k, None) if k >= 0 else slice(k) for k in moves))
            for moves in (-guess, guess)
        ]
        images = [image[cut] for image, cut in zip(images, cuts, strict=True)]
        gaps = [None if x is None else x[cut] for x, cut in zip(gaps, cuts, strict=True)]
    levels = levels_of(images, gaps, SMALLEST_LEVEL)
    found = peaks(levels, _finest_within(levels, FIRST_SEARCH[len(guess)]), 0)
    if not found:
        return guess, 0.0
    fit, lead = _best_fit(levels, found, 0)
    precision = fit.precision * TRUSTED_ERROR**2
    return guess + fit.shift, lead * precision / (1 + precision)


def far_shift(images: Sequence[Array], gaps: Sequence[Array | None], reach: Array) -> Array:
    """Where a field starts: at the whole common shift if that is beyond `reach`, or else at 0."""
    size, zero = FIELD_SEARCH[len(reach)], np.zeros(len(reach))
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


def _refined(comparisons: dict[int, Comparison], peak: Peak, *, is_sure: bool) -> Fit:
    """Fit from the peak's level down, then at the coarser ones, and again where they strayed."""
    fits: dict[int, Fit] = {}
    shift, precision = peak.shift, 0.0
    for index in reversed(range(min(comparisons), peak.level + 1)):
        fits[index] = comparisons[index].fitted(shift, int(precision * PRECISE**2))
        shift, precision = fits[index].shift, max(precision, fits[index].precision)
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
            shift, information = shift + step, information + fit.information
        elif (
            np.linalg.norm(shift) < np.linalg.norm(fit.shift) < PATTERN_REACH
            and fit.precision * TRUSTED_ERROR**2 > 1
            and np.linalg.eigvalsh(information)[0] * PRECISE**2 < 1
        ):
            shift, information = fit.shift, fit.information
    return Fit(shift, information, sum(fit.evidence for fit in fits.values()))
