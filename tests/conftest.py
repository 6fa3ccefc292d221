import collections
import functools
import gc
import os
import subprocess
import sys
import textwrap
import tracemalloc
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest

ROOT = Path(__file__).parent.parent

# Tests run in several processes, where threads that spin would take each other's cores.
os.environ.setdefault("OMP_WAIT_POLICY", "passive")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Compiling makes millions of lasting objects, which frequent collections would scan in vain.
gc.set_threshold(100_000)


def pytest_collection_modifyitems(items):
    """The longest test goes first, so that the others run beside it."""
    items.sort(key=lambda item: item.name != "test_equivalence_tests_stay_in_bounds")


@pytest.fixture
def run_python():
    """Run Python in a fresh process that must succeed, and return what it printed."""

    def run(*arguments, code=None, cwd=ROOT, **environment):
        command = [sys.executable, *arguments, *(["-c", textwrap.dedent(code)] if code else [])]
        variables = {name: value for name, value in (os.environ | environment).items() if value}
        done = subprocess.run(
            command, cwd=cwd, env=variables, capture_output=True, text=True, timeout=900
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture
def peak_memory():
    """The most bytes that a call holds once its kernels are loaded."""

    def measure(function, *arguments, **options):
        function(*arguments, **options)
        tracemalloc.start()
        try:
            function(*arguments, **options)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    return measure


@pytest.fixture
def nothing_computed():
    """A context in which computing any Dask collection fails."""

    def refuse(*_, **__):
        raise AssertionError("a Dask collection was computed")

    return lambda: dask.config.set(scheduler=refuse)


@pytest.fixture
def counted():
    """Make a Dask array that counts how often each of its chunks is read."""

    def make(values, chunks):
        reads = collections.Counter()

        def read(chunk, block_id):
            reads[block_id] += 1
            return chunk

        meta = np.empty((0,) * values.ndim, values.dtype)
        return da.from_array(values, chunks).map_blocks(read, meta=meta), reads

    return make


@pytest.fixture
def exact_gaussians(monkeypatch):
    """The Gaussian filters inside the restorations, whose default tolerance would hide a fault."""
    from splinewave.smoothing.gaussian import gaussian_filter
    from splinewave.smoothing.gaussian.operator import GaussianOperator

    def exact(*arguments, **options):
        return gaussian_filter(*arguments, **options, tolerance=1e-7)

    users = "_lost_light", "denoising._stabilising"
    for module in (
        *users,
        *(f"deconvolution._{name}" for name in ("noise", "likelihood")),
    ):
        monkeypatch.setattr(f"splinewave.vision.{module}.gaussian_filter", exact)
    exact_operator = functools.partial(GaussianOperator, tolerance=1e-7)
    monkeypatch.setattr("splinewave.smoothing.gaussian.operator.GaussianOperator", exact_operator)
