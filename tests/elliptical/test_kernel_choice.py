"""Which kernel `kernel` and `passes` select, and the requests that are refused."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import splinewave as sw
from splinewave import reference

IMAGE = np.random.default_rng(0).random((12, 14))
VOLUME = np.random.default_rng(1).random((5, 6, 7))
CALLS = {
    "ellipse": lambda package, **options: package.elliptical_filter(IMAGE, 3, 2, 0.4, **options),
    "covariance": lambda package, **options: package.covariance_filter(
        IMAGE, [[5, 2], [2, 8]], **options
    ),
}


@pytest.mark.parametrize("sigma", [0.8, 2, 6])
def test_one_width_gives_one_result_from_every_function(sigma):
    image = np.random.default_rng(0).random((60, 70))
    expected = ndimage.gaussian_filter(image, sigma, truncate=8)
    for result in (
        sw.gaussian_filter(image, sigma),
        sw.elliptical_filter(image, sigma),
        sw.covariance_filter(image, sigma**2 * np.eye(2)),
    ):
        assert_allclose(result, expected, rtol=0, atol=2e-4)


@pytest.mark.parametrize("angle", [0, 0.4, np.pi / 4, 2])
def test_a_point_source_has_the_peak_of_a_gaussian(angle):
    result = sw.elliptical_filter(np.pad([[1.0]], 40), 6, 3, angle)
    assert result.max() == pytest.approx(1 / (2 * np.pi * 6 * 3), rel=0.01)


@pytest.mark.parametrize("package", [sw, reference], ids=["product", "twin"])
@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_gaussian_is_the_default_and_passes_imply_the_box_spline(package, call):
    gaussian = call(package, kernel="gaussian")
    box = call(package, kernel="box_spline")
    assert np.abs(gaussian - box).max() > 1e-3
    assert_array_equal(call(package), gaussian)
    assert_array_equal(call(package, kernel="gaussian", passes=1), gaussian)
    assert_array_equal(call(package, passes=1), box)
    assert_array_equal(call(package, passes=2), call(package, kernel="box_spline", passes=2))


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_the_default_takes_the_options_of_the_gaussian(call):
    assert call(sw, conserve="flux", tolerance=1e-6).sum() == pytest.approx(IMAGE.sum())


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "gaussian", "passes": 2}, "passes=2 is for the box spline"),
        ({"kernel": "box"}, "kernel must be one of 'gaussian', 'box_spline'; got 'box'"),
        ({"passes": 0}, "passes must be from 1 to 16, got 0"),
        ({"passes": 1, "conserve": "flux"}, "conserve='flux' needs .* but passes=1 selects"),
        ({"kernel": "box_spline", "tolerance": 0.01}, "tolerance=0.01 needs kernel='gaussian'"),
    ],
)
def test_options_of_the_other_kernel_are_refused(call, options, message):
    with pytest.raises(ValueError, match=message):
        call(sw, **options)


@pytest.mark.parametrize("volume", [VOLUME, da.from_array(VOLUME)], ids=["in memory", "lazy"])
@pytest.mark.parametrize(
    ("name", "value"), [("kernel", "box_spline"), ("passes", 1), ("passes", 2)]
)
def test_a_volume_refuses_the_box_spline(volume, name, value):
    message = f"{name}={value!r} selects the box spline, which is 2-D"
    with pytest.raises(ValueError, match=message):
        sw.covariance_filter(volume, np.eye(3), **{name: value})


@pytest.mark.parametrize(
    "options", [{}, {"kernel": "gaussian"}, {"kernel": "gaussian", "passes": 1}]
)
def test_a_volume_takes_the_gaussian(options):
    result = sw.covariance_filter(VOLUME, np.eye(3), **options)
    assert_allclose(result, ndimage.gaussian_filter(VOLUME, 1, truncate=8), rtol=0, atol=2e-4)
