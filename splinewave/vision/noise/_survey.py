"""Measure the noise of every plane in a stack, from evenly spread blocks."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import SEAMLESS, Mode
from splinewave._core.stack import Stack, take
from splinewave.jit.core.memory import Array
from splinewave.vision.noise import _blocks, _line, _spectrum
from splinewave.vision.noise._subgrid import Subgrid, chosen_indices, long_lengths

# A block's edge in one, two and three dimensions.
_EDGES = 32, 8, 4
# The planes of a stack are read in batches of about this many blocks.
_BATCH = 8192
FIELDS = 5


class Known(NamedTuple):
    """What is known of the noise. Each array starts with (*stack, channel)."""

    sigma: Array  # where the gain is 0
    gain: Array  # elsewhere the variance is gain * (x - dark)
    dark: Array
    low: Array  # where the data are clipped, or NaN
    high: Array
    spectrum: Array | None = None  # by opponent channels; each image's has a mean of 1

    @classmethod
    def white(cls, sigma: Array) -> "Known":
        return cls(sigma, *np.zeros((2, *sigma.shape)), *np.full((2, *sigma.shape), np.nan))

    @classmethod
    def unpacked(cls, found: Array, lengths: tuple[int, ...]) -> "Known":
        """From what `surveyed` gives."""
        known = cls(*np.moveaxis(found[..., :FIELDS], -1, 0))
        if found.shape[-1] == FIELDS:
            return known
        spectrum = found[..., FIELDS:].reshape(*found.shape[:-1], *_spectrum_shape(lengths))
        return known._replace(spectrum=spectrum)

    @property
    def even_sigma(self) -> Array:
        """The level once photon noise has been made even."""
        return np.where(self.gain == 0, self.sigma, 1)

    def part(self, slices: Any) -> "Known":
        fields: list[Any] = [None if each is None else each[slices] for each in self]
        return Known(*fields)


def take_noisy(image: ArrayLike, channel_axis: Any, axes: Any, mode: Mode = "reflect") -> Stack:
    """Check signals, images or volumes, the order of whose `axes` does not matter."""
    options = {"channel_axis": channel_axis, "axes": axes, "mode": mode}
    stack = take("image", image, **options, modes=SEAMLESS, counts=(2, 1, 3))
    rising, modes = zip(
        *sorted(zip(stack.layout.axes, stack.layout.borders.modes, strict=True)), strict=True
    )
    stack.layout = stack.layout._replace(
        axes=rising, borders=stack.layout.borders._replace(modes=modes)
    )
    return stack


def noise_levels(stack: Stack, subgrid: Subgrid | None = None) -> Array:
    """The level of white noise in each plane, as (*stack, channel)."""
    return surveyed(stack, "white", subgrid)[..., 0]


def surveyed(stack: Stack, kind: str, subgrid: Subgrid | None = None) -> Array:
    """As (*stack, channel, field): the `FIELDS` of `Known`, and then any spectrum.

    The `kind` is one of the denoisers', or "any" for a spectrum that is flat unless the noise looks
    correlated. A subgrid must hold the `indices_read`, and gives a level of NaN where too few
    blocks are complete.
    """
    lengths = long_lengths(stack.lengths)
    planes = stack.planes.reshape(*stack.stack_shape, stack.channels, *lengths)
    found = _fields(planes, lengths, _EDGES[len(lengths) - 1], kind, subgrid)
    if not has_spectrum(kind):
        return found
    shape = tuple(
        edge for edge in _spectrum_shape(subgrid.lengths if subgrid else lengths) if edge > 1
    )
    found = np.concatenate([found, np.ones((*found.shape[:-1], math.prod(shape)))], -1)
    for index in np.ndindex(stack.stack_shape):
        if not (found[index][:, 0] > 0).any():
            continue
        samples = _read(planes[index], np.arange(stack.channels), shape, subgrid)
        blocks = _blocks.described(samples, shape)
        if kind == "any" and not _spectrum.looks_correlated(blocks):
            continue
        if (measured := _spectrum.measured(samples, blocks, shape)) is None:
            if kind == "correlated":
                checks.warn(
                    f"the noise is taken to be white: its spectrum needs {_spectrum.FEWEST} "
                    f"complete blocks of {shape} samples"
                )
        else:
            found[index][:, :3], found[index][:, FIELDS:] = np.transpose(measured[:3]), measured[3]
    return found


def has_spectrum(kind: str) -> bool:
    return kind in ("correlated", "any")


def field_count(kind: str, lengths: tuple[int, ...]) -> int:
    return FIELDS + has_spectrum(kind) * math.prod(_spectrum_shape(lengths))


def indices_read(lengths: tuple[int, ...], kind: str = "white") -> list[Array]:
    """Along each of these axes, all longer than 1, the indices that some block covers."""
    read: list[list[Array]] = [[] for _ in lengths]
    edge = (_spectrum.EDGES if has_spectrum(kind) else _EDGES)[len(lengths) - 1]
    while edge >= min(_EDGES):
        shape = tuple(min(edge, length) for length in lengths)
        for indices, starts, size in zip(
            read, _blocks.starts_of(shape, lengths), shape, strict=True
        ):
            indices.append(np.add.outer(starts, np.arange(size)).ravel())
        edge //= 2
    return [np.unique(np.concatenate(indices)) for indices in read]


def _spectrum_shape(lengths: tuple[int, ...]) -> tuple[int, ...]:
    edge = _spectrum.EDGES[len(long_lengths(lengths)) - 1]
    return tuple(min(edge, length) for length in lengths)


def _read(planes: Array, numbers: Array, shape: tuple[int, ...], subgrid: Subgrid | None) -> Array:
    """The (plane, block, sample) of the planes with these flat numbers."""
    leading, lengths = planes.shape[: -len(shape)], planes.shape[-len(shape) :]
    starts = np.ix_(*chosen_indices(functools.partial(_blocks.starts_of, shape), lengths, subgrid))
    spatial: Any = tuple(range(-len(shape), 0))
    windows = np.lib.stride_tricks.sliding_window_view(planes, shape, spatial)
    chosen = np.unravel_index(numbers.reshape(-1, *[1] * len(shape)), leading)
    return np.asarray(windows[(*chosen, *starts)].reshape(len(numbers), -1, math.prod(shape)))


def _fields(
    planes: Array, lengths: tuple[int, ...], edge: int, kind: str, subgrid: Subgrid | None
) -> Array:
    leading = planes.shape[: -len(lengths)]
    found = np.tile([0, 0, 0, math.nan, math.nan], (math.prod(leading), 1))
    if lengths == (1,):
        found[np.isnan(planes).ravel(), 0] = math.nan
        return found.reshape(*leading, FIELDS)
    shape, first, batch = tuple(min(edge, length) for length in lengths), 0, 1
    while first < len(found):
        part = found[first : first + batch]
        blocks = _blocks.described(
            _read(planes, first + np.arange(len(part)), shape, subgrid), shape
        )
        part[:, 0] = _blocks.white_level(blocks)
        if kind != "white" and (noisy := part[:, 0] > 0).any():
            gain, dark = _line.gain_and_dark(
                blocks, _line.EVIDENCE.get(kind, _line.EVIDENCE["auto"])
            )
            part[noisy, 1:] = np.column_stack(
                [gain, dark, _line.true_limits(blocks.limits, gain, dark)]
            )[noisy]
        first, batch = first + batch, max(_BATCH // blocks.level.shape[1], 1)
    # Where too few blocks are complete, try smaller ones, and then the known samples in a row.
    for number in np.flatnonzero(np.isnan(found[:, 0])):
        plane = planes[np.unravel_index(number, leading)]
        if edge > min(_EDGES):
            found[number] = _fields(plane[None], lengths, edge // 2, kind, subgrid)[0]
        elif subgrid is None and len(known := plane[~np.isnan(plane)]):
            found[number] = _fields(known[None], known.shape, _EDGES[0], kind, None)[0]
    return found.reshape(*leading, FIELDS)
