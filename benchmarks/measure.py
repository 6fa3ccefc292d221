"""Timing, error and reporting shared by the benchmarks."""

import math
import os
import re
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from splinewave._typing import Array

# The name alone would leave Numba every instruction that this processor has.
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}
TABLES: dict[str, str] = {}


def best_times(*calls: Callable[[], Any], rounds: int = 5, seconds: float = 1.0) -> list[float]:
    """The best warm time of each call, in seconds.

    The calls take turns, so that a slow spell on the machine hits them alike. In each of `rounds`
    turns a call repeats until it has used its share of `seconds`.
    """
    best = [math.inf] * len(calls)
    for call in calls:
        call()
    for _ in range(rounds):
        for index, call in enumerate(calls):
            deadline = time.perf_counter() + seconds / rounds
            while (start := time.perf_counter()) < deadline:
                call()
                best[index] = min(best[index], time.perf_counter() - start)
    return best


def in_new_process(script: str, *arguments: object, **environment: str) -> list[float]:
    """The numbers that a script prints in a fresh interpreter."""
    command = [sys.executable, "-c", script, *map(str, arguments)]
    output = subprocess.check_output(command, env=os.environ | environment, text=True)
    return [float(word) for word in output.split()]


def working_memory(call: Callable[[], Any]) -> float:
    """The most MB that NumPy and Numba hold during a call, less the array that it returns."""
    tracemalloc.start()
    try:
        result = call()
        return (tracemalloc.get_traced_memory()[1] - result.nbytes) / 1e6
    finally:
        tracemalloc.stop()


def psnr(result: Array, exact: Array, peak: float = 1.0) -> float:
    """Peak signal-to-noise ratio in dB."""
    error = float(np.mean((np.asarray(result, np.float64) - exact) ** 2))
    return 10 * math.log10(peak**2 / error) if error else math.inf


def milliseconds(seconds: float) -> str:
    """A table cell."""
    return f"{1e3 * seconds:.1f}"


def _short(value: float) -> str:
    return f"{value:.3g}" if abs(value) < 999 else f"{value:.0f}"


def at_least(value: float, target: float, unit: str = "") -> str:
    """A table cell that holds `value` against a lower bound."""
    return f"{_short(value)}{unit} ({'meets' if value >= target else 'MISSES'} >= {target:g})"


def at_most(value: float, target: float, unit: str = "") -> str:
    """A table cell that holds `value` against an upper bound."""
    return f"{_short(value)}{unit} ({'meets' if value <= target else 'MISSES'} <= {target:g})"


def print_table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Print a Markdown table, and keep it in `TABLES`."""
    cells = [[str(cell) for cell in row] for row in (header, *rows)]
    bare = [[re.sub(r" \((meets|MISSES) .*", "", cell) for cell in row] for row in cells]
    lines = [
        re.sub(r"(?<=\d)x\b", "\N{MULTIPLICATION SIGN}", f"| {' | '.join(row)} |\n") for row in bare
    ]
    TABLES[title] = "".join([lines[0], "|---" * len(header) + "|\n", *lines[1:]])
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    print(f"\n### {title}\n")
    for row in cells:
        print("| " + " | ".join(map(str.ljust, row, widths)) + " |", flush=True)


def write_tables(page: Path) -> None:
    """Replace each table of the page that follows a comment with the title of one in `TABLES`."""

    def renewed(match: re.Match[str]) -> str:
        return f"<!-- {match[1]} -->\n{TABLES.get(match[1], match[2])}"

    text = page.read_text(encoding="utf-8")
    page.write_text(re.sub(r"<!-- (.*) -->\n((?:\|.*\n)*)", renewed, text), encoding="utf-8")
