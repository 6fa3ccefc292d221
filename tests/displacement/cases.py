"""Drawn calls, which `tests/properties` runs."""

import numpy as np

from tests.properties import parameters as p
from tests.properties.check import assert_close, case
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
        "motion": p.choice("smooth"),
        "initial": p.fixed(None, 1.0, (np.nan, 0), (np.inf, 0), "up"),
        "fill": p.flag(),
    }
