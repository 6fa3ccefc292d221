"""`warp_image` against known answers."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import splinewave as sw

IMAGE = np.random.default_rng(0).random((30, 41))
FIELD = np.random.default_rng(1).uniform(-3, 3, (2, 30, 41))


@pytest.mark.parametrize("order", [1, 3, 5])
@pytest.mark.parametrize("field", [FIELD, FIELD[:, :1, :1]], ids=["field", "shift"])
def test_polynomials_of_its_order_are_exact(order, field):
    def polynomial(rows, columns):
        return (rows / 10 - 1) ** order * (columns / 20 - 1) ** order

    grid = np.indices(IMAGE.shape)
    found = sw.warp_image(polynomial(*grid), field, order=order)
    assert_allclose(found[6:-6, 6:-6], polynomial(*(grid + field))[6:-6, 6:-6], atol=1e-12)


@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "wrap", "constant"])
def test_borders_are_those_of_scipy(order, mode):
    name = f"grid-{mode}" if mode in ("wrap", "constant") else mode
    places = np.indices(IMAGE.shape) + FIELD
    expected = ndimage.map_coordinates(IMAGE, places, order=order, mode=name, cval=2)
    outside = {"cval": 2} if mode == "constant" else {}
    assert_allclose(sw.warp_image(IMAGE, FIELD, order=order, mode=mode, **outside), expected)


def test_a_whole_shift_copies_and_marks_what_was_not_seen():
    found = sw.warp_image(IMAGE, (2, -3))
    assert_array_equal(found[:-2, 3:], IMAGE[2:, :-3])
    assert np.isnan(found).sum() == IMAGE.size - 28 * 38


def test_a_shift_keeps_the_sum():
    padded = np.pad(IMAGE, 8)
    assert_allclose(sw.warp_image(padded, (1.37, -2.5), cval=0).sum(), IMAGE.sum())


def test_a_gap_moves_and_does_not_grow():
    image = np.ma.masked_array(np.full((20, 20), 7.0), False)
    image[10, 10] = np.ma.masked
    found = sw.warp_image(image, (1.3, -2.2), mode="nearest")
    assert np.argwhere(found.mask).tolist() == [[9, 12]]
    assert_allclose(found.compressed(), 7)


@pytest.mark.parametrize("options", [{}, {"order": 1}], ids=str)
def test_xarray_in_and_xarray_out(options):
    image = xr.DataArray(IMAGE, {"y": np.arange(30.0), "x": np.arange(41)}, attrs={"units": "K"})
    field = xr.DataArray(FIELD, dims=("part", "y", "x"))
    expected = image.copy(data=sw.warp_image(IMAGE, FIELD, **options))
    xr.testing.assert_identical(sw.warp_image(image, field, axes=("y", "x"), **options), expected)
    with pytest.raises(ValueError, match="transpose image"):
        sw.warp_image(image.T, field)


@pytest.mark.parametrize(
    ("field", "options", "message"),
    [
        ((1, 2, 3), {}, "needs 2 parts"),
        (np.moveaxis(FIELD, 0, -1), {}, "first axis"),
        (np.zeros((2, 30)), {}, "keep the 2 axes"),
        (FIELD[:, 1:], {}, "field"),
        ((0, np.inf), {}, "field"),
        ((0, 1), {"order": 2}, "0, 1, 3 or 5"),
    ],
)
def test_refusals(field, options, message):
    with pytest.raises(ValueError, match=message):
        sw.warp_image(IMAGE, field, **options)
