"""Smoothing with elliptical kernels: the Gaussian of `smoothing.gaussian`, or a box spline.

The box spline follows chapter 8 of K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing
Kernels* (EPFL thesis 4968, 2011). Four running sums turn the image into a table. Each output is a
finite difference of that table at 16 points, interpolated with the Zwart-Powell element. For each
tile, these modules of `jit/elliptical` run:

- `geometry`, `kurtosis`: Parameters become a lattice and four box lengths for each pixel.
- `groups`: Pixels are split until each group shares a lattice and can share a table accurately.
- `regions`, `tables`, `preintegration`: The group's part of the image is loaded, less its mean, and
  pre-integrated.
- `layers`: Huge and missing samples get tables of their own.
- `zp_evaluation`: The 16 points are evaluated, as 8 mirrored pairs that share their weights.
- `direct`: Narrow and degenerate kernels are summed without a table.
- `constant`, `stencil`: With one kernel for all pixels, the mesh becomes a fixed list of taps.

The choices, with their reasons:

- A table per group, not per image: Entries grow with the fourth power of its size. One table for
  4096² pixels would leave errors near 1e-3.
- The kernel's mass in closed form: Filtering an all-ones image would double the cost. Only tiles
  with missing pixels need that.
- Shear only beyond an axis ratio of 2: Shearing earlier gains about 2.5 dB at that ratio but takes
  1.3 to 2 times as long. A second pass is the better trade.
- Equal passes, not one fixed pre-filter: A fixed kernel cannot exceed the narrowest one in the map,
  and leaves the long axis as flat as before.
- A stencil shifts its sums, not its loads: Unaligned loads bound it. Loading only each block's
  middle column needs a third as many.
- The same cost for smooth and random maps: Reusing loads between neighbours would speed up only
  narrow, slowly turning kernels.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import Mode
from splinewave._core.chunks import by_chunks
from splinewave._core.matching import MAP, MATRICES, SPACING, VALUE, VECTORS, WIDTHS, matched
from splinewave._core.scaling import excess, scaled
from splinewave._core.stack import Stack, take
from splinewave._typing import Array
from splinewave.smoothing.elliptical import _parameters
from splinewave.smoothing.gaussian import calls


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
    form = partial(_parameters.ellipse_kernels, sigma_across=None, passes=passes)
    return _box_spline(image, form, given, calls.Geometry(*geometry), fill)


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
    form = partial(_parameters.covariance_kernels, passes=passes)
    return _box_spline(image, form, {"covariance": covariance}, calls.Geometry(*geometry), fill)


@matched("image", result=VALUE, scales=VECTORS, cval=VALUE)
@by_chunks("splinewave.smoothing.elliptical._chunked")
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
    mode, cval, channel_axis, fill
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
    passes, normalize = _parameters.passes(passes), checks.flag("normalize", normalize)
    kernels = _parameters.scale_kernels(scales, normalize, passes)
    stack = take("image", image, channel_axis=channel_axis, mode=mode, cval=cval, linear=True)
    return _smoothed(stack, kernels, fill)


def _box_passes(
    kernel: str | None, passes: int | None, conserve: str, tolerance: Any, is_volume: bool = False
) -> int | None:
    """The passes of the box spline, or None if the arguments select the Gaussian."""
    if kernel is None and passes is None:
        return None
    if kernel is None:
        request, kernel = f"passes={passes}", "box_spline"
    else:
        kernel = checks.choice("kernel", kernel, ("gaussian", "box_spline"))
        request = f"kernel={kernel!r}"
    passes = 1 if passes is None else _parameters.passes(passes)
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
    image: Any, form: Any, maps: dict[str, Any], geometry: calls.Geometry, fill: bool
) -> Any:
    if any(map(checks.is_lazy, (image, *maps.values()))):
        from splinewave.smoothing.elliptical._chunked import by_windows

        return by_windows(form, maps, image, fill, **geometry._asdict())
    stack = take("image", image, **geometry._asdict(), linear=True, signed=True)
    return _smoothed(stack, form(**maps, spacing=stack.layout.signed_spacing), fill)


def _smoothed(
    stack: Stack, kernels: _parameters.Kernels, fill: bool, core: tuple[slice, ...] = ()
) -> Array:
    """With one pass, the maps and the result may cover just the `core`."""
    checks.flag("fill", fill)
    layout, wanted = stack.layout, stack.part(core)
    outside = layout.borders.cval
    if not kernels.normalize:
        _parameters.check_headroom(kernels, max(stack.peak, abs(outside)), stack.dtype)
    maps = [wanted.spread(name, each.values) for name, each in kernels.maps.items()]
    corner = [core[axis].start if core else 0 for axis in layout.axes]

    from splinewave.smoothing.elliptical._engine import filter_stack

    result = np.empty(wanted.values.shape, stack.dtype)
    source, target = stack.planes, layout.arrange(result)
    for part in (np.real, np.imag) if stack.dtype.kind == "c" else (np.real,):
        # Running sums of data near the largest float would overflow.
        exponent, out = max(excess(max(stack.peak, abs(part(outside))), 900), 0), part(target)
        values, cval = scaled(part(source), -exponent), math.ldexp(part(outside), -exponent)
        filter_stack(values, out, kernels, maps, layout.borders.codes, cval, corner)
        if exponent:
            out *= 2.0**exponent
    return wanted.finish(result, fill=fill)
