"""Drawn calls, which `tests/properties` runs."""

import math

import numpy as np
from hypothesis import assume

from tests.properties import parameters as p
from tests.properties.arrays import (
    images,
    one_of,
)
from tests.properties.check import case, like
from tests.properties.shared import (
    draw_space,
    plane_axes,
)


def _noise(draw, image, shape):
    size = image.span or 1.0
    sigma = draw(p.field(shape, 0, math.inf, (size / 30, size / 5), optional=True))
    # NaN is what `estimate_noise` gives for a frame that is wholly missing.
    if np.isnan(image.plain).any():
        sigma.bad = tuple(
            x for x in sigma.bad if not (isinstance(x, np.ndarray) and (x != x).any())
        )
    return p.in_units(image, sigma)


def _or_complex(image):
    """The denoisers take complex data."""
    image.bad = tuple(x for x in image.bad if getattr(x, "dtype", np.dtype(float)).kind != "c")
    return image


def _kinds():
    return {"noise": p.choice("auto", "white", bad=(3,)), "hot_pixels": p.flag(False)}


def _has_principal_axes(image, axes):
    """Three colours that are seen to vary along only one line have no unique axes across it."""
    if image.channel_axis is None or image.shape[image.channel_axis] < 3:
        return True
    last = range(-len(axes) - 1, 0)
    stack = np.moveaxis(image.plain, [*axes, image.channel_axis], last)
    for pixels in stack.reshape(-1, *stack.shape[last[0] :]):
        # The pairs of samples that the twin reads for the principal axes.
        lags = np.minimum(np.subtract(pixels.shape[:-1], 1), 3)
        first = tuple(slice(n - lag) for n, lag in zip(pixels.shape, lags, strict=False))
        changes = [(np.roll(pixels, -lag, n) - pixels)[first] for n, lag in enumerate(lags)]
        changes = np.reshape(changes, (-1, 3))
        if np.linalg.matrix_rank(np.where(np.isnan(changes).any(1)[:, None], 0, changes)) == 1:
            return False
    return True


@case("denoise_anisotropic", "denoise_bilateral", cost=4)
def spatial_denoisers(draw, name):
    image, space = draw_space(draw, 5, missing=True, headroom=2)
    channels = () if image.channel_axis is None else (image.shape[image.channel_axis],)
    axes = np.delete(range(len(image.shape)), [image.channel_axis] if channels else [])[-2:]
    axes = (
        axes
        if space["axes"].plain is None
        else sorted(a % len(image.shape) for a in space["axes"].plain)
    )
    assume(name == "denoise_bilateral" or _has_principal_axes(image, axes))
    # The bilateral filters run at a tolerance of 0.01. So, about, do Gaussians in volumes.
    # The other rule is steep in the tensor.
    error = 0.01 if name == "denoise_bilateral" or len(axes) == 3 else max(1e-4, 1000 * image.eps)
    return like(image, error * image.span), space | _kinds() | {
        "image": _or_complex(image),
        "noise_sigma": _noise(draw, image, channels),
        # The Gaussian and its twin end at different distances from the data.
        "fill": p.flag(False) if len(axes) == 3 else p.flag(),
    }


@case(cost=2)
def denoise_wavelet(draw, _):
    image = draw(images(8, missing=True, headroom=2))
    axes = plane_axes(draw, image)
    assume(_has_principal_axes(image, axes.plain))
    lengths = [image.shape[n] for n in axes.plain if image.shape[n] > 1] or [1]
    wieners = ("auto", None, "dual_tree", "gabor", *["cosine"] * (len(lengths) > 1))
    return like(image, max(1e-4, 400 * image.eps) * image.span), _kinds() | {
        "mode": p.fixed("reflect", "constant", ["wrap"] * 4),
        "fill": p.flag(False),
        "image": _or_complex(image),
        "noise_sigma": _noise(draw, image, ()),
        "channel_axis": p.channels(image),
        "axes": axes,
        "spacing": p.fixed(None, 0, -1.0),
        "transform": p.choice("dual_tree", "gabor"),
        "wiener": p.choice(*wieners),
        "levels": p.integer(1, max((min(lengths) - 1).bit_length(), 1), optional=True),
        "window": p.integer(1, 99, one_of(3, 1, 7), optional=True),
    }
