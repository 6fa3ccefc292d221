"""Drawn calls, which `tests/properties` runs."""

import numpy as np

from tests.properties import parameters as p
from tests.properties.check import assert_close, case
from tests.properties.shared import two_views


@case(cost=8)
def estimate_displacement(draw, _):
    first, second = two_views(draw, 16, 1)
    dtype = np.result_type(first.dtype, second.dtype)

    def agree(found, expected):
        pairs = (
            zip(found, expected, strict=True) if type(expected) is tuple else [(found, expected)]
        )
        for ours, twin in pairs:
            # Padding repeats rows, which leaves some subbands with a phase that is only rounding.
            assert_close(ours, twin, 1e-5 if dtype == "f8" else 2e-3, dtype)

    return agree, {
        "first": first,
        "second": second,
        "sigma": p.number(2, 256),
        "levels": p.integer(1, 1, optional=True),
        "iterations": p.integer(1, 100, (1, 1)),
        "channel_axis": p.channels(first),
        "return_confidence": p.flag(),
    }
