"""The aliasing ratio from its definition: rebuild an impulse at every position, and compare."""

import math
from typing import Any

import numpy as np

from splinewave.reference.banks import as_basis
from splinewave.reference.dual_tree import dual_tree_transform
from splinewave.reference.gabor import gabor_transform
from splinewave.reference.splines import SplineWavelet
from splinewave.wavelets.banks.trees import DualTreeFilters

# Coefficients in a period, which must hold an analysis and a synthesis wavelet side by side.
_COEFFICIENTS = 48


def aliasing_ratio(
    wavelet: Any, level: int, *, transform: str | None = None, first_stage: Any = None
) -> float:
    """Twin of `splinewave.aliasing_ratio`, for the twins' wavelets and filters of up to 24 taps."""
    impulses = np.eye(2**level, _COEFFICIENTS << level)
    options: dict[str, Any] = {"axes": 1, "mode": "wrap"}
    if isinstance(wavelet, str | DualTreeFilters):
        options |= {"filters": wavelet, "first_stage": first_stage or "near_sym_b"}
        rebuilt = _from_last_level(dual_tree_transform(impulses, level, **options))
    elif transform == "gabor" or (transform is None and isinstance(wavelet, SplineWavelet)):
        rebuilt = _from_last_level(gabor_transform(impulses, level, wavelet=wavelet, **options))
    else:
        rebuilt = [_one_tree(impulse, as_basis(wavelet), level) for impulse in impulses]
    results = np.array([np.roll(result, -position) for position, result in enumerate(rebuilt)])
    mean = results.mean(axis=0)
    ratio = ((results - mean) ** 2).sum(axis=1).mean() / (mean**2).sum()
    return 10 * math.log10(max(ratio, 1e-14))


def _from_last_level(pyramid: Any) -> Any:
    for values in [*pyramid.highpasses[:-1], pyramid.lowpass]:
        values[...] = 0
    return pyramid.inverse()


def _one_tree(x: Any, basis: Any, levels: int) -> Any:
    """Filter, drop the odd samples, go on to the next level, put zeros back, and filter again."""
    responses = basis.frequency_responses(2 * np.pi * np.fft.fftfreq(len(x)))
    high = int(levels == 1)
    kept = np.fft.ifft(np.fft.fft(x) * responses[high].conj()).real[::2]
    spread = np.zeros(len(x))
    spread[::2] = 2 * (kept if high else _one_tree(kept, basis, levels - 1))
    return np.fft.ifft(np.fft.fft(spread) * responses[2 + high]).real
