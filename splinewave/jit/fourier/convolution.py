"""The Hilbert transform of periodic lines, as a convolution by FFT.

For an even length the filter has only odd lags. It then takes the even samples to the odd ones, and
in the same way the odd ones to the next even ones, so the two pass as one complex line.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper
from splinewave.jit.core.launch import explicit_kernel, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.fourier.butterflies import (
    Butterflies,
    Factored,
    column_size,
    columns_to_rows,
    fft,
    load_complex,
    rows_to_columns,
    share,
    spare_size,
    store_complex,
    transform_columns,
    transform_rows,
)
from splinewave.jit.simd import filled, lanes, load, load_some, scratch, store, store_some

# Of `convolve_long_lines`: read, two halves of an FFT, multiply, two more, and write.
STAGES = 7


@explicit_kernel
def convolve_side_by_side(
    queue: Queue,
    source: Array,
    out: Array,
    plan: Butterflies,
    response: Array,
    weights: Array,
    length: int,
    stride: int,
) -> None:
    """`convolve_long_lines`, with a lane for each line of the flat arrays.

    The tiles cut (sheet, line). A sheet is (line, sample) if `stride` is 1, or else (sample, line).
    """
    n = lanes(weights)
    spare = scratch(weights, spare_size(weights))
    vectors = scratch(weights, 4 * n * len(plan.places))
    columns = scratch(weights, n * (length + n))
    for sheets, run in tiles(queue):
        for sheet in sheets:
            for first in range(run.start, run.stop, n):
                count = min(run.stop - first, n)
                start = sheet * length * stride + first
                rows = first * length, length, count, length
                if stride == 1:
                    rows_to_columns(source, rows, columns, np.int64(0), n)
                else:
                    for index in range(length):
                        store(columns, n * index, load_some(source, start + index * stride, count))
                _convolve_vectors(columns, length, plan, response, weights, vectors, spare)
                if stride == 1:
                    columns_to_rows(out, rows, columns, np.int64(0), n)
                else:
                    for index in range(length):
                        store_some(out, start + index * stride, count, load(columns, n * index))


@helper
def _convolve_vectors(
    samples: Array,
    length: int,
    plan: Butterflies,
    response: Array,
    weights: Array,
    vectors: Array,
    spare: Array,
) -> None:
    n = lanes(samples)
    padded = len(plan.places)
    is_odd = length & 1
    count = length if is_odd else length >> 1
    for p in range(padded):
        real = imaginary = filled(samples, 0)
        if p < count and is_odd:
            real = load(samples, n * p)
        elif p < count:
            real, imaginary = load_complex(samples, 2 * n * p)
        store_complex(vectors, 2 * n * p, real, imaginary)
    fft(vectors, np.int64(0), plan, spare)
    second = 2 * n * padded
    for k in range(padded):
        a, b = load_complex(vectors, 2 * n * plan.places[k])
        c, d = response[0, k], response[1, k]
        store_complex(vectors, second + 2 * n * k, a * d + b * c, a * c - b * d)
    fft(vectors, second, plan, spare)
    own, weight = weights[0], weights[1]
    for p in range(count):
        imaginary, real = load_complex(vectors, second + 2 * n * plan.places[p])
        at = n * (p if is_odd else 2 * p + 1)
        store(samples, at, load(samples, at) * own + real * weight)
        if not is_odd:
            at = at + n if p + 1 < count else 0
            store(samples, at, load(samples, at) * own + imaginary * weight)


@kernel
def convolve_long_lines(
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
    real = work[:padded]
    imaginary = work[plan.plane :][:padded]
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
        a = real[k]
        b = imaginary[k]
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
