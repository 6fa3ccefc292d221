"""Drawn calls, which `tests/properties` runs."""

import numpy as np

from tests.properties import parameters as p
from tests.properties.arrays import (
    Data,
    one_of,
    samples,
    shapes,
)
from tests.properties.check import assert_close, case, close


def _precision(*arguments):
    return np.result_type(*(Data(a.given, a.plain).dtype for a in arguments))


@case()
def box_spline(draw, _):
    shape = draw(shapes(0, 2, 2))
    scales = draw(p.reals((draw(one_of(4, 2, 3, 5)),), 0, 1e9, (1, 4), limits=(1e9,)))
    scales.bad += (1.0, [1], [1, 0, 0], np.ones((2, 4)), np.ones(1025))
    # With two directions the spline jumps at its outline, where the last bit decides.
    usual = (-0.45, 0.45) if scales.plain.size == 2 else (-3, 3)
    row, col = (draw(p.reals(shape, usual=usual)) for _ in range(2))
    # Beyond four directions it is a series, good to 1e-6 of a peak below 1.
    return close(1e-6 if scales.plain.size > 4 else 1e-14, 1e-7), {
        "scales": scales,
        "row": row,
        "col": col,
    }


@case("box_spline_covariance", "box_spline_kurtosis")
def moments(draw, _):
    scales = draw(p.reals((*draw(shapes(0, 2, 3)), draw(one_of(4, 2, 3, 7))), 0, 1e9, (0, 3)))
    scales.bad += (1.0, [1], [])
    dtype = _precision(scales)
    return close(1e-11 + 10 * np.finfo(dtype).eps, dtype=dtype), {"scales": scales}


@case()
def elongation_bound(draw, _):
    angle = draw(p.reals(draw(shapes(0, 2, 3)), usual=(-7, 7)))
    dtype = _precision(angle)

    def agree(found, expected):
        # The bound has poles, which the rounding of the angle moves. Its inverse square has none.
        assert found.dtype == dtype
        assert_close(found**-2.0, expected**-2.0, 50 * np.finfo(dtype).eps)

    return agree, {"angle": angle}


@case(cost=4)
def isotropy_index(draw, _):
    kernel = draw(samples(draw(shapes(2, 2, 4)), least_axes=2).filter(lambda k: k.plain.any()))
    kernel.bad += (np.zeros((3, 3)), np.ones((3, 3, 3)), np.ones((1, 2050)))
    # The two integrate over angles by different rules.
    return close(1e-4), {"kernel": kernel}
