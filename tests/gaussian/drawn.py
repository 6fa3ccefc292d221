"""Seeded shapes, widths, spacings, offsets, masks and modes, for the laws of the Gaussian."""

from typing import Any, NamedTuple

import numpy as np

from splinewave._core.borders import MODES

KINDS = "constant", "profile", "one map", "a map for each axis"


class Scene(NamedTuple):
    rng: Any
    shape: tuple
    sigma: tuple
    spacing: np.ndarray
    points: np.ndarray  # (axis, *shape), in the space of the spacing
    missing: np.ndarray
    inside: tuple  # where no kernel feels a border
    mode: tuple

    @property
    def options(self):
        return {"spacing": self.spacing, "mode": self.mode}


def scene(seed, kind, *, narrowest=0.05, gaps=False, modes=MODES):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    ndim = 1 + seed % 3
    widest = (12, 6 if kind == "constant" else 2.5, 1)[ndim - 1]
    if kind == "a map for each axis":
        narrowest = max(narrowest, widest / (1.2 if gaps else 3))
    margin = int(10 * widest) + 3
    shape = tuple(2 * margin + rng.integers(5, 14, ndim))
    spacing = rng.uniform(1, 2, ndim) * rng.choice([-1, 1], ndim) * 10.0 ** rng.integers(-3, 3)

    def widths(*size):
        samples = np.exp(rng.uniform(np.log(narrowest), np.log(widest), size))
        return samples * abs(spacing).min()

    sigma = {
        "constant": lambda: [float(widths()) for _ in shape],
        "profile": lambda: [widths(shape[0], *[1] * (ndim - 1))] * ndim,
        "one map": lambda: [widths(*shape)] * ndim,
        "a map for each axis": lambda: [widths(*shape) for _ in shape[:2]] + [float(widths())],
    }[kind]()
    points = np.stack(np.meshgrid(*map(np.arange, shape), indexing="ij"), -1) - margin
    missing = rng.random(shape) < 0.04 * gaps
    missing[(slice(margin + 1, margin + 4),) * ndim] = gaps
    inside = (slice(margin, -margin),) * ndim
    mode = tuple(rng.choice(modes, ndim).tolist())
    points = np.moveaxis(points * spacing, -1, 0)
    return Scene(rng, shape, tuple(sigma[:ndim]), spacing, points, missing, inside, mode)
