"""Drawn calls, which `tests/properties` runs."""

import numpy as np

import splinewave as sw
from splinewave.wavelets.banks.kingsbury import QSHIFT
from tests.properties import parameters as p
from tests.properties.arrays import (
    Argument,
    laid_out,
    one_of,
)
from tests.properties.check import assert_close, case, close
from tests.properties.shared import (
    NOT_WAVELETS,
    OMEGA,
    SPECTRA,
    any_positions,
    banks,
    same_bank,
    same_spectra,
)


def _bank_method(package, name, wavelet, **arguments):
    return getattr(package.FilterBank(wavelet), name.split(".")[1])(**arguments)


@case(*(f"FilterBank.{name}" for name in SPECTRA), run=_bank_method, cost=2)
def bank_spectra(draw, _):
    return same_spectra, {"wavelet": banks(), "omega": any_positions(draw, 30)}


@case("FilterBank.scaling_function", "FilterBank.wavelet_function", run=_bank_method, cost=40)
def bank_functions(draw, _):
    return close(2e-6, dtype="f8"), {
        "wavelet": banks("db8"),
        "positions": any_positions(draw, 3, 2),
    }


@case("FilterBank.dual", run=_bank_method, cost=2)
def bank_dual(draw, _):
    return same_bank, {"wavelet": banks()}


def _taps(draw, taps):
    given = draw(laid_out(np.multiply(taps, draw(one_of(1, -3, 1e-99, 1e99))), repeats=False))
    bad = (*p.NOT_REAL, None, 1.0, [1], [0, 0], [1, -1], [1, np.nan], [1j, 1j], np.ones((2, 2)))
    return Argument(given, taps, (*bad, np.ones(600), [1e200, 1e200]))


@case(
    "FilterBank.orthogonal", run=lambda package, _, lowpass: package.FilterBank.orthogonal(lowpass)
)
def orthogonal(draw, _):
    return same_bank, {"lowpass": _taps(draw, draw(banks("db3", "haar", "coif1")).plain.rec_lo)}


@case(
    "FilterBank.biorthogonal",
    run=lambda package, _, **taps: package.FilterBank.biorthogonal(**taps),
    twin=lambda analysis, synthesis: (analysis, synthesis),
)
def biorthogonal(draw, _):
    def agree(found, expected):
        """The lowpasses are the given ones, and the highpasses complete them."""
        responses = found.frequency_responses(OMEGA)
        for response, taps in zip(responses[::2], expected, strict=True):
            exact = np.polyval(taps, np.exp(1j * OMEGA)) / sum(taps)
            assert_close(abs(response), abs(exact), 1e-10)
        whole = sum(np.conj(responses[n]) * responses[n + 2] for n in (0, 1))
        assert_close(whole, np.ones(len(OMEGA)), 1e-10)

    wavelet = draw(banks()).plain
    taps = {"analysis": wavelet.dec_lo[::-1], "synthesis": wavelet.rec_lo}
    return agree, {name: _taps(draw, values) for name, values in taps.items()}


@case(
    "DualTreeFilters.named",
    run=lambda package, _, /, name: package.DualTreeFilters.named(name),
    twin=lambda name: np.array(QSHIFT[name]),
)
def named(draw, _):
    def agree(found, taps):
        # The published taps are moved to the nearest that leak no constant.
        exact = abs(np.polyval(taps, np.exp(1j * OMEGA)) / taps.sum())
        for bank in (found.a, found.b):
            assert_close(abs(bank.frequency_responses(OMEGA)[0]), exact, 1e-4)

    return agree, {"name": p.choice(*QSHIFT)}


@case(
    twin=lambda a, b, alternate, name: (a, b, alternate, name),
)
def DualTreeFilters(draw, _):
    def agree(found, expected):
        assert (found.a, found.b) == tuple(map(sw.FilterBank, expected[:2]))
        assert (found.alternate, found.name) == expected[2:]

    pair = sw.DualTreeFilters.named(draw(one_of(*QSHIFT)))
    a, b = (p.fixed(bank, None, *NOT_WAVELETS) for bank in (pair.a, pair.b))
    return agree, {"a": a, "b": b, "alternate": p.flag(), "name": p.fixed("mine")}
