"""Dual-tree filter design and the quality indices, from their definitions.

The designs suit short filters, since every choice is tried. The indices are plain sums over
frequencies up to 64 pi, for wavelets under 32 samples long.
"""

import cmath
import itertools
import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from splinewave._core.constants.wavelets import (
    HIGHEST_FREQUENCY,
    ODD_EVEN_LIKENESS,
    ODD_EVEN_STARTS,
)
from splinewave.reference.banks import FilterBank, as_basis, hilbert_partner

Taps = list[Any]  # fractions, real or complex numbers

# The grid on which the indices are summed.
_STEP = math.pi / 16
_POINTS = round(HIGHEST_FREQUENCY / _STEP)
_FREQUENCIES = [(k + 0.5) * _STEP for k in range(-_POINTS, _POINTS)]


class Design(NamedTuple):
    """The banks of the two trees."""

    a: FilterBank
    b: FilterBank
    alternate: bool = False


def common_factor_filters(moments: int, flatness: int, *, phase: str = "mid") -> Design:
    """Take from each group of roots those inside the unit circle, or their reciprocals."""
    delay = _thiran(flatness)
    groups = _root_groups(moments, delay)
    options = [(g,) if phase == "minimum" else (g, [1 / z for z in g]) for g in groups]
    factors = [_from_roots(choice, moments) for choice in itertools.product(*options)]
    common = min(factors, key=lambda factor: _variance(_convolve(factor, delay)))
    a, b = (FilterBank.orthogonal(_convolve(common, taps)) for taps in (delay, delay[::-1]))
    return Design(a, b)


def biorthogonal_common_factor_filters(moments: int, dual_moments: int, flatness: int) -> Design:
    """Give each group of roots, with its reciprocals, to one side or the other."""
    delay = _thiran(flatness)
    groups = [g + [1 / z for z in g] for g in _root_groups((moments + dual_moments) // 2, delay)]
    splits = []
    for sides in itertools.product((0, 1), repeat=len(groups)):
        pair = []
        for side, zeros in enumerate((dual_moments, moments)):
            share = [g for g, chosen in zip(groups, sides, strict=True) if chosen == side]
            pair.append(_unit_gain(_convolve(_from_roots(share, zeros), delay)))
        ranks = [(len(low), -_dot(low, low)) for low in pair]
        if moments != dual_moments or ranks[0] <= ranks[1]:
            splits.append(pair)
    best = min(splits, key=lambda pair: sum(t * t for t in _difference(*pair)))
    size = max(map(len, best))
    return Design(_bank(best, size), _bank([low[::-1] for low in best], size))


def qshift_filters(length: int, *, stopband_edge: float = 0.36, attempts: int = 6) -> Design:
    """Least stopband energy of the interleaved filter, among orthonormal lowpasses."""
    positions = [2 * n - length + 1.5 for n in range(length)]

    def equations(h: Taps) -> Taps:
        orthonormal = [_dot(h, h[lag:]) - (lag == 0) for lag in range(0, length, 2)]
        return [*orthonormal, sum((-1) ** n * tap for n, tap in enumerate(h))]

    guesses = [_guess(positions, power) for power in range(1, attempts + 1)]
    guesses = [[tap / math.sqrt(_dot(h, h)) for tap in h] for h in guesses]
    low = _minimum(_stopband(positions, stopband_edge), equations, guesses)
    return Design(FilterBank.orthogonal(low), FilterBank.orthogonal(low[::-1]))


def odd_even_filters(
    odd: Sequence[int] = (13, 19), even: Sequence[int] = (12, 16), *, stopband_edge: float = 0.36
) -> Design:
    """Least stopband energy of both interleaved filters, plus a little of their difference."""
    lengths = [*odd, *even]
    positions = [[2 * n - length + 1 for n in range(length)] for length in lengths]
    # One unknown for each filter and distance from its centre.
    unknowns = [(which, x) for which in range(4) for x in positions[which] if x >= 0]

    def filters(values: Taps) -> list[Taps]:
        taps = dict(zip(unknowns, values, strict=True))
        return [[taps[which, abs(x)] for x in positions[which]] for which in range(4)]

    def equations(values: Taps) -> Taps:
        lows = filters(values)
        result = [sum((-1) ** n * tap for n, tap in enumerate(low)) for low in lows[:2]]
        for analysis, synthesis in (lows[:2], lows[2:]):
            product = _convolve(analysis, synthesis)
            centre, *others = product[len(product) // 2 :: 2]
            result += [sum(analysis) - 1, centre - 0.5, *others]
        return result

    stopband = _stopband([x for _, x in unknowns], stopband_edge)
    energy = [[0.0] * len(unknowns) for _ in unknowns]
    for (i, (f, x)), (k, (g, y)) in itertools.product(enumerate(unknowns), repeat=2):
        same_side = f % 2 == g % 2
        copies = [2 if at else 1 for at in (x, y)]
        energy[i][k] = same_side * copies[0] * copies[1] * stopband[i][k]
        if x == y:
            energy[i][k] += ODD_EVEN_LIKENESS**2 * copies[0] * (1 if same_side else -1)
    guesses = []
    for power in range(1, ODD_EVEN_STARTS + 1):
        lows = [_unit_gain(_guess(at, power)) for at in positions]
        guesses.append([lows[which][positions[which].index(x)] for which, x in unknowns])
    lows = filters(_minimum(energy, equations, guesses))
    return Design(_bank(lows[:2], max(lengths)), _bank(lows[2:], max(lengths)), True)


def _thiran(flatness: int) -> Taps:
    taps = [Fraction(1)]
    half = Fraction(1, 2)
    for n in range(flatness):
        taps.append(taps[-1] * (flatness - n) * (flatness - n - half) / (n + 1) / (n + 1 + half))
    return taps


def _root_groups(moments: int, delay: Taps) -> list[list[complex]]:
    """The inner roots of the r that makes s * r half-band: real ones alone, others in pairs."""
    binomial = [math.comb(2 * moments, n) for n in range(2 * moments + 1)]
    s = dict(enumerate(_convolve(binomial, _convolve(delay, delay[::-1]))))
    size = len(s) - 2
    rows = [[s.get(2 * n + 1 - k, Fraction(0)) for k in range(size)] for n in range(size)]
    r = _solve(rows, [Fraction(n == size // 2) for n in range(size)])
    monic = [float(tap / r[0]) for tap in r]
    roots = [(0.4 + 0.9j) ** k for k in range(size - 1)]
    for _ in range(200):  # Durand and Kerner's iteration
        for i, z in enumerate(roots):
            value = sum(tap * z**n for n, tap in enumerate(monic))
            roots[i] -= value / math.prod(z - w for k, w in enumerate(roots) if k != i)
    inner = [z for z in roots if abs(z) < 1]
    real = [[z] for z in inner if abs(z.imag) <= 1e-9]
    return real + [[z, z.conjugate()] for z in inner if z.imag > 1e-9]


def _from_roots(groups: Sequence[Sequence[complex]], zeros_at_pi: int) -> Taps:
    taps: Taps = [1]
    for root in itertools.chain(*groups, [-1] * zeros_at_pi):
        taps = _convolve(taps, [1, -root])
    return [tap.real for tap in taps]


def _variance(taps: Taps) -> float:
    total, first, second = (sum(n**k * t * t for n, t in enumerate(taps)) for k in range(3))
    return float(second / total - (first / total) ** 2)


def _guess(positions: Sequence[float], power: int) -> Taps:
    angles = [math.pi * x / 4 for x in positions]
    return [
        (math.sin(u) / u if u else 1) * math.cos(2 * u / (len(positions) + 1)) ** power
        for u in angles
    ]


def _stopband(positions: Sequence[float], edge: float) -> list[Taps]:
    """The integrals of cos(x w) cos(y w) from edge * pi to pi."""

    def integral(k: float) -> float:
        if k == 0:
            return math.pi * (1 - edge)
        return (math.sin(k * math.pi) - math.sin(k * math.pi * edge)) / k

    return [[(integral(x - y) + integral(x + y)) / 2 for y in positions] for x in positions]


def _minimum(energy: list[Taps], equations: Callable[[Taps], Taps], guesses: list[Taps]) -> Taps:
    """From each guess, take half steps towards the optimum under the linearised equations."""
    found = []
    for x in guesses:
        for _ in range(500):
            slopes = []
            for k in range(len(x)):
                # A central difference of any size is exact for a quadratic.
                up, down = (equations([*x[:k], x[k] + d, *x[k + 1 :]]) for d in (0.5, -0.5))
                slopes.append(_difference(up, down))
            errors = equations(x)
            rows = [row + slope for row, slope in zip(energy, slopes, strict=True)]
            rows += [[*row, *[0] * len(errors)] for row in zip(*slopes, strict=True)]
            step = _solve(rows, [_dot(row, x) for row in energy] + errors)[: len(x)]
            x = [value - change / 2 for value, change in zip(x, step, strict=True)]
            if max(map(abs, step)) < 1e-12:
                found.append(x)
                break
    return min(found, key=lambda x: _dot(x, [_dot(row, x) for row in energy]))


def _bank(lows: Sequence[Taps], size: int) -> FilterBank:
    size += size % 2
    analysis, synthesis = (_centred(low, size) for low in lows)
    highs = [[(-1) ** n * low[-1 - n] for n in range(size)] for low in (synthesis, analysis)]
    return FilterBank((analysis[::-1], highs[0][::-1], synthesis, highs[1]))


def _centred(taps: Taps, size: int) -> Taps:
    before = (size - len(taps)) // 2
    return [0] * before + taps + [0] * (size - len(taps) - before)


def _difference(first: Taps, second: Taps) -> Taps:
    size = max(len(first), len(second))
    return [p - q for p, q in zip(_centred(first, size), _centred(second, size), strict=True)]


def _unit_gain(taps: Taps) -> Taps:
    return [tap / sum(taps) for tap in taps]


def _dot(first: Taps, second: Taps) -> float:
    return sum(p * q for p, q in zip(first, second, strict=False))


def _convolve(first: Taps, second: Taps) -> Taps:
    result: Taps = [0] * (len(first) + len(second) - 1)
    for (i, p), (k, q) in itertools.product(enumerate(first), enumerate(second)):
        result[i + k] += p * q
    return result


def _solve(matrix: list[Taps], right: Taps) -> Taps:
    """Gauss-Jordan elimination, which is exact for fractions."""
    rows = [[*row, value] for row, value in zip(matrix, right, strict=True)]
    for k in range(len(rows)):
        rows[k:] = sorted(rows[k:], key=lambda row: -abs(row[k]))
        pivot = [value / rows[k][k] for value in rows[k]]
        rows = [[v - row[k] * p for v, p in zip(row, pivot, strict=True)] for row in rows]
        rows[k] = pivot
    return [row[-1] for row in rows]


def hilbert_correlation(wavelet: object, second: object = None) -> float:
    """The normalised inner product of the second wavelet with the first's Hilbert transform."""
    one, two = _spectra(wavelet, second)
    pairs = [(-1j * math.copysign(1, w) * one(w), two(w)) for w in _FREQUENCIES]
    inner = sum(b * a.conjugate() for a, b in pairs).real
    norms = sum(abs(a) ** 2 for a, _ in pairs) * sum(abs(b) ** 2 for _, b in pairs)
    return max(0.0, inner / math.sqrt(norms))


def spectral_asymmetry(wavelet: object, second: object = None, *, power: int = 2) -> float:
    """The difference between the spectrum's magnitude and its mirror image about the centroid."""
    one, two = _spectra(wavelet, second)

    def size(w: float) -> float:
        return abs(one(w) + 1j * two(w)) if abs(w) <= HIGHEST_FREQUENCY else 0.0

    weights = [size(w) ** power for w in _FREQUENCIES]
    centre, _ = _mean_and_variance(_FREQUENCIES, weights)
    offsets = ((k + 0.5) * _STEP for k in range(2 * _POINTS))
    return sum(abs(size(centre + u) - size(centre - u)) ** power for u in offsets) / sum(weights)


def time_frequency_product(wavelet: object, second: object = None) -> float:
    """Twice the product of the standard deviations of the energy in time and in frequency."""
    one, two = _spectra(wavelet, second)
    terms = [(w, one(w) + 1j * two(w)) for w in _FREQUENCIES]
    times = [k / 8 for k in range(-96, 105)]
    energy = [abs(sum(s * cmath.exp(1j * w * t) for w, s in terms)) ** 2 for t in times]
    _, in_time = _mean_and_variance(times, energy)
    _, in_frequency = _mean_and_variance(_FREQUENCIES, [abs(s) ** 2 for _, s in terms])
    return 2 * math.sqrt(in_time * in_frequency)


def _spectra(wavelet: object, second: object) -> list[Callable[[float], complex]]:
    partner = hilbert_partner(wavelet) if second is None else second
    return [as_basis(wavelet).psi, as_basis(partner).psi]


def _mean_and_variance(values: list[float], weights: list[float]) -> tuple[float, float]:
    pairs = list(zip(values, weights, strict=True))
    total = sum(weights)
    mean = sum(value * weight for value, weight in pairs) / total
    return mean, sum((value - mean) ** 2 * weight for value, weight in pairs) / total
