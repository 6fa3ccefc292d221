"""Space-variant smoothing and Gabor-like wavelets. Importing this compiles nothing."""

from splinewave.jit import runtime as _runtime  # noqa: F401  (must see every fork from now on)
from splinewave.smoothing.analysis import (
    box_spline,
    box_spline_covariance,
    box_spline_kurtosis,
    elongation_bound,
    isotropy_index,
)
from splinewave.smoothing.bilateral import bilateral_filter, raised_cosine_degree
from splinewave.smoothing.elliptical import box_spline_filter, covariance_filter, elliptical_filter
from splinewave.smoothing.gaussian1d import gaussian_filter1d
from splinewave.smoothing.scales import scale_vector
from splinewave.vision.anisotropic import denoise_anisotropic
from splinewave.vision.bilateral_denoising import denoise_bilateral
from splinewave.vision.cells import cell_noise, cell_response, cell_threshold, detect_cells
from splinewave.vision.cells_labels import label_cells
from splinewave.vision.displacement import estimate_displacement
from splinewave.vision.edges import Edges, estimate_edges
from splinewave.vision.noise import estimate_noise
from splinewave.vision.stereo import StereoMatch, stereo_match
from splinewave.vision.stereo_scoring import bad_pixel_percentage
from splinewave.vision.structure import StructureTensor, structure_tensor
from splinewave.vision.wavelet_denoising import denoise_wavelet
from splinewave.wavelets._responses import FilterResponses
from splinewave.wavelets.aliasing import aliasing_ratio
from splinewave.wavelets.banks import FilterBank, hilbert_partner
from splinewave.wavelets.design import (
    biorthogonal_common_factor_filters,
    common_factor_filters,
    odd_even_filters,
    qshift_filters,
)
from splinewave.wavelets.dual_tree import dual_tree_transform, real_dual_tree_transform
from splinewave.wavelets.gabor import gabor_transform
from splinewave.wavelets.hilbert import (
    fractional_hilbert,
    hilbert_filter,
    hilbert_filter_response,
    hilbert_transform,
)
from splinewave.wavelets.local_hilbert import local_hilbert_transform
from splinewave.wavelets.pyramid import Pyramid, Subband
from splinewave.wavelets.quality import (
    hilbert_correlation,
    spectral_asymmetry,
    time_frequency_product,
)
from splinewave.wavelets.splines import SplineWavelet, fractional_bspline
from splinewave.wavelets.trees import DualTreeFilters
from splinewave.wavelets.warp import rotate_pyramid, warp_pyramid

__version__ = "0.1.0"

__all__ = [
    "DualTreeFilters",
    "Edges",
    "FilterBank",
    "FilterResponses",
    "Pyramid",
    "SplineWavelet",
    "StereoMatch",
    "StructureTensor",
    "Subband",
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
    "denoise_anisotropic",
    "denoise_bilateral",
    "denoise_wavelet",
    "detect_cells",
    "dual_tree_transform",
    "elliptical_filter",
    "elongation_bound",
    "estimate_displacement",
    "estimate_edges",
    "estimate_noise",
    "fractional_bspline",
    "fractional_hilbert",
    "gabor_transform",
    "gaussian_filter1d",
    "hilbert_correlation",
    "hilbert_filter",
    "hilbert_filter_response",
    "hilbert_partner",
    "hilbert_transform",
    "isotropy_index",
    "label_cells",
    "local_hilbert_transform",
    "odd_even_filters",
    "qshift_filters",
    "raised_cosine_degree",
    "real_dual_tree_transform",
    "rotate_pyramid",
    "scale_vector",
    "spectral_asymmetry",
    "stereo_match",
    "structure_tensor",
    "time_frequency_product",
    "warp_pyramid",
]
