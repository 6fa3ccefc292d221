"""The Q-shift and odd/even designs: least stopband energy, subject to perfect reconstruction.

Both interleave two lowpasses. The result's response near pi is the difference of their magnitudes,
so its stopband energy measures both their mismatch and their own stopbands. That is linear least
squares under quadratic equations.
"""

from typing import NamedTuple

import numpy as np

from splinewave._core.constants.wavelets import ODD_EVEN_LIKENESS, ODD_EVEN_STARTS
from splinewave.wavelets.basis import Real

# An equation counts as met once its error is below this: about two units in the last place.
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
        residual = problem.rows @ x
        reduced = problem.rows @ free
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
        x = trial
        energy = problem.energy(trial)
        damping /= 8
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
        move = inverse @ error
        reduced = problem.rows @ free
        stacked = np.vstack([reduced, ridge**0.5 * np.eye(free.shape[1])])
        basis, triangle = np.linalg.qr(stacked)
        move -= free @ np.linalg.solve(triangle, problem.rows @ move @ basis[: len(reduced)])
        x = x - move
        previous = worst
    return None


def qshift_lowpass(length: int, edge: float, attempts: int) -> Real:
    """Tree a's lowpass: the lowest minimum reached from `attempts` ever narrower windowed sincs."""
    # Where the taps lie in the interleaved filter, whose other half is their mirror image.
    positions = np.arange(1.5 - length, length, 2, dtype=np.float64)
    forms = [np.eye(length, k=lag) + np.eye(length, k=-lag) for lag in range(0, length, 2)]
    linear = np.zeros((len(forms) + 1, length))
    linear[-1] = (-1.0) ** np.arange(length)
    problem = Problem(
        rows=stopband(positions, edge),
        forms=np.array([*forms, np.zeros((length, length))]),
        linear=linear,
        wanted=np.eye(len(linear))[0],
    )
    guesses = [windowed_sinc(positions, power + 1) for power in range(attempts)]
    taps = minimum(problem, [guess / np.linalg.norm(guess) for guess in guesses])
    return np.asarray(taps / taps.sum())


def odd_even_lowpasses(lengths: tuple[int, int, int, int], edge: float) -> list[Real]:
    """The odd bank's analysis and synthesis lowpasses, then the even bank's."""
    # The unknowns are the first halves of all four, and `unfold` makes each filter from them.
    halves = [(length + 1) // 2 for length in lengths]
    unknowns = np.split(np.eye(sum(halves)), np.cumsum(halves)[:-1])
    reach = max(lengths) - 1
    grid = np.arange(-reach, reach + 1, dtype=np.float64)  # in half samples
    unfold = np.zeros((4, len(grid), sum(halves)))
    places = [slice(reach + 1 - length, reach + length, 2) for length in lengths]
    for matrix, place, half, length in zip(unfold, places, unknowns, lengths, strict=True):
        matrix[place] = np.vstack([half, half[: length // 2][::-1]])

    forms, wanted = [], []
    for first in (0, 2):
        for lag in range(0, sum(lengths[first : first + 2]) // 2, 2):
            form = unfold[first].T @ np.eye(len(grid), k=2 * lag) @ unfold[first + 1]
            forms.append(form + form.T)
            wanted.append(0.5 * (lag == 0))
    # Even filters vanish at pi by symmetry. Given both zeros and one gain, the other gain follows.
    nyquist = np.cos(np.pi * grid / 2).round()
    linear = np.array([nyquist @ unfold[0], nyquist @ unfold[1], *unfold[::2].sum(axis=1)])
    stopband_rows = stopband(grid, edge)
    problem = Problem(
        rows=np.vstack(
            [
                stopband_rows @ (unfold[0] + unfold[2]),
                stopband_rows @ (unfold[1] + unfold[3]),
                ODD_EVEN_LIKENESS * (unfold[0] - unfold[1] + unfold[2] - unfold[3]),
            ]
        ),
        forms=np.concatenate([forms, np.zeros((4, *forms[0].shape))]),
        linear=np.vstack([np.zeros((len(forms), sum(halves))), linear]),
        wanted=np.array([*wanted, 0, 0, 1, 1]),
    )
    guesses = []
    for power in range(1, ODD_EVEN_STARTS + 1):
        filters = [windowed_sinc(grid[place], power) for place in places]
        guesses.append(np.concatenate([f[: (len(f) + 1) // 2] / f.sum() for f in filters]))
    best = minimum(problem, guesses)
    return [matrix[place] @ best for matrix, place in zip(unfold, places, strict=True)]
