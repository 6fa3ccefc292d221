import dask.array as da
import numpy as np
import pytest

import splinewave as sw
from tests.core.chunks import MODES, assert_same, random


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("conserve", ["level", "flux"])
def test_lines(mode, conserve):
    signal, sigma = random(9001, 2), 25 * random(9001, 1, seed=1)
    signal[1500:1700] = signal[2999:3003] = np.nan
    options = {"axis": 0, "mode": mode, "conserve": conserve, "fill": True}
    lazy = da.from_array(signal, (100, 1)), da.from_array(sigma, 777)
    result = sw.gaussian_filter1d(*lazy, **options)
    assert_same(
        result, sw.gaussian_filter1d(signal, sigma, **options), 1e-8 if mode == "wrap" else 1e-12
    )
