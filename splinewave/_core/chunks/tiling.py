"""Cover a Dask array with overlapping windows, and apply an in-memory function to each.

A window stops at the array's own borders, so the function treats those as it always does. What it
makes of a window's other edges falls in the halo, which is thrown away.
"""

import dataclasses
import itertools
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from dask.array.utils import meta_from_array

from splinewave._core import checks
from splinewave._core.chunks import arrays
from splinewave._core.chunks.graph import Graph, Key
from splinewave._core.stack import Layout
from splinewave._typing import Array, DType

# Chunks are joined until they are this many halos long, or at least one halo and the second number.
_HALOS_PER_CORE, _LONG_ENOUGH = 4, 2048
# Shorter cores would be all overhead.
_SHORTEST = 16


class Span(NamedTuple):
    """A window's place along one axis."""

    core: range  # what the window answers for
    extent: range  # what it reads
    chunks: range  # the numbers of the chunks that make up the core

    @property
    def inner(self) -> slice:
        """The core within what is read."""
        return slice(self.core.start - self.extent.start, self.core.stop - self.extent.start)


class Window(tuple[Span, ...]):
    """A span for each axis."""

    @property
    def core(self) -> list[range]:
        return [span.core for span in self]

    @property
    def extent(self) -> list[range]:
        return [span.extent for span in self]

    def placed(self, layout: Layout) -> dict[str, Any]:
        """As an option: the layout, with this window's origin."""
        return {"layout": layout._replace(origin=tuple(self[a].extent.start for a in layout.axes))}

    def slices(self, axes: Iterable[int]) -> Any:
        """The core along `axes`, to index an array of numbers that belong to whole images."""
        return (*(slice(self[axis].core.start, self[axis].core.stop) for axis in axes), ...)


class Tiling:
    """Windows on `image` that reach `halo` samples past their cores along `axes`.

    They span the axes in `whole`, and along `axes` they start on multiples of `pitch`. They
    wrap around those that are `periodic`. Each core is one chunk, or several if they are short.
    """

    def __init__(
        self,
        image: Any,
        axes: Sequence[int] = (),
        halo: int | Sequence[int] = 0,
        *,
        whole: Iterable[int | None] = (),
        pitch: int = 1,
        periodic: bool | Sequence[bool] = False,
    ) -> None:
        self.image = image
        self.axes = tuple(axes)
        self._spans = []
        wraps = dict(zip(axes, np.broadcast_to(periodic, len(axes)), strict=True))
        halos = dict(zip(axes, np.broadcast_to(halo, len(axes)).tolist(), strict=True))
        for axis, (sizes, length) in enumerate(zip(image.chunks, image.shape, strict=True)):
            reach = halos.get(axis, 0)
            side = max(min(_HALOS_PER_CORE * reach, _LONG_ENOUGH), reach, _SHORTEST)
            spans = _joined(sizes, length if axis in whole else side if axis in axes else 1)
            if axis in axes and len(spans) > 1:
                spans = [_widened(span, length, reach, pitch, wraps[axis]) for span in spans]
            self._spans.append(spans)

    @classmethod
    def of(
        cls, image: Any, layout: Layout, halo: int | Sequence[int] = 0, pitch: int = 1
    ) -> "Tiling":
        """Windows with all the channels of a stack."""
        periodic = layout.borders.periodic
        return cls(image, layout.axes, halo, whole=[layout.channel], pitch=pitch, periodic=periodic)

    @property
    def cuts_images(self) -> bool:
        """Whether any of `axes` is divided between windows."""
        return any(len(self._spans[axis]) > 1 for axis in self.axes)

    @property
    def count(self) -> int:
        return math.prod(map(len, self._spans))

    def windows(self) -> list[Window]:
        return [Window(spans) for spans in itertools.product(*self._spans)]

    def groups(self) -> list[list[Window]]:
        """The windows, in lists that cover the same whole images."""
        groups: dict[tuple[range, ...], list[Window]] = {}
        for window in self.windows():
            images = tuple(span.core for axis, span in enumerate(window) if axis not in self.axes)
            groups.setdefault(images, []).append(window)
        return list(groups.values())

    def compute(
        self,
        label: str,
        function_for: Callable[[Window], Callable[..., Any]],
        windows: Sequence[Window] | None = None,
    ) -> Any:
        """Call a function on all or some windows now, and return the pairs of window and result."""
        windows = self.windows() if windows is None else windows
        graph = Graph(label, len(windows))
        keys = [graph.call(function_for(w), graph.gather(self.image, w.extent)) for w in windows]
        return list(zip(windows, graph.compute(keys), strict=True))

    def summarise(
        self,
        label: str,
        kept: Sequence[Array],
        function_for: Callable[[Window], Callable[..., Any]],
        describe: Callable[[Array], Any] | None = None,
    ) -> list[tuple[Window, Any]]:
        """Call a function on each of `groups` now, and pair its result with the first window.

        It gets the samples at the indices `kept` along `axes`, and then what `describe` says of
        each core.
        """
        graph = Graph(label, self.count)
        groups = self.groups()
        keys = []
        for group in groups:
            indices = dict(enumerate(group[0].core)) | dict(zip(self.axes, kept, strict=True))
            inputs = [graph.gather(self.image, list(indices.values()))]
            if describe is not None:
                inputs += [graph.call(describe, graph.gather(self.image, w.core)) for w in group]
            keys.append(graph.call(function_for(group[0]), *inputs))
        return list(zip((group[0] for group in groups), graph.compute(keys), strict=True))

    def map(
        self,
        label: str,
        function: Callable[..., Array],
        dtype: DType,
        options: Callable[[Window], Mapping[str, Any]] = lambda _: {},
        *,
        maps: Mapping[str, Any] | None = None,
        core_only: bool = False,
        resized: Mapping[int, int] | None = None,
        leading: tuple[int, ...] = (),
    ) -> Any:
        """The lazy result of ``function(window, **maps, **options)``, with the image's chunks.

        Each map has the image's axes, with length 1 where it is repeated, and any further axes go
        whole. With `core_only` the function gets the slices `core` and the cores of the maps, and
        returns the core. `resized` gives the result's length along those of the `whole` axes where
        it is not the image's, and `leading` the lengths of any axes that it has before those.
        """
        graph = Graph(label, self.count)
        resized = resized or {}
        small = {n: m for n, m in (maps or {}).items() if self._is_constant(m)}
        large = {n: self._chunked_alike(m) for n, m in (maps or {}).items() if n not in small}
        chunks = [(resized[a],) if a in resized else c for a, c in enumerate(self.image.chunks)]
        edges = [[0, *itertools.accumulate(sizes)] for sizes in chunks]
        first = (0,) * len(leading)
        for window in self.windows():
            read = window.core if core_only else window.extent
            inputs = [graph.gather(self.image, window.extent)]
            inputs += [graph.gather(m, _of_map(read, m.shape)) for m in large.values()]
            given = {**dict.fromkeys(maps or {}), **small, **options(window)}
            core = [slice(None) if a in resized else span.inner for a, span in enumerate(window)]
            task = _Task(function, given, tuple(large), tuple(core), core_only)
            numbers = [range(1) if a in resized else span.chunks for a, span in enumerate(window)]
            places = list(itertools.product(*numbers))
            if len(places) == 1:
                graph.call(task, *inputs, at=first + places[0])
                continue
            result = graph.call(task, *inputs)
            for place in places:
                cut = operator.itemgetter((..., *_chunk_within(window, edges, place)))
                graph.call(cut, result, at=first + place)
        module = np.ma if np.ma.isMaskedArray(meta_from_array(self.image)) else np
        chunks = [*((length,) for length in leading), *chunks]
        return graph.as_array(chunks, module.empty((0,) * len(chunks), dtype))

    def _is_constant(self, values: Any) -> bool:
        return not checks.is_lazy(values) and max(values.shape[: self.image.ndim]) == 1

    def _chunked_alike(self, values: Any) -> Any:
        if checks.is_lazy(values):
            return values
        repeated = [step == 0 for step in values.strides[: self.image.ndim]]
        values = values[tuple(slice(1) if each else slice(None) for each in repeated)]
        chunks: list[tuple[int, ...]] = [(length,) for length in values.shape]
        for axis, spans in enumerate(self._spans):
            if values.shape[axis] > 1:
                chunks[axis] = tuple(len(span.core) for span in spans)
        return arrays.lazy(values, tuple(chunks))


@dataclasses.dataclass(frozen=True)
class _Task:
    function: Callable[..., Array]
    options: Mapping[str, Any]  # with a place for each map, so that they keep their order
    names: tuple[str, ...]  # of the maps that are read by windows
    core: tuple[slice, ...]
    core_only: bool

    def __call__(self, image: Array, *maps: Array) -> Array:
        arguments = {**self.options, **dict(zip(self.names, maps, strict=True))}
        if self.core_only:
            return self.function(image, core=self.core, **arguments)
        core: Any = ..., *self.core
        return self.function(image, **arguments)[core]


def _of_map(ranges: Sequence[range], shape: Sequence[int]) -> list[range]:
    return [
        ranges[axis] if axis < len(ranges) and length > 1 else range(length)
        for axis, length in enumerate(shape)
    ]


def _chunk_within(window: Window, edges: list[list[int]], place: Key) -> tuple[slice, ...]:
    return tuple(
        slice(ends[number] - span.core.start, ends[number + 1] - span.core.start)
        for span, ends, number in zip(window, edges, place, strict=True)
    )


def _joined(sizes: Sequence[int], least: int) -> list[Span]:
    """Runs of chunks with at least `least` samples, or one run of all."""
    edges = [0, *itertools.accumulate(sizes)]
    spans = []
    first = 0
    for end in range(1, len(edges)):
        taken, left = edges[end] - edges[first], edges[-1] - edges[end]
        if end == len(sizes) or (taken >= least and left >= min(least, _SHORTEST)):
            core = range(edges[first], edges[end])
            spans.append(Span(core, core, range(first, end)))
            first = end
    return spans


def _widened(span: Span, length: int, halo: int, pitch: int, periodic: bool) -> Span:
    start = (span.core.start - halo) // pitch * pitch
    stop = span.core.stop + halo
    if not periodic:
        start, stop = max(start, 0), min(stop, length)
    elif stop - start >= length:
        start = 0
        stop = length
    return span._replace(extent=range(start, stop))
