"""Dense displacement between two images or volumes.

- Sizes: The images are halved repeatedly. From the smallest size up, the next four steps run
  `iterations` times.
- Warp: The second image is resampled along the current field, by cubic Lagrange interpolation. At
  convergence the images coincide, so the wavelets' aliasing cancels.
- Transform: Only the dual tree's second level is computed: six subbands, on cells of 4 by 4 pixels.
- Constrain: Each coefficient's change of phase is minus its frequency times the remaining
  displacement. The frequency is measured from neighbouring coefficients, since a subband's nominal
  one would make an edge seem to fix both components. A cell's weight grows with the images'
  coherence over 3 by 3 cells, whatever its contrast, and falls where the subbands hold only what
  smoother structure spills into them.
- Fit: An affine field is fitted in a Gaussian window around each cell. The constraints are first
  pooled and fitted on all coarser grids, and each fit is the prior of the next, which fills flat
  areas.

Volumes and fine detail use the gradients of contrast-normalised images in place of phases, with a
Gaussian window and no affine terms. `"piecewise"` starts from the smooth field at half the size. At
that size and the full one, pixels try their neighbours' vectors, and then the total variation plus
the absolute error is minimised (TV-L1), with a median after each warp.
"""

from collections.abc import Sequence
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.matching import PARTNER, Role, matched
from splinewave._core.stack import Stack, take_pair
from splinewave._typing import Array
from splinewave.vision._bridging import bridge

# Images and volumes are padded to this side: three cells, and what cubic interpolation needs.
_SHORTEST = {2: 12, 3: 4}
# The kernels count pixels along an axis in float32.
_LONGEST = 1 << 23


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


@matched("first", second=PARTNER, initial=Role("none"))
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
    ``optical_flow_ilk(first, second)`` does. The images may differ in gain, offset and dtype.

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
        How many sizes, each half the last, the images are compared at. They find displacements of
        up to about ``0.75 * 2**levels`` pixels. The default is the most that leave 12 pixels a
        side, which reaches about a tenth of the shorter side.
    iterations : int
        How many times the second image is warped and compared at each size.
    channel_axis : int, optional
        The axis of colours in each array. All channels share one displacement.
    return_confidence : bool
        Whether to return the confidence too, which takes about twice as long.
    axes : two or three ints, optional
        The axes of an image or a volume. Default: the last two besides `channel_axis`.
    motion : {"smooth", "piecewise"}
        "piecewise" keeps the boundaries between objects that move differently. It is for images,
        and takes about three times as long.
    initial : array, optional
        A guess, from which the search starts: one vector, or anything that broadcasts to the
        result.
    fill : bool
        Continue the field across the samples that `first` lacks, where it is otherwise missing.

    Returns
    -------
    displacement : array, shape (2 or 3, *shape)
        In samples, along each of `axes`, for the images' shape without channels. Where the images
        say nothing, it is continued from the surroundings.
    confidence : array of that shape
        From 0 to 1: how well the structure around a pixel matches, and fixes both components. It
        is low for flat areas, noise, straight edges, stripes and unrelated images, and 0 for
        pixels that leave the frame or fall in a gap.

    Notes
    -----
    A shift turns each dual-tree coefficient's phase by the shift times its local frequency. Those
    equations are weighted by the images' local coherence and solved by least squares. The cost is
    proportional to the number of samples times `iterations`, and grows slowly with `sigma`.
    Volumes and fine detail are fitted to gradients, and boundaries by least total variation.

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
    """
    firsts, seconds, stacks = take_pair(
        {"first": first, "second": second}, channel_axis, axes=axes, counts=(2, 3)
    )
    dtype, lengths = np.result_type(*(each.dtype for each in stacks)), stacks[0].lengths
    ndim, order = len(lengths), _order(stacks, axes)
    size = " by ".join(map(str, lengths))
    if max(lengths) > _LONGEST:
        raise ValueError(f"first and second have {size} pixels; no side may exceed {_LONGEST}")
    piecewise = checks.choice("motion", motion, ("smooth", "piecewise")) == "piecewise"
    if piecewise and ndim == 3:
        raise ValueError("motion='piecewise' is for images; use 'smooth' with three axes")

    from splinewave.vision.displacement import _gradients, _pair

    # Images that are too small repeat their borders, and so lie where the cells count most.
    extra = [divmod(max(_SHORTEST[ndim] - n, 0), 2) for n in lengths]
    widths = [(half, half + odd) for half, odd in extra]
    shape = tuple(n + sum(width) for n, width in zip(lengths, widths, strict=True))
    depth, stack = _gradients.most_levels(shape), firsts.shape[: -ndim - 1]
    settings = _pair.Settings(
        checks.number("sigma", sigma, low=2, high=256),
        checks.integer(
            "levels",
            depth if levels is None else levels,
            low=1,
            high=depth,
            why=f" for images of {size} pixels",
        ),
        checks.integer("iterations", iterations, low=1, high=100),
        piecewise,
        checks.flag("return_confidence", return_confidence),
    )
    fill, guesses = (
        checks.flag("fill", fill),
        _guesses(initial, stack + lengths, order, ndim, dtype),
    )
    has_missing = any(each.has_missing for each in stacks)
    estimate = _pair.Estimator((firsts.shape[len(stack)], *shape), dtype, settings, has_missing)

    def padded(values: Array) -> Array:
        return values if shape == lengths else np.pad(values, [(0, 0), *widths], "edge")

    field = np.empty((*stack, ndim, *shape), dtype)
    confidence = np.empty((*stack, *shape) if settings.rated else 0, dtype)
    for index in np.ndindex(stack):
        guess = (
            None if guesses is None else padded(np.array(guesses[(slice(None), *index)], order="C"))
        )
        if guess is not None:
            bridge(guess[None])
        rating = estimate(padded(firsts[index]), padded(seconds[index]), guess, field[index])
        if settings.rated:
            confidence[index] = rating
        if has_missing and any(np.isnan(each[index]).any(0).all() for each in (firsts, seconds)):
            field[index] = np.nan  # nothing was compared
    inside: Any = (
        ...,
        *(slice(before, before + n) for (before, _), n in zip(widths, lengths, strict=True)),
    )
    field = np.moveaxis(field[inside], len(stack), 0)
    missing = np.isnan(firsts).any(len(stack)) if stacks[0].has_missing else None
    if missing is not None and not fill:
        field[:, missing] = np.nan
    field = np.ascontiguousarray(field.transpose(0, *np.argsort(order) + 1))
    if stacks[0].masked:
        field = np.ma.MaskedArray(field, np.isnan(field))
    if not settings.rated:
        return field
    confidence = confidence[inside] if missing is None else confidence[inside] * ~missing
    return field, np.ascontiguousarray(confidence.transpose(np.argsort(order)))


def _order(stacks: Sequence[Stack], axes: Any) -> Array:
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
    initial: ArrayLike | None, shape: tuple[int, ...], order: Array, ndim: int, dtype: Any
) -> Array | None:
    """As (part, *shape), where `shape` is that of the stack and then of an image."""
    if initial is None:
        return None
    given = np.ma.filled(checks.numeric("initial", initial, kinds="uif").astype(float), np.nan)
    values = checks.parameter(
        "initial", given, low=-_LONGEST, high=_LONGEST, nan=given.ndim > 1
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
