"""The ``splinewave`` command."""

from splinewave.cli._main import build_parser, main

__all__ = ["build_parser", "main"]
