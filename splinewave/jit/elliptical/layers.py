"""Filter planes through tables, keeping huge and missing samples from harming the rest.

A running sum carries a sample's rounding error across the whole table. Samples that dwarf others
in the region are therefore peeled off into layers with tables of their own, and a layer's result
counts as zero wherever it is within that table's rounding noise.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave.jit.core.compiler import allocating, helper
from splinewave.jit.core.fields import Field, Floats, Integers
from splinewave.jit.elliptical.preintegration import Layer, preintegrate, select
from splinewave.jit.elliptical.records import H1, H2, H3, H4, NARROW, footprint
from splinewave.jit.elliptical.regions import Region
from splinewave.jit.elliptical.stencil import Placement, apply_stencil
from splinewave.jit.elliptical.tables import load_table
from splinewave.jit.elliptical.zp_evaluation import PAIRS, apply_mesh
from splinewave.jit.simd import LANES, load, maximum, minimum, splat, store, where

# The span of magnitudes in one layer; 16-bit data never need two.
_LAYER_SPAN = 2.0**16
_MAX_PEELED = 8
# Times `rounding_gain` and the table's largest entry, this bounds a finite difference's error.
_NOISE = 32 * 2.0**-53
# A hole stays missing where valid pixels carry less than this share of an average pixel's
# weight, since dividing by so little would amplify rounding.
LEAST_VALID_PIXELS = 0.01

# The columns of a plane's plan. Layer k holds the magnitudes from ceiling k + 1 up to ceiling k.
_LOW, _HIGH, _OFFSET, _PEELED, _LAYERS, _HAS_MISSING, _CEILINGS = range(7)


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
    peeled, ceiling = 0, math.inf
    while ceiling:
        survey = load_table(source, plane, region, table, ceiling)
        if not peeled:
            plan[_LOW], plan[_HIGH] = survey.low, survey.high
            plan[_HAS_MISSING] = survey.has_missing
        plan[_CEILINGS + peeled], plan[_OFFSET], plan[_LAYERS] = ceiling, 0.0, peeled + 1
        ceiling = max(-survey.low, survey.high) / _LAYER_SPAN
        if survey.quietest >= ceiling:
            # The bottom layer. Its mean comes off every layer, which keeps the sums small.
            plan[_OFFSET], ceiling = survey.mean, 0.0
        else:
            peeled += 1
            if survey.least_nonzero >= ceiling or peeled == _MAX_PEELED:
                ceiling = 0.0
    plan[_PEELED], plan[_CEILINGS + int(plan[_LAYERS])] = peeled, 0.0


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
        layers, missing = max(layers, plans[slot, _LAYERS]), max(missing, plans[slot, _HAS_MISSING])
    integrate = True
    if placed is not None:
        integrate = placed.stencil.key != NARROW

    # One round per layer, and a last one for the valid samples' share if any are missing.
    for layer in range(int(layers + missing)):
        validity = layer == layers
        for slot in range(planes):
            plan, table = plans[slot], tables[slot]
            noises[slot] = -1.0
            if plan[_HAS_MISSING] > 0 if validity else layer < plan[_LAYERS]:
                if layer:
                    load_table(source, first_plane + slot, region, table, math.inf)
                least = 0.0 if validity else plan[_CEILINGS + layer + 1]
                ceiling = math.inf if validity else plan[_CEILINGS + layer]
                summed, peak = Layer(least, ceiling, plan[_OFFSET], validity), 0.0
                if integrate:
                    peak = preintegrate(table, region, summed)
                elif placed is not None:
                    select(table, region, summed)
                noises[slot] = _NOISE * peak if validity or layer < plan[_PEELED] else 0.0
        add, out = 0 < layer < layers, shares if validity else means
        if records is not None:
            apply_mesh(
                tables, noises[:planes], region, records, count, add, out, masses, cells, weights
            )
        if placed is not None:
            apply_stencil(tables[0], noises[0], region, placed, count, add, out[0])

    for slot in range(planes):
        low, high, offset = plans[slot, _LOW], plans[slot, _HIGH], plans[slot, _OFFSET]
        has_missing = plans[slot, _HAS_MISSING] > 0
        for i in range(0, count, LANES):
            mean, share = load(means, (slot, i)), splat(1.0)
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
