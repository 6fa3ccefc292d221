"""One image or volume as every path sees it: its windows, its range kernel and its arrays."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from splinewave._core.constants.gaussian import LEAST_OBLIQUE, LEAST_SHARE
from splinewave._core.lazy import lazy_attribute
from splinewave._core.scaling import excess
from splinewave._core.stack import Layout
from splinewave._typing import Array, DType
from splinewave.jit.core.memory import for_kernel
from splinewave.smoothing.gaussian import kernels

# In pixels. A narrower kernel would need several grid points for each.
LEAST_GRID_SIGMA = 0.5
# Stands for a width of 0, in square pixels.
_LEAST_VARIANCE = 1e-9
# Sums of a window stay within so many bits above the data, and weights that matter below it.
_HEADROOM = 48
# Filling by a grey guide works at a tenth of the tolerance, though no finer than this. Fewer holes
# must then be summed singly.
_FILLING_TOLERANCE = 1e-3


def reach_in_sigmas(tolerance: float) -> float:
    """How many sigmas of a Gaussian matter. A sum over points pi sigma / this apart is as exact."""
    return math.sqrt(2 * math.log(2 / tolerance))


def negligible_weight(mass: float, tolerance: float) -> float:
    """A range weight that cannot move a lone pixel, even if a window of this `mass` has it."""
    return tolerance / (1 + mass)


class Settings(NamedTuple):
    """Checked arguments that all images of a stack share."""

    sigma_range: float
    tolerance: float
    method: str
    degree: Callable[[float], int] | None  # of any raised cosine, given half the guide's range
    outside: float  # NaN unless a mode is "constant"
    dtype: DType  # to work in
    fill: bool


class Windows(NamedTuple):
    """Each parameter is a float or a map. Lengths are in the finest step, which is 1."""

    layout: Layout  # of an array that has only the spatial axes
    along: float | Array
    across: float | Array | None = None  # None if the windows are round
    angle: float | Array = 0.0

    @property
    def are_circles(self) -> bool:
        """Whether they are circles on square pixels."""
        return self.across is None and self.layout.spacing == (1, 1)

    @property
    def are_shared(self) -> bool:
        """Whether all pixels have the same one."""
        return np.ndarray not in map(type, self)

    @property
    def widest(self) -> float:
        widths = self.along, 0.0 if self.across is None else self.across
        return max(float(each.max()) if isinstance(each, np.ndarray) else each for each in widths)

    def at(self, chosen: Array) -> "Windows":
        """Those of the pixels that a mask has `chosen`."""
        maps: dict[str, Any] = {
            name: each[chosen] for name, each in self._asdict().items() if type(each) is np.ndarray
        }
        return self._replace(**maps)

    def gaussians(self) -> kernels.Gaussians:
        spacing = self.layout.spacing
        if self.across is None:
            return kernels.along_axes(spacing, ["sigma"] * len(spacing), sigma=self.along)
        return kernels.ellipses(spacing, self.angle, sigma=self.along, sigma_across=self.across)

    def forms(self) -> Array:
        """As rows: the exponent per square plane, row and column, and the columns' slope.

        A column is counted from the middle of its row, which moves by the slope with each row.
        """
        *deep, down, right = self.layout.spacing
        along = np.square(self.along)
        zz = along / deep[0] ** 2 if deep else 0 * along
        yy = along / down**2
        xx = along / right**2
        slope = 0 * along
        if self.across is not None:
            across = np.square(self.across)
            sine = np.sin(self.angle)
            cosine = np.cos(self.angle)
            yy = (along * sine**2 + across * cosine**2) / down**2
            xx = (along * cosine**2 + across * sine**2) / right**2
            yx = (along - across) * sine * cosine / (down * right)
            determinant = along * across / (down * right) ** 2
            trace = yy + xx
            # As in the linear filters, a thin kernel widens as it turns off the axes and diagonals.
            root = np.sqrt(np.square((yy - xx) / 2) + yx * yx)
            off_diagonal = np.square((yy - xx) / 2) / (root + abs(yx) + 1e-30)
            drift = np.minimum(np.minimum(abs(yx), off_diagonal), LEAST_OBLIQUE)
            least = determinant / (trace / 2 + root + 1e-30)
            more = np.maximum(np.maximum(drift, LEAST_SHARE * trace) - least, 0)
            yy = yy + more + 1e-30
            narrow = (determinant + more * (trace + more)) / yy
            xx = np.where(yy > _LEAST_VARIANCE, narrow, xx)
            slope = np.where(yy > _LEAST_VARIANCE, yx / yy, 0)
        rates = (0.5 / math.log(2) / np.maximum(each, _LEAST_VARIANCE) for each in (zz, yy, xx))
        return np.array(np.broadcast_arrays(*rates, slope))

    def masses(self) -> float | Array:
        """About the sum of each window's weights."""
        widths = [self.along] * 3 if self.across is None else [self.along, self.across]
        sides = zip(widths, sorted(self.layout.spacing), strict=False)
        return math.prod(
            np.maximum(math.sqrt(2 * math.pi) / step * width, 1) for width, step in sides
        )

    def radii(self, sigmas: float) -> tuple[int, int, int]:
        """Bounds on the planes, rows and columns within so many sigmas."""
        widest = math.hypot(
            self.widest, 0 if self.across is None else LEAST_OBLIQUE**0.5 * max(self.layout.spacing)
        )
        radii = [int(sigmas * widest / step * (1 + 1e-5)) for step in self.layout.spacing]
        planes, rows, columns = (0, *radii)[-3:]
        return planes, rows, columns


class Channels:
    """The channels of an image or of its guide, and their extremes.

    Kernels see them times `scale`, a power of two that keeps their sums finite.
    """

    def __init__(self, given: Array, settings: Settings, *, interleave: bool = False) -> None:
        """`given` is (channel, *lengths). `samples` has the channels last if they `interleave`."""
        self.dtype = settings.dtype
        self.count = len(given)
        self.is_interleaved = interleave
        ordered = given.transpose(*range(1, given.ndim), 0) if interleave else given
        self.samples = for_kernel(ordered, np.uint8 if given.dtype == np.uint8 else self.dtype)

        ends = self._extremes(np.minimum, np.maximum)
        self.has_missing = any(map(math.isnan, ends[0].tolist()))
        if self.has_missing:
            ends = self._extremes(np.fmin, np.fmax)
        if not math.isnan(settings.outside):
            ends[0] = np.fmin(ends[0], settings.outside)
            ends[1] = np.fmax(ends[1], settings.outside)
        values = ends.ravel().tolist()
        self.is_empty = any(map(math.isnan, values))
        self.has_infinity = any(map(math.isinf, values))
        self.scale = 2.0 ** -excess(max(map(abs, values)), np.finfo(self.dtype).maxexp - _HEADROOM)
        # Extremes times `scale`, the outside included. `ends` has a column for each channel.
        self.ends = ends if self.scale == 1 else ends * self.scale
        self.low = min(values) * self.scale
        self.high = max(values) * self.scale

    def _extremes(self, least: np.ufunc, greatest: np.ufunc) -> Array:
        ends = np.empty((2, self.count), self.dtype)
        for row, extreme in enumerate((least, greatest)):
            lines = self.samples
            if self.is_interleaved:
                # NumPy is slow along a short axis, so whole rows are compared first.
                rows = lines.reshape(-1, lines.shape[-2] * self.count)
                lines = extreme.reduce(rows).reshape(-1, self.count).T.copy()
            ends[row] = extreme.reduce(lines.reshape(self.count, -1), 1)
        return ends

    @lazy_attribute
    def planes(self) -> Array:
        """Scaled floats as (channel, row, column). The planes of a volume lie below each other."""
        ordered = np.moveaxis(self.samples, -1, 0) if self.is_interleaved else self.samples
        planes = for_kernel(ordered, self.dtype).reshape(self.count, -1, ordered.shape[-1])
        return planes if self.scale == 1 else planes * self.scale


class Image:
    """One image to filter into `target`, which is (channel, *lengths).

    `values`, `guide` and `out` are contiguous (channel, row, column) floats. They are made when a
    path first asks for them, and `finish` brings `out` back.
    """

    def __init__(
        self, own: Channels, steering: Channels, target: Array, windows: Windows, settings: Settings
    ) -> None:
        """`steering` is the guide, which may be the image's `own` channels."""
        self.own = own
        self.steering = steering
        self.target = target
        self.windows = windows
        self.settings = settings
        self.dtype = settings.dtype
        self.lengths = target.shape[1:]
        self.pixels = math.prod(self.lengths)
        self.modes = windows.layout.borders.modes

        span = steering.high - steering.low
        # Of a raised cosine, or 0 for the Gaussian.
        self.degree = settings.degree(span / 2 / steering.scale) if settings.degree else 0
        # Any wider range kernel is as flat.
        sigma = min(settings.sigma_range * steering.scale, 1e9 * span) if span else 1.0
        self.sigma_range = max(sigma, 4 * float(np.finfo(self.dtype).tiny))
        self.fills_by_guide = settings.fill and steering is not own
        self.tolerance = settings.tolerance
        if self.fills_by_guide and steering.count == 1:
            self.tolerance = max(self.tolerance / 10, min(self.tolerance, _FILLING_TOLERANCE))

    @lazy_attribute
    def _offsets(self) -> Array:
        """A large offset would cost long sums their digits. Removing so near a number is exact."""
        low, high = self.own.ends
        middle = low / 2 + high / 2
        is_large = (abs(middle) >= 2 * (high - low)) & (self.own.samples.dtype != np.uint8)
        return np.where(is_large, middle, 0)

    @lazy_attribute
    def values(self) -> Array:
        planes = self.own.planes
        return planes - self._offsets[:, None, None] if self._offsets.any() else planes

    @property
    def guide(self) -> Array:
        return self.steering.planes

    @lazy_attribute
    def outside(self) -> tuple[float, ...]:
        """The value beyond the border, for each channel of `guide` and then of `values`."""
        outside = self.settings.outside
        of_guide = [outside * self.steering.scale] * self.steering.count
        return *of_guide, *(outside * self.own.scale - self._offsets)

    @property
    def _works_in_place(self) -> bool:
        return self.target.flags.c_contiguous and self.target.dtype == self.dtype

    @lazy_attribute
    def out(self) -> Array:
        out = self.target if self._works_in_place else np.empty(self.target.shape, self.dtype)
        return out.reshape(len(out), -1, self.lengths[-1])

    @lazy_attribute
    def masses(self) -> Array:
        """Roughly each pixel's sum of weights. It is empty unless filling needs them."""
        return np.zeros(self.out.shape[1:] if self.fills_by_guide else (0, 0), self.dtype)

    def finish(self) -> None:
        """Bring `out` into the data's range and unit, and into `target`."""
        out = self.out
        if self._offsets.any():
            out += self._offsets[:, None, None]
        for plane, low, high in zip(out, *self.own.ends, strict=True):
            np.clip(plane, low, high, out=plane)
        if self.own.scale != 1:
            out /= self.own.scale
        if not self._works_in_place:
            for plane, target in zip(out, self.target, strict=True):
                target[...] = plane.reshape(target.shape)
