import io
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
from PIL import Image as Pillow
from PIL import ImageCms, ImageFile, ImageOps

from splinewave.io import Image, ImageFileError, read_image, write_image

ADAM7 = [(0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2)]
ADAM7 += [(1, 0, 2, 1)]


def png(values, bits, color_type, *, interlaced=False, size=None, **extra):
    """An encoder that shares nothing with libpng."""
    lines = b""
    for top, left, down, across in ADAM7 if interlaced else [(0, 0, 1, 1)]:
        for row in values[top::down, left::across]:
            digits = row.reshape(-1, 1) >> np.arange(bits)[::-1] & 1
            lines += b"\0" + np.packbits(digits).tobytes() if row.size else b""
    header = struct.pack(">IIBBxxB", *(size or values.shape[1::-1]), bits, color_type, interlaced)
    chunks = {"IHDR": header, **extra, "IDAT": zlib.compress(lines), "IEND": b""}
    bodies = [kind.encode() + body for kind, body in chunks.items()]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        (len(body) - 4).to_bytes(4) + body + zlib.crc32(body).to_bytes(4) for body in bodies
    )


def encoded(picture, kind, **options):
    file = io.BytesIO()
    picture.save(file, kind, **options)
    return file.getvalue()


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize(
    ("bits", "samples"),
    [(1, 1), (2, 1), (4, 1), (8, 1), (16, 1), (8, 2), (16, 2), (16, 3), (16, 4)],
)
def test_png_depths(noise, file_of, assert_reads, caplog, bits, samples, interlaced):
    values = noise((9, 11, samples), "uint16").squeeze() >> (16 - bits)
    path = file_of(png(values, bits, {1: 0, 2: 4, 3: 2, 4: 6}[samples], interlaced=interlaced))
    expected = values if bits == 16 else np.uint8(values * (255 // (2**bits - 1)))
    assert_reads(path, expected, "YXS"[: values.ndim], samples in (2, 4))
    assert not caplog.records


def test_png_palettes(noise, file_of, assert_reads):
    indices, table, opacity = noise((5, 7)) >> 4, noise((16, 3)), noise(16)
    opacity[10:] = 255
    gray, transparency = table[:, [0, 0, 0]].tobytes(), opacity[:10].tobytes()
    assert_reads(file_of(png(indices, 4, 3, PLTE=table.tobytes())), table[indices], "YXS")
    assert_reads(file_of(png(indices, 4, 3, PLTE=gray)), table[indices, 0], "YX")
    path = file_of(png(indices, 4, 3, PLTE=table.tobytes(), tRNS=transparency))
    assert_reads(path, np.c_[table, opacity][indices], "YXS", True)
    path = file_of(png(indices, 4, 3, PLTE=gray, tRNS=transparency))
    assert_reads(path, np.c_[table[:, 0], opacity][indices], "YXS", True)


@pytest.mark.parametrize(("samples", "bits"), [(1, 2), (1, 8), (1, 16), (3, 8), (3, 16)])
def test_png_color_key_becomes_alpha(noise, file_of, assert_reads, samples, bits):
    values = noise((5, 7, samples), "uint16") >> (16 - bits)
    path = file_of(png(values, bits, samples - 1, tRNS=values[0, 0].astype(">u2").tobytes()))
    opacity = (values != values[0, 0]).any(-1) * np.uint16(2**bits - 1)
    expected = np.dstack([values, opacity])
    expected = expected if bits == 16 else np.uint8(expected * (255 // (2**bits - 1)))
    assert_reads(path, expected, "YXS", True)


def test_png_that_would_lose_data_is_refused(noise, file_of):
    values = noise((5, 7))
    for content, message in [
        (png(values, 8, 0, size=(7, 6)), "truncated"),
        (png(values, 8, 0, size=(30000, 30000)), "truncated: its header calls for"),
        (png(values, 8, 0, size=(10**5, 10**5)), "max_pixels=10000000000"),
        (png(values, 8, 0, acTL=struct.pack(">II", 3, 0)), "animation of 3 frames"),
    ]:
        with pytest.raises(ImageFileError, match=message):
            read_image(file_of(content))


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(noise, file_of, assert_reads, kind, orientation):
    exif = Pillow.Exif()
    exif[274] = orientation
    picture = Pillow.fromarray(noise((9, 14, 3)))
    stored = Pillow.open(io.BytesIO(encoded(picture, kind))).copy()
    stored.getexif()[274] = orientation
    path = file_of(encoded(picture, kind, exif=exif, dpi=(254, 127)))
    image = assert_reads(path, ImageOps.exif_transpose(stored), "YXS")
    assert image.metadata["dpi"] == pytest.approx((127, 254) if orientation < 5 else (254, 127))


def test_broken_exif_is_passed_over(noise, file_of):
    exif = b"Exif\0\0II*\0\x08\0\0\0\xff\xff123"
    path = file_of(encoded(Pillow.fromarray(noise((9, 14))), "JPEG", exif=exif))
    assert read_image(path).data.shape == (9, 14)


def test_cmyk_and_deep_jpeg(file_of, assert_reads):
    path = file_of(encoded(Pillow.new("CMYK", (8, 8), (255, 0, 105, 51)), "JPEG", quality=100))
    assert_reads(path, np.full((8, 8, 3), (0, 204, 120), np.uint8), "YXS", atol=1)
    deep = np.full((8, 8), 3000, np.uint16)
    path = file_of(imagecodecs.jpeg8_encode(deep, 100, bitspersample=12))
    assert assert_reads(path, deep, "YX", atol=1).metadata == {"max_value": 4095}


@pytest.mark.parametrize("usable", [True, False])
def test_cmyk_goes_through_its_profile(file_of, assert_reads, usable):
    # A press that prints a neutral grey of lightness 50, or black with all four inks.
    corners = bytes([128] * 45 + [0, 128, 128])
    identity = struct.pack(">9i", *(65536 * np.eye(3, dtype=int).ravel()))
    ramp = bytes(range(256))
    table = b"mft1\0\0\0\0\4\3\2\0" + identity + ramp * 4 + corners + ramp * 3
    header = struct.pack(">I4x4s12s12x4s88x", 144 + len(table), b"\2\0", b"prtrCMYKLab ", b"acsp")
    profile = header + struct.pack(">I4sII", 1, b"A2B0", 144, len(table)) + table
    picture = Pillow.new("CMYK", (8, 8), (255, 0, 0, 0))
    path = file_of(encoded(picture, "JPEG", icc_profile=profile if usable else profile[:99]))
    expected = np.full((8, 8, 3), 119 if usable else (0, 255, 255), np.uint8)
    assert assert_reads(path, expected, "YXS", atol=2).metadata == {}


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"restart_marker_blocks": 2}])
@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_jpeg_never_comes_back_partly_gray(noise, file_of, monkeypatch, mode, options):
    monkeypatch.setattr(ImageFile, "LOAD_TRUNCATED_IMAGES", True)
    content = encoded(Pillow.fromarray(noise((64, 64, 3))).convert(mode), "JPEG", **options)
    read_image(file_of(content + b"a trailer"))
    read_image(file_of(encoded(Pillow.new("L", (20, 20), 128).convert(mode), "JPEG", **options)))
    cut = content[:-300]
    for damaged in (cut, cut + bytes(300), cut + b"\xff\xd9"):
        with pytest.raises(ImageFileError, match="truncated"):
            read_image(file_of(damaged))


def test_jpeg_size_is_ours_to_limit(noise, file_of, monkeypatch):
    monkeypatch.setattr(Pillow, "MAX_IMAGE_PIXELS", 10)
    content = encoded(Pillow.fromarray(noise((16, 16))), "JPEG")
    assert read_image(file_of(content)).data.shape == (16, 16)
    assert Pillow.MAX_IMAGE_PIXELS == 10
    at = content.index(b"\xff\xc0") + 5
    for side, message in {65000: "over the limit", 30000: "calls for"}.items():
        with pytest.raises(ImageFileError, match=message):
            read_image(file_of(content[:at] + side.to_bytes(2) * 2 + content[at + 4 :]))


@pytest.mark.parametrize("extension", ["png", "jpg", "tif", "zarr"])
def test_profile_and_dpi_survive(tmp_path, assert_reads, extension):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    metadata = {"icc_profile": profile, "dpi": (127, 254)}
    color = np.full((8, 8, 3), (10, 120, 240), np.uint8)
    path = tmp_path / f"a.{extension}"
    write_image(path, Image(color, "YXS", False, metadata))
    image = assert_reads(path, color, "YXS", atol=2 * (extension == "jpg"))
    assert image.metadata == {"icc_profile": profile, "dpi": pytest.approx((127, 254))}
    write_image(path, Image(color[..., 0], "YX", False, metadata), overwrite=True)
    assert "icc_profile" not in read_image(path).metadata
