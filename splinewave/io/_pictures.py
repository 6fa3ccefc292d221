"""The formats of one grey or RGB picture: PNG, JPEG and Netpbm (PBM, PGM, PPM and PFM)."""

from __future__ import annotations

import io
import math
import os
import re
import struct
import zlib
from contextlib import suppress
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

import numpy as np

from splinewave.io import _geo
from splinewave.io._display import cmyk_to_rgb, exif_orientation, is_gray, stretched, upright
from splinewave.io._errors import Refusal, check_holds, check_size, without_warnings
from splinewave.io._image import Image
from splinewave.io._metadata import Metadata
from splinewave.io._output import Layout, Output
from splinewave.io._sources import Request

if TYPE_CHECKING:
    from netpbmfile import NetpbmFile

# PNG

_PNG_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PNG_HEADER_END = 33
_PALETTE = 3
_SAMPLES = {0: 1, 2: 3, _PALETTE: 1, 4: 2, 6: 4}  # by colour type
_PNG_LONGEST_SIDE = 1_000_000  # that libpng accepts
_BEST_DEFLATE_RATIO = 1032
_LARGEST_PROFILE = 2**24
_METERS_PER_INCH = 0.0254
_LABELS_NOTE = b"splinewave\0categorical"


def read_png(request: Request) -> Image:
    """libpng decodes the pixels, since Pillow reduces 16-bit colour to 8 bits."""
    import imagecodecs

    with request.path.open("rb") as file:
        start = file.read(_PNG_HEADER_END)
        check_holds(_PNG_HEADER_END, len(start))
        kind, width, height, bits, color_type = struct.unpack_from(">4sIIBB", start, 12)
        if not start.startswith(_PNG_SIGNATURE) or kind != b"IHDR" or color_type not in _SAMPLES:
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
    metadata = _png_metadata(chunks) | _geo.read_picture(request.path, "PNG")
    image = Image(data, "YXS"[: data.ndim], has_alpha, metadata)
    return upright(image, exif_orientation(chunks.get(b"eXIf")))


def check_png(layout: Layout) -> None:
    layout.check_picture("PNG", ("uint8", "uint16"), alpha=True, longest_side=_PNG_LONGEST_SIDE)


def write_png(file: BinaryIO, output: Output) -> None:
    import imagecodecs

    data = output.whole()
    # imagecodecs' own estimate is too small for narrow images that do not compress.
    room = (data.nbytes + len(data)) * 9 // 8 + 1024
    content = memoryview(imagecodecs.png_encode(data, 4 if output.compress else 0, out=room))
    file.write(content[:_PNG_HEADER_END])
    if profile := output.metadata.get("icc_profile"):
        file.write(_png_chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(profile)))
    if dpi := output.metadata.get("dpi"):
        y, x = (min(round(dots / _METERS_PER_INCH), 2**31 - 1) for dots in dpi)
        file.write(_png_chunk(b"pHYs", struct.pack(">IIB", x, y, 1)))
    if "categorical" in output.metadata:
        file.write(_png_chunk(b"tEXt", _LABELS_NOTE))
    file.write(content[_PNG_HEADER_END:])


def _ancillary_chunks(content: bytes) -> dict[bytes, bytes]:
    """All chunks but the pixels, having checked that none is cut short or damaged."""
    chunks: dict[bytes, bytes] = {}
    view = memoryview(content)
    position = len(_PNG_SIGNATURE)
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


def _png_metadata(chunks: dict[bytes, bytes]) -> Metadata:
    metadata: Metadata = {"categorical": chunks.get(b"tEXt") == _LABELS_NOTE}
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


def _png_chunk(kind: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + kind + body + zlib.crc32(kind + body).to_bytes(4)


# JPEG

# Any marker but a stuffed byte, a restart or padding, none of which has a length.
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")
_RESTART = re.compile(rb"\xff([\xd0-\xd7])")
_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_PROGRESSIVE, _FIRST_ARITHMETIC = 0xC2, 0xC9
_END, _SCAN = 0xD9, 0xDA
_FILLER = bytes(range(0x55, 0xD5))
_JPEG_LONGEST_SIDE = 65500


class JpegFrame(NamedTuple):
    """What a JPEG stream says of itself."""

    marker: int
    bits: int
    height: int
    width: int
    samples: int
    start: int  # where its bits, height and width are stated
    end: int  # where the end marker stands


def read_jpeg(request: Request) -> Image:
    """libjpeg paints missing data grey and carries on, so completeness is checked here."""
    from imagecodecs import jpeg8_decode

    content = request.path.read_bytes()
    frame = parse_jpeg(content)
    check_size((frame.height, frame.width), frame.samples * 2, request.limit)
    huffman = frame.marker < _FIRST_ARITHMETIC
    if huffman:
        check_holds(frame.height * frame.width // (64 * 8), len(content))  # a bit for each block
    data = jpeg8_decode(content)
    # A stream that was cut and then closed decodes differently with more data before its end,
    # and a whole one does not. If sequential, the former also ends in mid-grey.
    plain = frame.marker < _PROGRESSIVE and frame.samples < 4
    if huffman and (not plain or (data[-1, -1] == 1 << (frame.bits - 1)).all()):
        extended = content[: frame.end] + _FILLER + content[frame.end :]
        if not np.array_equal(data, jpeg8_decode(extended)):
            raise Refusal("it is truncated or corrupt: its data ends before the picture does")
    info = _jpeg_info(content, frame)
    metadata = {"icc_profile": info.get("icc_profile")} | _geo.read_picture(request.path, "JPEG")
    if info.get("jfif_unit") in (1, 2):
        metadata["dpi"] = info["dpi"][::-1]
    if 8 < frame.bits < 16:
        metadata["max_value"] = 2**frame.bits - 1
    if frame.samples == 4:
        # Adobe's convention, which other programs follow, stores the inks inverted.
        data = cmyk_to_rgb(~data, metadata.pop("icc_profile"))
    image = Image(data, "YXS"[: data.ndim], False, metadata)
    return upright(image, exif_orientation(info.get("exif")))


def parse_jpeg(content: bytes) -> JpegFrame:
    """Follow the markers to the end of the first picture, passing over embedded thumbnails."""
    header = None
    position = 2  # after the start marker
    in_scan = False
    while match := _MARKER.search(content, position):
        if in_scan:
            restarts = b"".join(_RESTART.findall(content, position, match.start()))
            if any(code != 0xD0 + index % 8 for index, code in enumerate(restarts)):
                raise Refusal("it is corrupt: part of its JPEG data is missing")
        marker = match[0][1]
        position = match.end()
        if marker == _END:
            if header is None:
                raise Refusal("it is corrupt: its JPEG data holds no picture")
            return JpegFrame._make((*header, match.start()))
        if marker in _FRAME_MARKERS and position + 8 <= len(content):
            if header is not None:
                raise Refusal("it is corrupt: its JPEG data states its size twice")
            header = (marker, *struct.unpack_from(">BHHB", content, position + 2), position + 2)
        in_scan = marker == _SCAN
        position += int.from_bytes(content[position : position + 2])
    raise Refusal("it is truncated: its JPEG data has no end marker")


def check_jpeg(layout: Layout) -> None:
    layout.check_picture("JPEG", ("uint8",), longest_side=_JPEG_LONGEST_SIDE)


def write_jpeg(file: BinaryIO, output: Output) -> None:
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


def _jpeg_info(content: bytes, frame: JpegFrame) -> dict[str | tuple[int, int], Any]:
    """The profile, density and EXIF block.

    Pillow is told of one 8-bit grey pixel, since it would refuse other depths and large sizes.
    """
    from PIL.JpegImagePlugin import JpegImageFile

    pixel = struct.pack(">BHHB", 8, 1, 1, 1)
    shrunk = content[: frame.start] + pixel + content[frame.start + len(pixel) :]
    with without_warnings(), JpegImageFile(io.BytesIO(shrunk)) as picture:
        return picture.info


# Netpbm

_INTEGERS = ("uint8", "uint16")
_BITS = "P1", "P4"
_FLOATS = "Pf", "PF"
_TEXT = "P1", "P2", "P3"
_LONGEST_HEADER = 2**20
_COMMENT = rb"#[^\r\n]*+"
_FIELD = rb"(?:\s|%b)++[^\s#]{1,40}+" % _COMMENT
_NETPBM_HEADER = re.compile(rb"(?:P[14](?:%b){2}|P.(?:%b){3})(?:%b)?" % (_FIELD, _FIELD, _COMMENT))


def read_netpbm(request: Request) -> Image:
    import netpbmfile

    with request.path.open("rb") as file:
        if not (found := _NETPBM_HEADER.match(file.read(_LONGEST_HEADER))):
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


def _binary_samples(file: BinaryIO, picture: NetpbmFile) -> bytes:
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
