"""Drawn calls, which `tests/properties` runs."""

import numpy as np

import splinewave as sw
from splinewave import reference
from tests.properties import parameters as p
from tests.properties.arrays import NOT_NUMBERS, Argument, one_of, samples, shapes
from tests.properties.check import assert_close, case

BANK = sw.DualTreeFilters.named("qshift_a").a


def _arguments(draw):
    x = draw(samples(draw(shapes(1, 2, 12)), headroom=24))
    x.bad = (*NOT_NUMBERS, None)
    return x, {
        "x": x,
        "transform": p.choice("gabor", "dual_tree"),
        "mode": p.choice("reflect", "wrap"),
        "levels": p.fixed(
            draw(one_of(*range(1, max((min(x.shape) - 1).bit_length(), 1) + 1))), 0, 99, 1.5
        ),
    }


@case()
def packet_transform(draw, _):
    x, arguments = _arguments(draw)

    def agree(found, expected):
        assert {node.key for node in found.nodes} == expected.keys()
        for node in found.nodes:
            assert_close(node.values, expected[node.key], 2000 * x.eps * x.peak, unit=x.unit)

    return agree, arguments | {
        "basis": p.fixed("full", "all", 3, [], [(1, 2)], [(1, 0, "x")]),
        "cost": p.fixed("l1", "l2", None),
        "splitting": Argument(BANK, BANK, ("db4", 3)),
        "axes": p.fixed(None, 5, (0, 0)),
    }


def _round_trip(package, name, **arguments):
    """Each method, in an identity that gives the input back, or its squared norm."""
    if package is reference:
        return arguments["x"]
    packets = sw.packet_transform(**arguments)
    if name.endswith(("adjoint", "as_operator")):
        operator, vector = packets.as_operator(), packets.to_vector()
        assert_close(
            operator @ np.ravel(np.asarray(arguments["x"], vector.dtype)),
            vector,
            1e-5 * abs(vector).max(),
        )
        assert np.array_equal(operator.H @ vector, packets.adjoint().ravel())
    return packets.copy().with_vector(packets.to_vector()).inverse()


@case(
    *(
        f"Packets.{name}"
        for name in ("adjoint", "as_operator", "copy", "inverse", "to_vector", "with_vector")
    ),
    run=_round_trip,
    cost=4,
)
def methods(draw, _):
    x, arguments = _arguments(draw)
    return lambda found, expected: assert_close(
        found, expected, 2000 * x.eps * x.peak, unit=x.unit
    ), arguments
