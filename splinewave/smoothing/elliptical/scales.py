"""The scale vector of the four-directional box spline that best matches a Gaussian."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from splinewave._core import checks
from splinewave._core.matching import MAP, matched
from splinewave._typing import Array
from splinewave.jit.core.tiling import runs, strip_length
from splinewave.smoothing.analysis import elongation_bound
from splinewave.smoothing.elliptical import _parameters


@matched("", sigma=MAP, sigma_across=MAP, angle=MAP)
def scale_vector(
    sigma: ArrayLike, sigma_across: ArrayLike | None = None, angle: ArrayLike = 0.0
) -> NDArray[np.float64]:
    """Box lengths whose box spline has a given covariance and the least kurtosis.

    Parameters
    ----------
    sigma, sigma_across : float or array
        Standard deviations in pixels, along `angle` and at right angles to it (default: `sigma`).
    angle : float or array
        Radians from the +column axis towards the +row axis.

    Returns
    -------
    scales : float64 array of shape (..., 4)
        Lengths in pixels of the boxes at 0, 45, 90 and 135 degrees, for `box_spline_filter`.
        The leading shape is that of the three arguments broadcast together.

    Raises
    ------
    ValueError
        If the ratio of the widths reaches `elongation_bound`, which is 2.41 at its lowest.
        `elliptical_filter` has no such bound.

    Notes
    -----
    The covariance is met exactly, at a fixed cost for each vector. Where the least kurtosis would
    need a box of no length, that box keeps a ten-thousandth of its largest possible squared length,
    so that filtering stays at constant cost.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 8.6.2.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> sw.scale_vector(np.sqrt(0.75), 0.5, np.pi / 8).round(4)
    array([2.263 , 2.263 , 0.9374, 0.9374])
    """
    parameters = _parameters.ellipse(sigma, sigma_across, angle, passes=None)
    maps = checks.together({name: each.values for name, each in parameters.items()})
    _check_reachable(*maps)

    from splinewave.jit.elliptical.geometry import scale_vectors
    from splinewave.jit.simd import LANES

    shape, count = maps[0].shape, maps[0].size
    padded = math.ceil(count / LANES) * LANES
    ellipses, scales = np.zeros((4, padded)), np.empty((padded, 4))
    for row, values in zip(ellipses, maps, strict=False):
        row[:count].reshape(shape)[...] = values
    run = LANES * strip_length(padded // LANES, work := 10 * count)
    scale_vectors(runs(padded, run, work), ellipses, scales)
    return scales[:count].reshape(*shape, 4)


def _check_reachable(along: Array, across: Array, angle: Array) -> None:
    major, minor = np.maximum(along, across), np.minimum(along, across)
    doubtful = major / 2.4 > minor
    if not doubtful.any():
        return
    turn = angle[doubtful].astype(np.float64)
    with np.errstate(divide="ignore", over="ignore"):
        ratio = major[doubtful].astype(np.float64) / minor[doubtful]
    bound = elongation_bound(turn)
    if (ratio >= bound).any():
        worst = np.argmax(ratio >= bound)
        raise ValueError(
            f"sigma={along[doubtful][worst]:g} and sigma_across={across[doubtful][worst]:g} have "
            f"the ratio {ratio[worst]:.4g}, but at angle={turn[worst]:.4g} the elongation bound of "
            f"four directions is {bound[worst]:.4g} ({bound[worst] ** 2:.3g} in variance); keep "
            "the ratio finite and below it, or use elliptical_filter, which takes any ratio"
        )
