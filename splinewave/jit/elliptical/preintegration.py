"""Pre-integration: a running sum along each direction of the box spline (thesis, 8.6.1).

::

    F1(u, v) = F1(u - 1, v)     + f(u, v)       across
    F2(u, v) = F2(u - 1, v - 1) + F1(u, v)      falling
    F3(u, v) = F3(u, v - 1)     + F2(u, v)      down
    F4(u, v) = F4(u + 1, v - 1) + F3(u, v)      rising

One sweep makes all four. It keeps the latest sum of every line of the lattice, after the table.
"""

from typing import NamedTuple

import numpy as np

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Floats
from splinewave.jit.elliptical.regions import Region, row_start
from splinewave.jit.simd import (
    LANES,
    Vec,
    absolute,
    largest,
    load,
    maximum,
    running_sum,
    splat,
    store,
    where,
)


class Layer(NamedTuple):
    """The f to sum: samples with least <= size < ceiling, less `offset` or `as_ones`; else 0."""

    least: float
    ceiling: float
    offset: float
    as_ones: bool | np.bool_


@helper
def preintegrate(table: Floats, region: Region, layer: Layer) -> float:
    """Replace the samples by F4, and return its largest size."""
    for i in range(region.size, region.size + 3 * region.lines, LANES):
        store(table, i, splat(0.0))
    last_v = region.first_v + region.rows - 1
    least_u = min(row_start(region, region.first_v), row_start(region, last_v))
    peak = splat(0.0)
    for v in range(region.first_v, last_v + 1):
        u = row_start(region, v)
        row = region.origin + v * region.stride + u
        lines = region.size + u - least_u
        falling = lines + last_v - v
        down = lines + region.lines
        rising = lines + 2 * region.lines + v - region.first_v
        across = splat(0.0)
        for j in range(0, region.width, LANES):
            f1, across = running_sum(_in_layer(load(table, row + j), layer), across)
            f2 = _accumulate(table, falling + j, f1)
            f3 = _accumulate(table, down + j, f2)
            f4 = _accumulate(table, rising + j, f3)
            store(table, row + j, f4)
            peak = maximum(absolute(f4), peak)
    return largest(peak)


@helper
def select(table: Floats, region: Region, layer: Layer) -> None:
    """Replace the samples by f, for kernels so narrow that they are summed directly."""
    for v in range(region.first_v, region.first_v + region.rows):
        row = region.origin + v * region.stride + row_start(region, v)
        for at in range(row, row + region.width, LANES):
            store(table, at, _in_layer(load(table, at), layer))


@inlined
def _in_layer(samples: Vec, layer: Layer) -> Vec:
    size = absolute(samples)
    f = splat(1.0) if layer.as_ones else samples - layer.offset
    return where((size >= layer.least) & (size < layer.ceiling), f, 0.0)


@inlined
def _accumulate(table: Floats, at: int, values: Vec) -> Vec:
    sums = load(table, at) + values
    store(table, at, sums)
    return sums
