from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import splinewave as sw
from splinewave.io import read_image, write_image

VOLUME = ndimage.gaussian_filter(np.random.default_rng(0).random((14, 40, 50), np.float32), 1.2)
MOVED = np.roll(VOLUME, (1, 2, -1), (0, 1, 2))


@pytest.fixture(autouse=True)
def files(tmp_path):
    first = VOLUME[0].copy()
    first[3, 4] = np.nan
    for name, values in {"a": first, "b": MOVED[1], "u": VOLUME, "v": MOVED}.items():
        write_image(tmp_path / f"{name}.tif", values, axes="ZYX"[-values.ndim :])


def test_formats(cli):
    expected = sw.estimate_displacement(
        read_image("a.tif").data, MOVED[1], motion="piecewise", initial=(2, -1)
    )
    for name in ("f.npy", "g.tif", "h.flo"):
        assert (
            "-preview.png"
            in cli(f"displacement a.tif b.tif --motion piecewise --initial=2,-1 -o {name}").out
        )
    for values in (np.load("f.npy"), read_image("g.tif").data):
        assert_array_equal(np.moveaxis(values, -1, 0), expected)
    data = Path("h.flo").read_bytes()
    assert (np.frombuffer(data, "<f4", 1), *np.frombuffer(data, "<i4", 2, 4)) == (202021.25, 50, 40)
    across, down = np.frombuffer(data, "<f4", offset=12).reshape(40, 50, 2).transpose(2, 0, 1)
    assert_array_equal([down, across], np.nan_to_num(expected, nan=1e10))


def test_volumes_and_stacks(cli):
    cli("displacement u.tif v.tif --volume -o f.tif --confidence c.tif")
    assert_allclose(np.median(read_image("f.tif").data, (0, 1, 2)), (1, 2, -1), atol=0.05)
    assert read_image("c.tif").axes == "ZYX"
    cli("displacement b.tif v.tif -o g.npy --no-preview")
    assert np.load("g.npy").shape == (14, 40, 50, 2)
    assert abs(np.load("g.npy")[1]).max() < 1e-3


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("u.tif v.tif --volume -o f.flo", 1, "one 2-D field"),
        ("a.tif b.tif -o f.png", 2, "TIFF, NPY"),
        ("a.tif b.tif --initial=1,2,3 -o f.tif", 1, "--initial"),
        ("a.tif b.tif -o a.tif", 2, "replace the input"),
    ],
)
def test_refusals(refused, flags, status, message):
    assert message in refused(f"displacement {flags}", status=status)
