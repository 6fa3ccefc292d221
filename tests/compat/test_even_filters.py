import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

from splinewave.compat import dtcwt as ours

VOLUME = np.random.default_rng(0).random((6, 8, 10))


def biort(name):
    low, high, dual_low, dual_high = np.array(pywt.Wavelet(name).filter_bank) / 2**0.5
    return low, dual_low, high, dual_high


@pytest.mark.parametrize("name", ["haar", "db2", "bior3.5"])
def test_one_level_of_a_volume_is_as_in_dtcwt(name, monkeypatch):
    monkeypatch.setattr(np, "asfarray", lambda a, dtype=float: np.asarray(a, dtype), raising=False)
    monkeypatch.setattr(np, "issubsctype", np.issubdtype, raising=False)
    transforms = [
        module.Transform3d(biort(name)) for module in (ours, pytest.importorskip("dtcwt"))
    ]
    found, expected = (each.forward(VOLUME, 1) for each in transforms)
    assert_allclose(found.lowpass, expected.lowpass, atol=1e-12, strict=True)
    assert_allclose(found.highpasses[0], expected.highpasses[0], atol=1e-12)
    assert_allclose(*(each.inverse(expected) for each in transforms), atol=1e-12)


def test_what_dtcwt_cannot_do_either():
    with pytest.raises(ValueError, match="nlevels=1"):
        ours.Transform3d(biort("haar")).forward(VOLUME, 2)
    with pytest.raises(ValueError, match="odd number"):
        ours.Transform2d(biort("haar"))
