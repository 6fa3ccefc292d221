"""Run the benchmarks and print their tables."""

import argparse
import importlib
import os
import platform
from importlib.metadata import version
from pathlib import Path

from benchmarks.measure import write_tables

TOPICS = (
    "headline",
    "calls.drawn",
    "cores",
    "gaussian",
    "gaussian.calls",
    "gaussian.drawn",
    "gaussian.signals",
    "gaussian.interfaces",
    "features",
    "adaptive",
    "elliptical",
    "elliptical.accuracy",
    "startup",
    "bilateral",
    "gabor",
    "dual_tree",
    "hilbert",
    "scalogram",
    "stereo",
    "warp",
    "displacement",
    "motion",
    "drift",
    "structure",
    "denoising",
    "noise",
    "bm3d",
    "deconvolution",
    "restoring",
    "packets",
    "cells",
    "stereo.scanlines",
    "chunks",
    "limits",
    "avx2",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="topic", help=f"any of {', '.join(TOPICS)}")
    help = "renew the tables of this page"
    parser.add_argument(
        "--write", type=Path, action="append", default=[], metavar="PAGE", help=help
    )
    options = parser.parse_args()
    topics = options.topics or TOPICS
    if unknown := set(topics) - set(TOPICS):
        parser.error(f"unknown topic {', '.join(sorted(unknown))}; choose from {', '.join(TOPICS)}")
    packages = ", ".join(f"{name} {version(name)}" for name in ("numba", "numpy", "scipy"))
    print(
        f"{os.cpu_count()} {platform.machine()} cores, Python {platform.python_version()}",
        packages,
        sep=", ",
    )
    for topic in topics:
        importlib.import_module(f"benchmarks.{topic}").run()
        for page in options.write:
            write_tables(page)


if __name__ == "__main__":
    main()
