"""The figures and tables of chapter 9 show what their captions say."""

import re

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from benchmarks import data
from figures import ITEMS
from figures.chapter9 import baselines, scenes


def printed(name):
    """An item's table and notes. A figure is drawn, but coarsely, to save time."""
    content, notes = ITEMS[name]()
    if isinstance(content, str):
        return "\n".join([content, *notes])
    content.set_dpi(30)
    canvas = FigureCanvasAgg(content)
    canvas.draw()
    assert (np.asarray(canvas.buffer_rgba())[..., :3] < 230).mean() > 0.02
    return "\n".join(notes)


@pytest.mark.parametrize(
    ("name", "count"), [("9.1", 4), ("9.2", 4), ("9.7", 3), ("9.8", 5), ("9.9", 5)]
)
def test_the_adaptive_filter_is_best(name, count):
    scores = [float(s) for s in re.findall(r": ([\d.]+) dB", printed(name))]
    assert len(scores) == count
    # In 9.8 and 9.9 the fifth is our own denoiser, and the fourth the published one.
    *others, adaptive = scores[:4]
    assert adaptive > max(others) + 0.2
    assert scores[1] > scores[0] + 3


@pytest.mark.parametrize(
    ("name", "texts"),
    [
        ("9.3", ["degree 6: within 0.032"]),
        ("9.4", ["degree 4: largest error 0.050", "polynomial: largest error 8.817"]),
        ("9.6", ["from 0.56 to 1.00"]),
        ("table-9.2", ["degree` | 1 | 2 | 3 | 5 | 8 | 11 | 17 |", "| 8 | 17 | 11 |", "swapped"]),
    ],
)
def test_known_values(name, texts):
    output = printed(name)
    assert all(text in output for text in texts)


def test_the_raised_cosine_beats_the_polynomial():
    polynomial, cosine = map(float, re.findall(r"error ([\d.]+)", printed("9.5")))
    assert cosine < 2.5 < 6.5 < polynomial


def test_table_names_its_stand_in(tmp_path, monkeypatch):
    monkeypatch.setenv("SPLINEWAVE_DATA", str(tmp_path))
    output = printed("table-9.1")
    assert "portrait stands in for Barbara" in output
    gaussian, _, ours = np.array(re.findall(r"([\d.]+) \([\d.]+\)", output), float).reshape(3, 6)
    assert np.all(ours > gaussian + 0.5)


def test_diffusion_is_the_heat_equation_at_low_contrast_and_stops_at_high():
    impulse = np.zeros((3, 3))
    impulse[1, 1] = 1
    heat = [[0, 0.1, 0], [0.1, 0.6, 0.1], [0, 0.1, 0]]
    assert np.allclose(next(baselines.perona_malik(impulse, 1e4)), heat)
    assert np.allclose(next(baselines.perona_malik(impulse, 1e-4)), impulse)


def test_tuning_finds_a_distant_optimum():
    clean = scenes.checkers()

    def run(a, b):
        return clean + 1 + np.log(a / 16) ** 2 + np.log(8 * b) ** 2

    assert np.allclose(baselines.tuned(run, [1, 1], clean, 2), clean + 1)
    assert baselines.psnr(clean + data.PEAK / 10, clean) == pytest.approx(20)
