"""Particle images of a known turbulent flow, for the benchmarks and the tests."""

import numpy as np
from scipy import ndimage

from splinewave._typing import Array


def particle_pair(
    side: int = 256, rms: float = 1.0, smallest: float = 32, seed: int = 0
) -> tuple[Array, Array, Array]:
    """Two 8-bit frames, and the field between them: periodic, free of divergence, and with
    Kolmogorov's spectrum down to eddies of about the `smallest` wavelength.
    """
    rng, frequencies = np.random.default_rng(seed), np.fft.fftfreq(side)
    k = np.hypot(frequencies[:, None], frequencies)
    amplitudes = (k**2 + 128.0**-2) ** (-7 / 6) * np.exp(-((k * smallest) ** 2) / 2)
    stream = np.fft.ifft2(np.fft.fft2(rng.normal(size=k.shape)) * amplitudes).real
    down, across = (np.roll(stream, -1, axis) - np.roll(stream, 1, axis) for axis in (0, 1))
    field = np.array([across, -down])
    field *= rms / field.std()
    starts = rng.uniform(0, side, (2, int(0.06 * side**2)))
    ends = starts + [ndimage.map_coordinates(part, starts, mode="grid-wrap") for part in field]
    brightness, frames = rng.uniform(80, 200, starts.shape[1]), []
    for centres in (starts, ends):
        frame = rng.normal(5, 2, k.shape)
        for offset in np.mgrid[-3:4, -3:4].reshape(2, -1).T:
            pixels = np.rint(centres).astype(int) + offset[:, None]
            spot = np.exp(-np.square(pixels - centres).sum(0) / (2 * 0.75**2))
            np.add.at(frame, tuple(pixels % side), brightness * spot)
        frames.append(frame.clip(0, 255).round().astype(np.uint8))
    return frames[0], frames[1], field
