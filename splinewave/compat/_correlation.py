"""SciPy's Gaussian taps, and its correlation of any real array along one axis."""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import hermite_e

from splinewave._core.borders import MODES, checked_mode
from splinewave._typing import Array
from splinewave.jit.core.tiling import Tiles

_SUPPORTED = "?bBhHiIlLqQfd"
# In float64 samples: the rows that one sum reads should fit the first-level cache, and a tile the
# second.
_WINDOW, _TILE = 3072, 2**16
# A tile's rows are whole multiples of this many samples.
_COLUMNS = 32


@functools.lru_cache(256, typed=True)
def gaussian_taps(sigma: float, order: int, radius: int) -> Array:
    """From the outermost to the central one, on the side of the lower indices."""
    offsets = np.arange(-radius, radius + 1)
    weights = np.exp(-0.5 / (sigma * sigma) * offsets**2)
    weights = weights / weights.sum()
    if order:
        weights = weights * hermite_e.hermeval(offsets / sigma, [0] * order + [sigma**-order])
    return np.array(weights[: radius + 1], np.float64)


def correlate(
    values: Array, taps: Array, is_odd: bool, axis: int, mode: str, cval: complex, out: Array
) -> None:
    """`out` may overlap the `values`."""
    try:
        code = MODES.index(checked_mode(mode))
    except ValueError:
        raise RuntimeError("boundary mode not supported") from None
    if not out.flags.writeable:
        raise ValueError("output array is read-only.")
    for array in (values, out):
        if array.dtype.char not in _SUPPORTED:
            raise RuntimeError(f"array type {array.dtype} not supported")
    outside = float(cval)  # type: ignore[arg-type]
    if not values.size:
        return
    if values.flags.f_contiguous and out.flags.f_contiguous:
        values, out, axis = values.T, out.T, values.ndim - 1 - axis
    source = _plain(values)
    is_direct = out.flags.carray and out.dtype.isnative
    target = out if is_direct else np.empty(out.shape, out.dtype.newbyteorder("="))
    if source is not target and np.may_share_memory(source, target):
        source = source.copy()
    shape = math.prod(out.shape[:axis]), out.shape[axis], math.prod(out.shape[axis + 1 :])
    launch = _launcher(shape, len(taps), source.dtype, target.dtype)
    launch(source.ravel(), shape, taps, is_odd, code, outside, target.ravel())
    if not is_direct:
        out[...] = target


def _plain(values: Array) -> Array:
    if values.flags.c_contiguous and values.flags.aligned and values.dtype.isnative:
        return values
    return values.astype(values.dtype.newbyteorder("="), order="C")


@functools.lru_cache(128)
def _launcher(
    shape: tuple[int, int, int], count: int, source: np.dtype, target: np.dtype
) -> Callable[..., None]:
    """For `count` taps. Bools pass for bytes, as they do in SciPy."""
    from splinewave.jit.correlation import correlate_axis

    outer, length, inner = shape
    rows = length + 2 * count
    fitting = min(_WINDOW // (2 * count), _TILE // rows) // _COLUMNS * _COLUMNS
    width = min(max(fitting, _COLUMNS), inner)
    items = max(_TILE // (rows * width), 1)
    work = math.prod(shape) * (0.3 + count / 16)
    job = Tiles((outer, inner), (items, width), work=work, scratch=8 * rows * width)
    arrays = [np.empty(1, np.uint8 if each.kind == "b" else each) for each in (source, target)]
    return correlate_axis.prepared(job, arrays[0], shape, np.empty(1), False, 0, 0.0, arrays[1])
