"""`estimate_noise` against its twin, which transforms each block in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference


def scene(shape):
    """Noise on a wave that is strong in one half and absent in the other."""
    phase = sum(np.indices(shape))
    wave = 20 * np.sin(0.9 * phase) * (phase > np.median(phase))
    return 100 + wave + np.random.default_rng(0).normal(0, 3, shape)


def check(image, **options):
    result, expected = (m.estimate_noise(image, **options) for m in (sw, reference))
    assert type(result) is type(expected)
    assert_allclose(result, expected, rtol=1e-9, strict=True)


@pytest.mark.parametrize(
    "shape",
    [(1,), (2,), (3,), (33,), (700,), (1, 50), (2, 2), (3, 40), (9, 7), (70, 61), (2, 20, 30)],
    ids=str,
)
def test_shapes(shape):
    check(scene(shape))


def test_more_samples_than_are_read():
    check(scene((400, 380)))


@pytest.mark.parametrize(
    "options",
    [{"axes": (0, 1, 2)}, {"axes": 1}, {"channel_axis": 1}, {"axes": (2, 0), "channel_axis": 1}],
    ids=str,
)
def test_axes(options):
    check(scene((11, 5, 14)), **options)


@pytest.mark.parametrize("share", [0.005, 0.06, 0.6, 1])
@pytest.mark.parametrize("shape", [(50, 60), (600,)], ids=str)
def test_missing_samples(shape, share):
    check(np.where(np.random.default_rng(1).random(shape) < share, np.nan, scene(shape)))


def test_clipped_constant_and_quantised_data():
    image = scene((60, 64))
    check(image.clip(98, 115))
    check(image.clip(85, 112).astype(np.uint8))
    check(np.round(image / 8))
    check(image > 100)
    check(np.pad(image, 30))
    check(np.hypot(*np.indices((60, 64))) < 40)
