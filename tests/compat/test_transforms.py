"""What holds without dtcwt to compare with."""

import copy
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splinewave.compat.dtcwt as dtcwt
from splinewave.compat.dtcwt import Pyramid, Transform1d, Transform2d, Transform3d
from splinewave.compat.dtcwt.coeffs import biort, qshift

CASES = [(Transform1d, (44, 3)), (Transform2d, (22, 36)), (Transform3d, (6, 12, 10))]
each_dimension = pytest.mark.parametrize(("kind", "shape"), CASES)


def arrays(pyramid):
    return [pyramid.lowpass, *pyramid.highpasses]


def test_imports_load_neither_numba_nor_dtcwt(run_python):
    code = """
        import sys, numpy
        from splinewave.compat.dtcwt import *
        from splinewave.compat.dtcwt.coeffs import biort, qshift
        from splinewave.compat.dtcwt.numpy.common import Pyramid
        from splinewave.compat.dtcwt.numpy.transform2d import Transform2d

        Transform1d(), Transform2d(biort("legall"), qshift("qshift_c")), Transform3d()
        print(numpy.__name__, "numba" in sys.modules, "dtcwt" in sys.modules)
    """
    assert run_python(code=code).split() == ["numpy", "False", "False"]


def test_shapes_of_an_odd_image(rng):
    x = rng.random((37, 50))
    pyramid = Transform2d().forward(x, include_scale=True)
    assert [bands.shape for bands in pyramid.highpasses] == [(19, 25, 6), (10, 13, 6), (5, 7, 6)]
    assert [scale.shape for scale in pyramid.scales] == [(38, 50), (20, 26), (10, 14)]
    assert_allclose(Transform2d().inverse(pyramid), np.vstack([x, x[-1]]), atol=1e-13)


@each_dimension
@pytest.mark.parametrize("levels", [0, 1, 2, 5])
@pytest.mark.parametrize("filters", [(), ("antonini", "qshift_c")])
def test_round_trip_in_new_memory(rng, kind, shape, levels, filters):
    x, transform = rng.random(shape), kind(*filters)
    given = x.copy()
    pyramid = transform.forward(given, levels)
    before = copy.deepcopy(pyramid)
    result = transform.inverse(pyramid)
    assert_allclose(result, x, atol=1e-12, strict=True)
    np.testing.assert_equal([given, *arrays(pyramid)], [x, *arrays(before)])
    assert not np.shares_memory(pyramid.lowpass, given)
    assert not np.shares_memory(pyramid.lowpass, result)


def test_round_trip_with_ext_mode_8(rng):
    x, transform = rng.random((12, 8, 20)), Transform3d(ext_mode=8)
    pyramid = transform.forward(x, 3)
    assert [bands.shape[:3] for bands in pyramid.highpasses] == [(6, 4, 10), (4, 2, 6), (2, 2, 4)]
    assert_allclose(transform.inverse(pyramid), x, atol=1e-13)


@each_dimension
@pytest.mark.parametrize(
    ("given", "kept"),
    [("f2", "f4"), ("f4", "f4"), (">f4", "f4"), (">f8", "f8"), ("g", "f8"), ("u1", "f8")],
)
def test_dtypes(rng, kind, shape, given, kept):
    x = rng.integers(0, 9, shape).astype(given)
    pyramid = kind().forward(x, 2)
    assert pyramid.lowpass.dtype == kept
    assert all(bands.dtype == np.result_type(kept, "c8") for bands in pyramid.highpasses)
    assert_allclose(kind().inverse(pyramid), x.astype(kept), atol=1e-4, strict=True)


@each_dimension
def test_any_layout(rng, kind, shape):
    def read_only(values):
        return np.broadcast_to(values, values.shape)

    def strided(values):
        return np.repeat(values[::-1], 2, -1)[::-1, ..., ::2]

    x = rng.random(shape)
    pyramid = kind().forward(x)
    for lay in (np.ascontiguousarray, np.asfortranarray, read_only, strided, np.ndarray.tolist):
        np.testing.assert_equal(arrays(kind().forward(lay(x))), arrays(pyramid))
        lowpass, *highpasses = map(lay, arrays(pyramid))
        duck = SimpleNamespace(lowpass=lowpass, highpasses=highpasses)
        assert_array_equal(kind().inverse(duck), kind().inverse(pyramid))


@each_dimension
def test_edits_reach_the_inverse(rng, kind, shape):
    x = rng.random(shape)
    edited = pickle.loads(pickle.dumps(kind().forward(x)))
    replaced = kind().forward(x)
    replaced.highpasses = [np.where(abs(bands) < 0.2, 0, bands) for bands in replaced.highpasses]
    fresh = kind().forward(x)
    for bands in (*edited.highpasses, *fresh.highpasses):
        bands[abs(bands) < 0.2] = 0
    assert abs(kind().inverse(replaced) - x).max() > 0.01
    for pyramid in (edited, fresh):
        assert_array_equal(kind().inverse(pyramid), kind().inverse(replaced))


def test_gain_mask_multiplies_the_subbands(rng):
    pyramid = Transform2d().forward(rng.random((20, 28), np.float32))
    mask = rng.random((6, 3)) + 1j * rng.random((6, 3))
    scaled = [bands * gains for bands, gains in zip(pyramid.highpasses, mask.T, strict=True)]
    result = Transform2d().inverse(pyramid, gain_mask=mask)
    assert result.dtype == np.float32
    assert_allclose(result, Transform2d().inverse(Pyramid(pyramid.lowpass, scaled)), atol=1e-5)


def test_vectors_stand_for_columns(rng):
    x = rng.random(20)
    lowpass, *highpasses = (values.ravel() for values in arrays(Transform1d().forward(x)))
    assert_allclose(Transform1d().inverse(Pyramid(lowpass, highpasses)), x, strict=True)


def test_signals_ignore_the_bandpass(rng):
    x = rng.random(20)
    found = Transform1d("near_sym_b_bp", "qshift_b_bp").forward(x)
    np.testing.assert_equal(arrays(found), arrays(Transform1d("near_sym_b", "qshift_b").forward(x)))


def test_discarded_level_counts_as_zero(rng):
    x, transform = rng.random((8, 12, 16)), Transform3d()
    whole, partial = transform.forward(x, 3), transform.forward(x, 3, discard_level_1=True)
    assert partial.highpasses[0] is None
    whole.highpasses[0][...] = 0
    assert_allclose(transform.inverse(partial), transform.inverse(whole), atol=1e-13, strict=True)


def test_discarded_level_is_never_stored(rng, peak_memory):
    x = rng.random((48, 48, 48))
    assert peak_memory(Transform3d().forward, x, 1, discard_level_1=True) < 3 * x.nbytes


def test_highpasses_are_not_copied(rng, peak_memory):
    x, transform = rng.random((256, 256)), Transform2d()
    peak = peak_memory(lambda: transform.inverse(transform.forward(x, 1)))
    assert peak < 6 * x.nbytes  # 4 of coefficients and 1 of result; a copy would add 3


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_missing_sample_spoils_only_its_surroundings(rng, value):
    x = rng.random((96, 96))
    x[48, 48] = value
    result = Transform2d().inverse(Transform2d().forward(x, 1))
    assert not np.isfinite(result[48, 48])
    result[40:57, 40:57] = x[40:57, 40:57] = 0
    assert_allclose(result, x, atol=1e-13)


def test_filters_can_be_replaced_and_edited(rng):
    x, transform = rng.random((12, 12)), Transform2d()
    transform.biort, transform.qshift = biort("legall"), qshift("qshift_c")
    expected = Transform2d("legall", "qshift_c").forward(x).lowpass
    assert_array_equal(transform.forward(x).lowpass, expected)
    transform.biort[0][...] *= 2
    assert_allclose(transform.forward(x).lowpass, 4 * expected)
    assert_array_equal(Transform2d("legall", "qshift_c").forward(x).lowpass, expected)


def test_pyramid_keeps_floats_and_converts_the_rest():
    bands = np.zeros((1, 1), np.complex64)
    pyramid = Pyramid([[1], [2]], (values for values in [None, bands]), scales=[[1]])
    assert pyramid.lowpass.dtype == pyramid.scales[0].dtype == np.float64
    assert pyramid.highpasses[0] is None
    assert pyramid.highpasses[1] is bands


def test_backend_stack():
    with dtcwt.preserve_backend_stack():
        dtcwt.push_backend("numpy")
        dtcwt.push_backend("numpy")
        dtcwt.pop_backend()
    with pytest.raises(IndexError):
        dtcwt.pop_backend()
    with pytest.raises(ValueError, match="'numpy'; got 'opencl'"):
        dtcwt.push_backend("opencl")
