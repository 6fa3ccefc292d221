"""The kernels of a space-variant filter, as ellipses."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.matching import GREY_MAP, matched
from splinewave._typing import Array
from splinewave.plot._common import BLUE, ORANGE, check_axes, checked_picture, new_figure
from splinewave.smoothing.elliptical import _parameters

_ELLIPSES_PER_SIDE = 20
_MOST_ELLIPSES = 100_000


@matched("image", sigma=GREY_MAP, sigma_across=GREY_MAP, angle=GREY_MAP)
def ellipses(
    sigma: ArrayLike,
    sigma_across: ArrayLike | None = None,
    angle: ArrayLike = 0.0,
    *,
    image: ArrayLike | None = None,
    channel_axis: int | None = None,
    step: int | None = None,
    scale: float = 1.0,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Outline the kernels of `elliptical_filter` at a grid of pixels.

    Parameters
    ----------
    sigma, sigma_across, angle : float or array
        As in `elliptical_filter`. They broadcast to the rows and columns of `image`, or without
        one to each other. Three numbers and no image give one ellipse, at the origin.
    image : array of shape (rows, columns), optional
        Drawn underneath.
    channel_axis : int, optional
        The axis of `image` that holds RGB or RGBA, if there is one.
    step : int, optional
        Pixels between ellipses. Default: up to 20 fit along the longer side, and few overlap.
    scale : float
        Where the outline lies, in standard deviations.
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
    >>> rows, columns = np.mgrid[-32:32, -32:32]
    >>> ax = sw.plot.ellipses(3, 1, np.arctan2(rows, columns), step=8, ax=Figure().subplots())
    >>> len(ax.collections[-1].get_paths())
    64
    """
    checked = _parameters.ellipse(sigma, sigma_across, angle, passes=None)
    maps = {name: parameter.values for name, parameter in checked.items()}
    scale = checks.number("scale", scale, low=0, high=1000)
    check_axes(ax)
    picture = checked_picture(image, channel_axis)
    shape, owner = (
        (_field_shape(maps), "the maps'") if picture is None else (picture.shape[:2], "the image's")
    )
    along, across, turn = (
        checks.broadcast(name, values, shape, f"{owner} rows and columns")
        for name, values in maps.items()
    )
    rows, columns = _sites(along, across, scale, step)
    along, across, turn = (m[rows, columns].astype(float)[:, None] for m in (along, across, turn))
    # As complex numbers, column + 1j * row, in which the library's angle is the argument.
    circle = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    offsets = scale * (along * np.cos(circle) + 1j * across * np.sin(circle)) * np.exp(1j * turn)
    outlines = (columns + 1j * rows)[:, None] + offsets
    collection = PolyCollection(
        list(np.stack([outlines.real, outlines.imag], axis=-1)),
        facecolor="none",
        edgecolor=BLUE if picture is None else ORANGE,
        linewidth=1,
    )
    collection.set(**style)

    ax = ax or new_figure((6.4, 5.6)).subplots()
    if picture is not None:
        ax.imshow(picture, cmap="gray", origin="upper")
    elif not ax.has_data():
        margin = 0.5 + 0.05 * np.abs(offsets).max()
        ax.set_xlim(_span(outlines.real, shape[1], margin))
        ax.set_ylim(_span(outlines.imag, shape[0], margin)[::-1])
        ax.set(aspect="equal", xlabel="column", ylabel="row")
    ax.add_collection(collection, autolim=False)
    return ax


def _field_shape(maps: dict[str, Array]) -> tuple[int, ...]:
    for name, values in maps.items():
        if values.ndim > 2:
            raise ValueError(f"{name} has shape {values.shape}; give the map of one image")
    # Maps that do not fit this are refused by name when they are broadcast.
    return tuple(np.max([np.atleast_2d(values).shape for values in maps.values()], 0).tolist())


def _sites(along: Array, across: Array, scale: float, step: int | None) -> tuple[Array, Array]:
    """The rows and columns of a centred grid of pixels."""
    longest = max(along.shape)
    if step is None:
        step = math.ceil(longest / _ELLIPSES_PER_SIDE)
        sample = np.maximum(along[::step, ::step], across[::step, ::step]).astype(float)
        # Room for most of the ellipses, unless that would leave too few to show the field.
        step = max(step, math.ceil(min(2.2 * scale * np.quantile(sample, 0.9), longest / 4)))
    step = checks.integer("step", step, low=1, high=2**31)
    lines = []
    for length in along.shape:
        count = max(length // step, 1)
        lines.append((length - 1 - (count - 1) * step) // 2 + step * np.arange(count))
    if (total := len(lines[0]) * len(lines[1])) > _MOST_ELLIPSES:
        raise ValueError(
            f"step={step} gives {total} ellipses, more than {_MOST_ELLIPSES}; use a larger step"
        )
    rows, columns = np.meshgrid(*lines, indexing="ij")
    return rows.ravel(), columns.ravel()


def _span(coordinates: Array, length: int, margin: float) -> tuple[float, float]:
    """Limits that hold both an axis of the field and the outlines."""
    return coordinates.min(initial=0) - margin, coordinates.max(initial=length - 1) + margin
