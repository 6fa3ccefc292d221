"""Shifts, smooth warps and small rotations, applied to the coefficients of a pyramid.

Along a highpass axis, a subband is moved down by 3/4 of a turn per coefficient, interpolated with
Keys' cubic, and moved back up at the position that was read. Along a lowpass axis the two trees are
separated and interleaved into a grid twice as fine, which gains 2 dB over interpolating each
complex subband alone. The cubic's parameter is -3/4, which gains another 2 dB over -1/2. The
lowpass uses -1/2, which keeps ramps straight.

In the kernel, a vector of neighbouring coefficients shares one stencil, a little wider than the
cubic, with weights of its own in each lane. Every load is then contiguous. Where the displacement
is too rough for a stencil of 12 taps, fewer lanes are used.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.jit.core.memory import for_kernel
from splinewave.wavelets.pyramid import Pyramid, check_pyramid

# In input samples. The kernel counts coefficients in 32 bits.
_FARTHEST = 1e8
_LARGEST_ANGLE = math.radians(20)


def warp_pyramid(pyramid: Pyramid, displacement: ArrayLike) -> Pyramid:
    """Approximate the pyramid of ``x(p + displacement(p))``, given only that of x.

    Each subband is moved down from its centre frequency, interpolated with a cubic, and moved back.

    Parameters
    ----------
    pyramid : Pyramid
        From `dual_tree_transform` or `gabor_transform`, along one to three axes.
    displacement : array
        In input samples, of shape ``(ndim, *pyramid.shape)``, with one component for each of
        `pyramid.axes`. Any length may be 1, and all batch axes may be left out together. A vector
        of ndim numbers is a plain shift. It should be smooth, with slopes below about 0.2.

    Returns
    -------
    warped : Pyramid
        New, with the same shapes and dtypes. Beyond its borders x continues by the pyramid's
        `mode`. For one pair of images, ``estimate_displacement(first, second)`` takes the pyramid
        of second onto that of first.

    Raises
    ------
    ValueError
        For a real transform, or coefficients that are not finite.

    See Also
    --------
    rotate_pyramid

    Notes
    -----
    The subbands alias a little, so the result is not exact: about 40 dB for a photograph. Shifts by
    multiples of ``2**levels`` are exact away from the borders. In 2-D the cost is two to three
    dual-tree transforms, and several times that where the displacement is as rough as noise.

    - Angles: No energy moves between levels, or between horizontal, vertical and diagonal subbands,
      so fine detail fades beyond 10°. More than 20° is refused. Keep a field's slopes below about
      0.2; steeper ones are not refused.
    - Gabor-like pyramids: Shifts reach 39 dB. At 0.1 radians the B-spline and dual families fall to
      31 dB; `family="orthonormal"` keeps 40.
    - Borders: The input continues by the pyramid's `mode`, from the end of its padding. Where
      `"reflect"` needs a margin, the mirror image ends halfway through it.
    - Real transforms: Refused: their subbands alias too much to interpolate.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet
    Transform", 2005, section 5.4.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((64, 64))
    >>> blob = np.exp(-((rows - 30) ** 2 + (columns - 30) ** 2) / 18)
    >>> moved = sw.warp_pyramid(sw.dual_tree_transform(blob, 3), [5, -3]).inverse()
    >>> divmod(int(moved.argmax()), 64)
    (25, 33)
    """
    _check_pyramid(pyramid)
    ndim = len(pyramid.axes)
    given = checks.parameter("displacement", displacement, low=-_FARTHEST, high=_FARTHEST)
    field = checks.without_repeats(_aligned(given.values, pyramid))
    field = np.broadcast_to(field, (ndim, *field.shape[1:]))
    affine = np.zeros((3, 4))
    if field.size == ndim:
        affine[-ndim:, 3] = field.ravel()
        return _warped(pyramid, affine, None)
    axes = [1 + axis for axis in pyramid.axes]
    return _warped(pyramid, affine, np.moveaxis(field, [0, *axes], range(-ndim - 1, 0)))


def rotate_pyramid(pyramid: Pyramid, angle: float, *, center: ArrayLike | None = None) -> Pyramid:
    """Approximate the pyramid of an image turned by a small angle, given only that of the image.

    Parameters
    ----------
    pyramid : Pyramid
        From `dual_tree_transform` or `gabor_transform`, along two axes: rows, then columns.
    angle : float
        In radians, from the +column axis towards the +row axis: clockwise on a screen, which is
        opposite to `scipy.ndimage.rotate`. At most 0.349 (20 degrees) either way. No energy moves
        between the directions' subbands, so fine detail fades beyond about 10 degrees.
    center : pair of float, optional
        The row and column that stay in place. Default: the middle of the image.

    Returns
    -------
    rotated : Pyramid
        As from `warp_pyramid`, whose method, borders and cost this shares.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet Transform",
    2005, section 5.4.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((64, 64))
    >>> blob = np.exp(-((rows - 10) ** 2 + (columns - 50) ** 2) / 18)
    >>> turned = sw.rotate_pyramid(sw.dual_tree_transform(blob, 3), 0.1, center=(10, 10))
    >>> divmod(int(turned.inverse().argmax()), 64)
    (14, 50)
    """
    _check_pyramid(pyramid)
    if len(pyramid.axes) != 2:
        raise ValueError(
            f"pyramid must be of a transform along two axes, got axes {pyramid.axes}; "
            "warp_pyramid takes the displacement of any other motion"
        )
    angle = checks.number("angle", angle, low=-math.inf, high=math.inf)
    if abs(angle) > _LARGEST_ANGLE:
        raise ValueError(
            f"angle must be within {_LARGEST_ANGLE:.3f} radians (20 degrees) of 0, got {angle:g}; "
            "subbands cannot turn further, so rotate the image and transform that"
        )
    if center is None:
        center = [(pyramid.shape[axis] - 1) / 2 for axis in pyramid.axes]
    fixed = checks.parameter("center", center, low=-_FARTHEST, high=_FARTHEST).values
    if fixed.shape != (2,):
        raise ValueError(f"center must be a row and a column, got shape {fixed.shape}")
    cosine, sine = math.cos(angle), math.sin(angle)
    affine = np.zeros((3, 4))
    affine[1:, 1:3] = [[cosine - 1, -sine], [sine, cosine - 1]]
    affine[1:, 3] = -affine[1:, 1:3] @ fixed
    return _warped(pyramid, affine, None)


def _check_pyramid(pyramid: Any) -> None:
    check_pyramid(pyramid)
    if not pyramid._transform.analytic:
        raise ValueError(
            "pyramid is of a real transform, whose subbands alias too much to be interpolated; "
            "use dual_tree_transform"
        )


def _aligned(values: Array, pyramid: Pyramid) -> Array:
    """View a displacement with the shape (ndim, *pyramid.shape)."""
    ndim, shape = len(pyramid.axes), pyramid.shape
    field, full = values.reshape(values.shape or 1), (ndim, *shape)
    if field.ndim == 1 or (ndim == 1 and field.shape == shape):
        is_vector = field.shape in ((ndim,), (1,))
        field = field.reshape(-1, *[1] * len(shape)) if is_vector else field[None]
    if field.ndim == ndim + 1 < len(full):
        batch = [1 + axis for axis in range(len(shape)) if axis not in pyramid.axes]
        field = np.expand_dims(field, batch)
    if field.ndim != len(full) or any(
        n not in (1, m) for n, m in zip(field.shape, full, strict=True)
    ):
        raise ValueError(
            f"displacement has shape {values.shape}, but needs a component for each of the axes "
            f"{pyramid.axes}, and then the input's shape as in {full}, or only those axes' "
            "lengths, or nothing; any length may be 1"
        )
    return np.broadcast_to(field, full)


def _warped(pyramid: Pyramid, affine: Array, field: Array | None) -> Pyramid:
    """`field` has the axes (*batch, component, *transformed), of length 1 where it is constant."""
    from splinewave.jit.warp.tables import Field
    from splinewave.wavelets.warp._patterns import resampled

    transform, ndim = pyramid._transform, len(pyramid.axes)
    highpasses, lowpass = transform.checked(pyramid.highpasses, pyramid.lowpass)
    if field is None:
        field = np.empty((0, *[1] * ndim))
    batch = [length for axis, length in enumerate(pyramid.shape) if axis not in pyramid.axes]
    fields = field.shape[: -ndim - 1]
    members = np.empty(batch, np.int64)
    members[...] = np.arange(math.prod(fields)).reshape(fields)
    values = for_kernel(field, transform.real_dtype).reshape(-1)
    sizes: Any = (1,) * (3 - ndim) + field.shape[-ndim:]
    first_low = float(pyramid.lowpass_positions[0][0])
    motion = Field(affine, values, sizes, members.reshape(-1))
    return Pyramid(transform, *resampled(transform, highpasses, lowpass, first_low, motion))
