"""Drawn calls, which `tests/properties` runs."""

import math

import numpy as np
from hypothesis import strategies as st

from tests.properties import parameters as p
from tests.properties.arrays import (
    Argument,
    images,
    one_of,
    samples,
)
from tests.properties.check import case, close, like
from tests.properties.shared import (
    ALL_MODES,
)


@case()
def bilateral_filter(draw, _):
    image = draw(images(missing=True))
    method = draw(p.choice("auto", "direct", "grid", "raised_cosine"))
    cosine = method.plain == "raised_cosine"
    guided = draw(st.booleans()) or (cosine and image.channel_axis is not None)
    guide = draw(samples(image.grid, missing=True, least_axes=0)) if guided else image
    mode = draw(ALL_MODES)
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
    return like(image, error), {
        "image": image,
        "sigma_spatial": p.field(
            image.grid,
            0,
            1024,
            (0.5 * (method.plain in ("grid", "raised_cosine")), 2),
            limits=(60,),
        ),
        "sigma_range": Argument(width * guide.unit, width, (*p.NOT_REAL, None, 0, -1, [1, 2])),
        "guide": guide if guided else p.fixed(None),
        "tolerance": tolerance,
        "method": method,
        "degree": p.fixed(draw(one_of(170, np.uint8(201))), *p.NOT_REAL, 0, 1.5)
        if cosine
        else p.fixed(None, 200),
        "mode": mode,
        "cval": cval,
        "channel_axis": p.channels(image),
        "guide_channel_axis": p.axis(None, len(image.shape)),
        # With a guide, a hole's nearest like pixels can lie beyond the kernels' reach.
        "fill": p.flag(False) if guided and np.isnan(image.plain).any() else p.flag(),
    }


@case()
def raised_cosine_degree(draw, _):
    return close(), {
        "largest_difference": p.number(0, math.inf, (0, 255), limits=(1e6,)),
        "sigma_range": p.number(0, math.inf, (5, 300), limits=(1e300,)),
    }
