"""Every public function, on drawn arguments. For a long run:

SPLINEWAVE_EXAMPLES=500 NUMBA_BOUNDSCHECK=1 NUMBA_NUM_THREADS=1 pytest tests/properties
"""

import importlib
import inspect
import os
import zlib
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, seed, settings
from scipy.sparse.linalg import LinearOperator

import splinewave as sw
from tests.properties.check import CASES, check_limits, check_spoiled, check_units, check_valid

for path in sorted(Path(__file__).parents[1].glob("*/cases.py")):
    importlib.import_module(f"tests.{path.parent.name}.cases")

EXAMPLES = int(os.environ.get("SPLINEWAVE_EXAMPLES", 8))
# These only hold the results of functions, whose cases compare their fields.
RECORDS = {"FilterResponses", "PacketNode", "StructureTensor", "StructureTensor3D", "Subband"}
RECORDS |= {"AdaptiveResult", "PixelFeatures"}


def drive(name, check, examples):
    calls, cost = CASES[name]

    # A seed for each case, or all would draw the same few dtypes and layouts.
    @seed(zlib.crc32(name.encode()))
    @settings(
        max_examples=max(examples // cost, 2),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(calls)
    def run(call):
        if name in sw.__all__:
            parameters = inspect.signature(getattr(sw, name)).parameters.values()
            assert set(call.arguments) == {p.name for p in parameters if p.kind != p.VAR_KEYWORD}
        check(call)

    run()


@pytest.mark.parametrize("name", CASES)
def test_valid_calls_agree_with_the_twin(name):
    drive(name, check_valid, EXAMPLES)


@pytest.mark.parametrize("name", CASES)
def test_spoiled_calls_are_refused_and_limits_are_not(name):
    drive(name, lambda call: (check_spoiled(call), check_limits(call)), EXAMPLES // 8)


@pytest.mark.parametrize("name", CASES)
def test_no_unit_is_dropped(name):
    drive(name, check_units, EXAMPLES // 2)


def test_every_public_function_and_method_has_a_case():
    wanted = set()
    for name in set(sw.__all__) - RECORDS:
        if inspect.isclass(public := getattr(sw, name)):
            routines = inspect.getmembers(public, inspect.isroutine)
            methods = [n for n, _ in routines if n[0] != "_" and not hasattr(LinearOperator, n)]
            assert methods, name
            wanted |= {f"{name}.{method}" for method in methods}
        else:
            wanted.add(name)
    assert wanted - set(CASES) == set()
