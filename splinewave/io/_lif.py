"""Leica LIF, through liffile."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from splinewave._typing import Array
from splinewave.io._axes import letters
from splinewave.io._errors import Refusal, optional
from splinewave.io._image import Image
from splinewave.io._lazy import PlaneSource
from splinewave.io._limits import check_holds
from splinewave.io._metadata import microscope_scale
from splinewave.io._request import Request
from splinewave.io.units import MICROMETER, length_in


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

    def plane(self, file: Any, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        values = (
            file.frame(**dict(zip(self._names, index, strict=False))) if index else file.asarray()
        )
        return np.asarray(values[box])


def read(request: Request) -> Image:
    with optional("liffile").LifFile(request.path) as file:
        found = [n for n, each in enumerate(file.images) if each.ndim > 1 and not each.is_flim]
        if not found:
            raise Refusal("it holds no image")
        number = found[
            request.choose([f"{file.images[n].name} {file.images[n].shape}" for n in found])
        ]
        image = file.images[number]
        check_holds(image.memory_block.offset + image.nbytes, request.path.stat().st_size)
        steps, axes = {}, letters(image.dims)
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
        source = _Lif(request.path, image, number)
    return request.image_of(source, axes, metadata)
