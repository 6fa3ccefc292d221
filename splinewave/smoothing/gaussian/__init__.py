"""The true Gaussian and its derivatives, in any dimension and at constant cost.

A Gaussian is the convolution of two narrower ones. The first is round and shared: it smooths the
data onto a lattice whose step is about the kernel's least width. The second holds the rest of each
sample's covariance, and is summed over that lattice, so its number of terms does not depend on the
width. In three dimensions a box spline would need at least 64 mesh points and sums of high
precision. The modules of `jit/gaussian` are:

- `separable`: Banded passes along an axis: a direct sum, or decimation and interpolation.
- `design`: Each sample's covariance picks a step for each axis, from a ladder of three to an
  octave.
- `lattice`: The sum, or its adjoint, with neighbouring samples in the lanes.

Lattices are anchored to the whole image, so that tiles and chunks do not show. Missing samples cost
a second filter, of their mask, and one division.
"""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from splinewave._core.borders import Mode
from splinewave._core.matching import DIRECTIONS, EACH_WIDTH, SPACING, VALUE, WIDTHS, matched
from splinewave.jit.core.memory import Array
from splinewave.smoothing.gaussian import _calls


@matched("image", sigma=EACH_WIDTH, spacing=SPACING, cval=VALUE)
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
        image and sets the kernel of the output at the same place. From 0 (no smoothing) to 10,000
        samples, or to 1024 in a map.
    order : int or sequence of int
        The derivative along all of `axes`, or along each: from 0 to 8. With a map, it is that of
        each sample's own kernel.
    axes : int or sequence of int, optional
        The axes to filter. Default: all but `channel_axis`.
    spacing : float or sequence of float, optional
        The distance between samples along each of `axes`. Widths and derivatives are in its unit.
    mode : {"reflect", "mirror", "nearest", "wrap", "constant"}, or a sequence of these
        How the image continues past its border, as in `scipy.ndimage`.
    cval : number
        The value outside with ``mode="constant"``. NaN gives the outside zero weight.
    channel_axis : int, optional
        An axis that is not filtered, and that a map with fewer axes than the image leaves out.
    conserve : {"level", "flux"}
        With "level", each output is a mean under its own kernel, so a constant stays constant.
        "flux" is the exact adjoint: each input is spread under its own kernel, so the sum is kept.
    tolerance : float, optional
        From 1e-7 to 0.1: a bound on the error, as a share of the data's range. Default: 2e-4 for
        constant widths, 5e-3 for maps and 7e-3 for maps over three axes. For a derivative of order
        n it is a share of the largest magnitude over ``sigma ** n``, by default 1e-5, 1e-3 and
        2e-3. The rms error on photographs is at least ten times smaller.
    fill : bool
        Give missing samples the weighted mean of the valid ones within reach, if there are any.

    Returns
    -------
    smoothed : array shaped like `image`
        float32 for float32, float16, bools and integers up to 16 bits, otherwise float64; complex
        for complex; masked if `image` is.

    See Also
    --------
    gaussian_laplace, gaussian_gradient_magnitude, elliptical_filter, ellipsoidal_filter

    Notes
    -----
    By default no sample is felt beyond 6 sigma and two samples, or 8 sigma for derivatives up to
    the second. Among missing samples the result is one normalised convolution over all axes, or its
    derivative, and the error bound is divided by the share of the kernel that lies on data.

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
    geometry = _calls.Geometry(axes, spacing, mode, cval, channel_axis)
    return _calls.along_axes(image, sigma, order, geometry, conserve, tolerance, fill).run()


@matched("image", sigma=EACH_WIDTH, spacing=SPACING, cval=VALUE)
def gaussian_laplace(
    image: ArrayLike,
    sigma: ArrayLike | Sequence[ArrayLike],
    *,
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    conserve: str = "level",
    tolerance: float | None = None,
    fill: bool = False,
) -> Array:
    """The Laplacian of the smoothed image: the sum of its second derivatives along `axes`.

    It costs one `gaussian_filter` for each axis. A Dask array gives a lazy one.

    Parameters
    ----------
    image, sigma, axes, spacing, mode, cval, channel_axis, conserve, tolerance, fill
        As in `gaussian_filter`. No width may be 0, and `tolerance` bounds each term.

    Returns
    -------
    laplacian : array shaped like `image`
        In the image's unit over that of `spacing` squared. It is negative on bright blobs.

    References
    ----------
    The method is this project's own. It answers the question of volumes in section 11.2 of
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((64, 64))
    >>> round(float(sw.gaussian_laplace(rows**2 + 2 * columns**2, 3)[32, 32]), 2)
    6.0
    """
    geometry = _calls.Geometry(axes, spacing, mode, cval, channel_axis)
    return _calls.along_axes(
        image, sigma, _calls.LAPLACIAN, geometry, conserve, tolerance, fill
    ).run()


@matched("image", sigma=EACH_WIDTH, spacing=SPACING, cval=VALUE)
def gaussian_gradient_magnitude(
    image: ArrayLike,
    sigma: ArrayLike | Sequence[ArrayLike],
    *,
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    cval: float = 0.0,
    channel_axis: int | None = None,
    tolerance: float | None = None,
    fill: bool = False,
) -> Array:
    """The length of the smoothed image's gradient along `axes`.

    It costs one `gaussian_filter` for each axis. A Dask array gives a lazy one.

    Parameters
    ----------
    image, sigma, axes, spacing, mode, cval, channel_axis, tolerance, fill
        As in `gaussian_filter`. The image is real, no width may be 0, and `tolerance` bounds each
        component.

    Returns
    -------
    magnitude : array shaped like `image`
        In the image's unit over that of `spacing`.

    References
    ----------
    The method is this project's own. It answers the question of volumes in section 11.2 of
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((64, 64))
    >>> round(float(sw.gaussian_gradient_magnitude(3 * rows + 4 * columns, 3)[32, 32]), 2)
    5.0
    """
    geometry = _calls.Geometry(axes, spacing, mode, cval, channel_axis)
    return _calls.along_axes(
        image, sigma, _calls.GRADIENT, geometry, "level", tolerance, fill
    ).run()


@matched(
    "image", sigma=WIDTHS, sigma_across=WIDTHS, direction=DIRECTIONS, spacing=SPACING, cval=VALUE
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
        Standard deviations along `direction` and at right angles to it, from 0 to 1024 samples. The
        first is the larger for a needle, and the smaller for a plate. Arrays broadcast to the image
        and set the kernel of the output voxel at the same place.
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
    that it stays connected.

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
    >>> round(float(needle[16, 12, 16] / needle[12, 12, 12]), 2), float(needle[16, 12, 8])
    (0.37, 0.0)
    """
    geometry = _calls.Geometry(axes, spacing, mode, cval, channel_axis)
    maps = {"sigma": sigma, "sigma_across": sigma_across, "direction": direction}
    return _calls.oriented(image, maps, 3, geometry, conserve, tolerance, fill).run()
