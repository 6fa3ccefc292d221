"""Turn a request to stop into an exception, so that unfinished files are removed."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_STOPS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class Stopped(KeyboardInterrupt):
    """A signal that is handled like Ctrl-C."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


def exit_status(interruption: KeyboardInterrupt) -> int:
    """The status that a shell gives a process killed by this signal."""
    return 128 + (interruption.number if isinstance(interruption, Stopped) else signal.SIGINT)


@contextmanager
def stopping_cleanly() -> Iterator[None]:
    def stop(number: int, _: Any) -> None:
        raise Stopped(number)

    # Under nohup the signal is ignored, and must stay so.
    numbers = [n for n in _STOPS if signal.getsignal(n) == signal.SIG_DFL]
    with _handled(numbers, stop):
        yield


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Hold back requests to stop until the end of a short block."""
    received: list[int] = []
    numbers = [n for n in (signal.SIGINT, *_STOPS) if signal.getsignal(n) is not None]
    with _handled(numbers, lambda number, _: received.append(number)):
        yield
    for number in received:
        signal.raise_signal(number)


@contextmanager
def _handled(numbers: list[Any], handler: Any) -> Iterator[None]:
    in_main_thread = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handler) for number in numbers if in_main_thread}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)
