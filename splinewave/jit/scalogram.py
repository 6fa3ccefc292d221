"""Convolutions with modulated Gaussians, at a cost that does not depend on their width.

A wavelet of `step` 1 is applied directly. Any other is a factor that is applied twice: at every
`step`-th sample, and then to interpolate those results.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    filled,
    interleave,
    lane,
    lanes,
    load,
    load_some,
    running_sum,
    scratch,
    store_some,
)

# What describes a wavelet: where its real and imaginary taps start, its step, and its radius in
# steps. A factor's taps start at minus the radius, and the others at 0.
Wavelet = tuple[int, int, int, int]
# Where a signal's sample 0 lies in the result, whether the signal is an imaginary part, and the
# factors of the result's two parts.
Target = tuple[int, bool, float, float]


@inlined
def _emit(out: Array, target: Target, sample: int, count: int, real: Vec, imaginary: Vec) -> None:
    """Store `count` complex values. An imaginary part's are turned by a right angle, and added."""
    start, is_imaginary, real_gain, imaginary_gain = target
    n = lanes(out)
    at = start + 2 * sample
    left = 2 * count
    real, imaginary = real * real_gain, imaginary * imaginary_gain
    low, high = interleave(0 - imaginary, real) if is_imaginary else interleave(real, imaginary)
    if is_imaginary:
        low += load_some(out, at, left)
    store_some(out, at, left, low)
    if left > n:
        if is_imaginary:
            high += load_some(out, at + n, left - n)
        store_some(out, at + n, left - n, high)


@helper
def _convolve(
    signal: Array,
    origin: int,
    run: range,
    taps: Array,
    wavelet: Wavelet,
    out: Array,
    target: Target,
) -> None:
    """The real taps are even and the imaginary ones odd. Two vectors go at once."""
    cosines, sines, _, radius = wavelet
    n = lanes(signal)
    for sample in range(run.start, run.stop, 2 * n):
        at = origin + sample
        real = load(signal, at) * taps[np.uintp(cosines)]
        next_real = load(signal, at + n) * taps[np.uintp(cosines)]
        imaginary = next_imaginary = filled(signal, 0)
        for t in range(1, radius + 1):
            cosine = taps[np.uintp(cosines + t)]
            sine = taps[np.uintp(sines + t)]
            before, after = load(signal, at - t), load(signal, at + t)
            real += (before + after) * cosine
            imaginary += (before - after) * sine
            before, after = load(signal, at + n - t), load(signal, at + n + t)
            next_real += (before + after) * cosine
            next_imaginary += (before - after) * sine
        _emit(out, target, sample, run.stop - sample, real, imaginary)
        if sample + n < run.stop:
            _emit(out, target, sample + n, run.stop - sample - n, next_real, next_imaginary)


@inlined
def _keep(coarse: Array, index: int, real: Vec, imaginary: Vec) -> None:
    zero = filled(coarse, 0)
    coarse[np.uintp(2 * index)] = lane(running_sum(real, zero)[1], 0)
    coarse[np.uintp(2 * index + 1)] = lane(running_sum(imaginary, zero)[1], 0)


@helper
def _decimate(
    signal: Array, origin: int, count: int, taps: Array, wavelet: Wavelet, coarse: Array
) -> None:
    """The factor's results at `count` steps from `origin`. Three go at once, and share its taps."""
    cosines, sines, step, radius = wavelet
    for m in range(0, count, 3):
        at = origin + (m - radius) * step
        x0 = y0 = x1 = y1 = x2 = y2 = filled(signal, 0)
        for t in range(0, 2 * radius * step, lanes(signal)):
            cosine, sine = load(taps, cosines + t), load(taps, sines + t)
            run = load(signal, at + t)
            x0, y0 = x0 + run * cosine, y0 - run * sine
            run = load(signal, at + step + t)
            x1, y1 = x1 + run * cosine, y1 - run * sine
            run = load(signal, at + 2 * step + t)
            x2, y2 = x2 + run * cosine, y2 - run * sine
        _keep(coarse, m, x0, y0)
        _keep(coarse, m + 1, x1, y1)
        _keep(coarse, m + 2, x2, y2)


@inlined
def _add_product(
    total: tuple[Vec, Vec], cosine: Vec, sine: Vec, coarse: Array, index: int
) -> tuple[Vec, Vec]:
    x, y = coarse[np.uintp(2 * index)], coarse[np.uintp(2 * index + 1)]
    return total[0] + cosine * x - sine * y, total[1] + sine * x + cosine * y


@helper
def _interpolate(
    coarse: Array, run: range, taps: Array, wavelet: Wavelet, out: Array, target: Target
) -> None:
    """`coarse` starts ``radius - 1`` steps before the run. Four steps go at once."""
    cosines, sines, step, radius = wavelet
    zero = (filled(taps, 0), filled(taps, 0))
    m = 0
    for start in range(run.start, run.stop, 4 * step):
        for phase in range(0, min(step, run.stop - start), lanes(taps)):
            first = second = third = fourth = zero
            for k in range(2 * radius):
                t = (2 * radius - 1 - k) * step + phase
                cosine, sine = load(taps, cosines + t), load(taps, sines + t)
                first = _add_product(first, cosine, sine, coarse, m + k)
                second = _add_product(second, cosine, sine, coarse, m + k + 1)
                third = _add_product(third, cosine, sine, coarse, m + k + 2)
                fourth = _add_product(fourth, cosine, sine, coarse, m + k + 3)
            _emit_step(out, target, start + phase, step - phase, run.stop, first)
            _emit_step(out, target, start + step + phase, step - phase, run.stop, second)
            _emit_step(out, target, start + 2 * step + phase, step - phase, run.stop, third)
            _emit_step(out, target, start + 3 * step + phase, step - phase, run.stop, fourth)
        m += 4


@inlined
def _emit_step(
    out: Array, target: Target, sample: int, count: int, stop: int, value: tuple[Vec, Vec]
) -> None:
    if sample < stop:
        _emit(out, target, sample, min(count, stop - sample), value[0], value[1])


@kernel
def transform(
    queue: Queue,
    padded: Array,
    margin: int,
    taps: Array,
    wavelets: Array,
    gains: Array,
    room: int,
    result: Array,
) -> None:
    """Fill the flat (wavelet, signal, sample, part) `result`.

    `padded` is (signal, part, sample), with a `margin` at each end. The queue has signals, samples
    and wavelets. `gains` multiply each wavelet's two parts, alike for complex signals. A tile
    needs `room` coarse values.
    """
    signals, parts, pitch = padded.shape
    flat = padded.reshape(-1)
    coarse, imaginary = scratch(padded, 2 * room), scratch(padded, 2 * room)
    for some, run, chosen in tiles(queue):
        for number in some:
            for index in chosen:
                cosines, sines, step, radius = wavelets[index]
                wavelet = cosines, sines, step, radius
                start = 2 * (index * signals + number) * queue.shape[1]
                origin = number * parts * pitch + margin
                if step == 1:
                    for part in range(parts):
                        target = start, part == 1, gains[index, 0], gains[index, 1]
                        _convolve(flat, origin + part * pitch, run, taps, wavelet, result, target)
                    continue
                first = origin + run.start - (radius - 1) * step
                count = (len(run) - 1) // step + 2 * radius
                _decimate(flat, first, count, taps, wavelet, coarse)
                if parts == 2:
                    _decimate(flat, first + pitch, count, taps, wavelet, imaginary)
                    for m in range(count):
                        coarse[2 * m] -= imaginary[2 * m + 1]
                        coarse[2 * m + 1] += imaginary[2 * m]
                target = start, False, gains[index, 0], gains[index, 1]
                _interpolate(coarse, run, taps, wavelet, result, target)
