"""smooth, bilateral and denoise give the library's results in the input's form."""

from pathlib import Path

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw
from splinewave.cli import main
from splinewave.io import Image, read_image, write_image

CALLS = {
    "smooth --sigma 2": lambda x, **k: sw.elliptical_filter(x, 2, kernel="gaussian", **k),
    "smooth --sigma 2 --kernel box_spline": (
        lambda x, **k: sw.elliptical_filter(x, 2, kernel="box_spline", **k)
    ),
    "smooth --sigma 3 --sigma-across 1 --angle -5e-1 --passes 2 --mode constant --cval -.5": (
        lambda x, **k: sw.elliptical_filter(
            x, 3, 1, -0.5, passes=2, mode="constant", cval=-0.5, **k
        )
    ),
    "smooth --sigma 3 --sigma-across 1 --angle -30 --degrees": (
        lambda x, **k: sw.elliptical_filter(x, 3, 1, -np.pi / 6, **k)
    ),
    "bilateral --sigma-spatial 2 --sigma-range 40": lambda x, **k: sw.bilateral_filter(
        x, 2, 40, **k
    ),
    "denoise": sw.denoise_wavelet,
    "denoise --noise-sigma 30 --wiener none --levels 2 --window 5": (
        lambda x, **k: sw.denoise_wavelet(x, 30, wiener=None, levels=2, window=5, **k)
    ),
    "denoise --method anisotropic --mode wrap": (
        lambda x, **k: sw.denoise_anisotropic(x, mode="wrap", **k)
    ),
    "denoise --method bilateral": sw.denoise_bilateral,
}


def assert_holds(path, expected):
    assert_allclose(read_image(path).data, expected, atol=2e-3)


@pytest.mark.parametrize("command", CALLS)
@pytest.mark.parametrize(("axes", "shape"), [("TCYX", (2, 3, 24, 30)), ("ZYXS", (2, 24, 30, 3))])
def test_planes_equal_the_whole_stack(cli, noise, command, axes, shape):
    write_image("in.tif", image := noise(*shape), axes=axes)
    said = cli(f"{command} in.tif -o out.tif")
    assert said.out == "Wrote out.tif\n"
    assert all("--volume" in line or "noise" in line for line in said.errors)
    assert read_image("out.tif").axes == axes
    assert_holds("out.tif", CALLS[command](image, channel_axis=-1 if "S" in axes else None))


def test_depth_and_metadata_survive(cli, noise):
    metadata = {"pixel_size": (0.5, 0.25), "unit": "µm", "channel_names": ["DAPI", "GFP"]}
    image = noise(2, 20, 24, dtype=np.uint16) * 200
    write_image("in.ome.tif", Image(image, "CYX", metadata=metadata))
    cli("smooth in.ome.tif --sigma 2 -o out")
    result = read_image("out/in.ome.tif")
    assert (result.data.dtype, result.metadata) == (np.uint16, read_image("in.ome.tif").metadata)
    assert_array_equal(result.data, np.rint(sw.elliptical_filter(image, 2)))


def test_axes_name_a_bare_array(cli, noise):
    np.save("in.npy", image := noise(20, 24, 3))
    cli("denoise in.npy --axes yxc -o out.tif")
    assert_holds("out.tif", sw.denoise_wavelet(image.transpose(2, 0, 1)))


def test_a_mask_is_smoothed_to_fractions(cli, noise):
    np.save("in.npy", mask := noise(20, 24) > 128)
    cli("smooth in.npy --sigma 2 -o out.npy")
    assert_holds("out.npy", sw.elliptical_filter(mask, 2))


def test_a_volume_is_found_wherever_z_stands(cli, refused, noise):
    write_image("in.tif", image := noise(8, 2, 16, 20), axes="ZCYX")
    cli("denoise in.tif --volume -o out.tif")
    assert_holds("out.tif", sw.denoise_wavelet(image, axes=(0, 2, 3)))
    assert "needs a Z axis" in refused("denoise in.tif --axes TCYX --volume -o new.tif")


def test_maps_are_matched_by_axis(cli, refused, noise):
    write_image("in.tif", image := noise(2, 2, 20, 24, 3), axes="TZYXS")
    write_image("sigma.tif", sigma := noise(2, 20, 24) / 60, axes="TYX")
    angle = noise(20, 24, dtype=np.uint8)
    write_image("angle.png", np.dstack([angle] * 3))
    cli("smooth in.tif --sigma sigma.tif --sigma-across 1 --angle angle.png --degrees -o out.tif")
    expected = sw.elliptical_filter(
        image, sigma[:, None], 1, np.radians(angle, dtype=float), channel_axis=-1
    )
    assert_holds("out.tif", expected)

    write_image("channels.tif", sigma, axes="CYX")
    write_image("small.tif", sigma[0, 1:])
    for name in ("channels.tif", "small.tif"):
        line = refused(f"smooth in.tif --sigma {name} -o new.tif")
        assert f"in.tif: --sigma {name} has shape" in line
    assert "must be grey" in refused("smooth small.tif --sigma in.tif -o new.tif", status=2)


@pytest.mark.parametrize(("colors", "guide_colors"), [((), (3,)), ((3,), ())])
def test_guides(cli, noise, colors, guide_colors):
    write_image("in.tif", image := noise(2, 20, 24, *colors))
    write_image("guide.tif", guide := noise(20, 24, *guide_colors))
    cli("bilateral in.tif --sigma-spatial 2 --sigma-range 50 --guide guide.tif -o out.tif")
    axes = {"channel_axis": -1} if colors else {"guide_channel_axis": -1}
    assert_holds("out.tif", sw.bilateral_filter(image, 2, 50, guide=guide, **axes))


@pytest.mark.parametrize("samples", [2, 4])
@pytest.mark.parametrize("command", ["smooth --sigma 2", "denoise", "smooth --sigma 2 --stream"])
def test_alpha_is_kept_and_hidden_colour_stays_hidden(cli, noise, command, samples):
    image = np.full((20, 24, samples), 200, np.uint8)
    image[..., -1] = noise(20, 24).clip(1)
    image[5:12, 6:15] = (*[7] * (samples - 1), 0)
    write_image("in.png", Image(image, "YXS", has_alpha=True))
    cli(f"{command} in.png -o out.png")
    assert_array_equal(read_image("out.png").data, image)


def test_an_overshoot_is_clipped_aloud(cli):
    image = np.zeros((32, 32), np.uint8)
    image[9:20, 11:23] = 255
    write_image("in.png", image)
    exact = np.rint(sw.denoise_wavelet(image, 40))
    said = cli("denoise in.png --noise-sigma 40 -o out.png --quiet")
    assert said.out == ""
    assert f"out.png: clipped {np.sum((exact < 0) | (exact > 255))} samples" in said.errors[0]
    assert_array_equal(read_image("out.png").data, exact.clip(0, 255))


def test_a_narrower_type_clips_only_on_request(cli, refused, noise):
    write_image("in.tif", image := noise(20, 24) * 2)
    assert "--dtype uint8" in refused("smooth in.tif --sigma 1 -o out.png")
    assert "pass --clip" in refused("smooth in.tif --sigma 1 -o out.png --dtype uint8")
    assert "clipped" in cli("smooth in.tif --sigma 1 -o out.png --dtype uint8 --clip").errors[0]
    assert_holds("out.png", np.rint(sw.elliptical_filter(image, 1)).clip(0, 255))


def test_a_batch_goes_to_a_folder_in_the_chosen_format(cli, noise):
    images = {"a.b.PNG": "a.b.npy", "größe 2.ome.tif": "größe 2.npy"}
    for name in images:
        write_image(name, noise(20, 24, dtype=np.uint8))
    cli("smooth --sigma 2 -o out.v2 --format npy --dtype float32", *images)
    for name, output in images.items():
        assert_holds(Path("out.v2", output), sw.elliptical_filter(read_image(name).data, 2))


def test_compiling_is_announced_once(cli, noise, monkeypatch, capsys):
    def compiling(function, stack, *_):
        numba.njit(lambda: 0)()
        return stack.values

    monkeypatch.setattr("splinewave.cli.filtering._apply", compiling)
    write_image("in.tif", noise(2, 8, 8))
    assert main(["denoise", "in.tif", "-o", "out.tif", "--noise-sigma", "3"]) == 0
    assert capsys.readouterr().err == "Compiling the kernels (first run only) ...\n"


def test_bars_are_drawn_on_a_terminal_unless_quiet(cli, on_terminal, noise):
    for name in ("a.tif", "b.tif"):
        write_image(name, noise(5, 20, 24))
    drawn = on_terminal("smooth a.tif b.tif --sigma 1 -o out")
    assert all(part in drawn for part in ("files", "0/2", "planes", "0/5"))
    assert on_terminal("smooth a.tif b.tif --sigma 1 -o other --quiet") == ""
