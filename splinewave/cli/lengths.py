"""Lengths with units, as flags take them."""

import argparse
import math
import re
from pathlib import Path
from typing import NamedTuple

from splinewave.cli import arguments
from splinewave.io.units import length_in, unit_symbol


class Length(NamedTuple):
    value: float
    unit: str  # a symbol, or "" for pixels along X

    def __str__(self) -> str:
        return f"{self.value:g}{self.unit}"


class Lengths(tuple[Length, ...]):
    """One for each of Y and X, or of Z, Y and X."""


def length(text: str) -> Length:
    """Such as ``3`` or ``0.5um``."""
    if _is_list(text):
        raise argparse.ArgumentTypeError(
            f"takes one length for all axes, with a point for decimals as in 0.5um; got {text!r}"
        )
    number, word = re.fullmatch(r"(.*?)\s*([^\W\d_]*)", text.strip(), re.DOTALL).groups()  # type: ignore[union-attr]
    try:
        if not number.lstrip("+-") or word in ("", "px"):
            return Length(float(number if word == "px" else text), "")
        if unit := unit_symbol(word):
            return Length(float(number), unit)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a length such as 3, 0.5um or 7mm; got {text!r}")


def length_or_file(text: str) -> Length | Path:
    try:
        return length(text)
    except argparse.ArgumentTypeError:
        if _is_list(text):
            raise
        return Path(arguments.name(text))


def widths_or_file(text: str) -> Length | Lengths | Path:
    """Also one for each axis, such as ``0.3,0.1,0.1um``."""
    return _each_axis(text, may_be_zero=True) if _is_list(text) else length_or_file(text)


def spacing(text: str) -> Lengths:
    return _each_axis(text, may_be_zero=False)


def _is_list(text: str) -> bool:
    """Of numbers with or without units, as opposed to a file's name with a comma."""
    parts = [part for part in text.split(",") if part]
    return len(parts) > 1 and all(isinstance(length_or_file(part), Length) for part in parts)


def _each_axis(text: str, *, may_be_zero: bool) -> Lengths:
    """In the last one's unit, which also serves those without any."""
    given = [length(part) for part in text.split(",")]
    unit = given[-1].unit
    values = [length_in(each.value, each.unit or unit, unit) for each in given]
    sound = [v for v in values if v is not None and 0 <= v < math.inf and (v or may_be_zero)]
    if len(values) not in (2, 3) or len(sound) < len(values):
        kind = "lengths from 0 up" if may_be_zero else "positive lengths"
        raise argparse.ArgumentTypeError(
            f"must be two or three {kind}, such as 2,0.5,0.5um; got {text!r}"
        )
    return Lengths(Length(value, unit) for value in sound)
