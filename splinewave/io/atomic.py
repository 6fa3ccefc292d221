"""Write files and Zarr stores whole or not at all, and find the side files that go with them.

Side files lie beside an image. GDAL, and so every GIS program, reads them as a part of it.
"""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from splinewave.io._errors import as_path, named, shown

STORE_MARKERS = ("zarr.json", ".zarray", ".zgroup")
_HIDDEN = ".splinewave-"
_pending: ContextVar[ExitStack | None] = ContextVar("pending", default=None)


def is_store(path: Path) -> bool:
    """Whether this folder is a Zarr array or group."""
    return any((path / marker).is_file() for marker in STORE_MARKERS)


def replaced_with(path: Path) -> list[Path]:
    """The side files that writing `path` removes, beside a link as well as beside its target."""
    return outdated_by(path) + outdated_by(_resolved(path))


def check_target(path: Path, *, overwrite: bool, store: bool = False) -> None:
    """Refuse a name that a new file, or a new Zarr store, cannot or may not take."""
    with _naming(path):
        if path.is_dir():
            if not store:
                raise IsADirectoryError(f"{shown(path)} is a folder; give the name of a file")
            if not is_store(path):
                raise FileExistsError(
                    f"{shown(path)} is a folder but not a Zarr store, so it is never replaced"
                )
        elif path.exists() and not path.is_file():
            raise FileExistsError(f"{shown(path)} is not a regular file, so it is never replaced")
        if os.path.lexists(path) and not overwrite:
            raise _exists(path)
        if not overwrite and (left_over := replaced_with(path)):
            raise FileExistsError(
                f"{shown(left_over[0])} would be read as a part of {shown(path)}; "
                "pass overwrite=True to remove it"
            )
        folder = next(parent for parent in _resolved(path).parents if parent.exists())
        if not folder.is_dir():
            raise NotADirectoryError(f"cannot write {shown(path)}: {shown(folder)} is not a folder")
        if not os.access(folder, os.W_OK | os.X_OK):
            raise PermissionError(f"cannot write {shown(path)}: its folder is read-only")


@contextmanager
def together() -> Iterator[ExitStack]:
    """Hold back the names of all that is written in the block, until it ends or closes this."""
    with ExitStack() as pending:
        token = _pending.set(pending)
        try:
            yield pending
        finally:
            _pending.reset(token)


@contextmanager
def atomic_output(path: str | os.PathLike[str], *, overwrite: bool) -> Iterator[BinaryIO]:
    """Open a binary file that takes the name `path` only once the block has finished."""
    with _held_back(_new_file(as_path(path), overwrite)) as partial:
        with partial.open("wb") as file:
            yield file
        _flush_to_disk(partial)


def atomic_store(path: Path, *, overwrite: bool) -> AbstractContextManager[Path]:
    """Make a folder, given as an absolute path, that becomes `path` once the block has finished."""
    return _held_back(_new_store(path, overwrite))


@contextmanager
def _held_back(output: AbstractContextManager[Path]) -> Iterator[Path]:
    with ExitStack() as own:
        yield own.enter_context(output)
        if pending := _pending.get():
            pending.push(own.pop_all())


@contextmanager
def _new_file(path: Path, overwrite: bool) -> Iterator[Path]:
    check_target(path, overwrite=overwrite)
    target = _resolved(path)
    partial = _hidden_beside(target)
    with _naming(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.touch(exist_ok=False)
            if overwrite:
                _inherit_mode(target, partial)
            yield partial
            if overwrite:
                outdated = replaced_with(path)
                os.replace(partial, target)
                for side_file in outdated:
                    side_file.unlink(missing_ok=True)
            elif not _claim(partial, target):
                raise _exists(path)
        finally:
            with suppress(OSError):
                partial.unlink()


@contextmanager
def _new_store(path: Path, overwrite: bool) -> Iterator[Path]:
    check_target(path, overwrite=overwrite, store=True)
    target = _resolved(path)
    partial, previous = _hidden_beside(target), _hidden_beside(target)
    with _naming(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.mkdir()
            if target.is_dir():
                _inherit_mode(target, partial)
            yield partial
            # Hours may have passed since the first check.
            check_target(path, overwrite=overwrite, store=True)
            if overwrite and target.exists():
                os.rename(target, previous)
            os.rename(partial, target)
        finally:
            if previous.exists() and partial.exists():
                os.rename(previous, target)
            _discard(partial)
            _discard(previous)


def _exists(path: Path) -> FileExistsError:
    return FileExistsError(f"{shown(path)} exists; pass overwrite=True to replace it")


def _resolved(path: Path) -> Path:
    """Write through a symbolic link, as `open` would, rather than replacing the link."""
    return Path(os.path.realpath(path))


def _hidden_beside(target: Path) -> Path:
    return target.with_name(f"{_HIDDEN}{secrets.token_hex(6)}.part")


def _inherit_mode(target: Path, partial: Path) -> None:
    """What was private stays private."""
    with suppress(OSError):
        partial.chmod(target.stat().st_mode & 0o7777 | 0o200)


def _flush_to_disk(path: Path) -> None:
    """Otherwise a power cut could leave the new name on an empty file."""
    with path.open("ab") as file:
        os.fsync(file.fileno())


def _claim(partial: Path, target: Path) -> bool:
    """Give `partial` the name `target` if that is free. Unlike a rename, a link checks."""
    try:
        os.link(partial, target)
    except OSError:
        if os.path.lexists(target):
            return False
        os.rename(partial, target)  # the file system has no hard links
    return True


def _discard(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            # Tasks may still be running. Once the folder has moved they can add nothing to it.
            shutil.rmtree(path.rename(_hidden_beside(path)), ignore_errors=True)
        else:
            path.unlink()


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Report the system's errors under the name that the caller knows."""
    try:
        yield
    except OSError as error:
        about = str(error.filename or path)
        if error.strerror and (_HIDDEN in about or Path(about) in (path, *path.parents)):
            raise named(error, "write", path) from None
        raise


# Each format's extensions, and those of its world file.
_WORLD_FILES = {
    (".tif", ".tiff"): (".tfw", ".tifw", ".tiffw", ".wld"),
    (".png",): (".pgw", ".pngw", ".wld"),
    (".jpg", ".jpeg"): (".jgw", ".jpgw", ".jpegw", ".wld"),
}
# Added to the whole name: notes, a mask and overviews.
_ENDINGS = ".aux.xml", ".msk", ".ovr", ".msk.ovr", ".ovr.aux.xml"


def attached_files(image: Path) -> list[Path]:
    """Those whose names start with the image's whole name."""
    return _existing(str(image), _ENDINGS)


def world_files(image: Path) -> list[Path]:
    """Those that place every image of one stem."""
    for extensions, endings in _WORLD_FILES.items():
        if image.suffix.lower() in extensions:
            return _existing(str(image.with_suffix("")), endings)
    return []


def side_files(image: Path) -> list[Path]:
    return attached_files(image) + world_files(image)


def outdated_by(image: Path) -> list[Path]:
    """Those that would be wrong for a new file of this name, and that no other image needs."""
    if not os.path.exists(image):
        return attached_files(image)
    stem = str(image.with_suffix(""))
    namesakes = [path for extensions in _WORLD_FILES for path in _existing(stem, extensions)]
    shared = {
        world for other in namesakes if not other.samefile(image) for world in world_files(other)
    }
    return [path for path in side_files(image) if path not in shared]


def _existing(start: str, endings: tuple[str, ...]) -> list[Path]:
    names = (start + spelling for ending in endings for spelling in (ending, ending.upper()))
    return [Path(name) for name in names if os.path.isfile(name)]
