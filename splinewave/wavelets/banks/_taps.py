"""Check, normalise and centre the four filters of an FIR bank."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.constants.wavelets import CENTRING_MARGIN
from splinewave.wavelets.basis import Real

NAMES = ("dec_lo", "dec_hi", "rec_lo", "rec_hi")
MAX_TAPS = 512
# Admits published tables of six or more decimals, but not PyWavelets' approximate "dmey".
TOLERANCE = 1e-5


def prepare(filters: object, name: str) -> tuple[tuple[tuple[float, ...], ...], tuple[int, ...]]:
    """Taps and first indices in the order of `FilterResponses`, the analysis taps reversed."""
    label = f"wavelet {name!r}" if name else "wavelet"
    given = _normalised(_four_arrays(filters), label)
    delay = _delay(given, label)
    taps = [given[0][::-1], given[1][::-1], given[2], given[3]]
    starts = [delay + 1 - len(taps[0]), delay + 1 - len(taps[1]), 0, 0]
    for index, values in enumerate(taps):
        (used,) = np.nonzero(values)
        taps[index] = values[used[0] : used[-1] + 1]
        starts[index] += int(used[0])
    taps, starts = _polished(taps, _centred(taps, starts))
    return tuple(tuple(values.tolist()) for values in taps), tuple(starts)


def moment_series(taps: Real, positions: Real, terms: int) -> Real:
    """The scaling function's moments divided by k!, from the two-scale relation."""
    own = np.array([taps @ positions**k / math.factorial(k) for k in range(terms)])
    series = np.ones(terms)
    for k in range(1, terms):
        series[k] = own[k:0:-1] @ series[:k] / (2.0**k - 1)
    return series


def checked(name: str, values: ArrayLike) -> Real:
    """Check the taps of one filter."""
    taps = checks.parameter(name, values, low=-1e100, high=1e100).values
    if taps.ndim != 1 or not 2 <= taps.size <= MAX_TAPS:
        raise ValueError(
            f"{name} must be a sequence of 2 to {MAX_TAPS} taps, got shape {taps.shape}"
        )
    return taps.astype(np.float64)


def completed(analysis: Real, synthesis: Real) -> list[Real]:
    """(dec_lo, dec_hi, rec_lo, rec_hi) from two lowpasses, whose product must be half-band."""
    product = np.abs(np.convolve(analysis[::-1], synthesis))
    # In a half-band filter, only the centre is left among every second tap.
    parity = min((0, 1), key=lambda first: np.sort(product[first::2])[:-1].sum())
    gains = math.fsum(analysis), math.fsum(synthesis)
    if not all(gains):
        raise ValueError("analysis and synthesis must be lowpass filters, but one sums to zero")
    dec_lo = analysis[::-1] / gains[0]
    rec_lo = synthesis / gains[1]
    centre = parity + 2 * int(product[parity::2].argmax())
    # Of the two signs that reconstruct, take the one with a positive main tap.
    middle = int(rec_lo.argmax())
    return [dec_lo, _alternated(rec_lo, middle), rec_lo, _alternated(dec_lo, centre - middle)]


def _four_arrays(filters: Any) -> list[Real]:
    wanted = "wavelet must be a discrete PyWavelets Wavelet or (dec_lo, dec_hi, rec_lo, rec_hi)"
    if isinstance(filters, str):
        raise TypeError(f"{wanted}, got {filters!r}; pass pywt.Wavelet({filters!r})")
    if not isinstance(filters, tuple | list) and np.ndim(filters) == 0:
        raise TypeError(f"{wanted}, got {type(filters).__name__}")
    if len(filters) != 4:
        raise ValueError(
            f"{wanted}, got {len(filters)} items; for one lowpass use FilterBank.orthogonal"
        )
    return [checked(name, values) for name, values in zip(NAMES, filters, strict=True)]


def _normalised(filters: list[Real], label: str) -> list[Real]:
    """Scale each side so that its lowpass sums to 1, and check that this vanishes at pi."""
    result = []
    for side in (0, 2):
        low, high = filters[side : side + 2]
        gain = math.fsum(low)  # the same for a reversed filter, so orthogonal banks stay so
        if abs(gain) <= TOLERANCE * np.abs(low).sum():
            raise ValueError(
                f"{NAMES[side]} of {label} sums to {gain:.2g}, so it is no lowpass filter; "
                "the order is (dec_lo, dec_hi, rec_lo, rec_hi)"
            )
        leak = abs(_alternated(low).sum() / gain)
        if leak > TOLERANCE:
            raise ValueError(
                f"{NAMES[side]} of {label} has gain {leak:.2g} at pi, where a wavelet's lowpass "
                f"filter must vanish (within {TOLERANCE:g}){_hint(label)}"
            )
        result += [low / gain, high / gain]
    return result


def _delay(filters: list[Real], label: str) -> int:
    """The delay of analysis followed by synthesis, which must change nothing else."""
    size = max(map(len, filters))
    dec_lo, dec_hi, rec_lo, rec_hi = (np.pad(taps, (0, size - len(taps))) for taps in filters)
    direct = np.convolve(dec_lo, rec_lo) + np.convolve(dec_hi, rec_hi)
    alias = np.convolve(_alternated(dec_lo), rec_lo) + np.convolve(_alternated(dec_hi), rec_hi)
    delay = int(np.abs(direct).argmax())
    direct[delay] -= 1
    error = max(np.abs(direct).max(), np.abs(alias).max())
    if not error <= TOLERANCE:
        raise ValueError(
            f"{label} does not reconstruct perfectly: an impulse comes back with an error of "
            f"{error:.2g}, and at most {TOLERANCE:g} is accepted; the filters are (dec_lo, dec_hi, "
            f"rec_lo, rec_hi), signed and aligned as in PyWavelets{_hint(label)}"
        )
    return delay


def _hint(label: str) -> str:
    if "'dmey'" not in label:
        return ""
    return (
        "; 'dmey' only approximates Meyer's wavelet, and SplineWavelet(8, family='orthonormal') "
        "is an exact basis of similar shape"
    )


def _centred(taps: list[Real], starts: list[int]) -> list[int]:
    """Move the scaling function's mean into (-1/2, 1/2], and the wavelet's energy near 1/2."""
    mean = starts[0] + taps[0] @ np.arange(len(taps[0]))
    low_move = -math.ceil(mean - 0.5 - CENTRING_MARGIN)
    centre = (_energy_centre(taps[0], starts[0]) + _energy_centre(taps[1], starts[1])) / 2
    # Aliasing cancels only if both channels move by the same parity.
    high_move = 2 * round(0.5 - centre) - low_move
    return [start + move for start, move in zip(starts, (low_move, high_move) * 2, strict=True)]


def _polished(taps: list[Real], starts: list[int]) -> tuple[list[Real], list[int]]:
    """Remove the rounding of a printed table, so that reconstruction is exact in float64."""
    analysis, synthesis = _exact_lowpasses(taps[0], taps[2], starts[0] - starts[2])
    # In every FIR bank, each highpass is the other side's lowpass, mirrored and alternated.
    mirror = round(_energy_centre(taps[1], starts[1]) + _energy_centre(taps[2], starts[2]))
    gain = _alternated(taps[1], starts[1]).sum()
    if abs(abs(gain) - 1) <= 10 * TOLERANCE:
        gain = np.sign(gain)
    first = mirror + 1 - starts[2] - len(synthesis), mirror + 1 - starts[0] - len(analysis)
    analysis_high = gain * _alternated(synthesis[::-1], first[0])
    synthesis_high = _alternated(analysis[::-1], first[1]) / gain
    return (
        [analysis, analysis_high, synthesis, synthesis_high],
        [starts[0], first[0], starts[2], first[1]],
    )


def _exact_lowpasses(analysis: Real, synthesis: Real, offset: int) -> tuple[Real, Real]:
    """The nearest biorthogonal pair with gain 1 at 0 and none at pi, by Newton's method.

    Symmetric filters stay exactly so, and mirror images give exact mirror images.
    """
    size = len(analysis)
    if analysis.tolist() > analysis[::-1].tolist():
        mirrored = _exact_lowpasses(analysis[::-1], synthesis[::-1], len(synthesis) - size - offset)
        return mirrored[0][::-1], mirrored[1][::-1]
    symmetric = all(np.array_equal(low, low[::-1]) for low in (analysis, synthesis))
    orthogonal = np.array_equal(analysis, synthesis)
    lags = offset + np.arange(size)[:, None] - np.arange(len(synthesis))
    even = np.unique(lags[lags % 2 == 0])
    sides = np.repeat(np.eye(2), [size, len(synthesis)], axis=1)
    gains = np.vstack([sides, [_alternated(side) for side in sides]])
    wanted = np.concatenate([(even == 0) / 2, [1, 1, 0, 0]])
    # Tiny end taps make some directions nearly free: use those only if the others do not suffice.
    for cutoff in (1e-2, 1e-2, 1e-4, 1e-4, 1e-6, 1e-6, 1e-8, 1e-8):
        rows = np.array([np.r_[(lags == k) @ synthesis, analysis @ (lags == k)] for k in even])
        both = np.concatenate([analysis, synthesis])
        error = np.concatenate([rows @ both / 2, gains @ both]) - wanted
        if np.abs(error).max() < 1e-15:
            break
        both -= np.linalg.lstsq(np.vstack([rows, gains]), error, rcond=cutoff)[0]
        analysis, synthesis = both[:size], both[size:]
        if orthogonal:
            analysis = synthesis = (analysis + synthesis) / 2
        if symmetric:
            analysis, synthesis = ((low + low[::-1]) / 2 for low in (analysis, synthesis))
    return analysis, synthesis


def _energy_centre(taps: Real, start: int) -> float:
    return start + float(np.average(np.arange(len(taps)), weights=taps**2))


def _alternated(taps: Real, start: int = 0) -> Real:
    return np.where((start + np.arange(len(taps))) % 2, -taps, taps)
