"""Undo a known blur, which may change across the image.

Twelve steps alternate a regularised inverse with wavelet denoising at a falling level. The inverse
uses conjugate gradients with the blur's exact adjoint. Each denoising draws on the last estimate.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import SEAMLESS, Mode
from splinewave._core.matching import EACH_WIDTH, MATRICES, NOISE, SPACING, Role, matched
from splinewave._core.stack import Stack, take
from splinewave.jit.core.memory import Array
from splinewave.vision.deconvolution import _blurs, _iteration
from splinewave.vision.denoising._request import checked_map, checked_request
from splinewave.vision.denoising._whitening import UNKNOWN_LEVEL
from splinewave.vision.noise import NoiseModel
from splinewave.vision.noise._survey import Known, surveyed


@matched(
    "image",
    psf=Role("image", "guide"),
    sigma=EACH_WIDTH,
    covariance=MATRICES,
    noise_sigma=NOISE,
    spacing=SPACING,
)
def deconvolve(
    image: ArrayLike,
    psf: ArrayLike | None = None,
    *,
    sigma: ArrayLike | Sequence[ArrayLike] | None = None,
    covariance: ArrayLike | None = None,
    noise_sigma: ArrayLike | None = None,
    noise: str | NoiseModel = "auto",
    nonnegative: bool = False,
    axes: int | Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
    progress: Callable[[int, int], Any] | None = None,
) -> Array:
    """Sharpen a noisy signal, image or volume, given one of `psf`, `sigma` and `covariance`.

    Parameters
    ----------
    image : array
        Real, in any units. NaN and masked samples are left out of the fit, and so are hot
        pixels that are sharper than the blur allows.
    psf : array, optional
        The image of a point, with an axis for each of `axes` and the image's spacing. It is scaled
        to a sum of 1. Along an axis of n samples its centre is at index ``n // 2``.
    sigma : float, array, or a sequence of these, optional
        The widths of a Gaussian blur, as in `gaussian_filter`. They may change at every sample.
    covariance : array of shape (..., 2, 2) or (..., 3, 3), optional
        Of a Gaussian blur, as in `covariance_filter`.
    noise_sigma : float or array, optional
        The standard deviation of white noise, as in `denoise_wavelet`. By default it is measured.
        More gives a smoother result.
    noise : {"auto", "white", "poisson"} or NoiseModel
        What to measure, or the answer. "auto" finds photon noise.
    nonnegative : bool
        Keep the result at 0 or above, which sharpens points on a dark ground. It takes four times
        as long.
    axes : int or sequence of int, optional
        One to three axes; the others are a stack. Default: the last three besides `channel_axis` if
        the blur has three, and else the last two, or the only one.
    spacing : float or sequence of float, optional
        The distance between samples along `axes`, in whose unit `sigma` and `covariance` are.
    mode : {"reflect", "mirror", "nearest", "wrap"}, or one for each axis
        With "wrap" the blur is periodic. With the others, what lay past the border is estimated
        too, starting from that continuation, so a crop does not ring.
    channel_axis : int, optional
        The axis of colours, each of which is restored by itself.
    fill : bool
        Return the estimate at missing samples too.
    progress : callable, optional
        Called with the steps done and their total, after each. It may raise to stop the work.

    Returns
    -------
    restored : array shaped like `image`
        In its units; float32 for float32, float16, bools and integers up to 16 bits, otherwise
        float64; masked if `image` is.

    Notes
    -----
    Twelve steps alternate a regularised inverse, by conjugate gradients, with wavelet denoising at
    a falling level. The cost does not depend on the size of the blur, beyond a margin of that size.

    References
    ----------
    K. N. Chaudhury, *Optimally Localized Wavelets and Smoothing Kernels*, EPFL thesis 4968, 2011,
    section 11.2, which proposes it.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> squares = 100.0 * ((np.indices((64, 64)) // 22).sum(0) % 2)
    >>> seen = sw.gaussian_filter(squares, 1.5) + np.random.default_rng(0).normal(0, 1, (64, 64))
    >>> bool(np.std(sw.deconvolve(seen, sigma=1.5) - squares) < 0.6 * np.std(seen - squares))
    True
    """
    given = {"psf": psf, "sigma": sigma, "covariance": covariance}
    names = [name for name, value in given.items() if value is not None]
    if len(names) != 1:
        raise ValueError(
            f"give one of psf, sigma and covariance; got {' and '.join(names) or 'none'}"
        )
    is_solid = _blurs.has_three_axes(names[0], given[names[0]])
    counts = (3, 2, 1) if is_solid else (2, 1, 3)
    stack = take(
        "image",
        image,
        axes=axes,
        channel_axis=channel_axis,
        spacing=spacing,
        mode=mode,
        modes=SEAMLESS,
        counts=counts,
    )
    blur_of = _blurs.checked(names[0], given[names[0]], stack)
    nonnegative, fill = checks.flag("nonnegative", nonnegative), checks.flag("fill", fill)
    if not (progress is None or callable(progress)):
        raise TypeError(f"progress must be a function of (done, total), got {progress!r}")
    known, levels = _noise(stack, noise_sigma, noise)
    planes, leading = stack.planes, (*stack.stack_shape, stack.channels)
    count = _iteration.step_count(nonnegative)
    result, total = np.empty(planes.shape, stack.dtype), count * int(np.prod(leading))
    for number, index in enumerate(np.ndindex(leading)):
        plane, blur, gain = planes[index], blur_of(index), 0.0
        if levels is not None:
            deviations = levels[index]
        else:
            deviations, gain = _iteration.deviations(plane, known.part(index)), known.gain[index]
        if noise_sigma is None and isinstance(noise, str) and not gain:
            deviations = np.fmax(deviations, _iteration.rounding_noise(plane))
        plane = _iteration.without_specks(plane, blur, deviations + abs(gain))
        steps = _iteration.restoring(plane, blur, deviations, nonnegative, result[index])
        for done, _ in enumerate(steps, number * count + 1):
            if progress:
                progress(done, total)
    return stack.finish(np.ascontiguousarray(stack.layout.in_given_order(result)), fill=fill)


def _noise(stack: Stack, noise_sigma: Any, noise: Any) -> tuple[Any, Array | None]:
    """What is known of each plane, or a map."""
    request = checked_request(stack, noise_sigma, noise, False)
    if request.is_correlated:
        raise ValueError(
            "noise must be white or photon noise here; for a model, measure it with "
            "correlated=False"
        )
    if request.kind == "map":
        return None, checked_map(noise_sigma, stack)
    known = request.known or Known.unpacked(surveyed(stack, request.kind), stack.lengths)
    has_data = (
        ~np.isnan(stack.planes).all(tuple(range(-len(stack.lengths), 0)))
        if stack.has_missing
        else True
    )
    if np.any(np.isnan(known.sigma) & has_data):
        raise ValueError(UNKNOWN_LEVEL)
    return known, None
