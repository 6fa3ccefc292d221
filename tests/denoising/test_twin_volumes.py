"""The denoisers that follow the local structure, in volumes and with spacing."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose

import splinewave as sw
from benchmarks import data
from splinewave import reference

ALL = {"axes": (0, 1, 2)}
both = pytest.mark.parametrize("name", ["denoise_anisotropic", "denoise_bilateral"])


def fibres(shape):
    z, y, x = np.indices(shape)
    clean = 3 * np.sin(y / 2) * np.sin((x - z) / 3)
    return clean, clean + np.random.default_rng(0).normal(size=shape)


@both
@pytest.mark.parametrize(
    "options",
    [ALL, {"axes": (2, 0, 1), "spacing": (1, 3, 1), "fill": True}, {"spacing": (2, 1)}],
    ids=str,
)
def test_against_the_twin(name, options):
    noisy = fibres((4, 6, 7))[1]
    noisy[1, 2, 3] = np.nan
    found, expected = (getattr(module, name)(noisy, 1, **options) for module in (sw, reference))
    assert_allclose(found, expected, atol=0.03)


@both
def test_a_volume_beats_its_slices(name):
    (clean, noisy), denoise = fibres((24, 32, 32)), getattr(sw, name)
    assert np.std(denoise(noisy, **ALL) - clean) < 0.8 * np.std(denoise(noisy) - clean)


@both
def test_one_slice_is_an_image(name):
    noisy, denoise = fibres((1, 30, 30))[1], getattr(sw, name)
    assert_allclose(denoise(noisy, **ALL, spacing=(1, 5, 5))[0], denoise(noisy[0]), atol=1e-9)
    colour = np.stack([noisy, -noisy], -1)
    assert denoise(colour, [1, 2], **ALL, channel_axis=-1).shape == colour.shape


@both
def test_chunks_along_z(name):
    noisy, denoise = fibres((330, 8, 10))[1], getattr(sw, name)
    lazy = denoise(da.from_array(noisy, (30, 8, 10)), **ALL, spacing=(1.5, 1, 1))
    assert_allclose(lazy, denoise(noisy, **ALL, spacing=(1.5, 1, 1)), atol=1e-4)


@pytest.mark.skipif(bool(why := data.why_absent("noise")), reason=why)
def test_an_mri_volume_gains_over_its_slices():
    clean = tifffile.imread(data.folder() / "noise" / "volume_spm152_clean.tif")[
        40:88, 40:88, 40:88
    ]
    noisy = data.with_noise(clean, 25).astype("f4")
    errors = [np.std(sw.denoise_anisotropic(noisy, **options) - clean) for options in ({}, ALL)]
    assert 20 * np.log10(errors[0] / errors[1]) > 1.2
