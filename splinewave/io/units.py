"""Units of length, angle and time, as files and users spell them."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

MICROMETER = "\N{MICRO SIGN}m"
ANGSTROM = "\N{LATIN CAPITAL LETTER A WITH RING ABOVE}"

# Each unit's symbol, its name in OME-Zarr, and its size in metres.
LENGTHS = {
    "pm": ("picometer", 1e-12),
    ANGSTROM: ("angstrom", 1e-10),
    "nm": ("nanometer", 1e-9),
    MICROMETER: ("micrometer", 1e-6),
    "mm": ("millimeter", 1e-3),
    "cm": ("centimeter", 1e-2),
    "in": ("inch", 0.0254),
    "ft": ("foot", 0.3048),
    "m": ("meter", 1.0),
    "km": ("kilometer", 1e3),
}
# In degrees. Maps of the sky or the Earth have these in place of lengths.
_ANGLES = {"deg": 1.0, "arcmin": 1 / 60, "arcsec": 1 / 3600, "mas": 1 / 3.6e6}
_SYMBOLS = {name: symbol for symbol, (name, _) in LENGTHS.items()} | dict.fromkeys(
    ("um", "micron", "microns", "\N{GREEK SMALL LETTER MU}m"), MICROMETER
)
_SECONDS = {
    name: size
    for size, names in {
        1e-12: ("ps", "picosecond"),
        1e-9: ("ns", "nanosecond"),
        1e-6: ("us", "\N{MICRO SIGN}s", "\N{GREEK SMALL LETTER MU}s", "usec", "microsecond"),
        1e-3: ("ms", "msec", "millisecond"),
        1.0: ("s", "sec", "second"),
        60.0: ("min", "minute"),
        3600.0: ("h", "hr", "hour"),
        86400.0: ("d", "day"),
    }.items()
    for name in names
}
# The share of their median by which the steps between time stamps may differ from it.
_JITTER = 0.25


def unit_symbol(name: str) -> str | None:
    """The symbol of a unit of length or angle."""
    symbol = _SYMBOLS.get(name.lower(), name)
    return symbol if symbol in LENGTHS or symbol in _ANGLES else None


def ascii_symbol(unit: str) -> str:
    """The usual spelling of a unit's symbol where only ASCII will do."""
    return {MICROMETER: "um", ANGSTROM: "angstrom"}.get(unit, unit)


def length_in(value: float | str | None, unit: object, wanted: object) -> float | None:
    """A length in another unit, or None if it is no length or the units cannot be compared."""
    if value is None:
        return None
    with suppress(TypeError, ValueError, KeyError):
        if unit == wanted:
            return float(value)
        old = unit_symbol(str(unit)) or ""
        new = unit_symbol(str(wanted)) or ""
        if old in _ANGLES:
            return float(value) * _ANGLES[old] / _ANGLES[new]
        return float(value) * LENGTHS[old][1] / LENGTHS[new][1]
    return None


def in_seconds(value: float | str | None, unit: object) -> float | None:
    """A duration in seconds, or None if it is no duration or the unit is unknown."""
    if value is None:
        return None
    name = str(unit).strip()
    if len(name) > 2:  # a word, which may be capitalised or plural
        name = name.lower().removesuffix("s")
    with suppress(TypeError, ValueError, KeyError):
        return float(value) * _SECONDS[name]
    return None


def even_step(times: Sequence[float | str | None]) -> float | None:
    """The mean step between time stamps, unless one is absent or they are not evenly spaced."""
    try:
        steps = np.diff([math.nan if time is None else float(time) for time in times])
    except (TypeError, ValueError):
        return None
    if not len(steps):
        return None
    median = np.median(steps)
    return float(steps.mean()) if (abs(steps - median) <= _JITTER * median).all() else None
