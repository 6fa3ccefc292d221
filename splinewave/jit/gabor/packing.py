"""Mix the cosine and sine parts of a real array into complex subbands, and back.

Along each transformed axis `parts` holds the cosine half, then the sine half, whose odd samples
still have to change sign. `bands` has the axes (band, batch, outer, inner, 2 * last), with real and
imaginary parts interleaved. `mixing[band, outer half, inner half]` holds the real and imaginary
weights of the last axis' cosine half, then those of its sine half.
"""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue


@kernel
def mix(
    queue: Queue, parts: Array, mixing: Array, signs: Array, bands: Array, packing: bool
) -> None:
    """Fill `bands` from `parts` if `packing`, and otherwise apply the transpose.

    `signs` alternates between 1 and -1, and is longer than the last axis of a band.
    """
    for (rows,) in tiles(queue):
        _mix_rows(rows, parts, mixing, signs, bands, packing)


@helper
def _mix_rows(
    rows: range, parts: Array, mixing: Array, signs: Array, bands: Array, packing: bool
) -> None:
    outer, inner, length = bands.shape[2], bands.shape[3], bands.shape[4] // 2
    for row in rows:
        item, i, j = row // (outer * inner), row // inner % outer, row % inner
        for band in range(len(bands)):
            values = bands[band, item, i, j]
            for a in range(mixing.shape[1]):
                for b in range(mixing.shape[2]):
                    cosines = parts[item, a * outer + i, b * inner + j]
                    sines, sign = cosines[length:], signs[(a & i) ^ (b & j)]
                    weights = mixing[band, a, b]
                    cosine_real, cosine_imag = sign * weights[0], sign * weights[1]
                    sine_real, sine_imag = sign * weights[2], sign * weights[3]
                    if packing and a + b:
                        for k in range(length):
                            cosine, sine = cosines[k], signs[k] * sines[k]
                            values[np.uintp(2 * k)] += cosine_real * cosine + sine_real * sine
                            values[np.uintp(2 * k + 1)] += cosine_imag * cosine + sine_imag * sine
                    elif packing:
                        for k in range(length):
                            cosine, sine = cosines[k], signs[k] * sines[k]
                            values[np.uintp(2 * k)] = cosine_real * cosine + sine_real * sine
                            values[np.uintp(2 * k + 1)] = cosine_imag * cosine + sine_imag * sine
                    elif band:
                        for k in range(length):
                            real, imag = values[np.uintp(2 * k)], values[np.uintp(2 * k + 1)]
                            cosines[k] += cosine_real * real + cosine_imag * imag
                            sines[k] += signs[k] * (sine_real * real + sine_imag * imag)
                    else:
                        for k in range(length):
                            real, imag = values[np.uintp(2 * k)], values[np.uintp(2 * k + 1)]
                            cosines[k] = cosine_real * real + cosine_imag * imag
                            sines[k] = signs[k] * (sine_real * real + sine_imag * imag)
