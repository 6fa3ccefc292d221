"""The aliasing ratio from frequency responses, against impulses rebuilt by the twins."""

import pytest
import pywt

import splinewave as sw
from splinewave import reference


@pytest.mark.parametrize("level", [1, 2, 3])
@pytest.mark.parametrize(
    ("wavelet", "options"),
    [
        (lambda _: "qshift_a", {}),
        (lambda _: sw.odd_even_filters(), {"first_stage": pywt.Wavelet("db3")}),
        (lambda _: pywt.Wavelet("bior2.4"), {}),
        (lambda _: pywt.Wavelet("sym6"), {"transform": "gabor"}),
        (lambda module: module.SplineWavelet(2.5, 0.2), {}),
        (lambda module: module.SplineWavelet(2, 0, "orthonormal"), {"transform": "real"}),
    ],
    ids=range(6),
)
def test_ratio(wavelet, options, level):
    expected = reference.aliasing_ratio(wavelet(reference), level, **options)
    # The twin's short period wraps the tails of wavelets that have no finite support.
    assert sw.aliasing_ratio(wavelet(sw), level, **options) == pytest.approx(expected, abs=1e-3)
