"""Selesnick's design: both lowpasses share a factor, and differ by a flat-delay allpass.

With x = cos(omega), a bank's two lowpasses multiply to ``P = (1 + x)^K |D|^2 R``. The half-band
condition ``P(x) + P(-x) = 1`` fixes R, and the designs differ in how they share out its roots.
The roots are found in decimal arithmetic, at the precision of the current context.
"""

import decimal
import math
from collections.abc import Iterable
from contextlib import AbstractContextManager
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from splinewave.wavelets.basis import Complex, Real

Polynomial = NDArray[np.object_]  # of `Decimal`, constant term first
Point = tuple[Decimal, Decimal]  # real and imaginary part

# The partial choices of roots that a beam search keeps.
_BEAM_WIDTH = 2**13
# The ridges with which it is repeated, relative to a typical column.
_RIDGES = (0.3, 0.1, 0.03, 0.01, 0.003)


def precision(digits: int) -> AbstractContextManager[decimal.Context]:
    """A context that inherits neither the caller's rounding nor their traps."""
    traps = [decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow]
    return decimal.localcontext(
        decimal.Context(digits, decimal.ROUND_HALF_EVEN, -99999, 99999, traps=traps)
    )


def polynomial(coefficients: Iterable[int | Decimal]) -> Polynomial:
    return np.array([Decimal(value) for value in coefficients], dtype=object)


def product(factors: Iterable[Polynomial]) -> Polynomial:
    result = polynomial([1])
    for factor in factors:
        result = np.convolve(result, factor)
    return result


def solve(matrix: NDArray[np.object_], right: NDArray[np.object_]) -> NDArray[np.object_]:
    """Gaussian elimination with row pivoting."""
    rows = np.column_stack([matrix, right])
    for k in range(len(rows)):
        pivot = k + int(np.abs(rows[k:, k]).argmax())
        rows[[k, pivot]] = rows[[pivot, k]]
        rows[k, k:] /= rows[k, k]
        rows[k + 1 :, k:] -= np.outer(rows[k + 1 :, k], rows[k, k:])
    solution = rows[:, -1]
    for k in range(len(rows) - 1, 0, -1):
        solution[:k] -= rows[:k, k] * solution[k]
    return solution


def roots(coefficients: Polynomial) -> list[Point]:
    """The real roots, and the upper one of each conjugate pair. All must be simple."""
    found = []
    for root in _separated(coefficients):
        is_real = abs(root.imag) < 1e-10 * abs(root)
        if is_real or root.imag > 0:
            point = Decimal(root.real), Decimal(0 if is_real else root.imag)
            # Each step doubles the number of correct digits, from about 14.
            for _ in range((decimal.getcontext().prec // 14).bit_length()):
                step = _newton_step(coefficients, point)
                point = point[0] - step[0], point[1] - step[1]
            found.append(point)
    return sorted(found)


def square_root(point: Point) -> Point:
    """One of the two square roots of a point off the real axis."""
    real, imag = point
    larger = (((real * real + imag * imag).sqrt() + abs(real)) / 2).sqrt()
    smaller = imag / (2 * larger)
    return (larger, smaller) if real > 0 else (smaller, larger)


def _separated(coefficients: Polynomial) -> Complex:
    """All roots to double precision, by Aberth's iteration; only the values need more digits."""
    # The turn breaks the symmetry about the real axis, which the iteration would never leave.
    guesses = np.roots(coefficients[::-1].astype(float)) * np.exp(1e-3j)
    moving = list(range(len(guesses)))
    for _ in range(200):
        for index in tuple(moving):
            guess = guesses[index]
            ratio = _newton_step(coefficients, (Decimal(guess.real), Decimal(guess.imag)))
            step = complex(*map(float, ratio))
            guesses[index] -= step / (1 - step * (1 / (guess - np.delete(guesses, index))).sum())
            if abs(step) < 1e-14 * abs(guess):
                moving.remove(index)
        if not moving:
            return np.asarray(guesses)
    raise ArithmeticError("the roots of its spectrum could not be separated")


def _newton_step(coefficients: Polynomial, point: Point) -> Point:
    """The value over the derivative, by Horner's rule."""
    x, y = point
    a = b = c = d = Decimal(0)  # the value is a + jb, the derivative c + jd
    for coefficient in coefficients[::-1]:
        c, d = c * x - d * y + a, c * y + d * x + b
        a, b = a * x - b * y + coefficient, a * y + b * x
    size = c * c + d * d
    return (a * c + b * d) / size, (b * c - a * d) / size


def shortlist(columns: Real, offset: Real) -> Real:
    """Rows s of signs that make ``|offset + columns @ s|`` small, the smallest first.

    Beam searches, so the cost is polynomial. Up to 13 columns, every choice is returned.
    """
    count = columns.shape[1]
    typical = np.median(np.linalg.norm(columns, axis=0))
    # A ridge adds the same to the cost of every choice. It stops a partial choice from looking good
    # on the strength of huge values for the open signs, and no one size suits every problem.
    found = [
        _beam(np.vstack([columns, ridge * typical * np.eye(count)]), np.pad(offset, (0, count)))
        for ridge in (_RIDGES if 2**count > _BEAM_WIDTH else _RIDGES[:1])
    ]
    choices = np.vstack(found)
    triangle = np.linalg.qr(np.column_stack([columns, offset])).R
    costs = np.linalg.norm(choices @ triangle[:, :-1].T + triangle[:, -1], axis=1)
    return choices[np.argsort(costs, kind="stable")[:_BEAM_WIDTH]]


def _beam(columns: Real, offset: Real) -> Real:
    """Decide one sign after another, keeping the best partial choices."""
    order = _decision_order(columns)
    # Factorising the reversed columns makes the k-th residual depend on the first k signs alone.
    basis, triangle = np.linalg.qr(columns[:, order[::-1]])
    triangle = triangle[::-1, ::-1]
    target = (offset @ basis)[::-1]
    signs = np.empty((1, 0))
    costs = np.zeros(1)
    for k in range(len(order)):
        known = target[k] + signs @ triangle[k, :k]
        costs = np.r_[costs + (known + triangle[k, k]) ** 2, costs + (known - triangle[k, k]) ** 2]
        kept = np.argpartition(costs, min(_BEAM_WIDTH, len(costs)) - 1)[:_BEAM_WIDTH]
        signs = np.column_stack([signs[kept % len(signs)], np.where(kept < len(signs), 1, -1)])
        costs = costs[kept]
    return signs[:, np.argsort(order)]


def _decision_order(columns: Real) -> list[int]:
    """First the columns that the others can least make up for, so that pruning is informed."""
    rest = columns.copy()
    order = list[int]()
    for _ in range(columns.shape[1]):
        sizes = np.linalg.norm(rest, axis=0)
        sizes[order] = np.inf
        order.append(int(sizes.argmin()))
        unit = rest[:, order[-1]] / sizes.min()
        rest -= np.outer(unit, unit @ rest)
    return order[::-1]


def orthonormal(moments: int, flatness: int, phase: str) -> list[Real]:
    """The lowpasses of trees a and b."""
    with precision(_digits(moments + flatness)):
        factors = _minimum_phase_factors(moments, flatness)
        if phase == "mid":
            kept = _most_compact(factors, moments, flatness)
            factors = [f if keep else f[::-1] for f, keep in zip(factors, kept, strict=True)]
        delay = _delay_taps(flatness)
        return [_lowpass([*factors, taps], moments) for taps in (delay, delay[::-1])]


def biorthogonal(zeros: tuple[int, int], flatness: int) -> list[Real]:
    """Tree a's analysis and synthesis lowpass, with these numbers of zeros at pi."""
    moments = sum(zeros) // 2
    with precision(_digits(moments + flatness)):
        factors = _minimum_phase_factors(moments, flatness)
        shares = [_delay_taps(flatness)], [_delay_taps(flatness)]
        for factor, first in zip(factors, _most_alike(factors, zeros, flatness), strict=True):
            shares[0 if first else 1].extend([factor, factor[::-1]])
        sides = [_lowpass(*side) for side in zip(shares, zeros, strict=True)]
    if zeros[0] == zeros[1]:
        # Exchanging the sides is then as good. The longer filter synthesises, or else the smoother.
        sides.sort(key=lambda low: (len(low), -np.linalg.norm(low)))
    return sides


def _digits(order: int) -> int:
    return 40 + 2 * order


def _delay_taps(flatness: int) -> Polynomial:
    """Thiran's D for half a sample, whose taps are every second binomial coefficient."""
    taps = [math.comb(2 * flatness + 1, 2 * n + 1) for n in range(flatness + 1)]
    return polynomial(taps) / 4**flatness


def _remainder(moments: int, flatness: int) -> Polynomial:
    """R, up to a constant, in powers of x."""
    # |D|^2 is cos^(4L+2) + sin^(4L+2) of omega/4, which is this polynomial in (1 + x)/2.
    known = polynomial([1])
    for n in range(flatness - 1, -moments - 1, -1):
        known = np.convolve(known, polynomial([1, 1])) / 2
        if n >= 0:
            known[0] += Decimal(math.comb(2 * flatness + 1, 2 * n)) / (2 * flatness + 1)
    order = moments + flatness
    padded = np.concatenate([known, polynomial([0] * order)])
    even_powers = padded[2 * np.arange(order)[:, None] - np.arange(order)]
    return solve(even_powers, polynomial([1] + [0] * (order - 1)))


def _minimum_phase_factors(moments: int, flatness: int) -> list[Polynomial]:
    """The real factors of R with roots inside the unit circle, as filters that sum to 1."""
    factors = [_inner_factor(root) for root in roots(_remainder(moments, flatness))]
    if sum(len(factor) - 1 for factor in factors) != moments + flatness - 1:
        raise ArithmeticError("the roots of its spectrum could not be separated")
    return [factor / factor.sum() for factor in factors]


def _inner_factor(root: Point) -> Polynomial:
    """The filter that vanishes at the inner z with ``(z + 1/z)/2 = root``, and at its conjugate."""
    x, y = root
    if not y:
        if abs(x) <= 1:
            raise ArithmeticError("its spectrum changes sign, so it has no spectral factor")
        return polynomial([1, (x * x - 1).sqrt().copy_sign(x) - x])
    u, v = square_root((x * x - y * y - 1, 2 * x * y))
    square, real = min(((x + s * u) ** 2 + (y + s * v) ** 2, x + s * u) for s in (1, -1))
    return polynomial([1, -2 * real, square])


def _lowpass(factors: list[Polynomial], zeros: int) -> Real:
    return product([*factors, *[polynomial([1, 1]) / 2] * zeros]).astype(float)


def _spectra(filters: list[Polynomial], omega: Real) -> tuple[Complex, Real]:
    """Each filter's response, in a column, and its group delay from the middle of its taps."""
    responses, delays = [], []
    for taps in filters:
        position = np.arange(len(taps)) - (len(taps) - 1) / 2
        terms = np.exp(-1j * np.outer(omega, position)) * taps.astype(float)
        responses.append(terms.sum(axis=1))
        delays.append((terms @ position / responses[-1]).real)
    return np.transpose(responses), np.transpose(delays)


def _fixed_parts(moments: int, flatness: int) -> tuple[Real, Real, Real]:
    """A grid of frequencies, the magnitude of D and the zeros at pi on it, and D's group delay."""
    count = 4 * (moments + flatness) + 64
    omega = (np.arange(count) + 0.5) * np.pi / count
    # The closed form keeps its relative accuracy near pi, where a sum over the taps cancels.
    odd = 2 * flatness + 1
    tangent = np.tan(omega / 4)
    size = np.cos(omega / 4) ** odd * np.hypot(1, tangent**odd) * np.cos(omega / 2) ** moments
    turn = odd * tangent ** (odd - 1) * (1 + tangent**2) / (1 + tangent ** (2 * odd))
    return omega, size, ((-1) ** flatness * turn - 1) / 4


def _most_compact(factors: list[Polynomial], moments: int, flatness: int) -> list[bool]:
    """Which factors to leave unreversed, for the least variance of position under h^2.

    That variance is a constant plus the variance of the group delay under |H|^2, and reversing a
    factor negates its share of the delay.
    """
    omega, size, fixed_delay = _fixed_parts(moments, flatness)
    responses, delays = _spectra(factors, omega)
    weight = size * np.abs(responses).prod(axis=1)
    delays = np.column_stack([fixed_delay, delays])
    spread = weight[:, None] * (delays - np.average(delays, axis=0, weights=weight**2))
    return list(shortlist(spread[:, 1:], spread[:, 0])[0] > 0)


def _most_alike(factors: list[Polynomial], zeros: tuple[int, int], flatness: int) -> list[bool]:
    """Which factors analyse, for the least distance between the two lowpasses of a bank.

    Their magnitudes are ``sqrt(P) exp(+-t)``, with t linear in the choices, so the distance is the
    norm of ``2 sqrt(P) sinh(t)``. Taking t for its sinh gives the shortlist.
    """
    omega, size, _ = _fixed_parts(sum(zeros) // 2, flatness)
    logs = np.log(np.abs(_spectra(factors, omega)[0]))
    weight = size * np.exp(logs.sum(axis=1))
    tilt = (zeros[0] - zeros[1]) / 2 * np.log(np.cos(omega / 2))
    choices = shortlist(weight[:, None] * logs, weight * tilt)
    distances = np.linalg.norm(weight * np.sinh(tilt + choices @ logs.T), axis=1)
    return list(choices[distances.argmin()] > 0)
