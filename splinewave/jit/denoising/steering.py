"""The pointwise steps of anisotropic denoising, on flat planes in units of their noise."""

from typing import Any

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.eigen import eigensystem
from splinewave.jit.simd import Vec, angle, lanes, load_some, maximum, sqrt, store_some
from splinewave.jit.structure import matrix_at

# The largest width, and the rates at which the least and the largest eigenvalue narrow the kernel.
Rule = tuple[float, float, float]


@kernel
def steer(queue: Queue, parts: Array, floors: tuple[float, float], rule: Rule) -> None:
    """Overwrite the tensor's 3 rows with the kernel's widths along and across, and its angle.

    `floors` are taken off its diagonal first.
    """
    widest, rate_along, rate_across = rule
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(parts)):
            left = parts.shape[1] - at
            yy = load_some(parts[0], at, left) - floors[0]
            xx = load_some(parts[2], at, left) - floors[1]
            cosine = (yy - xx) * 0.5
            sine = 0 - load_some(parts[1], at, left)
            excess = (yy + xx) * 0.5
            spread = sqrt(cosine * cosine + sine * sine)
            store_some(parts[0], at, left, sqrt(_variance(excess - spread, widest, rate_along)))
            store_some(parts[1], at, left, sqrt(_variance(excess + spread, widest, rate_across)))
            store_some(parts[2], at, left, angle(cosine, sine) * 0.5)


@kernel
def steer_volume(
    queue: Queue, parts: Array, floors: tuple[float, float, float], rule: Rule
) -> None:
    """Overwrite the tensor's 6 rows with the kernel's covariance.

    An eigenvalue's rate moves from the first to the second as it nears the largest, so equal
    eigenvalues give equal widths, whichever vectors stand for them.
    """
    widest, rate_along, rate_across = rule
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(parts)):
            zz, yy, xx, yx, zx, zy = matrix_at(parts, at)
            values, n, d = eigensystem((zz - floors[0], yy - floors[1], xx - floors[2], yx, zx, zy))
            slope = (rate_across - rate_along) / maximum(values[0], 1e-20)
            least = _variance(values[2], widest, rate_along + slope * maximum(values[2], 0))
            middle = _variance(values[1], widest, rate_along + slope * maximum(values[1], 0))
            across = _variance(values[0], widest, rate_across)
            p, q = least - middle, across - middle
            for entry in range(6):
                a = (0, 1, 2, 1, 0, 0)[entry]
                b = (0, 1, 2, 2, 2, 1)[entry]
                value = d[a] * d[b] * p + n[a] * n[b] * q
                store_some(
                    parts[entry], at, parts.shape[1] - at, value + middle if a == b else value
                )


@inlined
def _variance(eigenvalue: Vec, widest: float, rate: Any) -> Vec:
    return widest * widest / (maximum(eigenvalue, 0) * rate + 1)


@kernel
def give_back(queue: Queue, smooth: Array, noisy: Array, power: Array, allowed: float) -> None:
    """Add to `smooth` a Wiener share of what it lost, where that loss's `power` is too high."""
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(smooth)):
            left = len(smooth) - at
            value = load_some(smooth, at, left)
            share = 1 - allowed / maximum(load_some(power, at, left), allowed)
            store_some(smooth, at, left, value + (load_some(noisy, at, left) - value) * share)
