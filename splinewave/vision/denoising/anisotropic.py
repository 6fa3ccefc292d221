"""Denoising by smoothing along edges and fibres.

1. Each channel is divided by its noise level. Colours are turned to their principal axes, and each
   of those planes is denoised by itself.
2. Two rounds of `elliptical_filter` follow, each steered by the tensor of its own input. With an
   eigenvalue λ in units of the noise's, a width is `widest / sqrt(1 + rate * max(λ - floor, 0))`.
   The smaller eigenvalue sets the width along the structure, and the larger one the width across.
3. Where the local power P of what was removed exceeds 1.5 times the noise's, the share `1 - 1.5 /
   P` is put back. Without this, fine oblique detail of high contrast would come out worse than it
   went in, since no oblique kernel is thinner than 0.4 pixels.

In volumes the kernels are Gaussian ellipsoids: needles along fibres and plates within sheets. As
slices grow thicker, the constants move towards those for images.
"""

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
from splinewave.jit.core.tiling import samples
from splinewave.smoothing.elliptical import elliptical_filter
from splinewave.smoothing.gaussian.kernels import Gaussians, Structure
from splinewave.vision.denoising import _local
from splinewave.vision.denoising._calls import by_parts, run_by_windows
from splinewave.vision.denoising._pipeline import Method, checked_request, run
from splinewave.vision.noise import NoiseModel
from splinewave.vision.structure import PAIRS, StructureTensor, Tensor, structure_tensor


@matched("image", result=VALUE, noise_sigma=NOISE, spacing=SPACING)
@by_parts
def denoise_anisotropic(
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
    """Remove noise by smoothing along edges, fibres and sheets, and widely where all is flat.

    A Dask array gives a lazy one with the same chunks.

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
        The axis of colours. They are denoised along their principal axes, which removes more noise
        than treating them as a stack.
    fill : bool
        Interpolate missing pixels along the local structure, up to about 5 pixels from the data.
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
    estimate_noise, structure_tensor, elliptical_filter

    Notes
    -----
    There are two rounds of `elliptical_filter` with the box spline, with widths of at most 1.53 and
    4 pixels. Each follows the `structure_tensor` of its input, and narrows in whichever direction
    the image changes more than noise would. Where they removed more than the noise's power, the
    excess is put back. The cost is mostly that of the two filters, for each channel. In volumes the
    kernels are Gaussian ellipsoids, which are narrower.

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
    options = {"channel_axis": channel_axis, "axes": axes, "spacing": spacing, "mode": mode}
    stack = _local.take_local(stand_in("image", image), options)
    method = _method(stack, fill)
    if any_lazy(image, noise_sigma):
        return run_by_windows(
            "denoise_anisotropic", image, stack, method, noise_sigma, noise, hot_pixels
        )
    return run(stack, method, checked_request(stack, noise_sigma, noise, hot_pixels), noise_sigma)


def _method(stack: Stack, fill: bool) -> Method:
    layout = stack.layout
    fills = checks.flag("fill", fill)
    reach = _reach(layout, fills) + _local.completing_reach(stack)
    return Method(partial(_each_plane, layout), reach, _filled if fills else None)


def _each_plane(layout: Layout, planes: Array, _: Array, has_missing: bool) -> Array:
    return _in_units_of_noise(planes.reshape(-1, *planes.shape[2:]), layout, has_missing)


def _reach(layout: Layout, fill: bool) -> Array:
    """A bound on how far a result depends on the image along each axis, once the noise is known."""
    steps = [(each.window, each.widest) for each in _rounds(layout)]
    steps += [(rules.FILL_SIGMA, rules.FILL_SIGMA)] * fill
    total = np.ceil(4 * rules.LOSS_WINDOW / np.array(layout.spacing)).astype(int)
    for window, widest in steps:
        seen = Tensor(layout, window, rules.STEERING_SIGMA).reach()
        total += np.maximum(seen, _local.smoothing_reach(layout, widest))
    return total


def _rounds(layout: Layout) -> list[rules.Steering]:
    return [
        rules.Steering(*_local.blended(layout, *pair))
        for pair in zip(rules.STEERINGS, rules.VOLUME_STEERINGS, strict=True)
    ]


def _in_units_of_noise(noisy: Array, layout: Layout, has_missing: bool) -> Array:
    """Denoise (plane, *lengths) whose noise has a standard deviation of 1."""
    from splinewave.jit.denoising.steering import give_back, steer, steer_volume

    smooth = noisy
    job = samples(noisy.size, noisy.size)
    for window, widest, floor, rate_along, rate_across in _rounds(layout):
        tensor = Tensor(layout, window, rules.STEERING_SIGMA)
        maps = tensor.parts(smooth[None], has_missing=has_missing)
        gains = tensor.noise_gains()
        floors = tuple(floor * gain for gain in gains)
        rule = widest, rate_along / max(gains), rate_across / max(gains)
        (steer if len(maps) == 3 else steer_volume)(job, maps.reshape(len(maps), -1), floors, rule)
        smooth = _steered(smooth, layout, maps, widest, fill=False)
        del maps

    # An oblique kernel has a least thickness, which at high contrast would blur away far more than
    # the noise.
    loss = noisy - smooth
    window_of_loss = Tensor(layout, rules.LOSS_WINDOW, 0)
    if has_missing:
        valid = ~np.isnan(loss)
        power = window_of_loss.power(np.where(valid, loss, 0))
        np.divide(power, window_of_loss.power(valid.astype(loss.dtype)), out=power, where=valid)
    else:
        power = window_of_loss.power(loss)
    give_back(job, smooth.reshape(-1), noisy.reshape(-1), power.reshape(-1), rules.LOSS_LIMIT)
    return smooth


def _steered(planes: Array, layout: Layout, maps: Any, widest: float, *, fill: bool) -> Array:
    """The `maps` are two widths and an angle, or in volumes the entries of a covariance."""
    if len(maps) == 3:
        return elliptical_filter(
            planes, *maps, kernel="box_spline", axes=(-2, -1), **_local.described(layout), fill=fill
        )
    entries = {f"entry {n}": checks.Parameter(each, 0, widest**2) for n, each in enumerate(maps)}
    in_samples = [widest / step for step in layout.spacing]
    kernels = Gaussians("covariance", entries, in_samples, Structure((None,) * 3))
    return _local.smoothed(planes, layout, kernels, fill=fill)


def _filled(result: Array, stack: Stack) -> Array:
    """Fill holes along the local structure, or with a round kernel where that meets no data."""
    layout = stack.layout
    sigma = rules.FILL_SIGMA
    planes = layout.arrange(np.ma.getdata(result))
    channel = len(stack.stack_shape)
    tensor = structure_tensor(
        planes,
        sigma,
        gradient_sigma=rules.STEERING_SIGMA,
        channel_axis=channel,
        axes=range(channel + 1, planes.ndim),
        **_local.described(layout),
    )
    across = sigma * (1 - rules.NARROWING * tensor.coherence)
    if isinstance(tensor, StructureTensor):
        maps = [np.full_like(across, sigma), across, tensor.angle]
    else:
        along = np.moveaxis(tensor.direction, -1, 0)
        maps = [
            (sigma**2 - across**2) * along[a] * along[b] + across**2 * (a == b) for a, b in PAIRS[3]
        ]
    near = _steered(planes, layout, [np.expand_dims(m, channel) for m in maps], sigma, fill=True)
    return _local.filled_by(result, stack, near, _local.nearby(planes, layout, sigma))
