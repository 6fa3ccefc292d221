"""The complex and the real dual tree as a `Transform`."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from splinewave._core.lazy import lazy_attribute
from splinewave._typing import Array, DType
from splinewave.wavelets.banks import FilterBank
from splinewave.wavelets.banks.trees import DualTreeFilters
from splinewave.wavelets.dual_tree._borders import Border
from splinewave.wavelets.dual_tree._profiles import profile, subband_weights, tree_responses
from splinewave.wavelets.dual_tree._stages import Stages, stages_of
from splinewave.wavelets.pyramid import _bands
from splinewave.wavelets.pyramid._transform import Transform, restored

# Longer padding is made in a copy of the data: its indices would weigh on the cache of plans.
_LONGEST_TABLE = 4096


@dataclasses.dataclass(frozen=True)
class DualTreeTransform(Transform):
    kind = "dual tree"
    lowpass_kinds = _bands.LOW, _bands.LOW_CONJUGATE

    filters: DualTreeFilters
    first_stage: FilterBank
    mode: str
    margins: tuple[int, ...]  # the part of `padded` that stands in for symmetric borders

    def summary(self) -> str:
        names = (bank.name or repr(bank) for bank in (self.first_stage, self.filters))
        return f"{self.kind.capitalize()}: {', then '.join(names)}, mode {self.mode!r}"

    def settings(self) -> dict[str, Any]:
        return dataclasses.asdict(self) | {"dtype": self.dtype.name}

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "DualTreeTransform":
        banks = {tree: restored(FilterBank, settings["filters"][tree]) for tree in "ab"}
        objects: dict[str, Any] = {
            "dtype": np.dtype(settings["dtype"]),
            "filters": restored(DualTreeFilters, settings["filters"] | banks),
            "first_stage": restored(FilterBank, settings["first_stage"]),
        }
        return cls(**settings | objects)

    @lazy_attribute
    def stages(self) -> Stages:
        return stages_of(self.filters, self.first_stage)

    @staticmethod
    def packed(stages: Stages, level: int, group: tuple[_bands.Band, ...]) -> Array:
        """The complex weights (subband, *trees) of the subbands of one pattern."""
        return np.array([subband_weights(stages, level, band, turned=True) for band in group])

    def _largest_gain(self) -> float:
        return 8 * _gain_along_an_axis(self.stages, self.levels) ** len(self.axes)

    def _analyse(self, values: Array) -> tuple[list[Array], Array]:
        highpasses, borders = [], self._borders()
        if padded := max(border.total - border.length for border in borders) > _LONGEST_TABLE:
            for axis, border in enumerate(borders, -len(borders)):
                values = border.extended(values, axis)
        for level in self._levels("forward", padded=padded):
            bands, values = level.analyse(values)
            highpasses.append(bands)
        return highpasses, values

    def _synthesise(self, highpasses: list[Array], lowpass: Array, *, adjoint: bool) -> Array:
        levels = self._levels("adjoint" if adjoint else "inverse", padded=adjoint)
        for level, bands in zip(levels[::-1], highpasses[::-1], strict=True):
            lowpass = level.synthesise(bands, lowpass)
        for axis, border in enumerate(self._borders() if adjoint else [], 1):
            lowpass = border.folded(lowpass, axis)
        return lowpass

    def _describe(self, level: int, band: _bands.Band) -> tuple[list[float], list[float], float]:
        found = [profile(self.stages, level, _bands.is_high(kind)) for kind in band]
        frequency = [_bands.sign(kind) * p.frequency for kind, p in zip(band, found, strict=True)]
        variance = 2 * math.prod(p.variance / 2 for p in found)
        return frequency, [p.centre for p in found], math.sqrt(variance)

    def power(self, level: int, kind: str, omega: Array) -> Array:
        high = _bands.is_high(kind)
        trees = tree_responses(self.stages, level, high, _bands.sign(kind) * omega)
        return np.square(np.abs(profile(self.stages, level, high).weights @ trees))

    def _borders(self) -> tuple[Border, ...]:
        return tuple(
            Border(self.shape[axis], total - margin, self.mode == "wrap" or margin > 0, margin)
            for axis, total, margin in zip(self.axes, self.padded, self.margins, strict=True)
        )

    def _levels(self, direction: str, *, padded: bool = False) -> list[Any]:
        """With `padded`, the first level neither pads nor crops."""
        borders = _plain(self._borders(), 0) if padded else self._borders()
        plan = self.stages, borders, self.levels, self.real_dtype
        return _planned_levels(self.packed, *plan, direction)


@functools.lru_cache(maxsize=64)
def _planned_levels(
    packed: Any,
    stages: Stages,
    borders: tuple[Border, ...],
    count: int,
    dtype: DType,
    direction: str,
) -> list[Any]:
    from splinewave.wavelets.dual_tree._level import Level

    groups = _bands.patterns(len(borders), DualTreeTransform.lowpass_kinds)
    order = sorted(range(len(groups)), key=lambda n: [*map(_bands.is_high, groups[n][0])])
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


def _plain(borders: tuple[Border, ...], halvings: int) -> tuple[Border, ...]:
    return tuple(Border(b.total >> halvings, b.total >> halvings, b.periodic) for b in borders)


@functools.lru_cache(maxsize=256)
def _gain_along_an_axis(stages: Stages, levels: int) -> float:
    sums = (np.abs(stages.at(level + 1).taps).sum(-1).max() for level in range(levels))
    return float(math.prod(sums))
