"""Zeiss CZI, Nikon ND2 and Leica LIF, each through its own library."""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from splinewave.io._errors import Refusal, optional, without_warnings
from splinewave.io._image import Image
from splinewave.io._lazy import PlaneSource, default_chunks
from splinewave.io._limits import check_holds
from splinewave.io._metadata import MICROMETER, length_in
from splinewave.io._request import Request, others

_CZI_TYPES = {"Gray8": "u1", "Gray16": "u2", "Gray32Float": "f4"}
_CZI_TYPES |= {"Bgr24": "u1", "Bgr48": "u2", "Bgr96Float": "f4"}


class _Czi(PlaneSource):
    def __init__(self, path: Path, file: Any, scene: int | None) -> None:
        if len(kinds := set(file.pixel_types.values())) != 1 or not kinds <= _CZI_TYPES.keys():
            raise Refusal(
                f"its channels have the pixel types {sorted(kinds)}; export them as OME-TIFF"
            )
        kind, ranges = kinds.pop(), file.total_bounding_box
        box = (
            file.total_bounding_rectangle
            if scene is None
            else file.scenes_bounding_rectangle[scene]
        )
        self._scene, self._corner, self._is_bgr = scene, (box.x, box.y), kind.startswith("Bgr")
        self._ranges = {name: range(*ends) for name, ends in ranges.items() if name not in "XY"}
        self._long = [name for name in "BVIHRTZC" if len(self._ranges.get(name, ())) > 1]
        self.axes, self.plane_ndim = (
            "".join(self._long) + "YX" + "S" * self._is_bgr,
            2 + self._is_bgr,
        )
        shape = *(len(self._ranges[name]) for name in self._long), box.h, box.w, *[3] * self._is_bgr
        super().__init__(path, shape, np.dtype(_CZI_TYPES[kind]))

    def opened(self) -> AbstractContextManager[Any]:
        return _open_czi(self.path)

    def chunks(self, axes: str) -> tuple[int, ...]:
        return default_chunks(self.shape, axes)  # a mosaic is read by regions

    def plane(self, file: Any, index: tuple[int, ...], box: tuple[slice, ...]) -> NDArray[Any]:
        rows, columns = box[:2]
        place = {name: steps[0] for name, steps in self._ranges.items()}
        place |= {name: self._ranges[name][at] for name, at in zip(self._long, index, strict=True)}
        left, top = self._corner[0] + columns.start, self._corner[1] + rows.start
        region = left, top, columns.stop - columns.start, rows.stop - rows.start
        values: NDArray[Any] = file.read(roi=region, plane=place, scene=self._scene)
        return values[..., ::-1][..., box[2]] if self._is_bgr else values[..., 0]


def _open_czi(path: Path) -> Any:
    return optional("pylibCZIrw.czi").open_czi(str(path))


def read_czi(request: Request) -> Image:
    with _open_czi(request.path) as file:
        scenes = sorted(file.scenes_bounding_rectangle) or [None]
        source = _Czi(request.path, file, scenes[request.choose([f"scene {n}" for n in scenes])])
        root = ElementTree.fromstring(file.raw_metadata)
    steps = {
        each.get("Id"): each.findtext("Value")
        for each in root.iterfind(".//Scaling/Items/Distance")
    }
    dimensions = "./Metadata/Information/Image/Dimensions/"
    metadata = _calibration(
        source.axes, [length_in(steps.get(name), "m", MICROMETER) for name in "ZYX"]
    ) | {
        "channel_names": [
            each.get("Name") for each in root.iterfind(dimensions + "Channels/Channel")
        ],
        "frame_interval": root.findtext(dimensions + "T/Positions/Interval/Increment"),
        "omitted": others(len(scenes) - 1),
    }
    return request.image_of(source, source.axes, metadata)


class _Nd2(PlaneSource):
    @contextmanager
    def opened(self) -> Iterator[Any]:
        with open(self.path, "rb") as file, _open_nd2(file) as parsed:
            yield parsed

    def plane(self, file: Any, index: tuple[int, ...], box: tuple[slice, ...]) -> NDArray[Any]:
        number = np.ravel_multi_index(index, self.shape[: len(index)]) if index else 0
        # A copy, since the frame is a view of the open file.
        return np.array(file.read_frame(int(number)).reshape(self.shape[len(index) :])[box])


def _open_nd2(file: Any) -> Any:
    with without_warnings():
        return optional("nd2").ND2File(file)


def read_nd2(request: Request) -> Image:
    with open(request.path, "rb") as opened, _open_nd2(opened) as file:
        axes, source = _letters(file.sizes), _Nd2(request.path, file.shape, file.dtype)
        source.plane_ndim = sum(name in "CYXS" for name in axes)
        if not file.is_legacy and file.attributes.compressionType is None:
            check_holds(file.nbytes, request.path.stat().st_size)
        channels = getattr(file.metadata, "channels", None) or []
        known = not channels or channels[0].volume.axesCalibrated[0]
        metadata = _calibration(axes, file.voxel_size()[::-1] if known else [None] * 3)
        metadata["channel_names"] = [each.channel.name for each in channels]
        for loop in file.experiment:
            if loop.type == "TimeLoop":
                metadata["frame_interval"] = (
                    loop.parameters.periodMs or loop.parameters.periodDiff.avg
                ) / 1000
    return request.image_of(source, axes, metadata)


class _Lif(PlaneSource):
    def __init__(self, path: Path, image: Any, number: int) -> None:
        super().__init__(path, image.shape, image.dtype)
        self._number, self._names = number, image.dims
        ends = [end for end in (("Y", "X"), ("Y", "X", "S")) if image.dims[-len(end) :] == end]
        self.plane_ndim = len(ends[0]) if ends else self.ndim

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with optional("liffile").LifFile(self.path) as file:
            yield file.images[self._number]

    def plane(self, file: Any, index: tuple[int, ...], box: tuple[slice, ...]) -> NDArray[Any]:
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
        steps, axes = {}, _letters(image.dims)
        for name, places in image.coords.items():
            with suppress(IndexError, TypeError):
                steps[name] = abs(float(places[1] - places[0]))
        channels = image.xml_element.iterfind(
            "./Data/Image/ImageDescription/Channels/ChannelDescription"
        )
        metadata = _calibration(
            axes, [length_in(steps.get(name), "m", MICROMETER) for name in "ZYX"]
        ) | {
            "channel_names": [
                each.findtext("./ChannelProperty[Key='DyeName']/Value") or each.get("LUTName")
                for each in channels
            ],
            "frame_interval": steps.get("T"),
            "omitted": others(len(file.images) - 1),
        }
        source = _Lif(request.path, image, number)
    return request.image_of(source, axes, metadata)


def _letters(names: Any) -> str:
    return "".join(name if len(name) == 1 and "A" <= name <= "Z" else "Q" for name in names)


def _calibration(axes: str, steps: Any) -> dict[str, Any]:
    """From micrometres along Z, Y and X. Such images are best written as OME."""
    z, y, x = (float(f"{step:.12g}") if step and math.isfinite(step) else None for step in steps)
    return {
        "pixel_size": (y, x),
        "z_spacing": z if "Z" in axes else None,
        "unit": MICROMETER,
        "flavor": "ome",
    }
