"""Chapter 5 of the thesis: the Gabor-like transform. Each item's docstring is its caption.

Figure 5.5 is a block diagram, and is not redrawn.
"""

from collections.abc import Callable

import numpy as np

import splinewave as sw
from figures.drawing import BLUE, GREEN, GREY, ORANGE, Result, by_angle, grid, panels
from figures.photographs import portrait
from splinewave import plot


def bspline_pairs() -> Result:
    """Hilbert pairs of B-spline wavelets.

    The envelope is already close to the Gaussian of the Gabor limit at degree 3.
    """
    x, notes = np.linspace(-3.5, 4.5, 401), []
    figure, row = panels(1, 2, (11, 4.4))
    for axes, degree in zip(row, (3, 6), strict=True):
        wavelet = sw.SplineWavelet(degree)
        plot.wavelet_pair(wavelet, x, ax=axes)
        limit = wavelet.gabor_limit(x)
        axes.plot(x[::8], abs(limit[::8]), ".", color=GREEN, label="Gabor limit")
        axes.set(title=f"degree {degree}")
        axes.legend(loc="upper right", fontsize=9)
        psi = wavelet.wavelet_function(x) + 1j * sw.hilbert_partner(wavelet).wavelet_function(x)
        notes.append(
            f"degree {degree}: {np.linalg.norm(psi - limit) / np.linalg.norm(psi):.1%} from the "
            f"Gabor limit, time-frequency product {sw.time_frequency_product(wavelet):.5f}"
        )
    quadratic = sw.time_frequency_product(sw.SplineWavelet(2))
    return Result(figure, [f"degree 2: time-frequency product {quadratic:.3f}", *notes])


def dual_pairs() -> Result:
    """Hilbert pairs of dual spline wavelets.

    They reconstruct from the B-spline wavelets' coefficients, and are much less compact.
    """
    figure, row = panels(1, 2, (11, 4.4))
    for axes, degree in zip(row, (3, 6), strict=True):
        plot.wavelet_pair(sw.SplineWavelet(degree).dual(), np.linspace(-9.5, 10.5, 801), ax=axes)
        axes.set(title=f"degree {degree}")
    return Result(figure, [])


def analytic_filter() -> Result:
    """The complex wavelet filter of the first level, at degree 3.

    The two trees' highpass filters cancel at negative frequencies only after each tree's projection
    filter.
    """
    omega = np.linspace(-np.pi, np.pi, 801)
    trees = sw.SplineWavelet(3), sw.hilbert_partner(sw.SplineWavelet(3))
    high = np.array([tree.frequency_responses(omega).analysis_high for tree in trees])
    projection = np.array([tree.scaling_spectrum(omega) for tree in trees])
    bare, analytic = (abs(a + 1j * b) for a, b in (high, projection * high))
    figure, axes = panels(1, 1, (8, 4.2))
    axes.plot(omega / np.pi, bare / bare.max(), "--", color=ORANGE, label="highpass filters alone")
    axes.plot(omega / np.pi, analytic / analytic.max(), color=BLUE, label="with projection")
    axes.axvline(0, color=GREY, linewidth=0.5)
    axes.set(xlabel="frequency / π", ylabel="magnitude / its peak", xlim=(-1, 1))
    axes.legend(loc="upper center")
    return Result(figure, [f"largest gain at negative frequency: {analytic[omega < 0].max():.12f}"])


def oriented_wavelets() -> Result:
    """The six complex wavelets in two dimensions, at degree 6.

    Top: real parts. Bottom: envelopes. Titles give the direction of oscillation; the two wavelets
    at 0°, like those at 90°, lie half a step of their grid apart.
    """
    empty = sw.gabor_transform(np.zeros((192, 192)), 4, degree=6, mode="wrap")
    figure, columns = panels(2, 6, (12, 5))
    for (top, bottom), (band, angle) in zip(columns.T, by_angle(empty), strict=True):
        parts = []
        for value in (1, 1j):
            pyramid = empty.copy()
            pyramid.highpasses[-1][6, 6, band] = value
            parts.append(pyramid.adjoint()[56:145, 56:145])
        envelope = np.hypot(*parts)
        top.imshow(parts[0] / envelope.max(), cmap="RdBu_r", vmin=-1, vmax=1)
        bottom.imshow(envelope, cmap="magma")
        top.set(title=f"{angle:.0f}°", xticks=[], yticks=[])
        bottom.set(xticks=[], yticks=[])
    return Result(figure, [])


def decomposition() -> Result:
    """Amplitudes of the six subbands at the second level, for an octagon and a photograph.

    Each subband answers to the edges across its direction, and has its own colour scale. The
    photograph is matplotlib's portrait of Grace Hopper, in place of the thesis's cameraman.
    """
    return subband_amplitudes(2)


def subband_amplitudes(level: int) -> Result:
    """Draw the last level of an octagon and a photograph, and invert their transforms."""
    rows, columns = grid(1, 512)
    radius = np.maximum(
        np.maximum(abs(rows), abs(columns)), (abs(rows) + abs(columns)) / np.sqrt(2)
    )
    images = {
        "octagon": np.clip((0.7 - radius) * 256, 0, 1),
        "photograph": portrait()[:512] / np.float64(255),
    }
    figure, table = panels(2, 7, (14, 5))
    notes = []
    for row, (name, image) in zip(table, images.items(), strict=True):
        pyramid = sw.gabor_transform(image, level)
        amplitudes = pyramid.amplitudes[-1]
        row[0].imshow(image, cmap="gray")
        row[0].set(title=name, xticks=[], yticks=[])
        for axes, (band, angle) in zip(row[1:], by_angle(pyramid), strict=True):
            values = amplitudes[..., band]
            axes.imshow(values, cmap="magma", vmin=0, vmax=np.quantile(values, 0.997))
            axes.set(title=f"{angle:.0f}°", xticks=[], yticks=[])
        error = abs(pyramid.inverse() - image).max()
        bound = 10 ** np.ceil(np.log10(2 * error))  # the digits depend on the FFT library
        notes.append(f"{name}: round trip within {bound:.0e} (published: about 1e-16)")
    return Result(figure, notes)


ITEMS: dict[str, Callable[[], Result]] = {
    "5.1": bspline_pairs,
    "5.2": dual_pairs,
    "5.3": analytic_filter,
    "5.4": oriented_wavelets,
    "5.6": decomposition,
}
