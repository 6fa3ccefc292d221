"""Turn detected cells into a label image."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.matching import SPACING, matched
from splinewave._core.stack import checked_spacing
from splinewave.jit.cells import constants as c
from splinewave.vision.cells._images import take_images
from splinewave.vision.cells._painting import edge_labels, ellipsoid_labels
from splinewave.vision.cells._records import are_ellipsoids, ellipsoids, has_planes


@matched("", spacing=SPACING)
def label_cells(
    cells: Any,
    shape: Sequence[int],
    *,
    scale: float = 1.0,
    spacing: ArrayLike | None = None,
    chunks: Any = None,
) -> Any:
    """Paint each cell's ellipse or ellipsoid with its number, for measuring or as watershed seeds.

    Parameters
    ----------
    cells : structured array or data frame
        The cells from `detect_cells`, or any selection of them.
    shape : sequence of int
        That of the image or volume, without channels. For a stack, its axes come first.
    scale : float
        Multiplies the axes, from 0 to 100. Each cell keeps at least the pixel at its centre, unless
        an earlier one has the same, so 0 gives one seed pixel per cell.
    spacing : float or sequence of float, optional
        The same as `detect_cells` was given.
    chunks : optional
        Return a Dask array with these chunks, in any form that Dask takes.

    Returns
    -------
    labels : int32 array
        0 for the background and n + 1 for the cell at position n. A pixel in several ellipses goes
        to the one whose centre is nearest in proportion to its outline.

    Notes
    -----
    The cost is proportional to the cells' area. The rule for overlaps is this project's own.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> image = np.hypot(*np.mgrid[-20:21, -20:21]) < 9.5
    >>> labels = sw.label_cells(sw.detect_cells(image, 4, 20), image.shape)
    >>> np.array_equal(labels, image)
    True
    """
    ndim = 3 if are_ellipsoids(cells) else 2
    given = checks.in_memory("shape", shape)
    if given.ndim != 1 or len(given) < ndim or (len(given) > ndim and not has_planes(cells)):
        ellipsoids(cells, (1,) * ndim, ())
        names = (
            "(z, rows, columns), as cells come from a volume" if ndim == 3 else "(rows, columns)"
        )
        raise ValueError(f"shape must be the image's {names}, got {shape!r}")
    lengths = tuple(checks.integer("shape", n, low=1, high=2**31 - 1) for n in shape)
    found = ellipsoids(cells, checked_spacing(spacing, ndim), lengths[:-ndim])
    return ellipsoid_labels(
        found, lengths, ndim, checks.number("scale", scale, low=0, high=100), chunks
    )


@matched("image", spacing=SPACING)
def segment_cells(
    image: ArrayLike,
    cells: Any,
    *,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    channel_axis: int | None = None,
    level: float | None = None,
) -> Any:
    """Label each cell out to its real edge, and divide cells that touch.

    Each sample near an ellipse or ellipsoid belongs to the one whose centre is nearest in
    proportion to its outline. The cell keeps those that, after a light smoothing, are at least
    `level` of the way from its own background to its own core, bright or dark. Holes are filled,
    and islands dropped. The method is this project's own.

    Parameters
    ----------
    image : array
        What `detect_cells` was given, or another stain of the same cells. Missing samples and zero
        padding get no label. A Dask array gives a lazy result with the same chunks.
    cells : structured array or data frame
        The cells from `detect_cells`, or any selection of them.
    axes, spacing, channel_axis
        The same as `detect_cells` was given.
    level : float, optional
        From 0.01 to 0.99. The default, 0.37 in an image and 0.25 in a volume, agrees best with the
        published outlines of real nuclei. 0.5 finds a sharp edge that only the optics have blurred.

    Returns
    -------
    labels : int32 array
        With the image's shape, less any channels: 0 for the background, and n + 1 for the cell at
        position n.

    Notes
    -----
    A label stays between 0.5 and 1.6 times its ellipse, and the nearer to it the noisier the cell
    is. The cost is a few operations for each sample, and more for those near a cell.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.mgrid[-24:25, -24:25]
    >>> clover = np.hypot(rows, columns) < 12 + np.cos(4 * np.arctan2(rows, columns)) * 1.5
    >>> labels = sw.segment_cells(clover, sw.detect_cells(clover, 4, 20))
    >>> bool((labels != clover).sum() < 0.05 * clover.sum())
    True
    """
    images = take_images(image, axes, channel_axis, spacing)
    found = ellipsoids(cells, images.layout.spacing, images.stack_shape)
    level = c.EDGE_LEVEL[len(images.lengths)] if level is None else level
    level = checks.number("level", level, low=0.01, high=0.99)
    return images.in_given_order(edge_labels(found, images, level))
