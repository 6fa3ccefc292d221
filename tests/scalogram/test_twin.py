"""`scalogram` against its twin, which solves a least-squares problem for each value."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference

# Windows on both sides of the direct sum's limit, and steps on both sides of one and two vectors.
FREQUENCIES = [0.49, 0.4, 0.21, 0.09, 0.087, 0.064, 0.033, 0.031, 0.015]
BORDERS = [{"mode": mode} for mode in ("reflect", "mirror", "nearest", "wrap")]
BORDERS += [{"mode": "constant", "cval": cval} for cval in (2.5, np.nan)]


def check(x, *arguments, atol=1e-6, **options):
    found, expected = (module.scalogram(x, *arguments, **options) for module in (sw, reference))
    assert (found.values.dtype, found.axis) == (expected.values.dtype, expected.axis)
    assert_allclose(found.values, expected.values, rtol=0, atol=atol)
    assert_allclose([found.frequencies, found.sigmas], [expected.frequencies, expected.sigmas])


def noise(shape, dtype=float):
    real, imaginary = np.random.default_rng(0).random((2, *np.atleast_1d(shape)))
    return (real + 1j * imaginary if np.dtype(dtype).kind == "c" else real).astype(dtype)


@pytest.mark.parametrize("dtype", "fdFD")
@pytest.mark.parametrize("length", [1, 2, 17, 33, 100])
def test_lengths(length, dtype):
    check(noise(length, dtype), FREQUENCIES)


@pytest.mark.parametrize("border", BORDERS, ids=str)
def test_borders(border):
    # Where the outside is missing, the fit amplifies the sums' error.
    check(noise(41), FREQUENCIES, atol=2e-5 if "cval" in border else 1e-6, **border)


@pytest.mark.parametrize("dtype", "dD")
@pytest.mark.parametrize("cycles", [1, 3, 5.5, 20])
def test_cycles(cycles, dtype):
    signs = -1 if dtype == "D" else 1
    check(noise(30, dtype), [45, 30 * signs, 8, 1], sampling_rate=100, cycles=cycles)


@pytest.mark.parametrize("dtype", "fD")
@pytest.mark.parametrize("fill", [False, True])
def test_gaps(fill, dtype):
    x = noise((90, 2), dtype)
    x[20:60, 0] = x[::3, 1] = np.nan
    check(x, [0.4, 0.2, 0.05], axis=0, fill=fill, atol=1e-4)


@pytest.mark.parametrize("dtype", "fF")
def test_batches_and_the_usual_frequencies(dtype):
    check(noise((2, 19, 3), dtype), axis=1, sampling_rate=7)


def test_the_seams_of_tiles():
    period = noise(50)
    found = sw.scalogram(np.tile(period, 1400), FREQUENCIES, mode="wrap").values
    expected = reference.scalogram(period, FREQUENCIES, mode="wrap").values
    assert abs(found - np.tile(expected, 1400)).max() < 1e-6
