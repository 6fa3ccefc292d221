"""Sums under the squared weights of a Gaussian, which carry independent errors through it.

A squared Gaussian is one of half the variance, times a gain. That stops being so where a border
folds a kernel onto itself, because a sample's weights then add before they are squared. There:

- One upright kernel is corrected along each axis, by the rows of its matrix near the ends.
- Maps of upright kernels interpolate between such constant filters.
- Oblique kernels are applied to combs of samples, so far apart that no kernel meets two.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from splinewave._core import checks
from splinewave._core.borders import MODES
from splinewave._typing import Array
from splinewave.jit.core.modes import CONSTANT, WRAP
from splinewave.smoothing.gaussian import _ladder
from splinewave.smoothing.gaussian._problem import Problem
from splinewave.smoothing.gaussian._separable import NARROWEST, Upright
from splinewave.smoothing.gaussian.calls import Call
from splinewave.smoothing.gaussian.engine import filtered
from splinewave.smoothing.gaussian.filters import gaussian_filter1d
from splinewave.smoothing.gaussian.kernels import distinct_entries

# Of the filter of half the variance. A sample with 1e4 times its neighbours' variance needs it.
_TOLERANCE = 1e-6
# In sigma: how far from an end a kernel meets its own image, and how far it reaches.
_FOLDED, _REACH = 4, 6
# Exact rows lie at most this many sigma apart. A cubic spline between them is within 0.5%.
_ROW_STEP = 1 / 8
# The samples of exact rows that are held at once.
_BATCH = 2**20
# Rungs for the steep tails of a squared kernel.
_RUNGS = _ladder.Spacing(reach=5, per_octave=8)
# In sigma. Two samples this far apart have a product of weights under 5e-6 of the peak's square.
_APART = 7
# In samples². Half of a thinner oblique kernel would be widened to keep it connected.
_LEAST_VARIANCE = 2 * 0.25**2
# The samples that combs may filter in all, and what a call costs in samples.
_MOST_SAMPLES, _CALL = 4e8, 2e4


def squared_sums(call: Call, values: Array) -> Array | None:
    """For float64 `values` without gaps, and 0 outside. None if only `by_combs` can tell."""
    kernels = call.describe(**call.maps)
    problem = Problem(call.stack, kernels, call.options, values.dtype)
    if not problem.varying:
        return _of_one_kernel(values, problem.upright)
    if not _folds(problem) and (gains := _gains(problem)) is not None:
        half = {
            name: np.multiply(each, 0.5 if name == "covariance" else 0.5**0.5, dtype=float)
            for name, each in call.maps.items()
        }
        options = call.options._replace(tolerance=_TOLERANCE)
        means = filtered(values, call.stack.layout, call.describe(**half), options)
        return np.asarray(gains * means)
    if problem.form != "axes":
        return None
    result = np.empty_like(values)
    ladder = _ladder.Ladder(problem.upright, _ladder.drivers_of(problem, problem.varying), _RUNGS)
    ladder.blend(functools.partial(_of_one_kernel, values), result)
    return result


def by_combs(call: Call, apply: Callable[[Array], Array], variances: Array) -> Array:
    """The variance of the result of any linear filter that reaches as far as the call's."""
    layout, shape = call.stack.layout, variances.shape
    teeth = [np.zeros(length, int) for length in shape]
    for axis, sigma in zip(layout.axes, call.describe(**call.maps).widest, strict=True):
        # Equal blocks keep the teeth apart across a wrapped border too.
        blocks = max(int(shape[axis] / (_APART * sigma + 3)), 1)
        parts = np.array_split(teeth[axis], blocks)
        teeth[axis] = np.concatenate([np.arange(len(part)) for part in parts])
    counts = [int(each.max()) + 1 for each in teeth]
    if math.prod(counts) * (variances.size + _CALL) > _MOST_SAMPLES:
        raise ValueError(
            f"the variance under these oblique kernels with mode={layout.borders.modes} needs "
            f'{math.prod(counts)} filters, too many for the shape {shape}; use mode="constant" '
            "with cval=nan, and kernels whose least sigma is over 0.36 samples"
        )
    errors, total = np.sqrt(variances), np.zeros(shape)
    for numbers in np.ndindex(*counts):
        comb = np.ix_(*(each == n for each, n in zip(teeth, numbers, strict=True)))
        probe = np.zeros(shape)
        probe[comb] = errors[comb]
        total += np.square(apply(probe))
    return total


def _along_axis(values: Array, axis: int, sigma: float, mode: int) -> Array:
    """The sums for one width in samples, along one axis of float64 `values`."""
    if sigma < NARROWEST:
        return values
    lines, length = np.moveaxis(values, axis, -1), values.shape[axis]
    zone = math.ceil(_FOLDED * sigma) + 1
    side = zone + math.ceil(_REACH * sigma) + 1
    if length <= 2 * side:
        return np.moveaxis(_exact_rows(lines, range(length), sigma, mode), -1, axis)
    result = gaussian_filter1d(lines, sigma / math.sqrt(2), mode=MODES[mode])
    result *= _gain(np.float64(sigma))
    if mode not in (WRAP, CONSTANT):
        result[..., :zone] = _exact_rows(lines[..., :side], range(zone), sigma, mode)
        result[..., -zone:] = _exact_rows(lines[..., -side:], range(side - zone, side), sigma, mode)
    return np.moveaxis(result, -1, axis)


def _of_one_kernel(values: Array, upright: Upright) -> Array:
    for axis, (sigma, extent) in enumerate(zip(upright.sigmas, upright.extents, strict=True)):
        values = _along_axis(values, axis, sigma, extent.mode)
    return values


def _exact_rows(lines: Array, rows: range, sigma: float, mode: int) -> Array:
    """The adjoint of an impulse is a row of the filter's matrix."""
    from scipy.interpolate import make_interp_spline

    count = min(max(math.ceil(len(rows) / (_ROW_STEP * sigma)), 3) + 1, len(rows))
    nodes = np.linspace(rows[0], rows[-1], count).round().astype(int)
    sums, batch = np.empty((*lines.shape[:-1], count)), max(_BATCH // lines.shape[-1], 1)
    for first in range(0, count, batch):
        impulses = (np.arange(lines.shape[-1]) == nodes[first : first + batch, None]).astype(float)
        weights = gaussian_filter1d(impulses, sigma, conserve="flux", mode=MODES[mode])
        sums[..., first : first + batch] = lines @ np.square(weights).T
    if count == len(rows):
        return sums
    if sums.size < count**2:
        return np.asarray(make_interp_spline(nodes, sums, axis=-1)(rows))
    return np.asarray(sums @ make_interp_spline(nodes, np.eye(count))(rows).T)


def _folds(problem: Problem) -> bool:
    widest = dict(enumerate(problem.upright.sigmas))
    widest |= {each.axis: each.widest for each in problem.varying}
    return any(
        widest[axis] >= NARROWEST
        and extent.mode != CONSTANT
        and (extent.mode != WRAP or extent.length < 2 * _FOLDED * widest[axis] + 3)
        for axis, extent in enumerate(problem.upright.extents)
    )


def _gains(problem: Problem) -> Array | None:
    """The sum of each kernel's squared weights, unless an oblique one is too thin."""
    maps = {name: checks.without_repeats(each) for name, each in problem.maps.items()}
    if problem.form == "axes":
        widths = [maps[each.name] / np.float64(abs(each.step)) for each in problem.varying]
        return np.asarray(math.prod(map(_gain, [*widths, *np.array(problem.upright.sigmas)])))
    steps, entries = [each.step for each in problem.varying], np.broadcast_arrays(*maps.values())
    matrices = np.empty((*entries[0].shape, len(steps), len(steps)))
    for (row, column), entry in zip(distinct_entries(len(steps)), entries, strict=True):
        matrices[..., row, column] = matrices[..., column, row] = entry / steps[row] / steps[column]
    variances = np.linalg.eigvalsh(matrices)
    if (least := variances[..., 0].min()) < _LEAST_VARIANCE:
        return None
    integral = np.sqrt(4 * math.pi * variances).prod(-1)
    return np.asarray(_aliases(matrices / 2, least / 2) / _aliases(matrices, least) ** 2 / integral)


def _gain(sigma: Array | np.float64) -> Array:
    """Along one axis. A narrow Gaussian has a short sum, and a wide one a short Fourier series."""
    narrow, wide = np.clip(sigma, 0.1, 0.6), np.maximum(sigma, 0.6)
    with np.errstate(under="ignore", over="ignore"):
        weights = [np.exp(-0.5 * (offset / narrow) ** 2) for offset in (1, 2, 3)]
        alias = np.exp(-np.square(math.pi * wide))
        direct = (1 + 2 * sum(np.square(weights))) / (1 + 2 * sum(weights)) ** 2
        series = (1 + 2 * alias) / (1 + 2 * alias**2) ** 2 / (2 * math.sqrt(math.pi) * wide)
    return np.where(sigma < 0.6, direct, series)


def _aliases(matrices: Array, least: float) -> Array:
    """A sampled Gaussian's sum over its integral, to 1e-4, by Poisson's formula."""
    farthest, total = math.log(1e5) / (2 * math.pi**2 * least), np.zeros(matrices.shape[:-2])
    orders: Sequence[int] = range(-math.isqrt(int(farthest)), math.isqrt(int(farthest)) + 1)
    for wave in itertools.product(orders, repeat=matrices.shape[-1]):
        if np.dot(wave, wave) <= farthest:
            with np.errstate(under="ignore"):
                total += np.exp(-2 * math.pi**2 * (matrices @ np.array(wave, float) @ wave))
    return total
