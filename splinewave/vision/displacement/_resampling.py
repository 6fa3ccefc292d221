"""Images and volumes along a field or after a shift, with their borders and their gaps."""

import math
from collections.abc import Sequence

import numpy as np

from splinewave._core.borders import MODES
from splinewave._typing import Array
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.displacement import lagrange
from splinewave.jit.simd import WIDEST
from splinewave.vision._bridging import bridge
from splinewave.vision.displacement._sampling import as_volume, by_rows, correlated


def resample(
    planes: Array,
    field: Array,
    order: int,
    modes: Sequence[str],
    cval: float,
    result: Array,
) -> None:
    """Fill the contiguous `result` from complete (channel, *lengths) `planes`.

    The `field` is (part, *lengths), or has any of those lengths as 1.
    """
    # Where the outside is missing, the last sample stands in for it.
    marks = [mode == "constant" and math.isnan(cval) for mode in modes]
    codes = [MODES.index("nearest" if mark else m) for m, mark in zip(modes, marks, strict=True)]
    planes = for_kernel(planes, result.dtype)
    if field.size == len(field):
        _shift(planes, field.reshape(-1).tolist(), order, codes, cval, marks, result)
    else:
        _follow(planes, field, order, codes, cval, marks, result)


def resample_around_gaps(
    planes: Array,
    field: Array,
    order: int,
    modes: Sequence[str],
    cval: float,
    result: Array,
    *,
    fill: bool,
) -> None:
    """As `resample`. A sample is missing if the nearest one is, and the rest use stand-ins."""
    missing = np.isnan(planes)
    with np.errstate(under="ignore"):
        # Its sums must not overflow.
        complete = np.divide(planes, 32, dtype=result.dtype, order="C")
    bridge(complete[None])
    resample(np.where(missing, 32 * complete, planes), field, order, modes, cval, result)
    if fill:
        missing[...] = missing.all(tuple(range(1, planes.ndim)), keepdims=True)
    resample(missing, field, 0, modes, 0.0, moved := np.empty_like(result))
    result[moved > 0] = np.nan


def _factors(order: int) -> tuple[float, ...]:
    nodes = range(order + 1)
    return tuple(1 / math.prod(k - other for other in nodes if other != k) for k in nodes)


def _shift(
    planes: Array,
    moves: Sequence[float],
    order: int,
    modes: Sequence[int],
    cval: float,
    marks: Sequence[bool],
    result: Array,
) -> None:
    if any(map(math.isnan, moves)):
        result.fill(np.nan)
        return
    taps, origins = [], []
    for move in moves:
        # A whole move is a copy.
        count = 1 if move == round(move) else order + 1
        origin = math.floor(move + 0.5) if count == 1 else math.floor(move) - order // 2
        distances = [move - origin - k for k in range(count)]
        products = [math.prod(distances[:k] + distances[k + 1 :]) for k in range(count)]
        taps.append([p * f for p, f in zip(products, _factors(count - 1), strict=True)])
        origins.append(origin)
    correlated(planes, taps, origins, [1] * len(moves), modes, cval, result)
    for axis, (move, mark) in enumerate(zip(moves, marks, strict=True), 1):
        if mark:
            lines = result.swapaxes(0, axis)
            lines[: max(math.ceil(-0.5 - move), 0)] = np.nan
            lines[max(math.floor(len(lines) + 0.5 - move), 0) :] = np.nan


def _follow(
    planes: Array,
    field: Array,
    order: int,
    modes: Sequence[int],
    cval: float,
    marks: Sequence[bool],
    result: Array,
) -> None:
    ndim, shape = len(field), planes.shape[1:]
    if field.shape[1:] != shape:
        field = np.broadcast_to(field, (ndim, *shape))
    moves = for_kernel(field, result.dtype).reshape(ndim, -1, *shape[-2:])
    wide = [n + 2 * lagrange.MARGIN for n in shape]
    source = np.empty(math.prod(wide) + 2 * WIDEST, result.dtype)
    source[:WIDEST] = source[-WIDEST:] = 0
    start = WIDEST + int(np.ravel_multi_index([lagrange.MARGIN] * ndim, wide))
    copying = [(1.0,)] * ndim, [-lagrange.MARGIN] * ndim, [1] * ndim, modes, cval
    borders = (0, *modes)[-3:], (False, *marks)[-3:]
    for plane, out in zip(planes, result, strict=True):
        correlated(plane[None], *copying, source[WIDEST:-WIDEST].reshape(1, *wide))
        job = by_rows(out, (order + 1) ** ndim / 30 + 0.3)
        lagrange.sample(job, source, start, moves, _factors(order), *borders, as_volume(out))
