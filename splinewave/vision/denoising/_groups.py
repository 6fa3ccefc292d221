"""The non-local second stage: which blocks are matched, and in what order."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._core.constants import denoising as rules
from splinewave._typing import Array, DType
from splinewave.jit.core.tiling import runs


class Schedule(NamedTuple):
    step: int  # between the blocks that start a group
    rounds: Sequence[rules.GroupRound]

    def reach(self, ndim: int) -> int:
        return sum(
            max(rules.SEARCHES[ndim]) + rules.GROUP_EDGES[ndim] + each.rim for each in self.rounds
        )


THOROUGH = Schedule(*rules.THOROUGH)
QUICK = Schedule(*rules.QUICK)


def by_groups(noisy: Array, pilot: Array, other: Array | None, schedule: Schedule) -> Array:
    """Denoise one image or volume with noise of variance 1, given a first estimate.

    Blocks are matched in that estimate, plus any `other` that shows the same scene better.
    """
    from splinewave.jit.denoising.groups import SAMPLES, Rule, filter_groups

    edge = rules.GROUP_EDGES[noisy.ndim]
    widest = max(each.rim for each in rules.GROUP_ROUNDS)
    margins = [edge + widest + length // 2 for length in rules.SEARCHES[noisy.ndim]]
    pad = functools.partial(
        np.pad, pad_width=[(margin, margin) for margin in margins], mode="symmetric"
    )
    padded = pad(noisy)
    for each in schedule.rounds:
        guide = pad(pilot + each.returned * (noisy - pilot))
        matched = guide if other is None else guide + pad(other)
        rule = Rule(
            each.caution * SAMPLES,
            4 * float(np.finfo(noisy.dtype).eps),
            each.mean_noise,
            each.trust,
        )
        geometry = _geometry(padded.shape, noisy.dtype, each.rim if noisy.ndim == 2 else 1)
        sums, weights = np.zeros((2, *padded.shape), noisy.dtype)
        for places, starts in _phases(noisy.shape, margins, each.shift, schedule.step):
            job = runs(len(starts) - 1, 1, 5000 * len(places))
            filter_groups(
                job,
                padded.reshape(-1),
                guide.reshape(-1),
                matched.reshape(-1),
                places,
                starts,
                geometry,
                rule,
                sums.reshape(-1),
                weights.reshape(-1),
            )
        for axis, (length, margin) in enumerate(zip(noisy.shape, margins, strict=True)):
            before = (slice(None),) * axis
            sums = sums[(*before, slice(margin, margin + length))]
            weights = sum(
                weights[(*before, slice(margin - k, margin - k + length))] for k in range(edge)
            )
        pilot = sums / weights
    return pilot


def _offsets(shape: Sequence[int], *ranges: Any) -> Array:
    """Of a grid of indices, in a flat array of this shape."""
    strides = np.cumprod([1, *shape[:0:-1]])[::-1]
    return np.ravel(
        sum(
            np.ix_(*(np.array(each) * stride for each, stride in zip(ranges, strides, strict=True)))
        )
    )


@functools.lru_cache(maxsize=16)
def _geometry(shape: tuple[int, ...], dtype: DType, rim: int) -> Any:
    from scipy.fft import dctn

    from splinewave.jit.denoising.groups import RUN, SAMPLES, STRETCH, Geometry

    ndim = len(shape)
    edge = rules.GROUP_EDGES[len(shape)]
    around = [range(-length // 2, length // 2) for length in rules.SEARCHES[ndim]]
    span = range(-rim, edge + rim)
    # The pilot is smooth, so every third sample serves.
    compared = _offsets(shape, *[span] * ndim)[
        np.indices((len(span),) * ndim).sum(0).ravel() % 3 == 0
    ]
    overlap = math.prod(np.maximum(1 - abs(each) / edge, 0) for each in np.ix_(*around))
    penalties = np.where(overlap < 1, rules.OVERLAP * len(compared) * overlap, 0)
    basis = dctn(
        np.eye(SAMPLES).reshape(-1, *[edge] * ndim), axes=range(1, ndim + 1), norm="ortho"
    ).reshape(SAMPLES, -1)
    return Geometry(
        _offsets(shape, *[range(edge)] * ndim)[::RUN].copy(),
        compared,
        _offsets(shape, *around)[::STRETCH].copy(),
        penalties.astype(dtype).ravel(),
        np.concatenate([basis, basis.T], None).astype(dtype),
    )


def _phases(
    shape: Sequence[int], margins: Sequence[int], shift: int, step: int
) -> Iterator[tuple[Array, Array]]:
    """The places of tiles that can run at once, and where each tile's start among them.

    A tile's groups cannot reach past its neighbours, so every second one along each axis can.
    """
    edge = rules.GROUP_EDGES[len(shape)]
    padded = np.add(shape, np.multiply(2, margins)).tolist()
    grid = [
        np.arange(step - edge - shift, n, step) + margin
        for n, margin in zip(shape, margins, strict=True)
    ]
    places = _offsets(padded, *grid).reshape(list(map(len, grid)))
    sides = (math.ceil((width + edge) / step) for width in rules.SEARCHES[len(shape)])
    cuts = [
        [slice(k, k + side) for k in range(0, n, side)]
        for n, side in zip(places.shape, sides, strict=True)
    ]
    for parities in np.ndindex((2,) * len(shape)):
        chosen = itertools.product(*(cut[n::2] for cut, n in zip(cuts, parities, strict=True)))
        if tiles := [places[tile].ravel() for tile in chosen]:
            yield np.concatenate(tiles), np.cumsum([0, *map(len, tiles)])
