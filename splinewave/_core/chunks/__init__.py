"""Run functions on Dask arrays, chunk by chunk. Only the submodules import Dask.

The choices, with their reasons:

- Our own layer of tasks (`_core/chunks/graph.py`), not `map_overlap`: One copy builds a window from
  chunks of any size. It can start on a wavelet's lattice, wrap around, or pick the samples of a
  statistic.
- Windows stop at the image's border: The function applies `mode` there itself, so every mode is
  right without being restated.
- Statistics are computed by the call: If they were lazy, every chunk would wait for them, and Dask
  would hold the whole image meanwhile.
- Cells are compared after the chunks are done: Each seed lies in one chunk, and overlaps are
  settled once, so no rule is needed for seams.
"""

import functools
import importlib
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from splinewave._core.checks import is_lazy

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def by_chunks(
    module: str,
) -> Callable[[Callable[_Arguments, _Result]], Callable[_Arguments, _Result]]:
    """Pass a call that has a Dask argument to the function of the same name in `module`.

    That function gets every argument by name, defaults included.
    """

    def decorate(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
        @functools.wraps(function)
        def dispatch(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Any:
            if not any(map(is_lazy, (*arguments, *options.values()))):
                return function(*arguments, **options)
            call = inspect.signature(function).bind(*arguments, **options)
            call.apply_defaults()
            return getattr(importlib.import_module(module), function.__name__)(**call.arguments)

        return dispatch

    return decorate
