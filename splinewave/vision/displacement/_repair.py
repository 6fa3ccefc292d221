"""Make a pair fit to be compared: no hot pixels, and stand-ins for missing samples."""

import numpy as np
from numpy.typing import DTypeLike

from splinewave._core.constants.displacement import GAP_SHARE, GAP_SIGMA, HOT_RATIO
from splinewave._typing import Array
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.core.tiling import Tiles
from splinewave.jit.displacement import hot_pixels
from splinewave.vision import _specks
from splinewave.vision._bridging import bridge
from splinewave.vision.displacement._sampling import as_volume, smoothed


def repaired(
    first: Array, second: Array, dtype: DTypeLike, has_missing: bool
) -> tuple[list[Array], list[Array | None]]:
    """The two (channel, *lengths) images, and where each has gaps."""
    images = _without_hot_pixels([for_kernel(image, dtype) for image in (first, second)])
    if not has_missing:
        return images, [None, None]
    both = [bridged(image, dtype) for image in images]
    return [image for image, _ in both], [gaps for _, gaps in both]


def bridged(image: Array, dtype: DTypeLike) -> tuple[Array, Array | None]:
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
    return [_specks.repaired(image, hot) for image in images] if hot.any() else images
