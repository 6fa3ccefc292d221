"""The one way through Dask. A feature checks its arguments on stand-ins, and states its reach.

This module imports Dask only once it is given a Dask array.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.stack import Layout, Stack
from splinewave._typing import Array, DType

if TYPE_CHECKING:
    from splinewave._core.chunks.tiling import Window

Result = TypeVar("Result")
# Checks a map or a part of one, and returns bounds on the standard deviations that it asks for.
Bounds = Callable[[Array], tuple[float, float]]


def any_lazy(*values: object) -> bool:
    return any(map(checks.is_lazy, values))


def stand_in(name: str, value: Any, typical: float = 1) -> Any:
    """For the usual checks: a `typical` value in a Dask array's shape, which takes no memory.

    Any other `value` is returned as it is.
    """
    if not checks.is_lazy(value):
        return value
    import dask.array as da

    if not isinstance(value, da.Array):
        raise TypeError(
            f"{name} is a lazy {type(value).__name__}; pass a Dask array or one variable of "
            "xarray, or compute it first"
        )
    if any(map(math.isnan, value.shape)):
        raise ValueError(
            f"{name} has shape {value.shape}; call its .compute_chunk_sizes() to find the lengths"
        )
    one = np.ones((), value.dtype)
    is_kept = typical == 1 or one.dtype.kind not in "iuf"
    return np.broadcast_to(one if is_kept else np.float64(typical), value.shape)


def map_windows(
    label: str,
    function: Callable[..., Array],
    image: ArrayLike,
    stack: Stack,
    reach: int | Sequence[int],
    *,
    maps: Mapping[str, ArrayLike] | None = None,
    trailing: Mapping[str, int] | None = None,
    options: "Callable[[Window], Mapping[str, object]]" = lambda _: {},
    joins_channels: bool = False,
    channels: int | None = None,
    pitch: int = 1,
    leading: tuple[int, ...] = (),
    core_only: bool = False,
    dtype: DType | None = None,
    keeps_mask: bool = True,
    edges: Sequence[Sequence[int]] | None = None,
) -> Array:
    """The lazy result of ``function(window, layout=..., **maps, **options(window))``.

    Parameters
    ----------
    stack : Stack
        Describes the `image`, usually from its stand-in. The result has its dtype by default.
    reach : int, or one for each of the layout's axes
        The farthest sample that can matter to a result.
    maps, trailing
        Arguments that broadcast to the image, with or without its channel axis, and how many more
        axes those that hold vectors or matrices have. A window gets them with all its axes.
    joins_channels : bool
        Whether a window needs all channels.
    channels : int, optional
        How many the result has, if not the image's. A window then gets all of them.
    pitch : int
        Windows start on its multiples.
    leading, core_only
        As in `Tiling.map`.
    keeps_mask : bool
        Whether the function's results are masked if its window is.
    edges : for each of the layout's axes, optional
        Where the windows' cores meet, if that must not depend on the image's chunks.
    """
    from splinewave._core.chunks import arrays
    from splinewave._core.chunks.tiling import Tiling

    layout = stack.layout
    lazy = arrays.lazy(image)
    chunks = lazy.chunks
    if edges is not None:
        sizes = (tuple(np.diff(each).tolist()) for each in edges)
        lazy = lazy.rechunk(dict(zip(layout.axes, sizes, strict=True)))
    aligned = {}
    for name, values in (maps or {}).items():
        ndim = lazy.ndim + (trailing or {}).get(name, 0)
        lacks_channels = np.ndim(values) < ndim
        aligned[name] = arrays.with_axes(values, ndim, layout.channel if lacks_channels else None)
    tiling = Tiling(
        lazy,
        layout.axes,
        reach,
        whole=[layout.channel] if joins_channels or channels else [],
        pitch=pitch,
        periodic=layout.borders.periodic,
    )
    result = tiling.map(
        label,
        function,
        dtype or stack.dtype,
        lambda window: window.placed(layout) | dict(options(window)),
        maps=aligned,
        core_only=core_only,
        resized={layout.channel: channels} if channels and layout.channel is not None else None,
        leading=leading,
    )
    if edges is not None:
        result = result.rechunk((*leading, *chunks))
    if not keeps_mask:
        result = result.map_blocks(np.asarray, meta=np.empty((0,) * result.ndim, result.dtype))
    lazy_result: Array = result
    return lazy_result


def is_cut(image: ArrayLike, layout: Layout) -> bool:
    """Whether windows would divide any of its images, so that they need a halo."""
    from splinewave._core.chunks import arrays
    from splinewave._core.chunks.tiling import Tiling

    return Tiling(arrays.lazy(image), layout.axes).cuts_images


def read_windows(
    label: str,
    function_for: "Callable[[Window], Callable[..., Result] | None]",
    image: ArrayLike,
    axes: Sequence[int],
    reach: int | Sequence[int] = 0,
    *,
    pitch: int = 1,
    maps: Sequence[ArrayLike] = (),
) -> list[Result]:
    """Compute ``function_for(window)(values, *maps)`` now, for each window that has a function.

    Each map has the image's axes, and any further ones go whole. If the image is in memory, the
    first map is a Dask array and sets the windows.
    """
    from splinewave._core.chunks import arrays
    from splinewave._core.chunks.tiling import Tiling

    if not checks.is_lazy(image):
        image = arrays.lazy(image, arrays.lazy(maps[0]).chunks[: np.ndim(image)])
    tiling = Tiling(image, axes, reach, pitch=pitch)
    functions = {w: function for w in tiling.windows() if (function := function_for(w))}
    found = tiling.compute(label, functions.__getitem__, list(functions), maps)
    return [result for _, result in found]


def divides(image: ArrayLike, axes: Sequence[int], reach: int | Sequence[int]) -> bool:
    """Whether `read_windows` would divide any of these axes."""
    from splinewave._core.chunks.tiling import Tiling

    return Tiling(image, axes, reach).cuts_images


def lazy_zeros(shape: tuple[int, ...], dtype: DType, chunks: object) -> Array:
    """A Dask array to map over, for a result that has no input of its shape."""
    import dask.array as da

    try:
        zeros: Array = da.zeros(shape, chunks=chunks, dtype=dtype)
    except (TypeError, ValueError) as error:
        raise ValueError(f"chunks={chunks!r} does not suit the shape {shape}: {error}") from None
    return zeros


def extremes(value: Any, bounds: Bounds, trailing: int, needed: bool) -> tuple[float, float]:
    """The `bounds` of a whole map. A Dask one is read for them, but only if they are `needed`.

    `trailing` counts the axes of the vector or matrix that the map has for each sample.
    """
    if not checks.is_lazy(value):
        return bounds(value)
    if not needed:
        return 0.0, 0.0
    from splinewave._core.chunks.tiling import Tiling

    tiling = Tiling(value, whole=range(value.ndim - trailing, value.ndim))
    ends = [end for _, pair in tiling.compute("widths", lambda _: bounds) for end in pair]
    return min(ends), max(ends)


def measure_windows(
    label: str,
    function_for: "Callable[[Window], Callable[[Array], Result] | None]",
    image: ArrayLike,
    layout: Layout,
) -> "list[tuple[Window, Result]]":
    """Compute now, on those windows with all channels that have a function, and pair the two."""
    from splinewave._core.chunks import arrays
    from splinewave._core.chunks.tiling import Tiling

    tiling = Tiling.of(arrays.lazy(image), layout)
    functions = {w: function for w in tiling.windows() if (function := function_for(w))}
    return list(tiling.compute(label, functions.__getitem__, list(functions))) if functions else []


def measure_images(
    label: str,
    function_for: "Callable[[Window], Callable[..., Result]]",
    image: ArrayLike,
    layout: Layout,
    kept: Sequence[Array],
    describe: Callable[[Array], object] | None = None,
) -> "list[tuple[Window, Result]]":
    """Compute now, on the samples of whole images at the indices `kept`. See `Tiling.summarise`."""
    from splinewave._core.chunks import arrays
    from splinewave._core.chunks.tiling import Tiling

    return Tiling.of(arrays.lazy(image), layout).summarise(label, kept, function_for, describe)
