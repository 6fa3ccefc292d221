"""Cells and their outlines in labelled microscopy, and the cost of volumes."""

import math
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from skimage.feature import blob_log

import splinewave as sw
from benchmarks import data
from benchmarks.cells.scenes import Nuclei, embryo, f1_score, microscopy, outline_score
from benchmarks.measure import at_least, at_most, best_times, milliseconds, print_table
from splinewave._typing import Array

# Found, and outlines at an intersection over union of 0.5 and of 0.75.
_TARGETS = {"u2os": (0.94, 0.92, 0.87), "mouse": (0.90, 0.72), "ovule": (0.88, 0.65)}
# The files that had no part in choosing the constants.
HELD_OUT = {"u2os": slice(1, None, 2), "mouse": slice(2, None, 2)}


def peak_bytes(call: Callable[[], object]) -> int:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def _space(sample: Nuclei) -> dict[str, Any]:
    return {"axes": range(sample.image.ndim), "spacing": sample.spacing}


def _score(sample: Nuclei) -> list[float]:
    cells = sw.detect_cells(sample.image, *sample.radii, **_space(sample))
    labels = sw.segment_cells(sample.image, cells, **_space(sample))
    return [
        f1_score(cells, sample.labels),
        *(outline_score(labels, sample.labels, t) for t in (0.5, 0.75)),
    ]


def _scores() -> None:
    rows = []
    for kind, targets in _TARGETS.items():
        scores = np.array([_score(sample) for sample in microscopy(kind)])
        means = scores.mean(0)
        marked = [*map(at_least, means, targets), *(f"{s:.3f}" for s in means[len(targets) :])]
        rows.append([kind, len(scores), *marked])
        if kind in HELD_OUT:
            apart = scores[HELD_OUT[kind]]
            rows.append([f"{kind}, held out", len(apart), *(f"{s:.3f}" for s in apart.mean(0))])
    print_table(
        "Cells: F1 on labelled microscopy", ["set", "files", "found", "IoU 0.5", "IoU 0.75"], rows
    )


def _blobs(sample: Nuclei, threshold: float) -> Array:
    """A ball of radius R is a blob of sigma R / √3."""
    low, high = np.percentile(sample.image[::2, ::2, ::2], [1, 99.8])
    sigmas = (radius / math.sqrt(3) / np.array(sample.spacing) for radius in sample.radii)
    scaled = ((sample.image - low) / (high - low)).astype(np.float32)
    blobs = blob_log(scaled, *sigmas, threshold=threshold)
    return np.array(
        [tuple(blob[:3]) for blob in blobs], [(name, float) for name in ("z", "row", "col")]
    )


def _speed(samples: list[Nuclei]) -> None:
    rows = []
    for sample in samples:
        score, threshold = max(
            (f1_score(_blobs(sample, t), sample.labels), t) for t in (0.02, 0.04, 0.08, 0.16)
        )
        detect = partial(sw.detect_cells, sample.image, *sample.radii, **_space(sample))
        segment = partial(sw.segment_cells, sample.image, cells := detect(), **_space(sample))
        ours, edges, peer = best_times(
            detect, segment, partial(_blobs, sample, threshold), rounds=3
        )
        times = map(milliseconds, (ours, edges, peer))
        rows.append(
            [
                sample.name,
                *times,
                at_least(peer / ours, 30),
                f"{f1_score(cells, sample.labels):.2f}",
                f"{score:.2f}",
            ]
        )
    header = [
        "volume",
        "detect_cells, ms",
        "segment_cells, ms",
        "blob_log, ms",
        "ratio",
        "our F1",
        "its F1",
    ]
    print_table("Cells: volumes beside blob_log at its best threshold", header, rows)


def _scaling(block: Nuclei) -> None:
    rows, first = [], 0.0
    for copies in (1, 2, 4):
        volume = np.tile(block.image, (copies,) * 3)
        detect = partial(sw.detect_cells, volume, *block.radii, **_space(block))
        memory, (time,) = peak_bytes(detect) / (4 * volume.size), best_times(detect, rounds=1)
        first = first or time / volume.size
        shape = " by ".join(map(str, volume.shape))
        rows.append(
            [
                shape,
                milliseconds(time),
                at_most(time / volume.size / first, 1.5),
                at_most(memory, 3),
            ]
        )
    header = ["volume", "ms", "relative time per voxel", "peak memory in float32 volumes"]
    print_table("Cells: volumes of growing size, radii 4 to 12", header, rows)


def run() -> None:
    image, labels, _ = embryo((64, 256, 256), 2, 8, 400)
    block = Nuclei("simulated", image, labels, (4, 12), (2, 1, 1))
    if reason := data.why_absent("microscopy"):
        print(f"\nSkipping the labelled microscopy: {reason}")
        _speed([block])
    else:
        _scores()
        _speed([next(microscopy(kind)) for kind in ("mouse", "ovule")])
    _scaling(block)
