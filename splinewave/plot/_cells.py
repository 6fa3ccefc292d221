"""Detected cells, as outlines over their image."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from numpy.typing import ArrayLike

from splinewave.plot._common import ORANGE, check_axes, checked_picture, new_figure
from splinewave.vision.cells.records import outlines


def cells(
    cells: Any,
    image: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Outline the cells that `detect_cells` found.

    Parameters
    ----------
    cells : structured array or data frame
        The cells of one image, or any selection of them.
    image : array of shape (rows, columns), optional
        Drawn underneath.
    channel_axis : int, optional
        The axis of `image` that holds RGB or RGBA, if there is one.
    ax : Axes, optional
        Where to draw, with columns as x and rows as y. Empty axes get row 0 at the top, as with
        ``imshow``. Without `image`, axes that already hold something keep their limits.
    **style
        Properties of the `matplotlib.collections.PolyCollection`, such as ``edgecolor``.

    Returns
    -------
    ax : Axes
        The outlines are its last collection.

    Examples
    --------
    >>> import numpy as np, splinewave as sw, splinewave.plot
    >>> from matplotlib.figure import Figure
    >>> image = np.hypot(*np.mgrid[-20:21, -20:21]) < 9
    >>> ax = sw.plot.cells(sw.detect_cells(image, 4, 20), image, ax=Figure().subplots())
    >>> len(ax.collections[-1].get_paths())
    1
    """
    row, col, major, minor, angle = outlines(cells)[..., None]
    check_axes(ax)
    picture = checked_picture(image, channel_axis)
    # As complex numbers, column + 1j * row, in which the library's angle is the argument.
    circle = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    offsets = (major * np.cos(circle) + 1j * minor * np.sin(circle)) * np.exp(1j * angle)
    points = np.stack([col + offsets.real, row + offsets.imag], axis=-1)
    collection = PolyCollection(list(points), facecolor="none", edgecolor=ORANGE, linewidth=1)
    # Matplotlib's "color" would also fill the ellipses, and hide the cells.
    collection.set(**{"edgecolor" if key == "color" else key: v for key, v in style.items()})

    ax = ax or new_figure((6.4, 5.6)).subplots()
    if picture is not None:
        ax.imshow(picture, cmap="gray", origin="upper")
    elif not ax.has_data():
        low = points.min((0, 1), initial=0) - 1
        high = points.max((0, 1), initial=0) + 1
        ax.set(xlim=(low[0], high[0]), ylim=(high[1], low[1]))
        ax.set(aspect="equal", xlabel="column", ylabel="row")
    ax.add_collection(collection, autolim=False)
    return ax
