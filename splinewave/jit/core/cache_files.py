"""Where the disk cache lies and how its files are named. This extends private classes of Numba."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys


def folder_for(function: Callable[..., Any]) -> Path | None:
    """Where a function would be saved, if any folder is writable."""
    locator = _Locating(function).locator
    return None if isinstance(locator, _ReadOnly) else Path(locator.get_cache_path())


class _ReadOnly:
    """A locator for the folder that Numba would choose if it could write there."""

    def __init__(self, source: str) -> None:
        self.source = self._py_file = source

    @classmethod
    def from_function(cls, _: Any, source: str) -> "_ReadOnly":
        return cls(source)

    def get_cache_path(self) -> str:
        if not numba.config.CACHE_DIR:
            return str(Path(self.source).parent / "__pycache__")
        below = CompileResultCacheImpl._locator_classes[0].get_suitable_cache_subpath(self.source)
        return str(Path(numba.config.CACHE_DIR, below))

    def ensure_cache_path(self) -> None:
        raise PermissionError(self.get_cache_path())

    def get_source_stamp(self) -> float:
        return Path(self.source).stat().st_mtime

    def get_disambiguator(self) -> str:
        return ""


class _Locating(CompileResultCacheImpl):
    _locator_classes = (*CompileResultCacheImpl._locator_classes, _ReadOnly)


class Cache(FunctionCache):
    _impl_class = _Locating

    def __init__(self, function: Any, identity: str, has_source: bool) -> None:
        super().__init__(function)
        first = _ReadOnly(function.__code__.co_filename).get_cache_path()
        # A hash of the sources is in the identity. Their times do not survive a container's layers.
        stamp = None if has_source else self._impl.locator.get_source_stamp()
        folders = list(dict.fromkeys([first, self.cache_path]))
        self._cache_file = _Entries(folders, function.__name__, identity, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it needs to compile. Machine code needs its runtime."""
        with suppress(Exception):  # a damaged file can raise anything
            rtsys.initialize(context)
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _Entries:
    """An index for each entry. In a shared one, two processes could claim the same data file."""

    def __init__(self, folders: list[str], name: str, identity: str, stamp: Any) -> None:
        """All `folders` are read, and the last is written."""
        self.folders = folders
        self.name = name
        self.identity = identity
        self.stamp = stamp

    def load(self, key: Any) -> Any:
        for folder in self.folders:
            with suppress(Exception):
                if (data := self._index(folder, key).load(key)) is not None:
                    return data

    def save(self, key: Any, data: Any) -> None:
        index = self._index(self.folders[-1], key)
        index.flush()  # it may be damaged
        index.save(key, data)

    def _index(self, folder: str, key: Any) -> Any:
        # Windows limits a path to 260 characters, and Numba adds 27 to this name while it writes.
        digest = hashlib.sha256(f"{self.identity} {self.stamp} {key}".encode()).hexdigest()[:12]
        return IndexDataCacheFile(folder, f"{self.name[:8]}-{digest}", self.stamp)
