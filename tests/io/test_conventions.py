"""What the numbers in TIFF and Zarr files mean, and where they lie."""

import json
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import rasterio
import tifffile
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal
from ome_zarr_models.v05.image import Image as Validated
from PIL import Image as Pillow

from benchmarks import data
from splinewave.io import Image, ImageFileError, _zarr, read_image, write_image

VALUES = np.random.default_rng(0).integers(1, 200, (3, 12, 10)).astype(np.uint16)
PLACE = {"crs": "EPSG:32632", "transform": rasterio.Affine(30, 0, 5e5, 0, -20, 4e6)}
MICRONS = {"type": "space", "unit": "micrometer"}
needs_files = pytest.mark.skipif(bool(why := data.why_absent("files")), reason=why)
pytestmark = pytest.mark.usefixtures("in_a_new_folder")


def geotiff(values, **options):
    shape = dict(zip(("count", "height", "width"), values.shape, strict=True))
    file = rasterio.open("in.tif", "w", "GTiff", dtype=values.dtype, **shape, **PLACE, **options)
    file.write(values)
    return file


def imagej(values, text, **options):
    options = {
        "photometric": "minisblack",
        "resolutionunit": "none",
        "resolution": (2, 2),
    } | options
    tifffile.imwrite(
        "in.tif", values, description=f"ImageJ=1.54f\n{text}\n", metadata=None, **options
    )
    return read_image("in.tif")


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("dtype", "mark"),
    [("i2", -32768), ("u1", 0), ("f4", float(np.finfo("f4").min)), ("f8", np.nan)],
)
def test_no_data_and_georeferencing_survive(dtype, mark, lazy):
    geotiff(np.where(VALUES < 30, mark, VALUES).astype(dtype)[:2], nodata=mark).close()
    image = read_image("in.tif", lazy=lazy)
    write_image("out.tif", image)
    write_image("out.zarr", image)
    write_image("again.tif", read_image("out.zarr"))
    for name in ("out.tif", "again.tif"):
        with rasterio.open(name) as file:
            assert (file.crs, file.transform) == tuple(PLACE.values())
            assert_array_equal(file.nodata, mark)
            assert_array_equal(
                file.read(masked=True).filled(1), np.where(VALUES < 30, 1, VALUES)[:2]
            )
    assert (image.metadata["pixel_size"], image.metadata["unit"]) == ((20, 30), "m")


def test_data_never_round_to_the_no_data_value():
    write_image(
        "a.tif", Image(np.array([[0.2, np.nan, 7]]), "YX", metadata={"no_data": 0}), dtype="u1"
    )
    assert read_image("a.tif").data.tolist() == [[1, None, 7]]


@pytest.mark.parametrize("lazy", [False, True])
def test_a_mask_and_a_scale(lazy):
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True), geotiff(VALUES[:1]) as file:
        file.write_mask(VALUES[0] > 30)
    write_image("out.tif", read_image("in.tif", lazy=lazy))
    with rasterio.open("out.tif") as file:
        assert_array_equal(
            file.read(1, masked=True).filled(0), np.where(VALUES[0] > 30, VALUES[0], 0)
        )
        assert_array_equal(file.read_masks(1) > 0, VALUES[0] > 30)
    with geotiff(VALUES[:2]) as file:
        file.scales, file.offsets = (0.5, 2), (10, 0)
    write_image("scaled.tif", read_image("in.tif", lazy=lazy))
    with rasterio.open("scaled.tif") as file:
        assert file.scales == (1, 1)
        assert_array_equal(file.read(), [VALUES[0] / 2 + 10, VALUES[1] * 2])


def test_imagej_calibrations():
    ct = imagej(VALUES + 31000, "images=3\nslices=3\ncf=0\nc0=-32768.0\nc1=1.0\nunit=mm")
    assert_array_equal(ct.data, (VALUES - 1768.0).astype("i2"), strict=True)
    assert ct.metadata["z_spacing"] == 1
    write_image("out.tif", ct)
    assert_array_equal(tifffile.imread("out.tif"), ct.data)
    curved = imagej(VALUES[0], "cf=1\nc0=1\nc1=2\nc2=0.5\nvunit=K")
    assert_allclose(curved.data, 1 + 2 * VALUES[0] + 0.5 * VALUES[0] ** 2.0)
    assert curved.metadata["value_unit"] == "K"
    with pytest.raises(ValueError, match="function 8"):
        imagej(VALUES[0], "cf=8\nc0=1")
    assert imagej(VALUES[0], "unit=um", resolutionunit="centimeter").metadata[
        "pixel_size"
    ] == pytest.approx((5000, 5000))


def test_composite_channels_are_not_colours():
    image = imagej(
        np.moveaxis(VALUES, 0, -1), "images=3\nchannels=3\nmode=composite", photometric="rgb"
    )
    assert image.axes == "CYX"
    assert_array_equal(image.data, VALUES)


@pytest.mark.parametrize("compress", [False, True])
def test_series_keep_their_calibration_for_other_programs(compress):
    with tifffile.TiffWriter("in.ome.tif") as file:
        for plane in VALUES:
            file.write(plane, metadata={"PhysicalSizeX": 0.65, "PhysicalSizeY": 0.65})
    write_image("out.tif", read_image("in.ome.tif"), compress=compress)
    with tifffile.TiffFile("out.tif") as file:
        assert_array_equal([series.asarray() for series in file.series], VALUES)
        assert file.ome_metadata.count('PhysicalSizeX="0.65"') == 3


@pytest.mark.parametrize("lazy", [False, True])
def test_a_strip_with_more_rows_than_the_image(lazy):
    strips = [
        zlib.compress(np.resize(part, (8, 10)).tobytes()) + b"end"
        for part in (VALUES[0, :8], VALUES[0, 8:])
    ]
    tifffile.imwrite(
        "a.tif", iter(strips), shape=(12, 10), dtype="u2", rowsperstrip=8, compression="zlib"
    )
    assert_array_equal(read_image("a.tif", lazy=lazy).data, VALUES[0])


def assert_reads_fax(path):
    if tuple(map(int, imagecodecs.__version__.split(".")[:3])) < (2026, 3, 6):
        with pytest.raises(ImageFileError, match=r"needs imagecodecs 2026\.3\.6"):
            read_image(path)
    else:
        with Pillow.open(path) as fax:
            assert_array_equal(read_image(path).data, fax.convert("L"))


@pytest.mark.parametrize("compression", ["tiff_ccitt", "group3", "group4"])
def test_fax_compression(compression):
    bits = np.random.default_rng(0).random((9, 21)) < 0.3
    Pillow.fromarray(bits).save("fax.tif", compression=compression)
    assert_reads_fax("fax.tif")


@needs_files
def test_real_files():
    folder = data.folder() / "files"
    assert_reads_fax(folder / "fax4.tiff")
    lsm = read_image(folder / "zeiss_16bit.lsm")
    assert_array_equal(lsm.data, tifffile.imread(folder / "zeiss_16bit.lsm"))
    assert lsm.metadata["pixel_size"] == pytest.approx((0.6919, 0.6919), rel=1e-4)
    write_image("a.ome.tif", read_image(folder / "micromanager.ome.tif"))
    again = read_image("a.ome.tif")
    assert (again.axes, again.metadata["pixel_size"], again.metadata["frame_interval"]) == (
        "TRYX",
        (5.2304, 5.2304),
        5,
    )


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("packing", [{}, {"scale_factor": 0.01, "add_offset": 273.15}])
def test_the_fill_value_and_packing_of_xarray(version, packing):
    field = xr.Dataset({"sst": (("lat", "lon"), np.where(VALUES[0] < 30, np.nan, VALUES[0]))})
    encoding = {"sst": {"dtype": "i2", "_FillValue": -9999, **packing}}
    field.to_zarr("in.zarr", zarr_format=version, encoding=encoding, consolidated=False)
    expected = xr.open_zarr("in.zarr", consolidated=False)["sst"]
    zarr.create_group("out.zarr")
    write_image("sst.zarr", read_image("in.zarr"))
    Path("sst.zarr").rename("out.zarr/sst")
    assert_allclose(xr.open_zarr("out.zarr", consolidated=False)["sst"], expected, rtol=1e-6)


def ome_of(name):
    Validated.from_zarr(zarr.open_group(name, mode="r"))
    return json.loads(Path(name, "zarr.json").read_text())["attributes"]["ome"]


def test_ome_zarr_goes_by_types_and_keeps_what_it_says():
    group = zarr.create_group("in.ome.zarr", zarr_format=2)
    group.create_array("0", data=VALUES)
    moves = [
        {"type": "scale", "scale": [1, 0.5, 0.25]},
        {"type": "translation", "translation": [0, 12, 34]},
    ]
    axes = [{"name": "ch", "type": "channel"}, {"name": "a", **MICRONS}, {"name": "b", **MICRONS}]
    window = {"min": 0, "max": 9, "start": 1, "end": 8}
    omero = {"channels": [{"label": name, "color": "0000FF", "window": window} for name in "pqr"]}
    datasets = [{"path": "0", "coordinateTransformations": moves}]
    group.attrs.update(
        multiscales=[{"version": "0.4", "axes": axes, "datasets": datasets}], omero=omero
    )
    write_image("out.ome.zarr", image := read_image("in.ome.zarr"))
    assert image.axes == "CYX"
    ome = ome_of("out.ome.zarr")
    assert (ome["omero"], ome["multiscales"][0]["datasets"]) == (omero, datasets)
    ome["multiscales"][0]["datasets"][0]["coordinateTransformations"][0]["scale"] = [1, 0.1, 0.1]
    zarr.open_group("out.ome.zarr").attrs["ome"] = ome
    assert read_image("out.ome.zarr").metadata["pixel_size"] == (0.1, 0.1)


def test_ome_zarr_takes_any_order_and_colour():
    write_image("a.ome.zarr", stack := np.stack([VALUES] * 2, 1), axes="ZCYX")
    assert [axis["name"] for axis in ome_of("a.ome.zarr")["multiscales"][0]["axes"]] == list("czyx")
    assert_array_equal(read_image("a.ome.zarr").data, stack.swapaxes(0, 1))
    write_image("b.ome.zarr", colour := VALUES.T.astype("u1"))
    assert [each["color"] for each in ome_of("b.ome.zarr")["omero"]["channels"]] == [
        "FF0000",
        "00FF00",
        "0000FF",
    ]
    assert_array_equal(read_image("b.ome.zarr").data, colour)


@pytest.mark.parametrize("metadata", [{}, {"categorical": True}])
def test_a_large_image_gets_a_pyramid(metadata, monkeypatch):
    monkeypatch.setattr(_zarr, "_PYRAMID_SIDE", 8)
    write_image("a.ome.zarr", Image(4 * VALUES[..., :9], "ZYX", metadata=metadata), chunks=3)
    levels = [
        zarr.open_array(f"a.ome.zarr/{each['path']}")[:]
        for each in ome_of("a.ome.zarr")["multiscales"][0]["datasets"]
    ]
    assert [level.shape[1:] for level in levels] == [(12, 9), (6, 5), (3, 3)]
    expected = (
        4 * VALUES[:, ::2, :8:2] if metadata else VALUES[..., :8].reshape(3, 6, 2, 4, 2).sum((2, 4))
    )
    assert_array_equal(levels[1][..., :4], expected)


@pytest.mark.parametrize("name", ["out.zarr", "out.ome.zarr"])
@pytest.mark.parametrize("lazy", [False, True])
def test_shards_are_kept(name, lazy):
    zarr.create_array(
        "in.zarr", data=VALUES, chunks=(1, 4, 4), shards=(2, 8, 8), dimension_names=list("zyx")
    )
    write_image(name, read_image("in.zarr", lazy=lazy))
    array = zarr.open_array(name + "/0" * ("ome" in name))
    assert (array.chunks, array.shards) == ((1, 4, 4), (2, 8, 8))
    assert_array_equal(array[:], VALUES)
