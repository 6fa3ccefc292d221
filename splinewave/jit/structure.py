"""The structure tensor and its eigensystem."""

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.eigen import Matrix, eigensystem, signed
from splinewave.jit.simd import (
    Vec,
    absolute,
    angle,
    filled,
    lanes,
    load,
    load_some,
    maximum,
    minimum,
    scratch,
    sqrt,
    store,
    store_some,
    where,
)
from splinewave.jit.simd.scalars import ceil_div

# Those of dy², dy dx and dx².
Entries = tuple[Vec, Vec, Vec]


@inlined
def _extend(lines: Array, start: int, width: int, reach: int, sources: Array, margin: int) -> None:
    for k in range(1, reach + 1):
        lines[start - k] = lines[start + sources[margin - k]]
        lines[start + width - 1 + k] = lines[start + sources[margin + width - 1 + k]]


@kernel
def average_products(
    queue: Queue,
    images: Array,
    shape: tuple[int, int, int, int],
    taps: Array,
    reaches: tuple[int, int],
    sources: Array,
    result: Array,
) -> None:
    """Average the products of the gradient's components, in strips of rows that stay in cache.

    `images` is flat, of `shape` (channel, image, row, column). `taps` has three rows, each from its
    centre outwards: the blur and the derivative, which end at ``reaches[0]``, and the window, which
    ends at ``reaches[1]``. The two rows of `sources` give the row and the column that stands at
    each index, starting ``max(reaches)`` before 0. `result` is flat (plane, image, row, column): it
    takes dy², dy dx and dx², and then the four planes of `decompose` if it has room for them.
    """
    channels, count, rows, width = shape
    near, far = reaches
    n = lanes(images)
    margin = max(near, far)
    size = count * rows * width
    # Lines start on a vector. Two hold the columns' blur and slope, and three the products.
    lead = ceil_div(margin, n) * n
    pitch = 2 * lead + ceil_div(width, n) * n
    lines = scratch(images, 5 * pitch)
    products = 2 * pitch + lead
    # A row of the ring holds the three means of each vector in turn, and one more vector so that
    # rows fall in different sets of the cache.
    turn = 3 * (pitch - 2 * lead) + n
    depth = 2 * far + 1
    ring = scratch(images, depth * turn)
    for one, strip in tiles(queue):
        image = one.start
        top = strip.start
        for y in range(top - far, strip.stop + far):
            row = sources[0, margin + y]
            for channel in range(channels):
                first = (channel * count + image) * rows
                for x in range(0, width, n):
                    left = width - x
                    centre = load_some(images, (first + row) * width + x, left)
                    blur = centre * taps[0, 0]
                    slope = centre * taps[1, 0]
                    for k in range(1, near + 1):
                        up = sources[0, margin + row - k]
                        down = sources[0, margin + row + k]
                        before = load_some(images, (first + up) * width + x, left)
                        after = load_some(images, (first + down) * width + x, left)
                        blur += (after + before) * taps[0, k]
                        slope += (after - before) * taps[1, k]
                    store(lines, lead + x, blur)
                    store(lines, pitch + lead + x, slope)
                for start in range(lead, 2 * pitch, pitch):
                    _extend(lines, start, width, near, sources[1], margin)
                for x in range(0, width, n):
                    at = lead + x
                    dy = load(lines, pitch + at) * taps[0, 0]
                    dx = filled(images, 0)
                    for k in range(1, near + 1):
                        dy += _pair(lines, pitch + at - k, pitch + at + k) * taps[0, k]
                        dx += (load(lines, at + k) - load(lines, at - k)) * taps[1, k]
                    yy, yx, xx = dy * dy, dy * dx, dx * dx
                    at = products + x
                    if channel:
                        yy += load(lines, at)
                        yx += load(lines, at + pitch)
                        xx += load(lines, at + 2 * pitch)
                    _store_three(lines, at, pitch, (yy, yx, xx))

            for start in range(products, 5 * pitch, pitch):
                _extend(lines, start, width, far, sources[1], margin)
            newest = (y - top + far) % depth * turn
            for x in range(0, width, n):
                at = products + x
                means = _add_pairs(lines, at, at, pitch, taps[2, 0] / 2, _zeros(images))
                for k in range(1, far + 1):
                    means = _add_pairs(lines, at - k, at + k, pitch, taps[2, k], means)
                _store_three(ring, newest + 3 * x, n, means)
            if y < top + far:
                continue

            middle = (y - top) % depth * turn
            out = (image * rows + y - far) * width
            for x in range(0, width, n):
                up = down = middle
                at = 3 * x
                means = _add_pairs(ring, up + at, up + at, n, taps[2, 0] / 2, _zeros(images))
                for k in range(1, far + 1):
                    up = up - turn if up else (depth - 1) * turn
                    down = down + turn if down < (depth - 1) * turn else 0
                    means = _add_pairs(ring, up + at, down + at, n, taps[2, k], means)
                for part in range(3):
                    store_some(result, part * size + out + x, width - x, means[part])
                if len(result) > 3 * size:
                    _store_fields(result, 3 * size + out + x, size, width - x, means)


@inlined
def _zeros(like: Array) -> Entries:
    zero = filled(like, 0)
    return zero, zero, zero


@inlined
def _pair(lines: Array, first: int, second: int) -> Vec:
    return load(lines, first) + load(lines, second)


@inlined
def _add_pairs(
    lines: Array, first: int, second: int, pitch: int, tap: float, sums: Entries
) -> Entries:
    """Add the samples at two places times their `tap`, for three entries that lie `pitch` apart."""
    return (
        sums[0] + _pair(lines, first, second) * tap,
        sums[1] + _pair(lines, first + pitch, second + pitch) * tap,
        sums[2] + _pair(lines, first + 2 * pitch, second + 2 * pitch) * tap,
    )


@inlined
def _store_three(lines: Array, at: int, pitch: int, entries: Entries) -> None:
    store(lines, at, entries[0])
    store(lines, at + pitch, entries[1])
    store(lines, at + 2 * pitch, entries[2])


@inlined
def _store_fields(result: Array, at: int, size: int, count: int, entries: Entries) -> None:
    """Write `count` samples each of angle, larger, smaller and coherence, `size` apart."""
    yy, yx, xx = entries
    # Dividing by the trace keeps the squares in range.
    trace = yy + xx
    divisor = where(trace > 0, trace, 1)
    cosine = (yy - xx) / divisor
    sine = yx * -2 / divisor
    coherence = minimum(sqrt(cosine * cosine + sine * sine), 1)
    store_some(result, at, count, angle(cosine, sine) * 0.5)
    store_some(result, size + at, count, trace * (0.5 + coherence * 0.5))
    store_some(result, 2 * size + at, count, trace * (0.5 - coherence * 0.5))
    store_some(result, 3 * size + at, count, coherence)


@kernel
def decompose(queue: Queue, parts: Array, result: Array) -> None:
    """From the 3 flat planes of `parts`, write 4: angle, larger, smaller and coherence."""
    size = len(parts) // 3
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(parts)):
            left = size - at
            yy = load_some(parts, at, left)
            yx = load_some(parts, size + at, left)
            xx = load_some(parts, 2 * size + at, left)
            _store_fields(result, at, size, left, (yy, yx, xx))


@kernel
def add_products(
    queue: Queue,
    values: Array,
    slopes: Array,
    least: float,
    add: bool,
    result: Array,
) -> None:
    """Write or `add` the products of (axis, sample) `slopes`.

    A slope under `least` times its value is rounding, which would give flat regions a direction.
    """
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(result)):
            left = len(values) - at
            floor = absolute(load_some(values, at, left)) * least
            z, y = _slope(slopes[0], at, floor), _slope(slopes[-2], at, floor)
            x = _slope(slopes[-1], at, floor)
            products = z * z, y * y, x * x, y * x, z * x, z * y
            if len(slopes) == 2:
                products = y * y, y * x, x * x, x, x, x
            for entry in range(len(result)):
                product = products[entry]
                if add:
                    product += load_some(result[entry], at, left)
                store_some(result[entry], at, left, product)


@inlined
def _slope(slopes: Array, at: int, floor: Vec) -> Vec:
    slope = load_some(slopes, at, len(slopes) - at)
    return where(absolute(slope) > floor, slope, 0)


@inlined
def matrix_at(parts: Array, at: int) -> Matrix:
    """From (6, voxel) `parts`."""
    left = parts.shape[1] - at
    zz = load_some(parts[0], at, left)
    yy = load_some(parts[1], at, left)
    xx = load_some(parts[2], at, left)
    yx = load_some(parts[3], at, left)
    zx = load_some(parts[4], at, left)
    zy = load_some(parts[5], at, left)
    return zz, yy, xx, yx, zx, zy


@kernel
def decompose_volume(queue: Queue, parts: Array, result: Array) -> None:
    """From (6, voxel) `parts`, write 9 rows: the eigenvalues, the direction and the normal."""
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(parts)):
            (a, b, c), normal, direction = eigensystem(matrix_at(parts, at))
            b = minimum(maximum(b, 0), a)
            fields = (a, b, minimum(maximum(c, 0), b)) + signed(direction) + signed(normal)  # noqa: RUF005
            for field in range(9):
                store_some(result[field], at, parts.shape[1] - at, fields[field])
