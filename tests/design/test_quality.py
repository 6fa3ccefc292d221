"""The quality indices against known values."""

import math

import numpy as np
import pytest
import pywt
from scipy import special

import splinewave as sw
from splinewave.wavelets.banks.kingsbury import QSHIFT as TAPS

QSHIFT = (
    sw.FilterBank.orthogonal(TAPS["qshift_b"]),
    sw.FilterBank.orthogonal(TAPS["qshift_b"][::-1]),
)


def assert_rounds_to(value, printed):
    """Within the last printed digit."""
    assert value == pytest.approx(float(printed), abs=0.6 * 10.0 ** -len(printed.split(".")[1]))


@pytest.mark.parametrize(
    ("pair", "rho", "kappa1", "kappa2"),
    [
        ([sw.SplineWavelet(1)], "1.000000000000", ".897", ".0172"),
        ([sw.SplineWavelet(3)], "1.000000000000", ".115", ".00029"),
        ([sw.SplineWavelet(6, 0.3)], "1.000000000000", ".0146", ".00011"),
        ([sw.SplineWavelet(1, 0, "orthonormal")], "1.000000000000", ".913", ".0278"),
        ([sw.SplineWavelet(3, 0, "orthonormal")], "1.000000000000", ".144", ".0127"),
        ([sw.SplineWavelet(6, 0, "orthonormal")], "1.000000000000", ".0635", ".0080"),
        (QSHIFT, ".99923", ".397", ".0205"),
    ],
)
def test_known_indices(pair, rho, kappa1, kappa2):
    assert_rounds_to(sw.hilbert_correlation(*pair), rho)
    assert_rounds_to(sw.spectral_asymmetry(*pair, power=1), kappa1)
    assert_rounds_to(sw.spectral_asymmetry(*pair), kappa2)


def test_correlation_of_other_pairs():
    assert sw.hilbert_correlation(*QSHIFT[::-1]) == 0
    assert sw.hilbert_correlation(pywt.Wavelet("bior4.4")) == pytest.approx(1, abs=1e-14)
    rho = sw.hilbert_correlation(sw.SplineWavelet(2, 0.1), sw.SplineWavelet(2, 0.4))
    assert rho == pytest.approx(math.sin(0.3 * math.pi), abs=1e-13)


@pytest.mark.parametrize(("degree", "printed"), [(2, "1.077"), (3, "1.0095"), (6, "1.00055")])
def test_known_time_frequency_products(degree, printed):
    assert_rounds_to(sw.time_frequency_product(sw.SplineWavelet(degree)), printed)


@pytest.mark.parametrize(("degree", "tolerance"), [(1, 1e-3), (3, 1e-8)])
def test_time_frequency_product_includes_the_slow_tail(degree, tolerance):
    wavelet, s = sw.SplineWavelet(degree), 2 * degree + 2
    # Each band of 4 pi repeats the first, scaled by a power: Hurwitz's zeta sums them all.
    u = (np.arange(2000) + 0.5) / 2000
    first = abs(wavelet.wavelet_spectrum(4 * np.pi * u)) ** 2 * u**s
    m0, m1, m2 = (first @ special.zeta(s - k, u) * (4 * np.pi) ** k for k in range(3))
    x = np.arange(-3, 4, 1e-4)
    in_time = np.average((x - 0.5) ** 2, weights=wavelet.wavelet_function(x) ** 2)
    exact = 2 * math.sqrt(in_time * (m2 / m0 - (m1 / m0) ** 2))
    assert sw.time_frequency_product(wavelet) == pytest.approx(exact, rel=tolerance)


@pytest.mark.parametrize("wavelet", [sw.SplineWavelet(0.5), pywt.Wavelet("haar")])
def test_rough_wavelets_have_infinite_bandwidth(wavelet):
    assert sw.time_frequency_product(wavelet) == math.inf


def test_bad_input():
    with pytest.raises(ValueError, match="power must be from 1 to 2"):
        sw.spectral_asymmetry(sw.SplineWavelet(), power=3)
    with pytest.raises(TypeError, match="second must be a SplineWavelet"):
        sw.hilbert_correlation(sw.SplineWavelet(), 0.5)
