"""Refuse what a header claims before any memory is taken for it."""

import math
from collections.abc import Sequence
from typing import Any

from splinewave._core import checks
from splinewave.io._errors import Refusal

MAX_PIXELS = 1_000_000_000
"""The most pixels, over all planes, that are held in memory unless `max_pixels` says otherwise."""

# Four float32 samples. A larger pixel counts as several, so that the limit also bounds bytes.
_BYTES_PER_PIXEL = 16


def check_limit(max_pixels: Any) -> int | None:
    """Check the `max_pixels` argument."""
    if max_pixels is None:
        return None
    return checks.integer("max_pixels", max_pixels, low=1, high=2**63 - 1)


def check_size(
    shape: Sequence[int], pixel_bytes: int, limit: int | None, what: str = "its header claims"
) -> None:
    """Refuse an empty or oversized array. `shape` leaves out the samples of a pixel."""
    sizes = " x ".join(map(str, shape))
    if min(*shape, pixel_bytes) < 1:
        raise Refusal(f"{what} {sizes} pixels of {pixel_bytes} bytes, which is no image")
    pixels = math.prod(map(int, shape))
    count = max(pixels, -(-pixels * int(pixel_bytes) // _BYTES_PER_PIXEL))
    if limit is not None and count > limit:
        weight = f" of {pixel_bytes} bytes each" if count > pixels else ""
        raise Refusal(
            f"{what} {sizes} pixels{weight}, over the limit of {limit:,}; "
            f"pass max_pixels={count} to allow it"
        )


def check_array_size(
    shape: Sequence[int],
    axes: str,
    itemsize: int,
    limit: int | None,
    what: str = "its header claims",
) -> None:
    """`check_size` for an array with named axes."""
    samples = shape[axes.index("S")] if "S" in axes else 1
    planes = [size for size, name in zip(shape, axes, strict=True) if name != "S"]
    check_size(planes, samples * itemsize, limit, what)


def check_holds(needed: int, available: int) -> None:
    """Refuse a file that is too short for its pixels."""
    if needed > available:
        raise Refusal(
            f"it is truncated: its header calls for at least {needed:,} bytes, "
            f"and there are {available:,}"
        )
