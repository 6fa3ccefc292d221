"""Filter a stack one image at a time: select a path, run it, and treat the holes."""

import itertools
import math

import numpy as np
import scipy

from splinewave._core import checks
from splinewave._core.constants.bilateral import NEAR
from splinewave._core.stack import Stack
from splinewave._typing import Array
from splinewave.smoothing.bilateral._direct import sum_self_guided, sum_singly
from splinewave.smoothing.bilateral._image import Channels, Image, Settings, Windows
from splinewave.smoothing.bilateral._selection import select_path
from splinewave.smoothing.elliptical import elliptical_filter
from splinewave.smoothing.gaussian.engine import filtered
from splinewave.smoothing.gaussian.options import Options

# A hole is summed singly unless this share of its window resembles it.
_LEAST_SHARE = 0.03


class Filter:
    """A checked call, for any data with the shape and dtype of a stack. It keeps none of them."""

    def __init__(self, stack: Stack, maps: dict[str, checks.Parameter], settings: Settings) -> None:
        self._layout = stack.layout
        self._dtype = stack.dtype
        self._stack_shape = stack.stack_shape
        self._settings = settings
        self._finest = min(stack.layout.spacing)
        steps = tuple(step / self._finest for step in stack.layout.spacing)
        axes = tuple(range(len(steps)))
        self._alone = stack.layout._replace(stacked=(), channel=None, axes=axes, spacing=steps)
        self._parameters: dict[str, float | Array] = {}
        for name, each in maps.items():
            is_uniform = each.low == each.high
            self._parameters[name] = (
                each.low if is_uniform else stack.spread(name, each.values, by_channel=False)
            )

    def __call__(self, image: Array, guide: Stack | None) -> Array:
        is_masked = np.ma.isMaskedArray(image)
        # Masks must become NaN, and long doubles may lie beyond float64.
        values = (
            self._layout.take(image).values
            if is_masked or image.itemsize > 8
            else np.asarray(image)
        )
        result = np.empty(values.shape, self._dtype)
        sources = self._layout.arrange(values)
        targets = self._layout.arrange(result)
        guides = None
        if guide is not None:
            lengths = sources.shape[len(self._stack_shape) + 1 :]
            guides = np.broadcast_to(guide.planes, (*self._stack_shape, guide.channels, *lengths))
        for index in itertools.product(*map(range, self._stack_shape)):
            steering = None if guides is None else guides[index]
            _filter_image(
                sources[index], steering, targets[index], self._windows(index), self._settings
            )
        return np.ma.MaskedArray(result, np.isnan(result)) if is_masked else result

    def _windows(self, index: tuple[int, ...]) -> Windows:
        along = self._parameter("sigma_spatial", index, self._finest)
        if "sigma_across" not in self._parameters:
            return Windows(self._alone, along)
        across = self._parameter("sigma_across", index, self._finest)
        return Windows(self._alone, along, across, self._parameter("angle", index, 1.0))

    def _parameter(self, name: str, index: tuple[int, ...], unit: float) -> float | Array:
        """Its value or its map for one image."""
        values = self._parameters[name]
        if not isinstance(values, np.ndarray):
            return values / unit
        scaled: Array = np.divide(values[index][0], np.float64(unit), dtype=float)
        return scaled.astype(self._settings.dtype, order="C")


def _filter_image(
    values: Array, guide: Array | None, target: Array, windows: Windows, settings: Settings
) -> None:
    """Fill `target`. Arrays are (channel, *lengths), and without a guide the values steer."""
    is_rgb = guide is None and len(target) == 3 and target.strides[0] == target.itemsize
    own = Channels(values, settings, interleave=is_rgb)
    if own.has_infinity:
        checks.samples("image", values, min_ndim=1)  # raises the usual error
    steering = own if guide is None else Channels(guide, settings)
    if own.is_empty or steering.is_empty:
        target[...] = np.nan
        return

    image = Image(own, steering, target, windows, settings)
    path = select_path(image)
    path(image)
    if image.fills_by_guide and own.has_missing:
        _refill_faint_holes(image)
    if path is not sum_self_guided:  # which writes the target itself
        image.finish()
    if own.has_missing or steering.has_missing:
        _treat_holes(target, values, values if guide is None else guide, windows, settings.fill)


def _refill_faint_holes(image: Image) -> None:
    """Redo the holes whose weights are so small that the rim of a window matters."""
    windows = image.windows
    least_share = _LEAST_SHARE * image.tolerance / image.settings.tolerance
    missing = np.isnan(image.values).any(0).reshape(image.lengths)
    unguided = np.isnan(image.guide).any(0).reshape(image.lengths)
    faint = np.asarray(missing & ~unguided)
    masses = np.where(np.isnan(image.out[0]), 0, image.masses).reshape(image.lengths)[faint]
    faint[faint] = ~(masses >= least_share * windows.at(faint).masses())
    image.out.reshape(-1, *image.lengths)[:, faint] = np.nan
    sides = [2 * radius + 1 for radius in windows.radii(NEAR)[-faint.ndim :]]
    outside = not math.isnan(image.outside[0])
    faint &= scipy.ndimage.maximum_filter(
        ~(missing | unguided), sides, mode=image.modes, cval=outside
    )
    sum_singly(image, faint)


def _treat_holes(out: Array, values: Array, guide: Array, windows: Windows, fill: bool) -> None:
    """Mark the missing pixels, or `fill` by distance alone those that have no value yet."""
    out[:, np.isnan(guide).any(0)] = np.nan
    if not fill:
        out[:, np.isnan(values).any(0)] = np.nan
        return
    layout = windows.layout._replace(
        borders=windows.layout.borders._replace(cval=complex(math.nan, math.nan))
    )
    for plane in out if np.isnan(out).any() else ():
        if windows.are_circles:
            means = elliptical_filter(
                plane,
                windows.along,
                mode=layout.borders.modes,
                cval=np.nan,
                fill=True,
                kernel="box_spline",
            )
        else:
            options = Options([(0,) * plane.ndim], fill=True)
            means = filtered(plane, layout, windows.gaussians(), options)
        np.copyto(plane, means, where=np.isnan(plane))
