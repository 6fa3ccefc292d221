"""The 1-D Gaussian filter on Dask arrays."""

import math
from functools import partial
from typing import Any

from splinewave._core.chunks import arrays
from splinewave._core.chunks.tiling import Tiling, extremes
from splinewave._core.stack import Layout
from splinewave.jit.core.memory import Array
from splinewave.smoothing.gaussian1d import REACH, _checked, _smoothed, _widths


def gaussian_filter1d(signal: Any, sigma: Any, **options: Any) -> Any:
    stand_ins = arrays.stand_in("signal", signal), arrays.stand_in("sigma", sigma)
    whole, _, flux, fill = _checked(*stand_ins, **options)
    signal, layout = arrays.lazy(signal), whole.layout
    widest = extremes(sigma, _bounds, 0, Tiling.of(signal, layout).cuts_images)[1]
    # Among gaps, what a sample gives away depends on all within its own reach.
    halo = math.ceil(REACH * widest) * (2 if flux else 1)
    # Every window then has the samples of the whole line's pyramid.
    tiling = Tiling.of(signal, layout, halo, pitch=1 << int(widest / 2).bit_length())
    maps = {"sigma": arrays.with_axes(sigma, signal.ndim)}
    return tiling.map(
        "gaussian_filter1d", partial(_window, layout, flux, fill), whole.dtype, maps=maps
    )


def _bounds(sigma: Any) -> tuple[float, float]:
    return _widths(sigma)[1:]


def _window(layout: Layout, flux: bool, fill: bool, signal: Array, sigma: Array) -> Array:
    return _smoothed(layout.take(signal, "signal"), _widths(sigma), flux, fill)
