"""What TIFF's tags mean: colour spaces, and the calibration and names of ImageJ, OME and LSM."""

from __future__ import annotations

import functools
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np

from splinewave._typing import Array
from splinewave.io import _display, _geo, _values
from splinewave.io._errors import Refusal
from splinewave.io._metadata import Metadata, from_json
from splinewave.io.units import LENGTHS, MICROMETER, even_step, in_seconds, length_in

if TYPE_CHECKING:
    from tifffile import TiffFile, TiffPage, TiffPageSeries

Entries = dict[str, Any]  # of an ImageJ, OME or LSM description, as tifffile holds them

# Neither ImageJ nor OME tells an axis of length one from none, so a note in the description does.
AXES_NOTE = "splinewave_axes"
LABELS_NOTE = "splinewave_categorical"
JSON_KEY = "splinewave"
_NAMES_NOTE = "splinewave_channel_"
_UNITS_PER_INCH = {2: 1.0, 3: 2.54}  # by ResolutionUnit
_CENTIMETRE = 3
# ImageJ's functions that calibrate values, by number. The first four are polynomials.
_UNCALIBRATED = 20
_CURVES = {4: "exponential", 5: "power", 6: "log", 7: "Rodbard"}


def read(tiff: TiffFile, series: TiffPageSeries, image: ElementTree.Element | None) -> Metadata:
    """The metadata of a series, whose element in the OME-XML is `image`. It is still unchecked."""
    page = series.keyframe
    metadata = {"icc_profile": page.iccprofile} | _geo.read_tiff(page)
    if page.bitspersample in range(9, 16):
        metadata["max_value"] = 2**page.bitspersample - 1
    if image is not None:
        return metadata | _display_table(page) | _from_ome(image)
    if tiff.is_imagej:
        return metadata | _display_table(page) | _from_imagej(tiff.imagej_metadata, page)
    if tiff.is_lsm:
        return metadata | _from_lsm(tiff.lsm_metadata)
    density = _density(page)
    if density and density != (1, 1) and page.resolutionunit in _UNITS_PER_INCH:
        metadata["dpi"] = [dots * _UNITS_PER_INCH[page.resolutionunit] for dots in density]
    if series.kind == "shaped":
        noted = from_json(tiff.shaped_metadata[0].get(JSON_KEY, {}))
        if "unit" in metadata and "unit" not in noted:
            noted.pop("pixel_size", None)  # the transform's, in whatever unit that has
        metadata |= noted
    return metadata


def noted_axes(page: TiffPage) -> str:
    """The axes that this library wrote, or ""."""
    note = re.search(rf"{AXES_NOTE}=([A-Z]+)", page.description)
    return note[1] if note else ""


def for_imagej(metadata: Metadata) -> Entries:
    """The entries of an ImageJ description."""
    entries = {
        "spacing": metadata.get("z_spacing"),
        "finterval": metadata.get("frame_interval"),
        LABELS_NOTE: metadata.get("categorical"),
    }
    for key, name in {"display_mode": "mode", "value_unit": "vunit"}.items():
        if key in metadata:
            entries[name] = _escaped(metadata[key])
    if "unit" in metadata:
        names = {MICROMETER: "micron", "in": "inch"}
        entries["unit"] = names.get(metadata["unit"]) or _escaped(metadata["unit"])
    for index, name in enumerate(metadata.get("channel_names", ())):
        entries[f"{_NAMES_NOTE}{index}"] = f'"{_escaped(name)}"'
    if "luts" in metadata:
        entries["LUTs"] = [np.frombuffer(lut, np.uint8).reshape(3, 256) for lut in metadata["luts"]]
    return {key: value for key, value in entries.items() if value is not None}


def for_ome(metadata: Metadata) -> Entries:
    """The attributes of an OME image. A length without a unit would be taken for micrometres."""
    entries: Entries = {}
    y, x = metadata.get("pixel_size", (None, None))
    unit = metadata.get("unit") if metadata.get("unit") in LENGTHS else "reference frame"
    for axis, size in {"X": x, "Y": y, "Z": metadata.get("z_spacing")}.items():
        if size:
            entries |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
    if "frame_interval" in metadata:
        entries |= {"TimeIncrement": metadata["frame_interval"], "TimeIncrementUnit": "s"}
    if "channel_names" in metadata:
        entries["Channel"] = {"Name": list(metadata["channel_names"])}
    return entries


def _from_ome(image: ElementTree.Element) -> Metadata:
    pixels = image.findall("{*}Pixels")[0]
    units = {axis: pixels.get(f"PhysicalSize{axis}Unit", MICROMETER) for axis in "ZYX"}
    unit = units["X" if pixels.get("PhysicalSizeX") else "Z"]
    z, y, x = (length_in(pixels.get(f"PhysicalSize{axis}"), units[axis], unit) for axis in "ZYX")
    interval = in_seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    names = [channel.get("Name", "") for channel in pixels.iterfind("{*}Channel")]
    return {
        "flavor": "ome",
        "pixel_size": (y, x),
        "z_spacing": z,
        "unit": None if unit == "reference frame" else unit,
        "frame_interval": interval or _step_between_planes(pixels),
        "channel_names": names if any(names) else None,
        "categorical": LABELS_NOTE in image.findtext("{*}Description", "").split(),
    }


def _step_between_planes(pixels: ElementTree.Element) -> float | None:
    """Bio-Formats gives each plane its time, and often no increment."""
    times = {
        plane.get("TheT"): in_seconds(plane.get("DeltaT"), plane.get("DeltaTUnit", "s"))
        for plane in pixels.iterfind("{*}Plane")
        if plane.get("TheZ", "0") == plane.get("TheC", "0") == "0"
    }
    return even_step([times.get(str(frame)) for frame in range(len(times))])


def _from_imagej(entries: Entries, page: TiffPage) -> Metadata:
    unit, y_unit, z_unit = (
        _unescaped(entries.get(key, entries.get("unit"))) for key in ("unit", "yunit", "zunit")
    )
    metadata = {
        "flavor": "imagej",
        "unit": unit,
        "z_spacing": length_in(entries.get("spacing"), z_unit, unit),
        "frame_interval": in_seconds(
            entries.get("finterval"), _unescaped(entries.get("tunit", "s"))
        ),
        "display_mode": _unescaped(entries.get("mode")),
        "categorical": entries.get(LABELS_NOTE),
    }
    if metadata["display_mode"] == "grayscale":
        del metadata["display_mode"]
    # ImageJ leaves out a step of 1, which it also gives to stacks that nobody calibrated, and to
    # films. This library writes any step that it knows.
    if (
        unit not in (None, "", "pixel", "pixels")
        and entries.get("slices", 1) > 1
        and "spacing" not in entries
        and AXES_NOTE not in entries
    ):
        metadata |= {"z_spacing": length_in(1, z_unit, unit), "z_type": "unknown"}
    if entries.get("cf", _UNCALIBRATED) != _UNCALIBRATED:
        metadata[_values.CODING_KEY] = _imagej_coding(entries)
    if entries.get("vunit", "Gray Value") != "Gray Value":
        metadata["value_unit"] = _unescaped(entries["vunit"])
    density = _density(page)
    if density and page.resolutionunit == _CENTIMETRE and (size := length_in(1, unit, "cm")):
        density = density[0] * size, density[1] * size  # as Micro-Manager writes it
    if density and (unit or density != (1, 1)):
        metadata["pixel_size"] = (length_in(1 / density[0], y_unit, unit), 1 / density[1])
    names = [_unescaped(name) for key, name in entries.items() if key.startswith(_NAMES_NOTE)]
    if names:
        metadata["channel_names"] = [str(name)[1:-1] for name in names]
    if "LUTs" in entries:
        tables = entries["LUTs"] if isinstance(entries["LUTs"], list) else [entries["LUTs"]]
        metadata["luts"] = [np.asarray(table).tobytes() for table in tables]
    return metadata


def _imagej_coding(entries: Entries) -> _values.Coding:
    kind = entries["cf"]
    terms = [float(entries[f"c{n}"]) for n in range(5) if f"c{n}" in entries]
    if kind == 0:
        return _values.Coding(terms[1], terms[0])
    if kind not in (1, 2, 3, *_CURVES):
        raise Refusal(
            f"its values are calibrated by ImageJ's function {kind}, which is not supported; "
            "convert it to 32-bit there"
        )
    return _values.Coding(curve=functools.partial(_curve, _CURVES.get(kind), terms))


def _curve(kind: str | None, terms: list[float], x: Array) -> Array:
    a, b, c, d = (*terms, 0, 0, 0, 0)[:4]
    if kind == "exponential":
        return a * np.exp(b * x)
    if kind == "power":
        return a * x**b
    if kind == "log":
        return a * np.log(b * x)
    if kind == "Rodbard":
        return d + (a - d) / (1 + (x / c) ** b)
    return np.polynomial.polynomial.polyval(x, terms)


def _from_lsm(entries: Entries) -> Metadata:
    z, y, x = (length_in(entries.get(f"VoxelSize{axis}"), "m", MICROMETER) for axis in "ZYX")
    return {
        "flavor": "ome",
        "pixel_size": (y, x),
        "z_spacing": z if entries.get("DimensionZ", 1) > 1 else None,
        "unit": MICROMETER,
        "frame_interval": entries.get("TimeIntervall") or even_step(entries.get("TimeStamps", ())),
        "channel_names": (entries.get("ChannelColors") or {}).get("ColorNames"),
    }


def _display_table(page: TiffPage) -> Metadata:
    """The lookup table that a palette, or min-is-white, stands for."""
    if np.shape(page.colormap) == (3, 256):
        shift = 8 if page.colormap.max() > 255 else 0
        return {"luts": [(page.colormap >> shift).astype(np.uint8).tobytes()]}
    if page.photometric == MIN_IS_WHITE:
        return {"luts": [bytes(range(255, -1, -1)) * 3]}
    return {}


def _density(page: TiffPage) -> tuple[float, float] | None:
    """Rows and columns per unit of length."""
    with suppress(TypeError, ValueError, ZeroDivisionError):
        y, x = (
            top / bottom for top, bottom in map(page.tags.valueof, ("YResolution", "XResolution"))
        )
        return (y, x) if y > 0 and x > 0 else None
    return None


def _escaped(text: str) -> str:
    """ImageJ's description is ASCII, with Java's escapes, and = divides each line.

    Parsers also trim a value, and take what they can for a number or a truth value.
    """
    return re.sub(
        r"(?i)[^ -~]|[=\\]|^ | $|^[\d.+-](?=[\d._e+-]*$)|^(?=(true|false|nan|inf)$).",
        lambda match: "\\u" + match[0].encode("utf-16-be").hex(" ", 2).upper().replace(" ", "\\u"),
        text,
    )


def _unescaped(text: object) -> str | None:
    if text is None:
        return None
    units = re.sub(r"\\u([0-9a-fA-F]{4})", lambda match: chr(int(match[1], 16)), str(text))
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE, MASK, CMYK, YCBCR = range(7)
_RAW_SENSOR = (32803, 34892)
_PREMULTIPLIED, _STRAIGHT = 1, 2  # the kinds of alpha in ExtraSamples
_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
_PHOTOMETRIC_TAG = 262
_INK_SET_TAG = 332
_LUMA_TAG = 529
_REFERENCE_TAG = 532


@dataclass(frozen=True, eq=False)
class Interpretation:
    """Turns stored pixels, with their samples last, into displayed ones. It can be pickled."""

    photometric: int
    bits: tuple[int, ...]  # one depth, or one for each sample
    alpha: int | None  # which sample
    premultiplied: bool
    palette: Array | None = None
    profile: bytes | None = None
    ycbcr: tuple[tuple[float, ...], tuple[float, ...]] | None = None

    @property
    def changes_nothing(self) -> bool:
        return self.photometric == MIN_IS_BLACK and self.alpha is None and min(self.bits) >= 8

    def __call__(self, values: Array) -> Array:
        if self.alpha is None:
            return self._color(values)
        last = self.alpha == values.shape[-1] - 1
        plain = self.photometric == MIN_IS_BLACK and min(self.bits) >= 8
        if last and plain and not self.premultiplied:
            return values
        color = self._color(np.delete(values, self.alpha, -1))
        alpha = self._expanded(values[..., self.alpha, None])
        if self.premultiplied:
            color = _display.unpremultiplied(color, alpha)
        if (alpha.dtype, color.dtype) == (np.uint8, np.uint16):  # a 16-bit palette
            alpha = alpha * np.uint16(257)
        return np.concatenate([color, alpha], -1)

    def _color(self, values: Array) -> Array:
        if self.palette is not None:
            return self.palette.take(values[..., 0], axis=0)
        values = self._expanded(values)
        if self.photometric == MIN_IS_WHITE:
            if values.dtype.kind == "u":
                return 2 ** max(8, self.bits[0]) - 1 - values
            return ~values if values.dtype.kind == "i" else -values
        if self.photometric == CMYK:
            rgb = _display.cmyk_to_rgb(values[..., :4], self.profile)
            return np.concatenate([rgb, values[..., 4:]], -1)
        if self.ycbcr is not None:
            rgb = _display.ycbcr_to_rgb(values[..., :3], *self.ycbcr)
            return np.concatenate([rgb, values[..., 3:]], -1)
        return values

    def _expanded(self, values: Array) -> Array:
        # tifffile has already spread samples of unequal depths, such as 5-6-5.
        if len(self.bits) == 1 and self.bits[0] < 8:
            return _display.stretched(values, 2 ** self.bits[0] - 1)
        return values


def interpretation(page: TiffPage, *, has_samples: bool, measured: bool) -> Interpretation:
    """Read the tags of a page. In a `measured` image, a palette is only a way to display it."""
    photometric = int(page.photometric) if _PHOTOMETRIC_TAG in page.tags else MIN_IS_BLACK
    samples = page.samplesperpixel if has_samples else 1
    bits = tuple(np.atleast_1d(page.bitspersample).tolist())
    extras = tuple(page.extrasamples) if has_samples else ()
    if photometric == RGB and samples == 4 and not extras:
        extras = (_STRAIGHT,)
    kinds = [kind for kind in extras if kind in (_PREMULTIPLIED, _STRAIGHT)]
    alpha = samples - len(extras) + extras.index(kinds[0]) if kinds else None
    if alpha is not None and alpha < 1:
        raise Refusal("it is corrupt: it has more extra samples than samples")
    decoded_to_rgb = page.compression in _JPEG_COMPRESSIONS and page.planarconfig == 1
    options: dict[str, Any] = {}
    if (
        photometric in (MIN_IS_BLACK, RGB, MASK, *_RAW_SENSOR)
        or (photometric in (MIN_IS_WHITE, PALETTE) and measured)
        or (photometric == YCBCR and (samples == 1 or (decoded_to_rgb and not extras)))
    ):
        photometric = MIN_IS_BLACK
    elif photometric == PALETTE:
        options["palette"] = palette(page)
    elif photometric == CMYK and samples >= 4 and page.tags.valueof(_INK_SET_TAG, 1) == 1:
        options["profile"] = page.iccprofile
    elif photometric == YCBCR and samples >= 3:
        full, middle = 2 ** bits[0] - 1, 2 ** (bits[0] - 1)
        options["ycbcr"] = (
            _ratios(page, _LUMA_TAG) or (0.299, 0.587, 0.114),
            _ratios(page, _REFERENCE_TAG) or (0, full, middle, full, middle, full),
        )
    elif photometric != MIN_IS_WHITE:
        name = getattr(page.photometric, "name", photometric)
        raise Refusal(f"its colour space ({name}) is not supported; save it as grey or RGB")
    return Interpretation(photometric, bits, alpha, kinds[:1] == [_PREMULTIPLIED], **options)


def palette(page: TiffPage) -> Array:
    """The colour map as (entries, 3), or (entries, 1) if grey; 8-bit if that loses nothing."""
    if page.colormap is None:
        raise Refusal("it is corrupt: its palette is missing")
    table = np.asarray(page.colormap, np.uint16).reshape(3, -1).T
    if table.max() < 256:
        table = table.astype(np.uint8)
    elif not (table % 256).any() or not (table % 257).any():
        table = (table >> 8).astype(np.uint8)
    return table[:, :1] if _display.is_gray(table) else table


def _ratios(page: TiffPage, tag: int) -> tuple[float, ...]:
    terms = page.tags.valueof(tag, ())
    return tuple(top / bottom for top, bottom in zip(terms[::2], terms[1::2], strict=True))
