"""The displacement of one pair: hot pixels, gaps, a first guess, and the choice of methods."""

from typing import Any, NamedTuple

import numpy as np

from splinewave._core.scaling import normalise
from splinewave._typing import Array
from splinewave.vision import _specks
from splinewave.vision._bridging import bridge
from splinewave.vision.displacement import _gradients, _piecewise
from splinewave.vision.displacement._sampling import Source, smoothed
from splinewave.vision.displacement._scales import Scales, at_full_size, at_half_size

# A hot pixel is this much sharper than its neighbours' spread, which no particle or star is.
_HOT_RATIO = 5.0
# Missing samples are a gap where they make up this share within this width. Others are bridged.
_GAP_SHARE, _GAP_SIGMA = 0.4, 1.5
# Narrower windows than this hold too few of the wavelets' cells.
_FINE = 4


class Settings(NamedTuple):
    sigma: float
    levels: int
    iterations: int
    piecewise: bool
    rated: bool


class Estimator:
    """For any number of pairs of one shape, (channel, *lengths)."""

    def __init__(
        self, shape: tuple[int, ...], dtype: Any, settings: Settings, has_missing: bool
    ) -> None:
        self.dtype, self.settings, self.has_missing, self.scales = (
            dtype,
            settings,
            has_missing,
            None,
        )
        if len(shape) == 3:
            depth = _gradients.most_levels(shape[1:])
            self.scales = Scales(shape, depth, settings.levels, settings.sigma, dtype)

    def __call__(
        self, first: Array, second: Array, initial: Array | None, field: Array
    ) -> Array | None:
        """Fill the `field`, and return its confidence if that is wanted."""
        images = _without_hot_pixels(first, second)
        gaps: list[Array | None] = [None, None]
        for n in range(2 * self.has_missing):
            images[n], gaps[n] = self._bridged(images[n])
        if initial is not None:
            second = self._marked(images[1], gaps[1])
            images[1], gaps[1] = self._bridged(
                np.array([Source(each).along(initial) for each in second])
            )
        confidence = self._measure(images, gaps, field)
        if initial is not None:
            field += [Source(part).along(field, marks=False) for part in initial]
        return confidence

    def _measure(self, images: list[Array], gaps: list[Any], field: Array) -> Array | None:
        (sigma, levels, iterations, piecewise, rated), pair = self.settings, None
        is_refined = self.scales is None or piecewise or sigma < _FINE
        if is_refined or rated:
            first, second = map(self._marked, images, gaps)
        if self.scales is None:
            field[...], pair = _gradients.of_volumes(first, second, sigma, levels, iterations)
        elif piecewise and levels > 1:
            self.scales.estimate(images, gaps, iterations, 1)
            self.scales.write_field(
                coarse := np.empty((2, *self.scales.scales[1].shape), self.dtype), 1
            )
            _piecewise.sharpen(
                at_half_size(first), at_half_size(second), coarse, iterations, coarse=True
            )
            at_full_size(coarse, field)
        else:
            self.scales.estimate(images, gaps, iterations, 0)
            self.scales.write_field(field, 0)
        if piecewise:
            _piecewise.sharpen(first, second, field, iterations + 1, coarse=False)
        elif is_refined and not pair:
            pair = _gradients.Pair(first, second)
            field[...] = pair.refined(field, 1, sigma, iterations + 2)
        if not rated:
            return None
        pair = pair or _gradients.Pair(first, second)
        if is_refined or self.scales is None:
            confidence = pair.information(field, sigma)
        else:
            self.scales.write_confidence(confidence := np.empty(field.shape[1:], self.dtype))
        return confidence * pair.plausibility(field)

    def _bridged(self, image: Array) -> tuple[Array, Array | None]:
        """With stand-ins for missing samples, and where those form gaps."""
        if not (missing := np.isnan(image).any(0)).any():
            return image, None
        with np.errstate(under="ignore"):
            bridged = np.divide(
                image, 32, dtype=self.dtype, order="C"
            )  # its sums must not overflow
        bridge(bridged[None])
        gaps = missing & (
            smoothed(missing.astype(self.dtype), _GAP_SIGMA, missing.ndim) > _GAP_SHARE
        )
        return bridged, gaps if gaps.any() else None

    def _marked(self, image: Array, gaps: Array | None) -> Array:
        """From -1 to 1, and NaN in the gaps."""
        normalise(image, result := np.empty(image.shape, self.dtype))
        if gaps is not None:
            result[:, gaps] = np.nan
        return result


def _without_hot_pixels(first: Array, second: Array) -> list[Array]:
    """Those of a camera lie at the same place in both images, and would hold the field at 0."""
    hot = _specks.find(first, 0, ratio=_HOT_RATIO)
    if hot.any():
        hot &= _specks.find(second, 0, ratio=_HOT_RATIO)
    return [_specks.repaired(each, hot) if hot.any() else each for each in (first, second)]
