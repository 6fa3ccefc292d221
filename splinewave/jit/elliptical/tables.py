"""Filter a tile through tables, keeping huge and missing samples from harming the rest.

A running sum carries a sample's rounding error across the whole table. Samples that dwarf others
in the region are therefore peeled off into layers with tables of their own, and a layer's result
counts as zero wherever it is within that table's rounding noise.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave._core.constants.elliptical import (
    LEAST_VALID_PIXELS,
)
from splinewave.jit.core.compiler import allocating, helper, inlined
from splinewave.jit.core.fields import Field, Floats, Integers, locate, read_line, write_at
from splinewave.jit.elliptical.preintegration import Layer, preintegrate, select
from splinewave.jit.elliptical.regions import H1, H2, H3, H4, NARROW, Region, footprint, row_start
from splinewave.jit.elliptical.stencil import Placement, apply_stencil
from splinewave.jit.elliptical.zp_evaluation import PAIRS, apply_mesh
from splinewave.jit.simd import (
    LANES,
    absolute,
    any_lane,
    largest,
    load,
    maximum,
    minimum,
    smallest,
    splat,
    store,
    swap_neighbours,
    total,
    where,
)

# The span of magnitudes in one layer; 16-bit data never need two.
_LAYER_SPAN = 2.0**16
_MAX_PEELED = 8
# Times `rounding_gain` and the table's largest entry, this bounds a finite difference's error.
_NOISE = 32 * 2.0**-53

# The columns of a plane's plan. Layer k holds the magnitudes from ceiling k + 1 up to ceiling k.
_LOW, _HIGH, _OFFSET, _PEELED, _LAYERS, _HAS_MISSING, _CEILINGS = range(7)


class Job(NamedTuple):
    """One pass over (batch, row, column) tiles. A batch has planes that share their geometry."""

    source: Field
    target: Field
    batches: Integers  # (n, 2): each batch's first plane and the one after its last
    normalize: bool


class Task(NamedTuple):
    """A rectangle of the target, in a range of planes."""

    top: int
    left: int
    rows: int
    columns: int
    first_plane: int
    end_plane: int


@inlined
def as_task(job: Job, tile: tuple[range, ...]) -> Task:
    planes = job.batches[tile[0].start]
    rows = tile[1]
    columns = tile[2]
    return Task(rows.start, columns.start, len(rows), len(columns), planes[0], planes[1])


@helper
def write_tile(target: Field, plane: int, task: Task, pitch: int, values: Floats) -> None:
    """Write a task's rectangle, whose rows lie `pitch` apart in `values`."""
    step, size = target.column_step, target.item_size
    whole = task.columns // LANES * LANES if step == size else 0
    for row in range(task.rows):
        at = locate(target, plane, task.top + row, task.left)
        for j in range(0, whole, LANES):
            write_at(target.data, at + j * step, size, load(values, row * pitch + j))
        for j in range(whole, task.columns):
            write_at(target.data, at + j * step, size, values[np.uintp(row * pitch + j)])


class Survey(NamedTuple):
    """What a region holds below some magnitude."""

    low: float
    high: float
    mean: float
    quietest: float  # magnitude of the quietest place
    least_nonzero: float
    has_missing: bool


@helper
def load_table(field: Field, plane: int, region: Region, table: Floats, ceiling: float) -> Survey:
    """Copy the region into `table`, and survey the samples smaller in size than `ceiling`."""
    low = quietest = least = splat(math.inf)
    high = splat(-math.inf)
    sums = counts = splat(0.0)
    missing = sums != sums
    for v in range(region.first_v, region.first_v + region.rows):
        u = row_start(region, v)
        begin = region.origin + v * region.stride + u
        y, x = u * region.y1 + v * region.y2, u * region.x1 + v * region.x2
        read_line(field, plane, y, x, region.y1, region.x1, table, begin, begin + region.width)
        for i in range(begin, begin + region.width, LANES):
            value = load(table, i)
            size = absolute(value)
            missing = missing | (value != value)
            present = size < ceiling
            least = minimum(where(size > 0.0, size, math.inf), least)
            sums += where(present, value, 0.0)
            counts += where(present, 1.0, 0.0)
            # `minimum` and `maximum` pass over a NaN on their left, which spares AVX2 many blends.
            value = where(present, value, math.nan)
            low = minimum(value, low)
            high = maximum(value, high)
            size = absolute(value)
            # Noise often passes close to zero, so one small sample counts for less than two.
            pair = maximum(swap_neighbours(size), size)
            quietest = minimum(minimum(256.0 * size, pair), quietest)
    lowest = smallest(low)
    highest = largest(high)
    # Clamping makes the mean of a constant exact.
    mean = min(max(total(sums) / total(counts), lowest), highest) if lowest <= highest else 0.0
    return Survey(lowest, highest, mean, smallest(quietest), smallest(least), any_lane(missing))


class Scratch(NamedTuple):
    """A worker's arrays for filtering several planes at once, each in its own slot."""

    means: Floats  # (slots, pixels): the results
    shares: Floats  # (slots, pixels): of each kernel's weight that falls on valid samples
    masses: Floats  # (pixels,), or empty when the filter is normalised
    plans: Floats
    noises: Floats  # (slots,): of each slot's table; negative if the slot sits this round out
    cells: Integers
    weights: Floats


@allocating
def new_scratch(slots: int, pixels: int, normalize: bool) -> Scratch:
    return Scratch(
        np.empty((slots, pixels)),
        np.empty((slots, pixels)),
        np.empty(0 if normalize else pixels),
        np.empty((slots, _CEILINGS + _MAX_PEELED + 1)),
        np.empty(slots),
        np.empty((PAIRS, 2 * LANES), np.int64),
        np.empty((PAIRS, 9 * LANES)),
    )


@helper
def _plan_layers(source: Field, plane: int, region: Region, table: Floats, plan: Floats) -> None:
    """Load the region into `table`, and decide its layers."""
    peeled = 0
    ceiling = math.inf
    while ceiling:
        survey = load_table(source, plane, region, table, ceiling)
        if not peeled:
            plan[_LOW], plan[_HIGH] = survey.low, survey.high
            plan[_HAS_MISSING] = survey.has_missing
        plan[_CEILINGS + peeled] = ceiling
        plan[_OFFSET] = 0.0
        plan[_LAYERS] = peeled + 1
        ceiling = max(-survey.low, survey.high) / _LAYER_SPAN
        if survey.quietest >= ceiling:
            # The bottom layer. Its mean comes off every layer, which keeps the sums small.
            plan[_OFFSET] = survey.mean
            ceiling = 0.0
        else:
            peeled += 1
            if survey.least_nonzero >= ceiling or peeled == _MAX_PEELED:
                ceiling = 0.0
    plan[_PEELED] = peeled
    plan[_CEILINGS + int(plan[_LAYERS])] = 0.0


@helper
def filter_through_tables(
    source: Field,
    first_plane: int,
    planes: int,
    region: Region,
    tables: Floats,
    records: Floats | None,
    placed: Placement | None,
    count: int,
    scratch: Scratch,
) -> None:
    """Fill ``scratch.means`` using either each pixel's `records` or one `placed` stencil."""
    means, shares, masses, plans, noises, cells, weights = scratch
    layers = missing = 0.0
    for slot in range(planes):
        _plan_layers(source, first_plane + slot, region, tables[slot], plans[slot])
        layers = max(layers, plans[slot, _LAYERS])
        missing = max(missing, plans[slot, _HAS_MISSING])
    integrate = True
    if placed is not None:
        integrate = placed.stencil.key != NARROW

    # One round per layer, and a last one for the valid samples' share if any are missing.
    for layer in range(int(layers + missing)):
        validity = layer == layers
        for slot in range(planes):
            plan = plans[slot]
            table = tables[slot]
            noises[slot] = -1.0
            if plan[_HAS_MISSING] > 0 if validity else layer < plan[_LAYERS]:
                if layer:
                    load_table(source, first_plane + slot, region, table, math.inf)
                least = 0.0 if validity else plan[_CEILINGS + layer + 1]
                ceiling = math.inf if validity else plan[_CEILINGS + layer]
                summed = Layer(least, ceiling, plan[_OFFSET], validity)
                peak = 0.0
                if integrate:
                    peak = preintegrate(table, region, summed)
                elif placed is not None:
                    select(table, region, summed)
                noises[slot] = _NOISE * peak if validity or layer < plan[_PEELED] else 0.0
        add = 0 < layer < layers
        out = shares if validity else means
        if records is not None:
            apply_mesh(
                tables, noises[:planes], region, records, count, add, out, masses, cells, weights
            )
        if placed is not None:
            apply_stencil(tables[0], noises[0], region, placed, count, add, out[0])

    for slot in range(planes):
        low = plans[slot, _LOW]
        high = plans[slot, _HIGH]
        offset = plans[slot, _OFFSET]
        has_missing = plans[slot, _HAS_MISSING] > 0
        for i in range(0, count, LANES):
            mean = load(means, (slot, i))
            share = splat(1.0)
            if has_missing:
                share = load(shares, (slot, i))
                mean /= share
            mean = minimum(maximum(mean + offset, low), high)
            if has_missing:
                least_share = splat(0.0)
                if records is not None:
                    h1, h2 = load(records, (H1, i)), load(records, (H2, i))
                    h3, h4 = load(records, (H3, i)), load(records, (H4, i))
                    least_share = LEAST_VALID_PIXELS / footprint(h1, h2, h3, h4)
                if placed is not None:
                    least_share = splat(placed.stencil.least_share)
                mean = where(share > least_share, mean, math.nan)
            store(means, (slot, i), mean * share * load(masses, i) if masses.size else mean)
