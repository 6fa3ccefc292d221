"""Kernels on Numba's own compiler, without its private names, and with compiling switched off."""

import pytest

UNTESTED_VERSION = """
import sys
import numba

numba.version_info = numba.version_info._replace(short=(9, 0))
"""

QUICK_TWINS = [
    "tests/elliptical/test_twin_steps.py::test_preintegration",
    "tests/elliptical/test_twin_steps.py::test_kurtosis_root_finding",
    "tests/elliptical/test_twin_steps.py::test_zp_evaluation",
    "tests/hilbert/test_twin.py::test_a_job_large_enough_for_threads",
    "tests/noise/test_twin.py::test_shapes",
    "tests/packets/test_twin.py::test_full_trees",
]

# Numba's manual describes these. To the package, all its other modules seem to have gone.
WITHOUT_PRIVATE_NAMES = """
import builtins

PUBLIC = {"numba", "numba.extending", "numba.core.cgutils", "numba.core.event"}
real_import = builtins.__import__

def public_import(name, globals=None, locals=None, fromlist=(), level=0):
    # Numba's compiled code imports in its caller's frame, but with a list.
    is_statement = not isinstance(fromlist, list)
    is_ours = is_statement and (globals or {}).get("__name__", "").startswith("splinewave")
    is_public = name in PUBLIC or {f"{name}.{each}" for each in fromlist or "*"} <= PUBLIC
    if is_ours and name.startswith("numba") and not is_public:
        raise ImportError(name)
    return real_import(name, globals, locals, fromlist, level)

builtins.__import__ = public_import
"""


@pytest.mark.slow
def test_twins_agree_on_numbas_own_compiler(run_python, tmp_path):
    code = f"""
import pytest

status = pytest.main(["-qx", "-p", "no:cacheprovider", *{QUICK_TWINS}])
assert "splinewave.jit.core.pipeline" not in sys.modules
sys.exit(status)
"""
    assert " passed" in run_python(code=UNTESTED_VERSION + code, NUMBA_CACHE_DIR=str(tmp_path))


def test_an_untested_version_needs_no_private_name(run_python):
    code = """
import importlib, pkgutil
import numpy as np
import splinewave as sw
from splinewave import jit, reference

faster = ("core.pipeline", "core.lowering", "core.shortcuts", "core.cache_files")
for module in pkgutil.walk_packages(jit.__path__, "splinewave.jit."):
    if not module.name.endswith(faster):
        importlib.import_module(module.name)
image = np.random.default_rng(0).random((40, 50))
print(np.isclose(sw.estimate_noise(image), reference.estimate_noise(image)))
print(jit.core.cache.writable_folder())
"""
    output = run_python(code=UNTESTED_VERSION + WITHOUT_PRIVATE_NAMES + code)
    assert output.split() == ["True", "None"]


@pytest.mark.parametrize("call", ["gaussian_filter(image, 1)", "dual_tree_transform(image, 1)"])
def test_a_call_says_that_it_needs_the_compiler(run_python, call):
    code = f"""
        import numpy as np, splinewave as sw
        from splinewave import reference

        image = np.ones((8, 8))
        reference.{call}
        for _ in range(2):
            try:
                sw.{call}
            except RuntimeError as error:
                print("NUMBA_DISABLE_JIT" in str(error))
    """
    assert run_python(code=code, NUMBA_DISABLE_JIT="1").split() == ["True", "True"]
