"""The public Gaussian filters."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from splinewave._core.borders import Mode
from splinewave._core.matching import DIRECTIONS, EACH_WIDTH, MAP, SPACING, VALUE, WIDTHS, matched
from splinewave._typing import Array
from splinewave.smoothing.gaussian import calls


@matched("image", result=VALUE, sigma=EACH_WIDTH, spacing=SPACING, cval=VALUE)
def gaussian_filter(
    image: ArrayLike,
    sigma: ArrayLike | Sequence[ArrayLike],
    order: int | Sequence[int] = 0,
    *,
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    conserve: str = "level",
    tolerance: float | None = None,
    fill: bool = False,
    out: Array | None = None,
) -> Array:
    """Smooth or differentiate with a Gaussian along any axes. Its widths may differ at each sample.

    With constant widths this is `scipy.ndimage.gaussian_filter`. The cost per sample does not grow
    with the width. A Dask array gives a lazy one with the same chunks.

    Parameters
    ----------
    image : array
        Real or complex, with any number of axes. NaN and masked samples get zero weight.
    sigma : float, array, or a sequence of these
        The standard deviation: one for all of `axes`, or one for each. An array broadcasts to the
        image and sets the kernel of the output at the same place. Any finite width from 0 (no
        smoothing) works.
    order : int or sequence of int
        The derivative along all of `axes`, or along each: from 0 to 8. It is that of the polynomial
        of the same total order which fits the known samples best under the sample's own kernel.
    axes : int or sequence of int, optional
        The axes to filter. Default: all but `channel_axis`.
    spacing : float or sequence of float, optional
        The distance between samples along each of `axes`. Widths and derivatives are in its unit.
        It is negative where the coordinate falls along the axis, as northing does down a raster.
    mode : {"reflect", "mirror", "nearest", "wrap", "constant"}, or a sequence of these
        How the image continues past its border, as in `scipy.ndimage`.
    cval : number
        The value outside with ``mode="constant"``. NaN gives the outside zero weight.
    channel_axis : int, optional
        An axis that is not filtered, and that a map with fewer axes than the image leaves out.
    conserve : {"level", "flux"}
        With "level", each output is a mean under its own kernel, so a constant stays constant.
        With "flux", each input is spread under its own kernel, so the sum is kept. Without missing
        samples that is the exact adjoint. Beside them it is balanced to keep a flat field flat.
    tolerance : float, optional
        From 1e-7 to 0.1: a bound on the error, as a share of the data's range. Default: 2e-4 for
        constant widths, 5e-3 for maps and 7e-3 for maps over three axes. For a derivative of order
        n it is a share of the range over ``sigma ** n``, by default 1e-5, 1e-3 and 2e-3. The rms
        error on photographs is at least ten times smaller.
    fill : bool
        Give missing samples the result of the known ones within reach, if those fix it.
    out : array, optional
        Where to write the result, in any layout and any dtype of its kind. Integers are rounded and
        saturated, and cannot hold missing samples. It is a plain NumPy array, and may be `image`.

    Returns
    -------
    smoothed : array shaped like `image`
        float32 for float32, float16, bools and integers up to 16 bits, otherwise float64; complex
        for complex; masked if `image` is. It is `out` if that is given.

    See Also
    --------
    gaussian_laplace, gaussian_gradient_magnitude, elliptical_filter, ellipsoidal_filter

    Notes
    -----
    A derivative is exact on polynomials of its order at any width, on any offset and beside missing
    samples. From a width of one sample up it is SciPy's, or from 1.5 above the third order. Below
    that it tends to a central difference. It is missing where the known samples do not fix the fit.

    By default no sample is felt beyond 6 sigma and three samples, or 10 sigma under a map. For
    derivatives up to the second those are 8 and 13. Among missing samples, the error bound is
    divided by the share of the kernel that lies on data.

    The method follows from the kernels' structure, as `splinewave.smoothing.gaussian` describes.
    A call is planned once, so a repeat on an array of the same form costs only microseconds more
    than its kernel.

    References
    ----------
    The method is this project's own. It answers the question of volumes in section 11.2 of
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> point = np.zeros((21, 41, 41))
    >>> point[10, 20, 20] = 1
    >>> blob = sw.gaussian_filter(point, 1.5, spacing=(1.0, 0.5, 0.5))
    >>> round(float(blob.sum((1, 2)) @ np.arange(-10, 11) ** 2) ** 0.5, 2)
    1.5
    >>> round(float(blob.sum((0, 1)) @ np.arange(-20, 21) ** 2) ** 0.5, 2)
    3.0
    """
    geometry = axes, spacing, mode, cval, channel_axis
    return calls.run(
        calls.with_orders, image, out, sigma, order, conserve, tolerance, fill, *geometry
    )


@matched("signal", result=VALUE, sigma=MAP, cval=VALUE)
def gaussian_filter1d(
    signal: ArrayLike,
    sigma: ArrayLike,
    *,
    axis: int = -1,
    conserve: str = "level",
    mode: str = "reflect",
    cval: complex = 0.0,
    fill: bool = False,
    out: Array | None = None,
) -> Array:
    """Smooth along one axis with a Gaussian whose width may change at every sample.

    The cost for each sample does not grow with the width. A Dask array gives a lazy one with the
    same chunks.

    Parameters
    ----------
    signal : array_like
        Real or complex samples, of any shape. NaN and masked samples are missing.
    sigma : float or array_like
        Standard deviations in samples, from 0 (no smoothing) up. They broadcast to
        `signal` by NumPy's rules, whatever `axis` is: for ``axis=0`` of a 2-D array, give
        ``widths[:, None]``. A 1-D array that could be meant for either axis draws a warning.
    axis : int
        The axis to smooth along.
    conserve : {"level", "flux"}
        With "level", each output is a weighted mean under its own kernel, so a constant stays
        constant. With "flux", each input is spread under its own kernel, so the sum is kept.
    mode : {"reflect", "mirror", "nearest", "wrap", "constant"}
        How the signal continues past its ends, as in `scipy.ndimage`. Flux that crosses an end
        returns to the sample that `mode` puts there; with "constant" it is lost.
    cval : scalar
        The value outside for ``mode="constant"``. NaN makes the outside missing.
    fill : bool
        Give missing samples the weighted mean of the present ones, wherever at least 1e-7 of
        their kernel lies on those (about 5 sigma into a gap). Otherwise they stay missing.
    out : array, optional
        As in `gaussian_filter`.

    Returns
    -------
    ndarray
        A new array of the same shape, masked if `signal` is. It has single precision for
        float32, float16, complex64, bools and integers up to 16 bits, and double otherwise.

    Notes
    -----
    This is `gaussian_filter` along one axis, with a tolerance at which every weight is within 1e-7
    of the Gaussian's peak. The method is this project's own.

    Along each line without gaps, "level" is ``A @ signal + b`` and "flux" is ``A.T @ signal + b``.
    Row n of A is ``exp(-(m - n)**2 / (2 * sigma[n]**2))``, normalised and folded at the ends, and b
    is the part of that row which falls on `cval`. Missing samples neither give nor receive flux.

    - Width: At 0, `"level"` returns the sample and `"flux"` leaves it in place.
    - Variance: sigma² within 1e-6 of itself for sigma ≥ 1. Sampling a narrower Gaussian loses some:
      14% at sigma = 0.5.
    - Outliers: No weight is negative, and all are zero beyond 9 sigma. There a NaN or a huge sample
      changes only rounding. With `"flux"`, a NaN is felt up to five times as far.
    - Time: Under a map, eight consecutive samples are taken together, with one pass for each octave
      of width above 6 among them. Widths that jump about cost up to 8 times as much as smooth ones.
    - Very wide maps: `"reflect"`, `"mirror"` and `"wrap"` extend each line by up to 9 sigma at both
      ends, which shows in time and memory once sigma passes a tenth of the length. The growth stops
      at sigma = twice the length, where the result is flat.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> lines = np.zeros(12)
    >>> lines[[2, 8]] = 1.0
    >>> widths = np.linspace(0.4, 1.5, 12)
    >>> sw.gaussian_filter1d(lines, widths, conserve="flux").round(2)
    array([0.  , 0.17, 0.66, 0.17, 0.  , 0.01, 0.08, 0.23, 0.33, 0.23, 0.08,
           0.02])
    >>> sw.gaussian_filter1d([1.0, np.nan, 3.0], 1.0, fill=True).round(2)
    array([1.18, 2.  , 2.82])
    """
    return calls.run(calls.along_one_axis, signal, out, sigma, axis, conserve, mode, cval, fill)


@matched(
    "image",
    result=VALUE,
    sigma=WIDTHS,
    sigma_across=WIDTHS,
    direction=DIRECTIONS,
    spacing=SPACING,
    cval=VALUE,
)
def ellipsoidal_filter(
    image: ArrayLike,
    sigma: ArrayLike,
    sigma_across: ArrayLike,
    direction: ArrayLike,
    *,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    conserve: str = "level",
    tolerance: float | None = None,
    fill: bool = False,
) -> Array:
    """Smooth a volume with a Gaussian needle or plate, which may differ at each voxel.

    The cost per voxel does not grow with the kernel's size. It grows with a needle's elongation,
    and with the square of a plate's. A Dask array gives a lazy one with the same chunks.

    Parameters
    ----------
    image : array of shape (..., planes, rows, columns)
        Real or complex. Leading axes are a stack. NaN and masked voxels get zero weight.
    sigma, sigma_across : float or array
        Standard deviations along `direction` and at right angles to it, from 0 up. The first is the
        larger for a needle, and the smaller for a plate. Arrays broadcast to the image and set the
        kernel of the output voxel at the same place.
    direction : array of shape (..., 3)
        In the order of `axes`, in the space of `spacing`, and of any length. It may be zero only
        where the two widths are equal.
    axes : sequence of three ints, optional
        Default: the last three besides `channel_axis`.
    spacing, mode, cval, channel_axis, conserve, tolerance, fill
        As in `gaussian_filter`. The default tolerance is 7e-3.

    Returns
    -------
    smoothed : array shaped like `image`
        With the dtype that `gaussian_filter` gives.

    See Also
    --------
    covariance_filter, elliptical_filter

    Notes
    -----
    A kernel thinner than 0.25 samples is widened to that as it turns off an axis or a diagonal, so
    that it stays connected. Kernels that are very long for their width are refused, as the manual's
    page on smoothing states.

    References
    ----------
    The method is this project's own. It answers the question of volumes in section 11.2 of
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> point = np.zeros((25, 25, 25))
    >>> point[12, 12, 12] = 1
    >>> needle = sw.ellipsoidal_filter(point, 4, 1, direction=(1, 0, 1))
    >>> round(float(needle[16, 12, 16] / needle[12, 12, 12]), 2), round(float(needle[16, 12, 8]), 6)
    (0.37, 0.0)
    """
    maps = (sigma, sigma_across, direction)
    geometry = (axes, spacing, mode, cval, channel_axis)
    return calls.run(calls.ellipsoids, image, None, *maps, conserve, tolerance, fill, *geometry)
