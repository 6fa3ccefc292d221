"""The arguments of `scalogram`, and its result."""

import dataclasses
import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from splinewave._core import checks
from splinewave._core.constants.scalogram import FREQUENCY_STEP, HIGHEST, MIRROR_DISTANCE, OCTAVES
from splinewave._core.matching import VALUE, matched
from splinewave._core.plans import planned
from splinewave._core.scaling import excess, scaled
from splinewave._core.stack import Stack, take
from splinewave._typing import Array

if TYPE_CHECKING:
    from splinewave.wavelets.scalogram._fit import Complete, Signals

_MOST_CYCLES = 1000
_MOST_FREQUENCIES = 2**16
# Of the result, and of the signals with their borders.
_MOST_VALUES = 2**31
# The sum of the windows' widths, in samples, each of which takes 16 taps: the most, and the most
# for which the taps are kept for the next call.
_MOST_WIDTH, _KEPT_WIDTH = 2**22, 2**16
# Borders reach so many widths, in all.
_BORDER_WIDTHS = 20


@dataclasses.dataclass(frozen=True, eq=False)
class Scalogram:
    """What `scalogram` returns. `splinewave.plot.scalogram` draws it.

    Attributes
    ----------
    values : complex array, shape (frequency, *shape)
        The modulus is the amplitude of a tone at that frequency and time, and the argument is its
        phase. For a real signal, the real part is the signal's content in that band.
    frequencies : float64 array
        In the unit of `sampling_rate`.
    sigmas : float64 array
        The standard deviation of each frequency's window, in the inverse of that unit. Within about
        two of them from an end, the values depend on `mode`.
    sampling_rate : float
    axis : int
        The axis of time in the signal, counted from the end, and so also in `values`.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> found = sw.scalogram(np.zeros((3, 500)), [10, 20], sampling_rate=250)
    >>> found.values.shape, found.sigmas.round(3)
    ((2, 3, 500), array([0.095, 0.048]))
    """

    values: Array
    frequencies: Array
    sigmas: Array
    sampling_rate: float
    axis: int


class _Plan(NamedTuple):
    frequencies: Array  # as the caller counts them
    rate: float
    sigmas: Array  # in samples
    fit: "Complete | None"  # if it is small enough to keep


@matched("x", cval=VALUE)
def scalogram(
    x: ArrayLike,
    frequencies: ArrayLike | None = None,
    *,
    sampling_rate: float = 1.0,
    cycles: float = 6.0,
    axis: int = -1,
    mode: str = "reflect",
    cval: complex = 0.0,
    fill: bool = False,
) -> Scalogram:
    """Measure a signal's amplitude and phase at each time and frequency, with Gabor wavelets.

    This is the continuous wavelet transform with complex Morlet wavelets, scaled so that a tone of
    amplitude 3 reads 3 at its frequency. A constant reads 0.

    Parameters
    ----------
    x : array
        Real or complex. NaN and masked samples get no weight, and a tone beside them keeps its
        amplitude.
    frequencies : float or 1-D array, optional
        In the unit of `sampling_rate`, such as hertz: above 0 and below half that rate. Complex
        signals also have negative ones, and half the rate itself. By default they rise to 0.4 times
        the rate, in ratios at which a tone between two loses at most 3%. They start where the
        signal holds `cycles` periods, or ten octaves down. A complex signal gets both signs.
    sampling_rate : float
        Samples in each unit of time.
    cycles : float
        From 1 to 1000. The Gaussian window's standard deviation is ``cycles / (2 pi frequency)`` in
        time, and ``frequency / cycles`` in frequency. More cycles separate closer tones, and fewer
        separate closer events.
    axis : int
        The axis of time; the others are a batch. A last axis that is too short for every frequency
        is refused if another is not.
    mode : {"reflect", "mirror", "nearest", "wrap", "constant"}
        How the signal continues past its ends, as in `scipy.ndimage`.
    cval : float
        The value outside, for ``mode="constant"``. With NaN the outside is missing, and a tone
        keeps its amplitude up to the ends.
    fill : bool
        Give values at the missing samples too, where known ones are near enough.

    Returns
    -------
    result : Scalogram
        Its `values` have the shape (frequency, *x.shape). They are complex64 for float32, float16,
        complex64, bools and integers up to 16 bits, and otherwise complex128.

    See Also
    --------
    gabor_transform : One band to an octave, with an inverse.

    Notes
    -----
    Each value is that of the tone which, with a constant, best fits the samples under the window.
    It is missing where they do not fix one, as inside a long gap. For a real signal the window
    widens near half the sampling rate (above 0.375 of it, with 6 cycles), where a tone could not
    otherwise be told from its mirror image.

    The error is below 1e-6 of the signal's range. The cost of a value does not depend on its
    frequency, and is about ten times as much if any sample is missing. The method is this project's
    own. PyWavelets' ``"cmorB-1"`` at the scale ``sampling_rate / frequency`` has the same shape,
    with ``B = cycles**2 / (2 pi**2)``.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> t = np.arange(2000) / 1000
    >>> x = 3 * np.cos(2 * np.pi * 50 * t) + (t > 1) * np.sin(2 * np.pi * 200 * t)
    >>> found = sw.scalogram(x, [50, 200], sampling_rate=1000)
    >>> abs(found.values[:, [500, 1500]]).round(3)
    array([[3., 3.],
           [0., 1.]])
    """
    stack = take("x", x, axis=axis, mode=mode, cval=cval, linear=True)
    time = stack.layout.axes[0]
    fill = checks.flag("fill", fill)
    plan = _plan(stack.values, time, frequencies, sampling_rate, cycles)
    exponent = excess(max(stack.peak, np.nan_to_num(abs(stack.layout.borders.cval / 2))), 60)

    from splinewave.wavelets.scalogram import _fit

    real = np.finfo(stack.dtype).dtype
    relative = plan.frequencies / plan.rate
    if stack.has_missing or math.isnan(stack.layout.borders.cval.real):
        signals = _signals(stack, float, exponent)
        values = _fit.beside_gaps(signals, relative, plan.sigmas, np.result_type(real, 1j))
    else:
        fit = plan.fit or _fit.Complete(relative, plan.sigmas, real, is_real=real == stack.dtype)
        values = fit(_signals(stack, real, exponent))
    values = scaled(values, exponent).reshape(-1, *stack.stack_shape, *stack.lengths)
    values = stack.finish(np.moveaxis(values, -1, time + 1), fill=fill)
    sigmas = plan.sigmas / plan.rate
    return Scalogram(values, plan.frequencies.copy(), sigmas, plan.rate, time - stack.values.ndim)


def _signals(stack: Stack, dtype: DTypeLike, exponent: int) -> "Signals":
    """In units of ``2**exponent``."""
    from splinewave.wavelets.scalogram._fit import Signals

    lines = stack.planes.reshape(-1, *stack.lengths)
    (mode,), cval = stack.layout.borders
    count = 2 if stack.dtype.kind == "c" else 1
    parts = np.empty((len(lines), count, lines.shape[1]), dtype)
    with np.errstate(under="ignore"):
        parts[:, 0] = lines.real
        if count == 2:
            parts[:, 1] = lines.imag
        parts = scaled(parts, -exponent)
        outside = scaled(np.array([[cval.real], [cval.imag]][:count]), -exponent)
        if stack.has_missing:
            known = np.maximum((~np.isnan(parts)).sum(2, keepdims=True), 1)
            means = np.nansum(parts, 2, keepdims=True) / known
        else:
            means = parts.sum(2, keepdims=True) / parts.shape[2]
        parts -= means
    return Signals(parts, outside - means, mode)


@planned
def _plan(
    data: Array, time: int, frequencies: ArrayLike | None, sampling_rate: float, cycles: float
) -> _Plan:
    is_real = data.dtype.kind != "c"
    rate = checks.number("sampling_rate", sampling_rate, low=1e-100, high=1e100)
    cycles = checks.number("cycles", cycles, low=1, high=_MOST_CYCLES)
    if frequencies is None:
        chosen = rate * _usual_frequencies(data.shape[time], cycles, is_real)
    else:
        chosen = _checked_frequencies(frequencies, rate, is_real)
    # The default frequencies start where the signal holds `cycles` periods.
    _check_time(
        data.shape, time, float(np.abs(chosen).max()) / rate, cycles if frequencies is None else 1
    )
    with np.errstate(over="ignore", divide="ignore", under="ignore"):
        relative = np.abs(chosen) / rate
        sigmas = cycles / (2 * np.pi * relative)
        if is_real:
            sigmas = np.maximum(sigmas, MIRROR_DISTANCE / (2 * np.pi * (1 - 2 * relative)))
        width = sigmas.sum()
    if len(chosen) * data.size > _MOST_VALUES:
        raise ValueError(
            f"{len(chosen)} frequencies of x, which has shape {data.shape}, would make "
            f"{len(chosen) * data.size:.3g} values, and the limit is {_MOST_VALUES:.3g}; pass "
            "fewer frequencies, or a part of x at a time"
        )
    signals = data.size // data.shape[time]
    if width > _MOST_WIDTH or _BORDER_WIDTHS * sigmas.max() * signals > _MOST_VALUES:
        raise ValueError(
            f"frequencies need windows of {width:.3g} samples in all, with cycles={cycles:g} and "
            f"sampling_rate={rate:g}, which is too many for {signals} signals; the widest is at "
            f"{chosen[sigmas.argmax()]:.12g}. Leave out such frequencies, or decimate x first"
        )
    if width > _KEPT_WIDTH:
        return _Plan(chosen, rate, sigmas, None)

    from splinewave.wavelets.scalogram._fit import Complete

    real = np.finfo(checks.result_dtype(data.dtype)).dtype
    return _Plan(chosen, rate, sigmas, Complete(chosen / rate, sigmas, real, is_real=is_real))


def _check_time(shape: tuple[int, ...], time: int, highest: float, periods: float) -> None:
    """A table with a column for each channel would pass for a batch of very short signals."""
    if time == len(shape) - 1 and shape[time] * highest < periods <= max(shape) * highest:
        raise ValueError(
            f"x has shape {shape}, and its last axis is too short for any of the frequencies; if "
            f"time runs along the longest, pass axis={np.argmax(shape)}"
        )


def _usual_frequencies(length: int, cycles: float, is_real: bool) -> Array:
    """In cycles per sample."""
    lowest = max(cycles / length, HIGHEST / 2**OCTAVES)
    steps = max(math.floor(math.log(HIGHEST / lowest) * cycles / FREQUENCY_STEP), 0)
    rising = HIGHEST * np.exp(np.arange(-steps, 1) * FREQUENCY_STEP / cycles)
    return np.asarray(rising if is_real else np.concatenate([-rising[::-1], rising]))


def _checked_frequencies(frequencies: ArrayLike, rate: float, is_real: bool) -> Array:
    given = checks.parameter("frequencies", frequencies).values
    if given.ndim > 1 or given.size > _MOST_FREQUENCIES:
        raise ValueError(
            f"frequencies has shape {given.shape}; give a number, or a list of up to "
            f"{_MOST_FREQUENCIES}"
        )
    values = np.array(given, float, ndmin=1)
    if is_real:
        wrong = (values <= 0) | (values >= rate / 2)
        allowed = "above 0 and below"
    else:
        wrong = (values == 0) | (np.abs(values) > rate / 2)
        allowed = "other than 0, and within"
    if wrong.any():
        raise ValueError(
            f"frequencies must be {allowed} {rate / 2:g}, which is half of sampling_rate; got "
            f"{values[wrong][0]:g}{checks.place(wrong)}"
            + (". For frequencies in hertz, give sampling_rate by name" if rate == 1 else "")
        )
    return values
