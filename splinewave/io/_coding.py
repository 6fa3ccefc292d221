"""From stored numbers to what they measure: calibration, and values that mean "missing"."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._typing import Array, DType
from splinewave.io._errors import optional

# Under this key a reader leaves a `Coding` in the metadata, for `read_image` to apply.
KEY = "coding"


class Coding(NamedTuple):
    """A value is ``curve(stored) * scale + offset``. These may have an entry for each sample."""

    scale: Any = 1.0
    offset: Any = 0.0
    no_data: tuple[float, ...] = ()
    curve: Callable[[Array], Array] | None = None

    def decoded(self, data: Any) -> tuple[Any, float | None]:
        """The values, and the one that stands for missing samples if they are masked."""
        no_data = tuple(value for value in self.no_data if holds(data.dtype, value))
        coding, dtype = self._replace(no_data=no_data), self._dtype(data.dtype)
        shift = int(np.ravel(self.offset)[0]) if dtype.kind in "iu" else 0
        is_masked = np.ma.isMaskedArray(getattr(data, "_meta", data))
        marked = (bool(no_data) or is_masked) and (dtype.kind in "iu" or self._is_plain)
        if self._is_plain and all(map(math.isnan, no_data)):
            return data, no_data[0] if no_data else None
        if checks.is_lazy(data):
            meta = (np.ma if marked else np).empty((0,) * data.ndim, dtype)
            data = data.rechunk({-1: -1}) if np.ndim(self.scale) else data
            data = data.map_blocks(coding._applied, dtype, marked, meta=meta)
        else:
            data = coding._applied(data, dtype, marked)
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
        missing, stored = np.ma.getmaskarray(stored).copy(), np.asarray(stored)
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
            values = stored.astype(dtype) ^ np.array(
                1 << 8 * dtype.itemsize - 1, f"u{dtype.itemsize}"
            ).view(dtype)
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


def masked(data: Any, missing: Any) -> Any:
    """Of a NumPy or a Dask array."""
    module = optional("dask.array") if checks.is_lazy(data) else np
    return module.ma.masked_array(data, module.broadcast_to(missing, data.shape).copy())
