"""Run Dask's graphs on local threads or on a cluster, with a progress bar."""

import argparse
import functools
import importlib.util
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from splinewave.cli.console import Console
from splinewave.cli.inputs import streams


@contextmanager
def scheduling(options: argparse.Namespace, console: Console) -> Iterator[None]:
    """Set the scheduler for the block. Dask is imported only if some input needs it."""
    sources = options.inputs if "stream" in options else []
    if sources and options.scheduler:
        if not importlib.util.find_spec("distributed"):
            raise ModuleNotFoundError(
                "--scheduler needs distributed, which comes with the dask extra: "
                'run pip install ".[dask]" in a clone of splinewave'
            )
        from splinewave.cli.cluster import connected

        with connected(options.scheduler, console, options.worker_timeout):
            yield
    elif any(streams(path, options) for path in sources) and importlib.util.find_spec("dask"):
        import dask

        with dask.config.set(scheduler=functools.partial(_on_threads, console)):
            yield
    else:
        yield


def _on_threads(console: Console, graph: Any, keys: Any, **settings: Any) -> Any:
    import dask.threaded

    with ExitStack() as bars:
        bar: Any = None

        def start(_: Any, state: dict[str, Any]) -> None:
            nonlocal bar
            total = len(state["ready"]) + len(state["waiting"])
            bar = bars.enter_context(console.progress(total, "task"))

        def finish(*_: Any) -> None:
            bar.update()

        callbacks = [(None, start, None, finish, None)]
        return dask.threaded.get(graph, keys, **settings | {"callbacks": callbacks})
