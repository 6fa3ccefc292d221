"""Translations beside phase correlation, and `warp_image` beside OpenCV and SciPy."""

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np
from scipy import ndimage
from skimage.registration import phase_cross_correlation

import splinewave as sw
from benchmarks import drifting
from benchmarks.measure import at_least, best_times, milliseconds, print_table
from splinewave._typing import Array

SCENES = {2: 120, 3: 30}
# An error in samples, and the bound of the noise below which that error is a fair demand.
TARGET, FEASIBLE = 0.05, 0.02


def _ours(first: Array, second: Array) -> Array:
    axes = range(first.ndim)
    return sw.estimate_displacement(first, second, motion="translation", axes=axes).ravel()


def _correlated(first: Array, second: Array, normalization: str | None) -> Array:
    centred = first - first.mean(), second - second.mean()
    found = phase_cross_correlation(*centred, upsample_factor=100, normalization=normalization)
    return np.asarray(-found[0])


def _opencv(first: Array, second: Array) -> Array:
    return np.array(cv2.phaseCorrelate(first.astype("f4"), second.astype("f4"))[0][::-1])


def translations(ndim: int) -> None:
    scenes = [drifting.draw(seed, ndim) for seed in range(1000, 1000 + SCENES[ndim])]
    feasible = np.array([scene.bound < FEASIBLE for scene in scenes])
    methods: dict[str, Callable[[Array, Array], Array]] = {
        "ours": _ours,
        "scikit-image, phase": partial(_correlated, normalization="phase"),
        "scikit-image, plain": partial(_correlated, normalization=None),
    }
    if ndim == 2:
        methods["OpenCV"] = _opencv
    rows = []
    for name, method in methods.items():
        errors = np.array([np.linalg.norm(method(s.first, s.second) - s.shift) for s in scenes])
        calls = [partial(method, scene.first, scene.second) for scene in scenes[:12]]
        time = float(np.median(best_times(*calls, rounds=3, seconds=0.1)))
        share = 100 * float(np.mean(errors[feasible] < TARGET))
        within = at_least(share, 95, "%") if method is _ours else f"{share:.0f}%"
        rows.append([name, f"{np.median(errors):.3f}", within, sum(errors > 1), milliseconds(time)])
    header = ["", "median error, px", f"within {TARGET} px where the noise allows", "lost", "ms"]
    print_table(f"Drift of {len(scenes)} drawn pairs in {ndim}-D", header, rows)


def _waves(places: Array) -> Array:
    """Tones of up to a fifth of a cycle for each sample, which are known everywhere."""
    steps = np.random.default_rng(0).uniform(-0.9, 0.9, (12, 2))
    return np.asarray(np.cos(np.tensordot(steps, places, 1)).sum(0) / np.sqrt(6), np.float32)


def _remapped(image: Array, field: Array, grid: Array, method: int) -> Array:
    rows, columns = grid + field
    return np.asarray(cv2.remap(image, columns, rows, method))


def warps() -> None:
    grid = np.indices((1024, 1024), np.float32)
    field = 3 * np.sin(grid[::-1] / 50)
    image, exact = _waves(grid), _waves(grid + field)
    calls = {f"order {n}": partial(sw.warp_image, image, field, order=n) for n in (1, 3, 5)}
    for name in ("LINEAR", "CUBIC", "LANCZOS4"):
        method = getattr(cv2, f"INTER_{name}")
        calls[f"OpenCV, {name.lower()}"] = partial(_remapped, image, field, grid, method)
    calls["SciPy, cubic"] = partial(ndimage.map_coordinates, image, grid + field)
    rows = [
        [name, f"{(call() - exact)[16:-16, 16:-16].std():.1e}", milliseconds(time)]
        for (name, call), time in zip(calls.items(), best_times(*calls.values()), strict=True)
    ]
    print_table("Warping 1024² along a smooth field", ["", "relative rms error", "ms"], rows)


def run() -> None:
    for ndim in SCENES:
        translations(ndim)
    warps()
