"""Commands lose nothing that a file holds."""

from pathlib import Path

import numpy as np
import pytest
from astropy.io import fits
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave.io import Image, read_image, write_image

IMAGE = np.random.default_rng(0).integers(100, 500, (24, 20)).astype(np.int16)


@pytest.mark.parametrize("name", ["a.tif", "a.zarr", "a.fits"])
@pytest.mark.parametrize(
    "command", ["smooth --sigma 2", "bilateral --sigma-spatial 2 --sigma-range 1e5", "denoise"]
)
def test_no_data_is_missing_and_is_written_back(cli, name, command):
    holes = np.ma.masked_greater(np.stack([IMAGE] * 2), 480)
    write_image(name, Image(holes, "TYX", metadata={"no_data": -32768}))
    cli(f"{command} {name} -o out/")
    result = read_image(f"out/{name}")
    assert (result.data.dtype, result.metadata["no_data"]) == (np.int16, -32768)
    assert (result.data.mask == holes.mask).all()
    assert 50 < result.data.min() < result.data.max() < 550


def test_angles_on_the_sky_and_a_header_that_cannot_follow(cli):
    sky = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CDELT1": -1 / 3600, "CDELT2": 1 / 3600}
    fits.writeto("a.fits.gz", IMAGE * 1.0, fits.Header(sky))
    assert cli("smooth a.fits.gz --sigma 2arcsec -o out/").errors == []
    assert_allclose(fits.getdata("out/a.fits.gz"), sw.gaussian_filter(IMAGE * 1.0, 2), atol=1e-6)
    assert "FITS header" in cli("smooth a.fits.gz --sigma 1 -o a.npy").errors[0]


def test_a_folder_counts_what_it_skips(cli):
    write_image("in/a.nii.gz", IMAGE)
    Path("in/notes.txt").touch()
    (line,) = cli("smooth in --sigma 1 -o out/").errors
    assert "skipped 1 of 2" in line
    assert Path("out/a.nii.gz").exists()
