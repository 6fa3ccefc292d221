"""Smooth each sample just enough to reach a ratio of signal to noise."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import Mode
from splinewave._core.chunks.windows import is_cut, map_windows, stand_in
from splinewave._core.matching import LENGTH, MAP, SPACING, VALUE, VARIANCE, matched
from splinewave._core.stack import ANY, Layout, Stack, take
from splinewave._typing import Array
from splinewave.smoothing.gaussian import gaussian_filter
from splinewave.smoothing.gaussian.options import Options

# Far beyond any use, and within float32.
_MOST_SNR = 1e12
# With "nearest", a sample at the border keeps half the weight at any width, and its noise.
_MODES = "reflect", "mirror", "wrap"


class AdaptiveResult(NamedTuple):
    """What `adaptive_filter` returns.

    Attributes
    ----------
    values : array shaped like the image
        The smoothed image, which is ``gaussian_filter(image, sigma)`` under the same options.
    sigma : array shaped like the image
        The width at each sample, in the unit of `spacing`. Missing samples have one too, so the
        same kernels can smooth an exposure map or another band.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> values, sigma = sw.adaptive_filter(np.full((64, 64), 400), snr=10)
    >>> float(values.min()), float(sigma.max())
    (400.0, 0.0)
    """

    values: Array
    sigma: Array


@matched("image", result=(VALUE, MAP), variance=VARIANCE, max_sigma=LENGTH, spacing=SPACING)
def adaptive_filter(
    image: ArrayLike,
    snr: float,
    *,
    variance: ArrayLike | None = None,
    max_sigma: float | None = None,
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
) -> AdaptiveResult:
    """Smooth each sample with the narrowest Gaussian that lifts it to a signal-to-noise ratio.

    Bright cores stay sharp, and faint outskirts are averaged widely. A Dask array gives lazy
    results, and needs `max_sigma` if its chunks cut the images.

    Parameters
    ----------
    image : array
        A real signal, image or volume. NaN and masked samples get zero weight.
    snr : float
        The size of the smoothed value over its standard error. For counts, a kernel then holds
        about ``snr**2`` of them.
    variance : float or array, optional
        Of each sample's independent error. It broadcasts to the image, and is ignored where that
        is missing. Without it, the image must be counts, which are their own variance.
    max_sigma : float, optional
        The width of samples that never reach `snr`. Default and limit: the image's longest side.
    axes, spacing, channel_axis, fill
        As in `gaussian_filter`. Each channel gets its own widths.
    mode : {"reflect", "mirror", "wrap"}, or one for each axis
        How the image continues past its border. A sample that is repeated there counts once.

    Returns
    -------
    result : AdaptiveResult
        The smoothed `values` and their widths `sigma`.

    See Also
    --------
    GaussianOperator, gaussian_filter

    Notes
    -----
    Each result is a mean, so levels are kept and the sum is not quite. Widths are chosen from the
    data, which favours upward fluctuations: a flat field of counts comes out about ``1 / snr**2``
    of itself too high.

    The noise is the variance summed under the squared kernel, but for counts never less than that
    of one photon at its centre. Otherwise, far photons would pass for a precise measurement of
    their kernel's tail. A bright point on a faint ground still spreads into a faint halo, the more
    so for a high `snr`; mask such points if the ground matters.

    The method is this project's own.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rate = np.repeat([8.0, 0.5], 64) * np.ones((64, 1))
    >>> sw.adaptive_filter(rate, snr=10).sigma[32, [32, 96]].round(1)
    array([1., 4.])
    """
    stack = take(
        "image",
        stand_in("image", image),
        axes=axes,
        channel_axis=channel_axis,
        spacing=spacing,
        mode=mode,
        modes=_MODES,
        counts=ANY,
        signed=True,
    )
    layout, ratio = stack.layout, checks.number("snr", snr, low=1e-6, high=_MOST_SNR)
    longest = max(np.multiply(stack.lengths, layout.spacing).tolist())
    widest = longest if max_sigma is None else min(checks.positive("max_sigma", max_sigma), longest)
    limits = np.finfo(stack.dtype)
    if min(layout.spacing) < float(limits.tiny) or 2 * widest > float(limits.max):
        raise ValueError(
            f"spacing={spacing!r} gives widths beyond the range of {stack.dtype}; use another unit"
        )
    variances = _checked_variance(variance, stack)
    if checks.is_lazy(image):
        given = variance if checks.is_lazy(variance) else variances
        sigma = _by_chunks(image, stack, given, ratio, widest, is_bounded=max_sigma is not None)
    elif checks.is_lazy(variance):
        raise TypeError("variance is a Dask array and image is not; compute it, or chunk both")
    else:
        sigma = _widths(stack, variances, ratio, widest)
    values = gaussian_filter(
        image,
        [sigma] * len(layout.axes),
        axes=layout.axes,
        spacing=layout.spacing,
        mode=mode,
        fill=fill,
    )
    return AdaptiveResult(values, sigma)


def _checked_variance(variance: ArrayLike | None, stack: Stack) -> Array | None:
    """With the image's axes, of length 1 where it repeats, and NaN where it is masked."""
    if variance is None:
        return None
    given = checks.numeric("variance", stand_in("variance", variance), kinds="uif")
    values = np.ma.filled(given * 1.0, np.nan) if np.ma.is_masked(given) else np.asarray(given)
    return checks.without_repeats(stack.layout.in_given_order(stack.spread("variance", values)))


def _widths(stack: Stack, variance: Array | None, snr: float, widest: float) -> Array:
    from splinewave.smoothing.adaptive._widths import widths_of

    if variance is None and (least := np.fmin.reduce(stack.values, None)) < 0:
        raise ValueError(
            f"image has values down to {least:g}, so it does not hold counts; pass their variance"
        )
    if variance is not None:
        if stack.has_missing and variance.size > 1:
            variance = np.where(np.isnan(stack.values), np.nan, variance)
        checks.parameter("variance", variance, low=0, nan=True)
        if np.isnan(variance).any() and (np.isnan(variance) > np.isnan(stack.values)).any():
            raise ValueError("variance is missing where image is not; mask those samples in both")
    return widths_of(stack, variance, snr, widest).astype(stack.dtype, copy=False)


def _by_chunks(
    image: ArrayLike,
    stack: Stack,
    variance: ArrayLike | None,
    snr: float,
    widest: float,
    *,
    is_bounded: bool,
) -> Array:
    from splinewave.smoothing.adaptive._widths import rungs_up_to
    from splinewave.smoothing.gaussian.constant import reach_of

    layout = stack.layout
    if not is_bounded and is_cut(image, layout):
        raise ValueError(
            "image is cut into chunks, whose overlap follows from the widest kernel; pass max_sigma"
        )
    last = rungs_up_to(widest, min(layout.spacing))[-1]
    halo = reach_of(stack, last, Options(((0,) * len(layout.axes),)))
    maps = {} if variance is None else {"variance": variance}
    function = partial(_in_window, snr, widest)
    return map_windows("adaptive_filter", function, image, stack, halo, maps=maps, keeps_mask=False)


def _in_window(
    snr: float, widest: float, image: Array, layout: Layout, variance: Array | None = None
) -> Array:
    filled = None if variance is None else np.ma.filled(variance * 1.0, np.nan)
    return _widths(layout.take(image), filled, snr, widest)
