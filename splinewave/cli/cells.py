"""``splinewave cells``: find cells, and write their table and outlines."""

import argparse
import dataclasses
import functools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from splinewave import detect_cells, label_cells, segment_cells
from splinewave.cli import arguments, inputs, lengths, measures, outputs, paths, table
from splinewave.cli.batch import conclude, run_batch
from splinewave.cli.console import Console, write_data
from splinewave.cli.lengths import Space
from splinewave.cli.scheduler import scheduling
from splinewave.cli.stacks import Index, Stack, each_plane
from splinewave.jit.core.memory import Array
from splinewave.vision.cells._selection import of_stack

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
    lengths.add_space_flags(parser)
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
    image = lengths.calibrated(image, options)
    space = lengths.space_of(image, options)
    whole = Stack.of(image, space.axes)
    stack, ndim = whole.only(options.channel), len(space.axes)
    if to.labels:
        blank = np.broadcast_to(np.uint16(0), stack.shape)
        outputs.check_image(to.labels, stack.image_of(blank), options)

    settings = space.in_pixels(arguments.given(options, *_SETTINGS))
    cells = _visible(_detect(stack, space, settings, console), stack, ndim)
    columns, outlined = (
        _columns(cells, stack, ndim, options.degrees),
        options.masks or space.spacing or options.volume,
    )
    labels = None
    if to.labels or options.measure or (to.overlay and outlined):
        labels = _labels(cells, stack, space, options.masks)
    if options.measure:
        columns |= _measures(
            cells, labels, stack, whole, lengths.space_of(image, options, measuring=True)
        )
    contents: dict[Path, outputs.Content] = {}
    if to.csv:
        contents[to.csv] = table.one_file(columns)
    if to.overlay:
        from splinewave.cli.cell_picture import overlay

        contents[to.overlay] = [overlay(stack, cells, labels if outlined else None)]
    if to.labels:
        painted = stack.image_of(labels)
        contents[to.labels] = dataclasses.replace(
            painted, metadata=painted.metadata | {"categorical": True}
        )
    console.result(f"{source}: {len(cells)} cell{'s' * (len(cells) != 1)}")
    outputs.write_together(contents, options, console)
    space.report(source, console)
    _warn_of_range(source, cells, settings, console)
    return columns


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
            for index in each_plane(leading, console)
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
