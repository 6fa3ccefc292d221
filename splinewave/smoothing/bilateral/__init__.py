"""The bilateral filter: a spatial Gaussian that averages only pixels of similar value."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks
from splinewave._core.chunks import by_chunks
from splinewave.smoothing.elliptical import _parameters, elliptical_filter

Array = NDArray[Any]

_METHODS = ("auto", "direct", "grid", "raised_cosine")
# A raised cosine of this degree has about 6000 terms that matter.
_HIGHEST_DEGREE = 10**6


@by_chunks("splinewave.smoothing.elliptical._chunked")
def bilateral_filter(
    image: ArrayLike,
    sigma_spatial: ArrayLike,
    sigma_range: float,
    *,
    guide: ArrayLike | None = None,
    tolerance: float = 0.01,
    method: str = "auto",
    degree: int | None = None,
    mode: str = "reflect",
    cval: float = 0.0,
    channel_axis: int | None = None,
    guide_channel_axis: int | None = None,
    fill: bool = False,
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
        kernel ``cos(s / (sigma_range sqrt(degree))) ** degree``, for a guide of one channel.
    degree : int, optional
        Of the raised cosine, at least `raised_cosine_degree`. The default is also high enough to
        come within `tolerance` of the Gaussian.
    mode : {"reflect", "mirror", "nearest", "wrap", "constant"}
        How image and guide continue past the border, as in `scipy.ndimage`.
    cval : float
        The value of both outside with ``mode="constant"``. NaN gives the outside zero weight.
    channel_axis : int, optional
        The axis of the image's colours or channels, if there is one.
    guide_channel_axis : int, optional
        The same for `guide`. The default is `channel_axis` if both have as many axes, else none.
    fill : bool
        Give a missing pixel the mean of its valid neighbours, if it has any: weighted as usual
        where the guide is known, and by distance alone elsewhere.

    Returns
    -------
    smoothed : array shaped like `image`
        float32 for float32, float16, bools and integers up to 16 bits, otherwise float64; masked
        if `image` is.

    Notes
    -----
    On the grid, the cost grows with the guide's range over `sigma_range`, up to a bound for one
    channel. Colours that would need over 1024 terms are summed directly.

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
    options = tolerance, method, degree, mode, cval, channel_axis, guide_channel_axis, fill
    call = checked_call(image, sigma_spatial, sigma_range, guide, *options)
    samples, widths, sigma_range = call.samples, call.widths, call.sigma_range
    values, guides = _stacked(samples.values, call.channel_axis), call.guide.planes

    from splinewave.smoothing.bilateral._planes import Settings, filter_planes

    def cosine_degree(half_span: float) -> int:
        raised = method == "raised_cosine"
        return _degree(degree, half_span, sigma_range, call.tolerance) if raised else 0

    settings = Settings(
        sigma_range, call.tolerance, method, cosine_degree, call.mode, call.outside, call.dtype
    )
    result = np.empty(samples.values.shape, samples.dtype)
    planes = _stacked(result, call.channel_axis)
    for index in np.ndindex(*values.shape[:-3]):
        steer = None if guide is None else guides[index]
        width = widths.low if widths.low == widths.high else widths.values[index]
        filter_planes(values[index], steer, width, planes[index], settings)
        if samples.has_missing or call.guide.samples.has_missing:
            _treat_holes(planes[index], values[index], guides[index], width, call.mode, fill)
    return np.ma.MaskedArray(result, np.isnan(result)) if samples.masked else result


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
    ratio = 2 / math.pi * span / _range_width(sigma_range)
    if ratio > 1e150:
        raise ValueError(f"sigma_range={sigma_range:g} is too narrow for differences of {span:g}")
    return max(math.ceil(ratio**2), 1)


class _Guide(NamedTuple):
    samples: checks.Samples
    channel_axis: int | None
    planes: Array  # (..., channel, row, column), with the image's stack and lengths


class Call(NamedTuple):
    """Checked arguments."""

    samples: checks.Samples
    channel_axis: int | None
    guide: _Guide
    widths: checks.Parameter  # with the image's shape, less its channels
    sigma_range: float
    tolerance: float
    mode: str
    outside: float  # NaN unless the mode is "constant"
    dtype: np.dtype[Any]  # to work in


def checked_call(
    image: ArrayLike,
    sigma_spatial: ArrayLike,
    sigma_range: float,
    guide: ArrayLike | None,
    tolerance: float,
    method: str,
    degree: int | None,
    mode: str,
    cval: float,
    channel_axis: int | None,
    guide_channel_axis: int | None,
    fill: bool,
) -> Call:
    samples = _real_samples("image", image)
    channel_axis = checks.image_channel_axis(samples.values.shape, channel_axis)
    values = _stacked(samples.values, channel_axis)
    plane_shape = values.shape[:-3] + values.shape[-2:]
    steering = _checked_guide(guide, guide_channel_axis, samples, channel_axis, values)
    widths = _parameters.width("sigma_spatial", sigma_spatial)
    sigmas = checks.broadcast(
        "sigma_spatial", widths.values, plane_shape, "the image's shape without channels"
    )
    sigma_range = _range_width(sigma_range)
    dtype = np.result_type(samples.dtype, steering.samples.dtype)
    tolerance = checks.number("tolerance", tolerance, low=0, high=0.1)
    tolerance = max(tolerance, float(np.finfo(dtype).eps))
    _check_method(method, degree, widths.low, steering.planes.shape[-3])
    mode, outside = checks.MODES[checks.mode(mode)], checks.cval(cval, samples.dtype).real
    checks.flag("fill", fill)
    outside, widths = outside if mode == "constant" else math.nan, widths._replace(values=sigmas)
    return Call(
        samples, channel_axis, steering, widths, sigma_range, tolerance, mode, outside, dtype
    )


def _real_samples(name: str, data: ArrayLike) -> checks.Samples:
    return checks.real(name, checks.samples(name, data, min_ndim=2))


def _stacked(values: Array, channel_axis: int | None) -> Array:
    """A view of shape (..., channel, row, column)."""
    return (
        values[..., None, :, :] if channel_axis is None else np.moveaxis(values, channel_axis, -3)
    )


def _checked_guide(
    guide: ArrayLike | None,
    axis: int | None,
    image: checks.Samples,
    channel_axis: int | None,
    values: Array,
) -> _Guide:
    if guide is None:
        if axis is not None:
            raise ValueError(
                f"guide_channel_axis={axis!r} needs a guide; did you mean channel_axis?"
            )
        return _Guide(image, channel_axis, values)
    checked = _real_samples("guide", guide)
    shape = checked.values.shape
    if axis is not None and len(shape) < 3:
        raise ValueError(
            f"guide_channel_axis={axis!r} needs a guide with 3 axes, got shape {shape}"
        )
    if axis is not None:
        axis = checks.axis("guide_channel_axis", axis, len(shape))
    elif len(shape) == image.values.ndim:
        axis = channel_axis
    planes = _stacked(checked.values, axis)
    wanted = (*values.shape[:-3], planes.shape[-3], *values.shape[-2:])
    try:
        return _Guide(checked, axis, np.broadcast_to(planes, wanted))
    except ValueError:
        raise ValueError(
            f"guide has shape {shape}, which does not match the image's {image.values.shape}; "
            "they may differ in their channels, named by channel_axis and guide_channel_axis"
        ) from None


def _range_width(value: Any) -> float:
    sigma = checks.number("sigma_range", value, low=-math.inf, high=math.inf)
    if sigma <= 0:
        raise ValueError(f"sigma_range must be above 0, got {sigma:g}")
    return sigma


def _check_method(method: Any, degree: Any, narrowest: float, guide_channels: int) -> None:
    checks.choice("method", method, _METHODS)
    if degree is not None:
        checks.integer("degree", degree, low=1, high=_HIGHEST_DEGREE)
        if method != "raised_cosine":
            raise ValueError(f"degree={degree} needs method='raised_cosine', got {method!r}")
    if method in ("grid", "raised_cosine") and narrowest < 0.5:
        raise ValueError(
            f"method={method!r} needs sigma_spatial of at least 0.5, got {narrowest:g}; "
            "use method='auto'"
        )
    if method == "raised_cosine" and guide_channels > 1:
        raise ValueError(
            f"method='raised_cosine' needs a guide of one channel, got {guide_channels}; pass a "
            "grey guide, or use method='auto'"
        )


def _degree(given: int | None, half_span: float, sigma_range: float, tolerance: float) -> int:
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
    out: Array, values: Array, guide: Array, sigma: Any, mode: str, fill: bool
) -> None:
    out[:, np.isnan(guide).any(0)] = np.nan
    if not fill:
        out[:, np.isnan(values).any(0)] = np.nan
    elif (holes := np.isnan(out)).any():
        means = elliptical_filter(out, sigma, mode=mode, cval=np.nan, channel_axis=0, fill=True)
        np.copyto(out, means, where=holes)
