"""The structure tensor: the local direction and strength of change in an image."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import SEAMLESS, Mode
from splinewave._core.chunks import by_chunks
from splinewave._core.matching import LENGTH, SPACING, matched
from splinewave._core.scaling import excess, scaled
from splinewave._core.stack import Stack, take
from splinewave._typing import Array
from splinewave.vision.structure._results import StructureTensor, StructureTensor3D
from splinewave.vision.structure._tensor import PAIRS, Tensor, decomposed

MAX_SIGMA = 256
# Data are nearly flat if their range is under this share of their size.
_FLAT = 2.0**-6
_WINDOW, _BLUR = checks.Steps(2), checks.Steps(1)


@matched("image", sigma=LENGTH, gradient_sigma=LENGTH, spacing=SPACING)
@by_chunks("splinewave.vision.structure._chunked")
def structure_tensor(
    image: ArrayLike,
    sigma: float = _WINDOW,
    *,
    gradient_sigma: float = _BLUR,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> Any:
    """Measure at each sample in which direction an image or volume changes least, and how much.

    A Dask array gives a result of lazy arrays.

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
    mode : {"reflect", "mirror", "nearest", "wrap"}, or one for each axis
        How the image, and then the products, continue past the border, as in `scipy.ndimage`.
    channel_axis : int, optional
        The axis of colours. The channels' tensors are summed.
    axes : two or three ints, optional
        The axes of an image or a volume. Default: the last two besides `channel_axis`.
    spacing : float or sequence of float, optional
        The distance between samples along `axes`. Directions, slopes and given widths then belong
        to physical space. The default widths count the finest step. It may be negative.

    Returns
    -------
    tensor : StructureTensor, or StructureTensor3D for three axes
        `eigenvalues`, `direction`, `normal`, `coherence` and `matrix`; for images also `angle`.
        float32 for float32, float16, bools and integers up to 16 bits, otherwise float64. A missing
        pixel gets the tensor of the valid ones in its window, or 0 if there are none, so the
        fields never hold NaN. Squared slopes beyond the dtype's range are infinite.

    See Also
    --------
    elliptical_filter, denoise_anisotropic

    Notes
    -----
    The gradient is a Gaussian's derivative. Below a width of 1, where sampling would bias its
    direction, it is corrected to be exact on blurred polynomials up to degree 6, or 12 along an
    axis of coarser spacing. Both Gaussians end at 4 sigma, but a window wider than 4 samples keeps
    its tails, to within 1e-4, and its cost does not grow with it. That of the gradient does. Near a
    missing pixel, the gradient is that of the plane which fits the known ones best, as in
    `gaussian_filter`, and it is left out of the mean if they do not fix it.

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
    options = {"channel_axis": channel_axis, "axes": axes, "spacing": spacing, "mode": mode}
    stack, tensor = _checked(image, sigma, gradient_sigma, options)
    return _result(*_fields(stack, tensor), tensor, stack.channels)


def _checked(image: Any, sigma: Any, gradient_sigma: Any, options: Any) -> tuple[Stack, Tensor]:
    stack = take("image", image, **options, modes=SEAMLESS, counts=(2, 3), signed=True)
    window, blur = (
        stack.layout.in_steps(name, value, MAX_SIGMA) / min(stack.layout.spacing)
        for name, value in (("sigma", sigma), ("gradient_sigma", gradient_sigma))
    )
    return stack, Tensor(stack.layout, window, blur)


def _fields(stack: Stack, tensor: Tensor) -> tuple[Array, Array]:
    """What `decomposed` gives, and the distinct entries."""
    # Where squares could overflow or vanish, work in float64.
    exponent, step = excess(stack.peak, 49, below=19), min(stack.layout.spacing)
    dtype = np.float64 if exponent else stack.dtype
    with np.errstate(over="ignore", under="ignore"):
        channels = np.moveaxis(stack.planes, len(stack.stack_shape), 0)
        channels = scaled(channels.astype(dtype, order="C", copy=False), -exponent)
        parts = tensor.parts(_without_offset(channels), has_missing=stack.has_missing)
        if signs := stack.layout.signs:
            for part, (row, column) in zip(parts, PAIRS[len(signs)], strict=True):
                part *= signs[row] * signs[column]
        fields = decomposed(parts)
        for squares in (fields[1:3] if len(parts) == 3 else fields[:3], parts):
            if exponent:
                squares[...] = scaled(squares, 2 * exponent)
            for _ in range(2 * (step != 1)):
                np.divide(squares, np.float64(step), out=squares)
        return fields.astype(stack.dtype, copy=False), parts.astype(stack.dtype, copy=False)


def _without_offset(channels: Array) -> Array:
    """Nearly flat data lose their level, so that the rounding of slopes follows their range."""
    # A few samples are enough to rule out most data.
    for some in (channels.flat[:: channels.size // 16 + 1], channels):
        low, high = np.fmin.reduce(some, None), np.fmax.reduce(some, None)
        if high - low >= _FLAT * abs(low):
            return channels
    return np.asarray(channels - low)


def _result(fields: Any, parts: Any, tensor: Tensor, channels: int) -> Any:
    order = [0, *(1 + np.argsort(tensor.layout.stacked + tensor.layout.axes)).tolist()]
    fields, parts = fields.transpose(order), parts.transpose(order)
    step = min(tensor.layout.spacing)
    gain = channels * float(np.mean(tensor.noise_gains())) / step / step
    if len(parts) == 6:
        values, direction, normal = (np.moveaxis(fields[k : k + 3], 0, -1) for k in (0, 3, 6))
        return StructureTensor3D(values, direction, normal, gain, parts)
    if checks.is_lazy(parts):
        matrix = np.stack([np.stack(list(parts[row : row + 2]), -1) for row in (0, 1)], -2)
    else:
        stride, *rest = parts.strides
        matrix = as_strided(
            parts, (*parts.shape[1:], 2, 2), (*rest, stride, stride), writeable=False
        )
    return StructureTensor(fields[0], fields[1], fields[2], fields[3], matrix, gain)
