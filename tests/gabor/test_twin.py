"""The Gabor-like transform against its reference, forwards and on changed coefficients."""

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st

import splinewave as sw
from splinewave import reference
from tests.pyramid.maps import assert_same_maps, noise

MODES = ["reflect", "wrap"]


def agree(x, *arguments, atol=1e-11, partner_of=None, **options):
    def transform(module):
        wavelet = {"wavelet": module.hilbert_partner(partner_of)} if partner_of else {}
        return module.gabor_transform(x, *arguments, **options, **wavelet)

    assert_same_maps(transform(sw), transform(reference), atol)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("shape", "levels"),
    [
        *(((length,), None) for length in (1, 2, 3, 26, 77)),
        ((5,), 3),
        ((48,), 4),
        ((1, 1), 1),
        ((1, 9), 1),
        ((4, 4), 2),
        ((13, 22), 3),
        ((16, 64), 2),
        ((1, 2, 5), 1),
        ((8, 7, 12), 2),
    ],
)
def test_shapes(mode, shape, levels):
    agree(noise(shape), levels, mode=mode)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("family", ["bspline", "dual", "orthonormal"])
@pytest.mark.parametrize(("degree", "shift"), [(0, 0), (1.7, 0.5), (5, -1.3)])
@pytest.mark.parametrize("project", [True, False])
def test_splines(mode, family, degree, shift, project):
    agree(noise((8, 12)), 2, mode=mode, family=family, degree=degree, shift=shift, project=project)


@pytest.mark.parametrize("name", ["haar", "db4", "bior2.2", "rbio3.5", "coif2"])
def test_filter_banks(name):
    agree(noise((40,)), 3, wavelet=pywt.Wavelet(name), mode="wrap")
    agree(noise((8, 14)), 2, partner_of=pywt.Wavelet(name), mode="wrap")


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("axes", [0, -1, (1,), (0, 2), (3, 1), (2, 0, 3)])
@pytest.mark.parametrize("dtype", ["f8", "c16"])
def test_axes_and_batches(mode, axes, dtype):
    agree(noise((4, 5, 6, 7), dtype), 2, axes=axes, mode=mode)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "f2", "f4", "c8", "i8", ">f8", "g"])
def test_dtypes_and_layouts(mode, dtype):
    x = (noise((10, 24)) * 2 - 0.5).round().astype(dtype)[::-1, ::2].T
    x.flags.writeable = False
    single = sw.gabor_transform(x, 2, mode=mode).highpasses[0].dtype == np.complex64
    agree(x, 2, mode=mode, atol=2e-5 if single else 1e-11)


@pytest.mark.parametrize("mode", MODES)
def test_jobs_large_enough_for_threads(mode):
    agree(noise((384, 330)), 2, mode=mode)


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(
    shape=st.lists(st.integers(1, 12), min_size=1, max_size=3),
    levels=st.integers(1, 4),
    degree=st.floats(0, 3),
    shift=st.floats(-2, 2),
    mode=st.sampled_from(MODES),
)
def test_anything(shape, levels, degree, shift, mode):
    levels = min(levels, max((min(shape) - 1).bit_length(), 1))
    agree(noise(shape), levels, degree=degree, shift=shift, mode=mode, axes=range(len(shape)))
