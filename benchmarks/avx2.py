"""Each tuned kernel compiled for AVX2, beside the same kernel compiled for this processor.

Only our own kernels change: NumPy and SciPy's FFTs keep their instructions.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from skimage import data

import splinewave as sw
from benchmarks.cells.scenes import disc_grid
from benchmarks.measure import AVX2, at_most, in_new_process, milliseconds, print_table
from benchmarks.scenes import helix, photograph, swirl, volume

SIZE = 1024
_RUNS = 3
_SCRIPT = """
from benchmarks.avx2 import calls
from benchmarks.measure import best_times
print(*best_times(*calls().values(), rounds=3, seconds=0.3))
"""


def calls() -> dict[str, Callable[[], Any]]:
    """A typical call of each kernel, on about a million samples."""
    image, angles = photograph(SIZE), swirl(SIZE)
    grey, colour = np.rint(255 * image).astype(np.uint8), np.tile(data.astronaut(), (2, 2, 1))
    noisy = image + np.random.default_rng(0).normal(0, 0.05, image.shape).astype(np.float32)
    left, right = np.tile(data.stereo_motorcycle()[:2], (1, 2, 1, 1))
    pyramid, widths = sw.dual_tree_transform(image, 4), 2 + 14 * image
    discs = disc_grid(np.linspace(5, 18, 400), 50)[0].astype(np.float32)
    block, directions = volume((64, 128, 128)), helix((64, 128, 128))
    box = partial(sw.elliptical_filter, image, kernel="box_spline")
    return {
        "gaussian_filter, sigma 2": partial(sw.gaussian_filter, image, 2),
        "gaussian_filter, sigma 16": partial(sw.gaussian_filter, image, 16),
        "gaussian_filter, volume": partial(sw.gaussian_filter, block, 3),
        "elliptical_filter, Gaussian": partial(sw.elliptical_filter, image, 8, 4, angles),
        "ellipsoidal_filter": partial(sw.ellipsoidal_filter, block, 4, 2, directions),
        "elliptical_filter, box spline, constant": partial(box, 8),
        "elliptical_filter, box spline, constant and narrow": partial(box, 1.2),
        "elliptical_filter, box spline, varying": partial(box, 8, 4, angles),
        "elliptical_filter, box spline, varying and narrow": partial(box, 1.5, 1, angles),
        "scale_vector": partial(sw.scale_vector, 8, 4, angles),
        "gaussian_filter1d": partial(sw.gaussian_filter1d, image, widths),
        "gaussian_filter1d, flux": partial(sw.gaussian_filter1d, image, widths, conserve="flux"),
        "bilateral_filter, direct": partial(sw.bilateral_filter, grey, 1, 30),
        "bilateral_filter, grid": partial(sw.bilateral_filter, grey, 10, 30),
        "bilateral_filter, colour": partial(sw.bilateral_filter, colour, 8, 40, channel_axis=-1),
        "dual_tree_transform": partial(sw.dual_tree_transform, image, 4),
        "dual_tree_transform, inverse": pyramid.inverse,
        "gabor_transform": partial(sw.gabor_transform, image, 4),
        "hilbert_transform, oblique": partial(sw.hilbert_transform, image, direction=0.5),
        "rotate_pyramid": partial(sw.rotate_pyramid, pyramid, 0.02),
        "structure_tensor": partial(sw.structure_tensor, image),
        "estimate_noise": partial(sw.estimate_noise, noisy),
        "denoise_wavelet": partial(sw.denoise_wavelet, noisy),
        "denoise_anisotropic": partial(sw.denoise_anisotropic, noisy),
        "estimate_edges": partial(sw.estimate_edges, image),
        "estimate_displacement": partial(sw.estimate_displacement, image, np.roll(image, 3, 1)),
        "stereo_match": partial(sw.stereo_match, left, right, 63, channel_axis=-1),
        "stereo_match, dp": partial(sw.stereo_match, left, right, 63, method="dp", channel_axis=-1),
        "detect_cells": partial(sw.detect_cells, discs, 4, 20),
    }


def run() -> None:
    # Numba's target is fixed for a process, so the two take turns.
    runs = [[in_new_process(_SCRIPT, **target) for target in ({}, AVX2)] for _ in range(_RUNS)]
    rows = [
        [name, milliseconds(native), milliseconds(avx2), at_most(avx2 / native, 1.5, "x")]
        for name, native, avx2 in zip(calls(), *np.min(runs, 0), strict=True)
    ]
    print_table("AVX2 beside this processor, ms", ["call", "native", "AVX2", "ratio"], rows)
