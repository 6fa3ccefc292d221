"""Hot and dead pixels, a sample at a time."""

import numpy as np

from splinewave._typing import Array


def neighbours(values: Array, place: tuple[int, ...]) -> Array:
    """The known ones of eight, in rising order: along a signal, or else in the last two axes."""
    if values.ndim == 1:
        around = np.pad(values, 4, "reflect")[place[0] : place[0] + 9]
    else:
        *z, y, x = place
        around = np.pad(values[tuple(z)], 1, "reflect")[y : y + 3, x : x + 3]
    around = np.delete(around, 4)
    return np.sort(around[~np.isnan(around)])


def is_hot(values: Array, place: tuple[int, ...], margin: float, ratio: float = 2) -> bool:
    if len(around := neighbours(values, place)) < 4:
        return False
    low, high = around[1], around[-2]
    return bool(max(values[place] - high, low - values[place]) > margin + ratio * (high - low))


def repair(values: Array, place: tuple[int, ...]) -> float:
    around = neighbours(values, place)
    return float(around[len(around) // 2])
