"""The stand-ins and baselines of chapter 9. `test_figures` runs its figures and tables."""

import numpy as np
import pytest

from benchmarks import data
from figures import photographs
from figures.chapter9 import baselines, scenes


def test_barbara_names_her_stand_in(tmp_path, monkeypatch):
    monkeypatch.setenv("SPLINEWAVE_DATA", str(tmp_path))
    image, source = photographs.barbara()
    assert image.shape == (512, 512)
    assert "portrait stands in for Barbara" in source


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
    assert photographs.psnr(clean + data.PEAK / 10, clean) == pytest.approx(20)
