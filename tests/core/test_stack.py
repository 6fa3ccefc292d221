"""The stack: axes, channels, spacing and borders; and scaling."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw
from splinewave._core.scaling import excess, scaled
from splinewave._core.stack import take

DATA = np.arange(720.0).reshape(2, 3, 4, 5, 6)


@pytest.mark.parametrize(
    ("options", "shape"),
    [
        ({}, (2, 3, 4, 1, 5, 6)),
        ({"channel_axis": -1}, (2, 3, 6, 4, 5)),
        ({"channel_axis": 1, "axes": (4, 0, 2), "counts": [3]}, (5, 3, 6, 2, 4)),
        ({"axis": 1}, (2, 4, 5, 6, 1, 3)),
    ],
)
def test_planes_are_a_view_that_can_be_undone(options, shape):
    stack = take("x", DATA, **options)
    assert stack.planes.shape == (*stack.stack_shape, stack.channels, *stack.lengths) == shape
    assert np.shares_memory(stack.planes, DATA)
    assert_array_equal(stack.layout.in_given_order(stack.planes), DATA)
    assert_array_equal(stack.spread("map", DATA), stack.planes)


def test_spacing_and_modes_follow_the_axes():
    layout = take(
        "x", DATA, axes=(3, 1), spacing=(2, 0.5), mode=["grid-wrap", "constant"], cval=3
    ).layout
    assert (layout.axes, layout.spacing, layout.borders) == (
        (3, 1),
        (2, 0.5),
        (("wrap", "constant"), 3),
    )
    assert take("x", DATA, counts=[3], spacing=2, cval=3).layout[3:5] == (
        (2, 2, 2),
        (("reflect",) * 3, 0),
    )


@pytest.mark.parametrize(
    "options",
    [
        {"spacing": 0},
        {"spacing": (1, 2, 3)},
        {"spacing": (1, np.nan)},
        {"mode": ("wrap",)},
        {"mode": ("wrap", "up")},
        {"axes": (1, 1)},
        {"axes": (0, 1), "channel_axis": 1},
    ],
)
def test_refusals_name_the_argument(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        take("x", DATA, **options)


FILTERS = {
    "elliptical": lambda x, **mode: sw.elliptical_filter(x, 3, 2, 0.4, passes=2, **mode),
    "bilateral": lambda x, **mode: sw.bilateral_filter(x, 2, 0.5, tolerance=1e-9, **mode),
    "structure": lambda x, **mode: sw.structure_tensor(x, **mode).larger,
}


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("lazy", [False, True])
def test_a_globe_wraps_along_one_axis_only(name, lazy):
    image, function = np.random.default_rng(0).random((150, 160)), FILTERS[name]
    result = function(da.from_array(image, 70) if lazy else image, mode=("reflect", "wrap"))
    assert_allclose(result, function(np.tile(image, 3), mode="reflect")[:, 160:320], atol=1e-7)


@pytest.mark.parametrize("peak", [5e-324, 1e-200, 1e300])
def test_scaling_is_exact_and_just_enough(peak):
    values, exponent = np.array([peak, -peak * 1j]), excess(peak, 100)
    assert 2.0**-101 <= abs(scaled(values, -exponent)[0]) < 2.0**100
    assert_array_equal(scaled(scaled(values, -exponent), exponent), values)
    assert excess(0, 100) == excess(2.0**99, 100) == excess(2.0**-100, 100) == 0
