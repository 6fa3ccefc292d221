"""One step up the ladder of widths of `adaptive_filter`."""

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import explicit_kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    absolute,
    any_lane,
    lanes,
    load_some,
    maximum,
    minimum,
    sqrt,
    store_some,
    where,
)

# A ratio this far beyond the target counts as no larger, so that it is never infinite.
_FAR = 1e30


@explicit_kernel
def settle_widths(
    queue: Queue,
    planes: tuple[Array, Array, Array, Array, Array],
    gains: tuple[Array, Array],
    snr: float,
    least_nearness: float,
    sigmas: tuple[float, float],
    state: Array,
    is_open: Array,
) -> None:
    """Give a width between the two `sigmas` to each sample that reaches `snr` at the second.

    Until then its `state` is the ratio's shortfall, which is negative, and it sets ``is_open[0]``.
    The `planes` are the mean signal, the mean variance at this width and at the one before, and
    the share of known samples at both. All are flat rows, and a lone row stands for all.
    The sum of a kernel's squared weights is the product of the `gains` of its row and its column.

    For counts, the `floor` makes the noise at least that of one photon at the kernel's centre.
    """
    signal, variance, earlier_variance, share, earlier_share = planes
    by_row, by_column = gains
    narrow, wide = sigmas
    floor = min(2 / snr, 1.0)
    for rows, columns in tiles(queue):
        for row in rows:
            gain, is_short = by_row[row % len(by_row)], False
            for x in range(columns.start, columns.stop, lanes(state)):
                left = columns.stop - x
                place = row, len(by_column), x, left
                before = _at(state, place)
                if not any_lane(before < 0):
                    continue
                known, nearby = _at(share, place), _at(earlier_share, place)
                least = _at(variance, place) * floor
                noise = maximum(least, _at(earlier_variance, place))
                noise *= load_some(by_column, x, left) * gain * nearby
                ratio = absolute(_at(signal, place)) * known / sqrt(noise)
                is_trusted = (ratio > 0) & (nearby >= known * least_nearness)
                now = where(is_trusted, minimum(ratio, _FAR), 0) - snr
                crossing = narrow + (wide - narrow) * before / (before - now)
                after = where(before < 0, where(now < 0, now, crossing), before)
                store_some(state, row * len(by_column) + x, left, after)
                is_short |= any_lane(after < 0)
            if is_short and not is_open[0]:
                is_open[0] = True


@inlined
def _at(plane: Array, place: tuple[int, int, int, int]) -> Vec:
    row, width, x, count = place
    return load_some(plane, min(row * width, len(plane) - width) + x, count)
