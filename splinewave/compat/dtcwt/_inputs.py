"""Check data, pyramids, gains and filters. The kernels trust every shape that passes here."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array, DType
from splinewave.compat.dtcwt import coeffs
from splinewave.wavelets.pyramid import Pyramid as NativePyramid

# dtcwt goes on padding a lowpass of two samples, so the size sets no limit.
_MOST_LEVELS = 64

# A name, or filters as `coeffs` returns them.
FilterSet = str | Sequence[ArrayLike]
Taps = tuple[float, ...]
# For the lowpass, the highpass and perhaps the bandpass: one filter, or later those of a and b.
Bank = tuple[tuple[Taps, ...], ...]

# Tables grow with the taps; no published set comes near this.
_MOST_TAPS = 256
# For each argument: the trees that it serves, its filters, and its optional bandpasses.
_LAYOUTS = {
    "biort": (1, "h0o, g0o, h1o, g1o", "h2o, g2o"),
    "qshift": (2, "h0a, h0b, g0a, g0b, h1a, h1b, g1a, g1b", "h2a, h2b, g2a, g2b"),
}


def level_count(nlevels: object) -> int:
    return checks.integer("nlevels", nlevels, low=0, high=_MOST_LEVELS)


def real(name: str, given: ArrayLike) -> Array:
    """Real data as float32 or float64. The result may be the caller's own array."""
    values = numbers(name, given)
    if values.dtype.kind == "c":
        raise TypeError(
            f"{name} must hold real numbers, got dtype {values.dtype}; take its real and "
            "imaginary parts in turn, or use splinewave.dual_tree_transform"
        )
    return values.astype(precision(values), copy=False)


def numbers(name: str, given: ArrayLike) -> Array:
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
        lowpass = pyramid.lowpass
        highpasses = list(pyramid.highpasses)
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
    lowpass: Array,
    highpasses: Sequence[Array | None],
    ndim: int,
    count: int,
    padding: int = 1,
    hint: str = "",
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


def gain_mask(given: ArrayLike) -> Array:
    values = checks.numeric("gain_mask", given, pure=True)
    if np.ma.is_masked(values) or not np.isfinite(values).all():
        raise ValueError("gain_mask must be finite, got NaN, infinity or masked entries")
    return np.asarray(values)


class Filters(NamedTuple):
    """The banks of analysis and of synthesis, in that order."""

    first: tuple[Bank, Bank]
    later: tuple[Bank, Bank]
    is_even: bool = False  # the first filters were of even length, and have gained a zero

    def at(self, level: int, *, synthesis: bool) -> Bank:
        return (self.first if level == 1 else self.later)[synthesis]


def checked_filters(biort: FilterSet, qshift: FilterSet, *, allow_even: bool = False) -> Filters:
    """Each argument is a name, or a sequence of vectors as `coeffs` returns them."""
    (analysis, synthesis) = _banks("biort", biort)
    later = _banks("qshift", qshift)
    lengths = [len(taps) for (taps,) in analysis + synthesis]
    if all(length % 2 for length in lengths):
        return Filters((analysis, synthesis), later)
    if not allow_even or any(length % 2 for length in lengths):
        raise ValueError(
            "biort filters must all have an odd number of taps, or in Transform3d all an even "
            f"one; got {lengths}"
        )
    centred = (
        tuple(((0.0, *taps),) for (taps,) in analysis),
        tuple(((*taps, 0.0),) for (taps,) in synthesis),
    )
    return Filters(centred, later, is_even=True)


def similarity(pair: tuple[Taps, ...]) -> float:
    """dtcwt stores tree b before tree a where this is positive, and after it otherwise."""
    return float(np.dot(pair[0], pair[1]))


def _banks(kind: str, given: FilterSet) -> tuple[Bank, Bank]:
    if isinstance(given, str):
        return _named_banks(kind, given)
    trees, usual, extra = _LAYOUTS[kind]
    wanted = f"{kind} must be a name or the filters ({usual}), optionally followed by ({extra})"
    if not isinstance(given, tuple | list) and not np.ndim(cast(ArrayLike, given)):
        raise TypeError(f"{wanted}; got {given!r}")
    if len(given) not in (4 * trees, 6 * trees):
        raise ValueError(f"{wanted}; got {len(given)} of them")
    names = f"{usual}, {extra}".split(", ")
    taps = [_taps(kind, name, values) for name, values in zip(names, given, strict=False)]
    groups = [tuple(taps[start : start + trees]) for start in range(0, len(taps), trees)]
    for index, pair in enumerate(groups if trees == 2 else []):
        both = f"qshift filters {names[2 * index]} and {names[2 * index + 1]}"
        if len(pair[0]) != len(pair[1]):
            raise ValueError(f"{both} must be equally long, got {len(pair[0])} and {len(pair[1])}")
        if index < 2 and similarity(pair) <= 0:
            raise ValueError(
                f"{both} must be lowpasses half a sample apart, but their inner product is "
                f"{similarity(pair):.3g}; the order is ({usual})"
            )
    return tuple(groups[::2]), tuple(groups[1::2])


@functools.cache
def _named_banks(kind: str, name: str) -> tuple[Bank, Bank]:
    return _banks(kind, getattr(coeffs, kind)(name))


def _taps(kind: str, name: str, given: ArrayLike) -> Taps:
    name = f"{kind} filter {name}"
    values = checks.parameter(name, given).values
    if values.size != max(values.shape, default=1):
        raise ValueError(f"{name} must be a vector, got shape {values.shape}")
    if values.size > _MOST_TAPS or (kind == "qshift" and values.size % 2):
        number = "an even number of taps, " * (kind == "qshift")
        raise ValueError(f"{name} must have {number}at most {_MOST_TAPS} taps; got {values.size}")
    return tuple(values.astype(float).ravel().tolist())
