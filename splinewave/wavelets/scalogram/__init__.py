"""The amplitude and phase of a signal at any frequencies.

- Definition: Around each sample, a tone plus a constant is fitted by least squares in a Gaussian
  window. With several cycles and no gaps that is the convolution with a Gabor wavelet. The fit
  keeps the amplitude exact where the convolution does not: beside gaps, and with few cycles.
- Sums: The fit needs only sums under modulated Gaussians. Each is two of half the variance in turn,
  and the first leaves so narrow a band that it is computed only about once in half a width. Either
  pass then has about 15 taps for each sample, at any frequency. Narrow windows are summed directly.
- No FFT: Its cost grows with the length and the padding, it spreads the rounding of a spike over
  the whole signal, and short signals would need several calls where this takes one.
"""

from splinewave.wavelets.scalogram.transform import Scalogram, scalogram

__all__ = ["Scalogram", "scalogram"]
