"""PBM, PGM, PPM and PFM. netpbmfile reads them."""

import io
import math
import os
import re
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
_TEXT = "P1", "P2", "P3"
_LONGEST_HEADER = 2**20
_COMMENT = rb"#[^\r\n]*+"
_FIELD = rb"(?:\s|%b)++[^\s#]{1,40}+" % _COMMENT
_HEADER = re.compile(rb"(?:P[14](?:%b){2}|P.(?:%b){3})(?:%b)?" % (_FIELD, _FIELD, _COMMENT))


def read(request: Request) -> Image:
    import netpbmfile

    with request.path.open("rb") as file:
        if not (found := _HEADER.match(file.read(_LONGEST_HEADER))):
            raise Refusal("its header is truncated or corrupt")
        # netpbmfile takes only short headers, with comments in some places.
        header = b" ".join(re.sub(_COMMENT, b"", found[0]).split()) + b"\n"
        picture = netpbmfile.NetpbmFile(io.BytesIO(header))
        kind, top = picture.magicnumber, picture.maxval
        check_size((picture.height, picture.width), 12, request.limit)  # no pixel is larger
        if kind in _FLOATS and not picture.scale:
            raise Refusal("its header is corrupt: the scale 0 gives no byte order")
        if kind not in _FLOATS and not 0 < top < 2**16:
            raise Refusal(f"its header is corrupt: the largest value is given as {top}")
        file.seek(found.end())
        samples = _text_samples(file, kind) if kind in _TEXT else _binary_samples(file, picture)
    picture = netpbmfile.NetpbmFile(io.BytesIO(header + samples))
    picture.dataoffset = len(header)  # in PFM it would skip samples that look like white space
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


def _text_samples(file: BinaryIO, kind: str) -> bytes:
    """netpbmfile skips what is no number, and needs bits to be spaced regularly."""
    text = re.sub(_COMMENT, b"", file.read())
    if re.search(rb"[^\d\s]", text):
        raise Refusal("it is corrupt: its samples are not all whole numbers")
    return re.sub(rb"\s", b"", text) if kind in _BITS else text


def _binary_samples(file: BinaryIO, picture: Any) -> bytes:
    """One white space ends the header, or a Windows line ending if the file has room for it."""
    row_bytes = picture.width * picture.depth * picture.dtype.itemsize
    if picture.magicnumber in _BITS:
        row_bytes = math.ceil(picture.width / 8)
    needed = picture.height * row_bytes
    check_holds(file.tell() + 1 + needed, os.fstat(file.fileno()).st_size)
    rest = file.read()
    line_end = re.match(rb"[ \t]*\r?\n", rest[: min(len(rest) - needed, 80)])
    return rest[line_end.end() if line_end else 1 :]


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
