"""What the complex wavelet transforms share: axes, batches, padding, complex input and checks."""

import abc
import dataclasses
import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array, DType
from splinewave.wavelets.pyramid import _bands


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


def restored(kind: Any, fields: dict[str, Any]) -> Any:
    """An instance with exactly these fields, which a constructor would round anew."""
    instance = object.__new__(kind)
    instance.__dict__.update(fields)
    return instance


def checked_axes(shape: tuple[int, ...], axes: Any) -> tuple[int, ...]:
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


def checked_levels(lengths: Sequence[int], levels: Any, *, periodic: bool) -> int:
    """At most enough levels to leave one coefficient; by default they leave 8 to 16."""
    shortest = min(lengths)
    if levels is None:
        # More levels than a length has factors of 2 would need padding, and break its period.
        halvings = [(length & -length).bit_length() - 1 for length in lengths if periodic]
        return max(min([shortest.bit_length() - 4, *halvings]), 1)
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
    lowpass_kinds: ClassVar[_bands.Band] = _bands.LOW_A, _bands.LOW_B
    # Whether the subbands are complex. A real transform's lowpass has a last axis of trees.
    analytic: ClassVar[bool] = True

    shape: tuple[int, ...]
    dtype: DType
    axes: tuple[int, ...]
    levels: int
    padded: tuple[int, ...]  # the length of each transformed axis after padding

    def __init_subclass__(cls) -> None:
        Transform.kinds[cls.kind] = cls

    @abc.abstractmethod
    def summary(self) -> str:
        """One line for a pyramid's repr."""

    @abc.abstractmethod
    def settings(self) -> dict[str, Any]:
        """Plain values from which every later release's `from_settings` rebuilds the transform."""

    @classmethod
    @abc.abstractmethod
    def from_settings(cls, settings: dict[str, Any]) -> "Transform": ...

    @abc.abstractmethod
    def _analyse(self, values: Array) -> tuple[list[Array], Array]:
        """Transform the last axes of real `values`; the batch is the others, flattened."""

    @abc.abstractmethod
    def _synthesise(self, highpasses: list[Array], lowpass: Array, *, adjoint: bool) -> Array:
        """The inverse or the `adjoint` of `_analyse`, as (batch, *lengths)."""

    @abc.abstractmethod
    def _describe(
        self, level: int, band: _bands.Band
    ) -> tuple[Sequence[float], Sequence[float], float]:
        """A subband's centre frequency, first coefficient's position, and noise gain."""

    @abc.abstractmethod
    def power(self, level: int, kind: str, omega: Array) -> Array:
        """The power spectrum, up to a factor, of a subband that is of this `kind` along an axis."""

    @abc.abstractmethod
    def _largest_gain(self) -> float:
        """A bound on any intermediate value, relative to the largest sample."""

    @property
    def complex_dtype(self) -> DType:
        return np.result_type(self.dtype, np.complex64)

    @property
    def real_dtype(self) -> DType:
        return np.finfo(self.dtype).dtype

    @property
    def highpass_dtype(self) -> DType:
        return self.complex_dtype if self.analytic else self.dtype

    @property
    def highpass_shapes(self) -> list[tuple[int, ...]]:
        count = len(self._band_kinds)
        bands = (count,) if count > 1 else ()
        return [self._shape_at(level) + bands for level in range(1, self.levels + 1)]

    @property
    def lowpass_shape(self) -> tuple[int, ...]:
        return self._shape_at(self.levels - 1)

    def subbands(self) -> list[list[Subband]]:
        levels = range(1, self.levels + 1)
        return [[self._subband(level, band) for band in self._band_kinds] for level in levels]

    def forward(self, x: ArrayLike) -> tuple[list[Array], Array]:
        """The highpasses and the lowpass of an array of this transform's shape."""
        samples = checks.complete_samples("x", x, min_ndim=1)
        checks.like("x", samples.values, self.shape, self.dtype, convert=False)
        return self.forward_checked(samples)

    def forward_checked(self, samples: checks.Samples) -> tuple[list[Array], Array]:
        limit = float(np.finfo(self.dtype).max) / self._largest_gain()
        if samples.peak > limit:
            raise ValueError(
                f"x has values up to {samples.peak:g}, which could overflow {self.dtype} in the "
                f"transform; scale them to at most {limit:.2g}"
            )
        least = 1e3 * float(np.finfo(self.dtype).tiny)
        if 0 < samples.peak < least:
            raise ValueError(
                f"x has no value above {samples.peak:g}, which would lose its digits in "
                f"{self.dtype}; scale it to at least {least:.2g}"
            )
        values = np.moveaxis(samples.values, self.axes, self._last_axes)
        highpasses, lowpass = self._analyse(values.real)
        if self._is_complex:
            imaginary, imaginary_lowpass = self._analyse(values.imag)
            lowpass = lowpass + 1j * imaginary_lowpass
            for index in reversed(range(self.levels)):
                highpasses[index] = self._joined(highpasses[index], imaginary.pop())
        return [self._public_bands(bands) for bands in highpasses], self._public(lowpass)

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
            checks.like(f"highpasses[{index}]", highpasses[index], shape, self.highpass_dtype)
            for index, shape in enumerate(self.highpass_shapes)
        ]
        return arrays, checks.like("lowpass", lowpass, self.lowpass_shape, self.dtype)

    def _backward(
        self, highpasses: Sequence[ArrayLike], lowpass: ArrayLike, adjoint: bool
    ) -> Array:
        arrays, low = self.checked(highpasses, lowpass)
        bands, low = [self._internal_bands(values) for values in arrays], self._internal(low)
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
        result = np.ascontiguousarray(self._public(result))
        # A bad coefficient that matters shows in the result, which is the cheapest place to look.
        numbers = result.reshape(-1).view(self.real_dtype)
        if not (math.isfinite(numbers.min()) and math.isfinite(numbers.max())):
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

    @property
    def _band_kinds(self) -> list[_bands.Band]:
        bands = _bands.bands(len(self.axes), self.lowpass_kinds)
        opposite = map(_bands.conjugate, bands) if self._is_complex and self.analytic else []
        return [*bands, *opposite]

    @property
    def _is_complex(self) -> bool:
        return self.dtype.kind == "c"

    @property
    def _last_axes(self) -> range:
        return range(len(self.shape) - len(self.axes), len(self.shape))

    def _shape_at(self, level: int) -> tuple[int, ...]:
        sizes = dict(zip(self.axes, (length >> level for length in self.padded), strict=True))
        return tuple(sizes.get(axis, length) for axis, length in enumerate(self.shape))

    def _public(self, values: Array) -> Array:
        """From (batch, *sizes), or that with a last axis of subbands, to the input's axes."""
        batch = (length for axis, length in enumerate(self.shape) if axis not in self.axes)
        return np.moveaxis(values.reshape(*batch, *values.shape[1:]), self._last_axes, self.axes)

    def _internal(self, values: Array) -> Array:
        values = np.moveaxis(values, self.axes, self._last_axes)
        return values.reshape(-1, *values.shape[self._last_axes.start :])

    def _public_bands(self, bands: Array) -> Array:
        # The subband axis comes last, but each subband stays contiguous in memory.
        return self._public(np.moveaxis(bands, 0, -1) if len(bands) > 1 else bands[0])

    def _internal_bands(self, values: Array) -> Array:
        bands = self._internal(values if values.ndim > len(self.shape) else values[..., None])
        return np.require(np.moveaxis(bands, -1, 0), requirements=["C", "A", "W"])

    def _subband(self, level: int, band: _bands.Band) -> Subband:
        frequency, first, noise_gain = self._describe(level, band)
        positions = tuple(
            start + 2.0**level * np.arange(length >> level)
            for start, length in zip(first, self.padded, strict=True)
        )
        orientation = math.atan2(frequency[0], frequency[1]) % math.pi if len(band) == 2 else None
        return Subband("".join(band), level, tuple(frequency), orientation, positions, noise_gain)
