"""``splinewave orientation``: the direction and coherence of fibres, edges and sheets."""

import argparse
import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from splinewave import structure_tensor
from splinewave.cli import arguments, inputs, lengths, outputs, paths
from splinewave.cli.batch import conclude, run_batch
from splinewave.cli.console import Console
from splinewave.cli.stacks import Stack, each_plane


class _Outputs(NamedTuple):
    directions: Path
    coherence: Path
    preview: Path | None


def register(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "orientation",
        "measure the direction of fibres and edges",
        "Measure the direction of least change at each pixel. Writes it as an angle, or for a "
        "volume "
        "as a (Z, Y, X) vector, with the coherence and a coloured picture beside it.",
        [
            "photo.png --sigma 4 -o angles.tif",
            "stack.tif --volume --spacing 2,0.5,0.5um --sigma 2um -o directions.tif",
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
    lengths.add_space_flags(parser)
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
    sources = options.inputs
    if options.volume and options.degrees:
        raise arguments.UsageError("--volume writes vectors, and does not use --degrees")
    directions = paths.destinations("-o", options.output, sources, "-orientation.tif")
    coherences = paths.destinations("--coherence", options.coherence, sources, "-coherence.tif")
    coherences = coherences or paths.beside(directions, "-coherence.tif")
    previews = paths.destinations("--preview", options.preview, sources, "-preview.png")
    if not previews and not options.no_preview:
        previews = paths.beside(directions, "-preview.png")
    kinds = directions, coherences, previews
    paths.refuse_clashes(
        [pair for kind in kinds for pair in zip(sources, kind, strict=False)], sources
    )
    if coherences[0].suffix.lower() == ".zarr":
        raise arguments.UsageError(f"--coherence {coherences[0]} cannot be Zarr; use TIFF or NPY")

    def job(n: int) -> None:
        to = _Outputs(directions[n], coherences[n], previews[n] if previews else None)
        _process(sources[n], to, options, console)

    return conclude(run_batch(sources, job, options, console), len(sources), console)


def _process(source: Path, to: _Outputs, options: argparse.Namespace, console: Console) -> None:
    if to.preview:
        outputs.check_file(to.preview, ".png", options)
    image = lengths.calibrated(inputs.read_whole(source, options, "orientation"), options)
    space = lengths.space_of(image, options)
    stack, ndim = Stack.of(image, space.axes).only(options.channel), len(space.axes)
    coherence, strength = np.empty((2, *stack.shape), np.float32)
    directions = np.empty(stack.shape + (3,) * options.volume, np.float32)
    contents: dict[Path, Any] = {
        to.directions: stack.image_of(directions),
        to.coherence: stack.image_of(coherence),
    }
    for path, each in contents.items():
        outputs.check_image(path, each, options)
    settings = space.in_pixels(arguments.given(options, "sigma", "gradient_sigma", "mode"))
    settings |= {"axes": range(ndim), "spacing": space.spacing, "channel_axis": stack.channel_axis}
    values = stack.visible()
    for index in each_plane(stack.shape[:-ndim], console):
        tensor = structure_tensor(values[index], **settings)
        directions[index] = tensor.direction if options.volume else tensor.angle
        coherence[index], strength[index] = tensor.coherence, np.sqrt(tensor.eigenvalues[..., 0])
    if to.preview:
        from splinewave.cli.orientation_picture import preview

        first = (0,) * (len(stack.axes) - ndim)
        title = ", ".join([source.name, *(f"{axis}=0" for axis in stack.axes[:-ndim])])
        fields = directions[first], coherence[first], strength[first]
        contents[to.preview] = [preview(*fields, space.spacing, title)]
    missing = np.isnan(np.asarray(values)) | np.ma.getmaskarray(values)
    missing = np.asarray(missing.all(-1) if stack.channel_axis else missing)
    directions[missing] = coherence[missing] = np.nan
    if options.degrees:
        np.degrees(directions, out=directions)
    outputs.write_together(contents, options, console)
    space.report(source, console)
