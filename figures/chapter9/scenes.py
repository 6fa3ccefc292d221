"""The chapter's images, from 0 to 255, and the way they are shown."""

import functools

import numpy as np
from matplotlib import cbook
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from PIL import Image

from benchmarks import data
from figures.drawing import ORANGE, Array, panels

FIBRES_NOTE = "Synthetic fibres stand in for the actin image, to which the published values refer."
SQUARE = 32


def portrait() -> Array:
    """Matplotlib's photograph of Grace Hopper, 600 by 512 like the thesis' portrait."""
    with Image.open(cbook.get_sample_data("grace_hopper.jpg", asfileobj=False)) as picture:
        return np.asarray(picture.convert("L"), np.float32)


def barbara() -> tuple[Array, str]:
    """Barbara, or a stand-in where the data folder is absent, and a line that says which."""
    if reason := data.why_absent():
        return portrait()[:512], f"Matplotlib's portrait stands in for Barbara: {reason}."
    return data.image("barbara").astype(np.float32), "The image is Barbara."


@functools.cache
def fibres(side: int = 256) -> Array:
    """Bundles of gently curved fibres, which cross."""
    random = np.random.default_rng(0)
    rows, columns = np.indices((side, side), np.float32)
    image = np.zeros((side, side), np.float32)
    for _ in range(14):
        (row, column), turn = random.uniform(0, side, 2).tolist(), random.uniform(0, 2 * np.pi)
        radius = side * random.uniform(0.8, 3)
        centre = row + radius * float(np.sin(turn)), column + radius * float(np.cos(turn))
        across = np.hypot(rows - centre[0], columns - centre[1]) - radius
        fade = np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (0.45 * side) ** 2)
        for offset in np.cumsum(random.uniform(4, 9, 4)).tolist():
            distance = np.minimum(abs(across + 16 - offset) / random.uniform(0.8, 1.6), 8)
            image += random.uniform(0.4, 1) * fade * np.exp(-(distance**2) / 2)
    return 255 * np.tanh(image)


def checkers() -> Array:
    """Squares of 0 and 255."""
    return (255 * ((np.indices((6 * SQUARE,) * 2) // SQUARE).sum(0) % 2)).astype(np.float32)


def noise_sigma(decibels: float) -> float:
    """The noise that gives this PSNR."""
    return float(data.PEAK / 10 ** (decibels / 20))


def with_noise(clean: Array, decibels: float) -> Array:
    """Add white Gaussian noise, without clipping."""
    return data.with_noise(clean, noise_sigma(decibels)).astype(np.float32)


def gallery(images: dict[str, Array], top: int, left: int, side: int) -> Figure:
    """Images in a row under their titles, each above an enlargement of one square."""
    rows, columns = next(iter(images.values())).shape
    size, heights = (3 * len(images), 4.2 + 3 * rows / columns), [rows / columns, 1]
    figure, table = panels(2, len(images), size, height_ratios=heights)
    for (whole, part), (title, image) in zip(table.T, images.items(), strict=True):
        for axes, values in ((whole, image), (part, image[top : top + side, left : left + side])):
            axes.imshow(values, cmap="gray", vmin=0, vmax=255)
            axes.set_axis_off()
        whole.set_title(title, fontsize=10)
        whole.add_patch(Rectangle((left - 0.5, top - 0.5), side, side, fill=False, color=ORANGE))
    return figure
