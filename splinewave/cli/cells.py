"""``splinewave cells``: find cells, and write their table and outlines."""

import argparse
import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from splinewave import detect_cells, label_cells, segment_cells
from splinewave._typing import Array
from splinewave.cli import arguments, inputs, lengths, measures, runner, table
from splinewave.cli.console import Console, write_data
from splinewave.cli.pictures import as_png
from splinewave.cli.space import Space, add_space_flags, note_planar, space_of
from splinewave.io.stacks import Index, Stack
from splinewave.vision.cells._selection import of_stack

_SETTINGS = "min_radius", "max_radius", "threshold", "polarity", "outline", "noise_sigma"
_OUTPUTS = (
    runner.Output("output", ".csv", is_image=False),
    runner.Output("overlay", "-overlay.png", is_image=False, is_default=True),
    runner.Output("labels", "-labels.tif"),
)


def register(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "cells",
        "find cells, nuclei or other blobs",
        "Find cells, nuclei or other blobs. Writes their centres, sizes and contrasts as CSV, and "
        "a picture of their outlines.",
        [
            "nuclei.tif --min-radius 4 --max-radius 16 -o cells.csv",
            "nuclei.tif stack.tif --planes --min-radius 4 --max-radius 16 -o out/ --table all.csv",
            "stack.tif --volume --min-radius 4 --max-radius 16 --masks --measure -o sizes.csv",
        ],
        run,
    )
    add = functools.partial(arguments.add_library_flag, parser, detect_cells)
    add("min_radius", "of a cell, in pixels or with a unit", type=lengths.length, metavar="N")
    add("max_radius", "of a cell, in pixels or with a unit", type=lengths.length, metavar="N")
    help = "the least contrast, in the image's units (default: chosen for each plane)"
    add("threshold", help, type=float, metavar="N")
    add("polarity", "of cells against their surroundings", choices=("bright", "dark"))
    add("outline", "the shape that is fitted", choices=("ellipse", "circle"))
    add(
        "noise_sigma", "the noise's standard deviation (default: measured)", type=float, metavar="N"
    )
    arguments.add_channel_flag(parser, "each channel in turn, and the mean of colours")
    parser.add_argument("--degrees", action="store_true", help="write angles in degrees")
    parser.add_argument(
        "--masks",
        action="store_true",
        help="follow each cell's real edge in labels, overlay and measurements",
    )
    parser.add_argument(
        "--measure",
        action="store_true",
        help="add size, calibrated position and the intensities in every channel",
    )
    arguments.add_inputs(parser)
    add_space_flags(parser)
    group = arguments.add_file_flags(
        parser, "a CSV file for one input, or a folder", required=False
    )
    group.add_argument(
        "--table",
        type=arguments.name,
        metavar="FILE",
        help="one CSV file for all inputs, with a file column; - is standard output",
    )
    arguments.add_picture_flags(group, "overlay")
    group.add_argument(
        "--labels",
        type=arguments.name,
        metavar="PATH",
        help="also save an image in which each cell is painted with its label",
    )
    arguments.add_streaming_flags(parser)


def run(options: argparse.Namespace, console: Console) -> int:
    if not options.output and not options.table:
        raise arguments.UsageError("give -o for a table of each input, or --table for one of all")
    combined = None if options.table in (None, "-") else Path(options.table)
    console.stdout_is_taken = options.table == "-"
    note_planar(options, options.outline == "circle" and "--outline circle")
    tables: list[tuple[Path, table.Columns]] = []

    def process(job: runner.Job) -> None:
        columns = _process(job)
        if options.table:
            tables.append((job.sources[0], columns))

    def check_table() -> None:
        if combined:
            runner.check_file(combined, ".csv", options)

    def write_table() -> None:
        if tables and combined:
            runner.write_together({combined: table.many_files(tables)}, options, console)
        elif tables:
            for piece in table.many_files(tables):
                write_data(piece)

    shared = {"--table": combined} if combined else {}
    return runner.run(
        process, _OUTPUTS, options, console, shared=shared, prepare=check_table, finish=write_table
    )


def _process(job: runner.Job) -> table.Columns:
    options, console, source = job.options, job.console, job.sources[0]
    image = job.read(lazy=inputs.streams(source, options))
    space = space_of(image, options, asks=True)
    whole = Stack.of(image, space.axes)
    stack, ndim = whole.only(options.channel), len(space.axes)
    job.check({"labels": stack.image_of(np.broadcast_to(np.uint16(0), stack.shape))})

    settings = space.in_pixels(arguments.given(options, *_SETTINGS))
    cells = _visible(_detect(stack, space, settings, console), stack, ndim)
    columns = _columns(cells, stack, ndim, options.degrees)
    is_outlined = options.masks or space.spacing or ndim == 3
    labels = None
    if "labels" in job.paths or options.measure or ("overlay" in job.paths and is_outlined):
        labels = _labels(cells, stack, space, options.masks)
    if options.measure:
        columns |= _measures(cells, labels, stack, whole, space_of(image, options, measuring=True))
    contents: dict[str, runner.Content] = {"output": table.one_file(columns)}
    if "overlay" in job.paths:
        draw = functools.partial(_draw, stack, cells, labels if is_outlined else None)
        contents["overlay"] = as_png(draw)
    if "labels" in job.paths:
        contents["labels"] = stack.image_of(labels, categorical=True)
    console.result(f"{source}: {len(cells)} cell{'s' * (len(cells) != 1)}")
    job.write(contents)
    space.report(source, console)
    _warn_of_range(source, cells, settings, console)
    return columns


def _draw(stack: Stack, cells: Array, labels: Any, figure: Any) -> None:
    from splinewave import plot

    plot.overlay(
        stack.values,
        cells,
        labels,
        channel_axis=stack.channel_axis,
        stain_axis=stack.axes.index("C") if "C" in stack.axes else None,
        titles=stack.title,
        figure=figure,
    )


def _detect(stack: Stack, space: Space, settings: dict[str, Any], console: Console) -> Array:
    """The cells of all images in turn, with the flat index of each one's ``plane``."""
    leading = stack.shape[: -len(space.axes)]
    detect: Any = functools.partial(
        detect_cells, channel_axis=stack.channel_axis, spacing=space.spacing, **settings
    )
    if stack.lazy and leading:
        return detect(stack.values, axes=range(len(leading), len(stack.axes)))
    return of_stack(
        [
            detect(stack.values[index], axes=range(len(space.axes)))
            for index in console.each_plane(leading)
        ]
    )


def _warn_of_range(source: Path, cells: Array, settings: dict[str, Any], console: Console) -> None:
    ends = {name: np.isclose(cells["radius"], settings[name]).sum() for name in _SETTINGS[:2]}
    if (
        len(cells) > 1
        and sum(ends.values()) > len(cells) / 2
        and settings["min_radius"] < settings["max_radius"]
    ):
        name = max(ends, key=ends.__getitem__)
        console.warn(
            f"{source}: {ends[name]} of {len(cells)} cells have the radius {arguments.flag(name)}; "
            f"{'lower' if name == 'min_radius' else 'raise'} it, or their sizes and number may "
            "be wrong"
        )


def _visible(cells: Array, stack: Stack, ndim: int) -> Array:
    """Leave out cells that are centred on a fully transparent pixel."""
    if stack.alpha is None or not len(cells):
        return cells
    ends = zip(("z", "row", "col")[-ndim:], stack.shape[-ndim:], strict=True)
    pixels = [np.rint(cells[name]).astype(int).clip(0, n - 1) for name, n in ends]
    index = (*_plane_indices(cells, stack.shape[:-ndim]), *pixels)
    return cells[np.asarray((stack.alpha.vindex if stack.lazy else stack.alpha)[index]) != 0]


def _plane_indices(cells: Array, leading: tuple[int, ...]) -> tuple[Array, ...]:
    return np.unravel_index(cells["plane"], leading) if leading else ()


def _by_image(cells: Array, leading: tuple[int, ...]) -> Iterator[tuple[Index, Array]]:
    parts = np.split(cells, np.searchsorted(cells["plane"], np.arange(1, math.prod(leading))))
    return zip(np.ndindex(leading), parts, strict=True)


def _columns(cells: Array, stack: Stack, ndim: int, degrees: bool) -> dict[str, Array]:
    columns = stack.position(_plane_indices(cells, stack.shape[:-ndim]))
    columns["label"] = np.arange(1, len(cells) + 1) - np.searchsorted(
        cells["plane"], cells["plane"]
    )
    columns |= {name: cells[name] for name in cells.dtype.names or () if name != "plane"}
    if degrees and "angle" in columns:
        columns["angle"] = np.degrees(columns["angle"])
    return columns


def _labels(cells: Array, stack: Stack, space: Space, masks: bool) -> Any:
    """In 16 bits if they fit, which more viewers and formats take."""
    ndim, images = len(space.axes), []
    dtype = np.uint16 if np.bincount(cells["plane"]).max(initial=0) < 2**16 else np.int32
    for index, own in _by_image(cells, stack.shape[:-ndim]):
        values = stack.values[index]
        if masks:
            labels = segment_cells(
                values,
                own,
                axes=range(ndim),
                spacing=space.spacing,
                channel_axis=stack.channel_axis,
            )
        else:
            labels = label_cells(
                own,
                values.shape[:ndim],
                spacing=space.spacing,
                chunks=values.chunks[:ndim] if stack.lazy else None,
            )
        images.append(labels.astype(dtype))
    return np.stack(images).reshape(stack.shape)


def _measures(
    cells: Array, labels: Any, stack: Stack, whole: Stack, space: Space
) -> dict[str, Array]:
    parts = [
        measures.measured(own, labels[index], measures.channels_at(whole, index), space)
        for index, own in _by_image(cells, stack.shape[: -len(space.axes)])
    ]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
