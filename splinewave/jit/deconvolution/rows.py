"""The third axis of a volume's blocks of cosines."""

from splinewave._typing import Array
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import lanes, load_some, store_some


@kernel
def mix_rows(queue: Queue, values: Array, rows: int, width: int, first: int, matrix: Array) -> None:
    """In place, multiply each plane's whole groups of four rows from the `first` on by a matrix."""
    for plane in indices(queue):
        for row in range(plane * rows + first, (plane + 1) * rows - 3, 4):
            stop = (row + 1) * width
            for at in range(row * width, stop, lanes(values)):
                a, b = load_some(values, at, stop - at), load_some(values, at + width, stop - at)
                c = load_some(values, at + 2 * width, stop - at)
                d = load_some(values, at + 3 * width, stop - at)
                for k in range(4):
                    mixed = (
                        a * matrix[k, 0] + b * matrix[k, 1] + c * matrix[k, 2] + d * matrix[k, 3]
                    )
                    store_some(values, at + k * width, stop - at, mixed)
