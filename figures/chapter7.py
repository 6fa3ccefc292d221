"""Chapter 7 of the thesis: stereo matching. Each item's docstring is its caption."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import splinewave as sw
from benchmarks.stereo import scenes as stereo_scenes
from benchmarks.stereo.scenes import Scene
from figures.drawing import BLUE, ORANGE, Result, panels
from figures.photographs import portrait
from splinewave._typing import Array

METHODS = {
    "wta": "winner takes all",
    "dp": "dynamic programming",
    "wavelet": "narrow band on wavelets",
    "pyramid": "the default",
}
SHIFT = 10


def scanlines() -> Result:
    """A row of an image, and the same row moved by 10 pixels."""
    row, moved, notes = _rows()
    figure, axes = panels(1, 1, (9, 3.6))
    axes.plot(row, color=BLUE, label="f(x)")
    axes.plot(moved, color=ORANGE, linestyle="--", label=f"f(x - {SHIFT})")
    axes.set(xlabel="column", ylabel="brightness", xlim=(0, len(row) - 1))
    axes.legend()
    return Result(figure, notes)


def response_to_translation() -> Result:
    """The coefficients of the two rows of figure 7.4, aligned by the whole part of the shift.

    At level 1 the shift is 5 coefficients, and both kinds match. At level 2 it is 2.5: the real
    coefficients change, while the Gabor-like amplitudes keep their shape.
    """
    row, moved, notes = _rows()
    pyramids = [sw.gabor_transform(x, 2, mode="wrap") for x in (row, moved)]
    figure, table = panels(2, 2, (10, 5.2))
    for level, pair in enumerate(table, 1):
        still, shifted = (pyramid.highpasses[level - 1] for pyramid in pyramids)
        shifted = np.roll(shifted, -(SHIFT >> level))
        kinds: dict[str, Any] = {"real wavelet": np.real, "Gabor-like amplitude": np.abs}
        for axes, (name, part) in zip(pair, kinds.items(), strict=True):
            change = np.linalg.norm(part(shifted) - part(still)) / np.linalg.norm(part(still))
            axes.plot(part(still), color=BLUE, linewidth=1, label="f(x)")
            axes.plot(part(shifted), color=ORANGE, linestyle="--", linewidth=1, label="moved")
            notes.append(f"level {level}, {name}: changes by {change:.0%}")
            axes.set(title=notes[-1], xlim=(0, len(still) - 1))
    table[0, 1].legend()
    for axes in table[1]:
        axes.set(xlabel="coefficient")
    return Result(figure, notes)


def amplitude_pyramid() -> Result:
    """An image, and the amplitudes of three levels of its rows' Gabor-like transforms."""
    grey, notes = _grey_view()
    levels = sw.gabor_transform(grey, 3, axes=-1).amplitudes
    figure, row = panels(1, 4, (10, 5.2), width_ratios=[8, 4, 2, 1])
    _show(row[0], grey, "image", cmap="gray")
    for level, (axes, values) in enumerate(zip(row[1:], levels, strict=True), 1):
        inside = values[:, : grey.shape[1] >> level]
        _show(axes, inside, f"level {level}", cmap="magma", vmin=0, vmax=np.percentile(inside, 99))
    return Result(figure, notes)


def pair_of(name: str) -> Callable[[], Result]:
    def draw() -> Result:
        scene, notes = _scene(name)
        figure, row = panels(1, 3, (10, 3))
        _show(row[0], scene.left, f"{_title(name)}, left")
        _show(row[1], scene.right, "right")
        figure.colorbar(_show(row[2], scene.truth, "true disparity"), label="pixels", shrink=0.8)
        return Result(figure, notes)

    draw.__doc__ = "A rectified pair and its true disparity, which is white where unknown."
    return draw


def matches_of(name: str) -> Callable[[], Result]:
    def draw() -> Result:
        scene, notes = _scene(name)
        left, right, truth, _ = scene
        figure, table = panels(2, 3, (10, 6))
        limits = {"vmin": np.nanmin(truth), "vmax": np.nanmax(truth)}
        _show(table[0, 0], left, f"{_title(name)}, left")
        _show(table[1, 0], truth, "true disparity", **limits)
        for axes, (method, title) in zip(table[:, 1:].flat, METHODS.items(), strict=True):
            found = sw.stereo_match(
                left, right, scene.max_disparity, method=method, channel_axis=-1
            )
            score = f"Bad-1 {sw.bad_pixel_percentage(found.disparity, truth):.1f}%"
            _show(axes, found.disparity, f'"{method}": {title}\n{score}', **limits)
            notes.append(f"{method}: {score}")
        return Result(figure, notes)

    draw.__doc__ = """The disparity by the thesis' three methods and by the default.

    All use their default options, and keep the borders that the thesis crops.
    """
    return draw


def _show(axes: Axes, image: Array, title: str, **options: Any) -> Any:
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, fontsize=10)
    return axes.imshow(image, interpolation="nearest", **options)


def _title(name: str) -> str:
    return "synthetic" if stereo_scenes.why_absent() else name


def _grey_view() -> tuple[Array, list[str]]:
    """Teddy's left view, or else a photograph, which shows more than a random texture would."""
    if reason := stereo_scenes.why_absent():
        return portrait()[30:450], [f"Matplotlib's portrait stands in for teddy: {reason}"]
    return stereo_scenes.scene("teddy").left.mean(-1), ["Middlebury's teddy"]


def _rows() -> tuple[Array, Array, list[str]]:
    grey, notes = _grey_view()
    row = grey[len(grey) // 3, -256:]
    return row, np.roll(row, SHIFT), notes


def _scene(name: str) -> tuple[Scene, list[str]]:
    """A Middlebury scene, or else a stand-in, and a note that says which."""
    if reason := stereo_scenes.why_absent():
        return _synthetic(sum(name.encode())), [f"A synthetic pair stands in for {name}: {reason}"]
    return stereo_scenes.scene(name), [f"Middlebury's {name}"]


def _synthetic(seed: int) -> Scene:
    """Three textured discs before a sloping wall."""
    rng, (y, x) = np.random.default_rng(seed), np.mgrid[:240, :320]
    left, right, truth = np.zeros((*y.shape, 3)), np.zeros((*y.shape, 3)), np.zeros(y.shape)
    discs = zip(rng.integers(50, 190, 3), (90, 170, 250), rng.integers(35, 55, 3), strict=True)
    surfaces = [(6 + y // 24, (0, 0, 1000)), *zip((19, 29, 24), discs, strict=True)]
    for d, (row, column, radius) in sorted(surfaces, key=lambda surface: np.max(surface[0])):
        paint = np.zeros((240, 360, 3))
        for side in (1, 2, 4, 8):
            paint += rng.random((240 // side, 360 // side, 1)).repeat(side, 0).repeat(side, 1)
        paint *= rng.uniform(25, 60, 3)
        for view, at in ((right, x + d), (left, x)):
            inside = np.hypot(y - row, at - column) < radius
            view[inside] = paint[y, at][inside]
        truth = np.where(inside, d, truth)
    noisy = (np.clip(view + rng.normal(0, 4, view.shape), 0, 255) for view in (left, right))
    left, right = (view.astype(np.uint8) for view in noisy)
    return Scene(left, right, truth)


ITEMS: dict[str, Callable[[], Result]] = {
    "7.1": pair_of("teddy"),
    "7.4": scanlines,
    "7.5": response_to_translation,
    "7.6": amplitude_pyramid,
    "7.8": matches_of("teddy"),
    "7.9": pair_of("cloth1"),
    "7.10": matches_of("cloth1"),
    "7.11": pair_of("cloth2"),
    "7.12": matches_of("cloth2"),
}
