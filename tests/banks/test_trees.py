"""`DualTreeFilters`, Kingsbury's named sets, and banks made from two lowpasses."""

import dataclasses
import pickle

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave.wavelets.banks.kingsbury import FIRST_STAGE, QSHIFT
from splinewave.wavelets.banks.trees import half_sample_move

OMEGA = 2 * np.pi * np.arange(64) / 64
PAIR = sw.DualTreeFilters.named("qshift_b")


def reconstruction_error(bank):
    responses = np.array(bank.frequency_responses(OMEGA))
    analysis, synthesis = responses[:2].conj(), responses[2:]
    direct, alias = ((np.roll(analysis, k, axis=1) * synthesis).sum(0) for k in (0, 32))
    return max(abs(direct - 1).max(), abs(alias).max())


@pytest.mark.parametrize("name", QSHIFT)
def test_named_sets_are_exact_mirror_images_near_the_published_taps(name):
    filters = sw.DualTreeFilters.named(name)
    assert filters.b.taps[0] == filters.a.taps[0][::-1]
    assert_allclose(
        np.sqrt(2) * np.array(filters.a.taps[0]), np.trim_zeros(QSHIFT[name]), atol=2e-5
    )
    assert max(reconstruction_error(filters.a), reconstruction_error(filters.b)) < 2e-14
    assert abs(sum(filters.a.taps[1])) < 1e-15
    assert sw.hilbert_correlation(filters.a, filters.b) > 0.9


def test_move_leaves_b_half_a_sample_late():
    pairs = [PAIR, sw.odd_even_filters(), sw.common_factor_filters(3, 3, phase="minimum")]
    moves = set()
    for filters in pairs:
        for a, b in ((filters.a, filters.b), (filters.b, filters.a)):
            move, correlation = half_sample_move(a, b)
            ratio = (
                b.frequency_responses(0.5).analysis_low / a.frequency_responses(0.5).analysis_low
            )
            assert move - np.angle(ratio) / 0.5 == pytest.approx(0.5, abs=0.03)
            assert 0.99 < correlation <= 1
            moves.add(move)
    assert moves == {0, 1}


def test_is_an_immutable_value():
    same = sw.DualTreeFilters(PAIR.a, PAIR.b, name="mine")
    swapping = sw.DualTreeFilters(PAIR.a, PAIR.b, alternate=True)
    assert len({PAIR, same, pickle.loads(pickle.dumps(same))}) == 1
    assert swapping != PAIR
    assert repr(same) == "<DualTreeFilters mine: 14/14 and 14/14 taps>"
    assert repr(swapping) == "<DualTreeFilters: 14/14 and 14/14 taps, alternating>"
    with pytest.raises(dataclasses.FrozenInstanceError):
        same.alternate = True


def test_takes_pywavelets_banks_and_four_filters():
    odd, even = pywt.Wavelet("rbio2.2"), pywt.Wavelet("rbio3.3")
    filters = sw.DualTreeFilters(odd, even.filter_bank)
    assert (filters.a, filters.b) == (sw.FilterBank(odd), sw.FilterBank(even))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: sw.DualTreeFilters(*[pywt.Wavelet("db4")] * 2), ValueError, "half a sample"),
        (lambda: sw.DualTreeFilters("db4", PAIR.b), TypeError, "a must be a FilterBank"),
        (lambda: sw.DualTreeFilters(PAIR.a, sw.SplineWavelet(3)), TypeError, "b must be"),
        (lambda: sw.DualTreeFilters(PAIR.a, sw.hilbert_partner(PAIR.a)), ValueError, "finite taps"),
        (lambda: sw.DualTreeFilters(PAIR.a, PAIR.b, alternate=1), TypeError, "True or False"),
        (lambda: sw.DualTreeFilters.named("qshift"), ValueError, "'qshift_a'.* got 'qshift'"),
        (lambda: sw.FilterBank.biorthogonal([1, -1], [1, 1]), ValueError, "sums to zero"),
        (lambda: sw.FilterBank.biorthogonal([1, 2, 1], [1, 2, 1]), ValueError, "not reconstruct"),
        (lambda: sw.FilterBank.biorthogonal([1, 1], [[1, 1]]), ValueError, "synthesis must be"),
        (lambda: sw.FilterBank.biorthogonal([1, np.inf], [1, 1]), ValueError, "analysis must be"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize(
    "name", ["haar", "db5", "coif2", "bior1.3", "bior3.5", "bior4.4", "rbio6.8"]
)
def test_two_lowpasses_give_pywavelets_bank(name):
    wavelet = pywt.Wavelet(name)
    whole = sw.FilterBank(wavelet)
    ours = sw.FilterBank.biorthogonal(np.pad(wavelet.dec_lo[::-1], (3, 0)) * -7, wavelet.rec_lo)
    assert reconstruction_error(ours) < 2e-14
    assert ours.starts == whole.starts
    sign = np.sign(np.dot(ours.taps[1], whole.taps[1]))
    for taps, expected, factor in zip(ours.taps, whole.taps, (1, sign, 1, sign), strict=True):
        assert_allclose(taps, factor * np.array(expected), rtol=0, atol=1e-14)


@pytest.mark.parametrize("name", FIRST_STAGE)
def test_rounded_symmetric_tables_become_exact_and_stay_symmetric(name):
    bank = sw.FilterBank.biorthogonal(*(np.round(low, 8) for low in FIRST_STAGE[name]))
    assert reconstruction_error(bank) < 2e-14
    assert all(taps == taps[::-1] for taps in bank.taps)
    assert max(bank.taps[1], key=abs) > 0
    for taps, published in zip(bank.taps[::2], FIRST_STAGE[name], strict=True):
        assert_allclose(taps, published, rtol=0, atol=1e-7)


def test_exact_long_filters_keep_their_tiny_taps():
    design = sw.biorthogonal_common_factor_filters(20, 28, 16).a
    assert abs(design.taps[0][-1]) < 1e-18
    bank = sw.FilterBank.biorthogonal(*design.taps[::2])
    for side in (0, 2):
        assert_allclose(bank.taps[side], design.taps[side], rtol=1e-15)
