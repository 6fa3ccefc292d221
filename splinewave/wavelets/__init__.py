"""Hilbert transforms, spline wavelets and complex wavelet transforms."""
