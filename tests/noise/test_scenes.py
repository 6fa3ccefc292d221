"""The noise model on sparse scenes, under tones and in magnitudes."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from benchmarks import drawn
from splinewave import reference

CAMERAS = {
    "counter": drawn.Camera(3.3),
    "scmos": drawn.Camera(2, 100, 1.5, rounds=True),
    "emccd": drawn.Camera(10, 500, 0.2, emccd=True, rounds=True),
    "even": drawn.Camera(2, 100, 10, photon_noise=False),
}


def magnitude():
    radii = np.hypot(*np.ogrid[-64:64, -64:64])
    clean = 100.0 * (radii < 45) - 80 * (radii < 20)
    return abs(clean + np.random.default_rng(0).normal(0, 15, (128, 128, 2)) @ [1, 1j])


def tones():
    clean = [1, 0.5, 0.3] @ np.sin(np.outer([0.2, 1.9, 2.7], np.arange(4000)))
    return clean + np.random.default_rng(0).normal(0, 0.05, clean.shape)


@pytest.mark.parametrize("camera", CAMERAS)
@pytest.mark.parametrize("kind", ["points", "filaments", "blobs", "halo", "tones"])
@pytest.mark.parametrize("shape", [(160, 160), (24, 48, 48)], ids=str)
def test_the_gain_of_sparse_scenes(camera, kind, shape):
    scene = drawn.draw(
        1, blurred=kind != "tones", kind=kind, shape=shape, peak=500, camera=CAMERAS[camera]
    )
    model = sw.estimate_noise_model(scene.seen, axes=scene.axes)
    assert model.gain == pytest.approx(scene.camera.model.gain, rel=0.2)
    assert (model.spectrum, model.rician) == (None, False)


def test_the_skewed_ground_of_an_emccd():
    scene = drawn.draw(2599, blurred=True)
    assert sw.estimate_noise_model(scene.seen).gain == pytest.approx(
        scene.camera.model.gain, rel=0.3
    )


@pytest.mark.parametrize("mean", [0.01, 0.3, 3])
def test_a_flat_field_of_few_photons(mean):
    model = sw.estimate_noise_model(4 * np.random.default_rng(0).poisson(mean, (96, 96)) + 10)
    assert (model.gain, model.offset) == pytest.approx((4, -40))


def test_tones_are_not_noise():
    assert sw.estimate_noise(tones()) == pytest.approx(0.05, rel=0.06)


def test_a_magnitude_has_the_level_of_its_tissue():
    assert sw.estimate_noise(magnitude()) == pytest.approx(15, rel=0.02)
    model = sw.estimate_noise_model(magnitude())
    assert (model.rician, model.gain) == (True, 0)
    assert pickle.loads(pickle.dumps(model)).rician
    assert "rician=True" in repr(model)


def test_counts_with_the_moments_of_air_are_not_rician():
    light = np.where(np.arange(128) < 64, 3.66, 11) * np.ones((128, 1))
    assert not sw.estimate_noise_model(np.random.default_rng(0).poisson(light)).rician


@pytest.mark.parametrize("shape", [(9000,), (128, 128), (24, 48, 48)])
def test_a_camera_that_blurs_the_steps_of_such_counts_is_not_rician_either(shape):
    light = np.where(np.arange(shape[-1]) < shape[-1] // 2, 3.9, 10.5) * np.ones(shape)
    camera = drawn.Camera(4, read_noise=0.7, low=0, rounds=True)
    image = camera.expose(light, np.random.default_rng(0))
    assert not sw.estimate_noise_model(image, axes=range(len(shape))).rician
    assert not reference.estimate_noise_model(image, axes=range(len(shape))).rician


def test_impossible_rician_models():
    with pytest.raises(ValueError, match="gain must be 0"):
        sw.NoiseModel(1, rician=True)
    with pytest.raises(TypeError, match="rician must be"):
        sw.NoiseModel(0, 1, rician="yes")


@pytest.mark.parametrize(
    "image",
    [magnitude(), tones(), np.random.default_rng(0).poisson(50 + 20 * tones())],
    ids=range(3),
)
def test_twins(image):
    assert_allclose(sw.estimate_noise(image), reference.estimate_noise(image), rtol=1e-8)
    found, expected = (m.estimate_noise_model(image) for m in (sw, reference))
    for name in ("gain", "offset", "rician"):
        assert_allclose(getattr(found, name), getattr(expected, name), rtol=1e-6)
