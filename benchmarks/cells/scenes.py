"""Simulated cells with known outlines, and real nuclei with their labels and score."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage, sparse
from scipy.spatial import KDTree

from benchmarks import data
from splinewave._typing import Array

_SUBSAMPLES = 16
# The radii and the spacing of BBBC039 (Caicedo et al. 2019), BBBC050 (Tokuoka et al. 2020) and
# GoNuclear (Vijayan et al. 2024).
MICROSCOPY: dict[str, Any] = {
    "u2os": ((6, 24), None),
    "mouse": ((3, 12), (1.75 / 0.8, 1, 1)),
    "ovule": ((8, 24), (0.284 / 0.127, 1, 1)),
}


class Nuclei(NamedTuple):
    """An image or a volume, with the labels that were published with it."""

    name: str
    image: Array
    labels: Array
    radii: tuple[float, float]
    spacing: tuple[float, ...] | None = None


def add_cell(
    image: Array,
    row: float,
    col: float,
    radius: float,
    *,
    aspect: float = 1.0,
    angle: float = 0.0,
    height: float = 1.0,
) -> None:
    """Add an ellipse with the area of a disc of `radius`, by the share of each pixel it covers."""
    major, minor = radius * math.sqrt(aspect), radius / math.sqrt(aspect)
    top, left = max(math.floor(row - major), 0), max(math.floor(col - major), 0)
    window = image[top : math.ceil(row + major) + 1, left : math.ceil(col + major) + 1]
    y, x = ((np.arange(n * _SUBSAMPLES) + 0.5) / _SUBSAMPLES - 0.5 for n in window.shape)
    turned = ((x + left - col) + 1j * (y[:, None] + top - row)) * np.exp(-1j * angle)
    inside = (turned.real / major) ** 2 + (turned.imag / minor) ** 2 < 1
    window += height * inside.reshape(len(window), _SUBSAMPLES, -1, _SUBSAMPLES).mean((1, 3))


def disc_grid(radii: Sequence[float] | Array, pitch: float, seed: int = 0) -> tuple[Array, Array]:
    """Unit discs on a jittered square grid, and their (row, column, radius)."""
    side = math.ceil(math.sqrt(len(radii)))
    places = np.stack(np.divmod(np.arange(len(radii)), side), axis=1)
    centres = (places + 0.5) * pitch + np.random.default_rng(seed).uniform(-1, 0, places.shape)
    image, truth = np.zeros((round(side * pitch),) * 2), np.column_stack([centres, radii])
    for disc in truth:
        add_cell(image, *disc)
    return image, truth


def disc_errors(cells: Array, truth: Array) -> tuple[float, float]:
    """The largest error of a centre, in pixels, and of a radius, in percent."""
    distances, nearest = KDTree(np.column_stack([cells["row"], cells["col"]])).query(truth[:, :2])
    return float(distances.max()), 100 * float(
        abs(cells["radius"][nearest] / truth[:, 2] - 1).max()
    )


def embryo(
    shape: Sequence[int], step: float, radius: float, count: int, seed: int = 0
) -> tuple[Array, Array, Array]:
    """Photon counts of nuclei that touch and dim with depth, their labels, and their centres.

    Slices are `step` pixels apart. Of `count` nuclei at random places, those that fit are kept.
    """
    random, steps = np.random.default_rng(seed), np.array([step, 1, 1])
    ends = steps * np.subtract(shape, 1)
    centres = random.uniform(
        np.minimum(radius / 2, ends / 2), np.maximum(ends - radius / 2, ends / 2), (count, 3)
    )
    centres = np.delete(
        centres, KDTree(centres).query_pairs(2 * radius, output_type="ndarray")[:, 1], 0
    )
    image, labels = np.zeros(shape, np.float32), np.zeros(shape, np.int32)
    for label, centre in enumerate(centres, 1):
        half_axes = radius * random.uniform(0.85, 1.15, 3)
        box = tuple(
            slice(max(math.ceil((c - r) / s), 0), min(int((c + r) / s) + 1, n))
            for c, r, s, n in zip(centre, half_axes, steps, shape, strict=True)
        )
        inside = (
            np.linalg.norm(
                (np.moveaxis(np.mgrid[box], 0, -1) * steps - centre) / half_axes, axis=-1
            )
            < 1
        )
        labels[box][inside] = label
        image[box][inside] = random.uniform(25, 50) * math.exp(-centre[0] / max(ends[0], 1))
    ndimage.gaussian_filter(image, 0.8 / steps, output=image)
    return (
        np.array([random.poisson(plane + 4).astype(np.uint16) for plane in image]),
        labels,
        centres / steps,
    )


def nuclei() -> Iterator[Nuclei]:
    """Of the 2018 Data Science Bowl (Caicedo et al., Nature Methods 2019).

    Radii run from 0.8 of the 5th to 1.2 of the 95th percentile.
    """
    for path in sorted((data.folder() / "nuclei").glob("*_labels.png")):
        name = path.name.removesuffix("_labels.png")
        with Image.open(next(path.parent.glob(f"{name}.*"))) as file, Image.open(path) as masks:
            image, labels = np.asarray(file), np.asarray(masks)
        areas = np.bincount(labels.ravel())[1:]
        low, high = np.percentile(np.sqrt(areas[areas > 0] / math.pi), [5, 95])
        yield Nuclei(name, image, labels, (0.8 * low, 1.2 * high))


def microscopy(kind: str) -> Iterator[Nuclei]:
    """One of the sets in `MICROSCOPY`. Radii count pixels along x, and so does `spacing`."""
    for path in sorted((data.folder() / "microscopy").glob(f"{kind}_*_labels.tif")):
        name = path.name.removesuffix("_labels.tif")
        yield Nuclei(
            name,
            tifffile.imread(path.with_name(f"{name}.tif")),
            tifffile.imread(path),
            *MICROSCOPY[kind],
        )


def outline_score(found: Array, labels: Array, least: float) -> float:
    """F1, where two labels match if their intersection over union exceeds `least`."""
    both = sparse.coo_array(
        (np.ones(found.size), (found.ravel().astype(int), labels.ravel().astype(int)))
    ).toarray()
    ours, theirs = both.sum(1)[1:], both.sum(0)[1:]
    matches = (both[1:, 1:] > least * (np.add.outer(ours, theirs) - both[1:, 1:])).sum()
    count = np.count_nonzero(ours) + np.count_nonzero(theirs)
    return float(2 * matches / count) if count else 1.0


def f1_score(cells: Array, labels: Array) -> float:
    """A detection is a hit if its centre lies in a nucleus that no other has matched."""
    places = (np.rint(cells[name]).astype(int) for name in ("z", "row", "col")[-labels.ndim :])
    hits = np.count_nonzero(np.unique(labels[tuple(places)]))
    count = len(cells) + np.count_nonzero(np.unique(labels))
    return float(2 * hits / count) if count else 1.0
