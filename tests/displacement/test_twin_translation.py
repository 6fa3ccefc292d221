"""The common shift against its twin, which sums every product and fits every block on its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import splinewave as sw
from benchmarks import drifting
from splinewave import reference
from splinewave._core.constants.displacement import HOT_RATIO
from splinewave.jit.core.tiling import Tiles
from splinewave.reference.hot_pixels import is_hot


def check(first, second, atol=1e-3, **options):
    """The kernels work in float32, and smooth the search's detail within a tolerance."""
    options = {"motion": "translation", "return_confidence": True} | options
    found, expected = (m.estimate_displacement(first, second, **options) for m in (sw, reference))
    for ours, twin, limit in zip(found, expected, (atol, 5e-3), strict=True):
        assert (ours.dtype, ours.shape) == (twin.dtype, twin.shape)
        assert_allclose(ours, twin, rtol=0, atol=limit)
    return found


def pair(shape, move, noise=0.01):
    rng = np.random.default_rng(0)
    scene = ndimage.gaussian_filter(rng.normal(size=[2 * n + 8 for n in shape]), 1.3)
    window = tuple(slice(n // 2 + 4, n // 2 + 4 + n) for n in shape)
    views = scene, ndimage.shift(scene, move, mode="mirror")
    return [view[window] + noise * rng.normal(size=shape) for view in views]


# Widths on both sides of a block, of two, and of a tile.
@pytest.mark.parametrize(
    ("shape", "move"),
    [
        ((30, 38), (4.3, -0.8)),
        ((21, 47), (-2.6, 9.2)),
        ((9, 141), (0.4, -0.7)),
        ((70, 4), (-17.5, 0)),
        ((1, 60), (0, 7.7)),
        ((11, 22, 25), (1.4, -3.3, 5.1)),
        ((3, 20, 14), (0, 2.2, -1.6)),
    ],
    ids=str,
)
def test_shapes(shape, move):
    shift, _ = check(*pair(shape, move), axes=range(len(shape)))
    assert_allclose(shift.ravel(), move, atol=0.15)


@pytest.mark.parametrize("seed", range(6))
def test_drawn_scenes(seed):
    scene = drifting.draw(seed, shape=(44, 52), peak=300)
    check(scene.first, scene.second, atol=5e-3)


@pytest.mark.parametrize("move", [(0.6, -0.4), (7.3, -9.6), (0, 0)])
@pytest.mark.parametrize("search", [512**2, 50**2])
def test_a_fixture(move, search, monkeypatch):
    for module in ("vision.displacement._translation", "reference.displacement.translation"):
        monkeypatch.setattr(f"splinewave.{module}.FIXTURE_SEARCH", search)
    first, second = pair((84, 90), move)
    first[:16, :20] = second[:16, :20] = first[72:, 60:] = second[72:, 60:] = 50
    first[40:46, 30:36] = np.nan
    shift, _ = check(first, second, atol=5e-3)
    assert_allclose(shift.ravel(), move, atol=0.05)


def test_a_precise_level_thins_the_next():
    check(*pair((182, 184), (20.3, -41.6), noise=0))


def test_gaps_channels_stacks_and_a_guess():
    first, second = pair((2, 2, 36, 40), (0, 0, 14.4, -3.2))
    first[0, :, 8:15, 5:12] = first[1, 0, 20, 20] = second[..., 22:26] = np.nan
    first[..., 4, 17] = second[..., 4, 17] = 9
    check(first, 3 * second + 1, channel_axis=1, initial=(12, 0))
    check(first[:, 0].T, second[:, 0].T, axes=(1, 0), initial=(12, 0))


@pytest.mark.parametrize(
    ("shape", "move"), [((26, 30), (8.2, -7.4)), ((60, 9), (13.4, 0)), ((8, 24, 24), (0, 7, -6.3))]
)
def test_a_field_starts_from_the_shift(shape, move):
    options = {"motion": "smooth", "iterations": 1, "axes": range(len(shape))}
    field, _ = check(*pair(shape, move), atol=5e-3, **options)
    assert_allclose(np.median(field.reshape(len(shape), -1), 1), move, atol=0.5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(2, 7, 37), (1, 2, 16), (1, 9, 2)])
def test_shared_hot_pixels(shape, dtype):
    from splinewave.jit.displacement.hot_pixels import mark_shared

    rng = np.random.default_rng(0)
    images = rng.normal(size=(2, *shape)) + 99 * rng.choice([-1, 0, 1], shape, p=[0.1, 0.8, 0.1])
    images[rng.random(images.shape) < 0.2] = np.nan
    marks = np.zeros(shape, bool)
    mark_shared(Tiles(shape[:2], (1, 3), work=0), *images.astype(dtype), HOT_RATIO, marks)
    expected = [all(is_hot(x, p, 0, HOT_RATIO) for x in images) for p in np.ndindex(shape)]
    assert_array_equal(marks.ravel(), expected)
