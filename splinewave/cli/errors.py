"""Exceptions as one line, in the command line's own words."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path

from splinewave.cli.arguments import UsageError, flag

# Arguments whose names are also ordinary words are flags only before "=" or as a message's subject.
_ARGUMENT = (
    r"(?<![\w./\\-])(?:(?P<keyword>[a-z_]+)=(?P<value>'[^']*'|[\w.+-]*\w)?"
    r"|(?P<name>[a-z]+_[a-z_]+\b|^[a-z]+(?= (?:must|has|is|contains) )))"
)
_IMAGES = {
    "x": "the image",
    "image": "the image",
    "left": "the left view",
    "right": "the right view",
}


def describe(error: Exception, options: argparse.Namespace, subject: Sequence[Path] = ()) -> str:
    """Give the cause, after the files in `subject` unless the error names its own."""
    if isinstance(error, UsageError):
        return str(error)
    prefix = f"{' and '.join(map(str, subject))}: " if subject else ""
    if isinstance(error, MemoryError):
        can_stream = "stream" in options and not options.stream
        return f"{prefix}not enough memory" + "; try --stream" * can_stream
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else prefix + error.strerror
    text = " ".join(line.strip() for line in _with_flags(str(error), options).splitlines())
    if isinstance(error, OSError) or text.startswith("cannot write "):
        return text
    if isinstance(error, ValueError | TypeError | ImportError | RuntimeError):
        return prefix + text
    return f"{prefix}{type(error).__name__}: {text}"


def _with_flags(text: str, options: argparse.Namespace) -> str:
    """Show ``overwrite=True`` as ``--overwrite``, and so on, but leave the names of files alone."""

    def as_flag(match: re.Match[str]) -> str:
        name, value = match["keyword"] or match["name"], match["value"]
        name = "stream" if name == "lazy" else name
        if name in _IMAGES:
            return _IMAGES[name]
        # Commands that refuse NaN point to the --fill of those that do not.
        if not name or (name not in options and name != "fill"):
            return match[0]
        return flag(name) if value in (None, "True") else flag(name) + " " + value.strip("'")

    given = [*vars(options).values(), *getattr(options, "inputs", ())]
    files = [str(value) for value in given if isinstance(value, str | Path) and "." in str(value)]
    return re.sub("|".join([*map(re.escape, files), _ARGUMENT]), as_flag, text)
