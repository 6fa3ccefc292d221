"""The one place where a method is chosen, by the structure of the kernels.

1. Widths that all samples share along the axes: `Separable`. A mean under a vast one, along a long
   axis, counts as a map.
2. One oblique kernel: `Oblique`, unless it is very long for its width.
3. Any other ellipses or ellipsoids: `Lattice`.
4. A derivative under maps of widths: `Ladder`.
5. Smoothing under maps of widths is split as far as that is exact. The axes with a constant width
   go first. Next comes each axis whose map does not vary along those that remain. It gets `Profile`
   if the map follows one axis and is narrow enough, and otherwise `Lines`. If one map drives the
   rest, they get `Ladder`. Several get `Lattice`, or nested ladders if there are over three axes or
   a width of over 1024 samples.
"""

import functools
import math
from collections.abc import Sequence

from splinewave._core import checks
from splinewave.smoothing.gaussian import _ladder, _lattice, _lines, _oblique
from splinewave.smoothing.gaussian._method import Chain, Method
from splinewave.smoothing.gaussian._problem import PART_TOLERANCE, Problem, Varying
from splinewave.smoothing.gaussian._profile import Profile
from splinewave.smoothing.gaussian._separable import Upright, separable
from splinewave.smoothing.gaussian.kernels import LONGEST_PROFILE, MAX_THIN_SIGMA

# In samples: up to these widths, a profile along its own axis and along another beats `Lines`.
_WIDEST_OWN, _WIDEST_OTHER = 16, 32
# Below this tolerance a table of taps is in float64 and long, and `Lines` is quicker.
_LEAST_TABULATED = 1e-5


def method_for(problem: Problem) -> Method:
    if not problem.varying:
        return separable(problem.upright)
    if design := _oblique_design(problem):
        axes = tuple(each.axis for each in problem.varying)
        return _oblique.Oblique(design, axes, problem.upright.extents, problem.dtype)
    if problem.form != "axes":
        return _on_lattices(problem, problem.varying, problem.tolerance)
    if problem.order:
        return _on_ladders(problem, problem.varying, problem.upright, problem.tolerance)
    return functools.reduce(Chain, _smoothing_stages(problem))


def reaches(problem: Problem) -> list[int]:
    """Along each axis of the array, the farthest sample that can matter to any of the methods."""
    varying = problem.varying
    count = len(problem.varying)
    if not varying:
        return problem.upright.reach()
    constant, tolerance = problem.constant_part()
    if design := _oblique_design(problem):
        own = design.reach(count)
    elif problem.form != "axes":
        own = [_lattice.Accuracy.of(tolerance, count).reach(each.widest) for each in varying]
    else:
        own = [math.ceil(_lines.REACH * min(each.widest, _lines.WIDEST)) + 2 for each in varying]
    found = constant.reach()
    for each, reach in zip(varying, own, strict=True):
        found[each.axis] = reach
    if problem.form != "axes" or (count == 1 and not problem.order):
        return found
    widths = {each.axis: each.widest * _ladder.OVERSHOOT for each in varying}
    rungs = _ladder.as_rungs(problem.upright.with_widths(widths), tolerance / count)
    return list(map(max, found, rungs.reach()))


def pitch(problem: Problem) -> int:
    """Windows that start on its multiples give the results of the whole."""
    if problem.form != "axes" or problem.order or not problem.varying:
        return 1
    return _lines.pitch_of(min(max(each.widest for each in problem.varying), _lines.WIDEST))


def _oblique_design(problem: Problem) -> _oblique.Design | None:
    if not problem.matrix:
        return None
    return _oblique.designed(problem.matrix, problem.tolerance, problem.dtype)


def _smoothing_stages(problem: Problem) -> list[Method]:
    constant, tolerance = problem.constant_part()
    stages: list[Method] = [separable(constant)] if constant.profiles() else []
    rest = list(problem.varying)
    while free := [each for each in rest if _may_go_first(problem, each, rest)]:
        stages.append(_along_one_axis(problem, free[0], tolerance))
        rest.remove(free[0])
    is_small = len(rest) <= 3 and all(each.widest <= MAX_THIN_SIGMA for each in rest)
    if len({each.name for each in rest}) > 1 and is_small:
        stages.append(_on_lattices(problem, rest, tolerance))
    elif rest:
        stages.append(_on_ladders(problem, rest, constant.along(()), tolerance))
    return stages


def _followed_axes(problem: Problem, varying: Varying) -> list[int]:
    """Those along which its map changes."""
    distinct = checks.without_repeats(problem.maps[varying.name])
    return [axis for axis, length in enumerate(distinct.shape) if length > 1]


def _may_go_first(problem: Problem, varying: Varying, rest: Sequence[Varying]) -> bool:
    followed = _followed_axes(problem, varying)
    return not any(other.axis in followed for other in rest if other is not varying)


def _along_one_axis(problem: Problem, varying: Varying, tolerance: float) -> Method:
    axis, extent, step, widest, _, name, bulk = varying
    widths = problem.maps[name]
    if bulk and widths.ndim > 1 and tolerance >= _LEAST_TABULATED:
        # A window may have only one entry of the profile.
        by = (_followed_axes(problem, varying) or [widths.shape.index(1)])[0]
        is_bounded = bulk.widest <= MAX_THIN_SIGMA or extent.length <= LONGEST_PROFILE
        is_cheap = is_bounded and bulk.mean <= _WIDEST_OTHER
        if bulk.widest <= _WIDEST_OWN if by == axis else is_cheap:
            error = min(tolerance / 2, PART_TOLERANCE) / len(problem.varying)
            return Profile(widths, abs(step), axis, by, extent, error, problem.dtype)
    return _lines.Lines(widths, abs(step), widest, axis, extent, problem.dtype)


def _on_ladders(
    problem: Problem, varying: Sequence[Varying], upright: Upright, tolerance: float
) -> Method:
    drivers = _ladder.drivers_of(problem, varying)
    tolerance /= len(drivers)
    spacing = _ladder.spacing_for(tolerance, max(len(each.axes) for each in drivers), problem.order)
    return _ladder.Ladder(_ladder.as_rungs(upright, tolerance), drivers, spacing)


def _on_lattices(problem: Problem, varying: Sequence[Varying], tolerance: float) -> Method:
    names = [each.name for each in varying] if problem.form == "axes" else list(problem.maps)
    maps = [problem.maps[name] for name in names]
    return _lattice.Lattice(problem.form, maps, varying, tolerance, problem.dtype)
