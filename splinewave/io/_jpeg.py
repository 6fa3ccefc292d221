"""JPEG. libjpeg paints missing data grey and carries on, so completeness is checked here."""

import io
import re
import struct
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.io import _geo
from splinewave.io._display import cmyk_to_rgb, exif_orientation, upright
from splinewave.io._errors import Refusal, without_warnings
from splinewave.io._image import Image
from splinewave.io._limits import check_holds, check_size
from splinewave.io._output import Layout, Output
from splinewave.io._request import Request

# Any marker but a stuffed byte, a restart or padding, none of which has a length.
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")
_RESTART = re.compile(rb"\xff([\xd0-\xd7])")
_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_PROGRESSIVE, _LOSSLESS, _FIRST_ARITHMETIC = 0xC2, 0xC3, 0xC9
_END, _SCAN = 0xD9, 0xDA
_FILLER = bytes(range(0x55, 0xD5))
_LONGEST_SIDE = 65500


class Frame(NamedTuple):
    """What a JPEG stream says of itself."""

    marker: int
    bits: int
    height: int
    width: int
    samples: int
    end: int  # where the end marker stands


def read(request: Request) -> Image:
    content = request.path.read_bytes()
    frame = parse(content)
    check_size((frame.height, frame.width), frame.samples * 2, request.limit)
    huffman = frame.marker < _FIRST_ARITHMETIC
    if huffman:
        check_holds(frame.height * frame.width // (64 * 8), len(content))  # a bit for each block
    data, info = _decode(content, frame)
    # A stream that was cut and then closed decodes differently with more data before its end,
    # and a whole one does not. If sequential, the former also ends in mid-grey.
    plain = frame.marker < _PROGRESSIVE and frame.samples < 4
    if huffman and (not plain or (data[-1, -1] == 1 << (frame.bits - 1)).all()):
        extended = content[: frame.end] + _FILLER + content[frame.end :]
        if not np.array_equal(data, _decode(extended, frame)[0]):
            raise Refusal("it is truncated or corrupt: its data ends before the picture does")
    metadata = {"icc_profile": info.get("icc_profile")} | _geo.read_picture(request.path, "JPEG")
    if info.get("jfif_unit") in (1, 2):
        metadata["dpi"] = info["dpi"][::-1]
    if 8 < frame.bits < 16:
        metadata["max_value"] = 2**frame.bits - 1
    if frame.samples == 4:
        data = cmyk_to_rgb(data, metadata.pop("icc_profile"))
    image = Image(data, "YXS"[: data.ndim], False, metadata)
    return upright(image, exif_orientation(info.get("exif")))


def parse(content: bytes) -> Frame:
    """Follow the markers to the end of the first picture, passing over embedded thumbnails."""
    header, position, in_scan = None, 2, False
    while match := _MARKER.search(content, position):
        if in_scan:
            restarts = b"".join(_RESTART.findall(content, position, match.start()))
            if any(code != 0xD0 + index % 8 for index, code in enumerate(restarts)):
                raise Refusal("it is corrupt: part of its JPEG data is missing")
        marker, position = match[0][1], match.end()
        if marker == _END:
            if header is None:
                raise Refusal("it is corrupt: its JPEG data holds no picture")
            marker, bits, height, width, samples = header
            return Frame(marker, bits, height, width, samples, match.start())
        if marker in _FRAME_MARKERS and position + 8 <= len(content):
            if header is not None:
                raise Refusal("it is corrupt: its JPEG data states its size twice")
            header = (marker, *struct.unpack_from(">BHHB", content, position + 2))
        in_scan = marker == _SCAN
        position += int.from_bytes(content[position : position + 2])
    raise Refusal("it is truncated: its JPEG data has no end marker")


def check(layout: Layout) -> None:
    layout.check_picture("JPEG", ("uint8",), longest_side=_LONGEST_SIDE)


def write(file: BinaryIO, output: Output) -> None:
    from PIL import Image as Pillow

    if "categorical" in output.metadata:
        raise Refusal("JPEG would blend these labels; use PNG or TIFF")
    data = output.whole()
    options = {"icc_profile": output.metadata.get("icc_profile")}
    if (dpi := output.metadata.get("dpi")) and max(dpi) < 2**16 - 1:
        options["dpi"] = dpi[::-1]
    picture = Pillow.fromarray(data if output.layout.colors == 3 else data.reshape(data.shape[:2]))
    # Given a real file, Pillow writes to its descriptor and can miss a short write.
    encoded = io.BytesIO()
    picture.save(encoded, "JPEG", quality=output.quality, subsampling=0, **options)
    file.write(encoded.getbuffer())


def _decode(content: bytes, frame: Frame) -> tuple[Array, dict[Any, Any]]:
    if frame.bits != 8 or frame.marker == _LOSSLESS:
        import imagecodecs

        return imagecodecs.jpeg8_decode(content), {}
    from PIL.JpegImagePlugin import JpegImageFile

    # Unlike `PIL.Image.open`, the plugin does not apply Pillow's process-wide size limit.
    with without_warnings():
        picture = JpegImageFile(io.BytesIO(content))
    with picture:
        picture.load()  # NumPy would hide a failure here
        return np.asarray(picture), picture.info
