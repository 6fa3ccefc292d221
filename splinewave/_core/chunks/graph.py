"""A layer of Dask tasks that read any part of an array, whatever its chunks."""

import bisect
import itertools
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from splinewave._typing import Array
from splinewave.jit.core.threads import sharing_cores

Key = tuple[Any, ...]
# A range may run past either end of its axis, and then wraps around. An array is sorted.
Indices = range | Array


class _Run(NamedTuple):
    """The indices along one axis that fall in one chunk."""

    chunk: int
    source: slice | Array
    target: slice


class Graph:
    """Collects tasks. A method that adds one returns its key, which later tasks take as input.

    Up to `width` of them can run at once, and they share the cores accordingly.
    """

    def __init__(self, label: str, width: int) -> None:
        self._width = width
        # Dask names fused tasks by joining prefixes, so these two must not share their token.
        self._name, self._steps = (f"{prefix}-{uuid.uuid4().hex}" for prefix in (label, "window"))
        self._tasks: dict[Key, tuple[Any, ...]] = {}
        self._edges: dict[str, list[list[int]]] = {}
        self._sources: list[Any] = []

    def call(self, function: Callable[..., Any], *inputs: Key, at: Key | None = None) -> Key:
        """Call `function` on the results of `inputs`, to give the chunk `at` of `as_array`."""
        key = (self._steps, len(self._tasks)) if at is None else (self._name, *at)
        self._tasks[key] = (partial(_run, self._width, function), *inputs)
        return key

    def gather(self, array: Any, indices: Sequence[Indices]) -> Key:
        """Read every combination of the `indices`, of which there is one entry for each axis."""
        if array.name not in self._edges:
            self._edges[array.name] = [[0, *itertools.accumulate(sizes)] for sizes in array.chunks]
            self._sources.append(array)
        pieces, targets = [], []
        for runs in itertools.product(*map(_runs, self._edges[array.name], indices)):
            key = (array.name, *(run.chunk for run in runs))
            sizes = [array.chunks[axis][run.chunk] for axis, run in enumerate(runs)]
            # Cutting in a task of its own lets Dask drop a neighbour long before it is needed here.
            if sizes != [run.target.stop - run.target.start for run in runs]:
                key = self.call(partial(_cut, [run.source for run in runs]), key)
            pieces.append(key)
            targets.append(tuple(run.target for run in runs))
        if len(pieces) == 1:
            return pieces[0]
        return self.call(partial(_joined, tuple(map(len, indices)), targets), *pieces)

    def compute(self, keys: Sequence[Key]) -> list[Any]:
        """Run the tasks on the current scheduler."""
        last = self.call(_listed, *keys)
        return list(dask.compute(Delayed(last, self._layers(), layer=self._name))[0])

    def as_array(self, chunks: Sequence[Sequence[int]], meta: Array) -> Any:
        """The lazy array of the calls that were given `at`."""
        return da.Array(self._layers(), self._name, chunks, meta=meta)

    def _layers(self) -> Any:
        return HighLevelGraph.from_collections(self._name, self._tasks, self._sources)


def _run(width: int, function: Callable[..., Any], *inputs: Any) -> Any:
    with sharing_cores(width):
        return function(*inputs)


def _runs(edges: list[int], indices: Indices) -> list[_Run]:
    if not isinstance(indices, range):
        cuts = np.searchsorted(indices, edges).tolist()
        return [
            _Run(chunk, indices[start:stop] - edges[chunk], slice(start, stop))
            for chunk, (start, stop) in enumerate(itertools.pairwise(cuts))
            if stop > start
        ]
    runs = []
    done = 0
    while done < len(indices):
        position = indices[done] % edges[-1]
        chunk = bisect.bisect_right(edges, position) - 1
        start = position - edges[chunk]
        count = min(edges[chunk + 1] - position, len(indices) - done)
        runs.append(_Run(chunk, slice(start, start + count), slice(done, done + count)))
        done += count
    return runs


def _cut(sources: Sequence[slice | Array], chunk: Array) -> Array:
    piece = chunk[tuple(s if isinstance(s, slice) else slice(None) for s in sources)]
    for axis, source in enumerate(sources):
        if not isinstance(source, slice):
            piece = piece.take(source, axis)
    return piece.copy()  # a view would keep the whole chunk in memory


def _joined(shape: tuple[int, ...], targets: Sequence[tuple[slice, ...]], *pieces: Array) -> Array:
    module = np.ma if any(map(np.ma.isMaskedArray, pieces)) else np
    result: Array = module.empty(shape, np.result_type(*{piece.dtype for piece in pieces}))
    for target, piece in zip(targets, pieces, strict=True):
        result[target] = piece
    return result


def _listed(*results: Any) -> tuple[Any, ...]:
    return results
