"""A displacement field, in colour and as arrows."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import hsv_to_rgb
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave.plot._common import ORANGE, check_axes, checked_picture, new_figure

_ARROWS_PER_SIDE, _MOST_ARROWS = 24, 100_000


def displacement(
    field: ArrayLike,
    image: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    step: int | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draw a field from `estimate_displacement` as arrows, with a key to their length.

    Parameters
    ----------
    field : array of shape (2, rows, columns)
        NaN and masked vectors get no arrow, so hide doubtful ones that way.
    image : array of shape (rows, columns), optional
        Drawn underneath. Without it, hue shows the direction and saturation the length.
    channel_axis : int, optional
        The axis of `image` that holds RGB or RGBA, if there is one.
    step : int, optional
        Pixels between arrows, which the longer ones nearly span. Default: 24 fit the longer side.
    ax : Axes, optional
        Where to draw, with columns as x and rows as y.
    **style
        Options of Matplotlib's ``quiver``, such as ``color``.

    Returns
    -------
    ax : Axes

    Examples
    --------
    >>> import numpy as np, splinewave as sw, splinewave.plot
    >>> from matplotlib.figure import Figure
    >>> ax = sw.plot.displacement(np.mgrid[-32:32, -32:32] / 10, step=8, ax=Figure().subplots())
    >>> ax.collections[-1].N
    64
    """
    values = checks.real("field", checks.samples("field", field, min_ndim=3)).values.astype(float)
    if values.ndim != 3 or len(values) != 2:
        raise ValueError(
            f"field has shape {values.shape}; give (2, rows, columns), or one slice of a "
            "volume's last two parts"
        )
    check_axes(ax)
    picture = checked_picture(image, channel_axis)
    shape = values.shape[1:]
    if picture is not None and picture.shape[:2] != shape:
        raise ValueError(f"image has shape {picture.shape}, and the field's pixels {shape}")
    least = math.ceil(math.sqrt(math.prod(shape) / _MOST_ARROWS))
    step = checks.integer(
        "step",
        math.ceil(max(shape) / _ARROWS_PER_SIDE) if step is None else step,
        low=least,
        high=2**31,
    )
    lengths = np.hypot(*values)
    known = ~np.isnan(lengths)
    usual = float(np.quantile(lengths[known], 0.98)) if known.any() else 0
    usual = float(f"{usual:.1g}") or 1.0
    look: dict[str, Any] = {
        "color": "black" if picture is None else ORANGE,
        "scale": usual / (0.9 * step),
    } | style
    if picture is None:
        hues = np.arctan2(*values) / (2 * np.pi) % 1
        picture = hsv_to_rgb(
            np.nan_to_num(
                np.stack([hues, np.minimum(lengths / usual, 1) * 0.8, 0.6 + 0.4 * known], -1)
            )
        )
    ax = ax or new_figure((6.4, 5.6)).subplots()
    ax.imshow(picture, cmap="gray", origin="upper")
    rows, columns = np.meshgrid(
        *(np.arange(min(step, n) // 2, n, step) for n in shape), indexing="ij"
    )
    down, across = np.ma.masked_invalid(values[:, rows, columns])
    arrows = ax.quiver(columns, rows, across, down, angles="xy", scale_units="xy", **look)
    ax.quiverkey(arrows, 0.88, 1.025, usual, f"{usual:g} px", labelpos="E")
    return ax
