"""``splinewave demo``: filter a photograph with kernels that change at every pixel."""

from __future__ import annotations

import argparse
import functools
import itertools
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import splinewave as sw
from splinewave._typing import Array
from splinewave.cli.arguments import Commands, add_command
from splinewave.cli.console import Console
from splinewave.cli.pictures import as_png
from splinewave.cli.runner import check_file, write_together

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FACE = (205, 265)  # row and column in the photograph


def register(commands: Commands) -> None:
    parser = add_command(
        commands,
        "demo",
        "filter a photograph and a volume",
        "Filter a photograph with a foveal blur and with a swirl of oriented Gaussians or box "
        "splines, and a noisy volume along its fibres.",
        ["--output demo.png"],
        run,
    )
    parser.add_argument(
        "-o", "--output", type=Path, help="PNG file (default: a new splinewave-demo*.png)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")
    parser.add_argument("--quiet", action="store_true", help="print only errors")


def run(options: argparse.Namespace, console: Console) -> int:
    path = options.output or _default_path(options.overwrite)
    check_file(path, ".png", options)
    rows = _filtered_panels(console), _volume_panels(console)
    write_together({path.absolute(): as_png(functools.partial(_draw, rows))}, options, console)
    return 0


def _draw(rows: Sequence[dict[str, Array]], figure: Figure) -> None:
    """Photographs under their titles."""
    figure.set_size_inches(4.4 * len(rows[0]), 5.4 * len(rows))
    panels = [panel for row in rows for panel in row.items()]
    grid = figure.subplots(len(rows), len(rows[0]))
    for ax, (title, picture) in zip(grid.flat, panels, strict=True):
        ax.imshow(picture)
        ax.set_title(title, fontsize=14)
        ax.set_axis_off()


def _default_path(overwrite: bool) -> Path:
    suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (Path(f"splinewave-demo{suffix}.png") for suffix in suffixes)
    return next(path for path in paths if overwrite or not path.exists())


def _filtered_panels(console: Console) -> dict[str, Array]:
    from matplotlib import cbook, image

    photograph = image.imread(str(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)))
    rows, columns = np.indices(photograph.shape[:2])
    down, right = rows - _FACE[0], columns - _FACE[1]
    beyond_face = np.maximum(np.hypot(down, right) - 80, 0)
    swirl = beyond_face / 16, np.minimum(beyond_face / 64, 1), np.arctan2(down, right) + 1.2
    effects = {
        "Foveal blur": ((beyond_face / 20, None, 0.0), None),
        "Swirl": (swirl, None),
        "Box-spline swirl": (swirl, "box_spline"),
    }
    panels = {"Photograph": photograph}
    for name, (shape, kernel) in effects.items():
        call = functools.partial(
            sw.elliptical_filter, photograph, *shape, kernel=kernel, channel_axis=-1
        )
        result, milliseconds = _timed(call, console)
        caption = f"{name}: {milliseconds:.0f} ms"
        console.result(
            f"{caption} for {photograph.shape[1]} x {photograph.shape[0]} colour pixels, "
            f"sigma 0 to {np.max(shape[0]):.0f} px"
        )
        panels[caption] = np.rint(result).astype(np.uint8)
    return panels


def _volume_panels(console: Console) -> dict[str, Array]:
    """Fibres that wind around the z axis, in slices twice as far apart as their pixels."""
    spacing = 2, 1, 1
    z, y, x = np.mgrid[0:48:2, -128:128, -110:110]
    radius, turn = np.hypot(y, x), np.arctan2(y, x)
    fibres = (np.cos(radius / 2.5) * np.cos(z / 3 - 3 * turn)).clip(0) ** 2
    noisy = (fibres + np.random.default_rng(0).normal(0, 0.6, z.shape)).astype(np.float32)
    along = np.stack([np.full(z.shape, 9), x, -y], -1)
    calls = {
        "Round Gaussian": lambda: sw.gaussian_filter(noisy, 2.5, spacing=spacing),
        "Along the fibres": lambda: sw.ellipsoidal_filter(noisy, 8, 1.2, along, spacing=spacing),
    }
    volumes = {"One slice of a noisy volume": noisy}
    for name, call in calls.items():
        result, milliseconds = _timed(call, console)
        volumes[caption := f"{name}: {milliseconds:.0f} ms"] = result
        console.result(f"{caption} for {' x '.join(map(str, noisy.shape[::-1]))} voxels")
    volumes["The fibres without noise"] = fibres
    return {name: np.dstack([(1.4 * each[12]).clip(0, 1)] * 3) for name, each in volumes.items()}


def _timed(call: Callable[[], Array], console: Console) -> tuple[Array, float]:
    """In milliseconds. A first call loads or compiles kernels, which is no part of that."""
    with console.noting_compilation():
        call()
    start = time.perf_counter()
    return call(), 1e3 * (time.perf_counter() - start)
