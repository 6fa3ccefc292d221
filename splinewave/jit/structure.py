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
    ends at ``reaches[1]``.
    The two rows of `sources` give the row and the column that stands at each index, starting
    ``max(reaches)`` before 0. `result` is flat (part, image, row, column). It takes as many parts
    as it has room for, of dy², dy dx and dx².
    """
    (channels, count, rows, width), (near, far) = shape, reaches
    n, margin, size = lanes(images), max(near, far), count * rows * width
    parts, depth = len(result) // size, 2 * far + 1
    # Lines start on a vector. The last 3 of them hold the parts.
    lead = -(-margin // n) * n
    pitch = 2 * lead + -(-width // n) * n
    lines = scratch(images, 5 * pitch)
    # A row of the ring holds the 3 parts of each vector in turn, and one more vector so that
    # rows fall in different sets of the cache.
    turn = 3 * (pitch - 2 * lead) + n
    ring = scratch(images, depth * turn)
    zero, products = filled(images, 0), 2 * pitch + lead
    for one, strip in tiles(queue):
        image, top = one.start, strip.start
        for y in range(top - far, strip.stop + far):
            row = sources[0, margin + y]
            for channel in range(channels):
                first = (channel * count + image) * rows
                for x in range(0, width, n):
                    left = width - x
                    centre = load_some(images, (first + row) * width + x, left)
                    blur, slope = centre * taps[0, 0], centre * taps[1, 0]
                    for k in range(1, near + 1):
                        up, down = sources[0, margin + row - k], sources[0, margin + row + k]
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
                    dy, dx = load(lines, pitch + at) * taps[0, 0], zero
                    for k in range(1, near + 1):
                        at_slope = pitch + at
                        dy += (load(lines, at_slope + k) + load(lines, at_slope - k)) * taps[0, k]
                        dx += (load(lines, at + k) - load(lines, at - k)) * taps[1, k]
                    yy, yx, xx, at = dy * dy, dy * dx, dx * dx, products + x
                    if channel:
                        yy += load(lines, at)
                        yx += load(lines, at + pitch)
                        xx += load(lines, at + 2 * pitch)
                    store(lines, at, yy)
                    store(lines, at + pitch, yx)
                    store(lines, at + 2 * pitch, xx)

            newest = (y - top + far) % depth
            for part in range(parts):
                start = products + part * pitch
                _extend(lines, start, width, far, sources[1], margin)
                for x in range(0, width, n):
                    at = start + x
                    mean = load(lines, at) * taps[2, 0]
                    for k in range(1, far + 1):
                        mean += (load(lines, at + k) + load(lines, at - k)) * taps[2, k]
                    store(ring, newest * turn + 3 * x + part * n, mean)
            if y < top + far:
                continue
            middle, out = (y - top) % depth * turn, (image * rows + y - far) * width
            for x in range(0, width, n):
                for part in range(parts):
                    at, up, down = 3 * x + part * n, middle, middle
                    mean = load(ring, middle + at) * taps[2, 0]
                    for k in range(1, far + 1):
                        up = up - turn if up else (depth - 1) * turn
                        down = down + turn if down < (depth - 1) * turn else 0
                        mean += (load(ring, up + at) + load(ring, down + at)) * taps[2, k]
                    store_some(result, part * size + out + x, width - x, mean)


@kernel
def decompose(queue: Queue, parts: Array, result: Array) -> None:
    """From the 3 flat planes of `parts`, write 4: angle, larger, smaller and coherence."""
    size = len(parts) // 3
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(parts)):
            left = size - at
            yy, xx = load_some(parts, at, left), load_some(parts, 2 * size + at, left)
            # Dividing by the trace keeps the squares in range.
            trace = yy + xx
            divisor = where(trace > 0, trace, 1)
            cosine, sine = (yy - xx) / divisor, load_some(parts, size + at, left) * -2 / divisor
            coherence = minimum(sqrt(cosine * cosine + sine * sine), 1)
            store_some(result, at, left, angle(cosine, sine) * 0.5)
            store_some(result, size + at, left, trace * (0.5 + coherence * 0.5))
            store_some(result, 2 * size + at, left, trace * (0.5 - coherence * 0.5))
            store_some(result, 3 * size + at, left, coherence)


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
    zz, yy, xx = (
        load_some(parts[0], at, left),
        load_some(parts[1], at, left),
        load_some(parts[2], at, left),
    )
    yx, zx, zy = (
        load_some(parts[3], at, left),
        load_some(parts[4], at, left),
        load_some(parts[5], at, left),
    )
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
