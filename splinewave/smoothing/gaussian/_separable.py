"""One upright kernel for all samples: a width, and perhaps a derivative, along each axis."""

import functools
import itertools
import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._typing import Array, DType
from splinewave.jit.core.modes import CONSTANT, REFLECT, WRAP
from splinewave.jit.core.views import Form
from splinewave.jit.gaussian import plan
from splinewave.jit.gaussian.plan import Fit, Rung
from splinewave.smoothing.gaussian import _survey, taps
from splinewave.smoothing.gaussian._job import Cells, Forms, Task, Term
from splinewave.smoothing.gaussian._method import Method
from splinewave.smoothing.gaussian._pipeline import EVERYWHERE
from splinewave.smoothing.gaussian._stages import Along, Stages, takes_one_launch
from splinewave.smoothing.gaussian.source import (
    ALL,
    PRESENCE,
    UNCHANGED,
    Ending,
    Source,
    empty_like,
    finish,
    form_of,
)
from splinewave.smoothing.gaussian.taps import Extent, Profile

Orders = tuple[int, ...]

# In samples. A narrower Gaussian has under 1e-12 of its weight on the next sample.
NARROWEST = 0.13
# In samples, for each sample that a one-sided fit needs. The last then weighs 1e-5 or more.
_STURDY = 0.2
# A polynomial that is fitted beside gaps may have this many terms, as a sextic in 3-D has.
_MOST_TERMS = 84
# Decimated moments are only so exact that a smaller pivot means nothing.
_LEAST_PIVOT = 1e4 * taps.MOMENT_ERROR
# The small tiles that follow cells are slower, so above this share of them all are filtered.
_MOST_CELLS = 0.7
_FLOAT64 = np.dtype(np.float64)


class Upright(NamedTuple):
    """A separable filter. Each tuple has an entry for every axis of the array."""

    sigmas: tuple[float, ...]  # in samples
    extents: tuple[Extent, ...]
    steps: tuple[float, ...]  # the signed spacing, by which derivatives are divided
    terms: tuple[Orders, ...]  # the derivatives, which all have the same total order
    combination: int  # of the terms, as `jit.gaussian.plan` names them
    tolerance: float
    dtype: DType  # of the sums
    least_cut: float = 0.0  # as in a `Profile`
    sensitivities: tuple[float, float] = (0.0, 0.0)  # as in a `Plan`

    @property
    def order(self) -> int:
        return sum(self.terms[0])

    def with_widths(self, widths: dict[int, float]) -> "Upright":
        sigmas = (widths.get(axis, sigma) for axis, sigma in enumerate(self.sigmas))
        return self._replace(sigmas=tuple(sigmas))

    def along(self, axes: Collection[int]) -> "Upright":
        """The factor that acts on these axes."""
        others = [n for n in range(len(self.sigmas)) if n not in axes]
        terms = (tuple(k * (n in axes) for n, k in enumerate(term)) for term in self.terms)
        return self.with_widths(dict.fromkeys(others, 0.0))._replace(terms=tuple(terms))

    def sturdier(self) -> "Upright":
        """Widened until the samples that a one-sided fit needs have more weight than rounding."""
        least = _STURDY * (self.order + 1) if self.order else 0.0
        return self.with_widths({n: max(self.sigmas[n], least) for n in self.profiles()})

    def profiles(self) -> dict[int, Profile]:
        """Of the axes that are filtered. They share the tolerance."""
        orders = [tuple(sorted(set(each))) for each in zip(*self.terms, strict=True)]
        axes = [n for n, sigma in enumerate(self.sigmas) if sigma >= NARROWEST or any(orders[n])]
        # An error along one axis grows by the norm of the taps along the others.
        norms = {n: math.sqrt(math.factorial(orders[n][-1])) for n in axes}
        growth = max(math.prod(norms[n] for n in axes if term[n]) for term in self.terms)
        profiles = {}
        for n in axes:
            sigma = min(self.sigmas[n], taps.widest(self.extents[n], self.order))
            profiles[n] = Profile(
                sigma, self.tolerance / len(axes) / growth, orders[n], 0, self.least_cut
            )
        return profiles

    def reach(self) -> list[int]:
        """Along each axis, the farthest sample that can matter, with or without gaps."""
        reaches = [0] * len(self.sigmas)
        for n, profile in self.sturdier().profiles().items():
            beside_gaps = profile._replace(moments=2 * self.order)
            reaches[n] = max(taps.reach_of(profile), taps.reach_of(beside_gaps))
        return reaches


@functools.lru_cache(256)
def separable(upright: Upright) -> "Separable":
    return Separable(upright)


class Separable(Method):
    """It plans a launch for each layout of the arrays when it first meets that."""

    inspects = True

    def __init__(self, upright: Upright) -> None:
        self.dtype = upright.dtype
        self._upright = upright
        self._order = upright.order
        self._profiles = upright.profiles()
        self._filters = self._alongs(self._profiles)
        self._variants = [
            tuple(
                self._profiles[n].orders.index(k) if n in self._profiles else 0
                for n, k in enumerate(term)
            )
            for term in upright.terms
        ]
        self._combination = upright.combination if self._order else plan.RATIO
        self._is_symmetric = all(map(self._is_symmetric_along, self._profiles))
        self._stages = functools.lru_cache(8)(self._planned)
        self._fit_stages = functools.lru_cache(8)(self._planned_fit)
        self._level_stages = functools.lru_cache(8)(self._planned_level)

    def level(self, source: Source, out: Array, ending: Ending) -> Array:
        values, mask, has_gaps = source.values, source.mask, source.has_gaps
        # Gaps first spread over `out` as NaN, which a fit then replaces.
        can_fit = self._order and out.dtype.kind == "f"
        if self._order and has_gaps and not can_fit:
            sums = empty_like(out, self.dtype, 1)
            report = self.level(source, sums[0], UNCHANGED)
            return np.asarray(report | finish(sums, out, plan.EACH, source, ending))
        # Plain tuples are quicker to make than the forms for which they pass.
        stages, finds_gaps = self._level_stages(
            (values.shape, values.strides, values.dtype),
            (out.shape, out.strides, out.dtype),
            None if mask is None else Form.of(mask),
            has_gaps,
        )
        report = stages.run(source, out, ending if finds_gaps else ending.with_any_gaps)
        if finds_gaps or not report[plan.GAPS] or report[plan.HUGE]:
            return report
        if not can_fit:
            return self.level(source._replace(has_gaps=True), out, ending)
        self._fit_beside_gaps(source, out, ending)
        return report

    def flux(self, source: Source, out: Array, ending: Ending) -> Array:
        """If the report tells of gaps, the result is void."""
        if self._is_symmetric:
            return self._run(source, out, Task(combination=plan.SUM), ending.with_any_gaps)
        if self._needs_no_ending(out, ending):
            return self._spread(source, out)
        sums = empty_like(out, self.dtype, 1)
        report = self._spread(source, sums[0])
        return np.asarray(report | finish(sums, out, plan.EACH, source, ending.with_any_gaps))

    def apply(self, source: Source, out: Array) -> None:
        if self._order and source.has_gaps:
            self.level(source, out, UNCHANGED)
        else:
            self._run(source, out, Task(combination=self._upright.combination), UNCHANGED)

    def adjoint(self, source: Source, out: Array) -> None:
        if self._order and source.has_gaps:
            self._spread_fits(source, out)
        else:
            self.flux(source._replace(cval=0.0), out, UNCHANGED)

    def add_rung(
        self, source: Source, out: Array, rung: Rung, widths: Form, cells: Cells, wanted: Array
    ) -> None:
        """Add the filter or its adjoint, by the weights that the `rung` has in `wanted` cells."""
        task = Task(combination=plan.SUM, adds=True, widths=widths, cells=cells)
        if np.count_nonzero(wanted) > _MOST_CELLS * wanted.size:
            task = task._replace(cells=None)
            wanted = EVERYWHERE
        forms = Forms(Form.of(source.values), Form.of(out), form_of(source.mask))
        transposed = rung.weighs_source and not self._is_symmetric
        stages = self._stages(forms, source.part, task, transposed, rung.weighs_source)
        stages.run(source, out, UNCHANGED, rung, wanted)

    def _run(
        self, source: Source, out: Array, task: Task, ending: Ending, transposed: bool = False
    ) -> Array:
        forms = Forms(Form.of(source.values), Form.of(out), form_of(source.mask))
        return self._stages(forms, source.part, task, transposed).run(source, out, ending)

    def _spread(self, source: Source, out: Array) -> Array:
        folds = any(self._upright.extents[n].mode != CONSTANT for n in self._profiles)
        if folds:
            out[...] = 0
        return self._run(source, out, Task(combination=plan.SUM, adds=folds), UNCHANGED, True)

    def _planned(
        self, forms: Forms, part: int, task: Task, transposed: bool, weighs_source: bool = False
    ) -> Stages:
        terms = [(int(part == PRESENCE), variants) for variants in self._variants]
        task = task._replace(gaps=plan.SPREAD if part == ALL else plan.SPLIT)
        return Stages(forms, self._filters, terms, self.dtype, task, transposed, weighs_source)

    def _planned_level(
        self, source: Any, target: Any, mask: Form | None, has_gaps: bool
    ) -> tuple[Stages, bool]:
        """Also whether it deals with gaps. Otherwise they spread, and the report says so."""
        forms = Forms(Form(*source), Form(*target), mask)
        gaps = plan.SPREAD
        if not self._order and takes_one_launch(forms.source, self._filters):
            gaps = plan.SPLIT_NEARBY
        elif not self._order and has_gaps:
            gaps = plan.SPLIT
        roots = range(1 if gaps == plan.SPREAD else 2)
        terms = [(root, variants) for root in roots for variants in self._variants]
        task = Task(gaps, self._combination, sensitivities=self._upright.sensitivities)
        return Stages(forms, self._filters, terms, self.dtype, task), gaps != plan.SPREAD

    def _alongs(self, profiles: dict[int, Profile]) -> list[Along]:
        filters = [Along()] * len(self._upright.sigmas)
        for n, profile in profiles.items():
            extent = self._upright.extents[n]
            step = self._upright.steps[n]
            first, *rest = taps.bands_of(profile, extent)
            if not profile.moments:
                first = first.scaled(step ** -np.array(profile.orders, float))
            filters[n] = Along(
                (first, *rest), extent.mode, taps.reach_of(profile), taps.step_of(profile)
            )
        return filters

    def _is_symmetric_along(self, axis: int) -> bool:
        profile = self._profiles[axis]
        is_even = all(order % 2 == 0 for order in profile.orders)
        keeps_symmetry = self._upright.extents[axis].mode in (REFLECT, WRAP, CONSTANT)
        return is_even and keeps_symmetry and taps.step_of(profile) == 1

    def _fit_beside_gaps(self, source: Source, out: Array, ending: Ending) -> None:
        """Replace the NaN that the gaps have spread over `out`."""
        planes = out if out.ndim > source.values.ndim else out[None]
        cells = _survey.cells_of(Form.of(planes[0]), range(source.values.ndim))
        spoiled = np.any([_survey.by_cells(each, None, cells).has_gaps for each in planes], 0)
        forms = Forms(Form.of(source.values), Form.of(out), form_of(source.mask))
        stages = self._fit_stages(forms, self._upright.combination, cells)
        stages.run(source, out, ending, None, spoiled.ravel())
        if (sturdier := self._upright.sturdier()) != self._upright:
            separable(sturdier)._fit_beside_gaps(source, out, ending)

    def _spread_fits(self, source: Source, out: Array) -> None:
        """A fit is a weighted sum of moments, so its adjoint spreads each weight by its moment."""
        powers = self._powers(self._order)
        filters = self._moment_filters()
        weights = empty_like(out, _FLOAT64, len(powers))
        forms = Forms(Form.of(source.values), Form.of(weights), form_of(source.mask))
        self._fit_stages(forms, plan.FIT_WEIGHTS, None).run(source, weights, UNCHANGED)
        total = np.zeros(out.shape)
        task = Task(combination=plan.SUM, adds=True)
        for plane, power in zip(weights, powers, strict=True):
            amounts = np.nan_to_num(plane * source.values)
            forms = Forms(Form.of(amounts), Form.of(total))
            stages = Stages(forms, filters, [(0, power)], _FLOAT64, task, transposed=True)
            stages.run(Source(amounts), total, UNCHANGED)
        out[...] = total

    def _moment_filters(self) -> list[Along]:
        moments = 2 * self._order
        return self._alongs({n: p._replace(moments=moments) for n, p in self._profiles.items()})

    def _powers(self, degree: int) -> list[Orders]:
        """Of the monomials in the filtered axes, from the lowest degree up to this one."""
        powers = []
        for total in range(degree + 1):
            for axes in itertools.combinations_with_replacement(self._profiles, total):
                powers.append(tuple(map(axes.count, range(len(self._filters)))))
        return powers

    def _planned_fit(self, forms: Forms, combination: int, cells: Cells | None) -> Stages:
        count = math.comb(self._order + len(self._profiles), self._order)
        if count > _MOST_TERMS:
            raise ValueError(
                f"beside missing samples, a derivative of total order {self._order} over "
                f"{len(self._profiles)} axes needs a fit of {count} terms, and the limit is "
                f"{_MOST_TERMS}; fill the gaps first, or lower order"
            )
        of_presence = self._powers(2 * self._order)
        of_data = self._powers(self._order)
        terms: list[Term] = [(1, power) for power in of_presence]
        terms += [(0, power) for power in of_data]
        fit = self._normal_equations(of_presence, of_data, combination)
        task = Task(plan.SPLIT, plan.FIT, cells=cells, sensitivities=self._upright.sensitivities)
        return Stages(forms, self._moment_filters(), terms, _FLOAT64, task, fit=fit)

    def _normal_equations(
        self, of_presence: Sequence[Orders], of_data: Sequence[Orders], combination: int
    ) -> Fit:
        node = {power: number for number, power in enumerate(of_presence)}
        moments, sums, gains = [], [], []
        for wanted in self._upright.terms:
            basis = [power for power in of_data if power != wanted] + [wanted]
            moments.append([[node[tuple(np.add(a, b).tolist())] for a in basis] for b in basis])
            sums.append([len(of_presence) + of_data.index(power) for power in basis])
            gains.append(1.0)
            for n, profile in self._profiles.items():
                unit = taps.moment_unit(profile) * self._upright.steps[n]
                gains[-1] *= math.factorial(wanted[n]) / unit ** wanted[n]
        profiles = [p._replace(moments=2 * self._order) for p in self._profiles.values()]
        is_exact = all(taps.step_of(profile) == 1 for profile in profiles)
        extents = [self._upright.extents[n] for n in self._profiles]
        share = taps.share_inside([profile.sigma for profile in profiles], extents)
        least_pivot = 0.0 if is_exact else _LEAST_PIVOT * share
        return Fit(np.array(moments), np.array(sums), np.array(gains), least_pivot, combination)
