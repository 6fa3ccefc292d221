"""Shifts, smooth warps and small rotations, applied to the coefficients of a pyramid."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave import _checks
from splinewave.wavelets.pyramid import Pyramid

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
        In input samples, of shape ``(ndim, *pyramid.shape)`` or broadcasting to that, with one
        component for each of `pyramid.axes`. A vector of ndim numbers is a plain shift, and the
        batch axes may be left out altogether. It should be smooth, with slopes below about 0.2.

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
    given = _checks.parameter("displacement", displacement, low=-_FARTHEST, high=_FARTHEST)
    field = _checks.without_repeats(_aligned(given.values, pyramid))
    field = np.broadcast_to(field, (ndim, *field.shape[1:]))
    affine = np.zeros((3, 4))
    if field.size == ndim:
        affine[-ndim:, 3] = field.ravel()
        return _warped(pyramid, affine, None)
    axes = [1 + axis for axis in pyramid.axes]
    return _warped(pyramid, affine, np.moveaxis(field, [0, *axes], range(-ndim - 1, 0)))


def rotate_pyramid(pyramid: Pyramid, angle: float, *, centre: ArrayLike | None = None) -> Pyramid:
    """Approximate the pyramid of an image turned by a small angle, given only that of the image.

    Parameters
    ----------
    pyramid : Pyramid
        From `dual_tree_transform` or `gabor_transform`, along two axes: rows, then columns.
    angle : float
        In radians, from the +column axis towards the +row axis: clockwise on a screen, which is
        opposite to `scipy.ndimage.rotate`. At most 0.349 (20 degrees) either way. No energy moves
        between the directions' subbands, so fine detail fades beyond about 10 degrees.
    centre : pair of float, optional
        The row and column that stay in place. Default: the middle of the image.

    Returns
    -------
    rotated : Pyramid
        As from `warp_pyramid`, whose method, borders and cost this shares.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((64, 64))
    >>> blob = np.exp(-((rows - 10) ** 2 + (columns - 50) ** 2) / 18)
    >>> turned = sw.rotate_pyramid(sw.dual_tree_transform(blob, 3), 0.1, centre=(10, 10))
    >>> divmod(int(turned.inverse().argmax()), 64)
    (14, 50)
    """
    _check_pyramid(pyramid)
    if len(pyramid.axes) != 2:
        raise ValueError(
            f"pyramid must be of a transform along two axes, got axes {pyramid.axes}; "
            "warp_pyramid takes the displacement of any other motion"
        )
    angle = _checks.number("angle", angle, low=-math.inf, high=math.inf)
    if abs(angle) > _LARGEST_ANGLE:
        raise ValueError(
            f"angle must be within {_LARGEST_ANGLE:.3f} radians (20 degrees) of 0, got {angle:g}; "
            "subbands cannot turn further, so rotate the image and transform that"
        )
    if centre is None:
        centre = [(pyramid.shape[axis] - 1) / 2 for axis in pyramid.axes]
    fixed = _checks.parameter("centre", centre, low=-_FARTHEST, high=_FARTHEST).values
    if fixed.shape != (2,):
        raise ValueError(f"centre must be a row and a column, got shape {fixed.shape}")
    cosine, sine = math.cos(angle), math.sin(angle)
    affine = np.zeros((3, 4))
    affine[1:, 1:3] = [[cosine - 1, -sine], [sine, cosine - 1]]
    affine[1:, 3] = -affine[1:, 1:3] @ fixed
    return _warped(pyramid, affine, None)


def _check_pyramid(pyramid: Any) -> None:
    if not isinstance(pyramid, Pyramid):
        raise TypeError(
            "pyramid must be a Pyramid, as dual_tree_transform returns, "
            f"got {type(pyramid).__name__}"
        )
    if not pyramid._transform.analytic:
        raise ValueError(
            "pyramid is of a real transform, whose subbands alias too much to be interpolated; "
            "use dual_tree_transform"
        )


def _aligned(values: NDArray[Any], pyramid: Pyramid) -> NDArray[Any]:
    """View a displacement with the shape (ndim, *pyramid.shape)."""
    ndim, shape = len(pyramid.axes), pyramid.shape
    has_components = values.ndim > len(shape) or values.shape[:1] == (ndim,)
    field = values if has_components else values[None]
    if field.ndim == ndim + 1:
        batch = [1 + axis for axis in range(len(shape)) if axis not in pyramid.axes]
        field = np.expand_dims(field, batch)
    field = np.expand_dims(field, tuple(range(1, len(shape) + 2 - field.ndim)))
    try:
        return np.broadcast_to(field, (ndim, *shape))
    except ValueError:
        raise ValueError(
            f"displacement has shape {values.shape}, which does not broadcast to {(ndim, *shape)}: "
            f"first a component for each of the axes {pyramid.axes}, then the input's shape"
        ) from None


def _warped(pyramid: Pyramid, affine: NDArray[Any], field: NDArray[Any] | None) -> Pyramid:
    """`field` has the axes (*batch, component, *transformed), of length 1 where it is constant."""
    from splinewave.jit.wavelets.warp_tables import Field
    from splinewave.wavelets._warp_patterns import resampled

    transform, ndim = pyramid._transform, len(pyramid.axes)
    highpasses, lowpass = transform.checked(pyramid.highpasses, pyramid.lowpass)
    if field is None:
        field = np.empty((0, *[1] * ndim))
    batch = [length for axis, length in enumerate(pyramid.shape) if axis not in pyramid.axes]
    fields = field.shape[: -ndim - 1]
    members = np.empty(batch, np.int64)
    members[...] = np.arange(math.prod(fields)).reshape(fields)
    values = np.require(field, transform.real_dtype, ["C", "A", "W", "E"]).reshape(-1)
    sizes: Any = (1,) * (3 - ndim) + field.shape[-ndim:]
    first_low = float(pyramid.lowpass_positions[0][0])
    motion = Field(affine, values, sizes, members.reshape(-1))
    return Pyramid(transform, *resampled(transform, highpasses, lowpass, first_low, motion))
