"""The order and make-up of the complex subbands of a level."""

import functools
import itertools

# What a subband is along one axis: the lowpass of tree a or b, or the analytic wavelet (positive
# frequencies) or its conjugate.
LOW_A, LOW_B, HIGH, CONJUGATE = "a", "b", "H", "H*"

Band = tuple[str, ...]


@functools.cache
def patterns(ndim: int) -> tuple[tuple[Band, ...], ...]:
    """The subbands in order, grouped by which axes are highpass: 1 in 1-D, 6 in 2-D, 28 in 3-D."""
    groups = []
    for count in range(1, ndim + 1):
        for high in itertools.combinations(range(ndim), count):
            options = [
                (HIGH,)
                if axis == high[-1]
                else (HIGH, CONJUGATE)
                if axis in high
                else (LOW_A, LOW_B)
                for axis in range(ndim)
            ]
            groups.append(tuple(itertools.product(*options)))
    return tuple(groups)


def bands(ndim: int) -> list[Band]:
    return [band for group in patterns(ndim) for band in group]


def sign(kind: str) -> int:
    """The sign of the frequencies that one axis of a subband responds to; 0 for a lowpass."""
    return {HIGH: 1, CONJUGATE: -1}.get(kind, 0)


def gain(band: Band) -> float:
    """The factor that gives every subband the energy of two trees."""
    return float(2 ** (0.5 - sum(abs(sign(kind)) for kind in band) / 2))


def conjugate(band: Band) -> Band:
    """The subband of the opposite frequencies, which complex input needs as well."""
    return tuple({HIGH: CONJUGATE, CONJUGATE: HIGH}.get(kind, kind) for kind in band)
