"""Paint ellipses into a label image."""

import numpy as np
from numpy.typing import NDArray

from splinewave.jit.core.compiler import inlined, serial
from splinewave.jit.core.fields import Floats


@inlined
def _distance(ellipses: Floats, n: int, y: int, x: int) -> float:
    """The squared distance from an ellipse's centre, in units of its outline."""
    dy, dx = y - ellipses[n, 0], x - ellipses[n, 1]
    cos, sin = ellipses[n, 4], ellipses[n, 5]
    along, across = (cos * dx + sin * dy) / ellipses[n, 2], (cos * dy - sin * dx) / ellipses[n, 3]
    return along * along + across * across


@serial
def paint(ellipses: Floats, scale: float, labels: NDArray[np.int32]) -> None:
    """Label the pixels within `scale` of (y, x, major, minor, cos, sin), each by the nearest."""
    rows, columns = labels.shape
    for n in range(len(ellipses)):
        y, x, reach = ellipses[n, 0], ellipses[n, 1], scale * max(ellipses[n, 2], ellipses[n, 3])
        for row in range(max(int(y - reach), 0), min(int(y + reach) + 1, rows)):
            for column in range(max(int(x - reach), 0), min(int(x + reach) + 1, columns)):
                distance, owner = _distance(ellipses, n, row, column), labels[row, column] - 1
                if distance < scale * scale and (
                    owner < 0 or distance < _distance(ellipses, owner, row, column)
                ):
                    labels[row, column] = n + 1
