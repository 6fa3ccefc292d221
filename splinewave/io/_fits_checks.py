"""Check the structure of a FITS file first. astropy loops and allocates by whatever it claims."""

import math
import os
import re
from pathlib import Path
from typing import BinaryIO

from splinewave.io._errors import Refusal
from splinewave.io._lazy import unzipped
from splinewave.io._limits import check_holds

_BLOCK, _CARD = 2880, 80
_LONGEST_HEADER = 2**25
_MOST_AXES = 999  # and columns, by the standard
_COUNT = re.compile(rb"(Z?NAXIS\d*|Z?BITPIX|[PG]COUNT|TFIELDS|ZTILE\d+) *=([^/]*)")
_BITS = 8, 16, 32, 64, -32, -64


def count_units(path: Path) -> int:
    """Follow the headers to the end of the file, and refuse one that cannot be true."""
    count = 0
    with unzipped(path) as file:
        block = file.read(_BLOCK)
        # The standard allows records of any other kind after the last unit.
        while not count or block.startswith(b"XTENSION"):
            counts = _header(block, file, count)
            _check(counts, count)
            start, size = file.tell(), _data_bytes(counts)
            count += 1
            # The padding of the last block is often left out.
            file.seek(start + max(size - 1, 0))
            if size and not file.read(1):
                check_holds(start + size, file.seek(0, os.SEEK_END))
            file.read(-size % _BLOCK)
            block = file.read(_BLOCK)
    return count


def _header(block: bytes, file: BinaryIO, number: int) -> dict[str, int]:
    """The cards that give sizes. Of repeated ones, astropy's parsers take different copies."""
    counts: dict[str, int] = {}
    for _ in range(_LONGEST_HEADER // _BLOCK):
        for start in range(0, len(block), _CARD):
            card = block[start : start + _CARD]
            if card[:8].rstrip(b" \0") == b"END":
                return counts
            if match := _COUNT.match(card):
                key, text = match[1].decode(), match[2].strip().decode("ascii", "replace")
                if not re.fullmatch(r"[+-]?\d+", text):
                    raise _corrupt(number, f"{key} = {text}")
                if counts.setdefault(key, int(text)) != int(text):
                    raise _corrupt(number, f"two values of {key}")
        if not (block := file.read(_BLOCK)):
            break
    raise Refusal(f"it is truncated or corrupt: the header of its unit {number} does not end")


def _check(counts: dict[str, int], number: int) -> None:
    for key, value in counts.items():
        if key.endswith("BITPIX"):
            is_sound = value in _BITS
        elif key in ("NAXIS", "ZNAXIS", "TFIELDS"):
            is_sound = 0 <= value <= _MOST_AXES
        else:
            is_sound = key.startswith("ZTILE") <= value < 2**48
        if not is_sound:
            raise _corrupt(number, f"{key} = {value}")
    for key in ("BITPIX", "NAXIS", *(f"NAXIS{n + 1}" for n in range(counts.get("NAXIS", 0)))):
        if key not in counts:
            raise _corrupt(number, f"no {key}")
    if counts.get("ZNAXIS") and "TFIELDS" in counts:  # an unpacked image may keep such cards
        shape = [counts.get(f"ZNAXIS{n + 1}", 0) for n in range(counts["ZNAXIS"])]
        tile = [counts.get(f"ZTILE{n + 1}", 1 if n else shape[0] or 1) for n in range(len(shape))]
        tiles = math.prod(math.ceil(size / step) for size, step in zip(shape, tile, strict=True))
        if tiles != counts.get("NAXIS2"):
            raise _corrupt(number, f"an image of {tiles:,} tiles in {counts.get('NAXIS2')} rows")


def _data_bytes(counts: dict[str, int]) -> int:
    shape = [counts[f"NAXIS{n + 1}"] for n in range(counts["NAXIS"])]
    if not shape:
        return 0
    if shape[0] == 0 and counts.get("GCOUNT", 1) > 1:  # random groups
        shape = shape[1:]
    samples = counts.get("GCOUNT", 1) * (counts.get("PCOUNT", 0) + math.prod(shape))
    return samples * abs(counts["BITPIX"]) // 8


def _corrupt(number: int, what: str) -> Refusal:
    return Refusal(f"it is corrupt: the header of its unit {number} has {what}")
