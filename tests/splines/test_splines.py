"""Spline wavelets against known values, closed forms and their defining identities."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import splinewave as sw

FAMILIES = ["bspline", "dual", "orthonormal"]
X = np.random.default_rng(0).uniform(-4, 6, 60)
OMEGA = np.random.default_rng(1).uniform(-40, 40, 200)


def autocorrelation(degree, omega):
    spline = sw.SplineWavelet(degree)
    return (spline.scaling_spectrum(omega) / spline.dual().scaling_spectrum(omega)).real


@pytest.mark.parametrize(("degree", "value"), [(0.5, 0.5427545144), (1, 1 / 3), (3, 17 / 315)])
def test_autocorrelation_at_pi(degree, value):
    assert autocorrelation(degree, np.pi) == pytest.approx(value, abs=5e-11)


@pytest.mark.parametrize("degree", [0, 0.01, 0.5, 1, 2.3, 7, 20, 26, 100])
def test_autocorrelation_matches_hurwitz_zeta_to_rounding(degree):
    nu, s = np.linspace(0.001, 0.5, 300), 2 * degree + 2
    far = (np.sin(np.pi * nu) / np.pi) ** s * (special.zeta(s, 1 + nu) + special.zeta(s, 2 - nu))
    exact = np.sinc(nu) ** s + np.sinc(1 - nu) ** s + far
    assert_allclose(autocorrelation(degree, 2 * np.pi * nu), exact, rtol=1e-15 * s)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("degree", [0, 0.5, 3, 12, 100])
def test_perfect_reconstruction(degree, family):
    bank = np.array(
        sw.SplineWavelet(degree, 0.3, family).frequency_responses(np.arange(128) * np.pi / 64)
    )
    analysis, synthesis = bank[:2].conj(), bank[2:]
    assert_allclose((analysis * synthesis).sum(0), 1, atol=2e-15, rtol=0)
    alias = np.roll(analysis, 64, axis=1) * synthesis
    assert (abs(alias.sum(0)) <= 1e-13 * np.maximum(abs(alias).max(0), 1)).all()
    assert_allclose(bank[::2, 0], 1, rtol=1e-15)
    assert not bank[::2, 64].any()
    assert not bank[1::2, 0].any()


@pytest.mark.parametrize("family", FAMILIES)
def test_two_scale_relation_and_linear_phase(family):
    wavelet = sw.SplineWavelet(1.7, -0.8, family)
    refined = wavelet.frequency_responses(OMEGA).analysis_low * wavelet.scaling_spectrum(OMEGA)
    assert_allclose(wavelet.scaling_spectrum(2 * OMEGA), refined, atol=1e-14)
    psi = wavelet.wavelet_spectrum(OMEGA)
    assert_allclose(psi, abs(psi) * np.exp(-0.5j * OMEGA + 0.8j * np.pi * np.sign(OMEGA)))
    partner = sw.hilbert_partner(wavelet).wavelet_spectrum(OMEGA)
    assert_allclose(partner, -1j * np.sign(OMEGA) * psi)
    assert_array_equal(
        wavelet.dual().frequency_responses(OMEGA)[:2], wavelet.frequency_responses(OMEGA)[2:]
    )


def test_cubic_wavelet_peak_and_norm():
    cubic = sw.SplineWavelet(3)
    assert cubic.wavelet_function(0.5) == pytest.approx(0.248396, abs=5e-7)
    norm = np.linalg.norm(cubic.wavelet_function(np.arange(-3, 4, 0.01))) / 10
    assert norm == pytest.approx(0.203799, abs=5e-7)
    assert not cubic.wavelet_function([-3, 4, 4.1, 1e9]).any()


@pytest.mark.parametrize("degree", [0.01, 0.05, 0.3, 0.5, 1, 1.5, 2, 2.7])
def test_causal_spline_is_a_difference_of_truncated_powers(degree):
    x, k = np.r_[X, -3:7, 1e-12, 1 - 1e-9], np.arange(8)[:, None]
    terms = (-1) ** k * special.binom(degree + 1, k) * np.maximum(x - k, 0) ** degree
    exact = terms.sum(0) / math.gamma(degree + 1)
    assert_allclose(sw.fractional_bspline(x, degree, (degree + 1) / 2), exact, atol=1e-12, rtol=0)


def test_far_tail_of_a_causal_spline():
    x, k = 2000.3, np.arange(2001)
    exact = math.fsum((-1) ** k * special.binom(1.2, k) * (x - k) ** 0.2) / math.gamma(1.2)
    assert abs(exact) > 1e-9
    assert_allclose(sw.fractional_bspline([x, -x, 1e11], 0.2, 0.6), [exact, 0, 0], atol=1e-13)


def test_degree_zero_is_haar_and_its_logarithmic_partner():
    assert_array_equal(sw.fractional_bspline([-1, 0, 0.3, 1, 2], 0, 0.5), [0, 0.5, 1, 0.5, 0])
    assert_allclose(sw.SplineWavelet(0, 0.5, "dual").scaling_function([0, 0.3, 1]), [0.5, 1, 0.5])
    x = np.r_[X, -1, 2.5, 5000.1]
    exact = np.log(abs(x * (x - 1) / (x - 0.5) ** 2)) / np.pi
    assert_allclose(sw.SplineWavelet(0).wavelet_function(x), exact, atol=1e-13)
    assert_array_equal(
        sw.SplineWavelet(0).wavelet_function([0, 0.5, 1]), [-np.inf, np.inf, -np.inf]
    )


@pytest.mark.parametrize("degree", [0, 1, 2, 3, 6, 15, 40])
@pytest.mark.parametrize("start", [-1, 0])
def test_polynomial_and_fractional_formulas_meet(degree, start):
    shift = start + (degree + 1) / 2
    exact, near = sw.SplineWavelet(degree, shift), sw.SplineWavelet(degree, shift + 1e-14)
    for method, x in (("scaling_function", X + shift), ("wavelet_function", X)):
        values = getattr(exact, method)(x)
        assert_allclose(getattr(near, method)(x), values, atol=1e-12 * abs(values).max())


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("degree", [8.5, 30])
def test_smooth_functions_match_their_spectra(degree, family):
    wavelet, x = sw.SplineWavelet(degree, 0.3, family), np.array([0, 0.1, 0.5, 3.3, 40.2, -77])
    omega = (np.arange(2**14) + 0.5) * np.pi / 512
    waves = np.exp(1j * x[:, None] * omega) / 512
    for kind in ("scaling", "wavelet"):
        exact = (waves @ getattr(wavelet, f"{kind}_spectrum")(omega)).real
        values = getattr(wavelet, f"{kind}_function")(x)
        assert_allclose(values, exact, atol=1e-12 * abs(exact).max(), rtol=0)


@pytest.mark.parametrize("family", FAMILIES)
def test_rough_functions_satisfy_the_two_scale_relation(family):
    wavelet, k = sw.SplineWavelet(0.7, 0.2, family), np.arange(-300, 301)
    taps = np.fft.ifft(wavelet.frequency_responses(2 * np.pi * np.fft.fftfreq(2**14))[:2]).real[
        :, k
    ]
    translates = wavelet.scaling_function(2 * 0.37 - k)
    values = [wavelet.scaling_function(0.37), wavelet.wavelet_function(0.37)]
    assert_allclose(2 * taps @ translates, values, atol=1e-9, rtol=0)


def test_hilbert_transform_of_a_spline_is_a_filtered_spline():
    x, k = np.array([-2.3, 0.4, 7.7]), np.arange(-150, 151)
    # The Hilbert transform of the unit triangle.
    exact = sum(c * (x - t) * np.log(abs(x - t)) for c, t in ((1, -1), (-2, 0), (1, 1))) / np.pi
    filtered = sw.fractional_bspline(x[:, None] - k, 1, 0.5) @ (1 / (np.pi * (k + 0.5)))
    assert_allclose(filtered, exact, atol=1e-6)


@pytest.mark.parametrize(("degree", "percent"), [(3, 2.6), (6, 1.6)])
def test_distance_from_the_gabor_limit(degree, percent):
    wavelet, x = sw.SplineWavelet(degree, 0.2), np.arange(-8, 9, 0.05)
    psi = wavelet.wavelet_function(x) + 1j * sw.hilbert_partner(wavelet).wavelet_function(x)
    error = np.linalg.norm(psi - wavelet.gabor_limit(x)) / np.linalg.norm(psi)
    assert 100 * error == pytest.approx(percent, abs=0.05)


def test_gaussian_limit_has_the_moments_of_the_spline():
    wavelet, x = sw.SplineWavelet(7.5, 0.3), np.arange(-12, 12, 0.1)
    for values in (wavelet.scaling_function(x), wavelet.gaussian_limit(x)):
        moments = [values @ (x - 0.3) ** k / 10 for k in range(3)]
        assert_allclose(moments, [1, 0, 8.5 / 12], atol=1e-7)


@pytest.mark.parametrize("degree", [3, 2.5])
@pytest.mark.parametrize("shape", [(), (0,), (2, 1, 3)])
def test_shapes_and_types(degree, shape):
    wavelet, x = sw.SplineWavelet(degree), np.ones(shape, ">i2")
    for method in ("scaling_function", "wavelet_function", "gaussian_limit"):
        result = getattr(wavelet, method)(x)
        assert (result.shape, result.dtype) == (shape, np.float64)
    for result in (
        *wavelet.frequency_responses(x),
        wavelet.wavelet_spectrum(x),
        wavelet.gabor_limit(x),
    ):
        assert (result.shape, result.dtype) == (shape, np.complex128)


def test_is_an_immutable_value():
    wavelet = sw.SplineWavelet(np.int8(3), np.float32(0))
    assert {wavelet, pickle.loads(pickle.dumps(wavelet))} == {sw.SplineWavelet()}
    with pytest.raises(dataclasses.FrozenInstanceError):
        wavelet.degree = 2


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: sw.SplineWavelet(-0.1), ValueError, "degree must be at least 0"),
        (lambda: sw.SplineWavelet(101), ValueError, "degree must be at most 100"),
        (lambda: sw.SplineWavelet([1, 2]), TypeError, "degree must be a single number"),
        (lambda: sw.SplineWavelet("3"), TypeError, "degree must hold real"),
        (lambda: sw.SplineWavelet(3, np.nan), ValueError, "shift must be finite"),
        (lambda: sw.SplineWavelet(family="ortho"), ValueError, "family must be one of"),
        (lambda: sw.SplineWavelet().frequency_responses(1j), TypeError, "omega must hold real"),
        (lambda: sw.fractional_bspline([0, np.inf], 3), ValueError, "positions must be finite"),
        (lambda: sw.SplineWavelet().dual().gabor_limit(0), ValueError, "only for family='bspline'"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
