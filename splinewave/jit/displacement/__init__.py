"""Kernels that estimate displacement from the phase of dual-tree coefficients."""
