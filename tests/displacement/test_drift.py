"""Translations, large common shifts and confidence in noise, against known truth."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import ndimage

import splinewave as sw
from benchmarks import drifting
from tests.displacement.test_real_motion import each_method, errors, texture


def translation(first, second, **options):
    shift, confidence = sw.estimate_displacement(
        first, second, motion="translation", return_confidence=True, **options
    )
    return shift.ravel(), confidence.item()


def nuclei(centres):
    rows, columns = np.indices((200, 200))
    inside = np.any([np.hypot(rows - y, columns - x) < 9 for y, x in centres], 0)
    return ndimage.gaussian_filter(inside.astype(float), 1.2)


@pytest.mark.parametrize(("ndim", "count"), [(2, 24), (3, 6)])
def test_drawn_scenes_come_near_the_bound_of_their_noise(ndim, count):
    scenes = [drifting.draw(seed, ndim, peak=1000) for seed in range(500, 500 + count)]
    for scene in scenes:
        shift, _ = translation(scene.first, scene.second, axes=range(ndim))
        assert np.linalg.norm(shift - scene.shift) < max(0.05, 4 * scene.bound), scene.kind


@pytest.mark.parametrize("move", [(0, 0), (0.4, -0.5), (-3.3, 2.1), (21.5, -14.2)])
@pytest.mark.parametrize("fixture", ["mask", "field stop", "dust", "stamp"])
def test_what_is_fixed_to_the_camera_does_not_hold_the_drift(fixture, move):
    rng = np.random.default_rng(0)
    scene = ndimage.gaussian_filter(rng.normal(size=(200, 200)), 2)
    views = 5000 + 1500 * np.array([scene, ndimage.shift(scene, move, mode="grid-wrap")])
    disc = np.hypot(*np.mgrid[-100:100, -100:100]) < 95
    if fixture == "field stop":
        views *= ndimage.gaussian_filter(1.0 * disc, 1.5)
    if fixture == "dust":
        views *= 1 - 0.8 * ndimage.binary_dilation(rng.random(disc.shape) < 4e-4, iterations=3)
    views = rng.poisson(views)
    if fixture == "mask":
        views *= disc
    if fixture == "stamp":
        views[:, 8:24, 8:108] = 20000 * np.kron(rng.random((4, 25)) < 0.5, np.ones((4, 4)))
    for options in ({}, {"initial": (2, -1)}):
        shift, confidence = translation(*views, **options)
        assert_allclose(shift, move, atol=0.05)
        assert confidence > 0.9


def test_a_fixture_in_a_volume():
    rng = np.random.default_rng(0)
    scene = ndimage.gaussian_filter(rng.normal(size=(12, 100, 100)), 1.5)
    views = np.array([scene, np.roll(scene, (1, -5, 8), (0, 1, 2))]) + 5
    views *= np.hypot(*np.mgrid[-50:50, -50:50]) < 48
    assert_allclose(translation(*views, axes=(0, 1, 2))[0], (1, -5, 8), atol=0.05)


def test_one_object_that_moves_is_not_drift():
    rng = np.random.default_rng(0)
    views = np.array([ndimage.gaussian_filter(rng.normal(size=(200, 200)), 2)] * 2)
    views[0, 40:120, 40:120] = views[1, 46:126, 40:120] = views[0, 120:, 120:].T.copy()
    assert_allclose(translation(*views + rng.normal(0, 0.005, views.shape))[0], 0, atol=0.05)


def test_a_film_gets_one_vector_for_each_frame():
    moves = np.array([(0, 0), (0.3, -0.6), (11.5, 4.25), (-30.1, 38.8)])
    spectrum = np.fft.fft2(texture(200, 220))
    film = np.fft.ifft2([ndimage.fourier_shift(spectrum, move) for move in moves]).real
    film = film[:, 40:160, 40:180] * np.geomspace(1, 0.2, 4)[:, None, None]
    drift = sw.estimate_displacement(film[0], film, motion="translation")
    assert drift.shape == (2, 4, 1, 1)
    assert_allclose(drift[..., 0, 0].T, moves, atol=0.01)
    still = sw.warp_image(film, drift)
    assert_allclose(5 * still[3, 35:-5, 5:-45], film[0, 35:-5, 5:-45], atol=0.3)
    assert np.isnan(still[3, :30]).all()


def test_migrating_nuclei_keep_their_areas():
    rng = np.random.default_rng(3)
    centres = np.indices((4, 4)).reshape(2, -1).T * 40.0 + 40
    moved = centres + np.add((5, -3), rng.normal(0, 3, centres.shape))
    first, second = (nuclei(each) + rng.normal(0, 0.01, (200, 200)) for each in (centres, moved))
    drift = sw.estimate_displacement(first, second, motion="translation")
    assert_allclose(drift.ravel(), (moved - centres).mean(0), atol=1.5)
    before, after = (
        np.sort(np.bincount(ndimage.label(image > 0.5)[0].ravel())[1:])
        for image in (second, sw.warp_image(second, drift))
    )
    assert_allclose(after, before, rtol=0.04)


def test_fixed_illumination_does_not_hold_a_shift_back():
    scene, rng = texture(200, 200), np.random.default_rng(0)
    light = np.exp(-np.square(np.indices((150, 150)) - 60).sum(0) / 2 / 70**2)
    views = scene[:150, 30:180], scene[22:172, :150]
    shift, confidence = translation(*(rng.poisson(20 * light * view) for view in views))
    assert_allclose(shift, (-22, 30), atol=0.05)
    assert confidence > 0.9


def test_a_shift_without_a_match_is_not_trusted():
    first = texture(128, 128)
    for second in (texture(128, 128, seed=1), 0 * first):
        assert translation(first, second)[1] < 0.1
    stripes = np.tile(first[0], (128, 1))
    shift, confidence = translation(stripes, np.roll(stripes, 7, 1))
    assert_allclose(shift, (0, 7), atol=0.01)
    assert confidence < 0.1


@each_method
@pytest.mark.parametrize("move", [(39, 0), (-60, 80), (63, -84)], ids=str)
def test_a_field_finds_a_third_of_the_frame(options, move):
    scene = texture(340, 440)
    first = scene[70:262, 90:346]
    second = np.roll(scene, move, (0, 1))[70:262, 90:346]
    found = errors(sw.estimate_displacement(first, second, **options), move)
    assert np.quantile(found[drifting.overlap(first.shape, move, 8)], 0.95) < 0.1


def test_a_volume_finds_a_third_of_the_frame():
    scene, move = texture(40, 80, 80), (7, -15, 14)
    first, second = (x[8:32, 16:64, 16:64] for x in (scene, np.roll(scene, move, (0, 1, 2))))
    found = errors(sw.estimate_displacement(first, second, axes=(0, 1, 2)), move)
    assert np.median(found[drifting.overlap(first.shape, move)]) < 0.1


@pytest.mark.parametrize("motion", ["smooth", "piecewise", "translation"])
@pytest.mark.parametrize("move", [5, -60])
def test_a_shift_along_a_strip(motion, move):
    scene = texture(400, 10)
    first, second = scene[100:300], scene[100 - move : 300 - move]
    field = sw.estimate_displacement(first, second, motion=motion)
    assert_allclose(np.median(field, (1, 2)), (move, 0), atol=0.1)


@each_method
def test_right_matches_in_photon_noise_are_trusted(options):
    rng = np.random.default_rng(0)
    scene = nuclei(rng.uniform(0, 200, (30, 2)))
    views = scene, np.roll(scene, (2, -3), (0, 1)), nuclei(rng.uniform(0, 200, (30, 2)))
    first, second, other = (rng.poisson(100 * view + 3) for view in views)
    field, confidence = sw.estimate_displacement(first, second, return_confidence=True, **options)
    right = (scene > 0.3) & (scene < 0.7) & (errors(field, (2, -3)) < 0.25)
    assert np.median(confidence[right]) > 0.5
    _, confidence = sw.estimate_displacement(first, other, return_confidence=True, **options)
    assert np.mean(confidence > 0.5) < 0.05


def test_a_labelled_guess_cannot_be_transposed():
    image = xr.DataArray(texture(30, 30), dims=("y", "x"))
    guess = xr.DataArray(np.zeros((2, 30, 30)), dims=("part", "x", "y"))
    with pytest.raises(ValueError, match="initial has the dimensions"):
        sw.estimate_displacement(image, image, initial=guess)


@pytest.mark.parametrize("motion", ["translation", "smooth", "piecewise"])
@pytest.mark.parametrize("gap", [np.s_[:4, :4], np.s_[:, :8]], ids=["corner", "margin"])
def test_a_number_that_marks_no_data_does_not_hold_the_motion(motion, gap):
    first = ndimage.gaussian_filter(np.random.default_rng(0).random((128, 128)), 1.5)
    second = np.roll(first, 3, 1)
    first[gap] = second[gap] = -9999
    field = sw.estimate_displacement(first, second, motion=motion)
    assert_allclose(np.median(field, (1, 2)), (0, 3), atol=0.05)
