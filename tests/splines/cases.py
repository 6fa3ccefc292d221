"""Drawn calls, which `tests/properties` runs."""

from tests.properties import parameters as p
from tests.properties.check import case, close
from tests.properties.shared import FAMILIES, SPECTRA, any_positions, same_bank, same_spectra


def _spline_method(package, name, degree, shift, family, **arguments):
    return getattr(package.SplineWavelet(degree, shift, family), name.split(".")[1])(**arguments)


def _spline(lowest=0, families=FAMILIES):
    shift = p.number(-1e6, 1e6, (-2, 2))
    return {"degree": p.number(0, 100, (lowest, 7)), "shift": shift, "family": families}


@case(*(f"SplineWavelet.{name}" for name in SPECTRA), run=_spline_method, cost=2)
def spline_spectra(draw, _):
    return same_spectra, _spline() | {"omega": any_positions(draw, 30)}


# The twins of functions integrate a spectrum up to 128 pi, which only smooth ones are within.
@case(
    "SplineWavelet.scaling_function", "SplineWavelet.wavelet_function", run=_spline_method, cost=8
)
def spline_functions(draw, _):
    return close(2e-6, 2e-6, "f8"), _spline(3) | {"positions": any_positions(draw, 3, 2)}


@case(cost=2)
def fractional_bspline(draw, _):
    arguments = _spline(3) | {"positions": any_positions(draw, 3, 2)}
    del arguments["family"]
    return close(1e-6, dtype="f8"), arguments


@case("SplineWavelet.gabor_limit", "SplineWavelet.gaussian_limit", run=_spline_method, cost=2)
def limits(draw, name):
    # The twin has the Gabor function's constants to seven digits.
    agree = close(5e-6, dtype="c16") if "gabor" in name else close(1e-14, dtype="f8")
    return agree, _spline(0, p.choice("bspline")) | {"positions": any_positions(draw, 4)}


@case("SplineWavelet.dual", run=_spline_method, cost=2)
def spline_dual(draw, _):
    return same_bank, _spline()
