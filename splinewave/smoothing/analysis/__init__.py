"""Values, moments and shape measures of radially uniform box splines.

Equation numbers refer to K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*,
EPFL thesis 4968, 2011.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks
from splinewave._core.matching import MAP, VECTORS, matched
from splinewave._typing import Array
from splinewave.smoothing.analysis import _box_values

# Within these limits, values and fourth moments fit single precision.
_LARGEST_SCALE = 1e9
_SMALLEST_WIDTH = 1e-15
_MOST_DIRECTIONS = 1024
_LARGEST_KERNEL = 2049
_SPLINE_MARGIN = 12  # a cubic spline's ringing has died down to 1e-7 this far from the samples


@matched("", scales=VECTORS, row=MAP, col=MAP)
def box_spline(scales: ArrayLike, row: ArrayLike, col: ArrayLike) -> Array:
    """Evaluate the radially uniform box spline with any number of directions.

    It is the convolution of N centred line segments of unit mass. Segment k has length
    ``scales[k]`` and lies at the angle ``k * pi / N`` from +column towards +row.

    Parameters
    ----------
    scales : array_like, shape (N,)
        Lengths in pixels, from 0 to 1e9, with N from 2 to 1024. A zero leaves its direction
        out. At least two must be 1e-15 or more.
    row, col : array_like
        Offsets from the centre, in pixels. They broadcast against each other.

    Returns
    -------
    ndarray
        Values in the broadcast shape and the precision of the offsets: never negative, and exactly
        zero outside the support. The integral is 1; the sum over a pixel grid is only near 1.

    Notes
    -----
    With up to four non-zero scales, however unequal, a value is the area of a polygon and is exact
    to rounding. With only two the spline is a flat parallelogram, and takes half its height on an
    edge and a quarter at a corner.

    With more, it is summed as a Fourier series. When the N scales are within a factor of two of
    each other, the error is below 1e-8 of the peak, and below 1e-11 from N = 8. It is largest,
    about 1e-6 of the peak, when four scales dwarf all the others. Values in the far tails thus have
    no relative accuracy. Five or six directions cost the most per point, because a smoother spline
    needs fewer terms.

    The samples need not sum to 1: they sum to 1.53 at sigma 0.3, and 1.005 at sigma 1. The errors
    are measured against sums in exact rationals.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 8.5.1, equation (8.10).

    Examples
    --------
    The Zwart-Powell element:

    >>> import splinewave as sw
    >>> sw.box_spline([1, 2**0.5, 1, 2**0.5], 0, [0, 1, 2]).round(12)
    array([0.5  , 0.125, 0.   ])
    """
    lengths = _scales(scales).astype(np.float64)
    if lengths.ndim != 1 or lengths.size > _MOST_DIRECTIONS:
        raise ValueError(
            f"scales has shape {lengths.shape}; give one kernel at a time, as shape (N,) "
            f"with N from 2 to {_MOST_DIRECTIONS}"
        )
    if (second := np.sort(lengths)[-2]) < _SMALLEST_WIDTH:
        raise ValueError(
            f"scales needs two entries of at least {_SMALLEST_WIDTH:g}, but its second largest "
            f"is {second:g}: a line or a point has no finite values"
        )
    down = checks.parameter("row", row).values
    across = checks.parameter("col", col).values
    try:
        points = np.stack(np.broadcast_arrays(down, across), axis=-1, dtype=np.float64)
    except ValueError:
        raise ValueError(
            f"row has shape {down.shape} and col {across.shape}, which do not broadcast; "
            "for a grid, pass row[:, None] and col"
        ) from None
    # Still outside the support, but safe from overflow.
    np.clip(points, -lengths.sum(), lengths.sum(), out=points)
    values = _box_values.evaluate(lengths, _directions(lengths.size), points.reshape(-1, 2))
    dtype = np.promote_types(checks.result_dtype(down.dtype), checks.result_dtype(across.dtype))
    return values.astype(dtype, copy=False).reshape(points.shape[:-1])[()]


def box_spline_covariance(scales: ArrayLike) -> Array:
    """Compute the covariance of radially uniform box splines.

    The cost is proportional to the size of `scales`.

    Parameters
    ----------
    scales : array_like, shape (..., N)
        Lengths from 0 to 1e9 along N >= 2 directions, as for `box_spline`.

    Returns
    -------
    ndarray, shape (..., 2, 2)
        ``sum(a**2 * outer(u, u)) / 12`` over the lengths a and unit directions u, in square pixels
        and (row, column) order.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 8.5.5, equation (8.26).

    Examples
    --------
    >>> import splinewave as sw
    >>> sw.box_spline_covariance([6, 0, 3, 0])
    array([[0.75, 0.  ],
           [0.  , 3.  ]])
    """
    return _cumulant(_scales(scales), order=2, of_unit_box=1 / 12)


def box_spline_kurtosis(scales: ArrayLike) -> Array:
    """Compute the kurtosis matrix of radially uniform box splines.

    This is ``L - trace(C) * C - 2 * C @ C``, where C is the covariance and L the mean of ``|x|**2 *
    outer(x, x)``. It is zero for a Gaussian, and rotation keeps its Frobenius norm, which
    `scale_vector` minimises. The cost is proportional to the size of `scales`.

    Parameters
    ----------
    scales : array_like, shape (..., N)
        Lengths from 0 to 1e9 along N >= 2 directions, as for `box_spline`.

    Returns
    -------
    ndarray, shape (..., 2, 2)
        ``-sum(a**4 * outer(u, u)) / 120`` over the lengths a and unit directions u, in (row,
        column) order. It is in pixels to the fourth power: it is not divided by the variance.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 8.6.2, equation (8.31).

    Examples
    --------
    >>> import splinewave as sw
    >>> sw.box_spline_kurtosis([6, 0, 3, 0]).diagonal()
    array([ -0.675, -10.8  ])
    """
    return _cumulant(_scales(scales), order=4, of_unit_box=-1 / 120)


def elongation_bound(angle: ArrayLike) -> Array:
    """Compute the largest ``sigma / sigma_across`` that four directions reach at an angle.

    The result is a ratio of standard deviations. Its square is the ratio of variances of eq. 8.29.
    It limits `scale_vector`, but not `elliptical_filter`. Each angle costs two tangents.

    Parameters
    ----------
    angle : array_like
        Direction of the long axis, in radians from +column towards +row.

    Returns
    -------
    ndarray
        The bound, in the shape of `angle`. It is least, 1 + sqrt(2), at odd multiples of pi / 8,
        and infinite at multiples of pi / 4, to within the rounding of `angle`.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 8.6.2, equation (8.29).

    Examples
    --------
    >>> import numpy as np
    >>> import splinewave as sw
    >>> sw.elongation_bound(np.radians([0, 10, 22.5, 45])).round(3)
    array([  inf, 2.846, 2.414,   inf])
    """
    given = checks.parameter("angle", angle).values
    dtype = checks.result_dtype(given.dtype)
    turn = np.abs(given.astype(np.float64))
    past = turn % (np.pi / 4)
    nearest = np.minimum(past, np.pi / 4 - past)
    # Eq. 8.29 in terms of the angles to the two neighbouring directions, where nothing cancels.
    inverse = np.sqrt(np.tan(nearest) * np.tan(np.pi / 4 - nearest))
    # The cap keeps the result finite for angles so large that rounding spans a whole sector.
    rounding = np.minimum(2 * float(np.finfo(dtype).eps) * np.maximum(turn, 1.0), 1e-5)
    bound = np.divide(1.0, inverse, out=np.full(turn.shape, np.inf), where=nearest > rounding)
    return bound.astype(dtype, copy=False)[()]


def isotropy_index(kernel: ArrayLike) -> float:
    """Measure how nearly a sampled kernel is unchanged by rotation.

    The index is the normalised correlation of the kernel with its rotated copies, averaged over
    all angles. That equals the share of its energy held by its mean over circles.

    Parameters
    ----------
    kernel : array_like, shape (rows, columns)
        Real samples on square pixels, at most 2049 along each axis, not all zero and none missing.
        The centre is the middle of the array, between two samples if a side is even.

    Returns
    -------
    float
        From 0 to 1, which means rotationally symmetric. The kernel's amplitude does not matter.

    Notes
    -----
    The samples, with zeros around them, are interpolated by a cubic spline. For a smooth kernel
    with a sigma of two pixels or more, the result is within 1e-4 of the continuous kernel's.

    The cost is proportional to the square of the longer side.

    A kernel with creases needs finer sampling: the separable linear B-spline gives 0.9957 at 21
    samples a side, and 0.9963 at 81.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 10.2.1.

    Examples
    --------
    >>> import numpy as np
    >>> import splinewave as sw
    >>> rows, columns = np.ogrid[-25:26, -25:26]
    >>> round(sw.isotropy_index(sw.box_spline([20, 20, 20, 20], rows, columns)), 4)
    0.9997
    >>> round(sw.isotropy_index(sw.box_spline([20, 20], rows, columns)), 2)
    0.92
    """
    from scipy import ndimage

    padded = np.pad(_unit_peak(kernel), _SPLINE_MARGIN)
    coefficients = ndimage.spline_filter(padded)
    centre = (np.array(padded.shape)[:, None] - 1) / 2
    coarse, fine = (np.polynomial.legendre.leggauss(count) for count in (4, 12))
    symmetric = total = 0.0
    for inner in range(math.ceil(math.hypot(*padded.shape) / 2)):
        # A narrow kernel has all its energy in a few rings, so their errors do not average out.
        nodes, weights = fine if inner < 8 else coarse
        radii = inner + (nodes + 1) / 2
        # Two samples per pixel of arc, and a multiple of four so that the square's symmetries hold.
        angles = np.linspace(0, 2 * np.pi, 12 * inner + 32, endpoint=False)
        circles = centre[:, None] + radii[:, None] * np.array([[np.sin(angles)], [np.cos(angles)]])
        values = ndimage.map_coordinates(coefficients, circles, prefilter=False)
        symmetric += (weights * radii) @ values.mean(axis=1) ** 2
        total += (weights * radii) @ (values**2).mean(axis=1)
    return min(float(symmetric / total), 1.0)


def _scales(scales: ArrayLike) -> Array:
    values = checks.parameter("scales", scales, low=0, high=_LARGEST_SCALE).values
    if values.ndim == 0 or values.shape[-1] < 2:
        raise ValueError(
            f"scales has shape {values.shape}; its last axis needs a length for each of at least "
            "2 directions"
        )
    return values


def _unit_peak(kernel: ArrayLike) -> NDArray[np.float64]:
    """Check a sampled kernel, and scale it so that its squares neither overflow nor vanish."""
    checked = checks.samples("kernel", kernel, min_ndim=2)
    values = checked.values
    if values.dtype.kind == "c":
        raise TypeError(f"kernel must be real, got dtype {values.dtype}; pass its magnitude")
    if values.ndim != 2 or max(values.shape) > _LARGEST_KERNEL:
        raise ValueError(
            f"kernel has shape {values.shape}; it needs 2 axes of at most {_LARGEST_KERNEL} samples"
        )
    if checked.has_missing:
        raise ValueError("kernel has NaN or masked samples; set them to 0 to leave them out")
    if checked.peak == 0:
        raise ValueError("kernel is zero everywhere; it needs at least one other value")
    return values.astype(np.float64) / checked.peak


def _directions(count: int) -> NDArray[np.float64]:
    """Unit vectors as (row, column). Sines alone give exact zeros and exact mirror symmetry."""
    k = np.arange(count)
    return np.sin(np.pi / count * np.column_stack([np.minimum(k, count - k), count / 2 - k]))


def _cumulant(scales: Array, *, order: int, of_unit_box: float) -> Array:
    """Cumulants add under convolution, and each segment's points along its own direction."""
    units = _directions(scales.shape[-1])
    outer = units[:, :, None] * units[:, None, :]
    total = np.tensordot(scales.astype(np.float64) ** order, outer, axes=1) * of_unit_box
    return total.astype(checks.result_dtype(scales.dtype), copy=False)
