"""Time and error of warping a pyramid, beside inverting it, warping the image and transforming."""

from collections.abc import Callable
from functools import partial
from typing import Any

import cv2
import numpy as np
from scipy import ndimage
from skimage import data

import splinewave as sw
from benchmarks.measure import best_times, milliseconds, print_table, psnr
from benchmarks.wavelets import peak_over_coefficients

LEVELS = 4


def run() -> None:
    _against_pixels()
    _shapes()


def _against_pixels() -> None:
    # Tiled, not enlarged, so that the finest level has detail to lose.
    image = np.tile(data.camera(), (2, 2)).astype(np.float32) / 255
    pyramid, grid = sw.dual_tree_transform(image, LEVELS), np.indices(image.shape, np.float32)
    offsets = grid[1] + 1j * grid[0] - (len(image) - 1) / 2 * (1 + 1j)
    turned = offsets * np.complex64(np.exp(-0.1j) - 1)
    shift, waves = np.array([2.5, -3.3], np.float32), _waves(image.shape)
    cases: list[tuple[str, Callable[[], sw.Pyramid], Any]] = [
        ("shift", partial(sw.warp_pyramid, pyramid, shift), shift[:, None, None]),
        ("rotation, 0.1 rad", partial(sw.rotate_pyramid, pyramid, 0.1), [turned.imag, turned.real]),
        ("smooth field", partial(sw.warp_pyramid, pyramid, waves), waves),
    ]
    rows = []
    for name, ours, displacement in cases:
        sources = (grid + displacement).astype(np.float32)
        peers = (partial(_through_pixels, pyramid, warp, sources) for warp in (_scipy, _opencv))
        calls: list[Callable[[], sw.Pyramid]] = [ours, *peers]
        exact = ndimage.map_coordinates(image, sources, float, order=5, mode="reflect")
        times = best_times(*calls, rounds=10, seconds=2)
        rows.append(
            [
                name,
                *map(milliseconds, times),
                ", ".join(f"{time / times[0]:.3g}x" for time in times[1:]),
                ", ".join(f"{psnr(call().inverse(), exact):.1f}" for call in calls),
                f"{peak_over_coefficients(ours, pyramid):.2g}x",
            ]
        )
    header = ["", "ours, ms", "via SciPy", "via OpenCV", "speed-ups", "PSNRs, dB", "peak memory"]
    title = "Cubic warps of a dual tree, 1024² float32, 4 levels, against quintic splines"
    print_table(title, header, rows)


def _shapes() -> None:
    cases: list[tuple[Any, tuple[int, ...], str, float]] = [
        (sw.dual_tree_transform, (1024, 1024), "f4", 0),
        (sw.dual_tree_transform, (1024, 1024), "f4", 20),
        (sw.dual_tree_transform, (1024, 1024), "f8", 0),
        (sw.dual_tree_transform, (1024, 1024), "c8", 0),
        (sw.gabor_transform, (1024, 1024), "f4", 0),
        (sw.dual_tree_transform, (64, 64), "f4", 0),
        (sw.dual_tree_transform, (2**20,), "f4", 0),
        (sw.dual_tree_transform, (128, 128, 128), "f4", 0),
    ]
    rng, rows = np.random.default_rng(0), []
    for transform, shape, dtype, noise in cases:
        x, waves = rng.random(shape).astype(dtype), _waves(shape)
        displacement = waves + noise * rng.standard_normal(waves.shape, np.float32)
        (time,) = best_times(partial(sw.warp_pyramid, transform(x, LEVELS), displacement), rounds=3)
        kind = f"noise of {noise} px" if noise else "smooth"
        rows.append([transform.__name__, shape, x.dtype, kind, f"{1e9 * time / x.size:.1f}"])
    print_table("Other pyramids", ["transform", "shape", "dtype", "field", "ns per sample"], rows)


def _waves(shape: tuple[int, ...]) -> Any:
    """A displacement of up to 4 samples, with slopes up to 0.1."""
    grid = np.indices(shape, np.float32)
    return 4 * np.sin(np.roll(grid, 1, axis=0) / 50 + grid / 200)


def _through_pixels(pyramid: sw.Pyramid, warp: Callable[..., Any], sources: Any) -> sw.Pyramid:
    return sw.dual_tree_transform(warp(pyramid.inverse(), sources), LEVELS)


def _scipy(image: Any, sources: Any) -> Any:
    return ndimage.map_coordinates(image, sources, order=3, mode="reflect")


def _opencv(image: Any, sources: Any) -> Any:
    return cv2.remap(image, sources[1], sources[0], cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
