"""Compare a transform's pyramid with its twin's."""

import numpy as np
from numpy.testing import assert_allclose


def noise(shape, dtype="f8"):
    values = np.random.default_rng(0).random((2, *shape))
    return (values[0] + 1j * values[1] if np.dtype(dtype).kind == "c" else values[0]).astype(dtype)


def assert_same_maps(ours, twin, atol):
    """The coefficients agree, and so do the inverses after they are changed."""
    rng = np.random.default_rng(1)
    pairs = zip([*ours.highpasses, ours.lowpass], [*twin.highpasses, twin.lowpass], strict=True)
    for found, expected in pairs:
        assert found.shape == expected.shape
        scale = max(np.abs(expected).max(), 1)
        assert_allclose(found, expected, rtol=0, atol=atol * scale)
        # No signal has these coefficients, so the inverses agree only if they are the same map.
        found *= rng.random(found.shape)
        expected[...] = found
    expected = twin.inverse()
    assert_allclose(ours.inverse(), expected, rtol=0, atol=atol * max(np.abs(expected).max(), 1))
