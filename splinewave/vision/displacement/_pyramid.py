"""A pair at ever smaller sizes, in single precision, for finding their common shift."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._core.constants.displacement import HALVING, LEVEL_GAP_SHARE, SHORTEST_LEVEL
from splinewave._core.scaling import normalise
from splinewave._typing import Array
from splinewave.jit.core.memory import for_kernel
from splinewave.jit.core.modes import NEAREST
from splinewave.vision.displacement._sampling import correlated


class Level(NamedTuple):
    images: Sequence[Array]  # two, as (channel, *lengths), with stand-ins for missing samples
    gaps: Sequence[Array | None]  # for each, the share of every sample that lies in a gap
    scale: Array  # the full size's samples in one of these, along each axis

    @property
    def shape(self) -> tuple[int, ...]:
        return self.images[0].shape[1:]

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def marked(self, images: Sequence[Array]) -> list[Array]:
        """Two arrays like the images, with NaN in their gaps."""
        return [
            image if gaps is None else np.where(gaps > LEVEL_GAP_SHARE, np.nan, image)
            for image, gaps in zip(images, self.gaps, strict=True)
        ]


def levels_of(images: Sequence[Array], gaps: Sequence[Array | None], least: int = 0) -> list[Level]:
    """From the full size down, until no axis can be halved or there are the `least` samples."""
    shares = [None if each is None else each.astype(np.float32) for each in gaps]
    levels = [Level([_single(image) for image in images], shares, np.ones(images[0].ndim - 1))]
    while (last := levels[-1]).size > least and max(last.shape) >= 2 * SHORTEST_LEVEL:
        steps = [1 + (n >= 2 * SHORTEST_LEVEL) for n in last.shape]
        shares = [None if each is None else _halved(each[None], steps)[0] for each in last.gaps]
        levels.append(Level([_halved(x, steps) for x in last.images], shares, last.scale * steps))
    return levels


def _single(image: Array) -> Array:
    if image.dtype.itemsize > (4 if image.dtype.kind == "f" else 2):
        # The range may not fit, and an offset would cost digits.
        normalise(image, scaled := np.empty(image.shape), tuple(range(1, image.ndim)))
        image = scaled
    with np.errstate(under="ignore"):
        return for_kernel(image, np.float32)


def _halved(planes: Array, steps: Sequence[int]) -> Array:
    taps = [HALVING if step == 2 else (1.0,) for step in steps]
    origins = [1 - step for step in steps]
    return correlated(planes, taps, origins, steps, [NEAREST] * len(steps))
