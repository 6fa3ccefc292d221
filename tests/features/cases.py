"""Drawn calls, which `tests/properties` runs."""

import math

import numpy as np

from tests.properties import parameters as p
from tests.properties.arrays import images, one_of, volumes
from tests.properties.check import assert_close, case, like


def _space(draw, *more_modes, **options):
    count = draw(one_of(2, 2, 2, 3))
    options |= {"missing": True, "headroom": 12}
    image = draw(images(5, **options) if count == 2 else volumes(2, **options))
    image.bad = tuple(
        x for x in image.bad if getattr(x, "shape", 0) not in ((1,), (1, 1), (5, 5, 3))
    )
    return image, {
        "image": image,
        "axes": p.some_axes(len(image.shape), (count,), image.channel_axis),
        "spacing": p.spacing(count, signed=True),
        "mode": p.modes(*more_modes, count=count, bad=() if more_modes else ("constant",)),
        "channel_axis": p.channels(image),
        "fill": p.flag(),
    }


def _sigmas(*usual):
    bad = (*p.NOT_REAL, None, 0, [1, -1], np.ones((2, 2)))
    return one_of(*usual).map(lambda each: p.fixed(each, *bad, limits=(1e-3, 900)))


@case("gaussian_gradient", "hessian_eigenvalues", cost=3)
def derivatives(draw, name):
    image, space = _space(draw, "constant", linear=name == "gaussian_gradient")
    sigma = draw(p.number(0, math.inf, (1.5, 2), limits=(0, 60, 1e300)))
    # A ragged list could be a map for each axis.
    sigma.bad = tuple(each for each in sigma.bad if repr(each) != "[[1, 2], [3]]")
    return like(image, 3e-5 * image.peak, 40), space | {
        "sigma": sigma,
        "cval": p.cval(image),
        "tolerance": p.fixed(1e-7, *p.NOT_REAL, 0, 0.2, limits=(0.1, None)),
    }


@case(cost=3)
def ridge_filter(draw, _):
    image, space = _space(draw)
    method = draw(p.choice("frangi", "sato"))
    gamma = p.fixed(float(image.peak or 1) * image.unit, *p.NOT_REAL, 0, limits=(None,))
    gamma.plain = float(image.peak or 1)

    def agree(found, expected):
        # Sato's root magnifies the error of a small curvature, and Frangi's measure has no unit.
        size, unit = (image.peak, image.unit) if method.plain == "sato" else (1, 1)
        assert_close(found, expected, 5e-3 * size, image.dtype, unit)

    return agree, space | {
        "sigmas": _sigmas(1.5, [1.5, 2]),
        "method": method,
        "polarity": p.choice("bright", "dark"),
        "alpha": p.number(1e-6, 1e6, (0.3, 1)),
        "beta": p.number(1e-6, 1e6, (0.2, 0.3)),
        "gamma": gamma,
    }


@case(cost=3)
def pixel_features(draw, _):
    image, space = _space(draw)
    # The tensor's squares are beyond the range of huge data, and in another unit.
    kinds = ["hessian", "smoothed"], "laplacian", ("gradient_magnitude",)
    chosen = draw(one_of(*kinds, *["tensor"] * (image.unit == 1 and image.peak < 1e9)))

    def agree(found, expected):
        assert found.names == expected.names
        size = image.peak**2 if chosen == "tensor" else image.peak
        assert_close(found.values, expected.values, 1e-3 * size, image.dtype, image.unit)

    features = p.fixed(chosen, None, "edges", [], [1])
    return agree, space | {"sigmas": _sigmas(2, [1.8, 2]), "features": features}
