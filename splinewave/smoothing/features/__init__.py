"""Measures of local shape at several widths, from the Gaussian's derivatives.

Each is a combination that the separable kernel applies to a line of derivatives before it writes
them. A ridge filter keeps a running maximum in its result. The planes of `pixel_features` that are
yet to be filled serve as scratch memory, so neither needs an array besides its result.
"""

from splinewave.smoothing.features.pixels import PixelFeatures, pixel_features
from splinewave.smoothing.features.ridges import ridge_filter

__all__ = ["PixelFeatures", "pixel_features", "ridge_filter"]
