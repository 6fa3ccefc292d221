"""Load a row of one view: its channels in int16, and the amplitudes of its Gabor-like transform."""

from typing import Any

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.simd import convert, deal, filled, lanes, load, minimum, sqrt, store
from splinewave.jit.stereo.layout import STRIP, Level

Real = Any  # float32


@helper
def repeat_ends(planes: Array, start: int, level: Level) -> None:
    """Pad a row whose column 0 is at `start`. The pads are whole vectors."""
    end = start + level.width
    first, last = filled(planes, planes[start], STRIP), filled(planes, planes[end - 1], STRIP)
    for x in range(0, level.before, STRIP):
        store(planes, start - level.before + x, first)
    for x in range(0, level.after, STRIP):
        store(planes, end + x, last)


@helper
def quantise(row: Array, offset: Real, gain: Real, top: Real, out: Array) -> None:
    """Round ``(row - offset) * gain`` to whole numbers from 0 to `top`."""
    for x in range(len(row)):
        value: Real = min(max((np.float32(row[x]) - offset) * gain, np.float32(0)), top)
        out[x] = np.int32(value + np.float32(0.5))


@helper
def separate(samples: Array, planes: Array, start: int, level: Level, brightness: Array) -> None:
    """Deal interleaved channels to their planes, and add them up."""
    red = planes[start:]
    if level.channels == 3:
        green, blue = red[level.pitch :], red[2 * level.pitch :]
        for x in range(level.width):
            at = np.uintp(3 * x)
            r, g, b = samples[at], samples[at + np.uintp(1)], samples[at + np.uintp(2)]
            red[x], green[x], blue[x], brightness[x] = r, g, b, np.int32(r + g + b)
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
    count, half = lanes(line), len(line) // 2
    for x in range(0, half, count):
        pair = load(line, 2 * x), load(line, 2 * x + count)
        even, odd = deal(*pair)
        store(out, x, even)
        store(out, half + x, odd)


@helper
def amplitudes(
    phases: Array, places: Array, taps: Array, top: Real, planes: Array, start: int, level: Level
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
