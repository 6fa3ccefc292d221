"""The relation to `dual_tree_transform` that docs/from-dtcwt.md states."""

import numpy as np
import pytest

import splinewave as sw
import splinewave.compat.dtcwt as dtcwt

SLOTS = {
    1: [0],
    2: [0, 5, 2, 3, 1, 4],
    3: [
        *(4, 7, 5, 6, 0, 3, 2, 1, 12, 13, 14, 15, 8, 11),
        *(10, 9, 20, 21, 22, 23, 16, 17, 18, 19, 24, 25, 26, 27),
    ],
}


@pytest.mark.parametrize("shape", [(64,), (32, 24), (8, 16, 8)])
@pytest.mark.parametrize(
    ("biort", "qshift", "sign", "tolerance"),
    [
        # The native transform refines the taps, and only those of qshift_06 need no change.
        ("legall", "qshift_06", -1, 1e-13),
        ("near_sym_a", "qshift_a", -1, 1e-7),
        ("near_sym_b", "qshift_b", -1, 2e-6),
        ("antonini", "qshift_c", 1, 1e-4),
        ("near_sym_b", "qshift_d", -1, 1e-4),
        ("near_sym_b", "qshift_32", 1, 1e-4),
    ],
)
def test_order_phase_and_scale(rng, shape, biort, qshift, sign, tolerance):
    def assert_close(found, expected):
        assert np.linalg.norm(found.ravel() - expected.ravel()) < tolerance * np.linalg.norm(found)

    x, ndim = rng.standard_normal(shape), len(shape)
    old = getattr(dtcwt, f"Transform{ndim}d")(biort, qshift).forward(x, 3)
    new = sw.dual_tree_transform(x, 3, first_stage=biort, filters=qshift)
    scale = 2 ** (ndim / 2)
    assert_close(new.lowpass, scale * old.lowpass)
    for level, subbands in enumerate(new.subbands):
        expected = []
        for band, slot in zip(subbands, SLOTS[ndim], strict=True):
            values = old.highpasses[level][..., slot]
            turn = np.exp(0.25j * np.pi * (ndim - 2 * band.name.count("*")))
            turn *= sign ** band.name.count("H") if level else 1
            expected.append(scale * turn * (values if band.name.endswith("*") else values.conj()))
        assert_close(new.highpasses[level], np.stack(expected, -1))
