"""The smooth field of images, from the phases of their wavelets, coarse to fine."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from splinewave._core.constants.displacement import (
    CELL_GAP_SHARE,
    CELL_GAP_SIGMA,
    CHANCE_COHERENCE,
    COARSE_CELLS,
    COARSER_SHARE,
    COHERENCE_CEILING,
    DECIMATION_TAPS,
    FAR_ADVANTAGE,
    FILTERS,
    FIRST_STAGE,
    FLAT_ENERGY,
    HIGH_STEP,
    LEAK,
    LOW_STEP,
    MATCHED_INFORMATION,
    RATED_SIZES,
    RATING_SPILL,
    SLOPE_DAMPING,
    SPILL,
    SURE_REACH,
    TRACE_DAMPING,
    TRIAL_SIZES,
    TRUNCATE,
    UNRELATED_INFORMATION,
    VALUE_DAMPING,
)
from splinewave._core.scaling import normalise
from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.tiling import Tiles, runs, strip_length
from splinewave.jit.displacement import filters, fit, grids, phases, warp
from splinewave.jit.displacement.grids import CELL, CONSTRAINTS, new_grid
from splinewave.vision.displacement._sampling import halved, smoothed
from splinewave.vision.displacement._translation import far_shift
from splinewave.wavelets.banks.trees import as_filters, as_first_stage
from splinewave.wavelets.dual_tree.borders import Border
from splinewave.wavelets.dual_tree.level import Level
from splinewave.wavelets.dual_tree.stages import stages_of
from splinewave.wavelets.dual_tree.transform import DualTreeTransform
from splinewave.wavelets.transform import band_patterns

_MEASURING = phases.Weighting(
    CHANCE_COHERENCE, COHERENCE_CEILING, FLAT_ENERGY, SPILL, aligned=False
)
_VERIFYING = _MEASURING._replace(spill=RATING_SPILL, aligned=True)
_DAMPING = VALUE_DAMPING, SLOPE_DAMPING, TRACE_DAMPING


class Scale:
    """Both images at one size, and the grids of their cells."""

    def __init__(self, channels: int, shape: tuple[int, int], window: float, dtype: DType) -> None:
        self.shape = shape
        self.cells = (math.ceil(shape[0] / CELL), math.ceil(shape[1] / CELL))
        # The second image lies in `source`. `image` holds whatever is being filtered.
        self.image = aligned_empty((channels, *shape), dtype)
        self.source = aligned_empty([self.image.size + 2 * warp.SLACK], dtype)
        self.source[: warp.SLACK] = self.source[-warp.SLACK :] = 0
        self.second = self.source[warp.SLACK : -warp.SLACK].reshape(self.image.shape)
        self.first: tuple[Array, ...] = ()  # its coefficients
        self.own, self.pooled = (new_grid(CONSTRAINTS, self.cells, dtype) for _ in range(2))
        self.field = new_grid(2, self.cells, dtype)
        self.taps = _taps(window, dtype)
        self.clear: list[Array | None] = [None, None]  # of gaps, for each pixel of each image

    def measure(self, weighting: phases.Weighting) -> None:
        """Warp the second image by the field, and replace this scale's own constraints."""
        pixels = self.image.size
        warp.warp(
            _rows(self.image, pixels), self.source, *self.shape, self.field, self.image.reshape(-1)
        )
        # Each strip starts by filling its rings, so there are few.
        job = runs(self.cells[0], strip_length(self.cells[0], pixels, each=1), pixels)
        plan = self.shape, _centres(self.image.dtype), self.field, weighting, self.own
        phases.constrain(job, *self.first, _transformed(self.image)[0], *plan)
        for clear, moves in zip(
            self.clear, (np.zeros(1), self.field[..., : self.cells[1]]), strict=True
        ):
            if clear is not None:
                places = np.floor(CELL * np.indices(self.cells) + CELL / 2 + moves).astype(np.intp)
                self.own[..., : self.cells[1]] *= clear.take(
                    np.ravel_multi_index(tuple(places), self.shape, "clip")
                )

    def correct(self) -> None:
        """Fit the field to the pooled constraints, which this uses up."""
        grids.restate(self.pooled, self.field)
        work = len(self.taps) * self.pooled.size / 4
        fit.fit(
            _rows(self.field[0], work), self.pooled, self.cells[1], self.taps, _DAMPING, self.field
        )


class Scales:
    """The buffers for any number of pairs of (channel, row, column) images.

    Images are compared at the finest `levels` scales, and fitted at all `depth` of them.
    """

    def __init__(
        self, shape: tuple[int, ...], depth: int, levels: int, window: float, dtype: DType
    ) -> None:
        self.levels = levels
        self.scales: list[Scale] = []
        for index in range(depth):
            size = math.ceil(shape[1] / 2**index), math.ceil(shape[2] / 2**index)
            width = max(window / (CELL << index), COARSE_CELLS if index else 0)
            self.scales.append(Scale(shape[0], size, width, dtype))

    def estimate(
        self,
        images: Sequence[Array],
        gaps: Sequence[Array | None],
        iterations: int,
        finest: int = 0,
        reduced: Sequence[Array] = (),
    ) -> None:
        """Leave the displacement in the field of the scale with the index `finest`.

        Unless that is 0, the images are also given `reduced` to its size.
        """
        self._mark(gaps)
        first, second = reduced or images
        self._load(first, finest)
        for scale in self.scales[finest : self.levels]:
            scale.first = _transformed(scale.second)
        self._load(second, finest)
        trial = max(self.levels - TRIAL_SIZES, finest)
        zero = np.zeros(2)
        matched = self._try(zero, trial, iterations)
        if matched < MATCHED_INFORMATION:
            start = far_shift(images, gaps, np.full(2, SURE_REACH * 2 ** (self.levels - 1)))
            if start.any():
                far = self._try(start, trial, iterations)
                if matched > max(far / FAR_ADVANTAGE, UNRELATED_INFORMATION):
                    self._try(zero, trial, iterations)
        self._descend(trial - 1, finest, iterations)

    def _try(self, start: Array, last: int, iterations: int) -> float:
        """Follow a common shift down to a scale, and return the mean information of its cells."""
        for index in (self.levels - 1, len(self.scales) - 1):
            self.scales[index].field[...] = start[:, None, None] / 2**index
        self._descend(self.levels - 1, last, iterations)
        scale = self.scales[last]
        diagonal = scale.own[grids.A_ROWS] + scale.own[grids.A_COLUMNS]
        return float(diagonal[:, : scale.cells[1]].mean())

    def _descend(self, first: int, last: int, iterations: int) -> None:
        for index in range(first, last - 1, -1):
            scale = self.scales[index]
            if index < self.levels - 1:
                _interpolate(self.scales[index + 1].field, 2, 2.0, scale.cells, scale.field)
            for _ in range(iterations):
                scale.measure(_MEASURING)
                self._solve(self.scales[index:])

    def _mark(self, gaps: Sequence[Array | None]) -> None:
        """Note at each scale how far each pixel is clear of gaps."""
        for n, share in enumerate(gaps):
            for index, scale in enumerate(self.scales[: self.levels]):
                scale.clear[n] = None
                if share is not None:
                    share = halved(share, (2, 2)) if index else share.astype(scale.image.dtype)
                    near = smoothed(share, CELL_GAP_SIGMA, 2)
                    scale.clear[n] = np.maximum(1 - near / CELL_GAP_SHARE, 0)

    def write_field(self, result: Array, index: int) -> None:
        """Fill a contiguous (2, rows, columns) array of the size of that scale."""
        _interpolate(self.scales[index].field, CELL, 1.0, self.scales[index].shape, result)

    def information(self) -> Array:
        """In cells of 2 by 2 pixels, for the direction that is fixed least.

        It is measured again with the final field, at which matching structure has no phase left.
        """
        scales = self.scales[: min(self.levels, RATED_SIZES)]
        for fine, coarse in itertools.pairwise(scales):
            _smooth(fine.field, fine.cells, DECIMATION_TAPS, 2, coarse.field)
            coarse.field /= 2
        found = [new_grid(1, scale.cells, scale.image.dtype) for scale in scales]
        for index, scale in reversed(list(enumerate(scales))):
            if scale is not scales[-1]:
                _interpolate(found[index + 1], 2, COARSER_SHARE, scale.cells, found[index])
                np.maximum(found[index], 0, out=found[index])
            scale.measure(_VERIFYING)
            matrices = scale.own[: grids.B_ROWS]
            fit.add_information(matrices, scale.cells[1], scale.taps, LEAK, found[index])
        result = np.empty([(n + 1) // 2 for n in scales[0].shape], found[0].dtype)
        _interpolate(found[0], 2, 1.0, result.shape, result)
        return result

    def _load(self, image: Array, finest: int) -> None:
        """Put an image, at each size and through the first stage's lowpass, in `second`."""
        compared = self.scales[finest : self.levels]
        if finest:
            compared[0].image[...] = image
        else:
            normalise(image, compared[0].image)
        for fine, coarse in itertools.pairwise(compared):
            _smooth(fine.image, fine.shape, DECIMATION_TAPS, 2, coarse.image)
        for scale in compared:
            _smooth(scale.image, scale.shape, FIRST_STAGE, 1, scale.second)

    @staticmethod
    def _solve(scales: list[Scale]) -> None:
        """Pool the first scale's constraints into the coarser ones, then fit from the coarsest."""
        np.copyto(scales[0].pooled, scales[0].own)
        for fine, coarse in itertools.pairwise(scales):
            grids.pool(fine.pooled, coarse.own, coarse.pooled)
        # The coarsest field is its own prior, so that damping does not hold it near zero.
        scales[-1].correct()
        for coarse, fine in itertools.pairwise(reversed(scales)):
            _interpolate(coarse.field, 2, 2.0, fine.cells, fine.field)
            fine.correct()


def _interpolate(
    grid: Array, factor: int, gain: float, shape: tuple[int, int], result: Array
) -> None:
    flat = result.shape[-1], result.reshape(-1)
    grids.interpolate(_rows(result, result.size / 2), grid, factor, gain, shape, *flat)


def at_half_size(image: Array) -> Array:
    result = np.empty((len(image), *(math.ceil(n / 2) for n in image.shape[1:])), image.dtype)
    _smooth(image, image.shape[1:], DECIMATION_TAPS, 2, result)
    return result


def at_full_size(field: Array, result: Array) -> None:
    grid = new_grid(2, field.shape[1:], field.dtype)
    grid[..., : field.shape[2]] = field
    _interpolate(grid, 2, 2.0, result.shape[1:], result)


def _smooth(
    source: Array, shape: tuple[int, int], taps: tuple[float, ...], step: int, result: Array
) -> None:
    plan = source.reshape(-1), shape, source.shape[-1], np.array(taps, source.dtype), step
    filters.smooth(_rows(result, source.size / 2), *plan, result.reshape(-1), result.shape[-1])


def _rows(planes: Array, work: float) -> Tiles:
    return runs(math.prod(planes.shape[:-1]), 16, work)


def _transformed(images: Array) -> tuple[Array, Array]:
    """The flat subbands and lowpass of (channel, row, column) images."""
    bands, lowpass = _stage(images.shape[1:], images.dtype).analyse(images)
    return bands.reshape(-1).view(images.dtype), lowpass.reshape(-1)


@functools.lru_cache(maxsize=64)
def _stage(shape: tuple[int, ...], dtype: DType) -> Level:
    """The dual tree's second level, which takes the even and odd pixels as its two trees."""
    stages = stages_of(as_filters(FILTERS), as_first_stage("legall"))
    groups = band_patterns(2, DualTreeTransform.lowpass_kinds)
    # `Level` wants the patterns in binary order: across, down, both.
    packing = [
        ([2 * n, 2 * n + 1], DualTreeTransform.packed(stages, 2, groups[n])) for n in (1, 0, 2)
    ]
    borders = [Border(length, math.ceil(length / CELL) * CELL) for length in shape]
    return Level(stages.at(2), borders, packing, dtype, synthesis=False)


@functools.cache
def _centres(dtype: DType) -> Array:
    high, low = HIGH_STEP, LOW_STEP
    steps = [(high, low), (high, -low), (low, high), (-low, high), (high, high), (-high, high)]
    return np.stack([steps, np.cos(steps), np.sin(steps)], -1).astype(dtype)


@functools.lru_cache(maxsize=64)
def _taps(sigma: float, dtype: DType) -> Array:
    radius = math.ceil(TRUNCATE * sigma)
    offsets = np.arange(-radius, radius + 1)[:, None] / sigma
    return np.asarray(np.exp(-(offsets**2) / 2) * offsets ** np.arange(3), dtype)
