"""The Gabor-like transform's arguments, padding and description."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import checked_mode
from splinewave._core.constants.wavelets import FFT_PRIMES
from splinewave._core.matching import matched
from splinewave._typing import Array, DType
from splinewave.wavelets.banks.filter_bank import FilterBank, as_wavelet, restored_wavelet
from splinewave.wavelets.calls import prepared, tables
from splinewave.wavelets.gabor.responses import Responses, profile
from splinewave.wavelets.pyramid import Pyramid
from splinewave.wavelets.splines import SplineWavelet
from splinewave.wavelets.transform import (
    LOW_A,
    LOW_B,
    Band,
    Settings,
    Transform,
    checked_axes,
    checked_levels,
    frequency_sign,
    is_high,
)

if TYPE_CHECKING:
    from splinewave.wavelets.gabor._cascade import Cascade

# A degree is refused if a round trip of white noise would be off by more than this of its range.
_WORST_ROUND_TRIP = {np.dtype(np.float32): 1e-4, np.dtype(np.float64): 1e-8}
# In bytes, the longest axis whose prepared cascade is kept between calls.
_LONGEST_KEPT = 2**23


@matched("x")
def gabor_transform(
    x: ArrayLike,
    levels: int | None = None,
    *,
    degree: float = 3.0,
    shift: float = 0.0,
    family: str = "bspline",
    wavelet: object = None,
    axes: int | Sequence[int] | None = None,
    mode: str = "reflect",
    project: bool = True,
) -> Pyramid:
    """Decompose a signal, image or volume with exactly analytic spline wavelets.

    The wavelets approach Gabor functions as the degree grows. A level has 1, 6 or 28 complex
    subbands in 1, 2 or 3 dimensions, and the transform is 2, 4 or 8 times redundant.

    Parameters
    ----------
    x : array
        Real or complex, of any size, without missing samples. Complex input has twice the
        subbands: the second half are those of the opposite frequencies.
    levels : int, optional
        From 1 to ``ceil(log2(n))`` for a shortest axis of n. The default leaves 8 to 16
        coefficients along that axis; with "wrap" it stops before an axis would need padding.
    degree : float
        Of the splines; any real number from 0. High degrees need double precision, and are
        refused where a round trip would lose about 1e-4 of the range in float32 or 1e-8 in
        float64.
    shift : float
        Of the splines. It turns the coefficients' phase by ``pi * shift`` per highpass axis; at 0
        a cosine has phase 0 at its crests. With "wrap" it also moves the lowpass samples by that
        many of their steps.
    family : {"bspline", "dual", "orthonormal"}
        The analysing wavelets. "bspline" gives Gabor-like coefficients, "dual" Gabor-like
        synthesis atoms.
    wavelet : SplineWavelet, FilterBank or pywt.Wavelet, optional
        Instead of the last three. It is paired with its `hilbert_partner`. A filter bank needs
        ``mode="wrap"``.
    axes : int or sequence of int, optional
        One to three axes to transform; the others are a batch. Default: all.
    mode : {"reflect", "wrap"}
        Symmetric or periodic borders. An axis is first mirrored out to a multiple of
        ``2**levels``, and with "reflect" to a length that the FFT likes.
    project : bool
        Project the band-limited signal on the splines, so that the coefficients are its inner
        products with the wavelets. False takes the samples as spline coefficients, as filter banks
        always do; orthonormal wavelets then give a tight frame.

    Returns
    -------
    pyramid : Pyramid
        Single precision for float32, float16, complex64, bools and integers up to 16 bits.

    Notes
    -----
    The cost is that of ``2**d + 1`` real FFTs of the input's size, in d dimensions.

    With splines and the input `cos(frequency · n + θ)`, a coefficient's phase is `frequency ·
    position + θ`, plus π times `shift` for each `H` and minus that for each `H*`. In 1-D the
    coefficient is the inner product of the band-limited signal with `2^(-i/2) Ψ((x - position) /
    2^i + 1/2)`, where Ψ is the wavelet plus j times its Hilbert transform. Its scale shrinks with
    the degree, so divide by `noise_gain` before thresholding.

    With "reflect", each axis is first mirrored out to the next multiple of `2**levels` that has no
    prime factor above 11, so a subband can be a little longer than half the previous level would
    suggest; `inverse` crops the padding. With `"wrap"`, an axis that is already a multiple of
    `2**levels` is never padded, and only then is the transform truly periodic; the default `levels`
    keeps it so for even lengths. Such a length with a large prime factor can cost five times as
    much per sample.

    - Highest degree in float32: 16.9, 9.5 and 7 in one, two and three dimensions, where a round
      trip is good to about 1e-4.
    - In float64: 41, 21.5 and 15, good to about 1e-8, or 1e-7 with `project=False`.
      `"orthonormal"` goes to 100 in either precision.
    - Filter banks: Not checked for conditioning. `rbio3.1` loses 2e-4 in float32 at 7 levels.
    - Tables: For each axis and direction, about 18 numbers per sample, or 22 with `"wrap"`.
      Building them takes far longer than a 1-D transform, so up to 512 MB of weights are
      cached. Axes beyond a few million samples rebuild them on each call.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    sections 5.3 to 5.5.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((64, 64))
    >>> stripes = np.cos(1.3 * (rows + columns))
    >>> pyramid = sw.gabor_transform(stripes, 3)
    >>> strongest = pyramid.amplitudes[1].mean((0, 1)).argmax()
    >>> float(np.degrees(pyramid.subbands[1][strongest].orientation))
    45.0
    >>> np.allclose(pyramid.inverse(), stripes)
    True
    """
    arguments = levels, axes, mode, degree, shift, family, wavelet, project
    transform, values, peak = prepared(plan_gabor, x, *arguments)
    return Pyramid(transform, *transform.forward_checked(values, peak))


def plan_gabor(
    shape: tuple[int, ...],
    dtype: DType,
    levels: int | None,
    axes: int | Sequence[int] | None,
    mode: str,
    degree: float,
    shift: float,
    family: str,
    wavelet: object,
    project: bool,
) -> "GaborTransform":
    """Check the arguments of `gabor_transform`."""
    axes = checked_axes(shape, axes)
    mode = checked_mode(mode, ("reflect", "wrap"))
    lengths = [shape[axis] for axis in axes]
    levels = checked_levels(lengths, levels, periodic=mode == "wrap")
    chosen = _chosen_wavelet(SplineWavelet(degree, shift, family), wavelet, mode)
    project = checks.flag("project", project) and isinstance(chosen, SplineWavelet)
    padded = tuple(_padded_length(length, levels, mode) for length in lengths)
    transform = GaborTransform(shape, dtype, axes, levels, padded, chosen, mode, project)
    _check_conditioning(transform)
    return transform


def _chosen_wavelet(
    spline: SplineWavelet, wavelet: object, mode: str
) -> SplineWavelet | FilterBank:
    if wavelet is None:
        return spline
    if spline != SplineWavelet():
        raise ValueError(
            f"give either wavelet or degree, shift and family; got both, with {spline}"
        )
    chosen = as_wavelet(wavelet)
    if isinstance(chosen, FilterBank) and mode != "wrap":
        raise ValueError(f"mode={mode!r} works only with splines; pass mode='wrap' with {chosen}")
    return chosen


def _padded_length(length: int, levels: int, mode: str) -> int:
    count = math.ceil(length / 2**levels)
    # Padding would change a period that already fits.
    if mode == "wrap" and count << levels == length:
        return length
    # A number has only small prime factors if it divides a high power of their product.
    while pow(math.prod(FFT_PRIMES), 64, count):
        count += 1
    return count << levels


def _check_conditioning(transform: "GaborTransform") -> None:
    dtype = transform.real_dtype
    ndim = len(transform.axes)
    # Rounding errors stay about four times under the worst case along each axis.
    room = 4**ndim * _WORST_ROUND_TRIP[dtype] / float(np.finfo(dtype).eps)
    if transform.condition() > room:
        assert isinstance(transform.wavelet, SplineWavelet)
        highest = math.floor(10 * (math.log(room) / math.log(math.pi / 2) / ndim - 1)) / 10
        remedy = "pass float64 data, or " if dtype == np.float32 else ""
        raise ValueError(
            f"degree={transform.wavelet.degree:g} is too ill-conditioned for {dtype} in {ndim}-D, "
            f"where the highest is {highest:g}; {remedy}use family='orthonormal'"
        )


@dataclasses.dataclass(frozen=True)
class GaborTransform(Transform):
    kind = "gabor"

    wavelet: SplineWavelet | FilterBank
    mode: str
    project: bool

    @property
    def is_periodic(self) -> bool:
        return self.mode == "wrap"

    def summary(self) -> str:
        wavelet = self.wavelet
        name = repr(self.wavelet)
        if isinstance(wavelet, SplineWavelet):
            name = f"{wavelet.family} of degree {wavelet.degree:g}"
            name += f", shift {wavelet.shift:g}" * bool(wavelet.shift)
        return f"Gabor-like: {name}, mode {self.mode!r}"

    @classmethod
    def from_settings(cls, settings: Settings) -> "GaborTransform":
        wavelet = restored_wavelet(settings["wavelet"])
        objects: Settings = {"dtype": np.dtype(settings["dtype"]), "wavelet": wavelet}
        return cls(**settings | objects)

    def condition(self) -> float:
        """How much a round trip can amplify rounding: each axis' B-spline's fall to Nyquist."""
        if isinstance(self.wavelet, FilterBank) or self.wavelet.family == "orthonormal":
            return 1.0
        return float((math.pi / 2) ** ((self.wavelet.degree + 1) * len(self.axes)))

    def largest_gain(self) -> float:
        return 16 * math.prod(self.padded) * self.condition()

    def _analyse(self, values: Array) -> tuple[list[Array], Array]:
        return self._cascade("forward").apply(values)

    def _synthesise(self, highpasses: list[Array], lowpass: Array, *, adjoint: bool) -> Array:
        cascade = self._cascade("adjoint" if adjoint else "inverse")
        return cascade.adjoint(highpasses, lowpass, fold=adjoint)

    def describe(self, level: int, band: Band) -> tuple[list[float], list[float], float]:
        found = profile(Responses(self.wavelet, self.project), level)
        step = 2.0**level
        low, high = found.low_centre, found.high_centre
        if self.mode == "reflect":
            low = step / 4 - 0.5
            high = high - 0.5
        first = [{LOW_A: low, LOW_B: low + step / 2}.get(kind, high) for kind in band]
        signs = [frequency_sign(kind) for kind in band]
        variance = math.prod(found.high_variance if s else found.low_variance for s in signs)
        return [sign * found.frequency for sign in signs], first, math.sqrt(2 * variance)

    def powers(self, kind: str, omega: Array) -> Iterator[Array]:
        responses = Responses(self.wavelet, self.project)
        lowpass = np.square(responses.prefilter_size(omega)) * (frequency_sign(kind) * omega >= 0)
        for index in range(self.levels):
            period = 2**index * omega[: len(omega) >> index]
            low, high = np.square(responses.magnitudes(period, omega.dtype))
            before = lowpass.reshape(-1, len(period))
            lowpass = (before * low).ravel()
            yield (before * high).ravel() if is_high(kind) else lowpass

    def _cascade(self, direction: str) -> "Cascade":
        # A long axis' matrices are cached anyway. Its cascade would be charged for them again.
        if max(self.padded) * self.real_dtype.itemsize > _LONGEST_KEPT:
            return _new_cascade(self, direction)
        return tables(_new_cascade, self, direction)


def _new_cascade(transform: GaborTransform, direction: str) -> "Cascade":
    from splinewave.wavelets.gabor._cascade import MirroredCascade, PeriodicCascade

    kind = PeriodicCascade if transform.is_periodic else MirroredCascade
    return kind(
        Responses(transform.wavelet, transform.project, direction == "inverse"),
        transform.batch,
        [transform.shape[axis] for axis in transform.axes],
        transform.padded,
        transform.levels,
        transform.real_dtype,
        direction != "forward",
    )
