"""Gradients, Hessians, ridges and pixel features beside their twins."""

import numpy as np
import pytest

import splinewave as sw
from splinewave import reference

SCENES = {
    "image": ((9, 21), {}),
    "volume": ((3, 4, 5), {"spacing": (2.0, -1.0, 1.0), "mode": ("nearest", "wrap", "mirror")}),
    "colour": ((5, 7, 2), {"channel_axis": -1}),
    "stack": ((6, 2, 5), {"axes": (2, 0)}),
    "row": ((1, 18), {"fill": True}),
}
scenes = pytest.mark.parametrize("scene", SCENES)
gaps = pytest.mark.parametrize("has_gaps", [False, True])


def drawn(scene, has_gaps):
    shape, options = SCENES[scene]
    rng = np.random.default_rng(len(scene))
    values = rng.random(shape)
    if has_gaps:
        values.flat[rng.integers(values.size, size=2)] = np.nan
    return values, options


def assert_close(ours, twin, atol):
    assert ours.shape == twin.shape
    np.testing.assert_allclose(ours, twin, atol=atol)


@gaps
@scenes
@pytest.mark.parametrize("name", ["gaussian_gradient", "hessian_eigenvalues"])
def test_derivatives(name, scene, has_gaps):
    values, options = drawn(scene, has_gaps)
    twin = getattr(reference, name)(values, 0.9, **options)
    for dtype in (np.float32, np.float64):
        ours = getattr(sw, name)(values.astype(dtype), 0.9, **options)
        assert ours.dtype == dtype
        assert_close(ours, twin, 3e-5)


@gaps
@pytest.mark.parametrize("name", ["gaussian_gradient", "hessian_eigenvalues"])
def test_derivatives_under_a_map_and_a_wide_kernel(name, has_gaps):
    values, _ = drawn("image", has_gaps)
    for sigma in (np.linspace(0.8, 1.6, 21) * np.ones((9, 1)), (1, 9)):
        ours, twin = (getattr(module, name)(values, sigma) for module in (sw, reference))
        assert_close(ours, twin, 1e-3 if np.ndim(sigma) == 2 else 2e-5)


@gaps
@pytest.mark.parametrize("scene", ["image", "volume", "stack"])
@pytest.mark.parametrize(
    "choices",
    [
        {},
        {"gamma": 0.1, "alpha": 0.3, "beta": 2, "polarity": "dark", "fill": True},
        {"method": "sato"},
    ],
)
def test_ridges(scene, has_gaps, choices):
    values, options = drawn(scene, has_gaps)
    ours, twin = (m.ridge_filter(values, [0.7, 1], **options | choices) for m in (sw, reference))
    assert np.nanmax(twin) > 0.02
    assert_close(ours, twin, 5e-4)


@gaps
@scenes
def test_pixel_features(scene, has_gaps):
    values, options = drawn(scene, has_gaps)
    for sigmas, features in ([1.2], {}), ([1.1, 1.3], {"features": ["tensor", "smoothed"]}):
        ours, twin = (
            m.pixel_features(values, sigmas, **options | features) for m in (sw, reference)
        )
        assert ours.names == twin.names
        assert_close(ours.values, twin.values, 2e-4)
