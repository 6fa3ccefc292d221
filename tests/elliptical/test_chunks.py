from functools import partial

import dask.array as da
import numpy as np
import pytest

import splinewave as sw
from tests.core.chunks import MODES, SHAPE, assert_same, random

box_ellipse = partial(sw.elliptical_filter, kernel="box_spline")
box_covariance = partial(sw.covariance_filter, kernel="box_spline")


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("passes", [1, 3])
def test_elliptical_maps_may_be_lazy_with_other_chunks(mode, passes):
    image, sigma, angle = random(*SHAPE), 3 * random(*SHAPE, seed=1), 3 * random(SHAPE[1], seed=2)
    options = {"mode": mode, "passes": passes, "cval": 0.5}
    lazy = da.from_array(image, (37, 50))
    result = box_ellipse(lazy, da.from_array(sigma, (100, 31)), 1.0, angle, **options)
    assert result.chunks == lazy.chunks
    assert_same(result, box_ellipse(image, sigma, 1.0, angle, **options))


@pytest.mark.parametrize("mode", ["reflect", "wrap"])
def test_wide_kernels_on_the_seams_of_chunks_smaller_than_their_reach(mode):
    image, sigma = random(1100, 40), np.ones((1100, 1))
    sigma[np.r_[0:2, 380:420, 780:820, 1098:1100]] = 25
    result = box_ellipse(da.from_array(image, 20), da.from_array(sigma, 50), mode=mode)
    assert_same(result, box_ellipse(image, sigma, mode=mode))


def test_an_image_in_memory_may_have_a_lazy_map():
    image, angle = random(*SHAPE), random(*SHAPE, seed=1)
    result = box_ellipse(image, 3, 1, da.from_array(angle, 64))
    assert_same(result, box_ellipse(image, 3, 1, angle))


@pytest.mark.parametrize("channel_axis", [0, 2, -1])
def test_stacks_channels_and_maps_with_and_without_channels(channel_axis):
    image = np.moveaxis(random(3, 2, 120, 130).astype(np.float32), 0, channel_axis)
    each = np.moveaxis(np.reshape([1.0, 2.0, 2.5], (3, 1, 1, 1)), 0, channel_axis)
    angle, chunks = random(2, 120, 1), [1 if length < 9 else 50 for length in image.shape]
    lazy = da.from_array(image, chunks), da.from_array(each, 1), 0.5, da.from_array(angle, 33)
    result = box_ellipse(*lazy, channel_axis=channel_axis)
    assert_same(result, box_ellipse(image, each, 0.5, angle, channel_axis=channel_axis), 1e-6)


@pytest.mark.parametrize("fill", [False, True])
@pytest.mark.parametrize("masked", [False, True])
def test_holes_across_seams(fill, masked):
    image = random(*SHAPE) + 1j
    image[40:140, 40:140] = np.nan
    image = np.ma.masked_invalid(image) if masked else image
    result = box_ellipse(da.from_array(image, 45), 2.0, fill=fill)
    assert_same(result, box_ellipse(image, 2.0, fill=fill))


def test_matrices_and_scale_vectors_may_be_cut_between_chunks():
    image, roots, scales = random(*SHAPE), 2 * random(*SHAPE, 2, 2), 1 + 5 * random(*SHAPE, 4)
    covariance, lazy = roots @ roots.swapaxes(2, 3), da.from_array(image, 60)
    result = box_covariance(lazy, da.from_array(covariance, (99, 99, 1, 1)))
    assert_same(result, box_covariance(image, covariance))
    result = sw.box_spline_filter(lazy, da.from_array(scales, (99, 99, 3)), normalize=False)
    assert_same(result, sw.box_spline_filter(image, scales, normalize=False))
    assert_same(sw.box_spline_filter(lazy, [1, 2, 3, 4]), sw.box_spline_filter(image, [1, 2, 3, 4]))


def test_only_the_widths_are_read_by_the_call_and_a_corner_needs_only_its_neighbours(counted):
    (image, image_reads), (sigma, sigma_reads), (angle, angle_reads) = (
        counted(random(400, 400, seed=seed), 100) for seed in range(3)
    )
    result = box_ellipse(image, sigma, 2, angle)
    assert (len(image_reads), sum(sigma_reads.values()), len(angle_reads)) == (0, 16, 0)
    result[:100, :100].compute()
    assert image_reads == {(0, 0): 1, (0, 1): 1, (1, 0): 1, (1, 1): 1}
    assert angle_reads == {(0, 0): 1}


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: box_ellipse(x, -1), "sigma must be at least 0"),
        (lambda x: box_ellipse(x, 1, mode="edge"), "mode must be one of"),
        (lambda x: box_ellipse(x, 1, angle=x[:7]), r"angle has shape \(7, 100\)"),
        (lambda x: box_ellipse(da.dstack([x] * 3), 1), "looks like colour"),
        (lambda x: box_ellipse(x[x[:, 0] > 0], 1), "compute_chunk_sizes"),
        (lambda x: box_ellipse(x.to_delayed()[0, 0], 1), "pass a Dask array"),
        (lambda x: box_covariance(x, x), r"shape \(\.\.\., 2, 2\)"),
        (lambda x: sw.gaussian_filter1d(x, 1, axis=2), "axis must be from"),
        (lambda x: sw.bilateral_filter(x, 1, 0), "sigma_range must be above 0"),
        (lambda x: sw.bilateral_filter(x, 1, x.std()), r"sigma_range is a Dask array"),
        (lambda x: sw.bilateral_filter(x, 1, 1, guide=x[:9]), "guide has shape"),
        (lambda x: sw.bilateral_filter(x * 1j, 1, 1), "real numbers"),
    ],
)
def test_bad_arguments_are_refused_before_anything_is_read(call, message, nothing_computed):
    with nothing_computed(), pytest.raises((ValueError, TypeError), match=message):
        call(da.ones((100, 100), chunks=50))


def test_bad_values_are_refused_once_they_are_read():
    image = da.ones((100, 100), chunks=50)
    with pytest.raises(ValueError, match="sigma must be at most 1024"):
        box_ellipse(image, 2000 * image)
    with pytest.raises(ValueError, match="image contains infinity"):
        box_ellipse(np.inf * image, 1).compute()
    with pytest.raises(ValueError, match="angle has masked entries"):
        box_ellipse(image, 1, 2, da.ma.masked_equal(image, 1)).compute()
