"""Maps of widths, by interpolating between constant filters in the logarithm of the width.

The widths of those filters are the rungs of a ladder, and each runs only where the map is near it.
Every rung is exact on polynomials, and so is any mean of them. With a map for each of several
axes, each rung of one has a ladder for the next.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.jit.core.views import Form, View, bytes_of, readable
from splinewave.jit.gaussian import plan
from splinewave.jit.gaussian.plan import Rung
from splinewave.smoothing.gaussian import _survey, taps
from splinewave.smoothing.gaussian._method import Method
from splinewave.smoothing.gaussian._problem import PART_TOLERANCE, Problem, Varying
from splinewave.smoothing.gaussian._separable import Orders, Upright, separable
from splinewave.smoothing.gaussian.source import Ending, Source, add_weighted, empty_like, finish

# The lowest rung is this many octaves below one sample, where a Gaussian changes nothing.
_FLOOR_OCTAVES = 3
# For the rungs that a sample takes on either side: the fewest to an octave at which the
# interpolated Gaussian is nowhere negative.
_SPARSEST = {3: 4, 5: 8}
# A bound on the widest rung that a sample takes, over its own width.
OVERSHOOT = max(2 ** (reach / sparsest) for reach, sparsest in _SPARSEST.items())
# In sigma. Cut any sooner, a rung would leave the negative weight of the next one uncovered.
_LEAST_CUT = 5.3
# The share of the tolerance that is left to the rungs' own filters. Interpolation can nearly
# double their errors.
_RUNG_SHARE = 1 / 5
# Several maps may combine into this many constant filters, and into more while those have fewer
# samples in all than the next number. Beside gaps, each filter takes far longer to plan.
_MOST_FILTERS, _MOST_SAMPLES = 2000, 1.2e9
# What a launch costs, in samples.
_LAUNCH = 100_000


class Driver(NamedTuple):
    """A map, of the array's shape, that sets the width along some axes."""

    widths: Array
    axes: tuple[int, ...]
    spacing: tuple[float, ...]  # along those, in the unit of the map


def drivers_of(problem: Problem, varying: Sequence[Varying]) -> list[Driver]:
    drivers = []
    for name in dict.fromkeys(each.name for each in varying):
        driven = [each for each in varying if each.name == name]
        axes, steps = zip(*((each.axis, abs(each.step)) for each in driven), strict=True)
        drivers.append(Driver(readable(problem.maps[name]), axes, steps))
    return drivers


class Spacing(NamedTuple):
    """Of the rungs."""

    reach: int  # a sample takes this many on either side
    per_octave: int


@functools.cache
def spacing_for(tolerance: float, ndim: int, order: int) -> Spacing:
    """The cheapest whose error, by Lagrange's remainder, is within its share of the tolerance."""
    options = []
    for reach, sparsest in _SPARSEST.items():
        nodes = np.arange(-reach, reach) + 0.5
        remainder = (
            abs(nodes.prod()) / math.factorial(2 * reach) * _roughness(2 * reach, ndim, order)
        )
        step = (tolerance * (1 - 2 * _RUNG_SHARE) / remainder) ** (0.5 / reach)
        spacing = Spacing(reach, max(math.ceil(math.log(2) / step), sparsest))
        while order and _narrow_error(spacing, order) > tolerance * (1 - 2 * _RUNG_SHARE) / 2:
            spacing = Spacing(reach, math.ceil(1.1 * spacing.per_octave))
        options.append(spacing)
    return min(options, key=lambda option: option.reach + option.per_octave)


def _narrow_error(spacing: Spacing, order: int) -> float:
    """Below one sample a derivative turns into a difference, faster than any Gaussian changes."""
    reach, per_octave = spacing
    sigmas = 2 ** (
        np.arange(-4 * per_octave - 2 * reach, 2 * per_octave + 2 * reach) / (2 * per_octave)
    )
    floored = np.maximum(sigmas, taps.least_width(order))
    rows = np.array([taps.centred_taps(sigma, 24, order) for sigma in floored])
    nodes = np.arange(1 - 2 * reach, 2 * reach, 2)
    weights = [
        np.prod([other / (other - node) for other in nodes if other != node]) for node in nodes
    ]
    middles = np.arange(2 * reach, len(sigmas) - 2 * reach)
    errors = np.tensordot(rows[middles[:, None] + nodes], weights, (1, 0)) - rows[middles]
    return float((abs(errors).sum(1) / 2 * sigmas[middles] ** order).max())


def _roughness(times: int, ndim: int, order: int) -> float:
    """Half the L1 norm of a kernel's derivative by the logarithm of its width, taken many `times`.

    That derivative is the kernel times a polynomial in ``u = r**2 / (2 * sigma**2)``, and u has a
    gamma distribution. Sampling makes a narrow kernel about as rough as one more dimension would.
    """
    u, factor = Polynomial([0, 1]), Polynomial([1])
    for _ in range(times):
        factor = (2 * u - ndim - 2 * order) * factor - 2 * u * factor.deriv()
    shape = (ndim + order + 1) / 2
    points = np.linspace(0.01, 80, 4000)
    density = points ** (shape - 1) * np.exp(-points)
    return (
        float(abs(factor(points)) @ density / density.sum()) * math.sqrt(math.factorial(order)) / 2
    )


def as_rungs(upright: Upright, tolerance: float) -> Upright:
    """With the accuracy that a rung needs, in a ladder of this tolerance."""
    own = min(tolerance * _RUNG_SHARE, PART_TOLERANCE)
    return upright._replace(tolerance=own, least_cut=0.0 if upright.order else _LEAST_CUT)


class _Rungs:
    """The ladder of one map, and the cells in which each rung has weight."""

    def __init__(
        self, driver: Driver, upright: Upright, spacing: Spacing, cells: _survey.Cells
    ) -> None:
        self.driver = driver
        self.form = Form.of(driver.widths)
        self._spacing = spacing
        self._floor = min(driver.spacing) / 2**_FLOOR_OCTAVES
        self._ceiling = max(
            taps.widest(upright.extents[axis]) * step
            for axis, step in zip(driver.axes, driver.spacing, strict=True)
        )
        distinct = checks.without_repeats(driver.widths)
        counts = [min(count, n) for count, n in zip(cells.counts, distinct.shape, strict=True)]
        low, high, _ = _survey.by_cells(distinct, None, cells._replace(counts=tuple(counts)))
        low, high = (
            np.log2(
                np.broadcast_to(ends, cells.counts).clip(self._floor, self._ceiling) / self._floor
            )
            for ends in (low, high)
        )
        self._first = np.where(high > 0, np.floor(low * spacing.per_octave) + 1 - spacing.reach, 0)
        self._last = np.where(high > 0, np.ceil(high * spacing.per_octave) - 1 + spacing.reach, 0)

    def span(self, wanted: Array) -> range:
        return range(int(self._first[wanted].min()), int(self._last[wanted].max()) + 1)

    def within(self, wanted: Array) -> Iterator[tuple[int, Array]]:
        """The number of each rung that has weight in `wanted` cells, and those cells."""
        for number in self.span(wanted):
            cells = wanted & (self._first <= number) & (number <= self._last)
            if cells.any():
                yield number, cells

    def filter_of(self, rung: Rung, upright: Upright) -> Upright:
        widths = (rung.width / step for step in self.driver.spacing)
        return upright.with_widths(dict(zip(self.driver.axes, widths, strict=True)))

    def rung(self, number: int, weighs_source: bool) -> Rung:
        reach, per_octave = self._spacing
        width = self._floor * 2 ** (number / per_octave)
        view = View(bytes_of(self.driver.widths), np.empty(0, np.int64))
        density = per_octave / math.log(2)
        return Rung(view, width, density, reach, self._floor, self._ceiling, weighs_source)


class Ladder(Method):
    """The `upright` filter gives the constant widths, and the tolerance of each rung."""

    dips = True

    def __init__(self, upright: Upright, drivers: Sequence[Driver], spacing: Spacing) -> None:
        self.dtype = upright.dtype
        self._upright = upright
        varying = {n for each in drivers for n, step in enumerate(each.widths.strides) if step}
        self._cells = _survey.cells_of(Form.of(drivers[0].widths), tuple(sorted(varying)))
        self._ladders = [_Rungs(driver, upright, spacing, self._cells) for driver in drivers]
        self._everywhere = np.ones(self._cells.counts, bool)
        self._check_count(max(_MOST_SAMPLES // (drivers[0].widths.size + _LAUNCH), _MOST_FILTERS))

    def level(self, source: Source, out: Array, ending: Ending) -> Array:
        # A length is not smooth in the width where it passes through 0, but its components are.
        if self._upright.combination != plan.SUM:
            sums = empty_like(source.values, self.dtype, len(self._upright.terms))
            for plane, term in zip(sums, self._upright.terms, strict=True):
                self._fill([term], source, plane, transposed=False)
        elif self._upright.order and source.has_gaps:
            sums = empty_like(out, self.dtype, 1)
            self.apply(source, sums[0])
        else:
            return super().level(source, out, ending)
        return finish(sums, out, self._upright.combination, source, ending)

    def apply(self, source: Source, out: Array) -> None:
        self._fill(self._upright.terms, source, out, transposed=False)

    def adjoint(self, source: Source, out: Array) -> None:
        source = source._replace(cval=source.cval if source.has_gaps else 0.0)
        self._fill(self._upright.terms, source, out, transposed=True)

    def blend(self, function: Callable[[Upright], Array], out: Array) -> None:
        """Interpolate any function of the constant filters, which is smooth in their widths."""
        self._check_count(_MOST_FILTERS)
        out[...] = 0
        _add_blend(function, self._upright, self._ladders, self._everywhere, out)

    def _fill(
        self, terms: Sequence[Orders], source: Source, out: Array, *, transposed: bool
    ) -> None:
        upright = self._upright._replace(terms=tuple(terms), combination=plan.SUM)
        out[...] = 0
        if upright.order and source.has_gaps:
            self._check_count(_MOST_FILTERS)
            if transposed:
                self._spread_fits(upright, self._ladders, self._everywhere, source, out)
            else:
                fit = functools.partial(_fitted, source, out)
                _add_blend(fit, upright, self._ladders, self._everywhere, out)
        elif len(self._ladders) == 1:
            self._add(upright, self._ladders, self._everywhere, source, out, transposed)
        else:
            for term in terms:
                single = upright._replace(terms=(term,))
                self._add(single, self._ladders, self._everywhere, source, out, transposed)

    def _add(
        self,
        upright: Upright,
        ladders: Sequence[_Rungs],
        wanted: Array,
        source: Source,
        out: Array,
        transposed: bool,
    ) -> None:
        """Each rung of the first ladder filters its own axes once, for all rungs of the rest."""
        ladder, *rest = ladders
        later = {axis for each in rest for axis in each.driver.axes}
        own = upright.along(set(range(out.ndim)) - later)
        remaining = upright.along(later)
        for number, cells in ladder.within(wanted):
            rung = ladder.rung(number, transposed)
            method = separable(ladder.filter_of(rung, own))
            if not rest:
                method.add_rung(source, out, rung, ladder.form, self._cells, cells.ravel())
                continue
            part, between = np.zeros_like(out), np.zeros_like(out)
            if transposed:
                add_weighted(source, part, rung, ladder.form)
                self._add(remaining, rest, cells, Source(part), between, transposed)
                method.adjoint(Source(between), part)
                out += part
            else:
                method.apply(source, between)
                filtered = Source(between, cval=0.0 if own.order else source.outside)
                self._add(remaining, rest, cells, filtered, part, transposed)
                add_weighted(Source(part), out, rung, ladder.form)

    def _spread_fits(
        self, upright: Upright, ladders: Sequence[_Rungs], wanted: Array, source: Source, out: Array
    ) -> None:
        """The adjoint of a blend of fits."""
        if not ladders:
            part = np.empty_like(out)
            separable(upright).adjoint(source, part)
            out += part
            return
        ladder, *rest = ladders
        for number, cells in ladder.within(wanted):
            rung = ladder.rung(number, True)
            part = np.zeros_like(out)
            add_weighted(source, part, rung, ladder.form)
            inner = ladder.filter_of(rung, upright)
            self._spread_fits(inner, rest, cells, source._replace(values=part), out)

    def _check_count(self, limit: float) -> None:
        def count(ladders: Sequence[_Rungs], wanted: Array) -> int:
            if len(ladders) == 1:
                return len(ladders[0].span(wanted))
            total = 0
            for _, cells in ladders[0].within(wanted):
                total += count(ladders[1:], cells)
                if total > limit:
                    break
            return total

        if len(self._ladders) > 1 and count(self._ladders, self._everywhere) > limit:
            raise ValueError(
                f"sigma has {len(self._ladders)} different maps, whose widths combine into more "
                f"than the limit of {limit:.0f} constant filters; give the same map for several "
                "axes, narrow the range of each, or raise tolerance"
            )


def _add_blend(
    function: Callable[[Upright], Array],
    upright: Upright,
    ladders: Sequence[_Rungs],
    wanted: Array,
    out: Array,
) -> None:
    ladder, *rest = ladders
    for number, cells in ladder.within(wanted):
        rung = ladder.rung(number, False)
        inner = ladder.filter_of(rung, upright)
        if rest:
            part = np.zeros_like(out)
            _add_blend(function, inner, rest, cells, part)
        else:
            part = function(inner)
        add_weighted(Source(part), out, rung, ladder.form)


def _fitted(source: Source, like: Array, upright: Upright) -> Array:
    """Beside gaps a derivative is not separable, so each set of widths is filtered whole."""
    result = np.empty_like(like)
    separable(upright).apply(source, result)
    return result
