"""The cells that a basis of packets cuts time and frequency into."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colors import Normalize
from matplotlib.patches import Rectangle

from splinewave.plot._common import check_axes, new_figure
from splinewave.wavelets.packets import Packets
from splinewave.wavelets.packets.result import is_real_along_an_axis

# The colours span so many decibels.
_DEPTH = 50
# A row of more cells than this gets no lines between them.
_MOST_OUTLINED = 64


def packets(packets: Packets, *, ax: Axes | None = None) -> Axes:
    """Draw a signal's time-frequency tiling, or an image's frequency plane, coloured by power.

    Parameters
    ----------
    packets : Packets
        Of one real signal or image. Each node's power is relative to its noise gain, so white noise
        is even, and the lowpass is left out.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    ax : Axes

    Examples
    --------
    >>> import numpy as np, splinewave as sw, splinewave.plot
    >>> from matplotlib.figure import Figure
    >>> chirp = sw.packet_transform(np.cos(np.arange(256) ** 2 / 200), 4)
    >>> len(sw.plot.packets(chirp, ax=Figure().subplots()).collections)
    15
    """
    if not isinstance(packets, Packets):
        raise TypeError(
            f"packets must be what packet_transform returns, got {type(packets).__name__}"
        )
    if len(packets.shape) > len(packets.axes) or np.iscomplexobj(packets.nodes[0].values):
        raise ValueError(
            f"packets must be of one real signal or image, got shape {packets.shape} along axes "
            f"{packets.axes}"
        )
    check_axes(ax)
    ax = ax or new_figure((7.5, 5.6)).subplots()
    nodes = packets.nodes[1:]
    sizes = [np.abs(node.values).astype(float) / node.noise_gain for node in nodes]
    peak = max(each.max() for each in sizes) or 1
    powers = [
        np.square(each / peak) if each.ndim == 1 else np.mean(np.square(each / peak))
        for each in sizes
    ]
    top = max(map(np.max, powers)) or 1
    levels = [10 * np.log10(each / top + 1e-12) for each in powers]
    norm = Normalize(-_DEPTH, 0)
    drawn: Any
    if len(packets.axes) == 1:
        for node, level in zip(nodes, levels, strict=True):
            times = np.arange(len(level) + 1) * 2 ** (node.key[0] + len(node.key[2][0])) - 0.5
            lines = "white" if len(level) <= _MOST_OUTLINED else "none"
            drawn = ax.pcolormesh(
                times,
                np.divide(node.edges[0], np.pi),
                level[None],
                norm=norm,
                edgecolors=lines,
                linewidth=0.1,
            )
        ax.set(
            xlim=(-0.5, packets.shape[0] - 0.5),
            ylim=(0, 1),
            xlabel="sample",
            ylabel="frequency / π",
        )
    else:
        cells: dict[tuple[float, ...], list[float]] = {}
        for node, level in zip(nodes, levels, strict=True):
            (top, bottom), (left, right) = np.divide(node.edges, np.pi)
            # A packet that is real along an axis lies on both sides of it.
            signs = (
                [(1, -1)] * 2
                if is_real_along_an_axis(packets, node)
                else [(np.sign(f),) for f in node.frequency]
            )
            for down, across in (
                (s * y, s * x) for y in signs[0] for x in signs[1] for s in (1, -1)
            ):
                cells.setdefault(
                    (across * left, down * top, across * (right - left), down * (bottom - top)), []
                ).append(level)
        shapes = [Rectangle((x, y), width, height) for x, y, width, height in cells]
        drawn = PatchCollection(
            shapes,
            norm=norm,
            edgecolor="white",
            linewidth=0.3,
            array=list(map(max, cells.values())),
        )
        ax.add_collection(drawn)
        ax.set(
            xlim=(-1, 1),
            ylim=(1, -1),
            aspect="equal",
            xlabel="frequency across / π",
            ylabel="frequency down / π",
        )
    ax.figure.colorbar(drawn, ax=ax, label="power, dB")
    return ax
