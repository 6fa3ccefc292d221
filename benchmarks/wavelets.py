"""What the wavelet benchmarks share."""

import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np

import splinewave as sw


def load_dtcwt() -> Any:
    """dtcwt 0.14, given the two functions that NumPy 2 removed."""
    vars(np).setdefault(
        "asfarray", lambda a, dtype=float: np.asarray(a, np.result_type(dtype, 1.0))
    )
    vars(np).setdefault("issubsctype", lambda a, kind: np.issubdtype(getattr(a, "dtype", a), kind))
    import dtcwt

    return dtcwt


def peak_over_coefficients(call: Callable[[], Any], pyramid: sw.Pyramid) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / sum(array.nbytes for array in [*pyramid.highpasses, pyramid.lowpass])
