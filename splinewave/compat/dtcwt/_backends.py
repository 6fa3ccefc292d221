"""dtcwt's stack of backends. There is one backend here, so only the depth is kept."""

import contextlib
from collections.abc import Iterator

from splinewave._core import checks

backend_name = "numpy"
_pushed: list[str] = []


def push_backend(name: str) -> None:
    """Select a backend until `pop_backend`.

    Parameters
    ----------
    name : {"numpy"}
        Any other is a ValueError.

    Examples
    --------
    >>> push_backend("numpy")
    >>> pop_backend()
    """
    _pushed.append(checks.choice("name", name, ["numpy"]))


def pop_backend() -> None:
    """Undo the last `push_backend`, or raise IndexError if none is left."""
    if not _pushed:
        raise IndexError("pop_backend has no push_backend left to undo")
    _pushed.pop()


@contextlib.contextmanager
def preserve_backend_stack() -> Iterator[None]:
    """A context whose pushes and pops are undone when it ends."""
    before = _pushed.copy()
    try:
        yield
    finally:
        _pushed[:] = before
