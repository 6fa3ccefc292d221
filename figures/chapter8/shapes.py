"""What a box spline looks like, and how it lies on the lattice."""

import itertools
import math
from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

import splinewave as sw
from figures.chapter8.geometry import HARDEST, gaussian, optimal_scales, outline, segments_of
from figures.drawing import BLUE, GREY, ORANGE, Result, grid, panels, show
from splinewave._typing import Array

ZWART_POWELL = np.sqrt([1, 2, 1, 2])


def construction() -> Result:
    """Four equal segments, convolved one at a time.

    Top: the segments and the partial products. Bottom: the result along the dashed line, at 22.5°.
    """
    scales, reach = np.full(4, math.sqrt(6)), 3.5
    figure, row = panels(2, 4, (10, 6))
    for k, (x, y) in enumerate(segments_of(scales) / 2):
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
    segments = segments_of(scales)
    bits = (np.arange(16)[:, None] >> np.arange(4)) & 1
    taps, odd = bits @ segments, bits.sum(axis=1) % 2 == 1

    figure, axes = panels(1, 1, (7, 7.5))
    axes.add_patch(Polygon(outline(scales) + segments.sum(axis=0) / 2, color=BLUE, alpha=0.08))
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
        scales = optimal_scales(2.5, math.radians(degrees))
        show(axes, sw.box_spline(scales, *grid(reach, 201)), reach, f"{degrees:g}°", peak=0.35)
        root = np.linalg.cholesky(sw.box_spline_covariance(scales))
        rows, columns = 2 * root @ [np.cos(turn), np.sin(turn)]
        axes.plot(columns, rows, color="white", linewidth=1)
    return Result(figure, [])


def zwart_powell() -> Result:
    """The Zwart-Powell element over the pixel lattice.

    Seven lattice points, shown with their weights, fall in its support. The triangle of the dashed
    cell that holds the nearest point decides which polynomial piece applies to each of them.
    """
    reach, centre = 2.0, np.array([-0.3, -0.12])
    figure, axes = panels(1, 1, (7, 7.5))
    show(axes, sw.box_spline(ZWART_POWELL, *grid(reach, 301)), reach, "", peak=0.9)
    support = Polygon(outline(ZWART_POWELL), fill=False, edgecolor="white")
    axes.add_patch(support)
    # The pieces meet on the lines through the cells' corners, in all four directions.
    for k, (dx, dy) in itertools.product(range(-3, 3), segments_of(ZWART_POWELL)):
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


def _profile(axes: Axes, kernel: Callable[[Array, Array], Array], reach: float) -> None:
    """Plot a kernel of unit variance, and the Gaussian, along 22.5°."""
    t = np.linspace(-reach, reach, 401)
    line = (t * math.sin(HARDEST), t * math.cos(HARDEST))
    axes.plot(t, kernel(*line), color=BLUE, label="spline")
    axes.plot(t, gaussian(np.eye(2), *line), "--", color=ORANGE, label="Gaussian")
    axes.set(xlabel="distance from the centre, in sigmas", xlim=(-reach, reach), ylim=(0, 0.175))
    axes.legend(loc="upper left", fontsize=9)
