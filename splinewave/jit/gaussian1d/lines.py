"""Reading and writing lines of the caller's arrays, in either precision and along any axis."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from splinewave.jit.core.runtime import helper, inlined
from splinewave.jit.gaussian1d.plan import STAGING, Job
from splinewave.jit.simd import LANES, Vec, decode, decode_one, encode, load, splat, store

Floats = NDArray[np.float64]


@inlined
def share(start: int, stop: int, part: int, parts: int) -> tuple[int, int]:
    """One of `parts` pieces of a range, cut between whole vectors."""
    blocks = (stop - start + LANES - 1) // LANES
    low, high = blocks * part // parts, blocks * (part + 1) // parts
    return start + LANES * low, min(start + LANES * high, stop)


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
    if step == size and count >= LANES:
        return decode(data, at, np.float64) if size == 8 else decode(data, at, np.float32)
    if step == 0:
        return splat(
            decode_one(data, at, np.float64) if size == 8 else decode_one(data, at, np.float32)
        )
    _stage(data, at, step, size, count, scratch)
    return load(scratch, STAGING)


@helper
def _stage(data: Any, at: int, step: int, size: int, count: int, scratch: Floats) -> None:
    for lane in range(LANES):
        source = at + min(lane, count - 1) * step
        if size == 8:
            scratch[STAGING + lane] = decode_one(data, source, np.float64)
        else:
            scratch[STAGING + lane] = decode_one(data, source, np.float32)


@inlined
def write(job: Job, index: int, count: int, values: Vec, scratch: Floats) -> None:
    """Write up to `count` lanes along a line of the result."""
    data, size = job.result, job.result_size
    if job.inner > 1 or count < LANES:
        store(scratch, STAGING, values)
        for lane in range(min(count, LANES)):
            at = (index + lane * job.inner) * size
            if size == 8:
                encode(data, at, np.float64, scratch[STAGING + lane])
            else:
                encode(data, at, np.float32, scratch[STAGING + lane])
    elif size == 8:
        encode(data, index * size, np.float64, values)
    else:
        encode(data, index * size, np.float32, values)
