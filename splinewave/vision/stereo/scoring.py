"""Score a disparity map against the truth."""

import math

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import attached, checks
from splinewave._core.matching import MAP, matched
from splinewave._typing import Array


@matched("", disparity=MAP, truth=MAP, mask=MAP)
def bad_pixel_percentage(
    disparity: ArrayLike, truth: ArrayLike, threshold: float = 1.0, *, mask: ArrayLike | None = None
) -> float:
    """The Middlebury score Bad-n: the share of pixels that are wrong by more than a threshold.

    The cost is proportional to the number of pixels.

    Parameters
    ----------
    disparity : array
        In pixels. A NaN, infinite or masked value counts as wrong.
    truth : array of the same shape
        Pixels where it is NaN, infinite or masked are not scored. Middlebury's PFM files mark
        unknown truth with infinity, but its PNG files with 0, which `mask` must then leave out.
    threshold : float
        The largest error that is still right, in pixels.
    mask : bool array, optional
        The pixels to score, such as those that are not occluded. It broadcasts to `truth`.

    Returns
    -------
    float
        From 0 to 100, over all scored pixels of all images together.

    References
    ----------
    The Middlebury stereo benchmark, vision.middlebury.edu/stereo.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> sw.bad_pixel_percentage([5, 6, 7, 5, 9], [5, 5, 5, 5, np.nan])
    25.0
    """
    found, known = _with_nan("disparity", disparity), _with_nan("truth", truth)
    if found.shape != known.shape:
        raise ValueError(
            f"disparity and truth have shapes {found.shape} and {known.shape}; they must be equal"
        )
    threshold = checks.number("threshold", threshold, low=0, high=math.inf)
    scored = np.isfinite(known)
    if mask is not None:
        chosen = np.ma.filled(checks.in_memory("mask", mask), False)
        if chosen.dtype != np.bool_:
            raise TypeError(f"mask must hold bools, got dtype {chosen.dtype}; pass mask > 0")
        scored &= checks.broadcast("mask", chosen, known.shape, "the shape of truth")
    if not scored.any():
        inside = "" if mask is None else " inside mask"
        raise ValueError(f"truth has no finite value{inside}; at least one pixel must be scored")
    with np.errstate(over="ignore"):
        close = np.abs(found[scored] - known[scored]) <= threshold
    return float(100 * np.count_nonzero(~close) / close.size)


def _with_nan(name: str, data: ArrayLike) -> Array:
    """Real data as float64, with NaN where it is masked."""
    values = checks.without_unit(name, attached.unpack(name, data))
    if values.dtype.kind not in "buif":
        hint = "; pass its .disparity" * hasattr(data, "disparity")
        raise TypeError(f"{name} must hold real numbers, got dtype {values.dtype}{hint}")
    return np.ma.filled(values.astype(np.float64), np.nan)
