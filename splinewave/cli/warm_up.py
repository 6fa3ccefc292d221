"""Small calls that reach every kernel of a feature, for ``splinewave compile``."""

from collections.abc import Callable
from typing import Any

import numpy as np

import splinewave as sw
from splinewave._typing import Array
from splinewave.compat import ndimage

_VOLUME: dict[str, Any] = {"axes": (0, 1, 2)}


def call_each(feature: str, dtype: str) -> None:
    """On an image and a volume of a blob in photon noise, both complete and with a hole."""
    rng = np.random.default_rng(0)
    blobs = []
    for shape in ((128, 128), (24, 32, 32)):
        distance = np.linalg.norm(np.indices(shape).T - np.divide(shape, 2), axis=-1).T
        blobs.append(rng.poisson(10 + 90 * (distance < 7)).astype(dtype))
    FEATURES[feature](*blobs)
    # Only a large call starts the threads.
    sw.estimate_noise(np.tile(blobs[0], (8, 8)))


def _holed(values: Array) -> Array:
    """With single gaps, and one whose middle has no known neighbour."""
    gaps = np.arange(values.size).reshape(values.shape) % 97 == 0
    gaps[(slice(5, 8),) * values.ndim] = True
    return np.ma.MaskedArray(values, gaps)


def _widths(values: Array) -> Array:
    return np.linspace(1, 8, values.size).reshape(values.shape)


def _gaussian(image: Array, volume: Array) -> None:
    for values in (image, volume, _holed(image)):
        for sigma in (1, 8, _widths(values)):
            sw.gaussian_filter(values, sigma)
            sw.gaussian_filter(values, sigma, conserve="flux")
    for conserve in ("level", "flux"):
        sw.elliptical_filter(image, 4, 2, _widths(image), conserve=conserve)
        sw.ellipsoidal_filter(volume, 4, 2, (1, 1, 1), conserve=conserve)
        sw.gaussian_filter1d(image, _widths(image), conserve=conserve)
        sw.ellipsoidal_filter(volume, 4, 2 + _widths(volume), (1, 1, 1), conserve=conserve)
    sw.covariance_filter(volume, np.eye(3) + 1)
    sw.gaussian_filter(image, _widths(image)[:1])
    sw.gaussian_filter1d(image, 8)
    sw.gaussian_laplace(_holed(image), 2)
    sw.gaussian_laplace(image, _widths(image))
    sw.gaussian_filter(image, _widths(image), (1, 0), conserve="flux")


def _features(image: Array, volume: Array) -> None:
    for values in (image, volume, _holed(image)):
        sw.pixel_features(values, (1, 8))
        sw.ridge_filter(values, 2)
        sw.adaptive_filter(values, 10)
    ndimage.gaussian_filter(image, 1)


def _elliptical(image: Array, _: Array) -> None:
    widths = _widths(image)
    for sigma in (1, 4, widths):
        sw.elliptical_filter(image, sigma, kernel="box_spline")
        sw.covariance_filter(image, np.multiply.outer(sigma, np.eye(2)), kernel="box_spline")
        sw.box_spline_filter(image, sw.scale_vector(sigma + 1))


def _bilateral(image: Array, volume: Array) -> None:
    colour = np.dstack([image, image.T, image[::-1]])
    for method in ("direct", "grid"):
        for values in (image, _holed(image)):
            for sigma, similar in ((1, 30), (6, 30), (6, 0.2), (_widths(image), 30)):
                sw.bilateral_filter(values, sigma, similar, method=method, fill=True)
            sw.bilateral_filter(values, 4, 30, guide=image, method=method, fill=True)
        sw.bilateral_filter(colour, 4, 30, method=method, channel_axis=-1)
        sw.bilateral_filter(volume, 3, 30, method=method, **_VOLUME)
        sw.bilateral_filter(image, 4, 30, sigma_across=2, angle=1, method=method)
    sw.bilateral_filter(image, 4, 30, method="raised_cosine")
    # Holes that resemble none of their neighbours are summed singly.
    holed = _holed(image)
    sw.bilateral_filter(holed, 2, 1, guide=np.where(np.ma.getmask(holed), 250, image), fill=True)


def _wavelets(image: Array, volume: Array) -> None:
    for values in (image[0], image, volume):
        for transform in (sw.dual_tree_transform, sw.gabor_transform):
            for mode in ("reflect", "wrap"):
                pyramid = transform(values, 2, mode=mode)
                sw.warp_pyramid(pyramid, [0.5] * values.ndim).inverse()
    for values in (image[0], image):
        for name in ("gabor", "dual_tree"):
            sw.packet_transform(values, 2, transform=name).inverse()
    sw.rotate_pyramid(sw.dual_tree_transform(image, 2), 0.1)
    sw.hilbert_transform(image[0])
    sw.hilbert_transform(image)
    sw.hilbert_transform(image, direction=0.5)
    for values in (image[0], _holed(image[0])):
        sw.scalogram(values)


def _structure(image: Array, volume: Array) -> None:
    for sigma in (2, 16):
        sw.structure_tensor(image, sigma)
        sw.structure_tensor(_holed(image), sigma)
    sw.structure_tensor(volume, **_VOLUME)
    sw.estimate_edges(image)


def _denoising(image: Array, volume: Array) -> None:
    models = "white", sw.NoiseModel(1.0, 0.0), sw.NoiseModel(0.0, 9.0, low=5.0)
    for denoise in (sw.denoise_wavelet, sw.denoise_anisotropic, sw.denoise_bilateral):
        for noise in models:
            denoise(_holed(image), noise=noise, hot_pixels=True, fill=True)
        denoise(image, _widths(image))
        denoise(np.dstack([image] * 3), channel_axis=-1)
        denoise(volume, **_VOLUME)
    sw.denoise_wavelet(image[0])
    sw.denoise_wavelet(image, transform="gabor", wiener="gabor")
    sw.denoise_wavelet(image, wiener="nonlocal")
    sw.denoise_wavelet(volume, wiener="nonlocal", **_VOLUME)
    sw.estimate_noise_model(image, correlated=True)


def _deconvolution(image: Array, volume: Array) -> None:
    for values in (image[0], _holed(image), volume):
        sw.deconvolve(values, np.ones((3,) * values.ndim))
    sw.deconvolve(image, sigma=1.5)
    sw.deconvolve(image, sigma=_widths(image) / 4)


def _stereo(image: Array, _: Array) -> None:
    # One row up, so that the vertical offset is corrected too.
    left = np.tile(sw.gaussian_filter(image, 1), (2, 2))
    left, right = (
        (10 * view % 250).astype(image.dtype) for view in (left, np.roll(left, -1, (0, 1)))
    )
    sw.stereo_match(left, right, 15)
    for method in ("wta", "dp", "wavelet"):
        sw.stereo_match(left, right, 15, method=method)


def _displacement(image: Array, volume: Array) -> None:
    for first in (image, _holed(image), volume):
        second = np.roll(first, 1, -1)
        axes = range(first.ndim)
        for motion in ("smooth", "piecewise") if first.ndim == 2 else ("smooth",):
            sw.estimate_displacement(first, second, axes=axes, motion=motion)
        guess = [1] * first.ndim
        sw.estimate_displacement(first, second, axes=axes, initial=guess, return_confidence=True)
        sw.warp_image(
            second, sw.estimate_displacement(first, second, axes=axes, motion="translation")
        )
    for order in (0, 1, 3, 5):
        sw.warp_image(image, np.stack([_widths(image)] * 2), order=order)
    sw.estimate_displacement(image, image, sigma=2, return_confidence=True)


def _cells(image: Array, volume: Array) -> None:
    with_hot_pixel = image // 8
    with_hot_pixel[20, 20] = 255
    for values in (image, _holed(image), with_hot_pixel, volume):
        axes = range(values.ndim)
        found = sw.detect_cells(values, 4, 10, axes=axes)
        sw.segment_cells(values, found, axes=axes)
        sw.label_cells(found, values.shape)
    sw.detect_cells(image, 4, 10, outline="circle")
    sw.cell_response(image, 64, 64, 7)
    sw.cell_response(volume, 16, 16, 7, z=12, **_VOLUME)


FEATURES: dict[str, Callable[[Array, Array], None]] = {
    "gaussian": _gaussian,
    "features": _features,
    "elliptical": _elliptical,
    "bilateral": _bilateral,
    "wavelets": _wavelets,
    "structure": _structure,
    "denoising": _denoising,
    "deconvolution": _deconvolution,
    "stereo": _stereo,
    "displacement": _displacement,
    "cells": _cells,
}
