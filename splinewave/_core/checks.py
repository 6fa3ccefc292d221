"""The one home for input checks and the rules on types and missing data."""

import dataclasses
import math
import numbers
import operator
import sys
import warnings
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import attached
from splinewave._core.attached import is_lazy as is_lazy
from splinewave._typing import Array, DType

_COUNTS = {(2,): "two", (3,): "three", (1, 2, 3): "one, two or three"}
_ANGLES = "angle", "direction", "omega", "cells['angle']"
IGNORE = "set such samples to NaN or mask them to have them ignored"


@dataclasses.dataclass
class Samples:
    """Checked data. `values` may be the caller's own array: never write to it."""

    values: Array  # any numeric dtype; NaN (in both parts, if complex) where missing
    dtype: DType  # of the result
    peak: float  # largest magnitude of any real or imaginary part
    has_missing: bool
    masked: bool  # the caller gave a masked array

    def finish(self, result: Array, *, fill: bool) -> Array:
        """Put missing samples back into `result` unless `fill`, and mask it if the input was."""
        if self.has_missing and not fill:
            np.copyto(result, _missing_value(result.dtype), where=np.isnan(self.values))
        return np.ma.MaskedArray(result, np.isnan(result)) if self.masked else result


class Parameter(NamedTuple):
    """A checked scalar or map, with its extremes."""

    values: Array
    low: float
    high: float


class Steps(float):
    """A default length, which counts the finest step of any `spacing`."""


def result_dtype(dtype: DType) -> DType:
    """Single precision for float32, float16, bools and integers up to 16 bits; else double."""
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize <= 8 else np.complex128)
    single = dtype.itemsize <= (4 if dtype.kind == "f" else 2)
    return np.dtype(np.float32 if single else np.float64)


def samples(
    name: str, data: ArrayLike, *, min_ndim: int, remedy: str = IGNORE, survey: bool = True
) -> Samples:
    """Check an image or signal: numeric, not empty, and free of infinities.

    Without `survey`, plain data are not read, and their peak is NaN.
    """
    given = numeric(name, data)
    values = np.asarray(given)
    if values.ndim < min_ndim or values.size == 0:
        raise ValueError(
            f"{name} has shape {values.shape}; it needs at least {min_ndim} "
            f"{'axis' if min_ndim == 1 else 'axes'} and at least one sample along each"
        )
    dtype = result_dtype(values.dtype)
    if not (survey or np.ma.isMaskedArray(given)):
        return Samples(values, dtype, math.nan, False, False)
    if np.ma.is_masked(given):
        values = np.where(np.ma.getmask(given), _missing_value(dtype), values)
    distinct = without_repeats(values)
    parts = (distinct.real, distinct.imag) if dtype.kind == "c" else (distinct,)
    extremes = [float(end) for part in parts for end in (part.min(), part.max())]
    has_missing = any(map(math.isnan, extremes))
    if has_missing:
        extremes = [float(end.reduce(part, None)) for part in parts for end in (np.fmin, np.fmax)]
        if dtype.kind == "c":
            values = np.where(np.isnan(values), _missing_value(dtype), values)
    peak = max((abs(end) for end in extremes if not math.isnan(end)), default=0.0)
    if math.isinf(peak):
        raise ValueError(f"{name} contains infinity, or values beyond float64; {remedy}")
    return Samples(values, dtype, peak, has_missing, np.ma.isMaskedArray(given))


def complete_samples(name: str, data: ArrayLike, *, min_ndim: int) -> Samples:
    """`samples`, for operations in which one missing sample would spoil the whole result."""
    checked = samples(name, data, min_ndim=min_ndim, remedy="replace such samples")
    if checked.has_missing:
        raise ValueError(
            f"{name} has NaN or masked samples, which this function cannot ignore; "
            "fill them first, for example with a smoothing filter and fill=True"
        )
    return checked


def real(name: str, checked: Samples) -> Samples:
    """Refuse complex data, for an operation that is not linear."""
    if checked.dtype.kind == "c":
        raise TypeError(
            f"{name} must hold real numbers, got dtype {checked.values.dtype}; "
            "pass its real part or its modulus"
        )
    return checked


def parameter(
    name: str,
    value: ArrayLike,
    *,
    low: float = -math.inf,
    high: float = math.inf,
    why: str = "",
    nan: bool = False,
) -> Parameter:
    """Check a real scalar or map that must be finite and in [low, high]; `why` explains high.

    With `nan`, entries may also be NaN, and count as 0 in the extremes.
    """
    if (type(value) is int or type(value) is float) and max(low, -1e15) <= value <= min(high, 1e15):
        return Parameter(np.asarray(value), float(value), float(value))
    values = unmasked(name, numeric(name, value, kinds="uif", pure=True))
    if values.size == 0:
        raise ValueError(f"{name} is empty (shape {values.shape}); give at least one value")
    distinct = without_repeats(values)
    if nan:
        distinct = np.where(np.isnan(distinct), 0, distinct)
    least, most = float(distinct.min()), float(distinct.max())
    for extreme in (least, most):
        if not math.isfinite(extreme):
            raise ValueError(f"{name} must be finite, got {extreme}{place(~np.isfinite(distinct))}")
    if least < low:
        raise ValueError(
            f"{name} must be at least {low:g}, got {least:g}{place(distinct == least)}"
        )
    if most > high:
        raise ValueError(
            f"{name} must be at most {high:g}{why}, got {most:.12g}{place(distinct == most)}"
        )
    return Parameter(values, least, most)


def place(wrong: Array) -> str:
    """For a message: where a map is first `wrong`."""
    index = tuple(map(int, np.unravel_index(np.argmax(wrong), np.shape(wrong))))
    return f" at index {index}" if np.size(wrong) > 1 else ""


def number(name: str, value: ArrayLike, *, low: float, high: float) -> float:
    """Check one real number in [low, high]."""
    checked = parameter(name, value, low=low, high=high)
    if checked.values.ndim:
        raise TypeError(f"{name} must be a single number, got shape {checked.values.shape}")
    return checked.low


def positive(name: str, value: ArrayLike) -> float:
    """Check one real number above 0."""
    if (checked := number(name, value, low=-math.inf, high=math.inf)) <= 0:
        raise ValueError(f"{name} must be above 0, got {checked:g}")
    return checked


def without_repeats(values: Array) -> Array:
    """A view in which the axes that broadcasting repeated have length one."""
    return values[(*(slice(None) if step else slice(1) for step in values.strides), ...)]


def broadcast(name: str, values: Array, shape: tuple[int, ...], to: str, hint: str = "") -> Array:
    """View `values` with `shape`, which the message calls `to`."""
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {values.shape}, which does not broadcast to {to} {shape}{hint}"
        ) from None


def together(maps: dict[str, Array]) -> Sequence[Array]:
    """Broadcast named maps against each other."""
    try:
        return np.broadcast_arrays(*maps.values())
    except ValueError:
        shapes = ", ".join(f"{name} {values.shape}" for name, values in maps.items())
        raise ValueError(f"the shapes do not broadcast together: {shapes}") from None


def like(
    name: str,
    value: ArrayLike,
    shape: tuple[int, ...],
    dtype: DType,
    *,
    convert: bool = True,
) -> Array:
    """Check an array that stands in for one of this shape and dtype."""
    values = unmasked(name, numeric(name, value, kinds="buifc" if dtype.kind == "c" else "buif"))
    if values.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {values.shape}")
    with np.errstate(over="ignore"):
        return values.astype(dtype, copy=False) if convert else values


def integer(name: str, value: object, *, low: int, high: int, why: str = "") -> int:
    """Check a whole number in [low, high]."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer from {low} to {high}, got {value!r}")
    whole = operator.index(value)
    if not low <= whole <= high:
        raise ValueError(f"{name} must be from {low} to {high}{why}, got {whole}")
    return whole


def axis(name: str, value: object, ndim: int) -> int:
    """Check an axis of an array with `ndim` axes, and count it from the front."""
    return integer(name, value, low=-ndim, high=ndim - 1) % ndim


def axes(value: Any, ndim: int, counts: Collection[int] = (1, 2, 3)) -> tuple[int, ...]:
    """Check one of `counts` distinct axes, and count them from the front."""
    found = tuple(axis("axes", each, ndim) for each in (value if np.iterable(value) else [value]))
    if len(found) not in counts or len(set(found)) < len(found):
        number = _COUNTS.get(tuple(counts), "one or more")
        raise ValueError(f"axes must name {number} different axes, got {value!r}")
    return found


def flag(name: str, value: object) -> bool:
    """Check a switch, so that a string or a fill value is not taken for True."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def choice(name: str, value: object, options: Sequence[str]) -> str:
    """Check that `value` is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")
    return value


def cval(value: Any, dtype: DType) -> complex:
    """Check the value outside the border for a result of `dtype`. NaN means missing."""
    if type(value) is float and not value:
        return 0j
    given = numeric("cval", value, kinds="buifc" if dtype.kind == "c" else "buif", pure=True)
    if given.ndim:
        raise TypeError(f"cval must be a single number, got shape {given.shape}")
    outside = complex(math.nan if np.ma.is_masked(given) else given)
    if np.isnan(outside):
        return complex(math.nan, math.nan)
    if max(abs(outside.real), abs(outside.imag)) > float(np.finfo(dtype).max):
        raise ValueError(f"cval must be NaN or a finite {dtype} value, got {value!r}")
    return outside


def image_channel_axis(
    shape: tuple[int, ...], channel_axis: object, name: str = "image", ndim: int = 2
) -> int | None:
    """Check `channel_axis` for a function of `ndim` axes. Undeclared colour is refused."""
    if channel_axis is None:
        if len(shape) > ndim and shape[-1] in (3, 4):
            raise ValueError(
                f"{name} has shape {shape}, which looks like colour: pass channel_axis=-1, "
                f"or channel_axis=0 for a stack of images that are {shape[-1]} pixels wide"
            )
        return None
    if len(shape) <= ndim:
        raise ValueError(
            f"channel_axis={channel_axis!r} needs an image with at least {ndim + 1} axes, "
            f"got shape {shape} for {name}; leave it out for a grey image"
        )
    return axis("channel_axis", channel_axis, len(shape))


def in_memory(name: str, value: object) -> Array:
    """Data as a plain or masked array, in their own unit. A Dask array is refused."""
    return attached.unpack(name, value).values


def without_unit(name: str, given: attached.Unpacked) -> Array:
    """The values of a parameter in pixels, or in radians if its `name` is that of an angle."""
    if name in _ANGLES and given.stated_unit.lower().startswith("deg"):
        warn(
            f"{name} is read as radians, though its attributes say {given.stated_unit!r}; "
            "convert it, and pass its .values"
        )
    return attached.pure(name, given, angle=name in _ANGLES)


def warn(message: str) -> None:
    """Warn at the line that called this package."""
    frame: Any = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("splinewave."):
        frame = frame.f_back
        level = level + 1
    warnings.warn(message, stacklevel=level)


def _missing_value(dtype: DType) -> Any:
    return dtype.type(complex(math.nan, math.nan) if dtype.kind == "c" else math.nan)


def numeric(name: str, value: object, *, kinds: str = "buifc", pure: bool = False) -> Array:
    """`in_memory` for these dtype `kinds`. If `pure`, a unit is converted or refused."""
    given = attached.unpack(name, value)
    if given.values.dtype.kind not in kinds:
        wanted = "real or complex" if "c" in kinds else "real"
        got = f"dtype {given.values.dtype}" if given.values.ndim else repr(value)
        raise TypeError(f"{name} must hold {wanted} numbers, got {got}")
    return without_unit(name, given) if pure else given.values


def unmasked(name: str, values: Array) -> Array:
    """A plain array, for an argument of which nothing can be missing."""
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked entries; fill them with finite values")
    return np.asarray(values)
