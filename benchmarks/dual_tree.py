"""Time, memory and error of the dual-tree transform, beside dtcwt and PyWavelets."""

from functools import partial
from typing import Any

import numpy as np
import pywt

import splinewave as sw
from benchmarks.measure import at_least, at_most, best_times, milliseconds, print_table
from benchmarks.scenes import photograph
from benchmarks.wavelets import load_dtcwt, peak_over_coefficients

FILTERS = {"5/7, 10": ("near_sym_a", "qshift_a"), "13/19, 14": ("near_sym_b", "qshift_b")}


def run() -> None:
    for table in (_against_dtcwt, _against_pywavelets, _shapes):
        table()


def _against_dtcwt() -> None:
    rng, rows = np.random.default_rng(0), []
    for x, levels in [(photograph(1024), 4), (rng.random((128, 128, 128), np.float32), 3)]:
        for taps, (first_stage, filters) in FILTERS.items():
            peer = getattr(load_dtcwt(), f"Transform{x.ndim}d")(first_stage, filters)
            forward = partial(
                sw.dual_tree_transform, x, levels, filters=filters, first_stage=first_stage
            )
            pyramid, theirs = forward(), peer.forward(x, levels)
            errors = [f"{abs(y - x).max():.0e}" for y in (pyramid.inverse(), peer.inverse(theirs))]
            cases: list[tuple[str, Any, Any]] = [
                ("forward", forward, partial(peer.forward, x, levels)),
                ("inverse", pyramid.inverse, partial(peer.inverse, theirs)),
            ]
            for name, *calls in cases:
                times = best_times(*calls, rounds=20 if x.ndim == 2 else 3, seconds=2)
                speed = at_least(times[1] / times[0], 15, "x")
                memory = at_most(peak_over_coefficients(calls[0], pyramid), 2, "x")
                cells = *map(milliseconds, times), speed, memory
                rows.append([x.shape, taps, name, *cells, ", ".join(errors)])
    header = [
        "shape",
        "taps",
        "",
        "ours, ms",
        "dtcwt, ms",
        "speed-up",
        "peak memory",
        "round trips",
    ]
    print_table("Dual tree, float32, 4 levels in 2-D and 3 in 3-D", header, rows)


def _against_pywavelets() -> None:
    image, rows = photograph(1024), []
    forward = partial(sw.dual_tree_transform, image, 4)
    peer = partial(pywt.wavedec2, image, "db4", level=4)
    cases: list[tuple[str, Any, Any]] = [
        ("forward", forward, peer),
        ("inverse", forward().inverse, partial(pywt.waverec2, peer(), "db4")),
    ]
    for name, *calls in cases:
        times = best_times(*calls, rounds=20, seconds=2)
        rows.append([name, *map(milliseconds, times), at_least(times[1] / times[0], 2, "x")])
    header = ["", "ours, ms", "PyWavelets, ms", "speed-up"]
    print_table(
        "Default filters beside a real db4 transform, 1024² float32, 4 levels", header, rows
    )


def _shapes() -> None:
    cases: list[tuple[tuple[int, ...], str, dict[str, Any]]] = [
        ((1024, 1024), "f4", {}),
        ((1024, 1024), "f4", {"mode": "wrap"}),
        ((1024, 1024), "f8", {}),
        ((1024, 1024), "c8", {}),
        ((1021, 1031), "f4", {}),
        ((4096, 4096), "f4", {}),
        ((64, 64), "f4", {}),
        ((1024, 1024, 3), "u1", {"axes": (0, 1)}),
        ((1000, 4096), "f4", {"axes": -1}),
        ((2**22,), "f4", {}),
        ((127, 131, 137), "f4", {}),
    ]
    rows = []
    for shape, dtype, options in cases:
        x = (255 * np.random.default_rng(0).random(shape)).astype(dtype)
        forward = partial(sw.dual_tree_transform, x, 4, **options)
        pyramid = forward()
        costs = (f"{1e9 * time / x.size:.1f}" for time in best_times(forward, pyramid.inverse))
        peak = max(peak_over_coefficients(call, pyramid) for call in (forward, pyramid.inverse))
        rows.append([shape, x.dtype, options or "", *costs, f"{peak:.2g}x"])
    header = ["shape", "dtype", "options", "forward", "inverse", "peak memory"]
    print_table("Other shapes, default filters, 4 levels, ns per sample", header, rows)
