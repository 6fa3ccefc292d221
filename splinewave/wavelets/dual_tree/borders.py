"""How an axis is padded to the length that a level needs, and continued beyond that."""

import dataclasses

import numpy as np

from splinewave._typing import Array


def mirrored(index: Array, length: int) -> Array:
    """The index that symmetric borders read, with the edge sample repeated."""
    return np.asarray(np.minimum(index % (2 * length), (-1 - index) % (2 * length)))


@dataclasses.dataclass(frozen=True)
class Border:
    """An axis of `length` samples: `before` copies of the first, then the samples, then padding.

    The padding up to `padded` mirrors the samples, or with `repeat` copies the last. A periodic
    axis may add a `margin`, which runs from the mirror image of its end into that of its start.
    """

    length: int
    padded: int
    periodic: bool = False
    margin: int = 0
    before: int = 0
    repeat: bool = False

    @property
    def total(self) -> int:
        return self.padded + self.margin

    def continued(self, index: Array, length: int) -> Array:
        """The border rule alone, for an axis of any `length`."""
        return index % length if self.periodic else mirrored(index, length)

    def sources(self, index: Array) -> Array:
        """Which sample stands at each `index` of the padded axis, or beyond it."""
        index = self.continued(index, self.total)
        index = np.where(index < self.padded + self.margin // 2, index, index - self.total)
        index = mirrored(index, self.padded) - self.before
        if self.repeat:
            return np.clip(index, 0, self.length - 1)
        return mirrored(np.maximum(index, 0), self.length)

    def extended(self, values: Array, axis: int) -> Array:
        """Apply mirror padding and the margin along `axis`, without a table of indices."""
        values = np.moveaxis(values, axis, -1)
        half = self.margin // 2
        result = np.empty((*values.shape[:-1], self.total), values.dtype)
        result[..., : self.length] = values
        for start, end in ((self.length, self.padded), (self.padded, self.padded + half)):
            result[..., start:end] = result[..., start - 1 :: -1][..., : end - start]
        result[..., self.total - half :] = result[..., :half][..., ::-1]
        return np.moveaxis(result, -1, axis)

    def folded(self, values: Array, axis: int) -> Array:
        """The adjoint of padding: add each position along `axis` to the sample that it repeats."""
        if self.total == self.length:
            return values
        values = np.moveaxis(values, axis, 0)
        extra = np.r_[: self.before, self.before + self.length : self.total]
        result = values[self.before : self.before + self.length]
        np.add.at(result, self.sources(extra), values[extra])
        return np.moveaxis(result, 0, axis)
