"""Check the directory of a CZI file first. libCZI crashes on a false count of dimensions."""

import struct
from pathlib import Path
from typing import BinaryIO

from splinewave.io._errors import Refusal

_DIRECTORY_POINTER = 84
_SEGMENT_HEADER = 32
_DIRECTORY_HEADER = 128
_TILE_HEADER = 16  # before a tile's own copy of its entry
_ENTRY = struct.Struct("<2s4xq14xi")  # its schema, its tile's position, and a count of dimensions
_DIMENSION = struct.Struct("<c3xii8x")  # name, start and size
_MOST_DIMENSIONS = 40


def check_directory(path: Path) -> None:
    """Each tile repeats its entry, so a damaged place or size shows as a difference."""
    with path.open("rb") as file:
        file.seek(_DIRECTORY_POINTER)
        file.seek(struct.unpack("<q", file.read(8))[0])
        start = file.read(_SEGMENT_HEADER + _DIRECTORY_HEADER)
        if not start.startswith(b"ZISRAWDIRECTORY"):
            raise Refusal("it is truncated or corrupt: its directory of tiles is missing")
        count = struct.unpack_from("<i", start, _SEGMENT_HEADER)[0]
        entries = [_entry(file) for _ in range(count)]
        for number, (position, listed) in enumerate(entries):
            file.seek(position + _SEGMENT_HEADER + _TILE_HEADER)
            own = _entry(file)[1]
            if any(own[name] != listed[name] for name in own.keys() & listed.keys() - {b"M"}):
                raise Refusal(f"it is corrupt: tile {number} is not where its directory puts it")


def _entry(file: BinaryIO) -> tuple[int, dict[bytes, tuple[int, int]]]:
    schema, position, count = _ENTRY.unpack(file.read(_ENTRY.size))
    if schema != b"DV" or not 0 <= count <= _MOST_DIMENSIONS:
        raise Refusal("it is corrupt: the entry of one of its tiles is malformed")
    dimensions = _DIMENSION.iter_unpack(file.read(count * _DIMENSION.size))
    # Only along X and Y does the size mean anything.
    return position, {name: (at, size * (name in b"XY")) for name, at, size in dimensions}
