"""Banded matrices that filter or resample one axis."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.modes import CONSTANT, source_indices

# Weights that are folded in one step.
_AT_ONCE = 2**20
# An axis up to this long is folded if its halo makes it this many times as long.
_SHORT, _WORTHWHILE = 512, 1.1
# What it costs to make a slice, in taps.
_SLICE_TAPS = 40


class Table(NamedTuple):
    """A band in blocks of rows, which repeat after the last phase, `advance` inputs later."""

    starts: Array  # the first input of each phase
    weights: Array  # (variant, phase, tap, row of the block)
    advance: int


class Band(NamedTuple):
    """Row ``first + j`` has the ``weights[:, j]`` from input ``starts[j]`` on.

    These rows repeat without end, `advance` inputs later each time. If that is 0, all other rows
    are zero. The starts never fall. Several variants, such as derivatives, share them.
    """

    starts: Array
    weights: Array  # (variant, row, tap)
    advance: int
    first: int = 0

    @classmethod
    def of_taps(cls, *variants: Array | Sequence[float]) -> "Band":
        """A correlation with an odd number of taps, which are even or odd about their middle."""
        return cls(np.array([-(len(variants[0]) // 2)]), np.array(variants)[:, None], 1)

    @property
    def is_convolution(self) -> bool:
        return self.advance == len(self.starts) == 1

    @property
    def step(self) -> float:
        """About how many inputs lie between rows."""
        span = self.advance or int(self.starts[-1] - self.starts[0])
        return span / len(self.starts)

    def starts_of(self, rows: Array) -> Array:
        if not self.advance:
            return self.starts.take(rows - self.first, mode="clip")
        periods, phases = np.divmod(rows - self.first, len(self.starts))
        return np.asarray(self.starts[phases] + periods * self.advance)

    def weights_of(self, rows: Array) -> Array:
        periods, phases = np.divmod(rows - self.first, len(self.starts))
        weights = self.weights[:, phases]
        return weights if self.advance else weights * (periods == 0)[..., None]

    def needs(self, rows: range) -> range:
        """The inputs that these rows read."""
        first, last = self.starts_of(np.array([rows[0], rows[-1]])).tolist()
        return range(first, last + self.weights.shape[2])

    def scaled(self, gains: Array) -> "Band":
        """With a gain for each variant."""
        return self._replace(weights=self.weights * gains[:, None, None])

    def dense(self, rows: range, inputs: range) -> Array:
        """As (variant, row, input). The `inputs` include all that the rows need."""
        numbers = np.array(rows)
        columns = self.starts_of(numbers)[:, None] + np.arange(self.weights.shape[2])
        matrix = np.zeros((len(self.weights), len(rows), len(inputs)))
        matrix[:, np.arange(len(rows))[:, None], columns - inputs.start] = self.weights_of(numbers)
        return matrix

    def folded(self, rows: range, length: int, mode: int) -> "Band":
        """These rows on an axis of this `length` itself, in place of its extension by the `mode`.

        The inputs -1 and `length` stand for all that lies beyond a constant border.
        """
        matrix = np.empty((len(self.weights), len(rows), length + 2))
        taps = self.weights.shape[2]
        for part in np.array_split(
            np.array(rows), min(len(rows) * taps // _AT_ONCE + 1, len(rows))
        ):
            inputs = self.starts_of(part)[:, None] + np.arange(taps)
            inside = (
                inputs.clip(-1, length)
                if mode == CONSTANT
                else source_indices(inputs, length, mode)
            )
            places = inside + 1 + (length + 2) * np.arange(len(part))[:, None]
            for own, weights in zip(matrix, self.weights_of(part), strict=True):
                sums = np.bincount(places.ravel(), weights.ravel(), len(part) * (length + 2))
                own[part - rows.start] = sums.reshape(len(part), -1)
        is_used = abs(matrix).sum(0) > 0
        starts = np.minimum.accumulate(is_used.argmax(1)[::-1])[::-1]
        ends = length + 2 - is_used[:, ::-1].argmax(1)
        count = int((ends - starts).max())
        starts = np.minimum(starts, ends.max() - count)
        columns = starts[:, None] + np.arange(count)
        return Band(starts - 1, np.take_along_axis(matrix, columns[None], 2), 0, rows.start)

    def without_halo(self, rows: range, length: int, mode: int) -> "Band":
        """`folded`, if that costs less than making the slices beyond a short axis."""
        if not self.advance or length > _SHORT or len(self.needs(rows)) < _WORTHWHILE * length:
            return self

        def cost(band: Band) -> int:
            return len(band.needs(rows)) * _SLICE_TAPS + len(rows) * band.weights.shape[2]

        return min(self, self.folded(rows, length, mode), key=cost)

    def transposed(self) -> "Band":
        period, taps = self.weights.shape[1:]
        if self.advance:
            inputs = np.arange(self.advance)
            lowest = (-taps - self.starts[-1]) // self.advance
            highest = 1 - self.starts[0] // self.advance
            rows = self.first + np.arange(lowest * period, (highest + 1) * period)
        else:
            inputs = np.arange(self.starts[0], self.starts[-1] + taps)
            rows = self.first + np.arange(period)
        starts = self.starts_of(rows)
        begins = np.searchsorted(starts + taps, inputs, "right")
        ends = np.searchsorted(starts, inputs, "right")
        readers = begins[:, None] + np.arange((ends - begins).max())
        is_reader = readers < ends[:, None]
        readers = np.where(is_reader, readers, 0)
        places = np.where(is_reader, inputs[:, None] - starts[readers], 0)
        weights = self.weights[:, readers % period, places] * is_reader
        return Band(rows[0] + begins, weights, period if self.advance else 0, int(inputs[0]))

    def interleaved(self, channels: int) -> "Band":
        """The same on each of several channels, which alternate."""
        if channels == 1:
            return self
        weights = np.kron(self.weights, np.eye(channels))
        starts = np.repeat(self.starts * channels, channels)
        return Band(starts, weights, self.advance * channels, self.first * channels)

    def table(self, rows: range, height: int, multiple: int = 1) -> Table:
        """In blocks of this `height` from the first of the `rows`, with a `multiple` of taps."""
        period, count = self.weights.shape[1:]
        phases = math.ceil(len(rows) / height)
        if self.advance:
            phases = min(phases, period // math.gcd(period, height))
        numbers = rows.start + np.arange(phases * height).reshape(phases, height)
        starts = self.starts_of(numbers)
        shifts = starts - starts[:, :1]
        taps = math.ceil((int(shifts.max()) + count) / multiple) * multiple
        weights = np.zeros((len(self.weights), phases, taps, height))
        phase, row, tap = np.ogrid[:phases, :height, :count]
        weights[:, phase, shifts[..., None] + tap, row] = self.weights_of(numbers)
        return Table(starts[:, 0], weights, phases * height * self.advance // period)
