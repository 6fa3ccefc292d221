"""Chapter 6 of the thesis: amplitude and shift. Each item's docstring is its caption."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import splinewave as sw
from figures.drawing import BLUE, GREY, ORANGE, Result, panels
from splinewave import plot

PUBLISHED_KAPPA = {"bspline": (0.9245, 0.0882, 0.0373), "orthonormal": (0.9292, 0.1570, 0.0612)}


def modulated_spectrum() -> Result:
    """The spectrum of a modulated window has two bands, each symmetric about its own centre.

    Shannon's wavelet is exactly of this kind. Spline wavelets approach it as the degree grows.
    """
    omega = np.linspace(-3.5, 3.5, 1401)
    figure, axes = panels(1, 1, (9, 4.2))
    ideal = (abs(omega) > 1) & (abs(omega) < 2)
    axes.fill_between(omega, ideal, color=GREY, alpha=0.25, linewidth=0, label="Shannon")
    for family, name, colour in (
        ("orthonormal", "orthonormal", BLUE),
        ("bspline", "B-spline", ORANGE),
    ):
        size = abs(sw.SplineWavelet(6, family=family).wavelet_spectrum(np.pi * omega))
        axes.plot(omega, size / size.max(), color=colour, label=f"{name}, degree 6")
    axes.vlines([-1.5, 1.5], 0, 1.1, color="black", linestyles=":", linewidth=1)
    axes.set(xlabel="frequency / π", ylabel="magnitude / its peak", xlim=(-3.5, 3.5), ylim=(0, 1.3))
    axes.legend(loc="upper center", ncols=3)
    return Result(figure, [])


def shifted_pairs() -> Result:
    """Cubic wavelets and their partners at three shifts.

    The oscillation slides under an envelope that does not move. Top: orthonormal, like Shannon's
    wavelet. Bottom: B-spline, like Gabor's.
    """
    return pairs_at(3, (0, 1 / 3, 2 / 3), 4)


def pairs_at(degree: int, shifts: Sequence[float], reach: float) -> Result:
    """Draw the orthonormal and the B-spline pair at three shifts."""
    x = 0.5 + np.linspace(-reach, reach, 501)
    figure, table = panels(2, 3, (12, 6.5), sharex=True, sharey="row")
    for row, family in zip(table, ("orthonormal", "bspline"), strict=True):
        for axes, shift in zip(row, shifts, strict=True):
            plot.wavelet_pair(sw.SplineWavelet(degree, shift, family), x, ax=axes)
            axes.set(title=f"{family}, shift {shift:.2g}")
            axes.label_outer()
            if axes is not table[0, 0] and axes.get_legend():
                axes.get_legend().remove()
    return Result(figure, [])


def step() -> Result:
    """A shifted wavelet locks on to a step.

    Left: the cubic B-spline wavelet nearest the step, as a real transform would use it. Right: the
    same wavelet with the shift that the phase of the Gabor-like coefficient gives it.
    """
    level, k, edge = 5, 8, 275.5
    samples = np.sign(np.arange(512) - edge)
    pyramid = sw.gabor_transform(samples, level, family="dual", mode="wrap")
    shift = float(pyramid.shifts[-1][k])
    position = np.arange(160, 385)
    x = position / 2**level - k
    reference, shifted = (sw.SplineWavelet(3, s).wavelet_function(x) for s in (0, -shift))
    envelope = np.hypot(reference, sw.SplineWavelet(3, 0.5).wavelet_function(x))
    figure, row = panels(1, 2, (11, 4.4), sharey=True)
    notes = []
    for axes, name, atom in zip(row, ("fixed", "shifted"), (reference, shifted), strict=True):
        product = abs(atom @ samples[position]) / np.linalg.norm(atom)
        axes.plot(position, samples[position], color=ORANGE, label="step")
        axes.plot(position, atom / envelope.max(), color=BLUE, label="wavelet")
        axes.plot(position, envelope / envelope.max(), color=GREY, linewidth=0.8, label="envelope")
        axes.set(title=f"{name}: inner product {product:.2f}", xlabel="sample", xlim=(160, 384))
        notes.append(f"{name} wavelet of unit norm: inner product {product:.2f}")
    row[0].legend(loc="upper left")
    return Result(figure, [*notes, f"shift {shift:.3f}"])


def indices() -> Result:
    """Quality indices of pairs of wavelets.

    The published rho reproduces. The published kappa values do not reproduce, with either power p.
    """
    rows: list[tuple[str, list[Any], float, float]] = []
    for family, name in (("bspline", "B-spline"), ("orthonormal", "orthonormal")):
        for degree, kappa in zip((1, 3, 6), PUBLISHED_KAPPA[family], strict=True):
            rows.append(
                (f"{name}, degree {degree}", [sw.SplineWavelet(degree, 0, family)], 1, kappa)
            )
    qshift = sw.DualTreeFilters.named("qshift_b")
    rows.append(("Kingsbury's `qshift_b`", [qshift.a, qshift.b], 0.9992, 0.6586))
    lines = [
        "| Wavelets | rho | published rho "
        "| kappa, `power=2` | kappa, `power=1` | published kappa |",
        "|---|---|---|---|---|---|",
    ]
    for name, pair, rho, kappa in rows:
        ours = " | ".join(f"{sw.spectral_asymmetry(*pair, power=p):.3g}" for p in (2, 1))
        lines.append(
            f"| {name} | {sw.hilbert_correlation(*pair):.5g} | {rho} | {ours} | {kappa:.4f} |"
        )
    return Result("\n".join(lines), ["The published kappa values do not reproduce."])


ITEMS: dict[str, Callable[[], Result]] = {
    "6.1": modulated_spectrum,
    "6.2": shifted_pairs,
    "6.3": step,
    "table-6.1": indices,
}
