"""Short filters that give the amplitudes of the cubic Gabor-like transform of a row.

`gabor_transform` works on spectra, and would take longer than the matching that it serves.
"""

import functools

import numpy as np

from splinewave._typing import Array
from splinewave.wavelets.splines import SplineWavelet


def reach(level: int) -> int:
    """How many samples a level's filter takes on each side. The finest has the longest tails."""
    return max(8, 5 << level >> 1)


@functools.cache
def half_filter(level: int) -> Array:
    """Rows of (real, imaginary) taps at 0.5, 1.5, ... samples from a coefficient's position.

    The real part is even and the imaginary part odd. A sinusoid at the wavelet's best frequency
    keeps its amplitude. The taps are those with the least squared error on an image's spectrum.
    """
    count = reach(level)
    omega = np.pi * (np.arange(16 * count) + 0.5) / (16 * count)
    response = np.abs(SplineWavelet(3).wavelet_spectrum(2**level * omega))
    # Amplitudes in images fall as 1 / frequency.
    angles, wanted = np.outer(omega, np.arange(count) + 0.5), response / response.max() / omega
    bases = (2 * wave(angles) / omega[:, None] for wave in (np.cos, np.sin))
    return np.stack([np.linalg.lstsq(basis, wanted)[0] for basis in bases], 1)
