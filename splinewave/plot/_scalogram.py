"""Amplitudes by time and frequency."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.plot._common import check_axes, new_figure
from splinewave.wavelets import Scalogram

_MOST_COLUMNS = 1500
# The ends affect the values within so many of a window's standard deviations.
_BORDER_SIGMAS = 2


def scalogram(
    result: Scalogram, index: int | Sequence[int] = (), *, ax: Axes | None = None, **style: Any
) -> Axes:
    """Draw the amplitudes of a `scalogram`, with a colour bar in the signal's unit.

    Dashed lines mark how far the signal's ends reach, and missing values are grey. Where a column
    covers several samples it shows the largest, so that no brief event is lost. The frequency axis
    is logarithmic, unless the frequencies are evenly spaced.

    Parameters
    ----------
    result : Scalogram
    index : int or sequence of int, optional
        Which signal of a batch to draw.
    ax : Axes, optional
        Where to draw, with time as x and frequency as y.
    **style
        Options of Matplotlib's ``pcolormesh``, such as ``cmap`` or ``norm="log"``.

    Returns
    -------
    ax : Axes

    Examples
    --------
    >>> import numpy as np, splinewave as sw, splinewave.plot
    >>> from matplotlib.figure import Figure
    >>> chirp = np.sin(np.arange(2000) ** 2 / 3000)
    >>> ax = sw.plot.scalogram(sw.scalogram(chirp, sampling_rate=1000), ax=Figure().subplots())
    >>> ax.get_yscale()
    'log'
    """
    if not isinstance(result, Scalogram):
        raise TypeError(f"result must be what scalogram returns, got {type(result).__name__}")
    check_axes(ax)
    frequencies, rows = np.unique(result.frequencies, return_index=True)
    signal = _chosen(result, index)
    length = signal.shape[1]
    starts = np.arange(0, length, math.ceil(length / _MOST_COLUMNS))
    amplitudes = [np.fmax.reduceat(np.ma.filled(abs(signal[row]), np.nan), starts) for row in rows]
    times = (np.append(starts, length) - 0.5) / result.sampling_rate
    ax = ax or new_figure((8, 4)).subplots()
    _scale_frequencies(ax, frequencies)
    style = {"cmap": "magma", "rasterized": True, **style}
    if "norm" not in style:
        style.setdefault("vmin", 0)
    edges = _edges(ax, frequencies)
    mesh = ax.pcolormesh(times, edges, np.array(amplitudes), **style)
    reach = _BORDER_SIGMAS * result.sigmas[rows]
    reach[2 * reach > times[-1]] = np.nan
    for line in (reach, times[-1] - reach):
        ax.plot(line, frequencies, "--", color="white", linewidth=0.8)
    ax.set(xlim=times[[0, -1]], ylim=edges[[0, -1]], xlabel="Time", ylabel="Frequency")
    ax.set_facecolor("0.6")
    ax.figure.colorbar(mesh, ax=ax, label="Amplitude")
    return ax


def _chosen(result: Scalogram, index: int | Sequence[int]) -> Array:
    """One signal's values, as (frequency, time)."""
    values = np.moveaxis(result.values, result.axis, -1)
    batch = values.shape[1:-1]
    places = list(index) if np.iterable(index) else [index]
    if not places and math.prod(batch) == 1:
        places = [0] * len(batch)
    if len(places) != len(batch):
        raise ValueError(f"index must choose one signal of a batch of shape {batch}, got {index!r}")
    checked = [checks.axis("index", k, n) for k, n in zip(places, batch, strict=True)]
    return np.moveaxis(values, 0, -2)[tuple(checked)]


def _scale_frequencies(ax: Axes, frequencies: Array) -> None:
    steps = np.diff(frequencies)
    if len(steps) < 2 or np.ptp(steps) < 0.01 * steps.mean():
        return
    if frequencies[0] < 0:
        lowest = np.abs(frequencies).min()
        ax.set_yscale("symlog", linthresh=lowest, linscale=0.05)
        # The two signs meet at the lowest frequency, where their labels would collide.
        span = np.abs(frequencies).max() / lowest
        ticks = LogLocator(subs=(1, 2, 5) if span < 50 else (1,)).tick_values(lowest, span * lowest)
        ticks = ticks[ticks >= lowest * span**0.04]
        ax.set_yticks([*-ticks[::-1], *ticks])
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        return
    ax.set_yscale("log")
    span = frequencies[-1] / frequencies[0]
    multiples = range(1, 10) if span < 5 else (1, 2, 5) if span < 2000 else (1,)
    ax.yaxis.set_major_locator(LogLocator(subs=tuple(multiples)))
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())


def _edges(ax: Axes, frequencies: Array) -> Array:
    """Halfway between the frequencies, as the axis shows them."""
    if len(frequencies) == 1:
        return np.sort(frequencies * [0.9, 1.1])
    scale = ax.yaxis.get_transform()
    places = np.pad(scale.transform(frequencies), 1, "reflect", reflect_type="odd")
    return np.asarray(scale.inverted().transform((places[1:] + places[:-1]) / 2))
