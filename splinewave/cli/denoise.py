"""``splinewave denoise``: remove white noise."""

import argparse
import functools
from collections.abc import Callable
from typing import Any

from splinewave import denoise_anisotropic, denoise_bilateral, denoise_wavelet
from splinewave.cli import arguments, lengths
from splinewave.cli.console import Console
from splinewave.cli.filtering import filter_files

_METHODS: dict[str, Callable[..., Any]] = {
    "wavelet": denoise_wavelet,
    "anisotropic": denoise_anisotropic,
    "bilateral": denoise_bilateral,
}


def register(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "denoise",
        "remove white noise",
        "Remove white noise. Its level is measured in each plane, unless you give it.",
        [
            "photo.png -o clean.png",
            "stack.tif --volume --dtype float32 -o clean.tif",
            "photo.png stack.tif --method bilateral --noise-sigma 12 -o clean/ --format tif",
        ],
        run,
    )
    parser.add_argument(
        "--method",
        choices=list(_METHODS),
        default="wavelet",
        help="shrink complex wavelets (the default), smooth along edges, or average similar pixels",
    )
    help = "the noise's standard deviation, in the image's units (default: measured)"
    arguments.add_library_flag(
        parser, denoise_wavelet, "noise_sigma", help, type=float, metavar="N"
    )

    group = parser.add_argument_group("for --method wavelet")
    add = functools.partial(arguments.add_library_flag, group, denoise_wavelet)
    add("transform", "of the first stage", choices=("dual_tree", "gabor"))
    add("wiener", "of the second stage", choices=("auto", "cosine", "dual_tree", "gabor", "none"))
    add("levels", "of the transform", type=int, metavar="N")
    add("window", "odd side of the neighbourhood for local variances", type=int, metavar="N")
    group = parser.add_argument_group("for the other methods")
    arguments.add_border_flags(group, denoise_anisotropic)
    lengths.add_space_flags(parser)
    arguments.add_filter_flags(parser)


def run(options: argparse.Namespace, console: Console) -> int:
    function = _METHODS[options.method]
    names = "noise_sigma", "transform", "wiener", "levels", "window", "mode", "fill"
    settings = arguments.given(options, *names)
    arguments.refuse_unused(settings, function, f"--method {options.method}")
    if settings.get("wiener") == "none":
        settings["wiener"] = None
    return filter_files(
        function, settings, options, console, uses_spacing=options.method != "wavelet"
    )
