"""Read a displacement at the positions of a line of coefficients."""

import math

from splinewave._typing import Array
from splinewave.jit.core.compiler import helper
from splinewave.jit.simd import deal, deal_pairs, lane_numbers, lanes, load, store
from splinewave.jit.warp.tables import Field


@helper
def displacements(
    field: Field,
    sheet: int,
    component: int,
    position: tuple[float, float, float],
    step: int,
    scale: float,
    out: Array,
    start: int,
    count: int,
) -> None:
    """One component times `scale`, at `count` points from `position` on along the last axis.

    `sheet` numbers its samples in `field.values`, which are interpolated linearly, and continue as
    their nearest beyond the ends.
    """
    (z, y, x), affine, values, n = position, field.affine, field.values, lanes(out)
    value = affine[component, 0] * z + affine[component, 1] * y + affine[component, 2] * x
    value, rise = scale * (value + affine[component, 3]), scale * affine[component, 2] * step
    for done in range(0, count, n):
        store(out, start + done, lane_numbers(out) * rise + (value + rise * done))

    planes, rows, length = field.sizes
    z, y = min(max(z, 0.0), planes - 1.0), min(max(y, 0.0), rows - 1.0)
    left = math.floor(x)
    for corner in range(4 if len(values) else 0):
        plane, row = int(z) + (corner >> 1), int(y) + (corner & 1)
        weight = scale * (1 - abs(z - plane)) * (1 - abs(y - row))
        if weight == 0:
            continue
        line = ((sheet * planes + plane) * rows + row) * length
        later = weight * (x - left)
        earlier, done = weight - later, 0
        while done < count:
            column = left + step * done
            at, inside = line + column, column >= 0 and column + step * (n - 1) + 1 < length
            # The first two levels hold most of the coefficients, and are dense enough for vectors.
            if inside and 2 <= step <= 4 and at + step * n <= len(values):
                u, v = load(values, at), load(values, at + n)
                if step == 4:
                    u = deal_pairs(u, v)[0]
                    v = deal_pairs(load(values, at + 2 * n), load(values, at + 3 * n))[0]
                u, v = deal(u, v)
                store(out, start + done, load(out, start + done) + u * earlier + v * later)
                done += n
            else:
                before, after = min(max(column, 0), length - 1), min(max(column + 1, 0), length - 1)
                out[start + done] += earlier * values[line + before] + later * values[line + after]
                done += 1
