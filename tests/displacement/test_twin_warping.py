"""`warp_image` against its twin, which evaluates a polynomial for each sample."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference

BORDERS = [{"mode": mode} for mode in ("reflect", "mirror", "nearest", "wrap")]
BORDERS += [{}, {"cval": 2.5}]


def check(image, field, **options):
    found, expected = (m.warp_image(image, field, **options) for m in (sw, reference))
    assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
    assert_allclose(found, expected, rtol=0, atol=100 * np.finfo(found.dtype).eps)


@pytest.mark.parametrize("border", BORDERS, ids=str)
@pytest.mark.parametrize("order", [0, 1, 3, 5])
def test_fields_that_differ_in_every_lane_and_shifts(order, border):
    rng = np.random.default_rng(order)
    for shape in (4, 19), (1, 2):
        image = rng.random(shape, np.float32)
        field = rng.integers(-8, 8, (2, *shape)) * rng.choice([0.125, 0.5, 7.25], shape)
        field[0, 0, 0] = np.nan
        for moves in field, (0.5, -1.5), (-1, 2), (-9.25, 40.125):
            check(image, moves, order=order, **border)


@pytest.mark.parametrize("mode", ["constant", ("wrap", "constant", "mirror")], ids=str)
def test_volumes(mode):
    rng = np.random.default_rng(0)
    for shape in (3, 4, 9), (1, 2, 5):
        for field in rng.normal(0, 1, (3, *shape)), (0.3, -1.2, 2.6):
            check(rng.random(shape), field, mode=mode)


@pytest.mark.parametrize("fill", [False, True])
def test_gaps_channels_stacks_and_complex_values(fill):
    rng = np.random.default_rng(0)
    image = rng.random((5, 2, 2, 9)) + 1j * rng.random((5, 2, 2, 9))
    image[1:4, 0, 0, 2:6] = image[:, 1, 1] = np.nan
    options = {"axes": (3, 0), "channel_axis": 1, "fill": fill, "order": 3}
    for shape in (2, 5, 2, 9), (2, 1, 2, 1), (2, 5, 1, 1):
        check(image, rng.normal(size=shape), **options)
        check(image, rng.normal(size=shape), cval=1 - 2j, **options)
