"""`warp_image`: apply a displacement."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import Mode
from splinewave._core.constants.displacement import LONGEST_SIDE
from splinewave._core.matching import FIELD, VALUE, Role, matched
from splinewave._core.peaks import checked_samples
from splinewave._core.stack import Stack, take
from splinewave._typing import Array


@matched("image", result=VALUE, field=FIELD, order=Role("none"), cval=VALUE)
def warp_image(
    image: ArrayLike,
    field: ArrayLike,
    *,
    order: int = 5,
    mode: Mode = "constant",
    cval: complex = math.nan,
    axes: Sequence[int] | None = None,
    channel_axis: int | None = None,
    fill: bool = False,
) -> Array:
    """Resample an image along a displacement: the result at p is ``image(p + field(p))``.

    So ``warp_image(second, estimate_displacement(first, second))`` lines up with `first`.

    Parameters
    ----------
    image : array
        Real or complex images or volumes. Leading axes are a stack. The result is missing where the
        nearest sample is NaN or masked, and such samples spread no further.
    field : array, shape (2 or 3, *shape)
        In samples, along each of `axes`, as `estimate_displacement` gives it. `shape` broadcasts to
        the image's without its channels, so (2, frames, 1, 1) shifts each frame of a film. One
        vector, such as ``(3, -1.5)``, shifts them all. A missing vector gives a missing sample.
    order : {0, 1, 3, 5}
        The degree of the interpolating polynomial. 0 takes the nearest sample, as labels need, and
        1 never overshoots. 5 blurs least, about as little as SciPy's cubic spline.
    mode : str or sequence of str
        How the image continues past its borders, as in `scipy.ndimage`.
    cval : float
        The value outside, for ``mode="constant"``. By default, what lies more than half a sample
        outside the frame is missing, since nothing was seen there.
    axes : two or three ints, optional
        The axes of an image or a volume. Default: the last ``len(field)`` besides `channel_axis`.
    channel_axis : int, optional
        The axis of colours, which all move alike.
    fill : bool
        Give missing samples of `image` the mean of their neighbours, instead of moving the gaps.

    Returns
    -------
    warped : array shaped like `image`
        float32 for float32, float16, bools and integers up to 16 bits, otherwise float64; complex
        for complex.

    Notes
    -----
    Lagrange's polynomial through the ``order + 1`` nearest samples along each axis is evaluated. A
    whole shift copies the samples, and any shift keeps the sum of what stays in the frame. Other
    fields keep the values, and so change areas and sums. Nothing is smoothed where a field shrinks
    the image. The treatment of gaps is this project's own.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> sw.warp_image([[0.0, 2, 4, 6]], (0, 1.25), order=1)
    array([[2.5, 4.5, 6. , nan]])
    """
    moves = checks.numeric("field", field, kinds="uif")
    if moves.shape[:1] not in ((2,), (3,)):
        raise ValueError(
            f"field has shape {moves.shape}; its first axis needs a part for each of 2 or 3 axes"
        )
    if axes is None and np.ndim(checks.numeric("image", image)) == len(moves) - 1 == 2:
        raise ValueError(f"field has shape {moves.shape}; an image of 2 axes needs 2 parts")
    stack = take(
        "image",
        image,
        axes=axes,
        channel_axis=channel_axis,
        mode=mode,
        cval=cval,
        counts=(len(moves),) if axes is None else (2, 3),
        linear=True,
    )
    moves = _arranged(moves, stack)
    if checks.integer("order", order, low=0, high=5) in (2, 4):
        raise ValueError(f"order must be 0, 1, 3 or 5, got {order}")
    fill = checks.flag("fill", fill)

    from splinewave.vision.displacement import _sampling

    resample = _sampling.resample
    if stack.has_missing:
        resample = functools.partial(_sampling.resample_around_gaps, fill=fill)
    planes = stack.planes
    modes, outside = stack.layout.borders
    is_complex = stack.dtype.kind == "c"
    parts = [(planes.real, outside.real), (planes.imag, outside.imag)] if is_complex else []
    results = np.empty((1 + is_complex, *planes.shape), np.finfo(stack.dtype).dtype)
    for (values, beyond), out in zip(parts or [(planes, outside.real)], results, strict=True):
        for index in np.ndindex(stack.stack_shape):
            own = moves[(slice(None), *index)]
            resample(values[index], own, int(order), modes, beyond, out[index])
    joined = np.stack(list(results), -1).view(stack.dtype)[..., 0] if is_complex else results[0]
    result = stack.layout.in_given_order(joined)
    return np.ma.MaskedArray(result, np.isnan(result)) if stack.masked else result


def _arranged(field: Array, stack: Stack) -> Array:
    """Check a field, and view it as (part, *stack, *lengths), where a length may be 1."""
    layout = stack.layout
    ndim = len(stack.lengths)
    if max(stack.lengths) > LONGEST_SIDE:
        raise ValueError(f"image has shape {stack.values.shape}; no side may exceed {LONGEST_SIDE}")
    if len(field) != ndim:
        raise ValueError(
            f"field has shape {field.shape}; its first axis needs a part for each of {ndim} axes"
        )
    if 1 < field.ndim <= ndim:
        raise ValueError(
            f"field has shape {field.shape}; give one vector, or keep the {ndim} axes of an image, "
            f"with a length of 1 where it is constant, as in {field.shape + (1,) * ndim}"
        )
    checked = checked_samples("field", field, min_ndim=1)
    if checked.peak > LONGEST_SIDE:
        raise ValueError(f"field must stay within {LONGEST_SIDE} samples, got {checked.peak:g}")
    grey = sorted(layout.stacked + layout.axes)
    wanted = ndim, *(stack.values.shape[axis] for axis in grey)
    values = checked.values.reshape(ndim, *[1] * (len(wanted) - field.ndim), *field.shape[1:])
    checks.broadcast("field", values, wanted, "a vector for each sample of the image")
    values = values.transpose(0, *(1 + grey.index(axis) for axis in layout.stacked + layout.axes))
    if values.shape[1:-ndim] != stack.stack_shape:
        values = np.broadcast_to(values, (ndim, *stack.stack_shape, *values.shape[-ndim:]))
    return values[(..., *(slice(None if step else 1) for step in values.strides[-ndim:]))]
