"""What the wavelet benchmarks share."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from scipy import fft

import splinewave as sw


def load_dtcwt() -> Any:
    """dtcwt 0.14, given the two functions that NumPy 2 removed."""
    vars(np).setdefault(
        "asfarray", lambda a, dtype=float: np.asarray(a, np.result_type(dtype, 1.0))
    )
    vars(np).setdefault("issubsctype", lambda a, kind: np.issubdtype(getattr(a, "dtype", a), kind))
    import dtcwt

    return dtcwt


def its_ffts(call: Callable[[], Any]) -> Callable[[], None]:
    """A function that repeats only the FFTs of `call`, on the same arrays and threads."""
    names = "dctn", "fftn", "ifftn", "rfftn", "irfft"
    spies = {name: mock.Mock(wraps=getattr(fft, name)) for name in names}
    with mock.patch.multiple(fft, **spies):
        call()
    ffts = [
        partial(getattr(fft, name), *made.args, **made.kwargs)
        for name, spy in spies.items()
        for made in spy.call_args_list
    ]

    def replay() -> None:
        for transform in ffts:
            transform()

    return replay


def peak_over_coefficients(call: Callable[[], Any], pyramid: sw.Pyramid) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / sum(array.nbytes for array in [*pyramid.highpasses, pyramid.lowpass])
