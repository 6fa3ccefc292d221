"""The formats of microscopes, which are only read: Zeiss CZI, Leica LIF and Nikon ND2."""

from __future__ import annotations

import math
import struct
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple
from xml.etree import ElementTree

import numpy as np

from splinewave._typing import Array
from splinewave.io._errors import Refusal, check_holds, optional, without_warnings
from splinewave.io._image import Image, letters
from splinewave.io._metadata import microscope_scale
from splinewave.io._sources import PlaneSource, Request, Source, default_chunks
from splinewave.io.units import MICROMETER, even_step, in_seconds, length_in

if TYPE_CHECKING:
    from nd2 import ND2File
    from nd2.structures import ExpLoop
    from pylibCZIrw.czi import CziReader

# Zeiss CZI

_CZI_TYPES = {"Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4"}
_CZI_TYPES |= {"Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4"}
_DIMENSIONS_PATH = "./Metadata/Information/Image/Dimensions/"


class _CziTile(NamedTuple):
    place: dict[str, int]  # its index along each dimension
    box: tuple[int, int, int, int]  # top, left, bottom, right
    kind: str


class _CziScene(PlaneSource):
    """The tiles of one scene, within the ranges of the whole file. These need not start at 0."""

    def __init__(self, path: Path, tiles: list[_CziTile], scene: int | None) -> None:
        self.ranges = {}
        for name in "BVIHRTZC":
            indices = {tile.place[name] for tile in tiles if name in tile.place} or {0}
            self.ranges[name] = range(min(indices), max(indices) + 1)
        self._long = [name for name, steps in self.ranges.items() if len(steps) > 1]
        tiles = [tile for tile in tiles if tile.place.get("S") == scene]
        if len(kinds := {tile.kind for tile in tiles}) != 1 or not kinds <= _CZI_TYPES.keys():
            raise Refusal(
                f"its channels have the pixel types {sorted(kinds)}; export them as OME-TIFF"
            )
        self._scene, self._kind = scene, kinds.pop()
        boxes = np.array([tile.box for tile in tiles])
        self._corner = boxes[:, :2].min(0).tolist()
        boxes -= self._corner * 2
        self.boxes: dict[tuple[int, ...], list[list[int]]] = defaultdict(list)  # by plane
        for tile, box in zip(tiles, boxes.tolist(), strict=True):
            index = tuple(self.ranges[name].index(tile.place[name]) for name in self._long)
            self.boxes[index].append(box)
        colours = (3,) if self._kind.startswith("Bgr") else ()
        self.axes = "".join(self._long) + "YX" + "S" * len(colours)
        self.plane_ndim = 2 + len(colours)
        shape = *(len(self.ranges[name]) for name in self._long), *boxes[:, 2:].max(0), *colours
        super().__init__(path, shape, np.dtype(_CZI_TYPES[self._kind]))

    def opened(self) -> AbstractContextManager[CziReader]:
        return _open_czi(self.path)

    def chunks(self, axes: str) -> tuple[int, ...]:
        return default_chunks(self.shape, axes)  # a mosaic is read by regions

    def plane(self, file: CziReader, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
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


class _CziGaps(PlaneSource):
    """Where a scene has no tile. The library paints such places black."""

    def __init__(self, scene: _CziScene) -> None:
        super().__init__(scene.path, scene.shape, np.dtype(bool))
        self.plane_ndim, self._boxes = scene.plane_ndim, scene.boxes

    def plane(self, file: None, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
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


def _open_czi(path: Path) -> AbstractContextManager[CziReader]:
    return optional("pylibCZIrw.czi").open_czi(str(path))


def read_czi(request: Request) -> Image:
    """Through pylibCZIrw. The directory of tiles says what was measured."""
    _check_directory(request.path)
    tiles = []

    def note(_: int, block: Any) -> bool:
        area = block.logicalRect
        box = area.y, area.x, area.y + area.h, area.x + area.w
        tiles.append(_CziTile(block.coordinate.to_dict(), box, block.pixelType.name))
        return True

    with _open_czi(request.path) as file:
        file.enumerate_subblocks_subset(note, only_layer0=True)
        root = ElementTree.fromstring(file.raw_metadata)
    if not tiles:
        raise Refusal("it holds no image")
    scenes = sorted({tile.place.get("S") for tile in tiles}, key=lambda scene: scene or 0)
    scene = _CziScene(request.path, tiles, scenes[request.choose([f"scene {n}" for n in scenes])])
    steps = {
        each.get("Id"): length_in(each.findtext("Value"), "m", MICROMETER)
        for each in root.iterfind(".//Scaling/Items/Distance")
    }
    names = [each.get("Name") for each in root.iterfind(_DIMENSIONS_PATH + "Channels/Channel")]
    channels = scene.ranges["C"]
    metadata = microscope_scale(scene.axes, [steps.get(name) for name in "ZYX"]) | {
        "channel_names": names[channels.start : channels.stop] if names[len(channels) :] else names,
        "frame_interval": _czi_frame_interval(root) if "T" in scene.axes else None,
    }
    gaps = None if scene.is_complete() else _CziGaps(scene)
    return request.image_of(scene, scene.axes, metadata, gaps)


def _czi_frame_interval(root: ElementTree.Element) -> float | None:
    """ZEN writes either one step, or the time of each frame."""
    positions = _DIMENSIONS_PATH + "T/Positions/"
    step = in_seconds(root.findtext(positions + "Interval/Increment"), "s")
    return step or even_step(root.findtext(positions + "List/Offsets", "").split())


_DIRECTORY_POINTER = 84
_SEGMENT_HEADER = 32
_DIRECTORY_HEADER = 128
_TILE_HEADER = 16  # before a tile's own copy of its entry
_ENTRY = struct.Struct("<2s4xq14xi")  # its schema, its tile's position, and a count of dimensions
_DIMENSION = struct.Struct("<c3xii8x")  # name, start and size
_MOST_DIMENSIONS = 40


def _check_directory(path: Path) -> None:
    """Refuse a damaged CZI file, since libCZI crashes on a false count of dimensions.

    Each tile repeats its entry, so a damaged place or size shows as a difference.
    """
    with path.open("rb") as file:
        file.seek(_DIRECTORY_POINTER)
        file.seek(struct.unpack("<q", file.read(8))[0])
        start = file.read(_SEGMENT_HEADER + _DIRECTORY_HEADER)
        if not start.startswith(b"ZISRAWDIRECTORY"):
            raise Refusal("it is truncated or corrupt: its directory of tiles is missing")
        count = struct.unpack_from("<i", start, _SEGMENT_HEADER)[0]
        entries = [_directory_entry(file) for _ in range(count)]
        for number, (position, listed) in enumerate(entries):
            file.seek(position + _SEGMENT_HEADER + _TILE_HEADER)
            own = _directory_entry(file)[1]
            if any(own[name] != listed[name] for name in own.keys() & listed.keys() - {b"M"}):
                raise Refusal(f"it is corrupt: tile {number} is not where its directory puts it")


def _directory_entry(file: BinaryIO) -> tuple[int, dict[bytes, tuple[int, int]]]:
    schema, position, count = _ENTRY.unpack(file.read(_ENTRY.size))
    if schema != b"DV" or not 0 <= count <= _MOST_DIMENSIONS:
        raise Refusal("it is corrupt: the entry of one of its tiles is malformed")
    dimensions = _DIMENSION.iter_unpack(file.read(count * _DIMENSION.size))
    # Only along X and Y does the size mean anything.
    return position, {name: (at, size * (name in b"XY")) for name, at, size in dimensions}


# Leica LIF


class _LifImage(PlaneSource):
    def __init__(self, path: Path, image: Any, number: int) -> None:
        super().__init__(path, image.shape, image.dtype)
        self._number, self._names = number, image.dims
        ends = [end for end in (("Y", "X"), ("Y", "X", "S")) if image.dims[-len(end) :] == end]
        self.plane_ndim = len(ends[0]) if ends else self.ndim

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with optional("liffile").LifFile(self.path) as file:
            yield file.images[self._number]

    def plane(self, file: Any, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        values = (
            file.frame(**dict(zip(self._names, index, strict=False))) if index else file.asarray()
        )
        return np.asarray(values[box])


def read_lif(request: Request) -> Image:
    with optional("liffile").LifFile(request.path) as file:
        found = [n for n, each in enumerate(file.images) if each.ndim > 1 and not each.is_flim]
        if not found:
            raise Refusal("it holds no image")
        number = found[
            request.choose([f"{file.images[n].name} {file.images[n].shape}" for n in found])
        ]
        image = file.images[number]
        check_holds(image.memory_block.offset + image.nbytes, request.path.stat().st_size)
        axes = letters(image.dims)
        steps = {}
        for name, places in image.coords.items():
            with suppress(IndexError, TypeError):
                steps[name] = abs(float(places[1] - places[0]))
        channels = image.xml_element.iterfind(
            "./Data/Image/ImageDescription/Channels/ChannelDescription"
        )
        metadata = microscope_scale(
            axes, [length_in(steps.get(name), "m", MICROMETER) for name in "ZYX"]
        ) | {
            "channel_names": [
                each.findtext("./ChannelProperty[Key='DyeName']/Value") or each.get("LUTName")
                for each in channels
            ],
            "frame_interval": steps.get("T"),
        }
        source = _LifImage(request.path, image, number)
    return request.image_of(source, axes, metadata)


# Nikon ND2


class _Nd2Frames(PlaneSource):
    """The loops of an experiment, of which `count` frames were taken before it was stopped."""

    def __init__(self, path: Path, file: ND2File, axes: str) -> None:
        self.plane_ndim = sum(name in "CYXS" for name in axes)
        self._is_bgr = file.is_rgb
        self.count = file.attributes.sequenceCount
        shape = list(file.shape)
        loops = len(shape) - self.plane_ndim
        for axis in range(loops):  # leave out the rounds that never began
            shape[axis] = min(
                shape[axis], math.ceil(self.count / math.prod(shape[axis + 1 : loops]))
            )
        self.loops = tuple(shape[:loops])
        super().__init__(path, shape, file.dtype)

    @contextmanager
    def opened(self) -> Iterator[ND2File]:
        with open(self.path, "rb") as file, _open_nd2(file) as parsed:
            yield parsed

    def plane(self, file: ND2File, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        number = int(np.ravel_multi_index(index, self.loops)) if index else 0
        if number >= self.count:
            return np.zeros((), self.dtype)
        frame = file.read_frame(number).reshape(self.shape[len(index) :])
        if self._is_bgr:  # as the maker's own library, limnd2, turns them for TIFF
            frame = frame[..., [2, 1, 0, *range(3, frame.shape[-1])]]
        return np.array(frame[box])  # a copy, since the frame is a view of the open file


class _Nd2Gaps(Source):
    """The frames that the last round lacks."""

    def __init__(self, frames: _Nd2Frames) -> None:
        super().__init__(frames.path, frames.shape, np.dtype(bool))
        numbers = np.arange(math.prod(frames.loops))
        self._untaken = (numbers >= frames.count).reshape(frames.loops + (1,) * frames.plane_ndim)

    def read(self, box: tuple[slice, ...]) -> Array:
        return np.broadcast_to(self._untaken, self.shape)[box]


def _open_nd2(file: BinaryIO) -> ND2File:
    with without_warnings():
        return optional("nd2").ND2File(file)


def read_nd2(request: Request) -> Image:
    with open(request.path, "rb") as opened, _open_nd2(opened) as file:
        if file.attributes.sequenceCount < 1:
            raise Refusal("it holds no frame")
        axes = letters(file.sizes)
        frames = _Nd2Frames(request.path, file, axes)
        taken = min(frames.count, math.prod(frames.loops))
        if not file.is_legacy and file.attributes.compressionType is None:
            frame_bytes = math.prod(frames.shape[len(frames.loops) :]) * frames.dtype.itemsize
            check_holds(taken * frame_bytes, request.path.stat().st_size)
        channels = getattr(file.metadata, "channels", None) or []
        known = channels[0].volume.axesCalibrated if channels else [True] * 3
        steps = [step * is_known for step, is_known in zip(file.voxel_size(), known, strict=True)]
        metadata = microscope_scale(axes, steps[::-1]) | {
            "channel_names": [each.channel.name for each in channels],
            "frame_interval": _nd2_frame_interval(file.experiment),
        }
    missing = _Nd2Gaps(frames) if taken < math.prod(frames.loops) else None
    return request.image_of(frames, axes, metadata, missing)


def _nd2_frame_interval(loops: list[ExpLoop]) -> float | None:
    """Of a plain time loop, or of one whose phases all have the same period."""
    phases = []
    for loop in loops:
        if loop.type == "TimeLoop":
            phases.append(loop.parameters)
        elif loop.type == "NETimeLoop":
            phases += loop.parameters.periods
    periods = {phase.periodMs or phase.periodDiff.avg for phase in phases}
    return float(periods.pop()) / 1000 if len(periods) == 1 else None
