"""The weights of a Gaussian, its derivatives and its moments along one axis.

A narrow Gaussian is summed directly. A wide one is two of half the variance: the first decimates
the axis, and the second interpolates it again. One that outreaches its axis is folded onto it.
"""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.polynomial import hermite_e

from splinewave._typing import Array
from splinewave.jit.core.modes import CONSTANT, MIRROR, NEAREST, period
from splinewave.smoothing.gaussian.bands import Band

# Decimating pays from this step on.
_LEAST_STEP = 3
# A Gaussian as wide as this many periods is flat.
FLAT_PERIODS = 1.5
# Against one this many times as wide as an axis that does not repeat, the axis is a point.
ENDLESS_LENGTHS = 1e9
# And one this many times as wide is flat over the axis, which is all that an open border leaves.
_FLAT_LENGTHS = 2e3
# The most by which the highest pivot of a fit may fall below the mass of its kernel.
_MOMENT_RANGE = 1e6
# A decimated axis up to this long is left whole, under one dense matrix.
_SHORT_AXIS = 32
# Below this share of the error, a Gaussian reaches at least as far as SciPy's.
LIKE_SCIPY = 3e-4
# The error of wide moments, which the normal equations amplify.
MOMENT_ERROR = 1e-13


class Profile(NamedTuple):
    """What to compute along an axis. Widths are in samples."""

    sigma: float
    error: float  # allowed, as a share of the data's range over ``sigma ** order``
    orders: tuple[int, ...] = (0,)  # of the derivative in each variant
    # If given, variant k is instead the weights of those derivatives times (offset / unit)^k.
    moments: int = 0
    least_cut: float = 0.0  # a direct sum goes at least this many sigma out


class Extent(NamedTuple):
    """An axis, and the index of its first sample in the whole image."""

    length: int
    mode: int
    origin: int = 0
    is_open: bool = False  # whether a constant outside is missing


def gaussian(offsets: Array, sigma: float) -> Array:
    """With a peak of 1."""
    with np.errstate(under="ignore"):
        return np.exp(-0.5 * np.square(offsets / max(sigma, 0.01)))


def least_width(order: int) -> float:
    """Below this width, a derivative is its central difference to within 1e-8."""
    return math.sqrt((2 * math.ceil(order / 2) + 1) / 41) if order else 0.0


def widest(extent: Extent, order: int = 0) -> float:
    """The width from which a wider Gaussian gives the same result.

    Within open borders, a fit of some `order` stops sooner, before rounding swamps its moments.
    """
    if extent.is_open and order:
        return float(max(_MOMENT_RANGE ** (0.5 / order) / 4, 0.5) * extent.length)
    if extent.mode in (NEAREST, CONSTANT):
        return (_FLAT_LENGTHS if extent.is_open else ENDLESS_LENGTHS) * extent.length
    return FLAT_PERIODS * period(extent.length, extent.mode)


def share_inside(sigmas: Sequence[float], extents: Sequence[Extent]) -> float:
    """Roughly, that of a kernel which open borders leave."""
    share = 1.0
    for sigma, extent in zip(sigmas, extents, strict=True):
        if extent.is_open:
            share *= extent.length / max(
                math.sqrt(2 * math.pi) * min(sigma, widest(extent)), extent.length
            )
    return share


def moment_unit(profile: Profile) -> float:
    """The distance that counts as 1 in a moment."""
    return max(profile.sigma, 1.0)


def fitted_taps(offsets: Array, weights: Array, order: int) -> Array:
    """They give the derivative of the polynomial of that degree which fits best under `weights`."""
    if not order:
        return np.asarray(weights / weights.sum())
    unit = math.sqrt(max(weights @ np.square(offsets) / weights.sum(), 1))
    # With the heaviest rows first, Householder's QR keeps the digits of the lightest.
    heaviest = np.argsort(-weights, kind="stable")
    roots = np.sqrt(weights[heaviest])
    powers = np.vander(offsets[heaviest] / unit, order + 1, increasing=True)
    orthogonal, triangular = np.linalg.qr(roots[:, None] * powers)
    taps = np.empty(len(offsets))
    taps[heaviest] = roots * orthogonal[:, -1] / triangular[-1, -1]
    taps *= math.factorial(order) / unit**order
    return np.asarray(taps + (-1) ** order * taps[::-1]) / 2


def centred_taps(sigma: float, radius: int, order: int) -> Array:
    offsets = np.arange(-radius, radius + 1.0)
    return fitted_taps(offsets, gaussian(offsets, sigma), order)


@functools.lru_cache(1024)
def radius_of(sigma: float, order: int, error: float) -> int:
    """The least that keeps the error of the taps, and the height of their cut, within `error`."""
    if sigma > 8:
        return math.ceil(radius_of(8.0, order, error) * sigma / 8)
    radius = max(int(sigma * math.sqrt(-2 * math.log(error))), order)
    if error < LIKE_SCIPY:
        radius = max(radius, int(4 * sigma + 0.5))
    far = radius + math.ceil(4 * sigma) + 1
    exact = centred_taps(sigma, far, order)
    for radius in range(radius, far):  # noqa: B020
        cut = np.pad(centred_taps(sigma, radius, order), far - radius)
        if np.abs(cut - exact).sum() / 2 * max(sigma, 1) ** order <= error:
            break
    return radius


def step_of(profile: Profile) -> int:
    """By how much the axis is decimated. Aliases fall as ``y**order * exp(-y**2 / 2)``."""
    order = profile.moments or max(profile.orders)
    error = MOMENT_ERROR if profile.moments else profile.error
    y = 5.0
    for _ in range(4):
        y = math.sqrt(2 * math.log(8 * y**order / error))
    step = int(profile.sigma * math.pi / y)
    if step > 64:
        step -= step % 16  # so that vectors of outputs soon repeat
    return step if step >= _LEAST_STEP else 1


def reach_of(profile: Profile) -> int:
    """The farthest sample that matters."""
    if step_of(profile) == 1:
        return _direct_radius(profile)
    return sum(_half_radii(profile))


def _direct_radius(profile: Profile) -> int:
    sigma = max(profile.sigma, least_width(max(profile.orders)))
    radii = [radius_of(sigma, order, profile.error) for order in profile.orders]
    return max(int(profile.least_cut * sigma), *radii)


def _half_radii(profile: Profile) -> tuple[int, int]:
    """Of the decimation, which takes the derivative, and of the interpolation."""
    half = profile.sigma / math.sqrt(2)
    order = max(profile.orders)
    if profile.moments:
        return (math.ceil((8 + profile.moments / 3) * half),) * 2
    error = profile.error / 2 ** (1 + order / 2)
    return radius_of(half, order, error), radius_of(
        half, 0, error / math.sqrt(math.factorial(order))
    )


@functools.lru_cache(128)
def bands_of(profile: Profile, extent: Extent) -> tuple[Band, ...]:
    """One or two bands that make rows 0 to `length` from the extended axis."""
    length = extent.length
    step = step_of(profile)
    if step == 1:
        return (_direct(profile),)
    half = profile.sigma / math.sqrt(2)
    inner, outer = _half_radii(profile)
    if extent.mode not in (NEAREST, CONSTANT) and profile.sigma >= widest(extent):
        constant = _hermite_series(profile, half)[:, 0, None, None]
        first = Band(np.array([0]), constant * _mean(extent), 0)
        second = Band(np.zeros(length, int), np.ones((1, length, 1)), 0)
    else:
        # Node j lies at ``j * step - phase``, on a lattice that is anchored to the whole image.
        phase = extent.origin % step
        second = interpolation(half, outer, step, extent._replace(origin=phase))
        nodes = second.needs(range(length))
        if _is_nearly_flat(inner, extent):
            centres = np.array(nodes, float) * step - phase
            first = _with_tails(centres, half, _hermite_series(profile, half), length, nodes.start)
        else:
            first = _decimation(profile, half, inner, step, phase)
            if outreaches(inner, extent) or length <= _SHORT_AXIS:
                first = first.folded(nodes, length, extent.mode)
    if length > _SHORT_AXIS:
        return first, second
    nodes = second.needs(range(length))
    inputs = first.needs(nodes)
    weights = second.dense(range(length), nodes) @ first.dense(nodes, inputs)
    return (Band(np.full(length, inputs.start), weights, 0),)


def resampling(sigma: float, radius: float, step: float, nodes: range, extent: Extent) -> Band:
    """Gaussian means about these `nodes` of a lattice, whose `step` is a simple fraction."""
    if extent.mode not in (NEAREST, CONSTANT) and sigma >= widest(extent):
        weights = np.tile(_mean(extent), (1, len(nodes), 1))
        return Band(np.zeros(len(nodes), int), weights, 0, nodes.start)
    if _is_nearly_flat(radius, extent):
        centres = np.array(nodes, float) * step - extent.origin
        return _with_tails(centres, sigma, np.ones((1, 1)), extent.length, nodes.start)
    advance, rows = Fraction(step).as_integer_ratio()
    band = _sampled(step * np.arange(rows) - extent.origin, sigma, radius, advance)
    return band.folded(nodes, extent.length, extent.mode) if outreaches(radius, extent) else band


def interpolation(sigma: float, radius: float, step: int, extent: Extent) -> Band:
    """Gaussian means about the samples of an axis, of the nodes of a lattice."""
    positions = (np.arange(min(step, extent.length)) + extent.origin) / step
    return _sampled(positions, sigma / step, radius / step, 1 if step <= extent.length else 0)


def outreaches(radius: float, extent: Extent) -> bool:
    """Whether to fold. On a long axis the dense matrix would cost more than it saves."""
    return radius > extent.length * (1 if extent.length <= 2**16 else 20)


def _is_nearly_flat(radius: float, extent: Extent) -> bool:
    return extent.mode in (NEAREST, CONSTANT) and radius > max(20 * extent.length, 50_000)


def _direct(profile: Profile) -> Band:
    radius = _direct_radius(profile)
    sigma = max(profile.sigma, least_width(max(profile.orders)))
    if profile.moments:
        offsets = np.arange(-radius, radius + 1.0) / moment_unit(profile)
        weights = centred_taps(sigma, radius, 0)
        return Band.of_taps(*(weights * offsets**k for k in range(profile.moments + 1)))
    variants = [centred_taps(sigma if k else profile.sigma, radius, k) for k in profile.orders]
    # Subnormal products are slow.
    return Band.of_taps(*(np.where(abs(taps) > 1e-20 * taps.max(), taps, 0) for taps in variants))


def _sampled(centres: Array, sigma: float, radius: float, advance: int) -> Band:
    """A Gaussian mean about each centre."""
    starts = np.ceil(centres - radius).astype(np.int64)
    offsets = starts[:, None] + np.arange(int(2 * radius) + 1) - centres[:, None]
    weights = np.where(offsets <= radius, gaussian(offsets, sigma), 0)
    return Band(starts, (weights / weights.sum(1, keepdims=True))[None], advance)


def _decimation(profile: Profile, half: float, radius: int, step: int, phase: int) -> Band:
    if profile.moments:
        scaled = np.arange(-radius, radius + 1.0) / half
        factors = hermite_e.hermeval(scaled, _hermite_series(profile, half).T)
        variants = factors * centred_taps(half, radius, 0)
    else:
        variants = np.array([centred_taps(half, radius, order) for order in profile.orders])
    return Band(np.array([-radius - phase]), variants[:, None], step)


def _hermite_series(profile: Profile, half: float) -> Array:
    """For each variant, the factor on the first half, as a series in ``offset / half``."""
    if not profile.moments:
        orders = np.array(profile.orders)
        return np.asarray(np.eye(orders.max() + 1)[orders] * half ** -orders[:, None].astype(float))
    series = np.zeros((profile.moments + 1,) * 2)
    for power, row in enumerate(series):
        row[: power + 1] = hermite_e.poly2herme([0] * power + [1])
    return np.asarray(series * math.sqrt(2) ** np.arange(len(series)))


def _mean(extent: Extent) -> Array:
    """The weights of the mean over one period."""
    weights = np.ones(extent.length)
    if extent.mode == MIRROR:
        weights[[0, -1]] = 0.5
    return weights / weights.sum()


def _with_tails(centres: Array, sigma: float, series: Array, length: int, first: int) -> Band:
    """As `Band.folded`, for a Gaussian so wide that its sums are integrals."""

    def density(offsets: Array, coefficients: Array) -> Array:
        values = hermite_e.hermeval(offsets / sigma, coefficients.T) * gaussian(offsets, sigma)
        return np.asarray(values / math.sqrt(2 * math.pi))

    def tail(offsets: Array, side: int) -> Array:
        mass = [math.erfc(side * offset / sigma / math.sqrt(2)) / 2 for offset in offsets]
        integrated = np.pad(series[:, 1:], ((0, 0), (0, 1)))
        return np.asarray(np.outer(series[:, 0], mass) + side * density(offsets, integrated))

    inside = density(np.arange(length) - centres[:, None], series) / sigma
    before, after = tail(-0.5 - centres, -1), tail(length - 0.5 - centres, 1)
    return Band(np.full(len(centres), -1), np.dstack([before, inside, after]), 0, first)
