"""`estimate_edges` against its twin, which draws each edge that it tries."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

import splinewave as sw
from splinewave import reference


def disc(shape, blur_sigma):
    """Part of a noisy disc, whose rim no straight edge fits exactly."""
    rows, columns = np.indices(shape)
    rim = np.hypot(rows + 0.2 * shape[0], columns - 0.4 * shape[1]) - 0.7 * shape[0]
    return 5 * ndtr(rim / blur_sigma) + 0.05 * np.random.default_rng(0).standard_normal(shape)


def check(image, level, **options):
    result, expected = (m.estimate_edges(image, level, **options) for m in (sw, reference))
    assert_array_equal(np.concatenate(result.positions), np.concatenate(expected.positions))
    for name in ("orientation", "offset", "contrast", "fit"):
        ours, theirs = getattr(result, name), getattr(expected, name)
        assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
    # Where no edge fits, several fit about as badly, and the searches may end at different ones.
    assert np.median(abs(result.fit - expected.fit)) < 0.005
    clear = (expected.fit > 0.9) & (abs(expected.offset) < 0.7 * 2**level)
    assert clear.any()
    # The table is linear between nodes that are 3 degrees and 1/24 of a cell apart.
    # The curvature that this leaves out matters in proportion to the residual.
    residual = np.sqrt(1 - expected.fit[clear])
    turn = np.angle(np.exp(1j * (result.orientation - expected.orientation)))
    assert np.all(abs(np.degrees(turn[clear])) < 0.1 + 6 * residual)
    assert_allclose(result.offset[clear], expected.offset[clear], atol=0.01 * 2**level)
    assert_allclose(result.contrast[clear], expected.contrast[clear], rtol=0.015)
    assert_allclose(result.fit[clear], expected.fit[clear], atol=0.003)


@pytest.mark.parametrize(
    ("shape", "level", "blur_sigma"),
    [((9, 11), 1, 0.5), ((18, 21), 2, 0.3), ((29, 24), 3, 0.5), ((24, 25), 3, 2), ((32, 17), 4, 1)],
)
def test_levels_and_blurs(shape, level, blur_sigma):
    check(disc(shape, blur_sigma), level, blur_sigma=blur_sigma)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(1, 35), (3, 67), (66, 2)])
def test_thin_images(shape, dtype):
    along = np.indices(shape)[np.argmax(shape)]
    check((ndtr(4 * np.sin(along / 4.3)) + along / 500).astype(dtype), 2)


def test_channels():
    image = disc((12, 14), 0.5)
    check(np.stack([image, 100 - 7 * image[::-1]], 1).astype(np.float32), 2, channel_axis=1)
