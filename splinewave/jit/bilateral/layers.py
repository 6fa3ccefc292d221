"""One term of the range kernel at a time, on either side of a linear filter.

Arrays are (channel, sample). The term is a Gaussian about the guide's value `centre`.
"""

from typing import NamedTuple

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import Vec, filled, halved, lanes, load_some, store_some, where


class Term(NamedTuple):
    anchor: Array  # for each channel, a value of the guide's dtype
    shift: Array  # from there to the centre, times `scale`
    scale: float  # differences times this, squared, are halvings
    depth: float  # the halvings after which the term is 0


@kernel
def exchange(
    queue: Queue,
    values: Array,
    guide: Array,
    last: Term,
    filtered: Array,
    sums: Array,
    term: Term,
    layers: Array,
) -> None:
    """Add the `last` term times its `filtered` layers to `sums`, and make the `layers` of the next.

    These are the term times each channel, and the term itself. Either step may have no arrays.
    """
    size, channels = values.shape[1], len(values)
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop if len(filtered) else 0, lanes(values)):
            weight, left = _evaluated(last, guide, at), size - at
            for plane in range(channels + 1):
                more = weight * load_some(filtered[plane], at, left)
                store_some(sums[plane], at, left, load_some(sums[plane], at, left) + more)
        for at in range(run.start, run.stop if len(layers) else 0, lanes(values)):
            weight, left = _evaluated(term, guide, at), size - at
            for plane in range(channels):
                value = load_some(values[plane], at, left)
                weight = where(value == value, weight, 0)
            for plane in range(channels):
                product = weight * load_some(values[plane], at, left)
                store_some(layers[plane], at, left, where(weight > 0, product, 0))
            store_some(layers[channels], at, left, weight)


@inlined
def _evaluated(term: Term, guide: Array, at: int) -> Vec:
    halvings = filled(guide, 0)
    for channel in range(len(guide)):
        offset = load_some(guide[channel], at, guide.shape[1] - at) - term.anchor[channel]
        distance = offset * term.scale - term.shift[channel]
        halvings += distance * distance
    return where(halvings < term.depth, halved(halvings), 0)
