"""Cells as CSV that spreadsheets and programs both read as meant."""

import codecs
import csv
import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from splinewave._typing import Array
from splinewave.io.formats import EXTENSIONS, READ_ONLY

Columns = Mapping[str, Array]

_ROWS_AT_ONCE = 10_000


def one_file(columns: Columns) -> Iterator[bytes]:
    """The table of one image, in pieces."""
    yield _heading(list(columns), [])
    yield from _rows(columns, list(columns), [])


def many_files(tables: Sequence[tuple[Path, Columns]]) -> Iterator[bytes]:
    """One table with a file column. Where an image lacks an axis of another, it is empty."""
    names = list(dict.fromkeys(name for _, columns in tables for name in columns))
    names.sort(key=lambda name: not name[0].isupper())  # axes first
    files = [_file_field(path) for path, _ in tables]
    yield _heading(["file", *names], files)
    for file, (_, columns) in zip(files, tables, strict=True):
        yield from _rows(columns, names, [file])


def _file_field(path: Path) -> str:
    """A name that could pass for a formula or number starts with ``./``.

    Unlike the usual apostrophe, that leaves it a path to the same file.
    """
    name = os.fsencode(path).decode("utf-8", "backslashreplace")
    # No formula starts like this, and no number, date or truth value ends like this.
    is_plainly_text = re.match(r"[\w./\\]", name) and name.lower().endswith(EXTENSIONS + READ_ONLY)
    return name if path.is_absolute() or is_plainly_text else f"./{name}"


def _heading(names: list[str], files: list[str]) -> bytes:
    """A name starts with our own word, and may end in a file's unit."""
    # Where a spreadsheet splits at semicolons, quotes in the middle of a line protect nothing.
    line = _encoded([[name.replace(";", "_") for name in names]], csv.QUOTE_MINIMAL)
    # Excel needs the mark to read UTF-8, but it trips some other readers.
    return line if all(map(str.isascii, names + files)) else codecs.BOM_UTF8 + line


def _rows(columns: Columns, names: list[str], first: list[str]) -> Iterator[bytes]:
    count = len(columns["row"])
    for start in range(0, count, _ROWS_AT_ONCE):
        stop = min(start + _ROWS_AT_ONCE, count)
        blank = [None] * (stop - start)
        fields = [columns[n][start:stop].tolist() if n in columns else blank for n in names]
        yield _encoded(([*first, *row] for row in zip(*fields, strict=True)), csv.QUOTE_NONNUMERIC)


def _encoded(rows: Iterable[list[Any]], quoting: Any) -> bytes:
    text = io.StringIO()
    csv.writer(text, quoting=quoting).writerows(rows)
    return text.getvalue().encode()
