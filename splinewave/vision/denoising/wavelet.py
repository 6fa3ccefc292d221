"""Denoising by shrinkage of complex wavelet coefficients.

1. Bivariate shrinkage (Sendur and Selesnick's bishrink) gives a first estimate. With noise of
   variance 1 in each real part, a coefficient `w` with parent `p` one level coarser is multiplied
   by `max(1 - T / sqrt(abs(w)² + abs(p)²), 0)`. Here `T = sqrt(3 / v)`, and `v` is the mean of
   `abs(w)² / 2` over the `window`, less 1. Signals use 2.5 in place of `sqrt(3)` when a Wiener
   stage follows.
2. A Wiener filter, in a second transform, scales each noisy coefficient by the signal's share of
   its power, taking the first estimate for the signal. It restores contrast that shrinkage took,
   and removes ripples that only the first transform sees as signal.

The cosine stage takes the DCT of 8 by 8 blocks, eight over each pixel, and weights them by how
little noise each passes. In a volume they are 4 slices deep. The non-local stage adds three rounds
that match 32 blocks of 8 by 8, or 4 by 4 by 4, and mix them by ridge regression (NL-Ridge).

The cosines are faster and more accurate than either wavelet, whose short filters lose
fine stripes. The constants were chosen on scikit-image's photographs and on synthetic cells, cloth,
signals and volumes, not on the images that the benchmark scores.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import Mode
from splinewave._core.chunks.windows import (
    any_lazy,
    stand_in,
)
from splinewave._core.constants import denoising as rules
from splinewave._core.matching import NOISE, SPACING, VALUE, matched
from splinewave._core.stack import Stack
from splinewave._typing import Array
from splinewave.vision.denoising import _groups, _local, shrinkage
from splinewave.vision.denoising._calls import by_parts, run_by_windows
from splinewave.vision.denoising._pipeline import Method, checked_request, run
from splinewave.vision.noise import NoiseModel
from splinewave.vision.noise.subgrid import long_lengths
from splinewave.vision.noise.survey import take_noisy
from splinewave.wavelets.dual_tree import dual_tree_transform
from splinewave.wavelets.gabor import gabor_transform
from splinewave.wavelets.pyramid import Pyramid
from splinewave.wavelets.transform import checked_levels

Analysis = Callable[..., Pyramid]


_WIDEST = 99

# Linear splines ring least around edges.
_GABOR = functools.partial(gabor_transform, degree=1, project=False)
# The two stages' wavelets differ, so that the errors of one are not confirmed by the other.
_FIRST: dict[str, Analysis] = {"dual_tree": dual_tree_transform, "gabor": _GABOR}
_SECOND: dict[str, Analysis] = {
    "dual_tree": functools.partial(
        dual_tree_transform, filters="qshift_06", first_stage="antonini"
    ),
    "gabor": _GABOR,
}
_WIENERS = ("auto", "cosine", "nonlocal", *_SECOND)
# The wavelets' tails matter for this many of the coarsest coefficients beyond half the window.
_TAIL, _GABOR_TAIL = 2, 5


class _Plan(NamedTuple):
    """The checked options, with their defaults."""

    first: Analysis
    wiener: str | None
    groups: _groups.Schedule | None
    levels: int
    radius: int
    threshold: float


@matched("image", result=VALUE, noise_sigma=NOISE, spacing=SPACING)
@by_parts
def denoise_wavelet(
    image: ArrayLike,
    noise_sigma: ArrayLike | None = None,
    *,
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    transform: str = "dual_tree",
    wiener: str | None = "auto",
    levels: int | None = None,
    window: int | None = None,
    mode: Mode = "reflect",
    fill: bool = False,
    noise: str | NoiseModel = "auto",
    hot_pixels: bool = False,
) -> Array:
    """Remove noise from a signal, image or volume by shrinking complex wavelets.

    Each coefficient is first shrunk according to its parent and its neighbours (bishrink). That
    estimate then sets a Wiener filter for the noisy data in a second transform. Channels are turned
    to their principal axes first. The result follows any scaling or offset of the image. A Dask
    array gives a lazy one with the same chunks.

    Parameters
    ----------
    image : array
        Of any size. The parts of complex data are denoised one by one, each with noise of
        `noise_sigma`. NaN and masked samples are bridged by local means.
    noise_sigma : float or array, optional
        The standard deviation of white noise, in the image's units: one number, one for each image
        and channel as `estimate_noise` returns them, or a map with the image's axes. More smooths
        more, and 0 not at all. By default the noise is measured.
    channel_axis : int, optional
        The axis of colours or other channels.
    axes : int or sequence of int, optional
        The one to three axes of a signal, image or volume; the others are a stack. Default: the
        last two besides `channel_axis`, or the only one.
    spacing : float or sequence of float, optional
        The distance between samples along `axes`. Three entries make the last three axes a volume.
        Each subband is judged by its own power, so thick slices need no other setting.
    transform : {"dual_tree", "gabor"}
        The transform of the bivariate stage. The dual tree is the faster.
    wiener : {"auto", "cosine", "nonlocal", "dual_tree", "gabor", None}
        The second stage. "cosine" works on overlapping blocks in images and volumes, and is the
        fastest. "nonlocal" goes on to filter groups of similar blocks; it is the most accurate,
        and 20 to 35 times as slow. "auto" takes the dual tree for signals, and otherwise "cosine",
        with one quick round of "nonlocal" for an image whose noise is correlated. None leaves the
        stage out, which gives plain bishrink.
    levels : int, optional
        From 1 to ``ceil(log2(n))`` for a shortest axis of n > 1. Default: 9 for signals, 5 for
        images and 3 for volumes, but at most ``log2(n)``.
    window : int, optional
        The odd edge, up to 99 coefficients, of the neighbourhood that gives the local variance.
        Default: 31 for signals, 7 for images and 5 for volumes.
    mode : {"reflect", "mirror", "nearest", "wrap"}, or one for each axis
        How the image continues past its border, as in `scipy.ndimage`. "reflect" is the fastest.
    fill : bool
        Give missing samples the mean of their neighbours, up to about 5 samples from the data.
    noise : {"auto", "white", "poisson", "correlated", "rician"} or NoiseModel
        What to measure. "auto" finds noise that grows with brightness, that is correlated, or that
        is a magnitude's, and gives clipped areas their true level. "white" looks for none of these,
        and each other choice assumes one. "rician" also goes with a level as `noise_sigma`.
    hot_pixels : bool
        First replace single pixels that stand far out from their neighbours. Stars under 2 pixels
        wide go too.

    Returns
    -------
    denoised : array
        Of the image's shape and units, and not clipped to its range. Single precision for
        float32, float16, bools and integers up to 16 bits.

    Notes
    -----
    The cost is proportional to the number of samples, whatever the noise level. It is mostly that
    of one transform and its inverse; a Wiener stage in wavelets adds two transforms and an inverse.

    - Faint detail: Spots a few pixels wide and about as weak as the noise are removed with it.
      Significant ones keep their flux, and tones their amplitude.
    - Borders: A `mode` other than `"reflect"` pads the image, which costs time and memory.
    - Thin data: The shortest axis limits `levels`, and with few levels some coarse noise remains.
      Treat a few slices as a stack or as channels.
    - Memory: 9 to 12 times the result for a signal or image, and about 18 times for a volume.
      Stacks and channels are worked through in batches.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet Transform",
    2005, section 5.7, which takes bishrink from L. Sendur and I. W. Selesnick, "Bivariate Shrinkage
    with Local Variance Estimation", 2002. The Wiener stage is an addition.

    M. Mäkitalo and A. Foi, "Optimal Inversion of the Generalized Anscombe Transformation for
    Poisson-Gaussian Noise", 2013. S. Herbreteau and C. Kervrann, "Towards a Unified View of
    Unsupervised Non-Local Methods for Image Denoising: the NL-Ridge Approach", 2022.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((128, 128))
    >>> disc = 100.0 * (np.hypot(rows - 64, columns - 64) < 40)
    >>> noisy = disc + np.random.default_rng(0).normal(0, 20, disc.shape)
    >>> round(np.std(sw.denoise_wavelet(noisy) - disc))
    5
    """
    stack = take_noisy(stand_in("image", image), channel_axis, axes, mode, spacing)
    method = _method(stack, transform, wiener, levels, window, fill)
    if any_lazy(image, noise_sigma):
        return run_by_windows(
            "denoise_wavelet", image, stack, method, noise_sigma, noise, hot_pixels
        )
    return run(stack, method, checked_request(stack, noise_sigma, noise, hot_pixels), noise_sigma)


def _method(
    stack: Stack,
    transform: str,
    wiener: str | None,
    levels: int | None,
    window: int | None,
    fill: bool,
) -> Method:
    plan = _checked_plan(stack, transform, wiener, levels, window)
    fills = checks.flag("fill", fill)
    ndim = len(long_lengths(stack.lengths))
    spacing = 2**plan.levels
    tail = _GABOR_TAIL if "gabor" in (transform, wiener) else _TAIL
    # Two of the cosines' blocks also cover the finest level's long filters.
    reach = spacing * (plan.radius + tail) + 2 * rules.SIDE
    reaches = reach + fills * _local.smoothing_reach(stack.layout, rules.FILL_SIGMA)

    def with_groups(groups: _groups.Schedule | None) -> Method:
        return Method(
            functools.partial(_denoised, plan._replace(groups=groups)),
            reaches + (groups.reach(ndim) if groups else 0),
            _local.filled if fills else None,
            max(spacing, rules.SIDE),
            is_transform=True,
        )

    if wiener == "auto" and ndim == 2:
        return with_groups(None)._replace(for_correlated=with_groups(_groups.QUICK))
    return with_groups(plan.groups)


def _denoised(plan: _Plan, images: Array, *_: object) -> Array:
    first, wiener, groups, levels, radius, threshold = plan
    planes = images.reshape(-1, *long_lengths(images.shape[2:]))
    options = {"levels": levels, "axes": range(1, planes.ndim)}
    step = max(shrinkage.BATCH // planes[0].size, 1)
    guide = None
    for start in range(0, len(planes), step):
        noisy = planes[start : start + step]
        estimate = shrinkage.bishrink(first(noisy, **options), radius, threshold)
        if wiener == "cosine" and planes.ndim == 4:
            estimate = shrinkage.wiener_in_slabs(noisy, estimate, rules.SLAB_CAUTION)
        elif wiener == "cosine":
            estimate = shrinkage.wiener_in_blocks(noisy, estimate, rules.COSINE_CAUTION)
        elif wiener:
            second = _SECOND[wiener]
            estimate = shrinkage.wiener(
                second(noisy, **options), second(estimate, **options), rules.CAUTION
            )
        if groups:
            for n in range(len(noisy)):
                # An image's first plane is the strongest, so it shows best which blocks match.
                is_first = (start + n) % images.shape[1] == 0
                other = None if is_first else guide
                estimate[n] = _groups.by_groups(noisy[n], estimate[n], other, groups)
                guide = estimate[n] if is_first else guide
        noisy[...] = estimate
    return planes


def _checked_plan(
    stack: Stack,
    transform: str,
    wiener: str | None,
    levels: int | None,
    window: int | None,
) -> _Plan:
    first = _FIRST[checks.choice("transform", transform, list(_FIRST))]
    if wiener is not None and not (isinstance(wiener, str) and wiener in _WIENERS):
        raise ValueError(f"wiener must be None or one of {_WIENERS}; got {wiener!r}")
    if window is not None and checks.integer("window", window, low=1, high=_WIDEST) % 2 == 0:
        raise ValueError(f"window must be odd, so that it has a centre; got {window}")
    lengths = long_lengths(stack.lengths)
    groups = _groups.THOROUGH if wiener == "nonlocal" else None
    if groups and len(lengths) == 1:
        raise ValueError(
            "wiener='nonlocal' needs two or three axes longer than 1, got lengths "
            f"{stack.lengths}; use 'auto'"
        )
    if wiener in ("auto", "nonlocal"):
        wiener = "cosine" if len(lengths) > 1 else "dual_tree"
    elif wiener == "cosine" and len(lengths) == 1:
        raise ValueError(
            f"wiener='cosine' needs two or three axes longer than 1, got lengths {stack.lengths}; "
            "use 'auto' or 'dual_tree'"
        )
    if levels is None:
        levels = max(min(rules.LEVELS[len(lengths) - 1], min(lengths).bit_length() - 1), 1)
    levels = checked_levels(lengths, levels, periodic=False)
    radius = int(window or rules.WINDOWS[len(lengths) - 1]) // 2
    threshold = rules.SIGNAL_THRESHOLD if wiener and len(lengths) == 1 else rules.THRESHOLD
    return _Plan(first, wiener, groups, levels, radius, threshold)
