"""Drawn calls, which `tests/properties` runs."""

import numpy as np

from tests.properties import parameters as p
from tests.properties.arrays import NOT_NUMBERS, Argument, generators, images, one_of
from tests.properties.check import assert_close, case, like
from tests.properties.shared import has_gaps, two_views


@case(cost=8)
def estimate_displacement(draw, _):
    first, second = two_views(draw, 16, 1)
    dtype = np.result_type(first.dtype, second.dtype)
    for view in (first, second):
        view.bad = tuple(x for x in view.bad if not has_gaps(x))

    def agree(found, expected):
        pairs = (
            zip(found, expected, strict=True) if type(expected) is tuple else [(found, expected)]
        )
        for ours, twin in pairs:
            # Padding repeats rows, which leaves some subbands with a phase that is only rounding.
            assert_close(ours, twin, 2e-3, dtype)

    return agree, {
        "first": first,
        "second": second,
        "sigma": p.number(2, 256, (4, 256)),
        "levels": p.integer(1, 1, optional=True),
        "iterations": p.integer(1, 100, (1, 1)),
        "channel_axis": p.channels(first),
        "return_confidence": p.flag(),
        "axes": p.fixed(None, 0, (0, 0), "yx"),
        "motion": p.choice("smooth", "translation"),
        "initial": p.fixed(None, 1.0, (np.nan, 0), (np.inf, 0), "up"),
        "fill": p.flag(),
    }


@case(cost=2)
def warp_image(draw, _):
    image = draw(images(5, linear=True, missing=True, headroom=3))
    shape = draw(one_of((), image.grid, (*image.grid[:-2], 1, 1), image.grid[-2:]))
    # Eighths are exact in single precision, so both sides agree on the nearest sample.
    field = draw(generators()).integers(-30, 30, (2, *shape)) / 8
    bad = (*NOT_NUMBERS, None, 1.0, [1.0], [0, np.inf], [0, 1e30], [0, 1j], np.ones((2, 41, 43)))
    return like(image, roundings=40), {
        "image": image,
        "field": Argument(field, field, bad, ((2**23, -(2**23)), np.full((2, *image.grid), 8e6))),
        "order": one_of(0, 1, 3, 5).map(lambda n: p.fixed(n, 2, 4, 6, -1, 1.0, True, None)),
        "mode": p.modes("constant", "constant"),
        "cval": p.cval(image),
        "axes": p.fixed(None, 0, (0, 0), "yx"),
        "channel_axis": p.channels(image),
        "fill": p.flag(),
    }
