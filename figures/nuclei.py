"""A simulated fluorescence micrograph, for where no real one is at hand."""

import numpy as np
from scipy import ndimage

from benchmarks.cells.scenes import add_cell
from splinewave._typing import Array


def simulated_nuclei(seed: int, radius: float, side: int = 400) -> tuple[Array, int]:
    """Photon counts of mottled elliptical nuclei in uneven light, and the number of nuclei."""
    random, image = np.random.default_rng(seed), np.zeros((side, side))
    placed = np.empty((0, 3))
    for _ in range(round(0.16 * (side / radius) ** 2)):
        size, aspect = radius * random.uniform(0.7, 1.3), random.uniform(1, 1.8)
        reach = size * aspect**0.5
        row, column = random.uniform(reach, side - reach, 2)
        gaps = np.hypot(placed[:, 0] - row, placed[:, 1] - column)
        if np.all(gaps > 0.97 * (placed[:, 2] + reach)):
            placed = np.vstack([placed, (row, column, reach)])
            angle, height = random.uniform(0, np.pi), random.uniform(18, 50)
            add_cell(image, row, column, size, aspect=aspect, angle=angle, height=height)
    mottle = ndimage.gaussian_filter(random.normal(size=image.shape), 1.5)
    image = ndimage.gaussian_filter(image * (1 + 0.12 * mottle / mottle.std()), 1)
    return random.poisson(image + np.linspace(6, 20, side)), len(placed)
