"""How close box splines come to Gaussians."""

import math

import numpy as np
from matplotlib.patches import Circle
from scipy import optimize, signal

import splinewave as sw
from figures.chapter8.geometry import HARDEST, gaussian, optimal_scales, segments_of
from figures.drawing import BLUE, GREEN, GREY, ORANGE, Result, grid, panels, show
from splinewave._typing import Array


def correlations() -> Result:
    """Correlation of the optimal box spline with its Gaussian.

    The curves are symmetric about 22.5° and repeat every 45°. The dotted lines are the published
    minima.
    """
    degrees, ratios = np.linspace(0, 22.5, 16), (1, 2, 3, 4, 5, 5.7)
    figure, row = panels(1, 2, (10, 4.8))
    notes = []
    for axes, passes, published in zip(row, (1, 2), (0.95, 0.99), strict=True):
        label = "1 pass" if passes == 1 else "2 passes"
        curves = np.array([[_match(r, d, passes) for r in ratios] for d in np.radians(degrees)])
        mirrored = np.append(degrees, 45 - degrees[::-1]), np.vstack([curves, curves[::-1]])
        axes.plot(*mirrored, label=[f"{ratio:g}" for ratio in ratios])
        axes.axhline(published, color=GREY, linestyle=":")
        axes.set(title=label, xlabel="angle in degrees", xticks=np.linspace(0, 45, 5), xlim=(0, 45))
        minima = ", ".join(f"{low:.4f}" for low in curves.min(axis=0))
        worst = ", ".join(f"{angle:g}" for angle in degrees[curves.argmin(axis=0)[1:]])
        notes += [
            f"{label}, least correlation at variance ratios {ratios}: {minima}",
            f"{label}, worst angle at ratios {ratios[1:]}: {worst} degrees (published 22.5)",
            f"{label}, published minimum {published}: holds {_range_above(published, passes)}",
        ]
    row[0].set(ylabel="normalised correlation")
    row[0].legend(title="variance ratio", loc="lower left")
    return Result(figure, notes)


def iterates() -> Result:
    """One pass, two passes and the Gaussian, all of size 1.

    Top: isotropic. Bottom: variance ratio 3 at 22.5°. The numbers are correlations with the
    Gaussian.
    """
    reach, crop = 4.0, np.s_[50:-50, 50:-50]
    figure, table = panels(2, 3, (9, 7))
    notes = []
    for row, ratio in zip(table, (1, 3), strict=True):
        scales = optimal_scales(ratio, HARDEST)
        target = gaussian(sw.box_spline_covariance(scales), *grid(reach, 301))
        for axes, passes, label in zip(row, (1, 2), ("1 pass", "2 passes"), strict=False):
            values = _iterated(scales, passes, reach, 301)
            title = f"{label}: {_correlation(values, target):.4f}"
            show(axes, values[crop], reach * 2 / 3, title, target.max())
            notes.append(f"correlation at variance ratio {ratio}, {title}")
        show(row[2], target[crop], reach * 2 / 3, "Gaussian")
    return Result(figure, notes)


def radial_limit() -> Result:
    """Ten thousand sums of ten uniform steps in evenly turned directions.

    Each step has variance 1/10. The circles lie at 1, 2 and 3 standard deviations.
    """
    count, draws = 10, 10_000
    scales = np.full(count, math.sqrt(12 / count))
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (draws, count)) @ segments_of(scales)
    covariance = sw.box_spline_covariance(scales)

    figure, (left, right) = panels(1, 2, (10, 5.2))
    left.scatter(*points.T, 3, BLUE, alpha=0.4, linewidths=0)
    for k in (1, 2, 3):
        left.add_patch(Circle((0, 0), k * math.sqrt(covariance[0, 0]), fill=False, color=ORANGE))
    left.set(aspect=1, xlim=(-3, 3), ylim=(-3, 3), xlabel="column", ylabel="row")
    r = np.linspace(0, 3, 151)
    right.hist(np.hypot(*points.T), r[::5], density=True, color=BLUE, alpha=0.25, label="draws")
    right.plot(r, 2 * np.pi * r * sw.box_spline(scales, 0, r), color=BLUE, label="box spline")
    for variance, colour in ((0.5, ORANGE), (1.0, GREEN)):
        density = 2 * np.pi * r * gaussian(variance * np.eye(2), 0 * r, r)
        right.plot(r, density, "--", color=colour, label=f"Gaussian, variance {variance:g}")
    right.set(xlabel="distance from the origin", ylabel="density", xlim=(0, 3))
    right.legend()
    note = f"variance per axis: {points.var():.3f} drawn, {covariance[0, 0]:.3f} exact"
    return Result(figure, [f"{note} (published 1)"])


def _iterated(scales: Array, passes: int, reach: float, count: int) -> Array:
    """The kernel of several passes that together have the covariance of `scales`."""
    values = single = sw.box_spline(scales / math.sqrt(passes), *grid(reach, count))
    for _ in range(passes - 1):
        values = signal.fftconvolve(values, single / single.sum(), mode="same")
    return values


def _correlation(first: Array, second: Array) -> float:
    return float(np.sum(first * second) / math.sqrt(np.sum(first**2) * np.sum(second**2)))


def _match(variance_ratio: float, angle: float, passes: int, count: int = 141) -> float:
    scales = optimal_scales(variance_ratio, angle)
    target = gaussian(sw.box_spline_covariance(scales), *grid(3.5, count))
    return _correlation(_iterated(scales, passes, 3.5, count), target)


def _range_above(level: float, passes: int) -> str:
    """Say for which elongations the correlation at 22.5° reaches `level`."""
    last = 0.999 * float(sw.elongation_bound(HARDEST)) ** 2
    # Near the bound the kernel's edges are steep, and need a finer grid.
    if (least := _match(last, HARDEST, passes, count=701)) >= level:
        return f"right up to the bound, where ours is {least:.3f}"
    ratio = optimize.brentq(lambda r: _match(r, HARDEST, passes) - level, 1, last, xtol=1e-3)
    return f"up to variance ratio {ratio:.1f}; at the bound ours is {least:.3f}"
