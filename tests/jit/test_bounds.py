"""Kernels under ``NUMBA_BOUNDSCHECK=1``."""

from tests.conftest import CHECKED


def test_equivalence_tests_stay_in_bounds(checked_run):
    process, log = checked_run
    assert process.wait(900) == 0, log.read_text()
    assert " passed" in log.read_text()


def test_vector_accesses_are_checked(run_python):
    code = """
        import numba, numpy as np
        from splinewave.jit.simd import load, total

        read = numba.njit(lambda values, index: total(load(values, index)))
        for index in (-1, 0, 2, 3):
            try:
                print(read(np.ones(10), index))
            except IndexError:
                print("refused")
    """
    assert run_python(code=code, **CHECKED).split() == ["refused", "8.0", "8.0", "refused"]
