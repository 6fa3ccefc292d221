"""The boundary modes of `scipy.ndimage`, as maps from any index to one inside the array."""

from collections.abc import Sequence

Mode = str | Sequence[str]


def both_axes(mode: Mode) -> Sequence[str]:
    """The mode down the rows, and the one across the columns."""
    return each_axis(mode, 2)


def each_axis(mode: Mode, count: int) -> Sequence[str]:
    return (mode,) * count if isinstance(mode, str) else mode


def source_index(index: int, length: int, mode: str) -> int | None:
    """The sample that stands at `index` of the extended axis, or None where `cval` does."""
    if 0 <= index < length:
        return index
    if mode in ("constant", "grid-constant"):
        return None
    if mode == "nearest":
        return min(max(index, 0), length - 1)
    if mode in ("wrap", "grid-wrap"):
        return index % length
    if mode in ("reflect", "grid-mirror"):
        index %= 2 * length
        return min(index, 2 * length - 1 - index)
    if mode == "mirror":
        period = max(2 * length - 2, 1)
        index %= period
        return min(index, period - index)
    raise ValueError(f"unknown mode {mode!r}")
