"""The noise in signals, images and volumes.

About 2000 evenly spread blocks of 32, 8 by 8 or 4 by 4 by 4 samples are split into coarse and fine
cosines. The mean power of the fine ones is the noise variance. A block counts only as far as its
coarse power is no more than that noise would give, which leaves out edges and texture. In Gaussian
noise the two halves are independent, so the choice does not favour quiet samples. Tones are in
every block, but in few dimensions of their covariance, and the other eigenvalues give the noise.

`estimate_noise_model` adds three things:

- **A gain.** A line is fitted to the power of the blocks' highest polynomials against their level.
  Those vanish on anything smooth, so the flanks of a few points are enough. The line is kept if it
  beats one level by 4.5 standard errors (2.5 for `"poisson"`), and implies more photons than
  undersampled points or thin strokes would feign.
- **Rician noise,** if the darkest blocks have the moments of a Rayleigh distribution and the bright
  ones the variance that goes with it.
- **A spectrum,** if the least power in squares of 16 by 16 is level at low frequencies and falls
  late, as no power law does. Each cosine is averaged over the blocks whose other cosines look like
  noise.
"""

from splinewave.vision.noise.estimates import estimate_noise, estimate_noise_model
from splinewave.vision.noise.model import NoiseModel

__all__ = ["NoiseModel", "estimate_noise", "estimate_noise_model"]
