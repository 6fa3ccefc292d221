"""Three ways to remove noise.

Every denoiser sees white noise of variance 1, after these steps:

1. **Hot pixels** lie beyond all but one of their eight neighbours, by 2.5 deviations plus twice the
   neighbours' spread.
2. **Photon noise** is made even by the generalised Anscombe transform. Mäkitalo and Foi's unbiased
   inverse undoes it, so a flat field keeps its mean at any count.
3. **A map** is smoothed over 2 pixels, and divides the detail of the image.
4. **A spectrum** is divided out in the cosine transform, down to a floor of 15% of its peak (50% in
   colour).
5. **Channels** are turned to the principal axes of their detail, which gathers most of the signal
   in one. With a map or a spectrum they go to fixed opponent axes. `denoise_bilateral` needs
   neither.
6. **Tones** are peaks in the spectra of long frames. They go around the denoiser.

Afterwards, in the image's own units, each significant **source** gets back the light that it lost.
Clipped areas and **magnitudes** then get the level whose mean under the noise is the result.
"""

from splinewave.vision.denoising.anisotropic import denoise_anisotropic
from splinewave.vision.denoising.bilateral import denoise_bilateral
from splinewave.vision.denoising.wavelet import denoise_wavelet

__all__ = ["denoise_anisotropic", "denoise_bilateral", "denoise_wavelet"]
