"""The ``splinewave`` command."""

import argparse
import sys
from collections.abc import Sequence

import splinewave
from splinewave.cli import demo


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status."""
    parser = argparse.ArgumentParser(
        prog="splinewave", description="Space-variant smoothing at constant cost."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {splinewave.__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    demo.add_command(commands)
    options = parser.parse_args(arguments)
    try:
        options.run(options)
    except (OSError, ValueError) as error:
        print(f"splinewave: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return 130
    return 0
