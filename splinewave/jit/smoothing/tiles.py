"""What the varying and the constant filter share: the job and its queue of tiles."""

from typing import NamedTuple

import numpy as np

from splinewave.jit.fields import Field, Floats, Integers, locate, write
from splinewave.jit.runtime import helper
from splinewave.jit.simd import LANES, fetch_and_increment, load


class Job(NamedTuple):
    """One pass over a stack. A task is one tile of a batch of planes that share their geometry."""

    source: Field
    target: Field
    batches: Integers  # (n, 2): each batch's first plane and the one after its last
    tile_rows: int
    tile_columns: int  # a multiple of LANES
    normalize: bool
    taken: Integers  # one counter of tasks, shared by the workers


@helper
def take_task(job: Job) -> tuple[int, int, int, int, int, int]:
    """The next tile's top, left, rows and columns, and its range of planes; no rows at the end."""
    target = job.target
    across = (target.columns + job.tile_columns - 1) // job.tile_columns
    down = (target.rows + job.tile_rows - 1) // job.tile_rows
    task = fetch_and_increment(job.taken, 0)
    batch, tile = task // (across * down), task % (across * down)
    if batch >= len(job.batches):
        return 0, 0, 0, 0, 0, 0
    top, left = tile // across * job.tile_rows, tile % across * job.tile_columns
    rows = min(job.tile_rows, target.rows - top)
    columns = min(job.tile_columns, target.columns - left)
    return top, left, rows, columns, job.batches[batch, 0], job.batches[batch, 1]


@helper
def write_tile(
    target: Field,
    plane: int,
    top: int,
    left: int,
    rows: int,
    columns: int,
    pitch: int,
    values: Floats,
) -> None:
    """Write a rectangle whose rows lie `pitch` apart in `values`."""
    whole = columns // LANES * LANES if target.column_step == target.item_size else 0
    for row in range(rows):
        at = locate(target, plane, top + row, left)
        for j in range(0, whole, LANES):
            write(target, at + j * target.column_step, load(values, row * pitch + j))
        for j in range(whole, columns):
            write(target, at + j * target.column_step, values[np.uintp(row * pitch + j)])
