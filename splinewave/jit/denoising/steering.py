"""The pointwise steps of anisotropic denoising, on flat planes in units of their noise."""

from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import Array, angle, lanes, load_some, maximum, sqrt, store_some


@kernel
def steer(queue: Queue, parts: Array, rule: tuple[float, float, float, float]) -> None:
    """Overwrite the tensor's 3 planes with the kernel's widths along and across, and its angle.

    `rule` holds the largest width, the eigenvalue up to which it applies, and the rates at which
    the smaller and the larger eigenvalue then narrow the kernel.
    """
    size, (widest, floor, rate_along, rate_across) = len(parts) // 3, rule
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(parts)):
            left = size - at
            yy, xx = load_some(parts, at, left), load_some(parts, 2 * size + at, left)
            cosine, sine = (yy - xx) * 0.5, 0 - load_some(parts, size + at, left)
            excess, spread = (yy + xx) * 0.5 - floor, sqrt(cosine * cosine + sine * sine)
            along = widest / sqrt(maximum(excess - spread, 0) * rate_along + 1)
            across = widest / sqrt(maximum(excess + spread, 0) * rate_across + 1)
            store_some(parts, at, left, along)
            store_some(parts, size + at, left, across)
            store_some(parts, 2 * size + at, left, angle(cosine, sine) * 0.5)


@kernel
def give_back(queue: Queue, smooth: Array, noisy: Array, power: Array, allowed: float) -> None:
    """Add to `smooth` a Wiener share of what it lost, where that loss's `power` is too high."""
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(smooth)):
            left = len(smooth) - at
            value = load_some(smooth, at, left)
            share = 1 - allowed / maximum(load_some(power, at, left), allowed)
            store_some(smooth, at, left, value + (load_some(noisy, at, left) - value) * share)
