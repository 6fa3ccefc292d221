"""The coarse-to-fine estimate of displacement, for images of one shape."""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from splinewave._core.scaling import normalise
from splinewave._typing import Array, DType
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.tiling import Tiles, runs, strip_length
from splinewave.jit.displacement import filters, fit, grids, phases, warp
from splinewave.jit.displacement.grids import CELL, CONSTRAINTS, new_grid
from splinewave.vision.displacement._sampling import halved, smoothed
from splinewave.wavelets.banks.trees import as_filters, as_first_stage
from splinewave.wavelets.dual_tree.borders import Border
from splinewave.wavelets.dual_tree.level import Level
from splinewave.wavelets.dual_tree.stages import stages_of
from splinewave.wavelets.dual_tree.transform import DualTreeTransform
from splinewave.wavelets.transform import band_patterns

# Warping removes the shift, so the shortest filters do as well as longer ones.
_FILTERS = "qshift_a"
# The first stage's lowpass; its highpasses are not analytic, and are never computed. A flatter one
# lets in stripes too fine for the warp to keep their phase, and a narrower one loses texture.
_FIRST_STAGE = 1 / 4, 2 / 4, 1 / 4, 0.0
_HALVING = 1 / 8, 3 / 8, 3 / 8, 1 / 8
# Phase steps between cells are unwrapped about these. They lie below the filters' centres, because
# a photograph's spectrum falls and the complex lowpass also passes some negative frequencies.
_HIGH_STEP, _LOW_STEP = 1.35 * math.pi, 0.2 * math.pi
# Unrelated noise has a coherence of about 0.15. The energy of float32's rounding is about 1e-11.
# Smooth structure spills into the subbands, coherently but at false frequencies.
_MEASURING = phases.Weighting(chance=0.2, ceiling=1.03, flat=1e-9, spill=0.01, aligned=False)
_VERIFYING = _MEASURING._replace(spill=0.03, aligned=True)
# For `fit.fit`. The share of the trace keeps a straight edge's system well conditioned.
_DAMPING = 0.1, 0.3, 1e-3
# The least window of a coarse scale, in its own cells, and a window's reach in standard deviations.
_COARSE_WINDOW = 1.25
_TRUNCATE = 2.5
# Confidence draws on so many scales, each with a share of the information of the next finer one.
_VERIFIED = 3
_COARSER_SHARE = 0.25
# A straight edge seems to give up to this share of its information along itself.
_LEAK = 0.08
# The information at which confidence is one half.
_HALF_CONFIDENT = 1.0
# A cell has no weight if gaps make up this share within this width, in pixels.
_GAP_SHARE, _GAP_SIGMA = 0.2, 2.5


class Scale:
    """Both images at one size, and the grids of their cells."""

    def __init__(self, channels: int, shape: tuple[int, int], window: float, dtype: Any) -> None:
        self.shape, self.cells = shape, (-(-shape[0] // CELL), -(-shape[1] // CELL))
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
        self, shape: tuple[int, ...], depth: int, levels: int, window: float, dtype: Any
    ) -> None:
        self.levels, self.scales = levels, []
        for index in range(depth):
            size = -(-shape[1] >> index), -(-shape[2] >> index)
            width = max(window / (CELL << index), _COARSE_WINDOW if index else 0)
            self.scales.append(Scale(shape[0], size, width, dtype))

    def estimate(
        self, images: Sequence[Array], gaps: Sequence[Array | None], iterations: int, finest: int
    ) -> None:
        """Leave the displacement in the field of the scale with the index `finest`."""
        compared = self.scales[: self.levels]
        for n, share in enumerate(gaps):
            for scale in compared:
                scale.clear[n] = None
                if share is not None:
                    share = (
                        share.astype(scale.image.dtype)
                        if scale is compared[0]
                        else halved(share, (2, 2))
                    )
                    scale.clear[n] = np.maximum(1 - smoothed(share, _GAP_SIGMA, 2) / _GAP_SHARE, 0)
        self._load(images[0])
        for scale in compared[finest:]:
            scale.first = _transformed(scale.second)
        self._load(images[1])
        compared[-1].field.fill(0)
        self.scales[-1].field.fill(0)
        for index, scale in reversed(list(enumerate(compared))[finest:]):
            if scale is not compared[-1]:
                _interpolate(compared[index + 1].field, 2, 2.0, scale.cells, scale.field)
            for _ in range(iterations):
                scale.measure(_MEASURING)
                self._solve(self.scales[index:])

    def write_field(self, result: Array, index: int) -> None:
        """Fill a contiguous (2, rows, columns) array of the size of that scale."""
        _interpolate(self.scales[index].field, CELL, 1.0, self.scales[index].shape, result)

    def write_confidence(self, result: Array) -> None:
        """Measure again with the final field, at which matching structure has no phase left."""
        scales = self.scales[: min(self.levels, _VERIFIED)]
        for fine, coarse in itertools.pairwise(scales):
            _smooth(fine.field, fine.cells, _HALVING, 2, coarse.field)
            coarse.field /= 2
        found = [new_grid(1, scale.cells, result.dtype) for scale in scales]
        for index, scale in reversed(list(enumerate(scales))):
            if scale is not scales[-1]:
                _interpolate(found[index + 1], 2, _COARSER_SHARE, scale.cells, found[index])
                np.maximum(found[index], 0, out=found[index])
            scale.measure(_VERIFYING)
            matrices = scale.own[: grids.B_ROWS]
            fit.add_information(matrices, scale.cells[1], scale.taps, _LEAK, found[index])
        found[0] /= found[0] + _HALF_CONFIDENT
        _interpolate(found[0], CELL, 1.0, scales[0].shape, result)
        np.clip(result, 0, 1, out=result)

    def _load(self, image: Array) -> None:
        """Put an image, at each size and through the first stage's lowpass, in `second`."""
        compared = self.scales[: self.levels]
        normalise(image, compared[0].image)
        for fine, coarse in itertools.pairwise(compared):
            _smooth(fine.image, fine.shape, _HALVING, 2, coarse.image)
        for scale in compared:
            _smooth(scale.image, scale.shape, _FIRST_STAGE, 1, scale.second)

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
    result = np.empty((len(image), *(-(-n // 2) for n in image.shape[1:])), image.dtype)
    _smooth(image, image.shape[1:], _HALVING, 2, result)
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
    stages = stages_of(as_filters(_FILTERS), as_first_stage("legall"))
    groups = band_patterns(2, DualTreeTransform.lowpass_kinds)
    # `Level` wants the patterns in binary order: across, down, both.
    packing = [
        ([2 * n, 2 * n + 1], DualTreeTransform.packed(stages, 2, groups[n])) for n in (1, 0, 2)
    ]
    borders = [Border(length, -(-length // CELL) * CELL) for length in shape]
    return Level(stages.at(2), borders, packing, dtype, synthesis=False)


@functools.cache
def _centres(dtype: DType) -> Array:
    high, low = _HIGH_STEP, _LOW_STEP
    steps = [(high, low), (high, -low), (low, high), (-low, high), (high, high), (-high, high)]
    return np.stack([steps, np.cos(steps), np.sin(steps)], -1).astype(dtype)


@functools.lru_cache(maxsize=64)
def _taps(sigma: float, dtype: DType) -> Array:
    radius = math.ceil(_TRUNCATE * sigma)
    offsets = np.arange(-radius, radius + 1)[:, None] / sigma
    return np.asarray(np.exp(-(offsets**2) / 2) * offsets ** np.arange(3), dtype)
