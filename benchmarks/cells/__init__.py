"""Cell detection beside scikit-image's blob detectors: score, accuracy, speed and memory."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from skimage.feature import blob_dog, blob_log

import splinewave as sw
from benchmarks import data
from benchmarks.cells import microscopy
from benchmarks.cells.scenes import add_cell, disc_errors, disc_grid, f1_score, nuclei
from benchmarks.measure import at_least, at_most, best_times, milliseconds, print_table
from splinewave._typing import Array

Detector = Callable[[Array, float, float], Array]


def _blobs(find: Callable[..., Array], threshold: float, image: Array, *radii: float) -> Array:
    """A peer's blobs, with the fields of ours. A disc of radius R is a blob of sigma R / √2."""
    blobs = find(image, *(radius / math.sqrt(2) for radius in radii), threshold=threshold)
    return np.array(
        [(row, col, sigma * math.sqrt(2)) for row, col, sigma in blobs],
        [("row", float), ("col", float), ("radius", float)],
    )


OURS: dict[str, Detector] = {
    "detect_cells": sw.detect_cells,
    'outline="circle"': partial(sw.detect_cells, outline="circle"),
}
PEERS: dict[str, Detector] = {
    "blob_log": partial(_blobs, blob_log, 0.10),
    "blob_dog": partial(_blobs, blob_dog, 0.06),
}


def scaled_for_peers(image: Array) -> Array:
    """As the peers' thresholds need it."""
    low, high = np.percentile(image, [1, 99.8])
    return np.asarray((image - low) / (high - low))


def _scores() -> None:
    names, scores = [], []
    for name, image, labels, radii, _ in nuclei():
        found = [detect(image, *radii) for detect in OURS.values()]
        found += [detect(scaled_for_peers(image), *radii) for detect in PEERS.values()]
        names.append(name)
        scores.append([f1_score(cells, labels) for cells in found])
    rows = [[name, *(f"{s:.3f}" for s in row)] for name, row in zip(names, scores, strict=True)]
    ours, *others = np.mean(scores, axis=0)
    rows.append(["mean", at_least(ours, 0.93), *(f"{s:.3f}" for s in others)])
    print_table("Cells: F1 on nuclei of the 2018 Data Science Bowl", ["image", *OURS, *PEERS], rows)


def _accuracy() -> None:
    image, truth = disc_grid(np.geomspace(4, 30, 49), 110)
    pairs = np.zeros((12, 100, 100))
    for pair, radius, angle in zip(pairs, np.linspace(4, 20, 12), range(12), strict=True):
        for side in (-radius, radius):
            add_cell(pair, 50.2 + side * math.sin(angle), 49.7 + side * math.cos(angle), radius)
    rows = []
    for name, detect in (OURS | PEERS).items():
        cells = detect(image, 4, 30)
        centre, radius = disc_errors(cells, truth)
        errors = [f"{centre:.3g} px", f"{radius:.3g}%"]
        if name == "detect_cells":
            errors = [at_most(centre, 0.25, " px"), at_most(radius, 1, "%")]
        split = sum(len(detect(pair, 4, 30)) == 2 for pair in pairs)
        rows.append([name, f"{len(cells)} of {len(truth)}", *errors, f"{split} of {len(pairs)}"])
    header = ["method", "found", "worst centre", "worst radius", "touching pairs found as two"]
    print_table("Cells: discs of radius 4 to 30", header, rows)


def _speed(image: Array, title: str) -> None:
    scaled = scaled_for_peers(image)
    calls = [partial(detect, scaled, 4, 20) for detect in (OURS | PEERS).values()]
    cells = calls[0]()
    ours, circles, log, dog, edges = best_times(*calls, partial(sw.segment_cells, scaled, cells))
    rows = [
        ["detect_cells", milliseconds(ours), ""],
        ["with segment_cells", milliseconds(ours + edges), at_most(1 + edges / ours, 2)],
        ['outline="circle"', milliseconds(circles), f"{circles / ours:.2f}"],
        ["blob_log", milliseconds(log), at_least(log / ours, 50)],
        ["blob_dog", milliseconds(dog), at_least(dog / ours, 5)],
    ]
    print_table(f"Cells: {title}, radii 4 to 20", ["method", "ms", "time over ours"], rows)


def _scaling(small: Array) -> None:
    random = np.random.default_rng(0)
    block, discs = disc_grid(random.uniform(4, 10, 1600), 25.6)
    corners = [(1024 * i, 1024 * j, 0) for i, j in np.ndindex(8, 8)]
    truth = np.concatenate([discs + corner for corner in corners])
    large = np.tile(np.rint(100 + 1000 * block).astype(np.uint16), (8, 8))
    large += random.integers(0, 30, large.shape, np.uint16)
    images = {
        "512², as above": small,
        f"8192², {len(truth):,} discs of radius 4 to 10": large,
        "2048², noise": random.standard_normal((2048, 2048), np.float32),
        "2048², flat": np.full((2048, 2048), 7, np.float32),
    }
    calls = [partial(sw.detect_cells, image, 4, 20) for image in images.values()]
    times, rows = best_times(*calls, rounds=3), []
    for (name, image), call, time in zip(images.items(), calls, times, strict=True):
        cells, ratio = call(), time / image.size / (times[0] / small.size)
        row = [
            name,
            len(cells),
            milliseconds(time),
            f"{microscopy.peak_bytes(call) / 1e6:.1f}",
            f"{ratio:.2f}",
            "",
            "",
        ]
        if image is large:
            centre, radius = disc_errors(cells, truth)
            row[4:] = at_most(ratio, 1.5), at_most(centre, 0.25, " px"), at_most(radius, 1, "%")
        rows.append(row)
    header = ["image", "cells", "ms", "peak MB", "relative time per pixel"]
    print_table("Cells: size and content", [*header, "worst centre", "worst radius"], rows)


def run() -> None:
    _accuracy()
    if reason := data.why_absent("nuclei"):
        print(f"\nSkipping the real nuclei: {reason}")
        image, _ = disc_grid(np.linspace(4, 16, 121), 512 / 11)
        image, title = data.with_noise(image, 0.05), "512² simulated nuclei"
    else:
        _scores()
        image = next(sample.image for sample in nuclei() if sample.image.shape == (512, 512))
        title = "512² real nuclei"
    _speed(image, title)
    _scaling(image)
    microscopy.run()
