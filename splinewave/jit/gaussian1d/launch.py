"""Running a worker function on every thread.

The parallel loop calls the worker by its address. Called by name, the worker would be optimised
three more times, which doubles the time to compile, and each worker would need its own loop.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import prange, typeof, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from splinewave.jit.gaussian1d.plan import Job
from splinewave.jit.runtime import SMALL_JOB, Function, kernel
from splinewave.jit.simd import Typed

_NANOSECONDS_PER_SAMPLE = 10.0
_addresses: dict[Function, int] = {}


def execute(worker: Function, job: Job, steps: Sequence[tuple[int, int]]) -> None:
    """Take every line through `steps`, each an operation and a level.

    `worker` is a compiled function of the job, the steps and a thread's number.
    """
    program = np.array(steps, np.int64)
    # A very wide kernel makes the rows longer than the lines.
    samples = job.width_starts.size * job.planes * max(job.length, job.rows.shape[2] // 8)
    work = _NANOSECONDS_PER_SAMPLE * samples
    if len(job.scratch) == 1 or work < SMALL_JOB:
        worker(job, program, 0)
    else:
        _on_every_thread(_address(worker, job, program), job, program, work=work)


def _address(worker: Any, job: Job, program: NDArray[np.int64]) -> int:
    # All jobs have the same type, and finding it takes as long as a small job.
    if worker not in _addresses:
        signature = (typeof(job), typeof(program), types.int64)
        worker.compile(signature)
        code = worker.overloads[signature]
        _addresses[worker] = code.library.get_pointer_to_function(code.fndesc.llvm_func_name)
    return _addresses[worker]


@intrinsic
def _call(_: Any, address: Any, job: Any, program: Any, thread: Any) -> Typed:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, kinds = context.call_conv, signature.args[1:]
        pointer = convention.get_function_type(types.none, kinds).as_pointer()
        worker = builder.inttoptr(values[0], pointer)
        status, result = convention.call_function(builder, worker, types.none, kinds, values[1:])
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.none(address, job, program, types.int64), emit


@kernel
def _on_every_thread(address: int, job: Job, program: NDArray[np.int64]) -> None:
    for thread in prange(len(job.scratch)):
        _call(address, job, program, np.int64(thread))
