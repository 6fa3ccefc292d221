"""The check of plain floats by a kernel, which reads them once and on all cores."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array, DType
from splinewave.jit.core import tiling

# The dtypes that the kernel can read, and their real parts.
_PARTS = {np.dtype(code): np.dtype(code.lower()) for code in "fdFD"}


def checked_samples(
    name: str, data: ArrayLike, *, min_ndim: int, complete: bool = False
) -> checks.Samples:
    """`checks.samples`, or `checks.complete_samples`, for data that kernels read next anyway."""
    if type(data) is np.ndarray and data.ndim >= min_ndim:
        peak = quick_peak(data)
        if math.isfinite(peak):
            return checks.Samples(data, data.dtype, peak, has_missing=False, masked=False)
    check = checks.complete_samples if complete else checks.samples
    return check(name, data, min_ndim=min_ndim)


def quick_peak(values: Array) -> float:
    """The largest magnitude of any part; NaN if one is not finite, or no kernel can read them."""
    real = _PARTS.get(values.dtype)
    flags = values.flags
    if real is None or not (values.size and flags.forc and flags.aligned):
        return math.nan
    parts = values.ravel("K")
    if real.itemsize != values.itemsize:
        parts = parts.view(real)
    launch, count = _prepared(len(parts), real)
    peaks = np.empty(count)
    launch(parts, peaks)
    return peaks.item() if count == 1 else float(peaks.max())


@functools.lru_cache(maxsize=256)
def _prepared(size: int, dtype: DType) -> tuple[Callable[..., None], int]:
    from splinewave.jit.peak import find_peaks

    job = tiling.samples(size, size * dtype.itemsize / 20)
    return find_peaks.prepared(job, np.empty(1, dtype), np.empty(1)), job.total
