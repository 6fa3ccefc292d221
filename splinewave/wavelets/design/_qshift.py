"""Kingsbury's Q-shift design: an orthonormal lowpass that interleaves smoothly with its reverse."""

import numpy as np

from splinewave.wavelets.design import _constrained
from splinewave.wavelets.splines.responses import Real


def lowpass(length: int, edge: float, attempts: int) -> Real:
    """Tree a's lowpass: the lowest minimum reached from `attempts` ever narrower windowed sincs."""
    # Where the taps lie in the interleaved filter, whose other half is their mirror image.
    positions = np.arange(1.5 - length, length, 2, dtype=np.float64)
    forms = [np.eye(length, k=lag) + np.eye(length, k=-lag) for lag in range(0, length, 2)]
    linear = np.zeros((len(forms) + 1, length))
    linear[-1] = (-1.0) ** np.arange(length)
    problem = _constrained.Problem(
        rows=_constrained.stopband(positions, edge),
        forms=np.array([*forms, np.zeros((length, length))]),
        linear=linear,
        wanted=np.eye(len(linear))[0],
    )
    guesses = [_constrained.windowed_sinc(positions, power + 1) for power in range(attempts)]
    taps = _constrained.minimum(problem, [guess / np.linalg.norm(guess) for guess in guesses])
    return np.asarray(taps / taps.sum())
