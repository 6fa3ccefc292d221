"""Kernels of the denoisers."""
