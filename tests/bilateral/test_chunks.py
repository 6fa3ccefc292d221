import dask.array as da
import numpy as np
import pytest

import splinewave as sw
from tests.core.chunks import MODES, SHAPE, assert_same, random


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("method", ["grid", "direct"])
def test_bilateral_agrees_within_its_tolerance(mode, method):
    image = (np.indices(SHAPE).sum(0) // 40 % 3 + 0.2 * random(*SHAPE)).astype(np.float32)
    options = {"sigma_spatial": 4, "sigma_range": 0.3, "mode": mode, "method": method}
    result = sw.bilateral_filter(da.from_array(image, 9 if mode == "wrap" else 60), **options)
    assert_same(result, sw.bilateral_filter(image, **options), 0.01 * 0.3)


@pytest.mark.parametrize("guide_shape", [SHAPE, (*SHAPE, 2)])
def test_bilateral_guides_and_widths_may_be_lazy(guide_shape):
    image, guide, sigma = random(*SHAPE, 3), random(*guide_shape, seed=1), 2 * random(*SHAPE)
    image[50:70, 50:70] = guide[110:125, 110:125] = np.nan
    options = {"sigma_range": 0.3, "channel_axis": -1, "method": "direct", "fill": True}
    lazy = da.from_array(image, (60, 60, 1)), da.from_array(sigma, 70)
    result = sw.bilateral_filter(*lazy, guide=da.from_array(guide, 99), **options)
    assert_same(result, sw.bilateral_filter(image, sigma, guide=guide, **options), 1e-4)


@pytest.mark.parametrize("method", ["grid", "direct"])
def test_volumes_are_cut_along_z(method):
    volume, guide = random(90, 12, 70), random(90, 12, 70, seed=1)
    options = {"axes": (0, 1, 2), "spacing": (2, 1, 1), "guide": guide, "method": method}
    result = sw.bilateral_filter(da.from_array(volume, (16, 12, 35)), 2, 0.3, **options)
    assert_same(result, sw.bilateral_filter(volume, 2, 0.3, **options), 1e-3)


def test_angles_may_be_lazy():
    image, angle = random(*SHAPE), 3 * random(*SHAPE, seed=1)
    lazy = {"angle": da.from_array(angle, 70), "sigma_across": 1}
    expected = sw.bilateral_filter(image, 3, 0.3, angle=angle, sigma_across=1)
    assert_same(sw.bilateral_filter(da.from_array(image, 60), 3, 0.3, **lazy), expected, 1e-4)
