"""Pictures of pyramids, wavelets and kernel fields. Only this module imports Matplotlib.

Each function draws into the figure or axes that it is given, or into a new pyplot figure, and
returns that. None of them shows or saves anything.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from numpy.typing import ArrayLike, NDArray

from splinewave import _checks
from splinewave.smoothing import _parameters
from splinewave.wavelets.banks import as_wavelet, hilbert_partner
from splinewave.wavelets.pyramid import Pyramid, Subband

__all__ = ["ellipses", "pyramid", "wavelet_pair"]

Array = NDArray[Any]

_BLUE, _ORANGE, _GREY = "#0072b2", "#d55e00", "#777777"
# Phase needs a cyclic map. Where brightness shows amplitude, the map must have no dark part.
_COLOUR_MAPS = {"amplitude": "magma", "phase": "twilight", "both": "hsv"}
_PANELS_PER_ROW = 7
# A wavelet is drawn out to where its envelope has fallen to this share of its peak.
_VISIBLE_TAIL = 0.01
_ELLIPSES_PER_SIDE = 20
_MOST_ELLIPSES = 100_000


class _Panel(NamedTuple):
    """A line or a plane of one subband, with the positions along each of its axes."""

    title: str
    values: Array
    positions: list[Array]


def pyramid(
    pyramid: Pyramid,
    *,
    show: str = "amplitude",
    levels: int | Sequence[int] | None = None,
    bands: int | Sequence[int] | None = None,
    index: int | Sequence[int] | None = None,
    slice_axis: int | None = None,
    slice_at: float | None = None,
    normalize: bool = True,
    figure: Figure | SubFigure | None = None,
) -> Figure | SubFigure:
    """Draw the subbands of a pyramid, one panel each, in the coordinates of the input.

    Parameters
    ----------
    pyramid : Pyramid
        Of a transform along one, two or three axes. The first of them runs down the panels.
    show : {"amplitude", "phase", "both"}
        With "both", hue is the phase, and brightness (in 1-D, height) the amplitude.
    levels : int or sequence of int, optional
        The levels to draw, 1 being the finest. Default: all.
    bands : int or sequence of int, optional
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
    >>> figure = sw.plot.pyramid(coefficients, levels=2, bands=[4, 5], figure=Figure())
    >>> [panel.get_title() for panel in figure.axes[:2]]
    ['4: HH, 45°', '5: H*H, 135°']
    """
    if not isinstance(pyramid, Pyramid):
        raise TypeError(
            f"pyramid must be a Pyramid, as gabor_transform returns, got {type(pyramid).__name__}"
        )
    show = _checks.choice("show", show, tuple(_COLOUR_MAPS))
    normalize = _checks.flag("normalize", normalize)
    if figure is not None and not isinstance(figure, Figure | SubFigure):
        raise TypeError(f"figure must be a Figure or SubFigure, got {type(figure).__name__}")
    cut = _cut(pyramid, slice_axis, slice_at)
    drawn = _panels(pyramid, levels, bands, index, cut, normalize)
    lengths = [pyramid.shape[a] for i, a in enumerate(pyramid.axes) if not cut or i != cut[0]]

    count = len(drawn[0][1])
    rows = math.ceil(count / _PANELS_PER_ROW)
    columns = math.ceil(count / rows)
    if figure is None:
        figure = _new_figure(_pyramid_size(lengths, rows * len(drawn), columns))
    grid = figure.subplots(
        rows * len(drawn), columns, squeeze=False, sharex=True, sharey=len(lengths) == 2 or "row"
    )
    quantity = "amplitude / noise gain" if normalize else "amplitude"
    for block, (level, panels) in zip(np.split(grid, len(drawn)), drawn, strict=True):
        used = list(block.flat[:count])
        for spare in block.flat[count:]:
            spare.set_axis_off()
        peak = max(_finite_peak(panel.values) for panel in panels) or 1.0
        for ax, panel in zip(used, panels, strict=True):
            (_draw_plane if len(lengths) == 2 else _draw_line)(ax, panel, show, peak, level)
            ax.set_title(panel.title, fontsize="small")
            ax.tick_params(labelsize="small")
        for ax in block[:, 0]:
            ax.set_ylabel(f"level {level}")
        if show == "amplitude" and len(lengths) == 2:
            bar = figure.colorbar(used[0].images[0], ax=block, pad=0.01, aspect=12 * rows)
            bar.ax.tick_params(labelsize="small")

    # Padding lies outside these limits.
    grid[0, 0].set_xlim(-0.5, lengths[-1] - 0.5)
    if len(lengths) == 2:
        grid[0, 0].set_ylim(lengths[0] - 0.5, -0.5)
    else:
        for ax in grid[-1]:
            ax.set_xlabel("sample")
    if show == "both" or (show == "phase" and len(lengths) == 2):
        _phase_bar(figure, grid, _COLOUR_MAPS[show])
    title = {"amplitude": quantity, "phase": "phase", "both": f"phase, and {quantity}"}[show]
    figure.suptitle(title + (f", at {cut[1]:g} along axis {pyramid.axes[cut[0]]}" if cut else ""))
    return figure


def wavelet_pair(wavelet: Any, x: ArrayLike | None = None, *, ax: Axes | None = None) -> Axes:
    """Draw a wavelet, its Hilbert partner and the envelope of the two.

    Parameters
    ----------
    wavelet : SplineWavelet, FilterBank or PyWavelets Wavelet
        Its analysing wavelet is drawn. For the synthesising one, pass ``wavelet.dual()``.
    x : 1-D array, optional
        Where to evaluate them. Default: out to where the envelope has fallen to 1%.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    ax : Axes
        With four new lines: the wavelet, its partner, the envelope and the envelope's negative.

    Examples
    --------
    >>> import splinewave as sw, splinewave.plot
    >>> from matplotlib.figure import Figure
    >>> ax = sw.plot.wavelet_pair(sw.SplineWavelet(3), ax=Figure().subplots())
    >>> ax.get_legend_handles_labels()[1]
    ['wavelet', 'Hilbert partner', 'envelope']
    """
    first = as_wavelet(wavelet)
    second = hilbert_partner(first)
    _check_axes(ax)
    points = _visible_range(first, second) if x is None else _checks.parameter("x", x).values
    if points.ndim != 1 or points.size < 2:
        raise ValueError(f"x must be a 1-D array of at least 2 points, got shape {points.shape}")
    real, imaginary = first.wavelet_function(points), second.wavelet_function(points)
    envelope = np.hypot(real, imaginary)

    ax = ax or _new_figure((6.4, 3.6)).subplots()
    ax.plot(points, real, color=_BLUE, label="wavelet")
    ax.plot(points, imaginary, color=_ORANGE, label="Hilbert partner")
    for sign, label in [(1, "envelope"), (-1, None)]:
        ax.plot(points, sign * envelope, "--", color=_GREY, linewidth=1, zorder=1.5, label=label)
    ax.set_xlabel("x")
    ax.margins(x=0)
    ax.legend(loc="best", fontsize="small", frameon=False)
    return ax


def ellipses(
    sigma: ArrayLike,
    sigma_across: ArrayLike | None = None,
    angle: ArrayLike = 0.0,
    *,
    image: ArrayLike | None = None,
    channel_axis: int | None = None,
    step: int | None = None,
    radius: float = 1.0,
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
    radius : float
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
    radius = _number("radius", radius, low=0, high=1000)
    _check_axes(ax)
    picture = _picture(image, channel_axis)
    shape, owner = (
        (_field_shape(maps), "the maps'") if picture is None else (picture.shape[:2], "the image's")
    )
    along, across, turn = (
        _checks.broadcast(name, values, shape, f"{owner} rows and columns")
        for name, values in maps.items()
    )
    rows, columns = _sites(along, across, radius, step)
    along, across, turn = (m[rows, columns].astype(float)[:, None] for m in (along, across, turn))
    # As complex numbers, column + 1j * row, in which the library's angle is the argument.
    circle = np.linspace(0, 2 * np.pi, 64, endpoint=False)
    offsets = radius * (along * np.cos(circle) + 1j * across * np.sin(circle)) * np.exp(1j * turn)
    outlines = (columns + 1j * rows)[:, None] + offsets
    collection = PolyCollection(
        list(np.stack([outlines.real, outlines.imag], axis=-1)),
        facecolor="none",
        edgecolor=_BLUE if picture is None else _ORANGE,
        linewidth=1,
    )
    collection.set(**style)

    ax = ax or _new_figure((6.4, 5.6)).subplots()
    if picture is not None:
        ax.imshow(picture, cmap="gray", origin="upper")
    elif not ax.has_data():
        margin = 0.5 + 0.05 * np.abs(offsets).max()
        ax.set_xlim(_span(outlines.real, shape[1], margin))
        ax.set_ylim(_span(outlines.imag, shape[0], margin)[::-1])
        ax.set(aspect="equal", xlabel="column", ylabel="row")
    ax.add_collection(collection, autolim=False)
    return ax


def _new_figure(size: tuple[float, float]) -> Figure:
    # Only now, so that a caller who brings a figure never starts pyplot or a backend.
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def _check_axes(ax: Any) -> None:
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes, got {type(ax).__name__}")


def _number(name: str, value: Any, *, low: float, high: float) -> float:
    checked = _checks.parameter(name, value, low=low, high=high)
    if checked.values.ndim:
        raise TypeError(f"{name} must be a single number, got shape {checked.values.shape}")
    return checked.low


def _selection(name: str, given: Any, options: range) -> list[int]:
    if given is None:
        return list(options)
    entries = list(given) if np.ndim(given) else [given]
    if not entries:
        raise ValueError(f"{name} is empty; give at least one, or None for all")
    return [_checks.integer(name, entry, low=options[0], high=options[-1]) for entry in entries]


def _member(pyramid: Pyramid, index: Any) -> tuple[int, ...]:
    """The checked index along each axis that was not transformed."""
    batch = tuple(n for axis, n in enumerate(pyramid.shape) if axis not in pyramid.axes)
    if index is None and math.prod(batch) == 1:
        return (0,) * len(batch)
    entries = list(index) if np.ndim(index) else [index]
    if index is None or len(entries) != len(batch):
        remedy = f"pick a member, such as index={(0,) * len(batch)}" if batch else "leave it out"
        raise ValueError(f"index is {index!r}, but the pyramid's batch has shape {batch}; {remedy}")
    pairs = zip(entries, batch, strict=True)
    return tuple(_checks.integer("index", entry, low=-n, high=n - 1) for entry, n in pairs)


def _cut(pyramid: Pyramid, slice_axis: Any, slice_at: Any) -> tuple[int, float] | None:
    """Which of the transformed axes a 3-D pyramid is cut across, and where."""
    axes = pyramid.axes
    if len(axes) < 3:
        if slice_axis is not None or slice_at is not None:
            raise ValueError(
                f"slice_axis and slice_at need a 3-D pyramid, but this one is along axes {axes}; "
                "pick a member of a batch with index"
            )
        return None
    axis = axes[0]
    if slice_axis is not None:
        axis = _checks.axis("slice_axis", slice_axis, len(pyramid.shape))
    if axis not in axes:
        raise ValueError(f"slice_axis must be one of the transformed axes {axes}, got {slice_axis}")
    length = pyramid.shape[axis]
    at = length // 2 if slice_at is None else _number("slice_at", slice_at, low=0, high=length - 1)
    return axes.index(axis), at


def _panels(
    pyramid: Pyramid,
    levels: Any,
    bands: Any,
    index: Any,
    cut: tuple[int, float] | None,
    normalize: bool,
) -> list[tuple[int, list[_Panel]]]:
    """Each chosen level, with the panels of its chosen subbands."""
    subbands, member = pyramid.subbands, _member(pyramid, index)
    chosen = _selection("bands", bands, range(len(subbands[0])))
    highpasses = pyramid.copy().highpasses
    drawn = []
    for level in _selection("levels", levels, range(1, len(subbands) + 1)):
        stack = highpasses[level - 1]
        stack = stack if stack.ndim > len(pyramid.shape) else stack[..., None]
        stack = np.moveaxis(stack, pyramid.axes, range(-len(pyramid.axes) - 1, -1))[member]
        panels = []
        for band in chosen:
            subband = subbands[level - 1][band]
            values, positions = stack[..., band], list(subband.positions)
            if cut:
                values = values.take(np.abs(positions.pop(cut[0]) - cut[1]).argmin(), cut[0])
            gain = subband.noise_gain if normalize else 1.0
            panels.append(_Panel(_title(band, subband), values.astype(complex) / gain, positions))
        drawn.append((level, panels))
    return drawn


def _title(band: int, subband: Subband) -> str:
    frequency, name = np.array(subband.frequency), f"{band}: {subband.name}"
    if subband.orientation is not None:
        return f"{name}, {round(math.degrees(subband.orientation)) % 180}°"
    if frequency.size == 1:
        return f"{name}, {frequency[0]:.3g} rad/sample"
    unit = (frequency / np.linalg.norm(frequency)).round(1) + 0.0  # adding zero removes -0
    return f"{name}\n({', '.join(f'{entry:g}' for entry in unit)})"


def _pyramid_size(lengths: list[int], rows: int, columns: int) -> tuple[float, float]:
    """In inches, with room for titles and colour bars."""
    if len(lengths) == 1:
        return 4 + 4 * columns, 0.8 + 1.3 * rows
    width = min(10 / columns, 3.5)
    height = width * min(max(lengths[0] / lengths[1], 0.3), 1.5)
    return 1.6 + (width + 0.1) * columns, 0.6 + (height + 0.4) * rows


def _finite_peak(values: Array) -> float:
    return float(np.abs(values).max(initial=0, where=np.isfinite(values)))


def _draw_line(ax: Axes, panel: _Panel, show: str, peak: float, level: int) -> None:
    x, amplitude, phase = panel.positions[0], np.abs(panel.values), np.angle(panel.values)
    if show == "phase":
        # Points, because lines would cross the panel wherever the phase wraps.
        ax.plot(x, phase, ".", color=_BLUE, markersize=3)
        ax.set_ylim(-1.1 * np.pi, 1.1 * np.pi)
        ax.set_yticks([-np.pi, 0, np.pi], [r"$-\pi$", "0", r"$\pi$"])
        return
    ax.set_ylim(-0.05 * peak, 1.1 * peak)
    if show == "amplitude":
        ax.plot(x, amplitude, color=_BLUE, linewidth=1, marker="." if x.size <= 32 else "")
    else:
        ax.plot(x, amplitude, color=_GREY, linewidth=0.5, zorder=0)
        ax.scatter(x, amplitude, s=9, c=phase, cmap=_COLOUR_MAPS[show], vmin=-np.pi, vmax=np.pi)


def _draw_plane(ax: Axes, panel: _Panel, show: str, peak: float, level: int) -> None:
    amplitude, phase, colours = np.abs(panel.values), np.angle(panel.values), _COLOUR_MAPS[show]
    (rows, columns), half = panel.positions, 2.0 ** (level - 1)
    extent = columns[0] - half, columns[-1] + half, rows[-1] + half, rows[0] - half
    # A tree's coefficients lie off centre, which leaves a strip of the panel bare.
    ax.set_facecolor(_GREY if show == "phase" else "black")
    # Shrinking must blend colours, not values: the mean of -pi and pi is not a phase between them.
    options: dict[str, Any] = {"extent": extent, "origin": "upper", "interpolation_stage": "rgba"}
    if show == "amplitude":
        ax.imshow(amplitude, colours, vmin=0, vmax=peak, **options)
    elif show == "phase":
        ax.imshow(phase, colours, vmin=-np.pi, vmax=np.pi, **options)
    else:
        hue = colormaps[colours](phase / (2 * np.pi) + 0.5)[..., :3]
        ax.imshow(hue * np.nan_to_num(amplitude / peak).clip(0, 1)[..., None], **options)


def _phase_bar(figure: Figure | SubFigure, grid: Array, colours: str) -> None:
    scale = ScalarMappable(Normalize(-np.pi, np.pi), colours)
    bar = figure.colorbar(scale, ax=grid, pad=0.01, aspect=12 * len(grid), label="phase")
    bar.set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])


def _visible_range(first: Any, second: Any) -> Array:
    """Points that cover the part of a wavelet pair that would show."""
    for reach in 2 ** np.arange(4, 11):
        # Between the dyadic points, where a partner can have a pole.
        x = (np.arange(-8 * reach, 8 * reach) + 1 / 3) / 8
        envelope = np.hypot(first.wavelet_function(x), second.wavelet_function(x))
        low, high = x[envelope >= _VISIBLE_TAIL * envelope.max()][[0, -1]]
        if max(-low, high) < reach - 2:
            break
    low, high = math.floor(low), math.ceil(high)
    count = max(1024, 32 * (high - low))
    return low + (high - low) * (np.arange(count) + 0.5) / count


def _picture(image: Any, channel_axis: Any) -> Array | None:
    """A checked image in a form that `imshow` takes without clipping it."""
    if image is None:
        if channel_axis is not None:
            raise ValueError(f"channel_axis={channel_axis!r} needs an image; leave it out")
        return None
    data = _checks.samples("image", image, min_ndim=2)
    values = data.values
    if data.dtype.kind == "c":
        raise TypeError(f"image must be real, got dtype {values.dtype}; draw abs(image)")
    channels = _checks.image_channel_axis(values.shape, channel_axis)
    if channels is None and values.ndim == 2:
        return values.astype(data.dtype)
    if channels is None or values.ndim > 3 or values.shape[channels] not in (3, 4):
        raise ValueError(f"image must be one grey, RGB or RGBA picture, got shape {values.shape}")
    values = np.moveaxis(values, channels, -1)
    if values.dtype == np.uint8:
        return values
    values = np.nan_to_num(values.astype(np.float64))
    low, high = values.min(initial=0), values.max(initial=1)
    return (values - low) / (high - low)


def _field_shape(maps: dict[str, Array]) -> tuple[int, ...]:
    for name, values in maps.items():
        if values.ndim > 2:
            raise ValueError(f"{name} has shape {values.shape}; give the map of one image")
    # Maps that do not fit this are refused by name when they are broadcast.
    return tuple(np.max([np.atleast_2d(values).shape for values in maps.values()], 0).tolist())


def _sites(along: Array, across: Array, radius: float, step: Any) -> tuple[Array, Array]:
    """The rows and columns of a centred grid of pixels."""
    longest = max(along.shape)
    if step is None:
        step = math.ceil(longest / _ELLIPSES_PER_SIDE)
        sample = np.maximum(along[::step, ::step], across[::step, ::step]).astype(float)
        # Room for most of the ellipses, unless that would leave too few to show the field.
        step = max(step, math.ceil(min(2.2 * radius * np.quantile(sample, 0.9), longest / 4)))
    step = _checks.integer("step", step, low=1, high=2**31)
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
