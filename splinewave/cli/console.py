"""What the command says: results on stdout; notes, errors and progress on stderr."""

from __future__ import annotations

import itertools
import math
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from tqdm import tqdm


class Console:
    """With `quiet`, only errors and warnings get through."""

    def __init__(self, *, quiet: bool = False) -> None:
        self.quiet = quiet
        self.stdout_is_taken = False  # by data, so that results go to stderr
        self.has_compiled = False

    def result(self, text: str) -> None:
        if not self.quiet:
            _write_line(sys.stderr if self.stdout_is_taken else sys.stdout, text)

    def note(self, text: str) -> None:
        if not self.quiet:
            _write_line(sys.stderr, text)

    def warn(self, text: str) -> None:
        _write_line(sys.stderr, f"splinewave: {text}")

    def noting_compilation(self) -> AbstractContextManager[None]:
        from splinewave.jit.core.compiler import on_first_compile

        return on_first_compile(self._note_compilation)

    def _note_compilation(self) -> None:
        if not self.has_compiled:
            self.note("Compiling the kernels (first run only) ...")
        self.has_compiled = True

    @property
    def draws_bars(self) -> bool:
        return not self.quiet and sys.stderr is not None and sys.stderr.isatty()

    def progress(self, total: int, unit: str) -> tqdm:
        """A tqdm bar, which is drawn only on a terminal and for more than one step."""
        from tqdm import tqdm

        hidden = total < 2 or not self.draws_bars
        return tqdm(total=total, unit=unit, desc=f"{unit}s", leave=False, disable=hidden)

    def each_plane(self, shape: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
        """Count through a stack of this shape, with a progress bar."""
        with self.progress(math.prod(shape), "plane") as bar:
            for index in itertools.product(*map(range, shape)):
                yield index
                bar.update()


def write_data(data: bytes) -> None:
    """Write to stdout without regard to its encoding."""
    if sys.stdout is not None:
        try:
            sys.stdout.buffer.write(data)
            sys.stdout.flush()
        except BrokenPipeError:
            _discard(sys.stdout)


def flush() -> None:
    """Empty stdout now, because a closed pipe met while Python exits prints a complaint."""
    if sys.stdout is not None:
        try:
            sys.stdout.flush()
        except OSError:
            _discard(sys.stdout)


def _write_line(stream: TextIO | None, text: str) -> None:
    if stream is None:
        return
    from tqdm import tqdm

    # A file's name may hold line breaks, terminal commands or bytes that are not text.
    line = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    encoding = stream.encoding or "utf-8"
    try:
        tqdm.write(line.encode(encoding, "backslashreplace").decode(encoding), file=stream)
        stream.flush()
    except OSError:
        # The work is in the files, so it goes on when nobody is listening.
        _discard(stream)


def _discard(stream: TextIO) -> None:
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
