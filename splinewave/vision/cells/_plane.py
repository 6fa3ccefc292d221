"""One image, in a form that the kernels read."""

import math
from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._core.scaling import excess, scaled
from splinewave._typing import Array
from splinewave.jit.core.modes import REFLECT

# Responses below this share of the image's range could be the tables' rounding.
_RESOLUTION = 1e-5


class Plane(NamedTuple):
    """One grey image. Every level that goes with it is in units of `unit`."""

    values: Array
    unit: float
    resolution: float  # the least response that is not rounding; infinite for a flat image
    gaps: Array | None = None  # where missing samples were filled with background

    @property
    def field(self) -> Any:
        from splinewave.jit.core import fields

        return fields.as_field(self.values, (), modes=[REFLECT] * 2)


def as_plane(values: Array, extremes: tuple[float, float] | None = None) -> Plane:
    """For a part of an image, give the `extremes` of the whole."""
    from splinewave.jit.core import fields

    values = fields.readable(values, checks.result_dtype(values.dtype))
    low, high = extremes or (float(values.min()), float(values.max()))
    exponent = excess(max(-low, high), 199)  # squares would overflow or vanish
    unit = 2.0**exponent
    values, low, high = scaled(values, -exponent), low / unit, high / unit
    precision = float(np.finfo(values.dtype).eps) if values.dtype.kind == "f" else 0.0
    resolution = max(_RESOLUTION * (high - low), 4 * precision * max(-low, high))
    return Plane(values, unit, resolution if high > low else math.inf)
