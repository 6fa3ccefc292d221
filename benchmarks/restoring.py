"""The noise model, `denoise_wavelet` and `deconvolve` on drawn scenes, with their defaults.

The peers are shown the truth: they get the camera's baseline, and their best width or iteration.
"""

import numpy as np
from scipy import ndimage, optimize

from benchmarks import drawn

# Richardson-Lucy is followed this far, or until it has been getting worse for half its run.
MOST_ITERATIONS = 500


def best_richardson_lucy(scene: drawn.Scene) -> float:
    """Its gain in dB. Its blur has the true borders."""
    baseline = scene.camera.baseline
    light = np.maximum(scene.seen - baseline, 0)
    estimate = np.full_like(light, light.mean())
    best, best_iteration = -np.inf, 0
    for iteration in range(MOST_ITERATIONS):
        ratio = light / np.maximum(ndimage.gaussian_filter(estimate, scene.sigma), 1e-12)
        estimate = np.maximum(estimate * ndimage.gaussian_filter(ratio, scene.sigma), 1e-12)
        if (gain := scene.decibels(estimate + baseline)) > best:
            best, best_iteration = gain, iteration
        elif iteration > 2 * best_iteration + 5:
            break
    return best


def best_gaussian(scene: drawn.Scene) -> float:
    """Its gain in dB."""

    def loss(octaves: float) -> float:
        return -scene.decibels(ndimage.gaussian_filter(scene.seen, 2**octaves))

    start = min(np.arange(-2.0, 6), key=loss)
    return float(-optimize.minimize_scalar(loss, bounds=(start - 1, start + 1)).fun)
