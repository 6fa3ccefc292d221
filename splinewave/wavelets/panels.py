"""The lines and planes of a pyramid that a picture shows, with their scales and colours."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.wavelets.pyramid import Pyramid, transform_of
from splinewave.wavelets.transform import Subband

# Phase needs a cyclic map. Where brightness shows amplitude, the map must have no dark part.
COLOUR_MAPS = {"amplitude": "magma", "phase": "twilight", "both": "hsv"}
# Edges are rare and strong: on a scale up to the peak, the rest of a photograph is black.
PERCENTILE = 99
# Below this share of the peak a coefficient is empty background, and says nothing of the scale.
_NEGLIGIBLE = 1e-6

# One index or several, still unchecked.
Indices = Any


class Panel(NamedTuple):
    """A line or a plane of one subband, with the positions along each of its axes."""

    title: str
    values: Array
    positions: list[Array]
    steps: list[float]  # between positions


def _selection(name: str, given: Indices, options: range) -> list[int]:
    if given is None:
        return list(options)
    entries = list(given) if np.ndim(given) else [given]
    if not entries:
        raise ValueError(f"{name} is empty; give at least one, or None for all")
    return [checks.integer(name, entry, low=options[0], high=options[-1]) for entry in entries]


def _member(pyramid: Pyramid, index: Indices) -> tuple[int, ...]:
    """The checked index along each axis that was not transformed."""
    batch = tuple(n for axis, n in enumerate(pyramid.shape) if axis not in pyramid.axes)
    if index is None and math.prod(batch) == 1:
        return (0,) * len(batch)
    entries = list(index) if np.ndim(index) else [index]
    if index is None or len(entries) != len(batch):
        remedy = f"pick a member, such as index={(0,) * len(batch)}" if batch else "leave it out"
        raise ValueError(f"index is {index!r}, but the pyramid's batch has shape {batch}; {remedy}")
    pairs = zip(entries, batch, strict=True)
    return tuple(checks.integer("index", entry, low=-n, high=n - 1) for entry, n in pairs)


def cut_of(
    pyramid: Pyramid, slice_axis: object, slice_at: float | None
) -> tuple[int, float] | None:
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
        axis = checks.axis("slice_axis", slice_axis, len(pyramid.shape))
    if axis not in axes:
        raise ValueError(f"slice_axis must be one of the transformed axes {axes}, got {slice_axis}")
    length = pyramid.shape[axis]
    at = (
        length // 2
        if slice_at is None
        else checks.number("slice_at", slice_at, low=0, high=length - 1)
    )
    return axes.index(axis), at


def panels_of(
    pyramid: Pyramid,
    levels: Indices,
    bands: Indices,
    index: Indices,
    cut: tuple[int, float] | None,
    normalize: bool,
    reduce: Callable[[Panel], Panel],
) -> Iterator[tuple[int, list[Panel]]]:
    """Each chosen level, with the panels of its chosen subbands."""
    subbands = pyramid.subbands
    member = _member(pyramid, index)
    chosen = _selection("subbands", bands, range(len(subbands[0])))
    # Checked as `copy` would, without taking the memory.
    highpasses, _ = transform_of(pyramid).checked(pyramid.highpasses, pyramid.lowpass)
    for level in _selection("levels", levels, range(1, len(subbands) + 1)):
        stack = highpasses[level - 1]
        stack = stack if stack.ndim > len(pyramid.shape) else stack[..., None]
        stack = np.moveaxis(stack, pyramid.axes, range(-len(pyramid.axes) - 1, -1))[member]
        panels = []
        for band in chosen:
            subband = subbands[level - 1][band]
            values = stack[..., band]
            positions = list(subband.positions)
            if cut:
                values = values.take(np.abs(positions.pop(cut[0]) - cut[1]).argmin(), cut[0])
            panel = Panel(_title(band, subband), values, positions, [2.0**level] * len(positions))
            panel = reduce(panel)
            gain = subband.noise_gain if normalize else 1.0
            panels.append(panel._replace(values=panel.values.astype(complex) / gain))
        yield level, panels


def _title(band: int, subband: Subband) -> str:
    frequency = np.array(subband.frequency)
    name = f"{band}: {subband.name}"
    if subband.orientation is not None:
        return f"{name}, {round(math.degrees(subband.orientation)) % 180}°"
    if frequency.size == 1:
        return f"{name}, {frequency[0]:.3g} rad/sample"
    unit = (frequency / np.linalg.norm(frequency)).round(1) + 0.0  # adding zero removes -0
    return f"{name}\n({', '.join(f'{entry:g}' for entry in unit)})"


def _visible(panel: Panel, lengths: list[int]) -> Array:
    """Padding is not drawn, and the seam in a margin can be stronger than any real edge."""
    axes = zip(panel.positions, panel.steps, lengths, strict=True)
    return panel.values[tuple(slice(np.sum(at - step / 2 < n - 0.5)) for at, step, n in axes)]


def reduced(panel: Panel, lengths: list[int], max_side: int | None) -> Panel:
    """Matplotlib takes seconds, and many copies, to shrink a large plane."""
    if len(lengths) == 1 or max_side is None or max(panel.values.shape) <= max_side:
        return panel
    values = _visible(panel, lengths)
    power = np.square(np.abs(values), dtype=float)
    positions, steps = [], []
    for axis, (at, step) in enumerate(zip(panel.positions, panel.steps, strict=True)):
        size = math.ceil(values.shape[axis] / max_side)
        starts = np.arange(0, values.shape[axis], size)
        counts = np.diff(starts, append=values.shape[axis])
        power = np.add.reduceat(power, starts, axis) / np.expand_dims(counts, 1 - axis)
        values = values[(slice(None),) * axis + (starts + counts // 2,)]
        positions.append(at[starts] + step * (size - 1) / 2)
        steps.append(step * size)
    return Panel(panel.title, np.sqrt(power) * np.exp(1j * np.angle(values)), positions, steps)


def scale_of(panels: list[Panel], lengths: list[int], percentile: float) -> float:
    """Where the amplitude scale of a level ends."""
    amplitudes = np.concatenate([np.abs(_visible(panel, lengths)).ravel() for panel in panels])
    amplitudes = amplitudes[np.isfinite(amplitudes)]
    amplitudes = amplitudes[amplitudes > _NEGLIGIBLE * amplitudes.max(initial=0)]
    return float(np.percentile(amplitudes, percentile, method="higher")) if amplitudes.size else 1.0


def quantity(show: str, normalize: bool) -> str:
    amplitude = "amplitude / noise gain" if normalize else "amplitude"
    return {"amplitude": amplitude, "phase": "phase", "both": f"phase, and {amplitude}"}[show]


def coloured(values: Array, show: str, top: float) -> Array:
    """Red, green and blue from 0 to 1, where the amplitude scale ends at `top`."""
    from matplotlib import colormaps

    strength = np.nan_to_num(np.abs(values) / top).clip(0, 1)
    position = strength if show == "amplitude" else np.angle(values) / (2 * np.pi) + 0.5
    colours = colormaps[COLOUR_MAPS[show]](position)[..., :3]
    return np.asarray(colours * strength[..., None] if show == "both" else colours)
