"""Drawn calls, which `tests/properties` runs."""

from tests.properties import parameters as p
from tests.properties.arrays import (
    one_of,
    samples,
    shapes,
)
from tests.properties.check import case, like


@case()
def gaussian_filter1d(draw, _):
    conserve = draw(p.choice("level", "flux"))
    shape = draw(shapes(1, 1, 37) | shapes(2, 3, 5))
    # Flux can pile up in one sample.
    signal = draw(
        samples(shape, linear=True, missing=True, headroom=6 * (conserve.plain == "flux"))
    )
    return like(signal, 0, 4 + 2e-7 / signal.eps), {
        "signal": signal,
        "sigma": p.field(shape, 0, 1e6, draw(one_of((0, 3), (0, 40)))),
        "axis": p.integer(-len(shape), len(shape) - 1),
        "conserve": conserve,
        "mode": p.modes("constant", "grid-constant", "constant", count=1),
        "cval": p.cval(signal),
        "fill": p.flag(),
    }
