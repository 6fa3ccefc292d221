"""The public bilateral filter: its arguments, and how far it reaches."""

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import Mode
from splinewave._core.chunks.windows import any_lazy, extremes, is_cut, map_windows, stand_in
from splinewave._core.constants.bilateral import FARTHEST
from splinewave._core.matching import (
    DIFFERENCE,
    GREY_MAP,
    GREY_WIDTHS,
    GUIDE,
    SPACING,
    VALUE,
    matched,
)
from splinewave._core.plans import planned
from splinewave._core.stack import Layout, Stack, take
from splinewave._typing import Array
from splinewave.smoothing.bilateral._image import LEAST_GRID_SIGMA, Settings, reach_in_sigmas
from splinewave.smoothing.gaussian.kernels import MAX_THIN_SIGMA
from splinewave.smoothing.matrices import checked_angle

if TYPE_CHECKING:
    from splinewave.smoothing.bilateral._engine import Filter

_METHODS = ("auto", "direct", "grid", "raised_cosine")
# A raised cosine of this degree has about 6000 terms that matter.
_HIGHEST_DEGREE = 10**6
# Filling by distance alone reaches at most so many sigmas, and two samples.
_FILLING_REACH = 6

Maps = dict[str, checks.Parameter]


class _Arguments(NamedTuple):
    """Those of `bilateral_filter` besides the image and the guide, unchecked."""

    sigma_spatial: ArrayLike
    sigma_across: ArrayLike | None
    angle: ArrayLike
    sigma_range: float
    tolerance: float
    method: str
    degree: int | None
    fill: bool
    guide_channel_axis: int | None
    channel_axis: int | None
    axes: Sequence[int] | None
    spacing: ArrayLike | None
    mode: Mode
    cval: float


class _Call(NamedTuple):
    """A checked call. Stand-ins take the place of any Dask arrays."""

    stack: Stack
    guide: Stack | None
    maps: Maps
    settings: Settings


@matched(
    "image",
    result=VALUE,
    sigma_spatial=GREY_WIDTHS,
    sigma_across=GREY_WIDTHS,
    angle=GREY_MAP,
    spacing=SPACING,
    sigma_range=DIFFERENCE,
    guide=GUIDE,
    cval=VALUE,
)
def bilateral_filter(
    image: ArrayLike,
    sigma_spatial: ArrayLike,
    sigma_range: float,
    *,
    guide: ArrayLike | None = None,
    tolerance: float = 0.01,
    method: str = "auto",
    degree: int | None = None,
    mode: Mode = "reflect",
    cval: float = 0.0,
    channel_axis: int | None = None,
    guide_channel_axis: int | None = None,
    fill: bool = False,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    sigma_across: ArrayLike | None = None,
    angle: ArrayLike = 0.0,
) -> Array:
    """Smooth while keeping edges, at a cost that does not grow with the spatial width.

    Each pixel becomes the mean of its neighbours, weighted by a Gaussian of their distance and a
    Gaussian of their difference in `guide`. The result stays within each channel's range. A Dask
    array gives a lazy one with the same chunks.

    Parameters
    ----------
    image : array of shape (..., rows, columns)
        Real. Leading axes are a stack. A pixel that is NaN or masked in any channel of the image or
        the guide is missing, and gets zero weight.
    sigma_spatial : float or array
        Standard deviation in pixels, from 0 (no smoothing) to 1024. An array broadcasts to the
        image without its channels, and sets the width of the output pixel at the same place.
    sigma_range : float
        Standard deviation of the differences, above 0, in the guide's units. With channels, the
        difference is their Euclidean distance.
    guide : array, optional
        The image whose edges to keep; by default `image`. Without its channels, it broadcasts to
        the image without its own.
    tolerance : float
        From 0 to 0.1. The rms error against the exact filter stays below about `tolerance` times
        `sigma_range`, or with a guide times the image's range. It sets the number of terms and the
        reach of the kernels; 0 is exact to rounding.
    method : {"auto", "direct", "grid", "raised_cosine"}
        "direct" sums each window, at a cost proportional to its area. "grid" expands the range
        kernel, and filters each term on a coarse grid. "auto" takes the one expected to be faster,
        or splits a map of widths. "raised_cosine" is the grid with the published range
        kernel ``cos(s / (sigma_range sqrt(degree))) ** degree``, for round windows on square
        pixels and a guide of one channel.
    degree : int, optional
        Of the raised cosine, at least `raised_cosine_degree`. The default is also high enough to
        come within `tolerance` of the Gaussian.
    mode : {"reflect", "mirror", "nearest", "wrap", "constant"}, or one for each axis
        How image and guide continue past the border, as in `scipy.ndimage`.
    cval : float
        The value of both outside with ``mode="constant"``. NaN gives the outside zero weight.
    channel_axis : int, optional
        The axis of the image's colours or channels, if there is one.
    guide_channel_axis : int, optional
        The same for `guide`. The default is `channel_axis` if both have as many axes, else none.
    fill : bool
        Give a missing pixel the mean of its valid neighbours, if it has any: weighted as usual
        where the guide is known and data lie within 4 sigma, and by distance alone elsewhere.
    axes : two or three ints, optional
        The axes of an image or a volume. Default: the last two besides `channel_axis`.
    spacing : float or sequence of float, optional
        The distance between samples along `axes`. Widths and angles then belong to physical space.
    sigma_across, angle : float or array, optional
        For images: `sigma_spatial` is then the width along `angle`, as in `elliptical_filter`.

    Returns
    -------
    smoothed : array shaped like `image`
        float32 for float32, float16, bools and integers up to 16 bits, otherwise float64; masked
        if `image` is.

    Notes
    -----
    On the grid, the cost grows with the guide's range over `sigma_range`. With round windows on
    square pixels that has a bound for one channel, and colours that would need over 1024 terms are
    summed directly.

    - `sigma_spatial`: 0 to 1024. The cost rises once the kernel nears the image's size.
    - One guide channel: The cost stops growing at a range of a few hundred `sigma_range`. Beyond
      four million, windows are summed directly, so mark no-data values as NaN.
    - Several guide channels: Windows are summed directly where the colours need over 1024 terms, as
      an 8-bit photograph does below a `sigma_range` of about 10, or at a `tolerance` under 8e-4 in
      float32. The cost then grows with the width.
    - Maps of widths: The cost grows with the logarithm of the widest over the narrowest, and is
      lower for smooth maps.
    - Ellipses, unequal spacing in images, and volumes with maps or several guide channels: Each
      term of the range kernel costs a Gaussian filter for each channel, and one more. Direct sums
      are therefore faster up to large widths.
    - Memory: Copies of the image and the guide, and a few tiles for each thread. A tile has a
      margin of about 5 sigma, which makes 0.5 to 1 GB at the widest. A colour guide holds all its
      terms for a tile, in at most about 30 MB.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 9.2.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> step = np.repeat([[0.0, 100.0]], 32, 1) + np.random.default_rng(0).normal(0, 2, (64, 64))
    >>> sw.bilateral_filter(step, 8, 15)[32, 30:34].round(0) + 0
    array([  0.,   0., 100., 100.])
    """
    given = _Arguments(
        sigma_spatial,
        sigma_across,
        angle,
        sigma_range,
        tolerance,
        method,
        degree,
        fill,
        guide_channel_axis,
        channel_axis,
        axes,
        spacing,
        mode,
        cval,
    )
    if any_lazy(image, guide, sigma_spatial, sigma_across, angle):
        return _by_windows(image, guide, given)
    values = checks.in_memory("image", image)
    if guide is None:
        return _planned_filter(values, *given)(values, None)
    call = _checked(values, guide, given)
    return _filter_for(call)(values, call.guide)


@matched("largest_difference", sigma_range=DIFFERENCE)
def raised_cosine_degree(largest_difference: float, sigma_range: float) -> int:
    """The least degree at which the raised cosine is positive and falls up to `largest_difference`.

    The kernel is ``cos(s / (sigma_range sqrt(degree))) ** degree``, and this is ``ceil((2
    largest_difference / (pi sigma_range)) ** 2)``. It is the least `degree` that `bilateral_filter`
    takes, and its cost is that of the formula.

    Parameters
    ----------
    largest_difference : float
        The guide's largest value less its smallest; at least 0.
    sigma_range : float
        As in `bilateral_filter`: above 0, in the same units.

    Returns
    -------
    degree : int
        At least 1.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 9.2.2.

    Examples
    --------
    >>> import splinewave as sw
    >>> [sw.raised_cosine_degree(255, sigma) for sigma in (80, 50, 40, 10)]
    [5, 11, 17, 264]
    """
    span = checks.number("largest_difference", largest_difference, low=0, high=math.inf)
    ratio = 2 / math.pi * span / checks.positive("sigma_range", sigma_range)
    if ratio > 1e150:
        raise ValueError(f"sigma_range={sigma_range:g} is too narrow for differences of {span:g}")
    return max(math.ceil(ratio**2), 1)


@planned
def _planned_filter(image: Array, *arguments: object) -> "Filter":
    """For an image that guides itself. Like calls are checked only once."""
    return _filter_for(_checked(image, None, _Arguments._make(arguments)))


def _filter_for(call: _Call) -> "Filter":
    from splinewave.smoothing.bilateral._engine import Filter

    return Filter(call.stack, call.maps, call.settings)


def _by_windows(image: ArrayLike, guide: ArrayLike | None, given: _Arguments) -> Array:
    stack, steering, checked, settings = _checked(image, guide, given)
    layout = stack.layout
    maps = {name: getattr(given, name) for name in checked}
    widest = max(
        extremes(maps[name], partial(_bounds, name, layout.spacing), 0, is_cut(image, layout))[1]
        for name in maps.keys() - {"angle"}
    )
    sigmas = reach_in_sigmas(settings.tolerance)
    if settings.fill:
        sigmas = _FILLING_REACH + (sigmas if guide is None else FARTHEST)
    extra = 3 if settings.fill else 1
    reach = [math.ceil(sigmas * (widest / step + 0.25)) + extra for step in layout.spacing]
    if guide is not None and steering is not None:
        maps["guide"] = _channels_last(guide, steering)
    return map_windows(
        "bilateral_filter",
        partial(_filter_window, settings),
        image,
        stack,
        reach,
        maps=maps,
        trailing={"guide": 1},
        joins_channels=True,
    )


def _bounds(name: str, spacing: Sequence[float], sigma: Array) -> tuple[float, float]:
    checked = _checked_width(name, sigma, spacing)
    return checked.low, checked.high


def _channels_last(guide: ArrayLike, checked: Stack) -> Array:
    """A guide need not have as many channels as the image, so they travel as a further axis."""
    values = cast(Array, guide) if checks.is_lazy(guide) else checks.in_memory("guide", guide)
    if checked.layout.channel is None:
        return np.expand_dims(values, -1)
    return np.moveaxis(values, checked.layout.channel - checked.values.ndim, -1)


def _filter_window(
    settings: Settings, image: Array, layout: Layout, guide: Array | None = None, **maps: Array
) -> Array:
    """Check the values for which stand-ins stood, and filter one window."""
    stack = layout.take(image)
    channel = () if layout.channel is None else layout.channel
    steering = None if guide is None else _checked_guide(guide.squeeze(channel), -1, stack)
    grey = {name: each.squeeze(channel) for name, each in maps.items()}
    checked = _checked_maps(
        layout.spacing, grey["sigma_spatial"], grey.get("sigma_across"), grey["angle"]
    )
    _check_method(settings.method, None, checked, layout.spacing, (steering or stack).channels)
    return _filter_for(_Call(stack, steering, checked, settings))(image, steering)


def _checked(image: ArrayLike, guide: ArrayLike | None, given: _Arguments) -> _Call:
    """Check all but the image's values, which the engine reads anyway."""
    stack = take(
        "image",
        stand_in("image", image),
        axes=given.axes,
        channel_axis=given.channel_axis,
        spacing=given.spacing,
        mode=given.mode,
        cval=given.cval,
        counts=(2, 3),
        survey=False,
    )
    spacing = stack.layout.spacing
    steering = _checked_guide(stand_in("guide", guide), given.guide_channel_axis, stack)
    maps = _checked_maps(
        spacing,
        stand_in("sigma_spatial", given.sigma_spatial, min(spacing)),
        stand_in("sigma_across", given.sigma_across, min(spacing)),
        stand_in("angle", given.angle),
    )
    settings = _checked_settings(stack, steering or stack, maps, given)
    if steering is not None:
        _check_guide_shape(steering, stack)
    for name, each in maps.items():
        if each.values.ndim:
            stack.spread(name, each.values, by_channel=False)
    return _Call(stack, steering, maps, settings)


def _checked_width(name: str, sigma: ArrayLike, spacing: Sequence[float]) -> checks.Parameter:
    return checks.parameter(name, sigma, low=0, high=MAX_THIN_SIGMA * min(spacing))


def _checked_maps(
    spacing: Sequence[float],
    sigma_spatial: ArrayLike,
    sigma_across: ArrayLike | None,
    angle: ArrayLike,
) -> Maps:
    maps = {"sigma_spatial": _checked_width("sigma_spatial", sigma_spatial, spacing)}
    turn = checked_angle(angle)
    if len(spacing) == 3 and (sigma_across is not None or turn.low or turn.high):
        raise ValueError("sigma_across and angle need two axes, got three; leave them out")
    if sigma_across is not None:
        maps["sigma_across"] = _checked_width("sigma_across", sigma_across, spacing)
    return maps | {"angle": turn}


def _checked_settings(stack: Stack, guide: Stack, maps: Maps, given: _Arguments) -> Settings:
    sigma_range = checks.positive("sigma_range", given.sigma_range)
    dtype = np.result_type(stack.dtype, guide.dtype)
    tolerance = checks.number("tolerance", given.tolerance, low=0, high=0.1)
    tolerance = max(tolerance, float(np.finfo(dtype).eps))
    _check_method(given.method, given.degree, maps, stack.layout.spacing, guide.channels)
    modes, cval = stack.layout.borders
    outside = cval.real if "constant" in modes else math.nan
    degree = None
    if given.method == "raised_cosine":
        degree = partial(_degree, given.degree, sigma_range, tolerance)
    fill = checks.flag("fill", given.fill)
    return Settings(sigma_range, tolerance, given.method, degree, outside, dtype, fill)


def _checked_guide(guide: ArrayLike | None, axis: int | None, image: Stack) -> Stack | None:
    if guide is None:
        if axis is not None:
            raise ValueError(
                f"guide_channel_axis={axis!r} needs a guide; did you mean channel_axis?"
            )
        return None
    values = checks.numeric("guide", guide)
    count = len(image.lengths)
    if axis is not None and values.ndim <= count:
        raise ValueError(
            f"guide_channel_axis={axis!r} needs a guide with {count + 1} axes, got shape "
            f"{values.shape}"
        )
    if axis is not None:
        axis = checks.axis("guide_channel_axis", axis, values.ndim)
    elif values.ndim == image.values.ndim:
        axis = image.layout.channel
    # Without channels, the guide's axes pair with the image's from the last.
    theirs = [n for n in range(image.values.ndim) if n != image.layout.channel]
    own = [n for n in range(values.ndim) if n != axis]
    places = [theirs.index(each) - len(theirs) for each in image.layout.axes]
    if (lacking := -min(places) - len(own)) > 0 and len(own) >= 2:
        values = values[(None,) * lacking]
        own = [*range(lacking), *(n + lacking for n in own)]
        axis = None if axis is None else axis + lacking
    axes = [own[place] for place in places] if len(own) >= 2 else None
    return take("guide", values, channel_axis=axis, axes=axes, counts=(count,))


def _check_guide_shape(guide: Stack, image: Stack) -> None:
    try:
        np.broadcast_to(guide.planes, (*image.stack_shape, guide.channels, *image.lengths))
    except ValueError:
        raise ValueError(
            f"guide has shape {guide.values.shape}, which does not match the image's "
            f"{image.values.shape}; they may differ in their channels, named by channel_axis and "
            "guide_channel_axis"
        ) from None


def _check_method(
    method: str, degree: int | None, maps: Maps, spacing: Sequence[float], guide_channels: int
) -> None:
    is_circular = len(spacing) == 2 and spacing[0] == spacing[1] and "sigma_across" not in maps
    narrowest = maps["sigma_spatial"].low / spacing[0]
    checks.choice("method", method, _METHODS)
    if degree is not None:
        checks.integer("degree", degree, low=1, high=_HIGHEST_DEGREE)
        if method != "raised_cosine":
            raise ValueError(f"degree={degree} needs method='raised_cosine', got {method!r}")
    if method == "raised_cosine" and not is_circular:
        raise ValueError(
            "method='raised_cosine' needs two axes with equal spacing, and no sigma_across; "
            "use method='auto'"
        )
    if method in ("grid", "raised_cosine") and is_circular and narrowest < LEAST_GRID_SIGMA:
        raise ValueError(
            f"method={method!r} needs sigma_spatial of at least {LEAST_GRID_SIGMA}, "
            f"got {narrowest:g}; use method='auto'"
        )
    if method == "raised_cosine" and guide_channels > 1:
        raise ValueError(
            f"method='raised_cosine' needs a guide of one channel, got {guide_channels}; pass a "
            "grey guide, or use method='auto'"
        )


def _degree(given: int | None, sigma_range: float, tolerance: float, half_span: float) -> int:
    span = 2 * half_span
    if math.isinf(span) and sigma_range > 1:
        least = raised_cosine_degree(half_span, sigma_range / 2)
    else:
        least = raised_cosine_degree(span, sigma_range)
    # The raised cosine is at most 0.19 / degree from the Gaussian.
    degree = max(least, math.ceil(0.19 / tolerance)) if given is None else int(given)
    if not least <= degree <= _HIGHEST_DEGREE:
        raise ValueError(
            f"differences up to {span:g} with sigma_range={sigma_range:g} need a raised cosine of "
            f"degree {max(least, degree)}, and {min(degree, _HIGHEST_DEGREE)} is "
            f"{'given' if given else 'the limit'}; raise degree, sigma_range or tolerance, or use "
            "method='auto'"
        )
    return degree
