"""Anscombe's transform for noise of variance ``gain * (x - dark)``, and its unbiased inverse.

With ``u = (x - dark) / gain`` photons it is ``2 sqrt(u + 3/8)``, and a straight line below u = 0.
Each plane has its `gain`, and an `origin` near its data that has `base` photons and is sent to 0,
so that a small gain loses no precision. A plane whose gain is 0 is left alone.
"""

import math

from splinewave._core.constants.denoising import PLATEAU, PLATEAU_PHOTONS
from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    clip,
    halved,
    lanes,
    load,
    load_some,
    maximum,
    minimum,
    scratch,
    sqrt,
    store,
    store_some,
    where,
)

# The transform of no photons, and its slope there.
_ZERO, _SLOPE = math.sqrt(3 / 2), math.sqrt(8 / 3)
# Clipping raises a mean at the limit by this many deviations. The rise halves at this rate.
_RISE, _HALVING_RATE = 1 / math.sqrt(2 * math.pi), 2.32 / math.log(2)


@kernel
def stabilise(queue: Queue, planes: Array, gain: Array, origin: Array, base: Array) -> None:
    """In place, on (plane, sample)."""
    for numbers, run in tiles(queue):
        for k in numbers:
            plane = planes[k]
            root = math.sqrt(base[k] + 3 / 8)
            for at in range(run.start, run.stop if gain[k] else 0, lanes(planes)):
                above = (load_some(plane, at, run.stop - at) - origin[k]) / gain[k]
                light = maximum(-base[k], above)
                curved = 2 * light / (sqrt(light + base[k] + 3 / 8) + root)
                store_some(plane, at, run.stop - at, curved + (above - light) * _SLOPE)


@kernel
def unstabilise(
    queue: Queue, planes: Array, noisy: Array, gain: Array, origin: Array, base: Array
) -> None:
    """In place, on denoised (plane, row, column), given the `noisy` planes before the transform."""
    width = planes.shape[2]
    n = lanes(planes)
    padded = scratch(planes, width + 2 * PLATEAU + n)
    for numbers, rows in tiles(queue):
        for k in numbers:
            shift = 2 * math.sqrt(base[k] + 3 / 8)
            for y in range(rows.start, rows.stop if gain[k] else 0):
                row = planes[k, y]
                given = noisy[k, y]
                for at in range(0, width, n):
                    store(padded, PLATEAU + at, load_some(given, at, width - at))
                padded[:PLATEAU], padded[PLATEAU + width :] = given[0], given[width - 1]
                for at in range(0, width, n):
                    value = load_some(row, at, width - at)
                    light = maximum(_ZERO - shift, value)
                    above = light * (light + 2 * shift) / 4 + (value - light) / _SLOPE
                    level = low = high = load(padded, at + PLATEAU)
                    for step in range(2 * PLATEAU + 1):
                        low = minimum(load(padded, at + step), low)
                        high = maximum(load(padded, at + step), high)
                    is_bright = (level - origin[k]) / gain[k] + base[k] > PLATEAU_PHOTONS
                    above += where((low == high) & is_bright, 0, _bias(light + shift))
                    store_some(row, at, width - at, above * gain[k] + origin[k])


@inlined
def _bias(root: Vec) -> Vec:
    """The photons that the algebraic inverse lacks (Mäkitalo and Foi, 2013): 0 to a quarter."""
    inverse = 1 / root
    return 1 / 4 + inverse * (_ZERO / 4 + inverse * (-11 / 8 + inverse * (5 / 8 * _ZERO)))


@kernel
def unclip(queue: Queue, planes: Array, limit: Array, sigma: Array) -> None:
    """In place, on (plane, sample): turn means of clipped Gaussian noise into the true levels.

    `sigma` is negative at an upper `limit`, and 0 without one. The fit is good to 0.004 of it.
    """
    for numbers, run in tiles(queue):
        for k in numbers:
            plane = planes[k]
            for at in range(run.start, run.stop if sigma[k] else 0, lanes(planes)):
                value = load_some(plane, at, run.stop - at)
                beyond = (value - limit[k]) / sigma[k] - _RISE
                rise = halved(clip(beyond * _HALVING_RATE, 0, 100)) * _RISE
                store_some(
                    plane, at, run.stop - at, where(beyond < 0, limit[k], value - rise * sigma[k])
                )
