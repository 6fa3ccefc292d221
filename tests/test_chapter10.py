"""The cells of chapter 10 are found. `test_figures` draws its other figures."""

import pytest

import splinewave as sw
from benchmarks.cells.scenes import disc_errors
from figures import ITEMS, chapter10


@pytest.mark.slow
@pytest.mark.parametrize("without_data", [False, True])
def test_real_images_get_outlines(without_data, monkeypatch, tmp_path):
    if without_data:
        monkeypatch.setenv("SPLINEWAVE_DATA", str(tmp_path))
    figure, _ = ITEMS["10.5"]()
    assert [len(axes.collections[-1].get_paths()) > 20 for axes in figure.axes] == [True, True]


def test_first_four_rows_of_the_scene_are_exact():
    image, rows = chapter10.five_rows()
    cells = sw.detect_cells(image, 3, 32)
    for discs in rows[:4]:
        centre, percent = disc_errors(cells, discs)
        assert centre < 0.25
        assert percent < 1
