"""Denoising by smoothing along edges and fibres."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import SEAMLESS, Mode
from splinewave._core.chunks import by_chunks
from splinewave._core.matching import PER_PLANE, matched
from splinewave._core.stack import Stack, take
from splinewave.jit.core.memory import Array
from splinewave.jit.core.tiling import samples
from splinewave.smoothing.elliptical import elliptical_filter
from splinewave.vision.denoising._whitening import Noise, checked_sigma, complete_colours, whiten
from splinewave.vision.structure import structure_tensor
from splinewave.vision.structure._tensor import (
    local_power,
    noise_gain,
    parts_among_holes,
    tensor_parts,
    tensor_reach,
)


class _Round(NamedTuple):
    """Each width is ``widest / sqrt(1 + rate * max(eigenvalue - floor, 0))``.

    Eigenvalues are in units of that of the input's noise.
    """

    window: float
    widest: float
    floor: float
    rate_along: float
    rate_across: float


# Fitted to crops of scikit-image's photographs and to synthetic fibres and cloth, with noise of 5
# to 50 grey levels. The first round leaves so little noise that the second sees far fainter edges.
# Its kernels stay under 1.54, where all are summed directly: a mixture would take twice as long.
_ROUNDS = _Round(1.75, 1.53, 0.95, 0.8, 2.5), _Round(4.0, 4.0, 0.09, 125.0, 250.0)
# Narrow enough to see stripes with a period of 3 pixels.
_GRADIENT_SIGMA = 0.6
# Under this window the power of unit noise is 1 ± 0.2, so more than the limit is lost detail.
_LOSS_WINDOW, _LOSS_LIMIT = 2.0, 1.5
_FILL_SIGMA = 2.0


@matched("image", noise_sigma=PER_PLANE)
@by_chunks("splinewave.vision.denoising._chunked")
def denoise_anisotropic(
    image: ArrayLike,
    noise_sigma: ArrayLike | None = None,
    *,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
) -> Array:
    """Remove white noise by smoothing along edges and fibres, and widely where the image is flat.

    A Dask array gives a lazy one with the same chunks.

    Parameters
    ----------
    image : array of shape (..., rows, columns)
        Real, in any units. Leading axes are a stack. NaN and masked pixels get zero weight.
    noise_sigma : float or array, optional
        The noise's standard deviation, in the image's units: one number, or one for each image and
        channel as `estimate_noise` returns them. By default it is measured. More smooths more,
        and 0 changes nothing.
    mode : {"reflect", "mirror", "nearest", "wrap"}, or a pair of these
        How the image continues past its border, as in `scipy.ndimage`.
    channel_axis : int, optional
        The axis of colours. They are denoised along their principal axes, which removes more noise
        than treating them as a stack.
    fill : bool
        Interpolate missing pixels along the local structure, up to about 5 pixels from the data.

    Returns
    -------
    denoised : array shaped like `image`
        float32 for float32, float16, bools and integers up to 16 bits, otherwise float64; masked
        if `image` is. Scaling or offsetting the image does the same to the result.

    See Also
    --------
    estimate_noise, structure_tensor, elliptical_filter

    Notes
    -----
    There are two rounds of `elliptical_filter`, with widths of at most 1.53 and 4 pixels. Each
    follows the `structure_tensor` of its input, and narrows in whichever direction the image
    changes more than noise would. Where they removed more than the noise's power, the excess is
    put back. The cost is mostly that of the two filters, for each channel.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 9.1, which has one round and widths that depend on the image's units.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((96, 96))
    >>> rings = 40 * np.sin(np.hypot(rows, columns) / 2)
    >>> noisy = rings + np.random.default_rng(0).normal(0, 10, rings.shape)
    >>> [round(float(np.std(each - rings))) for each in (noisy, sw.denoise_anisotropic(noisy))]
    [10, 3]
    """
    stack = take("image", image, channel_axis=channel_axis, mode=mode, modes=SEAMLESS)
    return denoised(stack, checked_sigma(noise_sigma, stack), checks.flag("fill", fill))


def denoised(stack: Stack, known: Array | Noise | None, fill: bool) -> Array:
    mode, channel_axis = stack.layout.borders.modes, stack.layout.channel
    job = whiten(stack, known, decorrelate=True, fill=partial(complete_colours, mode=mode))
    # Every plane is filtered by itself. One channel axis keeps narrow stacks from looking like RGB.
    planes = job.planes.reshape(-1, *job.planes.shape[2:])
    if job.noise.sigma.any():
        planes = _in_units_of_noise(planes, mode, stack.has_missing)
    result = job.restore(planes)
    return _filled(result, mode, channel_axis) if fill and stack.has_missing else result


def reach(fill: bool) -> int:
    """A bound on how far a pixel's result depends on the image, once the noise is known."""
    from splinewave.smoothing.elliptical._engine import total_reach

    steps = [
        *((each.window, each.widest) for each in _ROUNDS),
        *[(_FILL_SIGMA, _FILL_SIGMA)] * fill,
    ]
    return math.ceil(4 * _LOSS_WINDOW) + sum(
        max(tensor_reach(window, _GRADIENT_SIGMA), total_reach("ellipse", 0, widest, 1))
        for window, widest in steps
    )


def _in_units_of_noise(noisy: Array, mode: tuple[str, ...], has_missing: bool) -> Array:
    """Denoise planes (plane, row, column) whose noise has a standard deviation of 1."""
    from splinewave.jit.denoising.steering import give_back, steer

    smooth, gain, job = noisy, noise_gain(_GRADIENT_SIGMA), samples(noisy.size, noisy.size)
    average = parts_among_holes if has_missing else tensor_parts
    for window, widest, floor, rate_along, rate_across in _ROUNDS:
        maps = average(smooth[None], window, _GRADIENT_SIGMA, mode)
        rule = widest, floor * gain, rate_along / gain, rate_across / gain
        steer(job, maps.reshape(-1), rule)
        smooth = elliptical_filter(smooth, maps[0], maps[1], maps[2], mode=mode, channel_axis=0)
        del maps

    # An oblique kernel is never thinner than 0.4 pixels, which at high contrast would blur away
    # far more than the noise.
    loss = noisy - smooth
    if has_missing:
        valid = ~np.isnan(loss)
        power = local_power(np.where(valid, loss, 0), _LOSS_WINDOW, mode)
        share = local_power(valid.astype(loss.dtype), _LOSS_WINDOW, mode)
        np.divide(power, share, out=power, where=valid)
    else:
        power = local_power(loss, _LOSS_WINDOW, mode)
    give_back(job, smooth.reshape(-1), noisy.reshape(-1), power.reshape(-1), _LOSS_LIMIT)
    return smooth


def _filled(image: Array, mode: tuple[str, ...], channel_axis: int | None) -> Array:
    """Fill holes along the local structure, or with a round kernel where that meets no data."""
    options: dict[str, Any] = {"mode": mode, "channel_axis": channel_axis}
    values = np.ma.getdata(image)
    tensor = structure_tensor(values, _FILL_SIGMA, gradient_sigma=_GRADIENT_SIGMA, **options)
    result = values.copy()
    for across in (_FILL_SIGMA * (1 - 0.8 * tensor.coherence), _FILL_SIGMA):
        if (missing := np.isnan(result)).any():
            near = elliptical_filter(
                values, _FILL_SIGMA, across, tensor.angle, fill=True, **options
            )
            np.copyto(result, near, where=missing)
    return np.ma.MaskedArray(result, np.isnan(result)) if np.ma.isMaskedArray(image) else result
