"""Check outputs before the work, and write several of them together or not at all."""

import argparse
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path

from splinewave.cli.console import Console
from splinewave.cli.signals import uninterrupted
from splinewave.io import Image, check_writable, write_image
from splinewave.io.atomic import atomic_output, check_target

Content = Image | Iterable[bytes]


def check_file(path: Path, suffix: str, options: argparse.Namespace) -> None:
    if path.suffix.lower() != suffix:
        raise ValueError(f"cannot write {path}: its name must end in {suffix}")
    check_target(path, overwrite=options.overwrite)


def check_image(
    path: Path, image: Image, options: argparse.Namespace, dtype: str | None = None
) -> None:
    check_writable(
        path,
        shape=image.data.shape,
        axes=image.axes,
        dtype=dtype or image.data.dtype,
        has_alpha=image.has_alpha,
        overwrite=options.overwrite,
    )


def write_together(
    contents: Mapping[Path, Content], options: argparse.Namespace, console: Console
) -> None:
    """No file takes its name until all are complete. Only the first image may be a Zarr store."""
    images = {path: content for path, content in contents.items() if isinstance(content, Image)}
    last = next(iter(images), None)
    with ExitStack() as pending:
        for path, content in contents.items():
            if path != last:
                pieces = [_encoded(path, content)] if isinstance(content, Image) else content
                file = pending.enter_context(atomic_output(path, overwrite=options.overwrite))
                file.writelines(pieces)
                file.flush()
        with uninterrupted():
            if last:
                write_image(last, images[last], overwrite=options.overwrite)
            pending.close()
    for path in contents:
        console.result(f"Wrote {path}")


def _encoded(path: Path, image: Image) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write_image(Path(folder, path.name), image)
        return Path(folder, path.name).read_bytes()
