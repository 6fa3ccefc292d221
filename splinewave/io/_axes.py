"""Axis names: checking them, the rule for arrays that have none, and their standard order."""

from collections.abc import Iterable, Sequence
from typing import Any


def check_axes(axes: Any, shape: Sequence[int]) -> str:
    """Check one letter for each axis, in any order and either case."""
    if not isinstance(axes, str):
        raise TypeError(f"axes must be a string such as 'ZYX', got {axes!r}")
    names = axes.upper()
    if len(names) != len(shape):
        raise ValueError(f"axes={axes!r} must have one letter for each axis of shape {shape}")
    if not are_valid(names):
        raise ValueError(
            f"axes={axes!r} must be letters that include Y and X and repeat only Q, "
            "such as 'YXS' or 'TCYX'"
        )
    return names


def are_valid(names: str) -> bool:
    """Whether upper-case `names` can describe an image."""
    known = names.replace("Q", "")
    return (
        names.isascii()
        and names.isalpha()
        and len(set(known)) == len(known)
        and {"Y", "X"} <= set(known)
    )


def default_axes(shape: Sequence[int]) -> str:
    """Rows and columns come last, but for a third or later last axis of 3 or 4: colour."""
    if len(shape) < 2:
        raise ValueError(f"an image needs at least 2 axes, got shape {shape}")
    picture = "YXS" if len(shape) > 2 and shape[-1] in (3, 4) else "YX"
    return picture.rjust(len(shape), "Q")


def default_alpha(shape: Sequence[int], axes: str) -> bool:
    """Where nothing says otherwise, four samples are RGBA."""
    return "S" in axes and shape[axes.index("S")] == 4


def letters(names: Iterable[str]) -> str:
    """A library's names for axes, with Q for those that are not a capital letter."""
    return "".join(name if len(name) == 1 and "A" <= name <= "Z" else "Q" for name in names)


def completed_axes(names: str, shape: Sequence[int]) -> str:
    """Make valid axes of what a file calls them, where Q stands for any name not understood."""
    names = "".join(name if names.count(name) == 1 else "Q" for name in names)
    if len(names) != len(shape) or set(names) == {"Q"}:
        return default_axes(shape)
    for missing in "XY":
        if missing not in names:
            names = missing.join(names.rsplit("Q", 1))
    return names if are_valid(names) else default_axes(shape)


def standard_order(axes: str) -> tuple[list[int], str]:
    """The permutation that puts Y, X and S last, and the names after it."""
    order = sorted(range(len(axes)), key=lambda axis: "YXS".find(axes[axis]))
    return order, "".join(axes[axis] for axis in order)
