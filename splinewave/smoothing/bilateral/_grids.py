"""The three paths whose cost does not grow with the width, and what they cost.

Each writes the range kernel as a sum of products of one pixel's terms and another's, and smooths
the terms: on the grid of an image, on that of a volume, or as layers for the Gaussian filter. Costs
are nanoseconds a pixel on one core, fitted to timings.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np
import scipy

from splinewave._core.borders import extended_indices
from splinewave._typing import Array, DType
from splinewave.jit.bilateral.grid import GROUP, Mesh, filter_expanded
from splinewave.jit.bilateral.terms import (
    Expansion,
    Term,
    exchange_layers,
    place_block,
)
from splinewave.jit.bilateral.volume_grid import Table, read_planes, spread_planes
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.threads import threads_for
from splinewave.jit.core.tiling import WORKER_BUDGET, Tiles, runs, samples, strip_length
from splinewave.jit.simd import lane_count
from splinewave.smoothing.bilateral._direct import Subset, job_for, sum_directly, sum_singly
from splinewave.smoothing.bilateral._expansions import Lattice
from splinewave.smoothing.bilateral._image import Image, reach_in_sigmas
from splinewave.smoothing.gaussian.engine import smoother

# A tile's grid has so many rows and columns, which fill a core's second-level cache.
_GRID_POINTS = 48, 96
# Coupled terms are all held at once, in at most this many bytes.
_COUPLED_BYTES = 2**24
_LARGEST_TILE = 1024
# In samples. In a volume, a narrower Gaussian would need more than a grid point for each.
_LEAST_VOLUME_SIGMA = 1.0


def image_grid_cost(image: Image, sigma: float, terms: float) -> float:
    spacing, points = _grid_spacing(sigma, image.tolerance)
    pairs = image.own.count // 2 + 1
    size = image.dtype.itemsize
    vectors = math.ceil(terms * size / 64)
    spread = pairs * points * (2 + 4 / spacing)
    cost = vectors * (5 + 3 * image.steering.count + spread)
    if image.steering.count > 1:  # landmarks, whose terms are coupled
        cost += 0.9 * pairs * terms * vectors / spacing**2
    else:  # levels, which can be visited pixel by pixel
        cost = min(cost, points**2 * size * (image.own.count + 1))
    halo = reach_in_sigmas(image.tolerance) * sigma
    return cost * (1 + math.prod(1 + 2 * halo / n for n in image.lengths)) / 2


def filter_on_image_grid(expansion: Expansion, nodes: list[float], image: Image) -> None:
    """Fill `image.out`, for one width or by interpolating among the widths in `nodes`."""
    if len(nodes) == 1:
        _filter_at_node(image, expansion, nodes, 0, None)
    else:
        _interpolate(image, expansion, nodes)
    if expansion.least_mass and (rare := np.isnan(image.out[0])).any():
        rare &= ~(np.isnan(image.guide).any(0) | np.isnan(image.values).any(0))
        sum_singly(image, rare)


def _interpolate(image: Image, expansion: Expansion, nodes: list[float]) -> None:
    """`nodes` fall evenly in log(sigma). Pixels narrower than the last are summed directly."""
    widths = image.windows.along
    last = len(nodes) - 1
    has_narrower = nodes[-1] > float(np.min(widths))
    with np.errstate(divide="ignore", over="ignore"):
        positions = np.divide(nodes[0], widths)
    np.log(positions, out=positions)
    positions *= last / math.log(nodes[0] / nodes[-1])
    np.clip(positions, 0, last, out=positions)
    end = last if has_narrower else math.inf
    image.out[...] = 0
    for node in range(len(nodes)):
        low = node - 2 if node > 3 else 0
        high = node + 2 if node < last - 3 else end
        _filter_at_node(image, expansion, nodes, node, Subset(positions, low, high))
    if has_narrower:
        sum_directly(image, Subset(positions, last, math.inf), nodes[-1])


def _filter_at_node(
    image: Image, expansion: Expansion, nodes: list[float], node: int, only: Subset | None
) -> None:
    sigma = nodes[node]
    spacing, points = _grid_spacing(sigma, image.tolerance)
    halo = math.ceil(reach_in_sigmas(image.tolerance) * sigma)
    if set(image.modes) == {"constant"} and math.isnan(image.outside[0]):
        halo = 0
    mesh = _mesh(max(image.out.shape[1:]), halo, sigma, spacing, points, image.dtype)
    held = max(len(expansion.coupling), 1) * (len(image.values) // 2 + 1) * 128
    shrink = min(math.sqrt(_COUPLED_BYTES / held / math.prod(_GRID_POINTS)), 1)
    longest = max(_LARGEST_TILE, mesh.reach)
    tile = [min(math.ceil(count * shrink * spacing), longest) for count in _GRID_POINTS]
    # The masses of windows are not normalised, and a pixel's own weight is about 1.7.
    least = max(expansion.least_mass * 2 * math.pi * sigma**2, 0.3) * 1.7
    expansion = expansion._replace(least_mass=least if expansion.least_mass else 0.0)
    tiles = _image_tiles(image, tile, mesh.reach, 20.0 * (image.pixels + halo**2))
    filter_expanded(
        tiles, image.values, job_for(image, halo, only), mesh, expansion, node, len(nodes)
    )


def _image_tiles(image: Image, tile: Sequence[int], margin: int, work: float) -> Tiles:
    """Equal tiles no larger than `tile`, and a whole number of them for each thread."""
    height, width = image.out.shape[1:]
    threads = threads_for(20.0 * height * width)
    down = math.ceil(height / tile[0])
    across = math.ceil(width / tile[1])
    while down * across % threads and down * across < 4 * threads:
        if height / down >= width / across:
            down += 1
        else:
            across += 1
    lanes = lane_count(image.out.dtype)
    sizes = math.ceil(height / down), math.ceil(width / across / lanes) * lanes
    area = (sizes[0] + 2 * margin) * (sizes[1] + 2 * margin)
    scratch = area * (len(image.guide) + 2 * len(image.values) + 4) * image.out.itemsize
    return Tiles((height, width), sizes, work=work, scratch=scratch)


def _grid_spacing(sigma: float, tolerance: float) -> tuple[float, int]:
    """The distance between grid points, and how many a pixel touches along an axis."""
    spacing = math.pi * sigma / reach_in_sigmas(tolerance)
    # A short period keeps the loops over a cell's pixels predictable.
    spacing = math.floor(8 * spacing) / 8 if spacing > 2 else spacing
    return spacing, GROUP * math.ceil(
        0.95 * reach_in_sigmas(tolerance) * math.sqrt(2) * sigma / spacing / GROUP
    )


@functools.lru_cache(maxsize=32)
def _mesh(length: int, halo: int, sigma: float, spacing: float, points: int, dtype: DType) -> Mesh:
    positions = np.arange(-halo, length + halo)
    cells = np.floor(positions / spacing - points / 2).astype(np.int64) + 1
    distances = positions[:, None] - spacing * (cells[:, None] + np.arange(points))
    cells -= cells[0]
    starts = np.searchsorted(cells, np.arange(cells[-1] + 2)).astype(np.int64)
    weights = np.exp(-np.square(distances / sigma)).astype(dtype)
    return Mesh(cells, starts, weights, spacing, math.ceil(points * spacing))


def volume_grid_cost(image: Image, blocks: int) -> float:
    """Infinite unless this is a volume with one width and a grey guide, and its grid fits."""
    windows = image.windows
    sigmas = [windows.widest / step for step in windows.layout.spacing]
    if (
        len(sigmas) != 3
        or image.steering.count > 1
        or not windows.are_shared
        or sigmas[2] < _LEAST_VOLUME_SIGMA
    ):
        return math.inf
    steps = [
        max(_grid_spacing(max(sigma, _LEAST_VOLUME_SIGMA), image.tolerance)[0], 1)
        for sigma in sigmas
    ]
    points = _grid_spacing(sigmas[2], image.tolerance)[1]
    pairs = image.own.count // 2 + 1
    size = math.prod(n / step + 3 * points for n, step in zip(image.lengths, steps, strict=True))
    if size * pairs * 2 * lane_count(image.dtype) * image.dtype.itemsize > WORKER_BUDGET:
        return math.inf
    halo = 1 + reach_in_sigmas(image.tolerance) * sigmas[2] / image.lengths[2]
    each = 8 + pairs * points * (2 + 4 / steps[2] + 10 / steps[1] / steps[2])
    return blocks * each * halo


def filter_on_volume_grid(expansion: Expansion, image: Image) -> None:
    """Fill `image.out`."""
    windows = image.windows
    dtype = image.dtype
    depth, rows, columns = image.lengths
    tolerance = image.tolerance
    sigmas = [windows.widest / step for step in windows.layout.spacing]
    halo = math.ceil(reach_in_sigmas(tolerance) * sigmas[2])
    work = 20.0 * image.out.size
    mesh = _mesh(columns, halo, sigmas[2], *_grid_spacing(sigmas[2], tolerance), dtype)
    run = strip_length(depth + 1, work, each=1)
    deep = _tables(depth, sigmas[0], image.modes[0], tolerance, run, dtype)
    down = _tables(rows, sigmas[1], image.modes[1], tolerance, rows + 1, dtype)
    # One more plane and row stand for the outside.
    planes, lines = (np.r_[np.zeros(halo, np.int64), :n, -1] for n in (depth, rows))
    masses = image.masses if image.masses.size else np.empty(image.out.shape[1:], dtype)
    job = job_for(image, halo, None)._replace(planes=planes * rows, rows=lines, masses=masses)
    length = 2 * lane_count(dtype) * (mesh.cells[-1] + mesh.weights.shape[1])
    sizes = (tables[0].points.max() + 1 for tables in (deep, down))
    grid = aligned_empty((*sizes, image.own.count // 2 + 1, length), dtype)
    block = expansion.blocks[0]
    count = expansion.levels.blocks
    for number in range(count):
        place_block(block, expansion.levels, number)
        grid[...] = 0
        given = image.values, job, mesh, block
        spread_planes(runs(len(deep[0].starts) - 1, run, work), *given, deep[0], down[0], grid)
        read_planes(
            runs(depth, 1, work), *given, deep[1], down[1], grid, number == 0, number == count - 1
        )
    if image.masses.size:
        masses *= 0.35  # a sample's own weight is about 1.3 for each axis, and for the range


@functools.lru_cache(16)
def _tables(
    length: int, sigma: float, mode: str, tolerance: float, run: int, dtype: DType
) -> tuple[Table, Table]:
    """For spreading and for reading along one axis. Each `run` of samples gets its own points."""
    halo = math.ceil(reach_in_sigmas(tolerance) * sigma)
    if sigma < _LEAST_VOLUME_SIGMA:  # the points are the samples
        offsets = np.arange(-halo, halo + 1)
        cells = np.arange(length + 2 * halo)
        weights = np.exp(-0.5 * (offsets / max(sigma, 1e-3)) ** 2)
        spreading = _matrix(cells, np.tile(weights, (len(cells), 1)))
        reading = scipy.sparse.csr_array(
            scipy.sparse.eye_array(length, spreading.shape[1], k=2 * halo)
        )
    else:
        mesh = _mesh(length, halo, sigma, *_grid_spacing(sigma, tolerance), dtype)
        spreading = _matrix(mesh.cells, mesh.weights)
        reading = spreading[halo : halo + length]
    sources = extended_indices(length, halo, mode) % (length + 1)
    folding = scipy.sparse.csr_array((np.ones(len(sources)), (sources, np.arange(len(sources)))))
    used = np.unique(reading.indices)
    spreading = scipy.sparse.csr_array(folding @ spreading[:, used])
    reading = reading[:, used]
    parts = [spreading[start : start + run] for start in range(0, spreading.shape[0], run)]
    own = [np.unique(part.indices) for part in parts]
    spreading = scipy.sparse.block_diag(
        [part[:, points] for part, points in zip(parts, own, strict=True)], "csr"
    )
    first, second = (
        Table(each.indptr.astype(np.int64), each.indices.astype(np.int64), each.data.astype(dtype))
        for each in (spreading, scipy.sparse.csr_array(reading[:, np.concatenate(own)]))
    )
    return first, second


def _matrix(cells: Array, weights: Array) -> "scipy.sparse.csr_array":
    """Each sample has a row of `weights`, for the points from its cell on."""
    points = cells[:, None] + np.arange(weights.shape[1])
    return scipy.sparse.csr_array(
        (weights.ravel(), points.ravel(), np.arange(len(cells) + 1) * weights.shape[1])
    )


def layers_cost(image: Image, terms: int) -> float:
    windows = image.windows
    each = 4.0
    if None in windows.gaussians().structure.shared:
        each = 180.0 if len(image.lengths) == 3 else 40.0
        if windows.across is not None:
            widths = np.maximum(np.mean(windows.along), 1), np.maximum(np.mean(windows.across), 1)
            each *= max(max(widths) / min(widths) / 2, 1)
    per_term = (image.own.count + 1) * each * image.dtype.itemsize / 4 + 2e5 / image.pixels
    return terms * per_term


def filter_by_layers(lattice: Lattice, image: Image) -> None:
    """Fill `image.out`, with a Gaussian filter for each term and channel."""
    windows = image.windows
    dtype = image.out.dtype
    guides = len(image.guide)
    values, guide = (each.reshape(len(each), -1) for each in (image.values, image.guide))
    stack = windows.layout.take(np.broadcast_to(dtype.type(0), image.lengths))
    smooth = smoother(stack, windows.gaussians(), image.tolerance)
    layers = aligned_empty((len(values) + 1, values.shape[1]), dtype)
    sums = np.zeros((len(values) + 1, values.shape[1]), dtype)
    filtered = aligned_empty(layers.shape, dtype)
    job = samples(values.shape[1], layers.size)
    scale = 1 / lattice.sigma / math.sqrt(math.log(2))
    depth = lattice.reach**2 / math.log(2)
    last = None
    for centre in lattice.centres:
        anchor = centre.astype(dtype)
        term = Term(anchor, ((centre - anchor) * scale).astype(dtype), scale, depth)
        exchange_layers(
            job, values, guide, last or term, filtered if last else filtered[:0], sums, term, layers
        )
        exponent = np.square((image.outside[:guides] - centre) * scale).sum()
        beyond = np.nan_to_num(np.r_[image.outside[guides:], 1] * 2**-exponent * (exponent < depth))
        for layer, cval, out in zip(layers, beyond.tolist(), filtered, strict=True):
            smooth(layer.reshape(image.lengths), cval, out.reshape(image.lengths))
        last = term
    exchange_layers(job, values, guide, last, filtered, sums, last, layers[:0])
    with np.errstate(all="ignore"):
        np.divide(sums[:-1], sums[-1], out=image.out.reshape(values.shape))
    if image.masses.size:
        own = (math.sqrt(math.pi / 2) * lattice.sigma / lattice.spacing) ** guides
        image.masses.reshape(image.lengths)[...] = (
            sums[-1].reshape(image.lengths) / own * windows.masses()
        )
