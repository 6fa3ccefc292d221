"""The box spline against its references. tests/jit/test_bounds.py reruns this with checks on."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave import reference
from splinewave.reference import elliptical as twin
from splinewave.reference.borders import source_index

MODES = ["reflect", "mirror", "nearest", "wrap", "constant"]

box_ellipse = partial(sw.elliptical_filter, kernel="box_spline")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def agree(name, image, *parameters, atol=1e-7, **options):
    if name != "box_spline_filter":
        options["kernel"] = "box_spline"
    result = getattr(sw, name)(image, *parameters, **options)
    expected = getattr(reference, name)(image, *parameters, **options)
    assert (result.dtype, result.shape) == (expected.dtype, expected.shape)
    assert_allclose(result, expected, rtol=0, atol=atol)


def ellipses(rng, shape, widest=3.0):
    return rng.uniform(0, widest, shape), rng.uniform(0, 2, shape), rng.uniform(-7, 7, shape)


def agree_at(pixels, result, image, kernel_at, atol=1e-7):
    """Compare chosen pixels of an image too large for the reference to filter whole."""

    def sample(row, column):
        rows, columns = image.shape
        return image[source_index(row, rows, "reflect"), source_index(column, columns, "reflect")]

    for row, column in pixels:
        expected = twin.weighted_sum(sample, row, column, kernel_at(row, column), True)
        assert abs(result[row, column] - expected) <= atol, (row, column)


def ellipse_at(sigma, across, angle, shape):
    sigma, across, angle = (np.broadcast_to(values, shape) for values in (sigma, across, angle))
    return lambda *at: twin.elliptical_kernel(sigma[at] ** 2, across[at] ** 2, angle[at], 1, 0)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 1), (2, 2), (3, 5), (9, 17)])
def test_modes_and_tiny_shapes(rng, mode, shape):
    image, options = rng.random(shape), {"mode": mode, "cval": 0.7}
    agree("elliptical_filter", image, *ellipses(rng, shape), **options)
    agree("box_spline_filter", image, rng.uniform(0.5, 6, (*shape, 4)), **options)
    for constant in [(1.2, 0.6, 0.4), (2.5, 1.5, 2.0), (4.0, 0.5, 1.2)]:
        agree("elliptical_filter", image, *constant, **options)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("passes", [2, 3])
def test_passes(rng, mode, passes):
    image, options = rng.random((6, 7)), {"mode": mode, "cval": 0.7, "passes": passes}
    agree("elliptical_filter", image, *ellipses(rng, image.shape, 2.6), **options)
    agree("elliptical_filter", image, 2.8, 0.8, 0.4, **options)
    agree("elliptical_filter", image, 2.0, **options)
    # Larger than its margins, which a reflecting mode then fills instead of a whole period.
    agree("elliptical_filter", rng.random((13, 40)), 1.6, 0.8, rng.random(40), **options)
    agree("box_spline_filter", image, [3.0, 2.0, 4.0, 1.0], **options)


@pytest.mark.parametrize(
    "dtype",
    ["?", "u1", "i1", "u2", "i2", ">u2", "i4", "u8", "f2", "f4", ">f4", ">f8", "g", "c8", "c16"],
)
def test_dtypes(rng, dtype):
    values = rng.random((5, 19)) * 100 + 100j * rng.random((5, 19))
    kind = np.dtype(dtype).kind
    image = {"c": values, "b": values.real > 50}.get(kind, values.real).astype(dtype)
    atol = 2e-5 if box_ellipse(image, 0).real.dtype == np.float32 else 1e-7
    agree("elliptical_filter", image, *ellipses(rng, image.shape), atol=atol)
    agree("elliptical_filter", image, 2.0, atol=atol)


@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i8", "f2", "f4", ">f8"])
def test_parameter_dtypes(rng, dtype):
    maps = [rng.integers(0, 4, (4, 11)).astype(dtype) for _ in range(3)]
    agree("elliptical_filter", rng.random((4, 11)), *maps)


@pytest.mark.parametrize(
    "view",
    [
        np.asfortranarray,
        lambda a: a[::-1, ::-1],
        lambda a: np.repeat(a, 3, 1)[:, ::3],
        lambda a: np.broadcast_to(a[:1], a.shape),
        lambda a: np.frombuffer(b"x" + a.tobytes(), offset=1).reshape(a.shape),
    ],
)
def test_layouts(rng, view):
    shape = (6, 18)
    agree("elliptical_filter", view(rng.random(shape)), *map(view, ellipses(rng, shape)))


@pytest.mark.parametrize(
    ("shape", "channel_axis", "map_shape"),
    [
        ((5, 6, 3), -1, (5, 6)),
        ((5, 6, 3), -1, (5, 6, 1)),
        ((5, 6, 3), -1, (1, 1, 3)),
        ((5, 6, 6), 1, (6,)),
        ((7, 5, 6), None, (5, 6)),
        ((2, 5, 6), None, (2, 1, 1)),
        ((2, 5, 6, 2), 3, (2, 5, 6)),
        ((2, 3, 5, 6), None, (3, 5, 1)),
    ],
)
def test_channels_and_stacks(rng, shape, channel_axis, map_shape):
    image = rng.random(shape)
    agree("elliptical_filter", image, *ellipses(rng, map_shape), channel_axis=channel_axis)
    agree("elliptical_filter", image, 2.0, channel_axis=channel_axis)


def test_planes_that_share_weights_keep_their_own_holes_and_outliers(rng):
    stack = rng.random((40, 9, 12))
    stack[1, 2:5, 3] = np.nan
    stack[2, 4, 4], stack[3], stack[6, 0, 0] = 1e12, 0, -1e20
    sigma = rng.uniform(1.6, 2.2, (9, 12))
    one_by_one = [box_ellipse(plane, sigma, fill=True) for plane in stack]
    np.testing.assert_array_equal(box_ellipse(stack, sigma, fill=True), one_by_one)


@pytest.mark.parametrize("fill", [False, True])
@pytest.mark.parametrize("border", [{}, {"mode": "constant", "cval": np.nan}])
def test_missing_pixels(rng, fill, border):
    image = rng.random((15, 18))
    image[2:15, 3:16] = np.nan
    image[rng.random(image.shape) < 0.1] = np.nan
    options = {"fill": fill, **border}
    agree("elliptical_filter", image, *ellipses(rng, image.shape), **options)
    agree("box_spline_filter", image, rng.random((15, 18, 4)) ** 4 * 5, **options)
    agree("box_spline_filter", image, [3, 1, 2, 2], normalize=False, **options)
    agree("elliptical_filter", image, 1.0, **options)
    agree("elliptical_filter", image, 1.7, **options)
    agree("elliptical_filter", image, 2.0, 1.0, 0.3, passes=2, **options)


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize(
    "scales",
    [
        (3.3, 2.1, 4.7, 5.2),
        (10, 0.1, 0.1, 0.1),
        (0.3,) * 4,
        (6.1, 1e-4, 5.3, 1e-4),
        (4, 3, 1e-5, 3),
    ],
)
def test_box_splines_of_any_proportions(rng, scales, normalize):
    image = rng.random((8, 13))
    atol = 1e-7 * max(reference.box_spline_filter([[1.0]], scales, normalize=normalize)[0, 0], 1)
    agree("box_spline_filter", image, scales, normalize=normalize, atol=atol)
    varying = scales * rng.uniform(0.9, 1.0, (8, 13, 1))
    agree("box_spline_filter", image, varying, normalize=normalize, atol=2 * atol)


def test_scales_of_zero(rng):
    scales = rng.uniform(1, 6, (9, 11, 4)) * (rng.random((9, 11, 4)) < 0.5)
    agree("box_spline_filter", rng.random((9, 11)), scales)


@pytest.mark.parametrize("degrees", [0, 1, 10, 22.5, 37, 45, 63, 88, 90, 110, 135, 179])
@pytest.mark.parametrize("widths", [(5.0, 1.0), (1.5, 9.0), (40.0, 0.0)])
def test_sheared_lattices(rng, degrees, widths):
    image = rng.random((5, 9))
    agree("elliptical_filter", image, *widths, np.radians(degrees))
    agree("elliptical_filter", image, *widths, np.radians(degrees + np.arange(9) / 7))


def test_covariance_filter(rng):
    factors = rng.normal(0, 1.5, (8, 9, 2, 2))
    factors[:2, :, 1] = 0
    covariance = factors.swapaxes(-1, -2) @ factors
    agree("covariance_filter", rng.random((8, 9)), covariance)
    agree("covariance_filter", rng.random((4, 9)), covariance[4:], passes=2)
    agree("covariance_filter", rng.random((8, 9)), [[5, -3], [-3, 4]])


def test_scale_vector(rng):
    angle = rng.uniform(-20, 20, (7, 30))
    sigma = 10 ** rng.uniform(-3, 3, (7, 1))
    ratio = 1 + rng.random(angle.shape) * (np.minimum(sw.elongation_bound(angle), 50) - 1)
    for across in (sigma / ratio, sigma * ratio):
        expected = reference.scale_vector(sigma, across, angle)
        assert_allclose(sw.scale_vector(sigma, across, angle), expected, rtol=1e-7)


@pytest.mark.parametrize("widths", [(1.3, 0.8), (2.5, 1.5), (6.0, 0.8)])
@pytest.mark.parametrize("varying", [False, True])
def test_tile_seams(rng, widths, varying):
    """A whole row and a whole column cross every seam, wherever the tiles are cut."""
    image = rng.random((290, 301))
    angle = rng.uniform(0, np.pi, image.shape) if varying else 0.4
    result = box_ellipse(image, *widths, angle)
    cross = [(97, column) for column in range(301)] + [(row, 103) for row in range(290)]
    agree_at(cross, result, image, ellipse_at(*widths, angle, image.shape))


def test_narrow_kernels_beside_very_wide_ones(rng):
    image = rng.random((400, 420)).round()
    image[:, :200] *= 0.01
    scales = np.where(rng.random((400, 420, 1)) < 0.7, 500.0, rng.uniform(0.5, 3, (400, 420, 4)))
    result = sw.box_spline_filter(image, scales)
    narrow = np.argwhere(scales[..., 0] < 500)[::150].tolist()
    agree_at(narrow, result, image, lambda *at: twin.published_kernel(tuple(scales[at])))
    wide = scales[..., 0] == 500
    assert_allclose(result[wide], sw.box_spline_filter(image, [500] * 4)[wide], rtol=0, atol=1e-7)


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    shape=st.tuples(st.integers(1, 6), st.integers(1, 10)),
    sigma=st.floats(0, 12),
    across=st.floats(0, 2),
    angle=st.floats(-1e9, 1e9),
    jitter=st.sampled_from([0.0, 0.01, 1.0]),
    mode=st.sampled_from(MODES),
)
def test_any_ellipse(shape, sigma, across, angle, jitter, mode):
    rng = np.random.default_rng(1)
    angles = angle + jitter * rng.random(shape)
    agree("elliptical_filter", rng.random(shape), max(sigma, across), across, angles, mode=mode)


@pytest.mark.parametrize("axes", [(0, 1), (2, 0)])
def test_box_splines_along_any_two_axes(axes):
    rng = np.random.default_rng(0)
    image, scales = rng.random((5, 6, 7)), rng.uniform(1, 4, (5, 6, 7, 4))
    found = sw.box_spline_filter(image, scales, axes=axes)
    moved = sw.box_spline_filter(
        np.moveaxis(image, axes, (1, 2)), np.moveaxis(scales, axes, (1, 2))
    )
    np.testing.assert_allclose(np.moveaxis(found, axes, (1, 2)), moved, atol=1e-7)
    expected = reference.box_spline_filter(image, scales, axes=axes)
    np.testing.assert_allclose(found, expected, atol=1e-7)
