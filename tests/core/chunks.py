"""What the tests of the filters on Dask arrays share."""

import dask.array as da
import numpy as np

MODES = ["reflect", "mirror", "nearest", "wrap", "constant"]
SHAPE = 230, 250


def random(*shape, seed=0):
    return np.random.default_rng(seed).random(shape)


def assert_same(lazy, expected, tolerance=1e-8):
    assert isinstance(lazy, da.Array)
    result = lazy.compute()
    assert lazy.dtype == result.dtype == expected.dtype
    assert type(lazy._meta) is type(result) is type(expected)
    result, expected = np.ma.filled(result, np.nan), np.ma.filled(expected, np.nan)
    np.testing.assert_allclose(result, expected, rtol=0, atol=tolerance)
