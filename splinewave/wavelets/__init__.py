"""Hilbert transforms, spline wavelets and complex wavelet transforms."""

from splinewave.wavelets.banks import DualTreeFilters, FilterBank, hilbert_partner
from splinewave.wavelets.basis import FilterResponses
from splinewave.wavelets.design import (
    aliasing_ratio,
    biorthogonal_common_factor_filters,
    common_factor_filters,
    hilbert_correlation,
    odd_even_filters,
    qshift_filters,
    spectral_asymmetry,
    time_frequency_product,
)
from splinewave.wavelets.dual_tree import dual_tree_transform, real_dual_tree_transform
from splinewave.wavelets.gabor import gabor_transform
from splinewave.wavelets.hilbert import (
    fractional_hilbert,
    hilbert_filter,
    hilbert_filter_response,
    hilbert_transform,
    local_hilbert_transform,
)
from splinewave.wavelets.packets import PacketNode, Packets, packet_transform
from splinewave.wavelets.pyramid import Pyramid
from splinewave.wavelets.splines import SplineWavelet, fractional_bspline
from splinewave.wavelets.transform import Subband
from splinewave.wavelets.warp import rotate_pyramid, warp_pyramid

__all__ = [
    "DualTreeFilters",
    "FilterBank",
    "FilterResponses",
    "PacketNode",
    "Packets",
    "Pyramid",
    "SplineWavelet",
    "Subband",
    "aliasing_ratio",
    "biorthogonal_common_factor_filters",
    "common_factor_filters",
    "dual_tree_transform",
    "fractional_bspline",
    "fractional_hilbert",
    "gabor_transform",
    "hilbert_correlation",
    "hilbert_filter",
    "hilbert_filter_response",
    "hilbert_partner",
    "hilbert_transform",
    "local_hilbert_transform",
    "odd_even_filters",
    "packet_transform",
    "qshift_filters",
    "real_dual_tree_transform",
    "rotate_pyramid",
    "spectral_asymmetry",
    "time_frequency_product",
    "warp_pyramid",
]
