"""Match a stereo pair strip by strip, each from its pixels to its rows of the result."""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import enlist, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    filled,
    from_bits,
    largest,
    load,
    maximum,
    minimum,
    smallest,
    store,
    where,
)
from splinewave.jit.stereo import dynamic_programming, scan_costs, scan_planes, scan_results
from splinewave.jit.stereo.layout import SIDE, STRIP, Level


class Source(NamedTuple):
    """Rows of interleaved channels, in one of two dtypes. The other arrays are empty."""

    bytes: tuple[Array, Array]
    reals: tuple[Array, Array]
    offset: np.float32
    gain: np.float32
    top: np.float32


class Wavelets(NamedTuple):
    """The filters of all levels, for `scan_planes.amplitudes`."""

    starts: Array  # each level's first row in the next two, and their length
    places: Array
    taps: Array
    top: np.float32
    margin: int  # of a mirrored row
    sources: Array


class Search(NamedTuple):
    """The options, in the kernels' terms."""

    window: int
    shift: int  # a window's columns are divided by 2**shift
    weight: float  # of a unit step; negative for winner takes all
    free: bool  # whether jumps are unlimited
    distances: Array  # of the passes, if they are not
    band: int


class Scratch(NamedTuple):
    """The memory of one worker, or with a leading axis, of all."""

    planes: Array
    samples: Array
    lines: Array
    sums: Array
    ring: Array
    summed: Array  # for each state, the column up to which the ring is filled
    prices: Array
    scores: Array
    moves: Array
    rows_at: Array
    paths: Array


@inlined
def _level(table: Array, index: int) -> Level:
    n = table[index]
    return Level(n[0], n[1], n[2], n[3], n[4], n[5], n[6], n[7], n[8])


@helper
def _load_row(
    source: Source,
    wavelets: Wavelets,
    table: Array,
    view: int,
    y: int,
    row: int,
    planes: Array,
    samples: Array,
    lines: Array,
) -> None:
    if len(source.bytes[view]):
        scan_planes.quantise(source.bytes[view][y], source.offset, source.gain, source.top, samples)
    else:
        scan_planes.quantise(source.reals[view][y], source.offset, source.gain, source.top, samples)
    for index in range(len(table)):
        level, line = _level(table, index), lines[index & 1]
        start = (level.right if view else level.left) + row * level.channels * level.pitch
        if index == 0:
            scan_planes.separate(samples, planes, start, level, line[wavelets.margin :])
            scan_planes.mirror(line, wavelets.margin, wavelets.sources, level.width)
        else:
            scan_planes.split_phases(lines[~index & 1], line)
            own = slice(wavelets.starts[index - 1], wavelets.starts[index])
            places, taps = wavelets.places[own], wavelets.taps[own]
            scan_planes.amplitudes(line, places, taps, wavelets.top, planes, start, level)


@inlined
def _band(coarse: Array, start: int, level: Level, band: int, rows: int) -> tuple[int, int]:
    """The states within `band` of the doubled coarse disparities of a tile's first `rows`.

    The next tile's first is among them, so that a path with limited jumps can reach that tile.
    """
    least = most = load(coarse, start // 2 * STRIP, STRIP)
    for x in range(start // 2 + 1, min((start + SIDE) // 2 + 1, (level.width + 1) // 2)):
        column = load(coarse, x * STRIP, STRIP)
        least, most = minimum(least, column), maximum(most, column)
    real = from_bits(np.uint32((1 << rows) - 1), STRIP)
    first = 2 * smallest(where(real, least, 2**15 - 1)) - band
    last = 2 * largest(where(real, most, -(2**15))) + band
    return max(first, level.low) - level.low, min(last, level.high) - level.low


@helper
def _match_level(
    level: Level, search: Search, rows: int, coarse: Array, path: Array, own: Scratch
) -> None:
    """Search near the `coarse` path, or everywhere if that is empty."""
    window, states = search.window, level.high - level.low + 1
    lead = (window + SIDE - 1) // SIDE * SIDE
    for state in range(states):
        own.summed[state] = -lead
        store(own.scores, state * STRIP, filled(own.scores, 0, STRIP))
    if search.weight >= 0:
        dearest = dynamic_programming.DEAREST // states
        scan_costs.set_penalties(own.planes, level, window, search.weight, dearest, own.prices)
    first, last = np.int64(0), states - 1
    for start in range(0, level.width, SIDE):
        stop, below, above = min(start + SIDE, level.width), first, last
        if len(coarse):
            first, last = _band(coarse, start, level, search.band, rows)
        for state in range(first, last + 1):
            # A disparity that has just entered the band needs the columns before the tile too.
            for x in range(max(own.summed[state], start - lead), stop, SIDE):
                d = level.low + state
                scan_costs.sum_block(
                    own.planes, level, window, search.shift, x, d, own.sums, own.ring
                )
            own.summed[state] = start + SIDE
        if search.weight < 0:
            dynamic_programming.take_cheapest(
                own.ring, window, start, stop, states, level.low, path
            )
            continue
        band = first, last, min(first, below), max(last, above)
        dynamic_programming.change_band(own.scores, below, above, band[2], band[3])
        dynamic_programming.advance(
            own.scores, own.prices, search.distances, search.free, band,
            own.ring, window, start, stop, own.moves,
        )  # fmt: skip
    if search.weight >= 0:
        dynamic_programming.trace_back(
            own.scores, first, last, search.distances, search.free, own.moves,
            level.width, level.low, own.rows_at, path,
        )  # fmt: skip


@kernel
def match_strips(
    queue: Queue,
    source: Source,
    wavelets: Wavelets,
    table: Array,
    search: Search,
    scratch: Scratch,
    disparity: Array,
    valid: Array,  # as uint8
) -> None:
    """`table` has a `Level` in each row, finest first."""
    n, s, height = enlist(queue), scratch, len(disparity)
    own = Scratch(
        s.planes[n], s.samples[n], s.lines[n], s.sums[n], s.ring[n], s.summed[n],
        s.prices[n], s.scores[n], s.moves[n], s.rows_at[n], s.paths[n],
    )  # fmt: skip
    for (strip,) in tiles(queue):
        top = strip.start
        for view in range(2):
            for row in range(STRIP + search.window - 1):
                y = min(max(top + row - search.window // 2, 0), height - 1)
                _load_row(source, wavelets, table, view, y, row, own.planes, own.samples, own.lines)
        coarse = own.paths[0, :0]
        for index in range(len(table) - 1, -1, -1):
            path = own.paths[index & 1]
            _match_level(_level(table, index), search, len(strip), coarse, path, own)
            coarse = path
        rows = slice(top, top + STRIP)
        scan_results.fill_unmatched(coarse, disparity.shape[1], own.paths[1])
        scan_results.write_rows(coarse, own.paths[1], disparity[rows], valid[rows])
