"""The options that the Gaussian filters share."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._typing import DType
from splinewave.jit.gaussian import plan
from splinewave.smoothing.gaussian.kernels import distinct_entries

MAX_ORDER = 8
LEAST_TOLERANCE, MOST_TOLERANCE = 1e-7, 0.1

Terms = tuple[tuple[int, ...], ...]


class Options(NamedTuple):
    terms: Sequence[tuple[int, ...]]  # the orders of each derivative
    tolerance: float | None = None
    flux: bool = False
    fill: bool = False
    combination: int = plan.SUM  # of the terms
    core: Sequence[slice] = ()  # along each filtered axis; results elsewhere are not needed
    gain: float = 1.0  # of every term
    sensitivities: tuple[float, float] = (0.0, 0.0)  # Frangi's alpha and beta

    @property
    def planes(self) -> tuple[int, ...]:
        """The result's leading axis, if it has one."""
        count = len(self.terms[0])
        if self.combination == plan.PRODUCTS:
            return (math.comb(count + 1, 2),)
        return (count,) if self.combination in (plan.EACH, plan.EIGENVALUES) else ()


def along_each(count: int, order: int) -> Terms:
    """The terms of a gradient or a Laplacian over so many axes."""
    return tuple(tuple(order * (n == axis) for n in range(count)) for axis in range(count))


def hessian_terms(count: int) -> Terms:
    return tuple(tuple(map(pair.count, range(count))) for pair in distinct_entries(count))


def checked_options(
    terms: Sequence[tuple[int, ...]], conserve: str, tolerance: float | None, fill: bool
) -> Options:
    if tolerance is not None:
        tolerance = checks.number("tolerance", tolerance, low=LEAST_TOLERANCE, high=MOST_TOLERANCE)
    flux = checks.choice("conserve", conserve, ("level", "flux")) == "flux"
    return Options(terms, tolerance, flux, checks.flag("fill", fill))


def checked_orders(order: Any, count: int) -> tuple[int, ...]:
    is_listed = isinstance(order, list | tuple | range) or np.ndim(order) == 1
    orders = list(order) if is_listed else [order] * count
    if len(orders) != count:
        raise ValueError(
            f"order must be one integer, or one for each of {count} axes; got {order!r}"
        )
    return tuple(checks.integer("order", each, low=0, high=MAX_ORDER) for each in orders)


def checked_out(out: object, shape: tuple[int, ...], dtype: DType) -> None:
    """For a result of this shape and dtype."""
    kinds, wanted = ("c", "complex") if dtype.kind == "c" else ("iuf", "real")
    if not isinstance(out, np.ndarray) or np.ma.isMaskedArray(out):
        raise TypeError(f"out must be a plain NumPy array, got {type(out).__name__}")
    if out.dtype.kind not in kinds:
        raise TypeError(
            f"out must hold {wanted} numbers, as the result does; got dtype {out.dtype}"
        )
    if out.shape != shape:
        raise ValueError(f"out must have the image's shape {shape}, got {out.shape}")
    if not out.flags.writeable or (
        0 in out.strides and checks.without_repeats(out).size < out.size
    ):
        raise ValueError("out is read-only or broadcast; pass an array that can hold the result")
