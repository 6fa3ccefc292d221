"""Time to import, and of the first call with a cold and a warm cache."""

import tempfile

from benchmarks.measure import at_most, in_new_process, print_table

_SCRIPT = """
import sys, time
start = time.perf_counter()
import splinewave as sw
imported = time.perf_counter() - start
import numpy as np
image, angles = np.random.default_rng(0).random((2, 1024, 1024), np.float32)
start = time.perf_counter()
{call}
print(imported, time.perf_counter() - start)
"""
_CALLS = {
    "elliptical_filter, varying": "sw.elliptical_filter(image, 4, 2, angles)",
    "elliptical_filter, constant": "sw.elliptical_filter(image, 4)",
    "box_spline_filter, varying": "sw.box_spline_filter(image, angles[..., None] + [3, 3, 4, 4])",
    "gaussian_filter1d": "sw.gaussian_filter1d(image, 4 + angles)",
    "gabor_transform": "sw.gabor_transform(image, 4)",
    "dual_tree_transform": "sw.dual_tree_transform(image, 4)",
    "estimate_displacement": "sw.estimate_displacement(image, angles)",
    "bilateral_filter": "sw.bilateral_filter(image, 5, 0.1)",
    "denoise_wavelet": "sw.denoise_wavelet(image)",
    "stereo_match": "sw.stereo_match(image, angles, 63)",
    "detect_cells": "sw.detect_cells(image + (np.hypot(*np.ogrid[-512:512, -512:512]) < 9), 4, 20)",
}


def run() -> None:
    rows = []
    for name, call in _CALLS.items():
        script, cold, warm = _SCRIPT.format(call=call), [], []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as cache:
                cold.append(in_new_process(script, NUMBA_CACHE_DIR=cache)[1])
                warm.append(in_new_process(script, NUMBA_CACHE_DIR=cache))
        imported, loaded = map(min, zip(*warm, strict=True))
        rows.append([name, at_most(imported, 0.5), at_most(min(cold), 15), at_most(loaded, 1.5)])
    print_table("Start-up, s", ["first call", "import", "cold cache", "warm cache"], rows)
