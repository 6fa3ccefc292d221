"""Find round and elliptical cells with the continuously scalable detector.

1. **Seeds.** If `min_radius` is 2 or more, lone pixels far outside the usual values are replaced.
   The response is taken at radii half an octave apart, on lattices whose pitch is at most 0.7 radii
   or one pixel. Boxes of whole steps need no interpolation here. Peaks are seeds.
2. **Threshold.** The typical contrast is the seeds' median response, weighted by response times
   area. The few heaviest count no more than the next, so a speck of dirt does not set it. Where a
   few seeds are far stronger, the threshold rises above the texture of the image's quietest parts.
3. **Fit.** Sixteen rays find the edge near the outline. The harmonics 0, 1 and 2 of their offsets
   scale, shift and stretch it, up to eight times. Rays that leave the image do not count. Circles
   instead climb the response, by Newton's steps in position and golden sections in radius.
4. **Test.** The response of the matching detector, and the drop across the weaker half of the rim,
   must both reach the threshold. No side may be open, and the slope must ease beyond the rim. That
   rejects ridges, the edges of larger things and hills of uneven light. Inside an even, closed wall
   the image may be dark.
5. **Suppression.** Of two outlines that overlap much, the one with the higher, more even and better
   fitting rim stays. An outline around two touching cells fails at their neck, or is divided there
   if both of its sides are notched. The outline of a soft edge grows by up to 12%.

A volume takes the same steps. Its detector is a Gaussian less one √2 times as wide, on lattices
that grow coarser with the radius, so the cost per voxel does not grow with it. Sixty-four rays fit
the ellipsoid, after smoothing by 0.4 radii. An image with unequal steps is interpolated to square
pixels first.

The ellipse is fitted to the edge because the response hardly changes with the detector's
elongation: maximising it turns an axis ratio of 1.2 into 1.6.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.matching import LENGTH, PER_IMAGE, SPACING, matched
from splinewave._typing import Array
from splinewave.vision.cells import _selection, _whole
from splinewave.vision.cells._arguments import checked_min_radius, checked_search
from splinewave.vision.cells._images import Images, take_images
from splinewave.vision.cells.labels import label_cells, segment_cells
from splinewave.vision.cells.response import cell_response

__all__ = [
    "cell_noise",
    "cell_response",
    "cell_threshold",
    "detect_cells",
    "label_cells",
    "segment_cells",
]

_LENGTHS = {"min_radius": LENGTH, "max_radius": LENGTH, "spacing": SPACING}


@matched("image", threshold=PER_IMAGE, noise_sigma=PER_IMAGE, **_LENGTHS)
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
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> Array:
    """Find cells, nuclei or other blobs, each with its centre, size and ellipse or ellipsoid.

    Peaks of `cell_response` on a coarse lattice are fitted to the image. A fit is a cell if it
    stands out from the noise, is brighter than most of its rim, and overlaps no better one. A Dask
    array is searched by chunks, at once, and gives the same records in memory.

    Parameters
    ----------
    image : array
        Real, in any units. Missing samples and wide zero padding are neither cell nor background.
    min_radius, max_radius : float
        The range of radii, from 0.5 to 256 of the finest step. A cell has the radius of the disc or
        ball of its size. One just outside the range is reported at its nearer end.
    threshold : float or array, optional
        The least contrast of a cell, in the image's units, for all images or for each. Both the
        response and the drop across the weaker half of the rim must reach it.
        Default: `cell_threshold`.
    polarity : {"bright", "dark"}
        Whether cells are brighter or darker than their surroundings.
    outline : {"ellipse", "circle"}
        "ellipse" fits each cell's edge, up to an axis ratio of 4. "circle" is the published
        method: the centre and, by golden-section search, the radius of the highest response.
        It is for images only.
    noise_sigma : float or array, optional
        The deviation of the noise, for all images or for each. Default: `cell_noise`.
    channel_axis : int, optional
        An axis of colours, which are averaged. To search one stain, pass only its channel.
    axes : sequence of int, optional
        The two axes of an image, or the three of a volume, as (z, row, col). The others are a
        stack. Default: the last two besides `channel_axis`.
    spacing : float or sequence of float, optional
        The distance between samples along each of `axes`. Radii and directions are then physical;
        positions stay in samples.

    Returns
    -------
    cells : structured array
        Strongest first, with the float64 fields ``row``, ``col``, ``radius``, ``response`` (the
        contrast, positive for either polarity), ``major_radius`` and ``minor_radius`` (half axes)
        and ``angle`` (of the major axis, in radians from +column towards +row, within
        ±π/2). In a volume, ``z`` comes first, and in place of the angle there are ``middle_radius``
        and the unit direction of each half axis, from ``major_z``, ``major_row``, ``major_col`` to
        ``minor_col``.

        A stack gives its images' cells in turn, with the image's flat index in a further
        field ``plane``.

    Notes
    -----
    The cost is a few operations per pixel and a fixed number per candidate, whatever its size.
    Given `threshold` and `noise_sigma`, a cell depends only on the pixels around it.

    Away from its borders a crop has the same cells as the whole image, up to rounding, if it starts
    at a multiple of the coarsest lattice's pitch. The least power of two from `max_radius` up
    always serves.

    - Radii under 1.5 are not told apart. A cell up to 1.3 times `max_radius` is reported at
      `max_radius`, and one of up to twice that may come back in pieces. A thin ring comes back up
      to a tenth too large.
    - A cell that a corner of the image cuts can merge with its mirror image, and false cells are
      likeliest at the border.
    - A fit fails on a background that changes by nearly the cell's contrast within its radius. A
      broken ring can be missed, and so can the inner cells of a tight sheet whose crevices are
      under two pixels wide.
    - In an otherwise empty image, a few scattered photons or the steps of a noiseless integer
      gradient can pass for cells: give a `threshold`.
    - In a volume, `response` is the mean drop across the smoothed rim, about half of a sharp cell's
      contrast. Across a volume thinner than its cells, their extent is a guess.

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
    images = take_images(image, axes, channel_axis, spacing)
    search = checked_search(images, min_radius, max_radius, polarity, outline)
    thresholds = images.each("threshold", threshold)
    noises = _noises(images, noise_sigma, search.min_radius)
    found = _engine(images).cells(images.squared().values, search, thresholds, noises)
    cells: Array = _selection.of_stack(found) if images.stack_shape else found[0]
    for name, stretch in zip(("col", "row"), images.stretch[::-1], strict=False):
        cells[name] /= stretch
    for name in cells.dtype.names or ():
        if name.endswith("radius"):
            cells[name] *= images.finest
    return cells


@matched("image", noise_sigma=PER_IMAGE, **_LENGTHS)
def cell_threshold(
    image: ArrayLike,
    min_radius: float,
    max_radius: float,
    *,
    polarity: str = "bright",
    noise_sigma: ArrayLike | None = None,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> Any:
    """The default threshold of `detect_cells`: a sixth of the typical cell's contrast.

    Use it to hold several images or crops to one threshold, or as a start for your own. The typical
    contrast is the median of the lattice's peaks above the noise, weighted by response times size.
    In an image where a few peaks are far stronger than that, the threshold rises above the
    background's texture. It costs about half as much as a detection. The rule is this project's
    own. A Dask array is read by chunks, at once, and gives plain numbers.

    Parameters
    ----------
    image, min_radius, max_radius, polarity, noise_sigma, channel_axis, axes, spacing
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
    images = take_images(image, axes, channel_axis, spacing)
    search = checked_search(images, min_radius, max_radius, polarity)
    noises = _noises(images, noise_sigma, search.min_radius)
    thresholds = _engine(images).thresholds(images.squared().values, search, noises)
    return thresholds if thresholds.ndim else float(thresholds)


@matched("image", **_LENGTHS)
def cell_noise(
    image: ArrayLike,
    min_radius: float,
    *,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> Any:
    """The default `noise_sigma` of `detect_cells`.

    It is `estimate_noise`, or up to 8 times that if sums over blocks of 3 by 3 pixels show that the
    noise is correlated, as it is after interpolation. The rule is this project's own, and its cost
    is at most proportional to the number of pixels. A Dask array is read by chunks, at once, and
    gives plain numbers.

    Parameters
    ----------
    image, min_radius, channel_axis, axes, spacing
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
    images = take_images(image, axes, channel_axis, spacing)
    least = checked_min_radius(images, min_radius)
    levels = _engine(images).noise_levels(images.values, len(images.lengths), least)
    return levels if levels.ndim else float(levels)


def _engine(images: Images) -> Any:
    if not checks.is_lazy(images.values):
        return _whole
    from splinewave.vision.cells import _chunked

    return _chunked


def _noises(images: Images, given: ArrayLike | None, min_radius: float) -> Any:
    """For each of the `squared` images, the noise, or None to have it measured."""
    noises, stretch = images.each("noise_sigma", given), max(images.stretch)
    if stretch == 1:
        return noises
    if given is None:
        noises = _engine(images).noise_levels(images.values, 2, min_radius)
    # Interpolation adds samples, but no information.
    with np.errstate(over="ignore"):
        return np.array(noises.astype(float) * math.sqrt(stretch)).astype(object)
