"""The parser, and the flags that commands share."""

import argparse
import inspect
import math
import re
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

from splinewave._core.borders import MODES
from splinewave.cli.console import Console
from splinewave.io import MAX_PIXELS, write_image

# argparse has no public names for these two.
Commands: TypeAlias = "argparse._SubParsersAction[Parser]"
Flags: TypeAlias = argparse._ActionsContainer  # a parser, or one of its groups
Settings = dict[str, Any]  # keyword arguments for a function of the library

IMAGE_FORMATS = (
    *("png", "tif", "tiff", "ome.tif", "jpg", "pgm", "ppm", "pfm", "npy"),
    *("zarr", "ome.zarr", "fits", "nii", "nii.gz", "mrc"),
)
_DTYPES = ("uint8", "uint16", "uint32", "int8", "int16", "int32", "float32", "float64")


class UsageError(Exception):
    """A fault in the command itself, found before anything is written."""


class Parser(argparse.ArgumentParser):
    """Takes no abbreviations, reads any negative number, and complains in one line."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **settings
        )
        # Before Python 3.14, argparse takes -1e-3 for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        Console().warn(f"{message} (see {self.prog} --help)")
        self.exit(2)


def add_command(
    commands: Commands,
    name: str,
    summary: str,
    description: str,
    examples: list[str],
    run: Callable[[argparse.Namespace, Console], int],
) -> argparse.ArgumentParser:
    lines = "".join(f"\n  splinewave {name} {example}" for example in examples)
    parser = commands.add_parser(
        name, help=summary, description=textwrap.fill(description, 78), epilog=f"examples:{lines}"
    )
    parser.set_defaults(run=run)
    return parser


def add_library_flag(
    parser: Flags, function: Callable[..., object], name: str, help: str, **settings: Any
) -> None:
    """A flag for an argument of `function`. Unless given it is None, and is not passed on."""
    default = inspect.signature(function).parameters[name].default
    if default is inspect.Parameter.empty:
        settings["required"] = True
    elif default is not None and default is not False:
        help += f" (default: {default})"
    parser.add_argument(flag(name), default=None, help=help, **settings)


def given(options: argparse.Namespace, *names: str) -> Settings:
    """The named options that the user set, as keyword arguments."""
    return {name: value for name in names if (value := getattr(options, name)) is not None}


def refuse_unused(settings: Settings, function: Callable[..., object], choice: str) -> None:
    """Refuse settings that `function` lacks. `choice` is the flag that selected it."""
    for setting in settings:
        if setting not in inspect.signature(function).parameters:
            raise UsageError(f"{choice} does not use {flag(setting)}")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_border_flags(parser: Flags, function: Callable[..., object]) -> None:
    takes_cval = "cval" in inspect.signature(function).parameters
    modes = [mode for mode in MODES if takes_cval or mode != "constant"]
    help = f"how the image continues past its border: {', '.join(modes)}"
    add_library_flag(parser, function, "mode", help, choices=modes, metavar="MODE")
    if takes_cval:
        help = "the value outside with --mode constant; nan gives it no weight"
        add_library_flag(parser, function, "cval", help, type=float, metavar="VALUE")
    if "fill" in inspect.signature(function).parameters:
        help = "fill missing pixels from their neighbours"
        add_library_flag(parser, function, "fill", help, action="store_true")


def add_inputs(parser: Flags) -> None:
    parser.add_argument(
        "inputs", nargs="+", type=Path, metavar="INPUT", help="image files, or folders of them"
    )


def add_file_flags(parser: argparse.ArgumentParser, output: str, *, required: bool = True) -> Flags:
    """The flags for reading and writing that every command has. Returns their group."""
    group = parser.add_argument_group("files")
    # Not a Path, which would drop the final slash that marks a folder.
    group.add_argument("-o", "--output", required=required, type=name, metavar="PATH", help=output)
    group.add_argument("--overwrite", action="store_true", help="replace files that exist")
    group.add_argument("--quiet", action="store_true", help="print only errors and warnings")
    group.add_argument(
        "--axes",
        type=str.upper,
        help="the input's axes, such as ZYX or YXS, where the file does not say or is wrong",
    )
    group.add_argument(
        "--series", type=int, metavar="N", help="which image of a file that holds several"
    )
    group.add_argument(
        "--max-pixels",
        type=_count,
        default=MAX_PIXELS,
        metavar="N",
        help="refuse to load a larger image (default: %(default)s)",
    )
    return group


def add_format_flag(group: Flags, formats: tuple[str, ...], default: str) -> None:
    group.add_argument(
        "--format",
        type=lambda text: text.lower().lstrip("."),
        choices=formats,
        metavar="FORMAT",
        help=f"of the files in an output folder: {', '.join(formats)} (default: {default})",
    )


def add_picture_flags(group: Flags, picture: str) -> None:
    either = group.add_mutually_exclusive_group()
    either.add_argument(
        f"--{picture}",
        type=name,
        metavar="PATH",
        help=f"a PNG file or a folder (default: NAME-{picture}.png beside the output)",
    )
    either.add_argument(f"--no-{picture}", action="store_true", help=f"draw no {picture}")


def add_filter_flags(parser: argparse.ArgumentParser) -> None:
    """The inputs and flags of a command that turns each image into another."""
    add_inputs(parser)
    group = add_file_flags(parser, "a file for one input, or a folder")
    add_format_flag(group, IMAGE_FORMATS, "the input's")
    group.add_argument(
        "--dtype",
        choices=_DTYPES,
        metavar="DTYPE",
        help=f"of the output, without rescaling: {', '.join(_DTYPES)} (default: the input's)",
    )
    group.add_argument("--clip", action="store_true", help="clip values that --dtype cannot hold")
    group.add_argument("--no-compress", action="store_true", help="write uncompressed files")
    add_library_flag(
        group, write_image, "quality", "of JPEG output, 1 to 100", type=int, metavar="N"
    )
    help = "the side of the chunks of Zarr output"
    add_library_flag(group, write_image, "chunks", help, type=_count, metavar="N")
    add_streaming_flags(parser)


def add_streaming_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("images larger than memory")
    group.add_argument(
        "--stream", action="store_true", help="work by chunks, as is always done for Zarr input"
    )
    group.add_argument(
        "--scheduler",
        type=name,
        metavar="ADDRESS",
        help="work by chunks on this Dask cluster, instead of on local threads",
    )
    group.add_argument(
        "--worker-timeout",
        type=_count,
        default=120,
        metavar="SECONDS",
        help="fail if the cluster loses all its workers for so long (default: %(default)s)",
    )


def add_channel_flag(parser: Flags, default: str) -> None:
    parser.add_argument(
        "--channel",
        type=int,
        metavar="N",
        help=f"use only this channel (axis C) or colour, counting from 0 (default: {default})",
    )


def name(text: str) -> str:
    if not text:
        raise argparse.ArgumentTypeError("must not be empty")
    return text


def number_or_file(text: str) -> float | Path:
    try:
        return float(text)
    except ValueError:
        return Path(name(text))


def _count(text: str) -> int:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 1 <= value < math.inf:
        raise argparse.ArgumentTypeError(f"must be a number from 1 up; got {text!r}")
    return int(value)
