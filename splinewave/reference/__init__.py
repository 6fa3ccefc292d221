"""Slow pure-Python twins of the public functions, written from the definitions."""

from splinewave.reference.adaptive import adaptive_filter
from splinewave.reference.analysis import (
    box_spline,
    box_spline_covariance,
    box_spline_kurtosis,
    elongation_bound,
    isotropy_index,
)
from splinewave.reference.banks import FilterBank, hilbert_partner
from splinewave.reference.bilateral import bilateral_filter, raised_cosine_degree
from splinewave.reference.cells import (
    cell_noise,
    cell_response,
    cell_threshold,
    detect_cells,
    label_cells,
    segment_cells,
)
from splinewave.reference.deconvolution import deconvolve
from splinewave.reference.denoising.anisotropic import denoise_anisotropic
from splinewave.reference.denoising.bilateral import denoise_bilateral
from splinewave.reference.denoising.wavelet import denoise_wavelet
from splinewave.reference.design import (
    biorthogonal_common_factor_filters,
    common_factor_filters,
    hilbert_correlation,
    odd_even_filters,
    qshift_filters,
    spectral_asymmetry,
    time_frequency_product,
)
from splinewave.reference.displacement import estimate_displacement
from splinewave.reference.dual_tree import (
    aliasing_ratio,
    dual_tree_transform,
    real_dual_tree_transform,
)
from splinewave.reference.edges import estimate_edges
from splinewave.reference.elliptical import (
    box_spline_filter,
    covariance_filter,
    elliptical_filter,
    scale_vector,
)
from splinewave.reference.features import pixel_features, ridge_filter
from splinewave.reference.gabor import gabor_transform
from splinewave.reference.gaussian import (
    ellipsoidal_filter,
    gaussian_filter,
    gaussian_filter1d,
    gaussian_gradient,
    gaussian_gradient_magnitude,
    gaussian_laplace,
    hessian_eigenvalues,
)
from splinewave.reference.hilbert import (
    fractional_hilbert,
    hilbert_filter,
    hilbert_filter_response,
    hilbert_transform,
    local_hilbert_transform,
)
from splinewave.reference.noise import estimate_noise
from splinewave.reference.noise.model import estimate_noise_model
from splinewave.reference.operator import GaussianOperator
from splinewave.reference.packets import packet_transform
from splinewave.reference.splines import FilterResponses, SplineWavelet, fractional_bspline
from splinewave.reference.stereo import StereoMatch, bad_pixel_percentage, stereo_match
from splinewave.reference.structure import structure_tensor
from splinewave.reference.warp import rotate_pyramid, warp_pyramid

__all__ = [
    "FilterBank",
    "FilterResponses",
    "GaussianOperator",
    "SplineWavelet",
    "StereoMatch",
    "adaptive_filter",
    "aliasing_ratio",
    "bad_pixel_percentage",
    "bilateral_filter",
    "biorthogonal_common_factor_filters",
    "box_spline",
    "box_spline_covariance",
    "box_spline_filter",
    "box_spline_kurtosis",
    "cell_noise",
    "cell_response",
    "cell_threshold",
    "common_factor_filters",
    "covariance_filter",
    "deconvolve",
    "denoise_anisotropic",
    "denoise_bilateral",
    "denoise_wavelet",
    "detect_cells",
    "dual_tree_transform",
    "ellipsoidal_filter",
    "elliptical_filter",
    "elongation_bound",
    "estimate_displacement",
    "estimate_edges",
    "estimate_noise",
    "estimate_noise_model",
    "fractional_bspline",
    "fractional_hilbert",
    "gabor_transform",
    "gaussian_filter",
    "gaussian_filter1d",
    "gaussian_gradient",
    "gaussian_gradient_magnitude",
    "gaussian_laplace",
    "hessian_eigenvalues",
    "hilbert_correlation",
    "hilbert_filter",
    "hilbert_filter_response",
    "hilbert_partner",
    "hilbert_transform",
    "isotropy_index",
    "label_cells",
    "local_hilbert_transform",
    "odd_even_filters",
    "packet_transform",
    "pixel_features",
    "qshift_filters",
    "raised_cosine_degree",
    "real_dual_tree_transform",
    "ridge_filter",
    "rotate_pyramid",
    "scale_vector",
    "segment_cells",
    "spectral_asymmetry",
    "stereo_match",
    "structure_tensor",
    "time_frequency_product",
    "warp_pyramid",
]
