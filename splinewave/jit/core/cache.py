"""Numba's disk cache, with short names that follow every source, and where a fault is a miss."""

import functools
import hashlib
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import CompileResultCacheImpl, FunctionCache, IndexDataCacheFile


def attach_cache(dispatcher: Any) -> Any:
    """Cache a compiled function. A folder that is not writable is still read."""
    function = dispatcher.py_func
    # Numba's own key ignores these settings, and callees in other files.
    settings = sys.version_info[:2], numba.__version__, numba.config.BOUNDSCHECK, numba.config.OPT
    identity = f"{function.__qualname__} {settings} {_fingerprint(function.__module__)}"
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(function, identity)
    return dispatcher


def writable_folder() -> Path | None:
    """The folder under which the package's kernels are saved, if they can be."""
    locator = _Locating(attach_cache).locator
    if isinstance(locator, _ReadOnly):
        return None
    folder = Path(locator.get_cache_path())
    return folder.parents[1] if folder.name == "__pycache__" else folder.parent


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


class _Cache(FunctionCache):
    _impl_class = _Locating

    def __init__(self, function: Any, identity: str) -> None:
        super().__init__(function)
        first = _ReadOnly(function.__code__.co_filename).get_cache_path()
        # A hash of the sources is in the identity. Their times do not survive a container's layers.
        stamp = None if _source(function.__module__) else self._impl.locator.get_source_stamp()
        folders = list(dict.fromkeys([first, self.cache_path]))
        self._cache_file = _Entries(folders, function.__name__, identity, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # a damaged file can raise anything
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _Entries:
    """An index for each entry. In a shared one, two processes could claim the same data file."""

    def __init__(self, folders: list[str], name: str, identity: str, stamp: Any) -> None:
        """All `folders` are read, and the last is written."""
        self.folders, self.name, self.identity, self.stamp = folders, name, identity, stamp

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
        digest = _digest(f"{self.identity} {self.stamp} {key}")
        return IndexDataCacheFile(folder, f"{self.name[:8]}-{digest}", self.stamp)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@functools.cache
def _source(module: str) -> str:
    try:
        return Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    except (KeyError, AttributeError, OSError, UnicodeError):  # installed without sources
        return ""


@functools.cache
def _fingerprint(module: str) -> str:
    """Hash a module's source with that of every kernel module that it imports."""
    if not (source := _source(module)):
        return module
    imported = set()
    pattern = r"^from (splinewave\.jit[\w.]*) import (\([^)]*\)|.*)"
    for package, names in re.findall(pattern, source, re.MULTILINE):
        imported |= {package} | {f"{package}.{name}" for name in re.findall(r"\w+", names)}
    return _digest("".join([source, *map(_fingerprint, sorted(imported & sys.modules.keys()))]))
