"""Denoising by a bilateral filter that narrows where the image is busy."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import SEAMLESS, Mode
from splinewave._core.chunks import by_chunks
from splinewave._core.matching import PER_PLANE, matched
from splinewave._core.stack import Stack, take
from splinewave.jit.core.memory import Array
from splinewave.smoothing.bilateral import bilateral_filter
from splinewave.smoothing.elliptical import elliptical_filter
from splinewave.vision.denoising._whitening import Noise, checked_sigma, complete_colours, whiten
from splinewave.vision.structure import structure_tensor
from splinewave.vision.structure._tensor import tensor_reach

# Fitted to crops of ten of scikit-image's photographs, with noise of 8 to 40 grey levels. Spatial
# widths are in pixels, and range widths in units of the noise.
_NARROWEST, _WIDEST = 1.0, 5.0
_GUIDE_SHARE, _GUIDE_RANGE = 0.45, 5.0
_RANGE = 0.65
_WINDOW, _GRADIENT_SIGMA, _FILL_SIGMA = 2.0, 1.0, 2.0
_TOLERANCE = 0.01


@matched("image", noise_sigma=PER_PLANE)
@by_chunks("splinewave.vision.denoising._chunked")
def denoise_bilateral(
    image: ArrayLike,
    noise_sigma: ArrayLike | None = None,
    *,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
) -> Array:
    """Remove white noise by averaging similar pixels, over a wider area where the image is flat.

    Every output is a weighted mean of input pixels, so nothing rings or overshoots. A Dask array
    gives a lazy one with the same chunks.

    Parameters
    ----------
    image : array of shape (..., rows, columns)
        Real, in any units. Leading axes are a stack. NaN and masked pixels get zero weight.
    noise_sigma : float or array, optional
        The noise's standard deviation, in the image's units: one number, or one for each image and
        channel as `estimate_noise` returns them, which is the default. 0 changes nothing.
    mode : {"reflect", "mirror", "nearest", "wrap"}, or a pair of these
        How the image continues past its border, as in `scipy.ndimage`.
    channel_axis : int, optional
        The axis of colours. All channels share their weights.
    fill : bool
        Give missing pixels the mean of their neighbours, up to about 5 pixels from the data.

    Returns
    -------
    denoised : array shaped like `image`
        float32 for float32, float16, bools and integers up to 16 bits, otherwise float64; masked
        if `image` is. Scaling or offsetting the image does the same to the result.

    See Also
    --------
    estimate_noise, bilateral_filter, denoise_anisotropic, denoise_wavelet

    Notes
    -----
    The spatial width is ``1 + 4 / (1 + E)`` pixels, where E is the rms gradient beyond that of the
    noise, in units of the latter. Similarity is judged in a guide, which is a narrower bilateral
    filter of the image. The cost is that of the two calls of `bilateral_filter`.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 9.2.3, which has no guide.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> squares = 100.0 * (np.indices((96, 96)) // 24).sum(0) % 200
    >>> noisy = squares + np.random.default_rng(0).normal(0, 10, squares.shape)
    >>> [round(float(np.std(each - squares))) for each in (noisy, sw.denoise_bilateral(noisy))]
    [10, 3]
    """
    stack = take("image", image, channel_axis=channel_axis, mode=mode, modes=SEAMLESS)
    return denoised(stack, checked_sigma(noise_sigma, stack), checks.flag("fill", fill))


def denoised(stack: Stack, known: Array | Noise | None, fill: bool) -> Array:
    mode, channel_axis = stack.layout.borders.modes, stack.layout.channel
    job = whiten(stack, known, decorrelate=False, fill=partial(complete_colours, mode=mode))
    for planes, sigma in zip(job.planes, job.noise.sigma, strict=True):
        if sigma.any():
            planes[sigma > 0] = _in_units_of_noise(planes[sigma > 0], mode)
    result = job.restore(job.planes)
    if fill and stack.has_missing:
        means = elliptical_filter(
            result, _FILL_SIGMA, mode=mode, channel_axis=channel_axis, fill=True
        )
        holes = np.isnan(np.ma.getdata(result))
        result[holes] = means[holes]
    return result


def reach(fill: bool) -> int:
    """A bound on how far a pixel's result depends on the image, once the noise is known."""
    from splinewave.smoothing.bilateral._expansions import deviations
    from splinewave.smoothing.elliptical._engine import total_reach

    spread = deviations(_TOLERANCE)
    guide = max(tensor_reach(_WINDOW, _GRADIENT_SIGMA), math.ceil(spread * _GUIDE_SHARE * _WIDEST))
    return guide + math.ceil(spread * _WIDEST) + fill * total_reach("ellipse", 0, _FILL_SIGMA, 1)


def _in_units_of_noise(noisy: Array, mode: tuple[str, ...]) -> Array:
    """Denoise (channel, row, column) planes whose noise has a standard deviation of 1."""
    options: dict[str, Any] = {"mode": mode, "channel_axis": 0}
    tensor = structure_tensor(noisy, _WINDOW, gradient_sigma=_GRADIENT_SIGMA, **options)
    options["tolerance"] = _TOLERANCE
    excess = np.fmax((tensor.larger + tensor.smaller) / (2 * tensor.noise_gain) - 1, 0)
    widths = _NARROWEST + (_WIDEST - _NARROWEST) / (1 + np.sqrt(excess))
    # Noise alone puts pixels sqrt(2 channels) apart.
    tolerant = _GUIDE_RANGE * max(len(noisy) / 3, 1) ** 0.5
    guide = bilateral_filter(noisy, _GUIDE_SHARE * widths, tolerant, **options)
    # More channels put like pixels further apart, but also tell unlike ones apart better.
    return bilateral_filter(noisy, widths, _RANGE * len(noisy) ** 0.25, guide=guide, **options)
