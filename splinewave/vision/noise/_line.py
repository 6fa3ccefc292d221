"""How the variance of the noise follows the brightness, and where it is clipped.

A sparse scene has no flat, bright blocks, so the noise must be measured on the sources themselves.
Each block is split into orthogonal polynomials. Those of the highest degrees vanish on anything
smooth, and for independent samples their mean power is exactly the variance at a weighted mean of
the block. The coarser bands show how fast the scene's own power falls, and so how much is left.
"""

import functools
from typing import NamedTuple

import numpy as np

from splinewave._core.constants import noise as rules
from splinewave._typing import Array
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.core.tiling import Tiles
from splinewave.vision.noise.blocks import Blocks

_TINY = 1e-100


class Bands(NamedTuple):
    """Arrays of (plane, band, block), from the finest band, and then arrays of (band,).

    The last two bands only judge the others. Blocks to leave out are NaN.
    """

    level: Array
    power: Array
    freedom: Array  # how many independent values each power is the mean of
    level_error: Array  # the standard error of a level, for noise of variance 1

    def among(self, used: Array) -> "Bands":
        """With only these of (plane, block)."""
        return self._replace(level=np.where(used[:, None], self.level, np.nan))

    def of_plane(self, plane: int, used: Array) -> "Bands":
        """With arrays of (band, block), for these blocks."""
        return self._replace(level=self.level[plane][:, used], power=self.power[plane][:, used])


def polynomial_bands(samples: Array, blocks: Blocks, shape: tuple[int, ...]) -> Bands:
    """Of the (plane, block, sample) that `blocks` describes, in units of each plane's range."""
    return bands_of(samples, blocks.low, blocks.half, *_polynomials(shape))


def bands_of(samples: Array, low: Array, half: Array, basis: Array, means: Array) -> Bands:
    """With the rows of `basis`, whose squared coefficients the `means` average over each band.

    The (plane, block, sample) are halved, and counted from each plane's `low` in units of `half`.
    """
    from splinewave.jit.noise.line import band_powers

    weights = np.einsum("bk,ks->bs", means, np.square(basis))
    weights /= weights.sum(1, keepdims=True)
    spare = np.zeros((-(len(weights) + len(basis)) % 4, basis.shape[1]))
    vectors = np.concatenate([weights, basis, spare]).reshape(-1, 4, basis.shape[1]).swapaxes(1, 2)
    level, power = np.empty((2, len(samples), len(means), samples.shape[1]))
    job = Tiles(samples.shape[:2], (1, 128), work=samples.size * len(basis) / 16)
    given = (for_kernel(each, level.dtype) for each in (samples, low, half, vectors, means))
    band_powers(job, *given, level, power)
    return Bands(level, power, np.count_nonzero(means, axis=1), np.linalg.norm(weights, axis=1))


def alone(level: Array, power: Array, freedom: float, level_error: float) -> Bands:
    """One plane's one band, which is known to be free of the scene."""
    nothing = np.zeros_like(power)
    return Bands(
        np.stack([level] * 3)[None],
        np.stack([power, nothing, nothing])[None],
        np.full(3, freedom),
        np.full(3, level_error),
    )


def band_means(count: int) -> Array:
    """The matrix that averages so many coefficients, sorted from the finest, over each band."""
    ends = np.maximum(np.rint(np.multiply(rules.BAND_ENDS, count)), 1)
    starts = np.minimum([0, *ends[:-1]], ends - 1)
    numbers = np.arange(ends[-1])
    inside = (numbers >= starts[:, None]) & (numbers < ends[:, None])
    return np.asarray(inside / inside.sum(1, keepdims=True))


def fitted(
    bands: Bands, independent: float, evidence: tuple[float, float], *, flat_only: bool = False
) -> tuple[Array, Array]:
    """Each plane's slope and intercept. The slope is 0 without enough `evidence`.

    Where blocks overlap, only the share `independent` of them counts as evidence. Correlated
    noise can be as smooth as the sources, so it is measured in blocks that are `flat_only`.
    """
    from splinewave.jit.noise.line import Rules, fit_line

    used = ~np.isnan(bands.level[:, :1])
    levels = np.where(used, bands.level, 0)
    powers = np.where(used, bands.power, 0)
    level = levels[:, :-2]
    power = powers[:, :-2]
    freedom = bands.freedom[:-2, None]
    own = power.mean(1, keepdims=True)
    usual = np.maximum(_median(own, used), _TINY)
    # On a plain ground the levels differ by noise alone, which would flatten the slope.
    ground = _median(level[:, :1], used)
    is_ground = abs(level - ground) < rules.SAME_LEVEL * bands.level_error[:-2, None] * usual**0.5
    sure = np.where(is_ground, ground, level)

    start = np.broadcast_to(usual, own.shape)
    if not flat_only:
        start = np.maximum(own, rules.EVENING * usual)
    weights, lines = np.empty(sure.shape), np.empty((len(sure), 2))
    given = levels, powers, sure, used[:, 0], start[:, 0], usual[:, 0, 0], bands.freedom
    fit_line(
        Tiles((len(sure),), (1,), work=20 * sure.size),
        *(for_kernel(each, weights.dtype) for each in given),
        Rules(rules.LINE_ROUNDS, rules.LEAK, rules.OUTLIER, rules.EVENING, rules.LEEWAY, flat_only),
        weights,
        lines,
    )
    slope, intercept = lines.T[..., None, None]

    with np.errstate(all="ignore"):
        expected = np.maximum(slope * level + intercept, 0) + rules.LEEWAY * usual
        scale = np.maximum(slope * sure + intercept, 0) + rules.EVENING * usual
        # Twice the log of the ratio of the likelihoods, with the line and with one level.
        raised = power + rules.EVENING * usual
        counts = weights * freedom * independent
        even = _mean(raised, counts)
        # A stray photon on the ground raises a block's level and its power together.
        own = np.maximum(scale, np.minimum(power, expected))
        gained = (counts * (np.log(even / own) + raised / even - raised / own)).sum((1, 2))
        loudest = scale.max((1, 2), where=weights > 0.5, initial=0)
        quietest = scale.min((1, 2), where=weights > 0.5, initial=np.inf)
        span = np.where(slope[:, 0, 0] > 0, evidence[1], rules.INVERTED_SPAN)
        found = (gained > evidence[0] ** 2) & (loudest > span * quietest)
        found &= (~is_ground & used).any((1, 2))
        # The test compares two measured bands, and `alone` gives only one.
        if bands.power.shape[1] > 3 and not flat_only:
            trust = weights[:, 0] * ~is_ground[:, 0]
            found &= ~_may_be_points(bands, trust, lines, ground[:, 0], usual[:, 0])
    return np.where(found, slope[:, 0, 0], 0), np.where(found, intercept[:, 0, 0], 0)


def _may_be_points(bands: Bands, trust: Array, lines: Array, ground: Array, usual: Array) -> Array:
    """For each plane, whether what raised its line may be undersampled points, and no noise.

    A point of flux F that leaves a share H of its power in the finest band passes for 1 / H photons
    with a gain of F H. So the blocks must hold more photons than a sharp point would mimic, and
    their next band must not rise as that of a softer one would.
    """
    slope, intercept = lines.T[..., None]
    least = rules.EVENING * usual
    expected = np.maximum(slope[:, None] * bands.level[:, :2] + intercept[:, None], 0)
    expected += least[:, None]
    on_ground = np.maximum(slope * ground + intercept, 0) + least
    raised = np.square(np.fmax(1 - on_ground / expected[:, 0], 0))
    leverage = trust * raised
    used = leverage > 0
    photons = (bands.level[:, 0] - ground) / slope / bands.level_error[0] ** 2
    typical = np.exp((leverage * np.log(photons)).sum(1, where=used) / leverage.sum(1, where=used))
    ratios = leverage[:, None] * (bands.power[:, :2] + least[:, None]) / expected
    finest, second = ratios.sum(2, where=used[:, None]).T
    trusted = typical * leverage.sum(1) / raised.sum(1)
    are_few = (typical < rules.FEWEST_PHOTONS) | (trusted < rules.FEWEST_TRUSTED)
    return np.asarray(are_few | (second > finest * typical**rules.POINT_RISE))


def above_ground(slope: Array, intercept: Array, blocks: Blocks, sigma: Array) -> Array:
    """The intercept, raised if the line falls far short on the darkest blocks.

    Their noise is no more than `sigma`, the level that was found for white noise.
    """
    light = np.where(blocks.unpadded, np.sign(slope)[:, None] * blocks.level, np.inf)
    rank = (rules.DARKEST * blocks.unpadded.sum(1, keepdims=True)).astype(int)
    darkest = blocks.unpadded & (light <= np.take_along_axis(np.sort(light), rank, 1))
    level, power = (_median(each, darkest)[:, 0] for each in (blocks.level, blocks.fine))
    with np.errstate(invalid="ignore"):
        power = np.minimum(power, np.square(sigma / 2 / blocks.half))
        falls_short = (slope != 0) & (slope * level + intercept < power / 4)
        return np.where(falls_short, power - slope * level, intercept)


def as_counts(slope: Array, intercept: Array, blocks: Blocks) -> tuple[Array, Array]:
    """Make the line exact for plain counts, whose step is the gain and whose end is darkness."""
    sign = np.sign(slope)
    exact_slope = sign * blocks.step
    exact_intercept = blocks.step * (sign < 0)
    level = _median(blocks.level[:, None], blocks.unclipped[:, None])[:, 0, 0]
    with np.errstate(all="ignore"):
        ratios = [
            slope / exact_slope,
            (slope * level + intercept) / (exact_slope * level + exact_intercept),
        ]
        agrees = (abs(np.subtract(ratios, 1)) < rules.COUNTS_TOLERANCE).all(0)
    agrees &= np.where(sign < 0, blocks.is_counted[:, 1], blocks.is_counted[:, 0])
    return np.where(agrees, exact_slope, slope), np.where(agrees, exact_intercept, intercept)


def has_many_photons(slope: Array, intercept: Array) -> Array:
    """Whether the line gives the brightest sample more photons than thin strokes would feign.

    Lines and text add to a block's level and power together, as photons of their contrast would.
    """
    variance = np.maximum(slope, 0) + intercept
    return np.asarray(variance > rules.BRIGHTEST_PHOTONS * np.square(slope))


def are_few_photons(bands: Bands, blocks: Blocks, slope: Array) -> Array:
    """For each plane, whether its typical block holds a few counts above the least sample.

    That shows the gain without a line. The scene can only add to a block's power, so a typical one
    must not be too loud, and the bright ones, each capped, must not be too quiet. If they are loud
    and a steeper `slope` was fitted to them, the ground is read noise.
    """
    varied = blocks.variance > 0
    power = bands.power[:, 0]
    expected = bands.level[:, 0] * blocks.step[:, None]
    total = expected.sum(1, where=varied)
    with np.errstate(all="ignore"):
        typical = _median(power / expected, varied)[:, 0]
    capped = np.minimum(power, rules.HARMLESS * expected).sum(1, where=varied)
    is_loud = power.sum(1, where=varied) > (1 + rules.COUNTS_TOLERANCE) * total
    return np.asarray(
        (_median(blocks.level, varied)[:, 0] < rules.FEW_PHOTONS * blocks.step)
        & (typical < rules.COUNT_LIKE)
        & (capped > (1 - rules.COUNTS_TOLERANCE) * total)
        & ~(is_loud & (slope > rules.HARMLESS * blocks.step))
    )


def is_drawing(counts: Array) -> bool:
    """Whether the (block, *shape) `counts` lie side by side far more often than on one sample.

    Photons do both equally often, however the light varies. A stroke's samples only do the first.
    """
    sheets = counts.reshape(-1, *(1, *counts.shape[1:])[-2:])
    neighbours = (
        (sheets[:, :, 1:], sheets[:, :, :-1]),
        (sheets[:, 1:], sheets[:, :-1]),
        (sheets[:, 1:, 1:], sheets[:, :-1, :-1]),
        (sheets[:, 1:, :-1], sheets[:, :-1, 1:]),
    )
    beside = max(np.sum(first * second) for first, second in neighbours)
    return bool(beside > 2 * np.sum(counts * (counts - 1)) + rules.COINCIDENCES)


def gain_and_dark(slope: Array, intercept: Array, blocks: Blocks) -> tuple[Array, Array]:
    """The line in the image's units, as ``gain * (x - dark)``."""
    with np.errstate(all="ignore"):
        gain = 2 * slope * blocks.half
        dark = 2 * (blocks.low - intercept / slope * blocks.half)
    found = (slope != 0) & np.isfinite(gain) & np.isfinite(dark)
    return np.where(found, gain, 0), np.where(found, dark, 0)


def true_limits(limits: Array, gain: Array, dark: Array) -> Array:
    """Without those of (plane, 2) where photons run out, and where they are many: a detector that
    nears saturation leaves the line.
    """
    with np.errstate(all="ignore"):
        photons = (limits - dark[:, None]) / gain[:, None]
    is_shadow = (gain[:, None] * [1, -1] > 0) & (photons > rules.GAUSSIAN_PHOTONS)
    return np.where((gain[:, None] == 0) | is_shadow, limits, np.nan)


def _mean(values: Array, weights: Array) -> Array:
    total = np.einsum("pkb,pkb->p", values, weights)
    return np.asarray((total / weights.sum((1, 2)))[:, None, None])


def _median(values: Array, used: Array) -> Array:
    """The upper one, along the last axis."""
    ranked = np.sort(np.where(used, values, np.inf))
    return np.take_along_axis(ranked, used.sum(-1, keepdims=True) // 2, -1)


@functools.lru_cache(maxsize=64)
def _polynomials(shape: tuple[int, ...]) -> tuple[Array, Array]:
    """The orthonormal polynomials of a block that lie in some band, and their `band_means`."""
    basis = np.ones((1, 1))
    degree = np.zeros(1)
    for edge in shape:
        powers = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, edge), edge - 1)
        basis = np.kron(basis, np.linalg.qr(powers)[0].T)
        degree = np.add.outer(degree, np.arange(edge) / edge).ravel()
    means = band_means(len(basis))
    return basis[np.argsort(-degree.round(9), kind="stable")[: means.shape[1]]], means
