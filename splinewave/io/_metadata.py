"""The metadata that survives processing: its keys, its units, and its form as JSON."""

import base64
import json
import math
import numbers
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

MICROMETER = "\N{MICRO SIGN}m"
LUT_BYTES = 768  # 256 reds, then the greens, then the blues, as ImageJ stores them

# Each unit's symbol, its name in OME-Zarr, and its size in metres.
LENGTHS = {
    "pm": ("picometer", 1e-12),
    "\N{LATIN CAPITAL LETTER A WITH RING ABOVE}": ("angstrom", 1e-10),
    "nm": ("nanometer", 1e-9),
    MICROMETER: ("micrometer", 1e-6),
    "mm": ("millimeter", 1e-3),
    "cm": ("centimeter", 1e-2),
    "in": ("inch", 0.0254),
    "m": ("meter", 1.0),
    "km": ("kilometer", 1e3),
}
_SYMBOLS = {name: symbol for symbol, (name, _) in LENGTHS.items()} | dict.fromkeys(
    ("um", "micron", "microns", "\N{GREEK SMALL LETTER MU}m"), MICROMETER
)
# In degrees. Maps of the sky or the Earth have these in place of lengths.
_ANGLES = {"deg": 1.0, "arcmin": 1 / 60, "arcsec": 1 / 3600, "mas": 1 / 3.6e6}
_BINARY = "icc_profile", "nifti_header", "mrc_header"
# What places an image in the world, and the name of each in a message.
PLACEMENTS = {"geotiff": "georeferencing", "fits_header": "FITS header"}
PLACEMENTS |= {"nifti_header": "NIfTI header and affine", "mrc_header": "MRC header and origin"}
_SECONDS = {
    name: size
    for size, names in {
        1e-9: ("ns", "nanosecond"),
        1e-6: ("us", "\N{MICRO SIGN}s", "microsecond"),
        1e-3: ("ms", "msec", "millisecond"),
        1.0: ("s", "sec", "second", "seconds"),
        60.0: ("min", "minute", "minutes"),
        3600.0: ("h", "hr", "hour", "hours"),
        86400.0: ("d", "day"),
    }.items()
    for name in names
}


def unit_symbol(name: str) -> str | None:
    """The symbol of a unit of length or angle."""
    symbol = _SYMBOLS.get(name.lower(), name)
    return symbol if symbol in LENGTHS or symbol in _ANGLES else None


def length_in(value: Any, unit: Any, wanted: Any) -> float | None:
    """A length in another unit, or None if it is no length or the units cannot be compared."""
    with suppress(TypeError, ValueError, KeyError):
        if unit == wanted:
            return float(value)
        if unit in _ANGLES:
            return float(value) * _ANGLES[unit] / _ANGLES[wanted]
        return float(value) * LENGTHS[_unit(unit)][1] / LENGTHS[_unit(wanted)][1]
    return None


def in_seconds(value: Any, unit: Any) -> float | None:
    """A duration in seconds, or None if it is no duration or the unit is unknown."""
    with suppress(TypeError, ValueError, KeyError):
        return float(value) * _SECONDS[unit]
    return None


def applicable(metadata: Mapping[str, Any], *, colors: int, channels: int) -> dict[str, Any]:
    """The known entries that are well formed and fit an image with these samples and channels."""
    kept = {}
    for key, checked in _ENTRIES.items():
        with suppress(KeyError, TypeError, ValueError, OverflowError):
            kept[key] = checked(metadata[key])
    luts = kept.get("luts", ())
    fits = {
        "icc_profile": kept.get("icc_profile", b"")[16:20] == {1: b"GRAY", 3: b"RGB "}.get(colors),
        "channel_names": len(kept.get("channel_names", ())) == channels,
        "luts": colors == 1 and len(luts) == channels and set(map(len, luts)) == {LUT_BYTES},
        "unit": "pixel_size" in kept or "z_spacing" in kept,
        "omero": len(kept.get("omero", {}).get("channels", ())) == channels * colors,
        "omitted": bool(kept.get("omitted")),
        "unkept": bool(kept.get("unkept")),
        "frame_step": "frame_interval" not in kept,
    }
    return {key: value for key, value in kept.items() if fits.get(key, True)}


def to_json(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """Applicable metadata as plain values, with bytes in Base64."""
    plain = _recoded(metadata, lambda raw: base64.b64encode(raw).decode())
    if not math.isfinite(plain.get("no_data", 0)):
        plain["no_data"] = str(plain["no_data"])  # JSON has no such number
    return plain


def from_json(stored: Any) -> dict[str, Any]:
    """Undo `to_json`."""
    with suppress(TypeError, ValueError):
        return _recoded(stored, base64.b64decode)
    return {}


def _recoded(metadata: Mapping[str, Any], recode: Callable[[Any], Any]) -> dict[str, Any]:
    result = dict(metadata)
    result |= {key: recode(result[key]) for key in _BINARY if key in result}
    if "luts" in result:
        result["luts"] = [recode(lut) for lut in result["luts"]]
    return result


def _positive(value: Any) -> float:
    if not 0 < float(value) < math.inf:
        raise ValueError(value)
    return float(value)


def _pair(values: Any) -> tuple[float, float]:
    row, column = map(_positive, values)
    return row, column


def _text(value: Any) -> str:
    if not isinstance(value, str) or not value.isprintable():
        raise ValueError(value)
    return value


def _unit(value: Any) -> str:
    return _SYMBOLS.get(value) or _text(value)


def _binary(value: Any) -> bytes:
    return bytes(memoryview(value))


def _true(value: Any) -> bool:
    if value is not True:
        raise ValueError(value)
    return True


def _number(value: Any) -> float:
    """Whole numbers keep all their digits."""
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def _plain_dict(value: Any) -> dict[str, Any]:
    return dict(json.loads(json.dumps(value)))


_ENTRIES: dict[str, Callable[[Any], Any]] = {
    "pixel_size": _pair,
    "z_spacing": _positive,
    "unit": _unit,
    "frame_interval": _positive,
    "channel_names": lambda names: tuple(map(_text, names)),
    "dpi": _pair,
    "icc_profile": _binary,
    "luts": lambda luts: tuple(map(_binary, luts)),
    "display_mode": _text,
    "max_value": lambda value: int(_positive(value)),
    "flavor": _text,
    "no_data": _number,
    "mask_page": _true,
    "value_unit": _text,
    "categorical": _true,
    "translation": lambda places: {_text(axis): float(at) for axis, at in dict(places).items()},
    "omero": _plain_dict,
    "geotiff": _plain_dict,
    "fits_header": _text,
    "nifti_header": _binary,
    "mrc_header": _binary,
    "bands": _true,
    "frame_step": _positive,
    "unkept": lambda parts: tuple(map(_text, parts)),
    "omitted": lambda parts: tuple(map(_text, parts)),
}
