"""Time and error of `estimate_displacement` beside `optical_flow_ilk`, and of `estimate_edges`."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import ndimage, special
from skimage import color, data
from skimage.registration import optical_flow_ilk

import splinewave as sw
from benchmarks.measure import at_most, best_times, milliseconds, print_table
from benchmarks.scenes import photograph
from splinewave._typing import Array

PHOTOGRAPHS = (
    *("camera", "astronaut", "brick", "cell", "chelsea", "clock", "coffee", "coins"),
    *("grass", "gravel", "hubble_deep_field", "moon", "retina", "rocket"),
)
SIDE, BORDER = 256, 24
METHODS: tuple[Callable[..., Any], ...] = sw.estimate_displacement, optical_flow_ilk


def run() -> None:
    for table in (_speed, _fields, _edges):
        table()


def _moved(image: Array, field: Array, noise: float = 0.0) -> tuple[Array, Array]:
    """The centre of an image, after the same as seen along a field by quintic splines."""
    corner = (np.array(image.shape) - field.shape[1:]) // 2
    points = np.indices(field.shape[1:]) + corner[:, None, None]
    first = ndimage.map_coordinates(image, points + field, order=5, mode="reflect")
    pair = np.array([first, image[tuple(points)]])
    pair += noise * np.random.default_rng(0).standard_normal(pair.shape)
    return pair[0].astype(np.float32), pair[1].astype(np.float32)


def _error(result: Array, field: Array) -> float:
    """The root mean square length of the error, away from the borders."""
    return float(np.sqrt(((result - field) ** 2).sum(0)[BORDER:-BORDER, BORDER:-BORDER].mean()))


def _shift(length: float, angle: float, side: int = SIDE) -> Array:
    return np.multiply.outer([np.sin(angle), np.cos(angle)], np.full((side, side), length))


def _speed() -> None:
    rows = []
    for side in (256, 512, 1024):
        field = _shift(8, 0.6, side)
        pair = _moved(photograph(side), field)
        calls = [partial(method, *pair) for method in METHODS]
        calls += [partial(calls[0], iterations=1), partial(calls[0], return_confidence=True)]
        times = best_times(*calls, rounds=3)
        ours, theirs = (_error(call(), field) for call in calls[:2])
        cells = f"{times[1] / times[0]:.0f}x", at_most(ours, 0.1), f"{theirs:.3f}"
        rows.append([f"{side}²", *map(milliseconds, times), *cells])
    header = ["size", "ours, ms", "ilk, ms", "iterations=1, ms", "with confidence, ms", "speed-up"]
    title = "Displacement: the camera shifted by 8 px, float32"
    print_table(title, [*header, "our rms error, px", "ilk's"], rows)


def _fields() -> None:
    images = [getattr(data, name)() / 255 for name in PHOTOGRAPHS]
    images = [color.rgb2gray(image) if image.ndim == 3 else image for image in images]
    down, across = offsets = np.indices((SIDE, SIDE)) - (SIDE - 1) / 2

    def turned(angle: Any) -> Array:
        point = (across + 1j * down) * (np.exp(1j * angle) - 1)
        return np.array([point.imag, point.real])

    swirl = turned(0.2 * np.exp(-(down**2 + across**2) / 60**2))
    cases = [(f"shift of {n} px", _shift(n, n), 0.0) for n in (0.4, 3.7, 8)]
    cases += [
        ("shift of 20 px", _shift(20, 20), 0.0),
        ("rotation by 4°", turned(np.radians(4)), 0.0),
        ("zoom by 6%", 0.06 * offsets, 0.0),
        ("swirl of up to 11°", swirl, 0.0),
        ("waves, 2 px high and 80 px long", 2 * np.sin(offsets[::-1] * np.pi / 40), 0.0),
        ("shift of 8 px, noise 0.02", _shift(8, 8), 0.02),
        ("swirl, noise 0.02", swirl, 0.02),
    ]
    rows = []
    for index, (name, field, noise) in enumerate(cases):
        pairs = [_moved(image, field, noise) for image in images]
        ours, theirs = ([_error(method(*pair), field) for pair in pairs] for method in METHODS)
        worst = at_most(max(ours), 0.1) if index < 3 else f"{max(ours):.3f}"
        peer = (f"{value:.3f}" for value in (np.median(theirs), max(theirs)))
        rows.append([name, f"{np.median(ours):.3f}", worst, *peer])
    header = ["field", "ours, median", "ours, worst", "ilk, median", "ilk, worst"]
    print_table(f"Displacement: rms error in px on {len(images)} photographs in 0..1", header, rows)


def _covered(across: Array, angle: float) -> Array:
    """The share of each square pixel that lies beyond a line, from its signed distance."""
    wide, tall = (max(abs(part), 1e-3) for part in (np.cos(angle), np.sin(angle)))
    corners = [(i * j, across + (i * wide + j * tall) / 2) for i in (1, -1) for j in (1, -1)]
    return np.asarray(sum(s * np.maximum(u, 0) ** 2 for s, u in corners) / (2 * wide * tall))


def _edge_errors(level: int, width: float | None, **options: Any) -> tuple[float, float]:
    """The largest error of orientation in degrees, and the rms error of offset, at every degree."""
    cell, turns, moves = 2**level, [], []
    along = np.arange(11 * cell) - (11 * cell - 1) / 2
    offsets = np.random.default_rng(0).uniform(-cell / 2, cell / 2, 360)
    for angle, offset in zip(np.radians(np.arange(360)), offsets, strict=True):
        across = along[:, None] * np.sin(angle) + along * np.cos(angle) - offset
        image = _covered(across, angle) if width is None else special.ndtr(across / width)
        edges = sw.estimate_edges(image.astype(np.float32), level, **options)
        turns.append(np.angle(np.exp(1j * (edges.orientation[5, 5] - angle)), deg=True))
        moves.append(edges.offset[5, 5] - offset)
    return float(np.abs(turns).max()), float(np.sqrt(np.mean(np.square(moves))))


def _edges() -> None:
    image, rows = photograph(1024), []
    cases: list[tuple[int, float | None, dict[str, Any]]]
    cases = [(level, None, {}) for level in (1, 2, 3, 4)]
    cases += [(1, 0.5, {}), (3, 1, {}), (3, 2, {}), (3, 2, {"blur_sigma": 2})]
    for level, width, options in cases:
        turn, move = _edge_errors(level, width, **options)
        (time,) = best_times(partial(sw.estimate_edges, image, level, **options), seconds=0.5)
        edge = "anti-aliased" if width is None else f"Gaussian, sigma {width}"
        worst = at_most(turn, 2, "°") if width is None else f"{turn:.2f}°"
        rows.append([level, edge, options or "", worst, f"{move:.3f}", milliseconds(time)])
    header = ["level", "edge", "options", "worst angle", "rms offset, px", "1024² float32, ms"]
    print_table("Edges through a cell, at every degree", header, rows)
