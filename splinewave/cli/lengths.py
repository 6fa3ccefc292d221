"""Lengths with units, the spacing of an image, and whether Z is one of its spatial axes."""

import argparse
import dataclasses
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from splinewave.cli import arguments
from splinewave.cli.console import Console
from splinewave.io import Image
from splinewave.io._metadata import length_in, unit_symbol


class Length(NamedTuple):
    value: float
    unit: str  # a symbol, or "" for pixels along X

    def __str__(self) -> str:
        return f"{self.value:g}{self.unit}"


class Space(NamedTuple):
    """The spatial axes of one input."""

    axes: str  # "YX" or "ZYX"
    steps: tuple[float, ...] | None  # along each, where they are known and matter
    unit: str
    remark: str = ""  # on what was assumed, for when the work has succeeded

    def report(self, source: Path, console: Console) -> None:
        if self.remark:
            console.note(f"{source}: {self.remark}")

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """For the library, in pixels along X."""
        return self.steps and tuple(step / self.steps[-1] for step in self.steps)

    def in_pixels(self, settings: dict[str, Any]) -> dict[str, Any]:
        """With numbers in place of each `Length`."""
        return {
            name: self._converted(name, value) if isinstance(value, Length) else value
            for name, value in settings.items()
        }

    def _converted(self, name: str, length: Length) -> float:
        if not length.unit:
            return length.value
        converted = length_in(length.value, length.unit, self.unit)
        if converted is None or self.steps is None:
            example = ",".join(["2"] * (len(self.axes) - 2) + ["0.5", f"0.5{length.unit}"])
            raise ValueError(
                f"{arguments.flag(name)} {length} has a unit, but the distance between samples "
                "along "
                f"{self.axes} has none; give it as in --spacing {example}"
            )
        return converted / self.steps[-1]


def add_space_flags(parser: Any) -> None:
    group = parser.add_argument_group("volumes and units")
    group.add_argument("--volume", action="store_true", help="take Z as a spatial axis")
    group.add_argument(
        "--spacing",
        type=_lengths,
        metavar="Z,Y,X",
        help="the distance between samples, as in 2,0.5,0.5um, or Y,X (default: the file's)",
    )


def length(text: str) -> Length:
    """Such as ``3`` or ``0.5um``."""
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
        return Path(arguments.name(text))


def calibrated(image: Image, options: argparse.Namespace) -> Image:
    """With the metadata that ``--spacing`` gives, if that has a unit."""
    if not options.spacing or not options.spacing[-1].unit:
        return image
    *deep, down, right = (each.value for each in options.spacing)
    unit, before = options.spacing[-1].unit, image.metadata
    z = deep[0] if deep else length_in(before.get("z_spacing"), before.get("unit"), unit)
    given = {"pixel_size": (down, right), "unit": unit, "z_spacing": z}
    return dataclasses.replace(image, metadata=before | given)


def space_of(
    image: Image,
    options: argparse.Namespace,
    *,
    needed: bool = True,
    measuring: bool = False,
) -> Space:
    """Bare numbers on planes are pixels, as if uncalibrated, unless one is `measuring`.

    `needed` is for volumes.
    """
    axes, metadata = "ZYX" if options.volume else "YX", image.metadata
    if options.volume and "Z" not in image.axes:
        raise ValueError(
            f"--volume needs a Z axis, but the axes are {image.axes}; name them with --axes"
        )
    remark = ""
    if not options.volume and "Z" in image.axes and image.data.shape[image.axes.index("Z")] > 1:
        remark = "its Z planes are processed one by one; --volume works in 3-D"
    if options.spacing:
        if len(options.spacing) < len(axes):
            raise ValueError("--spacing needs three lengths with --volume, as in 2,0.5,0.5um")
        given = options.spacing[-len(axes) :]
        return Space(axes, tuple(each.value for each in given), given[-1].unit, remark)
    has_units = any(isinstance(each, Length) and each.unit for each in vars(options).values())
    steps: Any = (metadata.get("z_spacing"), *metadata.get("pixel_size", (None, None)))[
        -len(axes) :
    ]
    if all(steps) and (options.volume or has_units or measuring):
        return Space(axes, steps, metadata.get("unit", ""), remark)
    if options.volume and needed and not has_units:
        remark = "its voxels are taken for cubes; --spacing says otherwise"
    return Space(axes, None, "", remark)


def _lengths(text: str) -> tuple[Length, ...]:
    """In the last one's unit, which also serves those without any."""
    given = [length(part) for part in text.split(",")]
    unit = given[-1].unit
    steps = [length_in(each.value, each.unit or unit, unit) or 0 for each in given]
    if len(steps) not in (2, 3) or not all(0 < step < math.inf for step in steps):
        raise argparse.ArgumentTypeError(
            f"must be two or three positive lengths, such as 2,0.5,0.5um; got {text!r}"
        )
    return tuple(Length(step, unit) for step in steps)
