"""The thesis' three stereo matchers: Bad-1, time, and what the narrow band saves."""

import functools

import numpy as np

import splinewave as sw
from benchmarks.measure import at_least, at_most, best_times, milliseconds, print_table
from benchmarks.stereo import scenes as stereo_scenes
from benchmarks.stereo.scenes import Scene

METHODS = ("wta", "dp", "wavelet")


def measure(scene: Scene, max_disparity: int, max_jump: int | None = None) -> list[list[float]]:
    """Bad-1 and the time in seconds, for each of `METHODS`."""
    match = functools.partial(
        sw.stereo_match, scene.left, scene.right, max_disparity, channel_axis=-1
    )
    calls = [
        functools.partial(match, method=method, max_jump=None if method == "wta" else max_jump)
        for method in METHODS
    ]
    scores = [sw.bad_pixel_percentage(call().disparity, scene.truth) for call in calls]
    return [scores, best_times(*calls, seconds=0.3)]


def scenes() -> None:
    results = {}
    for name in stereo_scenes.SCENES:
        scene = stereo_scenes.scene(name)
        results[name] = measure(scene, scene.max_disparity)
    results["mean"] = np.mean(list(results.values()), 0).tolist()
    print_table(
        "Scanline stereo methods with their defaults, in colour",
        ["Scene", *(f"{what}, `{method}`" for what in ("Bad-1", "ms") for method in METHODS)],
        [
            [name, *(f"{score:.1f}" for score in scores), *map(milliseconds, times)]
            for name, (scores, times) in results.items()
        ],
    )


def narrow_band() -> None:
    colour = stereo_scenes.scene("cloth1")
    left, right = (view.mean(-1, keepdims=True).round().astype(np.uint8) for view in colour[:2])
    rows = []
    for name, scene, max_jump in (
        ("colour", colour, None),
        ("grey", Scene(left, right, colour.truth), None),
        ("colour, the thesis' `max_jump=18`", colour, 18),
    ):
        (_, whole, banded), (_, slow, fast) = measure(scene, 169, max_jump)
        times = [milliseconds(slow), milliseconds(fast), at_least(slow / fast, 3, "x")]
        rows.append([name, *times, f"{whole:.2f}", f"{banded:.2f}", at_most(banded - whole, 2)])
    print_table(
        "The narrow band against the whole range: cloth1, 170 disparities",
        ["Input", "ms, `dp`", "ms, `wavelet`", "Speed-up", "Bad-1, `dp`", "`wavelet`", "Loss"],
        rows,
    )


def run() -> None:
    if reason := stereo_scenes.why_absent():
        print(f"\nScanline stereo methods skipped: {reason}")
        return
    scenes()
    narrow_band()
