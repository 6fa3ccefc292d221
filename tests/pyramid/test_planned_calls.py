"""A repeated call reuses its plan, but never its data or its results."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw

TRANSFORMS = [sw.dual_tree_transform, sw.gabor_transform, sw.packet_transform]


@pytest.mark.parametrize("transform", [*TRANSFORMS, sw.hilbert_transform])
@pytest.mark.parametrize("dtype", ["f4", "c16"])
@pytest.mark.parametrize("length", [37, 40_001])
def test_every_call_checks_its_data(transform, dtype, length):
    x = np.ones(length, dtype)
    transform(x)
    for place in (0, length // 2, -1):
        for value, message in [(np.nan, "NaN or masked"), (-np.inf, "infinity")]:
            spoilt = x.copy()
            spoilt[place] = value
            with pytest.raises(ValueError, match=message):
                transform(spoilt)


@pytest.mark.parametrize("transform", TRANSFORMS)
@pytest.mark.parametrize("shape", [(256,), (40_000,), (20, 36)], ids=str)
def test_results_share_nothing(transform, shape):
    x, other = np.random.default_rng(0).random((2, *shape))
    first = transform(x, 3)
    vector = first.to_vector()
    assert_allclose(transform(other, 3).inverse(), other, atol=1e-12)
    assert_allclose(first.inverse(), x, atol=1e-12)
    assert_array_equal(first.to_vector(), vector)
    assert_array_equal(pickle.loads(pickle.dumps(first)).to_vector(), vector)
    with pytest.raises(TypeError, match="levels must be an integer"):
        transform(x, 3.0)


def test_equal_filters_keep_their_own_names():
    named = sw.DualTreeFilters.named("qshift_a")
    for name in ("one", "other"):
        filters = sw.DualTreeFilters(named.a, named.b, name=name)
        assert name in repr(
            sw.packet_transform(np.ones(64), transform="dual_tree", filters=filters)
        )
