"""The largest magnitude in an array, which also shows whether all of it is finite."""

from splinewave._typing import Array
from splinewave.jit.core.launch import explicit_kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import absolute, filled, lanes, largest, load, load_some, maximum, total


@explicit_kernel
def find_peaks(queue: Queue, values: Array, peaks: Array) -> None:
    """One for each tile of the flat `values`. It is NaN if the tile holds NaN or infinity."""
    n = lanes(values)
    for (run,) in tiles(queue):
        peak = other_peak = zeros = other_zeros = filled(values, 0)
        whole = run.stop - len(run) % (2 * n)
        for at in range(run.start, whole, 2 * n):
            one = absolute(load(values, at))
            other = absolute(load(values, at + n))
            peak, other_peak = maximum(peak, one), maximum(other_peak, other)
            zeros, other_zeros = zeros + one * 0, other_zeros + other * 0
        for at in range(whole, run.stop, n):
            one = absolute(load_some(values, at, run.stop - at))
            peak = maximum(peak, one)
            zeros += one * 0
        found = largest(maximum(peak, other_peak)) + total(zeros + other_zeros)
        peaks[run.start // queue.tile[0]] = found
