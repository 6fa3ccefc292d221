"""``splinewave orientation``: the direction and coherence of fibres, edges and sheets."""

from __future__ import annotations

import argparse
import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from splinewave import structure_tensor
from splinewave.cli import arguments, lengths, runner
from splinewave.cli.arguments import Commands
from splinewave.cli.console import Console
from splinewave.cli.pictures import as_png
from splinewave.cli.space import add_space_flags, note_planar, space_of
from splinewave.io.stacks import Stack

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OUTPUTS = (
    runner.Output("output", "-orientation.tif"),
    runner.Output("coherence", "-coherence.tif", is_default=True),
    runner.Output("preview", "-preview.png", is_image=False, is_default=True),
)


def register(commands: Commands) -> None:
    parser = arguments.add_command(
        commands,
        "orientation",
        "measure the direction of fibres and edges",
        "Measure the direction of least change at each pixel. Writes it as an angle, or for a "
        "volume as a (Z, Y, X) vector, with the coherence and a coloured picture beside it.",
        [
            "photo.png --sigma 4 -o angles.tif",
            "stack.tif --spacing 2,0.5,0.5um --sigma 2um -o directions.tif",
        ],
        run,
    )
    add = functools.partial(arguments.add_library_flag, parser, structure_tensor)
    help = "of the window, in pixels or with a unit; it should span a fibre"
    add("sigma", help, type=lengths.length, metavar="N")
    add("gradient_sigma", "of the blur before the gradient", type=lengths.length, metavar="N")
    parser.add_argument("--degrees", action="store_true", help="write angles in degrees")
    arguments.add_channel_flag(parser, "each channel in turn, and all colours together")
    arguments.add_border_flags(parser, structure_tensor)
    add_space_flags(parser)
    arguments.add_inputs(parser)
    group = arguments.add_file_flags(parser, "a TIFF or NPY file for one input, or a folder")
    group.add_argument(
        "--coherence",
        type=arguments.name,
        metavar="PATH",
        help="a file or a folder (default: NAME-coherence.tif beside the output)",
    )
    arguments.add_picture_flags(group, "preview")


def run(options: argparse.Namespace, console: Console) -> int:
    if options.volume and options.degrees:
        raise arguments.UsageError("--volume writes vectors, and does not use --degrees")
    note_planar(options, options.degrees and "--degrees")
    return runner.run(_process, _OUTPUTS, options, console)


def _process(job: runner.Job) -> None:
    options = job.options
    image = job.read_whole("orientation")
    space = space_of(image, options, asks=True)
    stack = Stack.of(image, space.axes).only(options.channel)
    ndim = len(space.axes)
    coherence = np.empty(stack.shape, np.float32)
    directions = np.empty(stack.shape + (3,) * (ndim == 3), np.float32)
    unit = None if ndim == 3 else "deg" if options.degrees else "rad"
    contents: dict[str, Any] = {
        "output": stack.image_of(directions, value_unit=unit),
        "coherence": stack.image_of(coherence),
    }
    job.check(contents)
    settings = space.in_pixels(arguments.given(options, "sigma", "gradient_sigma", "mode"))
    settings |= {"axes": range(ndim), "spacing": space.spacing, "channel_axis": stack.channel_axis}
    values = stack.visible()
    for index in job.console.each_plane(stack.shape[:-ndim]):
        tensor = structure_tensor(values[index], **settings)
        directions[index] = tensor.direction if ndim == 3 else tensor.angle
        coherence[index] = tensor.coherence
        if "preview" in job.paths and not any(index):
            title = ", ".join(filter(None, [job.sources[0].name, stack.title(index)]))
            contents["preview"] = as_png(functools.partial(_draw, tensor, space.spacing, title))
    missing = np.isnan(np.asarray(values)) | np.ma.getmaskarray(values)
    missing = np.asarray(missing.all(-1) if stack.channel_axis else missing)
    directions[missing] = coherence[missing] = np.nan
    if options.degrees:
        np.degrees(directions, out=directions)
    job.write(contents)
    space.report(job.sources[0], job.console)


def _draw(tensor: Any, spacing: tuple[float, ...] | None, title: str, figure: Figure) -> None:
    from splinewave import plot

    plot.orientation(tensor, spacing=spacing, figure=figure)
    # The font has few scripts, and a file's name is no formula.
    figure.suptitle(ascii(title)[1:-1] if max(title) > "\u052f" else title, parse_math=False)
