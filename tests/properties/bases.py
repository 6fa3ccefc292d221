"""Cases for wavelet bases, their measures of quality and filter designs."""

import math

import numpy as np
import pywt
from hypothesis import strategies as st

import splinewave as sw
from splinewave import reference
from splinewave.wavelets.banks.kingsbury import QSHIFT
from tests.properties import parameters as p
from tests.properties.arrays import NOT_NUMBERS, Argument, Data, laid_out, one_of, shapes
from tests.properties.check import assert_close, case, close

FAMILIES = p.choice("bspline", "dual", "orthonormal")
NOT_WAVELETS = (*NOT_NUMBERS, 3, math.nan, [], np.ones((4, 2)))
OMEGA = np.linspace(-7, 7, 9)
SPECTRA = ("frequency_responses", "scaling_spectrum", "wavelet_spectrum")


def banks(*names):
    names = names or ("db3", "haar", "sym4", "bior2.2", "rbio3.5")
    return one_of(*names).map(lambda name: p.fixed(pywt.Wavelet(name), *NOT_WAVELETS))


def splines(lowest=0.0, highest=6.0):
    def both(degree, shift, family):
        ours = sw.SplineWavelet(degree.given, shift.given, family.given)
        twin = reference.SplineWavelet(degree.plain, shift.plain, family.plain)
        return Argument(ours, twin, NOT_WAVELETS)

    return st.builds(both, p.number(lowest, highest), p.number(-2, 2), FAMILIES)


def _positions(draw, reach, longest=3):
    return p.reals(draw(shapes(0, 2, longest)), -1e12, 1e12, (-reach, reach))


def _same_bank(found, expected):
    # The twins sum series, and find roots, in double precision.
    responses = [np.array(bank.frequency_responses(OMEGA)) for bank in (found, expected)]
    close(1e-9, 1e-9, "c16")(*responses)


def _same_trees(found, expected):
    assert found.alternate == expected.alternate
    _same_bank(found.a, expected.a)
    _same_bank(found.b, expected.b)


def _spline_method(package, name, degree, shift, family, **arguments):
    return getattr(package.SplineWavelet(degree, shift, family), name.split(".")[1])(**arguments)


def _bank_method(package, name, wavelet, **arguments):
    return getattr(package.FilterBank(wavelet), name.split(".")[1])(**arguments)


def _spline(lowest=0, families=FAMILIES):
    shift = p.number(-1e6, 1e6, (-2, 2))
    return {"degree": p.number(0, 100, (lowest, 7)), "shift": shift, "family": families}


def _same_spectra(found, expected):
    close(1e-10, 1e-9, "c16")(np.asarray(found), np.asarray(expected))


@case(*(f"SplineWavelet.{name}" for name in SPECTRA), run=_spline_method, cost=2)
def spline_spectra(draw, _):
    return _same_spectra, _spline() | {"omega": _positions(draw, 30)}


@case(*(f"FilterBank.{name}" for name in SPECTRA), run=_bank_method, cost=2)
def bank_spectra(draw, _):
    return _same_spectra, {"wavelet": banks(), "omega": _positions(draw, 30)}


# The twins of functions integrate a spectrum up to 128 pi, which only smooth ones are within.
@case(
    "SplineWavelet.scaling_function", "SplineWavelet.wavelet_function", run=_spline_method, cost=8
)
def spline_functions(draw, _):
    return close(2e-6, 2e-6, "f8"), _spline(3) | {"positions": _positions(draw, 3, 2)}


@case("FilterBank.scaling_function", "FilterBank.wavelet_function", run=_bank_method, cost=40)
def bank_functions(draw, _):
    return close(2e-6, dtype="f8"), {"wavelet": banks("db8"), "positions": _positions(draw, 3, 2)}


@case(cost=2)
def fractional_bspline(draw, _):
    arguments = _spline(3) | {"positions": _positions(draw, 3, 2)}
    del arguments["family"]
    return close(1e-6, dtype="f8"), arguments


@case("SplineWavelet.gabor_limit", "SplineWavelet.gaussian_limit", run=_spline_method, cost=2)
def limits(draw, name):
    # The twin has the Gabor function's constants to seven digits.
    agree = close(5e-6, dtype="c16") if "gabor" in name else close(1e-14, dtype="f8")
    return agree, _spline(0, p.choice("bspline")) | {"positions": _positions(draw, 4)}


@case("SplineWavelet.dual", run=_spline_method, cost=2)
def spline_dual(draw, _):
    return _same_bank, _spline()


@case("FilterBank.dual", run=_bank_method, cost=2)
def bank_dual(draw, _):
    return _same_bank, {"wavelet": banks()}


def _taps(draw, taps):
    given = draw(laid_out(np.multiply(taps, draw(one_of(1, -3, 1e-99, 1e99))), repeats=False))
    bad = (*p.NOT_REAL, None, 1.0, [1], [0, 0], [1, -1], [1, np.nan], [1j, 1j], np.ones((2, 2)))
    return Argument(given, taps, (*bad, np.ones(600), [1e200, 1e200]))


@case(
    "FilterBank.orthogonal", run=lambda package, _, lowpass: package.FilterBank.orthogonal(lowpass)
)
def orthogonal(draw, _):
    return _same_bank, {"lowpass": _taps(draw, draw(banks("db3", "haar", "coif1")).plain.rec_lo)}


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


@case()
def hilbert_partner(draw, _):
    return _same_bank, {"wavelet": splines() | banks()}


@case("hilbert_correlation", "spectral_asymmetry", "time_frequency_product", cost=20)
def indices(draw, name):
    # The twins integrate on coarser grids, and the product's tails need smooth wavelets.
    agree = {"hilbert_correlation": close(1e-5), "spectral_asymmetry": close(1e-4, 1e-3)}
    second = splines(3, 5) | st.just(p.fixed(None))
    power = {"power": p.integer(1, 2)} if name == "spectral_asymmetry" else {}
    return agree.get(name, close(0, 1e-3)), {"wavelet": splines(3, 5), "second": second, **power}


@case(cost=4)
def aliasing_ratio(draw, _):
    trees = draw(st.booleans())
    # The twin's short period wraps the tails of wavelets that have no finite support.
    return close(1e-2), {
        "wavelet": p.choice(*QSHIFT) if trees else splines(2, 3) | banks(),
        "level": p.integer(1, 10, (1, 2), limits=(6,)),
        "transform": p.choice(None, "dual_tree") if trees else p.choice(None, "gabor", "real"),
        "first_stage": p.choice(None, "legall") if trees else p.fixed(None, "legall"),
    }


def _orders(usual):
    return p.integer(1, 256, usual, limits=())


@case(cost=2)
def common_factor_filters(draw, _):
    orders = {"moments": _orders((1, 4)), "flatness": _orders((1, 4))}
    return _same_trees, orders | {"phase": p.choice("mid", "minimum")}


@case(cost=2)
def biorthogonal_common_factor_filters(draw, _):
    moments = _orders(draw(one_of(one_of(2, 4), one_of(1, 3))))
    return _same_trees, {"moments": moments, "dual_moments": moments, "flatness": _orders((1, 3))}


@case(cost=8)
def qshift_filters(draw, _):
    return _same_trees, {
        "length": p.integer(4, 128, one_of(4, 6, 8), limits=()),
        "stopband_edge": p.number(0.26, 0.5),
        "attempts": p.integer(1, 32, (1, 2), limits=()),
    }


@case(cost=20)
def odd_even_filters(draw, _):
    bad = (*p.NOT_REAL, None, 5, (5,), (5, 6), (5, 7, 9), (5.5, 7), (-1, 5), (65, 67), (4, 6))

    def lengths(*pairs):
        pair = draw(one_of(*pairs))
        return Argument(draw(one_of(pair, list(pair), np.array(pair, "u1"))), pair, bad)

    arguments = {"odd": lengths((5, 7), (5, 3)), "even": lengths((4, 8), (4, 4))}
    return _same_trees, arguments | {"stopband_edge": p.number(0.26, 0.5)}


@case()
def hilbert_filter(draw, _):
    whole = np.round(draw(_positions(draw, 100)).plain)
    given = draw(laid_out(whole.astype(draw(one_of("i8", "i1", ">i2", "f2", "f4", "f8", "g")))))
    positions = Data(given, np.array(given, int), (*NOT_NUMBERS, None, 0.5, math.nan, 1j), (2**62,))
    return close(0, 2 * positions.eps, positions.dtype), {"positions": positions}


@case()
def hilbert_filter_response(draw, _):
    omega = draw(p.reals(draw(shapes(0, 2, 3)), usual=(-30, 30)))
    dtype = np.result_type(Data(omega.given, omega.plain).dtype, 1j)
    return close(50 * np.finfo(dtype).eps, dtype=dtype), {"omega": omega}
