"""Numba's options and cache, launching kernels on threads, and reading arrays in place."""
