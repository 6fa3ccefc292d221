"""Denoising by a bilateral filter that narrows where the image is busy."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import Mode
from splinewave._core.chunks.windows import (
    any_lazy,
    stand_in,
)
from splinewave._core.constants import denoising as rules
from splinewave._core.matching import NOISE, SPACING, VALUE, matched
from splinewave._core.stack import Layout, Stack
from splinewave._typing import Array
from splinewave.smoothing.bilateral import bilateral_filter
from splinewave.vision.denoising import _local
from splinewave.vision.denoising._calls import by_parts, run_by_windows
from splinewave.vision.denoising._pipeline import Method, checked_request, run
from splinewave.vision.noise import NoiseModel
from splinewave.vision.structure import PAIRS, Tensor

_RULE, _VOLUME_RULE = rules.BILATERAL, rules.VOLUME_BILATERAL
_WINDOW, _GRADIENT_SIGMA = rules.BUSY_WIDTHS
_TOLERANCE = 0.01


@matched("image", result=VALUE, noise_sigma=NOISE, spacing=SPACING)
@by_parts
def denoise_bilateral(
    image: ArrayLike,
    noise_sigma: ArrayLike | None = None,
    *,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    noise: str | NoiseModel = "auto",
    hot_pixels: bool = False,
) -> Array:
    """Remove noise by averaging similar pixels, over a wider area where the image is flat.

    Every output is a weighted mean of input pixels, so nothing rings or overshoots; it is then
    corrected within the input's range. A Dask array gives a lazy one with the same
    chunks.

    Parameters
    ----------
    image : array of shape (..., rows, columns)
        In any units. Leading axes are a stack. NaN and masked pixels get zero weight. The parts of
        complex data are denoised one by one, each with noise of `noise_sigma`.
    noise_sigma : float or array, optional
        The standard deviation of white noise, in the image's units: one number, one for each image
        and channel as `estimate_noise` returns them, or a map with the image's axes. More smooths
        more, and 0 not at all. By default the noise is measured.
    mode : {"reflect", "mirror", "nearest", "wrap"}, or one for each axis
        How the image continues past its border, as in `scipy.ndimage`.
    channel_axis : int, optional
        The axis of colours. All channels share their weights.
    fill : bool
        Give missing pixels the mean of their neighbours, up to about 5 pixels from the data.
    axes : two or three ints, optional
        The axes of an image or a volume. Default: the last two besides `channel_axis`.
    spacing : float or sequence of float, optional
        The distance between samples along `axes`. Only the ratios matter. Three entries make the
        last three axes a volume.
    noise : {"auto", "white", "poisson", "correlated", "rician"} or NoiseModel
        What to measure. "auto" finds noise that grows with brightness, that is correlated, or that
        is a magnitude's, and gives clipped areas their true level. "white" looks for none of these,
        and each other choice assumes one. "rician" also goes with a level as `noise_sigma`.
    hot_pixels : bool
        First replace single pixels that stand far out from their neighbours. Stars under 2 pixels
        wide go too.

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
    filter of the image. The cost is that of the two calls of `bilateral_filter`. In volumes the
    widths are narrower.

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
    options = {"channel_axis": channel_axis, "axes": axes, "spacing": spacing, "mode": mode}
    stack = _local.take_local(stand_in("image", image), options)
    method = _method(stack, fill)
    if any_lazy(image, noise_sigma):
        return run_by_windows(
            "denoise_bilateral", image, stack, method, noise_sigma, noise, hot_pixels
        )
    return run(stack, method, checked_request(stack, noise_sigma, noise, hot_pixels), noise_sigma)


def _method(stack: Stack, fill: bool) -> Method:
    layout = stack.layout
    fills = checks.flag("fill", fill)
    reach = _reach(layout, fills) + _local.completing_reach(stack)
    return Method(
        partial(_each_image, layout), reach, _local.filled if fills else None, is_mean=True
    )


def _each_image(layout: Layout, images: Array, live: Array, has_missing: bool) -> Array:
    for planes, noisy in zip(images, live, strict=True):
        if noisy.any():
            planes[noisy] = _in_units_of_noise(planes[noisy], layout, has_missing)
    return images


def _reach(layout: Layout, fill: bool) -> Array:
    """A bound on how far a result depends on the image along each axis, once the noise is known."""
    from splinewave.smoothing.bilateral import reach_in_sigmas

    _, widest, share, _, _ = _local.blended(layout, _RULE, _VOLUME_RULE)
    spread = reach_in_sigmas(_TOLERANCE) * widest / np.array(layout.spacing)
    guide = np.maximum(Tensor(layout, _WINDOW, _GRADIENT_SIGMA).reach(), np.ceil(share * spread))
    filling = fill * _local.smoothing_reach(layout, rules.FILL_SIGMA)
    return np.asarray(guide + np.ceil(spread) + filling, int)


def _in_units_of_noise(noisy: Array, layout: Layout, has_missing: bool) -> Array:
    """Denoise (channel, *lengths) whose noise has a standard deviation of 1."""
    narrowest, widest, share, guide_range, own_range = _local.blended(layout, _RULE, _VOLUME_RULE)
    tensor = Tensor(layout, _WINDOW, _GRADIENT_SIGMA)
    ndim = len(layout.axes)
    parts = tensor.parts(noisy, has_missing=has_missing)
    trace = sum(part for part, (a, b) in zip(parts, PAIRS[ndim], strict=True) if a == b)
    excess = np.fmax(trace / (len(noisy) * sum(tensor.noise_gains())) - 1, 0)
    widths = narrowest + (widest - narrowest) / (1 + np.sqrt(excess))
    options: dict[str, Any] = {"channel_axis": 0, "axes": range(1, ndim + 1)}
    options |= {"tolerance": _TOLERANCE, **_local.described(layout)}
    # Noise alone puts pixels sqrt(2 channels) apart.
    tolerant = guide_range * max(len(noisy) / 3, 1) ** 0.5
    guide = bilateral_filter(noisy, share * widths, tolerant, **options)
    # More channels put like pixels further apart, but also tell unlike ones apart better.
    return bilateral_filter(noisy, widths, own_range * len(noisy) ** 0.25, guide=guide, **options)
