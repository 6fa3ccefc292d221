"""The filters' run time, which should not depend on the kernel's size."""

import math
import timeit
from functools import partial

import numpy as np

import splinewave as sw
from figures.drawing import Result, grid


def run_times() -> Result:
    """Milliseconds to filter 512 x 512 pixels, by kernel size.

    The variance ratio is 2 and the angle differs at every pixel. Ours is the best of seven warm
    calls in single precision; the published times are for Java on a 2.66 GHz processor.
    """
    image = np.random.default_rng(0).random((512, 512), np.float32)
    rows, columns = grid(1, 512)
    angle = np.arctan2(rows, columns) + 3 * np.hypot(rows, columns)
    published = {1: 101, 2: 100, 4: 103, 8: 101, 16: 100}
    times: dict[str, list[str]] = {"box_spline_filter": [], "elliptical_filter": []}
    for size in published:
        shape = (math.sqrt(size * 2 / 3), math.sqrt(size / 3), angle)
        for call in (
            partial(sw.box_spline_filter, image, sw.scale_vector(*shape)),
            partial(sw.elliptical_filter, image, *shape, kernel="box_spline"),
        ):
            call()
            best = min(timeit.repeat(call, number=1, repeat=7))
            times[call.func.__name__].append(f"{1000 * best:.1f}")
    table = [
        ["Size (trace of the covariance)", *map(str, published)],
        ["---"] * (len(published) + 1),
        *([f"`{name}`", *cells] for name, cells in times.items()),
        ["Published", *map(str, published.values())],
    ]
    return Result("\n".join(f"| {' | '.join(row)} |" for row in table), [])
