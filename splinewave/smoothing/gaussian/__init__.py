"""The true Gaussian and its derivatives, in any dimension and at constant cost.

A call is checked and planned once, and gets the cheapest method that its kernels' structure allows:

- Upright kernels are separable. All axes are filtered in one pass over the memory, with a ring of
  slices for each. A wide Gaussian is two of half the variance, which decimate and interpolate.
- One oblique kernel is a few 1-D Gaussians along whole vectors, by Selling's reduction.
- Widths that follow one axis, as on a globe, get a table of taps for each index.
- Any other width that varies for one filtered axis is summed over a pyramid of each line.
- A map of round widths interpolates between constant filters, in the logarithm of the width.
- Any other kernel is the convolution of two. The first is round, and smooths the data onto a
  lattice whose step is about the kernel's least width. The second is summed over that lattice, so
  its number of terms does not depend on the size.

Running sums would also have constant cost, but they subtract large numbers, and so lose precision
beside outliers. Lattices are anchored to the whole image, so that tiles and chunks do not show.
"""

from splinewave.smoothing.gaussian.derivatives import (
    gaussian_gradient,
    gaussian_gradient_magnitude,
    gaussian_laplace,
    hessian_eigenvalues,
)
from splinewave.smoothing.gaussian.filters import (
    ellipsoidal_filter,
    gaussian_filter,
    gaussian_filter1d,
)

__all__ = [
    "ellipsoidal_filter",
    "gaussian_filter",
    "gaussian_filter1d",
    "gaussian_gradient",
    "gaussian_gradient_magnitude",
    "gaussian_laplace",
    "hessian_eigenvalues",
]
