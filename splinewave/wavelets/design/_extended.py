"""Real polynomials in decimal arithmetic, at the precision of the current context.

A polynomial is an object array of `Decimal`, constant term first.
"""

import decimal
from collections.abc import Iterable
from contextlib import AbstractContextManager
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from splinewave.wavelets.splines.responses import Complex

Polynomial = NDArray[np.object_]
Point = tuple[Decimal, Decimal]  # real and imaginary part


def precision(digits: int) -> AbstractContextManager[decimal.Context]:
    """A context that inherits neither the caller's rounding nor their traps."""
    traps = [decimal.InvalidOperation, decimal.DivisionByZero, decimal.Overflow]
    return decimal.localcontext(
        decimal.Context(digits, decimal.ROUND_HALF_EVEN, -99999, 99999, traps=traps)
    )


def polynomial(coefficients: Iterable[Any]) -> Polynomial:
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
