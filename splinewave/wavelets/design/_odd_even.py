"""Two symmetric biorthogonal banks, of odd and of even lengths, designed together.

Interleave an odd lowpass with an even one. The result's response near pi is the difference of
their magnitudes, so its stopband energy measures both their mismatch and their own stopbands.
"""

import numpy as np

from splinewave.wavelets.design import _constrained
from splinewave.wavelets.splines.responses import Real

# The weight on the distance between analysis and synthesis. Without it, one side may droop while
# the other peaks, which costs no stopband energy but amplifies noise.
_LIKENESS = 0.03
_STARTS = 4


def lowpasses(lengths: tuple[int, int, int, int], edge: float) -> list[Real]:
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
    stopband = _constrained.stopband(grid, edge)
    problem = _constrained.Problem(
        rows=np.vstack(
            [
                stopband @ (unfold[0] + unfold[2]),
                stopband @ (unfold[1] + unfold[3]),
                _LIKENESS * (unfold[0] - unfold[1] + unfold[2] - unfold[3]),
            ]
        ),
        forms=np.concatenate([forms, np.zeros((4, *forms[0].shape))]),
        linear=np.vstack([np.zeros((len(forms), sum(halves))), linear]),
        wanted=np.array([*wanted, 0, 0, 1, 1]),
    )
    guesses = []
    for power in range(1, _STARTS + 1):
        filters = [_constrained.windowed_sinc(grid[place], power) for place in places]
        guesses.append(np.concatenate([f[: (len(f) + 1) // 2] / f.sum() for f in filters]))
    best = _constrained.minimum(problem, guesses)
    return [matrix[place] @ best for matrix, place in zip(unfold, places, strict=True)]
