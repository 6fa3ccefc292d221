"""The default stereo matcher beside OpenCV's, and what wavelets would add to it."""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np

import splinewave as sw
from benchmarks import data
from benchmarks.measure import (
    at_least,
    at_most,
    best_times,
    in_new_process,
    milliseconds,
    print_table,
)
from benchmarks.stereo import scenes as stereo_scenes
from benchmarks.stereo.scenes import PEER_MODES, SCENES, Scene
from splinewave._typing import Array
from splinewave.vision.stereo import pyramid

_LARGE_PAIR = """
import resource, time, numpy as np, cv2, splinewave as sw
from benchmarks.stereo.scenes import scene
left, right = (cv2.resize(view, (6000, 4000)) for view in scene("motorcycle")[:2])
sw.stereo_match(left[:99, :999], right[:99, :999], 319, channel_axis=-1)
start = time.perf_counter()
sw.stereo_match(left, right, 319, channel_axis=-1)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)
"""


def run() -> None:
    if reason := stereo_scenes.why_absent():
        print(f"\nSkipping stereo: {reason}")
        return
    scenes = [stereo_scenes.scene(name) for name in SCENES]
    for table in (_scores, _times, _doubling, _wavelets):
        table(scenes)
    if not data.why_absent("motion"):
        _other_sets(scenes)
    seconds, gigabytes = in_new_process(_LARGE_PAIR)
    row = [f"{seconds:.2f}", at_most(gigabytes, 2)]
    print_table("6000 x 4000, 320 disparities", ["seconds", "peak of the process, GB"], [row])


def _ours(scene: Scene, right: Any = None) -> Any:
    right = scene.right if right is None else right
    return sw.stereo_match(scene.left, right, scene.max_disparity, channel_axis=-1)


def _bad(scenes: list[Scene], results: Any, threshold: float = 1) -> Array:
    pairs = zip(results, scenes, strict=True)
    return np.array([sw.bad_pixel_percentage(d, scene.truth, threshold) for d, scene in pairs])


def _scores(scenes: list[Scene]) -> None:
    results = [_ours(scene) for scene in scenes]
    ours = _bad(scenes, [result.disparity for result in results])
    dimmed = [_ours(s, (0.7 * s.right + 40).round().astype(np.uint8)).disparity for s in scenes]
    scores = {"ours": ours, "ours, one view times 0.7 plus 40": _bad(scenes, dimmed)}
    for mode in PEER_MODES:
        found = [stereo_scenes.opencv(s.left, s.right, s.max_disparity, mode) for s in scenes]
        scores[mode] = _bad(scenes, found)
    excess = max((ours - scores[mode]).max() for mode in PEER_MODES)
    loss = _bad(scenes, dimmed).mean() - ours.mean()
    rows = [[name, *(f"{v:.1f}" for v in row), f"{row.mean():.2f}"] for name, row in scores.items()]
    print_table("Stereo, Bad-1 in percent", ["", *SCENES, "mean"], rows)
    print(f"\nMean {at_most(ours.mean(), 6)}; worst excess over OpenCV {at_most(excess, 1)}")
    print(f"Loss from the gain and offset {at_most(loss, 1)}")


def _other_sets(middlebury: list[Scene]) -> None:
    rows = []
    for name, target in {"mb14": 11, "eth3d": 6.5, "kitti": 5.5, "Middlebury": 6}.items():
        scenes, scores = stereo_scenes.scenes_of(name) or middlebury, []
        outdoors = name in ("eth3d", "kitti")
        for scene in scenes:
            found, search = _ours(scene), (*scene[:2], scene.max_disparity)
            bad, valid = scene.bad(found.disparity), found.valid[np.isfinite(scene.truth)]
            peers = (
                scene.bad(stereo_scenes.opencv(*search, mode, outdoors)).mean()
                for mode in PEER_MODES
            )
            peer = partial(stereo_scenes.opencv_raw, *search, outdoors=outdoors)
            ours, theirs = best_times(partial(_ours, scene), peer, rounds=3, seconds=0.1)
            scores.append(
                [bad.mean(), *peers, 1 - valid[bad].mean(), valid[~bad].mean(), theirs / ours / 100]
            )
        bad, fast, full, flagged, kept, speed = 100 * np.mean(scores, 0)
        rows.append(
            [
                name,
                at_most(bad, target),
                f"{fast:.1f}",
                f"{full:.1f}",
                at_least(flagged, 70),
                at_least(kept, 80),
                at_least(speed, 2, "x"),
            ]
        )
    header = ["", "ours", "3WAY", "HH", "bad pixels flagged", "good ones kept", "speed over 3WAY"]
    print_table("Four sets of pairs, in percent", header, rows)


def _times(scenes: list[Scene]) -> None:
    import cv2  # the tests use this package without it

    rows = []
    for zoom in (1, 2):
        left, right = (cv2.resize(view, None, fx=zoom, fy=zoom) for view in scenes[-1][:2])
        most = 64 * zoom - 1
        calls = [
            partial(sw.stereo_match, left, right, n, channel_axis=-1) for n in (most, 2 * most + 1)
        ]
        peers = [partial(stereo_scenes.opencv_raw, left, right, most, mode) for mode in PEER_MODES]
        ours, doubled, fast, full = best_times(*calls, *peers, rounds=10)
        ratios = at_least(fast / ours, 2, "x"), at_least(full / ours, 4, "x")
        times = map(milliseconds, (ours, fast, full))
        rows.append([left.shape[:2], most + 1, *times, *ratios, at_most(doubled / ours, 1.25, "x")])
    times_ms = ["ours, ms", "3WAY, ms", "HH, ms"]
    header = ["size", "disparities", *times_ms, "over 3WAY", "over HH", "twice the range"]
    print_table("Stereo times, motorcycle", header, rows)


def _doubling(scenes: list[Scene]) -> None:
    """Each scene from the least power of two that covers it, and two from ranges that do not."""
    cases = [
        (name, 1 << s.max_disparity.bit_length()) for name, s in zip(SCENES, scenes, strict=True)
    ]
    rows = []
    for name, least in [*cases, ("motorcycle", 16), ("cloth1", 16)]:
        left, right = scenes[SCENES.index(name)][:2]
        calls = [
            partial(sw.stereo_match, left, right, (least << n) - 1, channel_axis=-1)
            for n in range(3)
        ]
        times = best_times(*calls, rounds=10, seconds=0.5)
        ratios = (at_most(after / before, 1.25, "x") for before, after in itertools.pairwise(times))
        rows.append([name, least, milliseconds(times[0]), *ratios])
    print_table(
        "Doubling the range", ["scene", "disparities", "ms", "doubled", "doubled again"], rows
    )


def _variant(scene: Scene, *, amplitudes: bool, phase: bool) -> Array:
    """The default, with its coarse levels matching intensity or the rows' Gabor-like amplitudes."""
    (height, width), most = scene.truth.shape, scene.max_disparity
    levels = pyramid.pyramid_of(scene.left, scene.right, pyramid.level_count(most + 1))
    rows = sw.gabor_transform(np.mean(scene[:2], -1), len(levels), axes=-1)
    for index, moduli in enumerate(rows.amplitudes[:-1] if amplitudes else [], 1):
        views = np.add.reduceat(moduli, range(0, height, 2**index), 1)
        views = views[..., : math.ceil(width / 2**index), None]
        levels[index][:, :, 0] = pyramid.pyramid_of(views[0], views[1], 1)[0][:, :, 0]
    known = np.empty((0, 0, 0), bool)
    matched = pyramid.match_views(levels, known, width, 0, most, 1)
    disparity, valid, *_ = pyramid.completed(*matched, known, levels[0][0], width, 0, most, 1)
    return pyramid.corrected(levels[0], disparity, valid, 0, most) if phase else disparity


def _wavelets(scenes: list[Scene]) -> None:
    valid, variants = _ours(scenes[-1]).valid, {}
    for name, amplitudes, phase in [
        ("intensity pyramid, parabola and phase (the default)", False, True),
        ("amplitude pyramid, parabola and phase", True, True),
        ("intensity pyramid, parabola alone", False, False),
    ]:
        variants[name] = [_variant(scene, amplitudes=amplitudes, phase=phase) for scene in scenes]
    rows = []
    for name, found in variants.items():
        # Only the motorcycle's truth is finer than a quarter of a pixel everywhere.
        errors = abs(found[-1] - scenes[-1].truth)[valid]
        means = (f"{_bad(scenes, found, threshold).mean():.2f}" for threshold in (1, 0.5))
        rows.append([name, *means, f"{np.nanmedian(errors):.3f}"])
    header = ["variant", "mean Bad-1", "mean Bad-0.5", "median error on motorcycle, px"]
    print_table("What wavelets would add", header, rows)
