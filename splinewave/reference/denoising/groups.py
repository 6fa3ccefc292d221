"""The non-local stage, a group at a time."""

import functools
import itertools
from collections.abc import Sequence

import numpy as np

from splinewave._core.constants import denoising as rules
from splinewave._typing import Array
from splinewave.reference.noise import cosines

# Enough padding for any search.
MARGIN = 32


def by_groups(
    noisy: Array, pilot: Array, other: Array | None, step: int, rounds: Sequence[rules.GroupRound]
) -> Array:
    ndim = noisy.ndim
    edge = rules.GROUP_EDGES[noisy.ndim]
    pad = functools.partial(np.pad, pad_width=MARGIN, mode="symmetric")
    basis = functools.reduce(np.kron, [cosines(edge)] * ndim)
    moves = np.array(
        list(itertools.product(*(range(-n // 2, n // 2) for n in rules.SEARCHES[ndim])))
    )
    own = np.flatnonzero(~moves.any(1))[0]
    # Blocks that overlap share their noise, so they count as further apart.
    shared = np.maximum(1 - abs(moves) / edge, 0).prod(1)
    inside = np.indices((edge,) * ndim).reshape(ndim, -1).T
    padded = pad(noisy)
    for shift, rim, returned, caution, mean_noise, trust in rounds:
        guide = pad(pilot + returned * (noisy - pilot))
        matched = guide if other is None else guide + pad(other)
        rim = rim if ndim == 2 else 1
        compared = (
            np.array([p for p in np.ndindex((edge + 2 * rim,) * ndim) if sum(p) % 3 == 0]) - rim
        )
        sums, weights = np.zeros((2, *padded.shape))
        for corner in itertools.product(
            *(range(step - edge - shift, n, step) for n in noisy.shape)
        ):
            corners = np.add(corner, MARGIN) + moves
            seen = matched[_places(corners, compared)]
            distances = ((seen - seen[own]) ** 2).mean(1) + rules.OVERLAP * shared
            distances[own] = -1
            group = _places(corners[np.argsort(distances, kind="stable")[: rules.GROUP]], inside)
            x = guide[group] - guide[group].mean(0)
            y = padded[group] - padded[group].mean(0)
            mixing = x @ x.T @ np.linalg.inv(x @ x.T + caution * len(inside) * np.eye(rules.GROUP))
            guess = basis @ guide[group].mean(0)
            mean = basis @ padded[group].mean(0)
            mean[1:] *= guess[1:] ** 2 / (guess[1:] ** 2 + mean_noise)
            blocks = mixing @ y + (guess + trust * (mean - guess)) @ basis
            shares = 1 / (1 / rules.GROUP + (mixing**2).sum(1, keepdims=True))
            np.add.at(sums, group, shares * blocks)
            np.add.at(weights, group, shares)
        inner = (slice(MARGIN, -MARGIN),) * ndim
        pilot = sums[inner] / weights[inner]
    return pilot


def _places(corners: Array, offsets: Array) -> tuple[Array, ...]:
    """An index that gives (corner, offset)."""
    return tuple(np.moveaxis(corners[:, None] + offsets, -1, 0))
