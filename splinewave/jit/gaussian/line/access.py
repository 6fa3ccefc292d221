"""Reading and writing lines of the caller's arrays, in either precision and along any axis."""

from typing import Any

import numpy as np

from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Floats, read_at, write_at
from splinewave.jit.gaussian.line.plan import BLOCK, STAGING, Job
from splinewave.jit.simd import Vec, decode, load, splat, store


@inlined
def share(start: int, stop: int, part: int, parts: int) -> tuple[int, int]:
    """One of `parts` pieces of a range, cut between whole vectors."""
    blocks = (stop - start + BLOCK - 1) // BLOCK
    low, high = blocks * part // parts, blocks * (part + 1) // parts
    return start + BLOCK * low, min(start + BLOCK * high, stop)


@inlined
def line_start(job: Job, line: int) -> int:
    """The index of a line's first sample."""
    return line // job.inner * job.inner * (job.length - 1) + line


@inlined
def next_line(job: Job, start: int, column: int) -> tuple[int, int]:
    """Step `line_start` and ``line % inner`` to the next line, without dividing."""
    if column + 1 < job.inner:
        return start + 1, column + 1
    return start + 1 + job.inner * (job.length - 1), 0


@inlined
def read(data: Any, at: int, step: int, size: int, count: int, scratch: Floats) -> Vec:
    """Read `count` values of `size` bytes, `step` bytes apart. Further lanes repeat the last."""
    like = splat(0.0, BLOCK)
    if step == size and count >= BLOCK:
        return (
            decode(data, at, np.float64, like) if size == 8 else decode(data, at, np.float32, like)
        )
    if step == 0:
        return splat(read_at(data, at, size, 0.0), BLOCK)
    _stage(data, at, step, size, count, scratch)
    return load(scratch, STAGING, BLOCK)


@helper
def _stage(data: Any, at: int, step: int, size: int, count: int, scratch: Floats) -> None:
    for lane in range(BLOCK):
        scratch[STAGING + lane] = read_at(data, at + min(lane, count - 1) * step, size, 0.0)


@inlined
def write(job: Job, index: int, count: int, values: Vec, scratch: Floats) -> None:
    """Write up to `count` lanes along a line of the result."""
    if job.inner > 1 or count < BLOCK:
        store(scratch, STAGING, values)
        for lane in range(min(count, BLOCK)):
            at = (index + lane * job.inner) * job.result_size
            write_at(job.result, at, job.result_size, scratch[STAGING + lane])
    else:
        write_at(job.result, index * job.result_size, job.result_size, values)
