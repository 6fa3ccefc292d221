"""Restore every plane of a stack, or of one tile of it."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._core.stack import Stack, take
from splinewave._typing import Array
from splinewave.vision import _padding
from splinewave.vision.deconvolution import _plane
from splinewave.vision.deconvolution._arguments import Described
from splinewave.vision.noise.arguments import UNKNOWN_LEVEL, checked_map, checked_noise
from splinewave.vision.noise.survey import Known, surveyed

# Padding is sought on a grid of this side in one to three dimensions, as lines that reach so far.
_SAMPLED, _PADDING_REACH = (4096, 128, 32), 2


class Options(NamedTuple):
    blur: Described
    kind: str  # of noise: one of `_plane.KINDS` to measure it, or else "given" or "map"
    known: Known | None
    nonnegative: bool | None  # None for "auto"
    fill: bool


def checked_options(
    stack: Stack, blur: Described, noise_sigma: Any, noise: Any, nonnegative: Any, fill: Any
) -> Options:
    if isinstance(nonnegative, str) and nonnegative != "auto":
        raise ValueError(f"nonnegative must be 'auto', True or False; got {nonnegative!r}")
    held = None if isinstance(nonnegative, str) else checks.flag("nonnegative", nonnegative)
    kind, known = checked_noise(stack, noise_sigma, noise, _plane.KINDS)
    return Options(blur, kind, known, held, checks.flag("fill", fill))


def step_count(stack: Stack) -> int:
    return _plane.STEPS * stack.channels * math.prod(stack.stack_shape)


def restored(
    stack: Stack, options: Options, maps: Mapping[str, Any], step_done: Callable[[], Any]
) -> Array:
    """In the input's layout. `maps` has those of the blur, and any of `noise_sigma`."""
    maps = dict(maps)
    levels = checked_map(maps.pop("noise_sigma"), stack) if options.kind == "map" else None
    blur_of, planes = options.blur.on(stack, maps), stack.planes
    result = np.empty(planes.shape, stack.dtype)
    for index in np.ndindex(*stack.stack_shape, stack.channels):
        plane = planes[index]
        is_padded = _is_padded(plane)
        if is_padded:
            plane = _padding.without_padding(plane)
        steps = _plane.restoring(
            plane,
            blur_of(index),
            _noise_of(plane, options, index),
            None if levels is None else levels[index],
            kind=options.kind,
            nonnegative=options.nonnegative,
            result=result[index],
        )
        for _ in itertools.zip_longest(steps, range(_plane.STEPS)):
            step_done()
        if is_padded and not options.fill:
            result[index][planes[index] == 0] = 0
    arranged = np.ascontiguousarray(stack.layout.in_given_order(result))
    return stack.finish(arranged, fill=options.fill)


def _is_padded(plane: Array) -> bool:
    side = _SAMPLED[plane.ndim - 1]
    grid = tuple(slice(None, None, math.ceil(length / side)) for length in plane.shape)
    if not _padding.is_padded(plane[grid], [_PADDING_REACH] * min(plane.ndim, 2)):
        return False
    # Among a few photons, zeros are just the next value.
    values = np.unique(plane[grid][plane[grid] > 0]).astype(float)
    return len(values) > 1 and bool(values[1] - values[0] < values[0] / 3)


def _noise_of(plane: Array, options: Options, index: tuple[int, ...]) -> Known:
    if options.kind == "map":
        return Known.white(np.zeros(()))
    if options.known is None:
        alone = take("image", plane, axes=range(plane.ndim), counts=(plane.ndim,), survey=False)
        return Known.unpacked(surveyed(alone, options.kind), plane.shape).part(0)
    known = options.known.part(index)
    if np.isnan(known.sigma) and not np.isnan(plane).all():
        raise ValueError(UNKNOWN_LEVEL)
    if options.known.spectrum is None:
        return known
    # The spectra are those of mixtures of the channels.
    return known._replace(spectrum=options.known.spectrum[index[:-1]].mean(0))
