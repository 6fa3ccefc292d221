"""The local Hilbert transform against its twin."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("shape", "levels", "options"),
    [
        ((75,), None, {}),
        ((1,), None, {"shift": 0.2}),
        ((32, 3), 3, {"axis": 0, "shift": 0.3, "mode": "wrap", "filters": "qshift_a"}),
        ((21,), 2, {"first_stage": pywt.Wavelet("db2")}),
        ((9, 14), 2, {"direction": np.pi / 4}),
        ((9, 14), 2, {"direction": (-1, 0)}),
        ((9, 2, 14), 2, {"direction": 2.0, "channel_axis": 1, "shift": 1.25}),
        ((6, 5, 8), 1, {"direction": (1, -2, 0.5)}),
    ],
)
def test_transform(shape, levels, options, is_complex):
    real, imaginary = np.random.default_rng(0).standard_normal((2, *shape))
    x = real + 1j * imaginary if is_complex else real
    expected = reference.local_hilbert_transform(x, levels, **options)
    assert_allclose(sw.local_hilbert_transform(x, levels, **options), expected, atol=1e-11)
