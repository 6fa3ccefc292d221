"""Read inputs, maps and guides, whole or by chunks."""

import argparse
import math
import os
from pathlib import Path

from splinewave.cli.arguments import UsageError, flag
from splinewave.io import Image, read_image
from splinewave.io.stacks import Stack


def is_zarr(path: Path) -> bool:
    # Unlike Path.is_dir, this raises nothing; reading the file will say what is wrong with it.
    return os.path.isdir(path)


def streams(path: Path, options: argparse.Namespace) -> bool:
    return bool(options.stream or options.scheduler or is_zarr(path))


def read(path: Path, options: argparse.Namespace, *, lazy: bool) -> Image:
    return read_image(
        path, axes=options.axes, series=options.series, max_pixels=options.max_pixels, lazy=lazy
    )


def refuse_beyond_limit(shape: tuple[int, ...], options: argparse.Namespace, reason: str) -> None:
    pixels = math.prod(shape)
    if pixels > options.max_pixels:
        raise ValueError(
            f"{reason}, and {pixels:,} pixels are more than --max-pixels {options.max_pixels}"
        )


def read_map(name: str, path: Path, options: argparse.Namespace, lazy: bool) -> Stack:
    """The file given for the argument `name`. Only a guide or directions may have samples."""
    if name != "guide" and not os.path.exists(path):
        raise UsageError(f"{flag(name)} {path} is neither a number nor a file")
    stack = Stack.of(read_image(path, max_pixels=options.max_pixels, lazy=lazy))
    if name == "direction" and (stack.channel_axis is None or stack.values.shape[-1] != 3):
        raise UsageError(f"--direction {path} needs three samples a voxel, as orientation writes")
    if name in ("guide", "direction") or stack.channel_axis is None:
        return stack
    # Paint programs save grey pictures as RGB.
    if not bool((stack.values == stack.values[..., :1]).all()):
        raise UsageError(f"{flag(name)} {path} is in colour; a map must be grey")
    return stack._replace(values=stack.values[..., 0], channel_axis=None)
