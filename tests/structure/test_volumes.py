"""The tensor of volumes, with spacing, and by chunks."""

import itertools

import astropy.units as u
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw
from splinewave.vision.structure._entries import PAIRS, decomposed
from tests.core.chunks import random

ALL = {"axes": (0, 1, 2)}


def places(spacing):
    return np.moveaxis(np.indices((24, 48, 48)), 0, -1) * np.array(spacing)


@pytest.mark.parametrize("seed", range(6))
def test_straight_fibres_and_sheets_within_a_degree(seed):
    along, first, second = np.linalg.qr(np.random.default_rng(seed).normal(size=(3, 3)))[0]
    at = places((2, 1, 1))
    fibres = np.exp(np.cos(at @ first / 2) + np.cos(at @ second / 2.3))
    inner = (slice(9, 15), slice(18, 30), slice(18, 30))
    for volume, name, expected in (
        (fibres, "direction", along),
        (np.sin(at @ first), "normal", first),
    ):
        tensor = sw.structure_tensor(volume.astype("f4"), 4, **ALL, spacing=(2, 1, 1))
        assert abs(getattr(tensor, name)[inner] @ expected).min() > np.cos(np.radians(1))
        assert tensor.coherence[inner].min() > 0.99


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_the_eigensolver_on_equal_and_tiny_eigenvalues(dtype):
    rng, eps = np.random.default_rng(0), np.finfo(dtype).eps
    spectra = np.array([*itertools.product([0, 1e-9, 1e-4, 1 - 1e-6, 1], repeat=3)] * 8)
    spectra *= rng.choice([1e-25, 1, 1e25], (len(spectra), 1))
    turns = np.linalg.qr(rng.normal(size=(len(spectra), 3, 3)))[0]
    turns[:125] = np.eye(3)
    matrices = turns * spectra[:, None] @ turns.swapaxes(1, 2)
    fields = decomposed(np.array([matrices[:, a, b] for a, b in PAIRS[3]], dtype)).astype(float)
    values, direction, normal = fields[:3].T, fields[3:6].T, fields[6:].T
    size = spectra.max(1, keepdims=True) + 1e-300
    assert_allclose(values / size, np.sort(spectra)[:, ::-1] / size, atol=20 * eps)
    for vectors, value in ((direction, values[:, 2:]), (normal, values[:, :1])):
        assert_allclose(np.linalg.norm(vectors, axis=1), 1, atol=20 * eps)
        assert_allclose(
            ((matrices @ vectors[..., None])[..., 0] - value * vectors) / size, 0, atol=20 * eps
        )
    assert_allclose((direction * normal).sum(1), 0, atol=20 * eps)


@pytest.mark.parametrize("shape", [(1, 1, 1), (1, 9, 9), (7, 2, 30)])
@pytest.mark.parametrize("level", [0, 0.1, 1234.5])
def test_a_flat_volume_has_no_slope_but_still_steers(shape, level):
    tensor = sw.structure_tensor(flat := np.full(shape, level, "f4"), **ALL, spacing=(3, 1, 1))
    assert_array_equal(tensor.eigenvalues, 0)
    assert_array_equal(tensor.coherence, 0)
    assert_allclose(sw.ellipsoidal_filter(flat, 2, 1, tensor.direction, **ALL), flat, rtol=1e-6)


def test_slopes_and_widths_are_physical():
    ramp = places((0.2, 0.1, 0.1)) @ [2, 3, 6]
    tensor = sw.structure_tensor(ramp, 200 * u.nm, **ALL, spacing=[0.2, 0.1, 0.1] * u.um)
    assert_allclose(tensor.matrix[12, 24, 24], np.outer([2, 3, 6], [2, 3, 6]), rtol=1e-6)
    assert_allclose(tensor.normal[12, 24, 24], np.divide([2, 3, 6], 7), rtol=1e-6)
    image = random(30, 30)
    assert_allclose(
        sw.structure_tensor(image, spacing=0.01).larger, 1e4 * sw.structure_tensor(image).larger
    )


@pytest.mark.parametrize("mode", ["reflect", "wrap"])
@pytest.mark.parametrize("sigma", [1, 4.5])
def test_chunks_along_every_axis(sigma, mode):
    volume = random(150, 9, 170)
    volume[random(150, 9, 170, seed=1) < 0.02] = np.nan
    whole, lazy = (
        sw.structure_tensor(each, sigma, **ALL, spacing=(1, 2, 1), mode=mode)
        for each in (volume, da.from_array(volume, (37, 5, 41)))
    )
    for name in ("eigenvalues", "matrix", "direction", "coherence"):
        assert isinstance(getattr(lazy, name), da.Array)
        assert_allclose(getattr(lazy, name), getattr(whole, name), atol=1e-8)


@pytest.mark.parametrize("axes", [(2, 0), (1, 0), (2, 0, 1)])
def test_fields_line_up_with_the_data_whatever_the_axes(axes):
    volume = np.zeros((13, 15, 17))
    volume[3, 9, 12] = 1
    power = sw.structure_tensor(volume, 2, axes=axes).eigenvalues.sum(-1)
    assert np.unravel_index(power.argmax(), power.shape) == (3, 9, 12)
