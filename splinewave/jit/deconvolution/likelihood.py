"""The steps of an accelerated, anchored Richardson-Lucy iteration, on flat arrays.

Light is measured above a floor. What is `seen` is NaN where it is unknown, and where the blurred
estimate is m its variance is ``slope * m + offset``. `offsets` has one number, or one for each
sample. The prior works on ``2 sqrt(slope * x + offset) / slope``, for a line of its own, less the
value of that at 0.
"""

from typing import NamedTuple

from splinewave._typing import Array
from splinewave.jit.core.compiler import inlined
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.simd import (
    Vec,
    filled,
    lanes,
    load_some,
    maximum,
    minimum,
    sqrt,
    store_some,
    where,
)

# What `compare` gives.
SCORE, CURVATURE, STANDARDISED = range(3)


class Prior(NamedTuple):
    slope: float
    root: float  # of the offset
    least: float  # the estimate stays above this


@kernel
def compare(
    queue: Queue, blurred: Array, seen: Array, slope: float, offsets: Array, high: float, what: int
) -> None:
    """Replace the `blurred` estimate by one of three things, which are 0 where nothing is known.

    The `SCORE` is the derivative of the log-likelihood. The `CURVATURE` is the estimate over the
    variance, and `STANDARDISED` the residual over its standard deviation. A sample at `high` is
    saturated, and only says that the light was no less.
    """
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(seen)):
            left = run.stop - at
            mean = maximum(load_some(blurred, at, left), 0)
            value = load_some(seen, at, left)
            offset = load_some(offsets, at, left) if len(offsets) > 1 else filled(seen, offsets[0])
            variance = mean * slope + offset
            residual = where(value >= high, maximum(value - mean, 0), value - mean)
            if what == SCORE:
                result = residual / variance
            elif what == CURVATURE:
                result = mean / variance
            else:
                result = residual / sqrt(variance)
            store_some(blurred, at, left, where(value == value, result, 0))


@kernel
def advance(
    queue: Queue,
    estimate: Array,
    probe: Array,
    gradient: Array,
    curvature: Array,
    anchor: Array,
    weight: Array,
    prior: Prior,
    momentum: float,
    least_share: float,
) -> None:
    """Step from the `probe`, where the likelihood has this `gradient`, to the next `estimate`.

    The step is in proportion to the light, as Richardson and Lucy's is, and is drawn to the
    `anchor`. The next probe lies ahead of the estimate: by a sum going up, and a ratio going down.
    """
    offset = prior.root * prior.root
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(probe)):
            left = run.stop - at
            here = load_some(probe, at, left)
            aim = load_some(anchor, at, left)
            pull = load_some(weight, at, left) / ((here + aim) * (prior.slope / 2) + offset)
            force = load_some(gradient, at, left) - pull * (here - aim)
            share = force / (maximum(load_some(curvature, at, left), 0) + pull * here)
            new = maximum(here * maximum(share + 1, least_share), prior.least)
            move = (new - load_some(estimate, at, left)) * momentum
            ahead = (new + maximum(move, 0)) * (new / (new - minimum(move, 0)))
            store_some(estimate, at, left, new)
            store_some(probe, at, left, maximum(ahead, prior.least))


@inlined
def _even(light: Vec, prior: Prior) -> Vec:
    return 2 * light / (sqrt(light * prior.slope + prior.root * prior.root) + prior.root)


@kernel
def make_even(queue: Queue, light: Array, prior: Prior, scale: float, out: Array) -> None:
    """In the prior's domain, times `scale`."""
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(light)):
            left = run.stop - at
            store_some(out, at, left, _even(load_some(light, at, left), prior) * scale)


@kernel
def settle(
    queue: Queue,
    denoised: Array,
    level: float,
    prior: Prior,
    share: float,
    estimate: Array,
    probe: Array,
) -> None:
    """In place, turn `denoised` from units of `level` into light, and move the others that way."""
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(probe)):
            left = run.stop - at
            even = maximum(load_some(denoised, at, left), 0) * level
            light = maximum(even * (even * (prior.slope / 4) + prior.root), prior.least)
            old = load_some(estimate, at, left)
            move = (light - old) * share
            store_some(denoised, at, left, light)
            store_some(estimate, at, left, old + move)
            store_some(probe, at, left, maximum(load_some(probe, at, left) + move, prior.least))


@kernel
def anchor_weight(
    queue: Queue,
    anchor: Array,
    smooth: Array,
    out: Array,
    most: float,
    doubt: tuple[float, float, float],
) -> None:
    """`most`, over a variance that grows with the power of the anchor's detail.

    It grows by the first number of `doubt` around the power of the second, and goes on in
    proportion by the third.
    """
    rise, middle, rate = doubt
    for (run,) in tiles(queue):
        for at in range(run.start, run.stop, lanes(out)):
            left = run.stop - at
            detail = load_some(anchor, at, left) - load_some(smooth, at, left)
            power = detail * detail
            store_some(out, at, left, most / (power * (rise / (power + middle) + rate) + 1))
