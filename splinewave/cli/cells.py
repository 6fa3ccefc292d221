"""``splinewave cells``: find cells, and write their table and outlines."""

import argparse
import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from splinewave import detect_cells, label_cells
from splinewave.cli import arguments, inputs, outputs, paths, table
from splinewave.cli.batch import conclude, run_batch
from splinewave.cli.console import Console, write_data
from splinewave.cli.scheduler import scheduling
from splinewave.cli.stacks import Stack, each_plane
from splinewave.jit.core.memory import Array

_SETTINGS = "min_radius", "max_radius", "threshold", "polarity", "outline", "noise_sigma"


class _Outputs(NamedTuple):
    """The files to write for one input."""

    csv: Path | None
    overlay: Path | None
    labels: Path | None


def register(commands: Any) -> None:
    parser = arguments.add_command(
        commands,
        "cells",
        "find cells, nuclei or other blobs",
        "Find cells, nuclei or other blobs. Writes their centres, sizes and contrasts as CSV, and "
        "a picture of their outlines.",
        [
            "nuclei.tif --min-radius 4 --max-radius 16 -o cells.csv",
            "nuclei.tif stack.tif --min-radius 4 --max-radius 16 -o cells/ --table all.csv",
        ],
        run,
    )
    add = functools.partial(arguments.add_library_flag, parser, detect_cells)
    add("min_radius", "of a cell, in pixels", type=float, metavar="N")
    add("max_radius", "of a cell, in pixels", type=float, metavar="N")
    help = "the least contrast, in the image's units (default: chosen for each plane)"
    add("threshold", help, type=float, metavar="N")
    add("polarity", "of cells against their surroundings", choices=("bright", "dark"))
    add("outline", "the shape that is fitted", choices=("ellipse", "circle"))
    add(
        "noise_sigma", "the noise's standard deviation (default: measured)", type=float, metavar="N"
    )
    arguments.add_channel_flag(parser, "each channel in turn, and the mean of colours")
    parser.add_argument("--degrees", action="store_true", help="write angles in degrees")
    arguments.add_inputs(parser)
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
    sources = options.inputs
    combined = None if options.table in (None, "-") else Path(options.table)
    plan = _plan(options, combined)
    if combined:
        outputs.check_file(combined, ".csv", options)
    console.stdout_is_taken = options.table == "-"
    tables: list[tuple[Path, table.Columns]] = []

    def job(number: int) -> None:
        columns = _process(sources[number], plan[number], options, console)
        if options.table:
            tables.append((sources[number], columns))

    with scheduling(sources, options, console):
        failures = run_batch(sources, job, options, console)
    if tables and combined:
        outputs.write_together({combined: table.many_files(tables)}, options, console)
    elif tables:
        for piece in table.many_files(tables):
            write_data(piece)
    return conclude(failures, len(sources), console)


def _plan(options: argparse.Namespace, combined: Path | None) -> list[_Outputs]:
    sources = options.inputs
    if not options.output and not options.table:
        raise arguments.UsageError("give -o for a table of each input, or --table for one of all")
    tables = paths.destinations("-o", options.output, sources, ".csv")
    overlays = paths.destinations("--overlay", options.overlay, sources, "-overlay.png")
    if not overlays and not options.no_overlay:
        overlays = paths.beside(tables, "-overlay.png")
    labels = paths.destinations("--labels", options.labels, sources, "-labels.tif")
    kinds = tables, overlays, labels
    pairs: list[tuple[str | Path, Path]] = [("--table", combined)] if combined else []
    pairs += [pair for kind in kinds for pair in zip(sources, kind, strict=False)]
    paths.refuse_clashes(pairs, sources)
    return [_Outputs(*(kind[n] if kind else None for kind in kinds)) for n in range(len(sources))]


def _process(
    source: Path, to: _Outputs, options: argparse.Namespace, console: Console
) -> table.Columns:
    if to.csv:
        outputs.check_file(to.csv, ".csv", options)
    if to.overlay:
        outputs.check_file(to.overlay, ".png", options)
    image = inputs.read(source, options, lazy=inputs.streams(source, options))
    stack = Stack.of(image).only(options.channel)
    if to.labels:
        if stack.lazy:
            inputs.refuse_beyond_limit(stack.shape, options, "--labels cannot work by chunks")
        blank = np.broadcast_to(np.uint16(0), stack.shape)
        outputs.check_image(to.labels, stack.image_of(blank), options)

    cells = _visible(_detect(stack, arguments.given(options, *_SETTINGS), console), stack)
    columns = _columns(cells, stack, options.degrees)
    contents: dict[Path, outputs.Content] = {}
    if to.csv:
        contents[to.csv] = table.one_file(columns)
    if to.overlay:
        from splinewave.cli.pictures import cell_overlay

        contents[to.overlay] = [cell_overlay(stack, cells)]
    if to.labels:
        contents[to.labels] = stack.image_of(_labels(cells, stack.shape))
    console.result(f"{source}: {len(cells)} cell{'s' * (len(cells) != 1)}")
    outputs.write_together(contents, options, console)
    return columns


def _detect(stack: Stack, settings: dict[str, Any], console: Console) -> Array:
    """The cells of all planes in turn, with the flat index of each one's ``plane``."""
    if stack.lazy and len(stack.axes) > 2:
        if stack.shape[-1] in (3, 4):
            # The library would take so narrow a stack for undeclared colour.
            stack = stack.with_color_axis()
        return detect_cells(stack.values, channel_axis=stack.channel_axis, **settings)
    found = [
        detect_cells(stack.values[index], channel_axis=stack.channel_axis, **settings)
        for index in each_plane(stack.shape[:-2], console)
    ]
    planes = np.repeat(np.arange(len(found)), list(map(len, found)))
    cells = np.empty(len(planes), [*found[0].dtype.descr, ("plane", np.int64)])
    cells[list(found[0].dtype.names or ())], cells["plane"] = np.concatenate(found), planes
    return cells


def _visible(cells: Array, stack: Stack) -> Array:
    """Leave out cells that are centred on a fully transparent pixel."""
    if stack.alpha is None or not len(cells):
        return cells
    ends = zip(("row", "col"), stack.shape[-2:], strict=True)
    pixels = [np.rint(cells[name]).astype(int).clip(0, n - 1) for name, n in ends]
    index = (*_plane_indices(cells, stack), *pixels)
    return cells[np.asarray((stack.alpha.vindex if stack.lazy else stack.alpha)[index]) != 0]


def _plane_indices(cells: Array, stack: Stack) -> tuple[Array, ...]:
    return np.unravel_index(cells["plane"], stack.shape[:-2]) if len(stack.axes) > 2 else ()


def _columns(cells: Array, stack: Stack, degrees: bool) -> table.Columns:
    columns = stack.position(_plane_indices(cells, stack))
    columns["label"] = np.arange(1, len(cells) + 1) - np.searchsorted(
        cells["plane"], cells["plane"]
    )
    columns |= {name: cells[name] for name in cells.dtype.names or () if name != "plane"}
    if degrees:
        columns["angle"] = np.degrees(columns["angle"])
    return columns


def _labels(cells: Array, shape: tuple[int, ...]) -> Array:
    """In 16 bits if they fit, which more viewers and formats take."""
    most = np.bincount(cells["plane"]).max(initial=0)
    labels = np.zeros(shape, np.uint16 if most < 2**16 else np.int32)
    planes = labels.reshape(-1, *shape[-2:])
    for number in np.unique(cells["plane"]):
        planes[number] = label_cells(cells[cells["plane"] == number], shape[-2:])
    return labels
