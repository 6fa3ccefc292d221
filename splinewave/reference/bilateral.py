"""The bilateral filter as its defining sum."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from splinewave._typing import Array
from splinewave.reference.borders import Mode
from splinewave.reference.elliptical import elliptical_filter
from splinewave.reference.gaussian import Extended, connected

# In sigmas: a window's radius, and how near a hole its data must lie to be weighted by range.
RADIUS, NEAR = 9, 4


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
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    sigma_across: ArrayLike | None = None,
    angle: ArrayLike = 0.0,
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
    if axes is not None and channel_axis is not None:
        axes = [a % values.ndim - (a % values.ndim > channel_axis % values.ndim) for a in axes]
    grey = Extended(values[..., 0], axes, 2, spacing, mode, cval, None)
    turn = np.asarray(angle, float)
    direction = np.stack([np.sin(turn), np.cos(turn), 0 * turn][: len(grey.axes)], -1)
    matrices = grey.turned(
        sigma_spatial, sigma_spatial if sigma_across is None else sigma_across, direction
    )
    # One more pixel, the last, stands for the outside.
    f, g = (np.vstack([x.reshape(-1, x.shape[-1]), [cval] * x.shape[-1]]) for x in (values, guides))
    valid, out = np.isfinite(f).all(-1) & np.isfinite(g).all(-1), np.full(values.shape, np.nan)
    for own, index in enumerate(np.ndindex(grey.values.shape)):
        if not (valid[own] or (fill and np.isfinite(g[own]).all())):
            continue
        offsets, distances = _window(
            connected(matrices[index] / np.outer(grey.spacing, grey.spacing))
        )
        sources = grey.sources(index, offsets)
        used = valid[sources] & (distances <= RADIUS**2 * (1 + 1e-5))
        if not (distances[used] <= NEAR**2 * (1 + 1e-5)).any():
            continue
        squared = (((g[sources[used]] - g[own]) / sigma_range) ** 2).sum(-1)
        if degree:
            squared = -2 * degree * np.log(abs(np.cos(np.sqrt(squared / degree))))
        exponents = (squared + distances[used]) / 2
        weights = np.exp(exponents.min() - exponents)
        out[index] = weights @ f[sources[used]] / weights.sum()
    is_plain = sigma_across is None and len(grey.axes) == 2 and len(set(grey.spacing)) == 1
    for plane in np.moveaxis(out, -1, 0) if fill and np.isnan(out).any() else ():
        if is_plain:
            means = elliptical_filter(
                plane,
                sigma_spatial,
                mode=mode,
                cval=np.nan,
                fill=True,
                kernel="box_spline",
                axes=grey.axes,
                spacing=spacing,
            )
        else:
            means = Extended(plane, axes, 2, spacing, mode, np.nan, None).oriented(
                matrices, "level", True
            )
        plane[...] = np.where(np.isnan(plane), means, plane)
    return out[..., 0] if channel_axis is None else np.moveaxis(out, -1, channel_axis)


def _channels_last(data: ArrayLike, axis: int | None) -> Array:
    values = np.ma.filled(np.ma.asarray(data).astype(float), np.nan)
    return values[..., None] if axis is None else np.moveaxis(values, axis, -1)


def _window(covariance: Array) -> tuple[list[range], Array]:
    """The offsets along each axis, and their squared distances in sigmas."""
    radii = np.ceil(RADIUS * np.sqrt(np.diag(covariance))).astype(int)
    offsets = [range(-radius, radius + 1) for radius in radii]
    points = np.stack(np.meshgrid(*offsets, indexing="ij"), -1)
    return offsets, (points @ np.linalg.inv(covariance) * points).sum(-1)
