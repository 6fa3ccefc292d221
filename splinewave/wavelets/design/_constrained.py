"""Linear least squares under quadratic equations, such as those of perfect reconstruction."""

from typing import NamedTuple

import numpy as np

from splinewave.wavelets.splines.responses import Real

_ROUNDING = 4e-16


class Problem(NamedTuple):
    """Minimise ``|rows @ x|^2``, given ``x @ forms @ x / 2 + linear @ x = wanted``."""

    rows: Real
    forms: Real  # one symmetric matrix for each equation
    linear: Real
    wanted: Real

    def energy(self, x: Real) -> float:
        return float(np.sum((self.rows @ x) ** 2))

    def error(self, x: Real) -> Real:
        return np.asarray((self.forms @ x / 2 + self.linear) @ x - self.wanted)


def stopband(positions: Real, edge: float) -> Real:
    """Rows whose squares sum to the energy of ``sum h cos(positions * omega)`` above edge * pi.

    Quadrature, since the closed form is the square of this matrix and loses half the digits.
    """
    nodes, weights = np.polynomial.legendre.leggauss(int(2 * np.abs(positions).max()) + 20)
    half = np.pi * (1 - edge) / 2
    omega = np.pi - half * (1 - nodes)
    return np.sqrt(half * weights)[:, None] * np.cos(np.outer(omega, positions))


def windowed_sinc(positions: Real, power: int) -> Real:
    """A first guess at a half-band lowpass, with `positions` in half samples from its centre."""
    window = np.cos(np.pi * positions / (2 * len(positions) + 2))
    return np.asarray(np.sinc(positions / 4) * window**power)


def minimum(problem: Problem, guesses: list[Real]) -> Real:
    """The lowest of the local minima that these guesses lead to."""
    reached = (_descended(problem, _approached(problem, guess)) for guess in guesses)
    found = [x for x in reached if x is not None]
    if not found:
        raise ArithmeticError("the search found no filters that reconstruct to double precision")
    return min(found, key=problem.energy)


def _approached(problem: Problem, x: Real, steps: int = 50) -> Real:
    """Kingsbury's iteration: go half way to the optimum under the linearised equations."""
    for _ in range(steps):
        inverse, free = _linearised(problem, x)
        target = x - inverse @ problem.error(x)
        target -= free @ np.linalg.lstsq(problem.rows @ free, problem.rows @ target)[0]
        x = (x + target) / 2
    return x


def _descended(problem: Problem, start: Real, steps: int = 100) -> Real | None:
    """Damped Newton steps to a local minimum, each meeting the equations to rounding.

    None if the equations cannot be met near `start`.
    """
    x = _restored(problem, start, 1.0)
    if x is None or len(x) == len(problem.wanted):
        return x
    energy = problem.energy(x)
    damping = energy
    for _ in range(steps):
        inverse, free = _linearised(problem, x)
        residual, reduced = problem.rows @ x, problem.rows @ free
        bending = np.tensordot(residual @ problem.rows @ inverse, problem.forms, 1)
        curvatures, axes = np.linalg.eigh(reduced.T @ reduced - free.T @ bending @ free)
        slopes = residual @ reduced @ axes
        for _ in range(12):
            step = free @ axes @ (slopes / (np.abs(curvatures) + damping))
            trial = _restored(problem, x - step, energy)
            # The last steps gain less than the energy's own rounding, and must still be taken.
            if trial is not None and problem.energy(trial) <= energy + 1e-14 * energy**0.5:
                break
            damping *= 4
        else:
            break
        x, energy, damping = trial, problem.energy(trial), damping / 8
        if np.abs(step).max() < 1e-11:
            break
    return x


def _linearised(problem: Problem, x: Real) -> tuple[Real, Real]:
    """The pseudo-inverse of the equations' Jacobian, and the directions that it leaves free."""
    left, sizes, right = np.linalg.svd(problem.forms @ x + problem.linear)
    rank = int((sizes > 1e-14 * sizes[0]).sum())
    return right[:rank].T / sizes[:rank] @ left[:, :rank].T, right[rank:].T


def _restored(problem: Problem, x: Real, ridge: float) -> Real | None:
    """Meet the equations by moves that are small under `rows`; `ridge` also weighs their length."""
    previous = np.inf
    for attempt in range(12):
        error = problem.error(x)
        worst = np.abs(error).max()
        if worst < _ROUNDING:
            return x
        if attempt > 2 and worst > previous:
            break
        inverse, free = _linearised(problem, x)
        move, reduced = inverse @ error, problem.rows @ free
        stacked = np.vstack([reduced, ridge**0.5 * np.eye(free.shape[1])])
        basis, triangle = np.linalg.qr(stacked)
        move -= free @ np.linalg.solve(triangle, problem.rows @ move @ basis[: len(reduced)])
        x, previous = x - move, worst
    return None
