"""``splinewave demo``: filter a photograph with kernels that change at every pixel."""

import argparse
import itertools
import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import splinewave as sw
from splinewave.cli.arguments import add_command
from splinewave.cli.console import Console
from splinewave.cli.outputs import check_file, write_together

_FACE = (205, 265)  # row and column in the photograph


def register(commands: Any) -> None:
    parser = add_command(
        commands,
        "demo",
        "filter a photograph with a swirl and a foveal blur",
        "Filter a photograph with a swirl of oriented kernels and a foveal blur.",
        ["--output demo.png"],
        run,
    )
    parser.add_argument(
        "-o", "--output", type=Path, help="PNG file (default: a new splinewave-demo*.png)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")
    parser.add_argument("--quiet", action="store_true", help="print only errors")


def run(options: argparse.Namespace, console: Console) -> int:
    from splinewave.cli.pictures import side_by_side

    path = options.output or _default_path(options.overwrite)
    check_file(path, ".png", options)
    picture = side_by_side(_filtered_panels(console))
    write_together({path.absolute(): [picture]}, options, console)
    return 0


def _default_path(overwrite: bool) -> Path:
    suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (Path(f"splinewave-demo{suffix}.png") for suffix in suffixes)
    return next(path for path in paths if overwrite or not path.exists())


def _filtered_panels(console: Console) -> dict[str, NDArray[Any]]:
    from matplotlib import cbook, image

    photograph = image.imread(str(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)))
    rows, columns = np.indices(photograph.shape[:2])
    down, right = rows - _FACE[0], columns - _FACE[1]
    beyond_face = np.maximum(np.hypot(down, right) - 80, 0)
    effects = {
        "Swirl": (beyond_face / 16, np.minimum(beyond_face / 64, 1), np.arctan2(down, right) + 1.2),
        "Foveal blur": (beyond_face / 20, None, 0.0),
    }
    panels = {"Photograph": photograph}
    # A first call loads or compiles the kernels, which is no part of the filter's time.
    with console.noting_compilation():
        sw.elliptical_filter(photograph, *effects["Swirl"], channel_axis=-1)
    for name, (sigma, across, angle) in effects.items():
        start = time.perf_counter()
        result = sw.elliptical_filter(photograph, sigma, across, angle, channel_axis=-1)
        milliseconds = 1e3 * (time.perf_counter() - start)
        caption = f"{name}: sigma 0 to {sigma.max():.0f} px, {milliseconds:.0f} ms"
        console.result(f"{caption} for {photograph.shape[1]} x {photograph.shape[0]} colour pixels")
        panels[caption] = np.rint(result).astype(np.uint8)
    return panels
