"""The structure tensor: the local direction and strength of change in an image."""

import dataclasses
import functools
import math

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike

from splinewave import _checks
from splinewave.vision._images import Array

MAX_SIGMA = 256

_PAD_MODES = {"reflect": "symmetric", "mirror": "reflect", "nearest": "edge", "wrap": "wrap"}
# Holes are filled from at least this far around.
_FILL_SIGMA = 0.7


@dataclasses.dataclass(frozen=True, eq=False)
class StructureTensor:
    """The local structure at each pixel. `structure_tensor` returns these.

    The arrays have the image's axes, less the channel axis. All are 0 where the image is flat.

    Attributes
    ----------
    angle : array
        The direction of least change, which runs along edges and fibres, in radians from -pi/2 to
        pi/2, measured from the +column axis towards the +row axis. `elliptical_filter` takes it as
        its `angle`.
    larger, smaller : array
        The eigenvalues: the mean squared slope across `angle` and along it, in (units per pixel)².
    coherence : array
        ``(larger - smaller) / (larger + smaller)``: 1 where the image changes in one direction
        only, and 0 where it changes equally in all.
    matrix : array of shape (..., 2, 2)
        The tensors themselves, in (row, column) order. Read-only, because the two off-diagonal
        entries share their memory.
    noise_gain : float
        White noise of standard deviation s in every channel adds ``noise_gain * s**2`` to both
        diagonal entries on average, and so to both eigenvalues as the window grows.
    """

    angle: Array
    larger: Array
    smaller: Array
    coherence: Array
    matrix: Array
    noise_gain: float


def structure_tensor(
    image: ArrayLike,
    sigma: float = 2.0,
    *,
    gradient_sigma: float = 1.0,
    mode: str = "reflect",
    channel_axis: int | None = None,
) -> StructureTensor:
    """Measure at each pixel in which direction an image changes least, and how much it changes.

    Parameters
    ----------
    image : array of shape (..., rows, columns)
        Real. Leading axes are a stack. NaN and masked pixels get zero weight.
    sigma : float
        Standard deviation, in pixels, of the Gaussian window that averages the gradient's outer
        product: from 0 to 256. It should span a period of the pattern.
    gradient_sigma : float
        Standard deviation, in pixels, of the blur before the gradient: from 0 to 256. Raise it to
        ignore noise and fine texture; lower it to 0.5 for periods under 4 pixels.
    mode : {"reflect", "mirror", "nearest", "wrap"}
        How the image, and then the products, continue past the border, as in `scipy.ndimage`.
    channel_axis : int, optional
        The axis of colours. The channels' tensors are summed.

    Returns
    -------
    tensor : StructureTensor
        `angle`, the eigenvalues `larger` and `smaller`, `coherence`, `matrix` and `noise_gain`.
        float32 for float32, float16, bools and integers up to 16 bits, otherwise float64. A missing
        pixel gets the tensor of the valid ones in its window, or 0 if there are none, so the
        fields never hold NaN. Squared slopes beyond the dtype's range are infinite.

    See Also
    --------
    elliptical_filter, denoise_anisotropic

    Notes
    -----
    The gradient is a Gaussian's derivative. Below a width of 1, where sampling would bias its
    direction, it is corrected to be exact on blurred polynomials up to degree 6. Both Gaussians end
    at 4 sigma, and the cost per pixel grows in proportion to ``sigma + gradient_sigma``. Near a
    missing pixel, a gradient counts by the 16th power of the share of its blur that lies on data.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 9.1.1.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((64, 64))
    >>> stripes = np.sin(rows * np.cos(np.pi / 6) - columns * np.sin(np.pi / 6))
    >>> tensor = sw.structure_tensor(stripes)
    >>> print(f"{np.degrees(tensor.angle[32, 32]):.1f} {tensor.coherence[32, 32]:.2f}")
    30.0 1.00
    >>> along_stripes = sw.elliptical_filter(stripes, 4, 0.5, tensor.angle)
    """
    samples = _checks.samples("image", image, min_ndim=2)
    if samples.dtype.kind == "c":
        raise TypeError(
            f"image must hold real numbers, got dtype {samples.values.dtype}; "
            "pass its real and imaginary parts as two channels"
        )
    axis = _checks.image_channel_axis(samples.values.shape, channel_axis)
    sigma = _checks.number("sigma", sigma, low=0, high=MAX_SIGMA)
    gradient_sigma = _checks.number("gradient_sigma", gradient_sigma, low=0, high=MAX_SIGMA)
    mode = _checks.MODES[_checks.mode(mode, tuple(_PAD_MODES))]
    channels = samples.values[None] if axis is None else np.moveaxis(samples.values, axis, 0)

    # Where squares could overflow or vanish, work in float64 with a peak near 1.
    exponent = math.frexp(samples.peak)[1]
    extreme = not -20 < exponent < 50
    with np.errstate(over="ignore", under="ignore"):
        if extreme:
            channels = np.ldexp(channels.astype(np.float64), -exponent)
        else:
            channels = channels.astype(samples.dtype, order="C", copy=False)
        average = _parts_among_holes if samples.has_missing else tensor_parts
        parts = average(channels, sigma, gradient_sigma, mode)
        fields = _decomposed(parts)
        if extreme:
            fields[1:3] = np.ldexp(fields[1:3], 2 * exponent)
            parts = np.ldexp(parts, 2 * exponent).astype(samples.dtype)
            fields = fields.astype(samples.dtype)
    step, *steps = parts.strides
    matrix = as_strided(parts, (*parts.shape[1:], 2, 2), (*steps, step, step), writeable=False)
    gain = len(channels) * noise_gain(gradient_sigma)
    return StructureTensor(fields[0], fields[1], fields[2], fields[3], matrix, gain)


def tensor_parts(
    channels: Array, sigma: float, gradient_sigma: float, mode: str, weights: Array | None = None
) -> Array:
    """The tensor's 3 distinct entries (entry, ..., row, column) for complete float `channels`.

    The `weights` of a single channel multiply the products, and their mean is a fourth entry.
    """
    from splinewave.jit.memory import aligned_empty
    from splinewave.jit.runtime import threads_for
    from splinewave.jit.vision.tensor import average_products

    *stack, rows, columns = channels.shape[1:]
    filters = (*_gradient_taps(gradient_sigma), _gaussian(sigma, math.ceil(4 * sigma)))
    reaches = len(filters[0]) - 1, len(filters[2]) - 1
    taps = np.zeros((3, max(reaches) + 1), channels.dtype)
    for row, half in zip(taps, filters, strict=True):
        row[: len(half)] = np.where(abs(half) > 1e-20, half, 0)  # subnormal products are slow
    flat = np.require(channels, requirements=["C", "A", "W"]).reshape(-1)
    flat_weights = flat[:0] if weights is None else weights.reshape(-1)
    result = aligned_empty((3 if weights is None else 4, *channels.shape[1:]), channels.dtype)
    count, work = math.prod(stack), flat.size * (2 + sum(reaches) / 4)
    workers = threads_for(work)
    # Each strip repeats the rows within the window's reach, so there are few of them.
    strip = max(-(-rows * count // (2 * workers)), 4 * reaches[1], 8) if workers > 1 else rows
    shape, sources = (len(channels), count, rows, columns), _sources(rows, columns, reaches, mode)
    plan = shape, taps, reaches, sources, strip, result.reshape(-1), np.zeros(1, np.int64)
    average_products(flat, flat_weights, *plan, workers=workers, work=work)
    return result


def noise_gain(gradient_sigma: float) -> float:
    """The variance of one component of the gradient of unit white noise."""
    blur, slope = _gradient_taps(gradient_sigma)
    return float((2 * blur @ blur - blur[0] ** 2) * 2 * (slope @ slope))


def _parts_among_holes(channels: Array, sigma: float, gradient_sigma: float, mode: str) -> Array:
    """`tensor_parts` for channels with NaN, each of which has its own weights."""
    from scipy.ndimage import gaussian_filter

    reach = len(_gradient_taps(gradient_sigma)[0]) - 1
    options = {"mode": mode, "radius": reach, "axes": (-2, -1)}
    total = np.zeros((3, *channels.shape[1:]), channels.dtype)
    for channel in channels:
        valid = ~np.isnan(channel)
        both = np.array([np.where(valid, channel, 0), valid], channel.dtype)
        sums, share = gaussian_filter(both, max(gradient_sigma, _FILL_SIGMA), **options)
        np.divide(sums, share, out=both[0], where=~valid & (share > 0))
        for _ in range(4):
            share *= share
        parts = tensor_parts(both[:1], sigma, gradient_sigma, mode, both[1] * share)
        total += parts[:3] / np.where(parts[3] > 0, parts[3], np.inf)
    return total


def _decomposed(parts: Array) -> Array:
    """Angle, larger, smaller and coherence, along the first axis."""
    from splinewave.jit.memory import aligned_empty
    from splinewave.jit.runtime import threads_for
    from splinewave.jit.vision.tensor import decompose

    fields, work = aligned_empty((4, *parts.shape[1:]), parts.dtype), parts.size / 2
    arguments = parts.reshape(-1), fields.reshape(-1), np.zeros(1, np.int64)
    decompose(*arguments, workers=threads_for(work), work=work)
    return fields


@functools.lru_cache(16)
def _sources(rows: int, columns: int, reaches: tuple[int, int], mode: str) -> Array:
    """The row and the column that stands at each index, from the longer reach before 0."""
    margin = max(reaches)
    sources = np.zeros((2, max(rows, columns) + 2 * margin), np.int64)
    for line, length in zip(sources, (rows, columns), strict=True):
        padded = np.pad(np.arange(length), margin, _PAD_MODES[mode])  # type: ignore[call-overload]
        line[: len(padded)] = padded
    return sources


def _gaussian(sigma: float, reach: int) -> Array:
    """Taps of unit sum, from the centre outwards."""
    with np.errstate(under="ignore"):
        heights = np.exp(-0.5 * (np.arange(reach + 1) / max(sigma, 0.01)) ** 2)
        return heights / (2 * heights.sum() - 1)


@functools.lru_cache(16)
def _gradient_taps(sigma: float) -> tuple[Array, Array]:
    """An even blur and its odd derivative, from the centre outwards.

    Below a width of 1 a Gaussian's sampled derivative does not match its samples, which biases the
    gradient's direction. Matching the first three odd moments removes most of that.
    """
    blur = _gaussian(sigma, max(math.ceil(4 * sigma), 3))
    offsets, powers = np.arange(len(blur), dtype=np.float64), np.array([[1], [3], [5]])
    if sigma >= 1:
        return blur, offsets * blur / (2 * offsets**2 @ blur)
    slope = np.where(offsets > 3, offsets * blur / max(sigma, 0.01) ** 2, 0)
    wanted = powers * offsets ** (powers - 1) @ np.r_[blur[0] / 2, blur[1:]]
    moments = offsets**powers
    slope[1:4] = np.linalg.solve(moments[:, 1:4], wanted - moments @ slope)
    return blur, slope
