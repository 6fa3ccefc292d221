"""The tutorial's signals: what a shift does to each transform, and an envelope."""

from typing import Any

import numpy as np

import splinewave as sw
from figures.drawing import BLUE, GREEN, GREY, ORANGE, Result, panels
from figures.tutorial.common import basis, daubechies, last_level
from splinewave._typing import Array

LEVEL, N = 3, np.arange(128)


def _stems(axes: Any, x: Array, y: Array, colour: str, label: str | None = None) -> None:
    axes.vlines(x, 0, y, color=colour, linewidth=0.8)
    axes.plot(x, y, "o", color=colour, markersize=3, label=label)
    axes.axhline(0, color=GREY, linewidth=0.5)


def _dual_tree(signals: Array) -> sw.Pyramid:
    return sw.dual_tree_transform(1.0 * signals, LEVEL, axes=1, mode="wrap")


def moving_step() -> Result:
    """One coefficient of the third level, as a step passes it.

    The real coefficient crosses zero even where the step is close. The complex one's magnitude
    rises and falls once.
    """
    places = N[32:104]
    steps = places[:, None] <= N
    # Far enough from the periodic border, where the step falls again.
    real = steps @ basis(daubechies(14), LEVEL, len(N))[8]
    figure, (top, bottom) = panels(2, 1, (8, 5.6), sharex=True)
    _stems(top, places, real, ORANGE)
    _stems(bottom, places, _dual_tree(steps).amplitudes[-1][:, 8], BLUE)
    top.set(title="real transform, Daubechies' 14 taps")
    bottom.set(title="dual tree, Q-shift filters of 14 taps: magnitude", xlabel="place of the step")
    return Result(figure, [])


def moving_impulse() -> Result:
    """The third level of an impulse at two places.

    Four samples change the real coefficients and their energy. The dual tree's magnitudes only
    move, and keep their energy, which is given per tree.
    """
    impulses = np.eye(len(N))[[60, 64]]
    found = {
        "real transform": (impulses @ basis(daubechies(14), LEVEL, len(N)).T, ORANGE),
        "dual tree": (_dual_tree(impulses).amplitudes[-1] / np.sqrt(2), BLUE),
    }
    figure, table = panels(3, 2, (10, 7), sharey="row")
    for axes, impulse in zip(table[0], impulses, strict=True):
        _stems(axes, N, impulse, GREY)
        axes.set(title=f"impulse at {impulse.argmax()}")
    notes = []
    for row, (name, (pair, colour)) in zip(table[1:], found.items(), strict=True):
        energies = (pair**2).sum(axis=1)
        for axes, values, energy in zip(row, pair, energies, strict=True):
            _stems(axes, np.arange(len(values)), values, colour)
            axes.set(title=f"{name}: energy {energy:.3f}")
        notes.append(
            f"{name}: the energies differ by a factor of {max(energies) / min(energies):.2f}"
        )
    return Result(figure, notes)


def one_level_of_a_pulse() -> Result:
    """A pulse, and the same three samples later, rebuilt from the third level alone.

    The real transform's result changes shape, and the dual tree's hardly does.
    """
    pulses = 1.0 * (abs(N - np.array([[62], [65]])) <= 4)
    bank = daubechies(14)
    wavelets = basis(bank, LEVEL, len(N))
    found = {
        "real transform": (pulses @ wavelets.T @ wavelets, ORANGE, bank),
        "dual tree": (last_level(_dual_tree(pulses)), BLUE, "qshift_b"),
    }
    figure, table = panels(3, 2, (10, 7), sharex=True, sharey="row")
    for axes, pulse, title in zip(table[0], pulses, ("x(n)", "x(n - 3)"), strict=True):
        _stems(axes, N, pulse, GREY)
        axes.set(title=title, xlim=(30, 98))
    notes = []
    for row, (name, (pair, colour, wavelet)) in zip(table[1:], found.items(), strict=True):
        for axes, values in zip(row, pair, strict=True):
            _stems(axes, N, values, colour)
            axes.set(title=name)
        change = np.linalg.norm(np.roll(pair[0], 3) - pair[1]) / np.linalg.norm(pair[0])
        ratio = sw.aliasing_ratio(wavelet, LEVEL)
        notes.append(f"{name}: changes by {change:.0%}; aliasing ratio {ratio:.2f} dB")
    return Result(figure, notes)


def envelope() -> Result:
    """The envelope of t exp(-0.2 t) cos(0.8 t), from a local and from a global Hilbert transform.

    The signal is zero before it starts. The two agree, but the dual tree's filters are short.
    """
    t = np.arange(-108, 148)
    true = np.maximum(t, 0) * np.exp(-0.2 * np.maximum(t, 0))
    x, shown = true * np.cos(0.8 * t), (t >= 0) & (t <= 40)
    found = {"dual tree": sw.local_hilbert_transform(x, 5), "FFT": sw.hilbert_transform(x)}
    figure, column = panels(2, 1, (8, 6.4), sharex=True)
    notes = []
    for axes, (name, y) in zip(column, found.items(), strict=True):
        _stems(axes, t[shown] - 0.1, x[shown], BLUE, "signal")
        _stems(axes, t[shown] + 0.1, y[shown], GREEN, "its Hilbert transform")
        axes.plot(t[shown], true[shown], "--", color=GREY, label="true envelope")
        axes.plot(t[shown], np.hypot(x, y)[shown], color=ORANGE, label="recovered envelope")
        axes.set(title=name)
        error = abs(np.hypot(x, y) - true)[shown & (t >= 3)].max()
        notes.append(f"{name}: envelope within {error / true.max():.1%} of its peak from t = 3")
    column[0].legend()
    column[1].set(xlabel="t")
    return Result(figure, notes)
