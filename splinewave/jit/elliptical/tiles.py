"""What the varying and the constant filter share: the job and its tiles."""

from typing import NamedTuple

import numpy as np

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Field, Floats, Integers, locate, write_at
from splinewave.jit.simd import LANES, load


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
    planes, rows, columns = job.batches[tile[0].start], tile[1], tile[2]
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
