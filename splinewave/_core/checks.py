"""The one home for input checks and the rules on types, missing data and borders."""

import math
import numbers
import operator
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Kernels receive a mode as its position here.
MODES = ("reflect", "mirror", "nearest", "wrap", "constant")
_MODE_ALIASES = {"grid-mirror": "reflect", "grid-wrap": "wrap", "grid-constant": "constant"}
_PAD_MODES: dict[str, Any] = {
    "reflect": "symmetric",
    "mirror": "reflect",
    "nearest": "edge",
    "wrap": "wrap",
}
_MOST_AXES = 64
_IGNORE = "set such samples to NaN or mask them to have them ignored"


class Samples(NamedTuple):
    """Checked data. `values` may be the caller's own array: never write to it."""

    values: NDArray[Any]  # any numeric dtype; NaN (in both parts, if complex) where missing
    dtype: np.dtype[Any]  # of the result
    peak: float  # largest magnitude of any real or imaginary part
    has_missing: bool
    masked: bool  # the caller gave a masked array

    def finish(self, result: NDArray[Any], *, fill: bool) -> NDArray[Any]:
        """Put missing samples back into `result` unless `fill`, and mask it if the input was."""
        if self.has_missing and not fill:
            np.copyto(result, _missing_value(result.dtype), where=np.isnan(self.values))
        return np.ma.MaskedArray(result, np.isnan(result)) if self.masked else result


class Parameter(NamedTuple):
    """A checked scalar or map, with its extremes."""

    values: NDArray[Any]
    low: float
    high: float


def result_dtype(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Single precision for float32, float16, bools and integers up to 16 bits; else double."""
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize <= 8 else np.complex128)
    single = dtype.itemsize <= (4 if dtype.kind == "f" else 2)
    return np.dtype(np.float32 if single else np.float64)


def samples(name: str, data: ArrayLike, *, min_ndim: int, remedy: str = _IGNORE) -> Samples:
    """Check an image or signal: numeric, not empty, and free of infinities."""
    values = _numeric(name, data, kinds="buifc")
    if values.ndim < min_ndim or values.size == 0:
        raise ValueError(
            f"{name} has shape {values.shape}; it needs at least {min_ndim} "
            f"{'axis' if min_ndim == 1 else 'axes'} and at least one sample along each"
        )
    dtype = result_dtype(values.dtype)
    if np.ma.is_masked(data):
        values = np.where(np.ma.asarray(data).mask, _missing_value(dtype), values)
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
    return Samples(values, dtype, peak, has_missing, isinstance(data, np.ma.MaskedArray))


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
    values = _numeric(name, value, kinds="uif")
    if values.size == 0:
        raise ValueError(f"{name} is empty (shape {values.shape}); give at least one value")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them with finite values")
    distinct = without_repeats(values)
    if nan:
        distinct = np.where(np.isnan(distinct), 0, distinct)
    least, most = float(distinct.min()), float(distinct.max())
    for extreme in (least, most):
        if not math.isfinite(extreme):
            raise ValueError(f"{name} must be finite, got {extreme}")
    if least < low:
        raise ValueError(f"{name} must be at least {low:g}, got {least:g}")
    if most > high:
        raise ValueError(f"{name} must be at most {high:g}{why}, got {most:.12g}")
    return Parameter(values, least, most)


def number(name: str, value: Any, *, low: float, high: float) -> float:
    """Check one real number in [low, high]."""
    checked = parameter(name, value, low=low, high=high)
    if checked.values.ndim:
        raise TypeError(f"{name} must be a single number, got shape {checked.values.shape}")
    return checked.low


def without_repeats(values: NDArray[Any]) -> NDArray[Any]:
    """A view in which the axes that broadcasting repeated have length one."""
    return values[(*(slice(None) if step else slice(1) for step in values.strides), ...)]


def broadcast(
    name: str, values: NDArray[Any], shape: tuple[int, ...], to: str, hint: str = ""
) -> NDArray[Any]:
    """View `values` with `shape`, which the message calls `to`."""
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(
            f"{name} has shape {values.shape}, which does not broadcast to {to} {shape}{hint}"
        ) from None


def like(
    name: str,
    value: ArrayLike,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    *,
    convert: bool = True,
) -> NDArray[Any]:
    """Check an array that stands in for one of this shape and dtype."""
    values = _numeric(name, value, kinds="buifc" if dtype.kind == "c" else "buif")
    if values.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {values.shape}")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill them with finite values")
    with np.errstate(over="ignore"):
        return values.astype(dtype, copy=False) if convert else values


def integer(name: str, value: Any, *, low: int, high: int, why: str = "") -> int:
    """Check a whole number in [low, high]."""
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer from {low} to {high}, got {value!r}")
    whole = operator.index(value)
    if not low <= whole <= high:
        raise ValueError(f"{name} must be from {low} to {high}{why}, got {whole}")
    return whole


def axis(name: str, value: Any, ndim: int) -> int:
    """Check an axis of an array with `ndim` axes, and count it from the front."""
    return integer(name, value, low=-ndim, high=ndim - 1) % ndim


def flag(name: str, value: Any) -> bool:
    """Check a switch, so that a string or a fill value is not taken for True."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def choice(name: str, value: Any, options: Sequence[str]) -> str:
    """Check that `value` is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}")
    return value


def mode(value: Any, among: Sequence[str] = MODES) -> int:
    """Check a `scipy.ndimage` boundary name, and return its position in `MODES`."""
    name = _MODE_ALIASES.get(value, value) if isinstance(value, str) else value
    return MODES.index(choice("mode", name, among))


def extended_indices(length: int, margin: int, mode: str) -> NDArray[np.int64]:
    """The sample that stands at each index from -margin on, or -1 where `cval` does."""
    indices = np.arange(length, dtype=np.int64)
    if mode == "constant":
        return np.pad(indices, margin, constant_values=-1)
    return np.pad(indices, margin, _PAD_MODES[mode])


def cval(value: Any, dtype: np.dtype[Any]) -> complex:
    """Check the value outside the border for a result of `dtype`. NaN means missing."""
    given = _numeric("cval", value, kinds="buifc" if dtype.kind == "c" else "buif")
    if given.ndim:
        raise TypeError(f"cval must be a single number, got shape {given.shape}")
    outside = complex(given)
    if np.isnan(outside):
        return complex(math.nan, math.nan)
    if max(abs(outside.real), abs(outside.imag)) > float(np.finfo(dtype).max):
        raise ValueError(f"cval must be NaN or a finite {dtype} value, got {value!r}")
    return outside


def image_channel_axis(
    shape: tuple[int, ...], channel_axis: Any, name: str = "image"
) -> int | None:
    """Check `channel_axis` for a 2-D function, refusing what looks like undeclared colour."""
    if channel_axis is None:
        if len(shape) > 2 and shape[-1] in (3, 4):
            raise ValueError(
                f"{name} has shape {shape}, which looks like colour: pass channel_axis=-1, "
                f"or channel_axis=0 for a stack of images that are {shape[-1]} pixels wide"
            )
        return None
    if len(shape) < 3:
        raise ValueError(
            f"channel_axis={channel_axis!r} needs an image with at least 3 axes, got shape "
            f"{shape} for {name}; leave it out for a grey image"
        )
    return axis("channel_axis", channel_axis, len(shape))


def is_lazy(value: Any) -> bool:
    """Whether `value` is a Dask collection, or wraps one as xarray does."""
    return hasattr(type(value), "__dask_graph__") and value.__dask_graph__() is not None


def in_memory(name: str, value: Any) -> NDArray[Any]:
    """`np.asarray`, except that it refuses to load a Dask array."""
    if _holds_lazy(value, depth=_MOST_AXES):
        raise TypeError(
            f"{name} is a Dask array or holds one, and this function cannot take it by chunks; "
            "call .compute() on it, or on a part that fits in memory"
        )
    try:
        return np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None


def _holds_lazy(value: Any, depth: int) -> bool:
    if not isinstance(value, list | tuple):
        return is_lazy(value)
    # Looking at the types first keeps long lists of numbers quick.
    if not depth or all(issubclass(kind, numbers.Number) for kind in set(map(type, value))):
        return False
    return any(_holds_lazy(entry, depth - 1) for entry in value)


def _missing_value(dtype: np.dtype[Any]) -> Any:
    return dtype.type(complex(math.nan, math.nan) if dtype.kind == "c" else math.nan)


def _numeric(name: str, value: Any, *, kinds: str) -> NDArray[Any]:
    values = in_memory(name, value)
    if values.dtype.kind not in kinds:
        wanted = "real or complex" if "c" in kinds else "real"
        got = repr(value) if values.ndim == 0 else f"dtype {values.dtype}"
        raise TypeError(f"{name} must hold {wanted} numbers, got {got}")
    return values
