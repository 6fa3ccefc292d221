"""Take a public function's arguments, and run it in memory or by chunks."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._core.stack import ANY, Stack, take
from splinewave.smoothing.gaussian import _kernels

# In place of an order: a second or a first derivative along each axis in turn.
LAPLACIAN, GRADIENT = object(), object()
# The axes that a map has for each sample, by its name.
TRAILING = {"direction": 1, "covariance": 2}


class Geometry(NamedTuple):
    axes: Any
    spacing: Any
    mode: Any
    cval: Any
    channel_axis: Any


class Call(NamedTuple):
    """A checked call. Its maps may still be Dask arrays, and `stack` then describes a stand-in."""

    image: Any
    stack: Stack
    maps: dict[str, Any]
    describe: Callable[..., _kernels.Gaussians]  # checks the maps, by name
    options: _kernels.Options

    def run(self) -> Any:
        if any(map(checks.is_lazy, (self.image, *self.maps.values()))):
            from splinewave.smoothing.gaussian._chunked import by_windows

            return by_windows(self)
        kernels = self.describe(**self.maps)

        from splinewave.smoothing.gaussian._smoothing import smoothed

        return smoothed(self.stack, kernels, self.options)


def along_axes(image: Any, sigma: Any, order: Any, geometry: Geometry, *rest: Any) -> Call:
    """The `rest` is `conserve`, `tolerance` and `fill`."""
    stack = _take(image, geometry, ANY, linear=order is not GRADIENT)
    count = len(stack.lengths)
    if order is LAPLACIAN or order is GRADIENT:
        terms = [
            tuple(row) for row in ((1 + (order is LAPLACIAN)) * np.eye(count, dtype=int)).tolist()
        ]
    else:
        terms = [_kernels.checked_orders(order, count)]
    options = _kernels.checked_options(terms, *rest)._replace(magnitude=order is GRADIENT)
    maps = _kernels.each_axis(sigma, count, stack.values.shape)
    return Call(
        image, stack, maps, partial(_kernels.along_axes, stack.layout.spacing, terms), options
    )


def oriented(image: Any, maps: dict[str, Any], count: int, geometry: Geometry, *rest: Any) -> Call:
    """Kernels of `count` axes, whose form follows from the names of their `maps`."""
    stack = _take(image, geometry, (count,), linear=True)
    describe: Any = (
        _kernels.covariances
        if "covariance" in maps
        else _kernels.ellipses
        if count == 2
        else _kernels.ellipsoids
    )
    options = _kernels.checked_options([(0,) * count], *rest)
    return Call(image, stack, maps, partial(describe, stack.layout.spacing), options)


def _take(image: Any, geometry: Geometry, counts: Any, *, linear: bool) -> Stack:
    if checks.is_lazy(image):
        from splinewave._core.chunks.arrays import stand_in

        image = stand_in("image", image)
    return take("image", image, **geometry._asdict(), counts=counts, linear=linear, survey=False)
