"""``splinewave stereo`` writes the library's match."""

import os

import numpy as np
from numpy.testing import assert_array_equal

import splinewave as sw
from splinewave.io import Image, read_image, write_image


def test_disparity_mask_and_preview(cli, noise):
    scene = noise(32, 70, 3, dtype=np.uint8)
    left, right = scene[:, :64], scene[:, 6:]
    alpha = noise(32, 64, dtype=np.uint8) | 1
    alpha[10, 30] = 0
    write_image("left.png", Image(np.dstack([left, alpha]), "YXS", has_alpha=True))
    write_image("right.png", right)
    seen = np.where(alpha[..., None], left, np.float32(np.nan))
    match = sw.stereo_match(seen, right, 12, min_disparity=-2, channel_axis=-1)
    valid = match.valid & (alpha > 0)
    command = "stereo left.png right.png --min-disparity -2 --max-disparity 12"

    cli(f"{command} -o filled.pfm --valid valid.png")
    assert_array_equal(read_image("filled.pfm").data, match.disparity)
    assert_array_equal(read_image("valid.png").data, 255 * valid)
    cli(f"{command} -o marked.tif --invalid nan")
    assert_array_equal(read_image("marked.tif").data, np.where(valid, match.disparity, np.nan))
    filled, marked = (
        read_image(f"{n}-preview.png").color.max(-1) == 0 for n in ("filled", "marked")
    )
    assert marked.mean() - filled.mean() > 0.5 * np.mean(~valid)


def test_stacks(cli, refused, noise):
    scene = noise(2, 24, 44)
    write_image("left.tif", scene[..., :40], axes="TYX")
    write_image("right.tif", scene[..., 4:], axes="TYX")
    cli("stereo left.tif right.tif --max-disparity 8 --method wta --window 5 -o out --no-preview")
    assert os.listdir("out") == ["left-disparity.tif"]
    result = read_image("out/left-disparity.tif")
    match = sw.stereo_match(scene[..., :40], scene[..., 4:], 8, method="wta", window=5)
    assert result.axes == "TYX"
    assert_array_equal(result.data, match.disparity)

    write_image("long.tif", scene[:1, :, 4:].repeat(3, 0), axes="TYX")
    assert "does not fit" in refused("stereo left.tif long.tif --max-disparity 8 -o new.tif")
    write_image("wide.tif", scene, axes="TYX")
    line = refused("stereo left.tif wide.tif --max-disparity 8 -o new.tif")
    assert "left.tif and wide.tif: the views have shapes" in line


def test_what_the_right_view_hides_is_not_valid(cli, noise):
    scene, alpha = noise(32, 70, dtype=np.uint8), np.full((32, 64), 255, np.uint8)
    alpha[:, 20:40] = 0
    write_image("left.png", scene[:, :64])
    write_image("right.png", Image(np.dstack([scene[:, 6:], alpha]), "YXS", has_alpha=True))
    cli("stereo left.png right.png --max-disparity 12 -o d.pfm --valid valid.png")
    valid = read_image("valid.png").data
    assert not valid[:, 28:44].any()
    assert valid[:, 52:60].all()
