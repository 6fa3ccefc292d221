"""Selesnick's paper on the flat delay filter (2001). Each item's docstring is its caption."""

from collections.abc import Callable

import numpy as np

import splinewave as sw
from figures.drawing import BLUE, GREEN, GREY, ORANGE, Result, panels
from splinewave._typing import Array


def _lowpass(bank: sw.FilterBank) -> Array:
    return np.sqrt(2) * np.array(bank.taps[0])


def _leakage(a: sw.FilterBank, b: sw.FilterBank) -> float:
    """The share of the complex wavelet's energy at negative frequencies, down to -64 pi."""
    omega = (np.arange(4096) + 0.5) * np.pi / 64
    one, two = a.wavelet_spectrum(omega), b.wavelet_spectrum(omega)
    negative, positive = (np.linalg.norm(one + turn * two) ** 2 for turn in (-1j, 1j))
    return float(negative / (negative + positive))


def _example(moments: int, flatness: int) -> Result:
    filters = sw.common_factor_filters(moments, flatness)
    figure, table = panels(2, 3, (12.5, 7))
    (taps, magnitude, phase), (scaling, wavelet, spectrum) = table
    omega = np.linspace(0, np.pi, 400, endpoint=False)
    x = np.linspace(0, 2 * (moments + flatness) - 1, 1409)
    responses = []
    for bank, name, colour, line in ((filters.a, "a", BLUE, "-"), (filters.b, "b", ORANGE, "--")):
        low, style = _lowpass(bank), {"color": colour, "linestyle": line, "label": f"tree {name}"}
        taps.plot(low, marker="o", markersize=4, linewidth=0.8, **style)
        responses.append(np.polyval(low[::-1], np.exp(-1j * omega)))
        magnitude.plot(omega / np.pi, abs(responses[-1]), **style)
        # A bank is centred on zero, whereas the paper's filters begin there.
        scaling.plot(x, bank.scaling_function(x + bank.starts[0]), **style)
        wavelet.plot(x, bank.wavelet_function(x + sum(bank.starts[:2]) / 2), **style)
    wavelet.plot(x, np.hypot(*(line.get_ydata() for line in wavelet.lines)), color=GREY, lw=0.8)

    lag = -np.unwrap(np.angle(responses[1] / responses[0]))
    shown = omega < 0.98 * np.pi  # at pi both responses vanish
    phase.plot(omega[shown] / np.pi, lag[shown] / np.pi, color=GREEN, label="b behind a")
    phase.plot([0, 1], [0, 0.5], color=GREY, linestyle=":", label="half a sample")
    wide = np.linspace(-8, 8, 1601)
    one, two = (bank.wavelet_spectrum(np.pi * wide) for bank in (filters.a, filters.b))
    spectrum.plot(wide, abs(one + 1j * two), color=GREEN)

    taps.set(title="lowpass taps", xlabel="n")
    magnitude.set(title="magnitude responses", xlabel="frequency / π")
    phase.set(title="phase lag / π", xlabel="frequency / π")
    scaling.set(title="scaling functions", xlabel="x")
    wavelet.set(title="wavelets and their envelope", xlabel="x")
    spectrum.set(title="spectrum of the complex wavelet", xlabel="frequency / π")
    for axes in (taps, magnitude, phase):
        axes.legend()
    share = _leakage(filters.a, filters.b)
    return Result(figure, [f"share of the energy at negative frequencies: {share:.3e}"])


def first_example() -> Result:
    """A near Hilbert pair of orthonormal wavelets, with 12 taps, K = 4 and L = 2.

    The magnitudes are equal, the lag is half a sample at low frequencies, and the complex wavelet
    has little energy at negative ones.
    """
    return _example(4, 2)


def second_example() -> Result:
    """The same length with K = 3 and L = 3.

    One vanishing moment is traded for a flatter delay, which leaves less at negative frequencies.
    """
    return _example(3, 3)


def example_taps() -> Result:
    """The lowpass filters of both examples, in mid phase, summing to the square root of 2.

    The paper's Table 1 is the program that designs them; this is the result.
    """
    designs = [sw.common_factor_filters(4, 2), sw.common_factor_filters(3, 3)]
    columns = [_lowpass(bank) for filters in designs for bank in (filters.a, filters.b)]
    lines = ["| n | K=4, L=2: a | b | K=3, L=3: a | b |", "|---|---|---|---|---|"]
    for n, row in enumerate(np.transpose(columns)):
        lines.append(f"| {n} | {' | '.join(f'{tap:.10f}' for tap in row)} |")
    return Result("\n".join(lines), [])


def _aliasing(filters: sw.DualTreeFilters, level: int = 4) -> float:
    """How much an impulse rebuilt from one level changes with its position, in dB."""
    rebuilt = []
    for position in range(2**level):
        impulse = np.eye(1, 1024, position)[0]
        pyramid = sw.dual_tree_transform(
            impulse, level, filters=filters, first_stage="near_sym_b", mode="wrap"
        )
        for band in (pyramid.lowpass, *pyramid.highpasses[:-1]):
            band[...] = 0
        rebuilt.append(np.roll(pyramid.inverse(), -position))
    steady = np.mean(rebuilt, axis=0)
    return float(10 * np.log10(np.var(rebuilt, axis=0).sum() / (steady @ steady)))


def quality() -> Result:
    """Selesnick's designs beside the other filters of a dual tree.

    E₋ is the share of the analysing complex wavelet's energy at negative frequencies. Aliasing is
    that of level 4, after the first stage near_sym_b. For both, lower is better.
    """
    names = ("qshift_06", "qshift_a", "qshift_b", "qshift_c", "qshift_d", "qshift_32")
    rows = {f'"{name}"': sw.DualTreeFilters.named(name) for name in names}
    calls: list[tuple[Callable[..., sw.DualTreeFilters], list[tuple[object, ...]]]] = [
        (sw.qshift_filters, [(10,), (14,), (18,), (32,)]),
        (sw.common_factor_filters, [(4, 2), (3, 3), (5, 4), (10, 6)]),
        (sw.biorthogonal_common_factor_filters, [(2, 2, 4), (6, 6, 3)]),
        (sw.odd_even_filters, [((9, 11), (10, 10)), ()]),
    ]
    for design, cases in calls:
        for arguments in cases:
            rows[f"{design.__name__}({', '.join(map(str, arguments))})"] = design(*arguments)
    lines = ["| Filters | Taps | E₋ | Aliasing, dB |", "|---|---|---|---|"]
    for name, filters in rows.items():
        banks = [dict.fromkeys(str(len(t)) for t in b.taps[::2]) for b in (filters.a, filters.b)]
        taps = " and ".join(dict.fromkeys(map("/".join, banks)))
        share = _leakage(filters.a, filters.b)
        lines.append(f"| `{name}` | {taps} | {share:.1e} | {_aliasing(filters):.1f} |")
    return Result("\n".join(lines), [])


ITEMS: dict[str, Callable[[], Result]] = {
    "selesnick-1": first_example,
    "selesnick-2": second_example,
    "table-selesnick-1": example_taps,
    "table-filters": quality,
}
