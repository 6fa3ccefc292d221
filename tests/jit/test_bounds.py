"""Kernels under ``NUMBA_BOUNDSCHECK=1``, on one thread so that an error is not lost."""

from pathlib import Path

import pytest

from splinewave.jit.simd import BYTES

CHECKED = {
    "NUMBA_BOUNDSCHECK": "1",
    "NUMBA_NUM_THREADS": "1",
    # The same accesses compile a third sooner. At level 0, Numba cannot cache them.
    "NUMBA_OPT": "1",
    "NUMBA_LOOP_VECTORIZE": "0",
}
# The other tests use this processor's widest vectors, so these take AVX2's if it has more.
NARROW = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2"} if BYTES > 32 else {}
# Each process has one thread, so it takes several to use the cores.
WORKERS = ["-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"]


@pytest.mark.slow
def test_equivalence_tests_stay_in_bounds(run_python):
    without_kernels = ("analysis", "design", "splines")
    tests = [
        str(path)
        for path in sorted(Path(__file__).parents[1].glob("*/test_twin*.py"))
        if path.parent.name not in without_kernels
    ]
    assert " passed" in run_python(
        "-m",
        "pytest",
        "-qx",
        "-p",
        "no:cacheprovider",
        *WORKERS,
        *tests,
        "tests/properties",
        "tests/gaussian/test_engine.py",
        **CHECKED,
        **NARROW,
    )


def test_vector_accesses_are_checked(run_python):
    code = """
        import numba, numpy as np
        from splinewave.jit.simd import load, total

        read = numba.njit(lambda values, index: total(load(values, index, 8)))
        for index in (-1, 0, 2, 3):
            try:
                print(read(np.ones(10), index))
            except IndexError:
                print("refused")
    """
    assert run_python(code=code, **CHECKED).split() == ["refused", "8.0", "8.0", "refused"]
