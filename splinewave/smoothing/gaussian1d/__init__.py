"""Gaussian smoothing along one axis, with a width for every sample.

Widths below 6 samples are summed directly. For wider ones the signal is halved repeatedly with a
positive 15-tap filter, and each output sums the level that has 3 to 6 values for each sigma, under
a Gaussian that supplies the rest of its variance. No output needs more than 77 terms. `"flux"` runs
the same steps transposed.

Running sums with a piecewise polynomial kernel also have constant cost, but they subtract large
numbers: they lose precision beside outliers and where narrow kernels adjoin wide ones. Here every
weight is positive, so nothing cancels.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks
from splinewave._core.borders import MODES
from splinewave._core.chunks import by_chunks
from splinewave._core.matching import MAP, VALUE, matched
from splinewave._core.scaling import excess, scaled
from splinewave._core.stack import Stack, take

MAX_SIGMA = 1e6
# The kernel is zero beyond this many sigma.
REACH = 8

_CONSTANT = MODES.index("constant")
# In these modes a constant width gives a symmetric matrix, so "flux" equals "level".
_SYMMETRIC = "reflect", "wrap", "constant"
# Data whose range is less than this share of their size are filtered without their offset.
_FLAT = 2.0**-10


@matched("signal", sigma=MAP, cval=VALUE)
@by_chunks("splinewave.smoothing.gaussian1d._chunked")
def gaussian_filter1d(
    signal: ArrayLike,
    sigma: ArrayLike,
    *,
    axis: int = -1,
    conserve: str = "level",
    mode: str = "reflect",
    cval: complex = 0.0,
    fill: bool = False,
) -> NDArray[Any]:
    """Smooth along one axis with a Gaussian whose width may change at every sample.

    The cost for each sample does not grow with the width. A Dask array gives a lazy one with the
    same chunks.

    Parameters
    ----------
    signal : array_like
        Real or complex samples, of any shape. NaN and masked samples are missing.
    sigma : float or array_like
        Standard deviations in samples, from 0 (no smoothing) to 1e6. They broadcast to
        `signal` by NumPy's rules, whatever `axis` is: for ``axis=0`` of a 2-D array, give
        ``widths[:, None]``. A 1-D array that could be meant for either axis draws a warning.
    axis : int
        The axis to smooth along.
    conserve : {"level", "flux"}
        With "level", each output is a weighted mean under its own kernel, so a constant stays
        constant. With "flux", each input is spread under its own kernel, so the sum is kept.
    mode : {"reflect", "mirror", "nearest", "wrap", "constant"}
        How the signal continues past its ends, as in `scipy.ndimage`. Flux that crosses an end
        returns to the sample that `mode` puts there; with "constant" it is lost.
    cval : scalar
        The value outside for ``mode="constant"``. NaN makes the outside missing.
    fill : bool
        Give missing samples the weighted mean of the present ones, wherever at least 1e-7 of
        their kernel lies on those (about 5 sigma into a gap). Otherwise they stay missing.

    Returns
    -------
    ndarray
        A new array of the same shape, masked if `signal` is. It has single precision for
        float32, float16, complex64, bools and integers up to 16 bits, and double otherwise.

    Notes
    -----
    Along each line, "level" is ``A @ signal + b`` and "flux" is ``A.T @ signal + b``. Row n of A
    is ``exp(-(m - n)**2 / (2 * sigma[n]**2))``, folded at the ends and normalised over the
    samples that are present; b is the part of that row which falls on `cval`. Missing samples
    therefore neither give nor receive flux, and the sum over the present ones is kept.

    Widths below 6 are summed directly. Wider ones are summed over the level of a Gaussian
    pyramid that has 3 to 6 values for each sigma. Either way the kernel is within 1e-7 of
    the Gaussian's peak, is never negative, and is exactly zero beyond 8 sigma. The method is this
    project's own.

    - Width: 0 to 1e6 samples. At 0, `"level"` returns the sample exactly and `"flux"` leaves it in
      place.
    - Variance: sigma² within 1e-6 of itself for sigma ≥ 1. Sampling a narrower Gaussian loses some:
      14% at sigma = 0.5.
    - Error in float64: Against the exact Gaussian, 1e-7 of the data's range for `"level"`, and of
      the data's or result's magnitude for `"flux"`. Among gaps, divide by the share of the kernel
      that lies on data.
    - Outliers: Beyond its reach, a NaN or a huge sample changes only rounding. With `"flux"`, a NaN
      is felt up to twice as far, because its neighbours redirect their flux.
    - Overflow: `"level"` never overflows. `"flux"` gives infinity where more piles up than the type
      holds.
    - Time: Eight consecutive samples are taken together, with one pass for each octave of width
      above 6 among them, so widths that jump about cost up to 8 times as much as smooth ones.
    - Very wide kernels: `"reflect"`, `"mirror"` and `"wrap"` extend each line by up to 9 sigma at
      both ends, which shows in time and memory once sigma passes a tenth of the length. The growth
      stops at sigma = twice the length, where the result is flat.
    - Memory: Two float64 values for each sample of the lines in progress, four with gaps. `"flux"`
      with gaps or `cval` also makes a few copies of the whole array.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> lines = np.zeros(12)
    >>> lines[[2, 8]] = 1.0
    >>> widths = np.linspace(0.4, 1.5, 12)
    >>> sw.gaussian_filter1d(lines, widths, conserve="flux").round(2)
    array([0.  , 0.17, 0.66, 0.17, 0.  , 0.01, 0.08, 0.23, 0.33, 0.23, 0.08,
           0.02])
    >>> sw.gaussian_filter1d([1.0, np.nan, 3.0], 1.0, fill=True).round(2)
    array([1.18, 2.  , 2.82])
    """
    return _smoothed(*_checked(signal, sigma, axis, conserve, mode, cval, fill))


def _checked(
    signal: ArrayLike,
    sigma: ArrayLike,
    axis: int,
    conserve: str,
    mode: str,
    cval: complex,
    fill: bool,
) -> tuple[Stack, checks.Parameter, bool, bool]:
    data = take("signal", signal, axis=axis, mode=mode, cval=cval, linear=True)
    given, shape = _widths(sigma), data.values.shape
    hint = "; widths along an axis other than the last need trailing axes, as in sigma[:, None]"
    checks.broadcast("sigma", given.values, shape, "the signal's shape", hint)
    (index,) = data.layout.axes
    could_run_along = index != len(shape) - 1 and given.values.shape == data.lengths != (1,)
    if could_run_along and (given.low < given.high or not given.values.strides[0]):
        upright = data.lengths + (1,) * (len(shape) - 1 - index)
        checks.warn(
            f"sigma has one axis, so it runs along the signal's last axis and not along {axis=}; "
            f"give it the shape {upright} to follow that axis, or pass sigma[None] to keep this"
        )
    flux = checks.choice("conserve", conserve, ("level", "flux")) == "flux"
    return data, given, flux, checks.flag("fill", fill)


def _widths(sigma: ArrayLike) -> checks.Parameter:
    return checks.parameter("sigma", sigma, low=0.0, high=MAX_SIGMA)


def _smoothed(data: Stack, given: checks.Parameter, flux: bool, fill: bool) -> NDArray[Any]:
    (axis,), borders, shape = data.layout.axes, data.layout.borders, data.values.shape
    widths, outside = np.broadcast_to(given.values, shape), borders.cval

    # Take the axes in memory order, so that transposed arrays need no copy.
    order = sorted(range(len(shape)), key=lambda a: -abs(data.values.strides[a]) or -math.inf)
    values = np.ascontiguousarray(data.values.transpose(order), data.dtype)
    widths = checks.without_repeats(widths.transpose(order))
    widths = np.ascontiguousarray(widths, np.float32 if widths.dtype == np.float32 else np.float64)
    operator = _Operator(widths, given.high, order.index(axis), borders.codes[0])
    missing = data.has_missing or cmath.isnan(outside)
    uniform = widths.shape[operator.axis] == 1 or given.low == given.high
    # The faster "level" then keeps the sum to 1e-8, which only single precision cannot tell.
    single = np.finfo(data.dtype).dtype == np.float32
    flux = flux and not (single and uniform and borders.modes[0] in _SYMMETRIC and not missing)

    peak = data.peak if cmath.isnan(outside) else max(data.peak, *map(abs, _parts(outside)))
    exponent = excess(peak, 900)
    source, outside = scaled(values, -exponent), outside * 2.0**-exponent
    if flux:
        result = _keep_flux(operator, source, outside, missing, fill and data.has_missing)
    else:
        result = _keep_level(operator, source, outside, missing)
    if exponent:
        # A mean that rounding took past the peak must not overflow.
        bound = math.inf if flux else math.ldexp(peak, -exponent)
        for part in _parts(result):
            np.clip(part, -bound, bound, out=part)
        result = scaled(result, exponent)
        if not flux:  # scaling down may have flushed the smallest samples
            np.copyto(result, values, where=widths == 0)
    return data.finish(result.transpose(np.argsort(order)), fill=fill)


class _Operator(NamedTuple):
    """The filter's geometry, for C-contiguous float or complex arrays."""

    widths: NDArray[Any]
    widest: float
    axis: int
    mode: int

    def apply(
        self,
        values: NDArray[Any],
        *,
        outside: complex = 0j,
        missing: bool = False,
        flux: bool = False,
    ) -> NDArray[Any]:
        from splinewave.jit.gaussian1d.flux import spread
        from splinewave.jit.gaussian1d.level import smooth
        from splinewave.jit.gaussian1d.plan import prepare

        result = np.empty(values.shape, values.dtype)
        job = prepare(values, result, **self._asdict(), outside=outside, missing=missing, flux=flux)
        (spread if flux else smooth)(job)
        return result


def _keep_level(
    operator: _Operator, values: NDArray[Any], outside: complex, missing: bool
) -> NDArray[Any]:
    offset = _offset(values, outside if operator.mode == _CONSTANT else complex(math.nan, math.nan))
    if not offset:
        return operator.apply(values, outside=outside, missing=missing)
    result = operator.apply(values - offset, outside=outside - offset, missing=missing)
    result += offset
    return result


def _keep_flux(
    operator: _Operator, values: NDArray[Any], outside: complex, missing: bool, fill: bool
) -> NDArray[Any]:
    inflow = bool(outside) and not cmath.isnan(outside)
    if not (missing or inflow):
        return operator.apply(values, flux=True)
    # Double precision, because dividing by a small share could overflow single.
    result = values.astype(np.promote_types(values.dtype, np.float64))
    absent = np.isnan(values)
    if missing:
        # Enlarge each sample by the share of its kernel that the gaps would swallow.
        present = np.logical_not(absent).astype(np.float64)
        share = operator.apply(present, outside=0.0 if cmath.isnan(outside) else 1.0)
        share[absent], result[absent] = 1.0, 0.0
        result /= share
    result = operator.apply(result, flux=True)
    if inflow:
        result += operator.apply(values * 0, outside=outside, missing=missing)
    if fill:
        np.copyto(result, _keep_level(operator, values, outside, missing), where=absent)
    with np.errstate(over="ignore"):
        return result.astype(values.dtype, copy=False)


def _offset(values: NDArray[Any], outside: complex) -> complex:
    """A level that double-precision data hardly leave, or 0. Subtracting it is exact."""
    if values.real.itemsize < 8:  # the sums have precision to spare
        return 0.0
    flat = values.reshape(-1)
    offsets = []
    for part, beyond in zip(_parts(flat), _parts(outside), strict=False):
        # A few samples are enough to rule out most data.
        for subset in (part[:: part.size // 64 + 1], part):
            low = float(np.fmin.reduce(subset, initial=beyond))
            high = float(np.fmax.reduce(subset, initial=beyond))
            if high - low > _FLAT * abs(low):
                low = 0.0
                break
        offsets.append(0.0 if math.isnan(low) else low)
    return complex(*offsets) if len(offsets) == 2 else offsets[0]


def _parts(value: Any) -> tuple[Any, ...]:
    return (value.real, value.imag) if np.iscomplexobj(value) else (value,)
