"""``splinewave displacement``: how far each pixel of one image or volume has moved in another."""

import argparse
import functools
import io
import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from splinewave import estimate_displacement
from splinewave._core.checks import result_dtype
from splinewave._typing import Array
from splinewave.cli import arguments, paths, runner
from splinewave.cli.aligning import aligned_dtype, aligned_image
from splinewave.cli.console import Console
from splinewave.cli.pictures import as_png
from splinewave.cli.space import add_space_flags, note_planar, space_of
from splinewave.io.atomic import check_target
from splinewave.io.stacks import Stack, aligned, plane_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Middlebury's format starts with the first, and takes values above 1e9 for unknown.
_FLO_TAG, _FLO_UNKNOWN = b"PIEH", 1e10
_PARTS = "shift_z", "shift_row", "shift_col"
_MOTIONS = "smooth", "piecewise", "translation"
# Below this confidence a shift draws a warning.
_DOUBTFUL = 0.1
_OUTPUTS = (
    runner.Output("output", "-displacement.tif"),
    runner.Output("confidence", "-confidence.tif"),
    runner.Output("aligned", "-aligned.tif"),
    runner.Output("preview", "-preview.png", is_image=False, is_default=True),
)


def register(commands: arguments.Commands) -> None:
    parser = arguments.add_command(
        commands,
        "displacement",
        "measure the motion between two images or volumes",
        "Measure how far each pixel of the first image has moved in the second. Writes the field "
        "in samples, as float32 with (Y, X) or (Z, Y, X) last, and a picture.",
        [
            "left.png right.png --motion piecewise -o flow.flo",
            "photo.png stack.tif --sigma 16 -o field.tif",
            "film.tif --motion translation --aligned still.tif -o drift.csv",
        ],
        run,
    )
    parser.add_argument("first", type=Path, metavar="FIRST", help="an image, a volume or a stack")
    help = "the same after it moved (default: a film's frames are compared with its first)"
    parser.add_argument("second", type=Path, nargs="?", metavar="SECOND", help=help)
    add = functools.partial(arguments.add_library_flag, parser, estimate_displacement)
    add("sigma", "of the window, in pixels; 2 to 3 suits particle images", type=float, metavar="N")
    help = "piecewise keeps the boundaries of objects, and translation is one shift for each frame"
    add("motion", help, choices=_MOTIONS)
    add("levels", "how many sizes are compared", type=int, metavar="N")
    add("iterations", "warps at each size", type=int, metavar="N")
    add("initial", "a guess, as in --initial=40,-12", type=_vector, metavar="Y,X")
    add("fill", "continue the field across missing pixels", action="store_true")
    add_space_flags(parser, spacing=False)
    help = "a TIFF, NPY or Middlebury .flo file, a CSV file for a translation, or a folder"
    group = arguments.add_file_flags(parser, help, required=False)
    arguments.add_picture_flags(group, "preview")
    help = "also save the confidence, from 0 to 1, as float32"
    group.add_argument("--confidence", type=arguments.name, metavar="PATH", help=help)
    help = (
        "save the second image moved onto the first, with NaN where it has nothing; for drift, add "
        "--motion translation, or cells that move are deformed"
    )
    group.add_argument("--aligned", type=arguments.name, metavar="PATH", help=help)


def run(options: argparse.Namespace, console: Console) -> int:
    sources = [options.first, *filter(None, [options.second])]
    if not (options.output or options.aligned):
        raise arguments.UsageError("give -o for the field, or --aligned for the corrected image")
    is_rigid = options.motion == "translation"
    for field in paths.destinations("-o", options.output, sources[:1], _OUTPUTS[0].ending):
        if field.suffix.lower() not in (".tif", ".tiff", ".npy", ".flo", *[".csv"] * is_rigid):
            raise arguments.UsageError(
                f"-o {field} must be TIFF, NPY or .flo, or CSV with --motion translation"
            )
    for name in arguments.given(options, "sigma", "levels", "iterations", "fill"):
        if is_rigid:
            raise arguments.UsageError(f"--motion translation does not use {arguments.flag(name)}")
    note_planar(
        options,
        options.motion == "piecewise" and "--motion piecewise",
        len(options.initial or ()) == 2 and "--initial with two numbers",
    )
    return runner.run(_process, _OUTPUTS, options, console, pair=sources)


def _process(job: runner.Job) -> None:
    options = job.options
    images = [job.read_whole("displacement", number) for number in range(len(job.sources))]
    spaces = [space_of(image, options, uses_spacing=False) for image in images]
    axes = min((space.axes for space in spaces), key=len)  # one image may meet a whole stack
    stacks = [Stack.of(image, axes) for image in images]
    ndim = len(axes)
    first, second = stacks if len(stacks) == 2 else (_first_frame(stacks[0], ndim), stacks[0])
    if len({each.values.shape[len(each.axes) - ndim :] for each in stacks}) > 1:
        shapes = " and ".join(str(each.values.shape) for each in stacks)
        raise ValueError(
            f"the images have shapes {shapes}; they must have the same size and colours"
        )
    is_aligning = "aligned" in job.paths
    whole = max([second, first] if is_aligning else [first, second], key=_size)
    if is_aligning and whole is not second:
        raise ValueError("--aligned moves the second image, so give the stack second")
    _check_outputs(job, whole, ndim)
    if is_aligning:
        job.check({"aligned": images[-1]}, aligned_dtype(images[-1], job.paths["aligned"]))
    pair = [
        each.visible()
        if each is whole
        else aligned(each._replace(values=each.visible()), whole, "one image")
        for each in (first, second)
    ]
    measure = _shifts if options.motion == "translation" else _fields
    field, confidence = measure(job, pair, whole, ndim)
    contents = _contents(job, field, confidence, whole)
    if is_aligning:
        path = job.paths["aligned"]
        contents["aligned"] = aligned_image(images[-1], first, second, field, path)
    job.write(contents)
    for source, space in zip(job.sources, spaces, strict=True):
        space.report(source, job.console)


def _size(stack: Stack) -> int:
    return math.prod(stack.shape)


def _first_frame(film: Stack, ndim: int) -> Stack:
    """Along time, or else along the first axis of the stack that is not the channels'."""
    lengths = dict(zip(film.axes[:-ndim][::-1], film.shape[:-ndim][::-1], strict=True))
    frames = [axis for axis in "T" + film.axes[:-ndim] if axis != "C" and lengths.get(axis, 1) > 1]
    if not frames:
        raise ValueError(
            f"it has the axes {film.axes} and no frames to compare; give a second image, or "
            "--planes to align the slices of a volume"
        )
    cut = (*[slice(None)] * film.axes.index(frames[0]), slice(1))
    alpha = None if film.alpha is None else film.alpha[cut]
    return film._replace(values=film.values[cut], alpha=alpha)


def _check_outputs(job: runner.Job, whole: Stack, ndim: int) -> None:
    images = {"confidence": whole.image_of(np.broadcast_to(np.float32(0), whole.shape))}
    if output := job.paths.get("output"):
        if output.suffix.lower() == ".flo" and len(whole.shape) > 2:
            raise ValueError(f"cannot write {output}: .flo holds one 2-D field; use TIFF or NPY")
        if "tif" in output.suffix.lower():
            images["output"] = whole.image_of(np.broadcast_to(np.float32(0), (*whole.shape, ndim)))
        check_target(output, overwrite=job.options.overwrite)
    job.check(images)


def _fields(job: runner.Job, pair: list[Array], whole: Stack, ndim: int) -> tuple[Array, Array]:
    """As (*whole.shape, part), and any confidence."""
    field = np.empty((*whole.shape, ndim), np.float32)
    confidence = np.empty(whole.shape, np.float32)
    is_rated = "confidence" in job.paths
    names = "sigma", "motion", "levels", "iterations", "initial", "fill"
    settings = arguments.given(job.options, *names)
    settings.update(axes=range(ndim), channel_axis=whole.channel_axis, return_confidence=is_rated)
    for index in job.console.each_plane(whole.shape[:-ndim]):
        first, second = (plane_of(values, index) for values in pair)
        found = estimate_displacement(first, second, **settings)
        moves, confidence[index] = found if is_rated else (found, 0)
        field[index] = np.moveaxis(np.ma.filled(moves, np.nan), 0, -1)
    return field, confidence


def _shifts(job: runner.Job, pair: list[Array], whole: Stack, ndim: int) -> tuple[Array, Array]:
    """As `_fields`, with length 1 along the spatial axes and along C: stains drift together."""
    names = whole.axes[:-ndim]
    stack = tuple(1 if axis == "C" else n for axis, n in zip(names, whole.shape, strict=False))
    shifts = np.empty((*stack, *[1] * ndim, ndim), np.float32)
    confidence = np.empty(shifts.shape[:-1], np.float32)
    views = [np.broadcast_to(_with_nan(values), whole.values.shape) for values in pair]
    for index in job.console.each_plane(stack):
        cut = tuple(slice(None) if axis == "C" else k for axis, k in zip(names, index, strict=True))
        first, second = (_as_channels(view[cut], ndim, whole.channel_axis) for view in views)
        shift, confidence[index] = estimate_displacement(
            first,
            second,
            motion="translation",
            initial=job.options.initial,
            axes=range(-ndim, 0),
            channel_axis=0,
            return_confidence=True,
        )
        shifts[index] = shift.ravel()
    if doubtful := [tuple(at[:-ndim]) for at in np.argwhere(confidence < _DOUBTFUL).tolist()]:
        place = {axis: k for axis, k in whole.position(doubtful[0]).items() if axis != "C"}
        where = ", ".join(f"{axis}={k}" for axis, k in place.items())
        job.warn(
            f"{len(doubtful)} of {confidence.size} shifts are doubtful, the first at {where}"
            if place
            else "the shift is doubtful"
        )
    return shifts, confidence


def _with_nan(values: Array) -> Array:
    if not np.ma.isMaskedArray(values):
        return values
    return np.ma.filled(values.astype(result_dtype(values.dtype)), np.nan)


def _as_channels(frame: Array, ndim: int, channel_axis: int | None) -> Array:
    """With its stains and its colours along one first axis."""
    frame = frame if channel_axis is None else np.moveaxis(frame, -1, 0)
    return frame.reshape(-1, *frame.shape[-ndim:])


def _contents(
    job: runner.Job, field: Array, confidence: Array, whole: Stack
) -> dict[str, runner.Content]:
    ndim = field.shape[-1]
    dense = np.broadcast_to(field, (*whole.shape, ndim))
    contents: dict[str, runner.Content] = {}
    contents["confidence"] = whole.image_of(np.broadcast_to(confidence, whole.shape))
    suffix = job.paths["output"].suffix.lower() if "output" in job.paths else ""
    if suffix == ".npy":  # not as an image, whose last axis this format could not name
        np.save(buffer := io.BytesIO(), whole.in_file_order(dense))
        contents["output"] = [buffer.getvalue()]
    elif suffix == ".flo":
        across_first = np.nan_to_num(dense[..., ::-1], nan=_FLO_UNKNOWN).astype("<f4")
        size = np.array(whole.shape[::-1], "<i4")
        contents["output"] = [_FLO_TAG, size.tobytes(), across_first.tobytes()]
    elif suffix == ".csv":
        contents["output"] = [_table(field, confidence, whole)]
    elif suffix:
        contents["output"] = whole.image_of(dense)
    if "preview" in job.paths and job.options.motion == "translation" and confidence.size > 1:
        contents["preview"] = as_png(functools.partial(_draw_drift, field.reshape(-1, ndim)))
    elif "preview" in job.paths:
        contents["preview"] = as_png(functools.partial(_draw, dense, whole, ndim))
    return contents


def _table(shifts: Array, confidence: Array, whole: Stack) -> bytes:
    """A row for each frame."""
    ndim = shifts.shape[-1]
    indices = np.indices(confidence.shape).reshape(confidence.ndim, -1)
    places = whole.position(list(indices[:-ndim]))
    places.pop("C", None)
    rows = np.column_stack([*places.values(), shifts.reshape(-1, ndim), confidence.ravel()])
    header = ",".join([*places, *_PARTS[-ndim:], "confidence"])
    formats = ["%d"] * len(places) + ["%.4f"] * (ndim + 1)
    np.savetxt(buffer := io.BytesIO(), rows.round(4) + 0, formats, ",", header=header, comments="")
    return buffer.getvalue()


def _draw_drift(shifts: Array, figure: "Figure") -> None:
    figure.set_size_inches(8, 4)
    ax = figure.subplots()
    ax.plot(shifts, marker=".", label=list("ZYX"[-shifts.shape[1] :]))
    ax.locator_params("x", integer=True)
    ax.set(xlabel="Frame", ylabel="Shift, in samples")
    ax.legend()


def _draw(field: Array, whole: Stack, ndim: int, figure: "Figure") -> None:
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
