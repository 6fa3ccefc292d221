"""A wavelet beside its Hilbert partner."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.plot._common import BLUE, GREY, ORANGE, check_axes, new_figure
from splinewave.wavelets.banks import as_wavelet, hilbert_partner
from splinewave.wavelets.banks.trees import DualTreeFilters

# A wavelet is drawn out to where its envelope has fallen to this share of its peak.
_VISIBLE_TAIL = 0.01


def wavelet_pair(
    wavelet: Any, positions: ArrayLike | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw a wavelet, its Hilbert partner and the envelope of the two.

    Parameters
    ----------
    wavelet : SplineWavelet, FilterBank, PyWavelets Wavelet or DualTreeFilters
        Its analysing wavelet is drawn. For the synthesising one, pass the ``dual()`` of a
        `SplineWavelet` or `FilterBank`. Dual-tree filters give the wavelets of their two banks,
        which are only nearly partners.
    positions : 1-D array, optional
        Where to evaluate them. Default: out to where the envelope has fallen to 1%.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    ax : Axes
        With four new lines: the wavelet, its partner, the envelope and the envelope's negative.

    Examples
    --------
    >>> import splinewave as sw, splinewave.plot
    >>> from matplotlib.figure import Figure
    >>> ax = sw.plot.wavelet_pair(sw.SplineWavelet(3), ax=Figure().subplots())
    >>> ax.get_legend_handles_labels()[1]
    ['wavelet', 'Hilbert partner', 'envelope']
    """
    first: Any
    if isinstance(wavelet, DualTreeFilters):
        first, second, names = wavelet.a, wavelet.b, ("tree a", "tree b")
    else:
        first, names = as_wavelet(wavelet), ("wavelet", "Hilbert partner")
        second = hilbert_partner(first)
    check_axes(ax)
    if positions is None:
        positions = _visible_range(first, second)
    points = checks.parameter("positions", positions).values
    if points.ndim != 1 or points.size < 2:
        raise ValueError(
            f"positions must be a 1-D array of at least 2 points, got shape {points.shape}"
        )
    delay, sign = _alignment(first, second) if isinstance(wavelet, DualTreeFilters) else (0, 1)
    real = first.wavelet_function(points)
    imaginary = sign * second.wavelet_function(points - delay)
    envelope = np.hypot(real, imaginary)

    ax = ax or new_figure((6.4, 3.6)).subplots()
    ax.plot(points, real, color=BLUE, label=names[0])
    ax.plot(points, imaginary, color=ORANGE, label=names[1])
    for sign, label in [(1, "envelope"), (-1, None)]:
        ax.plot(points, sign * envelope, "--", color=GREY, linewidth=1, zorder=1.5, label=label)
    ax.set_xlabel("x")
    ax.margins(x=0)
    ax.legend(loc="best", fontsize="small", frameon=False)
    return ax


def _alignment(first: Any, second: Any) -> tuple[float, float]:
    """The whole delay and the sign, both arbitrary in a bank, that make the trees partners."""
    omega, delays = (np.arange(256) + 0.5) * np.pi / 64, np.arange(-4.0, 5)
    product = 1j * first.wavelet_spectrum(omega).conj() * second.wavelet_spectrum(omega)
    fits = (np.exp(-1j * np.outer(delays, omega)) @ product).real
    best = abs(fits).argmax()
    return delays[best], np.sign(fits[best])


def _visible_range(first: Any, second: Any) -> Array:
    """Points that cover the part of a wavelet pair that would show."""
    for reach in 2 ** np.arange(4, 11):
        # Between the dyadic points, where a partner can have a pole.
        x = (np.arange(-8 * reach, 8 * reach) + 1 / 3) / 8
        envelope = np.hypot(first.wavelet_function(x), second.wavelet_function(x))
        low, high = x[envelope >= _VISIBLE_TAIL * envelope.max()][[0, -1]]
        if max(-low, high) < reach - 2:
            break
    low, high = math.floor(low), math.ceil(high)
    count = max(1024, 32 * (high - low))
    return low + (high - low) * (np.arange(count) + 0.5) / count
