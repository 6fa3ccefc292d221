"""``splinewave smooth``: Gaussian smoothing whose kernel may change at every pixel."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from splinewave import ellipsoidal_filter, elliptical_filter, gaussian_filter
from splinewave._typing import Array, Pixels
from splinewave.cli import arguments, lengths, space
from splinewave.cli.arguments import Commands, Settings
from splinewave.cli.console import Console
from splinewave.cli.filtering import Filter, filter_files

# A larger width smooths no differently, and its square could overflow.
_SQUARABLE = 1e100


def register(commands: Commands) -> None:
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
            "stack.tif --spacing 2,0.5,0.5um --sigma 3,1,1um -o volume.tif",
            "stack.tif --planes --sigma 2 -o slices.tif",
            "large.zarr --sigma 20 -o smooth.zarr",
        ],
        run,
    )
    help = "standard deviation along the angle, in pixels or as in 0.5um; or one for each axis"
    arguments.add_library_flag(
        parser,
        elliptical_filter,
        "sigma",
        help,
        type=lengths.widths_or_file,
        metavar="N|Z,Y,X|FILE",
    )
    for name, help in {
        "sigma_across": "the same at right angles to it (default: --sigma)",
        "angle": "in radians, clockwise from the rightward direction",
    }.items():
        kind = arguments.number_or_file if name == "angle" else lengths.length_or_file
        arguments.add_library_flag(
            parser, elliptical_filter, name, help, type=kind, metavar="N|FILE"
        )
    parser.add_argument("--degrees", action="store_true", help="--angle is in degrees")
    help = "for a volume, in place of --angle: a vector, or a file that orientation wrote"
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
    space.add_space_flags(parser)
    arguments.add_filter_flags(parser)


def run(options: argparse.Namespace, console: Console) -> int:
    settings = arguments.given(options, "sigma", "sigma_across", "angle", "direction", "kernel")
    settings |= arguments.given(options, "conserve", "tolerance", "passes", "mode", "cval", "fill")
    has_passes = "passes" in settings
    is_box_spline = settings["kernel"] == "box_spline" if "kernel" in settings else has_passes
    box_spline = "--passes" if has_passes else is_box_spline and "--kernel box_spline"
    turned = [arguments.flag(name) for name in ("sigma_across", "angle") if name in settings]
    space.note_planar(options, box_spline, *turned)
    if isinstance(options.sigma, lengths.Lengths):
        _refuse_unused(settings, gaussian_filter, "--sigma with a width for each axis")
    elif options.planes:
        arguments.refuse_unused(settings, elliptical_filter, "--planes")
    elif options.volume or options.direction:
        if box_spline:
            raise arguments.UsageError(
                f"{box_spline} selects the box spline, which is 2-D; with --volume, leave out "
                "--kernel and --passes to use the Gaussian"
            )
        if ("sigma_across" in settings) != ("direction" in settings):
            raise arguments.UsageError(
                "for a volume, give both --sigma-across and --direction or neither"
            )
        function: Callable[..., Pixels] = (
            ellipsoidal_filter if options.direction else gaussian_filter
        )
        _refuse_unused(settings, function, "--volume")
    kernel = (lambda *_: None) if is_box_spline else _covariance
    return filter_files(Filter(_smooth, settings, kernel=kernel), options, console)


def _refuse_unused(settings: Settings, function: Callable[..., object], choice: str) -> None:
    """For a function whose kernel is always the Gaussian."""
    if settings.get("kernel") == "gaussian":
        del settings["kernel"]
    arguments.refuse_unused(settings, function, choice)


def _smooth(image: Pixels, *, axes: tuple[int, ...], **settings: Any) -> Pixels:
    """A batch may hold both images and volumes."""
    if len(axes) == 2 and not isinstance(settings["sigma"], tuple):
        return elliptical_filter(image, axes=axes, **settings)
    settings.pop("kernel", None)
    function: Callable[..., Pixels] = (
        ellipsoidal_filter if "direction" in settings else gaussian_filter
    )
    return function(image, axes=axes, **settings)


def _covariance(settings: Settings, where: space.Space) -> Array | None:
    """Of the Gaussian in samples, or None if it changes from one to the next."""
    if any(isinstance(value, Path) for value in settings.values()):
        return None
    sigma = np.minimum(settings["sigma"], _SQUARABLE)
    ndim = len(where.axes)
    if "sigma_across" in settings:
        angle = settings.get("angle", 0)
        along = np.array(settings.get("direction") or (np.sin(angle), np.cos(angle)))
        if len(along) != ndim or not along.any():
            raise ValueError(f"direction must be three numbers, not all 0; got {along.tolist()}")
        across = min(settings["sigma_across"], _SQUARABLE)
        projection = np.outer(along, along) / (along @ along)
        covariance = sigma**2 * projection + across**2 * (np.eye(ndim) - projection)
    else:
        covariance = np.diag(np.square(np.broadcast_to(sigma, ndim)))
    steps = where.spacing or (1,) * ndim
    return covariance / np.outer(steps, steps)


def _vector_or_file(text: str) -> tuple[float, ...] | Path:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        return Path(arguments.name(text))
