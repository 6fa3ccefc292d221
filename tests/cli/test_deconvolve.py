import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave.io import Image, read_image, write_image

VOLUME = np.random.default_rng(0).random((6, 20, 24), np.float32)
PSF = np.float32([[[1, 2], [3, 9]]] * 3)


@pytest.fixture(autouse=True)
def files(tmp_path):
    write_image(tmp_path / "v.tif", VOLUME, axes="ZYX")
    write_image(tmp_path / "v.zarr", VOLUME, axes="ZYX")
    write_image(tmp_path / "solid.tif", PSF, axes="ZYX")
    write_image(tmp_path / "flat.tif", PSF[0])


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("v.tif --planes --psf flat.tif", {"psf": PSF[0]}),
        ("v.tif --volume --psf solid.tif --nonnegative", {"psf": PSF, "nonnegative": True}),
        ("v.zarr --planes --sigma 1", {"sigma": 1}),
        ("v.tif --sigma 1.5,1,0.5", {"sigma": (1.5, 1, 0.5), "axes": (0, 1, 2)}),
    ],
)
def test_flags_reach_the_library(cli, flags, options):
    cli(f"deconvolve {flags} -o out.tif")
    assert_allclose(
        read_image("out.tif").data.squeeze(), sw.deconvolve(VOLUME, **options), atol=1e-4
    )


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("--planes --psf solid.tif -o a.tif", 1, "psf has shape"),
        ("--psf flat.tif -o flat.tif --overwrite", 2, "replace the input"),
        ("--psf none.tif -o a.tif", 1, "none.tif"),
        ("-o a.tif", 2, "--psf"),
    ],
)
def test_refusals(refused, flags, status, message):
    assert message in refused(f"deconvolve v.tif {flags}", status=status)


def test_a_psf_with_other_pixels_is_refused(cli, refused):
    for name, size, unit in [("a", 0.2, "µm"), ("same", 200, "nm"), ("fine", 50, "nm")]:
        metadata = {"pixel_size": (size, size), "unit": unit}
        write_image(f"{name}.tif", Image(VOLUME[0], "YX", metadata=metadata))
    cli("deconvolve a.tif --psf same.tif -o b.tif")
    assert "steps of 0.05" in refused("deconvolve a.tif --psf fine.tif -o c.tif")
