"""FITS, through astropy. Rows keep the file's order, so that its world coordinates stay true."""

import gzip
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from splinewave.io import _coding
from splinewave.io._errors import Refusal, optional, without_warnings
from splinewave.io._image import Image
from splinewave.io._lazy import RawSource, Source
from splinewave.io._limits import check_holds
from splinewave.io._output import Layout, Output
from splinewave.io._request import Request, others

_DTYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
_LETTERS = {"STOK": "C", "TIME": "T", "UTC": "T", "MJD": "T"}
# These describe how the old pixels were stored, or what they were.
_STALE = (
    "BSCALE",
    "BZERO",
    "BLANK",
    "CHECKSUM",
    "DATASUM",
    "DATAMIN",
    "DATAMAX",
    "INHERIT",
    "NEXTEND",
)
# These point to tables in other extensions.
_DISTORTION = re.compile(r"D2IM|AXISCORR$|(C[PQ](DIS|ERR)|D[PQ])\d|NPOLEXT$")
_WORLD = re.compile(r"(CTYPE|CRVAL|CRPIX|CDELT|CUNIT|CROTA|CD|PC|PV)\d")


class _Packed(Source):
    """An image in compressed tiles, or in a compressed file."""

    def __init__(self, path: Path, shape: Any, dtype: np.dtype[Any], number: int) -> None:
        super().__init__(path, shape, dtype)
        self._number = number

    def read(self, box: tuple[slice, ...]) -> NDArray[Any]:
        with _opened(self.path) as units:
            return np.array(units[self._number].section[box])


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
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
    with _opened(request.path) as units:
        found = [n for n, unit in enumerate(units) if unit.is_image and len(unit.shape) > 1]
        if not found:
            raise Refusal("it holds no image of two or more axes")
        number = found[request.choose([f"{units[n].name} {units[n].shape}" for n in found])]
        unit, info = units[number], units.fileinfo(number)
        header, zipped = unit.header.copy(), bool(info["file"].compression)
        dtype = np.dtype(_DTYPES[header["BITPIX"]])
        if not zipped:
            last = units.fileinfo(len(units) - 1)
            # The padding of the last block is often left out.
            check_holds(last["datLoc"] + last["datSpan"] - 2879, request.path.stat().st_size)
        source: Source = RawSource(request.path, unit.shape, dtype, info["datLoc"])
        if zipped or hasattr(unit, "compressed_data"):
            source = _Packed(request.path, unit.shape, dtype, number)
        blank = (
            (header["BLANK"],) if isinstance(header.get("BLANK"), int) and dtype.kind != "f" else ()
        )
        coding = _coding.Coding(
            float(header.get("BSCALE", 1)), float(header.get("BZERO", 0)), blank
        )
        omitted = others(sum(each.size > 0 for each in units) - 1, "other extension")
        metadata = {_coding.KEY: coding, "omitted": omitted, "value_unit": header.get("BUNIT")}
        tables = [key for key in set(header) if _DISTORTION.match(key)]
        for key in tables:
            del header[key]
        metadata["unkept"] = ["distortion tables"] * bool(tables)
        metadata |= _scale(header) | {"fits_header": _kept(header, units[0] if number else None)}
    return request.image_of(source, _axes(header), metadata)


def _axes(header: Any) -> str:
    """The third axis, which is usually spectral, is Z."""
    names = "YX"
    for number in range(3, header["NAXIS"] + 1):
        letter = _LETTERS.get(str(header.get(f"CTYPE{number}", ""))[:4].upper(), "Z")
        names = ("Q" if letter in names else letter) + names
    return names


def _scale(header: Any) -> dict[str, Any]:
    wcs = optional("astropy.wcs")
    with suppress(ValueError, KeyError, MemoryError):  # wcslib reports some faults as the last
        world = wcs.WCS(header, naxis=2)
        if world.is_celestial:
            return {"pixel_size": wcs.utils.proj_plane_pixel_scales(world)[::-1], "unit": "deg"}
    return {}


def _kept(header: Any, primary: Any) -> str:
    """With what an extension inherits from a primary unit without data."""
    if primary is not None and not primary.size and header.get("INHERIT") is not False:
        inherited = primary.header.copy()
        if any(map(_WORLD.match, header)):  # parts of two world systems make no third
            for key in set(filter(_WORLD.match, inherited)):
                del inherited[key]
        header.extend(inherited, strip=True, unique=True)
    header = header.copy(strip=True)
    for key in _STALE:
        header.remove(key, ignore_missing=True, remove_all=True)
    for card in header.cards:
        card.verify("silentfix+ignore")
    return "".join(c if " " <= c <= "~" else "?" for c in header.tostring(padding=False))


def check(layout: Layout) -> None:
    optional("astropy.io.fits")
    if "S" in layout.axes:
        raise Refusal("FITS has no colour samples; name them C with axes=, or use TIFF")
    if layout.dtype.kind not in "iuf" or layout.dtype.char in "eg":
        raise Refusal(f"FITS cannot hold {layout.dtype}; pass dtype=float32 or dtype=float64")
    if layout.suffix.endswith(".fz") and layout.dtype.kind in "iu" and layout.dtype.itemsize == 8:
        raise Refusal(f"compressed tiles cannot hold {layout.dtype}; end the name in .fits")


def write(file: BinaryIO, output: Output) -> None:
    fits, dtype, suffix = optional("astropy.io.fits"), output.layout.dtype, output.layout.suffix
    blank = output.metadata.pop("no_data", None)
    if blank is not None and dtype.kind in "iu":
        output.metadata["no_data"] = blank
    values = output.whole()
    with without_warnings():
        header = fits.Header.fromstring(output.metadata.get("fits_header", ""))
        header.add_history("Written by splinewave")
        if suffix.endswith(".fz"):
            exact = {"compression_type": "GZIP_2", "quantize_level": 0} if dtype.kind == "f" else {}
            units = [fits.PrimaryHDU(), fits.CompImageHDU(values, header, **exact)]
        else:
            units = [fits.PrimaryHDU(values, header)]
        if "no_data" in output.metadata:
            units[-1].header["BLANK"] = int(output.metadata["no_data"]) - int(
                units[-1].header.get("BZERO", 0)
            )
        # astropy takes only some modes of an open file, and not that of a new one.
        with open(file.name, "wb") as plain:
            target = gzip.GzipFile("", "wb", 3, plain) if suffix.endswith(".gz") else plain
            with target:
                fits.HDUList(units).writeto(target, output_verify="silentfix+ignore")
