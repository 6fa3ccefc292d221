"""The space-variant smoothing filters."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks
from splinewave._core.chunks import Part, by_chunks
from splinewave.smoothing.elliptical import _parameters


@by_chunks("splinewave.smoothing.elliptical._chunked")
def elliptical_filter(
    image: ArrayLike,
    sigma: ArrayLike,
    sigma_across: ArrayLike | None = None,
    angle: ArrayLike = 0.0,
    *,
    passes: int = 1,
    mode: str = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    fill: bool = False,
) -> NDArray[Any]:
    """Smooth with a Gaussian-like kernel whose size, shape and direction may differ at each pixel.

    The cost per pixel does not grow with the kernel's size, as long as the image is larger. A Dask
    array gives a lazy one with the same chunks.

    Parameters
    ----------
    image : array of shape (..., rows, columns)
        Real or complex. Leading axes are a stack. NaN and masked pixels get zero weight.
    sigma : float or array
        Standard deviation along `angle`, in pixels, from 0 (no smoothing) to 1024 / sqrt(passes).
        Like the next two, it broadcasts to the image and sets the kernel of the output pixel at
        the same place. If it has fewer axes than the image, it leaves out the channel axis.
    sigma_across : float or array, optional
        Standard deviation at right angles to `angle`. Default: `sigma`.
    angle : float or array
        Radians from the +column axis towards the +row axis, as ``arctan2(d_row, d_col)``.
    passes : int
        From 1 to 16. Each pass costs as much as the first and brings the kernel closer to a
        Gaussian; the second gains about 9 dB. A kernel too narrow to be split so often takes
        fewer. Where the parameters change within a kernel's reach, passes mix the kernels.
    mode : {"reflect", "mirror", "nearest", "wrap", "constant"}
        How the image continues past its border, as in `scipy.ndimage`.
    cval : number
        The value outside with ``mode="constant"``. NaN gives the outside zero weight.
    channel_axis : int, optional
        The axis of colours or channels, if there is one.
    fill : bool
        Give missing pixels the weighted mean of the valid ones within reach, if there are any.

    Returns
    -------
    smoothed : array shaped like `image`
        float32 for float32, float16, bools and integers up to 16 bits, otherwise float64; complex
        for complex; masked if `image` is.

    See Also
    --------
    covariance_filter, box_spline_filter, gaussian_filter1d

    Notes
    -----
    Where both widths are under 1.54 the kernel is a sampled Gaussian, cut at 3.87 sigma.
    Elsewhere it is a four-directional box spline with the requested covariance, on a sheared
    lattice if the elongation needs one; it ends within 3.47 sigma. Passes multiply these reaches
    by their square root. A width of 0 keeps a kernel to its row, column or diagonal; at other
    angles the width across is at least 0.4, so that the kernel stays connected.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    chapter 8.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> impulse = np.zeros((41, 41))
    >>> impulse[20, 20] = 1
    >>> kernel = sw.elliptical_filter(impulse, 4.0, 2.0, angle=np.pi / 2)
    >>> offsets = np.arange(-20, 21)
    >>> [round(float(kernel.sum(axis) @ offsets**2) ** 0.5, 1) for axis in (1, 0)]
    [4.0, 2.0]
    """
    passes = _parameters.passes(passes)
    maps = _parameters.ellipse(sigma, sigma_across, angle, passes=passes)
    along, across = maps["sigma"], maps["sigma_across"]
    sigmas = min(along.low, across.low), max(along.high, across.high)
    return _filter(image, "ellipse", maps, sigmas, passes, mode, cval, channel_axis, fill)


@by_chunks("splinewave.smoothing.elliptical._chunked")
def covariance_filter(
    image: ArrayLike,
    covariance: ArrayLike,
    *,
    passes: int = 1,
    mode: str = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    fill: bool = False,
) -> NDArray[Any]:
    """`elliptical_filter`, with each pixel's kernel given by its covariance matrix.

    The kernels and the cost are the same. A Dask array gives a lazy one with the same chunks.

    Parameters
    ----------
    image : array of shape (..., rows, columns)
        As in `elliptical_filter`.
    covariance : array of shape (..., 2, 2)
        Symmetric positive semi-definite matrices in pixels², in (row, column) order. The leading
        axes broadcast to the image.
    passes, mode, cval, channel_axis, fill
        As in `elliptical_filter`.

    Returns
    -------
    smoothed : array shaped like `image`
        With the dtype that `elliptical_filter` gives.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 8.6.2.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> image = np.random.default_rng(0).random((32, 32))
    >>> down_columns = sw.covariance_filter(image, [[9, 0], [0, 4]])
    >>> np.allclose(down_columns, sw.elliptical_filter(image, 2, 3))
    True
    """
    passes = _parameters.passes(passes)
    maps, largest = _parameters.covariance(covariance, passes=passes)
    return _filter(image, "covariance", maps, (0, largest), passes, mode, cval, channel_axis, fill)


@by_chunks("splinewave.smoothing.elliptical._chunked")
def box_spline_filter(
    image: ArrayLike,
    scales: ArrayLike,
    *,
    normalize: bool = True,
    passes: int = 1,
    mode: str = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    fill: bool = False,
) -> NDArray[Any]:
    """Smooth with a four-directional box spline whose box lengths may differ at each pixel.

    This is the published algorithm: four running sums, then a 16-point finite difference at each
    pixel. In float64 it matches the direct sum within 1e-7 of the data's range, or without
    `normalize` within 1e-7 of the result's size. A Dask array gives a lazy one with the same
    chunks.

    Parameters
    ----------
    image : array of shape (..., rows, columns)
        As in `elliptical_filter`.
    scales : array of shape (..., 4)
        Lengths in pixels of the boxes at 0, 45, 90 and 135 degrees, as from `scale_vector`; from
        0 to 2508 / sqrt(passes). The leading axes broadcast to the image.
    normalize : bool
        Divide by the sum of the weights, which for a sampled box spline is not quite 1. False
        gives the plain weighted sum over the valid pixels, and needs scales of at least 1e-6.
    passes : int
        Filter this many times with ``scales / sqrt(passes)``.
    mode, cval, channel_axis, fill
        As in `elliptical_filter`.

    Returns
    -------
    smoothed : array shaped like `image`
        With the dtype that `elliptical_filter` gives.

    Notes
    -----
    The cost per pixel is constant, except where the product of the four scales is under about 1e-5
    of the longest one's fourth power. Rounding rules out running sums there, so such a
    kernel is summed directly, at a cost that grows with its area.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 8.6.1.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> impulse = np.zeros((5, 5))
    >>> impulse[2, 2] = 8
    >>> sw.box_spline_filter(impulse, [1, 2**0.5, 1, 2**0.5])[1:4, 1:4].round(6)
    array([[0., 1., 0.],
           [1., 4., 1.],
           [0., 1., 0.]])
    """
    passes, normalize = _parameters.passes(passes), checks.flag("normalize", normalize)
    maps, largest = _parameters.scales(scales, normalize, passes=passes)
    options = passes, mode, cval, channel_axis, fill
    return _filter(image, "scales", maps, (0, largest), *options, normalize=normalize)


class CheckedImage(NamedTuple):
    samples: checks.Samples
    channel_axis: int | None
    border: int
    outside: complex


def checked_image(
    image: ArrayLike, mode: str, cval: complex, channel_axis: int | None, fill: bool
) -> CheckedImage:
    samples = checks.samples("image", image, min_ndim=2)
    channel_axis = checks.image_channel_axis(samples.values.shape, channel_axis)
    border, outside = checks.mode(mode), checks.cval(cval, samples.dtype)
    checks.flag("fill", fill)
    constant = checks.MODES[border] == "constant"
    return CheckedImage(samples, channel_axis, border, outside if constant else 0j)


def _filter(
    image: ArrayLike | Part,
    form: str,
    parameters: dict[str, checks.Parameter],
    sigma_range: tuple[float, float],
    passes: int,
    mode: str,
    cval: complex,
    channel_axis: int | None,
    fill: bool,
    normalize: bool = True,
) -> NDArray[Any]:
    image, core = image if isinstance(image, Part) else (image, ())
    whole, channel_axis, border, outside = checked_image(image, mode, cval, channel_axis, fill)
    samples = whole._replace(values=whole.values[core])
    shape = samples.values.shape
    corner = [span.start for axis, span in enumerate(core) if axis != channel_axis][-2:] or (0, 0)
    if not normalize:
        _parameters.check_headroom(
            parameters, passes, max(samples.peak, abs(outside)), samples.dtype
        )
    maps = [map_for(name, p.values, shape, channel_axis) for name, p in parameters.items()]
    uniform = all(parameter.low == parameter.high for parameter in parameters.values())

    from splinewave.smoothing.elliptical._engine import Kernels, filter_stack

    result = np.empty(shape, samples.dtype)
    source, target = (_channels_first(array, channel_axis) for array in (whole.values, result))
    kernels = Kernels(form, maps, uniform, *sigma_range, passes, normalize)
    parts = [(source.real, target.real, outside.real)]
    if samples.dtype.kind == "c":
        parts.append((source.imag, target.imag, outside.imag))
    for values, out, value in parts:
        # Running sums of data near the largest float would overflow.
        if max(samples.peak, abs(value)) > 2.0**900:
            filter_stack(values * 2.0**-128, out, kernels, border, value * 2.0**-128, corner)
            out *= 2.0**128
        else:
            filter_stack(values, out, kernels, border, value, corner)
    return samples.finish(result, fill=fill)


def _channels_first(array: NDArray[Any], channel_axis: int | None) -> NDArray[Any]:
    return array if channel_axis is None else np.moveaxis(array, channel_axis, 0)


def map_for(
    name: str, values: NDArray[Any], shape: tuple[int, ...], channel_axis: int | None
) -> NDArray[Any]:
    """Broadcast a parameter to the image, with channels first.

    A map with as many axes as the image includes the channel axis; one with fewer leaves it out.
    """
    if channel_axis is None or values.ndim >= len(shape):
        whole = checks.broadcast(name, values, shape, "the image's shape")
        return _channels_first(whole, channel_axis)
    spatial = shape[:channel_axis] + shape[channel_axis + 1 :]
    each = tuple(length if axis == channel_axis else 1 for axis, length in enumerate(shape))
    hint = f"; a value for each channel needs the shape {each}"
    plane = checks.broadcast(name, values, spatial, "the image's shape without channels", hint)
    return np.broadcast_to(plane, (shape[channel_axis], *spatial))
