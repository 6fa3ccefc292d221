"""The arguments of `estimate_displacement`, and the layout of its result."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.constants.displacement import LONGEST_SIDE, PADDED_SIDE
from splinewave._core.matching import FIELD, PARTNER, matched
from splinewave._core.stack import Stack, take_pair
from splinewave._typing import Array, DType
from splinewave.vision._bridging import bridge

if TYPE_CHECKING:
    from splinewave.vision.displacement._pair import Settings


@overload
def estimate_displacement(
    first: ArrayLike,
    second: ArrayLike,
    *,
    sigma: float = ...,
    levels: int | None = ...,
    iterations: int = ...,
    channel_axis: int | None = ...,
    return_confidence: Literal[False] = ...,
    axes: Sequence[int] | None = ...,
    motion: str = ...,
    initial: ArrayLike | None = ...,
    fill: bool = ...,
) -> Array: ...


@overload
def estimate_displacement(
    first: ArrayLike,
    second: ArrayLike,
    *,
    sigma: float = ...,
    levels: int | None = ...,
    iterations: int = ...,
    channel_axis: int | None = ...,
    return_confidence: Literal[True],
    axes: Sequence[int] | None = ...,
    motion: str = ...,
    initial: ArrayLike | None = ...,
    fill: bool = ...,
) -> tuple[Array, Array]: ...


@matched("first", second=PARTNER, initial=FIELD)
def estimate_displacement(
    first: ArrayLike,
    second: ArrayLike,
    *,
    sigma: float = 8.0,
    levels: int | None = None,
    iterations: int = 2,
    channel_axis: int | None = None,
    return_confidence: bool = False,
    axes: Sequence[int] | None = None,
    motion: str = "smooth",
    initial: ArrayLike | None = None,
    fill: bool = False,
) -> Array | tuple[Array, Array]:
    """Measure how far each pixel of one image has moved in another, to a fraction of a pixel.

    The result d satisfies ``second(p + d(p)) = first(p)``, as that of scikit-image's
    ``optical_flow_ilk(first, second)`` does. The images may differ in gain, offset and dtype,
    and by a common shift of up to a third of each side. `warp_image` aligns `second` by the result.

    Parameters
    ----------
    first, second : array
        Real images or volumes of one size. Leading axes are stacks, which broadcast. NaN and masked
        samples say nothing, and hot pixels that both share are repaired.
    sigma : float
        The standard deviation, in pixels from 2 to 256, of the Gaussian window within which the
        displacement is taken to be affine. Larger resists noise; smaller follows detail.
        Below 4, as suits particle images, the field is refined at every pixel.
    levels : int, optional
        How many sizes, each half the last, the images are compared at. They follow motion of up to
        about ``0.75 * 2**levels`` pixels, besides the common shift. The default is the most that
        leave 12 pixels a side, which reaches about a tenth of the shorter side.
    iterations : int
        How many times the second image is warped and compared at each size.
    channel_axis : int, optional
        The axis of colours in each array. All channels share one displacement.
    return_confidence : bool
        Whether to return the confidence too, which takes about twice as long.
    axes : two or three ints, optional
        The axes of an image or a volume. Default: the last two besides `channel_axis`.
    motion : {"smooth", "piecewise", "translation"}
        "piecewise" keeps the boundaries between objects that move differently. It is for images,
        and takes about three times as long. "translation" gives one vector for each image, as
        drift needs, and ignores `sigma`, `levels`, `iterations` and `fill`.
    initial : array, optional
        A guess, from which the search starts: one vector, or anything that broadcasts to the
        result.
    fill : bool
        Continue the field across the samples that `first` lacks, where it is otherwise missing.

    Returns
    -------
    displacement : array, shape (2 or 3, *shape)
        In samples, along each of `axes`, for the images' shape without channels. Where the images
        say nothing, it is continued from the surroundings. For a translation `axes` have length 1,
        and a direction that nothing fixes has no shift. For xarray it is a plain array, with the
        axes in the order of the input that has more, or else of `first`.
    confidence : array of that shape
        From 0 to 1: how well the structure around a pixel matches, and fixes both components. It
        is low for flat areas, noise, straight edges, stripes and unrelated images, and 0 for
        pixels that leave the frame or fall in a gap. A translation's is a half at a standard error
        of a quarter of a pixel, and low if another shift matches about as well.

    Notes
    -----
    A shift turns each dual-tree coefficient's phase by the shift times its local frequency. Those
    equations are weighted by the images' local coherence and solved by least squares. The cost is
    proportional to the number of samples times `iterations`, and grows slowly with `sigma`.
    Volumes and fine detail are fitted to gradients, and boundaries by least total variation.

    A translation is good to a few thousandths of a pixel, or within about one and a half times the
    least error that the noise allows. Uneven illumination and bleaching do not bias it. Where parts
    move in different ways it follows the part that holds most of the structure, or else their mean.
    Of the periods of a repeating pattern, it takes the nearest. A field stop, dust or a time stamp
    is left out if the specimen spreads over the frame; that check makes a shift of under 3 pixels
    take longer. Mark such fixtures as NaN if the specimen is compact, or for the least error.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet
    Transform", 2005, section 5.6.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> first = sw.elliptical_filter(np.random.default_rng(0).random((128, 128)), 1.5)
    >>> second = np.roll(first, (3, -5), (0, 1))
    >>> moved, confidence = sw.estimate_displacement(first, second, return_confidence=True)
    >>> moved[:, 64, 64].round(1), bool(confidence[64, 64] > 0.5)
    (array([ 3., -5.]), True)
    >>> sw.estimate_displacement(first[:99], first[29:], motion="translation").ravel().round(2) + 0
    array([-29.,   0.])
    """
    firsts, seconds, stacks = take_pair(
        {"first": first, "second": second}, channel_axis, axes=axes, counts=(2, 3)
    )
    dtype = np.result_type(*(each.dtype for each in stacks))
    lengths = stacks[0].lengths
    order = _order(stacks, axes)
    ndim = len(lengths)
    stack = firsts.shape[: -ndim - 1]
    size = " by ".join(map(str, lengths))
    if max(lengths) > LONGEST_SIDE:
        raise ValueError(f"first and second have {size} pixels; no side may exceed {LONGEST_SIDE}")
    checks.choice("motion", motion, ("smooth", "piecewise", "translation"))
    if motion == "piecewise" and ndim == 3:
        raise ValueError("motion='piecewise' is for images; use 'smooth' with three axes")

    from splinewave.vision.displacement import _gradients, _pair

    depth = _gradients.most_levels([max(n, PADDED_SIDE[ndim]) for n in lengths])
    levels = depth if levels is None else levels
    settings = _pair.Settings(
        checks.number("sigma", sigma, low=2, high=256),
        checks.integer("levels", levels, low=1, high=depth, why=f" for images of {size} pixels"),
        checks.integer("iterations", iterations, low=1, high=100),
        motion == "piecewise",
        checks.flag("return_confidence", return_confidence),
    )
    fill = checks.flag("fill", fill)
    has_missing = any(each.has_missing for each in stacks)
    if motion == "translation":
        guesses = _guesses(initial, stack + (1,) * ndim, order, ndim, dtype)
        field, confidence = _shifts(firsts, seconds, guesses, ndim, dtype, has_missing)
    else:
        guesses = _guesses(initial, stack + lengths, order, ndim, dtype)
        field, confidence = _fields(firsts, seconds, guesses, ndim, dtype, has_missing, settings)
    if has_missing:
        missing = [np.isnan(each).any(len(stack)) for each in (firsts, seconds)]
        for each in missing:
            # Nothing was compared.
            field[:, each.reshape(*stack, -1).all(-1)] = np.nan
        if motion != "translation" and not fill:
            field[:, missing[0]] = np.nan
        if motion != "translation" and settings.rated:
            confidence[missing[0]] = 0
    field = np.ascontiguousarray(field.transpose(0, *np.argsort(order) + 1))
    if stacks[0].masked:
        field = np.ma.MaskedArray(field, np.isnan(field))
    if not settings.rated:
        return field
    return field, np.ascontiguousarray(confidence.transpose(np.argsort(order)))


def _shifts(
    firsts: Array,
    seconds: Array,
    guesses: Array | None,
    ndim: int,
    dtype: DType,
    has_missing: bool,
) -> tuple[Array, Array]:
    """For (*stack, channel, *lengths): (part, *stack, 1, ...), and the confidence."""
    from splinewave.vision.displacement._pair import repaired
    from splinewave.vision.displacement._translation import translation

    stack = firsts.shape[: -ndim - 1]
    shifts = np.zeros((ndim, *stack), dtype)
    confidence = np.empty(stack, dtype)
    if guesses is not None:
        shifts[...] = np.nan_to_num(np.rint(guesses)).reshape(shifts.shape)
    for index in np.ndindex(stack):
        shift = shifts[(slice(None), *index)]
        images, gaps = repaired(firsts[index], seconds[index], dtype, has_missing)
        shift[...], confidence[index] = translation(images, gaps, shift.astype(int))
    kept = stack + (1,) * ndim
    return shifts.reshape(ndim, *kept), confidence.reshape(kept)


def _fields(
    firsts: Array,
    seconds: Array,
    guesses: Array | None,
    ndim: int,
    dtype: DType,
    has_missing: bool,
    settings: "Settings",
) -> tuple[Array, Array]:
    """For (*stack, channel, *lengths): (part, *stack, *lengths), and any confidence."""
    from splinewave.vision.displacement._pair import Estimator

    stack, lengths = firsts.shape[: -ndim - 1], firsts.shape[-ndim:]
    # Images that are too small repeat their borders, and so lie where the cells count most.
    shape = tuple(max(n, PADDED_SIDE[ndim]) for n in lengths)
    widths = [((m - n) // 2, (m - n + 1) // 2) for m, n in zip(shape, lengths, strict=True)]
    inside = tuple(slice(skip, skip + n) for (skip, _), n in zip(widths, lengths, strict=True))

    def padded(values: Array) -> Array:
        return values if shape == lengths else np.pad(values, [(0, 0), *widths], "edge")

    estimate = Estimator((firsts.shape[len(stack)], *shape), dtype, settings, has_missing)
    field = np.empty((*stack, ndim, *shape), dtype)
    confidence = np.empty(stack + lengths if settings.rated else 0, dtype)
    for index in np.ndindex(stack):
        guess = None
        if guesses is not None:
            guess = padded(np.array(guesses[(slice(None), *index)], order="C"))
            bridge(guess[None])
        rating = estimate(padded(firsts[index]), padded(seconds[index]), guess, field[index])
        if rating is not None:
            confidence[index] = rating[inside]
    return np.moveaxis(field, len(stack), 0)[(slice(None),) * (1 + len(stack)) + inside], confidence


def _order(stacks: Sequence[Stack], axes: Sequence[int] | None) -> Array:
    """Where the axes of the stack, and then those of an image, lie in a part of the result."""
    places = [np.argsort(np.argsort(each.layout.stacked + each.layout.axes)) for each in stacks]
    own = [tuple(each[-len(stacks[0].lengths) :] - len(each)) for each in places]
    if own[0] != own[1]:
        raise ValueError(
            f"axes={axes!r} are not the same axes of first and second, whose stacks differ; "
            "count them from the end"
        )
    return max(places, key=len)


def _guesses(
    initial: ArrayLike | None, shape: tuple[int, ...], order: Array, ndim: int, dtype: DType
) -> Array | None:
    """As (part, *shape), where `shape` is that of the stack and then of an image."""
    if initial is None:
        return None
    given = np.ma.filled(checks.numeric("initial", initial, kinds="uif").astype(float), np.nan)
    values = checks.parameter(
        "initial", given, low=-LONGEST_SIDE, high=LONGEST_SIDE, nan=given.ndim > 1
    ).values
    if values.shape[:1] != (ndim,):
        raise ValueError(
            f"initial has shape {values.shape}; its first axis needs a part for each of {ndim} axes"
        )
    # Whole steps need no interpolation, and the rest is found anyway.
    values = np.rint(values) if values.ndim == 1 else values
    values = np.expand_dims(values, tuple(range(1, len(shape) + 2 - values.ndim))).astype(dtype)
    wanted = ndim, *np.take(shape, np.argsort(order)).tolist()
    return checks.broadcast("initial", values, wanted, "the result's shape").transpose(
        0, *order + 1
    )
