"""``splinewave wavelets``, and the size of every picture."""

import io

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave.cli import subband_picture
from splinewave.cli.pictures import as_png
from splinewave.io import write_image


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--degree 2", lambda x: sw.gabor_transform(x[0, 0].mean(-1), degree=2)),
        (
            "--transform dual_tree --levels 2 --plane z=2,T=1 --channel 1",
            lambda x: sw.dual_tree_transform(x[1, 2, ..., 1], 2),
        ),
    ],
)
def test_wavelets_draws_the_chosen_plane(cli, noise, monkeypatch, flags, expected):
    drawn = []
    monkeypatch.setattr(
        subband_picture, "subbands", lambda pyramid, _: drawn.append(pyramid) or b""
    )
    write_image("in.tif", image := noise(2, 3, 24, 32, 3), axes="TZYXS")
    assert cli(f"wavelets in.tif -o out {flags}").out == "Wrote out/in-wavelets.png\n"
    assert_allclose(drawn[0].to_vector(), expected(image).to_vector(), atol=1e-3)


def test_wavelets_refuses_a_plane_that_is_not_there(refused, noise):
    write_image("in.tif", noise(2, 24, 32), axes="ZYX")
    assert "--plane Z must be from 0 to 1" in refused("wavelets in.tif --plane Z=2 -o a.png")
    assert "the axes are ZYX" in refused("wavelets in.tif --plane T=0 -o a.png")


@pytest.mark.parametrize("shape", [(1, 1), (2, 9000), (2600, 2100), (40, 9, 8)])
def test_pictures_are_neither_tiny_nor_huge(shape):
    values = np.zeros(shape, np.float32)
    fields = "row", "col", "radius", "major_radius", "minor_radius", "angle", "plane"
    cells = np.ones(1, [(name, float) for name in fields])
    made = as_png(lambda figure: sw.plot.overlay(values, cells, figure=figure))
    if len(shape) == 2:
        made += as_png(lambda figure: sw.plot.disparity(values, figure=figure))
    if shape == (2, 9000):
        made.append(subband_picture.subbands(sw.gabor_transform(values), "title"))
    for content in made:
        assert 800 <= max(imread(io.BytesIO(content)).shape) <= 2500


@pytest.mark.parametrize("show", ["amplitude", "both"])
def test_a_subband_lights_up_where_its_stripes_are(show):
    image = np.zeros((128, 128))
    image[16:48, 80:112] = np.cos(2.4 * np.arange(32))
    sheet = imread(io.BytesIO(subband_picture.subbands(sw.gabor_transform(image, 1), "", show)))
    panels = [sheet[72:328, 70 + 266 * n :][:, :256].max(-1) > 0.5 for n in range(6)]
    assert np.argmax([each.sum() for each in panels]) in (2, 3)
    assert_allclose(np.argwhere(panels[2]).mean(0) / 2, (32, 96), atol=2)
