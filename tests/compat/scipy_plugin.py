"""A pytest plugin that keeps SciPy's own Gaussian tests, and hands them our functions."""

import inspect

import pytest
import scipy.ndimage

from splinewave.compat import ndimage


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    ours = {id(getattr(scipy.ndimage, name)): getattr(ndimage, name) for name in ndimage.__all__}
    kept = []
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        replaced = {name: ours[id(v)] for name, v in parameters.items() if id(v) in ours}
        parameters.update(replaced)
        body = inspect.getsource(item.function).partition("def ")[2]
        if replaced or "ndimage.gaussian_" in body:
            kept.append(item)
    items[:] = kept
    for name in ndimage.__all__:
        setattr(scipy.ndimage, name, getattr(ndimage, name))
