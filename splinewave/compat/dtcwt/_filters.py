"""Check a transform's filters, and hold them as plain numbers that can key a cache."""

import functools
from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave.compat.dtcwt import coeffs

Taps = tuple[float, ...]
# For the lowpass, the highpass and perhaps the bandpass: one filter, or later those of a and b.
Bank = tuple[tuple[Taps, ...], ...]

# Tables grow with the taps; no published set comes near this.
_MOST_TAPS = 256
_LAYOUTS = {
    "biort": (1, "h0o, g0o, h1o, g1o", "h2o, g2o"),
    "qshift": (2, "h0a, h0b, g0a, g0b, h1a, h1b, g1a, g1b", "h2a, h2b, g2a, g2b"),
}


class Filters(NamedTuple):
    """The banks of analysis and of synthesis, in that order."""

    first: tuple[Bank, Bank]
    later: tuple[Bank, Bank]
    is_even: bool = False  # the first filters were of even length, and have gained a zero

    def at(self, level: int, *, synthesis: bool) -> Bank:
        return (self.first if level == 1 else self.later)[synthesis]


def checked_filters(biort: Any, qshift: Any, *, allow_even: bool = False) -> Filters:
    """Each argument is a name, or a sequence of vectors as `coeffs` returns them."""
    (analysis, synthesis), later = _banks("biort", biort), _banks("qshift", qshift)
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


def _banks(kind: str, given: Any) -> tuple[Bank, Bank]:
    if isinstance(given, str):
        return _named_banks(kind, given)
    trees, usual, extra = _LAYOUTS[kind]
    wanted = f"{kind} must be a name or the filters ({usual}), optionally followed by ({extra})"
    if not isinstance(given, tuple | list) and not np.ndim(given):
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


def _taps(kind: str, name: str, given: Any) -> Taps:
    name = f"{kind} filter {name}"
    values = checks.parameter(name, given).values
    if values.size != max(values.shape, default=1):
        raise ValueError(f"{name} must be a vector, got shape {values.shape}")
    if values.size > _MOST_TAPS or (kind == "qshift" and values.size % 2):
        number = "an even number of taps, " * (kind == "qshift")
        raise ValueError(f"{name} must have {number}at most {_MOST_TAPS} taps; got {values.size}")
    return tuple(values.astype(float).ravel().tolist())
