"""Kernels that blur, and that fit a blurred estimate to noisy data."""
