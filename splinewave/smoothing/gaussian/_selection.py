"""The one place where a method is chosen, by the structure of the kernels.

1. Widths that all samples share along the axes: `Separable`.
2. One oblique kernel: `Oblique`, unless it is very long for its width.
3. Any other ellipses or ellipsoids: `Lattice`.
4. A derivative under maps of widths: `Ladder`.
5. Smoothing under maps of widths is split as far as that is exact. The axes with a constant width
   go first. Next comes each axis whose map does not vary along those that remain: `Lines`. If one
   map drives the rest, it gets `Ladder`. Several get `Lattice`, or nested ladders if there are over
   three axes or a width of over 1024 samples.
"""

import functools
import math
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave._core.stack import Stack
from splinewave.jit.core.memory import Array
from splinewave.jit.core.modes import CONSTANT
from splinewave.jit.core.views import readable
from splinewave.jit.gaussian import plan
from splinewave.smoothing.gaussian._method import Chain, Method
from splinewave.smoothing.gaussian._separable import Upright, separable
from splinewave.smoothing.gaussian._stages import Along
from splinewave.smoothing.gaussian.kernels import (
    LONGEST_PROFILE,
    MAX_THIN_SIGMA,
    Gaussians,
    within_limits,
)
from splinewave.smoothing.gaussian.options import Options
from splinewave.smoothing.gaussian.taps import Extent, share_inside

# The default tolerances, without and with a derivative.
_CONSTANT, _VARYING, _IN_VOLUMES = (2e-4, 1e-5), (5e-3, 1e-3), (7e-3, 2e-3)
# Below these tolerances, above this width or above this order, float32 loses too many digits.
_SINGLE_CONSTANT, _SINGLE_VARYING, _SINGLE_WIDTH, _SINGLE_ORDER = 1e-5, 1e-4, 300, 2
# Spacings within so many binary digits of 1 are folded into the taps of a derivative.
_ORDINARY_BITS = 30
# In samples: up to these widths, a banded matrix and a table of convolutions beat `Lines`.
_WIDEST_BAND, _WIDEST_TABLE = 16, 32


class Problem:
    """A filter of real data, of which `dtype` is the least precision that the result needs."""

    def __init__(
        self, stack: Stack, kernels: Gaussians, options: Options, dtype: np.dtype[Any]
    ) -> None:
        layout, shape = stack.layout, stack.values.shape
        kernels = within_limits(kernels, layout.spacing)
        shared, self._names, self._matrix, profiles = kernels.structure
        self._bulks = dict(profiles)
        self._kernels, self._options, self._layout = kernels, options, layout
        self._order = sum(options.terms[0])
        self._varying = [n for n, sigma in enumerate(shared) if sigma is None]
        self._maps = {
            name: layout.in_given_order(stack.spread(name, each.values))
            for name, each in kernels.maps.items()
            if each.values.ndim or self._varying
        }
        extents = [Extent(length, CONSTANT) for length in shape]
        is_open = math.isnan(layout.borders.cval.real)
        for axis, mode, origin in zip(
            layout.axes, layout.borders.codes, layout.corner, strict=True
        ):
            extents[axis] = Extent(shape[axis], mode, origin, is_open and mode == CONSTANT)
        self._extents = tuple(extents)

        finest = min(layout.spacing)
        bits = max(abs(math.log2(step)) for step in layout.spacing) * max(self._order, 1)
        unit = finest if bits > _ORDINARY_BITS else 1.0
        # What the sums must still be multiplied by.
        with np.errstate(over="ignore", under="ignore"):
            self.gain = float(np.float64(unit) ** -self._order)
        defaults = (
            _IN_VOLUMES if len(self._varying) > 2 else _VARYING if self._varying else _CONSTANT
        )
        self._tolerance = options.tolerance or defaults[self._order > 0]
        sigmas = self._by_axis([sigma or 0.0 for sigma in shared], 0.0)
        is_single = (
            self._tolerance >= (_SINGLE_VARYING if self._varying else _SINGLE_CONSTANT)
            and (
                max(kernels.widest) <= _SINGLE_WIDTH
                or (self._varying and not (self._order or is_open))
            )
            and self._order <= _SINGLE_ORDER
            and unit == 1
        )
        self._dtype = dtype if is_single else np.dtype(np.float64)
        self._upright = Upright(
            sigmas,
            self._extents,
            self._by_axis([step / unit for step in layout.signed_spacing], 1.0),
            tuple(self._by_axis(term, 0) for term in options.terms),
            plan.MAGNITUDE if options.magnitude else plan.SUM,
            self._tolerance,
            self._dtype,
        )

    @property
    def share_inside(self) -> float:
        return share_inside(self._by_axis(self._kernels.widest, 0.0), self._extents)

    def method(self) -> Method:
        if not self._varying:
            return separable(self._upright)
        if not self._names:
            return self._oblique() or self._lattice(self._varying, self._tolerance)
        if self._order:
            return self._ladder(self._varying, self._upright, self._tolerance)
        return functools.reduce(Chain, self._stages())

    def reach(self) -> list[int]:
        """Along each filtered axis, the farthest sample that can matter to any of the methods."""
        axes, widest = self._layout.axes, self._kernels.widest
        if not self._varying:
            return [self._upright.reach()[axis] for axis in axes]
        from splinewave.smoothing.gaussian import _ladder, _lattice, _lines

        count, reaches = len(self._varying), self._constant_part()[0].reach()
        if self._matrix and (design := self._design()):
            return design.reach(count)
        tolerance = self._constant_part()[1] / count
        spacing = _ladder.spacing_for(tolerance, count, self._order)
        widths = {axes[n]: widest[n] * spacing.overshoot + 1 for n in self._varying}
        rungs = self._upright.with_widths(widths)._replace(tolerance=self._of_rungs(tolerance))
        for n in self._varying:
            if not self._names:
                reach = _lattice.Accuracy.of(self._tolerance, count).reach(widest[n])
            elif count == 1 and not self._order:
                reach = math.ceil(_lines.REACH * min(widest[n], 1e18))
            else:  # a narrow rung can reach further for its width than a wide one
                reach = (
                    max(rungs.reach()[axes[n]], math.ceil(_lines.REACH * min(widest[n], 1e18))) + 2
                )
            reaches[axes[n]] = reach
        if self._order:
            return [max(reaches[axis], rungs.reach()[axis]) for axis in axes]
        return [reaches[axis] for axis in axes]

    def pitch(self) -> int:
        """Windows that start on its multiples give the results of the whole."""
        from splinewave.smoothing.gaussian import _lines

        if not self._names or self._order or not self._varying:
            return 1
        return _lines.pitch_of(min(max(self._kernels.widest[n] for n in self._varying), 1e18))

    def _by_axis(self, entries: Any, default: Any) -> tuple[Any, ...]:
        """From an entry for each filtered axis, one for each axis of the array."""
        given = dict(zip(self._layout.axes, entries, strict=True))
        return tuple(given.get(axis, default) for axis in range(len(self._extents)))

    def _constant_part(self) -> tuple[Upright, float]:
        """Also the tolerance that it leaves."""
        if not any(self._upright.sigmas):
            return self._upright, self._tolerance
        tolerance = min(self._tolerance / 2, _CONSTANT[0])
        return self._upright._replace(tolerance=tolerance), self._tolerance - tolerance

    def _stages(self) -> list[Method]:
        constant, tolerance = self._constant_part()
        stages, rest = [], list(self._varying)
        first = separable(constant) if constant.profiles() else None
        while free := [n for n in rest if not self._varies(n, set(rest) - {n})]:
            by = self._profile_axis(free[0])
            # Tables for other axes than their own can share a pass.
            is_own = by in (None, self._layout.axes[free[0]])
            taken = [
                n
                for n in free
                if n == free[0]
                or (not is_own and self._profile_axis(n) == by != self._layout.axes[n])
            ]
            joins = (
                by is not None
                and first is not None
                and first.is_narrow
                and (is_own or not constant.sigmas[by])
            )
            stages += [first] if first is not None and not joins else []
            stages.append(
                self._lines(free[0])
                if by is None
                else self._profiles(taken, by, first if joins else None, tolerance)
            )
            first, rest = None, [n for n in rest if n not in taken]
        stages += [] if first is None else [first]
        names = {self._names[n] for n in rest}
        is_thin = len(rest) <= 3 and all(self._kernels.widest[n] <= MAX_THIN_SIGMA for n in rest)
        if len(names) > 1 and is_thin:
            stages.append(self._lattice(rest, tolerance))
        elif rest:
            bare = constant._replace(sigmas=(0.0,) * len(self._extents))
            stages.append(self._ladder(rest, bare, tolerance))
        return stages

    def _map_of(self, n: int) -> Array:
        return self._maps[self._names[n]]

    def _varies(self, n: int, others: set[int]) -> bool:
        widths, axes = self._map_of(n), self._layout.axes
        return any(widths.strides[axes[m]] and widths.shape[axes[m]] > 1 for m in others)

    def _profile_axis(self, n: int) -> int | None:
        """The only axis along which a map varies, if a table of taps is cheaper than `Lines`."""
        bulk, widths = self._bulks.get(self._names[n]), self._map_of(n)
        if bulk is None or widths.ndim == 1 or self._tolerance < _SINGLE_CONSTANT:
            return None
        along = [
            axis for axis, length in enumerate(checks.without_repeats(widths).shape) if length > 1
        ]
        if not along or along == [self._layout.axes[n]]:
            return self._layout.axes[n] if bulk.widest <= _WIDEST_BAND else None
        is_bounded = (
            bulk.widest <= MAX_THIN_SIGMA or widths.shape[self._layout.axes[n]] <= LONGEST_PROFILE
        )
        return along[0] if is_bounded and bulk.mean <= _WIDEST_TABLE else None

    def _profiles(self, which: list[int], by: int, constant: Any, tolerance: float) -> Method:
        from splinewave.smoothing.gaussian._profiles import Profiles

        line = tuple(slice(None) if axis == by else 0 for axis in range(len(self._extents)))
        widths = {
            self._layout.axes[n]: self._map_of(n)[line]
            .astype(float)
            .clip(0, 1e30 * self._layout.spacing[n])
            / self._layout.spacing[n]
            for n in which
        }
        filters = [Along()] * len(self._extents) if constant is None else constant.filters
        error = min(tolerance / 2, _CONSTANT[0]) / len(self._varying)
        return Profiles(widths, by, filters, self._extents, error, self._dtype)

    def _lines(self, n: int) -> Method:
        from splinewave.smoothing.gaussian._lines import Lines

        axis, step = self._layout.axes[n], self._layout.spacing[n]
        widest = self._kernels.widest[n]
        return Lines(self._map_of(n), step, widest, axis, self._extents[axis], self._dtype)

    def _of_rungs(self, tolerance: float) -> float:
        from splinewave.smoothing.gaussian._ladder import RUNG_SHARE

        return min(tolerance * RUNG_SHARE, _CONSTANT[0])

    def _ladder(self, which: list[int], upright: Upright, tolerance: float) -> Method:
        from splinewave.smoothing.gaussian._ladder import Driver, Ladder, spacing_for

        driven: dict[str, list[int]] = {}
        for n in which:
            driven.setdefault(self._names[n], []).append(n)
        drivers = [
            Driver(
                readable(self._maps[name]),
                tuple(self._layout.axes[n] for n in own),
                tuple(self._layout.spacing[n] for n in own),
            )
            for name, own in driven.items()
        ]
        each = tolerance / len(drivers)
        spacing = spacing_for(each, max(map(len, driven.values())), self._order)
        return Ladder(upright._replace(tolerance=self._of_rungs(each)), drivers, spacing)

    def _design(self) -> Any:
        from splinewave.smoothing.gaussian._oblique import designed

        return designed(self._matrix, self._tolerance, self._dtype)

    def _oblique(self) -> Method | None:
        from splinewave.smoothing.gaussian._oblique import Oblique

        if not self._matrix or (design := self._design()) is None:
            return None
        return Oblique(design, self._layout.axes, self._extents, self._dtype)

    def _lattice(self, which: list[int], tolerance: float) -> Method:
        from splinewave.smoothing.gaussian._lattice import Kernels, Lattice

        axes = [self._layout.axes[n] for n in which]
        core = self._options.core or [slice(0, None)] * len(self._layout.axes)
        kernels = Kernels(
            "axes" if self._names else self._kernels.form,
            [self._map_of(n) for n in which] if self._names else list(self._maps.values()),
            axes,
            [self._layout.signed_spacing[n] for n in which],
            [self._kernels.widest[n] for n in which],
            [self._extents[axis] for axis in axes],
            [core[n] for n in which],
        )
        return Lattice(kernels, tolerance, self._dtype)
