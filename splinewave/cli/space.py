"""The spatial axes of an input and their steps: the file's, unless flags say otherwise."""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

from splinewave.cli import arguments, lengths
from splinewave.cli.arguments import Flags, Settings
from splinewave.cli.console import Console
from splinewave.cli.lengths import Length, Lengths
from splinewave.io import Image
from splinewave.io.units import length_in


class Space(NamedTuple):
    """The axes along which one input is processed."""

    axes: str  # "YX", "ZYX" or "TYX"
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

    def in_pixels(self, settings: Settings) -> Settings:
        """With numbers in place of each `Length`."""
        return {name: self._converted(name, value) for name, value in settings.items()}

    def _converted(self, name: str, value: object) -> object:
        if isinstance(value, Lengths):
            if len(value) != len(self.axes):
                raise ValueError(
                    f"{arguments.flag(name)} has {len(value)} widths, but the axes are {self.axes}"
                )
            return tuple(self._converted(name, each) for each in value)
        if not isinstance(value, Length):
            return value
        if not value.unit:
            return value.value
        converted = length_in(value.value, value.unit, self.unit)
        if converted is None or self.steps is None:
            example = ",".join(["2"] * (len(self.axes) - 2) + ["0.5", f"0.5{value.unit}"])
            raise ValueError(
                f"{arguments.flag(name)} {value} has a unit, but the distance between samples "
                f"along {self.axes} has none; give it as in --spacing {example}"
            )
        return converted / self.steps[-1]


def add_space_flags(parser: argparse.ArgumentParser, *, spacing: bool = True) -> Flags:
    """Returns the group of flags that choose the axes, of which only one may be given."""
    group = parser.add_argument_group("volumes and units")
    if spacing:
        group.add_argument(
            "--spacing",
            type=lengths.spacing,
            metavar="Z,Y,X",
            help="the distance between samples, as in 2,0.5,0.5um, or Y,X (default: the file's)",
        )
    one_of = group.add_mutually_exclusive_group()
    help = "take Z as a spatial axis (the default where Z has a length)"
    one_of.add_argument("--volume", action="store_true", help=help)
    one_of.add_argument("--planes", action="store_true", help="take the planes one by one")
    parser.set_defaults(spacing=None, time=False, planar="")
    return one_of


def note_planar(options: argparse.Namespace, *flags: str | bool | None) -> None:
    """Take the first of `flags` that is not false for a request for planes: it has no 3-D form."""
    options.planar = next(filter(None, flags), "")


def space_of(
    image: Image,
    options: argparse.Namespace,
    *,
    asks: bool = False,
    uses_spacing: bool = True,
    measuring: bool = False,
) -> Space:
    """Bare numbers on planes are pixels, as if uncalibrated, unless one is `measuring`.

    A command `asks` if its result for a volume in planes would be plausible but wrong.
    """
    axes, remark = _axes(image, options, asks)
    remark = "; ".join(filter(None, [_two_widths(options), remark]))
    if axes == "TYX":
        return Space(axes, None, "", remark)
    if options.spacing and len(options.spacing) >= len(axes):
        given = options.spacing[-len(axes) :]
        return Space(axes, tuple(each.value for each in given), given[-1].unit, remark)
    pixel_size = image.metadata.get("pixel_size", (None, None))
    steps: Any = (image.metadata.get("z_spacing"), *pixel_size)[-len(axes) :]
    if options.spacing and not (options.spacing[-1].unit and all(steps)):
        raise ValueError("--spacing needs three lengths for a volume, as in 2,0.5,0.5um")
    has_units = any(map(_has_unit, vars(options).values()))
    if all(steps) and (axes == "ZYX" or has_units or measuring):
        return Space(axes, steps, image.metadata.get("unit", ""), remark)
    if axes == "ZYX" and uses_spacing and not has_units:
        remark = "its voxels are taken for cubes; --spacing says otherwise"
    return Space(axes, None, "", remark)


def _axes(image: Image, options: argparse.Namespace, asks: bool) -> tuple[str, str]:
    """With a remark, if a stack is taken in planes without a word from the user or the file."""
    widths = getattr(options, "sigma", None)
    count = len(widths) if isinstance(widths, Lengths) else None
    requests = {
        "--time": ("T", options.time),
        "--volume": ("Z", options.volume),
        "--sigma with three widths": ("Z", count == 3 and not options.planes),
        "--direction": ("Z", getattr(options, "direction", None)),
    }
    for flag, (axis, is_given) in requests.items():
        if is_given and axis not in image.axes:
            raise ValueError(
                f"{flag} needs a {axis} axis, but the axes are {image.axes}; name them with --axes"
            )
        if is_given:
            return axis + "YX", ""
    is_unnamed_stack = image.axes.removesuffix("S") == "QYX" and len(image.data) > 1
    if asks and is_unnamed_stack and not (options.planes or options.planar or count == 2):
        raise ValueError(
            f"it does not say what its {len(image.data)} planes are; pass --axes "
            f"Z{image.axes[1:]} --volume to work in 3-D, or --planes to take them one by one"
        )
    depth = image.data.shape[image.axes.index("Z")] if "Z" in image.axes else 1
    if options.planes or depth == 1 or image.metadata.get("z_type") in ("spectral", "frames"):
        return "YX", ""
    if len(image.spatial_axes) == 3 or len(options.spacing or ()) == 3:
        planar = options.planar
        if count == 2:
            planar = "--sigma with two widths"
        elif options.spacing and len(options.spacing) == 2 and not options.spacing[-1].unit:
            planar = "--spacing with two proportions"
        if planar:
            return "YX", f"{planar} is for planes, so it is processed as with --planes"
        return "ZYX", ""
    if asks and (step := image.metadata.get("z_spacing")) and "pixel_size" in image.metadata:
        raise ValueError(
            f"it does not say whether its {depth} Z planes are a volume; pass --volume if they "
            f"lie {step:g}{image.metadata.get('unit', '')} apart, --spacing if at another "
            "distance, or --planes to take them one by one"
        )
    if asks:
        raise ValueError(
            f"it does not say how far apart its {depth} Z planes are; pass --volume to work in "
            "3-D, with --spacing unless the voxels are cubes, or --planes to take them one by one"
        )
    return "YX", "its Z planes are processed one by one; --volume works in 3-D"


def _two_widths(options: argparse.Namespace) -> str:
    """A remark if they could have been meant as one number with a decimal comma."""
    widths = getattr(options, "sigma", None)
    if isinstance(widths, Lengths) and len(widths) == 2 and not any(w.value % 1 for w in widths):
        return f"--sigma is {widths[0]} along Y and {widths[1]} along X (decimals take a point)"
    return ""


def _has_unit(value: object) -> bool:
    last = value[-1] if isinstance(value, Lengths) else value
    return isinstance(last, Length) and bool(last.unit)
