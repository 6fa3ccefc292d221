"""How far each main kernel is from what this machine could do for its method."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from skimage import data

import splinewave as sw
from benchmarks import machine
from benchmarks.measure import best_times, print_table
from benchmarks.scenes import photograph, swirl

SIZE = 1024
PIXELS = SIZE**2


class Case(NamedTuple):
    name: str
    call: machine.Call
    moved: tuple[int, int]  # bytes read and written, per pixel
    work: str  # what the method cannot do without, per pixel
    doing_it: machine.Call


def run() -> None:
    rows = []
    for name, call, (read, written), work, doing_it in _cases():
        moving = machine.moving(read * PIXELS, written * PIXELS)
        ours, memory, core = best_times(call, moving, doing_it, rounds=10)
        times = [f"{1e3 * seconds:.2f}" for seconds in (ours, memory, core)]
        rows.append([name, *times[:2], work, times[2], f"{ours / max(memory, core):.1f}x"])
    header = ["kernel", "ours, ms", "memory, ms", "its core, per pixel", "core, ms"]
    print_table("Distance from the limits, 1024² samples", [*header, "over the larger"], rows)


def _loads(count: float, size: int, *, aligned: bool = False) -> tuple[str, machine.Call]:
    loop = machine.loading(count * PIXELS, size, aligned=aligned)
    return f"{count:.3g} loads of {size} bytes", loop


def _multiply_adds(count: int, dtype: Any = np.float32) -> tuple[str, machine.Call]:
    return f"{count} multiply-adds", machine.multiplying(count * PIXELS, dtype)


def _cases() -> Iterator[Case]:
    image = photograph(SIZE)
    call: machine.Call
    # Two passes of 17 taps.
    call = partial(sw.gaussian_filter, image, 2)
    yield Case("gaussian_filter, sigma 2", call, (4, 4), *_multiply_adds(34))
    # About 90 lattice points in each kernel: two products for its weight, and two sums.
    call = partial(sw.elliptical_filter, image, 8, 4, swirl(SIZE))
    yield Case("elliptical_filter, Gaussian", call, (8, 4), *_multiply_adds(4 * 90))
    # Sixteen mesh points, of three rows each.
    call = partial(sw.elliptical_filter, image, 8, 4, swirl(SIZE), kernel="box_spline")
    yield Case("elliptical_filter, box spline, varying", call, (8, 4), *_loads(48, 32))
    # Eight pairs of mesh points, with 9 weights each.
    call = partial(sw.elliptical_filter, image, 8, kernel="box_spline")
    yield Case(
        "elliptical_filter, box spline, constant", call, (4, 4), *_multiply_adds(72, np.float64)
    )
    # Twelve sigmas of a level that has 4 values to a sigma.
    call = partial(sw.gaussian_filter1d, image.astype(np.float64), 16)
    yield Case("gaussian_filter1d", call, (8, 8), *_multiply_adds(48, np.float64))
    # Sixteen terms of two planes go to 5 grid points, and come back.
    call = partial(sw.bilateral_filter, np.rint(255 * image).astype(np.uint8), 10, 30)
    yield Case("bilateral_filter", call, (1, 4), *_multiply_adds(16 * 2 * 5 * 2))
    # Three passes of 13 + 19 taps, and two of 14 on a third more samples.
    call = partial(sw.dual_tree_transform, image, 4)
    yield Case("dual_tree_transform", call, (4, 16), *_multiply_adds(3 * 32 + 37))
    # A real FFT in radix 4 takes 1.75 operations for each sample and bit of the size.
    call = partial(sw.gabor_transform, image, 4)
    yield Case("gabor_transform", call, (4, 16), *_multiply_adds(5 * 35))
    # Two such FFTs of each row.
    call = partial(sw.hilbert_transform, image)
    yield Case("hilbert_transform", call, (4, 4), *_multiply_adds(35))
    # Four passes of 9 taps for the gradient, and six of 17 for the window.
    call = partial(sw.structure_tensor, image)
    yield Case("structure_tensor", call, (4, 28), *_multiply_adds(4 * 9 + 6 * 17))

    def there_and_back() -> None:
        sw.dual_tree_transform(image, 5).inverse()

    call = partial(sw.denoise_wavelet, image, 0.05)
    yield Case("denoise_wavelet", call, (4, 4), "a transform and its inverse", there_and_back)
    # Two views, 16 disparities, 16 pixels a vector: 6 loads for the cost and 20 along the paths.
    views = np.tile(data.stereo_motorcycle()[:2], (1, 3, 2, 1))[:, :SIZE, :SIZE, 1].copy()
    call = partial(sw.stereo_match, views[0], views[1], 15)
    yield Case("stereo_match, 16 disparities", call, (2, 5), *_loads(52, 32, aligned=True))
    # 32 loads for 8 pixels, on lattice rows that are 2, 2, 4, 4, 8 and 8 apart.
    noise = np.random.default_rng(0).random(image.shape, np.float32)
    call = partial(sw.detect_cells, noise, 4, 20)
    yield Case("detect_cells, the scan", call, (4, 0), *_loads(7, 64))
