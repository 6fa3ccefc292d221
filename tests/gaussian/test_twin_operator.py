"""`GaussianOperator` beside the dense matrix of its twin."""

import numpy as np
import pytest

import splinewave as sw
from splinewave import reference

SHAPE = 12, 31
RAMP = np.linspace(0, 1, 12 * 31).reshape(SHAPE)


def ellipses(along, across, angle):
    unit = np.stack([np.sin(angle), np.cos(angle)], -1)
    return across**2 * np.eye(2) + (along**2 - across**2) * unit[..., None] * unit[..., None, :]


KERNELS = {
    "narrow": {"sigma": (0.3, 0.7)},
    "round": {"sigma": 1.3},
    "wider than the image": {"sigma": (0, 45)},
    "map": {"sigma": 2.5 * RAMP, "spacing": (1, -0.8)},
    "profile": {"sigma": (1, np.linspace(0.5, 3, 12)[:, None])},
    "two maps": {"sigma": (1 + RAMP / 8, 1.2 - RAMP / 8)},
    "oblique": {"covariance": ellipses(1.2, 0.5, np.array(0.5))},
    "turning": {"covariance": ellipses(1.3, 0.4, 3 * RAMP)},
    "needles": {"covariance": ellipses(1.2, 0.1, 3 * RAMP)},
}
BORDERS = [("reflect", 0), (("mirror", "nearest"), 0), ("wrap", 0)]
BORDERS += [("constant", 0), ("constant", np.nan)]


@pytest.mark.parametrize(("mode", "cval"), BORDERS, ids=str)
@pytest.mark.parametrize("kernel", KERNELS)
def test_products_and_variances(kernel, mode, cval):
    rng = np.random.default_rng(len(kernel) + len(mode))
    missing = rng.random(SHAPE) < 0.1 if rng.random() < 0.6 else None
    options = KERNELS[kernel] | {"mode": mode, "cval": cval, "missing": missing}
    ours, twin = (module.GaussianOperator(SHAPE, **options) for module in (sw, reference))
    x, y = rng.random((2, ours.shape[0]))
    np.testing.assert_allclose(ours @ x, twin @ x, atol=2e-3)
    np.testing.assert_allclose(ours.T @ y, twin.matrix.T @ y, atol=5e-3)
    assert y @ (ours @ x) == pytest.approx(x @ (ours.T @ y), rel=1e-12)
    # A few stars, one of them near a corner.
    variances = rng.uniform(0.5, 2, SHAPE)
    variances[[1, 6, 10], [2, 15, 20]] = 1e3
    np.testing.assert_allclose(ours.variance(variances), twin.variance(variances), rtol=0.02)


@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "wrap", "constant"])
@pytest.mark.parametrize("sigma", [0.1, 0.59, 0.61, 4, 19, 30])
def test_variances_along_a_long_signal(sigma, mode):
    variances = np.random.default_rng(0).pareto(1, 500) + 1
    ours, twin = (module.GaussianOperator(500, sigma, mode=mode) for module in (sw, reference))
    np.testing.assert_allclose(ours.variance(variances), twin.variance(variances), rtol=0.01)


@pytest.mark.parametrize("mode", ["reflect", "constant"])
@pytest.mark.parametrize(
    "kernel",
    [{"sigma": (0.4, 1, 0.8)}, {"covariance": 0.2 * np.eye(3) + 0.3}],
    ids=["upright", "oblique"],
)
def test_variances_in_a_volume(kernel, mode):
    variances = np.random.default_rng(1).uniform(1, 9, (4, 5, 6))
    ours, twin = (m.GaussianOperator((4, 5, 6), mode=mode, **kernel) for m in (sw, reference))
    np.testing.assert_allclose(ours.variance(variances), twin.variance(variances), rtol=0.02)
