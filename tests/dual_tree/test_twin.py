"""The dual-tree transforms against their references, forwards and on changed coefficients."""

import numpy as np
import pytest
import pywt
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference
from splinewave._core import plans
from splinewave.wavelets import dual_tree
from splinewave.wavelets.banks.kingsbury import FIRST_STAGE, QSHIFT
from tests.pyramid.maps import assert_same_maps, noise

both_modes = pytest.mark.parametrize("mode", ["reflect", "wrap"])
DESIGNS = {
    "minimum phase": lambda: sw.common_factor_filters(4, 2, phase="minimum"),
    "mid phase": lambda: sw.common_factor_filters(3, 3),
    "biorthogonal": lambda: sw.biorthogonal_common_factor_filters(2, 2, 4),
    "q-shift": lambda: sw.qshift_filters(12),
    "odd and even": lambda: sw.odd_even_filters(),
}


def agree(x, *arguments, atol=1e-12, name="dual_tree_transform", **options):
    ours, twin = (getattr(module, name)(x, *arguments, **options) for module in (sw, reference))
    assert_same_maps(ours, twin, atol)
    return ours, twin


@pytest.fixture
def narrow_tiles(monkeypatch):
    monkeypatch.setattr("splinewave.wavelets.dual_tree.level._TILE_BYTES", 64)
    dual_tree.transform._planned_levels.cache_clear()
    plans._slot.cache_clear()
    yield
    dual_tree.transform._planned_levels.cache_clear()
    plans._slot.cache_clear()


@both_modes
@pytest.mark.parametrize(
    ("shape", "levels"),
    [
        *(((length,), None) for length in (1, 2, 3, 26, 77)),
        ((5,), 3),
        ((200,), 5),
        ((1, 1), 1),
        ((1, 9), 1),
        ((4, 4), 2),
        ((13, 22), 3),
        ((16, 150), 2),
        ((1, 2, 5), 1),
        ((8, 7, 12), 3),
        ((3, 47, 45), 2),
    ],
)
def test_shapes(mode, shape, levels):
    agree(noise(shape), levels, mode=mode)


@both_modes
@pytest.mark.parametrize("filters", QSHIFT)
def test_named_filters(mode, filters):
    first_stage = list(FIRST_STAGE)[list(QSHIFT).index(filters) % len(FIRST_STAGE)]
    agree(noise((12, 40)), 3, filters=filters, first_stage=first_stage, mode=mode)


@both_modes
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("shape", [(300,), (13, 22), (9, 10, 11)])
def test_designed_filters(mode, design, shape):
    agree(noise(shape), 4, filters=DESIGNS[design](), mode=mode)


@both_modes
@pytest.mark.parametrize("name", ["haar", "db4", "bior2.2", "rbio3.5", "coif2"])
def test_any_first_stage(mode, name):
    agree(noise((8, 90)), 2, first_stage=pywt.Wavelet(name), mode=mode)


@pytest.mark.parametrize("design", ["q-shift", "minimum phase", "odd and even"])
def test_subband_descriptions(design):
    ours, twin = agree(noise((16, 20), "c16"), 4, filters=DESIGNS[design]())
    for found, expected in zip(np.ravel(ours.subbands), np.ravel(twin.subbands), strict=True):
        assert_allclose(found.frequency, expected.frequency, atol=1e-12)
        assert_allclose(np.hstack(found.positions), np.hstack(expected.positions), atol=1e-11)
        assert found.noise_gain == pytest.approx(expected.noise_gain, rel=1e-12)


@both_modes
@pytest.mark.parametrize("axes", [0, -1, (0, 2), (3, 1), (2, 0, 3)])
@pytest.mark.parametrize("dtype", ["f8", "c16"])
def test_axes_and_batches(mode, axes, dtype):
    agree(noise((4, 5, 6, 7), dtype), 2, axes=axes, mode=mode)


@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "f2", "f4", "c8", "i8", ">f8", "g"])
def test_dtypes_and_layouts(dtype):
    x = (noise((70, 24)) * 2 - 0.5).round().astype(dtype)[::-1, ::2].T
    x.flags.writeable = False
    single = sw.dual_tree_transform(x, 2).highpasses[0].dtype == np.complex64
    agree(x, 2, atol=3e-6 if single else 1e-12)


@both_modes
@pytest.mark.parametrize("shape", [(129,), (333,), (9, 130), (5, 6, 259)])
@pytest.mark.parametrize(
    "options", [{}, {"filters": "qshift_32"}, {"first_stage": pywt.Wavelet("db2")}]
)
def test_rows_of_several_tiles(narrow_tiles, mode, shape, options):
    agree(noise(shape), 3, mode=mode, **options)


@both_modes
@pytest.mark.parametrize(
    ("shape", "axes"), [((384, 330), None), ((700, 160), -1), ((40, 50, 45), None)]
)
def test_jobs_large_enough_for_threads(mode, shape, axes):
    agree(noise(shape), 2, axes=axes, mode=mode)


@both_modes
@pytest.mark.parametrize(
    ("shape", "axes", "dtype"),
    [((2, 2), None, "f8"), ((13, 70), None, "f8"), ((9, 2, 12), (2, 0), "c16")],
)
@pytest.mark.parametrize("design", ["q-shift", "biorthogonal"])
def test_the_real_transform(mode, shape, axes, dtype, design):
    options = {"axes": axes, "mode": mode, "filters": DESIGNS[design]()}
    agree(noise(shape, dtype), 3 if shape[0] > 2 else 1, name="real_dual_tree_transform", **options)


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    shape=st.lists(st.integers(1, 20), min_size=1, max_size=3),
    levels=st.integers(1, 4),
    filters=st.sampled_from(list(QSHIFT)),
    first_stage=st.sampled_from([*FIRST_STAGE, pywt.Wavelet("db3")]),
    mode=st.sampled_from(["reflect", "wrap"]),
)
def test_anything(shape, levels, filters, first_stage, mode):
    options = {"filters": filters, "first_stage": first_stage, "mode": mode}
    levels = min(levels, max((min(shape) - 1).bit_length(), 1))
    agree(noise(shape), levels, axes=range(len(shape)), **options)


@both_modes
@pytest.mark.parametrize(("shape", "levels"), [((5,), 3), ((203,), 3), ((9, 21), 2)])
@pytest.mark.parametrize("first_stage", ["legall", pywt.Wavelet("db2")])
def test_padding_in_a_copy(monkeypatch, mode, shape, levels, first_stage):
    monkeypatch.setattr(dual_tree.transform, "_LONGEST_TABLE", 0)
    agree(noise(shape), levels, first_stage=first_stage, mode=mode)
