"""What a file says about its values is honoured, kept, or named when it is left behind."""

from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
import xarray
from astropy.io import fits
from numpy.testing import assert_allclose, assert_array_equal

from splinewave.io import Image, read_image, write_image

RAMP = np.arange(1, 81, dtype=np.uint8).reshape(8, 10)
KEYS = (34735, "H", 12, (1, 1, 0, 2, 1024, 0, 1, 1, 3076, 0, 1, 9001))
PLACED = [(33550, "d", 3, (2, 3, 0)), (33922, "d", 6, (0,) * 6), KEYS]


def no_data(value):
    return [(42113, "s", 0, str(value))]


def test_reordered_axes_take_their_steps_along_and_name_the_header(cli):
    nibabel.save(nibabel.Nifti1Image(np.ones((5, 6, 7), "f4"), np.diag([1, 2, 3, 1])), "in.nii")
    metadata = read_image("in.nii", axes="XYZ").metadata
    assert (metadata["z_spacing"], *metadata["pixel_size"]) == (1, 2, 3)
    assert "NIfTI header" in cli("smooth in.nii --axes XYZ --sigma 1 -o out.nii").errors[0]


def test_xarray_with_zero_for_missing(cli, refused):
    values = xarray.DataArray(
        np.where(RAMP == 5, np.nan, RAMP), {"y": range(8), "x": range(10)}, attrs={"units": "K"}
    )
    encoding = {"t": {"dtype": "uint8", "_FillValue": 0}}
    values.to_dataset(name="t").to_zarr("in.zarr", zarr_format=2, encoding=encoding)
    assert_array_equal(read_image("in.zarr").data.mask, RAMP == 5)
    assert (
        "coordinates and attributes ('units')"
        in cli("smooth in.zarr --sigma 1 -o out.zarr").errors[0]
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_sidecars_of_gdal(cli, lazy):
    tifffile.imwrite("a.tif", RAMP)
    tifffile.imwrite("a.tif.msk", (RAMP > 9).astype(np.uint8))
    data = read_image("a.tif", lazy=lazy).data
    assert_array_equal((data.compute() if lazy else data).mask, RAMP <= 9)
    tifffile.imwrite("b.tif", RAMP)
    band = "<NoDataValue>7.0E+00</NoDataValue><Scale>0.5</Scale><Offset>10</Offset>"
    Path("b.tif.aux.xml").write_text(
        f'<PAMDataset><PAMRasterBand band="1">{band}</PAMRasterBand></PAMDataset>'
    )
    assert_allclose(read_image("b.tif", lazy=lazy).data, np.where(RAMP == 7, np.nan, RAMP / 2 + 10))


@pytest.mark.parametrize("inherit", [True, False])
def test_fits_headers_are_neither_mixed_nor_left_dangling(cli, inherit):
    primary = fits.PrimaryHDU(header=fits.Header({"OBSERVAT": "Roque", "CROTA2": 30.0}))
    own = fits.Header({"INHERIT": inherit, "CDELT1": 2.0, "CPDIS1": "Lookup", "D2IMEXT": "x"})
    fits.HDUList([primary, fits.ImageHDU(RAMP, own)]).writeto("in.fits")
    cli("smooth in.fits --sigma 1 -o out.fits")
    kept = set(fits.getheader("out.fits")) & {*own, "OBSERVAT", "CROTA2"}
    assert kept == ({"CDELT1", "OBSERVAT"} if inherit else {"CDELT1"})


def test_no_data_names_a_stored_value(cli):
    values = RAMP % 16
    tifffile.imwrite("white.tif", values, extratags=no_data(3), photometric="miniswhite")
    packed = values[:, ::2] << 4 | values[:, 1::2]
    tifffile.imwrite("4-bit.tif", packed, extratags=no_data(3), metadata=None)
    with tifffile.TiffFile("4-bit.tif", mode="r+") as tiff:
        tiff.pages.first.tags["ImageWidth"].overwrite(10)
        tiff.pages.first.tags["BitsPerSample"].overwrite(4)
    for name in ("white.tif", "4-bit.tif"):
        assert_array_equal(read_image(name).data.mask, values == 3)


def test_a_scaled_and_turned_map_keeps_its_no_data_and_pixel_size(cli):
    scale = '<GDALMetadata><Item name="SCALE" sample="0" role="scale">0.5</Item></GDALMetadata>'
    matrix = (3, 8, 0, 0, 4, -6, *[0] * 9, 1)
    tifffile.imwrite(
        "in.tif",
        RAMP,
        extratags=[*no_data(3), (42112, "s", 0, scale), (34264, "d", 16, matrix), KEYS],
    )
    assert read_image("in.tif").metadata["pixel_size"] == (10, 5)
    cli("smooth in.tif --sigma 1 -o out.tif")
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.pages[0].tags.valueof(42113) == "nan"


@pytest.mark.parametrize("more", ["", "--stream"])
def test_a_gap_in_one_band_spares_the_others(cli, more):
    bands = np.stack([RAMP, RAMP + 100, RAMP + 100], -1)
    tifffile.imwrite(
        "in.tif",
        bands,
        photometric="minisblack",
        planarconfig="contig",
        extratags=[*PLACED, *no_data(33)],
    )
    cli(f"bilateral in.tif --sigma-spatial 1 --sigma-range 5 -o out.tif {more}")
    assert_array_equal(read_image("out.tif").data.mask, bands == 33)
    with tifffile.TiffFile("out.tif") as tiff:
        assert tiff.pages[0].photometric.name == "MINISBLACK"


def test_no_direction_is_written_where_there_are_no_data(cli):
    tifffile.imwrite("in.tif", RAMP, extratags=no_data(33))
    cli("orientation in.tif -o out.tif --no-preview")
    for name in ("out.tif", "out-coherence.tif"):
        assert_array_equal(np.isnan(read_image(name).data), RAMP == 33)


def test_a_time_step_without_a_unit_survives(cli):
    write_image("in.ome.zarr", Image(np.stack([RAMP] * 2), "TYX", metadata={"frame_step": 5}))
    cli("smooth in.ome.zarr --sigma 1 -o out.ome.zarr")
    assert read_image("out.ome.zarr").metadata["frame_step"] == 5
    assert "second" not in Path("out.ome.zarr/zarr.json").read_text()
