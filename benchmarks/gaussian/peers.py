"""Gaussian filters in OpenCV, SciPy and DIPlib, written as their users would for speed.

Each takes real, native data of any layout, and raises `NotImplementedError` if it cannot serve.
"""

from collections.abc import Callable, Sequence
from typing import Any

import cv2
import diplib
import numpy as np
from scipy import fft, ndimage, signal

from splinewave._core.checks import result_dtype
from splinewave._typing import Array

_CV_BORDERS = {
    "reflect": cv2.BORDER_REFLECT,
    "mirror": cv2.BORDER_REFLECT_101,
    "nearest": cv2.BORDER_REPLICATE,
    "constant": cv2.BORDER_CONSTANT,
}
_PADDINGS: dict[str, Any] = {
    "reflect": "symmetric",
    "mirror": "reflect",
    "nearest": "edge",
    "wrap": "wrap",
    "constant": "constant",
}
_DIP_BORDERS = {
    "reflect": "mirror",
    "mirror": "mirror",
    "nearest": "zero order",
    "wrap": "periodic",
    "constant": "add zeros",
}

# Of values, a width and an order for each of their first axes, and a mode.
Upright = Callable[[Array, Sequence[float], Sequence[int], str], Array]


def by_scipy(values: Array, sigmas: Sequence[float], orders: Sequence[int], mode: str) -> Array:
    dtype, axes = result_dtype(values.dtype), tuple(range(len(sigmas)))
    return np.asarray(ndimage.gaussian_filter(values, sigmas, orders, dtype, mode, axes=axes))


def by_opencv(values: Array, sigmas: Sequence[float], orders: Sequence[int], mode: str) -> Array:
    if len(sigmas) > 2 or mode == "wrap":
        raise NotImplementedError
    if len(sigmas) == 1:
        return by_opencv(values[None], (0, *sigmas), (0, *orders), mode)[0]
    if values.ndim == 2 and values.strides[0] < values.strides[1]:
        return by_opencv(values.T, sigmas[::-1], orders[::-1], mode).T
    dtype, border = result_dtype(values.dtype), _CV_BORDERS[mode]
    if values.dtype == dtype and not any(orders) and all(sigmas):
        return cv2.GaussianBlur(values, (0, 0), sigmas[1], None, sigmas[0], border)
    down, across = map(_taps, sigmas, orders)
    depth = cv2.CV_32F if dtype == np.float32 else cv2.CV_64F
    return cv2.sepFilter2D(values, depth, across, down, borderType=border)


def by_diplib(values: Array, sigmas: Sequence[float], orders: Sequence[int], mode: str) -> Array:
    """With its default method and truncation, which are less exact than ours."""
    image, spare = diplib.Image(values, None), [0] * (values.ndim - len(sigmas))
    widths, derivatives = [*sigmas, *spare][::-1], [*orders, *spare][::-1]
    return np.asarray(diplib.Gauss(image, widths, derivatives, "best", [_DIP_BORDERS[mode]]))


def _taps(sigma: float, order: int) -> Array:
    offsets = np.arange(-int(4 * sigma + 0.5), int(4 * sigma + 0.5) + 1) / (sigma or 1)
    weights = np.exp(-0.5 * offsets**2)
    factor = (1, offsets, offsets**2 - 1)[order] / (sigma or 1) ** order
    return np.asarray(factor * weights / weights.sum())


def oblique_kernel(sigma: float, across: float, direction: Array) -> Array:
    """In the least box that holds four sigma."""
    matrix = across**2 * np.eye(len(direction)) + (sigma**2 - across**2) * np.outer(
        direction, direction
    )
    reaches = (4 * np.sqrt(np.diag(matrix)) + 0.5).astype(int)
    points = np.moveaxis(np.indices(2 * reaches + 1), 0, -1) - reaches
    weights = np.exp(-0.5 * (points @ np.linalg.inv(matrix) * points).sum(-1))
    return np.asarray(weights / weights.sum())


def by_fft(values: Array, kernel: Array, mode: str) -> Array:
    dtype, spare = result_dtype(values.dtype), values.ndim - kernel.ndim
    margins = [(length // 2,) * 2 for length in kernel.shape] + [(0, 0)] * spare
    padded = np.pad(values.astype(dtype, copy=False), margins, _PADDINGS[mode])
    weights = kernel.astype(dtype).reshape(kernel.shape + (1,) * spare)
    with fft.set_workers(-1):
        return np.asarray(signal.fftconvolve(padded, weights, "valid", range(kernel.ndim)))


def by_filter2d(values: Array, kernel: Array, mode: str) -> Array:
    if kernel.ndim != 2 or mode == "wrap":
        raise NotImplementedError
    dtype = result_dtype(values.dtype)
    depth = cv2.CV_32F if dtype == np.float32 else cv2.CV_64F
    return cv2.filter2D(values, depth, kernel.astype(dtype), borderType=_CV_BORDERS[mode])


def by_adaptive_gauss(
    values: Array, scales: Array, angles: Array, widths: Sequence[float]
) -> Array:
    """An image under ellipses of these `widths` times `scales`, with mirrored borders."""
    if values.ndim == 3:
        planes = np.moveaxis(values, -1, 0)
        return np.dstack([by_adaptive_gauss(plane, scales, angles, widths) for plane in planes])
    image = diplib.Image(np.ascontiguousarray(values), None)
    maps = [diplib.Image(np.ascontiguousarray(each, np.float32), None) for each in (angles, scales)]
    return np.asarray(diplib.AdaptiveGauss(image, maps, list(widths), truncation=3))
