"""The tutorial's comparison of a real transform and the dual tree in denoising."""

import math

import numpy as np
from scipy import ndimage

import splinewave as sw
from benchmarks.data import with_noise
from figures.drawing import Result, with_details
from figures.photographs import barbara, barbara_detail, psnr
from figures.tutorial.common import basis, daubechies
from splinewave._typing import Array

NOISE, LEVELS = 15, 6


def _real_bishrink(noisy: Array) -> Array:
    """Bivariate shrinkage of a square image in the orthonormal basis of Daubechies' 8 taps."""
    bank, result = daubechies(8), noisy.copy()
    parents: list[Array] = []
    for level in range(LEVELS, 0, -1):
        low, high = (basis(bank, level, len(noisy), high=h) for h in (False, True))
        sides = [(low, high), (high, low), (high, high)]
        bands = [left @ noisy @ right.T for left, right in sides]
        # The coarsest level has no parents, and stays as it is.
        for (left, right), band, parent in zip(sides, bands, parents, strict=False):
            power = ndimage.uniform_filter(band**2, 7, mode="wrap") - NOISE**2
            threshold = math.sqrt(3) * NOISE**2 / np.sqrt(power.clip(1e-9))
            size = np.hypot(band, parent.repeat(2, 0).repeat(2, 1))
            result -= left.T @ (band * np.minimum(threshold / size, 1)) @ right
        parents = bands
    return result


def bishrink() -> Result:
    """Bivariate shrinkage in a real transform and in the dual tree, at a noise level of 15.

    The third is denoise_wavelet with wiener=None, and the last has its default second stage. The
    published values are for Barbara.
    """
    clean, source = barbara()
    noisy = with_noise(clean, NOISE)
    results = {
        "noisy": (noisy, ""),
        "real transform": (_real_bishrink(noisy), " (published 29.85)"),
        "dual tree": (sw.denoise_wavelet(noisy, NOISE, wiener=None), " (published 31.27)"),
        "with a Wiener stage": (sw.denoise_wavelet(noisy, NOISE), ""),
    }
    images = {
        f"{name}\n{psnr(image, clean):.2f} dB{published}": image
        for name, (image, published) in results.items()
    }
    figure = with_details(images, *barbara_detail())
    figure.suptitle(source.split(":")[0], fontsize=10)
    return Result(figure, [source, *(title.replace("\n", ": ") for title in images)])
