"""Edges by least squares: draw an edge, take its coefficients, and search for the best match.

The complex subbands are an orthogonal mixture of the trees' real coefficients, which therefore
give the same fit.
"""

import itertools
import math
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.constants.edges import FLAT_SHARE
from splinewave._typing import Array
from splinewave.reference.dual_tree import Trees

# The twin's own search starts from a grid of angles and offsets. Its steps, in radians and cells,
# then shrink from the first to the last.
START_ANGLES = 18
START_OFFSETS = 13
FIRST_STEP = 0.1
LAST_STEP = 2e-4


def estimate_edges(
    image: ArrayLike, level: int = 3, *, blur_sigma: float = 0.5, channel_axis: int | None = None
) -> SimpleNamespace:
    """Twin of `splinewave.estimate_edges`: its four fields and `positions`."""
    given = np.asarray(image)
    values = given if channel_axis is None else np.moveaxis(given, channel_axis, 0)
    model = _Model(level, blur_sigma)
    cell = 2**level
    cells = [math.ceil(length / cell) for length in values.shape[-2:]]
    fields = np.zeros((4, *values.shape[:-2], *cells), checks.result_dtype(given.dtype))
    for *stack, i, j in np.ndindex(fields.shape[1:]):
        plane = values[tuple(stack)].astype(np.float64)
        rows, columns = (model.pixels(k, n) for k, n in zip((i, j), plane.shape, strict=True))
        found = model.features(plane[np.ix_(rows, columns)] - plane.min())
        if math.hypot(*found) > FLAT_SHARE * cell * np.ptp(plane) / 2:
            fields[(slice(None), *stack, i, j)] = model.best_edge(found)
    arrays = [a if channel_axis is None else np.moveaxis(a, 0, channel_axis) for a in fields]
    named = dict(zip(["orientation", "offset", "contrast", "fit"], arrays, strict=True))
    positions = tuple((cell - 1) / 2 + cell * np.arange(count) for count in cells)
    return SimpleNamespace(**named, positions=positions)


class _Model:
    """The atoms of one cell, and the edges that they can see."""

    def __init__(self, level: int, blur_sigma: float) -> None:
        self.cell = 2**level
        self.blur_sigma = blur_sigma
        trees = Trees("qshift_b", "near_sym_b", level)
        atoms = [trees.atom(level, high, tree, 0) for high in (False, True) for tree in (0, 1)]
        self.reach = np.array(sorted(set().union(*atoms)))
        self.atoms = np.array([[atom.get(n, 0) for n in self.reach] for atom in atoms])
        angles = np.arange(START_ANGLES) * math.pi / START_ANGLES
        offsets = np.linspace(-self.cell, self.cell, START_OFFSETS)
        self.starts = {at: self.edge(*at) for at in itertools.product(angles, offsets)}

    def pixels(self, index: int, length: int) -> Array:
        """What a cell's atoms cover along an axis that is mirrored out to whole cells."""
        padded = np.pad(np.arange(length), (0, -length % self.cell), "symmetric")
        return np.take([*padded, *padded[::-1]], self.cell * index + self.reach, mode="wrap")

    def features(self, patch: Array) -> Array:
        coefficients = self.atoms @ patch @ self.atoms.T
        coefficients[:2, :2] -= coefficients[:2, :2].mean()
        return np.asarray(coefficients.ravel())

    def edge(self, angle: float, offset: float) -> Array:
        from scipy.special import ndtr

        along = self.reach - (self.cell - 1) / 2
        across = along[:, None] * math.sin(angle) + along * math.cos(angle)
        return self.features(ndtr((across - offset) / self.blur_sigma))

    def best_edge(self, found: Array) -> tuple[float, float, float, float]:
        def fit(edge: Array) -> float:
            return float((edge @ found) ** 2 / (edge @ edge) / (found @ found))

        angle, offset = max(self.starts, key=lambda at: fit(self.starts[at]))
        best = fit(self.edge(angle, offset))
        step = FIRST_STEP
        while step > LAST_STEP:
            for turn, move in (step, 0), (-step, 0), (0, step), (0, -step):
                trial = angle + turn, min(max(offset + move * self.cell, -self.cell), self.cell)
                if (score := fit(self.edge(*trial))) > best:
                    best = score
                    (angle, offset) = trial
                    break
            else:
                step /= 3
        edge = self.edge(angle, offset)
        contrast = float(edge @ found / (edge @ edge))
        if contrast < 0:
            angle, offset = angle + math.pi, -offset
        return math.remainder(angle, 2 * math.pi), offset, abs(contrast), best
