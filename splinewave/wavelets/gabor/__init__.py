"""The Gabor-like transform: a dual tree of wavelets that are exact Hilbert partners.

The input is transformed once, and every level is computed on spectra. Filtering, decimating and
mixing the trees make one sparse matrix per axis, and a kernel applies those matrices in one pass.
With symmetric borders the spectra are real cosine series, so the mirror image is never stored. The
inverse is the adjoint of the same cascade with the synthesis filters.
"""

from splinewave.wavelets.gabor.transform import gabor_transform

__all__ = ["gabor_transform"]
