"""The public elliptical filters: which kernel they select, and how far a box spline reaches."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import Mode
from splinewave._core.chunks.windows import any_lazy, extremes, is_cut, map_windows, stand_in
from splinewave._core.matching import MAP, MATRICES, SPACING, VALUE, VECTORS, WIDTHS, matched
from splinewave._core.stack import Layout, take
from splinewave._typing import Array
from splinewave.smoothing.elliptical import _parameters
from splinewave.smoothing.gaussian import calls

# Checks the maps, by name.
Describe = Callable[..., _parameters.Kernels]
# The axes that a map has for each sample, by its name.
_TRAILING = {"scales": 1, "covariance": 2}


@matched(
    "image", result=VALUE, sigma=WIDTHS, sigma_across=WIDTHS, angle=MAP, spacing=SPACING, cval=VALUE
)
def elliptical_filter(
    image: ArrayLike,
    sigma: ArrayLike,
    sigma_across: ArrayLike | None = None,
    angle: ArrayLike = 0.0,
    *,
    passes: int | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    fill: bool = False,
    kernel: str | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    conserve: str = "level",
    tolerance: float | None = None,
) -> Array:
    """Smooth with a Gaussian whose size, shape and direction may differ at each pixel.

    The cost per pixel does not grow with the kernel's size, as long as the image is larger. A Dask
    array gives a lazy one with the same chunks.

    Parameters
    ----------
    image : array of shape (..., rows, columns)
        Real or complex. Leading axes are a stack. NaN and masked pixels get zero weight.
    sigma : float or array
        Standard deviation along `angle`, in pixels, where 0 means no smoothing. Like the next two,
        it broadcasts to the image and sets the kernel of the output pixel at the same place. If it
        has fewer axes than the image, it leaves out the channel axis.
    sigma_across : float or array, optional
        Standard deviation at right angles to `angle`. Default: `sigma`.
    angle : float or array
        Radians from the +column axis towards the +row axis, as ``arctan2(d_row, d_col)``.
    passes : int, optional
        Filter with the box spline, in 1 to 16 passes. Each costs as much as the first and brings
        the kernel closer to a Gaussian; the second gains about 9 dB.
    mode : {"reflect", "mirror", "nearest", "wrap", "constant"}, or a pair of these
        How the image continues past its border, as in `scipy.ndimage`: for both axes, or for each.
    cval : number
        The value outside with ``mode="constant"``. NaN gives the outside zero weight.
    channel_axis : int, optional
        The axis of colours or channels, if there is one.
    fill : bool
        Give missing pixels the weighted mean of the valid ones within reach, if there are any.
    kernel : {"gaussian", "box_spline"}, optional
        Default: the Gaussian, or the box spline if `passes` is given. The box spline has the same
        covariance and is faster for long, thin ellipses, but its top is flatter: in one pass, its
        default, a round one peaks 13% lower. The Gaussian refuses more than one pass.
    axes : pair of int, optional
        The axes of the rows and the columns. Default: the last two besides `channel_axis`.
    spacing : float or pair of float, optional
        The distance between pixels along `axes`. Widths and angles then belong to physical space.
        It is negative where the coordinate falls along the axis.
    conserve, tolerance
        For the Gaussian only, as in `gaussian_filter`. The default tolerance is 5e-3.

    Returns
    -------
    smoothed : array shaped like `image`
        float32 for float32, float16, bools and integers up to 16 bits, otherwise float64; complex
        for complex; masked if `image` is.

    See Also
    --------
    covariance_filter, box_spline_filter, gaussian_filter, ellipsoidal_filter

    Notes
    -----
    With equal widths, the Gaussian is that of `gaussian_filter`. A width of 0 keeps a kernel to its
    row, column or diagonal. At other angles the width across is at least 0.25, or 0.4 for the box
    spline, so that the kernel stays connected.

    The rest of these notes describe ``kernel="box_spline"``. It is a four-directional box spline
    with the requested covariance, on a sheared lattice if the elongation needs one, and ends within
    3.47 sigma. Where both widths are under 1.54, a sampled Gaussian cut at 3.87 sigma replaces it.

    `passes=m` filters m times with a share of the covariance, which approaches a Gaussian at m
    times the cost, and reaches √m times as far. The image is extended past its border once, not for
    each pass, and holes are filled between passes. Narrow kernels take fewer passes, because
    sampling would lose variance: two need widths of 1.54 and 0.76, and m need a smaller width of
    1.05 √m.

    Where the maps change within a kernel's reach, later passes average pixels that earlier ones
    smoothed with their own kernels. Use one pass if each pixel must have exactly its own kernel.

    Four directions reach any elongation along themselves, but only an axis ratio of 2.41 midway
    between them. `scale_vector` refuses more. The filters instead shear the lattice until four of
    its directions fit, so they take any ratio. Ratios up to 2 never need that. Where a smooth map
    crosses from one lattice to the next, the kernel's covariance is continuous and its shape
    changes slightly.

    `elliptical_filter` keeps its shortest boxes longer than `scale_vector` does, which makes the
    sampled covariance accurate. From a width of 1.54 up, the two give the same kernel if it is
    nearly round.

    The limits of the box spline:

    - Width: `sigma * sqrt(passes)` up to 1024, with up to 16 passes.
    - Rounding: Under 1e-7 of the data's range in float64, at any image size; of the result's size
      with `normalize=False`. Among holes, divide by the share of the kernel that lies on data.
    - Time: Flat in the width until the tables outgrow the cache, from about sigma 50, or the kernel
      outgrows the image. It rises with elongation when the angle varies too, since each lattice in
      a tile needs its own table.
    - Memory: Grows with the width, not the image: about 3 MB per thread at sigma 32, 45 MB at 128
      and 150 MB at 512. uint8, uint16, float32 and float64 arrays are read in place; others are
      converted first. Extra passes hold one or two padded images.
    - Holes: With `fill`, a hole stays missing where the data carry less than a hundredth of an
      average pixel's weight.
    - Outliers: Up to eight magnitudes, each over 65,536 times the next, are kept apart in any one
      neighbourhood.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    chapter 8, for the box spline. The method for the Gaussian is this project's own.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> impulse = np.zeros((41, 41))
    >>> impulse[20, 20] = 1
    >>> kernel = sw.elliptical_filter(impulse, 4.0, 2.0, angle=np.pi / 2)
    >>> offsets = np.arange(-20, 21)
    >>> [round(float(kernel.sum(axis) @ offsets**2) ** 0.5, 1) for axis in (1, 0)]
    [4.0, 2.0]
    >>> box = sw.elliptical_filter(impulse, 4.0, 2.0, angle=np.pi / 2, kernel="box_spline")
    >>> round(float(box.max() / kernel.max()), 1)
    0.8
    """
    geometry = axes, spacing, mode, cval, channel_axis
    if (passes := _box_passes(kernel, passes, conserve, tolerance)) is None:
        maps = sigma, sigma_across, angle
        return calls.run(calls.ellipses, image, None, *maps, conserve, tolerance, fill, *geometry)
    given = {"sigma": sigma, "angle": angle}
    if sigma_across is not None:
        given["sigma_across"] = sigma_across
    describe = partial(_parameters.ellipse_kernels, sigma_across=None, passes=passes)
    return _box_spline(image, describe, given, calls.Geometry(*geometry), fill)


@matched("image", result=VALUE, covariance=MATRICES, spacing=SPACING, cval=VALUE)
def covariance_filter(
    image: ArrayLike,
    covariance: ArrayLike,
    *,
    passes: int | None = None,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    fill: bool = False,
    kernel: str | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    conserve: str = "level",
    tolerance: float | None = None,
) -> Array:
    """`elliptical_filter`, with each pixel's kernel given by its covariance matrix.

    The kernels and the cost are the same. A Dask array gives a lazy one with the same chunks.

    Parameters
    ----------
    image : array of shape (..., rows, columns)
        As in `elliptical_filter`.
    covariance : array of shape (..., 2, 2) or (..., 3, 3)
        Symmetric positive semi-definite matrices, in the order of `axes` and in pixels² or the unit
        of `spacing` squared. The leading axes broadcast to the image. 3 by 3 matrices filter three
        axes with the Gaussian. The box spline is 2-D, so they refuse it and `passes`.
    passes, mode, cval, channel_axis, fill, kernel, axes, spacing, conserve, tolerance
        As in `elliptical_filter`.

    Returns
    -------
    smoothed : array shaped like `image`
        With the dtype that `elliptical_filter` gives.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 8.6.2.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> image = np.random.default_rng(0).random((32, 32))
    >>> down_columns = sw.covariance_filter(image, [[9, 0], [0, 4]])
    >>> np.allclose(down_columns, sw.elliptical_filter(image, 2, 3))
    True
    """
    geometry = axes, spacing, mode, cval, channel_axis
    if not checks.is_lazy(covariance):
        covariance = checks.in_memory("covariance", covariance)
    is_volume = np.shape(covariance)[-2:] == (3, 3)
    if (passes := _box_passes(kernel, passes, conserve, tolerance, is_volume)) is None:
        options = conserve, tolerance, fill
        return calls.run(calls.covariances, image, None, covariance, *options, *geometry)
    describe = partial(_parameters.covariance_kernels, passes=passes)
    return _box_spline(image, describe, {"covariance": covariance}, calls.Geometry(*geometry), fill)


@matched("image", result=VALUE, scales=VECTORS, cval=VALUE)
def box_spline_filter(
    image: ArrayLike,
    scales: ArrayLike,
    *,
    normalize: bool = True,
    passes: int = 1,
    mode: Mode = "reflect",
    cval: complex = 0.0,
    channel_axis: int | None = None,
    fill: bool = False,
    axes: Sequence[int] | None = None,
) -> Array:
    """Smooth with a four-directional box spline whose box lengths may differ at each pixel.

    This is the published algorithm: four running sums, then a 16-point finite difference at each
    pixel. In float64 it matches the direct sum within 1e-7 of the data's range, or without
    `normalize` within 1e-7 of the result's size. A Dask array gives a lazy one with the same
    chunks.

    Parameters
    ----------
    image : array of shape (..., rows, columns)
        As in `elliptical_filter`.
    scales : array of shape (..., 4)
        Lengths in pixels of the boxes at 0, 45, 90 and 135 degrees, as from `scale_vector`; from
        0 to 2508 / sqrt(passes). The leading axes broadcast to the image.
    normalize : bool
        Divide by the sum of the weights, which for a sampled box spline is not quite 1. False
        gives the plain weighted sum over the valid pixels, and needs scales of at least 1e-6.
    passes : int
        Filter this many times with ``scales / sqrt(passes)``.
    mode, cval, channel_axis, fill, axes
        As in `elliptical_filter`.

    Returns
    -------
    smoothed : array shaped like `image`
        With the dtype that `elliptical_filter` gives.

    Notes
    -----
    The cost per pixel is constant, except where the product of the four scales is under about 1e-5
    of the longest one's fourth power. Rounding rules out running sums there, so such a
    kernel is summed directly, at a cost that grows with its area.

    Scales under 1e-9 act as 1e-9. With `normalize`, results stay within the range of the data.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 8.6.1.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> impulse = np.zeros((5, 5))
    >>> impulse[2, 2] = 8
    >>> sw.box_spline_filter(impulse, [1, 2**0.5, 1, 2**0.5])[1:4, 1:4].round(6)
    array([[0., 1., 0.],
           [1., 4., 1.],
           [0., 1., 0.]])
    """
    describe = partial(
        _parameters.scale_kernels,
        passes=_parameters.checked_passes(passes),
        normalize=checks.flag("normalize", normalize),
    )
    geometry = calls.Geometry(axes, None, mode, cval, channel_axis)
    return _box_spline(image, describe, {"scales": scales}, geometry, fill)


def _box_passes(
    kernel: str | None,
    passes: int | None,
    conserve: str,
    tolerance: float | None,
    is_volume: bool = False,
) -> int | None:
    """The passes of the box spline, or None if the arguments select the Gaussian."""
    if kernel is None and passes is None:
        return None
    if kernel is None:
        request = f"passes={passes}"
        kernel = "box_spline"
    else:
        kernel = checks.choice("kernel", kernel, ("gaussian", "box_spline"))
        request = f"kernel={kernel!r}"
    passes = 1 if passes is None else _parameters.checked_passes(passes)
    if kernel == "gaussian":
        if passes != 1:
            raise ValueError(
                f"passes={passes} is for the box spline, not kernel='gaussian'; leave out one of "
                "them, and set the Gaussian's accuracy with tolerance"
            )
        return None
    if is_volume:
        raise ValueError(
            f"{request} selects the box spline, which is 2-D, but covariance holds 3 by 3 "
            "matrices; leave out kernel and passes to filter a volume with the Gaussian"
        )
    if checks.choice("conserve", conserve, ("level", "flux")) == "flux" or tolerance is not None:
        given = "conserve='flux'" if tolerance is None else f"{tolerance=}"
        raise ValueError(f"{given} needs kernel='gaussian', but {request} selects the box spline")
    return passes


def _box_spline(
    image: ArrayLike,
    describe: Describe,
    maps: dict[str, ArrayLike],
    geometry: calls.Geometry,
    fill: bool,
) -> Array:
    """Check the remaining arguments, and filter in memory or by windows."""
    stack = take("image", stand_in("image", image), **geometry._asdict(), linear=True, signed=True)
    layout = stack.layout
    fill = checks.flag("fill", fill)
    describe = partial(describe, spacing=layout.signed_spacing)
    stand_ins = {
        name: stand_in(name, values, min(layout.spacing) ** _TRAILING.get(name, 1))
        for name, values in maps.items()
    }
    kernels = describe(**stand_ins)
    if not any_lazy(image, *maps.values()):
        from splinewave.smoothing.elliptical._engine import smooth

        return smooth(stack, kernels, fill)

    for name, each in kernels.maps.items():
        stack.spread(name, each.values)
    sigmas: list[float] = []
    for name in maps.keys() - {"angle"}:
        bounds = partial(_sigma_bounds, describe, name, kernels.passes, layout)
        sigmas += extremes(maps[name], bounds, _TRAILING.get(name, 0), is_cut(image, layout))
    return map_windows(
        "elliptical_filter",
        partial(_smooth_window, describe, fill),
        image,
        stack,
        _parameters.total_reach(kernels.form, min(sigmas), max(sigmas), kernels.passes),
        maps=maps,
        trailing=_TRAILING,
        core_only=kernels.passes == 1,
    )


def _sigma_bounds(
    describe: Describe, name: str, passes: int, layout: Layout, values: Array
) -> tuple[float, float]:
    """Check one map, and bound the standard deviations that it asks for, in samples."""
    if name in _TRAILING:
        return 0.0, describe(values).largest_sigma
    step = min(layout.spacing)
    width = _parameters.checked_width(name, values, passes, step)
    return width.low if layout.signed_spacing == (1, 1) else 0.0, width.high / step


def _smooth_window(
    describe: Describe,
    fill: bool,
    image: Array,
    layout: Layout,
    core: tuple[slice, ...] = (),
    **maps: Array,
) -> Array:
    from splinewave.smoothing.elliptical._engine import smooth

    return smooth(layout.take(image), describe(**maps), fill, core)
