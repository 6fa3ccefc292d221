"""The order and make-up of the complex subbands of a level."""

import functools
import itertools

# What a subband is along one axis: the analytic wavelet (positive frequencies) or its conjugate;
# the lowpass of tree a or b; or the complex lowpass made of those two, or its conjugate.
HIGH, CONJUGATE, LOW_A, LOW_B, LOW, LOW_CONJUGATE = "H", "H*", "a", "b", "L", "L*"
_OPPOSITE = {HIGH: CONJUGATE, CONJUGATE: HIGH, LOW: LOW_CONJUGATE, LOW_CONJUGATE: LOW}

Band = tuple[str, ...]


@functools.cache
def patterns(ndim: int, lows: Band = (LOW_A, LOW_B)) -> tuple[tuple[Band, ...], ...]:
    """The subbands in order, grouped by which axes are highpass: 1 in 1-D, 6 in 2-D, 28 in 3-D."""
    groups = []
    for count in range(1, ndim + 1):
        for high in itertools.combinations(range(ndim), count):
            options = [
                (HIGH,) if axis == high[-1] else (HIGH, CONJUGATE) if axis in high else lows
                for axis in range(ndim)
            ]
            groups.append(tuple(itertools.product(*options)))
    return tuple(groups)


def bands(ndim: int, lows: Band = (LOW_A, LOW_B)) -> list[Band]:
    return [band for group in patterns(ndim, lows) for band in group]


def sign(kind: str) -> int:
    """The sign of the frequencies that one axis of a subband responds to; 0 for both."""
    return {HIGH: 1, CONJUGATE: -1, LOW: 1, LOW_CONJUGATE: -1}.get(kind, 0)


def is_high(kind: str) -> bool:
    return kind in (HIGH, CONJUGATE)


def gain(band: Band) -> float:
    """The factor that gives every subband the energy of two trees."""
    return float(2 ** (0.5 - sum(abs(sign(kind)) for kind in band) / 2))


def conjugate(band: Band) -> Band:
    """The subband of the opposite frequencies, which complex input needs as well."""
    return tuple(_OPPOSITE.get(kind, kind) for kind in band)
