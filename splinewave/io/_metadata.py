"""The metadata that survives processing: its keys, and its form as JSON."""

import base64
import json
import math
import numbers
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

from splinewave.io.units import MICROMETER, unit_symbol

Metadata = dict[str, Any]
"""By the keys of `_ENTRIES`. A reader may leave anything there; `applicable` checks it."""

LUT_BYTES = 768  # 256 reds, then the greens, then the blues, as ImageJ stores them

_BINARY = "icc_profile", "nifti_header", "mrc_header", "fits_tables"
# What places an image in the world, and the name of each in a message.
PLACEMENTS = {"geotiff": "georeferencing", "fits_header": "FITS header"}
PLACEMENTS |= {"nifti_header": "NIfTI header and affine", "mrc_header": "MRC header and origin"}
# Why Z is not spatial: it is a spectrum, it counts pictures, or the file may mean either.
_Z_TYPES = "spectral", "frames", "unknown"


def microscope_scale(axes: str, steps: Sequence[float | None]) -> Metadata:
    """From micrometres along Z, Y and X. Such images are best written as OME."""
    z, y, x = (float(f"{step:.12g}") if step and math.isfinite(step) else None for step in steps)
    return {
        "pixel_size": (y, x),
        "z_spacing": z if "Z" in axes else None,
        "unit": MICROMETER,
        "flavor": "ome",
    }


def steps_by_axis(metadata: Metadata) -> dict[str, float | None]:
    """The distance between samples along Z, Y and X, each of which may be None."""
    steps = metadata.get("z_spacing"), *(metadata.get("pixel_size") or (None, None))
    return dict(zip("ZYX", steps, strict=True))


def applicable(metadata: Metadata, *, colors: int, channels: int) -> Metadata:
    """The known entries that are well formed and fit an image with these samples and channels."""
    kept: Metadata = {}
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
        "fits_tables": "fits_header" in kept,
        "unkept": bool(kept.get("unkept")),
        "frame_step": "frame_interval" not in kept,
    }
    return {key: value for key, value in kept.items() if fits.get(key, True)}


def to_json(metadata: Metadata) -> Metadata:
    """Applicable metadata as plain values, with bytes in Base64."""
    plain = _recoded(metadata, lambda raw: base64.b64encode(raw).decode())
    if not math.isfinite(plain.get("no_data", 0)):
        plain["no_data"] = str(plain["no_data"])  # JSON has no such number
    return plain


def from_json(stored: Metadata) -> Metadata:
    """Undo `to_json`."""
    with suppress(TypeError, ValueError):
        return _recoded(stored, base64.b64decode)
    return {}


def _recoded(metadata: Metadata, recode: Callable[[bytes], str | bytes]) -> Metadata:
    result = dict(metadata)
    result |= {key: recode(result[key]) for key in _BINARY if key in result}
    if "luts" in result:
        result["luts"] = [recode(lut) for lut in result["luts"]]
    return result


def _positive(value: float | str) -> float:
    if not 0 < float(value) < math.inf:
        raise ValueError(value)
    return float(value)


def _pair(values: Iterable[float | str]) -> tuple[float, float]:
    row, column = map(_positive, values)
    return row, column


def _text(value: object) -> str:
    """On one line, and without the control characters that headers and XML cannot hold."""
    if not isinstance(value, str):
        raise ValueError(value)
    return value if value.isprintable() else "".join(c if c.isprintable() else " " for c in value)


def _unit(value: object) -> str:
    return unit_symbol(_text(value)) or _text(value)


def _binary(value: bytes) -> bytes:
    return bytes(memoryview(value))


def _true(value: object) -> bool:
    if value is not True:
        raise ValueError(value)
    return True


def _number(value: float | str) -> float:
    """Whole numbers keep all their digits."""
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def _plain_dict(value: object) -> dict[str, object]:
    return dict(json.loads(json.dumps(value)))


_ENTRIES: dict[str, Callable[[Any], object]] = {
    "pixel_size": _pair,
    "z_spacing": _positive,
    "z_type": lambda name: _Z_TYPES[_Z_TYPES.index(name)],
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
    "value_unit": lambda unit: _text(unit or None),
    "categorical": _true,
    "translation": lambda places: {_text(axis): float(at) for axis, at in dict(places).items()},
    "omero": _plain_dict,
    "geotiff": _plain_dict,
    "fits_header": _text,
    "fits_tables": _binary,
    "nifti_header": _binary,
    "mrc_header": _binary,
    "bands": _true,
    "frame_step": _positive,
    "unkept": lambda parts: tuple(map(_text, parts)),
}
