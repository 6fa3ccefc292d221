"""Vessels, fibres and other lines, from the Hessian at several widths."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import Mode
from splinewave._core.chunks.windows import map_windows
from splinewave._core.matching import DIFFERENCE, LENGTH, MAP, SPACING, matched
from splinewave._core.stack import Layout, Stack
from splinewave._typing import Array
from splinewave.jit.gaussian import plan
from splinewave.smoothing.features._arguments import checked_sigmas, described
from splinewave.smoothing.gaussian.options import Options, hessian_terms

_METHODS = {"frangi": plan.FRANGI, "sato": plan.SATO}
# The sign that makes the curvature across a line positive.
_SIGNS = {"bright": -1.0, "dark": 1.0}
# In steps of the finest axis. The square of a wider one could overflow float32.
_WIDEST = 1e9


@matched("image", result=MAP, sigmas=LENGTH, gamma=DIFFERENCE, spacing=SPACING)
def ridge_filter(
    image: ArrayLike,
    sigmas: ArrayLike,
    *,
    method: str = "frangi",
    polarity: str = "bright",
    alpha: float = 0.5,
    beta: float = 0.5,
    gamma: float | None = None,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
) -> Array:
    """Bring out vessels, fibres and other lines in an image or a volume.

    The result is the strongest response among `sigmas`. Each Hessian is multiplied by ``sigma**2``,
    so thin and thick lines of one contrast respond alike. A Dask array gives a lazy one; for the
    default `gamma` it is read once at the call.

    Parameters
    ----------
    image : array
        Real. NaN and masked samples get zero weight.
    sigmas : float or sequence of float
        The widths to try, in the unit of `spacing`. A line responds most near its own radius.
    method : {"frangi", "sato"}
        Frangi's vesselness runs from 0 to 1, and is low on blobs and sheets. Sato's measure is the
        geometric mean of the curvatures across the line, in the image's unit.
    polarity : {"bright", "dark"}
        Of the lines, against their ground.
    alpha, beta : float
        For "frangi". Lowering `alpha` admits flatter tubes in a volume, and lowering `beta` rejects
        more blobs.
    gamma : float, optional
        For "frangi": the norm of the scaled Hessian below which structure fades, in the image's
        unit. Default: half of its largest value at any width, in each image and channel. Give it
        to compare images, or if a few objects far outshine the lines.
    axes : two or three ints, optional
        Default: all but `channel_axis`. Name them for a stack of images.
    spacing, channel_axis, fill
        As in `gaussian_filter`. Filling extrapolates, and can invent lines deep in a gap.
    mode : {"reflect", "mirror", "nearest", "wrap"}, or one for each axis
        How the image continues past its border, as in `scipy.ndimage`.

    Returns
    -------
    response : array shaped like `image`
        With the dtype that `gaussian_filter` gives.

    See Also
    --------
    hessian_eigenvalues, structure_tensor

    Notes
    -----
    scikit-image looks for dark lines by default. Its `frangi` does not scale the Hessian, so it
    favours the first width, from which it also takes `gamma`.

    References
    ----------
    A. F. Frangi, W. J. Niessen, K. L. Vincken and M. A. Viergever, *Multiscale vessel enhancement
    filtering*, MICCAI, 1998.

    Y. Sato et al., *Three-dimensional multi-scale line filter for segmentation and visualization of
    curvilinear structures in medical images*, Medical Image Analysis 2(2), 1998.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> x = np.arange(128) * np.ones((32, 1))
    >>> thin, thick = np.exp(-((x - 30) / 2) ** 2 / 2), np.exp(-((x - 90) / 6) ** 2 / 2)
    >>> sw.ridge_filter(thin + thick, [2, 3, 4, 6, 9])[16, [30, 60, 90]].round(2)
    array([0.86, 0.  , 0.86])
    """
    stack = described(image, axes, spacing, mode, channel_axis)
    step = min(stack.layout.spacing)
    widths = [sigma / step for sigma in checked_sigmas(sigmas)]
    checks.number("sigmas, in steps of the spacing,", max(widths), low=0, high=_WIDEST)
    layout = stack.layout._replace(spacing=tuple(each / step for each in stack.layout.spacing))
    options = Options(
        hessian_terms(len(layout.axes)),
        fill=checks.flag("fill", fill),
        combination=_METHODS[checks.choice("method", method, tuple(_METHODS))],
        gain=_SIGNS[checks.choice("polarity", polarity, tuple(_SIGNS))],
        sensitivities=(_sensitivity("alpha", alpha), _sensitivity("beta", beta)),
    )
    unit = None if gamma is None else checks.positive("gamma", gamma)
    ridges = _Ridges(tuple(widths), options)
    if checks.is_lazy(image):
        stack.layout = layout
        return _by_chunks(image, stack, ridges, unit)
    return ridges.of(image, layout, unit)


def _sensitivity(name: str, value: float) -> float:
    return checks.number(name, value, low=1e-6, high=1e6)


class _Ridges(NamedTuple):
    """Widths count the finest step."""

    sigmas: tuple[float, ...]
    options: Options

    @property
    def norm(self) -> "_Ridges":
        """The norm of the scaled Hessian, in place of the measure."""
        return self._replace(options=self.options._replace(combination=plan.NORM, fill=False))

    def of(self, image: ArrayLike, layout: Layout, gamma: Array | float | None = None) -> Array:
        """`gamma` may have an entry for each image, with a length of 1 along the layout's axes."""
        from splinewave.smoothing.gaussian.source import empty_like

        stack = layout.take(image)
        result = empty_like(stack.values, stack.dtype)
        if self.options.combination != plan.FRANGI:
            gamma = 1.0
        elif gamma is None:
            self.norm._strongest(stack, 1.0, result)
            gamma = np.fmax.reduce(result, layout.axes, keepdims=True) / 2
        gammas = np.where(np.greater(gamma, 0), gamma, 1.0)
        least = stack.peak / float(np.finfo(stack.dtype).max) * 100 * max(self.sigmas) ** 2
        if self.options.combination == plan.FRANGI and gammas.size == 1 and gammas.item() < least:
            raise ValueError(
                f"gamma must be at least {least:.1g} for {stack.dtype} values up to "
                f"{stack.peak:g}, got {gammas.item():g}"
            )
        for index in np.ndindex(gammas.shape):
            pairs = zip(index, gammas.shape, strict=True)
            part = tuple(slice(n, n + 1) if length > 1 else slice(None) for n, length in pairs)
            self._strongest(stack.part(part), float(gammas[index]), result[part])
        return stack.finish(result, fill=self.options.fill)

    def _strongest(self, stack: Stack, unit: float, out: Array) -> None:
        """Write the largest response. The kernel keeps it, but beside gaps it starts afresh."""
        from splinewave.smoothing.gaussian.constant import filter_into

        out[...] = np.nan if stack.has_missing else 0
        for sigma in self.sigmas:
            options = self.options._replace(gain=self.options.gain * sigma**2 / unit)
            target = np.zeros_like(out) if stack.has_missing else out
            filter_into(stack.values, stack.layout, sigma, options, target)
            if stack.has_missing:
                np.fmax(out, target, out=out)


def _by_chunks(image: ArrayLike, stack: Stack, ridges: _Ridges, gamma: float | None) -> Array:
    from splinewave.smoothing.gaussian.constant import reach_of

    reach = np.max([reach_of(stack, sigma, ridges.options) for sigma in ridges.sigmas], 0).tolist()
    gammas = np.array(gamma or 1.0)
    if gamma is None and ridges.options.combination == plan.FRANGI:
        norms = map_windows("ridge_norms", ridges.norm.of, image, stack, reach, keeps_mask=False)
        gammas = np.asarray(np.nan_to_num(norms).max(stack.layout.axes, keepdims=True)) / 2
    return map_windows("ridge_filter", ridges.of, image, stack, reach, maps={"gamma": gammas})
