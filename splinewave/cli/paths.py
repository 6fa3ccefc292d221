"""Where each output goes, and which plans would destroy something."""

import glob
import os
import sys
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from splinewave.cli.arguments import UsageError
from splinewave.cli.console import Console
from splinewave.cli.inputs import is_zarr
from splinewave.io.atomic import is_store, replaced_with
from splinewave.io.formats import EXTENSIONS, READ_ONLY, extension_of, members, writable_extension

Identity = str | tuple[int, int]


def expanded(inputs: Iterable[Path], console: Console) -> list[Path]:
    """Put a folder's images in its place, and match wildcards, which Windows leaves to programs.

    What matches nothing stays, for reading to say what is wrong with it.
    """
    paths = []
    for path in inputs:
        found = []
        if not os.path.lexists(path):
            # Brackets are commoner in names than in patterns.
            found = glob.glob(str(path).replace("[", "[[]"))
        elif os.path.isdir(path) and not is_store(path):
            everything = glob.glob(os.path.join(glob.escape(str(path)), "*"))
            found = [name for name in everything if name.lower().endswith(EXTENSIONS + READ_ONLY)]
            if found and (skipped := len(everything) - len(found)):
                console.note(
                    f"{path}: skipped {skipped} of {len(everything)} entries, which are not "
                    "named as images"
                )
        paths += [Path(name) for name in sorted(found)] or [path]
    return paths


def split_name(path: Path) -> tuple[str, str]:
    """The stem and the suffix, which is ``.ome.tif`` in ``a.ome.tif``."""
    name = Path(Path(os.path.abspath(path)).name)
    if Path(name.stem).suffix.lower() == ".ome":
        return name.stem[:-4], name.stem[-4:] + name.suffix
    suffix = extension_of(name)
    return name.name.removesuffix(suffix), suffix


def destinations(
    flag: str,
    text: str | None,
    inputs: Sequence[Path],
    ending: str | None,
    *,
    format: str | None = None,
) -> list[Path]:
    """An output for each input: `text` itself, or the input's stem and `ending` in that folder.

    `format` replaces the suffix. With neither, the input's name is kept. No `text` gives no paths.
    """
    if text is None:
        return []
    path = Path(text)
    if _names_a_file(text, len(inputs)):
        if len(inputs) > 1:
            raise UsageError(
                f"{flag} {text} names one file; for {len(inputs)} inputs give a folder"
            )
        if format and _canonical(path.suffix) != _canonical(format):
            raise UsageError(f"--format {format} contradicts {flag} {text}; it is for folders")
        return [path]
    if os.path.exists(path) and not os.path.isdir(path):
        raise UsageError(f"{flag} {text} must be a folder, but is a file")
    paths = []
    for source in inputs:
        stem, suffix = split_name(source)
        if is_zarr(source) and not suffix.lower().endswith(".zarr"):
            stem, suffix = stem + suffix, ".zarr"
        elif not (format or ending or suffix.lower().endswith(EXTENSIONS)):
            suffix = writable_extension(source)
        paths.append(path / (stem + (f".{format}" if format else ending or suffix)))
    return paths


def beside(outputs: Sequence[Path], ending: str) -> list[Path]:
    return [path.with_name(split_name(path)[0] + ending) for path in outputs]


def refuse_clashes(outputs: Iterable[tuple[str, Path]], inputs: Sequence[Path]) -> None:
    """Refuse to write a file twice, or to touch an input. Each output comes with its origin."""
    written: dict[Identity, str] = {}
    touched: dict[Path, Path] = {}  # each file that is replaced or removed, and by which output
    for origin, output in outputs:
        place = _identity(output)
        if place in written:
            raise UsageError(f"{written[place]} and {origin} would both be written to {output}")
        written[place] = origin
        touched |= dict.fromkeys([output, *replaced_with(output)], output)
    read = {_identity(path): str(path) for path in inputs}
    if any(map(os.path.exists, touched)):  # or else no input need be opened
        parts = [(part, f"{part}, a part of {path}") for path in inputs for part in members(path)]
        read = {_identity(part): name for part, name in parts} | read
    holders = {folder: str(path) for path in inputs for folder in _folders_around(path)}
    stores = {_identity(path): path for path in inputs if os.path.isdir(path) and is_store(path)}
    for path, output in touched.items():
        if victim := read.get(_identity(path)) or holders.get(_identity(path)):
            raise UsageError(
                f"the output {output} would replace the input {victim}; choose another name"
            )
        for folder in _folders_around(path) & stores.keys():
            raise UsageError(f"the output {output} would lie inside the input {stores[folder]}")


def _names_a_file(text: str, count: int) -> bool:
    suffix = extension_of(Path(text)).lower()
    if suffix == ".zarr":  # shells complete its name with a slash
        return True
    if text.endswith(("/", os.sep)) or os.path.isdir(text):
        return False
    return suffix in (*EXTENSIONS, ".csv") if count > 1 else bool(suffix)


def _canonical(suffix: str) -> str:
    last = suffix.lower().rpartition(".")[2]
    return {"tiff": "tif", "jpeg": "jpg"}.get(last, last)


def _identity(path: Path) -> Identity:
    """The same for all names of one file, hard links included, whether or not it exists yet."""
    name = os.path.realpath(path)
    with suppress(OSError):
        status = os.stat(name)
        if status.st_ino:  # some network drives have no such numbers
            return status.st_dev, status.st_ino
    if sys.platform in ("darwin", "win32"):
        name = unicodedata.normalize("NFC", name).casefold()
    return name


def _folders_around(path: Path) -> set[Identity]:
    """Those of its name, and those of the file that the name leads to."""
    named = Path(os.path.realpath(path.parent), path.name)
    return {_identity(folder) for folder in (*named.parents, *Path(os.path.realpath(path)).parents)}
