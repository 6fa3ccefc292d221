"""Zeiss CZI, through pylibCZIrw. Its directory of tiles says what was measured."""

import math
from collections import defaultdict
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from splinewave._typing import Array
from splinewave.io._czi_checks import check_directory
from splinewave.io._errors import Refusal, optional
from splinewave.io._image import Image
from splinewave.io._lazy import PlaneSource, default_chunks
from splinewave.io._metadata import microscope_scale
from splinewave.io._request import Request
from splinewave.io.units import MICROMETER, even_step, in_seconds, length_in

_TYPES = {"Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4"}
_TYPES |= {"Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4"}
_DIMENSIONS = "./Metadata/Information/Image/Dimensions/"


class _Tile(NamedTuple):
    place: dict[str, int]  # its index along each dimension
    box: tuple[int, int, int, int]  # top, left, bottom, right
    kind: str


class _Scene(PlaneSource):
    """The tiles of one scene, within the ranges of the whole file. These need not start at 0."""

    def __init__(self, path: Path, tiles: list[_Tile], scene: int | None) -> None:
        self.ranges = {}
        for name in "BVIHRTZC":
            indices = {tile.place[name] for tile in tiles if name in tile.place} or {0}
            self.ranges[name] = range(min(indices), max(indices) + 1)
        self._long = [name for name, steps in self.ranges.items() if len(steps) > 1]
        tiles = [tile for tile in tiles if tile.place.get("S") == scene]
        if len(kinds := {tile.kind for tile in tiles}) != 1 or not kinds <= _TYPES.keys():
            raise Refusal(
                f"its channels have the pixel types {sorted(kinds)}; export them as OME-TIFF"
            )
        self._scene, self._kind = scene, kinds.pop()
        boxes = np.array([tile.box for tile in tiles])
        self._corner = boxes[:, :2].min(0).tolist()
        boxes -= self._corner * 2
        self.boxes: dict[tuple[int, ...], list[Any]] = defaultdict(list)  # by plane
        for tile, box in zip(tiles, boxes.tolist(), strict=True):
            index = tuple(self.ranges[name].index(tile.place[name]) for name in self._long)
            self.boxes[index].append(box)
        colours = (3,) if self._kind.startswith("Bgr") else ()
        self.axes = "".join(self._long) + "YX" + "S" * len(colours)
        self.plane_ndim = 2 + len(colours)
        shape = *(len(self.ranges[name]) for name in self._long), *boxes[:, 2:].max(0), *colours
        super().__init__(path, shape, np.dtype(_TYPES[self._kind]))

    def opened(self) -> AbstractContextManager[Any]:
        return _open(self.path)

    def chunks(self, axes: str) -> tuple[int, ...]:
        return default_chunks(self.shape, axes)  # a mosaic is read by regions

    def plane(self, file: Any, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        rows, columns = box[:2]
        place = {name: self.ranges[name][at] for name, at in zip(self._long, index, strict=True)}
        top, left = self._corner[0] + rows.start, self._corner[1] + columns.start
        region = left, top, columns.stop - columns.start, rows.stop - rows.start
        values: Array = file.read(region, place, self._scene, pixel_type=self._kind)
        return values[..., ::-1][..., box[2]] if "S" in self.axes else values[..., 0]

    def is_complete(self) -> bool:
        split = self.ndim - self.plane_ndim
        layouts = {frozenset(map(tuple, boxes)) for boxes in self.boxes.values()}
        return len(self.boxes) == math.prod(self.shape[:split]) and all(
            _cover(np.array(list(boxes)), *self.shape[split : split + 2]) for boxes in layouts
        )


class _Gaps(PlaneSource):
    """Where a scene has no tile. The library paints such places black."""

    def __init__(self, scene: _Scene) -> None:
        super().__init__(scene.path, scene.shape, np.dtype(bool))
        self.plane_ndim, self._boxes = scene.plane_ndim, scene.boxes

    def plane(self, file: Any, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        gaps = np.ones([part.stop - part.start for part in box], bool)
        for tile in self._boxes.get(index, ()):
            top, left, bottom, right = np.subtract(tile, [box[0].start, box[1].start] * 2).clip(0)
            gaps[top:bottom, left:right] = False
        return gaps


def _cover(boxes: Array, rows: int, columns: int) -> bool:
    """Whether boxes leave no gap. One could start only in row 0 or just below a box."""
    top, left, bottom, right = boxes[np.argsort(boxes[:, 1])].T
    for row in {0, *bottom.tolist()} - {rows}:
        crossed = (top <= row) & (row < bottom)
        reached = np.maximum.accumulate(np.append(0, right[crossed]))
        if (np.append(left[crossed], columns) > reached).any():
            return False
    return True


def _open(path: Path) -> Any:
    return optional("pylibCZIrw.czi").open_czi(str(path))


def read(request: Request) -> Image:
    check_directory(request.path)
    tiles = []

    def note(_: int, block: Any) -> bool:
        area = block.logicalRect
        box = area.y, area.x, area.y + area.h, area.x + area.w
        tiles.append(_Tile(block.coordinate.to_dict(), box, block.pixelType.name))
        return True

    with _open(request.path) as file:
        file.enumerate_subblocks_subset(note, only_layer0=True)
        root = ElementTree.fromstring(file.raw_metadata)
    if not tiles:
        raise Refusal("it holds no image")
    scenes = sorted({tile.place.get("S") for tile in tiles}, key=lambda scene: scene or 0)
    scene = _Scene(request.path, tiles, scenes[request.choose([f"scene {n}" for n in scenes])])
    steps = {
        each.get("Id"): length_in(each.findtext("Value"), "m", MICROMETER)
        for each in root.iterfind(".//Scaling/Items/Distance")
    }
    names = [each.get("Name") for each in root.iterfind(_DIMENSIONS + "Channels/Channel")]
    channels = scene.ranges["C"]
    metadata = microscope_scale(scene.axes, [steps.get(name) for name in "ZYX"]) | {
        "channel_names": names[channels.start : channels.stop] if names[len(channels) :] else names,
        "frame_interval": _frame_interval(root) if "T" in scene.axes else None,
    }
    gaps = None if scene.is_complete() else _Gaps(scene)
    return request.image_of(scene, scene.axes, metadata, gaps)


def _frame_interval(root: ElementTree.Element) -> float | None:
    """ZEN writes either one step, or the time of each frame."""
    positions = _DIMENSIONS + "T/Positions/"
    step = in_seconds(root.findtext(positions + "Interval/Increment"), "s")
    return step or even_step(root.findtext(positions + "List/Offsets", "").split())
