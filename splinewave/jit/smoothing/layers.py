"""Filter one plane through tables, keeping huge and missing samples from harming the rest.

A running sum carries a sample's rounding error across the whole table. Samples that dwarf others
in the region are therefore peeled off into layers with tables of their own, and a layer's result
counts as zero wherever it is within that table's rounding noise.
"""

import math
from typing import NamedTuple

import numpy as np

from splinewave.jit.fields import Field, Floats, Integers
from splinewave.jit.runtime import helper, serial
from splinewave.jit.simd import LANES, load, maximum, minimum, splat, store, where
from splinewave.jit.smoothing.mesh import CELL_SCRATCH, apply_mesh
from splinewave.jit.smoothing.records import H1, H2, H3, H4, NARROW, footprint
from splinewave.jit.smoothing.regions import Region
from splinewave.jit.smoothing.stencil import Placement, apply_stencil
from splinewave.jit.smoothing.tables import load_table, preintegrate

# The span of magnitudes in one layer; 16-bit data never need two.
_LAYER_SPAN = 2.0**16
_MAX_LAYERS = 8
# Bounds the rounding error of a finite difference, relative to the table's largest entry.
_NOISE = 32 * 2.0**-53
# A hole stays missing where valid pixels carry less than this share of an average pixel's
# weight, since dividing by so little would amplify rounding.
LEAST_VALID_PIXELS = 0.01


class Results(NamedTuple):
    """Per-pixel outputs and small scratch arrays."""

    means: Floats
    shares: Floats  # of each kernel's weight that falls on valid samples
    masses: Floats  # empty when the filter is normalised
    ceilings: Floats
    cells: Integers


@serial
def new_results(capacity: int, normalize: bool) -> Results:
    return Results(
        np.empty(capacity),
        np.empty(capacity),
        np.empty(0 if normalize else capacity),
        np.empty(_MAX_LAYERS + 1),
        np.empty(CELL_SCRATCH, np.int64),
    )


@helper
def filter_through_tables(
    source: Field,
    plane: int,
    region: Region,
    table: Floats,
    records: Floats | None,
    placed: Placement | None,
    count: int,
    results: Results,
) -> None:
    """Fill ``results.means`` using either each pixel's `records` or one `placed` stencil."""
    means, shares, masses, ceilings, cells = results
    ceilings[0] = math.inf
    whole = survey = load_table(source, plane, region, table, math.inf)
    peeled, offset = 0, 0.0
    while True:
        least = max(-survey.low, survey.high) / _LAYER_SPAN
        if survey.quietest >= least:
            offset, ceilings[peeled + 1] = survey.mean, 0.0
            break
        peeled += 1
        ceilings[peeled] = least
        if survey.least_nonzero >= least or peeled == _MAX_LAYERS:
            ceilings[peeled] = 0.0
            break
        survey = load_table(source, plane, region, table, least)
    layers = peeled + (peeled == 0 or ceilings[peeled] > 0)

    for layer in range(layers + whole.has_missing):
        validity = layer == layers
        if layer:
            load_table(source, plane, region, table, math.inf)
        least, ceiling = (0.0, math.inf) if validity else (ceilings[layer + 1], ceilings[layer])
        integrate = True
        if placed is not None:
            integrate = placed.stencil.key != NARROW
        peak = preintegrate(table, region, least, ceiling, offset, validity, integrate)
        noise = _NOISE * peak if layer < peeled or validity else 0.0
        add, out = 0 < layer < layers, shares if validity else means
        if records is not None:
            apply_mesh(table, region, records, count, noise, add, out, masses, cells)
        if placed is not None:
            apply_stencil(table, region, placed, count, noise, add, out)

    for i in range(0, count, LANES):
        mean, share = load(means, i), splat(1.0)
        if whole.has_missing:
            share = load(shares, i)
            mean /= share
        mean = minimum(maximum(mean + offset, whole.low), whole.high)
        if whole.has_missing:
            least_share = splat(0.0)
            if records is not None:
                h1, h2 = load(records, (H1, i)), load(records, (H2, i))
                h3, h4 = load(records, (H3, i)), load(records, (H4, i))
                least_share = LEAST_VALID_PIXELS / footprint(h1, h2, h3, h4)
            if placed is not None:
                least_share = splat(placed.stencil.least_share)
            mean = where(share > least_share, mean, math.nan)
        store(means, i, mean * share * load(masses, i) if masses.size else mean)
