"""`compat.ndimage` beside SciPy itself."""

import inspect
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
import scipy.ndimage

from splinewave.compat import ndimage

MODES = "reflect", "mirror", "nearest", "wrap", "constant", "grid-wrap", "grid-constant"
DTYPES = "f4", "f8", "u1", "i4", "c8", ">f4", "?"
HAS_AXES = "axes" in inspect.signature(scipy.ndimage.gaussian_laplace).parameters


def drawn(rng, dtype):
    shape = rng.integers(1, [70, 40, 9, 4][: rng.integers(1, 5)])
    # Flat regions are where a different rounding would change an integer.
    values = np.where(rng.random() < 0.5, 100, rng.integers(0, 200, shape)) + np.zeros(shape)
    values = (values + 1j * values[::-1] if dtype == "c8" else values).astype(dtype)
    return [values, values.T, values[::-1], np.broadcast_to(values, values.shape)][rng.integers(4)]


def assert_agrees(ours, theirs, exactly):
    assert (ours.dtype, ours.shape) == (theirs.dtype, theirs.shape)
    # Where SciPy was compiled to fuse products and sums, its own roundings differ.
    if exactly and np.__config__.CONFIG["Machine Information"]["host"]["family"] == "x86_64":
        np.testing.assert_array_equal(ours, theirs)
    elif ours.dtype.kind in "fc":
        np.testing.assert_allclose(ours, theirs, atol=2e3 * np.finfo(ours.dtype).eps, rtol=1e-6)
    else:
        assert np.mean(ours == theirs) > 0.9


@pytest.mark.parametrize("dtype", DTYPES)
def test_smoothing_has_scipys_numbers(dtype):
    rng = np.random.default_rng(DTYPES.index(dtype))
    for _ in range(60):
        values = drawn(rng, dtype)
        sigma = rng.choice([0, 0.3, 1, 2.5, 11], values.ndim)
        mode = list(rng.choice(MODES, values.ndim))
        arguments = values, sigma, 0, None, mode, 7.5, rng.choice([1.0, 4.0])
        ours, theirs = (each.gaussian_filter(*arguments) for each in (ndimage, scipy.ndimage))
        assert_agrees(ours, theirs, exactly=True)


@pytest.mark.parametrize("dtype", ["f4", "f8", "c8", "u1"])
@pytest.mark.parametrize("name", ndimage.__all__)
def test_derivatives_have_scipys_numbers(name, dtype):
    rng = np.random.default_rng(7)
    for _ in range(20):
        values, options = drawn(rng, dtype), {"mode": rng.choice(MODES), "cval": 3}
        if "filter" in name:
            options["order"] = int(rng.integers(1, 5))
        elif HAS_AXES:
            options["axes"] = tuple(rng.permutation(values.ndim)[: rng.integers(values.ndim + 1)])
        if dtype == "c8" and "magnitude" in name:  # a root near the negative axis may flip
            values = values.real.astype(dtype)
        ours, theirs = (getattr(m, name)(values, 1.3, **options) for m in (ndimage, scipy.ndimage))
        assert_agrees(ours, theirs, exactly=False)


def test_large_arrays_are_shared_among_tiles():
    values = np.random.default_rng(0).random((5, 301, 517), np.float32)
    values[2, 100, 100] = np.nan
    assert_agrees(
        ndimage.gaussian_filter(values, 3), scipy.ndimage.gaussian_filter(values, 3), True
    )


@pytest.mark.parametrize("part", [np.s_[:-1], np.s_[1:], np.s_[:0:-1]])
def test_an_output_may_overlap_the_input(part):
    memory = np.random.default_rng(1).random((41, 30))
    expected = scipy.ndimage.gaussian_filter(memory[:-1], 2)
    output = memory[part]
    assert ndimage.gaussian_filter(memory[:-1], 2, output=output) is output
    assert_agrees(output, expected, exactly=True)


@pytest.mark.parametrize("name", ndimage.__all__)
@pytest.mark.parametrize(
    ("values", "sigma", "options"),
    [
        (np.ones((0, 3)), 1, {}),
        (np.float64(3), 1, {}),
        ([1, 2, 30], 1, {"output": "f4"}),
        ([1, 2, 30], 0, {}),
        ([1, 2, 30], -1, {}),
        ([1, 2, 30], np.nan, {}),
        ([1, 2, 30], np.float32(1.1), {}),
        ([1, 2, 30], [1, 2], {}),
        ([1, 2, 30], "wide", {}),
        ([1, 2, 30], 1, {"mode": "edge"}),
        ([1, 2, 30], 1, {"mode": ["wrap", "wrap"]}),
        ([1, 2, 30], 1, {"cval": 1j}),
        ([1, 2, 30], 1, {"radius": 1.5}),
        ([1, 2, 30], 1, {"truncate": -1}),
        ([1, 2, 30], 1, {"output": np.empty(4)}),
        ([1, 2, 30], 1, {"output": np.broadcast_to(0.0, 3)}),
        ([1, 2, 30], 1, {"output": complex}),
        ([1, 2, 30], 1, {"output": "U3"}),
        ([1j, 2, 30], 1, {"output": float}),
        (np.ones(3, np.float16), 1, {}),
        (np.ones(3, object), 1, {}),
    ],
)
def test_odd_arguments_end_as_in_scipy(name, values, sigma, options):
    def outcome(module):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                result = getattr(module, name)(values, sigma, **options)
            except Exception as error:
                return type(error)
        return result.dtype, result.shape, np.round(result, 4).tolist()

    assert outcome(ndimage) == outcome(scipy.ndimage)


@pytest.mark.skipif(not HAS_AXES, reason="this SciPy lacks some arguments")
@pytest.mark.parametrize("name", ndimage.__all__)
def test_signatures_are_scipys(name):
    ours, theirs = (inspect.signature(getattr(m, name)) for m in (ndimage, scipy.ndimage))
    bare = [each.replace(annotation=each.empty) for each in ours.parameters.values()]
    assert bare == list(theirs.parameters.values())


def test_other_names_are_scipys_own():
    assert ndimage.median_filter is scipy.ndimage.median_filter
    assert not hasattr(ndimage, "gaussian_blur")
    assert set(scipy.ndimage.__all__) <= set(dir(ndimage))
    for old in ("filters", "measurements", "morphology"):
        assert getattr(ndimage, old, None) is getattr(scipy.ndimage, old, None)


def test_the_gradient_of_a_mask_is_scipys():
    mask = np.random.default_rng(9).random((9, 12)) > 0.5
    ours, theirs = (m.gaussian_gradient_magnitude(mask, 1e-20) for m in (ndimage, scipy.ndimage))
    np.testing.assert_array_equal(ours, theirs, strict=True)


def test_scipys_installed_tests_pass(tmp_path):
    command = [sys.executable, "-m", "pytest", "-q", "-p", "tests.compat.scipy_plugin"]
    command += ["-p", "no:cacheprovider", "-c", "/dev/null", "--rootdir", str(tmp_path)]
    command += ["--pyargs", "scipy.ndimage.tests.test_filters"]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout[-4000:] + run.stderr
    assert int(run.stdout.rsplit(" passed")[-2].split()[-1]) >= 80
