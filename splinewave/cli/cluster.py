"""Run Dask's graphs on a ``dask.distributed`` cluster."""

import asyncio
import concurrent.futures
import functools
import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import dask
from dask.core import flatten
from distributed import Client, Security
from distributed.comm import CommClosedError, connect, get_address_host_port
from distributed.diagnostics.progressbar import TextProgressBar

from splinewave.cli.arguments import UsageError
from splinewave.cli.console import Console

TIMEOUT = 5.0  # seconds for the scheduler to answer


@contextmanager
def connected(address: str, console: Console) -> Iterator[None]:
    """Make the cluster Dask's scheduler for the block."""
    with ExitStack() as stack:
        # Whatever goes wrong is raised as well as logged, and the log has tracebacks.
        stack.callback(logging.disable, logging.root.manager.disable)
        logging.disable()
        _check(address)
        try:
            asyncio.run(asyncio.wait_for(_greet(address), TIMEOUT))
            client = Client(address, timeout=TIMEOUT, set_as_default=False)
        except OSError:
            raise OSError(
                f"cannot reach a Dask scheduler at {address} within {TIMEOUT:g} s"
            ) from None
        stack.callback(client.close)
        if not client.nthreads():
            console.warn(f"the scheduler at {address} has no workers yet; waiting for one")
        stack.enter_context(
            dask.config.set(scheduler=functools.partial(_get, client, address, console))
        )
        yield


def _check(address: str) -> None:
    """A client that fails on a malformed address hangs, and then complains as Python exits."""
    try:
        _, port = get_address_host_port(address)
    except (ValueError, NotImplementedError):
        port = 0
    if not 0 < port < 2**16:
        raise UsageError(f"--scheduler must be an address like tcp://HOST:8786, got {address}")


async def _greet(address: str) -> None:
    """A client would wait for ever on a port that is open but silent, such as the dashboard's."""
    channel = await connect(address, TIMEOUT, **Security().get_connection_args("client"))
    await channel.close()


def _get(client: Any, address: str, console: Console, graph: Any, keys: Any, **_: Any) -> Any:
    lost = f"lost the connection to the Dask scheduler at {address}"
    if client.status != "running":
        raise RuntimeError(lost)
    try:
        packed = client.get(graph, keys, sync=False)
        if console.draws_bars:
            with console.progress(2, "task") as bar:
                _Progress(list(flatten([packed])), client, bar)
        return client.gather(packed)
    except (asyncio.CancelledError, concurrent.futures.CancelledError, CommClosedError):
        raise RuntimeError(lost) from None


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
