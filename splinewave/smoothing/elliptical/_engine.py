"""Plan and launch the 2-D kernels: planes, tiles, passes, and the choice of path."""

import math
import os
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._core.constants.elliptical import LEAST_SIGMA
from splinewave._core.scaling import excess, scaled
from splinewave._core.stack import Stack
from splinewave._typing import Array
from splinewave.jit.core import fields, threads
from splinewave.jit.core.launch import kernel
from splinewave.jit.core.modes import CONSTANT, NEAREST, WRAP, period
from splinewave.jit.core.tiling import LONG_TILE, Tiles
from splinewave.jit.elliptical import constant, geometry, tables, varying
from splinewave.jit.elliptical.stencil import Stencil
from splinewave.jit.simd import LANES
from splinewave.smoothing.elliptical._parameters import Kernels, check_headroom, plan_passes

# Bounds on the side of a tile. Its table has a margin, which a smaller tile would not repay.
_SMALLEST_TILE = 64
_LARGEST_TILE = 768
_NANOSECONDS_PER_PIXEL = 20
# Running sums of data above 2 to this power could overflow.
_LARGEST_EXPONENT = 900


def smooth(stack: Stack, kernels: Kernels, fill: bool, core: tuple[slice, ...] = ()) -> Array:
    """With one pass, the maps and the result may cover just the `core`."""
    layout = stack.layout
    wanted = stack.part(core)
    outside = layout.borders.cval
    if not kernels.normalize:
        check_headroom(kernels, max(stack.peak, abs(outside)), stack.dtype)
    maps = [wanted.spread(name, each.values) for name, each in kernels.maps.items()]
    corner = [core[axis].start if core else 0 for axis in layout.axes]

    result = np.empty(wanted.values.shape, stack.dtype)
    source = stack.planes
    target = layout.arrange(result)
    for part in (np.real, np.imag) if stack.dtype.kind == "c" else (np.real,):
        peak = max(stack.peak, abs(part(outside)))
        exponent = max(excess(peak, _LARGEST_EXPONENT), 0)
        out = part(target)
        values = scaled(part(source), -exponent)
        cval = math.ldexp(part(outside), -exponent)
        _filter_planes(values, out, kernels, maps, layout.borders.codes, cval, corner)
        if exponent:
            out *= 2.0**exponent
    return wanted.finish(result, fill=fill)


def _filter_planes(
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
    if kernels.normalize and kernels.largest_sigma <= LEAST_SIGMA:
        top, left = corner
        rows, columns = target.shape[-2:]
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

    kernels, reaches = plan_passes(kernels)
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
        design = step.design_stencil([values.flat[0] for values in maps]) if uniform else None
        if design is not None:
            step.launch(constant.filter_constant, *design)
        else:
            step.run_varying(
                [fields.as_field(m, axes, margin=-margin, modes=map_modes) for m in maps]
            )
        if left:
            border = WRAP if period else NEAREST
            field = fields.as_field(
                out, axes, margin=margin - margins[left - 1], modes=[border] * 2
            )


def _period(shape: Sequence[int], modes: Sequence[int], margin: int) -> list[int] | None:
    """The period of the extended image, if that is smaller than the image with `margin`."""
    if NEAREST in modes or CONSTANT in modes:
        return None
    periods = list(map(period, shape, modes))
    smaller = math.prod(periods) < math.prod(length + 2 * margin for length in shape)
    return periods if smaller else None


class _Pass(NamedTuple):
    """One pass over all planes."""

    source: fields.Field
    target: fields.Field
    kernels: Kernels
    left: int  # passes after this one
    reach: int
    sharing: int  # how many consecutive planes have the same kernels

    def design_stencil(self, values: Sequence[float]) -> tuple[int, int, Stencil, float] | None:
        """The tile's shape, taps and mass for one kernel, unless that is too degenerate."""
        parameters = np.zeros(4)
        parameters[: len(values)] = values
        tile = self._tile_shape(max(2 * self.reach, 256), max(2 * self.reach, 256))
        stencil, mass, rows, columns = constant.design_stencil(parameters, *self._form(), *tile)
        return (rows, columns, stencil, mass) if rows else None

    def run_varying(self, maps: list[fields.Field]) -> None:
        # Each of the 16 mesh points sweeps a band as wide as the tile, so narrow tiles cache best.
        tile = self._tile_shape(max(2 * self.reach, 64), max(self.reach, 128))
        self.launch(varying.filter_varying, *tile, (*maps, maps[0])[:4], *self._form())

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

    def launch(self, run: kernel, rows: int, columns: int, *arguments: object) -> None:
        target = self.target
        cores = threads.thread_limit()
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
        job = tables.Job(self.source, target, batches, self.kernels.normalize)
        run(Tiles(shape, (1, rows, columns), work=work, scratch=scratch), job, *arguments)
