"""PNG. libpng codes the pixels, since Pillow reduces 16-bit colour to 8 bits."""

import struct
import zlib
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np

from splinewave.io import _geo
from splinewave.io._display import exif_orientation, is_gray, upright
from splinewave.io._errors import Refusal
from splinewave.io._image import Image
from splinewave.io._limits import check_holds, check_size
from splinewave.io._output import Layout, Output
from splinewave.io._request import Request

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_END = 33
_PALETTE = 3
_SAMPLES = {0: 1, 2: 3, _PALETTE: 1, 4: 2, 6: 4}  # by colour type
_LONGEST_SIDE = 1_000_000  # that libpng accepts
_BEST_DEFLATE_RATIO = 1032
_LARGEST_PROFILE = 2**24
_METERS_PER_INCH = 0.0254
_LABELS_NOTE = b"splinewave\0categorical"


def read(request: Request) -> Image:
    import imagecodecs

    with request.path.open("rb") as file:
        start = file.read(_HEADER_END)
        check_holds(_HEADER_END, len(start))
        kind, width, height, bits, color_type = struct.unpack_from(">4sIIBB", start, 12)
        if not start.startswith(_SIGNATURE) or kind != b"IHDR" or color_type not in _SAMPLES:
            raise Refusal("its PNG header is corrupt")
        check_size((height, width), 8, request.limit)  # no PNG pixel is larger
        file.seek(0)
        content = file.read()
    check_holds(
        height * width * _SAMPLES[color_type] * bits // 8 // _BEST_DEFLATE_RATIO, len(content)
    )
    chunks = _ancillary_chunks(content)
    frames = int.from_bytes(chunks.get(b"acTL", b"")[:4])
    if frames > 1:
        raise Refusal(f"it is an animation of {frames} frames, which is not supported; use TIFF")
    data = imagecodecs.png_decode(content)
    if color_type == _PALETTE and is_gray(np.frombuffer(chunks[b"PLTE"], np.uint8).reshape(-1, 3)):
        data = data[..., 0] if data.shape[-1] == 3 else data[..., 2:]
    has_alpha = data.ndim == 3 and data.shape[-1] in (2, 4)
    metadata = _metadata(chunks) | _geo.read_picture(request.path, "PNG")
    image = Image(data, "YXS"[: data.ndim], has_alpha, metadata)
    return upright(image, exif_orientation(chunks.get(b"eXIf")))


def check(layout: Layout) -> None:
    layout.check_picture("PNG", ("uint8", "uint16"), alpha=True, longest_side=_LONGEST_SIDE)


def write(file: BinaryIO, output: Output) -> None:
    import imagecodecs

    data = output.whole()
    # imagecodecs' own estimate is too small for narrow images that do not compress.
    room = (data.nbytes + len(data)) * 9 // 8 + 1024
    content = memoryview(imagecodecs.png_encode(data, 4 if output.compress else 0, out=room))
    file.write(content[:_HEADER_END])
    if profile := output.metadata.get("icc_profile"):
        file.write(_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(profile)))
    if dpi := output.metadata.get("dpi"):
        y, x = (min(round(dots / _METERS_PER_INCH), 2**31 - 1) for dots in dpi)
        file.write(_chunk(b"pHYs", struct.pack(">IIB", x, y, 1)))
    if "categorical" in output.metadata:
        file.write(_chunk(b"tEXt", _LABELS_NOTE))
    file.write(content[_HEADER_END:])


def _ancillary_chunks(content: bytes) -> dict[bytes, bytes]:
    """All chunks but the pixels, having checked that none is cut short or damaged."""
    chunks: dict[bytes, bytes] = {}
    view, position = memoryview(content), len(_SIGNATURE)
    while b"IEND" not in chunks:
        end = position + 12 + int.from_bytes(view[position : position + 4])
        check_holds(end, len(content))
        kind = content[position + 4 : position + 8]
        if zlib.crc32(view[position + 4 : end - 4]) != int.from_bytes(view[end - 4 : end]):
            raise Refusal(f"it is corrupt: the checksum of its chunk at byte {position} is wrong")
        if kind != b"IDAT":
            chunks[kind] = content[position + 8 : end - 4]
        position = end
    return chunks


def _metadata(chunks: dict[bytes, bytes]) -> dict[str, Any]:
    metadata: dict[str, Any] = {"categorical": chunks.get(b"tEXt") == _LABELS_NOTE}
    with suppress(KeyError, zlib.error):
        inflater = zlib.decompressobj()
        profile = inflater.decompress(chunks[b"iCCP"].partition(b"\0")[2][1:], _LARGEST_PROFILE)
        if inflater.eof:
            metadata["icc_profile"] = profile
    with suppress(KeyError, struct.error):
        x, y, per_meter = struct.unpack(">IIB", chunks[b"pHYs"])
        if per_meter:
            metadata["dpi"] = (y * _METERS_PER_INCH, x * _METERS_PER_INCH)
    return metadata


def _chunk(kind: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)
