"""The spatial kernels of one image or volume."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._core.constants.gaussian import LEAST_OBLIQUE, LEAST_SHARE
from splinewave._core.stack import Layout
from splinewave._typing import Array
from splinewave.smoothing._matrices import checked_angle
from splinewave.smoothing.gaussian import kernels

# The halvings of a Gaussian at one sigma.
HALVINGS = 0.5 / math.log(2)
_LEAST_VARIANCE = 1e-9


class Windows(NamedTuple):
    """Each parameter is a float or a map. Lengths are in the finest step, which is 1."""

    layout: Layout  # of an array that has only the spatial axes
    along: Any
    across: Any = None  # None if the windows are round
    angle: Any = 0.0

    @property
    def is_plain(self) -> bool:
        """Whether they are circles on square pixels."""
        return self.across is None and self.layout.spacing == (1, 1)

    @property
    def is_shared(self) -> bool:
        return not any(map(np.ndim, self[1:]))

    @property
    def widest(self) -> float:
        return float(max(np.max(self.along), np.max(self.across) if self.across is not None else 0))

    def at(self, index: Any) -> "Windows":
        return Windows(self.layout, *(each[index] if np.ndim(each) else each for each in self[1:]))

    def gaussians(self) -> kernels.Gaussians:
        spacing = self.layout.spacing
        if self.across is None:
            return kernels.along_axes(spacing, ["sigma"] * len(spacing), sigma=self.along)
        return kernels.ellipses(spacing, self.angle, sigma=self.along, sigma_across=self.across)

    def forms(self) -> Array:
        """As rows: the halvings per square plane, row and column, and the columns' slope.

        A column is counted from the middle of its row, which moves by the slope with each row.
        """
        *deep, down, right = self.layout.spacing
        along = np.square(self.along)
        zz = along / deep[0] ** 2 if deep else 0 * along
        yy, xx, slope = along / down**2, along / right**2, 0 * along
        if self.across is not None:
            across, sine, cosine = np.square(self.across), np.sin(self.angle), np.cos(self.angle)
            yy = (along * sine**2 + across * cosine**2) / down**2
            xx = (along * cosine**2 + across * sine**2) / right**2
            yx = (along - across) * sine * cosine / (down * right)
            determinant, trace = along * across / (down * right) ** 2, yy + xx
            # As in the linear filters, a thin kernel widens as it turns off the axes and diagonals.
            root = np.sqrt(np.square((yy - xx) / 2) + yx * yx)
            off_diagonal = np.square((yy - xx) / 2) / (root + abs(yx) + 1e-30)
            drift = np.minimum(np.minimum(abs(yx), off_diagonal), LEAST_OBLIQUE)
            least = determinant / (trace / 2 + root + 1e-30)
            more = np.maximum(np.maximum(drift, LEAST_SHARE * trace) - least, 0)
            yy = yy + more + 1e-30
            narrow = (determinant + more * (trace + more)) / yy
            xx, slope = (
                np.where(yy > _LEAST_VARIANCE, narrow, xx),
                np.where(yy > _LEAST_VARIANCE, yx / yy, 0),
            )
        rates = (HALVINGS / np.maximum(each, _LEAST_VARIANCE) for each in (zz, yy, xx))
        return np.array(np.broadcast_arrays(*rates, slope))

    def masses(self) -> Any:
        """About the sum of each window's weights."""
        widths = [self.along] * 3 if self.across is None else [self.along, self.across]
        sides = zip(widths, sorted(self.layout.spacing), strict=False)
        return math.prod(
            np.maximum(math.sqrt(2 * math.pi) / step * width, 1) for width, step in sides
        )

    def radii(self, deviations: float) -> tuple[int, int, int]:
        """Bounds on the planes, rows and columns within so many sigmas."""
        widest = math.hypot(
            self.widest, 0 if self.across is None else LEAST_OBLIQUE**0.5 * max(self.layout.spacing)
        )
        radii = [int(deviations * widest / step * (1 + 1e-5)) for step in self.layout.spacing]
        planes, rows, columns = (0, *radii)[-3:]
        return planes, rows, columns


def checked(
    spacing: tuple[float, ...], sigma_spatial: Any, sigma_across: Any, angle: Any
) -> dict[str, checks.Parameter]:
    """The parameters by name, in the order of `Windows`."""
    limit = kernels.MAX_THIN_SIGMA * min(spacing)
    maps = {"sigma_spatial": checks.parameter("sigma_spatial", sigma_spatial, low=0, high=limit)}
    turn = checked_angle(angle)
    if len(spacing) == 3 and (sigma_across is not None or turn.low or turn.high):
        raise ValueError("sigma_across and angle need two axes, got three; leave them out")
    if sigma_across is not None:
        maps["sigma_across"] = checks.parameter("sigma_across", sigma_across, low=0, high=limit)
    return maps | {"angle": turn}


@functools.lru_cache(8)
def nearest_first(
    form: tuple[float, ...], radii: tuple[int, ...], cut: float
) -> tuple[Array, Array]:
    """The (plane, row, column) offsets of one window, and their halvings."""
    z, y, x = np.ogrid[tuple(slice(-radius, radius + 1) for radius in radii)]
    halvings = form[0] * z**2 + form[1] * y**2 + form[2] * (x - form[3] * y) ** 2
    inside = halvings <= cut
    order = np.argsort(halvings[inside], kind="stable")
    return np.argwhere(inside)[order] - radii, halvings[inside][order]
