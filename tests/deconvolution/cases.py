"""Drawn calls, which `tests/properties` runs."""

import numpy as np

from tests.properties import parameters as p
from tests.properties.arrays import NOT_NUMBERS, one_of, samples, shapes
from tests.properties.check import case, like


@case(cost=4)
def deconvolve(draw, _):
    image = draw(samples(draw(shapes(1, 1, 12)), missing=True, headroom=8))
    wrong = ([], [0.0], [1, -1], [np.nan], [np.inf], [1j], [[1.0]], *NOT_NUMBERS)
    return like(image, 0.02 * image.span), {
        "image": image,
        "psf": p.fixed([1.0, 4, 2], *wrong),
        "sigma": p.fixed(None, 1.0),
        "covariance": p.fixed(None, np.eye(2)),
        "noise_sigma": p.fixed(None, -1, np.inf, "low"),
        "noise": p.choice("auto", "white", bad=("correlated",)),
        "nonnegative": p.fixed(draw(one_of("auto", True, False)), "yes", 2),
        "axes": p.fixed(None, 3, (0, 0)),
        "spacing": p.fixed(None, 0, (1, 2)),
        "mode": p.fixed(draw(one_of("reflect", "wrap", "nearest", "mirror")), "constant", 1),
        "channel_axis": p.fixed(None, 4),
        "fill": p.flag(),
        "progress": p.fixed(None, True),
    }
