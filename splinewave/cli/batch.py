"""Run one job for each input, and carry on past those that fail."""

import argparse
from collections.abc import Callable, Sequence
from pathlib import Path

from splinewave.cli.console import Console
from splinewave.cli.errors import describe


def run_batch(
    inputs: Sequence[Path],
    job: Callable[[int], None],
    options: argparse.Namespace,
    console: Console,
) -> list[Path]:
    """Call `job` with the position of each input. Returns the inputs that failed."""
    failures = []
    with console.noting_compilation(), console.progress(len(inputs), "file") as bar:
        for number, path in enumerate(inputs):
            try:
                job(number)
            except Exception as error:
                console.warn(describe(error, options, [path]))
                failures.append(path)
            bar.update()
    return failures


def conclude(failures: Sequence[Path], total: int, console: Console) -> int:
    """List the failures of a batch, and return the exit status."""
    if failures and total > 1:
        console.warn(f"{len(failures)} of {total} inputs failed: {', '.join(map(str, failures))}")
    return int(bool(failures))
