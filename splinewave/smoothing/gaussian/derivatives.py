"""The public functions that combine several Gaussian derivatives."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from splinewave._core.borders import Mode
from splinewave._core.matching import EACH_WIDTH, MAP, SPACING, VALUE, matched
from splinewave._typing import Array
from splinewave.smoothing.gaussian import calls


@matched("image", result=MAP, sigma=EACH_WIDTH, spacing=SPACING, cval=VALUE)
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
    out: Array | None = None,
) -> Array:
    """The Laplacian of the smoothed image: the sum of its second derivatives along `axes`.

    All axes share one pass over the memory. A Dask array gives a lazy one.

    Parameters
    ----------
    image, sigma, axes, spacing, mode, cval, channel_axis, conserve, tolerance, fill, out
        As in `gaussian_filter`. `tolerance` bounds each term.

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
    geometry = axes, spacing, mode, cval, channel_axis
    return calls.run(calls.laplacian, image, out, sigma, conserve, tolerance, fill, *geometry)


@matched("image", result=MAP, sigma=EACH_WIDTH, spacing=SPACING, cval=VALUE)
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
    out: Array | None = None,
) -> Array:
    """The length of the smoothed image's gradient along `axes`.

    All axes share one pass over the memory. A Dask array gives a lazy one.

    Parameters
    ----------
    image, sigma, axes, spacing, mode, cval, channel_axis, tolerance, fill, out
        As in `gaussian_filter`. The image is real, and `tolerance` bounds each component.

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
    geometry = axes, spacing, mode, cval, channel_axis
    return calls.run(calls.gradient_magnitude, image, out, sigma, tolerance, fill, *geometry)


@matched("image", sigma=EACH_WIDTH, spacing=SPACING, cval=VALUE)
def gaussian_gradient(
    image: ArrayLike,
    sigma: ArrayLike | Sequence[ArrayLike],
    *,
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    tolerance: float | None = None,
    fill: bool = False,
) -> Array:
    """The smoothed image's slope along each of `axes`.

    The components share their passes over the memory. A Dask array gives a lazy one.

    Parameters
    ----------
    image, sigma, axes, spacing, mode, cval, channel_axis, tolerance, fill
        As in `gaussian_filter`.

    Returns
    -------
    gradient : array of shape (len(axes), *image.shape)
        In the order of `axes`, and in the image's unit over that of `spacing`.

    See Also
    --------
    gaussian_gradient_magnitude, structure_tensor

    Notes
    -----
    Each component is that of `gaussian_filter`, whose method is this project's own.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((64, 64))
    >>> sw.gaussian_gradient(3 * rows + 4 * columns, 3, spacing=(1, 2))[:, 32, 32].round(2)
    array([3., 2.])
    """
    geometry = axes, spacing, mode, cval, channel_axis
    return calls.run(calls.gradient, image, None, sigma, tolerance, fill, *geometry)


@matched("image", sigma=EACH_WIDTH, spacing=SPACING, cval=VALUE)
def hessian_eigenvalues(
    image: ArrayLike,
    sigma: ArrayLike | Sequence[ArrayLike],
    *,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    cval: float = 0.0,
    channel_axis: int | None = None,
    tolerance: float | None = None,
    fill: bool = False,
) -> Array:
    """The principal second derivatives of a smoothed image or volume.

    They are solved while the derivatives are in cache, so the Hessian itself takes no memory
    unless `sigma` is a map. A Dask array gives a lazy one.

    Parameters
    ----------
    image, sigma, spacing, mode, cval, channel_axis, tolerance, fill
        As in `gaussian_filter`. The image is real, and `tolerance` bounds each entry of the matrix.
    axes : two or three ints, optional
        Default: all but `channel_axis`. Name them for a stack of images.

    Returns
    -------
    eigenvalues : array of shape (len(axes), *image.shape)
        Largest first, by value and not by magnitude, in the image's unit over the square of that
        of `spacing`. Across a bright line they are negative. Multiply them by ``sigma**2`` to
        compare widths.

    See Also
    --------
    ridge_filter, pixel_features, gaussian_laplace

    Notes
    -----
    The derivatives are those of `gaussian_filter`, whose method is this project's own. Eigenvalues
    that are nearly equal, as in a round tube, keep all their digits.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((64, 64))
    >>> sw.hessian_eigenvalues(rows * columns, 3)[:, 32, 32].round(2)
    array([ 1., -1.])
    """
    geometry = axes, spacing, mode, cval, channel_axis
    return calls.run(calls.hessian, image, None, sigma, tolerance, fill, *geometry)
