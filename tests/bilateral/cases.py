"""Drawn calls, which `tests/properties` runs."""

import math

import numpy as np
from hypothesis import strategies as st

from tests.properties import parameters as p
from tests.properties.arrays import (
    Argument,
    one_of,
    samples,
)
from tests.properties.check import case, close, like
from tests.properties.shared import (
    draw_space,
)


@case()
def bilateral_filter(draw, _):
    image, space = draw_space(draw, 7, "constant", missing=True)
    flat = space["axes"].plain is None or len(space["axes"].plain) == 2
    oriented = flat and draw(one_of(False, False, True))
    plain = flat and not oriented and np.ndim(space["spacing"].plain) == 0
    method = draw(p.choice("auto", "direct", "grid", *["raised_cosine"] * plain))
    cosine = method.plain == "raised_cosine"
    guided = draw(st.booleans()) or (cosine and image.channel_axis is not None)
    guide = draw(samples(image.grid, missing=True, least_axes=0)) if guided else image
    mode = space["mode"]
    # The same number is outside both, so it can be in the units of only one.
    cval = draw(one_of(p.fixed(0.0), p.fixed(math.nan)) if guided else p.cval(image))
    span, reach = (x.span + x.peak * ("constant" in str(mode.plain)) for x in (image, guide))
    width = draw(one_of(0.2, 0.05, 0.45)) * (reach or guide.peak)
    # For colours in float32, the grid says that it cannot reach a fine tolerance.
    coarse = method.plain == "grid" and guide.channel_axis is not None and image.dtype == "f4"
    tolerance = draw(p.number(0, 0.1, (0.01, 0.02) if coarse else (1e-4, 1e-3), limits=(0.1,)))
    # The tolerance is an rms: single pixels may be 15 times as far off.
    error = 15 * max(tolerance.plain, 100 * image.eps) * (span if guided else width)
    if guided:
        guide.bad = (
            np.full(image.grid, np.inf),
            np.ones(image.grid, complex),
            np.ones((41, 43)),
            "a",
        )
    return like(image, error), space | {
        "image": image,
        "sigma_spatial": p.field(
            image.grid,
            0,
            1e4,
            (1.0 * (method.plain in ("grid", "raised_cosine")), 2),
            limits=(60 if flat else 5,),
        ),
        "sigma_range": Argument(width * guide.unit, width, (*p.NOT_REAL, None, 0, -1, [1, 2])),
        "guide": guide if guided else p.fixed(None),
        "tolerance": tolerance,
        "method": method,
        "degree": p.fixed(draw(one_of(170, np.uint8(201))), *p.NOT_REAL, 0, 1.5)
        if cosine
        else p.fixed(None, 200),
        "cval": cval,
        "guide_channel_axis": p.axis(None, len(image.shape)),
        # The Gaussian and its twin end at different distances from the data.
        "fill": p.flag() if plain else p.flag(False),
        "sigma_across": p.field(image.grid, 0, 1e4, (0, 2), limits=(9,))
        if oriented
        else p.fixed(None),
        "angle": p.field(image.grid, -math.inf, math.inf, (-7, 7)) if flat else p.fixed(0.0, 1.0),
    }


@case()
def raised_cosine_degree(draw, _):
    return close(), {
        "largest_difference": p.number(0, math.inf, (0, 255), limits=(1e6,)),
        "sigma_range": p.number(0, math.inf, (5, 300), limits=(1e300,)),
    }
