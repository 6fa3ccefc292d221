"""How data continue past their ends, with the names and meanings of `scipy.ndimage`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._typing import Array, DType
from splinewave.jit.core.modes import source_indices

# Kernels receive a mode as its position here.
MODES = ("reflect", "mirror", "nearest", "wrap", "constant")
# For measurements, to which a constant outside would be an edge around every image.
SEAMLESS = MODES[:4]
_ALIASES = {"grid-mirror": "reflect", "grid-wrap": "wrap", "grid-constant": "constant"}

Mode = str | Sequence[str]


class Borders(NamedTuple):
    """A mode for each axis, and the value outside, which is 0 unless some mode is "constant"."""

    modes: tuple[str, ...]
    cval: complex

    @property
    def codes(self) -> list[int]:
        return [MODES.index(mode) for mode in self.modes]

    @property
    def periodic(self) -> list[bool]:
        return [mode == "wrap" for mode in self.modes]


def checked_mode(value: object, among: Sequence[str] = MODES) -> str:
    """Check the name of one mode."""
    return checks.choice(
        "mode", _ALIASES.get(value, value) if isinstance(value, str) else value, among
    )


def checked_borders(
    mode: Mode, cval: complex, count: int, dtype: DType, among: Sequence[str]
) -> Borders:
    """Check one mode, or one for each of `count` axes, and the value outside a `dtype` result."""
    if not isinstance(mode, list | tuple):
        modes = (checked_mode(mode, among),) * count
    elif len(modes := tuple(checked_mode(each, among) for each in mode)) != count:
        raise ValueError(f"mode must be one name, or one for each of {count} axes; got {mode!r}")
    outside = checks.cval(cval, dtype)
    return Borders(modes, outside if "constant" in modes else 0j)


def extended_indices(length: int, margin: int, mode: str) -> Array:
    """The sample that stands at each index from -margin on, or -1 where `cval` does."""
    indices = np.arange(-margin, length + margin, dtype=np.int64)
    return source_indices(indices, length, MODES.index(mode))
