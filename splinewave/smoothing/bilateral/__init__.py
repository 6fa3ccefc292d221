"""The bilateral filter: a spatial Gaussian that averages only pixels of similar value.

A Gaussian is the convolution of two that are √2 narrower, and sampling that integral about one
sigma apart changes it by under 1%. The filter uses this twice. In space, pixels are spread over a
grid with one Gaussian and read back with the other. In value, the same sum makes the range kernel a
sum of products. Its error is relative and its weights are positive, so a lone pixel is as accurate
as any other. Cosine series need about as many terms, but their absolute error can cancel a lone
pixel's whole weight.

- Terms: One in each vector lane, a block at a time.
- Blocks that few pixels touch: Pixels are sorted by block and visited singly, which bounds the cost
  of 16-bit data.
- Colour: Gaussians around landmark colours, which a pivoted Cholesky factorisation picks until the
  rest are explained (Nyström's approximation). Its errors have either sign, so pixels with very few
  like neighbours are summed directly.
- Volumes: The same grid with a third axis.
- Other windows: Terms on a lattice of the guide's values, each through the Gaussian filter.
- Holes with few like neighbours: Summed singly, relative to their largest weight, out to 9 sigma at
  most.
- A map of widths: Cubic interpolation in log(sigma) among constant widths, each filtered only where
  it is needed. The narrowest pixels are summed directly.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import Mode
from splinewave._core.chunks import by_chunks
from splinewave._core.matching import (
    DIFFERENCE,
    GREY_MAP,
    GREY_WIDTHS,
    GUIDE,
    SPACING,
    VALUE,
    matched,
)
from splinewave._core.stack import Stack, take
from splinewave._typing import Array, DType
from splinewave.smoothing.bilateral import _windows
from splinewave.smoothing.elliptical import elliptical_filter
from splinewave.smoothing.gaussian.options import Options

_METHODS = ("auto", "direct", "grid", "raised_cosine")
# A raised cosine of this degree has about 6000 terms that matter.
_HIGHEST_DEGREE = 10**6

Maps = dict[str, checks.Parameter]


class Settings(NamedTuple):
    """Checked arguments that all images of a stack share."""

    sigma_range: float
    tolerance: float
    method: str
    degree: Callable[[float], int] | None  # of any raised cosine, given half the guide's range
    outside: float  # NaN unless a mode is "constant"
    dtype: DType  # to work in
    fill: bool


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
@by_chunks("splinewave.smoothing.bilateral._chunked")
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
    geometry: Any = {"axes": axes, "spacing": spacing, "mode": mode, "cval": cval}
    stack = take("image", image, channel_axis=channel_axis, counts=(2, 3), **geometry)
    steering = _checked_guide(guide, guide_channel_axis, stack)
    maps = _windows.checked(stack.layout.spacing, sigma_spatial, sigma_across, angle)
    options = sigma_range, tolerance, method, degree, fill
    return _filtered(stack, steering, maps, _checked_settings(stack, steering, maps, *options))


def _filtered(stack: Stack, guide: Stack, maps: Maps, settings: Settings) -> Array:
    """`guide` may be `stack` itself."""
    from splinewave.smoothing.bilateral._planes import filter_planes

    result, layout = np.empty(stack.values.shape, stack.dtype), stack.layout
    values, guides, planes = stack.planes, _guide_planes(guide, stack), layout.arrange(result)
    spread = {
        name: stack.spread(name, each.values, by_channel=False) for name, each in maps.items()
    }
    finest = min(layout.spacing)
    steps = tuple(step / finest for step in layout.spacing)
    alone = layout._replace(stacked=(), channel=None, axes=tuple(range(len(steps))), spacing=steps)

    def own(name: str, index: tuple[int, ...]) -> Any:
        if name not in maps:
            return None
        unit = 1.0 if name == "angle" else finest
        if maps[name].low == maps[name].high:
            return maps[name].low / unit
        return np.divide(spread[name][index][0], np.float64(unit), dtype=float).astype(
            settings.dtype, order="C"
        )

    for index in np.ndindex(stack.stack_shape):
        windows = _windows.Windows(alone, own("sigma_spatial", index))
        if "sigma_across" in maps:
            windows = windows._replace(across=own("sigma_across", index), angle=own("angle", index))
        steer = None if guide is stack else guides[index]
        filter_planes(values[index], steer, windows, planes[index], settings)
        if stack.has_missing or guide.has_missing:
            _treat_holes(planes[index], values[index], guides[index], windows, settings.fill)
    return np.ma.MaskedArray(result, np.isnan(result)) if stack.masked else result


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


def _checked_settings(
    stack: Stack,
    guide: Stack,
    maps: Maps,
    sigma_range: float,
    tolerance: float,
    method: str,
    degree: int | None,
    fill: bool,
) -> Settings:
    sigma_range, dtype = (
        checks.positive("sigma_range", sigma_range),
        np.result_type(stack.dtype, guide.dtype),
    )
    tolerance = max(
        checks.number("tolerance", tolerance, low=0, high=0.1), float(np.finfo(dtype).eps)
    )
    _check_method(method, degree, maps, stack.layout.spacing, guide.channels)
    modes, cval = stack.layout.borders
    outside = cval.real if "constant" in modes else math.nan
    choose = partial(_degree, degree, sigma_range, tolerance) if method == "raised_cosine" else None
    return Settings(
        sigma_range, tolerance, method, choose, outside, dtype, checks.flag("fill", fill)
    )


def _checked_guide(guide: ArrayLike | None, axis: int | None, image: Stack) -> Stack:
    if guide is None:
        if axis is not None:
            raise ValueError(
                f"guide_channel_axis={axis!r} needs a guide; did you mean channel_axis?"
            )
        return image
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
        values, own = values[(None,) * lacking], [*range(lacking), *(n + lacking for n in own)]
        axis = None if axis is None else axis + lacking
    axes = [own[place] for place in places] if len(own) >= 2 else None
    return take("guide", values, channel_axis=axis, axes=axes, counts=(count,))


def _guide_planes(guide: Stack, image: Stack) -> Array:
    try:
        return np.broadcast_to(guide.planes, (*image.stack_shape, guide.channels, *image.lengths))
    except ValueError:
        raise ValueError(
            f"guide has shape {guide.values.shape}, which does not match the image's "
            f"{image.values.shape}; they may differ in their channels, named by channel_axis and "
            "guide_channel_axis"
        ) from None


def _check_method(
    method: Any, degree: Any, maps: Maps, spacing: Sequence[float], guide_channels: int
) -> None:
    is_plain = len(spacing) == 2 and spacing[0] == spacing[1] and "sigma_across" not in maps
    narrowest = maps["sigma_spatial"].low / spacing[0]
    checks.choice("method", method, _METHODS)
    if degree is not None:
        checks.integer("degree", degree, low=1, high=_HIGHEST_DEGREE)
        if method != "raised_cosine":
            raise ValueError(f"degree={degree} needs method='raised_cosine', got {method!r}")
    if method == "raised_cosine" and not is_plain:
        raise ValueError(
            "method='raised_cosine' needs two axes with equal spacing, and no sigma_across; "
            "use method='auto'"
        )
    if method in ("grid", "raised_cosine") and is_plain and narrowest < 0.5:
        raise ValueError(
            f"method={method!r} needs sigma_spatial of at least 0.5, got {narrowest:g}; "
            "use method='auto'"
        )
    if method == "raised_cosine" and guide_channels > 1:
        raise ValueError(
            f"method='raised_cosine' needs a guide of one channel, got {guide_channels}; pass a "
            "grey guide, or use method='auto'"
        )


def _degree(given: int | None, sigma_range: float, tolerance: float, half_span: float) -> int:
    span = 2 * half_span
    halved = math.isinf(span) and sigma_range > 1
    least = raised_cosine_degree(*((half_span, sigma_range / 2) if halved else (span, sigma_range)))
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


def _treat_holes(
    out: Array, values: Array, guide: Array, windows: _windows.Windows, fill: bool
) -> None:
    from splinewave.smoothing.gaussian.engine import filtered

    out[:, np.isnan(guide).any(0)] = np.nan
    if not fill:
        out[:, np.isnan(values).any(0)] = np.nan
        return
    layout = windows.layout._replace(
        borders=windows.layout.borders._replace(cval=complex(math.nan, math.nan))
    )
    for plane in out if np.isnan(out).any() else ():
        if windows.is_plain:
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
