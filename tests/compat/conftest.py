import importlib
import importlib.util
import warnings

import numpy as np
import pytest


def _asfarray(values, dtype=float):
    return np.asarray(values, dtype if np.issubdtype(dtype, np.inexact) else float)


def _issubsctype(values, kind):
    return np.issubdtype(getattr(values, "dtype", values), kind)


@pytest.fixture
def original(monkeypatch):
    """The real dtcwt. For this test only, NumPy has the two functions that version 2 removed."""
    if importlib.util.find_spec("dtcwt") is None:
        pytest.skip("needs dtcwt: pip install --no-deps dtcwt==0.14.0 six")
    monkeypatch.setitem(vars(np), "asfarray", _asfarray)
    monkeypatch.setitem(vars(np), "issubsctype", _issubsctype)
    with warnings.catch_warnings():
        # Without cached bytecode, compiling its docstrings warns.
        warnings.filterwarnings("ignore", ".*invalid escape sequence")
        return importlib.import_module("dtcwt")


@pytest.fixture
def rng():
    return np.random.default_rng(0)
