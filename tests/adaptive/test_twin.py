"""`adaptive_filter` beside its twin."""

import numpy as np
import pytest

import splinewave as sw
from splinewave import reference


@pytest.mark.parametrize("has_gaps", [False, True])
@pytest.mark.parametrize("noise", ["counts", "uniform", "map"])
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((40,), {"mode": "mirror"}),
        ((7, 19), {"max_sigma": 2.5, "spacing": (1.5, -1), "fill": True}),
        ((6, 2, 5), {"max_sigma": 1.9, "channel_axis": 1, "mode": ("wrap", "mirror")}),
        ((3, 4, 5), {"max_sigma": 1}),
    ],
)
def test_twin(shape, options, noise, has_gaps):
    rng = np.random.default_rng(len(shape))
    image = rng.poisson(np.exp(rng.uniform(-1, 3.5, shape))).astype(float)
    image[rng.random(shape) < 0.1 * has_gaps] = np.nan
    variance = {"counts": None, "uniform": 3, "map": rng.uniform(1, 9, shape)}[noise]
    image -= noise != "counts"
    ours, twin = (
        m.adaptive_filter(image, 5, variance=variance, **options) for m in (sw, reference)
    )
    assert np.ptp(twin.sigma) > 0.5
    np.testing.assert_allclose(ours.sigma, twin.sigma, rtol=5e-3, atol=1e-3)
    np.testing.assert_allclose(ours.values, twin.values, rtol=0.02, atol=0.01)
