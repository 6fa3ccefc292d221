"""``splinewave stereo``: the disparity of a rectified pair."""

import argparse
import functools
from pathlib import Path
from typing import Any

import numpy as np

from splinewave import stereo_match
from splinewave.cli import arguments, runner
from splinewave.cli.arguments import Commands
from splinewave.cli.console import Console
from splinewave.cli.pictures import as_png
from splinewave.io.stacks import Stack, aligned, plane_of

_SETTINGS = "max_disparity", "min_disparity", "method", "levels", "smoothness"
_SCANLINE_SETTINGS = "window", "max_jump", "band"


def register(commands: Commands) -> None:
    parser = arguments.add_command(
        commands,
        "stereo",
        "find the disparity of a rectified pair",
        "Find each pixel of the left image in the same row of the right one. Writes the disparity, "
        "x_left - x_right in pixels, as float32, and a coloured preview.",
        [
            "left.png right.png --max-disparity 64 -o disparity.pfm",
            "left.png right.png --max-disparity 64 -o sparse.tif --invalid nan",
        ],
        run,
    )
    parser.add_argument("left", type=Path, metavar="LEFT", help="an image, or a stack")
    parser.add_argument("right", type=Path, metavar="RIGHT", help="the same from the right")
    add = functools.partial(arguments.add_library_flag, parser, stereo_match)
    add("max_disparity", "the largest to search, in pixels", type=int, metavar="N")
    add("min_disparity", "the least, which may be negative", type=int, metavar="N")
    add("method", "pyramid is the most accurate", choices=("pyramid", "wavelet", "dp", "wta"))
    add("levels", "how often pyramid and wavelet halve the images", type=int, metavar="N")
    help = "pyramid: a factor on the prices of changes; dp and wavelet: the penalty for jumps"
    add("smoothness", help, type=float, metavar="N")
    parser.add_argument(
        "--invalid",
        choices=("fill", "nan", "inf"),
        default="fill",
        help="pixels without a consistent match are filled from their surroundings (the default), "
        "or given this value and drawn black",
    )
    others = parser.add_argument_group("for the other methods")
    add = functools.partial(arguments.add_library_flag, others, stereo_match)
    add("window", "odd side of the square that is compared", type=int, metavar="N")
    add("max_jump", "dp and wavelet: the largest jump", type=int, metavar="N")
    add("band", "wavelet: how far to search around the coarser level", type=int, metavar="N")

    group = arguments.add_file_flags(parser, "a PFM, TIFF or NPY file, or a folder")
    arguments.add_format_flag(group, ("pfm", "tif", "tiff", "npy", "zarr"), "tif")
    arguments.add_picture_flags(group, "preview")
    group.add_argument(
        "--valid",
        type=arguments.name,
        metavar="PATH",
        help="also save a mask: 255 where the match is consistent and confident, and 0 elsewhere",
    )
    help = "also save the confidence, from 0 to 1, as float32"
    group.add_argument("--confidence", type=arguments.name, metavar="PATH", help=help)


def run(options: argparse.Namespace, console: Console) -> int:
    outputs = (
        runner.Output("output", f"-disparity.{options.format or 'tif'}"),
        runner.Output("valid", "-valid.tif"),
        runner.Output("confidence", "-confidence.tif"),
        runner.Output("preview", "-preview.png", is_image=False, is_default=True),
    )
    return runner.run(_process, outputs, options, console, pair=[options.left, options.right])


def _process(job: runner.Job) -> None:
    options = job.options
    left, right = (Stack.of(job.read_whole("stereo", number)) for number in (0, 1))
    disparity, confidence = np.empty((2, *left.shape), np.float32)
    valid = np.empty(left.shape, np.uint8)
    contents: dict[str, Any] = {
        "output": left.image_of(disparity),
        "valid": left.image_of(valid),
        "confidence": left.image_of(confidence),
    }
    job.check(contents)
    if left.values.shape[len(left.axes) - 2 :] != right.values.shape[len(right.axes) - 2 :]:
        raise ValueError(
            f"the views have shapes {left.values.shape} and {right.values.shape}; "
            "they must have the same size and colours"
        )
    lefts = left.visible()
    rights = aligned(right._replace(values=right.visible()), left, "the right view")
    settings = arguments.given(options, *_SETTINGS, *_SCANLINE_SETTINGS)
    for index in job.console.each_plane(left.shape[:-2]):
        pair = lefts[index], plane_of(rights, index)
        match = stereo_match(*pair, channel_axis=left.channel_axis, **settings)
        disparity[index], valid[index] = match.disparity, match.valid * np.uint8(255)
        confidence[index] = match.confidence
    if left.alpha is not None:
        valid[left.alpha == 0] = confidence[left.alpha == 0] = 0
    if options.invalid != "fill":
        disparity[valid == 0] = float(options.invalid)
    if "preview" in job.paths:
        from splinewave import plot

        contents["preview"] = as_png(
            lambda figure: plot.disparity(disparity, titles=left.title, figure=figure)
        )
    job.write(contents)
