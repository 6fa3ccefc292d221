"""``splinewave deconvolve``: undo a known blur."""

import argparse
import functools
import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from splinewave import deconvolve
from splinewave._core import checks
from splinewave.cli import arguments, lengths, space
from splinewave.cli.console import Console
from splinewave.cli.filtering import Filter, filter_files
from splinewave.io import Image, read_image
from splinewave.io.stacks import Stack
from splinewave.io.units import length_in


def register(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "deconvolve",
        "undo a known blur",
        "Undo a blur, given the image of a point or the width of a Gaussian. The noise is "
        "measured.",
        [
            "photo.png --sigma 1.5 -o sharp.png",
            "stack.tif --volume --sigma 2,1.2,1.2 --dtype float32 -o sharp.tif",
        ],
        run,
    )
    blur = parser.add_mutually_exclusive_group(required=True)
    help = "the image of a point, with the input's pixel size and its centre at index n // 2"
    blur.add_argument("--psf", type=Path, metavar="FILE", help=help)
    help = "a Gaussian's standard deviation: pixels, as in 0.2um, one for each axis, or a map"
    arguments.add_library_flag(
        blur, deconvolve, "sigma", help, type=lengths.widths_or_file, metavar="N|Z,Y,X|FILE"
    )
    add = functools.partial(arguments.add_library_flag, parser, deconvolve)
    add("noise", "what to measure", choices=("auto", "white", "poisson"))
    add(
        "noise_sigma",
        "the level of white noise; more smooths more",
        type=arguments.number_or_file,
        metavar="N|FILE",
    )
    help = "keep the result at 0 or above; auto does so for counts"
    add("nonnegative", help, action=argparse.BooleanOptionalAction)
    arguments.add_border_flags(parser, deconvolve)
    space.add_space_flags(parser)
    arguments.add_filter_flags(parser)


def run(options: argparse.Namespace, console: Console) -> int:
    settings = arguments.given(
        options, "sigma", "noise", "noise_sigma", "nonnegative", "mode", "fill"
    )
    check = None
    if options.psf:
        psf = read_image(options.psf, max_pixels=options.max_pixels)
        settings["psf"] = _grey(psf, options)
        space.note_planar(options, settings["psf"].ndim == 2 and "a --psf of one plane")
        check = functools.partial(_same_spacing, psf, options.psf)

    def restore(image: Any, **given: Any) -> Any:
        if checks.is_lazy(image):
            return deconvolve(image, **given)
        with ExitStack() as opened:
            bar_for = functools.cache(
                lambda total: opened.enter_context(console.progress(total, "step"))
            )
            return deconvolve(image, **given, progress=lambda _, total: bar_for(total).update())

    filter = Filter(
        restore,
        settings,
        uses_spacing=not options.psf,
        asks=True,
        kernel=lambda *_: None,
        check=check,
    )
    return filter_files(filter, options, console)


def _grey(psf: Image, options: argparse.Namespace) -> Any:
    """Without leading axes of length one."""
    stack = Stack.of(psf, "ZYX" if "Z" in psf.axes else "YX")
    if stack.channel_axis and np.ptp(stack.values, -1).any():
        raise arguments.UsageError(f"--psf {options.psf} is in colour; it must be grey")
    values = stack.values[..., 0] if stack.channel_axis else stack.values
    while values.ndim > 2 + options.volume and len(values) == 1:
        values = values[0]
    return values


def _same_spacing(psf: Image, path: Path, image: Image, where: space.Space) -> None:
    """Where both files state theirs."""
    own, wanted = (
        (*each.metadata.get("pixel_size", (None, None)), each.metadata.get("z_spacing"))
        for each in (psf, image)
    )
    unit = image.metadata.get("unit")
    for axis, step, other in zip("YXZ"[: len(where.axes)], own, wanted, strict=False):
        step = length_in(step, psf.metadata.get("unit"), unit)
        if step and other and not math.isclose(step, other, rel_tol=0.02):
            raise ValueError(
                f"--psf {path} has steps of {step:g} {unit or ''} along {axis}, and this "
                f"image {other:g}; resample the PSF to match"
            )
