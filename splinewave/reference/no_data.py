"""Numbers such as -9999 that stand for missing samples."""

import numpy as np

from splinewave._core.constants.noise import FAR_BELOW
from splinewave._typing import Array


def without_no_data(image: Array) -> Array:
    """With NaN for a negative value far below all others."""
    least = np.fmin.reduce(image, None)
    others = image[image > least]
    if not (least < 0 and len(others)):
        return image
    is_far = 0 < FAR_BELOW * np.ptp(others / 2) < others.min() / 2 - least / 2
    return np.where(image == least, np.nan, image) if is_far else image
