"""Choose the guide's values around which a range kernel of several channels is expanded.

With k(a) the kernel between a and each landmark, and K that among the landmarks, the kernel between
a and b is close to k(a) inverse(K) k(b): Nyström's approximation.
"""

import math

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import serial

_MIXER = np.uint64(0x9E3779B97F4A7C15)


@serial
def representatives(guide: Array, least: float, scale: float, found: Array) -> int:
    """Put into `found` a pixel of (channel, pixel) `guide` for each unit cell of scaled values.

    Returns their number, or -1 if they do not fit. `found` is (channel, a power of two).
    """
    capacity = found.shape[1]
    table, count = np.zeros(4 * capacity, np.uint64), 0
    keys, mask = np.empty(1024, np.uint64), np.uint64(len(table) - 1)
    for start in range(0, guide.shape[1], len(keys)):
        length = min(len(keys), guide.shape[1] - start)
        for x in range(length):
            keys[x] = 0
        for channel in range(len(guide)):
            line = guide[channel, start:]
            for x in range(length):
                cell = (line[x] - least) * scale
                keys[x] = (keys[x] + np.uint64(cell + 1 if cell >= 0 else 0)) * _MIXER
        for x in range(length):
            key = keys[x] | np.uint64(1)
            slot = key >> np.uint64(40) & mask
            while table[slot] != key and table[slot] != 0:
                slot = slot + np.uint64(1) & mask
            if table[slot] == key:
                continue
            if count == capacity:
                return -1
            table[slot] = key
            for channel in range(len(guide)):
                found[channel, count] = guide[channel, start + x]
            count += 1
    return count


@serial
def choose(points: Array, residual: float, chosen: Array, inverse: Array) -> int:
    """Pick from (channel, point) `points`, in sigmas, until each is explained but for `residual`.

    This is Cholesky's factorisation of the kernel, with the largest pivot first. It fills `chosen`
    with indices and adds inverse(K) to `inverse`. Returns their number, or -1 if they do not fit.
    """
    count, most = points.shape[1], len(chosen)
    factor, undo = np.empty((most, count)), np.zeros((most, most))
    left = np.empty(count)
    for point in range(count):
        left[point] = 1
    for step in range(most + 1):
        pivot = 0
        for point in range(count):
            pivot = point if left[point] > left[pivot] else pivot
        if left[pivot] <= residual:
            return step
        if step == most:
            break
        row, back, gain = factor[step], undo[step], 1 / math.sqrt(left[pivot])
        chosen[step], back[step] = pivot, gain
        for point in range(count):
            squared = 0.0
            for channel in range(len(points)):
                squared += (points[channel, point] - points[channel, pivot]) ** 2
            row[point] = gain * math.exp(-0.5 * squared) if squared < 80 else 0.0
        for earlier in range(step):
            weight = gain * factor[earlier, pivot]
            other = factor[earlier]
            other_back = undo[earlier]
            for point in range(count):
                row[point] -= weight * other[point]
            for term in range(earlier + 1):
                back[term] -= weight * other_back[term]
        for point in range(count):
            left[point] -= row[point] * row[point]
        for first in range(step + 1):
            weight, line = back[first], inverse[first]
            for term in range(step + 1):
                line[term] += weight * back[term]
    return -1
