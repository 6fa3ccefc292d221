"""Warps of a pyramid, one coefficient at a time: a sum over its 4, 16 or 64 neighbours.

A subband is named along each axis by H or H* (the analytic wavelet or its conjugate), by a or b
(one tree's lowpass), or by L or L* (a complex sum of those two, which is undone first).
"""

import cmath
import itertools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants.wavelets import HIGHPASS_CUBIC_SLOPE, LOWPASS_CUBIC_SLOPE
from splinewave._typing import Array
from splinewave.reference.dual_tree import Trees
from splinewave.wavelets.pyramid import Pyramid, transform_of

Name = tuple[str, ...]
# (index of the batch's member, position) -> displacement
Motion = Callable[[tuple[int, ...], Sequence[float]], Array]

_OPPOSITE = {"H": "H*", "H*": "H"}
# In radians per coefficient: the middle of the octave from pi to 2 pi.
_CARRIERS = {"H": 1.5 * math.pi, "H*": -1.5 * math.pi}


def warp_pyramid(pyramid: Pyramid, displacement: ArrayLike) -> Pyramid:
    """Twin of `splinewave.warp_pyramid`, in double precision, for a `splinewave.Pyramid`."""
    shape = pyramid.shape
    axes = pyramid.axes
    field = np.asarray(displacement, float)
    if field.ndim <= len(shape) and field.shape[:1] != (len(axes),):
        field = field[None]
    if field.ndim == 1 + len(axes):
        field = np.expand_dims(field, [1 + a for a in range(len(shape)) if a not in axes])
    parts = [np.broadcast_to(part, shape) for part in list(field) * (len(axes) // len(field))]
    field = np.moveaxis(np.stack(parts, -1), axes, range(-len(axes) - 1, -1))

    def motion(member: tuple[int, ...], position: Sequence[float]) -> Array:
        values = field[member]
        for along in position:
            at = min(max(along, 0), len(values) - 1)
            values = (1 - at % 1) * values[math.floor(at)] + at % 1 * values[math.ceil(at)]
        return values

    return _warped(pyramid, motion)


def rotate_pyramid(pyramid: Pyramid, angle: float, *, center: ArrayLike | None = None) -> Pyramid:
    """Twin of `splinewave.rotate_pyramid`, in double precision, for a `splinewave.Pyramid`."""
    middle = [(pyramid.shape[axis] - 1) / 2 for axis in pyramid.axes]
    row, column = np.asarray(middle if center is None else center, float)

    def motion(member: tuple[int, ...], position: Sequence[float]) -> Array:
        moved = complex(position[1] - column, position[0] - row) * (cmath.exp(-1j * angle) - 1)
        return np.array([moved.imag, moved.real])

    return _warped(pyramid, motion)


def _warped(pyramid: Pyramid, motion: Motion) -> Pyramid:
    setup = transform_of(pyramid)
    result = pyramid.copy()
    ndim = len(pyramid.axes)
    last = range(len(pyramid.shape) - ndim, len(pyramid.shape))
    for level, subbands in enumerate(pyramid.subbands, 1):
        stack = pyramid.highpasses[level - 1]
        stack = np.moveaxis(stack if len(subbands) > 1 else stack[..., None], pyramid.axes, last)
        names = [tuple(re.findall(r"\w\*?", subband.name)) for subband in subbands]
        parts = _parts(setup, level)
        starts = {}
        for name, subband in zip(names, subbands, strict=True):
            for tree in itertools.product(*(parts[kind] for kind in name)):
                starts[tree] = [
                    at[0] + ("L" in kind) * 2**level * (0.25 if part == "b" else -0.25)
                    for at, kind, part in zip(subband.positions, name, tree, strict=True)
                ]
        matrix = [
            [math.prod(parts[k].get(t, 0) for k, t in zip(n, tree, strict=True)) for tree in starts]
            for n in names
        ]
        trees = dict(zip(starts, np.moveaxis(stack @ np.linalg.inv(matrix).T, -1, 0), strict=True))
        moved = [
            _moved(setup, trees, n, starts[n], 2**level, HIGHPASS_CUBIC_SLOPE, motion)
            for n in trees
        ]
        stack = np.moveaxis(np.stack(moved, -1) @ np.transpose(matrix), last, pyramid.axes)
        result.highpasses[level - 1] = stack if len(subbands) > 1 else stack[..., 0]
    name = ("",) * ndim
    start = [at[0] for at in pyramid.lowpass_positions]
    lowpass = {name: np.moveaxis(pyramid.lowpass, pyramid.axes, last)}
    low = _moved(
        setup, lowpass, name, start, 2 ** (pyramid.levels - 1), LOWPASS_CUBIC_SLOPE, motion
    )
    result.lowpass = np.moveaxis(low if setup.dtype.kind == "c" else low.real, last, pyramid.axes)
    return result


def _parts(setup: Any, level: int) -> dict[str, dict[str, complex]]:
    """What each kind of axis is a weighted sum of."""
    if setup.kind == "gabor":
        turn = cmath.exp(1j * math.pi * setup.wavelet.shift)
        return {"H": {"H": turn}, "H*": {"H*": 1 / turn}, "a": {"a": 1}, "b": {"b": 1}}
    turn = Trees(setup.filters, setup.first_stage, level).analytic(level, False).turn
    lows = {"L": {"a": turn, "b": -1j * turn}, "L*": {"a": 1 / turn, "b": 1j / turn}}
    return {"H": {"H": 1}, "H*": {"H*": 1}, **lows}


def _moved(
    setup: Any,
    bands: dict[Name, Array],
    name: Name,
    start: Sequence[float],
    step: int,
    slope: float,
    motion: Motion,
) -> Array:
    """One subband, (*batch, *sizes), at the displaced positions."""
    result: Array = np.empty(bands[name].shape, complex)
    ndim = len(name)
    margins = getattr(setup, "margins", [0] * ndim)
    periodic = setup.mode == "wrap" or any(margins)
    for where in np.ndindex(result.shape):
        member, index = where[:-ndim], where[-ndim:]
        # The second half of a margin is the mirror image of the start.
        position = [
            first + step * k - total * (step * k >= total - margin // 2)
            for first, k, total, margin in zip(start, index, setup.padded, margins, strict=True)
        ]
        axes = zip(name, index, motion(member, position), result.shape[-ndim:], strict=True)
        taps = [_taps(kind, k, d / step, size, periodic, slope) for kind, k, d, size in axes]
        total = 0j
        for neighbour in itertools.product(*taps):
            kinds, at, weights = zip(*neighbour, strict=True)
            if kinds in bands:
                value = bands[kinds][member + at]
            else:  # real data do not store the opposite frequencies
                value = bands[tuple(_OPPOSITE.get(k, k) for k in kinds)][member + at].conjugate()
            total += math.prod(weights) * value
        result[where] = total
    return result


def _taps(
    kind: str, index: int, displacement: float, size: int, periodic: bool, slope: float
) -> list[tuple[str, int, complex]]:
    """Along one axis, the kind, the index and the weight of the four nearest coefficients."""
    trees = "ab" if kind in ("a", "b") else [kind]
    length = size * len(trees)
    source = (index + displacement) * len(trees) + trees.index(kind)
    taps = []
    for n in range(math.floor(source) - 1, math.floor(source) + 3):
        weight = _keys(source - n, slope) * cmath.exp(1j * _CARRIERS.get(kind, 0) * (source - n))
        mirrored = not periodic and n // length % 2 == 1
        at, tree = divmod((-1 - n if mirrored else n) % length, len(trees))
        taps.append(
            (_OPPOSITE.get(trees[tree], trees[tree]) if mirrored else trees[tree], at, weight)
        )
    return taps


def _keys(distance: float, slope: float) -> float:
    x = abs(distance)
    if x < 1:
        return (slope + 2) * x**3 - (slope + 3) * x**2 + 1
    return slope * (x**3 - 5 * x**2 + 8 * x - 4)
