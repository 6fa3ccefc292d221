import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference

QSHIFT = sw.DualTreeFilters.named("qshift_a").a
BANKS = [
    (QSHIFT, "reflect"),
    (QSHIFT, "wrap"),
    (sw.FilterBank(pywt.Wavelet("bior2.2")), "wrap"),
    (sw.SplineWavelet(2.5), "wrap"),
]


def check(x, levels, atol=1e-10, **options):
    found, expected = (m.packet_transform(x, levels, **options) for m in (sw, reference))
    assert {node.key for node in found.nodes} == expected.keys()
    for node in found.nodes:
        assert_allclose(node.values, expected[node.key], atol=atol)
    return found


# The long axes are past the length from which the matrices repeat their middle rows.
@pytest.mark.parametrize("shape", [(8,), (150,), (13, 22), (6, 150), (270, 5)], ids=str)
@pytest.mark.parametrize(("splitting", "mode"), BANKS, ids=str)
def test_full_trees(shape, splitting, mode):
    check(
        np.random.default_rng(0).normal(size=shape),
        3,
        transform="dual_tree",
        splitting=splitting,
        mode=mode,
    )


@pytest.mark.parametrize(("dtype", "axes"), [("f4", (2, 0)), ("c16", 0), ("c8", (0, 1))], ids=str)
def test_batches_and_types(dtype, axes):
    real, imaginary = np.random.default_rng(0).normal(size=(2, 12, 5, 8))
    x = (real + 1j * imaginary if "c" in dtype else real).astype(dtype)
    check(x, 2, atol=1e-5, axes=axes, splitting=QSHIFT, degree=2)


@pytest.mark.parametrize(
    "cost", ["entropy", "l1", "log_energy", lambda values: np.sum(abs(values) ** 0.5)]
)
def test_best_bases(cost, monkeypatch):
    from splinewave.wavelets.packets import _tree

    monkeypatch.setattr(_tree.Tree, "relative_gain", lambda *_: 1)
    x = (
        np.cos(2.1 * np.arange(64))
        + 5 * np.eye(64)[20]
        + np.random.default_rng(0).normal(0, 0.01, 64)
    )
    assert 5 < len(check(x, 4, basis="best", cost=cost, splitting=QSHIFT).nodes) < 16


@pytest.mark.parametrize(("splitting", "mode"), BANKS[:3], ids=str)
@pytest.mark.parametrize("shape", [(2200,), (9, 1400), (19, 100)], ids=str)
def test_long_signals_and_batches_there_and_back(shape, splitting, mode):
    rng = np.random.default_rng(0)
    x = rng.normal(size=shape)
    found = check(x, 3, transform="dual_tree", splitting=splitting, mode=mode, axes=-1)
    assert_allclose(found.inverse(), x, atol=1e-10)
    other = rng.normal(size=found.to_vector().shape)
    assert found.to_vector() @ other == pytest.approx(
        np.vdot(x, found.with_vector(other).adjoint())
    )
