"""Direct summation, with neighbouring pixels in the lanes. Each may have its own width."""

import math
from typing import NamedTuple

from splinewave.jit.bilateral.tiles import Job, load_tile, wanted_part, widened
from splinewave.jit.core.compiler import helper
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.memory import Array
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    filled,
    halved,
    lane_numbers,
    lanes,
    largest,
    load,
    load_some,
    maximum,
    scratch,
    store,
    store_some,
    total,
    where,
)


class _Window(NamedTuple):
    """The layout of a loaded tile, and the arguments of `filter_directly` that weigh it."""

    pitch: int
    guides: int
    channels: int
    halo: int
    reach: float
    scale: float
    depth: float


@kernel
def filter_directly(
    queue: Queue,
    values: Array,
    job: Job,
    sigma: float,
    sigmas: Array,
    reach: float,
    scale: float,
    depth: float,
    singly: bool,
) -> None:
    """A pixel's window ends at `reach` times its entry in `sigmas` or, with none, `sigma`.

    Differences times `scale`, squared, count halvings of the weight, which is 0 after `depth`.
    Where few pixels are wanted, taking them `singly` puts a window's row in the lanes instead.
    """
    n, guides, channels = lanes(values), len(job.guide), len(values)
    pitch = (-(-(queue.tile[1] + 2 * job.halo) // 16) + 1 | 1) * 16
    shape = queue.tile[0] + 2 * job.halo, guides + channels + 1, pitch
    flat = scratch(values, shape[0] * shape[1] * pitch)
    spare = scratch(values, (2 * job.halo + 1 + channels + 1) * n)
    window = _Window(pitch, guides, channels, job.halo, reach, scale, depth)
    for rows, columns in tiles(queue):
        box = wanted_part(job, rows, columns)
        if not box.rows:
            continue
        load_tile(values, job, widened(box, job.halo, job), flat.reshape(shape))
        for y in range(box.rows):
            row = box.top + y
            for x in range(box.columns * singly):
                column = box.left + x
                if job.keys[row, column] >= job.low:
                    at = (job.halo + y) * shape[1] * pitch + job.halo + x
                    width = sigmas[row, column] if sigmas.size else sigma
                    _sum_window(flat, at, window, width, spare)
                    for channel in range(channels):
                        job.out[channel, row, column] = spare[channel] / spare[channels]
            for x in range(0, box.columns * (not singly), n):
                column, count = box.left + x, box.columns - x
                widths = filled(values, sigma)
                if sigmas.size:
                    widths = load_some(sigmas[row], column, count)
                wanted = widths >= 0
                if job.keys.size:
                    wanted = load_some(job.keys[row], column, count) >= job.low
                store(spare, 0, where(wanted, widths, 0))
                at = (job.halo + y) * shape[1] * pitch + job.halo + x
                _sum_windows(flat, at, window, spare)
                for channel in range(channels):
                    line = job.out[channel, row]
                    mean = load(spare, channel * n) / load(spare, channels * n)
                    if job.keys.size:
                        mean = where(wanted, mean, load_some(line, column, count))
                    store_some(line, column, count, mean)


@helper
def _sum_windows(tile: Array, at: int, window: _Window, spare: Array) -> None:
    """Replace the widths at the start of `spare` by each channel's weighted sum and the mass."""
    pitch, guides, channels, halo, reach, scale, depth = window
    n, widths, zero = lanes(tile), load(spare, 0), filled(tile, 0)
    limit = widths * widths * (reach * reach)
    rate = (0.5 / math.log(2)) / maximum(widths * widths, 1e-4)
    farthest = largest(limit)
    radius, row_step = min(int(math.sqrt(farthest)), halo), (guides + channels + 1) * pitch
    first, ones, kept = guides * pitch, (guides + channels) * pitch, (channels + 1) * n
    centre, sums, mass = load(tile, at), zero, zero
    for channel in range(1, channels):
        store(spare, channel * n, zero)
    for dy in range(-radius, radius + 1):
        half = min(int(math.sqrt(max(farthest - dy * dy, 0))), radius)
        start, dx = at + dy * row_step - half, filled(tile, -half)
        down = filled(tile, dy * dy)
        for tap in range(2 * half + 1):
            distance = dx * dx + down
            difference = (load(tile, start + tap) - centre) * scale
            halvings = distance * rate + difference * difference
            for plane in range(pitch, first, pitch):
                difference = (load(tile, start + plane + tap) - load(tile, at + plane)) * scale
                halvings += difference * difference
            weight = where((distance <= limit) & (halvings < depth), halved(halvings), 0)
            sums += weight * load(tile, start + first + tap)
            mass += weight * load(tile, start + ones + tap)
            dx += 1
            if channels > 1:
                store(spare, kept + tap * n, weight)
        for channel in range(1, channels):
            more, line = zero, start + first + channel * pitch
            for tap in range(2 * half + 1):
                more += load(spare, kept + tap * n) * load(tile, line + tap)
            store(spare, channel * n, load(spare, channel * n) + more)
    store(spare, 0, sums)
    store(spare, channels * n, mass)


@helper
def _sum_window(tile: Array, at: int, window: _Window, width: float, spare: Array) -> None:
    """Put one pixel's weighted sums and its mass at the start of `spare`."""
    pitch, guides, channels, halo, reach, scale, depth = window
    reach *= width
    n, rate = lanes(tile), (0.5 / math.log(2)) / max(width * width, 1e-4)
    radius, row_step = min(int(reach), halo), (guides + channels + 1) * pitch
    for plane in range(channels + 1):
        store(spare, plane * n, filled(tile, 0))
    for dy in range(-radius, radius + 1):
        half = min(int(math.sqrt(max(reach * reach - dy * dy, 0))), radius)
        for start in range(-half, half + 1, n):
            dx, here = lane_numbers(tile) + start, at + dy * row_step + start
            halvings = (dx * dx + dy * dy) * rate
            for plane in range(0, guides * pitch, pitch):
                difference = (load(tile, here + plane) - tile[at + plane]) * scale
                halvings += difference * difference
            weight = where((dx <= half) & (halvings < depth), halved(halvings), 0)
            for plane in range(channels + 1):
                more = weight * load(tile, here + (guides + plane) * pitch)
                store(spare, plane * n, load(spare, plane * n) + more)
    for plane in range(channels + 1):
        spare[plane] = total(load(spare, plane * n))
