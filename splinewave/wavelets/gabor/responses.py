"""What the Gabor-like transform multiplies spectra by, and what that makes of each subband."""

import functools
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array, DType
from splinewave.wavelets.banks import FilterBank
from splinewave.wavelets.splines import SplineWavelet

# Deeper levels have the shape of this one to within 0.5%, even for Haar's wavelet.
_DEEPEST_PROFILE = 8
# The frequencies from 0 to pi over which a profile is integrated.
_PROFILE_POINTS = 2**16
# Frequencies at which the complex responses are held at a time.
_BLOCK = 2**14


class Responses(NamedTuple):
    """The multipliers of tree a. Tree b follows from them, being its Hilbert partner.

    With `synthesis` they belong to the transform whose adjoint inverts the analysis; its
    pre-filter includes the half that averages the two trees.
    """

    wavelet: SplineWavelet | FilterBank
    project: bool
    synthesis: bool = False

    def filters(self, omega: Array) -> tuple[Array, Array]:
        """The lowpass and the highpass."""
        responses = self.wavelet.frequency_responses(omega)
        low, high = responses[2:] if self.synthesis else responses[:2]
        return low.conj(), high.conj()

    def magnitudes(self, omega: Array, dtype: DType) -> Array:
        """Those of `filters`, in blocks, since the complex responses take far more space."""
        result = np.empty((2, len(omega)), dtype)
        for start in range(0, len(omega), _BLOCK):
            result[:, start : start + _BLOCK] = np.abs(self.filters(omega[start : start + _BLOCK]))
        return result

    def prefilter(self, omega: Array) -> Array:
        """For frequencies in [-pi, pi]."""
        return np.asarray(np.exp(1j * self.wavelet.shift * omega) * self.prefilter_size(omega))

    def prefilter_size(self, omega: Array) -> Array:
        size = np.abs(self.wavelet.scaling_spectrum(omega)) if self.project else np.ones(len(omega))
        return np.asarray(0.5 / size if self.synthesis else size)


class Profile(NamedTuple):
    """One level along one axis, in input samples and without the border's half-sample offset."""

    frequency: float  # centroid of the wavelet's power
    high_centre: float  # of the first wavelet's energy
    low_centre: float  # of tree a's first scaling function
    high_variance: float  # of one tree's coefficients, for white noise of variance 1
    low_variance: float


def profile(responses: Responses, level: int) -> Profile:
    depth = min(level, _DEEPEST_PROFILE)
    found = _profiles(responses)[depth - 1]
    stretch = 2.0 ** (level - depth)
    # The variance settles, unless the wavelet has infinite energy; then it grows geometrically.
    growth = found.high_variance / _profiles(responses)[depth - 2].high_variance
    growth = growth ** (level - depth) if growth > 1.1 else 1.0
    return found._replace(
        high_variance=found.high_variance * growth,
        low_variance=found.low_variance * growth,
        frequency=found.frequency / stretch,
        high_centre=found.high_centre * stretch,
        low_centre=found.low_centre * stretch,
    )


@functools.lru_cache(maxsize=32)
def _profiles(responses: Responses) -> list[Profile]:
    step = np.pi / _PROFILE_POINTS
    bins = np.arange(_PROFILE_POINTS + 1)
    low, high = responses.filters(step * np.arange(2 * _PROFILE_POINTS))
    scaling = responses.prefilter(step * bins)
    profiles = []
    for level in range(1, _DEEPEST_PROFILE + 1):
        folded = (bins << (level - 1)) % len(low)
        scaling, wavelet = scaling * low[folded], scaling * high[folded]
        power = np.abs(wavelet) ** 2
        mean_power = np.trapezoid(power) / _PROFILE_POINTS
        profiles.append(
            Profile(
                float(np.trapezoid(power * bins) * step / np.trapezoid(power)),
                # A delay is the slope of the phase.
                float(np.angle(np.vdot(wavelet[:-1], wavelet[1:])) / step),
                float(np.angle(scaling[1]) / step),
                float(2**level * mean_power),
                float(2**level * np.trapezoid(np.abs(scaling) ** 2) / _PROFILE_POINTS),
            )
        )
    return profiles
