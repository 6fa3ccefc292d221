"""Turn whatever goes wrong with a file into one line that names it, and refuse oversized ones."""

import errno
import importlib
import logging
import math
import os
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType

from splinewave._core import checks

_FORMAT_OF = {"astropy": "FITS", "nibabel": "NIfTI", "mrcfile": "MRC"}
_FORMAT_OF |= {"pylibCZIrw": "CZI", "nd2": "ND2", "liffile": "LIF"}
_decoding = ContextVar("decoding", default=False)
_warnings_lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_warnings_lock.acquire,
        after_in_parent=_warnings_lock.release,
        after_in_child=_warnings_lock.release,
    )


class ImageFileError(ValueError, OSError):
    """A file is truncated, corrupt, unsupported or too large.

    The message is one line that names the file and the cause. Either ``except ValueError`` or
    ``except OSError`` catches it.

    Examples
    --------
    >>> import os
    >>> from splinewave.io import ImageFileError, read_image
    >>> try:
    ...     read_image(os.__file__)
    ... except ImageFileError as error:
    ...     print(error)  # doctest: +ELLIPSIS
    cannot read ...os.py: it is not a PNG, JPEG, TIFF, ... file
    """


class Refusal(Exception):
    """The cause alone, for `reading` or `writing` to put the file's name to."""


def as_path(path: object) -> Path:
    """Check a file name."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a str or a Path, got {type(path).__name__}")
    if not os.fspath(path):
        raise ValueError("path is empty; give the name of a file")
    return Path(path)


def shown(path: Path) -> str:
    """A name that stays on one line and cannot steer a terminal."""
    return _printable(str(path))


def named(error: OSError, verb: str, path: Path) -> OSError:
    """An error of the same class and number, with a message about `path`."""
    renamed = type(error)(f"cannot {verb} {shown(path)}: {error.strerror}")
    renamed.errno = error.errno
    return renamed


def optional(module: str) -> ModuleType:
    """Import a module of the `dask` or the `formats` extra."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        what, extra = "Zarr stores and lazy arrays", "dask"
        if package in _FORMAT_OF:
            what, extra = f"{_FORMAT_OF[package]} files", "formats"
        raise ModuleNotFoundError(
            f"{what} need {package}, which comes with the {extra} extra: "
            f'run pip install ".[{extra}]" in a clone of splinewave'
        ) from error


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report any failure of a decoder as `ImageFileError`, and keep its log quiet."""
    for name in ("tifffile", "imagecodecs", "liffile", "nibabel.global", "rasterio._env"):
        logging.getLogger(name).addFilter(_outside_decoding)
    token = _decoding.set(True)
    try:
        yield
    except (ImageFileError, ModuleNotFoundError):
        raise
    except Refusal as cause:
        raise ImageFileError(f"cannot read {shown(path)}: {_printable(str(cause))}") from None
    except MemoryError:
        raise ImageFileError(f"cannot read {shown(path)}: it does not fit in memory") from None
    except Exception as error:
        # A seek to a corrupt offset fails with one of these numbers: the file is at fault.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL, errno.EOVERFLOW):
            raise named(error, "read", path) from None
        detail = _printable(" ".join(str(error).split())[:160]) or type(error).__name__
        raise ImageFileError(
            f"cannot read {shown(path)}: it is truncated, corrupt or unsupported ({detail})"
        ) from error
    finally:
        _decoding.reset(token)


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a `Refusal` as `ValueError`."""
    try:
        yield
    except Refusal as cause:
        raise ValueError(f"cannot write {shown(path)}: {cause}") from None


@contextmanager
def without_warnings() -> Iterator[None]:
    """Silence a header parser. The filters are process-wide, so threads take turns."""
    with _warnings_lock, warnings.catch_warnings(action="ignore"):
        yield


def _outside_decoding(record: logging.LogRecord) -> bool:
    return not _decoding.get()


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


MAX_PIXELS = 1_000_000_000
"""The most pixels, over all planes, that are held in memory unless `max_pixels` says otherwise."""

# Four float32 samples. A larger pixel counts as several, so that the limit also bounds bytes.
_BYTES_PER_PIXEL = 16


def check_limit(max_pixels: object) -> int | None:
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
    # In whole numbers, since a header may claim more than a float can hold.
    count = max(pixels, (pixels * int(pixel_bytes) + _BYTES_PER_PIXEL - 1) // _BYTES_PER_PIXEL)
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
