"""What the complex wavelet transforms share: subbands, axes, batches, complex input and checks."""

import abc
import dataclasses
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.lazy import lazy_attribute
from splinewave._core.peaks import quick_peak
from splinewave._typing import Array, DType
from splinewave.wavelets.calls import readable

# What a subband is along one axis: the analytic wavelet (positive frequencies) or its conjugate;
# the lowpass of tree a or b; or the complex lowpass made of those two, or its conjugate.
HIGH, CONJUGATE = "H", "H*"
LOW_A, LOW_B = "a", "b"
LOW, LOW_CONJUGATE = "L", "L*"
_OPPOSITE = {HIGH: CONJUGATE, CONJUGATE: HIGH, LOW: LOW_CONJUGATE, LOW_CONJUGATE: LOW}

Band = tuple[str, ...]
# Plain values that describe a transform or a wavelet in a pickle.
Settings = dict[str, Any]
Instance = TypeVar("Instance")


@functools.cache
def band_patterns(ndim: int, lows: Band = (LOW_A, LOW_B)) -> tuple[tuple[Band, ...], ...]:
    """The subbands in order, grouped by which axes are highpass: 1 in 1-D, 6 in 2-D, 28 in 3-D."""
    groups = []
    for count in range(1, ndim + 1):
        for high in itertools.combinations(range(ndim), count):
            options = [
                (HIGH,) if axis == high[-1] else (HIGH, CONJUGATE) if axis in high else lows
                for axis in range(ndim)
            ]
            groups.append(tuple(itertools.product(*options)))
    return tuple(groups)


def all_bands(ndim: int, lows: Band = (LOW_A, LOW_B)) -> list[Band]:
    return [band for group in band_patterns(ndim, lows) for band in group]


def frequency_sign(kind: str) -> int:
    """The sign of the frequencies that one axis of a subband responds to; 0 for both."""
    return {HIGH: 1, CONJUGATE: -1, LOW: 1, LOW_CONJUGATE: -1}.get(kind, 0)


def is_high(kind: str) -> bool:
    return kind in (HIGH, CONJUGATE)


def band_gain(band: Band) -> float:
    """The factor that gives every subband the energy of two trees."""
    return float(2 ** (0.5 - sum(abs(frequency_sign(kind)) for kind in band) / 2))


def conjugate_band(band: Band) -> Band:
    """The subband of the opposite frequencies, which complex input needs as well."""
    return tuple(_OPPOSITE.get(kind, kind) for kind in band)


@dataclasses.dataclass(frozen=True)
class Subband:
    """One subband of a `Pyramid`. Tuples have an entry for each transformed axis.

    Attributes
    ----------
    name : str
        What the subband is along each axis: the analytic wavelet ``H``, the lowpass of tree ``a``
        or ``b``, or in a dual tree the complex lowpass ``L``. A star marks a conjugate.
    level : int
        1 is the finest.
    frequency : tuple of float
        The centre frequency, in radians per input sample. The phase grows along this vector.
    orientation : float or None
        In 2-D, the angle of `frequency` modulo pi, from the second transformed axis (columns)
        towards the first (rows). Edges and stripes run at right angles to it.
    positions : tuple of arrays
        Where the coefficients are centred, as indices of the input.
    noise_gain : float
        The root mean square modulus of a coefficient away from the borders, for white noise of
        variance 1.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> subband = sw.gabor_transform(np.zeros((16, 16)), 2).subbands[1][0]
    >>> subband.level, len(subband.positions[0])
    (2, 4)
    """

    name: str
    level: int
    frequency: tuple[float, ...]
    orientation: float | None
    positions: tuple[Array, ...] = dataclasses.field(compare=False, repr=False)
    noise_gain: float


def restored(kind: type[Instance], fields: Settings) -> Instance:
    """An instance with exactly these fields, which a constructor would round anew."""
    instance = object.__new__(kind)
    instance.__dict__.update(fields)
    return instance


def like(name: str, value: ArrayLike, shape: tuple[int, ...], dtype: DType) -> Array:
    """`checks.like`, which an array that still has its shape and dtype skips."""
    if type(value) is np.ndarray and value.shape == shape and value.dtype == dtype:
        return value
    return checks.like(name, value, shape, dtype)


def checked_axes(shape: tuple[int, ...], axes: object) -> tuple[int, ...]:
    """One to three distinct axes, counted from the front; by default all."""
    if axes is None:
        if len(shape) > 3:
            raise ValueError(f"x has shape {shape}; name up to three axes to transform with axes=")
        if len(shape) == 3 and shape[-1] in (3, 4):
            raise ValueError(
                f"x has shape {shape}, which looks like colour: pass axes=(0, 1), "
                "or axes=(0, 1, 2) for a volume"
            )
        return tuple(range(len(shape)))
    return checks.axes(axes, len(shape))


def checked_levels(lengths: Sequence[int], levels: object, *, periodic: bool) -> int:
    """At most enough levels to leave one coefficient; by default they leave 8 to 16."""
    shortest = min(lengths)
    if levels is None:
        # More levels than a length has factors of 2 would need padding, and break its period.
        exponents = [(length & -length).bit_length() - 1 for length in lengths if periodic]
        return max(min([shortest.bit_length() - 4, *exponents]), 1)
    why = f" for an axis of {shortest} samples"
    return checks.integer(
        "levels", levels, low=1, high=max((shortest - 1).bit_length(), 1), why=why
    )


@dataclasses.dataclass(frozen=True)
class Transform(abc.ABC):
    """A wavelet transform for arrays of one shape and dtype.

    A subclass maps real batches of shape (batch, *lengths) to subbands (band, batch, *sizes) and a
    lowpass (batch, *sizes), and back.
    """

    kind: ClassVar[str]
    kinds: ClassVar[dict[str, type["Transform"]]] = {}
    lowpass_kinds: ClassVar[Band] = LOW_A, LOW_B
    # Whether the subbands are complex. A real transform's lowpass has a last axis of trees.
    analytic: ClassVar[bool] = True

    shape: tuple[int, ...]
    dtype: DType
    axes: tuple[int, ...]
    levels: int
    padded: tuple[int, ...]  # the length of each transformed axis after padding

    def __init_subclass__(cls) -> None:
        Transform.kinds[cls.kind] = cls

    @property
    @abc.abstractmethod
    def is_periodic(self) -> bool:
        """Whether the padded axes continue periodically, rather than by their mirror images."""

    @abc.abstractmethod
    def summary(self) -> str:
        """One line for a pyramid's repr."""

    def settings(self) -> Settings:
        """Plain values from which every later release's `from_settings` rebuilds the transform."""
        return dataclasses.asdict(self) | {"dtype": self.dtype.name}

    @classmethod
    @abc.abstractmethod
    def from_settings(cls, settings: Settings) -> "Transform": ...

    @abc.abstractmethod
    def _analyse(self, values: Array) -> tuple[list[Array], Array]:
        """Transform the last axes of real `values`; the batch is the others, flattened."""

    @abc.abstractmethod
    def _synthesise(self, highpasses: list[Array], lowpass: Array, *, adjoint: bool) -> Array:
        """The inverse or the `adjoint` of `_analyse`, as (batch, *lengths)."""

    @abc.abstractmethod
    def describe(self, level: int, band: Band) -> tuple[Sequence[float], Sequence[float], float]:
        """A subband's centre frequency, first coefficient's position, and noise gain."""

    @abc.abstractmethod
    def powers(self, kind: str, omega: Array) -> Iterator[Array]:
        """For each level, the power spectrum, up to a factor, of this `kind` of subband on an axis.

        `omega` cuts a whole period into a multiple of ``2**levels`` equal steps.
        """

    @abc.abstractmethod
    def largest_gain(self) -> float:
        """A bound on any intermediate value, relative to the largest sample."""

    @lazy_attribute
    def complex_dtype(self) -> DType:
        return np.result_type(self.dtype, np.complex64)

    @lazy_attribute
    def real_dtype(self) -> DType:
        return np.finfo(self.dtype).dtype

    @lazy_attribute
    def highpass_dtype(self) -> DType:
        return self.complex_dtype if self.analytic else self.dtype

    @property
    def batch(self) -> int:
        """How many arrays are transformed at once."""
        return math.prod(self._batch_shape)

    @lazy_attribute
    def highpass_shapes(self) -> list[tuple[int, ...]]:
        count = len(self.band_kinds)
        bands = (count,) if count > 1 else ()
        return [self.shape_at(level) + bands for level in range(1, self.levels + 1)]

    @lazy_attribute
    def lowpass_shape(self) -> tuple[int, ...]:
        return self.shape_at(self.levels - 1)

    def subbands(self) -> list[list[Subband]]:
        levels = range(1, self.levels + 1)
        return [[self._subband(level, band) for band in self.band_kinds] for level in levels]

    def forward(self, x: ArrayLike) -> tuple[list[Array], Array]:
        """The highpasses and the lowpass of an array of this transform's shape."""
        samples = checks.complete_samples("x", x, min_ndim=1)
        checks.like("x", samples.values, self.shape, self.dtype, convert=False)
        return self.forward_checked(samples.values, samples.peak)

    @lazy_attribute
    def peak_range(self) -> tuple[float, float]:
        """Of the data that keep their digits and cannot overflow."""
        limits = np.finfo(self.dtype)
        return 1e3 * float(limits.tiny), float(limits.max) / self.largest_gain()

    def forward_checked(self, values: Array, peak: float) -> tuple[list[Array], Array]:
        """`forward`, for finite values whose parts are at most `peak` in magnitude."""
        least, limit = self.peak_range
        if peak > limit:
            raise ValueError(
                f"x has values up to {peak:g}, which could overflow {self.dtype} in the "
                f"transform; scale them to at most {limit:.2g}"
            )
        if 0 < peak < least:
            raise ValueError(
                f"x has no value above {peak:g}, which would lose its digits in "
                f"{self.dtype}; scale it to at least {least:.2g}"
            )
        values = values.transpose(self._internal_order)
        highpasses, lowpass = self._analyse(values.real)
        if self._is_complex:
            imaginary, imaginary_lowpass = self._analyse(values.imag)
            lowpass = lowpass + 1j * imaginary_lowpass
            for index in reversed(range(self.levels)):
                highpasses[index] = self._joined(highpasses[index], imaginary.pop())
        return [self.bands_to_public(bands) for bands in highpasses], self.to_public(lowpass)

    def inverse(self, highpasses: Sequence[ArrayLike], lowpass: ArrayLike) -> Array:
        return self._backward(highpasses, lowpass, adjoint=False)

    def adjoint(self, highpasses: Sequence[ArrayLike], lowpass: ArrayLike) -> Array:
        return self._backward(highpasses, lowpass, adjoint=True)

    def checked(
        self, highpasses: Sequence[ArrayLike], lowpass: ArrayLike
    ) -> tuple[list[Array], Array]:
        """Coefficients that the caller may have replaced, in this transform's shapes and dtypes."""
        if len(highpasses) != self.levels:
            raise ValueError(
                f"highpasses must have {self.levels} levels, got {len(highpasses)}; "
                "to leave a level out, set it to zero"
            )
        arrays = [
            like(f"highpasses[{index}]", highpasses[index], shape, self.highpass_dtype)
            for index, shape in enumerate(self.highpass_shapes)
        ]
        return arrays, like("lowpass", lowpass, self.lowpass_shape, self.dtype)

    def _backward(
        self, highpasses: Sequence[ArrayLike], lowpass: ArrayLike, adjoint: bool
    ) -> Array:
        arrays, low = self.checked(highpasses, lowpass)
        bands = [self.bands_to_internal(values) for values in arrays]
        low = self.to_internal(low)
        with np.errstate(over="ignore", invalid="ignore"):
            if self._is_complex:
                gain = 1 if adjoint else 0.5
                parts = [self._part(values, gain, imaginary=True) for values in bands]
                result = self._synthesise(parts, low.imag, adjoint=adjoint) * 1j
                parts.clear()
                parts += (self._part(values, gain, imaginary=False) for values in bands)
                result += self._synthesise(parts, low.real, adjoint=adjoint)
            else:
                result = self._synthesise(bands, low, adjoint=adjoint)
        result = np.ascontiguousarray(self.to_public(result))
        # A bad coefficient that matters shows in the result, which is the cheapest place to look.
        if not math.isfinite(quick_peak(result)):
            raise ValueError(
                f"the coefficients hold NaN or infinity, or their sum overflows {self.dtype}; "
                "replace or scale them"
            )
        return result

    def _joined(self, real: Array, imaginary: Array) -> Array:
        """The subbands of complex data, from those of its two parts, which it may overwrite."""
        if not self.analytic:
            return real + 1j * imaginary
        both = np.empty((2 * len(real), *real.shape[1:]), real.dtype)
        plus, minus = np.split(both, 2)
        imaginary *= 1j
        np.add(real, imaginary, out=plus)
        np.conjugate(np.subtract(real, imaginary, out=minus), out=minus)
        return both

    def _part(self, bands: Array, gain: float, *, imaginary: bool) -> Array:
        """Undo `_joined` for one part if `gain` is 1/2; at 1 this is its adjoint."""
        if not self.analytic:
            return bands.imag if imaginary else bands.real
        plus, minus = np.split(bands, 2)
        part = np.conjugate(minus)
        (np.subtract if imaginary else np.add)(plus, part, out=part)
        part *= -1j * gain if imaginary else gain
        return np.asarray(part)

    @lazy_attribute
    def band_kinds(self) -> list[Band]:
        bands = all_bands(len(self.axes), self.lowpass_kinds)
        opposite = map(conjugate_band, bands) if self._is_complex and self.analytic else []
        return [*bands, *opposite]

    @lazy_attribute
    def _is_complex(self) -> bool:
        return self.dtype.kind == "c"

    @lazy_attribute
    def _internal_order(self) -> tuple[int, ...]:
        """The input's axes, with the batch first."""
        return *(axis for axis in range(len(self.shape)) if axis not in self.axes), *self.axes

    @lazy_attribute
    def _public_order(self) -> tuple[int, ...]:
        return tuple(map(self._internal_order.index, range(len(self.shape))))

    @lazy_attribute
    def _batch_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self._internal_order[: -len(self.axes)])

    @lazy_attribute
    def _stacked_order(self) -> tuple[int, ...]:
        """`_public_order`, behind a first axis."""
        return tuple(axis + 1 for axis in self._public_order)

    def shape_at(self, level: int) -> tuple[int, ...]:
        sizes = dict(zip(self.axes, (length >> level for length in self.padded), strict=True))
        return tuple(sizes.get(axis, length) for axis, length in enumerate(self.shape))

    def to_public(self, values: Array) -> Array:
        """From (batch, *sizes), or that with a last axis of subbands, to the input's axes."""
        values = values.reshape(self._batch_shape + values.shape[1:])
        return values.transpose(*self._public_order, *range(len(self.shape), values.ndim))

    def to_internal(self, values: Array) -> Array:
        values = values.transpose(*self._internal_order, *range(len(self.shape), values.ndim))
        return values.reshape(-1, *values.shape[len(self._batch_shape) :])

    def stack_to_public(self, stack: Array) -> Array:
        """`to_public` for each array along the first axis."""
        stack = stack.reshape(len(stack), *self._batch_shape, *stack.shape[2:])
        return stack.transpose(0, *self._stacked_order)

    def stack_to_internal(self, stack: Array) -> Array:
        stack = stack.transpose(0, *[axis + 1 for axis in self._internal_order])
        return stack.reshape(len(stack), -1, *stack.shape[-len(self.axes) :])

    def bands_to_public(self, bands: Array) -> Array:
        if len(bands) == 1:
            return bands.reshape(self._batch_shape + bands.shape[2:]).transpose(self._public_order)
        # The subband axis comes last, but each subband stays contiguous in memory.
        bands = bands.reshape(len(bands), *self._batch_shape, *bands.shape[2:])
        return bands.transpose(*self._stacked_order, 0)

    def bands_to_internal(self, values: Array) -> Array:
        if values.ndim == len(self.shape):
            values = values[..., None]
        bands = values.transpose(-1, *self._internal_order)
        bands = readable(
            bands.reshape(len(bands), -1, *bands.shape[-len(self.axes) :]), bands.dtype
        )
        return bands if bands.flags.writeable else bands.copy()

    def _subband(self, level: int, band: Band) -> Subband:
        frequency, first, noise_gain = self.describe(level, band)
        positions = tuple(
            start + 2.0**level * np.arange(length >> level)
            for start, length in zip(first, self.padded, strict=True)
        )
        orientation = math.atan2(frequency[0], frequency[1]) % math.pi if len(band) == 2 else None
        return Subband("".join(band), level, tuple(frequency), orientation, positions, noise_gain)
