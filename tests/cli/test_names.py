"""The ways in which people name their files."""

import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave.io import read_image, write_image


@pytest.mark.parametrize("suffix", ["PNG", "TIF", "OME.TIFF", "NPY", "ZARR"])
def test_upper_case_spaces_and_accents(cli, noise, suffix):
    image, widths = noise(12, 16, dtype=np.uint16), noise(12, 16, dtype=np.uint16) // 64
    write_image(f"é 細.{suffix}", image)
    write_image(f"ø map.{suffix}", widths)
    cli(f"smooth 'é 細.{suffix}' --sigma 'ø map.{suffix}' -o 'ü out'")
    result = read_image(f"ü out/é 細.{suffix}").data
    assert_allclose(result, sw.elliptical_filter(image, widths), atol=0.51)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ("in[1]/", ["B.TIF", "a.png", "c.zarr"]),
        ("in[1]/*.png", ["a.png"]),
        ("in[1]/?.zarr", ["c.zarr"]),
    ],
)
def test_folders_and_wildcards(cli, noise, given, expected):
    for name in ("a.png", "B.TIF", "c.zarr", "deeper/d.png"):
        write_image(f"in[1]/{name}", noise(4, 5, dtype=np.uint8))
    for name in ("notes.txt", "._a.png"):
        Path("in[1]", name).write_text("no image")
    cli(f"smooth {given} --sigma 1 -o out")
    assert sorted(os.listdir("out")) == expected


def test_a_pattern_without_a_match_is_a_missing_file(refused):
    assert "cannot read *.png: No such file" in refused("smooth *.png --sigma 1 -o out")


def test_errors_do_not_use_the_librarys_name_for_the_image(refused):
    np.save("in.npy", np.full((8, 8), np.inf))
    assert "in.npy: the image contains infinity" in refused("wavelets in.npy -o out.png")
