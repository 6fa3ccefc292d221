"""Drawn calls, which `tests/properties` runs."""

import numpy as np
from hypothesis import strategies as st

import splinewave as sw
from tests.properties import parameters as p
from tests.properties.arrays import (
    NOT_NUMBERS,
    Argument,
    one_of,
    shapes,
)
from tests.properties.check import case
from tests.properties.shared import ROUNDINGS, TRANSFORMS, any_pyramid, any_vector, same_pyramids


@case("warp_pyramid", "rotate_pyramid", cost=2)
def warps(draw, name):
    turn = name == "rotate_pyramid"
    shape = draw(shapes(2, 2, 7) | shapes(3, 3, 2) if turn else shapes(1, 2, 7) | shapes(3, 3, 2))
    x, pyramid = any_pyramid(draw, TRANSFORMS[:2], shape=shape, counts=(2,) if turn else (1, 2, 3))
    # This twin takes a real pyramid, for its geometry. It works in double precision.
    ours = pyramid.given
    plain = ours.with_vector(any_vector(pyramid.plain))
    pyramid = Argument(
        ours, plain, (*NOT_NUMBERS, None, x.plain, sw.real_dual_tree_transform(np.eye(2)))
    )
    if turn:
        center = p.reals((2,), usual=(-3, 9), limits=()) | st.just(p.fixed(None, 1.0, [1, 2, 3]))
        center = draw(center)
        center.bad = tuple(value for value in center.bad if value is not None)
        options = {"angle": p.number(-0.35, 0.35, (-0.349, 0.349), limits=()), "center": center}
    else:
        lengths = tuple(draw(one_of(n, n, 1)) for n in shape) * draw(one_of(1, 0))
        displacement = draw(p.reals((len(ours.axes), *lengths), usual=(-5, 5), limits=(1e4,)))
        displacement.bad += (np.ones(41), np.ones((len(ours.axes), 41, 43)))
        options = {"displacement": displacement}
    # Rounding the displacement turns the carrier.
    return same_pyramids(x, 2 * ROUNDINGS), {"pyramid": pyramid, **options}
