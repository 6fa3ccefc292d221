"""Hessians, ridges and pixel features, beside bioimage-cpp and scikit-image."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numba
import numpy as np
import scipy.ndimage
from bioimage_cpp.filters import hessian_of_gaussian_eigenvalues
from skimage.feature import multiscale_basic_features
from skimage.filters import frangi

import splinewave as sw
from benchmarks.measure import (
    at_least,
    at_most,
    best_times,
    milliseconds,
    print_table,
    working_memory,
)
from benchmarks.scenes import photograph, volume
from splinewave._typing import Array

_SIGMAS = 0.5, 1, 2, 4, 8, 16
_LIKE_SKIMAGE = "smoothed", "gradient_magnitude", "hessian"


def _on_every_core(values: Array, sigma: float) -> list[Array]:
    """bioimage-cpp has one thread, so each core gets a slab with its halo. They are not joined."""
    halo, cores = int(4 * sigma + 1), numba.get_num_threads()
    ends = np.linspace(0, len(values), cores + 1).astype(int)
    slabs = [values[max(a - halo, 0) : b + halo] for a, b in pairwise(ends)]
    with ThreadPoolExecutor(cores) as pool:
        return list(pool.map(partial(hessian_of_gaussian_eigenvalues, sigma=sigma), slabs))


def _errors(values: Array, sigma: float) -> list[str]:
    """The largest, over the largest eigenvalue, away from the borders."""
    inner, units = (slice(30, -30, 3),) * 3, np.eye(3, dtype=int)
    derivative = partial(scipy.ndimage.gaussian_filter, values.astype(float), sigma, truncate=6)
    matrices = np.array([[derivative(a + b)[inner] for a in units] for b in units])
    exact = np.linalg.eigvalsh(np.moveaxis(matrices, (0, 1), (-2, -1)))[..., ::-1]
    ours = np.moveaxis(sw.hessian_eigenvalues(values, sigma), 0, -1)
    results = ours, hessian_of_gaussian_eigenvalues(values, sigma)
    return [f"{abs(each[inner] - exact).max() / abs(exact).max():.0e}" for each in results]


def _hessians(values: Array) -> None:
    rows = []
    for sigma in (1, 2, 5):
        calls = sw.hessian_eigenvalues, sw.gaussian_filter, _on_every_core
        ours, plain, peer = best_times(*(partial(call, values, sigma) for call in calls))
        ratios = at_most(ours / plain, 5), at_least(peer / ours, 3, "x")
        rows.append([sigma, milliseconds(ours), *ratios, *_errors(values[:90, :90, :90], sigma)])
    header = ["sigma", "ms", "in plain filters", "over bioimage-cpp", "our error", "theirs"]
    print_table("Hessian eigenvalues, 128 x 256 x 256", header, rows)


def _multiscale(block: Array) -> None:
    image, part, rows = photograph(1024), block[:64, :128, :128].copy(), []
    features = partial(sw.pixel_features, sigmas=_SIGMAS, features=_LIKE_SKIMAGE)
    ridges = partial(sw.ridge_filter, sigmas=(1, 2, 4))
    peer_ridges = partial(frangi, sigmas=(1, 2, 4), black_ridges=False)
    for task, values, ours, theirs, target in (
        ("features of 1024², six widths", image, features, multiscale_basic_features, 15),
        ("features of 64 x 128 x 128", part, features, multiscale_basic_features, 15),
        ("Frangi of 1024², three widths", image, ridges, peer_ridges, 2),
        ("Frangi of 64 x 128 x 128", part, ridges, peer_ridges, 100),
    ):
        own, peer = best_times(partial(ours, values), partial(theirs, values), rounds=2)
        rows.append([task, milliseconds(own), at_least(peer / own, target, "x")])
    print_table("Features and ridges", ["task", "ms", "over scikit-image"], rows)


def _memory() -> None:
    values = volume((256, 512, 512))
    calls = {
        "hessian_eigenvalues": lambda: sw.hessian_eigenvalues(values, 2),
        "ridge_filter": lambda: sw.ridge_filter(values, (1, 8)),
        "pixel_features": lambda: sw.pixel_features(values, 8).values,
    }
    rows = [[name, at_most(working_memory(call), 256)] for name, call in calls.items()]
    print_table("Memory besides the result, 256 x 512 x 512", ["call", "MB"], rows)


def run() -> None:
    block = volume((128, 256, 256))
    _hessians(block)
    _multiscale(block)
    _memory()
