"""Detect cells, and report the levels that a detection uses."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.matching import LENGTH, PER_IMAGE, SPACING, matched
from splinewave._typing import Array
from splinewave.jit.cells.candidates import FIT_CIRCLE, FIT_ELLIPSE
from splinewave.vision.cells import _passes, _pipeline
from splinewave.vision.cells._ellipses import EllipseSearch
from splinewave.vision.cells._ellipsoids import EllipsoidSearch
from splinewave.vision.cells._images import Images, take_images
from splinewave.vision.cells._noise import Noise
from splinewave.vision.cells._passes import Steps
from splinewave.vision.cells._pipeline import BRIGHT, DARK, Found, Request, Search
from splinewave.vision.cells.records import of_stack

_SIGNS = {"auto": (BRIGHT, DARK), "bright": (BRIGHT,), "dark": (DARK,)}
_FITS = {"ellipse": FIT_ELLIPSE, "circle": FIT_CIRCLE}
_LENGTHS = {"min_radius": LENGTH, "max_radius": LENGTH, "spacing": SPACING}


@matched("image", threshold=PER_IMAGE, noise_sigma=PER_IMAGE, **_LENGTHS)
def detect_cells(
    image: ArrayLike,
    min_radius: float,
    max_radius: float,
    *,
    threshold: ArrayLike | None = None,
    polarity: str = "auto",
    outline: str = "ellipse",
    noise_sigma: ArrayLike | None = None,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> Array:
    """Find cells, nuclei or other blobs, each with its centre, size and ellipse or ellipsoid.

    Peaks of `cell_response` on a coarse lattice are fitted to the image. A fit is a cell if it
    stands out from the noise, is brighter than most of its rim, and overlaps no better one. A Dask
    array is searched by chunks, at once, and gives the same records in memory.

    Parameters
    ----------
    image : array
        Real, in any units. Missing samples and wide zero padding are neither cell nor background.
    min_radius, max_radius : float
        The range of radii, from 0.5 to 256 of the finest step. A cell has the radius of the disc or
        ball of its size. One just outside the range is reported at its nearer end. One clearly
        smaller than `min_radius` is debris and is left out, unless a border has cut it.
    threshold : float or array, optional
        The least contrast of a cell, in the image's units, for all images or for each. Both the
        response and the drop across the weaker half of the rim must reach it.
        Default: `cell_threshold`.
    polarity : {"auto", "bright", "dark"}
        Whether cells are brighter or darker than their surroundings. "auto" decides for each
        image, and raises a `ValueError` if neither kind outweighs the other twice over.
    outline : {"ellipse", "circle"}
        "ellipse" fits each cell's edge, up to an axis ratio of 4. "circle" is the published
        method: the centre and, by golden-section search, the radius of the highest response.
        It is for images only.
    noise_sigma : float or array, optional
        The standard deviation of white Gaussian noise, for all images or for each. By default the
        noise is measured: `cell_noise`, its rise with brightness, and its tail.
    channel_axis : int, optional
        An axis of colours, which are averaged. To search one stain, pass only its channel.
    axes : sequence of int, optional
        The two axes of an image, or the three of a volume, as (z, row, col). The others are a
        stack. Default: the last two besides `channel_axis`, or three if `spacing` has three.
    spacing : float or sequence of float, optional
        The distance between samples along each of `axes`. Radii and directions are then physical;
        positions stay in samples.

    Returns
    -------
    cells : structured array
        Strongest first, with the float64 fields ``row``, ``col``, ``radius``, ``response`` (the
        contrast, positive for either polarity), ``major_radius`` and ``minor_radius`` (half axes)
        and ``angle`` (of the major axis, in radians from +column towards +row, within
        ±π/2). In a volume, ``z`` comes first, and in place of the angle there are ``middle_radius``
        and the unit direction of each half axis, from ``major_z``, ``major_row``, ``major_col`` to
        ``minor_col``.

        A stack gives its images' cells in turn, with the image's flat index in a further
        field ``plane``.

    Notes
    -----
    The cost is a few operations per pixel and a fixed number per candidate, whatever its size.
    A cell must exceed what the noise reaches anywhere in one image of a thousand, so a larger image
    asks slightly more.

    Given `threshold`, `polarity` and `noise_sigma`, a crop has the whole image's clear cells away
    from its borders, if it starts at a multiple of the coarsest lattice's pitch. The least power of
    two from `max_radius` up always serves. Nucleoli and debris are judged by the typical cell,
    which a crop can change.

    - Radii under 1.5 are not told apart. A cell up to 1.3 times `max_radius` is reported at
      `max_radius`, and one of up to twice that may come back in pieces. A thin ring comes back up
      to a tenth too large.
    - A cell that a corner of the image cuts can merge with its mirror image, and false cells are
      likeliest at the border.
    - A fit fails on a background that changes by nearly the cell's contrast within its radius. A
      broken ring can be missed, and so can the inner cells of a tight sheet whose crevices are
      under two pixels wide.
    - In an otherwise empty image, the steps of a noiseless integer gradient can pass for cells:
      give a `threshold`.
    - In a volume, `response` is the mean drop across the smoothed rim, about half of a sharp cell's
      contrast. Across a volume thinner than its cells, their extent is a guess.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    sections 10.2 and 10.3.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.mgrid[:64, :96]
    >>> image = 200 * (np.hypot((rows - 30) / 8, (columns - 60) / 14) < 1)
    >>> (cell,) = sw.detect_cells(image, 4, 20)
    >>> [round(cell[name]) for name in ("row", "col", "major_radius", "minor_radius")]
    [30, 60, 14, 8]
    """
    images = take_images(image, axes, channel_axis, spacing)
    search = _checked_search(images, min_radius, max_radius, outline)
    found = _searched(_pipeline.find_cells, images, search, polarity, threshold, noise_sigma)
    cells = of_stack([each.records for each in found]) if images.stack_shape else found[0].records
    for name, stretch in zip(("col", "row"), images.stretch[::-1], strict=False):
        cells[name] /= stretch
    for name in cells.dtype.names or ():
        if name.endswith("radius"):
            cells[name] *= images.finest
    return cells


@matched("image", noise_sigma=PER_IMAGE, **_LENGTHS)
def cell_threshold(
    image: ArrayLike,
    min_radius: float,
    max_radius: float,
    *,
    polarity: str = "auto",
    noise_sigma: ArrayLike | None = None,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> float | Array:
    """The default threshold of `detect_cells`: a sixth of the typical cell's contrast.

    Use it to hold several images or crops to one threshold, or as a start for your own. The typical
    contrast is the median of the lattice's peaks above the noise, weighted by response times size.
    In an image where a few peaks are far stronger than that, the threshold rises above the
    background's texture. It costs about half as much as a detection. The rule is this project's
    own. A Dask array is read by chunks, at once, and gives plain numbers.

    Parameters
    ----------
    image, min_radius, max_radius, polarity, noise_sigma, channel_axis, axes, spacing
        As in `detect_cells`.

    Returns
    -------
    threshold : float or float64 array
        In the image's units, one for each image of a stack. It is 0 if nothing exceeds the noise.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> image = 600 * (np.hypot(*np.mgrid[-32:32, -32:32]) < 8)
    >>> round(sw.cell_threshold(image, 4, 20), -2)
    100.0
    """
    images = take_images(image, axes, channel_axis, spacing)
    search = _checked_search(images, min_radius, max_radius, "ellipse")
    pipeline = partial(_pipeline.find_cells, only_threshold=True)
    found = [
        each.threshold for each in _searched(pipeline, images, search, polarity, None, noise_sigma)
    ]
    return np.reshape(found, images.stack_shape) if images.stack_shape else float(found[0])


@matched("image", **_LENGTHS)
def cell_noise(
    image: ArrayLike,
    min_radius: float,
    *,
    channel_axis: int | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
) -> float | Array:
    """The level of noise that `detect_cells` measures on an image's quietest ground.

    It is the standard deviation of white noise that would disturb the detector as much. That
    exceeds `estimate_noise` where noise is correlated, as it is after interpolation. Passed back as
    `noise_sigma`, it stands for Gaussian noise, without the rise and the tail of photon noise.

    The rule is this project's own, and its cost is at most proportional to the number of pixels. A
    Dask array is read by chunks, at once, and gives plain numbers.

    Parameters
    ----------
    image, min_radius, channel_axis, axes, spacing
        As in `detect_cells`.

    Returns
    -------
    sigma : float or float64 array
        A standard deviation in the image's units, one for each image of a stack.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> white = np.random.default_rng(0).normal(0, 10, (256, 257))
    >>> shifted = (white[:, 1:] + white[:, :-1]) / 2
    >>> round(sw.estimate_noise(shifted)), round(sw.cell_noise(shifted, 4))
    (5, 10)
    """
    images = take_images(image, axes, channel_axis, spacing)
    found = [noise.sigma for noise in _noises(images, _checked_min_radius(images, min_radius))]
    return np.reshape(found, images.stack_shape) if images.stack_shape else float(found[0])


def _searched(
    pipeline: Callable[[Request], Steps[Found]],
    images: Images,
    search: Search,
    polarity: str,
    threshold: ArrayLike | None,
    noise_sigma: ArrayLike | None,
) -> list[Found]:
    """The pipeline's result for each image, on square pixels."""
    signs = _SIGNS[checks.choice("polarity", polarity, tuple(_SIGNS))]
    thresholds = images.each("threshold", threshold)
    noises = [
        None if each is None else Noise(each) for each in images.each("noise_sigma", noise_sigma)
    ]
    if (stretch := max(images.stretch)) > 1:
        # The noise is measured before the interpolation hides it.
        known = _noises(images, search.min_radius) if noise_sigma is None else noises
        noises = [noise and noise.repeated(stretch) for noise in known]
    pipelines = [
        partial(pipeline, Request(search, signs, *levels))
        for levels in zip(thresholds, noises, strict=True)
    ]
    return _passes.run(images.squared().values, len(search.shape), pipelines, search.reach)


def _noises(images: Images, min_radius: float) -> list[Noise]:
    pipeline = partial(_pipeline.find_noise, images.lengths, min_radius)
    ndim = len(images.lengths)
    return _passes.run(images.values, ndim, [pipeline] * math.prod(images.stack_shape), (1,) * ndim)


def _checked_search(images: Images, min_radius: float, max_radius: float, outline: str) -> Search:
    least = _checked_min_radius(images, min_radius)
    most = checks.number("max_radius", max_radius, low=images.finest / 2, high=math.inf)
    most /= images.finest
    if least > most:
        raise ValueError(
            f"min_radius must be at most max_radius, got {least * images.finest:g} and "
            f"{most * images.finest:g}"
        )
    images.checked_radius("max_radius", max_radius, low=0.5)
    if least > max(16, *np.multiply(images.lengths, images.steps)):
        raise ValueError(
            f"min_radius={least * images.finest:g} exceeds the image, of shape {images.lengths}; "
            "give radii in pixels, or in the unit of spacing"
        )
    fit = _FITS[checks.choice("outline", outline, tuple(_FITS))]
    if len(images.lengths) == 2:
        return EllipseSearch(images.squared_lengths, (1.0, 1.0), least, most, fit)
    if fit == FIT_CIRCLE:
        raise ValueError("outline='circle' is for images; a volume takes outline='ellipse'")
    return EllipsoidSearch(images.lengths, images.steps, least, most)


def _checked_min_radius(images: Images, value: float) -> float:
    """In the finest step."""
    return checks.number("min_radius", value, low=images.finest / 2, high=math.inf) / images.finest
