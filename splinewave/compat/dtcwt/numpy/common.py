"""The container that the transforms return and invert."""

from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike

from splinewave._typing import Array
from splinewave.compat.dtcwt import _inputs


class Pyramid:
    """Coefficients in dtcwt's layout. `inverse` checks that their shapes fit together.

    The parameters become attributes, which may be edited or replaced. Real and complex floating
    arrays are kept without a copy, and integers become float64.

    Parameters
    ----------
    lowpass : array
        The last level's lowpass, with the trees interleaved.
    highpasses : sequence of arrays
        Each level's complex subbands, finest first. Kept as a tuple.
    scales : sequence of arrays, optional
        Each level's lowpass, finest first. Kept as a tuple; `inverse` does not read it.

    Attributes
    ----------
    lowpass, highpasses, scales
        As above; `scales` is None if it was not given.

    Examples
    --------
    >>> import numpy as np
    >>> from splinewave.compat.dtcwt import Pyramid, Transform2d
    >>> flat = Pyramid(np.ones((8, 8)), [np.zeros((4, 4, 6), complex)])
    >>> np.allclose(Transform2d().inverse(flat), 1)
    True
    """

    def __init__(
        self,
        lowpass: ArrayLike,
        highpasses: Iterable[ArrayLike | None],
        scales: Iterable[ArrayLike] | None = None,
    ) -> None:
        self.lowpass = _floating("lowpass", lowpass)
        self.highpasses = _levels("highpasses", highpasses)
        self.scales = None if scales is None else _levels("scales", scales)


def _levels(name: str, given: object) -> tuple[Any, ...]:
    if not isinstance(given, Iterable):
        raise TypeError(f"{name} must be a sequence with an array for each level, got {given!r}")
    return tuple(
        None if values is None else _floating(f"{name}[{index}]", values)
        for index, values in enumerate(given)
    )


def _floating(name: str, given: ArrayLike) -> Array:
    values = _inputs.numbers(name, given)
    return values if values.dtype.kind in "fc" else values.astype(float)
