"""Dense disparity of a rectified stereo pair, the depth it implies, and its score."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave import _checks
from splinewave.vision._images import Array, real_images

# The kernels hold columns and disparities in int16.
_WIDEST = 32000
_LARGEST_INTEGER = 2**63 - 1
# The options that each method takes.
_METHODS = {
    "pyramid": (),
    "wta": ("window",),
    "dp": ("window", "smoothness", "max_jump"),
    "wavelet": ("window", "smoothness", "max_jump", "band", "levels"),
}


@dataclasses.dataclass(frozen=True, eq=False)
class StereoMatch:
    """Where each pixel of the left image lies in the right one. `stereo_match` returns these.

    Attributes
    ----------
    disparity : float32 array, shape (..., rows, columns)
        In pixels: ``x_right = x_left - disparity``. Finite and within the range searched.
    valid : bool array of the same shape
        False where no match was confirmed, and the disparity was filled in from the surroundings.
    """

    disparity: Array
    valid: Array

    def depth(self, focal_length: float, baseline: float, *, offset: float = 0.0) -> Array:
        """The distance along the optical axis, ``focal_length * baseline / (disparity + offset)``.

        Parameters
        ----------
        focal_length : float
            In pixels.
        baseline : float
            The distance between the cameras, in the unit wanted for the result.
        offset : float
            The column of the right image's principal point minus that of the left's, in pixels.
            Middlebury's calibration files call it ``doffs``.

        Returns
        -------
        float32 array
            Infinite where ``disparity + offset`` is zero or negative: there the rays never meet.

        Examples
        --------
        >>> import numpy as np, splinewave as sw
        >>> sw.StereoMatch(np.float32([[20, 0]]), np.ones((1, 2), bool)).depth(800, 0.1)
        array([[ 4., inf]], dtype=float32)
        """
        product = _positive("focal_length", focal_length) * _positive("baseline", baseline)
        offset = _checks.number("offset", offset, low=-math.inf, high=math.inf)
        shifted = np.add(self.disparity, offset, dtype=np.float64)
        depth = np.full(shifted.shape, np.inf, np.float32)
        with np.errstate(over="ignore", under="ignore"):
            return np.asarray(np.divide(product, shifted, out=depth, where=~(shifted <= 0)))


def stereo_match(
    left: ArrayLike,
    right: ArrayLike,
    max_disparity: int,
    *,
    min_disparity: int = 0,
    method: str = "pyramid",
    channel_axis: int | None = None,
    window: int | None = None,
    smoothness: float | None = None,
    max_jump: int | None = None,
    band: int | None = None,
    levels: int | None = None,
) -> StereoMatch:
    """Find each pixel of the left image in the same row of the right image.

    The pair must be rectified. Both ends of the range are searched.
    """
    lefts, rights = _checked_pairs(left, right, channel_axis)
    low, high = _checked_range(min_disparity, max_disparity)
    options = _checked_options(
        method, window=window, smoothness=smoothness, max_jump=max_jump, band=band, levels=levels
    )
    shape, reach = lefts.shape[:-1], lefts.shape[-2] - 1
    if low > reach or high < -reach:
        nearest = low if low > reach else high
        return StereoMatch(np.full(shape, nearest, np.float32), np.zeros(shape, np.bool_))

    match, low, high = _matcher(method, options), max(low, -reach), min(high, reach)
    if len(shape) == 2:
        return StereoMatch(*match(lefts, rights, low, high))
    disparity, valid = np.empty(shape, np.float32), np.empty(shape, np.bool_)
    for index in np.ndindex(shape[:-2]):
        disparity[index], valid[index] = match(lefts[index], rights[index], low, high)
    return StereoMatch(disparity, valid)


def bad_pixel_percentage(
    disparity: ArrayLike, truth: ArrayLike, threshold: float = 1.0, *, mask: ArrayLike | None = None
) -> float:
    """The Middlebury score Bad-n: the share of pixels that are wrong by more than a threshold.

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
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    chapter 7, uses this benchmark: vision.middlebury.edu/stereo.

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
    threshold = _checks.number("threshold", threshold, low=0, high=math.inf)
    scored = np.isfinite(known)
    if mask is not None:
        chosen = np.asarray(np.ma.filled(mask, False))
        if chosen.dtype != np.bool_:
            raise TypeError(f"mask must hold bools, got dtype {chosen.dtype}; pass mask > 0")
        scored &= _checks.broadcast("mask", chosen, known.shape, "the shape of truth")
    if not scored.any():
        inside = "" if mask is None else " inside mask"
        raise ValueError(f"truth has no finite value{inside}; at least one pixel must be scored")
    with np.errstate(over="ignore"):
        close = np.abs(found[scored] - known[scored]) <= threshold
    return float(100 * np.count_nonzero(~close) / close.size)


def _matcher(method: str, options: dict[str, Any]) -> Callable[..., tuple[Array, Array]]:
    if method == "pyramid":
        from splinewave.vision._stereo import pyramid

        return pyramid.match

    from splinewave.vision._stereo import scanlines

    return functools.partial(scanlines.match, method=method, **options)


def _checked_pairs(left: ArrayLike, right: ArrayLike, channel_axis: Any) -> tuple[Array, Array]:
    """Views of one shape (..., row, column, channel), in the caller's dtypes."""
    given = {"left": real_images("left", left).values, "right": real_images("right", right).values}
    shapes = f"left and right have shapes {given['left'].shape} and {given['right'].shape}"
    views = []
    for name, values in given.items():
        axis = _checks.image_channel_axis(values.shape, channel_axis, name)
        views.append(values[..., None] if axis is None else np.moveaxis(values, axis, -1))
    if views[0].shape[-3:] != views[1].shape[-3:]:
        raise ValueError(f"{shapes}; their images must have the same size and channels")
    if views[0].shape[-2] > _WIDEST:
        raise ValueError(f"{shapes}; they may have at most {_WIDEST} columns")
    try:
        shape = np.broadcast_shapes(*(view.shape for view in views))
    except ValueError:
        raise ValueError(
            f"{shapes}; their stacks must have the same length, or one of them a single image"
        ) from None
    # A broadcast view is read-only, which would cost a single pair a copy.
    lefts, rights = (x if x.shape == shape else np.broadcast_to(x, shape) for x in views)
    return lefts, rights


def _checked_range(min_disparity: Any, max_disparity: Any) -> tuple[int, int]:
    low = _whole("min_disparity", min_disparity, -_LARGEST_INTEGER)
    high = _whole("max_disparity", max_disparity, -_LARGEST_INTEGER)
    if low > high:
        raise ValueError(
            f"the range from min_disparity={low} to max_disparity={high} is empty; "
            "max_disparity must be at least min_disparity"
        )
    return low, high


def _checked_options(method: Any, **options: Any) -> dict[str, Any]:
    """The options that were given, each of which `method` must use."""
    _checks.choice("method", method, list(_METHODS))
    checked: dict[str, Any] = {}
    for name, value in options.items():
        if value is None:
            continue
        if name not in _METHODS[method]:
            users = " or ".join(repr(other) for other, names in _METHODS.items() if name in names)
            raise ValueError(
                f"method={method!r} does not use {name}={value!r}; "
                f"leave it out, or choose method={users}"
            )
        if name == "smoothness":
            checked[name] = _checks.number(name, value, low=0, high=math.inf)
        else:
            checked[name] = _whole(name, value, 0 if name == "max_jump" else 1)
    if checked.get("window", 1) % 2 == 0:
        side = checked["window"]
        raise ValueError(f"window must be odd, such as {side - 1} or {side + 1}; got {side}")
    return checked


def _whole(name: str, value: Any, low: int) -> int:
    """Check an integer that has no upper limit worth naming."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if value < low:
        raise ValueError(f"{name} must be at least {low}, got {value}")
    return min(int(value), _LARGEST_INTEGER)


def _positive(name: str, value: Any) -> float:
    checked = _checks.number(name, value, low=-math.inf, high=math.inf)
    if checked <= 0:
        raise ValueError(f"{name} must be greater than 0, got {checked:g}")
    return checked


def _with_nan(name: str, data: ArrayLike) -> Array:
    """Real data as float64, with NaN where it is masked."""
    values = np.ma.asarray(data)
    if values.dtype.kind not in "buif":
        raise TypeError(f"{name} must hold real numbers, got dtype {values.dtype}")
    return np.asarray(values.astype(np.float64).filled(np.nan))
