"""The subbands of a pyramid."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.plot._common import BLUE, GREY, new_figure
from splinewave.wavelets.panels import (
    COLOUR_MAPS,
    PERCENTILE,
    Panel,
    coloured,
    cut_of,
    panels_of,
    quantity,
    reduced,
    scale_of,
)
from splinewave.wavelets.pyramid import Pyramid, check_pyramid

_PANELS_PER_ROW = 7


def pyramid(
    pyramid: Pyramid,
    *,
    show: str = "amplitude",
    levels: int | Sequence[int] | None = None,
    subbands: int | Sequence[int] | None = None,
    index: int | Sequence[int] | None = None,
    slice_axis: int | None = None,
    slice_at: float | None = None,
    normalize: bool = True,
    percentile: float = PERCENTILE,
    max_side: int | None = 512,
    figure: Figure | SubFigure | None = None,
) -> Figure | SubFigure:
    """Draw the subbands of a pyramid, one panel each, in the coordinates of the input.

    Parameters
    ----------
    pyramid : Pyramid
        Of a transform along one, two or three axes. The first of them runs down the panels.
    show : {"amplitude", "phase", "both"}
        With "both", hue is the phase, and brightness (in 1-D, height) the amplitude. The phase
        of a real transform's coefficient is 0 or pi, for its sign.
    levels : int or sequence of int, optional
        The levels to draw, 1 being the finest. Default: all.
    subbands : int or sequence of int, optional
        The subbands to draw, as indices of a highpass's last axis. Default: all.
    index : int or sequence of int, optional
        For a batch, the member to draw: an index for each axis that was not transformed.
    slice_axis : int, optional
        In 3-D, the axis of the input to cut across. Default: the first transformed one.
    slice_at : float, optional
        In 3-D, where to cut, as an index of the input. Each subband shows its nearest plane of
        coefficients. Default: the middle.
    normalize : bool
        Divide each subband by its `noise_gain`, so that white noise looks the same in all.
    percentile : float
        In planes, the amplitude scale ends at this percentile of the level's amplitudes, leaving
        out those below a millionth of the peak. 100 is the peak, up to which lines are drawn.
    max_side : int or None
        A plane with more coefficients along a side is drawn in blocks, each with its root mean
        square amplitude and the phase at its middle. None draws them all.
    figure : Figure or SubFigure, optional
        An empty one to draw into, best with ``layout="constrained"``.

    Returns
    -------
    figure : Figure or SubFigure
        The subbands of a level share one amplitude scale. Titles give a subband's index and name,
        and the direction in which it oscillates: its `orientation` in 2-D, a unit vector in 3-D.

    Examples
    --------
    >>> import numpy as np, splinewave as sw, splinewave.plot
    >>> from matplotlib.figure import Figure
    >>> coefficients = sw.gabor_transform(np.eye(32), 2)
    >>> figure = sw.plot.pyramid(coefficients, levels=2, subbands=[4, 5], figure=Figure())
    >>> [panel.get_title() for panel in figure.axes[:2]]
    ['4: HH, 45°', '5: H*H, 135°']
    """
    check_pyramid(pyramid)
    show = checks.choice("show", show, tuple(COLOUR_MAPS))
    normalize = checks.flag("normalize", normalize)
    percentile = checks.number("percentile", percentile, low=0, high=100)
    if max_side is not None:
        max_side = checks.integer("max_side", max_side, low=1, high=2**31 - 1)
    if figure is not None and not isinstance(figure, Figure | SubFigure):
        raise TypeError(f"figure must be a Figure or SubFigure, got {type(figure).__name__}")
    cut = cut_of(pyramid, slice_axis, slice_at)
    lengths = [pyramid.shape[a] for i, a in enumerate(pyramid.axes) if not cut or i != cut[0]]
    reduce = functools.partial(reduced, lengths=lengths, max_side=max_side)
    drawn = list(panels_of(pyramid, levels, subbands, index, cut, normalize, reduce))

    count = len(drawn[0][1])
    rows = math.ceil(count / _PANELS_PER_ROW)
    columns = math.ceil(count / rows)
    if figure is None:
        figure = new_figure(_pyramid_size(lengths, rows * len(drawn), columns))
    grid = figure.subplots(
        rows * len(drawn), columns, squeeze=False, sharex=True, sharey=len(lengths) == 2 or "row"
    )
    # Padding lies outside these limits. Set first, they save each panel rescaling all the others.
    grid[0, 0].set_xlim(-0.5, lengths[-1] - 0.5)
    if len(lengths) == 2:
        grid[0, 0].set_ylim(lengths[0] - 0.5, -0.5)
    for block, (level, panels) in zip(np.split(grid, len(drawn)), drawn, strict=True):
        used = list(block.flat[:count])
        for spare in block.flat[count:]:
            spare.set_axis_off()
        top = scale_of(panels, lengths, percentile if len(lengths) == 2 else 100)
        for ax, panel in zip(used, panels, strict=True):
            (_draw_plane if len(lengths) == 2 else _draw_line)(ax, panel, show, top)
            ax.set_title(panel.title, fontsize="small", y=1)  # finding y is slow
            ax.tick_params(labelsize="small")
        for ax in block[:, 0]:
            ax.set_ylabel(f"level {level}")
        if show == "amplitude" and len(lengths) == 2:
            extend = "max" if percentile < 100 else "neither"
            bar = figure.colorbar(
                used[0].images[0], ax=block, pad=0.01, aspect=12 * rows, extend=extend
            )
            bar.ax.tick_params(labelsize="small")

    if len(lengths) == 1:
        for ax in grid[-1]:
            ax.set_xlabel("sample")
    if show == "both" or (show == "phase" and len(lengths) == 2):
        _phase_bar(figure, grid, COLOUR_MAPS[show])
    figure.suptitle(
        quantity(show, normalize)
        + (f", at {cut[1]:g} along axis {pyramid.axes[cut[0]]}" if cut else "")
    )
    return figure


def _pyramid_size(lengths: list[int], rows: int, columns: int) -> tuple[float, float]:
    """In inches, with room for titles and colour bars."""
    if len(lengths) == 1:
        return 4 + 4 * columns, 0.8 + 1.3 * rows
    width = min(10 / columns, 3.5)
    height = width * min(max(lengths[0] / lengths[1], 0.3), 1.5)
    return 1.6 + (width + 0.1) * columns, 0.6 + (height + 0.4) * rows


def _draw_line(ax: Axes, panel: Panel, show: str, top: float) -> None:
    x, amplitude, phase = panel.positions[0], np.abs(panel.values), np.angle(panel.values)
    if show == "phase":
        # Points, because lines would cross the panel wherever the phase wraps.
        ax.plot(x, phase, ".", color=BLUE, markersize=3)
        ax.set_ylim(-1.1 * np.pi, 1.1 * np.pi)
        ax.set_yticks([-np.pi, 0, np.pi], [r"$-\pi$", "0", r"$\pi$"])
        return
    ax.set_ylim(-0.05 * top, 1.1 * top)
    if show == "amplitude":
        ax.plot(x, amplitude, color=BLUE, linewidth=1, marker="." if x.size <= 32 else "")
    else:
        ax.plot(x, amplitude, color=GREY, linewidth=0.5, zorder=0)
        ax.scatter(x, amplitude, s=9, c=phase, cmap=COLOUR_MAPS[show], vmin=-np.pi, vmax=np.pi)


def _draw_plane(ax: Axes, panel: Panel, show: str, top: float) -> None:
    amplitude, phase, colours = np.abs(panel.values), np.angle(panel.values), COLOUR_MAPS[show]
    (rows, columns), (down, across) = panel.positions, np.divide(panel.steps, 2)
    extent = columns[0] - across, columns[-1] + across, rows[-1] + down, rows[0] - down
    # A tree's coefficients lie off centre, which leaves a strip of the panel bare.
    ax.set_facecolor(GREY if show == "phase" else "black")
    # Shrinking must blend colours, not values: the mean of -pi and pi is not a phase between them.
    options: dict[str, Any] = {"extent": extent, "origin": "upper", "interpolation_stage": "rgba"}
    if show == "amplitude":
        ax.imshow(amplitude, colours, vmin=0, vmax=top, **options)
    elif show == "phase":
        ax.imshow(phase, colours, vmin=-np.pi, vmax=np.pi, **options)
    else:
        ax.imshow(coloured(panel.values, show, top), **options)


def _phase_bar(figure: Figure | SubFigure, grid: Array, colours: str) -> None:
    scale = ScalarMappable(Normalize(-np.pi, np.pi), colours)
    bar = figure.colorbar(scale, ax=grid, pad=0.01, aspect=12 * len(grid), label="phase")
    bar.set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])
