"""Kernels of the true Gaussian.

`separable` filters and resamples along axes, as a `plan` says. Its steps are in `loading`,
`passes`, `resampling`, `ladder`, `fits`, `matrices` and `storing`. `stencil` sums one oblique
kernel, and `line` follows a width along one axis. For other kernels that vary, `design` gives each
sample a lattice and a remaining Gaussian, which `lattice` sums.
"""
