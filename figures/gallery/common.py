"""The gallery's photographs, layout and files."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from splinewave._typing import Array

WIDTH = 12.0  # inches
_GAP, _TITLE = 0.06, 0.36


def photograph(name: str) -> Array:
    """One of the images that scikit-image installs, from 0 to 1."""
    from skimage import data

    return np.asarray(getattr(data, name)() / np.float32(255))


def strip(images: dict[str, Array], **options: Any) -> tuple[Figure, list[Any]]:
    """Images of one shape in a row, under their titles. Grey runs from 0 to 1 by default."""
    rows, columns = next(iter(images.values())).shape[:2]
    width = (WIDTH + _GAP) / len(images) - _GAP
    height = width * rows / columns
    figure = Figure(figsize=(WIDTH, height + _TITLE))
    for n, (title, image) in enumerate(images.items()):
        axes = figure.add_axes(
            (n * (width + _GAP) / WIDTH, 0, width / WIDTH, height / (height + _TITLE))
        )
        values = image.clip(0, 1) if image.ndim == 3 else image
        axes.imshow(values, **{"cmap": "gray", "vmin": 0, "vmax": 1, **options})
        axes.set_title(title, fontsize=13)
        axes.set_axis_off()
    return figure, figure.axes


def save(figure: Figure, path: Path, dpi: int) -> None:
    """Write a small file: a JPEG, or a PNG with a palette."""
    figure.set_dpi(dpi)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
    if path.suffix == ".png":
        picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
    else:
        picture.save(path, quality=84, subsampling="4:4:4", optimize=True, progressive=True)
