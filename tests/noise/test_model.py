import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage
from skimage import data

import splinewave as sw

LIGHT = data.camera() / 4


@pytest.mark.parametrize(
    ("gain", "baseline", "read"), [(1, 0, 0), (2.5, 100, 4), (-3, 900, 0), (1e-9, 0, 0)]
)
def test_gain_and_offset(gain, baseline, read):
    rng = np.random.default_rng(0)
    model = sw.estimate_noise_model(
        gain * rng.poisson(LIGHT) + rng.normal(baseline, read, LIGHT.shape)
    )
    assert model.gain == pytest.approx(gain, rel=0.07)
    assert model.sigma(baseline + 10 * gain) == pytest.approx(
        np.hypot(gain * 10**0.5, read), rel=0.03
    )
    assert model.spectrum is None
    assert np.isnan([model.low, model.high]).all()


def test_the_spectrum_of_streaks():
    white = np.random.default_rng(0).normal(0, 10, (400, 401))
    model = sw.estimate_noise_model(white[:, 1:] + white[:, :-1], correlated=True)
    assert model.sigma(0) == pytest.approx(200**0.5, rel=0.03)
    assert_allclose(
        model.spectrum[2:].mean(0), 1 + 7 / 8 * np.cos(np.pi * np.arange(8) / 8), atol=0.15
    )


@pytest.mark.parametrize("correlated", [False, True])
def test_chunks_give_the_same_model(correlated):
    image = ndimage.gaussian_filter(
        np.random.default_rng(0).poisson(LIGHT, (2, 3, 512, 512)) * 1.0, (0, 0, 0.6, 0.6)
    )
    options = {"channel_axis": 1, "correlated": correlated}
    lazy, whole = (
        sw.estimate_noise_model(x, **options)
        for x in (da.from_array(image, (1, 2, 200, 300)), image)
    )
    assert whole.gain.shape == (2, 3)
    assert repr(lazy) == repr(whole)
    assert not correlated or np.allclose(lazy.spectrum, whole.spectrum)


@pytest.mark.parametrize(
    "arguments",
    [
        {"gain": np.nan},
        {"offset": -1},
        {"low": 3, "high": 3},
        {"spectrum": [[0]]},
        {"spectrum": [1, -1]},
        {"gain": [1, 2], "offset": [1, 2, 3]},
    ],
)
def test_impossible_models(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        sw.NoiseModel(**arguments)


@pytest.mark.parametrize("shape", [(256, 256), (64, 64, 64), (20000,)], ids=str)
@pytest.mark.parametrize("padding", ["constant", "edge"])
def test_a_small_textured_object_in_padding(shape, padding):
    inner = [length // 3 for length in shape]
    clean = (
        np.resize(data.immunohistochemistry()[: inner[0], : inner[-1], 0], inner)
        if len(shape) < 3
        else ndimage.zoom(
            data.brick()[:63, :7].reshape(7, 9, 7), np.divide(inner, (7, 9, 7)), order=1
        )
        / 4
    )
    noisy = clean + np.random.default_rng(0).normal(0, 10, inner)
    axes = range(len(shape))
    padded = sw.estimate_noise(np.pad(noisy, inner[0], padding), axes=axes)
    assert padded == pytest.approx(sw.estimate_noise(noisy, axes=axes), rel=0.08)


def test_a_textured_disc_on_zeros():
    noisy = data.immunohistochemistry()[:256, :256, 0] + np.random.default_rng(0).normal(
        0, 10, (256, 256)
    )
    assert sw.estimate_noise(
        noisy * (np.hypot(*np.ogrid[-128:128, -128:128]) < 69)
    ) == pytest.approx(10, rel=0.1)
