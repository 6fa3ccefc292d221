"""Ridge measures and pixel features, one sample and one filter at a time."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants.gaussian import FEATURES
from splinewave._typing import Array
from splinewave.reference import gaussian
from splinewave.reference.borders import Mode
from splinewave.reference.gaussian import Extended


class PixelFeatures(NamedTuple):
    values: Array
    names: tuple[str, ...]


def ridge_filter(
    image: ArrayLike,
    sigmas: ArrayLike,
    *,
    method: str = "frangi",
    polarity: str = "bright",
    alpha: float = 0.5,
    beta: float = 0.5,
    gamma: float | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
) -> Array:
    """Twin of `splinewave.ridge_filter`."""
    options: Any = {"axes": axes, "spacing": spacing, "mode": mode, "channel_axis": channel_axis}
    sign = -1 if polarity == "bright" else 1
    curvatures = np.array(
        [
            sign * sigma**2 * gaussian.hessian_eigenvalues(image, sigma, fill=fill, **options)
            for sigma in np.ravel(sigmas)
        ]
    )
    data = Extended(image, axes, None, spacing, mode, 0, channel_axis)
    norms = np.nan_to_num(np.linalg.norm(curvatures, axis=1)).max(0) * ~np.isnan(data.values)
    halves = np.broadcast_to(norms.max(tuple(data.axes), keepdims=True) / 2, norms.shape)
    result = np.full(norms.shape, np.nan)
    for index in np.ndindex(result.shape):
        known = [each for each in curvatures[:, :, *index] if not np.isnan(each).any()]
        if known and method == "sato":
            result[index] = max(map(_sato, known))
        elif known:
            c = gamma or float(halves[index]) or 1
            result[index] = max(_frangi(each, alpha, beta, c) for each in known)
    return result


def _sato(curvatures: Array) -> float:
    across = [max(each, 0) for each in sorted(curvatures)[1:]]
    return float(math.prod(across) ** (1 / len(across)))


def _frangi(curvatures: Array, alpha: float, beta: float, c: float) -> float:
    """Equations 10 to 15 of Frangi et al."""
    along, *across = sorted(curvatures, key=abs)
    if min(across) <= 0:
        return 0.0
    blobness = abs(along) / math.prod(across) ** (1 / len(across))
    structure = math.hypot(*curvatures)
    response = math.exp(-((blobness / beta) ** 2) / 2) * (1 - math.exp(-((structure / c) ** 2) / 2))
    if len(across) == 2:
        response *= 1 - math.exp(-((across[0] / across[1] / alpha) ** 2) / 2)
    return response


def pixel_features(
    image: ArrayLike,
    sigmas: ArrayLike,
    *,
    features: str | Sequence[str] = FEATURES,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
) -> PixelFeatures:
    """Twin of `splinewave.pixel_features`."""
    options: Any = {"axes": axes, "spacing": spacing, "mode": mode, "channel_axis": channel_axis}
    functions: Any = {
        "smoothed": gaussian.gaussian_filter,
        "gradient_magnitude": gaussian.gaussian_gradient_magnitude,
        "laplacian": gaussian.gaussian_laplace,
        "hessian": gaussian.hessian_eigenvalues,
        "tensor": _tensor_eigenvalues,
    }
    named = []
    for sigma in np.ravel(sigmas):
        for kind in (each for each in FEATURES if each in np.ravel(features)):
            result = functions[kind](image, sigma, fill=fill, **options)
            if result.ndim > np.ndim(image):
                named += [(f"{kind}[{n}] sigma={sigma:g}", each) for n, each in enumerate(result)]
            else:
                named.append((f"{kind} sigma={sigma:g}", result))
    if channel_axis is not None:
        named = [
            (f"{name} channel={n}", channel)
            for name, plane in named
            for n, channel in enumerate(np.moveaxis(plane, channel_axis, 0))
        ]
    names, planes = zip(*named, strict=True)
    return PixelFeatures(np.stack(planes, -1), names)


def _tensor_eigenvalues(image: ArrayLike, sigma: float, fill: bool, **options: Any) -> Array:
    slopes = gaussian.gaussian_gradient(image, sigma / 2, **options)

    def entry(row: int, column: int) -> Array:
        return gaussian.gaussian_filter(slopes[row] * slopes[column], sigma, fill=True, **options)

    gaps = np.isnan(np.ma.filled(np.ma.asarray(image, float), np.nan)) & (not fill)
    return np.where(gaps, np.nan, gaussian.eigenvalues(entry, len(slopes)).clip(0))
