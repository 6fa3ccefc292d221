"""Check a stereo pair and choose its matcher; the result, and its score against the truth."""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import attached, checks
from splinewave._core.matching import MAP, PARTNER, matched
from splinewave._core.stack import take_pair
from splinewave._typing import Array

# The kernels hold columns and disparities in int16.
_WIDEST = 32000
_MOST_LEVELS = 6
# Higher prices could overflow the default method's scores.
_MOST_SMOOTHNESS = 10
_LARGEST_INTEGER = 2**63 - 1
# The options that each method takes.
_METHODS = {
    "pyramid": ("levels", "smoothness"),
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
        False where the disparity was filled in from the surroundings, or its confidence is at most
        a half.
    confidence : float32 array of the same shape
        From 0 to 1. It ranks the pixels by how clearly they and their neighbours matched, and is
        about 0 where the image is blank or missing. The thesis' methods, and results that were
        stored without it, have 1 where they are `valid` and 0 elsewhere.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> found = sw.StereoMatch(np.float32([[20, 16]]), np.array([[True, False]]))
    >>> np.where(found.valid, found.disparity, np.nan)
    array([[20., nan]], dtype=float32)
    """

    disparity: Array
    valid: Array
    confidence: Array = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        if self.confidence is None:
            object.__setattr__(self, "confidence", np.asarray(self.valid, np.float32))

    def __setstate__(self, state: dict[str, Array]) -> None:
        vars(self).update(state)
        self.__post_init__()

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
        depth : float32 array shaped like `disparity`
            Infinite where ``disparity + offset`` is zero or negative: there the rays never meet.

        Examples
        --------
        >>> import numpy as np, splinewave as sw
        >>> sw.StereoMatch(np.float32([[20, 0]]), np.ones((1, 2), bool)).depth(800, 0.1)
        array([[ 4., inf]], dtype=float32)
        """
        apart = checks.positive("baseline", checks.in_memory("baseline", baseline))  # in any unit
        product = checks.positive("focal_length", focal_length) * apart
        offset = checks.number("offset", offset, low=-math.inf, high=math.inf)
        shifted = np.add(self.disparity, offset, dtype=np.float64)
        depth = np.full(shifted.shape, np.inf, np.float32)
        with np.errstate(over="ignore", under="ignore"):
            return np.asarray(np.divide(product, shifted, out=depth, where=~(shifted <= 0)))


@matched("left", right=PARTNER)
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

    Parameters
    ----------
    left, right : array
        A rectified pair of one size, at most 32000 columns wide. Leading axes are stacks, which
        broadcast. Only "pyramid" takes NaN or masked pixels, which match nothing.
    max_disparity, min_disparity : int
        The range of ``x_left - x_right`` to search, in pixels, with both ends included. Either may
        be negative. The part beyond the images' width is left out; if that is all of it, nothing
        is valid and the disparity is the nearest end of the range.
    method : {"pyramid", "wavelet", "dp", "wta"}
        "pyramid" is the most accurate: it works from coarse to fine, checks each view against the
        other, gives fractions of a pixel, and tolerates a difference in gain and offset and
        rows that are out of line by a pixel or two. The other
        three are those of the thesis. They give whole pixels, and compare absolute differences, so
        both views need the same exposure and units. "wta" takes each pixel's cheapest disparity.
        "dp" minimises each row's costs plus a penalty for jumps. "wavelet" does so on the
        amplitudes of the rows' Gabor-like transforms, and then in narrow bands at finer levels.
    channel_axis : int, optional
        The axis of colours in each array. All channels share one disparity.
    window : int, optional
        Not for "pyramid". The odd side of the square over which differences are summed, 11 by
        default. It is cut to the images' longer side. Times the channels, it may be at most 4369.
    smoothness : float, optional
        For "pyramid", a factor up to 10 on the prices of all changes of disparity: raise it for
        noisy, plain scenes. For "dp" and "wavelet", the penalty for each pixel of a jump, 0.5 by
        default. The unit is the row's mean cost of a window that is misplaced by one pixel.
    max_jump : int, optional
        For "dp" and "wavelet". The largest jump between neighbours in a row, before any are filled
        in. By default there is no limit, which is also the fastest.
    band : int, optional
        For "wavelet". How far a level searches beyond the doubled disparities of the coarser one,
        in its own pixels: 2 by default. Tiles of 32 rows by 16 columns share their band.
    levels : int, optional
        How often the images are halved, at most 6 times. Fewer keep smaller objects, and take
        longer. "wavelet" needs 1 and defaults to 3. "pyramid" defaults to 1 for up to 64
        disparities and 2 for up to 512, and with 0 tries every disparity at every pixel.

    Returns
    -------
    StereoMatch
        The left view's `disparity`, in float32 and across its full width, where it is `valid`, and
        the `confidence`.

    Notes
    -----
    The cost of "wta" and "dp" is proportional to the pixels times the disparities. The other two
    search the whole range only at a coarse level. No method stores the costs of the whole image.

    - "wavelet": Its coarse levels see only the sum of the channels, and can lose objects narrower
      than `window * 2**levels` columns.
    - Validity in the thesis' methods: It tests only geometry, so a wrong match in an occluded,
      blank or repeating area can be valid.
    - Memory of "dp" and "wavelet": For each thread, about 8 bytes times the columns times the
      disparities, and more with `max_jump`. Over 1 GiB is refused.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    chapter 7, where the disparity has the opposite sign.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> scene = np.random.default_rng(0).random((40, 107))
    >>> found = sw.stereo_match(scene[:, :100], scene[:, 7:], 20)
    >>> round(float(found.disparity[20, 50])), bool(found.valid[20, 50]), bool(found.valid[20, 2])
    (7, True, False)
    """
    *pair, _ = take_pair(
        {"left": left, "right": right},
        channel_axis,
        complete=not (isinstance(method, str) and method == "pyramid"),
    )
    lefts, rights = (np.moveaxis(planes, -3, -1) for planes in pair)
    if lefts.shape[-2] > _WIDEST:
        raise ValueError(
            f"left and right are {lefts.shape[-2]} wide; they may have at most {_WIDEST} columns"
        )
    low, high = _checked_range(min_disparity, max_disparity)
    options = _checked_options(
        method, window=window, smoothness=smoothness, max_jump=max_jump, band=band, levels=levels
    )
    shape = lefts.shape[:-1]
    reach = lefts.shape[-2] - 1
    if low > reach or high < -reach:
        nearest = low if low > reach else high
        return StereoMatch(np.full(shape, nearest, np.float32), np.zeros(shape, np.bool_))

    match = _matcher(method, options)
    low = max(low, -reach)
    high = min(high, reach)
    if len(shape) == 2:
        return StereoMatch(*match(lefts, rights, low, high))
    fields = [np.empty(shape, dtype) for dtype in (np.float32, np.bool_, np.float32)]
    for index in np.ndindex(shape[:-2]):
        found = StereoMatch(*match(lefts[index], rights[index], low, high))
        for field, values in zip(fields, vars(found).values(), strict=True):
            field[index] = values
    return StereoMatch(*fields)


def _matcher(method: str, options: dict[str, Any]) -> Callable[..., tuple[Array, ...]]:
    """The function for one pair. Its module loads Numba, so it is imported only now."""
    if method == "pyramid":
        from splinewave.vision.stereo import pyramid

        return functools.partial(pyramid.match, **options)

    from splinewave.vision.stereo import scanlines

    return functools.partial(scanlines.match, method=method, **options)


def _checked_range(min_disparity: int, max_disparity: int) -> tuple[int, int]:
    low = _whole("min_disparity", min_disparity, -_LARGEST_INTEGER)
    high = _whole("max_disparity", max_disparity, -_LARGEST_INTEGER)
    if min_disparity > max_disparity:
        raise ValueError(
            f"the range from min_disparity={min_disparity} to max_disparity={max_disparity} is "
            "empty; max_disparity must be at least min_disparity"
        )
    return low, high


def _checked_options(method: str, **options: float | None) -> dict[str, float]:
    """The options that were given, each of which `method` must use."""
    checks.choice("method", method, list(_METHODS))
    checked: dict[str, float] = {}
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
            most = _MOST_SMOOTHNESS if method == "pyramid" else math.inf
            checked[name] = checks.number(name, value, low=0, high=most)
        elif name == "levels":
            fewest = 0 if method == "pyramid" else 1
            checked[name] = checks.integer(name, value, low=fewest, high=_MOST_LEVELS)
        else:
            checked[name] = _whole(name, value, 0 if name == "max_jump" else 1)
    if checked.get("window", 1) % 2 == 0:
        side = checked["window"]
        raise ValueError(f"window must be odd, such as {side - 1} or {side + 1}; got {side}")
    return checked


def _whole(name: str, value: object, low: int) -> int:
    """Check an integer that has no upper limit worth naming."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if value < low:
        raise ValueError(f"{name} must be at least {low}, got {value}")
    return min(int(value), _LARGEST_INTEGER)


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
    found = _with_nan("disparity", disparity)
    known = _with_nan("truth", truth)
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
