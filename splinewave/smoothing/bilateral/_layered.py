"""Constant cost with any window: each term of the range kernel goes through the Gaussian filter."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from splinewave._typing import Array
from splinewave.jit.bilateral.layers import Term, exchange
from splinewave.jit.core.memory import aligned_empty
from splinewave.jit.core.tiling import samples
from splinewave.smoothing.bilateral._expansions import deviations, negligible_weight
from splinewave.smoothing.bilateral._launch import Image
from splinewave.smoothing.bilateral._windows import Windows
from splinewave.smoothing.gaussian.engine import smoother
from splinewave.smoothing.gaussian.options import LEAST_TOLERANCE

_MOST_CELLS = 2**22
# With no more levels than this, finding the unused ones does not pay.
_FEW = 24


class Lattice(NamedTuple):
    """The guide's values at which the terms lie."""

    centres: Array  # (term, channel)
    sigma: float  # of the range kernel
    spacing: float
    reach: float  # of a term, in sigmas


def lattice_for(
    image: Image, windows: Windows, sigma: float, low: Array, high: Array
) -> Lattice | None:
    """Evenly spaced terms between each channel's `low` and `high`, where the guide comes near."""
    spread = deviations(image.tolerance / len(low))
    margin, spacing = spread * sigma / 2, math.pi * sigma / spread
    with np.errstate(over="ignore"):
        counts = np.ceil((high - low + 2 * margin) / spacing)
        if not counts.prod() <= _MOST_CELLS or image.tolerance < LEAST_TOLERANCE:
            return None
    first = (low + high) / 2 - (counts - 1) / 2 * spacing
    # Two pixels whose weight matters have their midpoint within this many sigmas of both.
    midway = math.sqrt(
        -math.log(negligible_weight(float(np.max(windows.masses())), image.tolerance)) / 2
    )
    used = np.ones(counts.astype(int), bool)
    if used.size > _FEW:
        guide = np.c_[image.guide.reshape(len(low), -1), image.outside[: len(low)]]
        cells = np.rint((guide[:, ~np.isnan(guide).any(0)] - first[:, None]) / spacing)
        used[tuple(cells.astype(int).clip(0, counts.astype(int)[:, None] - 1))] = False
        used = ndimage.distance_transform_edt(used) <= (midway + 0.5) * sigma / spacing + 0.5
    return Lattice(first + spacing * np.argwhere(used), sigma, spacing, 1 + midway)


def cost(image: Image, windows: Windows, terms: int) -> float:
    """Nanoseconds a pixel on one core."""
    each = 4.0
    if None in windows.gaussians().structure.shared:
        each = 180.0 if len(image.lengths) == 3 else 40.0
        if windows.across is not None:
            widths = np.maximum(np.mean(windows.along), 1), np.maximum(np.mean(windows.across), 1)
            each *= max(max(widths) / min(widths) / 2, 1)
    per_term = (len(image.values) + 1) * each * image.out.itemsize / 4 + 2e5 / image.out[0].size
    return terms * per_term


def filter_by_layers(image: Image, windows: Windows, lattice: Lattice) -> None:
    """Fill `image.out`."""
    dtype, guides = image.out.dtype, len(image.guide)
    values, guide = (each.reshape(len(each), -1) for each in (image.values, image.guide))
    stack = windows.layout.take(np.broadcast_to(dtype.type(0), image.lengths))
    smooth = smoother(stack, windows.gaussians(), image.tolerance)
    layers, sums = (
        aligned_empty((len(values) + 1, values.shape[1]), dtype),
        np.zeros((len(values) + 1, values.shape[1]), dtype),
    )
    filtered, job = aligned_empty(layers.shape, dtype), samples(values.shape[1], layers.size)
    scale, depth = 1 / lattice.sigma / math.sqrt(math.log(2)), lattice.reach**2 / math.log(2)
    last = None
    for centre in lattice.centres:
        anchor = centre.astype(dtype)
        term = Term(anchor, ((centre - anchor) * scale).astype(dtype), scale, depth)
        exchange(
            job, values, guide, last or term, filtered if last else filtered[:0], sums, term, layers
        )
        halvings = np.square((image.outside[:guides] - centre) * scale).sum()
        beyond = np.nan_to_num(np.r_[image.outside[guides:], 1] * 2**-halvings * (halvings < depth))
        for layer, cval, out in zip(layers, beyond.tolist(), filtered, strict=True):
            smooth(layer.reshape(image.lengths), cval, out.reshape(image.lengths))
        last = term
    exchange(job, values, guide, last, filtered, sums, last, layers[:0])
    with np.errstate(all="ignore"):
        np.divide(sums[:-1], sums[-1], out=image.out.reshape(values.shape))
    if image.masses.size:
        own = (math.sqrt(math.pi / 2) * lattice.sigma / lattice.spacing) ** guides
        image.masses.reshape(image.lengths)[...] = (
            sums[-1].reshape(image.lengths) / own * windows.masses()
        )
