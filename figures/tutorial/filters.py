"""The tutorial's frequency responses."""

import numpy as np

import splinewave as sw
from figures.drawing import BLUE, GREEN, GREY, ORANGE, Result, panels
from figures.tutorial.common import atom, daubechies, response
from splinewave._typing import Array

OMEGA = np.linspace(-np.pi, np.pi, 1025)


def _two_channels(turn: float, labels: tuple[str, str]) -> Result:
    low, high = (abs(response(daubechies(10), 1, OMEGA - turn, high=h)) for h in (False, True))
    figure, axes = panels(1, 1, (8, 3.8))
    axes.plot(OMEGA / np.pi, low, color=BLUE, label=labels[0])
    axes.plot(OMEGA / np.pi, high, "--", color=ORANGE, label=labels[1])
    axes.set(xlabel="frequency / π", ylabel="magnitude", xlim=(-1, 1), ylim=(0, 1.75))
    axes.legend(loc="upper center", ncols=2)
    return Result(figure, [f"the two powers add up to {(low**2 + high**2).mean():.6f}"])


def daubechies_bank() -> Result:
    """The lowpass and the highpass of Daubechies' bank of 10 taps."""
    return _two_channels(0, ("lowpass", "highpass"))


def hilbert_bank() -> Result:
    """A complex bank that separates positive from negative frequencies.

    Its filters are those of Daubechies' bank of 10 taps, with tap n multiplied by j to the n.
    """
    return _two_channels(np.pi / 2, ("from the lowpass", "from the highpass"))


def _post_filtered(bank: sw.FilterBank, level: int, omega: Array) -> Array:
    return abs(response(bank, level, omega) * response(bank, 1, 2**level * omega - np.pi / 2))


def post_filtered_bump() -> Result:
    """A real wavelet transform made complex by filtering its subbands.

    Each level keeps a bump at negative frequencies. Longer filters narrow it, but at the first
    level every orthonormal bank passes through 1 at -π/2. The tutorial claims this for all banks;
    the biorthogonal 5/3 bank gives 1/2.
    """
    banks = {
        "Daubechies, 10 taps": (daubechies(10), BLUE, "-"),
        "Daubechies, 30 taps": (daubechies(30), GREEN, "--"),
        "biorthogonal 5/3": (sw.FilterBank.biorthogonal([-1, 2, 6, 2, -1], [1, 2, 1]), ORANGE, ":"),
    }
    figure, column = panels(3, 1, (8, 7.5), sharex=True)
    notes = []
    for name, (bank, colour, line) in banks.items():
        for level, axes in enumerate(column, 1):
            gain = _post_filtered(bank, level, OMEGA)
            axes.plot(OMEGA / np.pi, gain, line, color=colour, label=name)
            axes.set(ylabel=f"level {level}", xlim=(-1, 1))
        bump = _post_filtered(bank, 1, np.array([-np.pi / 2]))[0]
        column[0].plot(-0.5, bump, "o", color=colour, markersize=4)
        peak = _post_filtered(bank, 1, OMEGA).max()
        notes.append(f"{name}: peak {peak:.2f}, and {bump:.6f} at -pi/2 (published: 1)")
    column[0].legend(loc="upper center", fontsize=9)
    column[-1].set(xlabel="frequency / π")
    return Result(figure, notes)


def allpass_phase() -> Result:
    """The phase of the allpass filter that links two common-factor lowpasses.

    Its delay is half a sample near zero frequency, over a range that grows with the flatness L.
    """
    omega, notes = np.linspace(0, np.pi, 400, endpoint=False), []
    figure, axes = panels(1, 1, (7, 4.4))
    for flatness, colour in zip((1, 2, 3), (BLUE, ORANGE, GREEN), strict=True):
        filters = sw.common_factor_filters(1, flatness)
        a, b = (np.polyval(t.taps[0][::-1], np.exp(-1j * omega)) for t in (filters.a, filters.b))
        phase = np.unwrap(np.angle(b / a))
        axes.plot(omega / np.pi, phase / np.pi, color=colour, label=f"L = {flatness}")
        notes.append(f"L = {flatness}: delay {-phase[200] / omega[200]:.4f} at pi/2")
    axes.plot([0, 1], [0, -0.5], "--", color=GREY, label="half a sample")
    axes.set(xlabel="frequency / π", ylabel="phase / π", xlim=(0, 1))
    axes.legend()
    return Result(figure, notes)


def dual_tree_levels() -> Result:
    """The dual tree's complex filters at four levels.

    Daubechies' bank of 10 taps comes first, and is far from analytic. The later levels, from
    common-factor filters of 12 taps, lack the bump of figure 5.
    """
    filters, first, length = sw.common_factor_filters(3, 3), daubechies(10), 1024
    frequency, notes = np.fft.fftshift(np.fft.fftfreq(length, 0.5)), []
    figure, column = panels(4, 1, (8, 8), sharex=True)
    for level, axes in enumerate(column, 1):
        empty = sw.dual_tree_transform(
            np.zeros(length), level, filters=filters, first_stage=first, mode="wrap"
        )
        gain = abs(np.fft.fftshift(np.fft.fft(atom(empty, (0,)))))
        axes.plot(frequency, gain, color=BLUE)
        axes.set(ylabel=f"level {level}", xlim=(-1, 1))
        share = (gain[frequency < 0] ** 2).sum() / (gain**2).sum()
        notes.append(f"level {level}: {share:.1e} of the energy at negative frequencies")
    column[-1].set(xlabel="frequency / π")
    return Result(figure, notes)
