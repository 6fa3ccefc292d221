"""Kernels of the true Gaussian.

`separable` filters and resamples along axes, as a `plan` says. Its steps are in `loading`,
`passes`, `resampling`, `ladder`, `fits` and `storing`. `stencil` sums one oblique kernel, and
`line` follows a width along one axis. For other kernels that vary, `design` gives each sample a
lattice and a remaining Gaussian, which `lattice` sums.
"""

# An oblique kernel is widened towards this variance, or it would slip between the samples.
LEAST_OBLIQUE = 0.25**2
# No variance is below this share of their sum, which keeps rounding from deciding a weight.
LEAST_SHARE = 1e-9
