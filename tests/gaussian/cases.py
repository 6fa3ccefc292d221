"""Drawn calls, which `tests/properties` runs."""

import math

import numpy as np

from tests.properties import parameters as p
from tests.properties.arrays import images, one_of, samples, shapes, volumes
from tests.properties.check import case, close, like
from tests.properties.shared import plane_axes

_OUT = p.fixed(None, "text", 1.0, [0.0], np.zeros((41, 43)))


def _options(draw, image, axes):
    count = len(axes.plain)
    return {
        "image": image,
        "axes": axes,
        "spacing": p.spacing(count, signed=True),
        "mode": p.modes("constant", count=count),
        "cval": p.cval(image),
        "channel_axis": p.channels(image),
        "tolerance": p.fixed(1e-7, *p.NOT_REAL, 0, 0.2, limits=(0.1, None)),
        "fill": p.flag(),
    }


@case("gaussian_filter", "gaussian_laplace", "gaussian_gradient_magnitude", cost=2)
def _along_axes(draw, name):
    linear = name != "gaussian_gradient_magnitude"
    order = draw(p.integer(0, 8, one_of(0, 0, 1), limits=()))
    smooths = name == "gaussian_filter" and not order.plain
    conserve = draw(p.choice("level", "flux"))
    means = smooths and conserve.plain == "level"
    image = draw(images(5, linear=linear, missing=True, headroom=0 if means else 12))
    options = _options(draw, image, plane_axes(draw, image))
    widths = draw(
        p.field(image.grid, 0, math.inf, (0 if smooths else 1.5, 2.5), limits=(0, 60, 1e300))
    )
    # A ragged list could be a map for each axis.
    widths.bad = tuple(each for each in widths.bad if repr(each) != "[[1, 2], [3]]")
    # One number for each entry of a last axis could also be one for each filtered axis.
    if widths.plain.ndim == 1:
        widths.given, widths.plain = widths.plain[None], widths.plain[None]
        widths.limits = tuple(np.atleast_2d(each) for each in widths.limits)
    options |= {"sigma": widths, "out": _OUT} | ({"conserve": conserve} if linear else {})
    options |= {"order": order} if name == "gaussian_filter" else {}
    return like(image, 3e-5 * image.peak, 40), options


@case(cost=2)
def ellipsoidal_filter(draw, _):
    image = draw(volumes(4, linear=True, missing=True, headroom=12))
    axes = draw(p.some_axes(len(image.shape), (3,), image.channel_axis))
    direction = draw(p.field(image.grid, -math.inf, math.inf, (1, 3), tail=(3,), limits=()))
    direction.bad += (np.ones(2), 1.0)
    return like(image, 1e-5 * image.peak, 40), _options(draw, image, axes) | {
        "sigma": p.field(image.grid, 0, math.inf, (0, 1.5), limits=(1e-300, 9)),
        "sigma_across": p.field(image.grid, 0, math.inf, (0, 1), limits=(1e-300,)),
        "direction": direction,
        "conserve": p.choice("level", "flux"),
    }


@case()
def gaussian_filter1d(draw, _):
    conserve = draw(p.choice("level", "flux"))
    shape = draw(shapes(1, 1, 37) | shapes(2, 3, 5))
    # Flux can pile up in one sample.
    signal = draw(
        samples(shape, linear=True, missing=True, headroom=6 * (conserve.plain == "flux"))
    )
    return like(signal, 0, 4 + 2e-7 / signal.eps), {
        "signal": signal,
        "out": _OUT,
        "sigma": p.field(shape, 0, math.inf, draw(one_of((0, 3), (0, 40))), limits=(1e6, 1e300)),
        "axis": p.integer(-len(shape), len(shape) - 1),
        "conserve": conserve,
        "mode": p.modes("constant", "grid-constant", "constant", count=1),
        "cval": p.cval(signal),
        "fill": p.flag(),
    }


def _variance(package, _, shape, sigma, mode, variance):
    return package.GaussianOperator(shape, sigma, mode=mode).variance(variance)


@case("GaussianOperator.variance", run=_variance, cost=2)
def operator_variance(draw, _):
    shape = draw(shapes(1, 2, 6))
    return close(1e-12, 0.02, "f8"), {
        "shape": p.fixed(shape, None, (0, 3), 1.5, ()),
        "sigma": p.number(0, math.inf, (0, 3)),
        "mode": p.modes("constant", count=len(shape)),
        "variance": p.field(shape, 0, math.inf, (0.1, 9), limits=(0, 1e300)),
    }
