"""Run Dask's graphs on a ``dask.distributed`` cluster."""

from __future__ import annotations

import asyncio
import concurrent.futures
import functools
import logging
import math
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

import dask
from dask.core import flatten
from distributed import Client, Security, wait
from distributed.comm import CommClosedError, connect, get_address_host_port
from distributed.diagnostics.progressbar import TextProgressBar

from splinewave.cli.arguments import UsageError
from splinewave.cli.console import Console

if TYPE_CHECKING:
    from distributed import Future
    from tqdm import tqdm

TIMEOUT = 5.0  # seconds for the scheduler to answer


@contextmanager
def connected(address: str, console: Console, patience: float) -> Iterator[None]:
    """Make the cluster Dask's scheduler for the block. Lost workers get `patience` seconds."""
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
        workers = _Workers(client, address, console, patience)
        if not workers.seen:
            console.warn(f"the scheduler at {address} has no workers yet; waiting for one")
        stack.enter_context(
            dask.config.set(scheduler=functools.partial(_get, client, address, console, workers))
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


def _get(
    client: Client,
    address: str,
    console: Console,
    workers: _Workers,
    graph: object,
    keys: object,
    **_: object,
) -> object:
    lost = f"lost the connection to the Dask scheduler at {address}"
    if client.status != "running":
        raise RuntimeError(lost)
    try:
        packed = client.get(graph, keys, sync=False)
        futures = list(flatten([packed]))
        with client.as_current(), ExitStack() as stack:
            if console.draws_bars:
                progress = _Progress(
                    futures, client, stack.enter_context(console.progress(2, "task"))
                )
                stack.callback(
                    asyncio.run_coroutine_threadsafe(
                        progress.listen(), client.loop.asyncio_loop
                    ).cancel
                )
            while not _finish(futures):
                workers.check()
        return client.gather(packed)
    except (asyncio.CancelledError, concurrent.futures.CancelledError, CommClosedError):
        raise RuntimeError(lost) from None


def _finish(futures: list[Future]) -> bool:
    """Whether they do within a second."""
    try:
        wait(futures, timeout=1)
    except TimeoutError:
        return False
    return True


class _Workers:
    """A scheduler keeps its tasks for ever when the last worker has gone."""

    def __init__(self, client: Client, address: str, console: Console, patience: float) -> None:
        self.client = client
        self.console = console
        self.patience = patience
        self.loss = f"the scheduler at {address} has lost all its workers"
        self.seen = bool(client.nthreads())
        self.deadline = math.inf

    def check(self) -> None:
        if self.client.nthreads():
            self.seen = True
            self.deadline = math.inf
        elif self.seen and self.deadline == math.inf:
            self.console.warn(f"{self.loss}; waiting {self.patience:g} s for one")
            self.deadline = time.monotonic() + self.patience
        elif time.monotonic() > self.deadline:
            raise RuntimeError(f"{self.loss}, and none came within {self.patience:g} s")


class _Progress(TextProgressBar):
    """Follows the scheduler's count of tasks on a tqdm bar."""

    def __init__(self, futures: list[Future], client: Client, bar: tqdm) -> None:
        self.bar = bar
        super().__init__(futures, scheduler=client.scheduler.address, start=False)

    def _draw_bar(self, remaining: int, all: int, **_: object) -> None:
        self.bar.total = all
        self.bar.update(all - remaining - self.bar.n)

    def _draw_stop(self, **_: object) -> None:
        pass
