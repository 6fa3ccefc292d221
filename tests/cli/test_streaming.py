"""Images beyond the pixel limit pass through by chunks, on local threads."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave.io import Image, read_image, write_image

# Above a chunk, and below the images, so that loading one whole would fail.
LIMIT = "--max-pixels 2000"


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("smooth --sigma map.zarr --sigma-across 1 --angle map.npy --degrees", None),
        ("bilateral --sigma-spatial 2 --sigma-range 30", lambda x: sw.bilateral_filter(x, 2, 30)),
        ("denoise --noise-sigma 20", lambda x: sw.denoise_wavelet(x, 20)),
        (
            "deconvolve --sigma 1 --no-nonnegative",
            lambda x: sw.deconvolve(x, sigma=1, nonnegative=False),
        ),
    ],
)
def test_zarr_to_zarr(cli, noise, command, expected):
    write_image("in.zarr", image := noise(2, 64, 80), axes="TYX", chunks=32)
    write_image("map.zarr", widths := noise(64, 80) / 60, chunks=32)
    np.save("map.npy", angles := noise(1, 80))
    cli(f"{command} in.zarr/ -o out.zarr/ --no-compress {LIMIT}")
    result = read_image("out.zarr")
    wanted = (
        expected(image) if expected else sw.elliptical_filter(image, widths, 1, np.radians(angles))
    )
    assert (result.axes, result.chunks) == ("TYX", (1, 32, 32))
    # The bilateral filter may err by 1% of sigma_range, in the chunks and in the whole.
    assert_allclose(result.data, wanted, atol=0.6 if "bilateral" in command else 0.02)
    assert len(json.loads(Path("out.zarr/zarr.json").read_text())["codecs"]) == 1


def test_other_formats_stream_on_request(cli, on_terminal, noise):
    np.save("in.npy", image := noise(2, 40, 4))
    assert "tasks" in on_terminal("smooth in.npy --axes TYX --sigma 2 --stream -o out.tif")
    assert_allclose(
        read_image("out.tif").data, sw.elliptical_filter(image, 2, channel_axis=0), atol=2e-3
    )


@pytest.mark.parametrize(
    "command",
    [
        "denoise --volume",
        "denoise --method anisotropic",
        "bilateral --sigma-spatial 1 --sigma-range 60 --tolerance 0 --guide guide.tif",
    ],
)
def test_streaming_changes_nothing(cli, noise, command):
    image = noise(8, 2, 16, 20, 2)
    image[..., 4:8, 4:8, 1] = 0
    write_image("in.tif", Image(image, "ZCYXS", has_alpha=True))
    write_image("guide.tif", noise(8, 16, 20, 3), axes="ZYXS")
    cli(f"{command} in.tif -o whole.tif")
    cli(f"{command} in.tif -o streamed.tif --stream")
    assert_allclose(read_image("streamed.tif").data, read_image("whole.tif").data, atol=0.02)


def test_cells_by_chunks(cli, discs):
    image = np.stack([discs((32, 32), (12, 64)), discs((50, 20))])
    opaque = np.stack([image, np.full_like(image, 255)], -1)
    write_image("in.zarr", Image(opaque, "ZYXS", has_alpha=True), chunks=32)
    cli(f"cells in.zarr --planes --min-radius 3 --max-radius 10 -o found.csv {LIMIT}")
    found, cells = (
        np.genfromtxt("found.csv", delimiter=",", names=True),
        sw.detect_cells(image, 3, 10),
    )
    for ours, theirs in {"Z": "plane", "row": "row", "col": "col", "radius": "radius"}.items():
        assert_allclose(found[ours], cells[theirs], atol=0.01)
    assert os.path.exists("found-overlay.png")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("wavelets -o out.png", "in.zarr: wavelets cannot work by chunks"),
        ("stereo in.zarr --max-disparity 4 -o out.tif", "in.zarr: stereo cannot work by chunks"),
        ("smooth --sigma 1 -o out.pfm", "only Zarr, TIFF and NPY are streamed"),
    ],
)
def test_what_needs_the_whole_image_says_so(refused, noise, command, message):
    write_image("in.zarr", noise(64, 80), chunks=32)
    line = refused(f"{command} in.zarr {LIMIT}")
    assert message in line
    assert "--max-pixels" in line


def test_wavelets_reads_only_its_plane_of_a_store(cli, noise):
    write_image("in.zarr", noise(9, 16, 20), axes="ZYX", chunks=32)
    Path("in.zarr/c/0/0/0").write_bytes(b"damaged")
    cli("wavelets in.zarr --plane Z=8 --levels 1 -o out.png --max-pixels 400")


def test_a_damaged_chunk_leaves_no_store(refused, noise):
    write_image("in.zarr", noise(64, 80), chunks=32)
    Path("in.zarr/c/1/2").write_bytes(b"damaged")
    assert "in.zarr: it is truncated" in refused("smooth in.zarr --sigma 1 -o out.zarr")
    line = refused("smooth in.zarr --sigma 1 -o in.zarr/out.zarr", status=2)
    assert "would lie inside the input" in line
