"""Any orthogonal or biorthogonal FIR filter bank, and exact Hilbert partners."""

from splinewave.wavelets.banks.filter_bank import FilterBank, as_wavelet, hilbert_partner
from splinewave.wavelets.banks.trees import DualTreeFilters

__all__ = ["DualTreeFilters", "FilterBank", "as_wavelet", "hilbert_partner"]
