"""What the varying and the constant filter share: the job and its queue of tiles."""

from typing import NamedTuple

import numpy as np

from splinewave.jit.core.fields import Field, Floats, Integers, locate, write
from splinewave.jit.core.runtime import helper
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


class Task(NamedTuple):
    """A rectangle of the target, in a range of planes."""

    top: int
    left: int
    rows: int
    columns: int
    first_plane: int
    end_plane: int


@helper
def take_task(job: Job) -> Task:
    """The next task in the queue; it has no rows once the queue is empty."""
    target = job.target
    across = (target.columns + job.tile_columns - 1) // job.tile_columns
    down = (target.rows + job.tile_rows - 1) // job.tile_rows
    ticket = fetch_and_increment(job.taken, 0)
    batch, tile = ticket // (across * down), ticket % (across * down)
    top, left = tile // across * job.tile_rows, tile % across * job.tile_columns
    rows = min(job.tile_rows, target.rows - top)
    columns = min(job.tile_columns, target.columns - left)
    if batch >= len(job.batches):
        batch = rows = 0
    return Task(top, left, rows, columns, job.batches[batch, 0], job.batches[batch, 1])


@helper
def write_tile(target: Field, plane: int, task: Task, pitch: int, values: Floats) -> None:
    """Write a task's rectangle, whose rows lie `pitch` apart in `values`."""
    whole = task.columns // LANES * LANES if target.column_step == target.item_size else 0
    for row in range(task.rows):
        at = locate(target, plane, task.top + row, task.left)
        for j in range(0, whole, LANES):
            write(target, at + j * target.column_step, load(values, row * pitch + j))
        for j in range(whole, task.columns):
            write(target, at + j * target.column_step, values[np.uintp(row * pitch + j)])
