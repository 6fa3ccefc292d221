"""Kernel geometry and the smoothing filters."""

import functools

from splinewave import _moved
from splinewave.smoothing.analysis import (
    box_spline,
    box_spline_covariance,
    box_spline_kurtosis,
    elongation_bound,
    isotropy_index,
)
from splinewave.smoothing.bilateral import bilateral_filter, raised_cosine_degree
from splinewave.smoothing.elliptical import box_spline_filter, covariance_filter, elliptical_filter
from splinewave.smoothing.elliptical.scales import scale_vector
from splinewave.smoothing.gaussian import (
    ellipsoidal_filter,
    gaussian_filter,
    gaussian_filter1d,
    gaussian_gradient_magnitude,
    gaussian_laplace,
)

__all__ = [
    "bilateral_filter",
    "box_spline",
    "box_spline_covariance",
    "box_spline_filter",
    "box_spline_kurtosis",
    "covariance_filter",
    "ellipsoidal_filter",
    "elliptical_filter",
    "elongation_bound",
    "gaussian_filter",
    "gaussian_filter1d",
    "gaussian_gradient_magnitude",
    "gaussian_laplace",
    "isotropy_index",
    "raised_cosine_degree",
    "scale_vector",
]

__getattr__ = functools.partial(_moved.attribute, __name__)
