"""Between stored numbers and what they measure: calibration, no-data values and dtypes."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from splinewave._core import checks
from splinewave._typing import Array, DType, Pixels
from splinewave.io._errors import Refusal, optional

# Under this key a reader leaves a `Coding` in the metadata, for `read_image` to apply.
CODING_KEY = "coding"


class Coding(NamedTuple):
    """A value is ``curve(stored) * scale + offset``. These may have an entry for each sample."""

    scale: float | Array = 1.0
    offset: float | Array = 0.0
    no_data: tuple[float, ...] = ()
    curve: Callable[[Array], Array] | None = None

    def decoded(self, data: Pixels) -> tuple[Pixels, float | None]:
        """The values, and the one that stands for missing samples if they are masked."""
        no_data = tuple(value for value in self.no_data if holds(data.dtype, value))
        coding = self._replace(no_data=no_data)
        dtype = self._dtype(data.dtype)
        shift = int(np.ravel(self.offset)[0]) if dtype.kind in "iu" else 0
        is_masked = np.ma.isMaskedArray(getattr(data, "_meta", data))
        marked = (bool(no_data) or is_masked) and (dtype.kind in "iu" or self._is_plain)
        if self._is_plain and all(map(math.isnan, no_data)):
            return data, no_data[0] if no_data else None
        if isinstance(data, np.ndarray):
            data = coding._applied(data, dtype, marked)
        else:
            meta = (np.ma if marked else np).empty((0,) * data.ndim, dtype)
            blocks = data.rechunk({-1: -1}) if np.ndim(self.scale) else data
            data = blocks.map_blocks(coding._applied, dtype, marked, meta=meta)
        if not (marked and no_data):
            return data, math.nan if no_data else None
        return data, int(no_data[0]) + shift if shift else no_data[0]

    @property
    def _is_plain(self) -> bool:
        return self.curve is None and not (
            np.any(np.not_equal(self.scale, 1)) or np.any(self.offset)
        )

    def _dtype(self, stored: DType) -> DType:
        if self._is_plain:
            return stored
        if (
            stored.kind in "iu"
            and self.curve is None
            and np.ndim(self.scale) == 0
            and self.scale == 1
        ):
            # An offset of half the range is how a format holds the other sign.
            other = np.dtype(f"{'i' if stored.kind == 'u' else 'u'}{stored.itemsize}")
            if self.offset == float(np.iinfo(other).min - np.iinfo(stored).min):
                return other
        # Single precision must keep the steps between stored values, even far from 0.
        is_fine = np.any(np.abs(self.offset) > 2**20 * np.abs(self.scale))
        return np.result_type(checks.result_dtype(stored), np.float64 if is_fine else np.float32)

    def _applied(self, stored: Array, dtype: DType, marked: bool) -> Array:
        missing = np.ma.getmaskarray(stored).copy()
        stored = np.asarray(stored)
        for value in self.no_data:
            # The end of the floats is often written with too few digits.
            near = abs(value) > 1e38 and stored.dtype.kind == "f"
            with np.errstate(all="ignore"):
                missing |= (
                    np.isclose(stored, value, 1e-5) if near else stored == stored.dtype.type(value)
                )
        if self._is_plain:
            values = stored
        elif dtype.kind in "iu":
            sign_bit = np.array(1 << 8 * dtype.itemsize - 1, f"u{dtype.itemsize}").view(dtype)
            values = stored.astype(dtype) ^ sign_bit
        else:
            with np.errstate(all="ignore"):
                values = stored.astype(np.result_type(dtype, float))
                values = (self.curve(values) if self.curve else values) * self.scale + self.offset
                values = values.astype(dtype)
            values[missing | np.isinf(values) & np.isfinite(stored)] = np.nan
        return np.ma.MaskedArray(values, missing) if marked else values


def holds(dtype: DType, value: float) -> bool:
    """Whether a dtype can have this as its no-data value."""
    if dtype.kind == "f":
        return not float(np.finfo(dtype).max) * (1 + 1e-8) < abs(value) < math.inf
    return (
        dtype.kind in "iu"
        and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max
        and value == int(value)
    )


def masked(data: Pixels, missing: Pixels) -> Pixels:
    """`data` with a mask, to which `missing` is broadcast."""
    module = optional("dask.array") if checks.is_lazy(data) else np
    return module.ma.masked_array(data, module.broadcast_to(missing, data.shape).copy())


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


def _marked(values: Array, dtype: DType, clip: bool, mark: np.number) -> tuple[Array, int]:
    missing = missing_in(values)
    plain = np.ma.getdata(values)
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
