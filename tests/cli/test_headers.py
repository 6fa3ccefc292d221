"""An output's header is true of the output, and text in it stays text."""

import csv
import gzip
import os
import sys
from pathlib import Path

import mrcfile
import nibabel
import numpy as np
import pytest
import rasterio
import tifffile
import zarr
from astropy.io import fits
from astropy.wcs import WCS
from numpy.testing import assert_allclose

from splinewave.io import Image, read_image, write_image

CUBE = np.random.default_rng(0).random((4, 16, 20), np.float32)
SKY = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRPIX1": 3, "CRVAL1": 20.0}
TURN = np.array([[0.8, -0.6], [0.6, 0.8]])


def matrix_cards(form, matrix, key=""):
    return {f"{form}{i + 1}_{j + 1}{key}": matrix[i, j] for i, j in np.ndindex(2, 2)}


@pytest.mark.parametrize(
    "cards",
    [
        {"CDELT1": -1e-3, "CDELT2": 1e-3, "CROTA2": 30.0},
        {"CDELT1": -1e-3, "CDELT2": 1e-3, **matrix_cards("PC", TURN)},
        matrix_cards("PC", 1e-3 * TURN),
        matrix_cards("CD", 1e-3 * TURN),
    ],
)
def test_spacing_reaches_every_world_of_fits(cli, cards):
    other = {f"{key}A": value for key, value in SKY.items()} | matrix_cards("CD", 1e-3 * TURN, "A")
    fits.writeto("a.fits", CUBE[0], fits.Header(SKY | cards | other))
    assert cli("smooth a.fits --spacing 7.2,1.8arcsec --sigma 1 -o b.fits").errors == []
    for key in " A":
        old, new = (WCS(fits.getheader(name), key=key) for name in ("a.fits", "b.fits"))
        assert_allclose(new.pixel_scale_matrix, old.pixel_scale_matrix * [0.5, 2])


@pytest.mark.parametrize("name", ["b.fits", "b.nii", "b.mrc", "b.tif", "b.ome.tif", "b.ome.zarr"])
@pytest.mark.parametrize("source", ["a.fits", "a.nii", "a.mrc", "a.tif"])
def test_spacing_is_written(cli, source, name):
    write_image(source, CUBE, axes="ZYX")
    cli(f"smooth {source} --spacing 3,2,0.5um --sigma 1um -o {name}")
    image = read_image(name)
    size = 1e4 if name == "b.mrc" else 1
    assert_allclose(image.spacing, size * np.array([3, 2, 0.5]), rtol=1e-6)
    assert image.metadata["unit"] == ("Å" if name == "b.mrc" else "µm")


def test_a_spacing_that_cannot_be_written_is_named(cli):
    fits.writeto("a.fits", CUBE[0], fits.Header(SKY | {"CDELT1": -1e-3, "CDELT2": 1e-3}))
    (line,) = cli("smooth a.fits --spacing 1,1km --sigma 1 -o b.fits").errors
    assert "keep their steps in deg" in line
    assert fits.getval("b.fits", "CDELT2") == 1e-3
    np.save("a.npy", CUBE[0])
    assert "spacing in km" in cli("smooth a.npy --spacing 1,1km --sigma 1 -o b.npy").errors[0]


@pytest.mark.parametrize(("spacing", "size"), [("2.5,2,2mm", 1), ("2500,2000,2000um", 1000)])
def test_both_transforms_of_nifti_keep_their_own_space(cli, spacing, size):
    scanner = np.array([[2.0, 0, 0, 5], [0, 2, 0, 6], [0, 0, 2, 7], [0, 0, 0, 1]])
    standard = np.array([[0, -2, 0, 90], [2, 0, 0, -126], [0, 0, 2, -72], [0, 0, 0, 1.0]])
    image = nibabel.Nifti1Image(CUBE.T, None)
    image.set_qform(scanner, "scanner")
    image.set_sform(standard, "mni")
    image.header.set_xyzt_units("mm")
    image.to_filename("a.nii")
    cli(f"smooth a.nii --spacing {spacing} --sigma 2 -o b.nii")
    header = nibabel.load("b.nii").header
    assert (header["qform_code"], header["sform_code"]) == (1, 4)
    assert header.get_xyzt_units()[0] == ("mm" if size == 1 else "micron")
    for new, old in [(header.get_qform(), scanner), (header.get_sform(), standard)]:
        assert_allclose(new[:3], size * old[:3] * [1, 1, 1.25, 1])


def test_spacing_reaches_the_transform_of_a_map(cli):
    transform = rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)
    with rasterio.open(
        "a.tif", "w", "GTiff", 20, 16, 1, "EPSG:32633", transform, "float32"
    ) as file:
        file.write(CUBE[:1])
        file.units = ["kelvin"]
    cli("smooth a.tif --spacing 0.02,0.01km --sigma 1 -o b.tif")
    cli("orientation a.tif --no-preview -o c.tif")
    with rasterio.open("b.tif") as smooth, rasterio.open("c.tif") as angles:
        assert smooth.transform.almost_equals(rasterio.Affine(10, 0, 5e5, 0, -20, 4e6))
        assert (smooth.crs, smooth.units) == ("EPSG:32633", ("kelvin",))
        assert (angles.transform, angles.units) == (transform, (None,))


def test_a_translation_follows_its_unit(cli):
    metadata = {"pixel_size": (500, 500), "unit": "nm", "translation": {"Y": 1e4, "X": 2e4}}
    write_image("a.ome.zarr", Image(CUBE[0], "YX", metadata=metadata))
    cli("smooth a.ome.zarr --spacing 0.5,0.5um --sigma 2 -o b.ome.zarr")
    assert read_image("b.ome.zarr").metadata["translation"] == pytest.approx({"Y": 10, "X": 20})


@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "png", "fits", "nii", "zarr", "ome.zarr"])
@pytest.mark.parametrize("flags", ["", "--spacing 1,1um"])
def test_our_own_labels_are_never_averaged(cli, refused, discs, suffix, flags):
    write_image("a.tif", discs((20, 20)))
    cli(f"cells a.tif --min-radius 3 --max-radius 10 --table - --labels b.{suffix} {flags}")
    for command in ("smooth --sigma 1", "denoise", "deconvolve --sigma 1"):
        assert f"b.{suffix}: it holds labels" in refused(f"{command} b.{suffix} -o c.tif")


def test_nor_are_those_of_other_programs(refused):
    atlas = nibabel.Nifti1Image(np.ones((8, 8, 2), "i2"), np.eye(4))
    atlas.header.set_intent("label")
    atlas.to_filename("a.nii")
    labels = zarr.create_group("a.zarr").create_group("labels")
    labels.create_array("cells", data=np.ones((8, 8), "u2"))
    zarr.create_array("b.zarr", data=np.ones((8, 8), "u1"), attributes={"flag_values": [0, 1]})
    for name in ("a.nii", "a.zarr/labels/cells", "b.zarr"):
        assert "it holds labels" in refused(f"smooth {name} --sigma 1 -o c.tif")


def test_a_map_that_may_be_a_stack_keeps_its_voxels_as_a_volume(cli, refused):
    with mrcfile.new("a.mrc", CUBE) as file:
        file.voxel_size, file.header.ispg = 2, 0
    assert "--volume" in refused("orientation a.mrc -o b.tif")
    for command in ("smooth --sigma 1", "orientation"):
        cli(f"{command} a.mrc --volume -o b.tif --overwrite")
        assert read_image("b.tif").spacing == (2, 2, 2)


@pytest.mark.parametrize("flags", ["", "--stream"])
@pytest.mark.parametrize(
    "command", ["smooth --sigma 2", "bilateral --sigma-spatial 2 --sigma-range 1e6", "denoise"]
)
def test_flagged_pixels_stay_missing_and_harm_no_other(cli, command, flags):
    flagged = CUBE > 0.98
    science = fits.PrimaryHDU(np.where(flagged, 65535, 100).astype(np.uint16))
    fits.HDUList([science, fits.ImageHDU(flagged.astype(np.int16), name="DQ")]).writeto("a.fits")
    cli(f"{command} a.fits {flags} -o b.fits")
    assert_allclose(fits.getdata("b.fits"), np.where(flagged, np.nan, 100), atol=0.01)


def test_a_file_that_is_only_read_gets_a_name_that_is_written(cli):
    mrcfile.write("a.map", CUBE, voxel_size=1)
    os.mkdir("in")
    Path("in/a.map.gz").write_bytes(gzip.compress(Path("a.map").read_bytes()))
    os.rename("a.map", "in/b.ccp4")
    tifffile.imwrite("scan", CUBE[0])
    cli("smooth in scan --sigma 1 -o out/")
    assert sorted(os.listdir("out")) == ["a.map", "b.mrc", "scan.tif"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("suffix", ["fits", "fits.fz", "fits.gz", "nii", "mrc", "tif", "zarr"])
def test_a_write_that_fails_names_its_file(cli, refused, noise, suffix):
    import resource

    np.save("a.npy", noise(300, 300))
    cli("smooth a.npy --sigma 1 -o compiled.npy")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
    try:
        line = refused(f"smooth a.npy --sigma 1 -o b.{suffix}")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert line.startswith(f"splinewave: cannot write b.{suffix}: ")


TEXTS = [
    "a,=1+1,b",
    '"<x y="1">&amp;',
    "=1;=2",
    "007",
    "true",
    " é 細 ",
    "it's $\\x^$",
    "a=b\\u0041",
]


@pytest.mark.parametrize("text", TEXTS)
def test_a_unit_stays_inside_its_column(cli, discs, text):
    write_image("a.tif", Image(discs((20, 20)), "YX").with_spacing((2, 2), text))
    cli("cells a.tif --min-radius 3 --max-radius 10 --no-overlay --measure -o a.csv")
    content = Path("a.csv").read_text("utf-8")
    assert content.startswith("\ufeff") != text.isascii()
    heading, row = csv.reader(content.splitlines())
    assert len(heading) == len(row)
    assert f"area_{text.replace(';', '_')}2" in heading
    assert ";" not in content


@pytest.mark.parametrize("text", [*TEXTS, "two\nlines\0"])
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("a.tif", ["unit", "value_unit", "channel_names", "display_mode"]),
        ("a.ome.tif", ["channel_names"]),
        ("a.zarr", ["unit", "value_unit", "channel_names", "display_mode"]),
        ("a.ome.zarr", ["value_unit", "channel_names"]),
    ],
)
def test_text_comes_back_as_it_was(tmp_path, name, keys, text):
    def described(text):
        return {key: (text, "other") if key == "channel_names" else text for key in keys}

    metadata = described(text) | {"pixel_size": (2, 2)}
    write_image(tmp_path / name, Image(CUBE[:2], "CYX", metadata=metadata))
    found = read_image(tmp_path / name).metadata
    assert {key: found[key] for key in keys} == described(
        text.replace("\n", " ").replace("\0", " ")
    )


@pytest.mark.parametrize("text", ["it's / 'END'", "x" * 200, "\N{MICRO SIGN}Jy\nEND"])
def test_text_stays_in_its_fits_card(tmp_path, text):
    write_image(tmp_path / "a.fits", Image(CUBE, "ZYX", metadata={"value_unit": text}))
    assert fits.getval(tmp_path / "a.fits", "BUNIT") == text.replace("\n", " ").replace("µ", "u")


@pytest.mark.parametrize("name", ["$\\nothing^$.tif", "細胞.tif"])
def test_a_name_in_a_title_stays_text(cli, name):
    write_image(name, CUBE[0])
    assert cli("orientation -o a.tif", name).errors == []
    assert read_image("a-preview.png").data.std() > 10
