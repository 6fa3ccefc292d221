"""The three paths that sum windows directly, and what they cost."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from splinewave._core.borders import extended_indices
from splinewave._core.constants.bilateral import FARTHEST
from splinewave._typing import Array, DType
from splinewave.jit.bilateral.direct import (
    EXPONENT_AT_SIGMA,
    Pixels,
    Taps,
    filter_directly,
    filter_singly,
)
from splinewave.jit.bilateral.self_guided import Window, filter_self_guided
from splinewave.jit.bilateral.tiles import Job
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.core.tiling import LONG_TILE, WORKER_BUDGET, Tiles, runs
from splinewave.jit.simd import WIDEST
from splinewave.smoothing.bilateral._image import Image, Windows, negligible_weight, reach_in_sigmas

Mass = TypeVar("Mass", float, Array)

# `filter_self_guided` is accurate enough for tolerances from the first, and for a range of values
# up to the second, in range sigmas.
_SELF_GUIDED_TOLERANCE = 1e-3
_SELF_GUIDED_RANGE = 1e3


class Subset(NamedTuple):
    """The pixels with ``low <= keys < high``."""

    keys: Array
    low: float
    high: float


def direct_cost(image: Image, mass: Mass) -> Mass:
    """Nanoseconds a pixel on one core, for a window whose weights sum to `mass`."""
    ndim = len(image.lengths)
    # A disc's area over a Gaussian's mass is reach² / 2, and a ball's volume 0.27 reach³.
    taps = 3 + mass * reach_in_sigmas(image.tolerance) ** ndim * (0.5 if ndim == 2 else 0.27)
    each = 0.025 + 0.012 * (image.steering.count + image.own.count)
    return taps * each * image.dtype.itemsize * (0.5 if _guides_itself(image) else 1)


def _guides_itself(image: Image) -> bool:
    is_grey_or_colour = image.steering is image.own and image.own.count in (1, 3)
    return is_grey_or_colour and image.tolerance >= _SELF_GUIDED_TOLERANCE


def suits_self_guided(image: Image) -> bool:
    """Whether `sum_self_guided` applies."""
    own = image.own
    is_ordinary = own.scale == 1 and own.high - own.low < _SELF_GUIDED_RANGE * image.sigma_range
    return _guides_itself(image) and image.windows.are_shared and is_ordinary


def sum_self_guided(image: Image) -> None:
    """Fill `image.target` itself, from the samples as they are."""
    own = image.own
    launch, window = _self_guided_launch(
        image.windows,  # type: ignore[arg-type]  # shared windows hold no arrays, so they hash
        image.lengths,
        own.count,
        own.is_interleaved,
        own.samples.dtype,
        image.dtype,
        image.tolerance,
        direct_cost(image, float(image.windows.masses())),
    )
    target = image.target
    if own.is_interleaved:
        target = target.transpose(*range(1, target.ndim), 0)
    out = target if target.flags.c_contiguous else np.empty(target.shape, target.dtype)
    launch(
        own.samples.ravel(), out.ravel(), window, own.ends, _scale(image), image.settings.outside
    )
    if out is not target:
        target[...] = out


@functools.lru_cache(32)
def _self_guided_launch(
    windows: Windows,
    lengths: tuple[int, ...],
    channels: int,
    is_interleaved: bool,
    stored: DType,
    dtype: DType,
    tolerance: float,
    cost: float,
) -> tuple[Callable[..., None], Window]:
    """All that does not depend on the values, which would take longer than a small patch."""
    reach = reach_in_sigmas(tolerance)
    radii = windows.radii(reach)
    tiles, shape = _boxes(lengths, radii, channels, dtype, cost, cost)
    places, exponents = _nearest_first(
        tuple(windows.forms().tolist()), radii, EXPONENT_AT_SIGMA * reach**2
    )
    modes = ("nearest", *windows.layout.borders.modes)[-3:]
    planes, rows, columns = map(extended_indices, tiles.shape, radii, modes)
    window = Window(
        shape,
        radii,
        _offsets(places, shape),
        exponents.astype(dtype),
        planes,
        rows,
        columns,
        is_interleaved,
    )
    examples = (
        np.empty(0, stored),
        np.empty(0, dtype),
        window,
        np.empty((2, channels), dtype),
        1.0,
        1.0,
    )
    return filter_self_guided.prepared(tiles, *examples), window


def sum_directly(image: Image, only: Subset | None = None, widest: float = 0) -> None:
    """Fill `image.out`, or `only` some pixels, whose largest width is then `widest`."""
    windows = image.windows
    dtype = image.dtype
    reach = reach_in_sigmas(image.tolerance)
    cut = EXPONENT_AT_SIGMA * reach**2
    widest = widest or windows.widest
    largest = windows
    maps = np.empty((0, 0, 0), dtype)
    if not windows.are_shared and windows.across is None:
        largest = windows._replace(along=widest)
        maps = np.asarray(windows.along / max(widest, 1e-30), dtype).reshape(
            1, *image.out.shape[1:]
        )
    radii = largest.radii(reach)
    mass = float(np.max(largest.masses()))
    # Ellipses at different angles in the lanes of one vector can cover the widest disc.
    covered = mass if largest.are_shared else 2 * math.pi * widest**2
    planes = image.steering.count + image.own.count + 1
    costs = direct_cost(image, mass), direct_cost(image, covered)
    tiles, shape = _boxes(image.lengths, radii, planes, dtype, *costs)
    if largest.are_shared:
        places, exponents = _nearest_first(tuple(largest.forms().tolist()), radii, cut)
    else:
        places = np.empty((0, 3), np.int64)
        exponents = np.empty(0)
        maps = windows.forms()[1:].astype(dtype, order="C")
    depth = 4 - math.log2(negligible_weight(mass, image.tolerance))
    taps = Taps(
        shape,
        radii,
        _offsets(places, shape),
        exponents.astype(dtype),
        maps,
        cut,
        _scale(image),
        depth,
    )
    filter_directly(tiles, image.values, job_for(image, max(radii), only), taps)


def sum_singly(image: Image, chosen: Array) -> None:
    """Fill the pixels of `image.out` that a mask has `chosen`, however small their weights."""
    places = np.argwhere(chosen.reshape((1, *image.lengths)[-3:]))
    if not len(places):
        return
    windows = image.windows.at(chosen)
    cut = EXPONENT_AT_SIGMA * reach_in_sigmas(image.tolerance) ** 2
    forms = for_kernel(np.broadcast_to(windows.forms().T, (len(places), 4)))
    pixels = Pixels(np.ascontiguousarray(places), forms, cut, _scale(image), image.degree)
    work = 4 * len(places) * direct_cost(image, float(np.mean(windows.masses())))
    job = job_for(image, max(windows.radii(FARTHEST)), None)
    filter_singly(runs(len(places), 16, work), image.values, job, pixels)


def job_for(image: Image, halo: int, only: Subset | None) -> Job:
    """The image as the kernels take it, extended by `halo` samples."""
    lengths = (1, *image.lengths)[-3:]
    modes = ("nearest", *image.modes)[-3:]
    planes, rows, columns = map(extended_indices, lengths, [halo] * 3, modes)
    keys, low, high = only or (np.empty((0, 0), image.dtype), 0, 0)
    outside = np.array(image.outside, image.dtype)
    return Job(
        image.guide,
        image.out,
        outside,
        planes * lengths[1],
        rows,
        columns,
        halo,
        keys,
        float(low),
        float(high),
        image.masses,
    )


def _scale(image: Image) -> float:
    """Differences times this, squared, are exponents."""
    return min(math.sqrt(EXPONENT_AT_SIGMA) / image.sigma_range, float(np.finfo(image.dtype).max))


def _boxes(
    lengths: tuple[int, ...],
    radii: tuple[int, int, int],
    planes: int,
    dtype: DType,
    usual_cost: float,
    highest_cost: float,
) -> tuple[Tiles, tuple[int, int, int, int]]:
    """Tiles for pixels of these costs, and the shape that holds one with its margins."""
    lengths = (1, *lengths)[-3:]
    sides = np.minimum((8, 16 if radii[0] or radii[1] > 24 else 32, 256), lengths).tolist()
    for axis, least in enumerate((1, 1, WIDEST)):
        while sides[axis] > least and math.prod(sides) * highest_cost > LONG_TILE:
            sides[axis] = least * math.ceil(sides[axis] / 2 / least)
    depth, height, width = (side + 2 * radius for side, radius in zip(sides, radii, strict=True))
    # An odd number of cache lines keeps rows from competing for the same cache sets.
    shape = depth, height, planes, (math.ceil(width / WIDEST) + 2 | 1) * WIDEST
    scratch = math.prod(shape) * dtype.itemsize
    if scratch > WORKER_BUDGET:
        raise ValueError(
            f"sigma_spatial is so wide that direct sums would need {scratch / 2**30:.1f} GiB and "
            "may use 1; narrow it, or use method='auto' with a wider sigma_range or tolerance"
        )
    return Tiles(lengths, sides, work=usual_cost * math.prod(lengths), scratch=scratch), shape


def _offsets(places: Array, shape: tuple[int, int, int, int]) -> Array:
    """Of (plane, row, column) `places`, in a flat tile."""
    _, height, planes, pitch = shape
    return places @ [height * planes * pitch, planes * pitch, 1]


@functools.lru_cache(8)
def _nearest_first(
    form: tuple[float, ...], radii: tuple[int, ...], cut: float
) -> tuple[Array, Array]:
    """The (plane, row, column) offsets of one window, and their exponents."""
    z, y, x = np.ogrid[tuple(slice(-radius, radius + 1) for radius in radii)]
    exponents = form[0] * z**2 + form[1] * y**2 + form[2] * (x - form[3] * y) ** 2
    inside = exponents <= cut
    order = np.argsort(exponents[inside], kind="stable")
    return np.argwhere(inside)[order] - radii, exponents[inside][order]
