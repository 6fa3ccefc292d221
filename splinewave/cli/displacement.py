"""``splinewave displacement``: how far each pixel of one image or volume has moved in another."""

import argparse
import functools
import io
import math
from pathlib import Path
from typing import Any

import numpy as np

from splinewave import estimate_displacement
from splinewave._typing import Array
from splinewave.cli import arguments, paths, runner
from splinewave.cli.console import Console
from splinewave.cli.pictures import as_png
from splinewave.cli.space import add_space_flags, note_planar, space_of
from splinewave.io.atomic import check_target
from splinewave.io.stacks import Stack, aligned, plane_of

# Middlebury's format starts with the first, and takes values above 1e9 for unknown.
_FLO_TAG, _FLO_UNKNOWN = b"PIEH", 1e10
_OUTPUTS = (
    runner.Output("output", "-displacement.tif"),
    runner.Output("confidence", "-confidence.tif"),
    runner.Output("preview", "-preview.png", is_image=False, is_default=True),
)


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
    add_space_flags(parser, spacing=False)
    group = arguments.add_file_flags(parser, "a TIFF, NPY or Middlebury .flo file, or a folder")
    arguments.add_picture_flags(group, "preview")
    help = "also save the confidence, from 0 to 1, as float32"
    group.add_argument("--confidence", type=arguments.name, metavar="PATH", help=help)


def run(options: argparse.Namespace, console: Console) -> int:
    pair = [options.first, options.second]
    (field,) = paths.destinations("-o", options.output, pair[:1], _OUTPUTS[0].ending)
    if field.suffix.lower() not in (".tif", ".tiff", ".npy", ".flo"):
        raise arguments.UsageError(f"-o {field} must be TIFF, NPY or .flo")
    note_planar(
        options,
        options.motion == "piecewise" and "--motion piecewise",
        len(options.initial or ()) == 2 and "--initial with two numbers",
    )
    return runner.run(_process, _OUTPUTS, options, console, pair=pair)


def _process(job: runner.Job) -> None:
    options, output = job.options, job.paths["output"]
    images = [job.read_whole("displacement", number) for number in (0, 1)]
    spaces = [space_of(image, options, uses_spacing=False) for image in images]
    axes = min((space.axes for space in spaces), key=len)  # one image may meet a whole stack
    stacks, ndim = [Stack.of(image, axes) for image in images], len(axes)
    whole = max(stacks, key=lambda stack: math.prod(stack.shape))
    if len({each.values.shape[len(each.axes) - ndim :] for each in stacks}) > 1:
        shapes = " and ".join(str(each.values.shape) for each in stacks)
        raise ValueError(
            f"the images have shapes {shapes}; they must have the same size and colours"
        )
    field = np.empty((*whole.shape, ndim), np.float32)
    confidence = np.empty(whole.shape, np.float32)
    suffix = output.suffix.lower()
    if suffix == ".flo" and field.ndim > 3:
        raise ValueError(f"cannot write {output}: .flo holds one 2-D field; use TIFF or NPY")
    contents: dict[str, Any] = {"output": whole.image_of(field)} if "tif" in suffix else {}
    contents["confidence"] = whole.image_of(confidence)
    job.check(contents)
    check_target(output, overwrite=options.overwrite)
    pair = [
        each.visible()
        if each is whole
        else aligned(each._replace(values=each.visible()), whole, "one image")
        for each in stacks
    ]
    settings = arguments.given(
        options, "sigma", "motion", "levels", "iterations", "initial", "fill"
    )
    is_rated = "confidence" in job.paths
    settings |= {
        "axes": range(ndim),
        "channel_axis": whole.channel_axis,
        "return_confidence": is_rated,
    }
    for index in job.console.each_plane(whole.shape[:-ndim]):
        found = estimate_displacement(
            plane_of(pair[0], index), plane_of(pair[1], index), **settings
        )
        moves, confidence[index] = found if is_rated else (found, 0)
        field[index] = np.moveaxis(np.ma.filled(moves, np.nan), 0, -1)
    if suffix == ".npy":  # not as an image, whose last axis this format could not name
        np.save(buffer := io.BytesIO(), whole.in_file_order(field))
        contents["output"] = [buffer.getvalue()]
    elif suffix == ".flo":
        across_first = np.nan_to_num(field[..., ::-1], nan=_FLO_UNKNOWN).astype("<f4")
        size = np.array(whole.shape[::-1], "<i4")
        contents["output"] = [_FLO_TAG, size.tobytes(), across_first.tobytes()]
    if "preview" in job.paths:
        contents["preview"] = as_png(functools.partial(_draw, field, whole, ndim))
    job.write(contents)
    for source, space in zip(job.sources, spaces, strict=True):
        space.report(source, job.console)


def _draw(field: Array, whole: Stack, ndim: int, figure: Any) -> None:
    """The last image, or the middle slice of the last volume."""
    from splinewave import plot

    index = tuple(n - 1 for n in whole.shape[:-ndim]) + tuple(n // 2 for n in whole.shape[-ndim:-2])
    rows, columns = whole.shape[-2:]
    figure.set_size_inches(10, np.clip(10 * rows / columns, 2, 12) + 0.6)
    ax = plot.displacement(np.moveaxis(field[index][..., -2:], -1, 0), ax=figure.subplots())
    ax.set_title(whole.title(index) or " ")


def _vector(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected Y,X or Z,Y,X, got {text!r}") from None
