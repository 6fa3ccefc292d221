"""What FITS headers say: which units are images, masks and tables, and the world coordinates."""

from __future__ import annotations

import io
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from splinewave._typing import Array
from splinewave.io._errors import optional
from splinewave.io._metadata import Metadata, steps_by_axis
from splinewave.io.units import ANGSTROM, ascii_symbol, in_seconds, length_in, unit_symbol

if TYPE_CHECKING:
    from astropy.io.fits import BinTableHDU, Header, ImageHDU, PrimaryHDU

Unit: TypeAlias = "PrimaryHDU | ImageHDU | BinTableHDU"  # a header with its data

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


def science_images(units: Sequence[Unit]) -> list[int]:
    """The numbers of the images that are not errors, masks or tables; failing those, of all."""
    images = [n for n, unit in enumerate(units) if unit.is_image and len(unit.shape) > 1]
    return [n for n in images if not _AUXILIARY.search(_role(units[n]))] or images


def masks_of(units: Sequence[Unit], number: int) -> list[int]:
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


def bad_bits(units: Sequence[Unit], number: int) -> int:
    """The bits of a mask that flag a pixel as unusable: all, unless its maker says otherwise."""
    if units[0].header.get("TELESCOP") == "JWST":
        return 1  # DO_NOT_USE; the others record what the pipeline has corrected
    header = units[number].header
    harmless = {header[f"MP_{name}"] for name in _HARMLESS_PLANES if f"MP_{name}" in header}
    return ~sum(1 << bit for bit in harmless if bit in range(63))


def take_tables(units: Sequence[Unit], header: Header) -> bytes | None:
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


def packed(tables: list[Unit]) -> bytes | None:
    """Extensions as a FITS file of their own."""
    if not tables:
        return None
    fits = optional("astropy.io.fits")
    content = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), *tables]).writeto(content, output_verify="silentfix+ignore")
    return content.getvalue()


def unpacked(content: bytes | None) -> list[Unit]:
    if not content:
        return []
    with optional("astropy.io.fits").open(io.BytesIO(content)) as units:
        return [unit.copy() for unit in units[1:]]


def _telling_part(name: str, shared: set[str]) -> list[str]:
    """The numbers and words that tell images apart, such as the 1 in CCD1.SCI and in MASK1."""
    words = re.findall(r"[A-Z]+|\d+", name)
    return [word for word in words if word not in shared and not _MASK.fullmatch(word)]


def _role(unit: Unit) -> str:
    """ESO states it in a card of its own."""
    return f"{unit.name} {unit.header.get('HDUCLAS2', '')}".upper().strip()


# World coordinates

_SPECTRAL = "spectral"
# By the start of CTYPE.
_KINDS = {
    "C": re.compile("STOK|CHANNEL"),
    "T": re.compile(r"TIME|(UTC|MJD|JD|TAI|TT|TDB|UT1)\b"),
    _SPECTRAL: re.compile("FREQ|ENER|WAV|AWAV|VRAD|VOPT|ZOPT|VEL|FELO|BETA|LAMBDA|SPEC"),
}
_SPECTRAL_UNIT = re.compile(r"[kMG]?Hz|k?m[/ .]s(-1)?|[kMG]?eV", re.IGNORECASE)
_CELESTIAL = re.compile("RA--|DEC-|.LON|.LAT|..L[NT]-")
_LINEAR = re.compile(r"(CD|PC|CDELT)(?:(\d+)_)?(\d+)([A-Z]?)")
# What wcslib must not see: it would allocate by the orders, and ask for the tables.
_NONLINEAR = re.compile(
    "|".join([r"[AB]P?_|WCSAXES", *(each.pattern for each in POINTERS.values())])
)


def axes(header: Header, ndim: int) -> str:
    """In the order of the array. The first axis beyond the picture, usually spectral, is Z."""
    numbers = range(1, ndim + 1)
    spatial = [n for n in numbers if _type(header, n) and not _kind(header, n)]
    is_turned = (_kind(header, 1) or _kind(header, 2)) and len(spatial) > 1
    picture = dict(zip(spatial if is_turned else numbers, "XY", strict=False))
    names = ""
    for number in numbers:
        kind = _kind(header, number)
        letter = picture.get(number) or (kind if kind in ("C", "T") else "Z")
        names = ("Q" if letter in names else letter) + names
    return names


def read_steps(header: Header, names: str) -> Metadata:
    """The metadata of an image with these axes."""
    number = _numbers(names)
    metadata: Metadata = {}
    if (plane := picture_matrix(header, names)) is not None:
        matrix, metadata["unit"] = plane
        metadata["pixel_size"] = tuple(np.hypot(*matrix).tolist()[::-1])
    if "Z" in names:
        unit = _unit(header, number["Z"])
        # A length beside the sky is a wavelength, whatever CTYPE says.
        is_wavelength = metadata.get("unit") == "deg" and length_in(1, unit, "m")
        if _kind(header, number["Z"]) or is_wavelength:
            metadata["z_type"] = _SPECTRAL
        elif "unit" in metadata:
            metadata["z_spacing"] = length_in(_step(header, number["Z"]), unit, metadata["unit"])
    if "T" in names:
        unit = _unit(header, number["T"]) or header.get("TIMEUNIT")
        unit = unit or ("d" if "JD" in _type(header, number["T"]) else "s")
        metadata["frame_interval"] = in_seconds(_step(header, number["T"]), unit)
    return metadata


def picture_matrix(header: Header, names: str) -> tuple[Array, str] | None:
    """From steps along X and Y to the world, and its unit. On the sky: to east and north."""
    x, y = (_numbers(names)[name] for name in "XY")
    if _kind(header, x) or _kind(header, y):
        return None
    unit, y_unit = _unit(header, x), _unit(header, y)
    if not (_CELESTIAL.match(_type(header, x)) or (unit and _step(header, x))):
        return None
    cards = [
        card
        for card in header.cards
        if not _NONLINEAR.match(card.keyword) and "-TAB" not in card.image
    ]
    with suppress(ValueError, KeyError, MemoryError):  # wcslib reports some faults as the last
        world = optional("astropy.wcs").WCS(type(header)(cards), naxis=[x, y])
        if world.is_celestial:
            return world.pixel_scale_matrix[[world.wcs.lng, world.wcs.lat]], "deg"
        if unit and (factor := length_in(1, y_unit, unit)):
            return world.pixel_scale_matrix * [[1], [factor]], unit
    return None


def write_steps(header: Header, names: str, metadata: Metadata) -> None:
    """Bring the header to the metadata's steps. The reference pixel stays where it is."""
    number = _numbers(names)
    own = read_steps(header, names)
    unit = metadata.get("unit")
    wanted, before = steps_by_axis(metadata), steps_by_axis(own)
    factors, new = {}, {}
    for name in set(names) & set("ZYX") if unit else ():
        step = length_in(wanted[name], unit, own.get("unit", unit))
        if not step or _kind(header, number[name]):
            continue
        if old_step := before[name]:
            factors[number[name]] = step / old_step
        else:
            new[number[name]] = step / (_step(header, number[name]) or 1)
            header[f"CUNIT{number[name]}"] = _card_unit(own.get("unit") or str(unit))
    changed = {n: factor for n, factor in factors.items() if not math.isclose(factor, 1)}
    _stretch(header, changed | new, "")
    for key in {card[-1] for card in header if re.fullmatch(r"CTYPE\d+[A-Z]", card)}:
        # Other systems count pixels of the detector, which have not changed.
        if any(_unit(header, n, key) or _CELESTIAL.match(_type(header, n, key)) for n in changed):
            _stretch(header, changed, key)


def describe(header: Header, names: str, metadata: Metadata) -> None:
    """Name the axes of channels and time in a new header."""
    number = _numbers(names)
    if "C" in names:
        header[f"CTYPE{number['C']}"] = "CHANNEL"
    if "T" in names:
        header[f"CTYPE{number['T']}"] = "TIME"
        if "frame_interval" in metadata:
            header[f"CUNIT{number['T']}"] = "s"
            header[f"CDELT{number['T']}"] = metadata["frame_interval"]


def start_at_channel(header: Header, ndim: int, channel: int) -> None:
    """For an image that has only this one left along C."""
    if number := _numbers(axes(header, ndim)).get("C"):
        header[f"CRPIX{number}"] = header.get(f"CRPIX{number}", 0) - channel


def card_text(text: str) -> str:
    """A header holds only printable ASCII."""
    return re.sub("[^ -~]", "?", re.sub("[\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}]", "u", text))


def _stretch(header: Header, factors: dict[int, float], key: str) -> None:
    """Lengthen the steps along some axes, in every form of the linear transform that is there."""
    cards = [match for card in header if (match := _LINEAR.fullmatch(card)) and match[4] == key]
    for match in cards:
        form, row, column = match[1], int(match[2] or 0), int(match[3])
        # CDELT scales the rows of PC, which is undone here.
        factor = factors.get(column, 1) / (factors.get(row, 1) if form == "PC" else 1)
        if factor != 1:
            header[match[0]] *= factor
    has_cd = any(match[1] == "CD" for match in cards)
    for number, factor in factors.items():
        if not any(int(match[3]) == number and (match[1] == "CD") == has_cd for match in cards):
            header[f"CD{number}_{number}{key}" if has_cd else f"CDELT{number}{key}"] = factor
        elif not has_cd:
            header.setdefault(f"CDELT{number}{key}", factor)


def _step(header: Header, number: int) -> float | None:
    """Along an axis that is not turned against the others."""
    with suppress(TypeError, KeyError):
        if f"CD{number}_{number}" in header:
            return float(abs(header[f"CD{number}_{number}"]))
        if f"PC{number}_{number}" in header:
            return float(abs(header[f"PC{number}_{number}"] * header.get(f"CDELT{number}", 1)))
        return float(abs(header[f"CDELT{number}"]))
    return None


def _numbers(names: str) -> dict[str, int]:
    """FITS counts axes from the last one, and from 1."""
    return {name: len(names) - place for place, name in enumerate(names)}


def _kind(header: Header, number: int) -> str | None:
    """C, T or spectral, if the axis is no direction in space."""
    for kind, pattern in _KINDS.items():
        if pattern.match(_type(header, number)):
            return kind
    return _SPECTRAL if _SPECTRAL_UNIT.fullmatch(_unit(header, number)) else None


def _type(header: Header, number: int, key: str = "") -> str:
    return str(header.get(f"CTYPE{number}{key}") or "").strip().upper()


def _unit(header: Header, number: int, key: str = "") -> str:
    text = str(header.get(f"CUNIT{number}{key}") or "").strip()
    return "" if text.lower().startswith("pix") else unit_symbol(text) or text


def _card_unit(unit: str) -> str:
    return "Angstrom" if unit == ANGSTROM else card_text(ascii_symbol(unit))
