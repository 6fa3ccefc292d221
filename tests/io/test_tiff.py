import io
import logging
import pickle
import struct

import numpy as np
import pytest
import tifffile
from PIL import Image as Pillow

from splinewave.io import Image, ImageFileError, _tiff_read, _tiff_write, read_image, write_image

MICRON = "\N{MICRO SIGN}m"


@pytest.fixture
def tiff_of(file_of):
    def save(values, **options):
        file = io.BytesIO()
        tifffile.imwrite(file, values, **options)
        return file_of(file.getvalue())

    return save


@pytest.fixture
def pages_of(file_of):
    def save(*pages, **shared):
        file = io.BytesIO()
        with tifffile.TiffWriter(file) as tiff:
            for values, options in pages:
                tiff.write(values, **shared, **options)
        return file_of(file.getvalue())

    return save


def retag(path, **tags):
    with tifffile.TiffFile(path, mode="r+") as tiff:
        for name, value in tags.items():
            tiff.pages.first.tags[name].overwrite(value)
    return path


def end_chain_after(path, pages):
    with tifffile.TiffFile(path) as tiff:
        start = tiff.pages[pages - 1].offset
    content = bytearray(path.read_bytes())
    link = start + 2 + 12 * struct.unpack_from("<H", content, start)[0]
    content[link : link + 4] = bytes(4)
    path.write_bytes(content)
    return link


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"byteorder": ">", "bigtiff": True},
        {"compression": "lzw", "predictor": True, "rowsperstrip": 7, "byteorder": ">"},
        {"compression": "zlib", "predictor": True, "rowsperstrip": 7, "byteorder": ">"},
        {"compression": "zstd", "tile": (16, 32)},
        {"tile": (16, 16), "metadata": None},
    ],
)
@pytest.mark.parametrize("planar", [False, True])
def test_storage_layouts(noise, tiff_of, assert_reads, monkeypatch, options, planar):
    monkeypatch.setattr(_tiff_read, "CHUNK_SIDE", 32)
    values = noise((2, 37, 45, 3), "uint16")
    stored = np.moveaxis(values, -1, 1) if planar else values
    path = tiff_of(stored, photometric="rgb", planarconfig=1 + planar, **options)
    assert_reads(path, values, "QYXS")
    lazy = pickle.loads(pickle.dumps(read_image(path, lazy=True).data))
    key = np.s_[1, 30:3:-2, 17:, 1]
    np.testing.assert_array_equal(lazy[key].compute(), values[key])


def test_a_lazy_tiff_is_limited_by_its_chunks(noise, tiff_of, monkeypatch):
    monkeypatch.setattr(_tiff_read, "CHUNK_SIDE", 32)
    values = noise((64, 64))
    path = tiff_of(values, compression="zlib", tile=(16, 16))
    assert read_image(path, lazy=True, max_pixels=1024).data.chunksize == (32, 32)
    with pytest.raises(ImageFileError, match="each of its chunks"):
        read_image(tiff_of(values, compression="zlib"), lazy=True, max_pixels=1024)


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 12, 16])
@pytest.mark.parametrize("white", [False, True])
def test_depths_and_min_is_white(noise, tiff_of, assert_reads, bits, white):
    values = noise((5, 16), "uint16") >> (16 - bits)
    packed = np.packbits(values[..., None] >> np.arange(bits)[::-1] & 1).reshape(5, -1)
    path = tiff_of(packed, byteorder=">", metadata=None)
    retag(path, ImageWidth=16, BitsPerSample=bits, PhotometricInterpretation=int(not white))
    shown = 2**bits - 1 - values if white else values
    assert_reads(path, shown if bits > 8 else np.uint8(shown * (255 // (2**bits - 1))), "YX")


def test_palettes(noise, tiff_of, assert_reads):
    indices, deep = noise((5, 7)), noise((3, 256), "uint16")
    table = np.uint8(deep >> 8)
    for stored in (table * np.uint16(256), table * np.uint16(257), np.uint16(table)):
        assert_reads(tiff_of(indices, colormap=stored), table.T[indices], "YXS")
    assert_reads(tiff_of(indices, colormap=deep), deep.T[indices], "YXS")
    assert_reads(tiff_of(indices, colormap=deep[[0, 0, 0]]), deep[0, indices], "YX")


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_imagej_lookup_table_leaves_the_measurements(noise, tiff_of, assert_reads, tmp_path, dtype):
    values, table = noise((5, 7)), noise((3, 256))
    path = tiff_of(values, imagej=True, colormap=table * np.uint16(256))
    image = assert_reads(path, values, "YX")
    assert image.metadata["luts"] == (table.tobytes(),)
    write_image(tmp_path / "a.tif", image, dtype=dtype)
    assert assert_reads(tmp_path / "a.tif", values.astype(dtype), "YX").metadata == image.metadata
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        np.testing.assert_array_equal(tiff.pages.first.colormap >> 8, table)


def test_color_spaces(noise, tiff_of, assert_reads):
    inks, luma = noise((16, 16, 4)), noise((16, 16, 3))
    rgb = Pillow.frombytes("CMYK", (16, 16), inks.tobytes()).convert("RGB")
    assert_reads(tiff_of(inks, photometric="separated"), rgb, "YXS", atol=1)
    rgb = Pillow.frombytes("YCbCr", (16, 16), luma.tobytes()).convert("RGB")
    assert_reads(tiff_of(luma, photometric="ycbcr", subsampling=(1, 1)), rgb, "YXS", atol=1)
    flat = np.full((32, 48, 3), (200, 30, 90), np.uint8)
    assert_reads(tiff_of(flat, compression="jpeg", tile=(16, 16)), flat, "YXS", atol=2)
    with pytest.raises(ImageFileError, match="CIELAB"):
        read_image(tiff_of(luma, photometric="cielab"))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_jpeg_tile_that_is_cut_short(noise, tiff_of, lazy):
    path = tiff_of(noise((16, 16)), compression="jpeg", tile=(16, 16))
    with tifffile.TiffFile(path) as tiff:
        (count,) = tiff.pages.first.databytecounts
    with pytest.raises(ImageFileError, match="no end marker"):
        np.asarray(read_image(retag(path, TileByteCounts=count - 40), lazy=lazy).data)


def test_extra_samples(noise, tiff_of, assert_reads):
    values = noise((5, 7, 5))
    path = tiff_of(values[..., :4], photometric="rgb", extrasamples=["unspecified"])
    assert_reads(path, values[..., :4], "YXS")
    path = tiff_of(values, photometric="rgb", extrasamples=["unassalpha", "unspecified"])
    assert_reads(path, values[..., [0, 1, 2, 4, 3]], "YXS", True)
    path = tiff_of(values[..., :2], photometric="miniswhite", extrasamples=["unassalpha"])
    assert_reads(path, values[..., :2] ^ np.uint8([255, 0]), "YXS", True)
    path = tiff_of(np.uint8([[[10, 20, 51, 51], [0, 0, 0, 0]]]), extrasamples=["assocalpha"])
    assert_reads(path, np.uint8([[[50, 100, 255, 51], [0, 0, 0, 0]]]), "YXS", True)


def test_pages_that_are_alike_are_stacked(noise, pages_of, assert_reads):
    planes, tables = noise((3, 8, 6)), noise((3, 3, 256), "uint16")
    assert_reads(pages_of(*((plane, {}) for plane in planes)), planes, "QYX")
    for metadata in (None, {}):
        path = pages_of(*((plane, {}) for plane in planes), compression="zlib", metadata=metadata)
        assert_reads(path, planes, "QYX")
    pages = zip(planes, [{}, {"compression": "lzw"}, {}], strict=True)
    assert_reads(pages_of(*pages, metadata=None), planes, "QYX")
    pages = [(plane, {"colormap": table}) for plane, table in zip(planes, tables, strict=True)]
    expected = [table.T[plane] for plane, table in zip(planes, tables, strict=True)]
    assert_reads(pages_of(*pages, metadata=None), expected, "QYXS")


@pytest.mark.parametrize("metadata", [None, {}])
def test_no_series_is_dropped_unasked(noise, pages_of, assert_reads, metadata):
    large, small = noise((64, 64)), noise((32, 32))
    path = pages_of((large, {}), (small, {}), metadata=metadata)
    with pytest.raises(ImageFileError, match=r"2 separate images .* series=0 to series=1"):
        read_image(path)
    assert_reads(path, small, "YX", series=1)
    with pytest.raises(ImageFileError, match="no series=2"):
        read_image(path, series=2)
    assert_reads(pages_of((large, {}), (small, {"subfiletype": 1}), metadata=metadata), large, "YX")


@pytest.mark.parametrize("flavor", [{"imagej": True}, {"ome": True}, {}])
@pytest.mark.parametrize("lazy", [False, True])
def test_missing_planes_are_refused_even_if_logging_is_off(noise, tiff_of, caplog, flavor, lazy):
    caplog.set_level(logging.CRITICAL, "tifffile")
    path = tiff_of(noise((6, 8, 8)), compression="zlib", metadata={"axes": "ZYX"}, **flavor)
    end_chain_after(path, 4)
    with pytest.raises(ImageFileError, match="truncated"):
        read_image(path, lazy=lazy)


def test_imagej_stack_described_by_one_page(noise, tiff_of, assert_reads):
    values = noise((6, 8, 8))
    path = tiff_of(values, imagej=True, truncate=True, metadata={"axes": "TYX"})
    assert_reads(path, values, "TYX")
    path.write_bytes(path.read_bytes()[:-70])
    with pytest.raises(ImageFileError, match="1 of its 6 planes"):
        read_image(path)


def test_ome_set_of_files(noise, tmp_path, assert_reads):
    values = noise((2, 8, 8))
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="{z}.tif">id{z}</UUID></TiffData>'
        for z in range(2)
    )
    for z in range(2):
        description = (
            f'<?xml version="1.0"?><OME UUID="id{z}"><Image><Pixels DimensionOrder="XYZCT" '
            f'SizeX="8" SizeY="8" SizeZ="2" SizeC="1" SizeT="1">{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(tmp_path / f"{z}.tif", values[z], description=description, metadata=None)
    assert_reads(tmp_path / "1.tif", values, "ZYX")
    (tmp_path / "0.tif").unlink()
    with pytest.raises(ImageFileError, match="1 of its 2 planes"):
        read_image(tmp_path / "1.tif")
    retag(tmp_path / "1.tif", ImageDescription=description.replace('Z="2"', 'Z="2000000000"'))
    with pytest.raises(ImageFileError, match="claims 2,000,000,000 planes"):
        read_image(tmp_path / "1.tif")
    retag(tmp_path / "1.tif", ImageDescription=description.replace('X="8"', 'X="800000000"'))
    with pytest.raises(ImageFileError, match="claims 200,000,000 planes"):
        read_image(tmp_path / "1.tif")


def test_false_claims(noise, tiff_of):
    options = {"metadata": None, "compression": "zlib", "tile": (16, 16)}
    for tags, message in [
        ({"ImageWidth": 10**5, "ImageLength": 10**5}, "over the limit"),
        ({"TileWidth": 2**20, "TileLength": 2**20}, "each of its tiles"),
        ({"ImageLength": 64}, "tiles are missing"),
        ({"TileByteCounts": (0, 0, 0, 0)}, "tiles are missing"),
    ]:
        with pytest.raises(ImageFileError, match=message):
            read_image(retag(tiff_of(noise((32, 32)), **options), **tags))
    path = tiff_of(noise((2, 8, 8)), metadata=None)
    link, content = end_chain_after(path, 2), path.read_bytes()
    path.write_bytes(content[:link] + content[4:8] + content[link + 4 :])
    with pytest.raises(ImageFileError, match="loop"):
        read_image(path)


def test_calibration_is_read(noise, tiff_of):
    values = noise((2, 5, 2, 8, 8))
    entries = {"axes": "TZCYX", "unit": "\\u00B5m", "spacing": 2, "finterval": 50, "tunit": "ms"}
    path = tiff_of(values, imagej=True, resolution=(4, 2), metadata=entries)
    expected = {"pixel_size": (0.5, 0.25), "z_spacing": 2, "unit": MICRON, "frame_interval": 0.05}
    assert read_image(path).metadata == expected | {"flavor": "imagej"}
    entries = {"axes": "TZCYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5, "TimeIncrement": 0.05}
    entries |= {"PhysicalSizeZ": 2000, "PhysicalSizeZUnit": "nm", "Channel": {"Name": ["a", "b"]}}
    expected |= {"flavor": "ome", "channel_names": ("a", "b"), "z_spacing": pytest.approx(2)}
    assert read_image(tiff_of(values, ome=True, metadata=entries)).metadata == expected


@pytest.mark.parametrize(
    ("name", "axes", "dtype", "source", "kind"),
    [
        ("a.tif", "TZCYX", "uint16", None, "imagej"),
        ("a.tif", "TZCYX", "float32", "ome", "ome"),
        ("a.tif", "TZCYX", "float64", "imagej", "ome"),
        ("a.tif", "TZCYX", "int64", None, "shaped"),
        ("a.tif", "TQCYX", "uint8", None, "shaped"),
        ("a.tif", "ZTCYX", "uint8", None, "ome"),
        ("a.OME.TIF", "TZCYX", "uint8", "imagej", "ome"),
    ],
)
def test_flavor_and_calibration_are_written(noise, tmp_path, name, axes, dtype, source, kind):
    metadata = {"pixel_size": (0.5, 0.25), "z_spacing": 2, "unit": MICRON, "frame_interval": 0.05}
    metadata["channel_names"] = ("488", "\N{GREEK SMALL LETTER ALPHA}=<1>", "")
    values = noise((2, 4, 3, 5, 4), dtype)
    write_image(tmp_path / name, Image(values, axes, False, metadata | {"flavor": source}))
    with tifffile.TiffFile(tmp_path / name) as tiff:
        assert (tiff.series[0].kind, tiff.series[0].axes) == (kind, axes)
        np.testing.assert_array_equal(tiff.asarray(), values, strict=True)
    found = read_image(tmp_path / name).metadata
    assert found.pop("flavor", "shaped") == kind
    assert found == metadata


@pytest.mark.parametrize("compress", [False, True])
def test_bigtiff_is_chosen_by_size(noise, tmp_path, assert_reads, monkeypatch, compress):
    monkeypatch.setattr(_tiff_write, "CLASSIC_BYTES", 10_000)
    for side, big in {8: False, 80: True}.items():
        values, path = noise((2, side, side)), tmp_path / f"{side}.tif"
        write_image(path, values, axes="ZYX", compress=compress)
        with tifffile.TiffFile(path) as tiff:
            assert (tiff.is_bigtiff, tiff.pages.first.compression != 1) == (big, compress)
        assert_reads(path, values, "ZYX")
