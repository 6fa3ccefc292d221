"""No output touches an input, and a replaced output takes its side files with it."""

import os
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile

from splinewave.io import read_image, write_image

VALUES = np.arange(24 * 20, dtype=np.uint16).reshape(24, 20)
SMOOTH = "smooth --sigma 1 --overwrite"
WORLD = "30\n0\n0\n-30\n500015\n3999985\n"


@pytest.mark.parametrize(
    "command",
    ["smooth --sigma 1", "bilateral --sigma-spatial 1 --sigma-range 9", "denoise", "orientation"],
)
@pytest.mark.parametrize("name", ["a.ome.tif", "a.fits", "a.zarr"])
def test_an_input_is_never_its_own_output(refused, command, name):
    write_image(name, VALUES)
    assert f"replace the input {name}" in refused(
        f"{command} {name} -o {name} --overwrite", status=2
    )


@pytest.mark.parametrize("output", ["soft.tif", "hard.tif", "linked/a.tif", "in/../in/a.tif", "in"])
def test_nor_by_another_name(refused, output):
    write_image("in/a.tif", VALUES)
    os.symlink("in/a.tif", "soft.tif")
    os.link("in/a.tif", "hard.tif")
    os.symlink("in", "linked")
    assert "replace the input" in refused(f"{SMOOTH} in/a.tif -o {output}", status=2)
    assert "replace the input" in refused(f"{SMOOTH} soft.tif -o in/a.tif", status=2)


def test_nor_a_store_around_it_or_linked_from_it(refused):
    write_image("a.ome.zarr", VALUES)
    assert "replace the input" in refused(f"{SMOOTH} a.ome.zarr/0 -o a.ome.zarr", status=2)
    assert "inside the input" in refused(f"{SMOOTH} a.ome.zarr -o a.ome.zarr/b.tif", status=2)
    os.rename("a.ome.zarr/0", "b.zarr")
    os.symlink("../b.zarr", "a.ome.zarr/0")
    assert "a part of a.ome.zarr" in refused(f"{SMOOTH} a.ome.zarr -o b.zarr", status=2)


def test_nor_another_file_of_its_set(refused):
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="{z}.tif">id{z}</UUID></TiffData>'
        for z in range(2)
    )
    for z in range(2):
        description = (
            f'<?xml version="1.0"?><OME UUID="id{z}"><Image><Pixels DimensionOrder="XYZCT" '
            f'SizeX="20" SizeY="24" SizeZ="2" SizeC="1" SizeT="1">{planes}</Pixels></Image></OME>'
        )
        tifffile.imwrite(f"{z}.tif", VALUES, description=description, metadata=None)
    assert "1.tif, a part of 0.tif" in refused(f"{SMOOTH} 0.tif -o 1.tif", status=2)


def test_nor_as_the_side_file_of_an_output(refused):
    for name in ("b.tif", "b.tif.ovr"):
        tifffile.imwrite(name, VALUES)
    assert "replace the input b.tif.ovr" in refused(f"{SMOOTH} b.tif.ovr -o b.tif", status=2)


def test_a_replaced_output_loses_its_side_files(cli):
    write_image("a.tif", VALUES)
    place = {"transform": rasterio.Affine.scale(2, -2), "TFW": "YES"}
    with rasterio.open("b.tif", "w", "GTiff", 20, 24, 1, dtype="uint16", **place):
        pass
    with (
        rasterio.Env(TIFF_USE_OVR=True, GDAL_TIFF_INTERNAL_MASK=False),
        rasterio.open("b.tif", "r+") as file,
    ):
        file.build_overviews([2])
        file.write_mask(VALUES > 100)
    band = '<PAMRasterBand band="1"><Scale>9</Scale></PAMRasterBand>'
    Path("b.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")
    Path("b.txt").write_text("notes")
    assert {"b.tfw", "b.tif.ovr", "b.tif.msk"} < set(os.listdir())
    cli("smooth a.tif --sigma 0 -o b.tif --overwrite")
    assert sorted(os.listdir()) == ["a.tif", "b.tif", "b.txt"]
    assert read_image("b.tif").data.tolist() == VALUES.tolist()


def test_side_files_stay_if_the_output_fails_or_another_image_needs_them(cli, refused):
    for name in ("a.tiff", "a.tif"):
        write_image(name, VALUES)
    Path("a.tfw").write_text(WORLD)
    Path("a.tif.ovr").touch()
    refused(f"{SMOOTH} a.tiff -o a.tif --dtype uint8")
    cli(f"{SMOOTH} a.tiff -o a.tif")
    assert sorted(os.listdir()) == ["a.tfw", "a.tif", "a.tiff"]


def test_a_side_file_without_its_image_is_not_inherited(cli, refused):
    write_image("a.tif", VALUES)
    tifffile.imwrite("b.tif.msk", np.zeros_like(VALUES, np.uint8))
    assert "b.tif.msk would be read as a part of" in refused("smooth a.tif --sigma 1 -o b.tif")
    cli(f"{SMOOTH} a.tif -o b.tif")
    assert not np.ma.is_masked(read_image("b.tif").data)
