"""The roles of a FITS file's units: science images, their masks, and tables that they point to."""

import io
import re
from collections.abc import Sequence
from typing import Any

from splinewave.io._errors import optional

_MASKS = "MASK|DQ|BPM|BADPIX|QUAL|QUALITY|FLAGS?"
_ERRORS = "ERRS?|ERRORS?|UNCERT|UNCERTAINTY|SIGMA|RMS|NOISE|STAT|I?VAR|INVVAR|VARIANCE|WHT|WEIGHTS?"
_OTHERS = "CTX|CON|SAMP|TIME|AREA|PSF|PSFIMAGE|EXPMAP|COVERAGE|WMAP|WCSDVARR|D2IMARR"
# Also as a word of a longer name, such as CHIP1.DQ or VAR_POISSON.
_MASK = re.compile(rf"(?<![A-Z])({_MASKS})(?![A-Z])")
_AUXILIARY = re.compile(rf"(?<![A-Z])({_MASKS}|{_ERRORS})(?![A-Z])|^({_OTHERS})$")
# The Rubin Observatory's masks also mark every detected source, and other good pixels.
_HARMLESS_PLANES = {"DETECTED", "DETECTED_NEGATIVE", "NOT_DEBLENDED", "INEXACT_PSF", "SENSOR_EDGE"}
_HARMLESS_PLANES |= {"BRIGHT_OBJECT", "CLIPPED", "REJECTED", "CROSSTALK"}
# The cards that point to each table.
POINTERS = {
    "BEAMS": re.compile("CASAMBM$"),
    "WCSDVARR": re.compile(r"(C[PQ](DIS|ERR)|D[PQ])\d|NPOLEXT$"),
    "D2IMARR": re.compile("D2IM|AXISCORR$"),
}


def science_images(units: Sequence[Any]) -> list[int]:
    """The numbers of the images that are not errors, masks or tables; failing those, of all."""
    images = [n for n, unit in enumerate(units) if unit.is_image and len(unit.shape) > 1]
    return [n for n in images if not _AUXILIARY.search(_role(units[n]))] or images


def masks_of(units: Sequence[Any], number: int) -> list[int]:
    """Those with the image's EXTVER, or else with its name in theirs, or else that follow it."""
    science = science_images(units)
    masks = [
        n
        for n, unit in enumerate(units)
        if unit.is_image and unit.shape and n not in science and _MASK.search(_role(unit))
    ]
    if len(science) == 1:
        return masks
    if len({units[n].ver for n in science}) == len(science):
        return [n for n in masks if units[n].ver == units[number].ver]
    shared = set.intersection(*(set(re.findall("[A-Z]+", units[n].name)) for n in science))
    parts = {n: _telling_part(units[n].name, shared) for n in science + masks}
    if any(parts[n] and parts[n] == parts[mask] for n in science for mask in masks):
        return [n for n in masks if parts[n] == parts[number]]
    end = next((n for n in science if n > number), len(units))
    return [n for n in masks if number < n < end]


def bad_bits(units: Sequence[Any], number: int) -> int:
    """The bits of a mask that flag a pixel as unusable: all, unless its maker says otherwise."""
    if units[0].header.get("TELESCOP") == "JWST":
        return 1  # DO_NOT_USE; the others record what the pipeline has corrected
    header = units[number].header
    harmless = {header[f"MP_{name}"] for name in _HARMLESS_PLANES if f"MP_{name}" in header}
    return ~sum(1 << bit for bit in harmless if bit in range(63))


def take_tables(units: Sequence[Any], header: Any) -> bytes | None:
    """The tables that `header` points to. Its cards that point to nothing are removed."""
    names = {str(header[key]).upper() for key in header if re.fullmatch(r"PS\d+_0[A-Z]?", key)}
    for name, pattern in POINTERS.items():
        if any(unit.name == name for unit in units):
            names |= {name} if any(map(pattern.match, header)) else set()
        else:
            for key in set(filter(pattern.match, header)):
                del header[key]
    if "BMAJ" not in header:  # some programs leave out CASAMBM
        names.add("BEAMS")
    return packed([unit.copy() for unit in units[1:] if unit.name in names])


def packed(tables: list[Any]) -> bytes | None:
    """Extensions as a FITS file of their own."""
    if not tables:
        return None
    fits, content = optional("astropy.io.fits"), io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(content, output_verify="silentfix+ignore")
    return content.getvalue()


def unpacked(content: bytes | None) -> list[Any]:
    if not content:
        return []
    with optional("astropy.io.fits").open(io.BytesIO(content)) as units:
        return [unit.copy() for unit in units[1:]]


def _telling_part(name: str, shared: set[str]) -> list[str]:
    """The numbers and words that tell images apart, such as the 1 in CCD1.SCI and in MASK1."""
    words = re.findall(r"[A-Z]+|\d+", name)
    return [word for word in words if word not in shared and not _MASK.fullmatch(word)]


def _role(unit: Any) -> str:
    """ESO states it in a card of its own."""
    return f"{unit.name} {unit.header.get('HDUCLAS2', '')}".upper().strip()
