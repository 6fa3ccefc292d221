"""Time, memory and error of the Gabor-like transform, beside dtcwt and its own FFTs."""

from functools import partial
from typing import Any

import numpy as np

import splinewave as sw
from benchmarks.measure import at_least, at_most, best_times, milliseconds, print_table
from benchmarks.scenes import photograph
from benchmarks.wavelets import load_dtcwt, peak_over_coefficients, scipy_ffts

MODES = ("reflect", "wrap")


def run() -> None:
    for table in (_against_dtcwt, _shapes, _round_trips):
        table()


def _against_dtcwt() -> None:
    image, peer, rows = photograph(1024), load_dtcwt().Transform2d(), []
    theirs = peer.forward(image, 4)
    five_ffts = scipy_ffts(image, 5)
    for mode in MODES:
        forward = partial(sw.gabor_transform, image, 4, mode=mode)
        pyramid = forward()
        cases: list[tuple[str, Any, Any]] = [
            ("forward", forward, partial(peer.forward, image, 4)),
            ("inverse", pyramid.inverse, partial(peer.inverse, theirs)),
        ]
        for name, call, peer_call in cases:
            ours, ffts, dtcwt = best_times(call, five_ffts, peer_call, rounds=40, seconds=5)
            speed = at_least(dtcwt / ours, 3, "x"), at_most(ours / ffts, 1.5, "x")
            memory = at_most(peak_over_coefficients(call, pyramid), 3, "x")
            rows.append([mode, name, milliseconds(ours), milliseconds(dtcwt), *speed, memory])
    header = [
        "mode",
        "",
        "ours, ms",
        "dtcwt, ms",
        "speed-up",
        "over five FFTs",
        "peak memory",
    ]
    print_table("1024² float32, 4 levels", header, rows)
    results = sw.gabor_transform(image, 4).inverse(), peer.inverse(theirs)
    print(
        "\nRound trip: ours {:.1e}, dtcwt {:.1e}".format(*(abs(r - image).max() for r in results))
    )


def _shapes() -> None:
    rows = []
    cases: list[tuple[Any, Any, Any]] = [
        (None, (1024, 1024), [(1021, 1031), (976, 1072)]),
        (-1, (1000, 4096), [(1000, 4099)]),
        (None, (2**15,), [(36755,)]),
        (None, (128, 128, 128), [(127, 131, 137)]),
    ]
    for axes, round_shape, awkward_shapes in cases:
        arrays = [
            np.random.default_rng(0).random(s, np.float32) for s in [round_shape, *awkward_shapes]
        ]
        for mode in MODES:
            forwards = [partial(sw.gabor_transform, x, 4, axes=axes, mode=mode) for x in arrays]
            pyramids = [forward() for forward in forwards]
            times = best_times(*forwards, *(pyramid.inverse for pyramid in pyramids))
            costs = 1e9 * np.reshape(times, (2, -1)) / [x.size for x in arrays]
            for index, (x, pyramid) in enumerate(zip(arrays, pyramids, strict=True)):
                ratio = at_most(max(costs[:, index] / costs[:, 0]), 2, "x") if index else ""
                peak = max(
                    peak_over_coefficients(c, pyramid) for c in (forwards[index], pyramid.inverse)
                )
                timings = (f"{cost:.1f}" for cost in costs[:, index])
                rows.append([x.shape, mode, *timings, ratio, at_most(peak, 3, "x")])
    header = ["shape", "mode", "forward", "inverse", "over the round size", "peak memory"]
    print_table("Other shapes, float32, 4 levels, ns per sample", header, rows)


def _round_trips() -> None:
    rng, rows = np.random.default_rng(0), []
    groups: dict[str, Any] = {
        "1 to 40": [(n,) for n in range(1, 41)],
        "25 x 31": [(25, 31)],
        "36755": [(36755,)],
    }
    for name, shapes in (groups | {"24 x 25 x 26": [(24, 25, 26)]}).items():
        row = [name]
        for dtype, target in ((np.float64, 1e-12), (np.float32, 1e-5)):
            arrays = [rng.random(shape, dtype) for shape in shapes]
            errors = (
                abs(sw.gabor_transform(x, mode=m).inverse() - x).max()
                for x in arrays
                for m in MODES
            )
            row.append(at_most(max(errors), target))
        rows.append(row)
    print_table(
        "Round trip of noise in 0..1, degree 3, both modes", ["size", "float64", "float32"], rows
    )
