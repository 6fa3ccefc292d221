"""The chapter's synthetic images, from 0 to 255, and their noise."""

import functools

import numpy as np

from benchmarks import data
from splinewave._typing import Array

FIBRES_NOTE = "Synthetic fibres stand in for the actin image, to which the published values refer."
SQUARE = 32


@functools.cache
def fibres(side: int = 256) -> Array:
    """Bundles of gently curved fibres, which cross."""
    random = np.random.default_rng(0)
    rows, columns = np.indices((side, side), np.float32)
    image = np.zeros((side, side), np.float32)
    for _ in range(14):
        (row, column), turn = random.uniform(0, side, 2).tolist(), random.uniform(0, 2 * np.pi)
        radius = side * random.uniform(0.8, 3)
        centre = row + radius * float(np.sin(turn)), column + radius * float(np.cos(turn))
        across = np.hypot(rows - centre[0], columns - centre[1]) - radius
        fade = np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (0.45 * side) ** 2)
        for offset in np.cumsum(random.uniform(4, 9, 4)).tolist():
            distance = np.minimum(abs(across + 16 - offset) / random.uniform(0.8, 1.6), 8)
            image += random.uniform(0.4, 1) * fade * np.exp(-(distance**2) / 2)
    return 255 * np.tanh(image)


def checkers() -> Array:
    """Squares of 0 and 255."""
    return (255 * ((np.indices((6 * SQUARE,) * 2) // SQUARE).sum(0) % 2)).astype(np.float32)


def noise_sigma(decibels: float) -> float:
    """The noise that gives this PSNR."""
    return float(data.PEAK / 10 ** (decibels / 20))


def with_noise(clean: Array, decibels: float) -> Array:
    """Add white Gaussian noise, without clipping."""
    return data.with_noise(clean, noise_sigma(decibels)).astype(np.float32)
