"""PBM, PGM, PPM and PFM. netpbmfile reads them."""

import io
import math
import os
import re
import string
from typing import Any, BinaryIO

import numpy as np

from splinewave.io._display import stretched
from splinewave.io._errors import Refusal
from splinewave.io._image import Image
from splinewave.io._limits import check_holds, check_size
from splinewave.io._output import Layout, Output
from splinewave.io._request import Request

_INTEGERS = ("uint8", "uint16")
_BITS = "P1", "P4"
_FLOATS = "Pf", "PF"


def read(request: Request) -> Image:
    import netpbmfile

    with request.path.open("rb") as file:
        is_text = file.read(2) in (b"P1", b"P2", b"P3")
        picture = netpbmfile.NetpbmFile(_tidied(request.path.read_bytes()) if is_text else file)
        kind, top = picture.magicnumber, picture.maxval
        check_size((picture.height, picture.width), 12, request.limit)  # no pixel is larger
        if kind in _FLOATS and not picture.scale:
            raise Refusal("its header is corrupt: the scale 0 gives no byte order")
        if kind not in _FLOATS and not 0 < top < 2**16:
            raise Refusal(f"its header is corrupt: the largest value is given as {top}")
        if not is_text:
            picture.dataoffset = _start_of_samples(file, picture)
        data = picture.asarray()
    if data.size != picture.height * picture.width * picture.depth:
        raise Refusal("it holds several images in a row, which is not supported; use TIFF")
    if kind in _FLOATS:
        data = data[::-1]
    elif kind in _BITS:
        data = stretched(~data, 1)
    elif data.max() > top:
        raise Refusal(f"it is corrupt: it holds {data.max()}, above its largest value of {top}")
    elif top < 255:
        data = stretched(data, top)
    return Image(data, "YXS"[: data.ndim], False, {"max_value": top} if 255 < top < 65535 else {})


def _tidied(text: bytes) -> BinaryIO:
    """netpbmfile skips what is no number, and needs comments and bits to be spaced regularly."""
    text = re.sub(rb"#[^\r\n]*", b"", text)
    if re.search(rb"[^\d\s]", text[2:]):
        raise Refusal("it is corrupt: its header and samples are not all whole numbers")
    if text.startswith(b"P1"):
        *header, bits = text.split(None, 3)
        text = b" ".join([*header, re.sub(rb"\s", b"", bits)])
    return io.BytesIO(text)


def _start_of_samples(file: BinaryIO, picture: Any) -> int:
    """One white space ends the header, or a Windows line ending if the file has room for it.

    netpbmfile misses the latter, and in PFM takes samples that look like white space for more.
    """
    end = picture.dataoffset - len(picture.header) + len(picture.header.rstrip(string.whitespace))
    row_bytes = picture.width * picture.depth * picture.dtype.itemsize
    if picture.magicnumber in _BITS:
        row_bytes = math.ceil(picture.width / 8)
    size, needed = file.seek(0, os.SEEK_END), picture.height * row_bytes
    check_holds(end + 1 + needed, size)
    file.seek(end)
    line_end = re.match(rb"[ \t]*\r?\n", file.read(min(size - needed - end, 80)))
    return int(end + (line_end.end() if line_end else 1))


def check_pbm(layout: Layout) -> None:
    layout.check_picture("PBM", ("uint8",), colors=(1,))


def check_pgm(layout: Layout) -> None:
    layout.check_picture("PGM", _INTEGERS, colors=(1,))


def check_ppm(layout: Layout) -> None:
    layout.check_picture("PPM", _INTEGERS, colors=(3,))


def check_pnm(layout: Layout) -> None:
    layout.check_picture("PNM", _INTEGERS)


def check_pfm(layout: Layout) -> None:
    layout.check_picture("PFM", ("float32",))


def write_pbm(file: BinaryIO, output: Output) -> None:
    data = output.whole().reshape(output.layout.shape[:2])
    black = data == 0
    if not (black | (data == 255)).all():
        raise Refusal("PBM holds only black and white, as bools or 0 and 255; use PGM or PNG")
    file.write(b"P4\n%d %d\n" % data.shape[::-1])
    file.write(np.packbits(black, axis=1).data)


def write_pnm(file: BinaryIO, output: Output) -> None:
    data = output.whole()
    top = np.iinfo(data.dtype).max
    # Keeping the white of a 12-bit source keeps its look. Below 256 the depth would change.
    if max(256, int(data.max())) <= output.metadata.get("max_value", 0) <= top:
        top = output.metadata["max_value"]
    kind = b"P6" if output.layout.colors == 3 else b"P5"
    file.write(b"%b\n%d %d\n%d\n" % (kind, data.shape[1], data.shape[0], top))
    file.write(data.astype(data.dtype.newbyteorder(">"), copy=False).data)


def write_pfm(file: BinaryIO, output: Output) -> None:
    data = output.whole()
    kind = b"PF" if output.layout.colors == 3 else b"Pf"
    file.write(b"%b\n%d %d\n-1.0\n" % (kind, data.shape[1], data.shape[0]))
    file.writelines(row.data for row in data.astype("<f4", copy=False)[::-1])
