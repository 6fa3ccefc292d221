"""Change dtype by rounding, and never lose range unasked."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splinewave._typing import Array, DType
from splinewave.io._errors import Refusal

_KEEP_MISSING = "fill them, or pass dtype=float32 with TIFF, PFM, NPY or Zarr to store them as NaN"


def convert(
    values: Array, dtype: DType, clip: bool, no_data: float | None = None
) -> tuple[Array, int]:
    """`values` as `dtype`, copied only if need be, and the number of samples clipped.

    Missing samples become `no_data`, if there is such a value, and no others do.
    """
    if no_data is not None and not math.isnan(no_data):
        return _marked(values, dtype, clip, dtype.type(no_data))
    if np.ma.is_masked(values):
        if dtype.kind not in "fc":
            raise Refusal(f"{dtype} cannot hold masked samples; {_KEEP_MISSING}")
        converted, clipped = convert(np.ma.filled(values, 0), dtype, clip)
        return np.where(np.ma.getmaskarray(values), dtype.type(np.nan), converted), clipped
    values = np.asarray(values)
    if np.can_cast(values.dtype, dtype):
        return values.astype(dtype, copy=False), 0
    if dtype.kind == "c":
        result = np.empty(values.shape, dtype)
        result.real, in_real = convert(values.real, result.real.dtype, clip)
        result.imag, in_imag = convert(values.imag, result.real.dtype, clip)
        return result, in_real + in_imag
    if dtype.kind == "f":
        return _to_float(values, dtype, clip)
    return _to_integer(values, dtype, clip)


def missing_in(values: Array) -> NDArray[np.bool_]:
    return np.asarray(np.ma.getmaskarray(values) | np.isnan(np.ma.getdata(values)))


def _marked(values: Array, dtype: DType, clip: bool, mark: Any) -> tuple[Array, int]:
    missing, plain = missing_in(values), np.ma.getdata(values)
    result, clipped = convert(np.where(missing, plain.dtype.type(0), plain), dtype, clip)
    if dtype.kind == "f":
        beside = np.nextafter(mark, dtype.type(0 if mark else 1))
    else:
        beside = mark - 1 if mark > 0 else mark + 1
    return np.where(missing, mark, np.where(result == mark, beside, result)), clipped


def _to_float(values: Array, dtype: DType, clip: bool) -> tuple[Array, int]:
    with np.errstate(over="ignore", under="ignore", invalid="ignore"):
        result = values.astype(dtype)
    overflowed = np.isinf(result)
    if not overflowed.any():
        return result, 0
    overflowed &= np.isfinite(values)
    largest = np.finfo(dtype).max
    if overflowed.any() and not clip:
        raise _out_of_range(values[np.isfinite(values)], dtype, f"{-largest:.4g} to {largest:.4g}")
    result[overflowed] = np.copysign(largest, result[overflowed])
    return result, int(np.count_nonzero(overflowed))


def _to_integer(values: Array, dtype: DType, clip: bool) -> tuple[Array, int]:
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    whole = values
    if values.dtype.kind == "f":
        if np.isnan(values.min()):
            raise Refusal(f"{dtype} cannot hold NaN samples; {_KEEP_MISSING}")
        whole = np.rint(values, dtype=np.promote_types(values.dtype, np.float32))
    # A float may not hold `high` exactly, but it holds the power of two that follows.
    if whole.min() >= low and whole.max() < high + 1:
        return whole.astype(dtype), 0
    if not clip:
        raise _out_of_range(values, dtype, f"{low} to {high}")
    below, above = whole < low, whole >= high + 1
    with np.errstate(invalid="ignore"):
        result = whole.astype(dtype)
    result[below], result[above] = low, high
    return result, int(np.count_nonzero(below) + np.count_nonzero(above))


def _out_of_range(values: Array, dtype: DType, span: str) -> Refusal:
    return Refusal(
        f"values from {values.min():.7g} to {values.max():.7g} do not fit {dtype} ({span}); "
        f"pass clip=True to clip them, or dtype={values.dtype.name} with TIFF, NPY or Zarr"
    )
