"""Designed filters: known values, exactness at any length, optimality and refusals."""

import decimal
import itertools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from figures import selesnick
from splinewave.wavelets.banks.trees import as_first_stage, half_sample_move
from splinewave.wavelets.design import _common_factor, _stopband

# fmt: off
MID_PHASE = {
    (4, 2): [0.0114261464, -0.0059121296, -0.1332013794, -0.0403150079, 0.5409737894, 0.7795662242,
             0.2746430766, -0.0584667253, 0.0134499016, 0.0325914858, -0.0001847535, -0.0003570660],
    (3, 3): [0.0041409112, -0.0013461460, -0.1073899965, -0.0099850590, 0.5802090657, 0.7716419544,
             0.2233112274, -0.0763098100, 0.0068558357, 0.0231681712, -0.0000202623, -0.0000623294],
}
# fmt: on


def lowpass(bank):
    return np.sqrt(2) * np.array(bank.taps[0])


def leakage(a, b):
    return (1 - sw.hilbert_correlation(a, b)) / 2


def aliasing(filters, level=4):
    """The energy of one level's aliased terms over that of its shift-invariant one, in dB."""
    omega, first = 2 * np.pi * np.arange(512) / 512, as_first_stage("near_sym_b")
    move, total = half_sample_move(filters.a, filters.b)[0], 0
    for tree, bank in enumerate([filters.a, filters.b]):
        path = np.array(first.frequency_responses(omega))[::2] * np.exp(-1j * omega * tree)
        for depth in range(1, level):
            at, band = 2**depth * omega, int(depth == level - 1)
            path *= np.array(bank.frequency_responses(at))[band::2] * np.exp(-1j * at * move * tree)
        shifts = range(0, 512, 512 >> level)
        total += np.array([np.roll(path[0].conj(), k) * path[1] for k in shifts])
    energies = (abs(total) ** 2).sum(axis=1)
    return 10 * np.log10(energies[1:].sum() / energies[0])


def assert_reconstructs(filters):
    for bank in (filters.a, filters.b):
        product = np.correlate(bank.taps[0], bank.taps[2], "full")
        lags = np.arange(len(product)) + bank.starts[0] - bank.starts[2] - len(bank.taps[2]) + 1
        assert abs(product - (lags == 0) / 2)[lags % 2 == 0].max() < 1e-15


def vanishing_moments(highpass):
    """How many moments cancel to the rounding of their own terms, which tests the tiniest taps."""
    terms, position = np.array(highpass), np.linspace(-1, 1, len(highpass))
    for count in itertools.count():
        if abs(terms.sum()) > 1e-14 * abs(terms).sum():
            return count
        terms = terms * position


def variance(taps):
    return float(np.cov(np.arange(len(taps)), aweights=np.square(taps), ddof=0))


def is_mirrored(filters):
    return all(filters.a.taps[side] == filters.b.taps[side][::-1] for side in (0, 2))


@pytest.mark.parametrize(
    ("orders", "first_tap", "sixth_of_b", "share"),
    [
        ((4, 2), 0.1055129964, 0.7745861670, 3.266e-4),
        ((3, 3), 0.0619265909, 0.7909780109, 6.415e-5),
    ],
)
def test_selesnicks_examples(orders, first_tap, sixth_of_b, share):
    mid, minimum = (sw.common_factor_filters(*orders, phase=p) for p in ("mid", "minimum"))
    assert_allclose(lowpass(mid.a), MID_PHASE[orders], rtol=0, atol=1e-10)
    assert lowpass(mid.b)[5] == pytest.approx(sixth_of_b, abs=1e-10)
    assert lowpass(minimum.a)[0] == pytest.approx(first_tap, abs=1e-10)
    for filters in (mid, minimum):
        assert leakage(filters.a, filters.b) == pytest.approx(share, rel=2e-4)


@pytest.mark.parametrize("phase", ["mid", "minimum"])
@pytest.mark.parametrize(
    ("moments", "flatness"), [(1, 1), (5, 5), (8, 8), (1, 24), (30, 2), (24, 16)]
)
def test_common_factor_is_exact_at_any_length(moments, flatness, phase):
    filters = sw.common_factor_filters(moments, flatness, phase=phase)
    assert_reconstructs(filters)
    omega = np.linspace(0, np.pi, 50)
    a, b = (bank.frequency_responses(omega).analysis_low for bank in (filters.a, filters.b))
    assert_allclose(abs(a), abs(b), rtol=0, atol=1e-14)
    for bank in (filters.a, filters.b):
        assert len(bank.taps[0]) == 2 * (moments + flatness)
        assert bank == bank.dual()
        assert vanishing_moments(bank.taps[1]) >= moments
    # The trees' first taps are in the ratio of the allpass's two ends, however small they are.
    assert filters.b.taps[0][0] / filters.a.taps[0][0] == pytest.approx(1 / (2 * flatness + 1))


@pytest.mark.parametrize("flatness", [1, 2, 3])
def test_delay_error_has_the_order_of_the_flatness(flatness):
    filters, omega = sw.common_factor_filters(2, flatness), np.array([0.1, 0.2])
    a, b = (np.polyval(bank.taps[0][::-1], np.exp(-1j * omega)) for bank in (filters.a, filters.b))
    errors = np.angle(b / a) + omega / 2
    assert np.log2(errors[1] / errors[0]) == pytest.approx(2 * flatness + 1, abs=0.02)


def test_minimum_phase_has_no_root_outside_the_circle():
    taps = sw.common_factor_filters(1, 1, phase="minimum").a.taps[0]
    assert abs(np.roots(taps)).max() < 1 + 1e-9
    minimum, mid = (lowpass(sw.common_factor_filters(8, 8, phase=p).a) for p in ("minimum", "mid"))
    assert (np.cumsum(minimum**2) >= np.cumsum(mid**2) - 1e-15).all()
    assert variance(mid) < variance(minimum) / 3


def test_beam_search_finds_what_trying_every_choice_finds(monkeypatch):
    def designs():
        return [_common_factor.orthonormal(12, 12, "mid"), _common_factor.biorthogonal((9, 15), 12)]

    monkeypatch.setattr(_common_factor, "_BEAM_WIDTH", 2**16)  # there are 16 groups of roots
    exhaustive = designs()
    monkeypatch.setattr(_common_factor, "_BEAM_WIDTH", 2**8)
    for found, best in zip(designs(), exhaustive, strict=True):
        assert found[0].tolist() == best[0].tolist()


def test_more_digits_change_no_tap(monkeypatch):
    usual = _common_factor.orthonormal(24, 16, "minimum")[0]
    monkeypatch.setattr(_common_factor, "_digits", lambda order: 300)
    assert _common_factor.orthonormal(24, 16, "minimum")[0].tolist() == usual.tolist()


def test_callers_decimal_context_is_neither_used_nor_changed():
    with decimal.localcontext(prec=3, traps=[decimal.Inexact, decimal.FloatOperation]) as context:
        taps = _common_factor.orthonormal(4, 2, "mid")[0]
        assert decimal.getcontext() is context
        assert context.prec == 3
    assert_allclose(np.sqrt(2) * taps, MID_PHASE[4, 2], rtol=0, atol=1e-10)


def test_biorthogonal_example():
    filters = sw.biorthogonal_common_factor_filters(2, 2, 4)
    assert [len(taps) for taps in filters.a.taps] == [11, 13, 13, 11]
    assert leakage(filters.a, filters.b) == pytest.approx(4.7e-5, abs=5e-7)
    assert leakage(filters.a.dual(), filters.b.dual()) == pytest.approx(3.3e-5, abs=5e-7)


@pytest.mark.parametrize("orders", [(1, 3, 2), (5, 1, 2), (3, 3, 3), (4, 6, 5), (2, 8, 3)])
def test_biorthogonal_sides_have_their_own_moments(orders):
    filters = sw.biorthogonal_common_factor_filters(*orders)
    assert_reconstructs(filters)
    assert is_mirrored(filters)
    assert tuple(vanishing_moments(taps) for taps in filters.a.taps[1::2]) == orders[:2]
    assert max(leakage(filters.a, filters.b), leakage(filters.a.dual(), filters.b.dual())) < 2e-3


def test_long_biorthogonal_bank_is_exact_and_nearly_orthogonal():
    filters = sw.biorthogonal_common_factor_filters(20, 28, 16)
    assert_reconstructs(filters)
    assert is_mirrored(filters)
    assert vanishing_moments(filters.a.taps[1]) >= 20
    assert vanishing_moments(filters.a.taps[3]) >= 28
    assert 2 * np.linalg.norm(filters.a.taps[0]) * np.linalg.norm(filters.a.taps[2]) < 1.01


@pytest.mark.parametrize(
    ("length", "ours", "name", "kingsburys"),
    [
        (10, ("1.5e-02", -18.7), "qshift_a", ("2.3e-02", -19.2)),
        (14, ("2.5e-04", -23.3), "qshift_b", ("3.9e-04", -24.7)),
        (18, ("8.4e-05", -30.7), "qshift_d", ("9.0e-04", -31.1)),
    ],
)
def test_qshift_quality(length, ours, name, kingsburys):
    pairs = sw.qshift_filters(length, attempts=1), sw.DualTreeFilters.named(name)
    for filters, expected in zip(pairs, (ours, kingsburys), strict=True):
        assert (f"{leakage(filters.a, filters.b):.1e}", round(aliasing(filters), 1)) == expected


@pytest.mark.parametrize("length", [4, 6, 12, 22, 28, 48])
def test_qshift_is_exact_and_a_quarter_sample_early(length):
    filters = sw.qshift_filters(length)
    taps = np.array(filters.a.taps[0])
    assert_reconstructs(filters)
    assert is_mirrored(filters)
    assert len(taps) == length
    assert vanishing_moments(filters.a.taps[1]) >= 1
    mean = taps @ np.arange(length) - (length - 1) / 2
    assert mean == pytest.approx(-0.25, abs=0.2 if length < 20 else 0.005)


@pytest.mark.parametrize("length", [10, 24, 32])
def test_more_starts_escape_poor_minima(length):
    one, several = sw.qshift_filters(length, attempts=1), sw.qshift_filters(length)
    assert leakage(several.a, several.b) < leakage(one.a, one.b) / 2.5


def test_higher_edge_trades_aliasing_for_analyticity():
    low, high = sw.qshift_filters(14), sw.qshift_filters(14, stopband_edge=0.45)
    assert leakage(high.a, high.b) < leakage(low.a, low.b) / 10
    assert aliasing(high) > aliasing(low) + 1


@pytest.mark.parametrize(
    ("odd", "even", "share"),
    [((13, 19), (12, 16), 5e-5), ((9, 11), (10, 10), 1e-3), ((19, 17), (20, 16), 5e-5)],
)
def test_odd_even(odd, even, share):
    filters = sw.odd_even_filters(np.array(odd), list(even))
    assert filters.alternate
    assert_reconstructs(filters)
    for bank, lengths, moments in ((filters.a, odd, 2), (filters.b, even, 1)):
        assert tuple(map(len, bank.taps[::2])) == lengths
        assert all(taps == taps[::-1] for taps in bank.taps[::2])
        assert [vanishing_moments(taps) for taps in bank.taps[1::2]] == [moments, moments]
        assert 2 * np.linalg.norm(bank.taps[0]) * np.linalg.norm(bank.taps[2]) < 1.05
    assert max(leakage(filters.a, filters.b), leakage(filters.a.dual(), filters.b.dual())) < share


def test_tables_hold_the_examples_and_match_the_manual():
    assert "| 5 | 0.7795662242 | 0.7745861670 | 0.7716419544 |" in selesnick.example_taps().content
    manual = Path(__file__).parents[2] / "docs" / "dual-tree-filters.md"
    assert selesnick.quality().content in manual.read_text(encoding="utf-8")


def test_designs_are_cached():
    assert sw.qshift_filters(np.int64(14), stopband_edge=np.float64(0.36)) is sw.qshift_filters(14)
    assert sw.odd_even_filters([13, 19]) is sw.odd_even_filters()


def test_failed_search_is_refused_with_the_reason(monkeypatch):
    monkeypatch.setattr(_stopband, "_ROUNDING", 0)
    with pytest.raises(
        ValueError, match=r"length=6, stopband_edge=0.41 and attempts=1: .* double precision"
    ):
        sw.qshift_filters(6, stopband_edge=0.41, attempts=1)


def test_spectrum_that_changes_sign_is_refused(monkeypatch):
    monkeypatch.setattr(_common_factor, "_remainder", lambda *_: _common_factor.polynomial([1, 2]))
    with pytest.raises(ValueError, match=r"moments=2 and flatness=11: .* no spectral factor"):
        sw.common_factor_filters(2, 11)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (
            lambda: sw.common_factor_filters(0, 2),
            ValueError,
            "moments must be from 1 to 127, got 0",
        ),
        (lambda: sw.common_factor_filters(2.0, 2), TypeError, "moments must be an integer"),
        (lambda: sw.common_factor_filters(2, 0), ValueError, "flatness must be from 1"),
        (lambda: sw.common_factor_filters(100, 29), ValueError, "1 to 28, .* at most 128, got 29"),
        (lambda: sw.common_factor_filters(2, 2, phase="max"), ValueError, "'mid', 'minimum'; got"),
        (lambda: sw.biorthogonal_common_factor_filters(2, 3, 2), ValueError, "odd, got 2 and 3"),
        (lambda: sw.biorthogonal_common_factor_filters(2, 0, 2), ValueError, "dual_moments must"),
        (lambda: sw.biorthogonal_common_factor_filters(90, 110, 29), ValueError, "from 1 to 28"),
        (lambda: sw.qshift_filters(13), ValueError, "even, got 13; use 12 or 14"),
        (lambda: sw.qshift_filters(2), ValueError, "length must be from 4 to 128, got 2"),
        (
            lambda: sw.qshift_filters(14, stopband_edge=1.13),
            ValueError,
            "stopband_edge must be at most 0.5",
        ),
        (
            lambda: sw.qshift_filters(14, stopband_edge=np.nan),
            ValueError,
            "stopband_edge must be finite",
        ),
        (lambda: sw.qshift_filters(14, attempts=0), ValueError, "attempts must be from 1"),
        (lambda: sw.odd_even_filters(13), TypeError, "odd must be a pair of lengths"),
        (lambda: sw.odd_even_filters((13, 17)), ValueError, r"multiple of 4, .* got \(13, 17\)"),
        (lambda: sw.odd_even_filters((12, 16)), ValueError, "two odd lengths"),
        (lambda: sw.odd_even_filters(even=(13, 19)), ValueError, "two even lengths"),
        (lambda: sw.odd_even_filters(even=(12, 68)), ValueError, r"even\[1\] must be from 3 to 64"),
    ],
)
def test_bad_arguments(call, error, message):
    with pytest.raises(error, match=message):
        call()
