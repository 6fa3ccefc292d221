"""Inputs and exact results for the smoothing benchmarks."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal
from skimage import data, transform

from splinewave._typing import Array


def photograph(size: int) -> NDArray[np.float32]:
    """scikit-image's camera, resized, in 0..1."""
    return np.asarray(transform.resize(data.camera(), (size, size), order=3), np.float32)


def swirl(size: int) -> NDArray[np.float32]:
    """An angle map that changes smoothly at every pixel and takes every direction."""
    offsets = np.arange(size, dtype=np.float32) - size / 2
    rows, columns = offsets[:, None], offsets
    return np.asarray(np.arctan2(rows, columns) + np.hypot(rows, columns) / 200, np.float32)


def volume(shape: tuple[int, int, int]) -> NDArray[np.float32]:
    """The photograph, moved further in each plane."""
    plane = photograph(max(shape[1:]))[: shape[1], : shape[2]]
    return np.stack([np.roll(plane, (z, z // 2), (0, 1)) for z in range(shape[0])])


def helix(shape: tuple[int, int, int]) -> NDArray[np.float32]:
    """A direction that turns at every voxel."""
    z, y, x = (np.linspace(-1, 1, length, dtype=np.float32) for length in shape)
    return np.stack(np.broadcast_arrays(z[:, None, None], -x, y[:, None]), -1)


def random_angles(size: int) -> NDArray[np.float32]:
    """An independent angle at every pixel: the worst case for the caches."""
    return np.random.default_rng(0).uniform(0, np.pi, (size, size)).astype(np.float32)


def gaussian(sigma: float, across: float, angle: float) -> NDArray[np.float64]:
    """A sampled Gaussian out to 5 sigma, with unit sum."""
    radius = int(5 * sigma) + 1
    rows, columns = np.ogrid[-radius : radius + 1, -radius : radius + 1]
    along = columns * np.cos(angle) + rows * np.sin(angle)
    normal = rows * np.cos(angle) - columns * np.sin(angle)
    kernel = np.exp(-0.5 * ((along / sigma) ** 2 + (normal / across) ** 2))
    return np.asarray(kernel / kernel.sum())


def convolve(image: Array, kernel: NDArray[np.float64]) -> NDArray[np.float64]:
    """Convolve in double precision, with reflected borders."""
    padded = np.pad(image.astype(np.float64), len(kernel) // 2, "symmetric")
    return np.asarray(signal.fftconvolve(padded, kernel, "valid"))


def exact_at_samples(
    image: Array, sigma: float, across: float, angles: Array
) -> tuple[tuple[Array, ...], NDArray[np.float64]]:
    """4000 seeded pixels clear of the borders, and the space-variant Gaussian at each."""
    radius = len(gaussian(sigma, across, 0)) // 2
    pixels = np.random.default_rng(0).integers(radius, len(image) - radius, (4000, 2))
    exact = [
        np.vdot(
            gaussian(sigma, across, float(angles[row, column])),
            image[row - radius : row + radius + 1, column - radius : column + radius + 1],
        )
        for row, column in pixels
    ]
    return tuple(pixels.T), np.array(exact)
