"""Displacement between two images or volumes.

- Sizes: The images are halved repeatedly. From the smallest size up, the next four steps run
  `iterations` times.
- Warp: The second image is resampled along the current field, by cubic Lagrange interpolation. At
  convergence the images coincide, so the wavelets' aliasing cancels.
- Transform: Only the dual tree's second level is computed: six subbands, on cells of 4 by 4 pixels.
- Constrain: Each coefficient's change of phase is minus its frequency times the remaining
  displacement. The frequency is measured from neighbouring coefficients, since a subband's nominal
  one would make an edge seem to fix both components. A cell's weight grows with the images'
  coherence over 3 by 3 cells, whatever its contrast, and falls where the subbands hold only what
  smoother structure spills into them.
- Fit: An affine field is fitted in a Gaussian window around each cell. The constraints are first
  pooled and fitted on all coarser grids, and each fit is the prior of the next, which fills flat
  areas.

Volumes and fine detail use the gradients of contrast-normalised images in place of phases, with a
Gaussian window and no affine terms. `"piecewise"` starts from the smooth field at down to an eighth
of the size. At each size from there, pixels try their neighbours' vectors, and then the total
variation plus the absolute error is lowered (TV-L1), with a median after each warp. The error
counts for less if the images are noisy.

A common shift is sought by correlating saturated Laplacians at about 64 by 64, where illumination
and any one bright object count little, and at other sizes until a peak has no rival. A field starts
there if its coarse sizes match poorly from 0. `"translation"` refines each rival by least squares
in blocks at every size, and averages the sizes by their information, so that each scene is measured
where it stands above its noise. A shift near 0 is sought again without the strong detail that
matches at rest, and gives way if the rest moves together across the frame.
"""

from splinewave.vision.displacement.estimation import estimate_displacement
from splinewave.vision.displacement.warping import warp_image

__all__ = ["estimate_displacement", "warp_image"]
