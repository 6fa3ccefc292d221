"""Numba's disk cache, with short names that follow every source, and where a fault is a miss."""

import functools
import hashlib
import re
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

# Numba has no public way to name an entry. Without its private one, nothing is cached.
try:
    from splinewave.jit.core.cache_files import Cache, folder_for
except (ImportError, AttributeError):
    _CAN_CACHE = False
else:
    _CAN_CACHE = True


def attach_cache(dispatcher: Any) -> Any:
    """Cache a compiled function. A folder that is not writable is still read."""
    if not _CAN_CACHE:
        return dispatcher
    function = dispatcher.py_func
    # Numba's own key ignores these settings, and callees in other files.
    settings = sys.version_info[:2], numba.__version__, numba.config.BOUNDSCHECK, numba.config.OPT
    identity = f"{function.__qualname__} {settings} {_fingerprint(function.__module__)}"
    with suppress(RuntimeError, OSError, AttributeError):
        dispatcher._cache = Cache(function, identity, bool(_source(function.__module__)))
    return dispatcher


def writable_folder() -> Path | None:
    """The folder under which the package's kernels are saved, if they can be."""
    folder = folder_for(attach_cache) if _CAN_CACHE else None
    if folder is None:
        return None
    return folder.parents[1] if folder.name == "__pycache__" else folder.parent


@functools.cache
def _source(module: str) -> str:
    try:
        return Path(sys.modules[module].__file__ or "").read_text(encoding="utf-8")
    except (KeyError, AttributeError, OSError, UnicodeError):  # installed without sources
        return ""


@functools.cache
def _fingerprint(module: str) -> str:
    """Hash a module's source with that of every kernel module and constant that it imports."""
    if not (source := _source(module)):
        return module
    imported = set()
    pattern = r"^ *from (splinewave\.(?:jit|_core\.constants)[\w.]*) import (\([^)]*\)|.*)"
    for package, names in re.findall(pattern, source, re.MULTILINE):
        imported |= {package} | {f"{package}.{name}" for name in re.findall(r"\w+", names)}
    text = "".join([source, *map(_fingerprint, sorted(imported & sys.modules.keys()))])
    return hashlib.sha256(text.encode()).hexdigest()
