"""Time to import, and of the first call with a cold and a warm cache, and of one command."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measure import at_most, in_new_process, print_table
from benchmarks.scenes import photograph
from splinewave.io import write_image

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
_BLOB = "image + (np.hypot(*np.ogrid[-512:512, -512:512]) < 9)"
_CALLS = {
    "gaussian_filter": "sw.gaussian_filter(image, 4)",
    "elliptical_filter, Gaussian": "sw.elliptical_filter(image, 4, 2, angles)",
    "elliptical_filter, box spline, varying": (
        "sw.elliptical_filter(image, 4, 2, angles, kernel='box_spline')"
    ),
    "elliptical_filter, box spline, constant": (
        "sw.elliptical_filter(image, 4, kernel='box_spline')"
    ),
    "box_spline_filter, varying": "sw.box_spline_filter(image, angles[..., None] + [3, 3, 4, 4])",
    "gaussian_filter1d": "sw.gaussian_filter1d(image, 4 + angles)",
    "ellipsoidal_filter": "sw.ellipsoidal_filter(image.reshape(64, 128, 128), 4, 2, (1, 1, 1))",
    "bilateral_filter": "sw.bilateral_filter(image, 5, 0.1)",
    "dual_tree_transform": "sw.dual_tree_transform(image, 4)",
    "gabor_transform": "sw.gabor_transform(image, 4)",
    "packet_transform": "sw.packet_transform(image, 3)",
    "denoise_wavelet": "sw.denoise_wavelet(image)",
    "denoise_wavelet, nonlocal": "sw.denoise_wavelet(image[:256], wiener='nonlocal')",
    "denoise_anisotropic": "sw.denoise_anisotropic(image)",
    "denoise_bilateral": "sw.denoise_bilateral(image)",
    "deconvolve": "sw.deconvolve(image[:256], sigma=2)",
    "deconvolve, varying": "sw.deconvolve(image[:128, :128], sigma=1 + angles[:128, :128])",
    "estimate_displacement": "sw.estimate_displacement(image, angles)",
    "estimate_displacement, piecewise": (
        "sw.estimate_displacement(image, angles, motion='piecewise')"
    ),
    "estimate_displacement, translation": (
        "sw.estimate_displacement(image, angles, motion='translation')"
    ),
    "warp_image": "sw.warp_image(image, [angles, angles])",
    "scalogram": "sw.scalogram(image[0])",
    "stereo_match": "sw.stereo_match(image, angles, 63)",
    "detect_cells": f"sw.detect_cells({_BLOB}, 4, 20)",
}
_TARGETS = {"gaussian_filter": 4, "elliptical_filter, box spline, varying": 6}


def run() -> None:
    rows = [_first_call(name) for name in _CALLS] + [_wavelets_command()]
    print_table("Start-up, s", ["first call", "import", "cold cache", "warm cache"], rows)


def _cold_and_warm(measure: Callable[[str], list[float]]) -> tuple[list[float], list[float]]:
    """The least of three runs each. `measure` is given the cache's folder."""
    cold, warm = [], []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            cold.append(measure(cache))
            warm.append(measure(cache))
    return np.min(cold, 0).tolist(), np.min(warm, 0).tolist()


def _first_call(name: str) -> list[str]:
    script = _SCRIPT.format(call=_CALLS[name])
    (_, cold), (imported, warm) = _cold_and_warm(
        lambda cache: in_new_process(script, NUMBA_CACHE_DIR=cache)
    )
    return [name, at_most(imported, 0.5), at_most(cold, _TARGETS.get(name, 10)), at_most(warm, 1.5)]


def _wavelets_command() -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        write_image(source := Path(folder, "in.png"), np.uint8(255 * photograph(1024)))
        command = [sys.executable, "-m", "splinewave", "wavelets", str(source), "--overwrite"]
        command += ["-o", str(Path(folder, "out.png"))]

        def seconds(cache: str) -> list[float]:
            environment, start = os.environ | {"NUMBA_CACHE_DIR": cache}, time.perf_counter()
            subprocess.run(command, env=environment, check=True, capture_output=True)
            return [time.perf_counter() - start]

        (cold,), (warm,) = _cold_and_warm(seconds)
    return ["`splinewave wavelets`, the whole command", "", at_most(cold, 10), at_most(warm, 2)]
