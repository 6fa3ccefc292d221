"""The dynamic programme alone, on random costs, against its twin."""

import numba
import numpy as np
import pytest

from splinewave.jit.stereo.dynamic_programming import STRIP, advance, trace_back
from splinewave.reference.stereo.matching import best_path
from splinewave.vision.stereo.scanlines import _distances

WIDTH, STATES = 15, 9


@numba.njit
def best_paths(ring, prices, distances, free, moves, paths):
    scores, last = np.zeros(STATES * STRIP, np.int32), STATES - 1
    advance(scores, prices, distances, free, (0, last, 0, last), ring, 1, 0, WIDTH, moves)
    trace_back(
        scores, 0, last, distances, free, moves, WIDTH, 0, np.zeros(STATES, np.uint32), paths
    )


@pytest.mark.parametrize("max_jump", [None, 0, 1, 5])
@pytest.mark.parametrize("dearest", [4, 1000], ids=["ties", "distinct"])
def test_every_row_takes_its_best_path(max_jump, dearest):
    rng = np.random.default_rng(0)
    costs = rng.integers(0, dearest, (WIDTH, STATES, STRIP))
    prices = rng.integers(0, dearest // 2, STRIP).astype(np.int32)
    # The kernel takes running sums of the costs, in a ring whose last entry stands for column -1.
    ring = np.pad(costs.cumsum(0).reshape(WIDTH, -1), ((0, 1), (0, 0))).astype(np.int16)
    distances, paths = _distances(max_jump or 0), np.empty((WIDTH, STRIP), np.int16)
    moves = np.empty((WIDTH, max(len(distances), 2), STATES), np.uint32)
    best_paths(ring, prices, distances, max_jump is None, moves, paths.reshape(-1))
    for row in range(STRIP):
        columns = [dict(enumerate(column)) for column in costs[..., row].tolist()]
        assert paths[:, row].tolist() == best_path(columns, int(prices[row]), max_jump)
