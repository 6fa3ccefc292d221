"""A field with sharp boundaries, from a smooth one at a coarse size."""

import functools
from collections.abc import Sequence

import numpy as np

from splinewave._core.constants.displacement import (
    CONTRAST_FLOOR,
    CONTRAST_WINDOW,
    JUDGING_WINDOW,
    LEAST_OFFER,
    LEVEL_GAP_SHARE,
    NOISE_STRIDE,
    NOISY_ERROR,
    PIECEWISE_BAND,
    STAGES,
    UNSEEN_ERROR,
    WORST_ERROR,
    Stage,
    coarsest_stage,
)
from splinewave._core.scaling import normalise
from splinewave._typing import Array
from splinewave.jit.core.tiling import runs, strip_length, strips
from splinewave.jit.displacement import boundaries, variational
from splinewave.jit.simd import WIDEST
from splinewave.vision.displacement._phases import Scales, at_full_size, at_half_size
from splinewave.vision.displacement._sampling import Source, by_rows, gaussian_taps, usual

_SOME = np.s_[::NOISE_STRIDE, ::NOISE_STRIDE]


def estimate(
    scales: Scales,
    images: Sequence[Array],
    gaps: Sequence[Array | None],
    iterations: int,
    result: Array,
) -> None:
    """Fill the `result` for two (channel, rows, columns) images. Phases give the first field."""
    top = coarsest_stage(scales.levels)
    pyramids, shares = [], []
    for image, gap in zip(images, gaps, strict=True):
        normalise(image, scaled := np.empty_like(image))
        pyramids.append(_pyramid(scaled, top))
        shares.append([] if gap is None else _pyramid(gap[None].astype(image.dtype), top))
    scales.estimate(images, gaps, iterations, top, [pyramid[top] for pyramid in pyramids])
    coarser = None
    for index in range(top, -1, -1):
        first, second = (
            _detail(pyramid[index], share[index] if share else None)
            for pyramid, share in zip(pyramids, shares, strict=True)
        )
        fit = _Fit(first, Source(second), STAGES[index])
        if coarser is None:
            scales.write_field(fit.fields[0], index)
        else:
            at_full_size(coarser, fit.fields[0])
        coarser = np.empty_like(fit.fields[0]) if index else result
        fit.propagate()
        fit.relax(iterations + STAGES[index].more_warps, coarser)


def _pyramid(image: Array, top: int) -> list[Array]:
    sizes = [image]
    for _ in range(top):
        sizes.append(at_half_size(sizes[-1]))
    return sizes


def _detail(channels: Array, gaps: Array | None) -> Array:
    """The finest band of the channels' mean, at about one contrast, and NaN in gaps."""
    image = channels[0] if len(channels) == 1 else channels.mean(0)
    band, result = np.empty_like(image), np.empty_like(image)
    squares = np.zeros((len(image), WIDEST), image.dtype)
    job = by_rows(image, 1)
    boundaries.band_pass(job, image, *(_taps(*each) for each in PIECEWISE_BAND), band, squares)
    # The images span -1 to 1, so the last term is above their rounding.
    floor = CONTRAST_FLOOR * float(squares.sum(dtype=float)) / image.size + 1e-10
    boundaries.equalise(job, band, _taps(*CONTRAST_WINDOW), floor, result)
    if gaps is not None:
        result[gaps[0] > LEVEL_GAP_SHARE] = np.nan
    return result


@functools.cache
def _taps(sigma: float, radius: int) -> tuple[float, ...]:
    return gaussian_taps(sigma, radius)[radius:]


class _Fit:
    """The field at one size. It is the first of two `fields`, which swap at each step."""

    def __init__(self, first: Array, second: Source, stage: Stage) -> None:
        self.first = first
        self.second = second
        self.stage = stage
        slack = boundaries.FIELD_SLACK
        self.flat = list(np.empty((2, 2 * (first.size + slack)), first.dtype))
        for flat in self.flat:
            flat[:slack] = flat[-slack:] = 0
        self.fields = [flat[slack:-slack].reshape(2, *first.shape) for flat in self.flat]

    def propagate(self) -> None:
        """Let each pixel take a neighbour's vector where that matches better."""
        job = strips(len(self.first), 4 * self.first.size)
        judging = LEAST_OFFER, (WORST_ERROR, UNSEEN_ERROR), _taps(*JUDGING_WINDOW)
        for reach in self.stage.reaches:
            boundaries.propagate(
                job, self.first, self.second.flat, self.flat[0], reach, *judging, self.fields[1]
            )
            self.flat.reverse()
            self.fields.reverse()

    def relax(self, warps: int, result: Array) -> None:
        """Lower the total variation plus the error, with a median after each warp."""
        field, relaxed = self.fields
        duals = np.empty((2, 0, *self.first.shape), field.dtype)
        rows = len(self.first)
        work = self.stage.steps * self.first.size
        # Each strip repeats its neighbours' outer rows, so there are few.
        job = runs(rows, strip_length(rows, work, each=1), work)
        for left in reversed(range(warps)):
            warped = self.second.along(field)
            noise = usual(np.abs(warped[_SOME] - self.first[_SOME]))
            weight = self.stage.weight / (1 + (noise / NOISY_ERROR) ** 2)
            method = weight, self.stage.step_size, self.stage.steps
            images = self.first[None], warped[None]
            kept = np.empty((2, 2 if left else 0, *self.first.shape), field.dtype)
            variational.relax(job, *images, (field, *duals), *method, (relaxed, *kept))
            variational.median(by_rows(field, 0.5), relaxed, field if left else result)
            duals = kept
