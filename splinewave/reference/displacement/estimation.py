"""Stacks, hot pixels, gaps, a first guess, and the choice of methods."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.constants.displacement import (
    FINE_SIGMA,
    GAP_SHARE,
    GAP_SIGMA,
    HOT_RATIO,
    PADDED_SIDE,
    RATED_SIZES,
    SHORTEST,
    SURE_REACH,
    coarsest_stage,
)
from splinewave._typing import Array
from splinewave.reference import hot_pixels
from splinewave.reference.denoising import bridged
from splinewave.reference.displacement import gradients, phases, piecewise
from splinewave.reference.displacement.gradients import along
from splinewave.reference.displacement.translation import far_shift, translation
from splinewave.reference.no_data import without_no_data


def estimate_displacement(
    first: ArrayLike,
    second: ArrayLike,
    *,
    sigma: float = 8.0,
    levels: int | None = None,
    iterations: int = 2,
    channel_axis: int | None = None,
    return_confidence: bool = False,
    axes: Sequence[int] | None = None,
    motion: str = "smooth",
    initial: ArrayLike | None = None,
    fill: bool = False,
) -> Array | tuple[Array, Array]:
    """Twin of `splinewave.estimate_displacement`, computed in double precision."""
    given = [np.asarray(first), np.asarray(second)]
    dtype = np.result_type(*(checks.result_dtype(x.dtype) for x in given))
    both = np.array(
        np.broadcast_arrays(
            *(
                x[..., None] if channel_axis is None else np.moveaxis(x, channel_axis, -1)
                for x in given
            )
        ),
        float,
    )
    shape = both.shape[1:-1]
    most = max(x.ndim for x in given)
    grey = [axis for axis in range(most) if channel_axis is None or axis != channel_axis % most]
    own = [-2, -1] if axes is None else [grey.index(axis % most) - len(grey) for axis in axes]
    ndim = len(own)
    last = range(-len(own), 0)
    if motion == "translation":
        shape = tuple(1 if axis - len(shape) in own else n for axis, n in enumerate(shape))
    field = np.zeros((ndim, *shape))
    confidence = np.empty(shape)
    if initial is not None:
        start = np.asarray(initial, float)
        start = start.round() if start.ndim == 1 else start
        field[...] = start.reshape(ndim, *[1] * (field.ndim - start.ndim), *start.shape[1:])
    images = np.moveaxis(np.moveaxis(both, -1, 1), own, last)
    fields = np.moveaxis(field, own, last)
    ratings = np.moveaxis(confidence, own, last)
    lacking = [max(PADDED_SIDE[ndim] - n, 0) for n in map(int, ratings.shape[-ndim:])]
    widths = [(0, 0), *((n // 2, n - n // 2) for n in lacking)]
    inside = tuple(slice(n // 2, n // 2 + shape[a]) for n, a in zip(lacking, own, strict=True))
    for index in np.ndindex(ratings.shape[:-ndim]):
        at = slice(None), *index
        if motion == "translation":
            shift, ratings[index] = _shift(images[0][at], images[1][at], fields[at].reshape(-1))
            fields[at].T[...] = shift
            continue
        a, b, guess = (np.pad(x[at], widths, "edge") for x in (*images, fields))
        a, b = without_no_data(a), without_no_data(b)
        _repair_hot_pixels(a, b)
        (a, a_gaps), (b, b_gaps) = _bridged(a), _bridged(b)
        guess = _bridged(guess)[0]
        if initial is not None:
            b, b_gaps = _bridged(along(np.where(b_gaps, np.nan, b), guess))
        found, rating = _measured(
            [a, b], [a_gaps, b_gaps], sigma, levels, iterations, motion, return_confidence
        )
        found = (found + along(guess, found, marks=False))[:, *inside]
        missing = np.isnan(images[0][at]).any(0)
        fields[at] = np.where(missing & (not fill), np.nan, found)
        ratings[index] = rating[inside] * ~missing
    return (
        (field.astype(dtype), confidence.astype(dtype))
        if return_confidence
        else field.astype(dtype)
    )


def _shift(first: Array, second: Array, guess: Array) -> tuple[Array, float]:
    pair = without_no_data(first.copy()), without_no_data(second.copy())
    if any(np.isnan(image).any(0).all() for image in pair):
        return np.nan * guess, 0.0
    _repair_hot_pixels(*pair)
    images, gaps = zip(*map(_bridged, pair), strict=True)
    return translation(images, gaps, np.nan_to_num(guess).round().astype(int))


def _repair_hot_pixels(*pair: Array) -> None:
    hot = [
        p
        for p in np.ndindex(pair[0].shape)
        if all(hot_pixels.is_hot(x, p, 0, HOT_RATIO) for x in pair)
    ]
    for image in pair:
        for place, value in [(p, hot_pixels.repair(image, p)) for p in hot]:
            image[place] = value


def _bridged(image: Array) -> tuple[Array, Array]:
    missing = np.isnan(image).any(0)
    gaps = missing & (
        gradients.smoothed(np.array(missing, float), GAP_SIGMA, missing.ndim) > GAP_SHARE
    )
    return np.array([np.zeros(x.shape) if np.isnan(x).all() else bridged(x) for x in image]), gaps


def _measured(
    images: list[Array],
    gaps: list[Array],
    sigma: float,
    levels: int | None,
    rounds: int,
    motion: str,
    rated: bool,
) -> tuple[Array, Array]:
    shape = gaps[0].shape
    levels = levels or max((sorted(shape)[-2] // SHORTEST).bit_length(), 1)
    scaled = [(2 * x - x.min() - x.max()) / (np.ptp(x) or 1) for x in images]
    first, second = (np.where(g, np.nan, x) for x, g in zip(scaled, gaps, strict=True))
    pair = gradients.Pair(first, second)
    if len(shape) == 3:
        volumes = gradients.Volumes(first, second, sigma, levels, rounds)
        field = volumes.field(far_shift(images, gaps, SURE_REACH * volumes.scales[-1]))
    else:
        waves = phases.Pair(np.dstack(list(images[0])), np.dstack(list(images[1])), sigma, gaps)
        top = coarsest_stage(levels) if motion == "piecewise" else 0
        start = far_shift(images, gaps, np.full(2, SURE_REACH * 2 ** (levels - 1)))
        cells = waves.estimate(start, levels, rounds, top)
        field = np.moveaxis(phases.enlarged(cells, phases.CELL, waves.firsts[top].shape), -1, 0)
        if motion == "piecewise":
            field = piecewise.sharpened(scaled, gaps, field, top, rounds)
        elif sigma < FINE_SIGMA:
            field = pair.refined(field, 1, sigma, rounds + 2)
        elif rated:
            information = waves.information(0, cells, min(levels, RATED_SIZES))
            halved = [math.ceil(n / 2) for n in shape]
            return field, pair.plausibility(field, phases.enlarged(information, 2, halved))
    if not rated:
        return field, np.zeros(shape)
    return field, pair.information(field, sigma) * pair.plausibility(field)
