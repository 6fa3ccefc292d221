"""Launch one pass of the separable kernel along an axis, and fold its overhang back."""

import math
from typing import NamedTuple

import numpy as np

from splinewave._core.borders import MODES, extended_indices
from splinewave.jit.core import fields
from splinewave.jit.core.memory import Array
from splinewave.jit.core.tiling import Tiles, strip_length
from splinewave.jit.gaussian.separable import BLOCK, Across, Down, Source, filter_lines
from splinewave.smoothing.gaussian._bands import Band, Table, table_of, taps_of, transposed_table

# The bytes of a tile's row. The rows that a block reads then stay in the second-level cache.
_TILE_BYTES = 4096
_TILE_SAMPLES = 2**15


class Edge(NamedTuple):
    """How an axis continues, and the index of its first sample in the whole image."""

    mode: int = fields.CONSTANT
    cval: float = 0.0
    origin: int = 0


class Row(NamedTuple):
    """An undecimated filter along the next axis, behind which lie only `channels`."""

    band: Band
    edge: Edge
    channels: int
    first: int = 0  # the index at which the result starts


def decimate(
    source: Array, axis: int, band: Band, edge: Edge, first: int, out: Array, row: Row | None = None
) -> bool:
    """Fill `out` with the band's rows from `first` on. Tell whether all of it is finite."""
    weights, starts, advance = table_of(band, out.dtype)
    return _run(
        source,
        axis,
        Table(weights, starts + (int(first * band.step) - edge.origin), advance),
        edge,
        out,
        row,
    )


def interpolate(source: Array, axis: int, band: Band, origin: int, first: int, out: Array) -> bool:
    """The transpose: from the band's rows from `origin` on, the samples from `first` on."""
    periods, phase = divmod(first, int(BLOCK * band.step))
    weights, starts, advance = transposed_table(band, phase, out.dtype)
    return _run(
        source,
        axis,
        Table(weights, starts + (BLOCK * periods - origin), advance),
        Edge(),
        out,
        None,
    )


def fold(values: Array, axis: int, first: int, mode: int, out: Array) -> None:
    """Add samples of the extended axis, from `first` on, to those of `out` that stand there."""
    values, out = np.moveaxis(values, axis, 0), np.moveaxis(out, axis, 0)
    places = first + np.arange(len(values))
    inside = (places >= 0) & (places < len(out))
    if inside.any():
        low, high = places[inside][[0, -1]]
        out[low : high + 1] += values[low - first : high + 1 - first]
    if mode != fields.CONSTANT and not inside.all():
        margin = max(-first, places[-1] + 1 - len(out))
        targets = extended_indices(len(out), margin, MODES[mode])[places[~inside] + margin]
        order = np.argsort(targets, kind="stable")
        distinct, starts = np.unique(targets[order], return_index=True)
        out[distinct] += np.add.reduceat(values[np.flatnonzero(~inside)[order]], starts)


def _run(source: Array, axis: int, table: Table, edge: Edge, out: Array, row: Row | None) -> bool:
    """Both arrays are C-contiguous."""
    items, height = math.prod(out.shape[:axis]), out.shape[axis]
    width, taps = out.size // (items * height), table.weights.shape[1]
    data = source.reshape(-1).view(np.uint8)
    data.flags.writeable = False
    view = Source(data, source.itemsize, source.shape[axis], math.prod(source.shape[axis + 1 :]))
    if row is None:
        across = Across(np.empty(0, out.dtype), 0, 1, 0, 0, 0.0)
    else:
        radius, first = int(row.band.radius), row.first * row.channels
        across = Across(
            taps_of(row.band, out.dtype),
            radius,
            row.channels,
            first,
            row.edge.mode,
            row.edge.cval,
        )
    longest = max(
        _TILE_BYTES // out.itemsize * (4 if row else 1), 8 * len(across.taps) * across.channels
    )
    columns = math.ceil(width / math.ceil(width / longest) / 32) * 32
    work = out.nbytes * (4 + taps + len(across.taps)) / 200 * (1 if width >= 16 else 4)
    pieces = items * math.ceil(width / columns)
    rows = BLOCK * min(strip_length(pieces * math.ceil(height / BLOCK), work), height)
    together = max(_TILE_SAMPLES // (height * columns), 1)
    job, finite = (
        Tiles((items, width, height), (together, columns, rows), work=work),
        np.ones(1, bool),
    )
    filter_lines(
        job,
        view,
        Down(*table, edge.mode, edge.cval),
        across,
        out.reshape(items, height, width),
        finite,
    )
    return bool(finite[0])
