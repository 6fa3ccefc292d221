"""What smooth, bilateral and denoise share: images in, images of the same kind out."""

import argparse
import functools
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from splinewave._core import checks
from splinewave.cli import inputs, lengths, paths
from splinewave.cli.arguments import flag, given
from splinewave.cli.batch import conclude, run_batch
from splinewave.cli.console import Console
from splinewave.cli.outputs import check_image
from splinewave.cli.scheduler import scheduling
from splinewave.cli.stacks import Stack, aligned, each_plane, plane_of
from splinewave.io import Image, write_image
from splinewave.io._errors import optional
from splinewave.io._write import lost_placement

Function = Callable[..., Any]


def filter_files(
    function: Function,
    settings: dict[str, Any],
    options: argparse.Namespace,
    console: Console,
    *,
    uses_spacing: bool = True,
    also_read: Sequence[Path] = (),
    check: Callable[[Image], None] | None = None,
    report: Callable[[Path, Stack, np.dtype[Any]], None] | None = None,
) -> int:
    """Apply `function` to every input. A Path among its `settings` is a map or a guide.

    `check` may refuse an input. `report` gets each that was filtered, and its output's type.
    """
    sources = options.inputs
    outputs = paths.destinations("-o", options.output, sources, None, format=options.format)
    files = {name: path for name, path in settings.items() if isinstance(path, Path)}
    pairs = list(zip(sources, outputs, strict=True))
    paths.refuse_clashes(pairs, sources, in_place=True)
    paths.refuse_clashes(pairs, [*files.values(), *also_read])

    @functools.cache
    def maps(lazy: bool) -> dict[str, Stack]:
        return {name: inputs.read_map(name, path, options, lazy) for name, path in files.items()}

    def job(number: int) -> None:
        source, output = pairs[number]
        lazy = inputs.streams(source, options)
        image = lengths.calibrated(inputs.read(source, options, lazy=lazy), options)
        # Truth values cannot hold a mean.
        dtype = np.dtype(
            options.dtype or (np.float32 if image.data.dtype == bool else image.data.dtype)
        )
        if check:
            check(image)
        paths.refuse_loss(source, output, image)
        check_image(output, image, options, dtype.name)
        if options.chunks and output.suffix.lower() != ".zarr":
            raise ValueError(f"cannot write {output}: --chunks is only for Zarr")
        space = lengths.space_of(image, options, needed=uses_spacing)
        stack, volume = Stack.of(image, space.axes), options.volume
        fitted = {n: aligned(m, stack, f"{flag(n)} {files[n]}") for n, m in maps(lazy).items()}
        constants = space.in_pixels({n: value for n, value in settings.items() if n not in files})
        if uses_spacing and space.spacing:
            constants["spacing"] = space.spacing
        if "guide" in files:
            constants["guide_channel_axis"] = maps(lazy)["guide"].channel_axis
        if getattr(options, "degrees", False):
            for each in (constants, fitted):
                each |= {"angle": each["angle"] * (math.pi / 180)} if "angle" in each else {}
        apply = functools.partial(_apply, functools.partial(function, **constants), volume)
        result = apply(stack, fitted) if lazy else _by_planes(apply, stack, fitted, volume, console)
        clipped = write_image(
            output,
            image.with_color(stack.in_file_order(result)),
            dtype=dtype,
            # An overshoot is the filter's doing; a type too narrow for the input is the user's.
            clip=options.clip or bool(np.can_cast(image.data.dtype, dtype)),
            overwrite=options.overwrite,
            compress=not options.no_compress,
            max_pixels=options.max_pixels,
            **given(options, "chunks", "quality"),
        )
        if clipped:
            console.warn(
                f"{output}: clipped {clipped} sample{'s' * (clipped != 1)} to the range of "
                f"{dtype.name}; --dtype float32 keeps such values"
            )
        if lost := lost_placement(output, image):
            console.warn(f"{output}: this format has no place for the {' and '.join(lost)}")
        if lost := list(image.metadata.get("unkept", ())):
            console.warn(f"{output}: it lacks the input's {' and '.join(lost)}")
        space.report(source, console)
        if report:
            report(source, stack, dtype)
        console.result(f"Wrote {output}")

    with scheduling(sources, options, console):
        # A bad map would fail every input, so it stops the batch before it starts.
        maps(inputs.streams(sources[0], options))
        failures = run_batch(sources, job, options, console)
    return conclude(failures, len(sources), console)


def _by_planes(
    apply: Function, stack: Stack, maps: dict[str, Any], volume: bool, console: Console
) -> Any:
    core = 3 if volume else 2
    if len(stack.axes) == core:
        return apply(stack, maps)
    result = np.empty(stack.values.shape, checks.result_dtype(stack.values.dtype))
    for index in each_plane(stack.shape[:-core], console):
        alpha = None if stack.alpha is None else stack.alpha[index]
        plane = stack._replace(values=stack.values[index], alpha=alpha, axes=stack.axes[-core:])
        result[index] = apply(plane, {name: plane_of(m, index) for name, m in maps.items()})
    return result


def _apply(function: Function, volume: bool, stack: Stack, maps: dict[str, Any]) -> Any:
    """Fully transparent pixels count as missing: they keep their colour, and give none away."""
    values, channel_axis = stack.visible(), stack.channel_axis
    settings = dict(maps)
    if volume:
        settings["axes"] = tuple(range(len(stack.axes)))[-3:]
    elif not channel_axis and values.ndim > 2 and values.shape[-1] in (3, 4):
        # The library would take so narrow a stack for undeclared colour.
        return _apply(function, volume, stack.with_color_axis(), maps)[..., 0]
    result = function(values, channel_axis=channel_axis, **settings)
    if channel_axis and (
        values.dtype.kind == "f" or np.ma.isMaskedArray(getattr(values, "_meta", values))
    ):
        # A filter of colours skips a pixel that lacks one. Its other bands keep their values.
        ma = (optional("dask.array") if stack.lazy else np).ma
        result, values = (ma.filled(each.astype(result.dtype), np.nan) for each in (result, values))
        result = np.where(np.isnan(result), values, result)
    return result if stack.alpha is None else np.where(stack.hidden, stack.values, result)
