"""--volume, lengths with units, and the orientation command."""

from pathlib import Path

import numpy as np
import pytest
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
    ],
    ids=range(7),
)
def test_a_volume_has_the_spacing_of_its_file(cli, volume, command, expected):
    assert all("noise of" in line for line in cli(f"{command} v.tif --volume -o out.tif").errors)
    assert_allclose(read_image("out.tif").data, expected(volume), atol=1e-3)


def test_planes_take_units_and_say_that_they_are_planes(cli, volume):
    (line,) = cli("smooth v.tif --sigma 1um -o a.tif").errors
    assert "--volume" in line
    assert_allclose(read_image("a.tif").data, sw.gaussian_filter(volume, (0, 2, 4)), atol=1e-3)
    assert cli("smooth v.tif --sigma 2 -o b.tif --quiet").errors == []
    assert_allclose(read_image("b.tif").data, sw.elliptical_filter(volume, 2), atol=1e-3)


def test_an_uncalibrated_file(cli, refused, volume):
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
