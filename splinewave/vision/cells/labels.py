"""Turn detected cells into a label image."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splinewave._core import checks
from splinewave.vision.cells._records import outlines


def label_cells(cells: Any, shape: Sequence[int], *, scale: float = 1.0) -> NDArray[np.int32]:
    """Paint each cell's ellipse with its number, for measuring or as watershed seeds.

    Parameters
    ----------
    cells : structured array or data frame
        The cells of one image from `detect_cells`, or any selection of them.
    shape : (int, int)
        The image's rows and columns.
    scale : float
        Multiplies the axes, from 0 to 100. Each cell keeps at least the pixel at its centre, unless
        an earlier one has the same, so 0 gives one seed pixel per cell.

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
    row, col, major, minor, angle = outlines(cells)
    if checks.in_memory("shape", shape).ndim != 1 or len(shape) != 2:
        raise ValueError(f"shape must be the image's (rows, columns), got {shape!r}")
    rows, columns = (checks.integer("shape", n, low=1, high=2**31 - 1) for n in shape)
    scale = checks.number("scale", scale, low=0, high=100)
    from splinewave.jit.cells.labels import paint

    try:
        labels = np.zeros((rows, columns), np.int32)
    except (ValueError, MemoryError):
        raise ValueError(f"shape {shape!r} does not fit in memory; label a smaller part") from None
    paint(np.column_stack([row, col, major, minor, np.cos(angle), np.sin(angle)]), scale, labels)
    y, x = np.rint([row, col]).astype(np.int64)
    numbers = np.flatnonzero((y >= 0) & (y < rows) & (x >= 0) & (x < columns))
    pixels, first = np.unique(y[numbers] * columns + x[numbers], return_index=True)
    labels.reshape(-1)[pixels] = numbers[first] + 1
    return labels
