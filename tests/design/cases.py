"""Drawn calls, which `tests/properties` runs."""

import numpy as np
from hypothesis import strategies as st

from tests.properties import parameters as p
from tests.properties.arrays import (
    Argument,
    one_of,
)
from tests.properties.check import case, close
from tests.properties.shared import banks, same_bank, splines


def _same_trees(found, expected):
    assert found.alternate == expected.alternate
    same_bank(found.a, expected.a)
    same_bank(found.b, expected.b)


@case()
def hilbert_partner(draw, _):
    return same_bank, {"wavelet": splines() | banks()}


@case("hilbert_correlation", "spectral_asymmetry", "time_frequency_product", cost=20)
def indices(draw, name):
    # The twins integrate on coarser grids, and the product's tails need smooth wavelets.
    agree = {"hilbert_correlation": close(1e-5), "spectral_asymmetry": close(1e-4, 1e-3)}
    second = splines(3, 5) | st.just(p.fixed(None))
    power = {"power": p.integer(1, 2)} if name == "spectral_asymmetry" else {}
    return agree.get(name, close(0, 1e-3)), {"wavelet": splines(3, 5), "second": second, **power}


def _orders(usual):
    return p.integer(1, 256, usual, limits=())


@case(cost=2)
def common_factor_filters(draw, _):
    orders = {"moments": _orders((1, 4)), "flatness": _orders((1, 4))}
    return _same_trees, orders | {"phase": p.choice("mid", "minimum")}


@case(cost=2)
def biorthogonal_common_factor_filters(draw, _):
    moments = _orders(draw(one_of(one_of(2, 4), one_of(1, 3))))
    return _same_trees, {"moments": moments, "dual_moments": moments, "flatness": _orders((1, 3))}


@case(cost=8)
def qshift_filters(draw, _):
    return _same_trees, {
        "length": p.integer(4, 128, one_of(4, 6, 8), limits=()),
        "stopband_edge": p.number(0.26, 0.5),
        "attempts": p.integer(1, 32, (1, 2), limits=()),
    }


@case(cost=20)
def odd_even_filters(draw, _):
    bad = (*p.NOT_REAL, None, 5, (5,), (5, 6), (5, 7, 9), (5.5, 7), (-1, 5), (65, 67), (4, 6))

    def lengths(*pairs):
        pair = draw(one_of(*pairs))
        return Argument(draw(one_of(pair, list(pair), np.array(pair, "u1"))), pair, bad)

    arguments = {"odd": lengths((5, 7), (5, 3)), "even": lengths((4, 8), (4, 4))}
    return _same_trees, arguments | {"stopband_edge": p.number(0.26, 0.5)}
