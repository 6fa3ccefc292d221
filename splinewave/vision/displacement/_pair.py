"""One pair: its repair, a first guess, the common shift, and the choice of methods."""

from typing import NamedTuple

import numpy as np

from splinewave._core.constants.displacement import (
    FINE_SIGMA,
    GAP_SHARE,
    GAP_SIGMA,
    HOT_RATIO,
    SURE_REACH,
)
from splinewave._core.scaling import normalise
from splinewave._typing import Array, DType
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.core.tiling import Tiles
from splinewave.jit.displacement import hot_pixels
from splinewave.vision import _hot_pixels
from splinewave.vision._bridging import bridge
from splinewave.vision._padding import without_no_data
from splinewave.vision.displacement import _gradients, _piecewise
from splinewave.vision.displacement._phases import Scales
from splinewave.vision.displacement._sampling import Source, as_volume, smoothed
from splinewave.vision.displacement._translation import far_shift


class Settings(NamedTuple):
    sigma: float
    levels: int
    iterations: int
    piecewise: bool
    rated: bool


class Estimator:
    """For any number of pairs of one shape, (channel, *lengths)."""

    def __init__(
        self, shape: tuple[int, ...], dtype: DType, settings: Settings, has_missing: bool
    ) -> None:
        self.dtype = dtype
        self.settings = settings
        self.has_missing = has_missing
        self.scales: Scales | None = None
        if len(shape) == 3:
            depth = _gradients.most_levels(shape[1:])
            self.scales = Scales(shape, depth, settings.levels, settings.sigma, dtype)

    def __call__(
        self, first: Array, second: Array, initial: Array | None, field: Array
    ) -> Array | None:
        """Fill the `field`, and return its confidence if that is wanted."""
        images, gaps = repaired(first, second, self.dtype, self.has_missing)
        if initial is not None:
            second = self._marked(images[1], gaps[1])
            images[1], gaps[1] = bridged(
                np.array([Source(each).along(initial) for each in second]), self.dtype
            )
        confidence = self._measure(images, gaps, field)
        if initial is not None:
            field += [Source(part).along(field, marks=False) for part in initial]
        return confidence

    def _measure(self, images: list[Array], gaps: list[Array | None], field: Array) -> Array | None:
        sigma, levels, iterations, piecewise, rated = self.settings
        if self.scales is None:
            first, second = map(self._marked, images, gaps)
            pyramid = _gradients.Pyramid(first, second, sigma, levels, iterations)
            field[...] = pyramid.field(far_shift(images, gaps, SURE_REACH * pyramid.scales[-1]))
            return _confidence(pyramid.pairs[0], field, sigma) if rated else None
        if piecewise:
            _piecewise.estimate(self.scales, images, gaps, iterations, field)
        else:
            self.scales.estimate(images, gaps, iterations)
            self.scales.write_field(field, 0)
        is_fine = not piecewise and sigma < FINE_SIGMA
        if not (rated or is_fine):
            return None
        pair = _gradients.Pair(*map(self._marked, images, gaps))
        if is_fine:
            field[...] = pair.refined(field, 1, sigma, iterations + 2)
        elif not piecewise:
            return pair.plausibility(field, self.scales.information())
        return _confidence(pair, field, sigma) if rated else None

    def _marked(self, image: Array, gaps: Array | None) -> Array:
        """From -1 to 1, and NaN in the gaps."""
        normalise(image, result := np.empty(image.shape, self.dtype))
        if gaps is not None:
            result[:, gaps] = np.nan
        return result


def _confidence(pair: _gradients.Pair, field: Array, sigma: float) -> Array:
    return np.asarray(pair.information(field, sigma) * pair.plausibility(field))


def repaired(
    first: Array, second: Array, dtype: DType, has_missing: bool
) -> tuple[list[Array], list[Array | None]]:
    """The two (channel, *lengths) images, and where each has gaps."""
    known = [without_no_data(image) for image in (first, second)]
    images = _without_hot_pixels([for_kernel(image, dtype) for image in known])
    if not has_missing and known[0] is first and known[1] is second:
        return images, [None, None]
    both = [bridged(image, dtype) for image in images]
    return [image for image, _ in both], [gaps for _, gaps in both]


def bridged(image: Array, dtype: DType) -> tuple[Array, Array | None]:
    """With stand-ins for missing samples, and where those form gaps."""
    missing = np.isnan(image).any(0)
    if not missing.any():
        return image, None
    with np.errstate(under="ignore"):
        # Its sums must not overflow.
        result = np.divide(image, 32, dtype=dtype, order="C")
    bridge(result[None])
    gaps = missing & (smoothed(missing.astype(dtype), GAP_SIGMA, missing.ndim) > GAP_SHARE)
    return result, gaps if gaps.any() else None


def _without_hot_pixels(images: list[Array]) -> list[Array]:
    """Those of a camera lie at the same place in both images, and would hold the motion at 0."""
    if min(images[0].shape[-2:]) == 1:
        return images
    hot = np.zeros(images[0].shape, bool)
    job = Tiles(as_volume(hot).shape[:2], (1, 64), work=0.4 * hot.size)
    hot_pixels.mark_shared(job, *map(as_volume, images), HOT_RATIO, as_volume(hot))
    return [_hot_pixels.repaired(image, hot) for image in images] if hot.any() else images
