"""An image along a field, a sample at a time."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import MODES, Mode, checked_borders
from splinewave._typing import Array
from splinewave.reference.denoising import bridged


def warp_image(
    image: ArrayLike,
    field: ArrayLike,
    *,
    order: int = 5,
    mode: Mode = "constant",
    cval: complex = math.nan,
    axes: Sequence[int] | None = None,
    channel_axis: int | None = None,
    fill: bool = False,
) -> Array:
    """Twin of `splinewave.warp_image`, computed in double precision."""
    given, moves = np.asarray(image), np.asarray(field, float)
    dtype = checks.result_dtype(given.dtype)
    grey = [a for a in range(given.ndim) if channel_axis is None or a != channel_axis % given.ndim]
    own = grey[-len(moves) :] if axes is None else [axis % given.ndim for axis in axes]
    modes, outside = checked_borders(mode, cval, len(own), dtype, MODES)
    parts = [np.broadcast_to(part, [given.shape[axis] for axis in grey]) for part in moves]
    if channel_axis is not None:
        parts = [np.expand_dims(part, channel_axis) for part in parts]
    result = np.empty(given.shape, complex)
    out, values, *parts = (
        np.moveaxis(x, own, range(-len(own), 0))
        for x in (result, given, *(np.broadcast_to(part, given.shape) for part in parts))
    )
    for index in np.ndindex(values.shape[: -len(own)]):
        plane = values[index].astype(complex)
        missing = np.isnan(plane)
        if not missing.all():
            real, imaginary = (np.where(missing, np.nan, x) for x in (plane.real, plane.imag))
            plane = bridged(real) + 1j * bridged(imaginary)
            missing = missing & (not fill)
        for place in np.ndindex(plane.shape):
            ends = [k + part[index][place] for k, part in zip(place, parts, strict=True)]
            out[index][place] = _value(plane, missing, ends, order, modes, outside)
    return (result if dtype.kind == "c" else result.real).astype(dtype)


def _value(
    plane: Array,
    missing: Array,
    ends: Sequence[float],
    order: int,
    modes: Sequence[str],
    outside: complex,
) -> complex:
    unknown = complex(math.nan, math.nan)
    stencils = []
    nearest = []
    for end, length, mode in zip(ends, plane.shape, modes, strict=True):
        is_open = mode == "constant" and math.isnan(outside.real)
        if math.isnan(end) or (is_open and not -0.5 <= end <= length - 0.5):
            return unknown
        mode = "nearest" if is_open else mode
        first = math.floor(end) - order // 2 if order else math.floor(end + 0.5)
        nodes = range(first, first + order + 1)
        weights = [math.prod((end - m) / (n - m) for m in nodes if m != n) for n in nodes]
        stencils.append(list(zip([_source(n, length, mode) for n in nodes], weights, strict=True)))
        nearest.append(_source(math.floor(end + 0.5), length, mode))
    if min(nearest) >= 0 and missing[tuple(nearest)]:
        return unknown
    total = 0j
    for taps in itertools.product(*stencils):
        place, factors = zip(*taps, strict=True)
        total += math.prod(factors) * (outside if min(place) < 0 else np.nan_to_num(plane[place]))
    return total


def _source(index: int, length: int, mode: str) -> int:
    """The sample that stands at an index, or -1 for the value outside."""
    samples = list(range(length))
    if mode in ("constant", "nearest"):
        return index if index in samples else -1 if mode == "constant" else samples[-(index > 0)]
    samples += {"wrap": [], "reflect": samples[::-1], "mirror": samples[-2:0:-1]}[mode]
    return samples[index % len(samples)]
