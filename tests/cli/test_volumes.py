"""--volume, lengths with units, and the orientation command."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave.io import Image, read_image, write_image

SCALE = {"pixel_size": (0.5, 0.25), "z_spacing": 1.0, "unit": "um"}
SPACE = {"axes": (0, 1, 2), "spacing": (4, 2, 1)}


@pytest.fixture
def volume(cli, noise):
    values = noise(6, 20, 24)
    write_image("v.tif", Image(values, "ZYX", metadata=SCALE))
    write_image("bare.tif", values, axes="ZYX")
    return values


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("smooth --sigma 3", lambda v: sw.gaussian_filter(v, 3, **SPACE)),
        ("smooth --sigma 750nm", lambda v: sw.gaussian_filter(v, 3, **SPACE)),
        ("smooth --sigma 1mm --spacing 1,1,0.5mm", lambda v: sw.gaussian_filter(v, (1, 1, 2))),
        (
            "smooth --sigma 1um --sigma-across 2 --direction 1,0,-1",
            lambda v: sw.ellipsoidal_filter(v, 4, 2, (1, 0, -1), **SPACE),
        ),
        (
            "bilateral --sigma-spatial 0.5µm --sigma-range 50",
            lambda v: sw.bilateral_filter(v, 2, 50, **SPACE),
        ),
        ("denoise --method anisotropic", lambda v: sw.denoise_anisotropic(v, **SPACE)),
        ("denoise --method bilateral", lambda v: sw.denoise_bilateral(v, **SPACE)),
        ("smooth --sigma 2,0,0.5um", lambda v: sw.gaussian_filter(v, (2, 0, 2))),
        ("smooth --sigma 4,2,1 --kernel gaussian", lambda v: sw.gaussian_filter(v, 1)),
        ("smooth --sigma 1 --spacing 1,1um", lambda v: sw.gaussian_filter(v, 1)),
        ("deconvolve --sigma 1,0.5,0.25um", lambda v: sw.deconvolve(v, sigma=1, axes=(0, 1, 2))),
    ],
    ids=range(11),
)
def test_a_volume_has_the_spacing_of_its_file(cli, volume, command, expected):
    assert all("noise of" in line for line in cli(f"{command} v.tif -o out.tif").errors)
    assert_allclose(read_image("out.tif").data, expected(volume), atol=1e-3)


def test_planes_take_units(cli, volume):
    assert cli("smooth v.tif --planes --sigma 1um -o a.tif").errors == []
    assert_allclose(read_image("a.tif").data, sw.gaussian_filter(volume, (0, 2, 4)), atol=1e-3)
    assert cli("smooth v.tif --sigma 2 -o b.tif --planes").errors == []
    assert_allclose(read_image("b.tif").data, sw.elliptical_filter(volume, 2), atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--sigma 2 --sigma-across 1 --angle 1", {"sigma_across": 1, "angle": 1}),
        ("--sigma 2 --kernel box_spline", {"kernel": "box_spline"}),
        ("--sigma 2,2", {}),
        ("--sigma 2 --spacing 1,1", {}),
    ],
)
def test_a_flag_without_a_form_for_volumes_asks_for_planes(cli, volume, flags, options):
    (line,) = cli(f"smooth v.tif {flags} -o a.tif").errors
    assert "as with --planes" in line
    assert_allclose(read_image("a.tif").data, sw.elliptical_filter(volume, 2, **options), atol=0.1)


def test_four_nuclei_give_four_rows(cli):
    z, y, x = np.mgrid[0:24:1.0, 0:48:0.5, 0:48:0.5]
    centres = [(10, 12, 12), (12, 14, 34), (13, 34, 14), (11, 33, 33)]
    inside = sum(np.hypot(z - a, np.hypot(y - b, x - c)) < 5 for a, b, c in centres)
    counts = np.random.default_rng(0).poisson(3 + 12 * inside).astype(np.uint16)
    write_image("a.tif", Image(counts, "ZYX").with_spacing((1, 0.5, 0.5), "um"))
    command = "cells a.tif --min-radius 3um --max-radius 8um --table -"
    assert len(cli(command).out.splitlines()) == 1 + 4
    assert len(cli(command, "--planes").out.splitlines()) > 30


ASKING = "cells --min-radius 3 --max-radius 6", "orientation", "deconvolve --sigma 1"


@pytest.mark.parametrize("command", ASKING)
def test_an_uncalibrated_stack_is_not_guessed_at(cli, refused, volume, command):
    line = refused(f"{command} bare.tif -o out/")
    assert all(word in line for word in ("bare.tif", "--volume", "--planes"))
    for number, flags in enumerate(["--volume", "--planes", "--spacing 2,1,1", "--axes TYX"]):
        cli(f"{command} bare.tif {flags} -o {number}/")


@pytest.mark.parametrize("kind", ["FREQ", "VRAD", "WAVE", "STOKES", "TIME"])
def test_only_space_is_spatial(cli, volume, kind):
    cards = {f"{key}{n}": at for n in (1, 2, 3) for key, at in [("CDELT", 2.0), ("CUNIT", "m")]}
    fits.writeto("a.fits", volume, fits.Header(cards | {"CTYPE3": kind}))
    assert cli("smooth a.fits --sigma 2 -o b.fits").errors == []
    assert_allclose(fits.getdata("b.fits"), sw.elliptical_filter(volume, 2), atol=1e-3)
    cli("orientation a.fits --no-preview -o c.fits")
    assert fits.getdata("c.fits").shape == volume.shape


def test_denoising_along_time(cli, refused):
    scene = 30 * np.random.default_rng(0).random((32, 32))
    movie = np.random.default_rng(1).normal(scene, 10, (2, 16, 32, 32)).astype(np.float32)
    write_image("a.tif", movie.swapaxes(0, 1), axes="TCYX")
    cli("denoise a.tif --noise-sigma 10 --time -o time.tif")
    cli("denoise a.tif --noise-sigma 10 -o frames.tif")
    along, apart = (read_image(name).data for name in ("time.tif", "frames.tif"))
    assert_allclose(along[:, 1], sw.denoise_wavelet(movie[1], 10, axes=(0, 1, 2)), atol=1e-3)
    assert np.std(along - scene) < 0.8 * np.std(apart - scene)
    assert "--time needs a T axis" in refused("denoise a.tif --axes ZCYX --time -o b.tif")


def test_displacement_takes_calibrated_stacks_for_volumes(cli, volume):
    cli("displacement v.tif v.tif --no-preview -o a.npy")
    cli("displacement v.tif v.tif --no-preview --planes -o b.npy")
    assert (np.load("a.npy").shape[-1], np.load("b.npy").shape[-1]) == (3, 2)


def test_an_uncalibrated_file(cli, refused, volume):
    assert "one by one" in cli("smooth bare.tif --sigma 1 -o planes.tif").errors[0]
    assert "--spacing" in refused("smooth bare.tif --volume --sigma 1um -o a.tif")
    assert "--spacing" in refused("smooth v.tif --volume --sigma 1um --spacing 2,1,1 -o a.tif")
    assert "three" in refused("smooth v.tif --volume --sigma 1 --spacing 1,1 -o a.tif")
    assert "cubes" in cli("smooth bare.tif --volume --sigma 1 -o a.tif").errors[0]
    cli("smooth bare.tif --volume --sigma 1um --spacing 2,0.5,0.5um -o b.tif")
    metadata = read_image("b.tif").metadata
    assert (metadata["z_spacing"], metadata["pixel_size"]) == (2, (0.5, 0.5))


def test_an_oriented_bilateral_filter(cli, noise):
    write_image("a.tif", image := noise(30, 40))
    cli(
        "bilateral a.tif --sigma-spatial 3 --sigma-across 1 --angle 30 --degrees --sigma-range "
        "50 -o b.tif"
    )
    expected = sw.bilateral_filter(image, 3, 50, sigma_across=1, angle=np.pi / 6)
    assert_allclose(read_image("b.tif").data, expected, atol=1e-3)


def test_the_angle_of_stripes(cli):
    rows, columns = np.indices((64, 64))
    write_image("a.tif", np.sin(rows * np.cos(np.pi / 6) - columns * np.sin(np.pi / 6)))
    cli("orientation a.tif --degrees -o out/")
    assert read_image("out/a-orientation.tif").data[32, 32] == pytest.approx(30, abs=0.1)
    assert read_image("out/a-orientation-coherence.tif").data[32, 32] > 0.99
    assert read_image("out/a-orientation-preview.png").data.std() > 10


def test_directions_of_a_volume_steer_its_smoothing(cli, volume):
    cli("orientation v.tif --volume --sigma 1um -o d.tif")
    direction = sw.structure_tensor(volume, 4, **SPACE).direction
    assert read_image("d.tif").axes == "ZYXS"
    assert Path("d-preview.png").exists()
    cli("smooth v.tif --volume --sigma 4 --sigma-across 2 --direction d.tif -o s.tif")
    assert_allclose(
        read_image("s.tif").data, sw.ellipsoidal_filter(volume, 4, 2, direction, **SPACE), atol=1e-2
    )


def test_a_flat_image_has_a_picture_too(cli):
    write_image("a.tif", np.ones((1, 1, 5), np.uint8), axes="ZYX")
    for flags in ("-o a/", "-o b/ --volume"):
        assert cli(f"orientation a.tif {flags}").out.count("Wrote") == 3


def test_imagej_slices_without_a_step_may_be_a_volume(cli, volume):
    metadata = {"axes": "ZYX", "unit": "um"}
    tifffile.imwrite("a.tif", volume, imagej=True, resolution=(4, 2), metadata=metadata)
    assert "--volume if they lie 1µm apart" in cli("orientation a.tif -o o.tif", status=1).errors[0]
    cli("smooth a.tif --sigma 3 -o planes.tif")
    planes = read_image("planes.tif")
    assert planes.spacing == (0.5, 0.25)
    assert_allclose(planes.data, sw.gaussian_filter(volume, 3, axes=(1, 2)), atol=1e-3)
    cli("smooth a.tif --sigma 3 --volume -o volume.tif")
    whole = read_image("volume.tif")
    assert whole.spacing == (1, 0.5, 0.25)
    assert_allclose(whole.data, sw.gaussian_filter(volume, 3, **SPACE), atol=1e-3)


@pytest.mark.parametrize(
    "command",
    [
        "cells --min-radius 2 --max-radius 3 -o a.csv",
        "orientation -o o.tif",
        "deconvolve --sigma 1 -o o.tif",
    ],
)
def test_a_stack_without_names_may_be_a_volume(cli, volume, command):
    tifffile.imwrite("pages.tif", volume)
    assert "--axes ZYX --volume" in cli(f"{command} pages.tif", status=1).errors[0]
    cli(f"{command} pages.tif --planes")


def test_two_whole_widths_are_spelled_out(cli, volume):
    assert "1 along Y and 5 along X" in cli("smooth v.tif --planes --sigma 1,5 -o o.tif").errors[0]
    assert_allclose(read_image("o.tif").data, sw.gaussian_filter(volume, (0, 1, 5)), atol=1e-3)


@pytest.mark.parametrize(
    "command", ["orientation --sigma 2,1,1um", "bilateral --sigma-range 1 --sigma-spatial 1,5"]
)
def test_a_flag_of_one_length_says_so(cli, volume, command):
    assert "takes one length for all axes" in cli(f"{command} v.tif -o o.tif", status=2).errors[0]
