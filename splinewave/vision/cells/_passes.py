"""Run the pipeline on images in memory or in a Dask array.

The pipeline is a generator for one image. Whenever it needs the samples it yields a `Pass`, and is
sent the list of what that returned for each part of the image. In memory the image is its only
part. In a Dask array the parts are overlapping windows, and all images of a stack share each pass.
"""

import dataclasses
import itertools
from collections.abc import Callable, Generator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import numpy as np

from splinewave._core import checks
from splinewave._core.chunks.windows import divides, read_windows
from splinewave._typing import Array

if TYPE_CHECKING:
    from splinewave._core.chunks.tiling import Window

Result = TypeVar("Result")
Index = tuple[int, ...]


@dataclasses.dataclass
class Part:
    """Some or all of an image. Places count from the image's first sample."""

    values: Array
    origin: Index  # the place of the first of the values
    core: Sequence[range]  # the places that this part answers for
    kept: dict[str, Any] = dataclasses.field(default_factory=dict)

    @classmethod
    def whole(cls, values: Array) -> "Part":
        return cls(values, (0,) * values.ndim, [range(length) for length in values.shape])

    def holds(self, places: Array) -> Array:
        """Which of (point, axis) `places` lie in the core."""
        starts = [along.start for along in self.core]
        stops = [along.stop for along in self.core]
        return np.asarray(((starts <= places) & (places < stops)).all(1))

    def once(self, name: str, compute: Callable[[], Result]) -> Result:
        """What a later pass needs again. A part in memory keeps it; a window is read afresh."""
        if name not in self.kept:
            self.kept[name] = compute()
        result: Result = self.kept[name]
        return result


class Pass(NamedTuple):
    """A task for every part, which reaches `halo` past its core from a multiple of `pitch`."""

    task: Callable[[Part], object]
    halo: Sequence[int]
    pitch: int = 1


Steps = Generator[Pass, list[Any], Result]
Pipeline = Callable[[], Steps[Result]]


def run(
    stack: Array, ndim: int, pipelines: Sequence[Pipeline[Result]], halo: Index
) -> list[Result]:
    """The result of each image's pipeline, in flat order. `halo` is that of its widest pass."""
    places = list(np.ndindex(stack.shape[:-ndim]))
    waiting = dict(zip(places, pipelines, strict=True))
    if not checks.is_lazy(stack):
        return [_in_memory(waiting[at], Part.whole(stack[at])) for at in places]

    if divides(stack, range(stack.ndim - ndim, stack.ndim), halo):
        results = _by_windows(stack, waiting)
    else:
        whole = {at: Pass(partial(_in_memory, each), halo) for at, each in waiting.items()}
        results = {at: found[0] for at, found in _pass_over(stack, whole).items()}
    return [results[at] for at in places]


def _in_memory(pipeline: Pipeline[Result], image: Part) -> Result:
    steps = pipeline()
    try:
        wanted = next(steps)
        while True:
            wanted = steps.send([wanted.task(image)])
    except StopIteration as end:
        result: Result = end.value
        return result


def _by_windows(stack: Array, pipelines: dict[Index, Pipeline[Result]]) -> dict[Index, Result]:
    steps = {at: pipeline() for at, pipeline in pipelines.items()}
    answers: dict[Index, Any] = dict.fromkeys(steps)
    results = {}
    while answers:
        wanted = {}
        for at, answer in answers.items():
            try:
                wanted[at] = steps[at].send(answer)
            except StopIteration as end:
                results[at] = end.value
        answers = _pass_over(stack, wanted) if wanted else {}
    return results


def _pass_over(stack: Array, wanted: dict[Index, Pass]) -> dict[Index, list[Any]]:
    """Read the chunks once, for the passes of several images."""
    halo = np.max([each.halo for each in wanted.values()], 0).tolist()
    pitch = max(each.pitch for each in wanted.values())
    leading = stack.ndim - len(halo)

    def function_for(window: "Window") -> Callable[[Array], dict[Index, object]] | None:
        images = itertools.product(*window.core[:leading])
        tasks = {at: wanted[at].task for at in images if at in wanted}
        return partial(_in_window, window, tasks) if tasks else None

    axes = range(leading, stack.ndim)
    answers: dict[Index, list[Any]] = {at: [] for at in wanted}
    for found in read_windows("cells", function_for, stack, axes, halo, pitch=pitch):
        for at, answer in found.items():
            answers[at].append(answer)
    return answers


def _in_window(
    window: "Window", tasks: dict[Index, Callable[[Part], object]], values: Array
) -> dict[Index, object]:
    corner = [along.start for along in window.extent]
    answers = {}
    for at, task in tasks.items():
        own = np.asarray(values[tuple(np.subtract(at, corner[: len(at)]).astype(int))])
        answers[at] = task(Part(own, tuple(corner[len(at) :]), window.core[len(at) :]))
    return answers
