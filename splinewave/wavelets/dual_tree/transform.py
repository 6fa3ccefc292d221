"""The complex and the real dual tree: their arguments, and their cascade of levels."""

import dataclasses
import functools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.borders import checked_mode
from splinewave._core.lazy import lazy_attribute
from splinewave._core.matching import matched
from splinewave._typing import Array, DType
from splinewave.wavelets.banks.filter_bank import FilterBank
from splinewave.wavelets.banks.trees import DualTreeFilters, as_filters, as_first_stage
from splinewave.wavelets.calls import prepared
from splinewave.wavelets.dual_tree.borders import Border
from splinewave.wavelets.dual_tree.stages import (
    Stages,
    profile,
    responses_by_level,
    stages_of,
    subband_weights,
)
from splinewave.wavelets.pyramid import Pyramid
from splinewave.wavelets.transform import (
    LOW,
    LOW_CONJUGATE,
    Band,
    Settings,
    Transform,
    band_patterns,
    checked_axes,
    checked_levels,
    frequency_sign,
    is_high,
    restored,
)

if TYPE_CHECKING:
    from splinewave.wavelets.dual_tree.level import Level

# Longer padding is made in a copy of the data: its indices would weigh on the cache of plans.
_LONGEST_TABLE = 4096


@matched("x")
def dual_tree_transform(
    x: ArrayLike,
    levels: int | None = None,
    *,
    filters: str | DualTreeFilters = "qshift_b",
    first_stage: object = "near_sym_b",
    axes: int | Sequence[int] | None = None,
    mode: str = "reflect",
) -> Pyramid:
    """Decompose a signal, image or volume with short, nearly analytic wavelets.

    A level has 1, 6 or 28 complex subbands in 1, 2 or 3 dimensions, each with its own direction,
    and the transform is 2, 4 or 8 times redundant.

    Parameters
    ----------
    x : array
        Real or complex, of any size, without missing samples. Complex input has twice the
        subbands: the second half are those of the opposite frequencies.
    levels : int, optional
        From 1 to ``ceil(log2(n))`` for a shortest axis of n. The default leaves 8 to 16
        coefficients along that axis; with "wrap" it stops before an axis would need padding.
    filters : str or DualTreeFilters
        For the second level on: a name that `DualTreeFilters.named` takes, or a design such as
        `qshift_filters` or `common_factor_filters`.
    first_stage : str, FilterBank or pywt.Wavelet
        The bank of the first level, where the trees are one sample apart and the wavelet is not
        analytic. The names are "near_sym_a", "near_sym_b", "antonini" and "legall".
    axes : int or sequence of int, optional
        One to three axes to transform; the others are a batch. Default: all.
    mode : {"reflect", "wrap"}
        Symmetric or periodic borders. An axis is first mirrored out to a multiple of
        ``2**levels``. Symmetric borders cost nothing with Q-shift filters after an odd symmetric
        first stage. With other filters they add a margin, which can double each axis.

    Returns
    -------
    pyramid : Pyramid
        Single precision for float32, float16, complex64, bools and integers up to 16 bits.

    Notes
    -----
    The cost is proportional to the number of coefficients times the filters' length.

    For the input `cos(frequency · n + θ)`, a coefficient's phase is `frequency · position + θ`,
    apart from aliasing. With Q-shift filters that holds for any frequency in the subband; with
    others, near its centre. Each tree is scaled as an orthonormal transform, so `noise_gain` is
    close to √2, and with an orthonormal first stage and filters the transform is a tight frame if
    no axis is padded.

    With "reflect", a mirror exchanges the two trees, so it is free only if their filters are mirror
    images too. Otherwise the axis is continued by its mirror image as far as the coarsest wavelets
    reach on both sides, at most doubling it, and treated as periodic. At level i, the first `n /
    2**i` coefficients are then those of the mirrored signal, and `inverse` needs the rest as well.
    Filter banks are not checked for conditioning.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet Transform",
    2005, sections 3 and 4.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((64, 64))
    >>> stripes = np.cos(1.1 * rows + 0.3 * columns)
    >>> pyramid = sw.dual_tree_transform(stripes, 3)
    >>> strongest = pyramid.amplitudes[1].mean((0, 1)).argmax()
    >>> round(np.degrees(pyramid.subbands[1][strongest].orientation))
    75
    >>> np.allclose(pyramid.inverse(), stripes)
    True
    """
    transform, values, peak = prepared(plan_dual_tree, x, levels, axes, mode, filters, first_stage)
    return Pyramid(transform, *transform.forward_checked(values, peak))


@matched("x")
def real_dual_tree_transform(
    x: ArrayLike,
    levels: int | None = None,
    *,
    filters: str | DualTreeFilters = "qshift_b",
    first_stage: object = "near_sym_b",
    axes: Sequence[int] | None = None,
    mode: str = "wrap",
) -> Pyramid:
    """Decompose an image into six real oriented subbands a level, at a redundancy of 2.

    The subbands are the sums and differences of two separable wavelet transforms, over sqrt(2).
    They have the directions of `dual_tree_transform`, but depend on the image's shift.

    Parameters
    ----------
    x, levels, filters, first_stage
        As for `dual_tree_transform`.
    axes : pair of int, optional
        The two axes to transform; the others are a batch. Default: both of a 2-D array.
    mode : {"wrap", "reflect"}
        Periodic or symmetric borders. Symmetric ones add a margin, which can double each axis.
        With periodic ones, an odd length gets one level unless `levels` says otherwise.

    Returns
    -------
    pyramid : Pyramid
        Its coefficients are real for real input. The last axis of `lowpass` holds the two trees.

    Notes
    -----
    The cost is proportional to the number of coefficients times the filters' length.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet Transform",
    2005, section 4.3.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> sw.real_dual_tree_transform(np.ones((32, 48)), 2)
    Pyramid of float64 (32, 48) along axes (0, 1)
      Real dual tree: near_sym_b, then qshift_b, mode 'wrap'
      level 1: float64 (16, 24, 6)
      level 2: float64 (8, 12, 6)
      lowpass: float64 (8, 12, 2)
    """
    arguments = levels, axes, mode, filters, first_stage
    transform, values, peak = prepared(_plan_real_dual_tree, x, *arguments, min_ndim=2)
    return Pyramid(transform, *transform.forward_checked(values, peak))


def plan_dual_tree(
    shape: tuple[int, ...],
    dtype: DType,
    levels: object,
    axes: object,
    mode: object,
    filters: object,
    first_stage: object,
) -> "DualTreeTransform":
    """Check the arguments of `dual_tree_transform`."""
    chosen = checked_axes(shape, axes)
    return _planned(DualTreeTransform, shape, dtype, levels, filters, first_stage, chosen, mode)


def _plan_real_dual_tree(
    shape: tuple[int, ...],
    dtype: DType,
    levels: object,
    axes: object,
    mode: object,
    filters: object,
    first_stage: object,
) -> "DualTreeTransform":
    if axes is None and len(shape) > 2:
        raise ValueError(f"x has shape {shape}; name the two axes of an image with axes=")
    chosen = checked_axes(shape, axes)
    if len(chosen) != 2:
        raise ValueError(f"axes must name two axes, got {axes!r}")
    return _planned(RealDualTreeTransform, shape, dtype, levels, filters, first_stage, chosen, mode)


def _planned(
    kind: type["DualTreeTransform"],
    shape: tuple[int, ...],
    dtype: DType,
    levels: object,
    filters: object,
    first_stage: object,
    axes: tuple[int, ...],
    mode: object,
) -> "DualTreeTransform":
    mode = checked_mode(mode, ("reflect", "wrap"))
    lengths = [shape[axis] for axis in axes]
    levels = checked_levels(lengths, levels, periodic=mode == "wrap")
    banks = as_filters(filters), as_first_stage(first_stage)
    stages = stages_of(*banks)
    cell = 1 << levels
    whole = [math.ceil(length / cell) * cell for length in lengths]
    # A mirror turns tree aa into ab or ba, which the real transform does not have.
    free = mode == "wrap" or (kind.analytic and stages.are_symmetric(levels))
    wanted = 0 if free else stages.margin(levels)
    margins = tuple(min(length, wanted) for length in whole)
    padded = tuple(map(sum, zip(whole, margins, strict=True)))
    return kind(shape, dtype, axes, levels, padded, *banks, mode, margins)


@dataclasses.dataclass(frozen=True)
class DualTreeTransform(Transform):
    kind = "dual tree"
    lowpass_kinds = LOW, LOW_CONJUGATE

    filters: DualTreeFilters
    first_stage: FilterBank
    mode: str
    margins: tuple[int, ...]  # the part of `padded` that stands in for symmetric borders

    @property
    def is_periodic(self) -> bool:
        return self.mode == "wrap" or any(self.margins)

    def summary(self) -> str:
        names = (bank.name or repr(bank) for bank in (self.first_stage, self.filters))
        return f"{self.kind.capitalize()}: {', then '.join(names)}, mode {self.mode!r}"

    @classmethod
    def from_settings(cls, settings: Settings) -> "DualTreeTransform":
        banks = {tree: restored(FilterBank, settings["filters"][tree]) for tree in "ab"}
        objects: Settings = {
            "dtype": np.dtype(settings["dtype"]),
            "filters": restored(DualTreeFilters, settings["filters"] | banks),
            "first_stage": restored(FilterBank, settings["first_stage"]),
        }
        return cls(**settings | objects)

    @lazy_attribute
    def stages(self) -> Stages:
        return stages_of(self.filters, self.first_stage)

    @staticmethod
    def packed(stages: Stages, level: int, group: tuple[Band, ...]) -> Array:
        """The complex weights (subband, *trees) of the subbands of one pattern."""
        return np.array([subband_weights(stages, level, band, turned=True) for band in group])

    def largest_gain(self) -> float:
        return 8 * _gain_along_an_axis(self.stages, self.levels) ** len(self.axes)

    def _analyse(self, values: Array) -> tuple[list[Array], Array]:
        highpasses = []
        if self._pads_a_copy:
            for axis, border in enumerate(self._borders, -len(self.axes)):
                values = border.extended(values, axis)
        for level in self._levels("forward", padded=self._pads_a_copy):
            bands, values = level.analyse(values)
            highpasses.append(bands)
        return highpasses, values

    def _synthesise(self, highpasses: list[Array], lowpass: Array, *, adjoint: bool) -> Array:
        levels = self._levels("adjoint" if adjoint else "inverse", padded=adjoint)
        for level, bands in zip(levels[::-1], highpasses[::-1], strict=True):
            lowpass = level.synthesise(bands, lowpass)
        for axis, border in enumerate(self._borders if adjoint else [], 1):
            lowpass = border.folded(lowpass, axis)
        return lowpass

    def describe(self, level: int, band: Band) -> tuple[list[float], list[float], float]:
        found = [profile(self.stages, level, is_high(kind)) for kind in band]
        frequency = [
            frequency_sign(kind) * p.frequency for kind, p in zip(band, found, strict=True)
        ]
        variance = 2 * math.prod(p.variance / 2 for p in found)
        return frequency, [p.centre for p in found], math.sqrt(variance)

    def powers(self, kind: str, omega: Array) -> Iterator[Array]:
        high = is_high(kind)
        responses = responses_by_level(self.stages, self.levels, high, frequency_sign(kind) * omega)
        for level, trees in enumerate(responses, 1):
            weights = profile(self.stages, level, high).weights
            yield np.square(np.abs(weights[0] * trees[0] + weights[1] * trees[1]))

    @lazy_attribute
    def _pads_a_copy(self) -> bool:
        return max(border.total - border.length for border in self._borders) > _LONGEST_TABLE

    @lazy_attribute
    def _known_levels(self) -> dict[str, list["Level"]]:
        return {}

    @lazy_attribute
    def _borders(self) -> tuple[Border, ...]:
        return tuple(
            Border(self.shape[axis], total - margin, self.mode == "wrap" or margin > 0, margin)
            for axis, total, margin in zip(self.axes, self.padded, self.margins, strict=True)
        )

    def _levels(self, direction: str, *, padded: bool = False) -> list["Level"]:
        """With `padded`, the first level neither pads nor crops."""
        if direction not in self._known_levels:
            borders = _plain(self._borders, 0) if padded else self._borders
            plan = self.stages, borders, self.levels, self.real_dtype
            self._known_levels[direction] = _planned_levels(self.packed, *plan, direction)
        return self._known_levels[direction]


@functools.lru_cache(maxsize=64)
def _planned_levels(
    packed: Callable[[Stages, int, tuple[Band, ...]], Array],
    stages: Stages,
    borders: tuple[Border, ...],
    count: int,
    dtype: DType,
    direction: str,
) -> list["Level"]:
    from splinewave.wavelets.dual_tree.level import Level

    groups = band_patterns(len(borders), DualTreeTransform.lowpass_kinds)
    order = sorted(range(len(groups)), key=lambda n: [*map(is_high, groups[n][0])])
    levels = []
    for level in range(1, count + 1):
        if level > 1:
            borders = _plain(borders, int(level > 2))
        maps = [packed(stages, level, groups[n]) for n in order]
        indices = np.arange(len(maps) * len(maps[0])).reshape(len(maps), -1)[order].tolist()
        packing = list(zip(indices, maps, strict=True))
        stage = stages.at(level, synthesis=direction == "inverse")
        levels.append(Level(stage, borders, packing, dtype, synthesis=direction != "forward"))
    return levels


def _plain(borders: tuple[Border, ...], exponent: int) -> tuple[Border, ...]:
    """The padded axes, divided by ``2**exponent``, as axes that need no more padding."""
    return tuple(Border(b.total >> exponent, b.total >> exponent, b.periodic) for b in borders)


@functools.lru_cache(maxsize=256)
def _gain_along_an_axis(stages: Stages, levels: int) -> float:
    sums = (np.abs(stages.at(level + 1).taps).sum(-1).max() for level in range(levels))
    return float(math.prod(sums))


@dataclasses.dataclass(frozen=True)
class RealDualTreeTransform(DualTreeTransform):
    """The kernels make the two real subbands of a pattern as the parts of one complex subband."""

    kind = "real dual tree"
    analytic = False

    @staticmethod
    def packed(stages: Stages, level: int, group: tuple[Band, ...]) -> Array:
        pair = np.array([subband_weights(stages, level, band, turned=False) for band in group])
        parts = -pair.imag if _crossed(level, group[0]) else pair.real
        return np.asarray(parts[:1] + 1j * parts[1:])

    @lazy_attribute
    def lowpass_shape(self) -> tuple[int, ...]:
        return (*self.shape_at(self.levels), 2)

    def _analyse(self, values: Array) -> tuple[list[Array], Array]:
        highpasses, lowpass = super()._analyse(values)
        for index, pairs in enumerate(highpasses):
            bands = np.empty((6, *pairs.shape[1:]), self.real_dtype)
            bands[0::2], bands[1::2] = pairs.real, pairs.imag
            highpasses[index] = bands
        return highpasses, np.stack([lowpass[:, 0::2, 0::2], lowpass[:, 1::2, 1::2]], -1)

    def _synthesise(self, highpasses: list[Array], lowpass: Array, *, adjoint: bool) -> Array:
        pairs = [np.empty((3, *bands.shape[1:]), self.complex_dtype) for bands in highpasses]
        for packed, bands in zip(pairs, highpasses, strict=True):
            packed.real = bands[0::2]
            packed.imag = bands[1::2]
        batch, rows, columns, _ = lowpass.shape
        trees = np.zeros((batch, 2 * rows, 2 * columns), self.real_dtype)
        trees[:, 0::2, 0::2], trees[:, 1::2, 1::2] = lowpass[..., 0], lowpass[..., 1]
        result = super()._synthesise(pairs, trees, adjoint=adjoint)
        if not adjoint:  # the average is over two trees, not four
            result *= 2
        return result

    def describe(self, level: int, band: Band) -> tuple[list[float], list[float], float]:
        frequency, first, noise_gain = super().describe(level, band)
        mean_square = -0.5 + 0j if _crossed(level, band) else 0.5 + 0j
        for kind in band:
            factor = profile(self.stages, level, is_high(kind)).mean_square
            mean_square *= factor if frequency_sign(kind) > 0 else factor.conjugate()
        return frequency, first, math.sqrt((noise_gain**2 + mean_square.real) / 2)


def _crossed(level: int, band: Band) -> bool:
    """At the first level, tree a has the even lowpass samples but the odd highpass ones."""
    return level == 1 and is_high(band[0]) != is_high(band[1])
