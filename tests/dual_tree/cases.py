"""Drawn calls, which `tests/properties` runs."""

from hypothesis import strategies as st

from splinewave.wavelets.banks.kingsbury import QSHIFT
from tests.properties import parameters as p
from tests.properties.check import case, close
from tests.properties.shared import banks, splines


@case(cost=4)
def aliasing_ratio(draw, _):
    trees = draw(st.booleans())
    # The twin's short period wraps the tails of wavelets that have no finite support.
    return close(1e-2), {
        "wavelet": p.choice(*QSHIFT) if trees else splines(2, 3) | banks(),
        "level": p.integer(1, 10, (1, 2), limits=(6,)),
        "transform": p.choice(None, "dual_tree") if trees else p.choice(None, "gabor", "real"),
        "first_stage": p.choice(None, "legall") if trees else p.fixed(None, "legall"),
    }
