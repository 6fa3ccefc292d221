"""``splinewave smooth``: Gaussian smoothing whose kernel may change at every pixel."""

import argparse
from pathlib import Path
from typing import Any

from splinewave import ellipsoidal_filter, elliptical_filter, gaussian_filter
from splinewave.cli import arguments, lengths
from splinewave.cli.console import Console
from splinewave.cli.filtering import filter_files


def register(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "smooth",
        "smooth with kernels of any size, shape and direction",
        "Smooth with a Gaussian, at a cost that does not grow with its size. Each width and angle "
        "is a number, or a grey image file that holds one for every pixel.",
        [
            "photo.png --sigma 3 -o smooth.png",
            "photo.png --sigma 8 --sigma-across 1 --angle -30 --degrees -o streaks.png",
            "photo.png --sigma 30 --sigma-across 2 --kernel box_spline -o long.png",
            "photo.png stack.tif --sigma widths.tif -o smoothed/",
            "stack.tif --volume --spacing 2,0.5,0.5um --sigma 1.5um -o volume.tif",
            "large.zarr --sigma 20 -o smooth.zarr",
        ],
        run,
    )
    for name, help in {
        "sigma": "standard deviation along the angle: pixels, or a length such as 0.5um",
        "sigma_across": "the same at right angles to it (default: --sigma)",
        "angle": "in radians, clockwise from the rightward direction",
    }.items():
        kind = arguments.number_or_file if name == "angle" else lengths.length_or_file
        arguments.add_library_flag(
            parser, elliptical_filter, name, help, type=kind, metavar="N|FILE"
        )
    parser.add_argument("--degrees", action="store_true", help="--angle is in degrees")
    help = "with --volume, in place of --angle: a vector, or a file that orientation wrote"
    parser.add_argument("--direction", type=_vector_or_file, metavar="Z,Y,X|FILE", help=help)
    help = (
        "the Gaussian, or in planes a box spline with its covariance "
        "(default: gaussian, or box_spline with --passes)"
    )
    arguments.add_library_flag(
        parser, elliptical_filter, "kernel", help, choices=["gaussian", "box_spline"]
    )
    help = "with the Gaussian: keep constants, or keep the sum"
    arguments.add_library_flag(
        parser, elliptical_filter, "conserve", help, choices=["level", "flux"]
    )
    help = "with the Gaussian: the largest error, as a share of the range"
    arguments.add_library_flag(
        parser, elliptical_filter, "tolerance", help, type=float, metavar="T"
    )
    help = "use the box spline, in N passes: more come closer to a Gaussian, and take longer"
    arguments.add_library_flag(parser, elliptical_filter, "passes", help, type=int, metavar="N")
    arguments.add_border_flags(parser, elliptical_filter)
    lengths.add_space_flags(parser)
    arguments.add_filter_flags(parser)


def run(options: argparse.Namespace, console: Console) -> int:
    settings = arguments.given(options, "sigma", "sigma_across", "angle", "direction", "kernel")
    settings |= arguments.given(options, "conserve", "tolerance", "passes", "mode", "cval", "fill")
    if not options.volume:
        arguments.refuse_unused(settings, elliptical_filter, "smooth without --volume")
        return filter_files(elliptical_filter, settings, options, console)
    if settings.pop("kernel", None) == "box_spline" or "passes" in settings:
        request = "--passes" if "passes" in settings else "--kernel box_spline"
        raise arguments.UsageError(
            f"{request} selects the box spline, which is 2-D; with --volume, leave out --kernel "
            "and --passes to use the Gaussian"
        )
    if ("sigma_across" in settings) != ("direction" in settings):
        raise arguments.UsageError(
            "with --volume, give both --sigma-across and --direction or neither"
        )
    function: Any = ellipsoidal_filter if "direction" in settings else gaussian_filter
    arguments.refuse_unused(settings, function, "--volume")
    return filter_files(function, settings, options, console)


def _vector_or_file(text: str) -> tuple[float, ...] | Path:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        return Path(arguments.name(text))
