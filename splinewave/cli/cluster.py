"""Run Dask's graphs on a ``dask.distributed`` cluster."""

import functools
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from dask.core import flatten
from distributed import Client
from distributed.diagnostics.progressbar import TextProgressBar

from splinewave.cli.console import Console

TIMEOUT = 5.0  # seconds for the scheduler to answer


@contextmanager
def connected(address: str, console: Console) -> Iterator[None]:
    """Make the cluster Dask's scheduler for the block."""
    with ExitStack() as stack:
        # Whatever goes wrong is raised as well as logged, and the log has tracebacks.
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL + 1)
        try:
            client = Client(address, timeout=TIMEOUT, set_as_default=False)
        except OSError:
            raise OSError(
                f"cannot reach a Dask scheduler at {address} within {TIMEOUT:g} s"
            ) from None
        except (ValueError, TypeError, RuntimeError) as error:
            raise ValueError(
                f"cannot use --scheduler {address} ({error}); give an address like tcp://HOST:8786"
            ) from None
        stack.callback(client.close)
        if not client.nthreads():
            console.warn(f"the scheduler at {address} has no workers yet; waiting for one")
        stack.enter_context(dask.config.set(scheduler=functools.partial(_get, client, console)))
        yield


def _get(client: Any, console: Console, graph: Any, keys: Any, **_: Any) -> Any:
    packed = client.get(graph, keys, sync=False)
    futures = list(flatten([packed]))
    if console.draws_bars:
        with console.progress(2, "task") as bar:
            _Progress(futures, client, bar)
    return client.gather(packed)


class _Progress(TextProgressBar):
    """Follows the scheduler's count of tasks on a tqdm bar, and returns when they are done."""

    def __init__(self, futures: list[Any], client: Any, bar: Any) -> None:
        self.bar = bar
        super().__init__(futures, scheduler=client.scheduler.address, start=False)
        client.sync(self.listen)

    def _draw_bar(self, remaining: int, all: int, **_: Any) -> None:
        self.bar.total = all
        self.bar.update(all - remaining - self.bar.n)

    def _draw_stop(self, **_: Any) -> None:
        pass
