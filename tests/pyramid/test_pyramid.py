import copy
import pickle
from pathlib import Path

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import lsqr

import splinewave as sw


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def random_like(rng, shape, dtype):
    parts = rng.normal(size=(2, *shape))
    return (parts[0] + 1j * parts[1] if np.dtype(dtype).kind == "c" else parts[0]).astype(dtype)


@pytest.mark.parametrize("mode", ["reflect", "wrap"])
@pytest.mark.parametrize("dtype", ["f8", "c16"])
@pytest.mark.parametrize(
    ("shape", "axes"), [((5,), None), ((13, 22), None), ((9, 2, 12), (2, 0)), ((5, 8, 7), None)]
)
def test_the_adjoint_passes_a_dot_test(rng, mode, dtype, shape, axes):
    x = random_like(rng, shape, dtype)
    pyramid = sw.gabor_transform(x, 3, axes=axes, mode=mode, shift=0.2)
    vector, operator = pyramid.to_vector(), pyramid.as_operator()
    y = random_like(rng, vector.shape, dtype)
    assert operator.shape == (vector.size, x.size)
    assert_array_equal(operator @ x.ravel(), vector)
    assert_array_equal(operator.H @ y, pyramid.with_vector(y).adjoint().ravel())
    assert np.vdot(y, vector) == pytest.approx(np.vdot(operator.H @ y, x), rel=1e-12)


def test_an_iterative_solver_can_use_the_operator(rng):
    x = rng.random((11, 14))
    pyramid = sw.gabor_transform(x, 2, family="orthonormal")
    operator = pyramid.as_operator()
    assert_allclose(
        lsqr(operator, pyramid.to_vector(), atol=1e-12, btol=1e-12)[0], x.ravel(), atol=1e-8
    )
    assert (operator @ np.eye(x.size)[:, :3]).shape == (operator.shape[0], 3)


@pytest.mark.parametrize("dtype", ["f4", "f8", "c8"])
def test_vectors_are_copies_with_a_stated_layout(rng, dtype):
    pyramid = sw.gabor_transform(random_like(rng, (8, 12), dtype), 2)
    vector, first = pyramid.to_vector(), pyramid.highpasses[0][0, 0]
    assert vector.dtype == dtype
    assert_array_equal(vector[:2], first[:2] if dtype == "c8" else [first[0].real, first[0].imag])
    assert vector[-1] == pyramid.lowpass[-1, -1]
    rebuilt = pyramid.with_vector(vector)
    vector[:] = 0
    assert_array_equal(rebuilt.inverse(), pyramid.inverse())


def test_coefficients_can_be_changed_or_replaced(rng):
    x = rng.random((16, 16))
    pyramid = sw.gabor_transform(x, 2)
    untouched = pyramid.copy()
    pyramid.highpasses[0] *= 2
    pyramid.highpasses[1] = np.asfortranarray(2 * pyramid.highpasses[1])
    pyramid.lowpass = (2 * pyramid.lowpass).tolist()
    for _ in range(2):  # inverting leaves the coefficients as they are
        assert_allclose(pyramid.inverse(), 2 * x, atol=1e-12)
    assert_allclose(untouched.inverse(), x, atol=1e-12)


@pytest.mark.parametrize("shift", [0, 0.25, -0.6])
def test_a_shift_selects_a_shifted_spline_wavelet(shift):
    pyramid = sw.gabor_transform(np.zeros(1024), 4, family="dual", degree=5, mode="wrap")
    atom = pyramid.synthesize([0, 0, 0, 3 * np.eye(64)[30]], [shift] * 4)
    wavelet = sw.SplineWavelet(5, -shift).wavelet_function(np.arange(1024) / 16 - 30)
    assert_allclose(atom, 3 / 2 * wavelet / 4, atol=1e-6)


def test_one_shift_everywhere_is_a_fractional_hilbert_transform():
    tone = np.cos(2 * np.pi * 20 * np.arange(256) / 256)
    pyramid = sw.gabor_transform(tone, 7, mode="wrap")
    turned = pyramid.synthesize(pyramid.amplitudes, [shift + 0.3 for shift in pyramid.shifts])
    assert_allclose(turned, sw.fractional_hilbert(tone, 0.3), atol=1e-9)


@pytest.mark.parametrize(
    "options", [{"degree": 2.5}, {"wavelet": pywt.Wavelet("db2"), "mode": "wrap"}]
)
def test_pickle_and_deepcopy(rng, options):
    pyramid = sw.gabor_transform(rng.random((3, 9, 14), np.float32), 2, axes=(1, 2), **options)
    pyramid.highpasses[0][1] = 0
    for clone in (pickle.loads(pickle.dumps(pyramid)), copy.deepcopy(pyramid)):
        assert repr(clone) == repr(pyramid)
        assert_array_equal(clone.inverse(), pyramid.inverse())


def test_stored_pyramids_of_format_1_open():
    spline, bank = pickle.loads((Path(__file__).parent / "pyramids-format-1.pickle").read_bytes())
    assert_allclose(spline.inverse(), np.sin(np.arange(35)).reshape(5, 7), atol=1e-5)
    assert_allclose(bank.inverse(), np.exp(1j * np.arange(26)), atol=1e-12)


def test_a_newer_format_is_refused():
    load, (_, *rest) = sw.gabor_transform([1.0, 2.0]).__reduce__()
    with pytest.raises(ValueError, match="newer splinewave"):
        load(2, *rest)


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda p: p.highpasses.pop(), ValueError, "must have 2 levels, got 1"),
        (
            lambda p: p.highpasses.reverse(),
            ValueError,
            r"highpasses\[0\] must have shape \(4, 4, 6\)",
        ),
        (lambda p: p.highpasses[1].fill(np.nan), ValueError, "NaN or infinity"),
        (lambda p: setattr(p, "lowpass", p.lowpass * 1j), TypeError, "lowpass must hold real"),
        (lambda p: p.with_vector(np.zeros(5)), ValueError, r"vector must have shape \(256,\)"),
        (lambda p: p.amplitudes[0].fill(0), ValueError, "read-only"),
        (lambda p: p.synthesize(np.array(1), [0, 0]), ValueError, "2 levels, got 1"),
        (lambda p: p.synthesize([1], [0, 0]), ValueError, "each of the 2 levels, got 1"),
        (lambda p: p.synthesize([1, np.ones(5)], [0, 0]), ValueError, r"amplitudes\[1\] has shape"),
        (lambda p: p.as_operator() @ np.full(64, 1j), TypeError, "x must hold real"),
    ],
)
def test_refusals(spoil, error, message):
    pyramid = sw.gabor_transform(np.ones((8, 8)), 2)
    with pytest.raises(error, match=message):
        (spoil(pyramid), pyramid.inverse())


def test_polar_form():
    pyramid = sw.gabor_transform(np.zeros(8), 2)
    pyramid.highpasses[1][:] = [-2j, 3]
    assert_array_equal(pyramid.amplitudes[1], [2, 3])
    assert_array_equal(pyramid.phases[1], [-np.pi / 2, 0])
    assert_array_equal(pyramid.shifts[1], [-0.5, 0])


@pytest.mark.parametrize("dtype", ["f2", "f4"])
def test_narrow_shifts_keep_a_double_pyramid_precise(rng, dtype):
    pyramid = sw.dual_tree_transform(rng.random(16), 1)
    shifts = rng.uniform(-2, 2, 8).astype(dtype)
    found = pyramid.synthesize([1], [shifts])
    pyramid.highpasses[0][...] = np.exp(1j * np.pi * shifts.astype(float))
    assert_allclose(found, pyramid.inverse(), rtol=0, atol=1e-14)
