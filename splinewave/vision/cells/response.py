"""The cell detector's response at chosen places."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.matching import MAP, SPACING, WIDTHS, matched
from splinewave._typing import Array
from splinewave.jit.cells import constants as c
from splinewave.jit.core.tiling import runs
from splinewave.vision.cells import _candidates, _gaps, _lattices
from splinewave.vision.cells._arguments import checked_radius
from splinewave.vision.cells._images import take_images
from splinewave.vision.cells._plane import as_plane
from splinewave.vision.cells._survey import ends_of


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
        count = checks.in_memory("image", image).ndim
        channel = None if channel_axis is None else checks.axis("channel_axis", channel_axis, count)
        axes = [axis for axis in range(count) if axis != channel][-3:]
    images = take_images(image, axes, channel_axis, spacing)
    if (z is None) != (len(images.lengths) == 2):
        raise ValueError(f"z goes with three axes, and three axes need z; got axes={axes!r}")
    # A frame without cells gives no positions.
    if checks.in_memory("row", row).size == checks.in_memory("col", col).size == 0:
        return np.empty(images.stack_shape + np.shape(row), images.dtype)
    places = {"row": row, "col": col} if z is None else {"z": z, "row": row, "col": col}
    checked = {
        name: checks.parameter(name, value, low=-1e9, high=1e9) for name, value in places.items()
    } | {
        "radius": checked_radius("radius", radius, images, low=1),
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
    result, octaves = np.full(points.shape[1], np.nan), np.ceil(np.log2(points[-3]))
    for octave in np.unique(octaves) if low <= high else ():
        complete, gaps = _gaps.filled(values, steps, 2**octave, low / 2 + high / 2)
        chosen = (octaves == octave) & _gaps.are_seen(gaps, points[:-3].T)
        result[chosen] = measure(complete, steps, (low, high), points[:, chosen])
    return result


def _in_image(values: Array, _: object, extremes: tuple[float, float], points: Array) -> Array:
    y, x, radius, ratio, turn = points
    elongation = (ratio - 1 / ratio) / 2
    cells = np.zeros((c.FIELDS, len(y)))
    cells[c.Y], cells[c.X], cells[c.RADIUS] = y, x, radius
    cos, sin = np.cos(turn), np.sin(turn)
    cells[c.STRETCH], cells[c.SKEW] = elongation * (cos**2 - sin**2), elongation * 2 * cos * sin
    cells[c.REACH] = radius * _candidates.detector_reach(float(elongation.max(initial=0)))
    plane, bands = as_plane(values, extremes), (np.log2(radius) / 2.5).astype(np.intp)
    return np.asarray(_candidates.measure(plane, cells, bands)[c.RESPONSE] * plane.unit)


def _in_volume(
    values: Array, steps: tuple[float, ...], extremes: tuple[float, float], points: Array
) -> Array:
    from splinewave.jit.cells.means import gaussian_means

    if extremes[0] == extremes[1]:
        return np.zeros(points.shape[1])
    volume, count = _lattices.as_volume(values, steps, 1, extremes), points.shape[1]
    sigmas = _lattices.WIDTH * points[3, :, None] / steps
    centres = np.tile(np.ascontiguousarray(points[:3].T), (2, 1))
    means = np.empty(2 * count)
    gaussian_means(
        runs(2 * count, 1, 1e4 * count),
        volume.values,
        centres,
        np.r_[sigmas, sigmas * 2**0.5],
        means,
    )
    return np.asarray((means[:count] - means[count:]) / _lattices.PEAK * volume.unit)
