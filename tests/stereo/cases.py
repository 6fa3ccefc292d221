"""Drawn calls, which `tests/properties` runs."""

import math

import numpy as np

import splinewave as sw
from tests.properties import parameters as p
from tests.properties.arrays import (
    NOT_NUMBERS,
    Argument,
    generators,
    laid_out,
    one_of,
    samples,
    shapes,
)
from tests.properties.check import assert_close, case, close
from tests.properties.shared import (
    has_gaps,
    two_views,
)


@case()
def stereo_match(draw, _):
    left, right = two_views(draw, 13, -2)
    for view in (left, right):  # the grey levels depend on the dtype, and on both views' units
        view.plain = np.array(view.given)
    method = draw(p.choice("pyramid", "wta", "dp", "wavelet"))
    low = draw(p.integer(-math.inf, math.inf, (-4, 2), limits=(-(2**62),)))
    high = draw(p.integer(low.plain, math.inf, (low.plain, low.plain + 20)))
    uses = {"pyramid": "ls", "wta": "w", "dp": "wsm", "wavelet": "wsmbl"}[method.plain]
    options = {
        "window": p.integer(1, math.inf, one_of(3, 1, 5), optional=True),
        "smoothness": p.number(
            0, 10 if method.plain == "pyramid" else math.inf, (0, 2), optional=True
        ),
        "max_jump": p.integer(0, math.inf, (0, 3), optional=True),
        "band": p.integer(1, math.inf, (1, 3), optional=True),
        "levels": p.integer(int(method.plain != "pyramid"), 6, optional=True),
    }

    def agree(found, expected):
        # Images this small are full of near ties, which the kernels' rounding may turn. So the twin
        # vouches for the shapes, and plain arrays for the values.
        plain = sw.stereo_match(**{name: each.plain for name, each in arguments.items()})
        for name, dtype in (("disparity", "f4"), ("valid", "?"), ("confidence", "f4")):
            assert getattr(found, name).shape == getattr(expected, name).shape
            assert_close(getattr(found, name), getattr(plain, name).astype(float), 1e-4, dtype)
        assert low.plain <= found.disparity.min() <= found.disparity.max() <= high.plain

    if method.plain == "pyramid":  # it takes missing pixels
        for view in (left, right):
            view.bad = tuple(x for x in view.bad if not has_gaps(x))

    arguments = {
        "left": left,
        "right": right,
        "max_disparity": high,
        "min_disparity": low,
        "method": method,
        "channel_axis": p.channels(left),
        **{name: each if name[0] in uses else p.fixed(None, 1) for name, each in options.items()},
    }
    arguments = {
        name: each if isinstance(each, p.Argument) else draw(each)
        for name, each in arguments.items()
    }
    return agree, arguments


def _depth(package, _, disparity, **camera):
    disparity = np.float32(disparity)
    return package.StereoMatch(disparity, disparity > 0).depth(**camera)


@case("StereoMatch.depth", run=_depth)
def depth(draw, _):
    disparity = draw(generators()).integers(-4, 30, draw(shapes(2, 3, 3))).astype("f4") / 2
    length = p.number(0, math.inf, (0.1, 900), limits=(1e-300, 1e300))
    return close(0, 2e-7, "f4"), {
        "disparity": p.fixed(disparity.tolist()),
        "focal_length": length,
        "baseline": length,
        "offset": p.number(usual=(-2, 2)),
    }


@case()
def bad_pixel_percentage(draw, _):
    shape = draw(shapes(1, 3, 5))
    disparity = draw(samples(shape, missing=True))
    truth = draw(samples(shape, missing=True).filter(lambda t: not np.isnan(t.plain.flat[0])))
    for data in (disparity, truth):
        data.plain, data.bad = data.plain * data.unit, (*NOT_NUMBERS, None, data.plain + 1j)
    chosen = draw(generators()).random(shape[-1]) < 0.7
    chosen[0] = True
    bad = (*NOT_NUMBERS, np.ones(shape), np.zeros(shape, bool), np.ones(41, bool))
    return close(1e-12), {
        "disparity": disparity,
        "truth": truth,
        "threshold": p.number(0, math.inf, (0, 30)),
        "mask": Argument(draw(laid_out(chosen, repeats=False)), chosen, bad),
    }
