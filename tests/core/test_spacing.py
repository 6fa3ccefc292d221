"""Three entries of `spacing` imply three axes."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw
from splinewave import reference

SPACING = 2, 1, 1
CALLS = {
    "bilateral_filter": (1.5, 20),
    "cell_noise": (3,),
    "cell_threshold": (3, 6),
    "covariance_filter": (np.diag([4.0, 2, 1]),),
    "deconvolve": (),
    "denoise_anisotropic": (),
    "denoise_bilateral": (),
    "detect_cells": (3, 6),
    "ellipsoidal_filter": (2, 1, (0, 1, 1)),
    "gaussian_filter": (1.5,),
    "gaussian_gradient_magnitude": (1.5,),
    "gaussian_laplace": (1.5,),
    "structure_tensor": (1.5,),
}


def balls(shape=(2, 9, 18, 20)):
    z, y, x = np.indices(shape[-3:])
    ball = (2 * z - 8) ** 2 + (y - 9) ** 2 + (x - 10) ** 2 < 25
    return 50 * ball + np.random.default_rng(0).normal(100, 2, shape)


def called(module, name, image, **options):
    options |= {"sigma": 1.0} if name == "deconvolve" else {}
    result = getattr(module, name)(image, *CALLS[name], spacing=SPACING, **options)
    return result.coherence if name == "structure_tensor" else np.asarray(result)


@pytest.mark.parametrize("name", CALLS)
def test_a_stack_of_volumes(name):
    image = balls()
    expected = called(sw, name, image, axes=(1, 2, 3))
    assert expected.size
    assert_array_equal(called(sw, name, image), expected)
    if name != "structure_tensor":
        lazy = called(sw, name, da.from_array(image, (1, -1, -1, -1)))
        assert_array_equal(
            lazy, called(sw, name, da.from_array(image, (1, -1, -1, -1)), axes=(1, 2, 3))
        )


@pytest.mark.parametrize("name", ["structure_tensor", "cell_noise"])
def test_the_twins_agree(name):
    image = balls((2, 3, 6, 5))
    assert_allclose(called(reference, name, image), called(reference, name, image, axes=(1, 2, 3)))


def test_channels_narrow_volumes_and_named_axes():
    image = balls()
    cells = sw.detect_cells(np.moveaxis(image, 0, 2), 3, 6, spacing=SPACING, channel_axis=2)
    assert_allclose(cells["z"], [4], atol=0.1)
    assert sw.segment_cells(image[0], cells, spacing=SPACING)[4, 9, 10] == 1
    assert np.ndim(sw.cell_noise(image[0, :, :, :3], 3, spacing=SPACING)) == 0
    named = xr.DataArray(image, dims=list("tzyx"))
    limits = xr.DataArray([1, 1e9], dims="t")
    assert list(sw.detect_cells(named, 3, 6, spacing=SPACING, threshold=limits)["plane"]) == [0]


@pytest.mark.parametrize(
    "call",
    [
        lambda: sw.detect_cells(balls()[0, 0], 3, 6, spacing=SPACING),
        lambda: sw.detect_cells(balls()[0], 3, 6, spacing=SPACING, axes=(1, 2)),
        lambda: sw.elliptical_filter(balls()[0], 2, spacing=SPACING),
    ],
)
def test_where_there_are_two_axes_it_is_refused(call):
    with pytest.raises(ValueError, match=r"spacing must be .* each of 2 axes"):
        call()
