"""The Gaussian filters of `scipy.ndimage`, with its signatures, numbers, types and errors.

``from splinewave.compat import ndimage`` is the only change that a script needs. Every other name
is SciPy's own. As there, the cost grows with the width, integers are truncated after each axis,
and NaN spreads. `splinewave.gaussian_filter` has none of these drawbacks, and is faster still.
"""

import functools
import numbers
import operator
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_index
from numpy.typing import ArrayLike, DTypeLike

from splinewave._typing import Array
from splinewave.compat._correlation import correlate, gaussian_taps

__all__ = [
    "gaussian_filter",
    "gaussian_filter1d",
    "gaussian_gradient_magnitude",
    "gaussian_laplace",
]

Output = Array | DTypeLike | None

# SciPy leaves an axis alone up to this width.
_NEGLIGIBLE = 1e-15


def __getattr__(name: str) -> Any:
    import scipy.ndimage

    if name.startswith("_") or not hasattr(scipy.ndimage, name):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(scipy.ndimage, name)


def __dir__() -> list[str]:
    import scipy.ndimage

    return sorted({*globals(), *scipy.ndimage.__all__})


def gaussian_filter1d(
    input: ArrayLike,
    sigma: float,
    axis: int = -1,
    order: int = 0,
    output: Output = None,
    mode: str = "reflect",
    cval: complex = 0.0,
    truncate: float = 4.0,
    *,
    radius: int | None = None,
) -> Array:
    """Smooth or differentiate along one axis.

    Parameters
    ----------
    input, sigma, axis, order, output, mode, cval, truncate, radius
        As in `scipy.ndimage.gaussian_filter1d`.

    Returns
    -------
    filtered : array
        With the dtype of `input`, unless `output` gives another.

    Examples
    --------
    >>> from splinewave.compat import ndimage
    >>> ndimage.gaussian_filter1d([0.0, 0.0, 1.0, 0.0, 0.0], 1, truncate=1).round(2)
    array([0.  , 0.27, 0.45, 0.27, 0.  ])
    """
    width, values = float(sigma), np.asarray(input)
    reach = int(truncate * width + 0.5) if radius is None else radius
    if not isinstance(reach, numbers.Integral) or reach < 0:
        raise ValueError("Radius must be a nonnegative integer.")
    if order < 0:
        raise ValueError("order must be non-negative")
    # A float32 width is squared in its own precision.
    taps = gaussian_taps(
        sigma if type(sigma) is np.float32 else width, operator.index(order), int(reach)
    )
    result = _output(output, values, must_be_complex=values.dtype.kind == "c")
    axis = normalize_axis_index(axis, values.ndim)
    if values.dtype.kind != "c":
        correlate(values, taps, order % 2 == 1, axis, mode, cval, result)
        return result
    for part in (np.real, np.imag):
        correlate(part(values), taps, order % 2 == 1, axis, mode, part(cval), part(result))
    return result


def gaussian_filter(
    input: ArrayLike,
    sigma: float | Sequence[float],
    order: int | Sequence[int] = 0,
    output: Output = None,
    mode: str | Sequence[str] = "reflect",
    cval: complex = 0.0,
    truncate: float = 4.0,
    *,
    radius: int | Sequence[int | None] | None = None,
    axes: int | Sequence[int] | None = None,
) -> Array:
    """Smooth or differentiate along any axes.

    Parameters
    ----------
    input, sigma, order, output, mode, cval, truncate, radius, axes
        As in `scipy.ndimage.gaussian_filter`.

    Returns
    -------
    filtered : array
        With the dtype of `input`, unless `output` gives another.

    Examples
    --------
    >>> import numpy as np
    >>> from splinewave.compat import ndimage
    >>> ndimage.gaussian_filter(100 * np.eye(3, dtype=np.uint8), 1, 0, None, "wrap")[0]
    array([33, 32, 32], dtype=uint8)
    """
    values = np.asarray(input)
    result, chosen = _output(output, values), _axes(axes, values.ndim)
    each = functools.partial(_for_each, len(chosen))
    for axis, width, times, border, reach in zip(
        chosen, each(sigma), each(order), each(mode), each(radius), strict=True
    ):
        if width > _NEGLIGIBLE:
            gaussian_filter1d(
                values, width, axis, times, result, border, cval, truncate, radius=reach
            )
            values = result
    if values is not result:
        result[...] = values
    return result


def gaussian_laplace(
    input: ArrayLike,
    sigma: float | Sequence[float],
    output: Output = None,
    mode: str | Sequence[str] = "reflect",
    cval: complex = 0.0,
    *,
    axes: int | Sequence[int] | None = None,
    **kwargs: Any,
) -> Array:
    """The sum of the Gaussian's second derivatives.

    Parameters
    ----------
    input, sigma, output, mode, cval, axes, **kwargs
        As in `scipy.ndimage.gaussian_laplace`.

    Returns
    -------
    laplacian : array
        With the dtype of `input`, unless `output` gives another.

    Examples
    --------
    >>> import numpy as np
    >>> from splinewave.compat import ndimage
    >>> round(float(ndimage.gaussian_laplace(np.arange(41.0) ** 2, 2, truncate=8)[20]), 2)
    2.0
    """
    values = np.asarray(input)
    result, chosen = _output(output, values), _axes(axes, values.ndim)
    widths = _for_each(len(chosen), sigma)
    if len(chosen) < values.ndim:
        given = dict(zip(chosen, widths, strict=True))
        widths = [given.get(axis, 0) for axis in range(values.ndim)]
    for derivative in _derivatives(values, widths, 2, result, mode, cval, chosen, kwargs):
        if derivative is not result:
            result += derivative
    return result


def gaussian_gradient_magnitude(
    input: ArrayLike,
    sigma: float | Sequence[float],
    output: Output = None,
    mode: str | Sequence[str] = "reflect",
    cval: complex = 0.0,
    *,
    axes: int | Sequence[int] | None = None,
    **kwargs: Any,
) -> Array:
    """The length of the Gaussian's gradient.

    Parameters
    ----------
    input, sigma, output, mode, cval, axes, **kwargs
        As in `scipy.ndimage.gaussian_gradient_magnitude`, which smooths along all axes, and
        differentiates along `axes`.

    Returns
    -------
    magnitude : array
        With the dtype of `input`, unless `output` gives another.

    Examples
    --------
    >>> import numpy as np
    >>> from splinewave.compat import ndimage
    >>> rows, columns = np.indices((21, 21), float)
    >>> round(float(ndimage.gaussian_gradient_magnitude(3 * rows + 4 * columns, 2)[10, 10]), 2)
    5.0
    """
    values = np.asarray(input)
    result, chosen = _output(output, values), _axes(axes, values.ndim)
    for derivative in _derivatives(values, sigma, 1, result, mode, cval, chosen, kwargs):
        np.multiply(derivative, derivative, out=derivative)
        if derivative is not result:
            result += derivative
    return np.sqrt(result, out=result, casting="unsafe") if chosen else result


def _derivatives(
    values: Array,
    sigma: float | Sequence[float],
    order: int,
    result: Array,
    mode: str | Sequence[str],
    cval: complex,
    axes: Sequence[int],
    options: dict[str, Any],
) -> Iterator[Array]:
    """Along each of `axes`. The first is in `result`, which without any axes is a copy."""
    if not axes:
        result[...] = values
        return
    outputs = [result] + [np.empty_like(result)] * (len(axes) - 1)
    for axis, border, output in zip(axes, _for_each(len(axes), mode), outputs, strict=True):
        orders = [order * (each == axis) for each in range(values.ndim)]
        yield gaussian_filter(values, sigma, orders, output, border, cval, **options)


def _output(output: Output, values: Array, *, must_be_complex: bool = False) -> Array:
    if output is None:
        return np.empty(values.shape, values.dtype.newbyteorder("="))
    if isinstance(output, type | np.dtype):
        if must_be_complex and np.dtype(output).kind != "c":
            warnings.warn("promoting specified output dtype to complex", stacklevel=3)
            output = np.promote_types(output, np.complex64)
        return np.empty(values.shape, output)
    result = np.empty(values.shape, output) if isinstance(output, str) else np.asarray(output)
    if result.shape != values.shape:
        raise RuntimeError("output shape not correct")
    if must_be_complex and result.dtype.kind != "c":
        raise RuntimeError("output must have complex dtype")
    if isinstance(output, str) and result.dtype.kind not in "iufc":
        raise RuntimeError("output must have numeric dtype")
    return result


def _axes(axes: int | Sequence[int] | None, ndim: int) -> Sequence[int]:
    if axes is None:
        return range(ndim)
    if not (np.isscalar(axes) or isinstance(axes, Iterable)):
        raise ValueError("axes must be an integer, iterable of integers, or None")
    given: Any = axes if isinstance(axes, Iterable) else [axes]
    chosen = [operator.index(axis) for axis in given]
    for axis in chosen:
        if not -ndim <= axis < ndim:
            raise ValueError(f"specified axis: {axis} is out of range")
    if len({axis % ndim for axis in chosen}) < len(chosen):
        raise ValueError("axes must be unique")
    return [axis % ndim for axis in chosen]


def _for_each(count: int, value: Any) -> list[Any]:
    if isinstance(value, int | float | str | None) or not np.iterable(value):
        return [value] * count
    entries = list(value)
    if len(entries) != count:
        raise RuntimeError("sequence argument must have length equal to input rank")
    return entries
