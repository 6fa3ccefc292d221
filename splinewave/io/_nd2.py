"""Nikon ND2, through the nd2 package."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from splinewave._typing import Array
from splinewave.io._axes import letters
from splinewave.io._errors import Refusal, optional, without_warnings
from splinewave.io._image import Image
from splinewave.io._lazy import PlaneSource, Source
from splinewave.io._limits import check_holds
from splinewave.io._metadata import microscope_scale
from splinewave.io._request import Request


class _Frames(PlaneSource):
    """The loops of an experiment, of which `count` frames were taken before it was stopped."""

    def __init__(self, path: Path, file: Any, axes: str) -> None:
        self.plane_ndim, self._is_bgr = sum(name in "CYXS" for name in axes), file.is_rgb
        self.count, shape = file.attributes.sequenceCount, list(file.shape)
        loops = len(shape) - self.plane_ndim
        for axis in range(loops):  # leave out the rounds that never began
            shape[axis] = min(
                shape[axis], math.ceil(self.count / math.prod(shape[axis + 1 : loops]))
            )
        self.loops = tuple(shape[:loops])
        super().__init__(path, shape, file.dtype)

    @contextmanager
    def opened(self) -> Iterator[Any]:
        with open(self.path, "rb") as file, _open(file) as parsed:
            yield parsed

    def plane(self, file: Any, index: tuple[int, ...], box: tuple[slice, ...]) -> Array:
        number = int(np.ravel_multi_index(index, self.loops)) if index else 0
        if number >= self.count:
            return np.zeros((), self.dtype)
        frame = file.read_frame(number).reshape(self.shape[len(index) :])
        if self._is_bgr:  # as the maker's own library, limnd2, turns them for TIFF
            frame = frame[..., [2, 1, 0, *range(3, frame.shape[-1])]]
        return np.array(frame[box])  # a copy, since the frame is a view of the open file


class _Untaken(Source):
    """The frames that the last round lacks."""

    def __init__(self, frames: _Frames) -> None:
        super().__init__(frames.path, frames.shape, np.dtype(bool))
        numbers = np.arange(math.prod(frames.loops))
        self._untaken = (numbers >= frames.count).reshape(frames.loops + (1,) * frames.plane_ndim)

    def read(self, box: tuple[slice, ...]) -> Array:
        return np.broadcast_to(self._untaken, self.shape)[box]


def _open(file: Any) -> Any:
    with without_warnings():
        return optional("nd2").ND2File(file)


def read(request: Request) -> Image:
    with open(request.path, "rb") as opened, _open(opened) as file:
        if file.attributes.sequenceCount < 1:
            raise Refusal("it holds no frame")
        axes = letters(file.sizes)
        frames = _Frames(request.path, file, axes)
        taken = min(frames.count, math.prod(frames.loops))
        if not file.is_legacy and file.attributes.compressionType is None:
            frame_bytes = math.prod(frames.shape[len(frames.loops) :]) * frames.dtype.itemsize
            check_holds(taken * frame_bytes, request.path.stat().st_size)
        channels = getattr(file.metadata, "channels", None) or []
        known = channels[0].volume.axesCalibrated if channels else [True] * 3
        steps = [step * is_known for step, is_known in zip(file.voxel_size(), known, strict=True)]
        metadata = microscope_scale(axes, steps[::-1]) | {
            "channel_names": [each.channel.name for each in channels],
            "frame_interval": _frame_interval(file.experiment),
        }
    missing = _Untaken(frames) if taken < math.prod(frames.loops) else None
    return request.image_of(frames, axes, metadata, missing)


def _frame_interval(loops: list[Any]) -> float | None:
    """Of a plain time loop, or of one whose phases all have the same period."""
    phases = []
    for loop in loops:
        if loop.type == "TimeLoop":
            phases.append(loop.parameters)
        elif loop.type == "NETimeLoop":
            phases += loop.parameters.periods
    periods = {phase.periodMs or phase.periodDiff.avg for phase in phases}
    return float(periods.pop()) / 1000 if len(periods) == 1 else None
