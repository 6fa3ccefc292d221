"""Check data, pyramids and gains. The kernels trust every shape that passes here."""

from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._typing import Array, DType
from splinewave.wavelets.pyramid import Pyramid as NativePyramid

# dtcwt goes on padding a lowpass of two samples, so the size sets no limit.
_MOST_LEVELS = 64


def level_count(nlevels: Any) -> int:
    return checks.integer("nlevels", nlevels, low=0, high=_MOST_LEVELS)


def real(name: str, given: Any) -> Array:
    """Real data as float32 or float64. The result may be the caller's own array."""
    values = numbers(name, given)
    if values.dtype.kind == "c":
        raise TypeError(
            f"{name} must hold real numbers, got dtype {values.dtype}; take its real and "
            "imaginary parts in turn, or use splinewave.dual_tree_transform"
        )
    return values.astype(precision(values), copy=False)


def numbers(name: str, given: Any) -> Array:
    """A real or complex array. NaN and infinity pass, as they do in dtcwt."""
    values = checks.numeric(name, given)
    if values.size == 0:
        raise ValueError(f"{name} has shape {values.shape}; it needs a sample along every axis")
    return checks.unmasked(name, values)


def precision(*arrays: Array) -> DType:
    """float32 if that holds all of these floats. Any integer asks for float64, as in dtcwt."""
    single = all(values.dtype.char in "efF" for values in arrays)
    return np.dtype(np.float32 if single else np.float64)


def require_multiple(shape: tuple[int, ...], multiple: int, why: str = "") -> None:
    if any(length % multiple for length in shape):
        raise ValueError(
            f"X has {' x '.join(map(str, shape))} samples, but each transformed axis needs a "
            f"multiple of {multiple}{why}; pad it, or use splinewave.dual_tree_transform, which "
            "takes any size"
        )


def coefficients(pyramid: Any, *, first_optional: bool = False) -> tuple[Array, list[Any]]:
    """The lowpass and the highpasses of any object that has them."""
    if isinstance(pyramid, NativePyramid):  # its shapes would pass, and the result be wrong
        raise TypeError(
            "pyramid is a splinewave.Pyramid, whose subbands differ from dtcwt's in order, phase "
            "and scale; call its own inverse()"
        )
    try:
        lowpass, highpasses = pyramid.lowpass, list(pyramid.highpasses)
    except (AttributeError, TypeError):
        raise TypeError(
            "pyramid must have a lowpass and a sequence of highpasses, as "
            f"Pyramid(lowpass, highpasses) has; got {type(pyramid).__name__}"
        ) from None
    checks.integer("the number of highpasses", len(highpasses), low=0, high=_MOST_LEVELS)
    for index, bands in enumerate(highpasses):
        if bands is not None or index > 0 or not first_optional:
            highpasses[index] = numbers(f"highpasses[{index}]", bands)
    return real("lowpass", lowpass), highpasses


def check_shapes(
    lowpass: Array, highpasses: list[Any], ndim: int, count: int, padding: int = 1, hint: str = ""
) -> None:
    """Check `ndim` transformed axes, which are followed by `count` subbands, or in 1-D columns."""
    expected = ndim + (ndim == 1)
    if lowpass.ndim != expected:
        raise ValueError(f"lowpass must have {expected} axes, got shape {lowpass.shape}")
    if highpasses and any(length % 2 for length in lowpass.shape[:ndim]):
        raise ValueError(
            f"lowpass has shape {lowpass.shape}; it interleaves two trees, so each transformed "
            "axis must be twice as long as that of the last highpass"
        )
    allowed = [[length // 2] for length in lowpass.shape[:ndim]]
    reason = f"a lowpass of shape {lowpass.shape}"
    for index, bands in reversed(list(enumerate(highpasses))):
        if bands is None:
            continue
        wanted = [*allowed, [count]]
        if bands.ndim != ndim + 1 or not all(map(list.__contains__, wanted, bands.shape)):
            sizes = ", ".join(" or ".join(map(str, options)) for options in wanted)
            raise ValueError(
                f"highpasses[{index}] has shape {bands.shape}, but {reason} needs ({sizes})"
            )
        allowed = [
            [size for size in (2 * length - padding, 2 * length) if size]
            for length in bands.shape[:ndim]
        ]
        reason = f"highpasses[{index}] of shape {bands.shape}{hint}"


def gain_mask(given: Any) -> Array:
    values = checks.numeric("gain_mask", given, pure=True)
    if np.ma.is_masked(values) or not np.isfinite(values).all():
        raise ValueError("gain_mask must be finite, got NaN, infinity or masked entries")
    return np.asarray(values)
