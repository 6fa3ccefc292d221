"""``splinewave compile``: fill the cache of kernels ahead of time."""

import argparse
import itertools
import subprocess
import sys
import time
from contextlib import ExitStack

from splinewave.cli import arguments, rehearsals
from splinewave.cli.arguments import Commands
from splinewave.cli.console import Console
from splinewave.jit.core.threads import thread_limit

# Other types are converted to one of these.
_DTYPES = "float32", "float64", "uint8", "uint16"
# Each process takes about half a gigabyte.
_MOST_PROCESSES = 4
_SCRIPT = "import sys; from splinewave.cli.rehearsals import rehearse; rehearse(*sys.argv[1:])"


def register(commands: Commands) -> None:
    parser = arguments.add_command(
        commands,
        "compile",
        "compile the kernels now, so that no first call waits",
        "Compile the kernels into their cache, for a container, a cluster or an install that will "
        "be read-only. The cache serves this kind of processor.",
        ["gaussian --dtype float32"],
        run,
    )
    help = f"any of {', '.join(rehearsals.FEATURES)} (default: all)"
    parser.add_argument("features", nargs="*", metavar="FEATURE", help=help)
    help = "the type of your data; may be repeated (default: all)"
    parser.add_argument("--dtype", action="append", choices=_DTYPES, help=help)
    parser.add_argument("--quiet", action="store_true", help="print only errors")


def run(options: argparse.Namespace, console: Console) -> int:
    from splinewave.jit.core.cache import writable_folder

    features = options.features or list(rehearsals.FEATURES)
    if unknown := [name for name in features if name not in rehearsals.FEATURES]:
        choices = ", ".join(rehearsals.FEATURES)
        raise arguments.UsageError(f"unknown feature {unknown[0]!r}; choose from {choices}")
    if (folder := writable_folder()) is None:
        raise ValueError("no cache folder is writable; name one in NUMBA_CACHE_DIR")
    waiting = list(itertools.product(dict.fromkeys(options.dtype or _DTYPES), features))
    total = len(waiting)
    running: dict[subprocess.Popen[bytes], str] = {}
    with ExitStack() as started:
        while waiting or running:
            # Numba compiles on one thread, so each feature gets a process.
            while waiting and len(running) < min(thread_limit(), _MOST_PROCESSES):
                dtype, feature = waiting.pop(0)
                process = subprocess.Popen([sys.executable, "-c", _SCRIPT, feature, dtype])
                started.enter_context(process)
                started.callback(process.kill)
                running[process] = f"{feature} for {dtype}"
            time.sleep(0.05)
            for process in [each for each in running if each.poll() is not None]:
                name = running.pop(process)
                if process.returncode:
                    raise ValueError(f"compiling {name} failed, with status {process.returncode}")
                console.note(f"{total - len(waiting) - len(running)} of {total}: {name}")
    console.result(f"Wrote {folder}")
    return 0
