"""The tutorial's pictures of wavelets, in one and two dimensions."""

from typing import Any

import numpy as np

import splinewave as sw
from figures.drawing import GREEN, Result, by_angle, panels
from figures.tutorial.common import atom, basis
from splinewave import plot
from splinewave._typing import Array

# A wavelet of the fourth level, in an image that holds all of it, and the part that is drawn.
LEVEL, SIZE, MIDDLE = 4, 256, 8
CROP = slice(96, 176), slice(96, 176)


def _pair(row: Any, filters: sw.DualTreeFilters, title: str) -> str:
    x = (np.arange(-1024, 1024) + 0.5) / 64
    plot.wavelet_pair(filters, x, ax=row[0])
    a, b = (line.get_ydata() for line in row[0].lines[:2])
    row[0].set(title=f"{title} wavelets", xlim=(-3.5, 4.5))
    frequency = np.fft.fftshift(np.fft.fftfreq(4 * len(x), 1 / 128))
    spectrum = abs(np.fft.fftshift(np.fft.fft(a + 1j * b, 4 * len(x)))) / 64
    row[1].plot(frequency, spectrum, color=GREEN)
    row[1].set(title="spectrum of a + jb", xlabel="frequency / π", xlim=(-8, 8))
    share = (1 - sw.hilbert_correlation(filters.a, filters.b)) / 2
    return f"{title}: {share:.1e} of the energy at negative frequencies"


def qshift_pair() -> Result:
    """The complex wavelet of Kingsbury's Q-shift filters of 14 taps.

    Its two parts are mirror images but for a sign, and its spectrum lies almost wholly on one side.
    """
    figure, row = panels(1, 2, (11, 4.2))
    return Result(figure, [_pair(row, sw.DualTreeFilters.named("qshift_b"), "orthonormal")])


def biorthogonal_pairs() -> Result:
    """The complex wavelets of biorthogonal common-factor filters.

    They have two vanishing moments on each side, and lowpasses of 11 and 13 taps.
    """
    filters = sw.biorthogonal_common_factor_filters(2, 2, 4)
    sides = {
        "analysis": filters,
        "synthesis": sw.DualTreeFilters(filters.a.dual(), filters.b.dual()),
    }
    figure, table = panels(2, 2, (11, 7))
    notes = [_pair(row, sides[name], name) for row, name in zip(table, sides, strict=True)]
    return Result(figure, [repr(filters), *notes])


def _signed(axes: Any, values: Array, peak: float) -> None:
    axes.imshow(values[CROP], cmap="RdBu_r", vmin=-peak, vmax=peak)
    axes.set(xticks=[], yticks=[])


def _with_spectra(wavelets: dict[str, Array]) -> Result:
    figure, table = panels(2, len(wavelets), (max(2 * len(wavelets), 7), 5.2))
    for (top, bottom), (title, wavelet) in zip(table.T, wavelets.items(), strict=True):
        _signed(top, wavelet, abs(wavelet).max())
        top.set(title=title)
        spectrum = abs(np.fft.fftshift(np.fft.fft2(wavelet)))
        bottom.imshow(spectrum[104:153, 104:153], cmap="magma")
        bottom.set(xticks=[], yticks=[])
    return Result(figure, [])


def separable() -> Result:
    """The three wavelets of a separable real transform, above their spectra.

    The last has a peak in each of the four quadrants, and so mixes the two diagonals into a
    chequerboard. The spectra are computed, where the tutorial sketches them.
    """
    bank = sw.DualTreeFilters.named("qshift_b").a
    parts = {name: basis(bank, LEVEL, SIZE, high=name == "H")[MIDDLE] for name in "LH"}
    parts["L"] = np.roll(parts["L"], 2**LEVEL // 4)  # to the middle of the cell
    return _with_spectra({a + b: np.outer(parts[a], parts[b]) for a, b in ("LH", "HL", "HH")})


def real_oriented() -> Result:
    """The six wavelets of the real dual tree, above their spectra.

    Each lies mostly in two opposite quadrants. Titles give the direction of oscillation.
    """
    empty = sw.real_dual_tree_transform(np.zeros((SIZE, SIZE)), LEVEL)
    return _with_spectra(
        {f"{angle:.0f}°": atom(empty, (MIDDLE, MIDDLE, band)) for band, angle in by_angle(empty)}
    )


def complex_oriented() -> Result:
    """The six wavelets of the complex dual tree: real parts, imaginary parts and magnitudes.

    The two parts share a direction, and the magnitude is a nearly round bell.
    """
    empty = sw.dual_tree_transform(np.zeros((SIZE, SIZE)), LEVEL)
    figure, table = panels(3, 6, (12, 6.8))
    for column, (band, angle) in zip(table.T, by_angle(empty), strict=True):
        wavelet = atom(empty, (MIDDLE, MIDDLE, band))
        _signed(column[0], wavelet.real, abs(wavelet).max())
        _signed(column[1], wavelet.imag, abs(wavelet).max())
        column[0].set(title=f"{angle:.0f}°")
        column[2].imshow(abs(wavelet[CROP]), cmap="magma")
        column[2].set(xticks=[], yticks=[])
    return Result(figure, [])
