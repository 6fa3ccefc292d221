"""``splinewave smooth``: Gaussian-like smoothing whose kernel may change at every pixel."""

import argparse
import math
from typing import Any

from splinewave import elliptical_filter
from splinewave.cli import arguments
from splinewave.cli.console import Console
from splinewave.cli.filtering import filter_files


def register(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "smooth",
        "smooth with kernels of any size, shape and direction",
        "Smooth with a Gaussian-like kernel, at a cost that does not grow with its size. Each "
        "width and angle is a number, or a grey image file that holds one for every pixel.",
        [
            "photo.png --sigma 3 -o smooth.png",
            "photo.png --sigma 3 --kernel gaussian -o blurred.png",
            "photo.png --sigma 8 --sigma-across 1 --angle -30 --degrees -o streaks.png",
            "photo.png stack.tif --sigma widths.tif -o smoothed/",
            "large.zarr --sigma 20 -o smooth.zarr",
        ],
        run,
    )
    for name, help in {
        "sigma": "standard deviation along the angle, in pixels",
        "sigma_across": "the same at right angles to it (default: --sigma)",
        "angle": "in radians, clockwise from the rightward direction",
    }.items():
        arguments.add_library_flag(
            parser, elliptical_filter, name, help, type=arguments.number_or_file, metavar="N|FILE"
        )
    parser.add_argument("--degrees", action="store_true", help="--angle is in degrees")
    help = "the true Gaussian, or a box spline with its covariance"
    arguments.add_library_flag(
        parser, elliptical_filter, "kernel", help, choices=["box_spline", "gaussian"]
    )
    help = "with the Gaussian: keep constants, or keep the sum"
    arguments.add_library_flag(
        parser, elliptical_filter, "conserve", help, choices=["level", "flux"]
    )
    help = "with the Gaussian: the largest error, as a share of the range"
    arguments.add_library_flag(
        parser, elliptical_filter, "tolerance", help, type=float, metavar="T"
    )
    help = "more come closer to a Gaussian, and take longer"
    arguments.add_library_flag(parser, elliptical_filter, "passes", help, type=int, metavar="N")
    arguments.add_border_flags(parser, elliptical_filter)
    arguments.add_filter_flags(parser)


def run(options: argparse.Namespace, console: Console) -> int:
    def smooth(image: Any, **settings: Any) -> Any:
        if options.degrees and "angle" in settings:
            settings["angle"] = settings["angle"] * (math.pi / 180)
        return elliptical_filter(image, **settings)

    names = (
        "sigma",
        "sigma_across",
        "angle",
        "kernel",
        "conserve",
        "tolerance",
        "passes",
        "mode",
        "cval",
        "fill",
    )
    return filter_files(smooth, arguments.given(options, *names), options, console)
