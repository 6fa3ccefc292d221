"""``splinewave demo``: filter a photograph with kernels that change at every pixel."""

import argparse
import itertools
import time
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

import splinewave as sw
from splinewave.cli.output import atomic_output
from splinewave.jit.runtime import on_first_compile

_FACE = (205, 265)  # row and column in the photograph


def add_command(commands: Any) -> None:
    parser = commands.add_parser(
        "demo",
        help="filter a photograph with a swirl and a foveal blur",
        description="Filter a photograph with a swirl of oriented kernels and a foveal blur.",
        epilog="example: splinewave demo --output demo.png",
    )
    parser.add_argument(
        "-o", "--output", type=Path, help="PNG file (default: a new splinewave-demo*.png)"
    )
    parser.add_argument("--overwrite", action="store_true", help="replace the file if it exists")
    parser.set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    path = options.output or _default_path(options.overwrite)
    if path.suffix.lower() != ".png":
        raise ValueError(f"{path} must end in .png")
    with atomic_output(path, overwrite=options.overwrite) as file:
        _draw(_filtered_panels(), file)
    print(f"Wrote {path.resolve()}")


def _default_path(overwrite: bool) -> Path:
    suffixes = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    paths = (Path(f"splinewave-demo{suffix}.png") for suffix in suffixes)
    return next(path for path in paths if overwrite or not path.exists())


def _filtered_panels() -> dict[str, NDArray[Any]]:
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
    with on_first_compile(lambda: print("Compiling the kernels (first run only) ...", flush=True)):
        sw.elliptical_filter(photograph, *effects["Swirl"], channel_axis=-1)
    for name, (sigma, across, angle) in effects.items():
        start = time.perf_counter()
        result = sw.elliptical_filter(photograph, sigma, across, angle, channel_axis=-1)
        milliseconds = 1e3 * (time.perf_counter() - start)
        caption = f"{name}: sigma 0 to {sigma.max():.0f} px, {milliseconds:.0f} ms"
        print(f"{caption} for {photograph.shape[1]} x {photograph.shape[0]} colour pixels")
        panels[caption] = np.rint(result).astype(np.uint8)
    return panels


def _draw(panels: dict[str, NDArray[Any]], file: BinaryIO) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(5.2 * len(panels), 6.4), dpi=100, layout="constrained")
    for axes, (title, picture) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.imshow(picture)
        axes.set_title(title, fontsize=14)
        axes.set_axis_off()
    figure.savefig(file, format="png")
