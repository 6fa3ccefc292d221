"""The thesis' matchers, strip by strip: load its rows, match each level, and write the result."""

from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import enlist, kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    convert,
    deal,
    filled,
    from_bits,
    lanes,
    largest,
    load,
    maximum,
    minimum,
    smallest,
    sqrt,
    store,
    transpose,
    where,
)
from splinewave.jit.simd.scalars import ceil_div
from splinewave.jit.stereo import dynamic_programming
from splinewave.jit.stereo.dynamic_programming import STRIP, Level
from splinewave.jit.stereo.planes import SIDE


@helper
def repeat_ends(planes: Array, start: int, level: Level) -> None:
    """Pad a row whose column 0 is at `start`. The pads are whole vectors."""
    end = start + level.width
    first = filled(planes, planes[start], STRIP)
    last = filled(planes, planes[end - 1], STRIP)
    for x in range(0, level.before, STRIP):
        store(planes, start - level.before + x, first)
    for x in range(0, level.after, STRIP):
        store(planes, end + x, last)


@helper
def quantise(row: Array, offset: np.float32, gain: np.float32, top: np.float32, out: Array) -> None:
    """Round ``(row - offset) * gain`` to whole numbers from 0 to `top`."""
    for x in range(len(row)):
        value = min(max((np.float32(row[x]) - offset) * gain, np.float32(0)), top)
        out[x] = np.int32(value + np.float32(0.5))


@helper
def separate(samples: Array, planes: Array, start: int, level: Level, brightness: Array) -> None:
    """Deal interleaved channels to their planes, and add them up."""
    red = planes[start:]
    if level.channels == 3:
        green, blue = red[level.pitch :], red[2 * level.pitch :]
        for x in range(level.width):
            at = np.uintp(3 * x)
            r = samples[at]
            g = samples[at + np.uintp(1)]
            b = samples[at + np.uintp(2)]
            red[x] = r
            green[x] = g
            blue[x] = b
            brightness[x] = np.int32(r + g + b)
    else:
        for x in range(level.width):
            brightness[x] = 0
        for channel in range(level.channels):
            plane = red[channel * level.pitch :]
            for x in range(level.width):
                plane[x] = value = samples[np.uintp(x * level.channels + channel)]
                brightness[x] += np.float32(value)
    for channel in range(level.channels):
        repeat_ends(planes, start + channel * level.pitch, level)


@inlined
def mirror(line: Array, margin: int, sources: Array, width: int) -> None:
    """Continue the `width` samples after `margin` on both sides, from the entries `sources`."""
    for x in range(len(sources)):
        line[np.uintp(x if x < margin else x + width)] = line[sources[x]]


@helper
def split_phases(line: Array, out: Array) -> None:
    """Put even samples before odd ones. After j rounds, every 2**j-th sample is contiguous."""
    count = lanes(line)
    half = len(line) // 2
    for x in range(0, half, count):
        pair = load(line, 2 * x), load(line, 2 * x + count)
        even, odd = deal(*pair)
        store(out, x, even)
        store(out, half + x, odd)


@helper
def amplitudes(
    phases: Array,
    places: Array,
    taps: Array,
    top: np.float32,
    planes: Array,
    start: int,
    level: Level,
) -> None:
    """Filter and decimate with a wavelet whose real part is even and whose imaginary part is odd.

    Each row of `taps` holds the two parts, for a pair of samples that `places` finds in `phases`.
    """
    for x in range(0, level.width, STRIP):
        real = imaginary = filled(phases, 0, STRIP)
        for pair in range(len(taps)):
            after = load(phases, places[pair, 0] + x, STRIP)
            before = load(phases, places[pair, 1] + x, STRIP)
            real += taps[pair, 0] * (after + before)
            imaginary += taps[pair, 1] * (after - before)
        size = minimum(sqrt(real * real + imaginary * imaginary), top)
        store(planes, start + x, convert(convert(size + 0.5, np.int32), np.int16))
    repeat_ends(planes, start, level)


# Above every disparity.
_NONE = 2**15 - 1


@helper
def fill_unmatched(path: Array, width: int, flags: Array) -> None:
    """Flag with 1 the pixels that can be seen in the right view. Give the others the background.

    A pixel cannot be seen if its match is outside the frame, if an earlier pixel's has passed the
    frame's right edge, or if a later one's, not beyond that edge, lies further left.
    """
    one = filled(path, 1, STRIP)
    none = filled(path, _NONE, STRIP)
    farthest = convert(one, np.int32) - 1
    for x in range(width):
        farthest = maximum(farthest, x - convert(load(path, x * STRIP, STRIP), np.int32))
        store(flags, x * STRIP, where(farthest < width, one, 0))
    # Until the last loop, a flag is the nearest seen disparity from here on.
    leftmost = convert(one, np.int32) * width
    nearest = none
    for x in range(width - 1, -1, -1):
        d = load(path, x * STRIP, STRIP)
        framed = load(flags, x * STRIP, STRIP) == 1
        there = x - convert(d, np.int32)
        leftmost = where(framed, minimum(leftmost, there), leftmost)
        seen = framed & (there == leftmost) & (there >= 0)
        nearest = where(seen, d, nearest)
        store(flags, x * STRIP, where(seen, -_NONE, nearest))
    nearest = none
    for x in range(width):
        d = load(path, x * STRIP, STRIP)
        after = load(flags, x * STRIP, STRIP)
        seen = after == -_NONE
        nearest = where(seen, d, nearest)
        lower = minimum(nearest, after)
        store(path, x * STRIP, where(seen | (lower == _NONE), d, lower))
        store(flags, x * STRIP, where(seen, one, 0))


@helper
def write_rows(path: Array, flags: Array, disparity: Array, valid: Array) -> None:
    """Copy as many rows as `disparity` has. This overwrites `path` and `flags`."""
    height, width = disparity.shape
    for start in range(0, width, SIDE):
        for half in range(STRIP // SIDE):
            transpose(path, start * STRIP + half * SIDE, STRIP, SIDE)
            transpose(flags, start * STRIP + half * SIDE, STRIP, SIDE)
    for y in range(height):
        first = y % SIDE * STRIP + y // SIDE * SIDE
        values = disparity[y]
        marks = valid[y]
        for x in range(0, width - SIDE + 1, SIDE):
            store(values, x, convert(load(path, first + x * STRIP, SIDE), np.float32))
            store(marks, x, convert(load(flags, first + x * STRIP, SIDE), np.uint8))
        whole = width - width % SIDE
        for x in range(whole, width):
            at = first + whole * STRIP + x - whole
            values[x] = path[at]
            marks[x] = flags[at]


class Source(NamedTuple):
    """Rows of interleaved channels, in one of two dtypes. The other arrays are empty."""

    bytes: tuple[Array, Array]
    reals: tuple[Array, Array]
    offset: np.float32
    gain: np.float32
    top: np.float32


class Wavelets(NamedTuple):
    """The filters of all levels, for `amplitudes`."""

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

    planes: Array  # a strip of both views at every level, laid out as each `Level` says
    samples: Array  # a row of interleaved channels
    lines: Array  # (2, length): a mirrored row, and its phases
    sums: Array  # running sums down a tile's columns
    ring: Array  # (column, state * row): running sums along the rows
    summed: Array  # for each state, the column up to which the ring is filled
    prices: Array  # of a unit step, for each row
    scores: Array  # (state * row)
    moves: Array  # (column, pass, state): a bit for each row
    rows_at: Array  # for each state, a bit for each row whose path is there
    paths: Array  # (2, column * row): the disparities of this level and of the coarser one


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
        quantise(source.bytes[view][y], source.offset, source.gain, source.top, samples)
    else:
        quantise(source.reals[view][y], source.offset, source.gain, source.top, samples)
    for index in range(len(table)):
        level = _level(table, index)
        line = lines[index & 1]
        start = (level.right if view else level.left) + row * level.channels * level.pitch
        if index == 0:
            separate(samples, planes, start, level, line[wavelets.margin :])
            mirror(line, wavelets.margin, wavelets.sources, level.width)
        else:
            split_phases(lines[~index & 1], line)
            own = slice(wavelets.starts[index - 1], wavelets.starts[index])
            places = wavelets.places[own]
            taps = wavelets.taps[own]
            amplitudes(line, places, taps, wavelets.top, planes, start, level)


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
    window = search.window
    states = level.high - level.low + 1
    lead = ceil_div(window, SIDE) * SIDE
    for state in range(states):
        own.summed[state] = -lead
        store(own.scores, state * STRIP, filled(own.scores, 0, STRIP))
    if search.weight >= 0:
        dearest = dynamic_programming.DEAREST // states
        dynamic_programming.set_penalties(
            own.planes, level, window, search.weight, dearest, own.prices
        )
    first, last = np.int64(0), states - 1
    for start in range(0, level.width, SIDE):
        stop = min(start + SIDE, level.width)
        below = first
        above = last
        if len(coarse):
            first, last = _band(coarse, start, level, search.band, rows)
        for state in range(first, last + 1):
            # A disparity that has just entered the band needs the columns before the tile too.
            for x in range(max(own.summed[state], start - lead), stop, SIDE):
                d = level.low + state
                dynamic_programming.sum_block(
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
    n = enlist(queue)
    s = scratch
    height = len(disparity)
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
        fill_unmatched(coarse, disparity.shape[1], own.paths[1])
        write_rows(coarse, own.paths[1], disparity[rows], valid[rows])
