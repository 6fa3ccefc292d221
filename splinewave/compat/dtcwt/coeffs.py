"""Kingsbury's filter sets, as tuples of columns in dtcwt's order.

In the names of the filters, h analyses and g synthesises; 0 is the lowpass, 1 the highpass and 2
the bandpass; o is the first level, and a and b are the trees of the later ones.
"""

import numpy as np
from numpy.typing import ArrayLike

from splinewave._typing import Array
from splinewave.wavelets.banks import kingsbury

__all__ = ["biort", "qshift"]


class UnknownFiltersError(ValueError, FileNotFoundError):
    """Also an OSError, which is what programs written for dtcwt catch."""


def biort(name: str) -> tuple[Array, ...]:
    """The biorthogonal filters of the first level.

    Parameters
    ----------
    name : {"near_sym_a", "near_sym_b", "near_sym_b_bp", "antonini", "legall"}

    Returns
    -------
    filters : tuple of (n, 1) arrays
        ``h0o, g0o, h1o, g1o``, and for "near_sym_b_bp" also ``h2o, g2o``.

    Examples
    --------
    >>> h0o, g0o, h1o, g1o = biort("legall")
    >>> h1o.ravel()
    array([-0.25,  0.5 , -0.25])
    """
    _check_name("biort", name, [*kingsbury.FIRST_STAGE, "near_sym_b_bp"])
    analysis, synthesis = kingsbury.FIRST_STAGE[name.removesuffix("_bp")]
    highpasses = [_modulated(low, len(low) // 2) for low in (synthesis, analysis)]
    bandpasses = [kingsbury.NEAR_SYM_B_BANDPASS] * 2 if name.endswith("_bp") else []
    return _columns(analysis, synthesis, *highpasses, *bandpasses)


def qshift(name: str) -> tuple[Array, ...]:
    """The Q-shift filters of the second level on.

    Parameters
    ----------
    name : {"qshift_06", "qshift_a", "qshift_b", "qshift_b_bp", "qshift_c", "qshift_d", "qshift_32"}

    Returns
    -------
    filters : tuple of (n, 1) arrays
        ``h0a, h0b, g0a, g0b, h1a, h1b, g1a, g1b``, and for "qshift_b_bp" also
        ``h2a, h2b, g2a, g2b``.

    Examples
    --------
    >>> h0a, h0b = qshift("qshift_b")[:2]
    >>> h0a.shape, bool((h0b == h0a[::-1]).all())
    ((14, 1), True)
    """
    _check_name("qshift", name, [*kingsbury.QSHIFT, "qshift_b_bp"])
    low = kingsbury.QSHIFT[name.removesuffix("_bp")]
    channels: list[tuple[float, ...] | Array] = [low, _modulated(low[::-1], 0)]
    if name.endswith("_bp"):
        channels.append(kingsbury.QSHIFT_B_BANDPASS)
    return _columns(*(taps[::way] for taps in channels for way in (1, -1, -1, 1)))


def _check_name(kind: str, name: object, names: list[str]) -> None:
    if not isinstance(name, str) or name not in names:
        error = UnknownFiltersError if isinstance(name, str) else TypeError
        raise error(f"{kind} must be one of {', '.join(map(repr, sorted(names)))}; got {name!r}")


def _modulated(taps: tuple[float, ...], origin: int) -> Array:
    return np.array(taps) * (-1.0) ** (np.arange(len(taps)) - origin)


def _columns(*filters: ArrayLike) -> tuple[Array, ...]:
    return tuple(np.array(taps).reshape(-1, 1) for taps in filters)
