"""The filter with one kernel for all pixels: the same tables, with the mesh worked out once."""

import math

import numpy as np

from splinewave._core.constants.elliptical import (
    GAUSSIAN_CUTOFF,
    LEAST_VALID_PIXELS,
)
from splinewave.jit.core.compiler import helper, serial
from splinewave.jit.core.fields import Floats, Integers
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.elliptical.geometry import Ellipses, design_from_ellipses, design_from_scales
from splinewave.jit.elliptical.regions import (
    H1,
    H2,
    H3,
    H4,
    NARROW,
    UNSHEARED,
    Region,
    covering,
    footprint,
    kernel_reach,
    lattice_bounds,
    lattice_slope,
    rounding_gain,
    tolerated_growth,
)
from splinewave.jit.elliptical.stencil import BLOCK_ROWS, Placement, Stencil
from splinewave.jit.elliptical.tables import (
    Job,
    as_task,
    filter_through_tables,
    new_scratch,
    write_tile,
)
from splinewave.jit.elliptical.zp_evaluation import PAIRS, mass_ripple, mesh_point, zp_weights
from splinewave.jit.simd import LANES, floor, largest, splat
from splinewave.jit.simd.scalars import ceil_div

# A kernel that is inaccurate even on tiles of this side takes the space-variant path.
_LEAST_TILE = 16
# On a steeper lattice most of a block of rows would fall outside the tile.
_STEEPEST_SLOPE = 16.0
# A narrow Gaussian reaches 5 pixels, which half of 5 x 5 blocks cover.
_FARTHEST_BLOCK = 6
_MOST_BLOCKS = 13


@serial
def design_stencil(
    parameters: Floats, ellipses: Ellipses | None, stretch: float | None, rows: int, columns: int
) -> tuple[Stencil, float, int, int]:
    """The stencil for four parameters, its mass, and the largest accurate tile up to this size.

    The tile has no rows if the kernel needs the space-variant path.
    """
    records = np.empty((4, LANES))
    keys = np.empty(LANES, np.int64)
    for row in range(4):
        for lane in range(LANES):
            records[row, lane] = parameters[row]
    if ellipses is not None:
        design_from_ellipses(records, keys, np.int64(0), np.int64(LANES), ellipses)
    if stretch is not None:
        design_from_scales(records, keys, np.int64(0), np.int64(LANES), stretch)
    h1, h2, h3, h4 = records[H1, 0], records[H2, 0], records[H3, 0], records[H4, 0]
    key = keys[0]
    centres = np.empty((_MOST_BLOCKS, 2), np.int64)
    weights = np.empty((_MOST_BLOCKS, 3, 3))
    if key == NARROW:
        count, mass = _gaussian_taps(h1, h2, h3, centres, weights)
        reach_w = math.sqrt(GAUSSIAN_CUTOFF * h1)
        reach_v = math.sqrt(GAUSSIAN_CUTOFF * h3) + 2
        volume, least_share = 1.0, 0.0
    else:
        count = PAIRS
        volume = h1 * h2 * h3 * h4
        mass = _mesh_taps(h1, h2, h3, h4, centres, weights) / volume
        reach_w, reach_v = kernel_reach(h1, h2, h3, h4, lattice_slope(key))
        least_share = LEAST_VALID_PIXELS / footprint(h1, h2, h3, h4)
    gain = 1 / (mass * volume)
    for block in range(count):
        for taps in weights[block]:
            left, middle, right = gain * taps[0], gain * taps[1], gain * taps[2]
            taps[0] = (left + right) / 2
            taps[1] = middle
            taps[2] = (left - right) / 2
    gain *= 1.0 if key == NARROW else rounding_gain(h1, h2, h3, h4)
    stencil = Stencil(centres[:count], weights[:count], key, reach_w, reach_v, gain, least_share)
    corner = np.int64(0)
    while key != NARROW:
        region = _tile_region(stencil, corner, corner, rows, columns)
        if (
            region.growth <= tolerated_growth(h1, h2, h3, h4)
            and abs(region.slope) <= _STEEPEST_SLOPE
        ):
            break
        if max(rows, columns) <= _LEAST_TILE:
            return stencil, mass, 0, 0
        if rows > columns // 2 and rows > _LEAST_TILE:
            rows = (rows + 1) // 2
        else:
            columns = ceil_div(columns // 2, LANES) * LANES
    return stencil, mass, rows, columns


@helper
def _mesh_taps(
    h1: float, h2: float, h3: float, h4: float, centres: Integers, weights: Floats
) -> float:
    """Fill in the taps of the mesh, and return their response to the table of an all-ones image."""
    response = h1 * h2 * h3 * h4
    for pair in range(PAIRS):
        u, v = mesh_point(pair, splat(h1), splat(h2), splat(h3), splat(h4))
        block = zp_weights(u, v)
        sign = 1.0 if pair & 1 else -1.0
        response -= sign * largest(mass_ripple(u, v, block)) / 3
        centres[pair, 0] = largest(floor(u))
        centres[pair, 1] = largest(floor(v)) - 1
        for tap in range(9):
            weights[pair, tap // 3, tap % 3] = sign * largest(block[tap]) / 2
    return response


@helper
def _gaussian_taps(
    xx: float, xy: float, yy: float, centres: Integers, weights: Floats
) -> tuple[int, float]:
    """Fill in the taps of the right half of a Gaussian; return the blocks used and the mass."""
    count, mass = 0, 0.0
    for middle_x in range(0, _FARTHEST_BLOCK + 1, 3):
        for middle_y in range(-_FARTHEST_BLOCK if middle_x else 0, _FARTHEST_BLOCK + 1, 3):
            centres[count, 0] = middle_x
            centres[count, 1] = middle_y
            before = mass
            for tap in range(9):
                x, y = middle_x + tap % 3 - 1, middle_y + tap // 3 - 1
                distance_squared = (yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)
                weight = (
                    math.exp(-distance_squared / 2) if distance_squared < GAUSSIAN_CUTOFF else 0.0
                )
                # The central block is its own mirror image.
                weight *= 1.0 if middle_x or middle_y else 0.5
                weights[count, tap // 3, tap % 3] = weight
                mass += 2 * weight
            count += mass > before
    return count, mass


@helper
def _tile_region(stencil: Stencil, top: int, left: int, rows: int, columns: int) -> Region:
    low_w, high_w, low_v, high_v = lattice_bounds(stencil.key, top, left, rows, columns)
    # Blocks of rows and whole vectors run past the tile's slanted edges.
    slope = lattice_slope(stencil.key)
    upright = stencil.key in (NARROW, UNSHEARED)
    spill = 0.0 if upright else (BLOCK_ROWS - 1) * abs(slope) + LANES / 2
    reach_w = stencil.reach_w + spill
    reach_v = stencil.reach_v
    return covering(
        stencil.key,
        low_w - reach_w,
        high_w + reach_w,
        low_v - reach_v,
        high_v + reach_v + BLOCK_ROWS - 1,
    )


@kernel
def filter_constant(queue: Queue, job: Job, stencil: Stencil, mass: float) -> None:
    """Run one pass with a stencil, mass and tile size from `design_stencil`."""
    source = job.source
    target = job.target
    one = np.int64(1)
    scratch = new_scratch(one, queue.tile[1] * queue.tile[2], job.normalize)
    for i in range(len(scratch.masses)):
        scratch.masses[i] = mass
    table = np.empty((1, 0))
    for ranges in tiles(queue):
        task = as_task(job, ranges)
        pitch = ceil_div(task.columns, LANES) * LANES
        region = _tile_region(stencil, task.top, task.left, task.rows, pitch)
        needed = region.size + max(region.size, 3 * region.lines)
        if table.size < needed:
            table = np.empty((1, needed))
        placed = Placement(stencil, task.top, task.left, pitch)
        count = task.rows * pitch
        for plane in range(task.first_plane, task.end_plane):
            filter_through_tables(source, plane, one, region, table, None, placed, count, scratch)
            write_tile(target, plane, task, pitch, scratch.means[0])
