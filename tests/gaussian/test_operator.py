"""`GaussianOperator` as SciPy's solvers use it."""

import pickle
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
import xarray as xr
from scipy.sparse.linalg import LinearOperator, lsqr

import splinewave as sw

SHAPE = 40, 50
WIDTHS = np.linspace(0.5, 2, 2000).reshape(SHAPE)


def test_it_is_the_filter_with_zeros_for_gaps():
    rng = np.random.default_rng(0)
    image = np.where(rng.random(SHAPE) < 0.1, np.nan, rng.random(SHAPE))
    operator = sw.GaussianOperator(SHAPE, WIDTHS, missing=np.isnan(image))
    expected = np.nan_to_num(sw.gaussian_filter(image, WIDTHS)).ravel()
    assert isinstance(operator, LinearOperator)
    np.testing.assert_allclose(operator @ image.ravel(), expected, atol=1e-12)
    assert not (operator.T @ image.ravel())[np.isnan(image.ravel())].any()


def test_least_squares_undoes_it():
    truth = sw.gaussian_filter(np.random.default_rng(1).normal(size=SHAPE), 2.5).ravel()
    operator = sw.GaussianOperator(SHAPE, WIDTHS)
    found = lsqr(operator, operator @ truth, atol=0, btol=0, iter_lim=100)[0]
    assert np.std(found - truth) < 0.01 * truth.std()


def test_columns_complex_vectors_and_single_precision():
    columns = np.random.default_rng(2).random((2000, 2))
    operator = sw.GaussianOperator(SHAPE, 2, dtype=np.float32)
    both = operator @ columns
    assert (both.shape, both.dtype) == ((2000, 2), np.float32)
    np.testing.assert_allclose(operator.H @ (columns @ [1, 1j]), both @ [1, 1j], rtol=1e-5)


def test_variance_matches_repeated_trials():
    rng = np.random.default_rng(3)
    errors, missing = rng.uniform(1, 3, (12, 14)), rng.random((12, 14)) < 0.2
    operator = sw.GaussianOperator((12, 14), 1.5, missing=missing)
    trials = operator @ (rng.normal(size=(168, 4000)) * errors.reshape(-1, 1))
    np.testing.assert_allclose(operator.variance(errors.ravel() ** 2), trials.var(1), rtol=0.1)


def test_a_vast_width_gives_the_variance_of_the_mean():
    variances = np.arange(30.0).reshape(3, 10)
    found = sw.GaussianOperator((3, 10), (0, 1e12), mode="wrap").variance(variances)
    np.testing.assert_allclose(found[:, 0], variances.sum(1) / 100)


@pytest.mark.parametrize("kernel", [{"sigma": (1, WIDTHS)}, {"covariance": [[2, 1], [1, 2]]}])
def test_it_keeps_its_own_maps_and_pickles(kernel):
    missing, vector = np.eye(*SHAPE, dtype=bool), np.random.default_rng(4).random(2000)
    kernel = pickle.loads(pickle.dumps(kernel))
    operator = sw.GaussianOperator(SHAPE, missing=missing, mode="constant", cval=np.nan, **kernel)
    before = operator @ vector
    missing[...] = False
    if "sigma" in kernel:
        kernel["sigma"][1][...] = 9
    np.testing.assert_array_equal(operator @ vector, before)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(operator)) @ vector, before)


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ({"sigma": None}, "sigma or covariance"),
        ({"covariance": np.eye(2)}, "sigma or covariance"),
        ({"sigma": -1}, "sigma"),
        ({"sigma": np.ones((3, 3))}, "sigma"),
        ({"shape": (4, 0)}, "shape"),
        ({"shape": (2**30, 2**30)}, "shape"),
        ({"missing": np.ones(SHAPE)}, "missing"),
        ({"missing": np.ones(7, bool)}, "missing"),
        ({"mode": "constant", "cval": 1}, "cval"),
        ({"dtype": int}, "dtype"),
    ],
)
def test_bad_arguments_are_named(options, word):
    with pytest.raises((ValueError, TypeError), match=word):
        sw.GaussianOperator(**{"shape": SHAPE, "sigma": 1} | options)


def test_bad_vectors_and_variances_are_refused():
    operator = sw.GaussianOperator(SHAPE, 1)
    for bad in (np.nan, np.inf):
        with pytest.raises(ValueError, match="missing"):
            operator @ np.full(2000, bad)
    for bad in (-1, np.nan, np.ones(7)):
        with pytest.raises(ValueError, match="variance"):
            operator.variance(bad)


def test_a_variance_that_would_take_hours_names_the_mode():
    covariance = [[400, 100], [100, 400]]
    with pytest.raises(ValueError, match='mode="constant"'):
        sw.GaussianOperator((500, 500), covariance=covariance).variance(1)
    found = sw.GaussianOperator((500, 500), covariance=covariance, mode="constant").variance(1)
    assert found[250, 250] == pytest.approx(1 / (4 * np.pi * np.linalg.det(covariance) ** 0.5))


def test_importing_the_package_does_not_load_scipys_solvers():
    script = "import sys, splinewave; sys.exit('scipy.sparse' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


@pytest.mark.parametrize(
    "apply",
    [
        lambda operator, x: operator @ x,
        lambda operator, x: x @ operator if type(x) is np.ndarray else operator.__rmatmul__(x),
        lambda operator, x: operator.T @ x,
        lambda operator, x: operator.H.H @ x.reshape(-1, 2000).T,
        lambda operator, x: operator.matvec(x),
        lambda operator, x: operator.rmatvec(x),
        lambda operator, x: operator.matmat(x[:, None]),
    ],
)
def test_a_vectors_mask_is_not_dropped(apply):
    vector = np.ma.masked_less(np.random.default_rng(5).integers(0, 9, 2000), 1)
    with pytest.raises(ValueError, match="masked"):
        apply(sw.GaussianOperator(SHAPE, 1), vector)
    operator = sw.GaussianOperator(np.array(SHAPE), 1, missing=vector.mask)
    np.testing.assert_allclose(apply(operator, vector), apply(operator, vector.filled(7)))


def test_values_beyond_single_precision_are_refused():
    operator = sw.GaussianOperator(SHAPE, 1, dtype=np.float32)
    with pytest.raises(ValueError, match="float32"):
        operator @ np.full(2000, 1e60)
    with pytest.raises(ValueError, match="variance"):
        operator.variance(1e60)


@pytest.mark.parametrize("owner", ["missing", "sigma", "covariance"])
def test_a_labelled_variance_is_paired_by_name_and_keeps_its_labels(owner):
    grid = {"y": np.arange(12), "x": np.arange(12)}
    noise = xr.DataArray(1 + np.random.default_rng(6).random((12, 12)), grid)
    options = {
        "missing": {"sigma": 1, "missing": noise > 1.8},
        "sigma": {"sigma": (1, noise)},
        "covariance": {"covariance": noise * xr.DataArray(np.eye(2), dims=("i", "j"))},
    }[owner]
    operator = pickle.loads(pickle.dumps(sw.GaussianOperator((12, 12), **options)))
    expected = noise.copy(data=operator.variance(noise.values))
    xr.testing.assert_identical(operator.variance(noise[::-1].T), expected)
    by_row = operator.variance(noise.y)
    np.testing.assert_allclose(by_row, operator.variance(noise.y.values[:, None]))
    assert sw.GaussianOperator((12, 12), 1).variance(noise).dims == ("y", "x")


def test_the_variance_of_a_long_signal_under_a_wide_kernel_takes_little_memory():
    operator = sw.GaussianOperator(200_000, 20_000)
    sw.GaussianOperator(2000, 200).variance(1)
    tracemalloc.start()
    found, peak = operator.variance(1), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    images = 1 + np.exp(-np.square(np.arange(100_000) / 20_000))
    np.testing.assert_allclose(found[:100_000], images / (40_000 * np.pi**0.5), rtol=5e-3)
