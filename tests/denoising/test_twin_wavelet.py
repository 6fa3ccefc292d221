"""`denoise_wavelet` against its twin, whose transforms are matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference
from splinewave.jit.denoising import cosines, shrink

SIGMA = 4.0


def scene(shape, dtype=np.float64):
    """A step and a chirp, so that coefficients lie on both sides of every threshold."""
    phase = sum((axis + 1) * index for axis, index in enumerate(np.indices(shape)))
    clean = 40 * (phase > np.median(phase)) + 12 * np.sin(phase**2 / (3 * phase.max() + 1))
    return (clean + np.random.default_rng(0).normal(0, SIGMA, shape)).astype(dtype)


pytestmark = pytest.mark.usefixtures("exact_gaussians")


def check(image, noise_sigma=SIGMA, **options):
    result, expected = (m.denoise_wavelet(image, noise_sigma, **options) for m in (sw, reference))
    assert_allclose(result, expected, rtol=0, atol=1e-5 if image.dtype == float else 2e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "shape", [(1,), (2,), (37,), (1, 20), (2, 2), (3, 9), (17, 8), (21, 38)], ids=str
)
def test_shapes(shape, dtype):
    check(scene(shape, dtype))


@pytest.mark.parametrize("shape", [(2, 3, 2), (7, 8, 6)], ids=str)
def test_volumes(shape):
    check(scene(shape), axes=(0, 1, 2))


@pytest.mark.parametrize("shape", [(50,), (14, 19)], ids=str)
@pytest.mark.parametrize(
    ("transform", "wiener"),
    [("dual_tree", None), ("dual_tree", "dual_tree"), ("dual_tree", "gabor"), ("gabor", "auto")],
)
def test_transforms(shape, transform, wiener):
    check(scene(shape), transform=transform, wiener=wiener, levels=2)


@pytest.mark.parametrize(("levels", "window"), [(1, 1), (4, 3), (2, 99)])
def test_levels_and_windows(levels, window):
    check(scene((12, 15)), levels=levels, window=window)


def test_stacks_and_channels():
    check(scene((2, 12, 10)), [3, 5])
    check(scene((20, 2, 2)), None, axes=0, channel_axis=1)
    colour = scene((16, 14, 3)) * [1, 2, 0.5]
    check(colour, None, channel_axis=-1)
    check(colour, [4, 0, 2], channel_axis=-1)


def test_missing_samples():
    image = scene((2, 16, 18))
    image[0, 3:14, 4:15] = image[1, ::5, ::3] = np.nan
    check(image, None, channel_axis=0)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("shape", [(cosines.TILE[1] + 3, 4), (4, 2 * cosines.TILE[2] + 1)], ids=str)
def test_seams_between_tiles(shape, dtype):
    check(scene(shape, dtype), levels=1)


def test_seams_between_parts_of_a_long_row(monkeypatch):
    """The twin's matrices would be too large for the whole row, but the method is local."""
    # The frames in which tones are sought start at the first sample.
    monkeypatch.setattr("splinewave._core.constants.denoising.SHORTEST_FRAME", 10**9)
    signal, seam = scene((2 * shrink.TASK + 200,)), 2 * shrink.TASK
    result = sw.denoise_wavelet(signal, SIGMA, levels=1)
    expected = reference.denoise_wavelet(signal[seam - 200 :], SIGMA, levels=1)
    assert_allclose(result[seam - 100 :], expected[100:], rtol=0, atol=1e-5)
