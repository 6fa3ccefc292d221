"""Decide which candidates are cells, and describe them."""

import math
from collections.abc import Sequence

import numpy as np

from splinewave._typing import Array
from splinewave.jit.cells import constants as c
from splinewave.vision.cells._candidates import edge_blur
from splinewave.vision.cells._levels import NOISE_GAIN

CELL = np.dtype(
    [
        (name, np.float64)
        for name in ("row", "col", "radius", "response", "major_radius", "minor_radius", "angle")
    ]
)

# In deviations of the response to noise. Gaussian noise gets there once in about 10⁹ tries.
_SIGNIFICANCE = 6.0
# The weaker half of the rim drops by at least this share of the response. A sharp cell has 1 and
# a Gaussian spot about 1/2; ridges and the corners of larger things have less.
_CLOSURE = 0.3
# A side is open if it drops by less than this share of the stronger half, as along the inside of
# something larger. A cell in a cluster has a crevice on every side.
_OPEN = 0.1
# Beyond the rim the slope eases to this share or less. On a hill of uneven light it does not.
_EASING = 0.9
# An edge that strays this share of the radius from the outline halves the outline's merit.
_STRAY = 0.1
# A soft edge ends outside its steepest part: by this share of the radius for each unit of `SOFT`
# that the smoothing does not explain, up to the second.
_SOFTENING, _SOFTEST = 0.3, 0.12
# A sharp but elongated cell shows this much.
_SHARP = 0.02
# The two sides of a neck are cells only if they have this multiple of the least radius.
_LOBE = 1.4


def plausible(
    cells: Array, shape: tuple[int, ...], noise: float, threshold: float, most: float
) -> Array:
    """The candidates that stand out from the noise and from most of their surroundings."""
    radius, response, weak = cells[c.RADIUS], cells[c.RESPONSE], cells[c.WEAK]
    # Where the border mirrors the image, the detector meets the same noise more than once.
    repeats = np.ones(len(radius))
    for centre, length in zip(cells[[c.Y, c.X]], shape, strict=True):
        near = np.minimum(centre, length - 1 - centre) < radius
        repeats *= np.maximum(1 + near, 4 * radius / length)
    # It also mirrors a slope into a ridge, whose response is about 3/2 of the tail.
    excess = response - 1.5 * np.maximum(cells[c.TAIL], 0) * (repeats > 1)
    keep = excess * radius > _SIGNIFICANCE * NOISE_GAIN * noise * np.sqrt(repeats)
    keep &= (response >= threshold) & (weak >= threshold) & (weak > _CLOSURE * response)
    keep &= cells[c.GAP] > _OPEN * cells[c.STRONG]
    keep &= cells[c.TAIL] < _EASING * (weak + cells[c.STRONG]) / 2
    # A golden-section search stops just short of its limit.
    return cells.compress(keep & (radius < 0.99 * most), axis=1)


def merits(cells: Array, fit: int) -> Array:
    """A good outline has an even rim, and is strong by the measure that it was fitted to."""
    # An outline around two cells has their edge at its ends, but not at the neck between them.
    evenness = cells[c.WEAK] / cells[c.STRONG]
    if fit == c.CIRCLE:
        return np.asarray(cells[c.RESPONSE] * evenness)
    return np.asarray(cells[c.WEAK] * evenness**2 / (1 + cells[c.MISFIT] / _STRAY**2))


def without_overlaps(cells: Array, merit: Array) -> Array:
    """The candidates that none of more merit overlaps."""
    from splinewave.jit.cells.overlap import ROUNDS, suppress

    count = cells.shape[1]
    if count < 2:
        return cells
    y, x, radius, stretch, skew = cells[: c.SKEW + 1]
    squared = stretch * stretch + skew * skew
    trace, area = np.sqrt(1 + squared), radius * radius
    major = radius * np.sqrt(trace + np.sqrt(squared))
    form = (trace - stretch) / area, -skew / area, (trace + stretch) / area
    outlines = np.stack([y, x, *form, major, merit, np.arange(count)], axis=1)

    pitch = max(2 * float(major.mean()), math.sqrt(y.max() * x.max() / count))
    rows, columns = (y / pitch).astype(np.intp), (x / pitch).astype(np.intp)
    width = int(columns.max()) + 1
    squares = rows * width + columns
    order = np.argsort(squares)
    starts = np.bincount(squares + 1, minlength=(rows.max() + 1) * width + 1).cumsum()
    alive = np.ones((ROUNDS + 1, count), np.bool_)
    suppress(outlines.take(order, axis=0), starts, width, pitch, alive)
    return cells.take(np.sort(order[alive[-1]]), axis=1)


def divided(cells: Array, min_radius: float) -> Array:
    """With two cells in place of each that has a neck."""
    elongation = np.hypot(cells[c.STRETCH], cells[c.SKEW])
    stretch = np.sqrt(elongation + np.hypot(1, elongation))
    major, widths = (
        cells[c.RADIUS] * stretch,
        cells[[c.BEFORE, c.AFTER]] * cells[c.RADIUS] / stretch,
    )
    two = widths.min(0) > _LOBE * min_radius
    if not two.any():
        return cells
    parts, major = [cells[:, ~two]], major[two]
    angle = np.arctan2(cells[c.SKEW, two], cells[c.STRETCH, two]) / 2
    for side, width in zip((-1, 1), widths[:, two], strict=True):
        part = cells[:, two]
        length = np.maximum(major * (1 - side * part[c.NECK]) / 2, width)
        part[[c.Y, c.X]] += side * (major - length) * np.array([np.sin(angle), np.cos(angle)])
        part[[c.STRETCH, c.SKEW]] *= (length / width - width / length) / 2 / elongation[two]
        part[c.RADIUS] = np.sqrt(length * width)
        parts.append(part)
    return np.concatenate(parts, 1)


def _softening(cells: Array) -> Array:
    """The factor by which each radius grows."""
    from scipy import special

    scale = cells[c.RADIUS] / np.sqrt(2 * edge_blur(cells))
    explained = 1 - special.erf(scale / 4) / special.erf(scale / 2)
    return np.asarray(1 + np.clip(_SOFTENING * (cells[c.SOFT] - explained - _SHARP), 0, _SOFTEST))


def describe(cells: Array, fit: int, min_radius: float, max_radius: float, unit: float) -> Array:
    """The public records, strongest first."""
    cells = cells.take(np.argsort(-cells[c.RESPONSE], kind="stable"), axis=1)
    elongation = np.hypot(cells[c.STRETCH], cells[c.SKEW])
    stretch = np.sqrt(elongation + np.hypot(1, elongation))
    # Blur moves a curved edge inwards, by its variance over twice the radius.
    blur = edge_blur(cells) if fit == c.ELLIPSE else 0.0
    radius = np.sqrt(np.square(cells[c.RADIUS]) + blur)
    radius = np.clip(
        radius * _softening(cells) if fit == c.ELLIPSE else radius, min_radius, max_radius
    )
    found = np.empty(len(radius), CELL)
    found["row"], found["col"], found["radius"] = cells[c.Y], cells[c.X], radius
    found["major_radius"], found["minor_radius"] = radius * stretch, radius / stretch
    found["angle"] = np.arctan2(cells[c.SKEW], cells[c.STRETCH]) / 2
    with np.errstate(over="ignore", under="ignore"):
        found["response"] = cells[c.RESPONSE] * unit
    return found


def of_stack(found: Sequence[Array]) -> Array:
    """The records of several images in turn, with each one's number."""
    cells = np.empty(sum(map(len, found)), [*found[0].dtype.descr, ("plane", np.int64)])
    cells[list(found[0].dtype.names or ())] = np.concatenate(found)
    cells["plane"] = np.repeat(np.arange(len(found)), list(map(len, found)))
    return cells
