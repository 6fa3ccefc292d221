"""Boundaries, particles, obstacles, hot pixels, large moves and volumes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import splinewave as sw
from benchmarks.particles import particle_pair

METHODS = [{}, {"sigma": 3}, {"motion": "piecewise"}]
each_method = pytest.mark.parametrize("options", METHODS, ids=str)


def texture(*shape, seed=0):
    values = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=shape), 1.5, mode="wrap"
    )
    return (values / values.std() * 10 + 100).astype(np.float32)


def errors(field, truth):
    return np.linalg.norm((field.T - np.transpose(truth)).T, axis=0)


def two_layers():
    ground, inside = texture(128, 160), np.zeros((128, 160), bool)
    front, inside[40:90, 50:110] = texture(128, 160, seed=1), True
    moved = [np.roll(each, (2, -3), (0, 1)) for each in (inside, front)]
    return (
        np.where(inside, front, ground),
        np.where(*moved, ground),
        np.multiply.outer([2, -3], inside),
    )


def test_piecewise_keeps_boundaries():
    first, second, truth = two_layers()
    smooth, sharp = (
        errors(sw.estimate_displacement(first, second, motion=m), truth)
        for m in ("smooth", "piecewise")
    )
    assert (sharp > 0.5).mean() < 0.03 < 0.1 < (smooth > 0.5).mean()


@each_method
def test_wrong_vectors_are_not_trusted(options):
    first, second, truth = two_layers()
    field, confidence = sw.estimate_displacement(first, second, return_confidence=True, **options)
    assert np.mean(confidence[errors(field, truth) > 1] > 0.5) < 0.03
    assert np.mean(confidence[errors(field, truth) < 0.2] > 0.5) > 0.75


def test_a_small_window_follows_turbulence():
    first, second, truth = particle_pair()
    assert (
        errors(sw.estimate_displacement(first, second, sigma=3), truth)[12:-12, 12:-12].mean()
        < 0.08
    )


@each_method
@pytest.mark.parametrize("value", [255, 4095])
def test_hot_pixels(options, value):
    second = np.roll(first := texture(192, 192), (1, 3), (0, 1))
    hot = tuple(np.random.default_rng(1).integers(10, 182, (2, 20)))
    first[hot] = second[hot] = value
    assert (
        errors(sw.estimate_displacement(first, second, **options), (1, 3))[16:-16, 16:-16].max()
        < 0.3
    )


@each_method
def test_an_obstacle_and_scattered_holes(options):
    second = np.roll(first := texture(160, 160), (2, -3), (0, 1))
    hole = np.hypot(*np.ogrid[-80:80, -80:80]) < 25
    hole |= np.random.default_rng(0).random(hole.shape) < 0.03
    pair = np.ma.array(first, mask=hole), np.where(hole, np.nan, second)
    field, confidence = sw.estimate_displacement(*pair, return_confidence=True, **options)
    assert np.array_equal(field.mask, [hole, hole])
    assert not confidence[hole].any()
    filled = sw.estimate_displacement(*pair, fill=True, **options)
    assert_allclose(filled[:, ~hole], field[:, ~hole])
    assert errors(filled.data, (2, -3))[8:-8, 8:-8].max() < 0.5


def test_nothing_known():
    field, confidence = sw.estimate_displacement(
        texture(30, 30), np.full((30, 30), np.nan), return_confidence=True
    )
    assert np.isnan(field).all()
    assert not confidence.any()


@each_method
@pytest.mark.parametrize(
    "initial",
    [(38.4, -47), np.multiply.outer([41, -52], np.linspace(0.97, 1.03, 160))],
    ids=["vector", "map"],
)
def test_a_guess_reaches_far(options, initial):
    second = np.roll(first := texture(128, 160), (40, -50), (0, 1))
    field, confidence = sw.estimate_displacement(
        first, second, initial=initial, return_confidence=True, **options
    )
    assert np.quantile(errors(field, (40, -50))[:80, 58:], 0.95) < 0.2
    assert not confidence[90:].any()


@pytest.mark.parametrize(
    ("shape", "move"),
    [((48, 50, 52), (1.3, -2.6, 0.4)), ((12, 100, 90), (0.6, 6.2, -5.5))],
    ids=str,
)
def test_volumes(shape, move):
    first = texture(*shape)
    second = 3 * np.fft.ifftn(ndimage.fourier_shift(np.fft.fftn(first), move)).real
    field, confidence = sw.estimate_displacement(
        first, second, axes=(0, 1, 2), return_confidence=True
    )
    assert np.median(errors(field, move)) < 0.02
    assert np.median(confidence) > 0.7
    unrelated = sw.estimate_displacement(
        first, texture(*shape, seed=1), axes=(0, 1, 2), return_confidence=True
    )
    assert np.quantile(unrelated[1], 0.99) < 0.2


def test_a_strained_volume():
    second, places = texture(48, 48, 48), np.indices((48, 48, 48))
    truth = np.tensordot([[0.03, 0, 0.02], [0, -0.02, 0], [-0.02, 0.01, 0]], places - 24, 1)
    first = ndimage.map_coordinates(second, places + truth, mode="grid-wrap")
    assert (
        np.median(errors(sw.estimate_displacement(first, second, sigma=4, axes=(0, 1, 2)), truth))
        < 0.05
    )


def test_axes_keep_the_layout():
    first = texture(40, 50)
    frames = np.array([np.roll(first, (n, 2), (0, 1)) for n in range(2)])
    expected = sw.estimate_displacement(first, frames, initial=(1, 2))
    mixed = np.stack([[first] * 2, frames]).transpose(0, 2, 1, 3)
    found = sw.estimate_displacement(*mixed, axes=(2, 0), initial=(2, 1))
    assert_allclose(
        found[::-1].transpose(0, 2, 1, 3)[..., 6:-6, 6:-6], expected[..., 6:-6, 6:-6], atol=0.02
    )


def test_a_dead_channel_leaves_nothing_to_fill_from():
    pair = np.array([texture(40, 40), np.full((40, 40), np.nan)])
    assert np.isnan(sw.estimate_displacement(pair, pair, channel_axis=0, fill=True)).all()


@pytest.mark.parametrize("shape", [(120, 150), (400, 420)], ids=str)
def test_piecewise_holds_in_noise_at_every_number_of_sizes(shape):
    rng = np.random.default_rng(2)
    truth = 3 * np.sin(np.indices(shape)[::-1] / 50)
    second = texture(*shape)
    first = ndimage.map_coordinates(second, np.indices(shape) + truth, mode="reflect")
    for noise, limit in (0, 0.05), (4, 0.3):
        noisy = (image + rng.normal(0, noise, shape) for image in (first, second))
        found = sw.estimate_displacement(*noisy, motion="piecewise")
        assert errors(found, truth)[8:-8, 8:-8].mean() < limit
