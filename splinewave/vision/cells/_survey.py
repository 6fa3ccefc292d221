"""What a search must know of a whole image before it looks at any part."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.vision import _padding
from splinewave.vision.cells import _gaps, _specks
from splinewave.vision.cells._arguments import AnySearch


class Survey(NamedTuple):
    """Levels are in the image's units."""

    samples: Array  # at `_specks.sample_steps`
    extremes: tuple[float, float]  # NaN if every sample is missing
    has_missing: bool
    noise: float = 0.0
    padded: bool = False

    @property
    def has_gaps(self) -> bool:
        return self.has_missing or self.padded

    def specks(self, lengths: Sequence[int], min_radius: float) -> _specks.Usual | None:
        """The usual values, if there may be specks outside them."""
        if not _specks.can_tell_specks(lengths, min_radius):
            return None
        usual = _specks.usual_values(self.samples)
        return None if usual.holds(*self.extremes) else usual

    def with_padding(self, lengths: Sequence[int], search: AnySearch) -> "Survey":
        return self._replace(
            padded=_gaps.is_padded(self.samples, lengths, search.steps, search.max_radius)
        )

    def scene(self, search: AnySearch, part: Array) -> Any:
        """The image or a part of it as the search reads it, or None if it cannot hold a cell."""
        low, high = self.extremes
        if not low < high:
            return None
        gaps = None
        if self.has_gaps:
            part = _padding.without_padding(part) if self.padded else part
            part, gaps = _gaps.filled(part, search.steps, search.max_radius, low / 2 + high / 2)
        scene = search.scene(part, self.extremes, gaps)
        return None if math.isinf(self.noise / scene.unit) else scene


def ends_of(values: Array) -> tuple[float, float, bool]:
    """The least and the greatest known sample, and whether any is missing."""
    if not math.isnan(low := float(values.min())):
        return low, float(values.max()), False
    return float(np.fmin.reduce(values, None)), float(np.fmax.reduce(values, None)), True
