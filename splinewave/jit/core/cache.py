"""Numba's disk cache, with short names that follow every source, and where a fault is a miss."""

import functools
import hashlib
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile


def attach_cache(dispatcher: Any) -> Any:
    """Cache a compiled function, if some cache folder is writable."""
    function = dispatcher.py_func
    # Numba's own key ignores these settings, and callees in other files.
    settings = sys.version_info[:2], numba.__version__, numba.config.BOUNDSCHECK, numba.config.OPT
    identity = f"{function.__qualname__} {settings} {_fingerprint(function.__module__)}"
    with suppress(RuntimeError, OSError):
        dispatcher._cache = _Cache(function, identity)
    return dispatcher


class _Cache(FunctionCache):
    def __init__(self, function: Any, identity: str) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Entries(self.cache_path, function.__name__, identity, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):  # unpickling a damaged file can raise anything
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


class _Entries:
    """An index for each entry. In a shared one, two processes could claim the same data file."""

    def __init__(self, folder: str, name: str, identity: str, stamp: Any) -> None:
        self.folder, self.name, self.identity, self.stamp = folder, name, identity, stamp

    def load(self, key: Any) -> Any:
        return self._index(key).load(key)

    def save(self, key: Any, data: Any) -> None:
        index = self._index(key)
        index.flush()  # it may be damaged
        index.save(key, data)

    def _index(self, key: Any) -> Any:
        # Windows limits a path to 260 characters, and Numba adds 27 to this name while it writes.
        digest = _digest(f"{self.identity} {self.stamp} {key}")
        return IndexDataCacheFile(self.folder, f"{self.name[:8]}-{digest}", self.stamp)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@functools.cache
def _fingerprint(module: str) -> str:
    """Hash a module's source with that of every kernel module that it imports."""
    try:
        source = Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    except (KeyError, AttributeError, OSError, UnicodeError):  # installed without sources
        return module
    imported = set()
    pattern = r"^from (splinewave\.jit[\w.]*) import (\([^)]*\)|.*)"
    for package, names in re.findall(pattern, source, re.MULTILINE):
        imported |= {package} | {f"{package}.{name}" for name in re.findall(r"\w+", names)}
    return _digest("".join([source, *map(_fingerprint, sorted(imported & sys.modules.keys()))]))
