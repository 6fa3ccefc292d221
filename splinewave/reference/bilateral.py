"""The bilateral filter as its defining sum."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave.reference.borders import Mode, both_axes, source_index
from splinewave.reference.elliptical import elliptical_filter

Array = NDArray[Any]


def _channels_last(data: ArrayLike, axis: int | None) -> Array:
    values = np.ma.filled(np.ma.asarray(data).astype(float), np.nan)
    return values[..., None] if axis is None else np.moveaxis(values, axis, -1)


def _extended(plane: Array, reach: int, mode: Mode, cval: float) -> Array:
    framed = np.pad(plane, [(0, 1), (0, 1), (0, 0)], constant_values=cval)
    rows, columns = (
        [-1 if (i := source_index(k, n, each)) is None else i for k in range(-reach, n + reach)]
        for n, each in zip(plane.shape[:2], both_axes(mode), strict=True)
    )
    return framed[np.ix_(rows, columns)]


def raised_cosine_degree(largest_difference: float, sigma_range: float) -> int:
    """The first degree whose cosine has not passed its zero at `largest_difference`."""
    degree = 1
    while largest_difference / (sigma_range * math.sqrt(degree)) > math.pi / 2:
        degree += 1
    return degree


def bilateral_filter(
    image: ArrayLike,
    sigma_spatial: ArrayLike,
    sigma_range: float,
    *,
    guide: ArrayLike | None = None,
    tolerance: float = 0.01,
    method: str = "auto",
    degree: int | None = None,
    mode: Mode = "reflect",
    cval: float = 0.0,
    channel_axis: int | None = None,
    guide_channel_axis: int | None = None,
    fill: bool = False,
) -> Array:
    """Twin of `splinewave.bilateral_filter`, in double precision, exact whatever the `tolerance`.

    The range kernel is the Gaussian, unless a raised cosine's `degree` is given.
    """
    values = guides = _channels_last(image, channel_axis)
    if guide is not None:
        if guide_channel_axis is None and np.ndim(guide) == np.ndim(image):
            guide_channel_axis = channel_axis
        guides = _channels_last(guide, guide_channel_axis)
        guides = np.broadcast_to(guides, (*values.shape[:-1], guides.shape[-1]))
    sigmas = np.broadcast_to(sigma_spatial, values.shape[:-1]).astype(float)
    reach, out = math.ceil(9 * sigmas.max()), np.full(values.shape, np.nan)
    offsets = np.arange(-reach, reach + 1)
    distances = offsets[:, None] ** 2 + offsets**2
    for index in np.ndindex(*values.shape[:-3]):
        f, g = (_extended(x[index], reach, mode, cval) for x in (values, guides))
        valid: Any = np.isfinite(f).all(-1) & np.isfinite(g).all(-1)
        for y, x in np.ndindex(*values.shape[-3:-1]):
            window, own = np.s_[y : y + len(offsets), x : x + len(offsets)], (y + reach, x + reach)
            if not (valid[own] or (fill and np.isfinite(g[own]).all())):
                continue
            used = valid[window]
            squared = (((g[window][used] - g[own]) / sigma_range) ** 2).sum(-1)
            weights = (
                np.cos(np.sqrt(squared / degree)) ** degree if degree else np.exp(-squared / 2)
            )
            weights *= np.exp(-distances[used] / (2 * np.maximum(sigmas[index][y, x], 1e-3) ** 2))
            if weights.any():
                out[index][y, x] = weights @ f[window][used] / weights.sum()
        if fill and np.isnan(out[index]).any():
            options: dict[str, Any] = {"mode": mode, "cval": np.nan, "channel_axis": -1}
            means = elliptical_filter(out[index], sigmas[index], fill=True, **options)
            out[index] = np.where(np.isnan(out[index]), means, out[index])
    return out[..., 0] if channel_axis is None else np.moveaxis(out, -1, channel_axis)
