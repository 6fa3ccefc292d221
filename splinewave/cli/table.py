"""Cells as CSV that spreadsheets and programs both read as meant."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

Columns = Mapping[str, NDArray[Any]]

# No formula starts like this, and no number, date or truth value ends like this.
_PLAINLY_TEXT = re.compile(r"[\w./\\].*\.(png|jpe?g|tiff?|p[bgfnp]m|npy|zarr)", re.I | re.S)
_ROWS_AT_ONCE = 10_000


def one_file(columns: Columns) -> Iterator[bytes]:
    """The table of one image, in pieces."""
    yield _line(list(columns))
    yield from _rows(columns, list(columns), [])


def many_files(tables: Sequence[tuple[Path, Columns]]) -> Iterator[bytes]:
    """One table with a file column. Where an image lacks an axis of another, it is empty."""
    names = list(dict.fromkeys(name for _, columns in tables for name in columns))
    names.sort(key=lambda name: not name[0].isupper())  # axes first
    files = [file_field(path) for path, _ in tables]
    # Excel needs the mark to read UTF-8, but it trips some other readers.
    mark = b"" if all(map(str.isascii, files)) else "\ufeff".encode()
    yield mark + _line(["file", *names])
    for file, (_, columns) in zip(files, tables, strict=True):
        yield from _rows(columns, names, [file])


def file_field(path: Path) -> str:
    """A quoted name. One that could pass for a formula or number starts with ``./``.

    Unlike the usual apostrophe, that leaves it a path to the same file.
    """
    name = os.fsencode(path).decode("utf-8", "backslashreplace")
    if not path.is_absolute() and not _PLAINLY_TEXT.fullmatch(name):
        name = f"./{name}"
    return '"' + name.replace('"', '""') + '"'


def _rows(columns: Columns, names: list[str], first: list[str]) -> Iterator[bytes]:
    count = len(columns["row"])
    for start in range(0, count, _ROWS_AT_ONCE):
        stop = min(start + _ROWS_AT_ONCE, count)
        blank = [""] * (stop - start)
        fields = [columns[n][start:stop].tolist() if n in columns else blank for n in names]
        yield b"".join(_line([*first, *map(str, row)]) for row in zip(*fields, strict=True))


def _line(fields: list[str]) -> bytes:
    return (",".join(fields) + "\r\n").encode()
