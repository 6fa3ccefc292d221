"""The kernels for plain arithmetic against NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from splinewave._core.pointwise import extremes, mixed, multiply_add, subtract_divide

each_shape = pytest.mark.parametrize(
    "shape", [(1, 1, 1), (3, 2, 5), (2, 1, 33, 47), (1, 2, 200_001)], ids=str
)
each_dtype = pytest.mark.parametrize("dtype", [np.float32, np.float64])


@each_shape
@each_dtype
def test_arithmetic(shape, dtype):
    rng = np.random.default_rng(0)
    planes, terms = rng.normal(size=(2, *shape)).astype(dtype)
    numbers = rng.uniform(1, 2, shape[:2] + (1,) * (len(shape) - 2)).astype(dtype)
    for term in (terms, numbers):
        result = multiply_add(planes, numbers, term, np.empty_like(planes))
        assert_allclose(result, planes * numbers + term, atol=1e-6)
        assert_allclose(subtract_divide(result, term, numbers, result), planes, atol=1e-6)


@each_shape
@each_dtype
def test_mixing_channels(shape, dtype):
    rng = np.random.default_rng(0)
    planes, matrices = rng.normal(size=shape).astype(dtype), rng.normal(size=(*shape[:2], shape[1]))
    expected = np.einsum("icd,id...->ic...", matrices, planes)
    assert_allclose(mixed(matrices, planes), expected, atol=1e-5)


@each_shape
@each_dtype
@pytest.mark.parametrize("offset", [-9, 9])
def test_extremes_leave_out_what_is_missing(shape, dtype, offset):
    rng = np.random.default_rng(0)
    planes = rng.normal(offset, size=shape).astype(dtype)
    planes[rng.random(shape) < 0.3] = planes[0, 0] = np.nan
    spatial = tuple(range(2, planes.ndim))
    assert_array_equal(extremes(planes), [f.reduce(planes, spatial) for f in (np.fmin, np.fmax)])
