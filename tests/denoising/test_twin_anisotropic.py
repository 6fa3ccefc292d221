"""`denoise_anisotropic` against its twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference


def scene(*shape):
    """Unit noise on a flat part, and on stripes whose contrast rises from faint to strong."""
    rows, columns = np.indices(shape[-2:])
    stripes = np.maximum(columns - shape[-1] / 2, 0) ** 2 * np.sin(0.9 * columns + 0.5 * rows)
    return stripes + np.random.default_rng(0).standard_normal(shape)


pytestmark = pytest.mark.usefixtures("exact_gaussians")


def check(image, *arguments, tolerance=1e-6, **options):
    expected = reference.denoise_anisotropic(image, *arguments, **options)
    assert np.nanstd(expected - image) > 0.1
    assert_allclose(sw.denoise_anisotropic(image, *arguments, **options), expected, atol=tolerance)


@pytest.mark.parametrize(
    ("shape", "mode"),
    [((9, 21), "reflect"), ((1, 17), "nearest"), ((5, 2), "wrap"), ((4, 7), "mirror")],
)
def test_grey(shape, mode):
    check(scene(*shape), 1.2, mode=mode)


def test_float32_with_estimated_noise():
    check(scene(8, 17).astype(np.float32), tolerance=1e-3)


def test_colour_with_estimated_noise():
    check(np.dstack(scene(2, 8, 9)) * [1, 5] + [3, 100], channel_axis=-1)


def test_stack():
    check(scene(2, 3, 6), [1, 2])


def test_missing_and_filled_pixels():
    image = scene(2, 5, 10)
    image[:, 2, 3:5] = image[1, 0, 7] = np.nan
    check(image, [1, 1.5], channel_axis=0, fill=True)
