"""``splinewave displacement``: how far each pixel of one image or volume has moved in another."""

import argparse
import functools
import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from splinewave import estimate_displacement
from splinewave.cli import arguments, inputs, lengths, outputs, paths
from splinewave.cli.console import Console
from splinewave.cli.errors import describe
from splinewave.cli.stacks import Stack, aligned, each_plane, plane_of
from splinewave.jit.core.memory import Array

# Middlebury's format starts with the first, and takes values above 1e9 for unknown.
_FLO_TAG, _FLO_UNKNOWN = b"PIEH", 1e10


def register(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "displacement",
        "measure the motion between two images or volumes",
        "Measure how far each pixel of the first image has moved in the second. Writes the field "
        "in samples, as float32 with (Y, X) or (Z, Y, X) last, and a picture.",
        [
            "left.png right.png --motion piecewise -o flow.flo",
            "photo.png stack.tif --sigma 16 -o drift.tif",
        ],
        run,
    )
    parser.add_argument("first", type=Path, metavar="FIRST", help="an image, a volume or a stack")
    parser.add_argument("second", type=Path, metavar="SECOND", help="the same after it moved")
    add = functools.partial(arguments.add_library_flag, parser, estimate_displacement)
    add("sigma", "of the window, in pixels; 2 to 3 suits particle images", type=float, metavar="N")
    add("motion", "piecewise keeps the boundaries of objects", choices=("smooth", "piecewise"))
    add("levels", "how many sizes are compared", type=int, metavar="N")
    add("iterations", "warps at each size", type=int, metavar="N")
    add("initial", "a guess, as in --initial=40,-12", type=_vector, metavar="Y,X")
    add("fill", "continue the field across missing pixels", action="store_true")
    parser.add_argument("--volume", action="store_true", help="take Z as a spatial axis")
    parser.set_defaults(spacing=None)
    group = arguments.add_file_flags(parser, "a TIFF, NPY or Middlebury .flo file, or a folder")
    arguments.add_picture_flags(group, "preview")
    help = "also save the confidence, from 0 to 1, as float32"
    group.add_argument("--confidence", type=arguments.name, metavar="PATH", help=help)


def run(options: argparse.Namespace, console: Console) -> int:
    subject = pair = [options.first, options.second]
    fields = paths.destinations("-o", options.output, pair[:1], "-displacement.tif")
    previews = paths.destinations("--preview", options.preview, pair[:1], "-preview.png")
    if not previews and not options.no_preview:
        previews = paths.beside(fields, "-preview.png")
    ranks = paths.destinations("--confidence", options.confidence, pair[:1], "-confidence.tif")
    planned = {"the field": fields, "the preview": previews, "the confidence": ranks}
    paths.refuse_clashes([(what, path) for what, some in planned.items() for path in some], pair)
    if fields[0].suffix.lower() not in (".tif", ".tiff", ".npy", ".flo"):
        raise arguments.UsageError(f"-o {fields[0]} must be TIFF, NPY or .flo")
    if ranks and ranks[0].suffix.lower() == ".zarr":
        raise arguments.UsageError(f"--confidence {ranks[0]} cannot be Zarr; use TIFF or NPY")
    try:
        stacks = []
        for path in pair:
            subject = [path]
            image = inputs.read_whole(path, options, "displacement")
            space = lengths.space_of(image, options, needed=False)
            stacks.append(Stack.of(image, space.axes))
            space.report(path, console)
        subject = pair
        _write(stacks, fields[0], previews, ranks, options, console)
    except Exception as error:
        console.warn(describe(error, options, subject))
        return 1
    return 0


def _write(
    stacks: list[Stack],
    output: Path,
    previews: list[Path],
    ranks: list[Path],
    options: argparse.Namespace,
    console: Console,
) -> None:
    ndim, whole = 2 + options.volume, max(stacks, key=lambda stack: math.prod(stack.shape))
    if len({each.values.shape[len(each.axes) - ndim :] for each in stacks}) > 1:
        shapes = " and ".join(str(each.values.shape) for each in stacks)
        raise ValueError(
            f"the images have shapes {shapes}; they must have the same size and colours"
        )
    field, confidence = (
        np.empty((*whole.shape, ndim), np.float32),
        np.empty(whole.shape, np.float32),
    )
    suffix = output.suffix.lower()
    if suffix == ".flo" and field.ndim > 3:
        raise ValueError(f"cannot write {output}: .flo holds one 2-D field; use TIFF or NPY")
    contents: dict[Path, Any] = {output: whole.image_of(field)} if "tif" in suffix else {}
    contents |= dict.fromkeys(ranks, whole.image_of(confidence))
    for path, image in contents.items():
        outputs.check_image(path, image, options)
    outputs.check_file(output, suffix, options)
    for path in previews:
        outputs.check_file(path, ".png", options)
    pair = [
        each.visible()
        if each is whole
        else aligned(each._replace(values=each.visible()), whole, "one image")
        for each in stacks
    ]
    settings = arguments.given(
        options, "sigma", "motion", "levels", "iterations", "initial", "fill"
    )
    settings |= {
        "axes": range(ndim),
        "channel_axis": whole.channel_axis,
        "return_confidence": bool(ranks),
    }
    with console.noting_compilation():
        for index in each_plane(whole.shape[:-ndim], console):
            found = estimate_displacement(
                plane_of(pair[0], index), plane_of(pair[1], index), **settings
            )
            moves, confidence[index] = found if ranks else (found, 0)
            field[index] = np.moveaxis(np.ma.filled(moves, np.nan), 0, -1)
    if suffix == ".npy":  # not as an image, whose last axis this format could not name
        np.save(buffer := io.BytesIO(), whole.in_file_order(field))
        contents[output] = [buffer.getvalue()]
    elif suffix == ".flo":
        across_first = np.nan_to_num(field[..., ::-1], nan=_FLO_UNKNOWN).astype("<f4")
        contents[output] = [
            _FLO_TAG,
            np.array(whole.shape[::-1], "<i4").tobytes(),
            across_first.tobytes(),
        ]
    for path in previews:
        contents[path] = [_preview(field, whole, ndim)]
    outputs.write_together(contents, options, console)


def _preview(field: Array, whole: Stack, ndim: int) -> bytes:
    """Of the last image, or of the middle slice of the last volume."""
    from matplotlib.figure import Figure

    from splinewave import plot
    from splinewave.cli.pictures import as_png

    index = tuple(n - 1 for n in whole.shape[:-ndim]) + tuple(n // 2 for n in whole.shape[-ndim:-2])
    rows, columns = whole.shape[-2:]
    figure = Figure(figsize=(10, np.clip(10 * rows / columns, 2, 12) + 0.6), layout="constrained")
    plot.displacement(np.moveaxis(field[index][..., -2:], -1, 0), ax=figure.subplots()).set_title(
        whole.title(index) or " "
    )
    return as_png(figure)


def _vector(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected Y,X or Z,Y,X, got {text!r}") from None
