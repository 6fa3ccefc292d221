"""Kernels that estimate displacement and edges from dual-tree coefficients."""
