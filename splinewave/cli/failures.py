"""How a command ends early: an exception becomes one line, and a signal an exception."""

import argparse
import re
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import FrameType

from splinewave.cli.arguments import UsageError, flag

# Arguments whose names are also ordinary words are flags only before "=" or as a message's subject.
_ARGUMENT = (
    r"(?<![\w./\\-])(?:(?P<keyword>[a-z_]+)=(?P<value>'[^']*'|[\w.+-]*\w)?"
    r"|(?P<name>[a-z]+_[a-z_]+\b|^[a-z]+(?= (?:must|has|is|contains) )))"
)
_IMAGES = {
    "x": "the image",
    "image": "the image",
    "left": "the left view",
    "right": "the right view",
}


def describe(error: Exception, options: argparse.Namespace, subject: Sequence[Path] = ()) -> str:
    """Give the cause, after the files in `subject` unless the error names its own."""
    if isinstance(error, UsageError):
        return str(error)
    prefix = f"{' and '.join(map(str, subject))}: " if subject else ""
    if isinstance(error, MemoryError):
        can_stream = "stream" in options and not options.stream
        return f"{prefix}not enough memory" + "; try --stream" * can_stream
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else prefix + error.strerror
    text = " ".join(line.strip() for line in _with_flags(str(error), options).splitlines())
    if isinstance(error, OSError) or text.startswith("cannot write "):
        return text
    if isinstance(error, ValueError | TypeError | ImportError | RuntimeError):
        return prefix + text
    return f"{prefix}{type(error).__name__}: {text}"


def _with_flags(text: str, options: argparse.Namespace) -> str:
    """Show ``overwrite=True`` as ``--overwrite``, and so on, but leave the names of files alone."""

    def as_flag(match: re.Match[str]) -> str:
        name, value = match["keyword"] or match["name"], match["value"]
        name = "stream" if name == "lazy" else name
        if name in _IMAGES:
            return _IMAGES[name]
        # Commands that refuse NaN point to the --fill of those that do not.
        if not name or (name not in options and name != "fill"):
            return match[0]
        return flag(name) if value in (None, "True") else flag(name) + " " + value.strip("'")

    given = [*vars(options).values(), *getattr(options, "inputs", ())]
    files = [str(value) for value in given if isinstance(value, str | Path) and "." in str(value)]
    return re.sub("|".join([*map(re.escape, files), _ARGUMENT]), as_flag, text)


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
    def stop(number: int, _: FrameType | None) -> None:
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
def _handled(
    numbers: Sequence[int], handler: Callable[[int, FrameType | None], None]
) -> Iterator[None]:
    in_main_thread = threading.current_thread() is threading.main_thread()
    previous = {number: signal.signal(number, handler) for number in numbers if in_main_thread}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)
