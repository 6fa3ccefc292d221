"""Three ways to remove noise."""

from splinewave.vision.denoising.anisotropic import denoise_anisotropic
from splinewave.vision.denoising.bilateral import denoise_bilateral
from splinewave.vision.denoising.wavelet import denoise_wavelet

__all__ = ["denoise_anisotropic", "denoise_bilateral", "denoise_wavelet"]
