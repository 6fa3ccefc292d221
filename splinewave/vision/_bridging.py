"""Stand-ins for missing samples, for transforms that cannot leave any out."""

import math

import numpy as np

from splinewave._typing import Array


def bridge(planes: Array) -> None:
    """Replace NaN in (image, channel, *lengths), in place, by the mean of the known neighbours.

    Samples without any take their value from planes of half the size, filled in the same way.
    """
    missing = np.isnan(planes)
    if not missing.any():
        return
    spatial = range(2, planes.ndim)
    known = np.stack([np.where(missing, 0, planes), ~missing], dtype=planes.dtype)
    near = halved = known
    for axis in spatial:
        source = np.moveaxis(near, axis + 1, 0)
        total = source.copy(order="K")
        total[1:] += source[:-1]
        total[:-1] += source[1:]
        near = np.moveaxis(total, 0, axis + 1)
    np.divide(near[0], near[1], out=planes, where=missing & (near[1] > 0))
    if not (far := near[1] == 0).any():
        return
    if math.prod(planes.shape[2:]) == 1:
        planes[far] = 0
        return
    for axis in spatial:
        halved = np.add.reduceat(halved, range(0, planes.shape[axis], 2), axis + 1)
    with np.errstate(invalid="ignore"):
        bridge(coarse := halved[0] / halved[1])
    image, channel, *position = np.nonzero(far)
    planes[far] = coarse[(image, channel, *(index // 2 for index in position))]
