"""FIR banks and their Hilbert partners, over all of PyWavelets' wavelets."""

import pickle

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw
from splinewave.wavelets.banks.kingsbury import QSHIFT

OMEGA = np.random.default_rng(0).uniform(-40, 40, 200)
X = np.random.default_rng(1).uniform(-3, 4, 50)
DB2 = pywt.Wavelet("db2").filter_bank


def bank(name):
    return sw.FilterBank(pywt.Wavelet(name))


def reconstruction_error(wavelet):
    responses = np.array(wavelet.frequency_responses(2 * np.pi * np.arange(150) / 150))
    analysis, synthesis = responses[:2].conj(), responses[2:]
    direct, alias = ((np.roll(analysis, k, axis=1) * synthesis).sum(0) for k in (0, 75))
    return max(abs(direct - 1).max(), abs(alias).max())


@pytest.mark.parametrize("family", ["haar", "db", "sym", "coif", "bior", "rbio"])
def test_every_wavelet_is_exact_centred_and_unchanged(family):
    for name in pywt.wavelist(family):
        given, ours = pywt.Wavelet(name), bank(name)
        assert reconstruction_error(ours) < 5e-14, name
        assert reconstruction_error(sw.hilbert_partner(ours)) < 5e-14, name
        assert abs(np.angle(ours.scaling_spectrum(1e-4))) < 0.5001e-4, name
        assert ours == ours.dual() or not given.orthogonal
        for taps, theirs, step in zip(ours.taps, given.filter_bank, (-1, -1, 1, 1), strict=True):
            assert_allclose(taps, np.trim_zeros(theirs)[::step] / np.sqrt(2), atol=1e-11)


@pytest.mark.parametrize("name", ["haar", "db2", "db7", "sym5", "coif2", "bior4.4", "rbio3.5"])
def test_wavelet_is_centred_on_one_half(name):
    x = np.arange(-12, 13, 1 / 64) + 1 / 128
    assert np.average(x, weights=bank(name).wavelet_function(x) ** 2) == pytest.approx(
        0.5, abs=0.02
    )


def test_rounded_tables_become_exact():
    for lowpass in (QSHIFT["qshift_b"], np.round(pywt.Wavelet("db4").rec_lo, 6)):
        ours = sw.FilterBank.orthogonal(lowpass)
        assert reconstruction_error(sw.hilbert_partner(ours)) < 1e-14
        assert_allclose(np.sqrt(2) * np.array(ours.taps[0]), lowpass, atol=2e-6)


def test_padding_gain_and_lengths_do_not_matter():
    legall = ([-1, 2, 6, 2, -1], [-2, 4, -2], [2, 4, 2], [-1, -2, 6, -2, -1])
    padded = [np.pad(taps, (3, 1)) for taps in legall]
    assert sw.FilterBank(legall) == sw.FilterBank(padded)
    assert_allclose(
        np.abs(sw.FilterBank(legall).frequency_responses(OMEGA)),
        np.abs(bank("bior2.2").frequency_responses(OMEGA)),
    )
    uneven = sw.FilterBank([np.multiply(t, g) for t, g in zip(DB2, (1, 3, 1, 1 / 3), strict=True)])
    assert reconstruction_error(uneven) < 1e-14
    assert_allclose(uneven.taps[1], 3 * np.array(bank("db2").taps[1]))


@pytest.mark.parametrize("name", ["haar", "db4", "bior4.4"])
def test_partner_is_the_hilbert_transform_on_both_sides(name):
    first, second = bank(name), sw.hilbert_partner(pywt.Wavelet(name))
    assert (second.shift, sw.hilbert_partner(second).shift) == (0.5, 1)
    for a, b in ((first, second), (first.dual(), second.dual())):
        psi = b.wavelet_spectrum(OMEGA)
        assert_allclose(psi, -1j * np.sign(OMEGA) * a.wavelet_spectrum(OMEGA), atol=1e-14)
        responses, phi = b.frequency_responses(OMEGA / 2), b.scaling_spectrum(OMEGA / 2)
        assert_allclose(psi, responses.analysis_high * phi, atol=1e-13)
        assert_allclose(b.scaling_spectrum(OMEGA), responses.analysis_low * phi, atol=1e-13)


def test_daubechies_values_are_exact():
    root = np.sqrt(3)
    exact = [0, (2 + root) / 4, (1 + root) / 2, 0, (1 - root) / 2, (2 - root) / 4, 0]
    assert_allclose(bank("db2").scaling_function(np.arange(-1, 2.5, 0.5)), exact, atol=1e-14)
    # Its translates reproduce straight lines.
    k = np.arange(-8, 9)
    line = bank("db2").scaling_function(X[:, None] - k) @ (k + (1 - root) / 2)
    assert_allclose(line, X, atol=1e-13)


@pytest.mark.parametrize("name", ["db6", "bior5.5"])
def test_functions_match_pywavelets(name):
    *functions, x = pywt.Wavelet(name).wavefun(level=13)
    psi, x = functions[-1][::64], x[::64]
    ours = bank(name).dual().wavelet_function(x - round(np.average(x, weights=psi**2) - 0.5))
    assert_allclose(ours, psi, atol=5e-3)


@pytest.mark.parametrize(("name", "degree", "shift"), [("haar", 0, 0.5), ("rbio2.2", 1, 0)])
def test_spline_banks_and_partners_match_spline_wavelets(name, degree, shift):
    ours, spline = bank(name), sw.SplineWavelet(degree, shift)
    x = np.arange(-3, 4, 0.5) + 0.21
    for tolerance in (1e-14, 3e-5, 1e-14, 3e-5):
        assert_allclose(ours.scaling_function(x), spline.scaling_function(x), atol=tolerance)
        if name == "haar":
            assert_allclose(ours.wavelet_function(x), -spline.wavelet_function(x), atol=tolerance)
        ours, spline = sw.hilbert_partner(ours), sw.hilbert_partner(spline)


def test_rough_functions_are_averaged_or_refused():
    x = (np.arange(-2 * 4096, 2 * 4096) + 0.5) / 4096
    averages = bank("bior2.2").scaling_function(x)
    assert_allclose([averages.sum() / 4096, averages @ x / 4096], [1, 0], atol=1e-12)
    with pytest.raises(ValueError, match="too rough"):
        bank("bior3.1").scaling_function(0)


@pytest.mark.parametrize("shape", [(), (0,), (2, 1, 3)])
def test_shapes_and_far_positions(shape):
    for wavelet in (bank("haar"), sw.hilbert_partner(bank("haar"))):
        assert_array_equal(
            wavelet.wavelet_function(np.full(shape, 1e12)), np.zeros(shape), strict=True
        )
        assert wavelet.scaling_spectrum(np.zeros(shape)).shape == shape
        assert wavelet.frequency_responses(np.zeros(shape)).synthesis_high.shape == shape


def test_is_an_immutable_value():
    ours = bank("db2")
    copies = {sw.FilterBank(DB2), sw.FilterBank(ours), pickle.loads(pickle.dumps(ours))}
    assert copies == {ours} != {sw.hilbert_partner(ours)}
    assert sw.FilterBank.orthogonal(DB2[2]) == ours
    assert repr(bank("bior2.2").dual()) == "<FilterBank dual of bior2.2: 3/5 taps, shift 0>"
    with pytest.raises(AttributeError):
        ours.shift = 1


@pytest.mark.parametrize(
    ("wavelet", "error", "message"),
    [
        ("db2", TypeError, r"pywt.Wavelet\('db2'\)"),
        (None, TypeError, "got NoneType"),
        (pywt.ContinuousWavelet("morl"), TypeError, "discrete"),
        (DB2[:2], ValueError, "got 2 items"),
        (DB2[0], ValueError, "dec_lo must be a sequence of 2 to 512 taps"),
        (DB2[::-1], ValueError, "no lowpass"),
        ((*DB2[:3], [0, np.nan]), ValueError, "rec_hi must be finite"),
        ((*DB2[:3], DB2[1]), ValueError, "does not reconstruct perfectly"),
        (([1, 0], [0, 1], [0, 1], [1, 0]), ValueError, "gain 1 at pi"),
        (pywt.Wavelet("dmey"), ValueError, "only approximates Meyer"),
    ],
)
def test_bad_banks(wavelet, error, message):
    with pytest.raises(error, match=message):
        sw.FilterBank(wavelet)


@pytest.mark.parametrize(("wavelet", "hint"), [("db2", "pywt.Wavelet"), (DB2, "four filters")])
def test_partner_says_what_would_work(wavelet, hint):
    with pytest.raises(TypeError, match=hint):
        sw.hilbert_partner(wavelet)
