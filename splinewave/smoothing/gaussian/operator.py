"""A Gaussian filter as a matrix, for SciPy's iterative solvers."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy.sparse.linalg import LinearOperator

from splinewave._core import attached, checks
from splinewave._core.borders import Borders, Mode
from splinewave._core.matching import EACH_WIDTH, GUIDE, MAP, MATRICES, SPACING, matched
from splinewave._typing import Array
from splinewave.jit.core.views import readable
from splinewave.smoothing.gaussian import _survey, calls, variance
from splinewave.smoothing.gaussian._problem import Problem
from splinewave.smoothing.gaussian._selection import method_for
from splinewave.smoothing.gaussian.source import KNOWN, Source, empty_like

_MOST_SAMPLES = 2**40


class _SeesMasks(LinearOperator):
    """SciPy would drop the mask of a vector before the operator saw it."""

    def dot(self, x: Any) -> Any:
        return super().dot(_with_nan(x))

    def _rdot(self, x: Any) -> Any:
        return super()._rdot(_with_nan(x))


class GaussianOperator(_SeesMasks):
    """A Gaussian filter that is planned once, as a `scipy.sparse.linalg.LinearOperator`.

    ``operator @ image.ravel()`` is the flat result of `gaussian_filter` or `covariance_filter`, and
    ``operator.T`` is its exact transpose. It takes real and complex vectors.

    Parameters
    ----------
    shape : tuple of int
        That of the image.
    sigma : float, array, or a sequence of these, optional
        As in `gaussian_filter`. Give either this or `covariance`.
    covariance : array of shape (..., 2, 2) or (..., 3, 3), optional
        As in `covariance_filter`.
    missing : array of bool, optional
        True at the samples without data; it broadcasts to `shape`. They get zero weight, whatever
        they hold, and their results are 0.
    axes, spacing, mode, channel_axis, tolerance
        As in `gaussian_filter`.
    cval : {0, nan}
        The value outside with ``mode="constant"``. NaN gives the outside zero weight.
    dtype : {float64, float32}
        Of the results.

    Attributes
    ----------
    image_shape : tuple of int
        The `shape` that was given. The operator's own `shape` is that of its matrix.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> from scipy.sparse.linalg import lsqr
    >>> blur = sw.GaussianOperator((32, 32), np.linspace(0.4, 0.7, 32) * np.ones((32, 1)))
    >>> sharp = np.eye(32).ravel()
    >>> bool(abs(lsqr(blur, blur @ sharp, iter_lim=200)[0] - sharp).max() < 0.1)
    True
    >>> sw.GaussianOperator((32, 32), 2).variance(1.0)[16, [0, 16]].round(3)
    array([0.039, 0.02 ])
    """

    def __init__(
        self,
        shape: int | Sequence[int],
        sigma: ArrayLike | Sequence[ArrayLike] | None = None,
        *,
        covariance: ArrayLike | None = None,
        missing: ArrayLike | None = None,
        axes: int | Sequence[int] | None = None,
        spacing: ArrayLike | None = None,
        mode: Mode = "reflect",
        cval: float = 0.0,
        channel_axis: int | None = None,
        tolerance: float | None = None,
        dtype: DTypeLike = "float64",
    ) -> None:
        self.image_shape = _checked_shape(shape)
        if np.dtype(dtype) not in (np.float32, np.float64):
            raise ValueError(f"dtype must be float64 or float32, got {np.dtype(dtype)}")
        super().__init__(np.dtype(dtype), (math.prod(self.image_shape),) * 2)
        image = np.broadcast_to(np.zeros((), self.dtype), self.image_shape)
        self._call, self._is_open, self._missing = _checked(
            image, missing, sigma, covariance, tolerance, axes, spacing, mode, cval, channel_axis
        )
        self._labels = _labels_among([missing, sigma, covariance], self.image_shape)
        self._plan()

    def __reduce__(self) -> tuple[Callable[..., "GaussianOperator"], tuple[()], dict[str, Any]]:
        """A plan holds addresses of compiled code, so a copy is planned anew."""
        layout, maps = self._call.stack.layout, self._call.maps
        widths = {"covariance": maps["covariance"]} if "covariance" in maps else {}
        if not widths:
            names = self._call.describe(**maps).structure.upright
            widths = {"sigma": [maps[name] for name in names]}
        rebuild = functools.partial(
            GaussianOperator,
            self.image_shape,
            **widths,
            missing=self._missing,
            axes=layout.axes,
            spacing=layout.signed_spacing,
            mode=layout.borders.modes,
            cval=math.nan if self._is_open else 0.0,
            channel_axis=layout.channel,
            tolerance=self._call.options.tolerance,
            dtype=self.dtype,
        )
        return rebuild, (), {"_labels": self._labels}

    def variance(self, variance: ArrayLike) -> Array:
        """The variance of the result, if the samples have independent errors.

        It is within 2% of the sum under the squared weights, also beside missing samples and at
        borders. The result's errors are correlated, so these do not add over a region.

        Parameters
        ----------
        variance : float or array
            Of each sample: flat, or broadcast to the image's shape. For counts, give the counts.
            xarray's dimensions are paired by name with those of `missing` or the widths.

        Returns
        -------
        variance : array
            Flat if the argument is, or else shaped like the image. It is 0 at missing samples.

        Notes
        -----
        It takes about as long as a few filters with ``mode="constant"``, or for one upright kernel.
        Where another mode folds the kernels onto themselves, a map takes eight such filters for
        each octave of its range. Oblique kernels then take one for each sample in a box of 7 sigma,
        and are refused if that comes to over 4e8 samples.
        """
        like = self._labels
        if not attached.is_labelled(variance):
            like = None
        elif like is None or np.shape(variance) == self.shape[:1] != self.image_shape:
            like = variance
        return self._matched_variance(like, variance)

    @matched("image", result=MAP, variance=GUIDE)
    def _matched_variance(self, image: ArrayLike | None, variance: ArrayLike) -> Array:
        """The `image` only lends its labels."""
        given = checks.numeric("variance", variance, kinds="uif")
        is_flat = given.shape == self.shape[:1]
        values = np.ma.filled(given.astype(np.float64), np.nan)
        values = values.reshape(self.image_shape) if is_flat else values
        values = checks.broadcast("variance", values, self.image_shape, "the image's shape")
        values = np.where(False if self._missing is None else self._missing, 0, values)
        checks.parameter("variance", values, low=0, high=float(np.finfo(self.dtype).max))
        result = self._variance_of(values).clip(0).astype(self.dtype, copy=False)
        return result.ravel() if is_flat else result

    def _plan(self) -> None:
        call = self._call
        kernels = call.describe(**call.maps)
        self._method = method_for(Problem(call.stack, kernels, call.options, self.dtype))
        # What makes each row sum to 1 over the known samples, and is 0 for a missing one.
        self._gains: Array | None = None
        if self._missing is not None or self._is_open:
            known = np.ones(self.image_shape, bool) if self._missing is None else ~self._missing
            shares = np.empty(self.image_shape, self._method.dtype)
            self._method.apply(Source(known, cval=float(not self._is_open)), shares)
            self._gains = np.divide(1, shares, out=np.zeros_like(shares), where=known)

    def _variance_of(self, values: Array) -> Array:
        sums = variance.squared_sums(self._call, values)
        if sums is None:
            return variance.by_combs(self._call, self._forward, values)
        return sums if self._gains is None else sums * self._gains * self._gains

    def _matvec(self, x: Array) -> Array:
        return self._on_parts(self._forward, x)

    def _rmatvec(self, x: Array) -> Array:
        return self._on_parts(self._backward, x)

    def _adjoint(self) -> LinearOperator:
        return _Transpose(self)

    _transpose = _adjoint

    def _on_parts(self, function: Callable[[Array], Array], vector: Array) -> Array:
        values = readable(np.asarray(_with_nan(checks.numeric("the vector", vector))))
        if values.dtype.kind == "c":
            real, imaginary = (self._on_parts(function, x) for x in (values.real, values.imag))
            return real + 1j * imaginary
        values = values.reshape(self.image_shape)
        low, high, has_gaps = _survey.as_whole(values, None)
        most = np.float64(np.finfo(self.dtype).max)
        if has_gaps or max(-low, high) > most:
            values = values if self._missing is None else np.where(self._missing, 0, values)
            if not (np.abs(values) <= most).all():
                raise ValueError(
                    "the vector holds NaN, masked samples or values beyond the range of "
                    f"{self.dtype}; mark such samples with missing"
                )
        return function(values).astype(self.dtype, copy=False).ravel()

    def _forward(self, values: Array) -> Array:
        result = empty_like(values, self._method.dtype)
        if self._missing is None:
            self._method.apply(Source(values), result)
        else:
            self._method.apply(Source(values, self._missing, part=KNOWN, has_gaps=True), result)
        if self._gains is not None:
            result *= self._gains
        return result

    def _backward(self, values: Array) -> Array:
        result = empty_like(values, self._method.dtype)
        weighted = values if self._gains is None else values * self._gains
        self._method.adjoint(Source(weighted), result)
        if self._missing is not None:
            np.copyto(result, 0, where=self._missing)
        return result


class _Transpose(_SeesMasks):
    def __init__(self, operator: GaussianOperator) -> None:
        super().__init__(operator.dtype, operator.shape)
        self._operator = operator

    def _matvec(self, x: Array) -> Array:
        return self._operator._rmatvec(x)

    def _rmatvec(self, x: Array) -> Array:
        return self._operator._matvec(x)

    def _adjoint(self) -> LinearOperator:
        return self._operator

    _transpose = _adjoint


def _with_nan(vector: Any) -> Any:
    return np.where(vector.mask, np.nan, vector.data) if np.ma.is_masked(vector) else vector


def _labels_among(arguments: list[Any], shape: tuple[int, ...]) -> Any:
    """A blank like the first labelled argument that has the image's shape, or None."""
    for argument in arguments:
        for each in argument if isinstance(argument, list | tuple) else [argument]:
            if attached.is_labelled(each) and each.shape[: len(shape)] == shape:
                like = each[(..., *[0] * (each.ndim - len(shape)))]
                blank = np.broadcast_to(False, shape)
                return attached.labelled_like(like, blank, keeps_attributes=False)
    return None


def _checked_shape(shape: int | Sequence[int]) -> tuple[int, ...]:
    shape = shape.tolist() if isinstance(shape, np.ndarray) else shape
    given = shape if isinstance(shape, list | tuple) and shape else [shape]
    lengths = tuple(checks.integer("shape", each, low=1, high=_MOST_SAMPLES) for each in given)
    if math.prod(lengths) > _MOST_SAMPLES:
        raise ValueError(f"shape must have at most {_MOST_SAMPLES} samples, got {lengths}")
    return lengths


@matched("missing", sigma=EACH_WIDTH, covariance=MATRICES, spacing=SPACING)
def _checked(
    image: Array,
    missing: ArrayLike | None,
    sigma: Any,
    covariance: Any,
    tolerance: float | None,
    axes: int | Sequence[int] | None,
    spacing: ArrayLike | None,
    mode: Mode,
    cval: float,
    channel_axis: int | None,
) -> tuple[calls.Call, bool, Array | None]:
    geometry = calls.Geometry(axes, spacing, mode, cval, channel_axis)
    call, is_open = _checked_call(image, sigma, covariance, tolerance, geometry)
    return call, is_open, _checked_missing(missing, image.shape)


def _checked_call(
    image: Array, sigma: Any, covariance: Any, tolerance: float | None, geometry: calls.Geometry
) -> tuple[calls.Call, bool]:
    """With its own copy of the maps and 0 outside, and whether the outside is in truth missing."""
    if (sigma is None) == (covariance is None):
        raise TypeError("give either sigma or covariance")
    if covariance is None:
        call = calls.with_orders(image, sigma, 0, "level", tolerance, False, *geometry)
    else:
        call = calls.covariances(image, covariance, "level", tolerance, False, *geometry)
    modes, cval = call.stack.layout.borders
    if cval and not math.isnan(cval.real):
        raise ValueError(f"cval must be 0 or NaN, or the filter is not linear; got {cval.real:g}")
    call.stack.layout = call.stack.layout._replace(borders=Borders(modes, 0j))
    call.describe(**call.maps)
    maps = {name: np.asarray(each) for name, each in call.maps.items()}
    for name, each in maps.items():
        maps[name] = np.broadcast_to(checks.without_repeats(each).copy(), each.shape)
    return call._replace(maps=maps), bool(cval)


def _checked_missing(missing: ArrayLike | None, shape: tuple[int, ...]) -> Array | None:
    if missing is None:
        return None
    mask = np.asarray(checks.in_memory("missing", missing))
    if mask.dtype != bool:
        raise TypeError(f"missing must be True where there are no data, got dtype {mask.dtype}")
    mask = mask.reshape(shape) if mask.shape == (math.prod(shape),) else mask
    mask = checks.broadcast("missing", mask, shape, "the image's shape").copy()
    return mask if mask.any() else None
