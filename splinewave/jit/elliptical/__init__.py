"""Kernels of the box-spline filters."""
