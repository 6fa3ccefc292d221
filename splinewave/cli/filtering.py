"""What smooth, bilateral, denoise and deconvolve share: images in, images of the same kind out."""

import argparse
import functools
import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from splinewave._core import checks
from splinewave._typing import Array, DType, Pixels
from splinewave.cli import inputs, runner
from splinewave.cli.arguments import Settings, flag, given
from splinewave.cli.console import Console
from splinewave.cli.space import Space, space_of
from splinewave.io import Image, widen_beam
from splinewave.io.formats import stored_dtype
from splinewave.io.stacks import Stack, aligned, plane_of


class Filter(NamedTuple):
    """A function of the library, and how a command applies it."""

    function: Callable[..., Pixels]
    settings: Settings  # a Path among them is a map or a guide
    uses_spacing: bool = True
    asks: bool = False  # whether an uncalibrated stack is a volume
    # From the settings in pixels to the covariance of the kernel, as `widen_beam` takes it.
    # Without this, the filter leaves a beam as it is.
    kernel: Callable[[Settings, Space], Array | None] | None = None
    check: Callable[[Image, Space], None] | None = None  # may refuse an input
    report: Callable[[Path, Stack, Space, DType], None] | None = None


def filter_files(filter: Filter, options: argparse.Namespace, console: Console) -> int:
    """Apply the filter to every input."""
    files = {name: path for name, path in filter.settings.items() if isinstance(path, Path)}

    @functools.cache
    def maps(lazy: bool) -> dict[str, Stack]:
        return {name: inputs.read_map(name, path, options, lazy) for name, path in files.items()}

    def maps_for(source: Path) -> dict[str, Stack]:
        return maps(inputs.streams(source, options))

    return runner.run(
        lambda job: _process(job, filter, maps_for(job.sources[0])),
        [runner.Output("output", None)],
        options,
        console,
        prepare=lambda: maps_for(options.inputs[0]),  # a bad map would fail every input
    )


def _process(job: runner.Job, filter: Filter, maps: dict[str, Stack]) -> None:
    options = job.options
    source = job.sources[0]
    output = job.paths["output"]
    image = job.read(lazy=inputs.streams(source, options))
    if image.metadata.get("categorical"):
        raise ValueError("it holds labels, and a mean of labels is no label")
    space = space_of(image, options, asks=filter.asks, uses_spacing=filter.uses_spacing)
    if filter.check:
        filter.check(image, space)
    settings = space.in_pixels(filter.settings)
    if getattr(options, "degrees", False) and isinstance(settings.get("angle"), float):
        settings["angle"] = math.radians(settings["angle"])
    if filter.kernel:
        image = widen_beam(image, filter.kernel(settings, space))
    # Truth values cannot hold a mean.
    own_dtype = np.float32 if image.data.dtype == bool else stored_dtype(output, image)
    dtype = np.dtype(options.dtype or own_dtype)
    job.check({"output": image}, dtype)
    if options.chunks and output.suffix.lower() != ".zarr":
        raise ValueError(f"cannot write {output}: --chunks is only for Zarr")

    stack = Stack.of(image, space.axes)
    fitted = {name: aligned(m, stack, f"{flag(name)} {settings[name]}") for name, m in maps.items()}
    if getattr(options, "degrees", False) and "angle" in fitted:
        fitted["angle"] = fitted["angle"] * (math.pi / 180)
    if filter.uses_spacing and space.spacing:
        settings["spacing"] = space.spacing
    if "guide" in maps:
        settings["guide_channel_axis"] = maps["guide"].channel_axis
    function = functools.partial(filter.function, **settings)
    result = _apply(function, stack, fitted, len(space.axes), job.console)

    filtered = replace(image.with_color(stack.in_file_order(result)), metadata=stack.metadata)
    clipped = job.write(
        {"output": filtered},
        dtype=dtype,
        # An overshoot is the filter's doing; a type too narrow for the input is the user's.
        clip=options.clip or bool(np.can_cast(image.data.dtype, dtype)),
        compress=not options.no_compress,
        max_pixels=options.max_pixels,
        **given(options, "chunks", "quality"),
    )
    if clipped:
        job.console.warn(
            f"{output}: clipped {clipped} sample{'s' * (clipped != 1)} to the range of "
            f"{dtype.name}; --dtype float32 keeps such values"
        )
    space.report(source, job.console)
    if filter.report:
        filter.report(source, stack, space, dtype)


def _apply(
    function: Callable[..., Pixels],
    stack: Stack,
    maps: dict[str, Pixels],
    ndim: int,
    console: Console,
) -> Pixels:
    """In memory, one image or volume at a time, under a progress bar."""
    if stack.lazy or len(stack.axes) == ndim:
        return stack.filtered(functools.partial(function, **maps), ndim)
    result = np.empty(stack.values.shape, checks.result_dtype(stack.values.dtype))
    for index in console.each_plane(stack.shape[:-ndim]):
        own = {name: plane_of(values, index) for name, values in maps.items()}
        filtered = stack.plane(index).filtered(functools.partial(function, **own), ndim)
        result[index] = np.ma.filled(filtered, np.nan)
    return result
