"""What belongs to the instrument and so never drifts: a field stop, a mask, dust or a time stamp.

Such fixtures are often far stronger than the specimen, and then hold a fit at 0. They are strong
and match without any shift. So does a specimen at rest, and what is left then decides.
"""

import math

import numpy as np

from splinewave._core.constants.displacement import (
    DRIFTING_AREA,
    DRIFTING_SPREAD,
    FIXTURE_BAND,
    FIXTURE_CORRELATION,
    FIXTURE_ENERGY,
    FIXTURE_FLOOR,
    FIXTURE_FRINGE,
    FIXTURE_REACH,
    FIXTURE_WINDOW,
    LEVEL_GAP_SHARE,
    VOTING_CORRELATION,
    VOTING_MARGIN,
    VOTING_WINDOW,
)
from splinewave._core.scaling import normalise
from splinewave._typing import Array
from splinewave.jit.core.modes import NEAREST
from splinewave.vision.displacement._sampling import correlated
from splinewave.vision.displacement._search import Level


class Detail:
    """A fine band of a pair, in which nothing strong reaches far. Shifts count its samples."""

    def __init__(self, level: Level) -> None:
        self.images = np.empty((2, *level.images[0].shape), np.float32)
        for image, scaled in zip(level.images, self.images, strict=True):
            normalise(image, scaled, tuple(range(1, image.ndim)))
        self.bands = [_band(image) for image in self.images]
        self.gaps = np.zeros(level.shape, bool)
        for shares in level.gaps:
            if shares is not None:
                self.gaps |= shares > LEVEL_GAP_SHARE

    def without_fixtures(self) -> tuple[list[Array], list[Array]] | None:
        """The two bands and their gaps, or None if nothing could be a fixture."""
        correlation, energy = _match(self.bands[0], self.bands[1])
        median = np.partition(energy, energy.size // 2, None)[energy.size // 2]
        fixed = (correlation > FIXTURE_CORRELATION) & (energy > FIXTURE_ENERGY * median)
        if not fixed.any():
            return None
        near = _blurred(fixed[None].astype(np.float32), FIXTURE_WINDOW)[0]
        gaps = self.gaps | (near > FIXTURE_FRINGE)
        return [band * ~gaps for band in self.bands], [gaps, gaps]

    def drifts_by(self, shift: Array) -> bool:
        """Whether enough of the frame, and not just one object, matches better so than at rest."""
        # Only signs vote, or a strong edge would win every window that it touches.
        with np.errstate(under="ignore"):
            first, *seconds = (
                band / np.sqrt(band * band + FIXTURE_FLOOR)
                for band in (*self.bands, _band(self.images[1], shift))
            )
            at_rest, moved = _blurred((first * np.array(seconds)).mean(1), VOTING_WINDOW)
        votes = ~self.gaps & (np.maximum(at_rest, moved) > VOTING_CORRELATION)
        votes &= np.abs(moved - at_rest) > VOTING_MARGIN
        moving = votes & (moved > at_rest)
        if moving.sum() <= DRIFTING_AREA * votes.sum():
            return False
        # A sample's own width adds 1 / 12 to a variance, and that of a whole side is n² / 12.
        rows, columns = (12 * places.var() + 1 for places in np.nonzero(moving)[-2:])
        return math.sqrt(rows * columns) > DRIFTING_SPREAD * math.prod(moving.shape[-2:])


def _band(image: Array, shift: Array | None = None) -> Array:
    narrow, wide = (_blurred(image, sigma, shift) for sigma in FIXTURE_BAND)
    return np.asarray(narrow - wide)


def _match(first: Array, second: Array) -> tuple[Array, Array]:
    """Around each sample, the correlation of two bands and the geometric mean of their energies."""
    with np.errstate(under="ignore"):
        products = np.array([first * first, second * second, first * second]).mean(1)
        firsts, seconds, shared = _blurred(products, FIXTURE_WINDOW)
        energy = np.sqrt(firsts * seconds) + FIXTURE_FLOOR
        return shared / energy, energy


def _blurred(planes: Array, sigma: float, shift: Array | None = None) -> Array:
    """The Gaussian mean around each sample plus the `shift`, by the kernel that halves levels."""
    ndim = planes.ndim - 1
    radius = math.ceil(FIXTURE_REACH * sigma)
    taps = []
    origins = []
    for move in [0.0] * ndim if shift is None else shift.tolist():
        offsets = np.arange(-radius, radius + 1) + round(move)
        weights = np.exp(-(((offsets - move) / sigma) ** 2) / 2)
        taps.append(tuple((weights / weights.sum()).tolist()))
        origins.append(int(offsets[0]))
    return correlated(planes, taps, origins, [1] * ndim, [NEAREST] * ndim)
