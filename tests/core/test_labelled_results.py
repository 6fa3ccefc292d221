"""xarray in, xarray out."""

from functools import partial

import numpy as np
import pytest
import xarray as xr

import splinewave as sw

CUBE = xr.DataArray(
    np.random.default_rng(0).poisson(20, (24, 2, 30)).astype(float),
    coords={"lat": np.linspace(70, -70, 24), "band": ["a", "b"], "lon": np.arange(30) * 12},
    name="flux",
    attrs={"units": "K", "valid_max": 99},
).assign_coords(height=2.0)
AXES = {"axes": ("lat", "lon")}
# Whether each keeps the unit, and takes Dask arrays.
CALLS = [
    (partial(sw.gaussian_filter, sigma=(1, 2), **AXES), True, True),
    (partial(sw.gaussian_filter, sigma=1, order=(0, 1), **AXES), False, True),
    (partial(sw.gaussian_filter1d, sigma=2, axis="lat"), True, True),
    (partial(sw.gaussian_laplace, sigma=2, channel_axis="band"), False, True),
    (partial(sw.gaussian_gradient_magnitude, sigma=2, axes="lon"), False, True),
    (partial(sw.elliptical_filter, sigma=2, sigma_across=1, angle=1, **AXES), True, True),
    (partial(sw.covariance_filter, covariance=np.eye(2), **AXES), True, True),
    (partial(sw.ellipsoidal_filter, sigma=2, sigma_across=1, direction=(1, 1, 0)), True, True),
    (partial(sw.box_spline_filter, scales=[2, 2, 2, 2], channel_axis="band"), True, True),
    (partial(sw.bilateral_filter, sigma_spatial=1, sigma_range=5, **AXES), True, True),
    (partial(sw.ridge_filter, sigmas=[1, 2], **AXES), False, True),
    (partial(sw.denoise_wavelet, **AXES), True, True),
    (partial(sw.denoise_anisotropic, **AXES), True, True),
    (partial(sw.denoise_bilateral, channel_axis="band"), True, True),
    (partial(sw.deconvolve, sigma=1.0, **AXES), True, True),
    (partial(sw.hilbert_transform, axis="lon"), False, False),
]


def numbered(call):
    def number(name):
        return CUBE.get_axis_num(name) if isinstance(name, str) else tuple(map(number, name))

    return partial(call, **{k: number(v) for k, v in call.keywords.items() if "ax" in k})


@pytest.mark.parametrize(
    ("call", "keeps_unit", "by_chunks"), CALLS, ids=[call.func.__name__ for call, *_ in CALLS]
)
def test_labels_are_kept_and_axes_are_named(call, keeps_unit, by_chunks):
    expected = CUBE.copy(data=numbered(call)(CUBE.values))
    expected.attrs = {"units": "K"} if keeps_unit else {}
    xr.testing.assert_identical(call(CUBE), expected)
    assert CUBE.attrs == {"units": "K", "valid_max": 99}
    if by_chunks:
        lazy = call(CUBE.chunk(lon=16))
        assert lazy.chunks == CUBE.chunk(lon=16).chunks
        xr.testing.assert_allclose(lazy.compute(), expected, atol=1e-6)
    else:
        with pytest.raises(TypeError, match="compute"):
            call(CUBE.chunk())


@pytest.mark.parametrize("lazy_map", [False, True])
def test_a_map_follows_a_lazy_image_by_name_and_coordinate(lazy_map):
    widths = (2 + CUBE.lat / 70).isel(lat=slice(None, None, -1))
    expected = sw.gaussian_filter(CUBE.values, widths.values[::-1, None, None], axes=2)
    found = sw.gaussian_filter(
        CUBE.chunk(lat=7), widths.chunk() if lazy_map else widths, axes="lon"
    )
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_no_data_becomes_nan_and_the_packing_is_not_kept(is_lazy):
    packed = CUBE.astype(np.int16).assign_attrs(_FillValue=20)
    packed.encoding = {"dtype": np.int16}
    found = sw.gaussian_filter(packed.chunk(lat=12) if is_lazy else packed, 1)
    assert (found.attrs, found.encoding, found.dtype) == ({"units": "K"}, {}, np.float32)
    np.testing.assert_allclose(found, sw.gaussian_filter(CUBE.where(CUBE != 20), 1), atol=1e-4)


def test_both_fields_of_an_adaptive_result_are_labelled():
    values, sigma = sw.adaptive_filter(CUBE, 9, channel_axis="band")
    assert (values.dims, values.attrs) == (CUBE.dims, {"units": "K"})
    assert (sigma.dims, sigma.attrs) == (CUBE.dims, {})


def test_other_results_stay_plain_but_take_names():
    assert type(sw.gaussian_gradient(CUBE, 1, **AXES)) is np.ndarray
    assert sw.dual_tree_transform(CUBE, 1, **AXES).inverse().shape == CUBE.shape
    out = np.empty(CUBE.shape)
    assert sw.gaussian_filter(CUBE, 1, out=out) is out


def test_an_unknown_dimension_and_a_dataset_are_refused():
    with pytest.raises(ValueError, match=r"axes names 'time'.*'lat', 'band', 'lon'"):
        sw.gaussian_filter(CUBE, 1, axes=("time", "lat"))
    with pytest.raises(TypeError, match="one variable"):
        sw.gaussian_filter(CUBE.to_dataset().chunk(), 1)


def test_names_may_come_in_any_collection():
    expected = sw.gaussian_filter(CUBE, (1, 2), **AXES)
    for names in (np.array(["lat", "lon"]), CUBE.isel(band=0).sizes.keys()):
        xr.testing.assert_identical(sw.gaussian_filter(CUBE, (1, 2), axes=names), expected)


@pytest.mark.parametrize("place", ["attrs", "encoding"])
def test_a_map_keeps_its_projection(place):
    raster = CUBE.assign_coords(crs=0)
    getattr(raster, place)["grid_mapping"] = "crs"
    for function in (sw.gaussian_filter, sw.gaussian_gradient_magnitude):
        assert getattr(function(raster, 1, **AXES), place)["grid_mapping"] == "crs"


@pytest.mark.parametrize("cube", [CUBE, CUBE.chunk(lon=16)], ids=["in memory", "lazy"])
def test_noise_is_measured_along_named_axes(cube):
    expected = sw.estimate_noise(CUBE.values, axes=(0, 2))
    np.testing.assert_allclose(sw.estimate_noise(cube, **AXES), expected)
    model = sw.estimate_noise_model(cube, channel_axis="band")
    np.testing.assert_allclose(
        model.offset, sw.estimate_noise_model(CUBE.values, axes=(0, 2)).offset
    )
