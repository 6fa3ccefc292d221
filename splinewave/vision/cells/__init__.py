"""Find round and elliptical cells with the continuously scalable detector."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.chunks import by_chunks
from splinewave._core.matching import MAP, PER_IMAGE, matched
from splinewave.jit.cells import constants as c
from splinewave.vision.cells import _candidates, _selection, _statistics
from splinewave.vision.cells._plane import Array, as_plane, grey_stack
from splinewave.vision.cells._search import checked_radius, checked_search, cleaned, per_image


@matched("image", threshold=PER_IMAGE, noise_sigma=PER_IMAGE)
@by_chunks("splinewave.vision.cells._chunked")
def detect_cells(
    image: ArrayLike,
    min_radius: float,
    max_radius: float,
    *,
    threshold: ArrayLike | None = None,
    polarity: str = "bright",
    outline: str = "ellipse",
    noise_sigma: ArrayLike | None = None,
    channel_axis: int | None = None,
) -> Array:
    """Find cells, nuclei or other blobs, each with its centre, size and elliptical outline.

    Peaks of `cell_response` on a coarse lattice are fitted to the image. A fit is a cell if it
    stands out from the noise, is brighter than most of its rim, and overlaps no better one. A Dask
    array is searched by chunks, at once, and gives the same records in memory.

    Parameters
    ----------
    image : array of shape (..., rows, columns)
        Real, in any units, without missing samples. Leading axes are a stack.
    min_radius, max_radius : float
        The range of radii in pixels, from 0.5 to 256. An ellipse has the radius of the disc of
        equal area. A cell just outside the range is reported at its nearer end.
    threshold : float or array, optional
        The least contrast of a cell, in the image's units, for all images or for each. Both the
        response and the drop across the weaker half of the rim must reach it.
        Default: `cell_threshold`.
    polarity : {"bright", "dark"}
        Whether cells are brighter or darker than their surroundings.
    outline : {"ellipse", "circle"}
        "ellipse" fits each cell's edge, up to an axis ratio of 4. "circle" is the published
        method: the centre and, by golden-section search, the radius of the highest response.
    noise_sigma : float or array, optional
        The deviation of the noise, for all images or for each. Default: `cell_noise`.
    channel_axis : int, optional
        An axis of colours, which are averaged. To search one stain, pass only its channel.

    Returns
    -------
    cells : structured array
        Strongest first, with the float64 fields ``row``, ``col``, ``radius``, ``response`` (the
        contrast, positive for either polarity), ``major_radius`` and ``minor_radius`` (half axes in
        pixels) and ``angle`` (of the major axis, in radians from +column towards +row, within
        ±π/2). A stack gives its images' cells in turn, with the image's flat index in a further
        field ``plane``.

    Notes
    -----
    The cost is a few operations per pixel and a fixed number per candidate, whatever its size.
    Given `threshold` and `noise_sigma`, a cell depends only on the pixels around it.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    sections 10.2 and 10.3.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.mgrid[:64, :96]
    >>> image = 200 * (np.hypot((rows - 30) / 8, (columns - 60) / 14) < 1)
    >>> (cell,) = sw.detect_cells(image, 4, 20)
    >>> [round(cell[name]) for name in ("row", "col", "major_radius", "minor_radius")]
    [30, 60, 14, 8]
    """
    stack, _ = grey_stack(image, channel_axis)
    search = checked_search(stack.shape[-2:], min_radius, max_radius, polarity, outline)
    thresholds = per_image("threshold", threshold, stack.shape)
    noises = per_image("noise_sigma", noise_sigma, stack.shape)
    found = [
        search.detect(stack[index], thresholds[index], noises[index])
        for index in np.ndindex(stack.shape[:-2])
    ]
    return found[0] if stack.ndim == 2 else _selection.of_stack(found)


@matched("image", noise_sigma=PER_IMAGE)
@by_chunks("splinewave.vision.cells._chunked")
def cell_threshold(
    image: ArrayLike,
    min_radius: float,
    max_radius: float,
    *,
    polarity: str = "bright",
    noise_sigma: ArrayLike | None = None,
    channel_axis: int | None = None,
) -> Any:
    """The default threshold of `detect_cells`: a sixth of the typical cell's contrast.

    Use it to hold several images or crops to one threshold, or as a start for your own. The typical
    contrast is the median of the lattice's peaks above the noise, weighted by response times area.
    Where a few peaks are far stronger than that, the threshold rises above the background's
    texture. It costs about half as much as a detection. The rule is this project's own. A Dask
    array is read by chunks, at once, and gives plain numbers.

    Parameters
    ----------
    image, min_radius, max_radius, polarity, noise_sigma, channel_axis
        As in `detect_cells`.

    Returns
    -------
    threshold : float or float64 array
        In the image's units, one for each image of a stack. It is 0 if nothing exceeds the noise.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> image = 600 * (np.hypot(*np.mgrid[-32:32, -32:32]) < 8)
    >>> round(sw.cell_threshold(image, 4, 20), -2)
    100.0
    """
    stack, _ = grey_stack(image, channel_axis)
    search = checked_search(stack.shape[-2:], min_radius, max_radius, polarity)
    noises = per_image("noise_sigma", noise_sigma, stack.shape)
    thresholds = np.empty(stack.shape[:-2])
    for index in np.ndindex(thresholds.shape):
        thresholds[index] = search.default_threshold(stack[index], noises[index])
    return thresholds if thresholds.ndim else float(thresholds)


@by_chunks("splinewave.vision.cells._chunked")
def cell_noise(image: ArrayLike, min_radius: float, *, channel_axis: int | None = None) -> Any:
    """The default `noise_sigma` of `detect_cells`.

    It is `estimate_noise`, or up to 8 times that if sums over blocks of 3 by 3 pixels show that the
    noise is correlated, as it is after interpolation. The rule is this project's own, and its cost
    is at most proportional to the number of pixels. A Dask array is read by chunks, at once, and
    gives plain numbers.

    Parameters
    ----------
    image, min_radius, channel_axis
        As in `detect_cells`.

    Returns
    -------
    sigma : float or float64 array
        A standard deviation in the image's units, one for each image of a stack.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> white = np.random.default_rng(0).normal(0, 10, (256, 257))
    >>> shifted = (white[:, 1:] + white[:, :-1]) / 2
    >>> round(sw.estimate_noise(shifted)), round(sw.cell_noise(shifted, 4))
    (5, 9)
    """
    stack, _ = grey_stack(image, channel_axis)
    least = checks.number("min_radius", min_radius, low=0.5, high=math.inf)
    levels = np.empty(stack.shape[:-2])
    for index in np.ndindex(levels.shape):
        plane = cleaned(stack[index], least)
        levels[index] = _statistics.measured_noise(plane.values, least) * plane.unit
    return levels if levels.ndim else float(levels)


@matched("", row=MAP, col=MAP, radius=MAP, aspect=MAP, angle=MAP)
def cell_response(
    image: ArrayLike,
    row: ArrayLike,
    col: ArrayLike,
    radius: ArrayLike,
    *,
    aspect: ArrayLike = 1.0,
    angle: ArrayLike = 0.0,
    channel_axis: int | None = None,
) -> Array:
    """The cell detector's response at any real positions and radii.

    The detector is the mean under a box spline whose four boxes are 1.32715 `radius` long, less
    the mean under one that is √2 times as wide. It is divided by 0.27469, so that a disc of that
    radius gives its contrast. Constant and sloping backgrounds give nothing.

    Parameters
    ----------
    image : array of shape (..., rows, columns)
        Real, without missing samples, and reflected at its borders. Leading axes are a stack.
    row, col : float or array
        The detector's centre, in pixels. They broadcast with `radius`, `aspect` and `angle`.
    radius : float or array
        Of the cell that the detector matches, from 1 to 256 pixels.
    aspect, angle : float or array
        Stretch the detector to this ratio of its axes, from 1 to 2.25, at the same area. The
        longer axis lies at `angle`, in radians from +column towards +row.
    channel_axis : int, optional
        An axis of colours, which are averaged.

    Returns
    -------
    response : array
        In the image's units, with the stack's axes and then those of the parameters. Negative on
        dark cells.

    Notes
    -----
    The image is pre-integrated around the points, in tiles. A response then costs 32 interpolated
    look-ups at any radius, and is exact to about 1e-6 of the image's range.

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
    stack, dtype = grey_stack(image, channel_axis)
    # A frame without cells gives no positions.
    if checks.in_memory("row", row).size == checks.in_memory("col", col).size == 0:
        return np.empty(stack.shape[:-2] + np.shape(row), dtype)
    checked = {
        "row": checks.parameter("row", row, low=-1e9, high=1e9),
        "col": checks.parameter("col", col, low=-1e9, high=1e9),
        "radius": checked_radius("radius", radius, low=1),
        "aspect": checks.parameter("aspect", aspect, low=1, high=2.25),
        "angle": checks.parameter("angle", angle),
    }
    try:
        shape = np.broadcast_shapes(*(given.values.shape for given in checked.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {given.values.shape}" for name, given in checked.items())
        raise ValueError(f"the parameters must broadcast to one shape, got {shapes}") from None
    y, x, size, ratio, turn = (given.values.astype(float) for given in checked.values())
    elongation = (ratio - 1 / ratio) / 2
    cells = np.zeros((c.FIELDS, *shape))
    cells[c.Y], cells[c.X], cells[c.RADIUS] = y, x, size
    cos, sin = np.cos(turn), np.sin(turn)
    cells[c.STRETCH], cells[c.SKEW] = elongation * (cos**2 - sin**2), elongation * 2 * cos * sin
    cells[c.REACH] = size * _candidates.detector_reach(float(elongation.max()))
    cells = cells.reshape(c.FIELDS, -1)
    bands = (np.log2(cells[c.RADIUS]) / 2.5).astype(np.intp)
    result = np.empty(stack.shape[:-2] + shape, dtype)
    for index in np.ndindex(stack.shape[:-2]):
        plane = as_plane(stack[index])
        responses = _candidates.measure(plane, cells, bands)[c.RESPONSE]
        with np.errstate(over="ignore", under="ignore"):
            result[index] = (responses * plane.unit).reshape(shape)
    return result
