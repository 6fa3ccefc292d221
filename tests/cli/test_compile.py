"""``splinewave compile`` leaves a later process nothing to compile."""

import re
from pathlib import Path

import pytest

import splinewave
from splinewave.cli import compile

LATER = """
import numpy as np, splinewave as sw
from splinewave.jit.core.compiler import on_first_compile

image = np.random.default_rng(0).random((700, 900), np.float32)
with on_first_compile(lambda: print("compiling")):
    sw.structure_tensor(image[::2].T, 3)
    print(sw.estimate_edges(image).fit.shape)
"""
REACHED = """
import gc
from splinewave.cli import warm_up
from splinewave.jit.core.launch import kernel

for feature in warm_up.FEATURES:
    warm_up.call_each(feature, "float32")
print(sum(isinstance(each, kernel) and bool(each.body.overloads) for each in gc.get_objects()))
"""


def test_a_second_process_compiles_nothing(cli, run_python, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    assert cli("compile structure --dtype float32").errors == ["1 of 1: structure for float32"]
    assert run_python(code=LATER) == "(88, 113)\n"


@pytest.mark.slow
def test_every_kernel_is_reached(run_python):
    sources = (Path(splinewave.__file__).parent / "jit").rglob("*.py")
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    assert int(run_python(code=REACHED)) == len(
        re.findall(r"^@(explicit_)?kernel", text, re.MULTILINE)
    )


def test_failures_are_reported(refused, monkeypatch):
    assert "unknown feature 'gauss'" in refused("compile gauss", status=2)
    monkeypatch.setattr(compile, "_SCRIPT", "raise SystemExit(3)")
    assert "cells for uint8 failed" in refused("compile cells --dtype uint8")
    monkeypatch.setattr("splinewave.jit.core.cache.writable_folder", lambda: None)
    assert "NUMBA_CACHE_DIR" in refused("compile")
