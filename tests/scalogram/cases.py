"""Drawn calls, which `tests/properties` runs."""

import numpy as np
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.properties import parameters as p
from tests.properties.arrays import samples, shapes
from tests.properties.check import assert_close, case


@case(cost=2)
def scalogram(draw, _):
    x = draw(samples(draw(shapes(1, 3, 7)), linear=True, missing=True, headroom=8))
    cval = draw(p.cval(x))

    def agree(found, expected):
        # Beside gaps, the fit amplifies the error of its sums.
        span = x.span + abs(np.nan_to_num(cval.plain)) + x.peak * (cval.plain == 0)
        atol = 1e-3 * span + 100 * x.eps * x.peak
        values = np.ma.filled(found.values, np.nan)
        assert_close(values, expected.values, atol, np.result_type(x.dtype, 1j), x.unit)
        assert_allclose([found.frequencies, found.sigmas], [expected.frequencies, expected.sigmas])
        assert np.ma.isMaskedArray(found.values) == np.ma.isMaskedArray(x.given)

    frequencies = draw(p.reals((2,), -9, 9, (0.1, 0.45), limits=[1e-4]))
    frequencies.bad = (*(f for f in frequencies.bad if f is not None), 0, 9)
    frequencies.bad += ([], [1e-9], np.full((2, 2), 0.1))
    return agree, {
        "x": x,
        "frequencies": frequencies,
        "sampling_rate": p.number(1e-100, 1e100, (1, 2), limits=[1000]),
        "cycles": p.number(1, 1000, (1, 8)),
        "axis": p.axis(draw(st.integers(-len(x.shape), len(x.shape) - 1)), len(x.shape)),
        "mode": p.modes("constant", count=1),
        "cval": cval,
        "fill": p.flag(),
    }
