"""Kernels of the wavelet transforms."""
