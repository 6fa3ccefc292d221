"""The grid for volumes with one width, and a guide of one channel."""

import functools
import math

import numpy as np
from scipy import sparse

from splinewave._core.borders import extended_indices
from splinewave._typing import Array
from splinewave.jit.bilateral.expanded import Expansion
from splinewave.jit.bilateral.solid import Table, read_planes, spread_planes
from splinewave.jit.bilateral.terms import place_block
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.tiling import WORKER_BUDGET, runs, strip_length
from splinewave.jit.simd import lane_count
from splinewave.smoothing.bilateral._expansions import deviations
from splinewave.smoothing.bilateral._launch import Image, grid_spacing, mesh_of
from splinewave.smoothing.bilateral._windows import Windows

# In samples. A narrower Gaussian would need more than a grid point for each.
_LEAST_SIGMA = 1.0


def cost(image: Image, windows: Windows, blocks: int) -> float:
    """Nanoseconds a voxel on one core, or infinity where this grid does not apply."""
    sigmas = [windows.widest / step for step in windows.layout.spacing]
    if (
        len(sigmas) != 3
        or len(image.guide) > 1
        or not windows.is_shared
        or sigmas[2] < _LEAST_SIGMA
    ):
        return math.inf
    steps = [max(grid_spacing(max(sigma, _LEAST_SIGMA), image.tolerance)[0], 1) for sigma in sigmas]
    points, pairs = grid_spacing(sigmas[2], image.tolerance)[1], len(image.values) // 2 + 1
    size = math.prod(n / step + 3 * points for n, step in zip(image.lengths, steps, strict=True))
    if size * pairs * 2 * lane_count(image.out.dtype) * image.out.itemsize > WORKER_BUDGET:
        return math.inf
    halo = 1 + deviations(image.tolerance) * sigmas[2] / image.lengths[2]
    each = 8 + pairs * points * (2 + 4 / steps[2] + 10 / steps[1] / steps[2])
    return blocks * each * halo


def filter_on_grid(image: Image, windows: Windows, expansion: Expansion) -> None:
    """Fill `image.out`."""
    dtype, (depth, rows, columns), tolerance = image.out.dtype, image.lengths, image.tolerance
    sigmas = [windows.widest / step for step in windows.layout.spacing]
    halo, work = math.ceil(deviations(tolerance) * sigmas[2]), 20.0 * image.out.size
    mesh = mesh_of(columns, halo, sigmas[2], *grid_spacing(sigmas[2], tolerance), dtype)
    run = strip_length(depth + 1, work, each=1)
    deep = _tables(depth, sigmas[0], image.modes[0], tolerance, run, dtype)
    down = _tables(rows, sigmas[1], image.modes[1], tolerance, rows + 1, dtype)
    # One more plane and row stand for the outside.
    planes, lines = (np.r_[np.zeros(halo, np.int64), :n, -1] for n in (depth, rows))
    masses = image.masses if image.masses.size else np.empty(image.out.shape[1:], dtype)
    job = image.job(halo, None)._replace(planes=planes * rows, rows=lines, masses=masses)
    length = 2 * lane_count(dtype) * (mesh.cells[-1] + mesh.weights.shape[1])
    sizes = (tables[0].points.max() + 1 for tables in (deep, down))
    grid = aligned_empty((*sizes, len(image.values) // 2 + 1, length), dtype)
    block, count = expansion.blocks[0], expansion.levels.blocks
    for number in range(count):
        place_block(block, expansion.levels, number)
        grid[...] = 0
        given = image.values, job, mesh, block
        spread_planes(runs(len(deep[0].starts) - 1, run, work), *given, deep[0], down[0], grid)
        read_planes(
            runs(depth, 4, work), *given, deep[1], down[1], grid, number == 0, number == count - 1
        )
    if image.masses.size:
        masses *= 0.35  # a sample's own weight is about 1.3 for each axis, and for the range


@functools.lru_cache(16)
def _tables(
    length: int, sigma: float, mode: str, tolerance: float, run: int, dtype: np.dtype
) -> tuple[Table, Table]:
    """For spreading and for reading along one axis. Each `run` of samples gets its own points."""
    halo = math.ceil(deviations(tolerance) * sigma)
    if sigma < _LEAST_SIGMA:  # the points are the samples
        offsets = np.arange(-halo, halo + 1)
        cells, weights = (
            np.arange(length + 2 * halo),
            np.exp(-0.5 * (offsets / max(sigma, 1e-3)) ** 2),
        )
        spreading = _matrix(cells, np.tile(weights, (len(cells), 1)))
        reading = sparse.csr_array(sparse.eye_array(length, spreading.shape[1], k=2 * halo))
    else:
        mesh = mesh_of(length, halo, sigma, *grid_spacing(sigma, tolerance), dtype)
        spreading = _matrix(mesh.cells, mesh.weights)
        reading = spreading[halo : halo + length]
    sources = extended_indices(length, halo, mode) % (length + 1)
    folding = sparse.csr_array((np.ones(len(sources)), (sources, np.arange(len(sources)))))
    used = np.unique(reading.indices)
    spreading, reading = sparse.csr_array(folding @ spreading[:, used]), reading[:, used]
    parts = [spreading[start : start + run] for start in range(0, spreading.shape[0], run)]
    own = [np.unique(part.indices) for part in parts]
    spreading = sparse.block_diag(
        [part[:, points] for part, points in zip(parts, own, strict=True)], "csr"
    )
    first, second = (
        Table(each.indptr.astype(np.int64), each.indices.astype(np.int64), each.data.astype(dtype))
        for each in (spreading, sparse.csr_array(reading[:, np.concatenate(own)]))
    )
    return first, second


def _matrix(cells: Array, weights: Array) -> sparse.csr_array:
    """Each sample has a row of `weights`, for the points from its cell on."""
    points = cells[:, None] + np.arange(weights.shape[1])
    return sparse.csr_array(
        (weights.ravel(), points.ravel(), np.arange(len(cells) + 1) * weights.shape[1])
    )
