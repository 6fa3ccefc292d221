"""Chapter 10 of the thesis: cell detection. Each item's docstring is its caption."""

import math
from collections.abc import Callable

import numpy as np

import splinewave as sw
from benchmarks import data
from benchmarks.cells.scenes import add_cell, disc_errors, f1_score, nuclei
from figures.drawing import BLUE, GREY, ORANGE, Result, grid, panels, show
from figures.nuclei import simulated_nuclei
from splinewave import plot
from splinewave._typing import Array

# The signal-to-noise ratios of the published scene's third and fourth rows, in dB.
GAUSSIAN_DB = (math.inf, 37.5, 31.5, 27.8, 25.4, 23.4, 21.8, 20.6)
SPECKLE_DB = (math.inf, 40.1, 37.2, 35.8, 34.6, 33.7, 33.3, 32.5)
SCENE_ROWS = ("size", "contrast", "Gaussian noise", "speckle", "separation")
_SLANT = math.sin(math.pi / 8), math.cos(math.pi / 8)


def _round(row: Array, column: Array, width: float = 1.0) -> Array:
    return np.asarray(sw.box_spline([width] * 4, row, column))


def _separable(row: Array, column: Array) -> Array:
    return np.asarray(np.maximum(1 - abs(row), 0) * np.maximum(1 - abs(column), 0))


def _detector(row: Array, column: Array) -> Array:
    return _round(row, column) - _round(row, column, math.sqrt(2))


def isotropy() -> Result:
    """Four boxes in four directions make a rounder kernel than four boxes in two.

    Both kernels have the same covariance. Below: their profiles along an axis and at 22.5°.
    """
    figure, table = panels(2, 2, (8, 7))
    t, notes = np.linspace(-1.4, 1.4, 281), []
    kernels: dict[str, Callable[..., Array]] = {"four directions": _round, "separable": _separable}
    for (name, kernel), (above, below) in zip(kernels.items(), table.T, strict=True):
        show(above, kernel(*grid(1.4, 141)), 1.4, name)
        axial, slanted = kernel(0 * t, t), kernel(_SLANT[0] * t, _SLANT[1] * t)
        below.plot(t, axial, color=GREY, label="0°")
        below.plot(t, slanted, color=BLUE, label="22.5°")
        below.set(xlabel="distance / box length", ylim=(0, 1.05))
        below.legend()
        notes.append(f"{name}: the profiles differ by {abs(axial - slanted).max():.3f}")
    return Result(figure, notes)


def detector() -> Result:
    """The detector: a round box spline less one √2 times as wide, and its profile at 22.5°."""
    figure, (left, right) = panels(1, 2, (9.5, 4.2))
    values, t = _detector(*grid(1.9, 191)), np.linspace(-1.9, 1.9, 381)
    peak = values.max()
    picture = left.imshow(values, cmap="RdBu_r", vmin=-peak, vmax=peak, extent=(-1.9, 1.9) * 2)
    figure.colorbar(picture)
    right.axhline(0, color=GREY, linewidth=1)
    right.plot(t, _detector(_SLANT[0] * t, _SLANT[1] * t), color=BLUE)
    for axes in (left, right):
        axes.set(xlabel="distance / box length")
    share = abs(values.sum()) / abs(values).sum()
    return Result(figure, [f"the sum is {share:.4f} of the sum of magnitudes"])


def characteristic() -> Result:
    """The response at a cell's centre has one peak, at the cell's radius and contrast.

    The dots are successive trials of a golden-section search. The cell is a simulated noisy disc.
    """
    image = np.random.default_rng(0).normal(0, 0.05, (161, 161))
    add_cell(image, 80, 80, 12)

    def response(radius: Array | float) -> Array:
        return sw.cell_response(image, 80, 80, radius)

    low, high = 3.0, 32.0
    radii, best = np.linspace(low, high, 200), high - (high - low) * (math.sqrt(5) - 1) / 2
    trials = [best]
    for _ in range(12):
        trials.append(trial := low + high - best)
        if response(trial) > response(best):
            best, trial = trial, best
        low, high = (trial, high) if trial < best else (low, trial)
    figure, axes = panels(1, 1, (7, 4.2))
    axes.plot(radii, response(radii), color=BLUE)
    axes.plot(trials, response(np.array(trials)), "o", color=ORANGE, label="golden sections")
    for number, radius in enumerate(trials[:5], 1):
        place = radius, float(response(radius))
        axes.annotate(number, place, (0, -14), textcoords="offset points", ha="center")
    axes.axvline(12, color=GREY, linestyle=":", label="true radius")
    axes.set(xlabel="radius in pixels", ylabel="response")
    axes.legend()
    return Result(figure, [f"peak {response(best):.2f} at radius {best:.1f}; true 1 and 12"])


def five_rows() -> tuple[Array, list[Array]]:
    """The simulated scene, and the (row, column, radius) of the discs in each of its rows."""
    random, image = np.random.default_rng(0), np.zeros((400, 800))
    columns = 50 + 100 * np.arange(8)
    pairs = (columns[:, None] + np.outer(14 + np.linspace(7, 0, 8), [-1, 1])).ravel()
    layout: list[tuple[Array, Array | float]] = [
        (columns, np.linspace(4, 30, 8)),
        *[(columns, 18)] * 3,
        (pairs, 14),
    ]
    rows = [
        np.column_stack(np.broadcast_arrays(39.7 + 80 * n, centres + 0.4, radii))
        for n, (centres, radii) in enumerate(layout)
    ]
    for n, discs in enumerate(rows):
        for k, disc in enumerate(discs):
            add_cell(image, *disc, height=0.3 + 0.1 * k if n == 1 else 1)
    for k, (gaussian, speckle) in enumerate(zip(GAUSSIAN_DB, SPECKLE_DB, strict=True)):
        added, scaled = (image[top : top + 80, 100 * k : 100 * k + 100] for top in (160, 240))
        added += random.normal(0, 10 ** (-gaussian / 20), added.shape)
        scaled *= random.normal(1, 10 ** (-speckle / 20), scaled.shape)
    return image, rows


def simulated() -> Result:
    """Detection with the defaults on discs that vary in size, contrast, noise and separation.

    The noise is relative to the discs' height. The last pair touches.
    """
    image, rows = five_rows()
    cells = sw.detect_cells(image, 3, 32)
    figure, axes = panels(1, 1, (11, 5.2))
    plot.cells(cells, image, ax=axes, linewidth=1.3)
    axes.set(xticks=[], yticks=40 + 80 * np.arange(5), yticklabels=SCENE_ROWS)
    notes = [f"{len(cells)} cells found of {sum(map(len, rows))}"]
    for name, discs in zip(SCENE_ROWS, rows, strict=True):
        centre, radius = disc_errors(cells, discs)
        notes.append(f"{name}: centres within {centre:.2f} px, radii within {radius:.1f}%")
    return Result(figure, notes)


def real() -> Result:
    """Detection with the defaults on other nuclei, in place of the thesis' own.

    They are two images from the 2018 Data Science Bowl (Caicedo et al., Nature Methods
    2019), or without those, two simulated ones.
    """
    figure, table = panels(1, 2, (12, 6.2))
    if reason := data.why_absent("nuclei"):
        for seed, axes in enumerate(table):
            image, count = simulated_nuclei(seed, 9 + 5 * seed)
            cells = sw.detect_cells(image, 4, 30)
            title = f"simulated: {len(cells)} found of {count}"
            plot.cells(cells, image, ax=axes).set(title=title, xticks=[], yticks=[])
        return Result(figure, [f"Simulated nuclei stand in: {reason}"])
    first, *_, last = nuclei()
    notes = []
    for axes, (name, image, labels, radii, _) in zip(table, (first, last), strict=True):
        cells = sw.detect_cells(image, *radii)
        plot.cells(cells, image, ax=axes).set(title=f"{len(cells)} found", xticks=[], yticks=[])
        notes.append(f"{name}: F1 {f1_score(cells, labels):.3f}")
    return Result(figure, notes)


ITEMS: dict[str, Callable[[], Result]] = {
    "10.1": isotropy,
    "10.2": detector,
    "10.3": characteristic,
    "10.4": simulated,
    "10.5": real,
}
