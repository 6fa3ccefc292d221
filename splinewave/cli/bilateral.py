"""``splinewave bilateral``: smoothing that keeps edges."""

import argparse
import functools
from pathlib import Path

from splinewave import bilateral_filter
from splinewave.cli import arguments, lengths, space
from splinewave.cli.arguments import Commands
from splinewave.cli.console import Console
from splinewave.cli.filtering import Filter, filter_files


def register(commands: Commands) -> None:
    parser = arguments.add_command(
        commands,
        "bilateral",
        "smooth while keeping edges",
        "Replace each pixel with the mean of its neighbours, weighted by how near and how "
        "similar they are.",
        [
            "photo.png --sigma-spatial 4 --sigma-range 20 -o flat.png",
            "stack.tif --sigma-spatial widths.tif --sigma-range 20 --guide photo.png -o flat.tif",
        ],
        run,
    )
    add = functools.partial(arguments.add_library_flag, parser, bilateral_filter)
    add(
        "sigma_spatial",
        "standard deviation in pixels or with a unit, or a grey image of them",
        type=lengths.length_or_file,
        metavar="N|FILE",
    )
    help = "the same at right angles to --angle (default: --sigma-spatial)"
    add("sigma_across", help, type=lengths.length_or_file, metavar="N|FILE")
    help = "in radians, clockwise from the rightward direction"
    add("angle", help, type=arguments.number_or_file, metavar="N|FILE")
    parser.add_argument("--degrees", action="store_true", help="--angle is in degrees")
    help = "standard deviation of differences, in the units of the image or guide"
    add("sigma_range", help, type=float, metavar="N")
    add("guide", "the image whose edges to keep (default: the input)", type=Path, metavar="FILE")
    add("tolerance", "error allowed, as a share of --sigma-range", type=float, metavar="N")
    add("method", "how to compute it", choices=("auto", "direct", "grid", "raised_cosine"))
    add("degree", "for --method raised_cosine", type=int, metavar="N")
    arguments.add_border_flags(parser, bilateral_filter)
    space.add_space_flags(parser)
    arguments.add_filter_flags(parser)


def run(options: argparse.Namespace, console: Console) -> int:
    names = "sigma_spatial", "sigma_range", "guide", "tolerance", "method", "degree"
    settings = arguments.given(options, *names, "sigma_across", "angle", "mode", "cval", "fill")
    space.note_planar(
        options,
        *(arguments.flag(name) for name in ("sigma_across", "angle") if name in settings),
        options.method == "raised_cosine" and "--method raised_cosine",
    )
    filter = Filter(bilateral_filter, settings, kernel=lambda *_: None)
    return filter_files(filter, options, console)
