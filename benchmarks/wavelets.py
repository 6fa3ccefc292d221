"""What the wavelet benchmarks share."""

import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

import splinewave as sw
from splinewave._typing import Array
from splinewave.jit.core.threads import run_fft


def load_dtcwt() -> Any:
    """dtcwt 0.14, given the two functions that NumPy 2 removed."""
    vars(np).setdefault(
        "asfarray", lambda a, dtype=float: np.asarray(a, np.result_type(dtype, 1.0))
    )
    vars(np).setdefault("issubsctype", lambda a, kind: np.issubdtype(getattr(a, "dtype", a), kind))
    import dtcwt

    return dtcwt


def scipy_ffts(image: Array, count: int) -> Callable[[], None]:
    """A function that takes so many real FFTs of an image, on the threads that we would give it."""

    def transform() -> None:
        for _ in range(count):
            run_fft(fft.rfftn, image)

    return transform


def peak_over_coefficients(call: Callable[[], Any], pyramid: sw.Pyramid) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / sum(array.nbytes for array in [*pyramid.highpasses, pyramid.lowpass])
