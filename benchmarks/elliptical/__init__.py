"""Time and memory of the box spline, beside DIPlib."""

import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import diplib
import numba
import numpy as np

import splinewave as sw
from benchmarks.measure import (
    at_least,
    at_most,
    best_times,
    in_new_process,
    milliseconds,
    print_table,
    psnr,
)
from benchmarks.scenes import exact_at_samples, photograph, random_angles, swirl

SIZE = 1024

# Prints the rise in peak resident memory over one call at 4096², less the output, in MB.
_MEMORY = """
import re, sys
from pathlib import Path
import numpy as np, splinewave as sw
from benchmarks.scenes import swirl

def megabytes(name):
    return int(re.search(name + r":\\s*(\\d+)", Path("/proc/self/status").read_text())[1]) / 1e3

sigma, angles = float(sys.argv[1]), swirl(4096)
image = np.random.default_rng(0).random(angles.shape, np.float32)
sw.elliptical_filter(image[:200, :200], 2, 1, angles[:200, :200], kernel="box_spline")
Path("/proc/self/clear_refs").write_text("5")
before = megabytes("VmRSS")
result = sw.elliptical_filter(image, sigma, sigma / 2, angles, kernel="box_spline")
print(megabytes("VmHWM") - before - result.nbytes / 1024e3)
"""


def run() -> None:
    print(f"diplib {diplib.__version__}")
    for table in (_against_diplib, _widths, _threads, _large, _other_calls):
        table()


def _call(
    image: Any, sigma: float, angles: Any, ratio: float = 2, **options: Any
) -> Callable[[], Any]:
    return partial(
        sw.elliptical_filter, image, sigma, sigma / ratio, angles, kernel="box_spline", **options
    )


def _against_diplib() -> None:
    image, angles, rows = photograph(SIZE), swirl(SIZE), []
    for sigma, target in ((2, 10), (4, 40), (8, 150)):
        # DIPlib takes the width across the angle first.
        peer = partial(diplib.AdaptiveGauss, image, [angles], [sigma / 2, sigma], truncation=3)
        calls = _call(image, sigma, angles), _call(image, sigma, angles, passes=2), peer
        times = best_times(*calls, rounds=3)
        pixels, exact = exact_at_samples(image, sigma, sigma / 2, angles)
        errors = [f"{psnr(np.asarray(call())[pixels], exact):.1f}" for call in calls]
        rows.append(
            [sigma, *map(milliseconds, times), at_least(times[2] / times[0], target, "x"), *errors]
        )
    header = ["s", "ours, ms", "2 passes, ms", "DIPlib, ms", "speed-up"]
    header += ["ours, dB", "2 passes, dB", "DIPlib, dB"]
    print_table("Widths (s, s/2), swirling angle, against AdaptiveGauss", header, rows)


def _widths() -> None:
    image, widths, rows = photograph(SIZE), (1, 2, 4, 8, 16, 32, 64), []
    for name, angles in (("swirl", swirl(SIZE)), ("random", random_angles(SIZE))):
        calls = (_call(image, sigma, angles) for sigma in widths)
        times = dict(zip(widths, best_times(*calls, rounds=20, seconds=2), strict=True))
        rows.append(
            [name, *map(milliseconds, times.values()), at_most(times[32] / times[2], 1.5, "x")]
        )
    print_table("Widths (s, s/2), ms", ["angles", *(f"s = {s}" for s in widths), "32 over 2"], rows)


def _threads() -> None:
    available = numba.get_num_threads()
    if available < 2:
        print("\nSkipping the thread scaling: only one thread is available.")
        return

    def on(threads: int, call: Callable[[], Any]) -> None:
        numba.set_num_threads(threads)
        call()
        numba.set_num_threads(available)

    image, angles, rows = photograph(SIZE), swirl(SIZE), []
    for sigma in (2, 8, 32):
        calls = (partial(on, threads, _call(image, sigma, angles)) for threads in (1, 2))
        one, two = best_times(*calls, rounds=20, seconds=2)
        rows.append([sigma, milliseconds(one), milliseconds(two), at_least(one / two, 1.7, "x")])
    print_table("Threads", ["s", "one, ms", "two, ms", "speed-up"], rows)


def _large() -> None:
    scenes, rows = [(photograph(size), swirl(size)) for size in (SIZE, 4 * SIZE)], []
    measurable = sys.platform == "linux" and Path("/proc/self/clear_refs").exists()
    for sigma in (2, 8, 32):
        small, large = best_times(
            *(_call(image, sigma, angles) for image, angles in scenes), rounds=8
        )
        memory = at_most(in_new_process(_MEMORY, sigma)[0], 64) if measurable else "needs Linux"
        rows.append([sigma, milliseconds(large), at_most(large / small / 16, 1.3, "x"), memory])
    print_table("4096²", ["s", "ms", "time per pixel over 1024²", "working memory, MB"], rows)


def _other_calls() -> None:
    image, angles, scattered = photograph(SIZE), swirl(SIZE), random_angles(SIZE)
    holes = np.where(scattered < 0.03, np.float32(np.nan), image)
    scales = sw.scale_vector(8, 4, angles)
    covariance = sw.box_spline_covariance(scales)
    radius = np.hypot(*(np.indices(image.shape, np.float32) - SIZE / 2))
    calls: dict[str, Callable[[], Any]] = {
        "(8, 4), swirl": _call(image, 8, angles),
        "the same, 3 channels": _call(np.dstack([image] * 3), 8, angles, channel_axis=-1),
        "the same, 1% NaN": _call(holes, 8, angles),
        "the same, covariance_filter": partial(
            sw.covariance_filter, image, covariance, kernel="box_spline"
        ),
        "the same, box_spline_filter": partial(sw.box_spline_filter, image, scales),
        "the same, scale_vector alone": partial(sw.scale_vector, 8, 4, angles),
        "foveal, sigma 0 to 30": partial(
            sw.elliptical_filter, image, radius / 24, kernel="box_spline"
        ),
        "(12, 1.5), one angle": _call(image, 12, 1.3, 8),
        "(12, 1.5), swirl": _call(image, 12, angles, 8),
        "(12, 1.5), random angles": _call(image, 12, scattered, 8),
        "(48, 6), swirl": _call(image, 48, angles, 8),
        "(30, 0), swirl": _call(image, 30, angles, np.inf),
    }
    rows = list(zip(calls, map(milliseconds, best_times(*calls.values())), strict=True))
    print_table("Other calls", ["widths", "ms"], rows)
