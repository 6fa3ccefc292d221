"""The result of a complex wavelet transform, and its coefficients as one vector."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array, DType
from splinewave.wavelets.transform import Settings, Subband, Transform, frequency_sign

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

# Stored pyramids name `_unpickle` and this number, so neither may change its meaning.
_PICKLE_FORMAT = 1

# An array's shape and type.
Form = tuple[tuple[int, ...], DType]


def vector_lengths(forms: Collection[Form], dtype: DType) -> list[int]:
    """Of each array in a vector of `dtype`. In a real one, a complex number takes two places."""
    return [math.prod(shape) * own.itemsize // dtype.itemsize for shape, own in forms]


def unpacked_vector(vector: ArrayLike, forms: Collection[Form], dtype: DType) -> list[Array]:
    """Views of a checked copy."""
    ends = np.cumsum(vector_lengths(forms, dtype))
    pieces = np.split(checks.like("vector", vector, (int(ends[-1]),), dtype).copy(), ends[:-1])
    return [
        piece.view(own).reshape(shape) for piece, (shape, own) in zip(pieces, forms, strict=True)
    ]


class Pyramid:
    """Complex subbands at several scales, and the lowpass that is left.

    The transforms return these; the constructor is not public.

    Attributes
    ----------
    highpasses : list of complex arrays
        Finest first. Each has the input's axes, the transformed ones shortened, and then an axis
        of subbands, which a 1-D transform of real data leaves out. Change them in place or
        replace them, then call `inverse`.
    lowpass : array
        The trees' coarsest lowpass coefficients, interleaved: twice as long as the last highpass
        along each transformed axis. It is real for real input. `real_dual_tree_transform` differs
        in both attributes.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> pyramid = sw.gabor_transform(np.random.default_rng(0).random((32, 48)), 2)
    >>> pyramid
    Pyramid of float64 (32, 48) along axes (0, 1)
      Gabor-like: bspline of degree 3, mode 'reflect'
      level 1: complex128 (16, 24, 6)
      level 2: complex128 (8, 12, 6)
      lowpass: float64 (16, 24)
    >>> pyramid.highpasses[0][...] = 0
    >>> pyramid.inverse().shape
    (32, 48)
    """

    def __init__(self, transform: Transform, highpasses: list[Array], lowpass: Array):
        self._transform = transform
        self.highpasses = highpasses
        self.lowpass = lowpass

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of the input."""
        return self._transform.shape

    @property
    def axes(self) -> tuple[int, ...]:
        """The transformed axes."""
        return self._transform.axes

    @property
    def levels(self) -> int:
        """The number of levels."""
        return self._transform.levels

    @property
    def subbands(self) -> list[list[Subband]]:
        """``subbands[i][b]`` describes ``highpasses[i][..., b]``."""
        return self._transform.subbands()

    @property
    def lowpass_positions(self) -> tuple[Array, ...]:
        """Along each transformed axis, where the two trees' lowpass values lie, interleaved.

        A real transform's tree t lies at every second of them, from t on.
        """
        transform = self._transform
        step = 2.0 ** (self.levels - 1)
        kind = transform.lowpass_kinds[0]
        first = transform.describe(self.levels, (kind,) * len(self.axes))[1][0]
        # A complex lowpass is centred between its trees.
        first -= step / 2 * abs(frequency_sign(kind))
        return tuple(first + step * np.arange(n >> (self.levels - 1)) for n in transform.padded)

    @property
    def amplitudes(self) -> tuple[Array, ...]:
        """The moduli of `highpasses`, which nearly commute with translation."""
        return self._derived(np.abs)

    @property
    def phases(self) -> tuple[Array, ...]:
        """The arguments of `highpasses` in radians. They grow along each subband's `frequency`."""
        return self._derived(np.angle)

    @property
    def shifts(self) -> tuple[Array, ...]:
        """`phases` over pi: the fractional Hilbert transform that fits each wavelet to the data."""
        return self._derived(lambda values: np.angle(values) / math.pi)

    def inverse(self) -> Array:
        """Reconstruct an array of the input's shape from the coefficients as they are now.

        It costs about as much as the transform.

        Returns
        -------
        x : array of shape `shape`
            In the input's units and the coefficients' precision; real if the input was.

        Examples
        --------
        >>> import numpy as np, splinewave as sw
        >>> pyramid = sw.gabor_transform(np.arange(4.0), 1)
        >>> pyramid.inverse().round(6) + 0
        array([0., 1., 2., 3.])
        """
        return self._transform.inverse(self.highpasses, self.lowpass)

    def adjoint(self) -> Array:
        """Apply the adjoint of the transform, for the inner product of `to_vector`.

        It costs about as much as the transform.

        Returns
        -------
        x : array of shape `shape`
            With the dtype that `inverse` gives.

        Examples
        --------
        >>> import numpy as np, splinewave as sw
        >>> x = np.random.default_rng(0).random(64)
        >>> pyramid = sw.gabor_transform(x, 3)
        >>> round(float(x @ pyramid.adjoint() / np.sum(pyramid.to_vector() ** 2)), 9)
        1.0
        """
        return self._transform.adjoint(self.highpasses, self.lowpass)

    def synthesize(self, amplitudes: Sequence[ArrayLike], shifts: Sequence[ArrayLike]) -> Array:
        """Reconstruct from this lowpass and, for each level, an amplitude and a shift.

        Each coefficient contributes its amplitude times the `fractional_hilbert` transform, by its
        shift, of the synthesis wavelet. The arrays broadcast to `highpasses`.

        Parameters
        ----------
        amplitudes : sequence of arrays
            One for each level, finest first, in the units of `Pyramid.amplitudes`.
        shifts : sequence of arrays
            One for each level, in half turns.

        Returns
        -------
        x : array of shape `shape`
            As from `inverse`, whose cost this shares.

        References
        ----------
        K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968,
        2011, section 6.2.

        Examples
        --------
        >>> import numpy as np, splinewave as sw
        >>> x = np.random.default_rng(0).random(64)
        >>> pyramid = sw.gabor_transform(x, 3)
        >>> np.allclose(pyramid.synthesize(pyramid.amplitudes, pyramid.shifts), x)
        True
        """
        if not self._transform.analytic:
            raise ValueError("a real transform's wavelets cannot be shifted; use inverse")
        sizes = self._per_level("amplitudes", amplitudes)
        turns = self._per_level("shifts", shifts)
        # As a NumPy scalar, this keeps narrow shifts from lowering the precision.
        half_turn = np.complex128(1j * math.pi)
        highpasses = [
            size * np.exp(half_turn * turn) for size, turn in zip(sizes, turns, strict=True)
        ]
        return self._transform.inverse(highpasses, self.lowpass)

    def copy(self) -> "Pyramid":
        """A pyramid with its own copy of the coefficients."""
        highpasses, lowpass = self._transform.checked(self.highpasses, self.lowpass)
        return Pyramid(self._transform, [np.copy(a) for a in highpasses], np.copy(lowpass))

    def to_vector(self) -> Array:
        """All coefficients in one new vector: each highpass in C order, then the lowpass.

        For real input the vector is real, with real and imaginary parts alternating, so that the
        transform is an ordinary matrix.

        Returns
        -------
        vector : 1-D array
            With the dtype of `lowpass`.

        Examples
        --------
        >>> import numpy as np, splinewave as sw
        >>> sw.gabor_transform(np.zeros(64), 3).to_vector().shape
        (128,)
        """
        highpasses, lowpass = self._transform.checked(self.highpasses, self.lowpass)
        pieces = [values.ravel().view(lowpass.dtype) for values in highpasses]
        return np.concatenate([*pieces, lowpass.ravel()])

    def with_vector(self, vector: ArrayLike) -> "Pyramid":
        """A pyramid like this one, holding a copy of other coefficients.

        Parameters
        ----------
        vector : 1-D array
            Laid out as by `to_vector`.

        Returns
        -------
        Pyramid

        Examples
        --------
        >>> import numpy as np, splinewave as sw
        >>> pyramid = sw.gabor_transform(np.arange(4.0), 1)
        >>> pyramid.with_vector(2 * pyramid.to_vector()).inverse().round(6) + 0
        array([0., 2., 4., 6.])
        """
        return _from_vector(self._transform, vector)

    def as_operator(self) -> "LinearOperator":
        """The transform as a matrix that is never formed, for SciPy's iterative solvers.

        Returns
        -------
        operator : scipy.sparse.linalg.LinearOperator
            From the flattened input to `to_vector`. A product costs one transform or one `adjoint`.

        Examples
        --------
        >>> import numpy as np, splinewave as sw
        >>> sw.gabor_transform(np.zeros((16, 16)), 2).as_operator().shape
        (1024, 256)
        """
        from scipy.sparse.linalg import LinearOperator

        transform = self._transform

        def forward(flat: Array) -> Array:
            return Pyramid(
                transform, *transform.forward(np.reshape(flat, transform.shape))
            ).to_vector()

        def adjoint(vector: Array) -> Array:
            return _from_vector(transform, np.ravel(vector)).adjoint().ravel()

        shape = (
            sum(vector_lengths(_forms(transform), transform.dtype)),
            math.prod(transform.shape),
        )
        return LinearOperator(shape, forward, adjoint, dtype=transform.dtype)

    def __repr__(self) -> str:
        names = [*(f"level {index + 1}" for index in range(len(self.highpasses))), "lowpass"]
        arrays = map(np.asarray, [*self.highpasses, self.lowpass])
        lines = [f"{name}: {a.dtype} {a.shape}" for name, a in zip(names, arrays, strict=True)]
        title = f"Pyramid of {self._transform.dtype} {self.shape} along axes {self.axes}"
        return "\n  ".join([title, self._transform.summary(), *lines])

    def __reduce__(self) -> tuple[object, ...]:
        settings = self._transform.kind, self._transform.settings()
        return _unpickle, (_PICKLE_FORMAT, *settings, list(self.highpasses), self.lowpass)

    def _derived(self, function: Callable[[Array], Array]) -> tuple[Array, ...]:
        """Read-only, because writing to these would not change the coefficients."""
        arrays = tuple(map(function, self.highpasses))
        for array in arrays:
            array.flags.writeable = False
        return arrays

    def _per_level(self, name: str, given: Sequence[ArrayLike]) -> list[Array]:
        given = list(given) if np.iterable(given) else [given]
        if len(given) != self.levels:
            got = len(given)
            raise ValueError(
                f"{name} needs an entry for each of the {self.levels} levels, got {got}"
            )
        checked = []
        for index, shape in enumerate(self._transform.highpass_shapes):
            values = checks.parameter(f"{name}[{index}]", given[index]).values
            checked.append(
                checks.broadcast(f"{name}[{index}]", values, shape, "that level's shape")
            )
        return checked


def check_pyramid(given: object) -> None:
    """Check the argument `pyramid` of a function."""
    if not isinstance(given, Pyramid):
        kind = type(given)
        name = f"{kind.__module__}.Pyramid" if kind.__name__ == "Pyramid" else kind.__name__
        raise TypeError(
            f"pyramid must be a Pyramid, as splinewave.dual_tree_transform returns, got {name}"
        )


def transform_of(pyramid: Pyramid) -> Transform:
    """For the package's own use: what made a pyramid, and knows its layout."""
    return pyramid._transform


def _forms(transform: Transform) -> list[Form]:
    highpasses = ((shape, transform.highpass_dtype) for shape in transform.highpass_shapes)
    return [*highpasses, (transform.lowpass_shape, transform.dtype)]


def _from_vector(transform: Transform, vector: ArrayLike) -> Pyramid:
    *highpasses, lowpass = unpacked_vector(vector, _forms(transform), transform.dtype)
    return Pyramid(transform, highpasses, lowpass)


def _unpickle(
    version: int, kind: str, settings: Settings, highpasses: list[Array], lowpass: Array
) -> Pyramid:
    if version > _PICKLE_FORMAT or kind not in Transform.kinds:
        raise ValueError(
            f"this {kind!r} pyramid, in format {version}, was stored by a newer splinewave; "
            "upgrade to load it"
        )
    return Pyramid(Transform.kinds[kind].from_settings(settings), highpasses, lowpass)
