"""The structure tensor: the local direction and strength of change in an image."""

import dataclasses

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import SEAMLESS, Mode
from splinewave._core.chunks import by_chunks
from splinewave._core.scaling import excess, scaled
from splinewave._core.stack import Stack, take
from splinewave.jit.core.memory import Array
from splinewave.vision.structure._tensor import (
    decomposed,
    noise_gain,
    parts_among_holes,
    tensor_parts,
)

MAX_SIGMA = 256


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

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> ramp = 3.0 * np.indices((32, 32))[0]
    >>> sw.structure_tensor(ramp).matrix[16, 16].round(6) + 0
    array([[9., 0.],
           [0., 0.]])
    """

    angle: Array
    larger: Array
    smaller: Array
    coherence: Array
    matrix: Array
    noise_gain: float


@by_chunks("splinewave.vision.structure._chunked")
def structure_tensor(
    image: ArrayLike,
    sigma: float = 2.0,
    *,
    gradient_sigma: float = 1.0,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
) -> StructureTensor:
    """Measure at each pixel in which direction an image changes least, and how much it changes.

    A Dask array gives a `StructureTensor` of lazy arrays.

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
    mode : {"reflect", "mirror", "nearest", "wrap"}, or a pair of these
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
    stack = take("image", image, channel_axis=channel_axis, mode=mode, modes=SEAMLESS)
    return _tensor_of(stack, *_checked_widths(sigma, gradient_sigma))


def _checked_widths(sigma: float, gradient_sigma: float) -> tuple[float, float]:
    sigma = checks.number("sigma", sigma, low=0, high=MAX_SIGMA)
    return sigma, checks.number("gradient_sigma", gradient_sigma, low=0, high=MAX_SIGMA)


def _tensor_of(stack: Stack, sigma: float, gradient_sigma: float) -> StructureTensor:
    # Where squares could overflow or vanish, work in float64.
    exponent = excess(stack.peak, 49, below=19)
    dtype = np.float64 if exponent else stack.dtype
    with np.errstate(over="ignore", under="ignore"):
        channels = np.moveaxis(stack.planes, -3, 0).astype(dtype, order="C", copy=False)
        average = parts_among_holes if stack.has_missing else tensor_parts
        parts = average(
            scaled(channels, -exponent), sigma, gradient_sigma, stack.layout.borders.modes
        )
        fields = decomposed(parts)
        if exponent:
            fields[1:3] = scaled(fields[1:3], 2 * exponent)
            parts = scaled(parts, 2 * exponent).astype(stack.dtype)
            fields = fields.astype(stack.dtype)
    step, *steps = parts.strides
    matrix = as_strided(parts, (*parts.shape[1:], 2, 2), (*steps, step, step), writeable=False)
    gain = len(channels) * noise_gain(gradient_sigma)
    return StructureTensor(fields[0], fields[1], fields[2], fields[3], matrix, gain)
