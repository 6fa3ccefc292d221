"""The tutorial's images: curved edges, rotation, and the geometry of edges."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from scipy import ndimage, special

import splinewave as sw
from figures.drawing import GREY, ORANGE, Result, by_angle, panels
from figures.photographs import portrait
from figures.tutorial.common import basis, daubechies, last_level
from splinewave._typing import Array


def _grey(axes: Any, image: Array, title: str, low: float = 0, high: float = 1) -> None:
    axes.imshow(image, cmap="gray", vmin=low, vmax=high)
    axes.set(title=title, xticks=[], yticks=[])


def _step(distance: Array) -> Array:
    """An edge one pixel wide, from the signed distance to it."""
    return np.clip(distance + 0.5, 0, 1)


def curved_edge() -> Result:
    """An edge along a hyperbola, rebuilt from the third level alone.

    The real transform's result depends on the edge's place and direction. The dual tree's looks
    the same all along the curve.
    """
    rows, columns = np.indices((384, 384)) - 40.0
    distance = (rows * columns - 12000) / np.hypot(rows, columns).clip(1)
    image = _step(distance) * (rows + columns > 0)
    bank = daubechies(14)
    # What a level holds is the difference between the projections on two scales.
    finer, coarser = (b.T @ b for b in (basis(bank, n, 384, high=False) for n in (2, 3)))
    real = finer @ image @ finer - coarser @ image @ coarser
    dual = last_level(sw.dual_tree_transform(image, 3, mode="wrap"))
    inside = slice(64, 320), slice(64, 320)  # clear of the periodic borders
    figure, row = panels(1, 3, (12, 4.8))
    _grey(row[0], image[inside], "edge")
    _grey(row[1], real[inside], "real transform", -0.25, 0.25)
    _grey(row[2], dual[inside], "dual tree", -0.25, 0.25)
    return Result(figure, [])


def rotation() -> Result:
    """A photograph turned by 0.1 radians, by interpolating its subbands.

    The corners hold mirror images. The photograph is matplotlib's portrait of Grace Hopper, in
    place of the tutorial's Barbara.
    """
    image = portrait()[:512] / np.float64(255)
    turned = sw.rotate_pyramid(sw.dual_tree_transform(image, 4), 0.1).inverse()
    error = turned - ndimage.rotate(image, -np.degrees(0.1), reshape=False, mode="reflect")
    figure, row = panels(1, 3, (12, 4.8))
    _grey(row[0], image, "photograph")
    _grey(row[1], turned, "rotated in the wavelet domain")
    _grey(row[2], error, "less a spline rotation, times 5", -0.1, 0.1)
    return Result(figure, [f"{-10 * np.log10(np.mean(error**2)):.1f} dB against cubic splines"])


def edge_responses() -> Result:
    """The six magnitudes of the third level, as an edge through their centre turns.

    Each peaks where the edge's normal is near its own direction, so together they tell the angle.
    """
    degrees = np.arange(0, 181, 2)
    rows, columns = np.indices((88, 88)) - 43.5
    normals = np.radians(degrees)[:, None, None]
    edges = _step(rows * np.sin(normals) + columns * np.cos(normals))
    pyramid = sw.dual_tree_transform(edges, 3, axes=(1, 2))
    figure, (left, right) = panels(1, 2, (11, 4.4), width_ratios=(1, 2))

    normal = np.array([np.cos(0.6), np.sin(0.6)])
    _grey(left, _step(rows * normal[1] + columns * normal[0] - 6)[28:60, 28:60], "an edge")
    left.plot(
        15.5 + np.array([6 * normal[0], 0, 8]), 15.5 + np.array([6 * normal[1], 0, 0]), ORANGE
    )
    left.text(18.5, 16.9, "θ", color=ORANGE, fontsize=12)
    left.text(16, 19.3, "r", color=ORANGE, fontsize=12)
    notes = []
    for band, angle in by_angle(pyramid):
        values = pyramid.amplitudes[-1][:, 5, 5, band]
        right.plot(degrees, values, label=f"{angle:.0f}°")
        right.axvline(angle, color=GREY, linewidth=0.5, linestyle=":")
        notes.append(f"the subband of {angle:.0f} degrees peaks at {degrees[values.argmax()]}")
    found = np.degrees(sw.estimate_edges(edges, 3, blur_sigma=0.3).orientation[:, 5, 5])
    worst = abs((found - degrees + 180) % 360 - 180).max()
    notes.append(f"estimate_edges: angles within {worst:.2f} degrees (published: about 2)")
    right.set(xlabel="θ, degrees", ylabel="magnitude at r = 0", xlim=(0, 180))
    right.legend(title="subband", loc="center left", bbox_to_anchor=(1, 0.5))
    return Result(figure, notes)


def fitted_edges() -> Result:
    """Four pieces of a photograph, above the straight edges fitted to their coefficients.

    Each is a clear cell of the third level in its quarter of the directions, with half a cell
    around it. Only the mean grey is taken from the pixels. The portrait replaces the cameraman.
    """
    image = portrait()[:512] / np.float64(255)
    edges = sw.estimate_edges(image, 3, blur_sigma=0.8)
    score = edges.contrast * edges.fit**40 * (abs(edges.offset) < 3)
    score[[0, -1]] = score[:, [0, -1]] = 0
    quarters = np.round(edges.orientation / (np.pi / 4)) % 4
    figure = Figure(figsize=(12, 5.2), layout="constrained")
    axes = figure.subplot_mosaic("PPabcd;PPefgh")
    _grey(axes["P"], image, "photograph")
    (rows, columns), notes = np.indices((16, 16)) - 7.5, []
    for quarter, (top, bottom) in enumerate(zip("abcd", "efgh", strict=True)):
        cell = np.unravel_index((score * (quarters == quarter)).argmax(), score.shape)
        row, column = (int(at[k] - 7.5) for at, k in zip(edges.positions, cell, strict=True))
        score[np.hypot(*(np.indices(score.shape).T - cell).T) < 6] = 0  # keep the pieces apart
        piece = image[row : row + 16, column : column + 16]
        angle, offset = edges.orientation[cell], edges.offset[cell]
        across = rows * np.sin(angle) + columns * np.cos(angle) - offset
        model = edges.contrast[cell] * special.ndtr(across / 0.8)
        model += piece.mean() - model.mean()
        axes["P"].add_patch(Rectangle((column, row), 16, 16, fill=False, color=ORANGE, linewidth=2))
        axes["P"].text(column + 20, row + 14, top, color=ORANGE, fontsize=14, weight="bold")
        _grey(axes[top], piece, top)
        _grey(axes[bottom], model, f"θ = {np.degrees(angle):.0f}°, r = {offset:.1f}")
        explained = 1 - (piece - model).var() / piece.var()
        notes.append(f"{top}: the edge explains {explained:.0%} of the pixels' variance")
    return Result(figure, notes)
