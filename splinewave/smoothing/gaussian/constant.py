"""Planned filters of one round width, for features that run many on data that they have checked."""

import functools

import numpy as np

from splinewave._core import checks
from splinewave._core.stack import Layout, Stack
from splinewave._typing import Array, DType
from splinewave.smoothing.gaussian._problem import Problem
from splinewave.smoothing.gaussian.engine import Filter
from splinewave.smoothing.gaussian.kernels import Gaussians, along_axes
from splinewave.smoothing.gaussian.options import Options


def filter_into(values: Array, layout: Layout, sigma: float, options: Options, out: Array) -> Array:
    """`out` has the dtype that the values give, and is returned. The `options` are hashable."""
    return _planned(values.shape, values.dtype, layout, sigma, options)(values, out)


def reach_of(stack: Stack, sigma: float, options: Options) -> list[int]:
    """The farthest sample that can matter, along each of the layout's axes."""
    problem = Problem(stack, _round(stack.layout, sigma), options, stack.dtype)
    reaches = problem.upright.reach()
    return [min(reaches[axis], stack.values.shape[axis]) for axis in stack.layout.axes]


@functools.lru_cache(512)
def _planned(
    shape: tuple[int, ...], dtype: DType, layout: Layout, sigma: float, options: Options
) -> Filter:
    stand_in = np.broadcast_to(np.zeros((), dtype), shape)
    samples = checks.samples("image", stand_in, min_ndim=1, survey=False)
    return Filter(Stack(**vars(samples), layout=layout), _round(layout, sigma), options)


def _round(layout: Layout, sigma: float) -> Gaussians:
    return along_axes(layout.spacing, ["sigma"] * len(layout.axes), sigma=sigma)
