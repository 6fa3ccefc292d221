"""A filter as its methods take it: by the array's axes, in samples, with a precision."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from splinewave._core.stack import Stack
from splinewave._typing import Array, DType
from splinewave.jit.core.modes import CONSTANT
from splinewave.smoothing.gaussian._separable import Upright
from splinewave.smoothing.gaussian.kernels import Bulk, Gaussians, within_limits
from splinewave.smoothing.gaussian.options import Options
from splinewave.smoothing.gaussian.taps import Extent, share_inside

# The default tolerances, without and with a derivative.
_CONSTANT, _VARYING, _IN_VOLUMES = (2e-4, 1e-5), (5e-3, 1e-3), (7e-3, 2e-3)
# A constant filter that is part of a larger one has at most this tolerance.
PART_TOLERANCE = _CONSTANT[0]
# Below these tolerances, above this width or above this order, float32 loses too many digits.
_SINGLE_CONSTANT, _SINGLE_VARYING, _SINGLE_WIDTH, _SINGLE_ORDER = 1e-5, 1e-4, 300, 2
# Spacings within this many binary digits of 1 are folded into the taps of a derivative.
_ORDINARY_BITS = 30
# In samples. A window on a longer axis, with the halo of a wider kernel, is longer too.
_VAST_SIGMA, _LONG_AXIS = 4096, 16384


class Varying(NamedTuple):
    """An axis along which no one upright kernel serves all samples."""

    axis: int
    extent: Extent
    step: float  # the signed spacing
    widest: float  # in samples
    core: slice
    name: str = ""  # of the map that gives its width, if the kernels are upright
    bulk: Bulk | None = None  # of that map, if it is a profile


class Problem:
    """For real data. The result needs at least the precision of `dtype`."""

    def __init__(self, stack: Stack, kernels: Gaussians, options: Options, dtype: DType) -> None:
        layout = self._layout = stack.layout
        self._ndim = stack.values.ndim
        kernels = within_limits(kernels, layout.spacing)
        shared, names, self.matrix, profiles = kernels.structure
        self.form = "axes" if names else kernels.form
        self.order = sum(options.terms[0])
        extents = _extents(stack)
        if names and not self.order:
            shared = tuple(map(_unless_vast, shared, stack.lengths))
        self.varying = [
            Varying(
                axis,
                extents[axis],
                layout.signed_spacing[n],
                kernels.widest[n],
                options.core[n] if options.core else slice(0, None),
                *((names[n], dict(profiles).get(names[n])) if names else ()),
            )
            for n, axis in enumerate(layout.axes)
            if shared[n] is None
        ]
        self.maps: dict[str, Array] = {
            name: layout.in_given_order(stack.spread(name, each.values))
            for name, each in kernels.maps.items()
            if each.values.ndim or self.varying
        }
        self.share_inside = share_inside(self._by_axis(kernels.widest, 0.0), extents)

        count = len(self.varying)
        defaults = _IN_VOLUMES if count > 2 else _VARYING if count else _CONSTANT
        self.tolerance = options.tolerance or defaults[self.order > 0]
        bits = max(abs(math.log2(step)) for step in layout.spacing) * max(self.order, 1)
        unit = min(layout.spacing) if bits > _ORDINARY_BITS else 1.0
        # What the sums must still be multiplied by.
        with np.errstate(over="ignore", under="ignore"):
            self.gain = float(options.gain * np.float64(unit) ** -self.order)
        is_single = unit == 1 and self._suits_float32(max(kernels.widest), extents)
        self.dtype = dtype if is_single else np.dtype(np.float64)
        # The derivatives, and the widths that do not vary.
        self.upright = Upright(
            self._by_axis((sigma or 0.0 for sigma in shared), 0.0),
            extents,
            self._by_axis((step / unit for step in layout.signed_spacing), 1.0),
            tuple(self._by_axis(term, 0) for term in options.terms),
            options.combination,
            self.tolerance,
            self.dtype,
            sensitivities=options.sensitivities,
        )

    def constant_part(self) -> tuple[Upright, float]:
        """The smoothing along the axes that do not vary, and the tolerance that it leaves."""
        if not any(self.upright.sigmas):
            return self.upright, self.tolerance
        tolerance = min(self.tolerance / 2, PART_TOLERANCE)
        return self.upright._replace(tolerance=tolerance), self.tolerance - tolerance

    def _suits_float32(self, widest: float, extents: Iterable[Extent]) -> bool:
        least = _SINGLE_VARYING if self.varying else _SINGLE_CONSTANT
        if self.tolerance < least or self.order > _SINGLE_ORDER:
            return False
        # The tolerance of a varying mean has room for the rounding of long sums.
        has_room = self.varying and not self.order and not any(each.is_open for each in extents)
        return bool(widest <= _SINGLE_WIDTH or has_room)

    def _by_axis(self, entries: Iterable[Any], default: Any) -> tuple[Any, ...]:
        """From an entry for each filtered axis, one for each axis of the array."""
        given = dict(zip(self._layout.axes, entries, strict=True))
        return tuple(given.get(axis, default) for axis in range(self._ndim))


def _unless_vast(sigma: float | None, length: int) -> float | None:
    """Treated as a map, a vast width gets a pyramid in place of bands as long as its kernel."""
    return None if (sigma or 0) > _VAST_SIGMA and length > _LONG_AXIS else sigma


def _extents(stack: Stack) -> tuple[Extent, ...]:
    layout = stack.layout
    shape = stack.values.shape
    extents = [Extent(length, CONSTANT) for length in shape]
    is_open = math.isnan(layout.borders.cval.real)
    for axis, mode, origin in zip(layout.axes, layout.borders.codes, layout.corner, strict=True):
        extents[axis] = Extent(shape[axis], mode, origin, is_open and mode == CONSTANT)
    return tuple(extents)
