"""The tables, labels and overlays of ``splinewave cells``."""

import csv
import io
import os
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import splinewave as sw
from benchmarks.cells.scenes import embryo
from splinewave.cli import table
from splinewave.io import Image, read_image, write_image

CELLS = "cells --min-radius 3 --max-radius 10"
FIELDS = ["row", "col", "radius", "response", "major_radius", "minor_radius", "angle"]


def rows_of(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def assert_lists(rows, cells):
    assert len(cells)
    assert [tuple(float(row[name]) for name in FIELDS) for row in rows] == cells[FIELDS].tolist()


def test_table_labels_and_overlay(cli, discs):
    write_image("in.png", image := discs((16, 20), (44, 60)))
    assert "in.png: 2 cells" in cli(f"{CELLS} in.png -o found.csv --labels labels.png").out
    cells = sw.detect_cells(image, 3, 10)
    assert_lists(rows_of("found.csv"), cells)
    assert [row["label"] for row in rows_of("found.csv")] == ["1", "2"]
    assert_array_equal(read_image("labels.png").data, sw.label_cells(cells, image.shape))
    overlay = read_image("found-overlay.png").color.astype(int)
    outlines = np.argwhere(overlay[..., 0] - overlay[..., 2] > 100) / overlay.shape[:2]
    # One lies in the top left quarter and the other in the bottom right.
    assert set(map(tuple, outlines.round())) == {(0, 0), (1, 1)}


def test_options_reach_the_library(cli, discs):
    write_image("in.png", image := 255 - discs((16, 20), (44, 60)))
    cli(f"{CELLS} in.png --table a.csv --polarity dark --threshold 100 --noise-sigma 2 --degrees")
    cells = sw.detect_cells(image, 3, 10, polarity="dark", threshold=100, noise_sigma=2)
    cells["angle"] = np.degrees(cells["angle"])
    assert_lists(rows_of("a.csv"), cells)
    assert sorted(os.listdir()) == ["a.csv", "in.png"]


def test_no_cells_give_a_header(cli, discs):
    write_image("in.tif", np.stack([discs(), discs()]), axes="TYX")
    cli(f"{CELLS} in.tif -o found.csv --labels labels.tif")
    assert Path("found.csv").read_text() == ",".join(["T", "label", *FIELDS]) + "\n"
    assert not read_image("labels.tif").data.any()


def test_planes_are_named_by_axis(cli, discs):
    stack = np.array([[discs((20, 20)), discs()], [discs((30, 40)), discs((16, 16), (44, 60))]])
    write_image("in.tif", stack, axes="TCYX")
    cli(f"{CELLS} in.tif --table all.csv")
    rows = rows_of("all.csv")
    assert_lists(rows, sw.detect_cells(stack, 3, 10))
    assert [r["T"] + r["C"] + r["label"] for r in rows] == ["001", "101", "111", "112"]
    cli(f"{CELLS} in.tif --channel 1 --table one.csv")
    assert rows_of("one.csv") == rows[2:]


def test_colours_are_averaged_or_picked_and_alpha_only_hides(cli, discs):
    alpha = discs((50, 12))
    alpha[:, 64:] = 0
    image = np.dstack([discs((16, 16)), discs((30, 40)), discs((30, 70)), alpha])
    write_image("in.png", Image(image, "YXS", has_alpha=True))
    cli(f"{CELLS} in.png --table mean.csv")
    cells = sw.detect_cells(image[..., :3], 3, 10, channel_axis=-1)
    assert len(cells) == 3
    assert_lists(rows_of("mean.csv"), cells[cells["col"] < 64])
    cli(f"{CELLS} in.png --table green.csv --channel 1")
    assert_lists(rows_of("green.csv"), sw.detect_cells(image[..., 1], 3, 10))


def test_one_table_holds_unlike_inputs_and_survives_a_failure(cli, discs):
    write_image("a.png", discs((20, 20)))
    write_image("b.tif", np.stack([discs(), discs((30, 30))]), axes="ZYX")
    said = cli(f"{CELLS} a.png gone.png b.tif --planes --table -", status=1)
    header, *rows = csv.reader(io.StringIO(said.out))
    assert header == ["file", "Z", "label", *FIELDS]
    assert [row[:3] for row in rows] == [["a.png", "", "1"], ["b.tif", "1", "1"]]


@pytest.mark.parametrize(
    ("name", "field"),
    [
        *((name, name) for name in ("a.png", "001.TIF", 'a,"b";\n.png', "细胞 é.png", "/001")),
        *((f"{start}1+1.png", f"./{start}1+1.png") for start in "=+-@\t\r\n \uff1d"),
        *((name, f"./{name}") for name in ("001", "1e5", "1.10", "TRUE", "MAR1", "3/4")),
        ("caf\udce9.png", r"caf\xe9.png"),
    ],
)
def test_file_names_stay_text(name, field):
    content = b"".join(table.many_files([(Path(name), {"row": np.array([1.5])})]))
    assert content.startswith(b"\xef\xbb\xbf") != field.isascii()
    rows = csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""))
    assert list(rows) == [["file", "row"], [field, "1.5"]]


@pytest.mark.parametrize("suffix", ["tif", "zarr"])
def test_a_volume_gives_one_row_and_label_for_each_nucleus(cli, suffix):
    stain, truth, _ = embryo((16, 70, 80), 3, 7, 9, seed=2)
    other = (100 * truth).astype(np.uint16)
    scale = {"pixel_size": (0.5, 0.5), "z_spacing": 1.5, "unit": "um"}
    write_image(f"in.{suffix}", Image(np.stack([other, stain]), "CZYX", metadata=scale))
    cli(
        f"cells in.{suffix} --volume --channel 1 --min-radius 2um --max-radius 5um --masks "
        f"--measure -o cells.csv --labels labels.{suffix}"
    )
    rows, labels = rows_of("cells.csv"), read_image(f"labels.{suffix}")
    cells = sw.detect_cells(stain, 4, 10, axes=(0, 1, 2), spacing=(3, 1, 1))
    expected = sw.segment_cells(stain, cells, axes=(0, 1, 2), spacing=(3, 1, 1))
    assert len(rows) == truth.max()
    assert labels.metadata["z_spacing"] == 1.5
    assert_array_equal(labels.data.squeeze(), expected)
    for row, cell in zip(rows, cells, strict=True):
        own = expected == int(row["label"])
        wanted = {
            "volume_um3": own.sum() * 0.375,
            "z_um": cell["z"] * 1.5,
            "x_um": cell["col"] / 2,
            "radius": cell["radius"],
            "touches_border": int(own.sum() > own[1:-1, 1:-1, 1:-1].sum()),
            "mean_C0": other[own].mean(),
            "sum_C1": stain[own].sum(),
            "max_C1": stain[own].max(),
        }
        assert {name: float(row[name]) for name in wanted} == pytest.approx(wanted, rel=1e-4)
    assert {row["touches_border"] for row in rows} == {"0", "1"}


def test_measuring_appends_columns_and_skips_missing_samples(cli, discs):
    red = discs((20, 20), (40, 55)).astype(np.float32)
    green = np.where(np.arange(red.shape[1]) % 2, np.nan, np.full_like(red, 7))
    write_image("in.tif", Image(np.stack([red, green, 0 * red], -1), "YXS"))
    arguments = "cells in.tif --channel 0 --min-radius 4 --max-radius 16 --no-overlay"
    cli(f"{arguments} -o plain.csv")
    cli(f"{arguments} -o more.csv --measure")
    for plain, more in zip(rows_of("plain.csv"), rows_of("more.csv"), strict=True):
        assert list(more.items())[: len(plain)] == list(plain.items())
        assert float(more["area_px2"]) == pytest.approx(np.pi * float(more["radius"]) ** 2, rel=0.1)
        assert float(more["mean_S1"]) == float(more["max_S1"]) == 7


def test_measurements_are_of_the_real_outlines_at_the_level(cli):
    y, x = np.mgrid[-24:25, -24:25]
    depth = 12 + 1.5 * np.cos(4 * np.arctan2(y, x)) - np.hypot(y, x)
    write_image("in.tif", image := (100 / (1 + np.exp(-depth))).astype(np.float32))
    cells, areas = sw.detect_cells(image, 4, 20), []
    for flag, level in (("", None), ("--level 0.7", 0.7)):
        cli(f"cells in.tif --min-radius 4 --max-radius 20 --measure {flag} -o a.csv --overwrite")
        (table,) = sw.measure_cells(sw.segment_cells(image, cells, level=level), image)
        (row,) = rows_of("a.csv")
        assert [float(row["area_px2"]), float(row["mean"])] == [table["area"], table["mean"]]
        areas.append(table["area"])
    assert areas[1] < 0.9 * areas[0]
    said = cli("cells in.tif --min-radius 4 --max-radius 20 --level 2 --table -", status=2)
    assert "--level" in said.errors[-1]


def test_an_unclear_polarity_names_the_flag(cli, discs):
    write_image("in.tif", discs((20, 20), (44, 60)).astype(np.float32) - discs((44, 20), (20, 60)))
    assert "--polarity" in cli(f"{CELLS} in.tif --table -", status=1).errors[-1]


def test_an_empty_field_is_measured_too(cli):
    write_image("in.tif", np.zeros((20, 20), np.uint8))
    cli("cells in.tif --min-radius 4 --max-radius 16 --masks --measure -o cells.csv")
    assert Path("cells.csv").read_text().strip().endswith("touches_border,mean,sum,max")


def test_radii_at_an_end_of_the_range_draw_a_warning(cli):
    write_image("in.tif", np.tile(np.hypot(*np.mgrid[-20:20, -20:20]) < 9, (2, 2)).astype(np.uint8))
    assert (
        "4 of 4 cells have the radius --max-radius"
        in cli("cells in.tif --min-radius 4 --max-radius 8 --table -").errors[-1]
    )
    assert len(cli("cells in.tif --min-radius 4 --max-radius 12 --table -").errors) == 1


@pytest.mark.parametrize("name", ["a.fits", "a.nii.gz", "a.mrc"])
def test_the_table_names_a_file_of_any_format_as_it_was_given(cli, discs, name):
    write_image(name, discs((20, 20)))
    said = cli(f"cells {name} --min-radius 3 --max-radius 9 --table -")
    assert said.out.splitlines()[1].startswith(f'"{name}",')
