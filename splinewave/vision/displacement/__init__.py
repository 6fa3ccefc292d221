"""Dense displacement between two images, from the phase of their wavelet coefficients."""

from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.matching import PARTNER, matched
from splinewave._core.stack import take_pair
from splinewave.jit.core.memory import Array

# No scale has a shorter side than this, which is three cells.
_SHORTEST = 12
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
) -> tuple[Array, Array]: ...


@matched("first", second=PARTNER)
def estimate_displacement(
    first: ArrayLike,
    second: ArrayLike,
    *,
    sigma: float = 8.0,
    levels: int | None = None,
    iterations: int = 2,
    channel_axis: int | None = None,
    return_confidence: bool = False,
) -> Array | tuple[Array, Array]:
    """Measure how far each pixel of one image has moved in another, to a fraction of a pixel.

    The result d satisfies ``second(p + d(p)) = first(p)``, as that of scikit-image's
    ``optical_flow_ilk(first, second)`` does. The images may differ in gain, offset and dtype.

    Parameters
    ----------
    first, second : array
        Real images of one size, without missing samples. Leading axes are stacks, which broadcast.
    sigma : float
        The standard deviation, in pixels from 2 to 256, of the Gaussian window within which the
        displacement is taken to be affine. Larger resists noise; smaller follows detail.
    levels : int, optional
        How many sizes, each half the last, the images are compared at. They find displacements of
        up to about ``0.75 * 2**levels`` pixels. The default is the most that leave 12 pixels a
        side, which reaches about a tenth of the shorter side.
    iterations : int
        How many times the second image is warped and compared at each size.
    channel_axis : int, optional
        The axis of colours in each array. All channels share one displacement.
    return_confidence : bool
        Whether to return the confidence too, which takes about a third longer.

    Returns
    -------
    displacement : array, shape (2, ..., rows, columns)
        In pixels, along the rows' axis and then the columns'. Where the images say nothing, it is
        continued from the surroundings.
    confidence : array, shape (..., rows, columns)
        From 0 to 1: how well the structure around a pixel matches, and fixes both components. It
        is low for flat areas, noise, straight edges, stripes and unrelated images, and 0 for
        pixels that leave the frame.

    Notes
    -----
    A shift turns each dual-tree coefficient's phase by the shift times its local frequency. Those
    equations are weighted by the images' local coherence and solved by least squares. The cost is
    proportional to the number of samples times `iterations`, and grows slowly with `sigma`.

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
    firsts, seconds = pair = take_pair({"first": first, "second": second}, channel_axis)
    dtype = np.result_type(*(checks.result_dtype(images.dtype) for images in pair))
    *stack, channels, rows, columns = firsts.shape
    if max(rows, columns) > _LONGEST:
        raise ValueError(
            f"first and second have {rows} by {columns} pixels; no side may exceed {_LONGEST}"
        )
    shape = max(rows, _SHORTEST), max(columns, _SHORTEST)
    depth = (min(shape) // _SHORTEST).bit_length()
    why = f" for images of {rows} by {columns} pixels"
    levels = checks.integer(
        "levels", depth if levels is None else levels, low=1, high=depth, why=why
    )
    sigma = checks.number("sigma", sigma, low=2, high=256)
    iterations = checks.integer("iterations", iterations, low=1, high=100)
    return_confidence = checks.flag("return_confidence", return_confidence)

    from splinewave.vision.displacement._scales import Scales

    scales = Scales((channels, *shape), depth, levels, sigma, dtype)
    # Images that are too small repeat their borders, and so lie where the cells count most.
    top, left = (shape[0] - rows) // 2, (shape[1] - columns) // 2
    if shape != (rows, columns):
        extra = (top, shape[0] - rows - top), (left, shape[1] - columns - left)
        whole = [(0, 0)] * (len(stack) + 1)
        firsts, seconds = (np.pad(x, [*whole, *extra], "edge") for x in (firsts, seconds))
    inside = ..., slice(top, top + rows), slice(left, left + columns)
    field = np.empty((*stack, 2, *shape), dtype)
    confidence = np.empty((*stack, *shape) if return_confidence else 0, dtype)
    for index in np.ndindex(*stack):
        scales.estimate(firsts[index], seconds[index], iterations)
        scales.write_field(field[index])
        if return_confidence:
            scales.write_confidence(field[index], confidence[index])
    field = np.ascontiguousarray(np.moveaxis(field[inside], -3, 0))
    if return_confidence:
        return field, np.ascontiguousarray(confidence[inside])
    return field
