"""Kernels of the true Gaussian.

`separable` filters and resamples along axes. For kernels that vary, `design` gives each sample a
lattice and a remaining Gaussian, which `lattice` sums.
"""
