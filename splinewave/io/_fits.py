"""FITS, through astropy. Rows keep the file's order, so that its world coordinates stay true."""

from __future__ import annotations

import errno
import gzip
import math
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from splinewave._typing import Array, DType
from splinewave.io import _fits_header, _values
from splinewave.io._errors import Refusal, check_holds, optional, without_warnings
from splinewave.io._image import Image, standard_order
from splinewave.io._metadata import Metadata
from splinewave.io._output import Layout, Output
from splinewave.io._sources import RawSource, Request, Source, unzipped

if TYPE_CHECKING:
    from astropy.io.fits import HDUList, Header, ImageHDU

_DTYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
# These describe how the old pixels were stored, what they were, or the units around them.
_STALE = re.compile(
    "(BSCALE|BZERO|BLANK|CHECKSUM|DATASUM|DATAMIN|DATAMAX|INHERIT|NEXTEND|ERRDATA|QUALDATA)$"
)
_WORLD = re.compile(r"(CTYPE|CRVAL|CRPIX|CDELT|CUNIT|CROTA|CD|PC|PV)\d")
# These are true only of what the telescope measured.
_OF_VALUES = re.compile("(BUNIT|BTYPE|BMAJ|BMIN|BPA|CASAMBM|LABELS)$")


class _Packed(Source):
    """An image in compressed tiles, or in a compressed file."""

    def __init__(self, path: Path, shape: Sequence[int], dtype: DType, number: int) -> None:
        super().__init__(path, shape, dtype)
        self._number = number

    def read(self, box: tuple[slice, ...]) -> Array:
        with _opened(self.path) as units:
            return np.array(units[self._number].section[box])


class _Flagged(Source):
    """Where any of an image's masks flags a pixel. One plane of flags may serve a whole cube."""

    def __init__(self, image: Source, masks: list[tuple[Source, _values.Coding, int]]) -> None:
        super().__init__(image.path, image.shape, np.dtype(bool))
        self._masks = masks

    def read(self, box: tuple[slice, ...]) -> Array:
        flagged = np.zeros([part.stop - part.start for part in box], bool)
        for source, coding, bits in self._masks:
            flags = coding.decoded(source[box[-source.ndim :]])[0]
            flagged |= (flags if bits == -1 else flags.astype(np.int64) & bits) != 0
        return flagged


@contextmanager
def _opened(path: Path) -> Iterator[HDUList]:
    fits = optional("astropy.io.fits")
    options = {
        "do_not_scale_image_data": True,
        "uint": False,
        "ignore_blank": True,
        "memmap": False,
    }
    with without_warnings(), path.open("rb") as file, fits.open(file, **options) as units:
        yield units


def read(request: Request) -> Image:
    count = _count_units(request.path)
    with _opened(request.path) as file:
        units = [file[number] for number in range(count)]
        found = _fits_header.science_images(units)
        if not found:
            raise Refusal("it holds no image of two or more axes")
        number = found[request.choose([f"{units[n].name} {units[n].shape}" for n in found])]
        source = _source(request.path, units[number], number)
        missing = _missing(source, units, number)
        header = _kept(units[number].header, units[0] if number else None)
        axes = _fits_header.axes(header, source.ndim)
        metadata = _fits_header.read_steps(header, axes) | {
            _values.CODING_KEY: _coding_of(units[number].header),
            "value_unit": header.get("BUNIT"),
            "categorical": header.get("LABELS"),
            "fits_tables": _fits_header.take_tables(units, header),
        }
        metadata["fits_header"] = _as_text(header)
    return request.image_of(source, axes, metadata, missing)


def _source(path: Path, unit: ImageHDU, number: int) -> Source:
    dtype = np.dtype(_DTYPES[unit.header["BITPIX"]])
    place = unit.fileinfo()
    if place["file"].compression or hasattr(unit, "compressed_data"):
        return _Packed(path, unit.shape, dtype, number)
    return RawSource(path, unit.shape, dtype, place["datLoc"])


def _coding_of(header: Header) -> _values.Coding:
    has_blank = isinstance(header.get("BLANK"), int) and header["BITPIX"] > 0
    blank = (header["BLANK"],) if has_blank else ()
    return _values.Coding(float(header.get("BSCALE", 1)), float(header.get("BZERO", 0)), blank)


def _missing(image: Source, units: list[ImageHDU], number: int) -> Source | None:
    """A mask of another shape describes something else."""
    masks = [
        (
            _source(image.path, units[n], n),
            _coding_of(units[n].header)._replace(no_data=()),
            _fits_header.bad_bits(units, n),
        )
        for n in _fits_header.masks_of(units, number)
        if units[n].shape in (image.shape, image.shape[-2:])
    ]
    return _Flagged(image, masks) if masks else None


def _kept(header: Header, primary: ImageHDU | None) -> Header:
    """With what an extension inherits from a primary unit without data."""
    header = header.copy()
    if primary is not None and not primary.size and header.get("INHERIT") is not False:
        inherited = primary.header.copy()
        if any(map(_WORLD.match, header)):  # parts of two world systems make no third
            _remove(inherited, _WORLD)
        header.extend(inherited, strip=True, unique=True)
    header = header.copy(strip=True)
    _remove(header, _STALE)
    for card in header.cards:
        card.verify("silentfix+ignore")
    return header


def _remove(header: Header, pattern: re.Pattern[str]) -> None:
    for key in set(filter(pattern.match, header)):
        header.remove(key, remove_all=True)


def _as_text(header: Header) -> str:
    return _fits_header.card_text(header.tostring(padding=False))


def place_only(metadata: Metadata, ndim: int, channel: int | None) -> Metadata:
    """The header and its tables, for another quantity on the same grid or one channel of it."""
    with without_warnings():
        header = optional("astropy.io.fits").Header.fromstring(metadata["fits_header"])
        _remove(header, _OF_VALUES)
        if channel:
            _fits_header.start_at_channel(header, ndim, channel)
        tables = _fits_header.unpacked(metadata.get("fits_tables"))
        tables = [table for table in tables if table.name != "BEAMS"]
        return {"fits_header": _as_text(header), "fits_tables": _fits_header.packed(tables)}


def check(layout: Layout) -> None:
    optional("astropy.io.fits")
    if "S" in layout.axes:
        raise Refusal("FITS has no colour samples; name them C with axes=, or use TIFF")
    if layout.dtype.kind not in "iuf" or layout.dtype.char in "eg":
        raise Refusal(f"FITS cannot hold {layout.dtype}; pass dtype=float32 or dtype=float64")
    if layout.suffix.endswith(".fz") and layout.dtype.kind in "iu" and layout.dtype.itemsize == 8:
        raise Refusal(f"compressed tiles cannot hold {layout.dtype}; end the name in .fits")


def write(file: BinaryIO, output: Output) -> None:
    fits = optional("astropy.io.fits")
    layout, metadata = output.layout, output.metadata
    if layout.dtype.kind == "f":
        metadata.pop("no_data", None)  # NaN marks them
    values = output.whole()
    with without_warnings():
        header, axes = _header_for(metadata, layout.axes)
        values = values.transpose(np.argsort(standard_order(axes)[0]))
        if layout.suffix.endswith(".fz"):
            is_float = layout.dtype.kind == "f"
            exact = {"compression_type": "GZIP_2", "quantize_level": 0} if is_float else {}
            units = [fits.PrimaryHDU(), fits.CompImageHDU(values, header, **exact)]
        else:
            units = [fits.PrimaryHDU(values, header)]
        if "no_data" in metadata:
            header = units[-1].header
            header["BLANK"] = int(metadata["no_data"]) - int(header.get("BZERO", 0))
        units += _fits_header.unpacked(metadata.get("fits_tables"))
        try:
            # astropy takes only some modes of an open file, and not that of a new one.
            with open(file.name, "wb") as plain:
                is_zipped = layout.suffix.endswith(".gz")
                with gzip.GzipFile("", "wb", 3, plain) if is_zipped else plain as target:
                    fits.HDUList(units).writeto(target, output_verify="silentfix+ignore")
        except OSError as error:  # astropy drops the number, by which errors get the file's name
            raise OSError(error.errno or errno.EIO, error.strerror or str(error)) from error


def _header_for(metadata: Metadata, axes: str) -> tuple[Header, str]:
    """The header, and the order of the axes that it describes."""
    header = optional("astropy.io.fits").Header.fromstring(metadata.get("fits_header", ""))
    if "fits_header" in metadata:
        axes = _fits_header.axes(header, len(axes))
    else:
        _fits_header.describe(header, axes, metadata)
    _fits_header.write_steps(header, axes, metadata)
    if "value_unit" in metadata:
        header["BUNIT"] = _fits_header.card_text(metadata["value_unit"])
    if "categorical" in metadata:
        header["LABELS"] = True, "the values are labels"
    header.add_history("Written by splinewave")
    return header, axes


# The sizes in bytes of a record and of a header card.
_BLOCK = 2880
_CARD = 80
_LONGEST_HEADER = 2**25
_MOST_AXES = 999  # and columns, by the standard
_COUNT = re.compile(rb"(Z?NAXIS\d*|Z?BITPIX|[PG]COUNT|TFIELDS|ZTILE\d+) *=([^/]*)")
_BITS = 8, 16, 32, 64, -32, -64


def _count_units(path: Path) -> int:
    """Follow the headers to the end of the file, and refuse one that cannot be true.

    This comes first, because astropy loops and allocates by whatever a header claims.
    """
    count = 0
    with unzipped(path) as file:
        block = file.read(_BLOCK)
        # The standard allows records of any other kind after the last unit.
        while not count or block.startswith(b"XTENSION"):
            counts = _size_cards(block, file, count)
            _check_counts(counts, count)
            start = file.tell()
            size = _data_bytes(counts)
            count += 1
            # The padding of the last block is often left out.
            file.seek(start + max(size - 1, 0))
            if size and not file.read(1):
                check_holds(start + size, file.seek(0, os.SEEK_END))
            file.read(-size % _BLOCK)
            block = file.read(_BLOCK)
    return count


def _size_cards(block: bytes, file: BinaryIO, number: int) -> dict[str, int]:
    """The cards that give sizes. Of repeated ones, astropy's parsers take different copies."""
    counts: dict[str, int] = {}
    for _ in range(_LONGEST_HEADER // _BLOCK):
        for start in range(0, len(block), _CARD):
            card = block[start : start + _CARD]
            if card[:8].rstrip(b" \0") == b"END":
                return counts
            if match := _COUNT.match(card):
                key, text = match[1].decode(), match[2].strip().decode("ascii", "replace")
                if not re.fullmatch(r"[+-]?\d+", text):
                    raise _corrupt(number, f"{key} = {text}")
                if counts.setdefault(key, int(text)) != int(text):
                    raise _corrupt(number, f"two values of {key}")
        if not (block := file.read(_BLOCK)):
            break
    raise Refusal(f"it is truncated or corrupt: the header of its unit {number} does not end")


def _check_counts(counts: dict[str, int], number: int) -> None:
    for key, value in counts.items():
        if key.endswith("BITPIX"):
            is_sound = value in _BITS
        elif key in ("NAXIS", "ZNAXIS", "TFIELDS"):
            is_sound = 0 <= value <= _MOST_AXES
        else:
            least = 1 if key.startswith("ZTILE") else 0
            is_sound = least <= value < 2**48
        if not is_sound:
            raise _corrupt(number, f"{key} = {value}")
    for key in ("BITPIX", "NAXIS", *(f"NAXIS{n + 1}" for n in range(counts.get("NAXIS", 0)))):
        if key not in counts:
            raise _corrupt(number, f"no {key}")
    if counts.get("ZNAXIS") and "TFIELDS" in counts:  # an unpacked image may keep such cards
        shape = [counts.get(f"ZNAXIS{n + 1}", 0) for n in range(counts["ZNAXIS"])]
        tile = [counts.get(f"ZTILE{n + 1}", 1 if n else shape[0] or 1) for n in range(len(shape))]
        tiles = math.prod(math.ceil(size / step) for size, step in zip(shape, tile, strict=True))
        if tiles != counts.get("NAXIS2"):
            raise _corrupt(number, f"an image of {tiles:,} tiles in {counts.get('NAXIS2')} rows")


def _data_bytes(counts: dict[str, int]) -> int:
    shape = [counts[f"NAXIS{n + 1}"] for n in range(counts["NAXIS"])]
    if not shape:
        return 0
    if shape[0] == 0 and counts.get("GCOUNT", 1) > 1:  # random groups
        shape = shape[1:]
    samples = counts.get("GCOUNT", 1) * (counts.get("PCOUNT", 0) + math.prod(shape))
    return samples * abs(counts["BITPIX"]) // 8


def _corrupt(number: int, what: str) -> Refusal:
    return Refusal(f"it is corrupt: the header of its unit {number} has {what}")
