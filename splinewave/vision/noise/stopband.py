"""The noise of a blurred image, from the patterns that the blur suppresses.

Blocks are split into the eigenvectors of the blur's covariance, which are sorted into rings by the
share of a white scene's power that reaches them. A scene's spectrum does not rise, so its power
falls from ring to ring at least as fast as that share. Whatever falls more slowly is noise, even on
the brightest source. If it is level it is white. Otherwise it is correlated, and is followed back
to the blur's main lobe, where a deconvolution would amplify it.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._core.constants import noise as rules
from splinewave._typing import Array
from splinewave.vision.noise import _line
from splinewave.vision.noise.blocks import starts_of


class Stopband(NamedTuple):
    """White noise of variance ``slope * x + offset``, which would disturb a fit as much."""

    slope: float
    offset: float
    variance: float  # at the mean level
    is_correlated: bool


def measured(
    seen: Array,
    ceiling: float,
    profiles: Sequence[Array],
    power: Array,
    grid: Sequence[int],
) -> Stopband | None:
    """Of data from -1 to 1 that saturate at `ceiling`, or None if the scene may be in every ring.

    The blur has these `profiles` along each axis, and this `power` in the half spectrum of a
    `grid`.
    """
    shape = tuple(min(rules.STOPBAND_EDGES[seen.ndim - 1], length) for length in seen.shape)
    starts = np.ix_(*starts_of(shape, seen.shape, rules.STOPBAND_SAMPLES // math.prod(shape)))
    blocks = np.lib.stride_tricks.sliding_window_view(seen, shape)[starts]
    blocks = blocks.reshape(-1, math.prod(shape))
    independent = min(seen.size / blocks.size, 1)
    blocks = blocks[(blocks.max(1) < ceiling) & (np.ptp(blocks, 1) > 0)]
    if len(blocks) < rules.FEWEST_STOPBAND_BLOCKS:
        return None
    basis, shares = _eigenvectors(shape, profiles, power, grid)
    falls = np.minimum(-np.log(shares.clip(1e-30, 1)), rules.LAST_RING)
    numbers = (falls // rules.RING_FALLS[seen.ndim - 1]).astype(int)
    # The first ring holds the blocks' means and slopes.
    members = np.unique(numbers)[1:, None] == numbers
    if len(members) < 2:
        return None
    # Spread evenly, so many of a ring's vectors measure it as well as is needed.
    members &= members.cumsum(1) % np.ceil(members.sum(1, keepdims=True) / rules.RING_VECTORS) == 0
    means = members / members.sum(1, keepdims=True)
    wanted = members.any(0)
    # The others leak a little of the mean, which would count on a ground far from 0.
    basis = basis[wanted] - basis[wanted].mean(1, keepdims=True)
    bands = _line.bands_of(blocks[None], -np.ones(1) / 2, np.ones(1), basis, means[:, wanted])
    shares = (means * shares).sum(1)
    if not bands.power[0].mean(1).min() > 1e-100:
        return None
    correlated = _correlated_rings(bands, shares, independent, seen.ndim)
    rings, scales = correlated or _white_rings(bands, shares)
    if not len(rings):
        return None
    freedom = bands.freedom[rings].sum()
    weights = bands.freedom[rings] / freedom
    level = np.einsum("k,kb->b", weights, bands.level[0, rings])
    band = np.einsum("k,kb->b", weights * scales, bands.power[0, rings])
    slope, intercept = _robust_line(level, band, freedom, shape, independent)
    # From the range of 0 to 1 back to that of the data.
    variance = 4 * (slope * float(level.mean()) + intercept)
    return Stopband(2 * slope, 4 * intercept + 2 * slope, variance, correlated is not None)


def _eigenvectors(
    shape: tuple[int, ...], profiles: Sequence[Array], power: Array, grid: Sequence[int]
) -> tuple[Array, Array]:
    """The products of each axis' own as rows, and the share of white noise that the blur leaves."""
    along = []
    for axis, (edge, profile, size) in enumerate(zip(shape, profiles, grid, strict=True)):
        lags = np.pad(np.correlate(profile, profile, "full")[len(profile) - 1 :], (0, edge))
        places = np.arange(edge)
        along.append(np.linalg.eigh(lags[abs(places[:, None] - places)])[1].T)
        spectra = np.square(np.abs(np.fft.fft(along[-1], size))) / size
        if axis == len(shape) - 1:
            spectra[:, 1 : (size + 1) // 2] *= 2
        spectra = spectra[:, : len(power)].astype(power.dtype)
        power = np.moveaxis(np.einsum("kf,f...->k...", spectra, power), 0, -1)
    return functools.reduce(np.kron, along), power.ravel().astype(float)


def _white_rings(bands: _line.Bands, shares: Array) -> tuple[Array, Array]:
    """Those that are clear of the scene, and ones to scale them by."""
    # The scene has at most the least power that undoing the blur would give.
    undone = bands.power[0].mean(1) / shares
    rings = np.flatnonzero(undone > rules.CLEAR_RING * np.minimum.accumulate(undone))
    return rings, np.ones(len(rings))


def _correlated_rings(
    bands: _line.Bands, shares: Array, independent: float, ndim: int
) -> tuple[Array, Array] | None:
    """If the noise falls: the first rings that it fills, and the main lobe's power over theirs."""
    powers = bands.power[0]
    count = bands.power.shape[2] * independent
    means = powers.mean(1)
    # Rounding leaves white noise beneath any other.
    white = means[-1]
    coloured = means - white
    scatter = 2 * np.square(powers[-1]).mean() / white**2 / (1 + 2 / bands.freedom[-1]) / count
    errors = np.sqrt(scatter * (means**2 / bands.freedom + white**2 / bands.freedom[-1]))
    margins = rules.FALLING_ERRORS[ndim - 1] * errors + rules.LEVEL_RINGS * white
    undone = ((np.maximum(coloured, 0) + margins) / shares)[:-1]
    over_scene = (coloured - margins) / (undone.min() * shares)
    over_scene[: undone.argmin()] = 0
    # Unlike a sharp edge, correlated noise is in most blocks.
    is_usual = (powers > powers[-1]).mean(1) > (1 + count**-0.5) / 2
    is_usual &= np.median(powers / np.maximum(powers[-1], 1e-100), 1) ** 2 > means / white
    rings = _first_run((over_scene > rules.FILLED_RING) & is_usual)
    if not len(rings):
        rings = _first_run((over_scene > 1) & is_usual)
    if not len(rings):
        return None
    # The last ring has between none and all of its power from rounding.
    fall = np.polyfit(np.log(shares[rings]), np.log(means[rings] - white / 2), 1)
    variance = math.exp(np.polyval(fall, math.log(rules.MAIN_LOBE)))
    # The first ring has at least its own share of that, in most blocks.
    with np.errstate(divide="ignore", invalid="ignore"):
        room = means[rings[0]] * float(np.nanmedian(powers[0] / powers[rings[0]]))
    variance = min(variance, room * (rules.MAIN_LOBE / shares[0]) ** min(fall[0], 1))
    return rings, max(variance, means[rings].max()) / means[rings]


def _first_run(marked: Array) -> Array:
    """The first rings that are marked in a row. A scene can favour single ones, by its symmetry."""
    for first in np.flatnonzero(marked[:-1] & marked[1:]):
        return first + np.flatnonzero(marked[first : first + rules.FOLLOWED_RINGS])
    return np.empty(0, int)


def _robust_line(
    level: Array,
    power: Array,
    freedom: float,
    shape: tuple[int, ...],
    independent: float,
) -> tuple[float, float]:
    """The slope and the intercept, without blocks that have far more power than their like."""
    band = _line.alone(level, power, freedom, math.prod(shape) ** -0.5)
    # Texture cannot pass for a gain here, so little evidence is needed.
    found = _line.fitted(band, independent, rules.POISSON_EVIDENCE)
    slope, intercept = (each.item() for each in found)
    if slope > 0:
        return slope, intercept
    variance = float(np.median(power))
    for _ in range(rules.LINE_ROUNDS):
        errors = np.maximum(power / (variance or math.inf) - 1, 0) * math.sqrt(freedom / 2)
        variance = float(np.average(power, weights=1 / (1 + np.square(errors / rules.OUTLIER))))
    return 0.0, variance
