"""Known values of the aliasing ratio, and what it refuses."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

import splinewave as sw


@pytest.mark.parametrize(
    ("wavelet", "expected"),
    [
        ("qshift_b", [-29.06, -25.10, -24.67]),
        (pywt.Wavelet("db4"), [-2.31, -2.23, -2.22]),
        (sw.SplineWavelet(3), [-43.55, -38.85, -38.83]),
    ],
    ids=["dual tree", "real", "Gabor-like"],
)
def test_known_values(wavelet, expected):
    assert_allclose([sw.aliasing_ratio(wavelet, level) for level in (2, 3, 4)], expected, atol=6e-3)


def test_haar_in_closed_form():
    # Each impulse comes back as (1/2, -1/2) or its mirror image: the mean is (-1, 2, -1) / 4.
    assert sw.aliasing_ratio(pywt.Wavelet("haar"), 1) == pytest.approx(10 * np.log10(1 / 3))


def test_it_is_what_the_transform_does():
    impulses = np.eye(16, 1024)
    pyramid = sw.dual_tree_transform(impulses, 4, axes=1, mode="wrap", first_stage="legall")
    for values in [*pyramid.highpasses[:-1], pyramid.lowpass]:
        values[...] = 0
    results = np.array([np.roll(row, -shift) for shift, row in enumerate(pyramid.inverse())])
    ratio = results.var(axis=0).sum() / (results.mean(axis=0) ** 2).sum()
    assert sw.aliasing_ratio("qshift_b", 4, first_stage="legall") == pytest.approx(
        10 * np.log10(ratio)
    )


def test_the_first_level_of_two_trees_does_not_alias():
    assert sw.aliasing_ratio("qshift_a", 1) == sw.aliasing_ratio(sw.SplineWavelet(1), 1) == -140


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        (("db4", 2), {}, ValueError, r"pass pywt.Wavelet\('db4'\)"),
        ((3, 2), {}, TypeError, "wavelet must be a SplineWavelet"),
        (("qshift_b", 0), {}, ValueError, "level must be from 1 to 10"),
        (("qshift_b", 2.0), {}, TypeError, "level must be an integer"),
        (("qshift_b", 2), {"transform": "dwt"}, ValueError, "transform must be one of"),
        (("qshift_b", 2), {"transform": "real"}, ValueError, "pass one tree's bank"),
        (("qshift_b", 2), {"first_stage": "db4"}, ValueError, "first_stage must be one of"),
        ((sw.SplineWavelet(), 2), {"first_stage": "legall"}, ValueError, "need a DualTreeFilters"),
        ((sw.SplineWavelet(), 2), {"transform": "dual_tree"}, ValueError, "need a DualTreeFilters"),
    ],
)
def test_refusals(arguments, options, error, message):
    with pytest.raises(error, match=message):
        sw.aliasing_ratio(*arguments, **options)
