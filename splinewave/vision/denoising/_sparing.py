"""What a denoiser must leave: tones, and the light of significant sources.

A tone is faint in every neighbourhood, but its bin in a long frame's spectrum stands far above the
noise and the bins around it. Frames overlap by half, under a sine window, and lie on one lattice
for the whole image.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from splinewave._core.constants import denoising as rules
from splinewave._core.pointwise import extremes, multiply_add, subtract_divide
from splinewave._typing import Array
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.core.tiling import runs
from splinewave.vision._lost_light import dim_light, lost_light
from splinewave.vision.denoising._stabilising import Denoise
from splinewave.vision.denoising._whitening import Noise
from splinewave.vision.noise.spectrum import share_passed
from splinewave.vision.noise.subgrid import long_lengths
from splinewave.vision.noise.survey import Known

if TYPE_CHECKING:
    from splinewave.jit.denoising.tones import Frame

# Frames in a tile, which fill the widest vectors.
_TOGETHER = 16


def tone_pitch(lengths: tuple[int, ...]) -> int:
    """The side of a frame."""
    return 2 * rules.TONE_HOPS[len(long_lengths(lengths)) - 1]


def tone_reach(lengths: tuple[int, ...]) -> int:
    """A frame that is searched lets those around it count."""
    return 3 * tone_pitch(lengths) // 2


def sparing_tones(denoise: Denoise, planes: Array) -> Array:
    """Denoise (image, channel, *lengths) with white noise of variance 1, and keep its tones.

    They go around the denoiser, which would wear them down and keep the noise beside them.
    """
    lengths = long_lengths(planes.shape[2:])
    is_long = min(lengths) >= rules.SHORTEST_FRAME
    if not is_long or (tones := _tones(planes.reshape(-1, *lengths))) is None:
        return denoise(planes)
    tones = tones.reshape(planes.shape)
    result = denoise(planes - tones)
    result += tones
    return result


def _tones(planes: Array) -> Array | None:
    """Of (plane, *lengths), or None if there are none."""
    from splinewave.jit.denoising.tones import find_tones

    longest = 2 * rules.TONE_HOPS[planes.ndim - 2]
    sides = tuple(min(longest, 1 << length.bit_length() - 1) for length in planes.shape[1:])
    frame = _frame(sides, planes.dtype)
    planes = for_kernel(planes, planes.dtype).reshape(-1, *(1, 1, *planes.shape[1:])[-3:])

    def found_at(corners: Array, tones: Array) -> Array:
        found = np.empty(len(corners), bool)
        job = runs(len(corners), _TOGETHER, 2 * len(corners) * len(frame.window))
        find_tones(job, planes, np.ascontiguousarray(corners), frame, found, tones)
        return np.asarray(corners[found])

    # Whole frames that do not overlap are searched first, and the others only beside a find.
    pitches = np.array([1, *frame.shape])
    whole = np.argwhere(np.ones(planes.shape // pitches, bool)) * pitches
    finds = found_at(whole, planes[:0])
    if not len(finds):
        return None
    hops = np.maximum(pitches // 2, 1)
    is_framed = pitches > 1
    active = np.zeros((planes.shape + hops - 1) // hops + is_framed, bool)
    for place in finds // hops:
        firsts = np.maximum(place - is_framed, 0)
        stops = place + 1 + 4 * is_framed
        active[tuple(map(slice, firsts, stops))] = True

    tones = np.zeros_like(planes)
    places = np.argwhere(active)
    # Every second frame along each axis can be added at once.
    classes = (places % 2 * is_framed) @ [0, 4, 2, 1]
    for number in np.unique(classes):
        found_at((places[classes == number] - is_framed) * hops, tones)
    return tones


@functools.lru_cache(maxsize=8)
def _frame(sides: tuple[int, ...], dtype: np.dtype[np.floating]) -> "Frame":
    from splinewave.jit.denoising.tones import Frame

    sines = (np.sin(np.pi * (np.arange(side) + 0.5) / side) for side in sides)
    window = functools.reduce(np.multiply.outer, sines).ravel()
    longest = max(sides)
    angles = -2 * np.pi * np.arange(longest // 2) / longest
    bits = longest.bit_length() - 1
    # Nearer to 0, the bins around a peak would be its own mirror image.
    bins = np.ix_(*(np.minimum(np.arange(side), side - np.arange(side)) for side in sides))
    is_fine = functools.reduce(np.maximum, bins) > rules.TONE_AROUND

    def cube(reach: int) -> Array:
        steps = list(itertools.product(range(-reach, reach + 1), repeat=len(sides)))
        return np.pad(steps, [(0, 0), (3 - len(sides), 0)])

    distances = np.arange(rules.TONE_SKIRT + 1, rules.TONE_AROUND + 1)
    directions = cube(1)[: 3 ** len(sides) // 2]
    # The spectrum of an edge is a ridge, which crosses the ring whatever its direction.
    square = cube(rules.TONE_SKIRT + 1)
    depth, rows, width = (1, 1, *sides)[-3:]
    return Frame(
        (depth, rows, width),
        (window / math.sqrt(np.square(window).sum())).astype(dtype),
        np.array([np.cos(angles), np.sin(angles)], dtype),
        np.arange(longest).reshape((2,) * bits).T.ravel(),
        np.flatnonzero(is_fine),
        np.array([np.outer([*distances, *-distances], each) for each in directions]),
        square[abs(square).max(1) == rules.TONE_SKIRT + 1],
        cube(rules.TONE_SKIRT),
        rules.TONE_POWER,
        rules.TONE_SCATTER,
        rules.RING_SCATTER,
    )


def restore_sources(
    planes: Array,
    noisy: Array,
    known: Known,
    noise: Noise,
    levels: Array | None,
    modes: Sequence[str],
) -> None:
    """In place, on denoised (image, channel, *lengths). `levels` is a map relative to `known`."""
    if not noise.sigma.any():
        return
    shape = (known.gain.size, *planes.shape[2:])
    is_counted, is_live = known.gain.ravel() != 0, noise.sigma.ravel() > 0

    def line_at(width: float) -> tuple[Array, Array]:
        passed = _passed(known, width, planes.shape).ravel()
        return passed * is_counted, passed * np.where(is_counted, rules.STRAY_PHOTONS, 1)

    # In photons, or in units of the noise, so that nothing overflows.
    unit = np.where(is_counted, known.gain.ravel(), noise.sigma.ravel())
    zero = np.where(is_counted, known.dark.ravel(), noise.middle.ravel())
    with np.errstate(over="ignore", under="ignore"):
        divisor = np.where(is_live, unit, np.inf)
        seen = subtract_divide(noisy, zero, divisor, np.empty(shape, planes.dtype))
        lost = subtract_divide(noisy, planes, divisor, np.empty(shape, planes.dtype))
        variances = None if levels is None else np.square(levels)
        spots = lost_light(seen, lost, line_at, variances, modes, rules.SOURCE_WIDTHS, rules.TAKEN)
        if spots is not None:
            multiply_add(spots, unit * is_live, planes, planes)


def keep_light(planes: Array, noisy: Array, known: Known, modes: Sequence[str]) -> None:
    """In place, where photons are few: no result is darker than darkness, and none gains light."""
    gain, dark = (each.reshape(planes.shape[:2]) for each in (known.gain, known.dark))
    with np.errstate(all="ignore"):
        is_dim = (gain != 0) & (np.fmin(*((extremes(planes) - dark) / gain)) < rules.DIM)
        if not is_dim.any():
            return
        gain, dark = gain[is_dim], dark[is_dim]
        seen, photons = noisy[is_dim], planes[is_dim]
        for each in (seen, photons):
            subtract_divide(each, dark, gain, each)
        # Data that go below the model's darkness may take the result along.
        np.maximum(photons, np.fmin(seen, 0), out=photons)
        photons += dim_light(photons, subtract_divide(seen, photons, 1, seen), modes)
        planes[is_dim] = multiply_add(photons, gain, dark, photons)


def _passed(known: Known, width: float, shape: tuple[int, ...]) -> Array:
    """For each plane, how many times more of its noise than of white noise a Gaussian passes."""
    if known.spectrum is None:
        return np.ones(shape[:2])
    counts = known.spectrum.shape[2 - len(shape) :]
    responses = [np.exp(-np.square(np.pi * width * np.arange(n) / n)) for n in counts]
    by_opponents = share_passed(known.spectrum, responses).reshape(shape[:2])
    return np.broadcast_to(by_opponents.mean(1, keepdims=True), shape[:2])
