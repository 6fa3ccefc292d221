"""The line of the noise's variance against the level."""

import functools
import itertools
import math

import numpy as np

from splinewave._core.constants import noise as rules
from splinewave._typing import Array
from splinewave.reference.noise.blocks import Block, flatness


def band_slices(count: int) -> list[slice]:
    """Of so many coefficients, sorted from the finest."""
    ends = [max(round(share * count), 1) for share in rules.BAND_ENDS]
    return [slice(min(start, end - 1), end) for start, end in itertools.pairwise([0, *ends])]


def polynomials(length: int) -> Array:
    """Orthonormal on so many samples, a degree to a row."""
    x = np.linspace(-1, 1, length)
    rows = [np.ones(length) / np.sqrt(length)]
    while len(rows) < length:
        row = x * rows[-1]
        for _ in range(2):
            row = row - sum((row @ earlier) * earlier for earlier in rows)
        rows.append(row / np.linalg.norm(row))
    return np.array(rows)


def polynomial_bands(blocks: list[Block]) -> tuple[Array, Array, Array, Array]:
    """The levels and powers of (band, block), and each band's size and error of the level."""
    shape = blocks[0].values.shape
    degrees = sorted(np.ndindex(shape), key=lambda k: -round(sum(np.divide(k, shape)), 9))
    along = [polynomials(length) for length in shape]
    basis = np.array(
        [
            functools.reduce(np.kron, [rows[k] for rows, k in zip(along, degree, strict=True)])
            for degree in degrees
        ]
    )
    values = np.array([block.values.ravel() for block in blocks])
    bands = [basis[part] for part in band_slices(len(basis))]
    return (
        np.array([values @ (band**2).mean(0) for band in bands]),
        np.array([((values @ band.T) ** 2).mean(1) for band in bands]),
        np.array([len(band) for band in bands]),
        np.array([np.linalg.norm((band**2).mean(0)) for band in bands]),
    )


def fitted(
    levels: Array,
    powers: Array,
    freedom: Array,
    errors: Array,
    independent: float,
    evidence: tuple[float, float],
    flat_only: bool = False,
) -> tuple[float, float]:
    """The gain and the offset, or zeros, from (band, block). The last two bands only judge."""

    def upper_median(values: Array) -> float:
        return float(np.sort(values)[len(values) // 2])

    def free_of_leaks(expected: Array) -> Array:
        excess = np.maximum(powers - expected, 0)
        near, far = excess[1:-1], excess[2:]
        leak = near**2 / np.maximum(np.maximum(near, far), 1e-300)
        if flat_only:
            leak = rules.LEAK * (near + far)
        return np.asarray(1 / (1 + (leak / (rules.LEAK * expected[:-2])) ** 4))

    level = levels[:-2]
    power = powers[:-2]
    freedom = freedom[:-2, None]
    usual, ground = upper_median(power.mean(0)), upper_median(level[0])
    is_ground = abs(level - ground) < rules.SAME_LEVEL * errors[:-2, None] * usual**0.5
    sure = np.where(is_ground, ground, level)
    if not usual > 0 or is_ground.all():
        return 0, 0
    start = usual if flat_only else np.maximum(power.mean(0), rules.EVENING * usual)
    expected = np.broadcast_to(start, powers.shape)
    weights = free_of_leaks(expected)
    scale = expected[:-2] + usual
    for _ in range(rules.LINE_ROUNDS):
        # The residuals sum to 0, and so do their products with the sure levels.
        trust = weights * freedom / scale**2
        away = sure - np.average(sure, weights=trust)
        gain = np.sum(trust * away * power) / np.sum(trust * away * level)
        offset = np.average(power - gain * level, weights=trust)
        expected = np.maximum(gain * levels + offset, 0) + rules.LEEWAY * usual
        scale = np.maximum(gain * sure + offset, 0) + rules.EVENING * usual
        above = np.maximum(power / np.maximum(scale, expected[:-2]) - 1, 0) * np.sqrt(freedom / 2)
        weights = free_of_leaks(expected) / (1 + (above / rules.OUTLIER) ** 2)

    raised = power + rules.EVENING * usual
    counts = weights * freedom * independent

    def misfit(variance: Array | float) -> float:
        return float(np.sum(counts * (np.log(variance) + raised / variance)))

    own = np.maximum(scale, np.minimum(power, expected[:-2]))
    gained = misfit(np.average(raised, weights=counts)) - misfit(own)
    variances = scale[weights > 0.5]
    span = evidence[1] if gain > 0 else rules.INVERTED_SPAN
    is_sure = (
        gained > evidence[0] ** 2 and variances.size and variances.max() > span * variances.min()
    )
    if is_sure and len(powers) > 3 and not flat_only:
        # Undersampled points pass for a few photons each, or else rise from band to band.
        least = rules.EVENING * usual
        variances = np.maximum(gain * level + offset, 0) + least
        excess = np.maximum(1 - (max(gain * ground + offset, 0) + least) / variances[0], 0)
        leverage = weights[0] * ~is_ground[0] * excess**2
        if (raising := leverage > 0).any():
            photons = (level[0, raising] - ground) / gain / errors[0] ** 2
            typical = math.exp(np.average(np.log(photons), weights=leverage[raising]))
            finest, second = (raised / variances) @ leverage
            is_plateau = second <= finest * typical**rules.POINT_RISE
            trusted = typical * leverage.sum() / np.sum(excess**2)
            are_many = typical >= rules.FEWEST_PHOTONS and trusted >= rules.FEWEST_TRUSTED
            is_sure = are_many and is_plateau
    return (gain, offset) if is_sure else (0, 0)


def share_of_noise(powers: Array, freedom: Array, independent: float) -> float:
    """Of a variance of 1: twice the plateau that the flattest of uneven blocks are falling to."""
    count = powers.shape[1]
    if count < rules.FEWEST_FLAT or not np.isfinite(powers).all():
        return 1
    fine = sorted(np.average(powers[:2], 0, freedom[:2]))
    scatter = rules.TEXTURE_SCATTER * math.sqrt(2 / (freedom[0] + freedom[1]))
    if fine[3 * count // 4] <= fine[count // 4] * math.exp(1.35 * scatter):
        return 1
    bound = max(rules.FLAT_BAND, rules.FLAT_QUARTILE * sorted(powers[3])[count // 4])
    weights = flatness(powers[3] / bound)
    flat_count = independent * weights.sum() ** 2 / np.sum(weights**2)
    means = np.average(powers, 1, weights)
    falls = np.diff(means)
    error = math.sqrt(np.cov(powers[1] - powers[0], aweights=weights, ddof=0) / flat_count)
    is_falling = flat_count >= rules.FEWEST_FLAT and falls[0] > rules.FALL_ERRORS * error
    if not is_falling or means[3] > rules.SMOOTH_FALL * means[0]:
        return 1
    sure_fall = math.sqrt(falls[0] ** 2 - (rules.FALL_ERRORS * error) ** 2)
    plateau = means[0] - sure_fall / (max(falls[1] / falls[0], rules.SLOWEST_FALL) - 1)
    return float(min(max(rules.HARMLESS * plateau / means[:2].mean(), rules.LEAST_NOISE_SHARE), 1))
