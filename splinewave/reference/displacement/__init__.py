"""Displacement: `phases` has the smooth field of images, and `gradients` that of volumes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._typing import Array
from splinewave.reference import specks
from splinewave.reference.denoising import bridged
from splinewave.reference.displacement import gradients, phases, piecewise
from splinewave.reference.displacement.gradients import along

SHORTEST = {2: 12, 3: 4}
HOT_RATIO, GAP_SHARE, GAP_SIGMA, FINE = 5, 0.4, 1.5, 4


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
) -> Any:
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
    shape, most = both.shape[1:-1], max(x.ndim for x in given)
    grey = [axis for axis in range(most) if channel_axis is None or axis != channel_axis % most]
    own = [-2, -1] if axes is None else [grey.index(axis % most) - len(grey) for axis in axes]
    ndim, last = len(own), range(-len(own), 0)
    field, confidence = np.zeros((ndim, *shape)), np.empty(shape)
    if initial is not None:
        start = np.asarray(initial, float)
        start = start.round() if start.ndim == 1 else start
        field[...] = start.reshape(ndim, *[1] * (field.ndim - start.ndim), *start.shape[1:])
    images = np.moveaxis(np.moveaxis(both, -1, 1), own, last)
    fields, ratings = np.moveaxis(field, own, last), np.moveaxis(confidence, own, last)
    lacking = [max(SHORTEST[ndim] - n, 0) for n in map(int, ratings.shape[-ndim:])]
    widths = [(0, 0), *((n // 2, n - n // 2) for n in lacking)]
    inside: Any = (
        ...,
        *(slice(n // 2, n // 2 + shape[axis]) for n, axis in zip(lacking, own, strict=True)),
    )
    for index in np.ndindex(ratings.shape[:-ndim]):
        at = slice(None), *index
        a, b, guess = (np.pad(x[at], widths, "edge") for x in (*images, fields))
        _repair_hot_pixels(a, b)
        (a, a_gaps), (b, b_gaps), guess = _bridged(a), _bridged(b), _bridged(guess)[0]
        if initial is not None:
            b, b_gaps = _bridged(along(np.where(b_gaps, np.nan, b), guess))
        found, rating = _measured(
            [a, b], [a_gaps, b_gaps], sigma, levels, iterations, motion, return_confidence
        )
        found = (found + along(guess, found, marks=False))[inside]
        missing = np.isnan(images[0][at]).any(0)
        fields[at], ratings[index] = (
            np.where(missing & (not fill), np.nan, found),
            rating[inside] * ~missing,
        )
    return (
        (field.astype(dtype), confidence.astype(dtype))
        if return_confidence
        else field.astype(dtype)
    )


def _repair_hot_pixels(*pair: Array) -> None:
    hot = [
        p
        for p in np.ndindex(pair[0].shape)
        if all(specks.is_speck(x, p, 0, HOT_RATIO) for x in pair)
    ]
    for image in pair:
        for place, value in [(p, specks.repair(image, p)) for p in hot]:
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
    levels = levels or max((sorted(shape)[-2] // gradients.SHORTEST).bit_length(), 1)
    first, second = (
        np.where(g, np.nan, (2 * x - x.min() - x.max()) / (np.ptp(x) or 1))
        for x, g in zip(images, gaps, strict=True)
    )
    pair, rating = gradients.Pair(first, second), None
    if len(shape) == 3:
        field = pair.enlarged(*gradients.of_volumes(first, second, sigma, levels, rounds))
    else:
        waves, halves = (
            phases.Pair(np.dstack(list(images[0])), np.dstack(list(images[1])), sigma, gaps),
            int(motion == "piecewise" and levels > 1),
        )
        cells = waves.estimate(levels, rounds, halves)
        field = np.moveaxis(phases.enlarged(cells, phases.CELL, waves.firsts[halves].shape), -1, 0)
        if halves:
            a, b = (np.array(list(map(phases.at_half_size, each))) for each in (first, second))
            field = piecewise.sharpened(a, b, field, rounds, piecewise.HALF_REACHES)
            field = np.array([2 * phases.enlarged(part, 2, shape) for part in field])
        if motion == "piecewise":
            field = piecewise.sharpened(first, second, field, rounds + 1, piecewise.FULL_REACHES)
        elif sigma < FINE:
            field = pair.refined(field, 1, sigma, rounds + 2)
        elif rated:
            rating = phases.enlarged(waves.rate(cells, levels), phases.CELL, shape).clip(0, 1)
    if not rated:
        return field, np.zeros(shape)
    return field, (
        pair.information(field, sigma) if rating is None else rating
    ) * pair.plausibility(field)
