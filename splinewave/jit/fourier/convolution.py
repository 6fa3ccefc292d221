"""The Hilbert transform of periodic lines, as a convolution by FFT.

For an even length the filter has only odd lags. It then takes the even samples to the odd ones, and
in the same way the odd ones to the next even ones, so the two pass as one complex line.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.fourier.butterflies import (
    Factored,
    column_size,
    share,
    transform_columns,
    transform_rows,
)
from splinewave.jit.simd import scratch

# Read, two halves of an FFT, multiply, two more, and write.
STAGES = 7


@kernel
def convolve(
    queue: Queue,
    source: Array,
    out: Array,
    plan: Factored,
    response: Array,
    weights: Array,
    shared: Array,
) -> None:
    """Make each row of `out` the sum, with two `weights`, of that of `source` and its convolution.

    `response` is (part, frequency), for the padded line. The tiles cut (row, stage, part). Workers
    do a stage together in the `shared` work space, or if that is empty, whole rows apart.
    """
    padded = response.shape[1]
    spare = scratch(weights, column_size(weights, plan))
    work = shared if len(shared) else scratch(weights, plan.work_size)
    real, imaginary = work[:padded], work[plan.plane :][:padded]
    parts = queue.shape[2]
    for rows, stages, one in tiles(queue):
        part = one.start
        run = share(padded, part, parts)
        for row in rows:
            for stage in stages:
                if stage == 0:
                    _read(source[row], real, imaginary, run)
                elif stage == 3:
                    _multiply(real, imaginary, response, run)
                elif stage == 6:
                    _write(source[row], imaginary, real, weights, out[row], part, parts)
                elif stage % 3 == 1:
                    transform_columns(work, plan, part, parts, spare)
                else:
                    transform_rows(work, plan, part, parts, spare)


@helper
def _read(line: Array, real: Array, imaginary: Array, run: range) -> None:
    is_odd = len(line) & 1
    end = max(min(run.stop, len(line) if is_odd else len(line) >> 1), run.start)
    if is_odd:
        for p in range(run.start, end):
            real[np.uintp(p)] = line[np.uintp(p)]
            imaginary[np.uintp(p)] = 0
    else:
        for p in range(run.start, end):
            real[np.uintp(p)] = line[np.uintp(2 * p)]
            imaginary[np.uintp(p)] = line[np.uintp(2 * p + 1)]
    for p in range(end, run.stop):
        real[np.uintp(p)] = imaginary[np.uintp(p)] = 0


@helper
def _multiply(real: Array, imaginary: Array, response: Array, run: range) -> None:
    """The parts change places, so that the next FFT is an inverse one."""
    for index in run:
        k = np.uintp(index)
        a, b = real[k], imaginary[k]
        imaginary[k] = a * response[0, k] - b * response[1, k]
        real[k] = a * response[1, k] + b * response[0, k]


@helper
def _write(
    line: Array, real: Array, imaginary: Array, weights: Array, out: Array, part: int, parts: int
) -> None:
    own, weight = weights[0], weights[1]
    if len(line) & 1:
        for p in share(len(line), part, parts):
            out[np.uintp(p)] = own * line[np.uintp(p)] + weight * real[np.uintp(p)]
        return
    last = (len(line) >> 1) - 1
    for p in share(last, part, parts):
        odd, even = np.uintp(2 * p + 1), np.uintp(2 * p + 2)
        out[odd] = own * line[odd] + weight * real[np.uintp(p)]
        out[even] = own * line[even] + weight * imaginary[np.uintp(p)]
    if not part:
        out[2 * last + 1] = own * line[2 * last + 1] + weight * real[last]
        out[0] = own * line[0] + weight * imaginary[last]
