"""Short separable filters, with or without decimation."""

from splinewave._typing import Array
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import deal, filled, lanes, load, load_some, scratch, store, store_some

# Every filter has this many taps, from one sample before to two after.
TAPS = 4


@kernel
def smooth(
    queue: Queue,
    source: Array,
    shape: tuple[int, int],
    pitch: int,
    taps: Array,
    step: int,
    result: Array,
    result_pitch: int,
) -> None:
    """Filter flat planes along both axes, repeating the borders, and take a `step` of 1 or 2."""
    rows, width = shape
    n = lanes(source)
    result_rows, result_width = -(-rows // step), -(-width // step)
    line = scratch(source, width + 4 * n)
    for number in indices(queue):
        plane, first = number // result_rows, step * (number % result_rows) - 1
        for at in range(0, width, n):
            value = filled(source, 0)
            for tap in range(TAPS):
                row = plane * rows + min(max(first + tap, 0), rows - 1)
                value = value + load_some(source, row * pitch + at, width - at) * taps[tap]
            store(line, n + at, value)
        line[n - 1] = line[n]
        line[n + width] = line[n + width + 1] = line[n + width - 1]
        for at in range(0, result_width, n):
            value, start = filled(source, 0), n + step * at - 1
            for tap in range(TAPS):
                run = load(line, start + tap)
                if step == 2:
                    run = deal(run, load(line, start + tap + n))[0]
                value = value + run * taps[tap]
            store_some(result, number * result_pitch + at, result_width - at, value)
