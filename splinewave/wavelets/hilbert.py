"""Hilbert transforms by FFT and by the dual tree, and the discrete Hilbert filter."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.matching import MAP, matched
from splinewave._core.scaling import excess, scaled
from splinewave._typing import Array, DType
from splinewave.wavelets._directions import (
    MOST_SLACK,
    checked_direction,
    rounding,
    shift_along_direction,
)
from splinewave.wavelets.banks.trees import DualTreeFilters
from splinewave.wavelets.calls import prepared
from splinewave.wavelets.dual_tree.transform import dual_tree_transform


@matched("x", result=MAP)
def hilbert_transform(
    x: ArrayLike,
    *,
    axis: int = -1,
    direction: ArrayLike | None = None,
    channel_axis: int | None = None,
) -> Array:
    """The Hilbert transform of periodic data, along an axis or a direction: cos becomes sin.

    The spectrum is multiplied by ``-1j * sign(omega)``, or by ``-1j * sign(direction @ omega)``.
    The cost is one FFT and its inverse.

    Parameters
    ----------
    x : array
        Real or complex, taken as one period. NaN and masked samples are refused.
    axis : int
        The axis to transform along; the others are a batch. Leave it out with `direction`.
    direction : float or sequence of float, optional
        A vector of any non-zero length over the last ``len(direction)`` axes, in their order. A
        single number is an angle over the last two: radians from the +column axis towards the
        +row axis, which is the vector ``(sin(angle), cos(angle))``.
    channel_axis : int, optional
        An axis of colours or channels, which `direction` skips.

    Returns
    -------
    transformed : array shaped like `x`
        float32 for float32, float16, bools and integers up to 16 bits, otherwise float64; complex
        for complex. The analytic signal, which `scipy.signal.hilbert` returns, is
        ``x + 1j * transformed``.

    Raises
    ------
    ValueError
        If the result, which can exceed the input, does not fit its dtype.

    See Also
    --------
    fractional_hilbert, hilbert_filter

    Notes
    -----
    The sign is 0 at zero frequency, at the Nyquist frequency of a single axis, and for frequencies
    at right angles to `direction`, within the rounding of `direction`. A Nyquist bin in n
    dimensions stands for both +pi and -pi, and gets the mean of the two signs. So real data give a
    real result, and the real and imaginary parts of complex data are transformed separately.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    sections 2.4 and 2.5.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> sw.hilbert_transform([1.0, 0.0, -1.0, 0.0]).round(12) + 0
    array([ 0.,  1.,  0., -1.])
    >>> rows, columns = np.indices((16, 16))
    >>> phase = 2 * np.pi * (3 * rows + 2 * columns) / 16
    >>> np.allclose(sw.hilbert_transform(np.cos(phase), direction=np.pi / 4), np.sin(phase))
    True
    """
    return _shifted(x, -0.5, axis, direction, channel_axis)


@matched("x", result=MAP)
def fractional_hilbert(
    x: ArrayLike,
    shift: float,
    *,
    axis: int = -1,
    direction: ArrayLike | None = None,
    channel_axis: int | None = None,
) -> Array:
    """Advance the phase of every oscillation by ``pi * shift``, leaving its envelope in place.

    This is ``cos(pi * shift) * x - sin(pi * shift) * hilbert_transform(x)``, at the cost of one
    FFT and its inverse. It takes ``cos(omega * t)`` to ``cos(omega * t + pi * shift)``.

    Parameters
    ----------
    x : array
        Real or complex, taken as one period. NaN and masked samples are refused.
    shift : float
        In half turns, with period 2. A whole number gives exactly `x` or ``-x``, -0.5 exactly
        `hilbert_transform`, and 0.5 its negative.
    axis, direction, channel_axis
        As in `hilbert_transform`.

    Returns
    -------
    shifted : array shaped like `x`
        With the dtype that `hilbert_transform` gives.

    Notes
    -----
    Shifts add, and keep the energy, if `x` has nothing in the bins that have no sign (see
    `hilbert_transform`). Those bins, such as the mean, are scaled by ``cos(pi * shift)``.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 2.6.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> phase = 2 * np.pi * 5 * np.arange(64) / 64
    >>> np.allclose(sw.fractional_hilbert(np.cos(phase), 0.25), np.cos(phase + np.pi / 4))
    True
    """
    return _shifted(x, shift, axis, direction, channel_axis)


def _shifted(x: ArrayLike, *arguments: object) -> Array:
    """The `arguments` are those of `_plan`, from `shift` on."""
    if type(x) is not np.ndarray:
        data = checks.complete_samples("x", x, min_ndim=1)
        return data.finish(_shifted(data.values, *arguments), fill=False)
    (shift_phase, dtype, bits), values, peak = prepared(_plan, x, *arguments)
    values = np.asarray(values, dtype)
    exponent = excess(peak, bits)
    result: Array = scaled(shift_phase(scaled(values, -exponent)), exponent)
    if exponent and not np.isfinite(result).all():
        wider = " or convert it to double precision" if np.finfo(dtype).bits == 32 else ""
        raise ValueError(
            f"x has values up to {peak:g}, and its transform exceeds the range of "
            f"{dtype}; scale x down{wider}"
        )
    return result


def _plan(
    shape: tuple[int, ...],
    dtype: DType,
    shift: float,
    axis: int,
    direction: ArrayLike | None,
    channel_axis: int | None,
) -> tuple[Callable[[Array], Array], DType, int]:
    """A function of the values, their dtype, and the largest base-2 exponent that they may have."""
    phasor = _phasor(shift)
    along = checked_direction(shape, axis, direction, channel_axis)
    limits = np.finfo(dtype)
    if phasor.imag == 0 or not along.components:
        return functools.partial(np.multiply, phasor.real), dtype, 2 * limits.maxexp
    # An FFT's sums overflow long before its result does, and subnormal numbers lose digits.
    bits = limits.maxexp // 4
    if len(along.components) > 1:
        return functools.partial(shift_along_direction, phasor, along), dtype, bits

    from splinewave.wavelets.fourier import hilbert_step

    ((axis, component),) = along.components.items()
    ahead = phasor if component > 0 else phasor.conjugate()
    if dtype.kind == "f":
        return hilbert_step(shape, axis, dtype, ahead), dtype, bits
    of_parts = hilbert_step((*shape, 2), axis, limits.dtype, ahead)
    return functools.partial(_by_parts, of_parts), dtype, bits


def _by_parts(transform: Callable[[Array], Array], values: Array) -> Array:
    """`transform` takes the real and imaginary parts along a last axis."""
    parts = np.ascontiguousarray(values)[..., None].view(values.real.dtype)
    return transform(parts).view(values.dtype).reshape(values.shape)


def hilbert_filter(positions: ArrayLike) -> Array:
    """Taps of the discrete Hilbert filter, ``d[k] = 1 / (pi * (k + 1/2))``.

    Convolving samples with it gives their Hilbert transform half a sample later. It also links
    B-splines half a shift apart: the transform of one is the sum of ``d[k]`` times the other, moved
    by k. Each tap costs one division.

    Parameters
    ----------
    positions : int or array of whole numbers
        The values of k. The filter is infinite, and antisymmetric about -1/2, so
        ``range(-n, n)`` is a balanced part of it.

    Returns
    -------
    taps : array shaped like `positions`
        float64, or float32 for float32, float16 and integers up to 16 bits.

    See Also
    --------
    hilbert_filter_response

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 4.4.2.

    Examples
    --------
    >>> import splinewave as sw
    >>> sw.hilbert_filter(range(-2, 2)).round(4)
    array([-0.2122, -0.6366,  0.6366,  0.2122])
    """
    given = checks.parameter("positions", positions).values
    k = given.astype(np.float64)
    if (between := k != np.rint(k)).any():
        raise ValueError(f"positions must be whole numbers, got {k[between][0]}")
    return np.asarray(1 / math.pi / (k + 0.5), checks.result_dtype(given.dtype))


def hilbert_filter_response(omega: ArrayLike) -> Array:
    """The frequency response of `hilbert_filter`, the sum of ``d[k] * exp(-1j * omega * k)``.

    Each frequency costs a sine and a cosine.

    Parameters
    ----------
    omega : float or array
        Radians per sample.

    Returns
    -------
    response : complex array shaped like `omega`
        ``-1j * sign(omega) * exp(0.5j * omega)`` from -pi to pi, with period 2 pi. It jumps at
        the multiples of 2 pi, and is 0 there. complex128, or complex64 for float32, float16 and
        integers up to 16 bits.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 4.4.2, where the exponent is printed with the opposite sign.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> sw.hilbert_filter_response([0, np.pi / 2, np.pi]).round(4) + 0
    array([0.    +0.j    , 0.7071-0.7071j, 1.    +0.j    ])
    """
    given = checks.parameter("omega", omega).values
    half = given.astype(np.float64) / 2
    # The sign of the sine makes the formula periodic, with no wrapping to round.
    sine = np.sin(half)
    on_jump = np.abs(sine) <= np.minimum(2 * rounding(given) * np.abs(half), MOST_SLACK)
    response = np.where(on_jump, 0, np.abs(sine) - 1j * np.sign(sine) * np.cos(half))
    return response.astype(np.result_type(checks.result_dtype(given.dtype), np.complex64))


def _phasor(shift: float) -> complex:
    """``exp(1j * pi * shift)``, exact at the multiples of a half."""
    given = checks.parameter("shift", shift).values
    if given.ndim:
        raise TypeError(f"shift must be a single number, got shape {given.shape}")
    reduced = float(np.fmod(given, 2))
    quarter_turns = round(2 * reduced)
    rest = math.pi * (reduced - quarter_turns / 2)
    return complex(math.cos(rest), math.sin(rest)) * (1, 1j, -1, -1j)[quarter_turns % 4]


@matched("x", result=MAP)
def local_hilbert_transform(
    x: ArrayLike,
    levels: int | None = None,
    *,
    shift: float = -0.5,
    axis: int = -1,
    direction: ArrayLike | None = None,
    channel_axis: int | None = None,
    filters: str | DualTreeFilters = "qshift_b",
    first_stage: object = "near_sym_b",
    mode: str = "reflect",
) -> Array:
    """Turn cos into sin with short filters, so that a transient disturbs only its surroundings.

    The dual tree's coefficients are turned by a quarter of a cycle, and its lowpass is dropped.

    Parameters
    ----------
    x : array
        Real or complex, of any size, without missing samples.
    levels : int, optional
        Each level doubles the reach, and halves the lowest frequency that is transformed in full,
        about ``1.5 * pi / 2**levels`` radians per sample. The default leaves 8 to 16 coefficients
        along the longest axis involved, but the shortest, of n, allows only ``ceil(log2(n))``.
    shift : float
        The advance of the phase in half turns, as in `fractional_hilbert`. The result is
        ``cos(pi * shift) * x - sin(pi * shift) * local_hilbert_transform(x)``.
    axis, direction, channel_axis
        As in `hilbert_transform`. A direction may involve up to three axes. Each subband takes the
        sign of its centre frequency along it.
    filters, first_stage, mode
        As for `dual_tree_transform`.

    Returns
    -------
    transformed : array shaped like `x`
        With the dtype that `hilbert_transform` gives.

    See Also
    --------
    hilbert_transform : Exact for periodic data, but with a tail that decays like 1/distance.

    Notes
    -----
    With the default filters and away from the borders, a tone is within 9% from the lowest
    frequency up to 0.9 radians per sample, and within 13% up to pi/2. The first level is not
    analytic, so beyond that the gain falls like the sine of the frequency. The cost is one
    dual-tree transform and its inverse.

    With a `direction` across two or three axes, each subband takes the sign of its centre
    frequency. In 2-D at 0.7 radians per sample, waves within 60° of the direction are good to about
    0.1. Nearer to a right angle the sign changes gradually, and not exactly at 90°.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet
    Transform", 2005, section 5.2.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> t = np.arange(512)
    >>> error = sw.local_hilbert_transform(np.cos(0.8 * t), 5) - np.sin(0.8 * t)
    >>> round(float(abs(error[128:-128]).max()), 2)
    0.02
    """
    data = checks.complete_samples("x", x, min_ndim=1)
    phasor = _phasor(shift)
    along = checked_direction(data.values.shape, axis, direction, channel_axis)
    if len(along.components) > 3:
        raise ValueError(
            f"direction={direction!r} involves {len(along.components)} axes, and the dual tree "
            "takes at most three; hilbert_transform takes any number"
        )
    transform = functools.partial(
        dual_tree_transform, filters=filters, first_stage=first_stage, mode=mode
    )
    if not along.components:  # one sample has no frequency but zero
        transform([0.0], levels)  # for its checks
        return data.finish(np.asarray(data.values, data.dtype) * phasor.real, fill=False)
    axes, vector = zip(*along.components.items(), strict=True)
    if levels is None:  # the transform's own default may stop early, and the lowpass is dropped
        lengths = [data.values.shape[axis] for axis in axes]
        levels = max(min(max(lengths).bit_length() - 4, (min(lengths) - 1).bit_length()), 1)
    pyramid = transform(data.values, levels, axes=axes)
    for values, subbands in zip(pyramid.highpasses, pyramid.subbands, strict=True):
        frequencies = np.array([subband.frequency for subband in subbands])
        ahead = frequencies @ vector
        signs = np.sign(ahead) * (abs(ahead) > along.slack * np.linalg.norm(frequencies, axis=1))
        values *= (phasor.real + 1j * phasor.imag * signs).astype(values.dtype)
    pyramid.lowpass *= phasor.real
    return data.finish(pyramid.inverse(), fill=False)
