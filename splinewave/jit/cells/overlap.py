"""Suppress the candidates that overlap a better one."""

import math

import numpy as np
from numpy.typing import NDArray

from splinewave._core.constants.cells import CLOSEST, MERIT_TIE, ROUNDS
from splinewave.jit.core.compiler import inlined, serial
from splinewave.jit.core.fields import Floats, Integers

# The columns of an outline. It holds the points with A x² + 2 B x y + C y² < 1 about its centre.
_Y, _X, _A, _B, _C, _MAJOR, _MERIT, _ORDER = range(8)


@inlined
def _share_inside(outlines: Floats, i: int, dy: float, dx: float) -> float:
    """The outline's radius towards (dy, dx), as a share of that distance."""
    form = (outlines[i, _A] * dx + 2.0 * outlines[i, _B] * dy) * dx + outlines[i, _C] * dy * dy
    return 1.0 / math.sqrt(form)


@serial
def suppress(
    outlines: Floats, starts: Integers, columns: int, pitch: float, alive: NDArray[np.bool_]
) -> None:
    """Clear ``alive[n + 1]`` for those that clash with a better one that is in ``alive[n]``.

    The outlines are sorted into a grid of squares of side `pitch`, of which square n holds those
    from ``starts[n]`` to ``starts[n + 1]``.
    """
    rows = (len(starts) - 1) // columns
    for turn in range(ROUNDS):
        for i in range(len(outlines)):
            y = outlines[i, _Y]
            x = outlines[i, _X]
            major = outlines[i, _MAJOR]
            # The longer of a pair looks for the other, so small cells never search far.
            reach = 2.0 * CLOSEST * major
            left = max(int((x - reach) / pitch), 0)
            right = min(int((x + reach) / pitch) + 1, columns)
            top = max(int((y - reach) / pitch), 0)
            bottom = min(int((y + reach) / pitch) + 1, rows)
            for row in range(top, bottom):
                for j in range(starts[row * columns + left], starts[row * columns + right]):
                    dy, dx = outlines[j, _Y] - y, outlines[j, _X] - x
                    if j == i or outlines[j, _MAJOR] > major or dy * dy + dx * dx > reach * reach:
                        continue
                    lead = outlines[i, _MERIT] - outlines[j, _MERIT]
                    if abs(lead) <= MERIT_TIE * outlines[i, _MERIT]:
                        lead = outlines[j, _ORDER] - outlines[i, _ORDER]
                    winner, loser = (i, j) if lead > 0 else (j, i)
                    if alive[turn, winner] and alive[turn + 1, loser]:
                        own = _share_inside(outlines, i, dy, dx)
                        other = _share_inside(outlines, j, dy, dx)
                        if max(own, other, CLOSEST * (own + other)) > 1.0:
                            alive[turn + 1, loser] = False
