"""Hilbert transforms, spline wavelets and complex wavelet transforms."""

import functools

from splinewave import _moved
from splinewave.wavelets.banks import FilterBank, hilbert_partner
from splinewave.wavelets.banks.trees import DualTreeFilters
from splinewave.wavelets.design import (
    biorthogonal_common_factor_filters,
    common_factor_filters,
    odd_even_filters,
    qshift_filters,
)
from splinewave.wavelets.design.quality import (
    hilbert_correlation,
    spectral_asymmetry,
    time_frequency_product,
)
from splinewave.wavelets.dual_tree import dual_tree_transform, real_dual_tree_transform
from splinewave.wavelets.dual_tree.aliasing import aliasing_ratio
from splinewave.wavelets.gabor import gabor_transform
from splinewave.wavelets.hilbert import (
    fractional_hilbert,
    hilbert_filter,
    hilbert_filter_response,
    hilbert_transform,
)
from splinewave.wavelets.hilbert.local import local_hilbert_transform
from splinewave.wavelets.packets import PacketNode, Packets, packet_transform
from splinewave.wavelets.pyramid import Pyramid, Subband
from splinewave.wavelets.scalogram import Scalogram, scalogram
from splinewave.wavelets.splines import SplineWavelet, fractional_bspline
from splinewave.wavelets.splines.responses import FilterResponses
from splinewave.wavelets.warp import rotate_pyramid, warp_pyramid

__all__ = [
    "DualTreeFilters",
    "FilterBank",
    "FilterResponses",
    "PacketNode",
    "Packets",
    "Pyramid",
    "Scalogram",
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
    "scalogram",
    "spectral_asymmetry",
    "time_frequency_product",
    "warp_pyramid",
]

__getattr__ = functools.partial(_moved.attribute, __name__)
