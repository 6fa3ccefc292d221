"""Kernel geometry and the smoothing filters."""

from splinewave.smoothing.adaptive import AdaptiveResult, adaptive_filter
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
from splinewave.smoothing.features import PixelFeatures, pixel_features, ridge_filter
from splinewave.smoothing.gaussian import (
    ellipsoidal_filter,
    gaussian_filter,
    gaussian_filter1d,
    gaussian_gradient,
    gaussian_gradient_magnitude,
    gaussian_laplace,
    hessian_eigenvalues,
)

__all__ = [
    "AdaptiveResult",
    "PixelFeatures",
    "adaptive_filter",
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
    "gaussian_gradient",
    "gaussian_gradient_magnitude",
    "gaussian_laplace",
    "hessian_eigenvalues",
    "isotropy_index",
    "pixel_features",
    "raised_cosine_degree",
    "ridge_filter",
    "scale_vector",
]
