"""The cascade of levels of the Gabor-like transform, and its adjoint, for either kind of border."""

import math
from collections.abc import Sequence
from types import ModuleType
from typing import Any

import numpy as np

from splinewave._typing import Array
from splinewave.jit.core.memory import aligned_empty
from splinewave.wavelets.gabor import _mirrored, _periodic
from splinewave.wavelets.gabor._matrices import Grid, Taps, product
from splinewave.wavelets.gabor._responses import Responses
from splinewave.wavelets.pyramid import _bands

_CACHE_BYTES = 2**29
# Charged on top of an entry's weights, which also bounds the number of entries.
_ENTRY_BYTES = 2**20


class Cascade:
    """A linear map from a batch of real arrays to subbands (band, batch, ...) and a lowpass."""

    def __init__(
        self, responses: Responses, wrap: bool, sizes: Sequence[int], levels: int, dtype: Any
    ) -> None:
        self.borders: ModuleType = _periodic if wrap else _mirrored
        self.responses, self.sizes, self.levels, self.dtype = responses, sizes, levels, dtype
        self.shift = responses.wavelet.shift

    def apply(self, values: Array) -> tuple[list[Array], Array]:
        """Transform the last axes of `values`, after mirroring them out to `sizes`."""
        spectrum, highpasses = self.borders.to_spectrum(self._padded(values)), []
        shape = len(_bands.bands(len(self.sizes))), len(spectrum.view)
        for index in range(self.levels):
            level = self._level(index, adjoint=False)
            sizes = (size >> (index + 1) for size in self.sizes)
            highpasses.append(
                aligned_empty((*shape, *sizes), np.result_type(self.dtype, np.complex64))
            )
            self.borders.make_bands(spectrum, level, self.shift, highpasses[-1])
            spectrum = self._lowpass(spectrum, level)
        return highpasses, np.ascontiguousarray(self.borders.to_samples(spectrum))

    def adjoint(
        self, highpasses: Sequence[Array], lowpass: Array, lengths: Sequence[int], *, fold: bool
    ) -> Array:
        """The result is cropped to `lengths`; the true adjoint must `fold` the padding back first.

        The subbands must be C-contiguous.
        """
        samples = Grid.blank(len(lowpass), lowpass.shape[1:], self.dtype)
        samples.view[...] = lowpass
        spectrum = self.borders.to_spectrum(samples)
        for index in reversed(range(self.levels)):
            level = self._level(index, adjoint=True)
            spectrum = self._lowpass(spectrum, level)
            self.borders.add_bands(spectrum, level, self.shift, highpasses[index])
        result: Array = self.borders.to_samples(spectrum)
        for axis, length in enumerate(lengths, 1):
            lines = np.moveaxis(result, axis, 0)
            if fold:
                lines[length - 1 :: -1][: len(lines) - length] += lines[length:]
            result = np.moveaxis(lines[:length], 0, axis)
        return result

    def _padded(self, values: Array) -> Grid:
        batch, lengths = values.shape[: -len(self.sizes)], values.shape[-len(self.sizes) :]
        grid = Grid.blank(math.prod(batch), self.sizes, self.dtype)
        corner: list[Any] = [slice(length) for length in lengths]
        grid.view.reshape(*batch, *self.sizes)[..., *corner] = values
        for axis, length in enumerate(lengths):
            corner[axis] = slice(None)
            lines = np.moveaxis(grid.view[..., *corner], axis + 1, 0)
            lines[length:] = lines[length - 1 :: -1][: len(lines) - length]
        return grid

    def _level(self, index: int, *, adjoint: bool) -> list[dict[str, Taps]]:
        place = min(index, 2), index == self.levels - 1
        return [
            _matrices(adjoint, self.borders, self.responses, size >> index, *place, self.dtype)
            for size in self.sizes
        ]

    @staticmethod
    def _lowpass(spectrum: Grid, level: list[dict[str, Taps]]) -> Grid:
        """Go on to the next level, or with adjoints come back from it."""
        return (
            product([axis["next"] for axis in level], spectrum) if "next" in level[0] else spectrum
        )


def _level_matrices(
    borders: ModuleType, responses: Responses, length: int, index: int, last: bool, dtype: Any
) -> dict[str, Taps]:
    """The first level's lowpass only scales the spectrum, so the second level takes it over."""
    found: dict[str, Taps] = borders.matrices(responses, length, index == 0, last, dtype)
    if index == 0 and not last:
        del found["next"]
    if index == 1:
        scales = borders.matrices(responses, 2 * length, True, False, dtype)["next"]
        found = {name: found.pop(name).after(scales) for name in list(found)}
    return found


class _MatrixCache:
    """The most recently used matrices, up to `_CACHE_BYTES`. Threads may race to build the same."""

    def __init__(self) -> None:
        self.entries: dict[tuple[Any, ...], tuple[int, dict[str, Taps]]] = {}

    def __call__(self, adjoint: bool, *arguments: Any) -> dict[str, Taps]:
        key = adjoint, *arguments
        if entry := self.entries.pop(key, None):
            self.entries[key] = entry
            return entry[1]
        found = _level_matrices(*arguments)
        if adjoint:
            found = {name: found.pop(name).adjoint() for name in list(found)}
        size = sum(taps.as_runs.weights.nbytes for taps in found.values())
        if size <= _CACHE_BYTES // 2:
            self.entries[key] = size + _ENTRY_BYTES, found
            kept = 0
            for older, (older_size, _) in reversed(self.entries.copy().items()):
                kept += older_size
                if kept > _CACHE_BYTES:
                    self.entries.pop(older, None)
        return found


_matrices = _MatrixCache()
