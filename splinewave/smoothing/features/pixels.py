"""The usual features for classifying pixels, at several widths."""

import math
from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import Mode
from splinewave._core.chunks.windows import map_windows
from splinewave._core.constants.gaussian import FEATURES
from splinewave._core.matching import LENGTH, SPACING, matched
from splinewave._core.stack import Layout, Stack
from splinewave._typing import Array
from splinewave.jit.core.views import readable
from splinewave.jit.gaussian import plan
from splinewave.smoothing.features._arguments import checked_sigmas, described
from splinewave.smoothing.gaussian.options import Options, along_each, hessian_terms

# These features have an eigenvalue for each axis.
_MATRICES = "hessian", "tensor"


class PixelFeatures(NamedTuple):
    """What `pixel_features` returns.

    Attributes
    ----------
    values : array of shape (*image.shape, features)
        Without the image's channel axis. Each feature is contiguous in memory, and
        ``values.reshape(-1, len(names))`` is the table that scikit-learn takes.
    names : tuple of str
        One for each feature, in the order of width, kind, eigenvalue and channel.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> sw.pixel_features(np.eye(16), 2, features=["smoothed", "hessian"]).names
    ('smoothed sigma=2', 'hessian[0] sigma=2', 'hessian[1] sigma=2')
    """

    values: Array
    names: tuple[str, ...]


@matched("image", sigmas=LENGTH, spacing=SPACING)
def pixel_features(
    image: ArrayLike,
    sigmas: ArrayLike,
    *,
    features: str | Sequence[str] = FEATURES,
    axes: Sequence[int] | None = None,
    spacing: ArrayLike | None = None,
    mode: Mode = "reflect",
    channel_axis: int | None = None,
    fill: bool = False,
) -> PixelFeatures:
    """Describe each sample of an image or a volume for a classifier, such as a random forest.

    A Dask array gives lazy values.

    Parameters
    ----------
    image : array
        Real. NaN and masked samples get zero weight.
    sigmas : float or sequence of float
        The widths, in the unit of `spacing`.
    features : str or sequence of str
        Any of "smoothed", "gradient_magnitude", "laplacian", "hessian" and "tensor", which come in
        this order. The last two give eigenvalues, largest first. The tensor is the mean, over
        sigma, of the outer product of the gradient at sigma / 2.
    axes : two or three ints, optional
        Default: all but `channel_axis`. Name them for a stack of images.
    spacing, fill
        As in `gaussian_filter`.
    mode : {"reflect", "mirror", "nearest", "wrap"}, or one for each axis
        How the image continues past its border, as in `scipy.ndimage`.
    channel_axis : int, optional
        Each channel gets its own features.

    Returns
    -------
    features : PixelFeatures
        `values`, with the dtype that `gaussian_filter` gives, and their `names`.

    See Also
    --------
    gaussian_gradient_magnitude, gaussian_laplace, hessian_eigenvalues, structure_tensor

    Notes
    -----
    The values are those of the functions above, in the same units and not scaled by the width.
    Their method is this project's own.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> sw.pixel_features(np.zeros((64, 48, 3)), [1, 2, 4], channel_axis=-1).values.shape
    (64, 48, 63)
    """
    stack = described(image, axes, spacing, mode, channel_axis)
    bank = _Bank(tuple(checked_sigmas(sigmas)), _checked(features), checks.flag("fill", fill))
    layout, names = stack.layout, bank.names(len(stack.lengths))
    values = cast(Array, image) if checks.is_lazy(image) else stack.values
    if layout.channel is not None:
        names = [f"{name} channel={n}" for name in names for n in range(stack.channels)]
        values = np.moveaxis(values, layout.channel, 0)
        stack.values = np.moveaxis(stack.values, layout.channel, 0)
        stack.layout = layout = _with_channels_first(layout)
    planes = _by_chunks(values, stack, bank) if checks.is_lazy(image) else bank.of(values, layout)
    if stack.masked:
        planes = np.ma.MaskedArray(planes, np.isnan(planes))
    grey = planes.shape[1 if layout.channel is None else 2 :]
    return PixelFeatures(np.moveaxis(planes.reshape(len(names), *grey), 0, -1), tuple(names))


def _checked(features: str | Sequence[str]) -> tuple[str, ...]:
    given = features if isinstance(features, list | tuple | set) and features else [features]
    chosen = {checks.choice("features", each, FEATURES) for each in given}
    return tuple(each for each in FEATURES if each in chosen)


def _with_channels_first(layout: Layout) -> Layout:
    channel = layout.channel or 0
    stacked = tuple(axis + (axis < channel) for axis in layout.stacked)
    axes = tuple(axis + (axis < channel) for axis in layout.axes)
    return layout._replace(stacked=stacked, channel=0, axes=axes)


class _Bank(NamedTuple):
    """The filters, whose results lie along a leading axis."""

    sigmas: tuple[float, ...]
    features: tuple[str, ...]
    fill: bool

    def names(self, count: int) -> list[str]:
        kinds = []
        for feature in self.features:
            eigenvalues = [f"{feature}[{n}]" for n in range(count)]
            kinds += eigenvalues if feature in _MATRICES else [feature]
        return [f"{kind} sigma={sigma:g}" for sigma in self.sigmas for kind in kinds]

    def options(self, feature: str, count: int) -> Options:
        """For the tensor, those of its gradient."""
        terms, combination = {
            "smoothed": (((0,) * count,), plan.SUM),
            "gradient_magnitude": (along_each(count, 1), plan.MAGNITUDE),
            "laplacian": (along_each(count, 2), plan.SUM),
            "hessian": (hessian_terms(count), plan.EIGENVALUES),
            "tensor": (along_each(count, 1), plan.PRODUCTS),
        }[feature]
        return Options(terms, fill=self.fill and feature != "tensor", combination=combination)

    def of(self, image: Array, layout: Layout) -> Array:
        from splinewave.smoothing.gaussian.constant import filter_into
        from splinewave.smoothing.gaussian.source import empty_like

        stack, count = layout.take(image), len(layout.axes)
        values = stack.values if layout.channel is None else np.ascontiguousarray(stack.values)
        planes = empty_like(values, stack.dtype, len(self.names(count)))
        for sigma, own in zip(self.sigmas, np.split(planes, len(self.sigmas)), strict=True):
            # The tensor comes last, and is made while the planes before it are still free.
            if "tensor" in self.features:
                self._write_tensor(values, layout, sigma, own)
            for n, feature in enumerate(each for each in self.features if each != "tensor"):
                out = own[n : n + count] if feature == "hessian" else own[n]
                filter_into(values, layout, sigma, self.options(feature, count), out)
        return np.ma.MaskedArray(planes, np.isnan(planes)) if stack.masked else planes

    def _write_tensor(self, values: Array, layout: Layout, sigma: float, planes: Array) -> None:
        """Put its eigenvalues in the last `planes`. Any of the others may be overwritten."""
        from splinewave.smoothing.gaussian.constant import filter_into
        from splinewave.smoothing.gaussian.source import Ending, Source, empty_like, finish

        count = len(layout.axes)
        entries = math.comb(count + 1, 2)
        has_room = len(planes) >= entries + count
        work = planes if has_room else empty_like(values, planes.dtype, entries + 1)
        filter_into(values, layout, sigma / 2, self.options("tensor", count), work[1 : entries + 1])
        mean = self.options("smoothed", count)._replace(fill=True)
        for entry in range(entries):
            filter_into(work[entry + 1], layout, sigma, mean, work[entry])
        ending = Ending(lowest=0, highest=float(np.finfo(work.dtype).max), keeps_gaps=not self.fill)
        finish(work[:entries], planes[-count:], plan.EIGENVALUES, Source(readable(values)), ending)


def _by_chunks(image: ArrayLike, stack: Stack, bank: _Bank) -> Array:
    from splinewave.smoothing.gaussian.constant import reach_of

    count, reaches = len(stack.lengths), []
    for sigma in bank.sigmas:
        for feature in bank.features:
            is_tensor = feature == "tensor"
            reach = reach_of(stack, sigma / 2 if is_tensor else sigma, bank.options(feature, count))
            window = reach_of(stack, sigma, bank.options("smoothed", count)) if is_tensor else 0
            reaches.append(np.add(reach, window))
    halo, planes = np.max(reaches, 0).tolist(), (len(bank.names(count)),)
    return map_windows(
        "pixel_features", bank.of, image, stack, halo, joins_channels=True, leading=planes
    )
