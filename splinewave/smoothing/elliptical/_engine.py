"""Plan and launch the 2-D kernels: planes, tiles, passes, and the choice of path."""

import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core import fields, threads
from splinewave.jit.core.launch import kernel
from splinewave.jit.core.modes import CONSTANT, NEAREST, WRAP, period
from splinewave.jit.core.tiling import LONG_TILE, Tiles
from splinewave.jit.elliptical import constant, geometry, tiles, varying
from splinewave.jit.simd import LANES
from splinewave.smoothing.elliptical._parameters import Kernels

# No kernel reaches further than this many of its largest sigma.
_REACH = 3.9
_SMALLEST_TILE, _LARGEST_TILE = 64, 768
_NANOSECONDS_PER_PIXEL = 20


def filter_stack(
    source: Array,
    target: Array,
    kernels: Kernels,
    maps: Sequence[Array],
    modes: Sequence[int],
    cval: float,
    corner: Sequence[int],
) -> None:
    """Filter the last two axes of real `source` into `target`, filling holes where possible.

    With one pass, the target and the maps may cover just a part of the source, from `corner` on.
    """
    if kernels.normalize and kernels.largest_sigma <= geometry.LEAST_SIGMA:
        (top, left), (rows, columns) = corner, target.shape[-2:]
        target[...] = source[..., top : top + rows, left : left + columns]
        return
    source = fields.readable(source, target.dtype)
    maps = [fields.readable(values, np.float64) for values in maps]
    uniform = all(each.low == each.high for each in kernels.maps.values())
    # Planes that share their geometry are numbered consecutively.
    stack_axes = range(source.ndim - 2)
    shared = [a for a in stack_axes if uniform or not any(m.strides[a] for m in maps)]
    axes = [axis for axis in stack_axes if axis not in shared] + shared
    sharing = math.prod(source.shape[axis] for axis in shared)

    kernels, reaches = _plan_passes(kernels)
    period = _period(source.shape[-2:], modes, sum(reaches[:-1]))
    # The image is extended once. Each pass fills the margin that the later ones read, or else one
    # period of the extension.
    margins = [0 if period else sum(reaches[:left]) for left in range(kernels.passes)]
    field = fields.as_field(
        source, axes, margin=-margins[-1], corner=corner, modes=modes, cval=cval
    )
    map_modes = [NEAREST if mode == CONSTANT else mode for mode in modes]
    for left, margin in reversed(list(enumerate(margins))):
        plane = period or [length + 2 * margin for length in source.shape[-2:]]
        out = np.empty((*source.shape[:-2], *plane), target.dtype) if left else target
        written = fields.as_field(out, axes, writable=True)
        step = _Pass(field, written, kernels, left, reaches[left], sharing)
        if not (uniform and step.run_constant([values.flat[0] for values in maps])):
            step.run_varying(
                [fields.as_field(m, axes, margin=-margin, modes=map_modes) for m in maps]
            )
        if left:
            border = WRAP if period else NEAREST
            field = fields.as_field(
                out, axes, margin=margin - margins[left - 1], modes=[border] * 2
            )


def total_reach(form: str, least_sigma: float, largest_sigma: float, passes: int) -> int:
    """A bound on how far, in rows or columns, a pixel's result depends on the image."""
    return sum(_plan_passes(Kernels(form, {}, least_sigma, largest_sigma, passes))[1])


def _plan_passes(kernels: Kernels) -> tuple[Kernels, list[int]]:
    """Drop the passes that no pixel takes part in, and bound the reach of each, last pass first."""
    passes = fewest = kernels.passes
    if kernels.form != "scales":
        passes = min(
            passes, max(int(kernels.largest_sigma**2 / geometry.MINOR_PER_FURTHER_PASS), 2)
        )
        # The factor allows for rounding in the kernel's own count.
        fewest = min(passes, int(0.999 * kernels.least_sigma**2 / geometry.MINOR_PER_FURTHER_PASS))
    sigmas = (kernels.largest_sigma / math.sqrt(max(left + 1, fewest)) for left in range(passes))
    return kernels._replace(passes=passes), [math.ceil(_REACH * sigma) + 1 for sigma in sigmas]


def _period(shape: Sequence[int], modes: Sequence[int], margin: int) -> list[int] | None:
    """The period of the extended image, if that is smaller than the image with `margin`."""
    if NEAREST in modes or CONSTANT in modes:
        return None
    periods = list(map(period, shape, modes))
    smaller = math.prod(periods) < math.prod(length + 2 * margin for length in shape)
    return periods if smaller else None


class _Pass(NamedTuple):
    source: fields.Field
    target: fields.Field
    kernels: Kernels
    left: int
    reach: int
    sharing: int

    def run_constant(self, values: Sequence[float]) -> bool:
        """Take the path for one kernel, unless the kernel is too degenerate for it."""
        parameters = np.zeros(4)
        parameters[: len(values)] = values
        tile = self._tile_shape(max(2 * self.reach, 256), max(2 * self.reach, 256))
        stencil, mass, rows, columns = constant.design_stencil(parameters, *self._form(), *tile)
        if rows:
            self._launch(constant.filter_constant, rows, columns, stencil, mass)
        return bool(rows)

    def run_varying(self, maps: list[fields.Field]) -> None:
        # Each of the 16 mesh points sweeps a band as wide as the tile, so narrow tiles cache best.
        tile = self._tile_shape(max(2 * self.reach, 64), max(self.reach, 128))
        self._launch(varying.filter_varying, *tile, (*maps, maps[0])[:4], *self._form())

    def _form(self) -> tuple[geometry.Ellipses | None, float | None]:
        form, passes = self.kernels.form, self.kernels.passes
        if form == "scales":
            return None, 1 / math.sqrt(passes)
        return geometry.Ellipses(form == "covariance", passes, self.left), None

    def _tile_shape(self, *wanted: int) -> tuple[int, int]:
        """Equal tiles of about the `wanted` shape, or smaller if that gives every core one."""
        shape = self.target.rows, self.target.columns
        per_core = math.prod(shape) * len(self.target.starts) // (os.cpu_count() or 1)
        longest = min(max(math.isqrt(per_core), self.reach, _SMALLEST_TILE), _LARGEST_TILE)
        rows, columns = (
            math.ceil(length / max(round(length / min(side, longest)), 1))
            for length, side in zip(shape, wanted, strict=True)
        )
        return rows, math.ceil(columns / LANES) * LANES

    def _launch(self, run: kernel, rows: int, columns: int, *arguments: Any) -> None:
        target, cores = self.target, threads.thread_limit()
        tile_count = math.ceil(target.rows / rows) * math.ceil(target.columns / columns)
        planes = len(target.starts)
        table = (rows + 2 * self.reach) * (columns + 2 * self.reach)
        work = planes * (target.rows * target.columns * _NANOSECONDS_PER_PIXEL + tile_count * table)

        # Planes that share geometry stay together, unless threads would idle or tiles be long.
        wanted = max(4 * cores, work / LONG_TILE)
        parts = min(math.ceil(wanted * self.sharing / (tile_count * planes)), self.sharing)
        cuts = np.arange(parts + 1) * self.sharing // parts
        batches = np.add.outer(np.arange(0, planes, self.sharing), [cuts[:-1], cuts[1:]])
        batches = np.ascontiguousarray(batches.transpose(0, 2, 1).reshape(-1, 2), np.int64)

        shape = (len(batches), target.rows, target.columns)
        scratch = 16 * table + 150 * rows * columns
        job = tiles.Job(self.source, target, batches, self.kernels.normalize)
        run(Tiles(shape, (1, rows, columns), work=work, scratch=scratch), job, *arguments)
