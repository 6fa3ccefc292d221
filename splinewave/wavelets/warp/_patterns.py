"""Describe a pyramid's subbands to the warp's kernel, and launch it."""

import cmath
import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.threads import thread_limit
from splinewave.jit.warp.resampling import SCRATCH, resample, tiles_of
from splinewave.jit.warp.tables import CARRIER, GUARD, SHEET, START, TREE, Field, Pattern
from splinewave.wavelets.dual_tree._profiles import profile
from splinewave.wavelets.pyramid import _bands

# Of Keys' cubic. A subband is as strong far from its centre frequency as near it, and gains 2 dB
# from the wider passband. The lowpass is smooth, and -1/2 keeps its ramps straight.
_HIGHPASS_SLOPE, _LOWPASS_SLOPE = -0.75, -0.5
# One core's time for a coefficient, in nanoseconds.
_FILLING_COST, _INTERPOLATION_COST = 0.5, 4
_TREES = _bands.LOW_A, _bands.LOW_B


def resampled(
    transform: Any, highpasses: Sequence[Array], lowpass: Array, first_low: float, field: Field
) -> tuple[list[Array], Array]:
    """The coefficients at displaced positions. `first_low` is where the lowpass starts."""
    low = np.array(transform._internal(lowpass), transform.complex_dtype, order="C")[None]
    levels = [*_highpass_patterns(transform), [_lowpass_pattern(transform, first_low)]]
    largest = max(low.size, highpasses[0].size // len(levels[0]))
    sheets = aligned_empty([2 * largest + 2 * GUARD], transform.real_dtype)
    memory = aligned_empty((thread_limit(), SCRATCH), sheets.dtype)
    memory[...] = 0  # the displacement along missing axes
    sources = itertools.chain(map(transform._internal_bands, highpasses), [low])
    *bands, (low,) = (
        _run(values, patterns, field, sheets, memory)
        for values, patterns in zip(sources, levels, strict=True)
    )
    low = low if transform.dtype.kind == "c" else low.real.copy()
    return [*map(transform._public_bands, bands)], transform._public(low)


def _run(
    values: Array, patterns: Sequence[Pattern], field: Field, sheets: Array, memory: Array
) -> Array:
    result, count = aligned_empty(values.shape, values.dtype), values.size // len(patterns)
    passes = (values, True, _FILLING_COST * count), (result, False, _INTERPOLATION_COST * count)
    for pattern, (bands, filling, work) in itertools.product(patterns, passes):
        flat, finite = bands.reshape(-1).view(sheets.dtype), np.ones(1, np.bool_)
        job = tiles_of(pattern, len(field.members), work)
        resample(job, flat, sheets, memory, pattern, field, filling, finite)
        if not finite[0]:
            raise ValueError("the pyramid's coefficients hold NaN or infinity; replace them")
    return result


@functools.lru_cache(maxsize=32)
def _highpass_patterns(transform: Any) -> list[list[Pattern]]:
    kinds = transform._band_kinds
    groups: dict[tuple[bool, ...], list[int]] = {}
    for index, band in enumerate(kinds):
        groups.setdefault(tuple(map(_bands.is_high, band)), []).append(index)
    return [
        [_highpass_pattern(transform, level, {kinds[n]: n for n in g}) for g in groups.values()]
        for level in range(1, transform.levels + 1)
    ]


def _highpass_pattern(transform: Any, level: int, bands: dict[_bands.Band, int]) -> Pattern:
    """Along a lowpass axis the two trees are interleaved, which halves the bandwidth."""
    lead, step = 3 - len(transform.axes), 1 << level
    # A sheet is named by its highpass axes alone.
    names = [tuple(kind if _bands.is_high(kind) else "" for kind in band) for band in bands]
    sheets = list(dict.fromkeys(names))
    unmixed = [
        band
        for sheet in sheets
        for band in itertools.product(*([kind] if kind else _TREES for kind in sheet))
    ]
    table, first = np.zeros((len(bands), CARRIER + 3), np.int64), np.zeros((len(bands), 3))
    table[:, START] = 2 * math.prod(transform._shape_at(level)) * np.array([*bands.values()])
    table[:, SHEET] = np.repeat(np.arange(len(sheets)), len(bands) // len(sheets))
    for row, band in enumerate(unmixed):
        table[row, TREE + lead : TREE + 3] = [kind == _bands.LOW_B for kind in band]
        table[row, CARRIER + lead :] = [*map(_bands.sign, band)]
        first[row, lead:] = transform._describe(level, band)[1]
        if transform.lowpass_kinds != _TREES:  # a complex lowpass is centred between its trees
            first[row, lead:] += [(k in _TREES) * (k == _TREES[1] or -1) * step / 4 for k in band]
    mirrors = np.zeros((len(sheets), 8, 2), np.int64)
    mirrors[:, : 8 >> lead] = [[*_mirror_images(sheet, sheets)] for sheet in sheets]
    weight = functools.partial(_weight, transform, level)
    mixing = [[math.prod(map(weight, band, trees)) for trees in unmixed] for band in bands]
    return _pattern(transform, step, _HIGHPASS_SLOPE, table, first, mirrors, np.array(mixing))


@functools.lru_cache(maxsize=32)
def _lowpass_pattern(transform: Any, start: float) -> Pattern:
    first = np.array([[start if axis < len(transform.axes) else 0.0 for axis in (2, 1, 0)]])
    table, mirrors = np.zeros((1, CARRIER + 3), np.int64), np.array([[[0, 1]] * 8], np.int64)
    step = 1 << (transform.levels - 1)
    return _pattern(transform, step, _LOWPASS_SLOPE, table, first, mirrors, np.ones((1, 1)))


def _pattern(
    transform: Any,
    step: int,
    slope: float,
    table: Array,
    first: Array,
    mirrors: Array,
    to_bands: Array,
) -> Pattern:
    ndim = len(transform.axes)
    margins = getattr(transform, "margins", (0,) * ndim)
    lead: Any = (1,) * (3 - ndim)
    sizes = lead + tuple(total // step for total in transform.padded)
    splits: Any = tuple(table[:, TREE : TREE + 3].max(0).tolist())
    ends = zip(transform.padded, margins, strict=True)
    turnover = lead + tuple(total // step - margin // 2 // step for total, margin in ends)
    periodic = transform.mode == "wrap" or any(margins)
    both = np.stack([np.linalg.inv(to_bands), to_bands])[..., None]
    mixing = np.ascontiguousarray(both, transform.complex_dtype).view(transform.real_dtype)
    return Pattern(
        ndim, sizes, splits, step, periodic, turnover, slope, table, first, mirrors, mixing
    )


def _mirror_images(sheet: _bands.Band, sheets: list[_bands.Band]) -> Iterator[tuple[int, int]]:
    """A mirror reverses the frequency along its axis. Real data store only one of two opposites."""
    for seen in itertools.product(*zip(sheet, _bands.conjugate(sheet), strict=True)):
        yield (
            (sheets.index(seen), 1)
            if seen in sheets
            else (sheets.index(_bands.conjugate(seen)), -1)
        )


def _weight(transform: Any, level: int, kind: str, tree: str) -> complex:
    """Along one axis, the weight of a tree or a highpass in a subband of this `kind`."""
    if kind in (_bands.LOW, _bands.LOW_CONJUGATE):
        low = profile(transform.stages, level, False)
        value = complex(low.turn * low.weights[_TREES.index(tree)])
        return value if kind == _bands.LOW else value.conjugate()
    # Only without a spline's shift does a mirror leave the phase alone.
    shift = transform.wavelet.shift if transform.kind == "gabor" else 0
    return (kind == tree) * cmath.exp(1j * math.pi * shift * _bands.sign(kind))
