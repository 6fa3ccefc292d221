"""Handing out the steps of a job to threads, within one launch.

Short lines go whole to one thread. The parts of a long line share its rows, so all of them must
finish a step before any starts the next. Tasks are claimed in order, so a thread only ever waits
for tasks that are already running, and any number of threads, even one, finishes the job.
"""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from splinewave.jit.core.runtime import inlined
from splinewave.jit.core.workers import on_workers
from splinewave.jit.gaussian1d.plan import Job
from splinewave.jit.simd import LANES, Typed, address, fetch_and_increment

_INT64 = ir.IntType(64)
# Positions in `Job.counters`, a cache line apart.
_CLAIMED, _FINISHED = 0, LANES
_ENLISTED = _CLAIMED + 1
_NANOSECONDS_PER_SAMPLE = 10.0


def execute(worker: on_workers, job: Job, steps: Sequence[tuple[int, int]]) -> None:
    """Take every line through `steps`, each an operation and a level."""
    # A very wide kernel makes the rows longer than the lines.
    samples = job.width_starts.size * job.planes * max(job.length, job.rows.shape[2] // 8)
    work = _NANOSECONDS_PER_SAMPLE * samples
    worker(job, np.array(steps, np.int64), workers=len(job.scratch), work=work)


@inlined
def enlist(job: Job) -> int:
    """A number for the calling thread, which picks its scratch."""
    return fetch_and_increment(job.counters, _ENLISTED)


@intrinsic
def _finished(_: Any, counters: Any) -> Typed:
    """The number of finished tasks, whose writes this thread can now see."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = address(context, builder, counters, values[0], [_INT64(_FINISHED)], _INT64)
        return builder.load_atomic(pointer, "acquire", 8)

    return types.int64(counters), emit


@intrinsic
def finish(_: Any, counters: Any) -> Typed:
    """Count a task as finished, and publish its writes."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = address(context, builder, counters, values[0], [_INT64(_FINISHED)], _INT64)
        builder.atomic_rmw("add", pointer, _INT64(1), "release")

    return types.none(counters), emit


@intrinsic
def _give_way(_: Any) -> Typed:
    """On a busy machine, the thread being waited for may need this core."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if os.name == "posix":
            kind = ir.FunctionType(ir.IntType(32), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])

    return types.none(), emit


@inlined
def claim(job: Job, steps: int) -> tuple[int, int, int, int, int]:
    """The next task: a range of lines (empty when none is left), a range of steps, and a part."""
    ticket, lines = fetch_and_increment(job.counters, _CLAIMED), job.width_starts.size
    if job.parts == 1:
        return ticket * job.batch, min((ticket + 1) * job.batch, lines), 0, steps, 0
    stage, part = ticket // job.parts, ticket % job.parts
    first, step = stage // steps * job.group, stage % steps
    while first < lines and _finished(job.counters) < stage * job.parts:
        _give_way()
    return first, min(first + job.group, lines), step, step + 1, part
