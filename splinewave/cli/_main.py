"""The ``splinewave`` command."""

import atexit
import gc
from collections.abc import Sequence

import splinewave
from splinewave.cli import (
    bilateral,
    cells,
    compile,
    console,
    deconvolve,
    demo,
    denoise,
    displacement,
    orientation,
    paths,
    smooth,
    stereo,
    wavelets,
)
from splinewave.cli.arguments import Parser, UsageError
from splinewave.cli.failures import describe, exit_status, stopping_cleanly


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    if arguments is None:
        # Collecting Numba's objects as the program ends would take a tenth of a second.
        atexit.register(gc.freeze)
    try:
        with stopping_cleanly():
            return _run(arguments)
    except KeyboardInterrupt as interruption:
        return exit_status(interruption)
    finally:
        console.flush()


def build_parser() -> Parser:
    parser = Parser(
        prog="splinewave",
        description="Space-variant smoothing, denoising, wavelets, stereo, motion and cells.",
        epilog="Each command has its own --help. To see a first picture:\n  splinewave demo",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {splinewave.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for command in (
        smooth,
        bilateral,
        denoise,
        deconvolve,
        orientation,
        wavelets,
        stereo,
        displacement,
        cells,
        compile,
        demo,
    ):
        command.register(commands)
    return parser


def _run(arguments: Sequence[str] | None) -> int:
    try:
        options = build_parser().parse_args(arguments)
    except SystemExit as stop:
        return int(stop.code or 0)
    out = console.Console(quiet=options.quiet)
    try:
        if "inputs" in options:
            options.inputs = paths.expanded(options.inputs, out)
        return int(options.run(options, out))
    except Exception as error:
        out.warn(describe(error, options))
        return 2 if isinstance(error, UsageError) else 1
