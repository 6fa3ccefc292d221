"""Units, masks, no-data values and names of dimensions are honoured or refused."""

import astropy.units as u
import dask.array as da
import numpy as np
import pandas as pd
import pint
import pytest
import xarray as xr
from astropy.nddata import CCDData
from astropy.table import QTable
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw

RNG = np.random.default_rng(0)
IMAGE, WIDTHS = RNG.random((24, 24)), np.linspace(1, 4, 24)
HOLES = RNG.random((24, 24)) < 0.1
PINT = pint.UnitRegistry()
FIELD = xr.DataArray(IMAGE, dims=("lat", "lon"), coords={"lat": np.linspace(-70, 70, 24)})
OVER_LAT = xr.DataArray(WIDTHS, coords={"lat": FIELD.lat})


def same(found, expected):
    if isinstance(found, xr.DataArray):
        found, expected = found.values, np.ma.filled(np.asanyarray(expected), np.nan)
    assert type(found) is type(expected)
    assert_allclose(np.ma.filled(found, np.nan), np.ma.filled(expected, np.nan), rtol=0, atol=1e-7)


@pytest.fixture(params=[u.Quantity, PINT.Quantity], ids=["astropy", "pint"])
def quantity(request):
    return request.param


def test_angles_and_ratios_are_converted(quantity):
    sigma = quantity(0.1, "arcmin") / quantity(2, "arcsec")
    found = sw.elliptical_filter(IMAGE, sigma, quantity(1.6, "pixel"), quantity(30, "deg"))
    same(found, sw.elliptical_filter(IMAGE, 3, 1.6, np.pi / 6))
    same(
        sw.hilbert_transform(IMAGE, direction=quantity(30, "deg")),
        sw.hilbert_transform(IMAGE, direction=np.pi / 6),
    )
    same(
        sw.elongation_bound([quantity(10, "deg"), quantity(0.2, "rad")]),
        sw.elongation_bound([np.pi / 18, 0.2]),
    )


@pytest.mark.parametrize("unit", ["arcsec", "um", "deg**2"])
def test_a_width_in_another_unit_is_refused(quantity, unit):
    with pytest.raises(ValueError, match=r"sigma is in .*size of a pixel"):
        sw.elliptical_filter(IMAGE, quantity(3, unit))


def test_levels_are_converted_to_the_unit_of_the_image(quantity):
    image, level = quantity(IMAGE, "V"), quantity(100, "mV")
    edge = {"mode": "constant"}
    same(
        sw.bilateral_filter(image, 2, level, cval=level, **edge),
        sw.bilateral_filter(IMAGE, 2, 0.1, cval=0.1, **edge),
    )
    same(
        sw.bilateral_filter(image, 2, level, guide=quantity(IMAGE.T, "kV")),
        sw.bilateral_filter(IMAGE, 2, 1e-4, guide=IMAGE.T),
    )
    same(sw.denoise_wavelet(image, level), sw.denoise_wavelet(IMAGE, 0.1))
    assert sw.raised_cosine_degree(quantity(1, "V"), level) == sw.raised_cosine_degree(1, 0.1)
    frames = sw.elliptical_filter([image, quantity(1000 * IMAGE, "mV")], 2)
    same(frames[0], frames[1])
    for wrong in (IMAGE, quantity(IMAGE, "m")):
        with pytest.raises(ValueError, match=r"sigma_range is in .* image"):
            sw.bilateral_filter(wrong, 2, level)


def test_a_difference_of_temperatures_has_no_origin():
    image, edge = PINT.Quantity(IMAGE, "degC"), {"mode": "constant"}
    found = sw.bilateral_filter(
        image, 2, PINT.Quantity(0.2, "K"), cval=PINT.Quantity(273.65, "K"), **edge
    )
    same(found, sw.bilateral_filter(IMAGE, 2, 0.2, cval=0.5, **edge))


def test_a_pair_is_compared_in_one_unit(quantity):
    right = np.roll(IMAGE, -2, 1)
    found = sw.stereo_match(quantity(IMAGE, "V"), quantity(1000 * right, "mV"), 5, method="dp")
    assert np.median(found.disparity) == 2
    assert found.depth(quantity(100, "pixel"), quantity(30, "mm"))[12, 12] == 1500


def test_the_angles_of_a_table_of_cells_keep_their_unit():
    cell = {"row": [12], "col": [12], "major_radius": [9], "minor_radius": [3]}
    found = sw.label_cells(QTable(cell | {"angle": [45] * u.deg}), (24, 24))
    assert_array_equal(found, sw.label_cells(cell | {"angle": [np.pi / 4]}, (24, 24)))


MASKED = np.ma.MaskedArray(IMAGE, HOLES)
WITH_MASKS = {
    "list": [MASKED, MASKED],
    "nested": [list(MASKED)],
    "astropy": Masked(IMAGE * u.Jy, HOLES),
    "CCDData": CCDData(IMAGE, mask=HOLES, unit="adu"),
    "pint": PINT.Quantity(MASKED, "V"),
    "fill value": xr.DataArray(MASKED.filled(-9999), attrs={"_FillValue": -9999}),
}


@pytest.mark.parametrize("name", WITH_MASKS)
def test_masks_are_missing_samples(name):
    data, expected = WITH_MASKS[name], sw.elliptical_filter(MASKED, 2)
    for found in (
        sw.elliptical_filter(data, 2),
        sw.elliptical_filter(data, da.full((), 2)).compute(),
    ):
        same(found[-1] if found.ndim == 3 else found, expected)
    assert np.ma.is_masked(sw.io.Image(data, "TYX"[-np.ndim(sw.elliptical_filter(data, 0)) :]).data)
    with pytest.raises(ValueError, match="masked"):
        sw.dual_tree_transform(data, axes=(-2, -1))


@pytest.mark.parametrize(
    ("dtype", "result"), [("Float64", "f8"), ("Int16", "f4"), ("boolean", "f4")]
)
@pytest.mark.parametrize("holes", [HOLES, np.zeros_like(HOLES)], ids=["missing", "complete"])
def test_nullable_columns(dtype, result, holes):
    frame = pd.DataFrame(IMAGE.round()).astype(dtype).mask(holes)
    expected = sw.gaussian_filter1d(
        np.where(holes, np.nan, IMAGE.round()).astype(result), 2, axis=0
    )
    same(found := sw.gaussian_filter1d(frame, 2, axis=0), expected)
    assert found.dtype == result


@pytest.mark.parametrize(
    "sigma",
    [
        OVER_LAT,
        OVER_LAT[::-1],
        OVER_LAT.broadcast_like(FIELD).transpose("lon", "lat"),
        OVER_LAT.assign_coords(lat=FIELD.lat.astype("f4")),
    ],
    ids=["one axis", "reversed", "transposed", "float32"],
)
def test_maps_are_matched_by_name(sigma):
    same(sw.elliptical_filter(FIELD, sigma, 2), sw.elliptical_filter(IMAGE, WIDTHS[:, None], 2))
    same(
        sw.gaussian_filter1d(FIELD, sigma, axis=0),
        sw.gaussian_filter1d(IMAGE, WIDTHS[:, None], axis=0),
    )


def test_channels_guides_levels_and_matrices_are_matched_by_name():
    values, levels = RNG.random((2, 3, 24, 24)), RNG.uniform(0.1, 0.3, (3, 2))
    cube, options = xr.DataArray(values, dims=("band", "time", "lat", "lon")), {"channel_axis": 0}
    found = sw.bilateral_filter(cube, OVER_LAT, 0.3, guide=FIELD.T, **options)
    same(found, sw.bilateral_filter(values, WIDTHS[:, None], 0.3, guide=IMAGE, **options))
    found = sw.bilateral_filter(
        FIELD, 2, 0.3, guide=cube[:, 0].transpose("lon", "band", "lat"), guide_channel_axis=1
    )
    same(found, sw.bilateral_filter(IMAGE, 2, 0.3, guide=values[:, 0], guide_channel_axis=0))
    found = sw.denoise_wavelet(cube, xr.DataArray(levels.T, dims=("band", "time")), **options)
    same(found, sw.denoise_wavelet(values, levels, **options))
    matrices = xr.DataArray(np.eye(2), dims=("i", "j")) * OVER_LAT
    same(
        sw.covariance_filter(FIELD, matrices),
        sw.covariance_filter(IMAGE, WIDTHS[:, None, None, None] * np.eye(2)),
    )


def test_pairs_are_matched_by_name_but_not_by_time():
    frames = xr.DataArray([IMAGE, np.roll(IMAGE, 1, 1)], dims=("t", "y", "x"), coords={"t": [0, 1]})
    found = sw.estimate_displacement(frames, frames[::-1].transpose("x", "t", "y"))
    same(found, sw.estimate_displacement(frames.values, frames.values[::-1]))
    same(
        sw.estimate_displacement(frames[0].T, frames),
        sw.estimate_displacement(IMAGE, frames.values),
    )
    assert sw.bad_pixel_percentage(9 * FIELD, 9 * FIELD.T) == 0


def test_labels_of_pandas_are_matched():
    signal, sigma = pd.Series(IMAGE[0]), pd.Series(WIDTHS)
    same(sw.gaussian_filter1d(signal, sigma[::-1]), sw.gaussian_filter1d(IMAGE[0], WIDTHS))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sw.elliptical_filter(FIELD, OVER_LAT.rename(lat="y")), "sigma has the dimensions"),
        (
            lambda: sw.elliptical_filter(FIELD, OVER_LAT.assign_coords(lat=WIDTHS)),
            "coordinates along 'lat'",
        ),
        (
            lambda: sw.scale_vector(OVER_LAT, angle=OVER_LAT.rename(lat="lon")),
            "angle has the dimensions",
        ),
        (lambda: sw.elliptical_filter([FIELD, FIELD.T], 2), "transpose them alike"),
        (lambda: sw.elliptical_filter([IMAGE * u.Jy, IMAGE], 2), "without a unit"),
        (lambda: sw.elliptical_filter(IMAGE, list(MASKED)), "sigma has masked entries"),
    ],
)
def test_what_cannot_be_matched_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_other_names_for_all_axes_pair_by_position():
    for sigma in (xr.DataArray(1 + IMAGE), xr.DataArray(1 + IMAGE, dims=("y", "x"))):
        same(sw.elliptical_filter(FIELD, sigma), sw.elliptical_filter(IMAGE, 1 + IMAGE))


def test_degrees_in_attributes_draw_a_warning():
    with pytest.warns(UserWarning, match="angle is read as radians"):
        sw.elliptical_filter(FIELD, 3, 1, OVER_LAT.assign_attrs(units="degrees"))


@pytest.mark.parametrize("sigma", [WIDTHS, da.from_array(WIDTHS)], ids=["array", "dask"])
def test_widths_that_could_run_along_either_axis_draw_a_warning(sigma):
    with pytest.warns(UserWarning, match=r"not along axis=0.*\(24, 1\)") as caught:
        found = sw.gaussian_filter1d(IMAGE, sigma, axis=0)
    assert [warning.filename for warning in caught] == [__file__]
    same(np.asarray(found), sw.gaussian_filter1d(IMAGE, WIDTHS[None], axis=0))
    sw.gaussian_filter1d(IMAGE[:5], sigma, axis=0)  # warnings are errors here


def test_those_libraries_are_optional(run_python):
    code = """
        import sys, splinewave as sw

        sw.elongation_bound([0.1, 0.2])
        print({"astropy", "pandas", "pint", "xarray"} & set(sys.modules))
    """
    assert run_python(code=code).strip() == "set()"
