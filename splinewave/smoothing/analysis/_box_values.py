"""Values of a box spline, without the cancellation of its alternating sum over 2^N vertices.

A box spline is the density of sum(t_k v_k), each t_k uniform on [-1/2, 1/2]. In coordinates where
two of the vectors span the unit square, it is the chance that the point, displaced by the other
vectors, lands in that square. Points have shape (P, 2) and vectors (N, 2) throughout.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from splinewave._typing import Array

_NEGLIGIBLE = 1e-30  # a scale this far below the second largest would only cause overflow
_SERIES_TOLERANCE = 1e-10
_HARMONICS = (16, 32, 64, 128, 256, 512)
_BLOCK = 2048  # points at a time, which bounds the working memory


def evaluate(scales: Array, directions: Array, points: Array) -> Array:
    """The box spline with vectors `scales * directions`, at least two of them not zero."""
    used = scales > _NEGLIGIBLE * np.sort(scales)[-2]
    scales, directions = scales[used], directions[used]
    sines = _cross(directions, directions)
    # The pair with the largest area leaves no other vector a coordinate above 1.
    areas = np.abs(sines) * np.outer(scales, scales)
    first, second = np.unravel_index(np.argmax(areas), areas.shape)
    duals = directions[[second, first]]
    units = sines[first, second] * np.array([scales[first], -scales[second]])
    others = np.delete(scales[:, None] * _cross(directions, duals) / units, [first, second], 0)
    chance = _landing_chance(others)
    reach = np.abs(sines) @ scales / 2  # of the support, at right angles to each direction

    values = np.zeros(len(points))
    for start in range(0, len(points), _BLOCK):
        block = points[start : start + _BLOCK]
        inside = np.flatnonzero((np.abs(_cross(block, directions)) <= reach).all(axis=1))
        values[start + inside] = chance(_cross(block[inside], duals) / units)
    return np.maximum(values, 0.0) / areas[first, second]


def _cross(left: Array, right: Array) -> Array:
    return np.outer(left[:, 0], right[:, 1]) - np.outer(left[:, 1], right[:, 0])


def _landing_chance(vectors: Array) -> Callable[[Array], Array]:
    """The function from points to their chance of landing in the unit square."""
    if not len(vectors):
        return lambda points: np.heaviside(0.5 - np.abs(points), 0.5).prod(axis=1)

    # Along an axis where the vectors span less than the square, the chance has a plateau. Cutting
    # it out and magnifying the rest makes the two largest scales irrelevant to the conditioning.
    span = np.minimum(np.abs(vectors).sum(axis=0), 1.0)
    vectors = vectors / span
    method = partial(_polygon_area, vectors) if len(vectors) <= 2 else _best_series(vectors)
    return lambda points: method(np.sign(points) * np.maximum((abs(points) - 0.5) / span + 0.5, 0))


def _polygon_area(vectors: Array, points: Array) -> Array:
    """With vectors g and h, the area of the (s, t) for which point - s g - t h is in the square."""
    g, h = vectors if len(vectors) == 2 else (np.zeros(2), vectors[0])
    # Three strips confine t: its own range and one for each axis. Each is centre + slope * s.
    centres = np.column_stack([np.zeros(len(points)), points / h])
    slopes = np.append(0.0, -g / h)
    radii = np.append(0.5, 0.5 / np.abs(h))

    # Their common width is linear in s between crossings of edges, so the midpoint rule is exact.
    crossings = [np.full(len(points), end) for end in (-0.5, 0.5)]
    for i, j in itertools.combinations(range(3), 2):
        if slopes[i] != slopes[j]:
            for gap in (radii[i] + radii[j], radii[i] - radii[j]):
                for side in (gap, -gap):
                    offset = centres[:, j] - centres[:, i] + side
                    crossings.append(offset / (slopes[i] - slopes[j]))
    knots = np.sort(np.clip(crossings, -0.5, 0.5), axis=0)
    middles = centres.T[:, None] + slopes[:, None, None] * (knots[1:] + knots[:-1]) / 2
    edges = radii[:, None, None]
    widths = (middles + edges).min(axis=0) - (middles - edges).max(axis=0)
    return (np.maximum(widths, 0.0) * np.diff(knots, axis=0)).sum(axis=0)


@dataclass(frozen=True)
class _Series:
    """The Fourier series of a box spline on the rectangle that bounds its support."""

    frequencies: Array  # (2, harmonics + 1)
    even: Array  # coefficients of cos * cos
    odd: Array  # coefficients of sin * sin
    error: float  # estimated by the size of the last octave of terms

    def __call__(self, points: Array) -> Array:
        x, y = points.T[:, :, None] * self.frequencies[:, None]
        terms = (np.cos(x) @ self.even) * np.cos(y) + (np.sin(x) @ self.odd) * np.sin(y)
        # The series repeats outside the rectangle, where the spline is zero.
        return np.where(np.maximum(abs(x[:, 1]), abs(y[:, 1])) < np.pi, terms.sum(axis=1), 0.0)


def _series(vectors: Array, tolerance: float) -> _Series:
    periods = np.abs(vectors).sum(axis=0)
    for harmonics in _HARMONICS:
        index = np.arange(harmonics + 1)
        spectrum = np.full((2, index.size, index.size), 1 / periods.prod())
        for x, y in vectors / periods:
            spectrum *= np.sinc(x * index[:, None] + y * np.array([index, -index])[:, None])
        repeats = np.where(index, 2.0, 1.0)
        spectrum *= np.outer(repeats, repeats) / 2
        half = harmonics // 2
        error = np.abs(spectrum[:, half:]).sum() + np.abs(spectrum[:, :half, half:]).sum()
        if error < tolerance:
            break
    frequencies = 2 * np.pi * index / periods[:, None]
    return _Series(frequencies, spectrum[0] + spectrum[1], spectrum[1] - spectrum[0], error)


def _best_series(vectors: Array) -> Callable[[Array], Array]:
    """A series for the whole spline or, if that converges worse, one for its creases only."""
    whole = _series(np.vstack([np.eye(2), vectors]), _SERIES_TOLERANCE)
    if whole.error < _SERIES_TOLERANCE:
        return whole

    # Three vectors that dwarf the rest give flat facets with barely rounded creases.
    third = np.argmax(np.abs(vectors).min(axis=1))
    diagonal = vectors[third]
    rest = np.delete(vectors, third, axis=0) / diagonal
    blur = np.abs(rest).sum(axis=0).max() / 2
    if blur > 0.5:
        return whole
    # Near its first vertex, this spline is the blurred min(x, y)+ over 4 * 4 * 2, in units of blur.
    corner = _series(np.vstack([[(4, 0), (0, 4), (2, 2)], rest / blur]), _SERIES_TOLERANCE / blur)
    if 32 * blur * corner.error > whole.error:
        return whole
    return partial(_facets, diagonal, blur, corner)


def _facets(diagonal: Array, blur: float, corner: _Series, points: Array) -> Array:
    """Differences, along the three large vectors, of their truncated power blurred by the rest.

    In coordinates where they lie along (1, 0), (0, 1) and (1, 1), that power is min(x, y)+.
    """
    edges = np.vstack([np.diag(1 / np.abs(diagonal)), (1.0, 1.0)])
    total = np.zeros(len(points))
    for signs in itertools.product((1, -1), repeat=3):
        z = (points / diagonal + np.array(signs) @ edges / 2) / blur
        least = z.min(axis=1)
        power = np.maximum(least, 0.0)
        creased = (least > -1) & ((least < 1) | (np.ptp(z, axis=1) < 2))
        # A crease looks the same all along its length, so slide each point up to the vertex.
        least = least[creased, None]
        near = np.minimum(z[creased] - least, 2.0) + np.minimum(least, 1.0)
        power[creased] = 32 * corner(near - 3) + np.maximum(least[:, 0] - 1, 0.0)
        total += np.prod(signs) * blur * power
    return total
