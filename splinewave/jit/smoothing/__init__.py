"""Kernels of the smoothing filters."""
