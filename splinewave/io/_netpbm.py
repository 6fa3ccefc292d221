"""PBM, PGM, PPM and PFM: a header in text, then the samples."""

import math
import os
import re
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from splinewave.io._display import stretched
from splinewave.io._errors import Refusal
from splinewave.io._image import Image
from splinewave.io._limits import check_holds, check_size
from splinewave.io._output import Layout, Output
from splinewave.io._request import Request

_LONGEST_HEADER = 2**20
_COMMENT = rb"#[^\r\n]*+"
_FIELD = rb"(?:\s|%b)++([^\s#]{1,40}+)" % _COMMENT
_INTEGERS = ("uint8", "uint16")


def read(request: Request) -> Image:
    with request.path.open("rb") as file:
        start = file.read(_LONGEST_HEADER)
        kind = chr(start[1])
        fields = 2 if kind in "14" else 3
        header = re.match(rb"P.%b(?:%b)?\s" % (_FIELD * fields, _COMMENT), start)
        if header is None or not (header[1] + header[2]).isdigit():
            raise Refusal("its header is truncated or corrupt")
        width, height = int(header[1]), int(header[2])
        shape = (height, width, 3) if kind in "36F" else (height, width)
        check_size(shape[:2], 12, request.limit)  # no pixel is larger
        file.seek(header.end())
        metadata = {}
        if kind in "fF":
            data = _floats(file, shape, float(header[3]))
        elif kind in "14":
            data = _bits(file, shape, plain=kind == "1")
        else:
            top = int(header[3])
            data = _integers(file, shape, top, plain=kind in "23")
            if 255 < top < 65535:
                metadata["max_value"] = top
    return Image(data, "YXS"[: data.ndim], False, metadata)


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


def _floats(file: BinaryIO, shape: tuple[int, ...], scale: float) -> NDArray[Any]:
    if not (scale < 0 or scale > 0):
        raise Refusal(f"its header is corrupt: the scale {scale} gives no byte order")
    return _binary(file, shape, "<f4" if scale < 0 else ">f4")[::-1]


def _bits(file: BinaryIO, shape: tuple[int, ...], *, plain: bool) -> NDArray[Any]:
    if plain:
        digits = np.frombuffer(re.sub(rb"\s+", b"", _text(file)), np.uint8) - ord("0")
        black = _checked(_counted(digits, shape), 1)
    else:
        packed = _binary(file, (shape[0], -(-shape[1] // 8)), "u1")
        black = np.unpackbits(packed, axis=1, count=shape[1])
    return stretched(1 - black, 1)


def _integers(file: BinaryIO, shape: tuple[int, ...], top: int, *, plain: bool) -> NDArray[Any]:
    if not 0 < top < 2**16:
        raise Refusal(f"its header is corrupt: the largest value is given as {top}")
    dtype = "u1" if top < 256 else ">u2"
    if plain:
        # Floats, because a number too long for an integer must not wrap around.
        values = _counted(np.fromstring(_text(file), np.float32, sep=" "), shape)
    else:
        values = _binary(file, shape, dtype)
    data = _checked(values, top).astype(dtype, copy=False)
    return stretched(data, top) if top < 255 else data


def _binary(file: BinaryIO, shape: tuple[int, ...], dtype: str) -> NDArray[Any]:
    end = file.tell() + math.prod(shape) * np.dtype(dtype).itemsize
    size = os.fstat(file.fileno()).st_size
    check_holds(end, size)
    # A header that ends in a carriage return and a line feed is one byte longer than it may be.
    file.seek(-1, os.SEEK_CUR)
    if file.read(2) != b"\r\n" or size == end:
        file.seek(-1, os.SEEK_CUR)
    data = np.fromfile(file, dtype, math.prod(shape)).reshape(shape)
    if re.match(rb"\s*P[1-6fF]\s", file.read(16)):
        raise Refusal("it holds several images in a row, which is not supported; use TIFF")
    return data


def _text(file: BinaryIO) -> bytes:
    text = re.sub(_COMMENT, b"", file.read()).strip()
    if re.search(rb"[^\d\s]", text):
        raise Refusal("it is corrupt: its samples are not all whole numbers")
    return text


def _counted(values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    if values.size != math.prod(shape):
        raise Refusal(
            f"it is truncated or corrupt: it holds {values.size:,} samples, "
            f"and its header calls for {math.prod(shape):,}"
        )
    return values.reshape(shape)


def _checked(values: NDArray[Any], top: int) -> NDArray[Any]:
    if values.max() > top:
        raise Refusal(f"it is corrupt: it holds {values.max():g}, above its largest value of {top}")
    return values
