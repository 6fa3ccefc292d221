"""The cell detector's response at chosen places."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.constants import cells as c
from splinewave._core.matching import MAP, SPACING, WIDTHS, matched
from splinewave._core.stack import last_axes
from splinewave._typing import Array
from splinewave.jit.cells.candidates import FIELDS, RADIUS, REACH, RESPONSE, SKEW, STRETCH, X, Y
from splinewave.jit.core.tiling import runs
from splinewave.vision.cells import _detector
from splinewave.vision.cells._ellipses import EllipseSearch
from splinewave.vision.cells._ellipsoids import EllipsoidSearch
from splinewave.vision.cells._images import take_images
from splinewave.vision.cells._survey import are_seen, ends_of, filled


@matched("", z=MAP, row=MAP, col=MAP, radius=WIDTHS, spacing=SPACING, aspect=MAP, angle=MAP)
def cell_response(
    image: ArrayLike,
    row: ArrayLike,
    col: ArrayLike,
    radius: ArrayLike,
    *,
    aspect: ArrayLike = 1.0,
    angle: ArrayLike = 0.0,
    channel_axis: int | None = None,
    z: ArrayLike | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> Array:
    """The cell detector's response at any real positions and radii.

    The detector is the mean under a box spline whose four boxes are 1.32715 `radius` long, less
    the mean under one that is √2 times as wide. It is divided by 0.27469, so that a disc of that
    radius gives its contrast. Constant and sloping backgrounds give nothing. In a volume the
    means are Gaussian, the first with a sigma of 0.49036 `radius`, and the divisor is 0.31126.

    Parameters
    ----------
    image : array
        Real, and reflected at its borders. Missing samples are filled from their surroundings.
    row, col : float or array
        The detector's centre, in pixels. They broadcast with `radius`, `aspect` and `angle`.
    radius : float or array
        Of the cell that the detector matches, from 1 to 256 of the finest step.
    aspect, angle : float or array
        Stretch the detector to this ratio of its axes, from 1 to 2.25, at the same area. The
        longer axis lies at `angle`, in radians from +column towards +row. Only for images.
    channel_axis : int, optional
        An axis of colours, which are averaged.
    z : float or array, optional
        The centre along the first of three `axes`, which are by default the last three.
    axes, spacing
        As in `detect_cells`.

    Returns
    -------
    response : array
        In the image's units, with the stack's axes and then those of the parameters. Negative on
        dark cells, and NaN where the centre lies in a wide gap.

    Notes
    -----
    The image is pre-integrated around the points, in tiles. A response then costs 32 interpolated
    look-ups at any radius, and is exact to about 1e-6 of the image's range. In a volume it is
    summed directly, at a cost that grows with the cube of the radius.

    Its `radius` is that of the matching disc, and its value that disc's contrast: the thesis' r is
    1.32715 `radius`, and its M is 0.27469 times the value.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 10.2.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> image = 50.0 * (np.hypot(*np.mgrid[-40:41, -40:41]) < 12)
    >>> sw.cell_response(image, 40, 40, [6, 12, 24]).round()
    array([ 3., 50., 25.])
    """
    if checks.is_lazy(image):
        checks.in_memory("image", image)
    if axes is None and z is not None:
        axes = last_axes(3, checks.in_memory("image", image).ndim, channel_axis)
    images = take_images(image, axes, channel_axis, spacing)
    if (z is None) != (len(images.lengths) == 2):
        raise ValueError(
            f"z goes with three axes, and three axes need z; got axes={images.layout.axes}"
        )
    # A frame without cells gives no positions.
    if checks.in_memory("row", row).size == checks.in_memory("col", col).size == 0:
        return np.empty(images.stack_shape + np.shape(row), images.dtype)
    places = {"row": row, "col": col} if z is None else {"z": z, "row": row, "col": col}
    checked = {
        name: checks.parameter(name, value, low=-1e9, high=1e9) for name, value in places.items()
    } | {
        "radius": images.checked_radius("radius", radius, low=1),
        "aspect": checks.parameter(
            "aspect",
            aspect,
            low=1,
            high=2.25 if z is None else 1,
            why="" if z is None else " in a volume",
        ),
        "angle": checks.parameter("angle", angle),
    }
    try:
        columns = np.broadcast_arrays(*(given.values for given in checked.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {given.values.shape}" for name, given in checked.items())
        raise ValueError(f"the parameters must broadcast to one shape, got {shapes}") from None
    points = np.array(columns, float).reshape(len(columns), -1)
    points[:-2] *= np.reshape([*images.stretch, 1 / images.finest], (-1, 1))
    images = images.squared()
    result = np.empty(images.stack_shape + columns[0].shape, images.dtype)
    for at in np.ndindex(images.stack_shape):
        with np.errstate(over="ignore", under="ignore"):
            result[at] = _responses(images.values[at], images.steps, points).reshape(
                columns[0].shape
            )
    return result


def _responses(values: Array, steps: tuple[float, ...], points: Array) -> Array:
    """At the columns of (*centre, radius, aspect, angle)."""
    low, high, has_missing = ends_of(values)
    measure = _in_image if values.ndim == 2 else _in_volume
    if not has_missing:
        return measure(values, steps, (low, high), points)
    result = np.full(points.shape[1], np.nan)
    octaves = np.ceil(np.log2(points[-3]))
    for octave in np.unique(octaves) if low <= high else ():
        complete, gaps = filled(values, steps, 2**octave, low / 2 + high / 2)
        chosen = (octaves == octave) & are_seen(gaps, points[:-3].T)
        result[chosen] = measure(complete, steps, (low, high), points[:, chosen])
    return result


def _in_image(values: Array, _: object, extremes: tuple[float, float], points: Array) -> Array:
    y, x, radius, ratio, turn = points
    elongation = (ratio - 1 / ratio) / 2
    cells = np.zeros((FIELDS, len(y)))
    cells[Y] = y
    cells[X] = x
    cells[RADIUS] = radius
    cos, sin = np.cos(turn), np.sin(turn)
    cells[STRETCH] = elongation * (cos**2 - sin**2)
    cells[SKEW] = elongation * 2 * cos * sin
    cells[REACH] = radius * _detector.detector_reach(float(elongation.max(initial=0)))
    bands = (np.log2(radius) / 2.5).astype(np.intp)
    _detector.measure(EllipseSearch.scene(values, extremes).values, cells, bands)
    return np.asarray(cells[RESPONSE] * EllipseSearch.units(extremes)[0])


def _in_volume(
    values: Array, steps: tuple[float, ...], extremes: tuple[float, float], points: Array
) -> Array:
    from splinewave.jit.cells.ellipsoids import gaussian_means

    if extremes[0] == extremes[1]:
        return np.zeros(points.shape[1])
    volume = EllipsoidSearch.scene(values, extremes)
    unit, _ = EllipsoidSearch.units(extremes)
    count = points.shape[1]
    sigmas = c.BALL_WIDTH * points[3, :, None] / steps
    centres = np.tile(np.ascontiguousarray(points[:3].T), (2, 1))
    means = np.empty(2 * count)
    gaussian_means(
        runs(2 * count, 1, 1e4 * count),
        volume.values,
        centres,
        np.r_[sigmas, sigmas * 2**0.5],
        means,
    )
    return np.asarray((means[:count] - means[count:]) / c.BALL_PEAK * unit)
