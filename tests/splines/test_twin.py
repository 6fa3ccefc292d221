"""Spline wavelets, filter banks and quality indices against their pure-Python twins."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference
from splinewave.wavelets.banks.kingsbury import QSHIFT

OMEGA = np.r_[np.random.default_rng(0).uniform(-30, 30, 30), np.arange(-4, 5) * np.pi]
X = np.random.default_rng(1).uniform(-3, 4, (2, 4))


def compare_spectra(ours, twin):
    assert_allclose(
        ours.frequency_responses(OMEGA), twin.frequency_responses(OMEGA), rtol=1e-9, atol=1e-10
    )
    for method in ("scaling_spectrum", "wavelet_spectrum"):
        assert_allclose(getattr(ours, method)(OMEGA), getattr(twin, method)(OMEGA), atol=1e-10)


@pytest.mark.parametrize("family", ["bspline", "dual", "orthonormal"])
@pytest.mark.parametrize(("degree", "shift"), [(0, 0.5), (0.4, -1.3), (3, 0), (6.5, 0.25)])
def test_spline_spectra(degree, shift, family):
    pair = [package.SplineWavelet(degree, shift, family) for package in (sw, reference)]
    compare_spectra(*pair)
    compare_spectra(sw.hilbert_partner(pair[0]), reference.hilbert_partner(pair[1]))


@pytest.mark.parametrize("family", ["bspline", "dual", "orthonormal"])
def test_spline_functions(family):
    ours, twin = (package.SplineWavelet(3.4, 0.3, family) for package in (sw, reference))
    for method in ("scaling_function", "wavelet_function"):
        assert_allclose(getattr(ours, method)(X), getattr(twin, method)(X), atol=1e-6)


@pytest.mark.parametrize(("degree", "shift"), [(2.5, 0), (3, 1), (4, -0.4)])
def test_bspline_and_limits(degree, shift):
    values = sw.fractional_bspline(X, degree, shift)
    assert_allclose(values, reference.fractional_bspline(X, degree, shift), atol=1e-6)
    ours, twin = (package.SplineWavelet(degree, shift) for package in (sw, reference))
    assert_allclose(ours.gabor_limit(X), twin.gabor_limit(X), atol=2e-6)
    assert_allclose(ours.gaussian_limit(X), twin.gaussian_limit(X), atol=1e-14)


@pytest.mark.parametrize("name", ["haar", "db3", "sym4", "coif1", "bior2.2", "bior3.5", "rbio4.4"])
def test_bank_spectra(name):
    ours, twin = (package.FilterBank(pywt.Wavelet(name)) for package in (sw, reference))
    compare_spectra(ours, twin)
    compare_spectra(sw.hilbert_partner(ours).dual(), reference.hilbert_partner(twin).dual())


def test_bank_functions():
    wavelet = pywt.Wavelet("db8")
    ours, twin = sw.FilterBank(wavelet), reference.FilterBank(wavelet)
    assert_allclose(ours.wavelet_function(X), twin.wavelet_function(X), atol=2e-6)
    ours, twin = sw.hilbert_partner(ours), reference.hilbert_partner(twin)
    assert_allclose(ours.scaling_function(X), twin.scaling_function(X), atol=2e-6)


@pytest.mark.parametrize(
    ("index", "options", "tolerance"),
    [
        ("hilbert_correlation", {}, 1e-9),
        ("spectral_asymmetry", {}, 1e-3),
        ("spectral_asymmetry", {"power": 1}, 1e-3),
        ("time_frequency_product", {}, 1e-4),
    ],
)
def test_indices_of_an_inexact_pair(index, options, tolerance):
    ours, twin = (
        getattr(p, index)(p.SplineWavelet(3), p.SplineWavelet(3.5, 0.4), **options)
        for p in (sw, reference)
    )
    assert ours == pytest.approx(twin, rel=tolerance)


def test_correlation_of_a_dual_tree():
    ours, twin = (
        p.hilbert_correlation(
            *map(p.FilterBank.orthogonal, (QSHIFT["qshift_b"], QSHIFT["qshift_b"][::-1]))
        )
        for p in (sw, reference)
    )
    assert ours == pytest.approx(twin, abs=1e-6)
