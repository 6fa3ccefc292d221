"""Disparities in colour."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import ArrayLike

from splinewave.plot._planes import Titles, finish_panel, numbered, plane_panels


def disparity(
    disparity: ArrayLike,
    valid: ArrayLike | None = None,
    *,
    titles: Titles | None = None,
    figure: Figure | None = None,
) -> Figure:
    """Draw the disparity of an image, or of up to 12 planes of a stack, on one scale.

    Parameters
    ----------
    disparity : array of shape (..., rows, columns)
        As `stereo_match` gives it. NaN and infinity are black.
    valid : array of the same shape, optional
        The other pixels are black too.
    titles : callable, optional
        From the index of a plane to its title.
    figure : Figure, optional
        An empty one to draw in. It is resized to suit the planes.

    Returns
    -------
    figure : Figure
        Its axes are the planes, and then the colour bar.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> from matplotlib.figure import Figure
    >>> ramp = np.tile(np.linspace(2, 9, 40), (30, 1))
    >>> sw.plot.disparity(ramp, figure=Figure()).axes[0].images[0].get_clim()
    (2.0, 9.0)
    """
    values = np.ma.masked_invalid(disparity)
    if values.ndim < 2 or not values.size:
        raise ValueError(f"disparity must have rows and columns, got shape {values.shape}")
    if valid is not None:
        if np.shape(valid) != values.shape:
            raise ValueError(f"valid must have shape {values.shape}, got {np.shape(valid)}")
        values = np.ma.masked_where(np.logical_not(valid), values)
    rows, columns = values.shape[-2:]
    figure, panels, side = plane_panels(values.shape, figure)
    # Samples and not means, which would invent depths along edges.
    step = math.ceil(max(rows, columns) / side)
    planes = np.ma.stack([values[index][::step, ::step] for index in panels])
    low, high = np.percentile(planes.compressed() if planes.count() else 0, [0.5, 99.5])
    low = math.floor(low)
    high = max(math.ceil(high), low + 1)
    # Without its darkest end, which would pass for black.
    turbo = ListedColormap(colormaps["turbo"](np.linspace(0.06, 1, 256)))
    colors = turbo.with_extremes(bad="black")
    extent = -0.5, columns - 0.5, rows - 0.5, -0.5
    for (index, ax), plane in zip(panels.items(), planes, strict=True):
        shown = ax.imshow(
            plane, colors, vmin=low, vmax=high, extent=extent, interpolation="nearest"
        )
        finish_panel(ax, rows, columns, (titles or numbered)(index))
    figure.colorbar(
        shown, ax=list(panels.values()), label="disparity (pixels)", pad=0.02, aspect=30
    )
    if valid is not None or np.ma.is_masked(values):
        figure.legend(handles=[Patch(color="black", label="invalid")], loc="outside lower right")
    return figure
