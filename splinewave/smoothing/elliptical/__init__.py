"""Smoothing with elliptical kernels: the Gaussian of `smoothing.gaussian`, or a box spline.

The box spline follows chapter 8 of K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing
Kernels* (EPFL thesis 4968, 2011). Four running sums turn the image into a table. Each output is a
finite difference of that table at 16 points, interpolated with the Zwart-Powell element. For each
tile, these modules of `jit/elliptical` run:

- `geometry`, `kurtosis`: Parameters become a lattice and four box lengths for each pixel.
- `varying`: Pixels are split until each group shares a lattice and can share a table accurately.
- `regions`, `tables`, `preintegration`: The group's part of the image is loaded, less its mean, and
  pre-integrated.
- `tables`: Huge and missing samples get tables of their own.
- `zp_evaluation`: The 16 points are evaluated, as 8 mirrored pairs that share their weights.
- `direct`: Narrow and degenerate kernels are summed without a table.
- `constant`, `stencil`: With one kernel for all pixels, the mesh becomes a fixed list of taps.

The choices, with their reasons:

- A table per group, not per image: Entries grow with the fourth power of its size. One table for
  4096² pixels would leave errors near 1e-3.
- The kernel's mass in closed form: Filtering an all-ones image would double the cost. Only tiles
  with missing pixels need that.
- Shear only beyond an axis ratio of 2: Shearing earlier gains about 2.5 dB at that ratio but takes
  1.3 to 2 times as long. A second pass is the better trade.
- Equal passes, not one fixed pre-filter: A fixed kernel cannot exceed the narrowest one in the map,
  and leaves the long axis as flat as before.
- A stencil shifts its sums, not its loads: Unaligned loads bound it. Loading only each block's
  middle column needs a third as many.
- The same cost for smooth and random maps: Reusing loads between neighbours would speed up only
  narrow, slowly turning kernels.
"""

from splinewave.smoothing.elliptical._parameters import total_reach
from splinewave.smoothing.elliptical.filters import (
    box_spline_filter,
    covariance_filter,
    elliptical_filter,
)
from splinewave.smoothing.elliptical.scales import scale_vector

__all__ = [
    "box_spline_filter",
    "covariance_filter",
    "elliptical_filter",
    "scale_vector",
    "total_reach",
]
