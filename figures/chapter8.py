"""Chapter 8 of the thesis: space-variant filtering with box splines.

Each item's docstring is its caption. The thesis calls the trace of the covariance the size, and
the ratio of its eigenvalues the elongation.
"""

import itertools
import math
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Polygon
from scipy import optimize, signal

import splinewave as sw
from figures.drawing import BLUE, GREEN, GREY, ORANGE, Array, Result, grid, panels, show

ZWART_POWELL = np.sqrt([1, 2, 1, 2])
HARDEST = math.pi / 8  # midway between two of the four directions


def local_average() -> Result:
    """A local average from two values of the primitive.

    The shaded area is the rise of F across the window, whatever the window's width.
    """
    x = np.linspace(0, 12, 1201)
    f = 1.2 + 0.5 * np.sin(x) + 0.3 * np.cos(2.3 * x)
    primitive = 1.2 * x + 0.5 * (1 - np.cos(x)) + 0.3 / 2.3 * np.sin(2.3 * x)
    centre, width = 7.0, 3.6
    ends = centre + np.array([-width, width]) / 2
    levels = np.interp(ends, x, primitive)
    mean = (levels[1] - levels[0]) / width

    figure, (top, bottom) = panels(2, 1, (8, 5.5), sharex=True)
    top.plot(x, f, color=BLUE)
    top.fill_between(x, f, where=abs(x - centre) <= width / 2, color=BLUE, alpha=0.2, label="area")
    top.plot(ends, [mean, mean], color=ORANGE, label="average = area / a")
    top.set(ylabel="signal f(x)", ylim=(0, 2.5), xlim=(0, 12))
    top.legend(loc="upper left", ncols=2)
    bottom.plot(x, primitive, color=BLUE)
    bottom.plot(ends, levels, "o", color=ORANGE)
    bottom.plot(ends[[0, 1, 1]], levels[[0, 0, 1]], "--", color=ORANGE)
    bottom.text(ends[1] + 0.15, levels.mean(), "rise = area", color=ORANGE, va="center")
    bottom.set_xticks([ends[0], centre, ends[1]], ["$n - a/2$", "$n$", "$n + a/2$"])
    bottom.set(ylabel="primitive F(x)")
    return Result(figure, [])


def rescaled_box() -> Result:
    """A box of any width from the unit box.

    The running sum does not depend on the width a. Only the final difference does.
    """
    x, width = np.linspace(-4, 6, 2001), 3.6

    def unit_box(t: Array) -> Array:
        return ((t > -0.5) & (t <= 0.5)).astype(float)

    def running_sum(t: Array) -> Array:
        return np.sum([unit_box(t - k) for k in range(10)], axis=0)

    shift = (width - 1) / 2
    stages = {
        "unit box": unit_box(x),
        "its running sum: a step": running_sum(x),
        f"the step's centred difference over a = {width}, divided by a": (
            (running_sum(x + shift) - running_sum(x + shift - width)) / width
        ),
    }
    figure, column = panels(3, 1, (8, 5.5), sharex=True, sharey=True)
    for axes, (title, values) in zip(column, stages.items(), strict=True):
        axes.plot(x, values, color=BLUE)
        axes.fill_between(x, values, color=BLUE, alpha=0.2)
        axes.set(title=title, xlim=(-4, 6), ylim=(-0.05, 1.15))
    column[1].vlines(np.arange(0.5, 6), 0, 1, color=BLUE, linestyles=":")
    return Result(figure, [])


def construction() -> Result:
    """Four equal segments, convolved one at a time.

    Top: the segments and the partial products. Bottom: the result along the dashed line, at 22.5°.
    """
    scales, reach = np.full(4, math.sqrt(6)), 3.5
    figure, row = panels(2, 4, (10, 6))
    for k, (x, y) in enumerate(_segments(scales) / 2):
        row[0, 0].plot([-x, x], [-y, y], linewidth=2)
        row[0, 0].text(1.3 * x, 1.3 * y, f"$a_{k + 1}$", ha="center", va="center")
    limits = (-reach, reach)
    row[0, 0].set(title="segments", xlim=limits, ylim=limits, aspect=1, xticks=[], yticks=[])
    for count in (2, 3, 4):
        values = sw.box_spline(scales * (np.arange(4) < count), *grid(reach, 301))
        show(row[0, count - 1], values, reach, f"first {count}" if count < 4 else "all 4")
    row[0, 3].axline((0, 0), slope=math.tan(HARDEST), color="white", linestyle="--", linewidth=1)
    for axes in row[1]:
        axes.remove()
    bottom = figure.add_subplot(row[0, 0].get_gridspec()[1, :])
    _profile(bottom, partial(sw.box_spline, scales), reach)
    return Result(figure, [])


def against_separable() -> Result:
    """Four directions against a separable spline of four segments.

    Both have unit variance. The profiles follow the dashed line, at 22.5°.
    """
    width, reach = math.sqrt(6), 3.5

    def separable(rows: Array, columns: Array) -> Array:
        return np.maximum(width - abs(rows), 0) * np.maximum(width - abs(columns), 0) / width**4

    kernels: list[tuple[str, Callable[[Array, Array], Array], float]] = [
        ("four directions", partial(sw.box_spline, [width] * 4), 0.997),
        ("separable linear B-spline", separable, 0.988),
    ]
    figure, table = panels(2, 2, (8, 7), height_ratios=(3, 2))
    notes = []
    for (top, bottom), (title, kernel, published) in zip(table.T, kernels, strict=True):
        values = kernel(*grid(reach, 301))
        show(top, values, reach, title, peak=1 / 6)
        top.contour(*(g.ravel() for g in grid(reach, 301)), values, [0.005, 0.04, 0.1], colors=GREY)
        top.axline((0, 0), slope=math.tan(HARDEST), color="white", linestyle="--", linewidth=1)
        _profile(bottom, kernel, reach)
        notes.append(f"isotropy, {title}: {sw.isotropy_index(values):.4f} (published {published})")
    return Result(figure, notes)


def mesh() -> Result:
    """The sixteen taps of the finite-difference mesh.

    Tap i is the sum of the segments named by the bits of i. Its weight is ±1 over the product of
    the scales. The taps span the kernel's support, which is shaded.
    """
    scales = np.array([3.3, 2.1, 4.7, 5.2])
    segments = _segments(scales)
    bits = (np.arange(16)[:, None] >> np.arange(4)) & 1
    taps, odd = bits @ segments, bits.sum(axis=1) % 2 == 1

    figure, axes = panels(1, 1, (7, 7.5))
    axes.add_patch(Polygon(_outline(scales) + segments.sum(axis=0) / 2, color=BLUE, alpha=0.08))
    for i, k in zip(*np.nonzero(bits), strict=True):
        axes.plot(*taps[[i, i - 2**k]].T, color=GREY, linewidth=0.6)
    for chosen, colour, marker, label in ((~odd, ORANGE, "o", "+"), (odd, BLUE, "s", "-")):
        axes.scatter(*taps[chosen].T, 280, colour, marker=marker, zorder=3, label=f"${label}w$")
    for i, (x, y) in enumerate(taps):
        axes.text(x, y, str(i), color="white", ha="center", va="center_baseline")
    axes.set(aspect=1, xlabel="column", ylabel="row", title=f"scales {tuple(scales.tolist())}")
    axes.legend(loc="lower left", markerscale=0.6)
    return Result(figure, [])


def elongation_limit() -> Result:
    """The reciprocal of the elongation bound, by angle.

    Four directions reach every shape outside the petals, and any elongation along themselves.
    """
    angles = np.linspace(0, 2 * np.pi, 2881)
    bound = sw.elongation_bound(angles)
    figure, row = panels(1, 2, (9, 5.3), subplot_kw={"projection": "polar"})
    for axes, power, title, top in zip(
        row, (2, 1), ("variances", "sigmas"), (0.2, 0.5), strict=True
    ):
        axes.plot(angles, bound**-power, color=BLUE)
        axes.fill(angles, bound**-power, color=BLUE, alpha=0.2)
        axes.set(title=f"1 / largest ratio of {title}", ylim=(0, top), yticks=[top * 0.9])
        axes.set_rlabel_position(90)
    least = bound.min()
    return Result(
        figure, [f"least bound: {least**2:.3f} in variance (published 5.8), {least:.3f} in sigma"]
    )


def orientations() -> Result:
    """One shape at eight angles: size 1, variance ratio 2.5.

    The ellipse lies two standard deviations out on the Gaussian of the same covariance.
    """
    reach, turn = 2.6, np.linspace(0, 2 * np.pi, 200)
    figure, table = panels(2, 4, (10, 6))
    for axes, degrees in zip(table.flat, np.arange(8) * 22.5, strict=True):
        scales = _optimal_scales(2.5, math.radians(degrees))
        show(axes, sw.box_spline(scales, *grid(reach, 201)), reach, f"{degrees:g}°", peak=0.35)
        root = np.linalg.cholesky(sw.box_spline_covariance(scales))
        rows, columns = 2 * root @ [np.cos(turn), np.sin(turn)]
        axes.plot(columns, rows, color="white", linewidth=1)
    return Result(figure, [])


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
        scales = _optimal_scales(ratio, HARDEST)
        target = _gaussian(sw.box_spline_covariance(scales), *grid(reach, 301))
        for axes, passes, label in zip(row, (1, 2), ("1 pass", "2 passes"), strict=False):
            values = _iterated(scales, passes, reach, 301)
            title = f"{label}: {_correlation(values, target):.4f}"
            show(axes, values[crop], reach * 2 / 3, title, target.max())
            notes.append(f"correlation at variance ratio {ratio}, {title}")
        show(row[2], target[crop], reach * 2 / 3, "Gaussian")
    return Result(figure, notes)


def zwart_powell() -> Result:
    """The Zwart-Powell element over the pixel lattice.

    Seven lattice points, shown with their weights, fall in its support. The triangle of the dashed
    cell that holds the nearest point decides which polynomial piece applies to each of them.
    """
    reach, centre = 2.0, np.array([-0.3, -0.12])
    figure, axes = panels(1, 1, (7, 7.5))
    show(axes, sw.box_spline(ZWART_POWELL, *grid(reach, 301)), reach, "", peak=0.9)
    support = Polygon(_outline(ZWART_POWELL), fill=False, edgecolor="white")
    axes.add_patch(support)
    # The pieces meet on the lines through the cells' corners, in all four directions.
    for k, (dx, dy) in itertools.product(range(-3, 3), _segments(ZWART_POWELL)):
        x, y = (k + 0.5, 0.5) if dy else (0.5, k + 0.5)
        line = axes.axline((x, y), (x + dx, y + dy), color="white", linewidth=0.5, alpha=0.6)
        line.set_clip_path(support)
    cell = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]) / 2
    axes.plot(*cell, "--", color="skyblue", linewidth=2)
    points = np.array(list(itertools.product(range(-1, 3), repeat=2))) + centre
    weights = sw.box_spline(ZWART_POWELL, points[:, 1], points[:, 0])
    axes.scatter(*points.T, color=np.where(weights > 0, "springgreen", GREY), zorder=3)
    for (x, y), weight in zip(points[weights > 0], weights[weights > 0], strict=True):
        axes.text(x, y + 0.12, f"{weight:.4f}", color="white", ha="center", backgroundcolor="#000a")
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach))
    count = np.count_nonzero(weights)
    return Result(figure, [f"{count} weights (published: at most 7), sum {weights.sum():.12f}"])


def radial_limit() -> Result:
    """Ten thousand sums of ten uniform steps in evenly turned directions.

    Each step has variance 1/10. The circles lie at 1, 2 and 3 standard deviations.
    """
    count, draws = 10, 10_000
    scales = np.full(count, math.sqrt(12 / count))
    points = np.random.default_rng(0).uniform(-0.5, 0.5, (draws, count)) @ _segments(scales)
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
        density = 2 * np.pi * r * _gaussian(variance * np.eye(2), 0 * r, r)
        right.plot(r, density, "--", color=colour, label=f"Gaussian, variance {variance:g}")
    right.set(xlabel="distance from the origin", ylabel="density", xlim=(0, 3))
    right.legend()
    note = f"variance per axis: {points.var():.3f} drawn, {covariance[0, 0]:.3f} exact"
    return Result(figure, [f"{note} (published 1)"])


def run_times() -> Result:
    """Milliseconds to filter 512 x 512 pixels, by kernel size.

    The variance ratio is 2 and the angle differs at every pixel. Ours is the best of seven warm
    calls in single precision; the published times are for Java on a 2.66 GHz processor.
    """
    image = np.random.default_rng(0).random((512, 512), np.float32)
    rows, columns = grid(1, 512)
    angle = np.arctan2(rows, columns) + 3 * np.hypot(rows, columns)
    published = {1: 101, 2: 100, 4: 103, 8: 101, 16: 100}
    times: dict[str, list[str]] = {"box_spline_filter": [], "elliptical_filter": []}
    for size in published:
        shape = (math.sqrt(size * 2 / 3), math.sqrt(size / 3), angle)
        for call in (
            partial(sw.box_spline_filter, image, sw.scale_vector(*shape)),
            partial(sw.elliptical_filter, image, *shape),
        ):
            call()
            best = min(timeit.repeat(call, number=1, repeat=7))
            times[call.func.__name__].append(f"{1000 * best:.1f}")
    table = [
        ["Size (trace of the covariance)", *map(str, published)],
        ["---"] * (len(published) + 1),
        *([f"`{name}`", *cells] for name, cells in times.items()),
        ["Published", *map(str, published.values())],
    ]
    return Result("\n".join(f"| {' | '.join(row)} |" for row in table), [])


def _segments(scales: Array) -> Array:
    """A box spline's vectors as (column, row), the order in which they are plotted."""
    angles = np.arange(len(scales)) * np.pi / len(scales)
    return scales[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _outline(scales: Array) -> Array:
    segments = _segments(scales)
    half = segments.cumsum(axis=0) - segments.sum(axis=0) / 2
    return np.vstack([half, -half])


def _optimal_scales(variance_ratio: float, angle: float) -> Array:
    """The scale vector for size 1."""
    across = 1 / math.sqrt(1 + variance_ratio)
    return sw.scale_vector(across * math.sqrt(variance_ratio), across, angle)


def _gaussian(covariance: Array, rows: Array, columns: Array) -> Array:
    (a, b), (_, c) = np.linalg.inv(covariance)
    exponent = a * rows**2 + 2 * b * rows * columns + c * columns**2
    return np.exp(-exponent / 2) / (2 * np.pi * math.sqrt(np.linalg.det(covariance)))


def _iterated(scales: Array, passes: int, reach: float, count: int) -> Array:
    """The kernel of several passes that together have the covariance of `scales`."""
    values = single = sw.box_spline(scales / math.sqrt(passes), *grid(reach, count))
    for _ in range(passes - 1):
        values = signal.fftconvolve(values, single / single.sum(), mode="same")
    return values


def _correlation(first: Array, second: Array) -> float:
    return float(np.sum(first * second) / math.sqrt(np.sum(first**2) * np.sum(second**2)))


def _match(variance_ratio: float, angle: float, passes: int, count: int = 141) -> float:
    scales = _optimal_scales(variance_ratio, angle)
    target = _gaussian(sw.box_spline_covariance(scales), *grid(3.5, count))
    return _correlation(_iterated(scales, passes, 3.5, count), target)


def _range_above(level: float, passes: int) -> str:
    """Say for which elongations the correlation at 22.5° reaches `level`."""
    last = 0.999 * float(sw.elongation_bound(HARDEST)) ** 2
    # Near the bound the kernel's edges are steep, and need a finer grid.
    if (least := _match(last, HARDEST, passes, count=701)) >= level:
        return f"right up to the bound, where ours is {least:.3f}"
    ratio = optimize.brentq(lambda r: _match(r, HARDEST, passes) - level, 1, last, xtol=1e-3)
    return f"up to variance ratio {ratio:.1f}; at the bound ours is {least:.3f}"


def _profile(axes: Axes, kernel: Callable[[Array, Array], Array], reach: float) -> None:
    """Plot a kernel of unit variance, and the Gaussian, along 22.5°."""
    t = np.linspace(-reach, reach, 401)
    line = (t * math.sin(HARDEST), t * math.cos(HARDEST))
    axes.plot(t, kernel(*line), color=BLUE, label="spline")
    axes.plot(t, _gaussian(np.eye(2), *line), "--", color=ORANGE, label="Gaussian")
    axes.set(xlabel="distance from the centre, in sigmas", xlim=(-reach, reach), ylim=(0, 0.175))
    axes.legend(loc="upper left", fontsize=9)


ITEMS: dict[str, Callable[[], Result]] = {
    "8.1": local_average,
    "8.2": rescaled_box,
    "8.3": construction,
    "8.4": against_separable,
    "8.5": mesh,
    "8.6": elongation_limit,
    "8.7": orientations,
    "8.8": correlations,
    "8.9": iterates,
    "8.10": zwart_powell,
    "8.11": radial_limit,
    "table-8.2": run_times,
}
