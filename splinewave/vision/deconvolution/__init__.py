"""Undo a known blur, which may change across the image.

A fit to the data alternates with a denoiser whose level falls, each drawn towards the other's last
result (half-quadratic splitting). The denoiser is a Wiener filter on the cosines of small blocks.
The fit follows the noise:

- **Counts, and anything on a plain ground,** take accelerated Richardson-Lucy iterations above a
  floor. The floor is the ground itself if nothing is darker, so a star does not ring on a bright
  sky. After eight steps, up to four more follow while a spot of the blur's shape stands out from
  the residual and is fading. The result is averaged with a wavelet estimate, and each
  neighbourhood and source gets the light that was seen.
- **Gaussian noise without a ground** takes least squares, by conjugate gradients that the inverse
  filter preconditions. They reach faint frequencies in far fewer rounds.

Power at frequencies that the blur suppresses raises the noise model where that has missed it. What
lay past the borders is estimated too. The weights and levels are in units of the noise, and were
fitted to drawn scenes other than those that the benchmarks score.
"""

from splinewave.vision.deconvolution.restoration import deconvolve

__all__ = ["deconvolve"]
