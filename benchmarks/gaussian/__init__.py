"""The true Gaussian in images and volumes, beside OpenCV, SciPy and DIPlib."""

from functools import partial
from typing import Any

import cv2
import diplib
import numpy as np
from scipy import ndimage

import splinewave as sw
from benchmarks.measure import (
    at_least,
    at_most,
    best_times,
    milliseconds,
    print_table,
    psnr,
    working_memory,
)
from benchmarks.scenes import exact_at_samples, helix, photograph, swirl, volume
from splinewave._typing import Array

SIZE = 1024
CUBE = 128, 128, 128


def run() -> None:
    for table in (_images, _volumes, _ellipses, _needles, _large):
        table()


def exact_gaussian(values: Array, sigma: float, order: Any = 0) -> Array:
    return np.asarray(ndimage.gaussian_filter(values, sigma, order, output=float, truncate=9))


def _images() -> None:
    image, rows = photograph(SIZE), []
    for sigma, target in ((1, 1.3), (2, 1.3), (4, 1.5), (8, 3), (16, 8)):
        ours = partial(sw.gaussian_filter, image, sigma)
        peer = partial(cv2.GaussianBlur, image, (0, 0), sigma, borderType=cv2.BORDER_REFLECT)
        orders = (0, 1), (1, 1), (2, 0), (0, 2)
        times = best_times(ours, peer, *(partial(ours, o) for o in orders), rounds=10, seconds=0.3)
        exact, slopes = (
            exact_gaussian(image, sigma),
            {o: exact_gaussian(image, sigma, o) for o in orders},
        )
        error = max(abs(ours(o) - slope).max() / abs(slope).max() for o, slope in slopes.items())
        rows.append(
            [
                sigma,
                f"{1e3 * times[0]:.2f}",
                at_least(times[1] / times[0], target, "x"),
                at_least(psnr(ours(), exact), 90),
                f"{psnr(peer(), exact):.0f}",
                at_most(max(times[2:]) / times[0], 1.5, "x"),
                at_most(error, 1e-4),
            ]
        )
    header = ["sigma", "ours, ms", "over OpenCV", "ours, dB", "OpenCV, dB"]
    print_table("One kernel, 1024²", [*header, "slowest derivative", "its error"], rows)


def _volumes() -> None:
    values, rows = volume((128, 256, 256)), []
    for sigma in (1, 2, 3, 4, 8):
        calls = (
            partial(sw.gaussian_filter, values, sigma),
            partial(ndimage.gaussian_filter, values, sigma),
            partial(diplib.Gauss, values, sigma),
        )
        ours, scipy, dip = best_times(*calls, rounds=3, seconds=0.5)
        exact = exact_gaussian(values, sigma)
        errors = [f"{psnr(np.asarray(call()), exact):.0f}" for call in calls]
        ratios = at_least(scipy / ours, 12, "x"), at_least(dip / ours, 6, "x")
        rows.append([sigma, milliseconds(ours), *ratios, *errors])
    header = ["sigma", "ours, ms", "over SciPy", "over DIPlib", "ours, dB", "SciPy, dB"]
    print_table("One kernel, 128 x 256 x 256", [*header, "DIPlib, dB"], rows)


def _ellipses() -> None:
    image, angles = photograph(SIZE), swirl(SIZE)
    targets: dict[tuple[float, float], float] = {(s, s / 2): 1.1 for s in (2, 4, 8, 16, 32)}
    targets[12, 1.5] = 4
    calls = [partial(sw.elliptical_filter, image, *w, angles) for w in targets]
    box, *times = best_times(
        partial(sw.elliptical_filter, image, 8, 4, angles, kernel="box_spline"), *calls, rounds=10
    )
    rows = []
    for (widths, target), call, time in zip(targets.items(), calls, times, strict=True):
        pixels, exact = exact_at_samples(image, *widths, angles)
        error = at_least(psnr(call()[pixels], exact), 75)
        rows.append([widths, milliseconds(time), at_most(time / box, target, "x"), error])
    print_table("Angle varying, 1024²", ["widths", "ms", "over the box spline", "dB"], rows)


def needle_psnr(result: Any, values: Array, sigma: float, directions: Array) -> float:
    """Against direct sums at seeded voxels whose kernels hardly reach the border."""
    radius = int(4.5 * sigma) + 1
    padded, offsets = np.pad(values, radius, "symmetric"), np.indices([2 * radius + 1] * 3) - radius
    margin, squares = min(radius, min(values.shape) // 2 - 4), (offsets**2).sum(0)
    voxels = np.random.default_rng(0).integers(margin, np.subtract(values.shape, margin), (150, 3))
    exact = []
    for voxel in map(tuple, voxels):
        along = np.tensordot(directions[voxel] / np.linalg.norm(directions[voxel]), offsets, 1)
        weights = np.exp(-(4 * squares - 3 * along**2) / (2 * sigma**2))
        window = padded[tuple(slice(at, at + 2 * radius + 1) for at in voxel)]
        exact.append(np.vdot(weights, window) / weights.sum())
    return psnr(np.asarray(result)[tuple(voxels.T)], np.array(exact))


def adaptive_gauss(values: Array, sigma: float, directions: Array) -> Any:
    """The call of DIPlib that smooths with needles (sigma, sigma / 2, sigma / 2)."""
    z, y, x = np.moveaxis(directions, -1, 0)
    turns, widths = [np.arctan2(y, x), np.arctan2(np.hypot(y, x), z)], [sigma / 2, sigma / 2, sigma]
    return partial(diplib.AdaptiveGauss, values.copy(), turns, widths, truncation=3)


def _needles() -> None:
    values, directions, rows = volume(CUBE), helix(CUBE), []
    box = partial(sw.elliptical_filter, photograph(SIZE), 8, 4, swirl(SIZE), kernel="box_spline")
    for sigma, target in ((2, 50), (4, 300), (8, 1000), (32, 0)):
        ours = partial(sw.ellipsoidal_filter, values, sigma, sigma / 2, directions)
        time, pixel = np.divide(best_times(ours, box, rounds=3), (values.size, SIZE**2))
        rows.append([sigma, f"{1e9 * time:.0f}", at_most(time / pixel, 6, "x"), "", "", ""])
        if target:
            crop = (slice(52, 76),) * 3
            peer = adaptive_gauss(values[crop], sigma, directions[crop])
            (theirs,) = best_times(peer, rounds=1, seconds=0.3)
            rows[-1][3:] = [
                at_least(theirs / values[crop].size / time, target, "x"),
                at_least(needle_psnr(ours(), values, sigma, directions), 70),
                f"{needle_psnr(peer(), values[crop], sigma, directions[crop]):.0f}",
            ]
    header = ["s", "ns per voxel", "over a box-spline pixel", "over DIPlib", "ours, dB"]
    print_table("Needles (s, s/2, s/2), direction varying, 128³", [*header, "DIPlib, dB"], rows)


def _large() -> None:
    rows, small, large = [], volume(CUBE), np.tile(volume(CUBE), (4, 4, 4))
    calls = {
        "one kernel, sigma 2": lambda v: partial(sw.gaussian_filter, v, 2),
        "one kernel, sigma 8": lambda v: partial(sw.gaussian_filter, v, 8),
        "needles (4, 2, 2)": lambda v: partial(sw.ellipsoidal_filter, v, 4, 2, helix(v.shape)),
    }
    for name, on in calls.items():
        first, second = best_times(
            on(small), call := on(large), rounds=2 if "needles" in name else 5
        )
        ratio, memory = second / large.size / (first / small.size), working_memory(call)
        rows.append([name, f"{second:.2f}", at_most(ratio, 1.3, "x"), at_most(memory, 256)])
    print_table("512³", ["call", "seconds", "time per voxel over 128³", "working memory, MB"], rows)
