"""``splinewave wavelets``: draw the subbands of a complex wavelet transform."""

import argparse
import functools
import re
from collections.abc import Callable

from splinewave import Pyramid, dual_tree_transform, gabor_transform
from splinewave._core import checks
from splinewave.cli import arguments, inputs, runner
from splinewave.cli.arguments import Commands
from splinewave.cli.console import Console
from splinewave.io.stacks import Index, Stack

_TRANSFORMS: dict[str, tuple[Callable[..., Pyramid], str]] = {
    "gabor": (gabor_transform, "Gabor-like transform"),
    "dual_tree": (dual_tree_transform, "Dual-tree transform"),
}


def register(commands: Commands) -> None:
    parser = arguments.add_command(
        commands,
        "wavelets",
        "draw the subbands of a complex wavelet transform",
        "Draw the six oriented subbands at each level of a complex wavelet transform.",
        [
            "photo.png --levels 3 -o subbands.png",
            "stack.tif --plane Z=2 --transform dual_tree --show both -o phases.png",
        ],
        run,
    )
    parser.add_argument(
        "--transform", choices=list(_TRANSFORMS), default="gabor", help="(default: %(default)s)"
    )
    add = functools.partial(arguments.add_library_flag, parser, gabor_transform)
    add("levels", "how many (default: down to 8 to 16 coefficients)", type=int, metavar="N")
    add("mode", "symmetric or periodic borders", choices=("reflect", "wrap"))
    parser.add_argument(
        "--show",
        choices=("amplitude", "phase", "both"),
        help="the amplitude unless you say; both shows the phase as hue",
    )
    parser.add_argument(
        "--plane",
        type=_plane,
        default={},
        metavar="AXIS=N,...",
        help="of a stack, such as T=4,Z=2, counting from 0 (default: the first)",
    )
    arguments.add_channel_flag(parser, "the first channel, and the mean of colours")
    group = parser.add_argument_group("for --transform gabor")
    add = functools.partial(arguments.add_library_flag, group, gabor_transform)
    add("degree", "of the splines", type=float, metavar="N")
    add("shift", "of the splines", type=float, metavar="N")
    add("family", "of the analysing wavelets", choices=("bspline", "dual", "orthonormal"))
    group = parser.add_argument_group("for --transform dual_tree")
    add = functools.partial(arguments.add_library_flag, group, dual_tree_transform)
    add("filters", "from the second level on", metavar="NAME")
    add("first_stage", "the filters of the first level", metavar="NAME")
    arguments.add_inputs(parser)
    arguments.add_file_flags(parser, "a PNG file for one input, or a folder for NAME-wavelets.png")


def run(options: argparse.Namespace, console: Console) -> int:
    from splinewave.cli.subband_picture import subbands

    transform, name = _TRANSFORMS[options.transform]
    names = "levels", "mode", "degree", "shift", "family", "filters", "first_stage"
    settings = arguments.given(options, *names)
    arguments.refuse_unused(settings, transform, f"--transform {options.transform}")

    def process(job: runner.Job) -> None:
        # Of a store, only the plane that is drawn is read.
        stack = Stack.of(job.read(lazy=inputs.is_zarr(job.sources[0]))).only(options.channel)
        inputs.refuse_beyond_limit(stack.shape[-2:], options, "wavelets cannot work by chunks")
        index = _index(stack, options.plane)
        plane = stack.values[index].compute() if stack.lazy else stack.values[index]
        if stack.channel_axis:
            plane = plane.mean(-1, checks.result_dtype(plane.dtype))
        title = f"{name} of plane {stack.title(index)}" if index else name
        picture = subbands(transform(plane, **settings), title, **arguments.given(options, "show"))
        job.write({"output": [picture]})

    output = runner.Output("output", "-wavelets.png", is_image=False)
    return runner.run(process, [output], options, console)


def _plane(text: str) -> dict[str, int]:
    parts = [re.fullmatch(r"\s*([A-Z]\d*)=(\d+)\s*", part) for part in text.upper().split(",")]
    if not all(parts):
        raise argparse.ArgumentTypeError(f"must look like Z=2 or T=4,Z=2; got {text!r}")
    return {part[1]: int(part[2]) for part in parts if part}


def _index(stack: Stack, wanted: dict[str, int]) -> Index:
    lengths = dict(zip(stack.position(stack.shape[:-2]), stack.shape, strict=False))
    if "C" in wanted and stack.channel is not None:
        raise ValueError("--plane and --channel both choose along C; give only one")
    for axis, at in wanted.items():
        if axis not in lengths:
            raise ValueError(f"--plane names {axis}, but the axes are {stack.axes}")
        if at >= lengths[axis]:
            raise ValueError(f"--plane {axis} must be from 0 to {lengths[axis] - 1}, got {at}")
    return tuple(wanted.get(axis, 0) for axis in lengths)
