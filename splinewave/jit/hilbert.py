"""The multiplier of the directional Hilbert transforms, applied in place."""

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import indices, kernel
from splinewave.jit.core.tiling import Queue

# Rows of the table. Summed over the axes, they give a bin's distance from the dividing plane, the
# part of it that comes from Nyquist frequencies and so has either sign, and the plane's thickness.
SIGNED, ALIASED, MARGIN = range(3)


@kernel
def shift_phase(
    queue: Queue, spectrum: Array, table: Array, counts: Array, cosine: float, sine: float
) -> None:
    """Multiply `spectrum` (lines, bins, channels) by ``cosine + 1j * sine * sign``.

    `table` holds the columns of each axis in turn, `counts` of them. The last axis is the bins;
    the lines run over a batch and then the other axes, in C order.
    """
    for line in indices(queue):
        bins, channels = spectrum.shape[1:]
        own = start = table.shape[1] - bins
        signed = aliased = margin = 0.0
        rest = line
        for axis in range(counts.size - 2, -1, -1):
            start -= counts[axis]
            rest, index = divmod(rest, counts[axis])
            signed += table[SIGNED, start + index]
            aliased += table[ALIASED, start + index]
            margin += table[MARGIN, start + index]

        for k in range(bins):
            column = np.uint64(own + k)
            distance = signed + table[SIGNED, column]
            either = aliased + table[ALIASED, column]
            thickness = margin + table[MARGIN, column]
            # The mean over both aliases keeps the multiplier Hermitian, and so real data real.
            sign = 0.5 * (_side(distance + either, thickness) + _side(distance - either, thickness))
            factor = complex(cosine, sine * sign)
            if channels == 1:  # spares the usual case the set-up of a vectorised loop
                spectrum[line, k, 0] *= factor
            else:
                for channel in range(channels):
                    spectrum[line, k, channel] *= factor


@inlined
def _side(distance: float, thickness: float) -> float:
    return (1.0 if distance > thickness else 0.0) - (1.0 if distance < -thickness else 0.0)
