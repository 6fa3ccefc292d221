"""Known values, moments and refusals of the kernel analysis functions."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, special

import splinewave as sw

ZWART_POWELL = (1, math.sqrt(2), 1, math.sqrt(2))


def grid(reach, step=1.0):
    axis = np.arange(-round(reach / step), round(reach / step) + 1) * step
    return axis[:, None], axis[None, :]


def segments(scales):
    """The box spline's vectors, as (row, column)."""
    angles = np.arange(len(scales)) * np.pi / len(scales)
    return np.asarray(scales)[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])


def gaussian(rows, columns, sigma=1.0):
    return np.exp(-(rows**2 + columns**2) / (2 * sigma**2)) / (2 * np.pi * sigma**2)


def correlation(first, second):
    return np.vdot(first, second) / np.linalg.norm(first) / np.linalg.norm(second)


def test_zwart_powell_values():
    expected = np.pad([[0, 1, 0], [1, 4, 1], [0, 1, 0]], 1) / 8
    assert_allclose(sw.box_spline(ZWART_POWELL, *grid(2)), expected, atol=1e-15)


def test_zwart_powell_shifts_sum_to_one():
    rows, columns = grid(2)
    assert sw.box_spline(ZWART_POWELL, rows + 0.3, columns - 0.17).sum() == pytest.approx(1, 1e-14)


def test_unequal_scales():
    values = sw.box_spline([3.3, 2.1, 4.7, 5.2], [0, 0.5], [0, 1])
    assert_allclose(values, [0.0536109046, 0.0404803742], rtol=0, atol=5e-11)


def test_sixteen_directions():
    # The value of the reference twin, whose 65536 exact terms are too slow to sum here.
    value = sw.box_spline(1 + np.arange(16) / 16, 0.75, -1.25)
    assert value == pytest.approx(0.059367965199122644, abs=1e-13)


def test_two_directions_give_a_box_with_half_height_edges():
    expected = np.outer([0, 0.5, 1, 0.5, 0], [0.5, 1, 1, 1, 0.5]) / 8
    assert_array_equal(sw.box_spline([4, 2], *grid(2)), expected)


def test_second_direction_runs_from_column_towards_row():
    values = sw.box_spline([1, 10, 1, 1], [2, -2], [2, 2])
    assert values[0] > 0.05
    assert values[1] == 0


@pytest.mark.parametrize(
    ("scales", "mass"),
    [
        ([0.3 * 6**0.5] * 4, 1.53),
        ([0.5 * 6**0.5] * 4, 0.966),
        ([6**0.5] * 4, 1.0046),
        ([10, 0.1, 0.1, 0.1], 9.1),
    ],
)
def test_samples_do_not_sum_to_one(scales, mass):
    assert sw.box_spline(scales, *grid(6)).sum() == pytest.approx(mass, rel=5e-3)


@pytest.mark.parametrize(("count", "tolerance"), [(4, 1e-4), (7, 1e-6), (16, 1e-9), (64, 1e-7)])
def test_moments_of_the_values(count, tolerance):
    scales = np.random.default_rng(count).uniform(0.6, 1.2, count) * math.sqrt(24 / count)
    step = 0.05 if count == 4 else 0.2
    points = np.stack(np.broadcast_arrays(*grid(8, step))).reshape(2, -1)
    mass = sw.box_spline(scales, *points) * step**2
    second = (points * mass) @ points.T
    fourth = (points * mass * (points**2).sum(axis=0)) @ points.T
    kurtosis = fourth - np.trace(second) * second - 2 * second @ second
    assert mass.sum() == pytest.approx(1, abs=tolerance)
    assert_allclose(points @ mass, 0, atol=1e-12)
    assert_allclose(second, sw.box_spline_covariance(scales), rtol=0, atol=tolerance)
    assert_allclose(kurtosis, sw.box_spline_kurtosis(scales), rtol=0, atol=tolerance)


@pytest.mark.parametrize("count", [2, 3, 4, 5, 16, 32, 64])
def test_support_is_the_polygon_of_the_segments(count):
    rng = np.random.default_rng(count)
    scales = rng.uniform(0.5, 2, count)
    vectors = segments(scales)
    vertices = np.cumsum(vectors, axis=0) - vectors.sum(axis=0) / 2
    rim = np.vstack([vertices, vertices - vectors / 2])
    assert_array_equal(sw.box_spline(scales, *(rim * (1 + 1e-12)).T), 0)
    assert sw.box_spline(scales, *(rim * rng.random((2 * count, 1))).T).min() >= 0
    assert sw.box_spline(scales, *(rim * (0.9 if count < 6 else 0.3)).T).min() > 0
    assert_array_equal(sw.box_spline(scales, [1e308, -1e308], 1e308), 0)


@pytest.mark.parametrize("count", [16, 32, 64, 256])
def test_peak_approaches_the_gaussian(count):
    # The first term of the Edgeworth series; the next is of order 1 / count**2.
    peak = sw.box_spline(np.full(count, math.sqrt(24 / count)), 0, 0)
    assert 2 * np.pi * peak == pytest.approx(1 - 0.6 / count, abs=0.2 / count**2)


@pytest.mark.parametrize("tiny", [0, 5e-324, 1e-200, 1e-25, 1e-12])
@pytest.mark.parametrize(
    ("large", "tolerance"), [([3, 0, 2, 0], 1e-9), ([3, 1, 2, 0], 1e-9), ([3, 1, 2, 2], 1e-6)]
)
@pytest.mark.parametrize("count", [4, 16])
def test_tiny_scales_change_nothing(count, large, tolerance, tiny):
    scales = np.zeros(count)
    scales[:: count // 4] = large
    points = np.random.default_rng(1).uniform(-2, 2, (2, 50))
    values = sw.box_spline(np.maximum(scales, tiny), *points)
    assert_allclose(values, sw.box_spline(large, *points), rtol=0, atol=tolerance / 6)


@pytest.mark.parametrize("factor", [1e-14, 1e8])
@pytest.mark.parametrize("count", [4, 12])
def test_units_do_not_matter(count, factor):
    scales, points = np.linspace(1, 2, count), np.random.default_rng(2).normal(size=(2, 20))
    values = sw.box_spline(scales * factor, *points * factor) * factor**2
    assert_allclose(values, sw.box_spline(scales, *points), atol=1e-13)


def test_correlation_with_the_gaussian():
    one = sw.box_spline([6**0.5] * 4, *grid(6, 0.1))
    half = sw.box_spline([3**0.5] * 4, *grid(3, 0.1))
    target = gaussian(*grid(6, 0.1))
    assert correlation(one, target) == pytest.approx(0.9947, abs=5e-5)
    assert correlation(signal.fftconvolve(half, half), target) == pytest.approx(0.9990, abs=5e-5)


def test_four_direction_moments():
    scales = np.random.default_rng(3).uniform(0, 5, (2, 3, 4))
    p1, p2, p3, p4 = np.moveaxis(scales**2, -1, 0)
    expected = np.array([[2 * p3 + p2 + p4, p2 - p4], [p2 - p4, 2 * p1 + p2 + p4]]) / 24
    assert_allclose(sw.box_spline_covariance(scales), expected.transpose(2, 3, 0, 1), atol=1e-14)
    norm = (scales**8).sum(axis=-1) + (p1**2 + p3**2) * (p2**2 + p4**2)
    assert_allclose((sw.box_spline_kurtosis(scales) ** 2).sum(axis=(-2, -1)), norm / 120**2)


@pytest.mark.parametrize("count", [2, 3, 4, 64])
def test_equal_scales_have_isotropic_moments(count):
    scales = np.full(count, math.sqrt(24 / count))
    assert_allclose(sw.box_spline_covariance(scales), np.eye(2), atol=1e-14)
    assert_allclose(sw.box_spline_kurtosis(scales), -2.4 / count * np.eye(2), atol=1e-14)


def test_bound_is_a_ratio_of_sigmas():
    bounds = sw.elongation_bound(np.arange(-7, 17, 2) * np.pi / 8)
    assert_allclose(bounds, 1 + math.sqrt(2))
    assert_array_equal((bounds**2).round(2), 5.83)


def test_bound_squared_is_the_published_formula():
    angles = np.linspace(0.01, 3.1, 50)
    nu = np.abs(np.tan(angles) - 1 / np.tan(angles)) / 2
    published = (1 + nu + np.hypot(1, nu)) / (1 + nu - np.hypot(1, nu))
    assert_allclose(sw.elongation_bound(angles) ** 2, published, rtol=1e-11)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_bound_is_infinite_along_the_four_directions(dtype):
    assert_array_equal(
        sw.elongation_bound(np.radians(np.arange(-720, 721, 45), dtype=dtype)), np.inf
    )


def test_bound_is_finite_just_off_a_direction():
    assert_allclose(sw.elongation_bound([1e-12, -1e-12]), 1e6)


def test_isotropy_of_the_box_spline_and_the_separable_spline():
    rows, columns = grid(1.25, 1 / 100)
    separable = np.maximum(1 - abs(rows), 0) * np.maximum(1 - abs(columns), 0)
    assert sw.isotropy_index(sw.box_spline([1] * 4, rows, columns)) == pytest.approx(
        0.9997, abs=5e-5
    )
    assert sw.isotropy_index(separable) == pytest.approx(0.9964, abs=5e-5)


@pytest.mark.parametrize("shape", [(51, 51), (50, 50), (44, 61)])
@pytest.mark.parametrize("ratio", [1, 2, 2.5])
def test_isotropy_of_a_gaussian_is_an_elliptic_integral(shape, ratio):
    rows, columns = (axis - (axis.size - 1) / 2 for axis in np.ogrid[: shape[0], : shape[1]])
    kernel = gaussian((0.6 * rows + 0.8 * columns) / ratio, 0.8 * rows - 0.6 * columns, sigma=2)
    exact = 2 / np.pi * special.ellipk(-((ratio - 1 / ratio) ** 2) / 4)
    assert sw.isotropy_index(kernel) == pytest.approx(exact, abs=1e-4)


def test_isotropy_of_a_derivative_is_zero():
    rows, columns = grid(12)
    assert sw.isotropy_index(rows * gaussian(rows, columns, 2)) == pytest.approx(0, abs=1e-20)


def test_isotropy_ignores_amplitude_type_and_padding():
    disk = np.hypot(*grid(4)) < 4
    variants = [disk * 1e300, disk * -1e-300, disk.astype(">i2"), np.pad(disk, [(3, 3), (9, 9)])]
    assert_allclose([sw.isotropy_index(v) for v in variants], sw.isotropy_index(disk), rtol=1e-9)


@pytest.mark.parametrize(
    ("given", "result"),
    [("f2", "f4"), ("f4", "f4"), ("u1", "f4"), ("i2", "f4"), ("i4", "f8"), (">f8", "f8")],
)
def test_types_and_shapes(given, result):
    data = np.array([200, 100, 3, 1], given)
    data.flags.writeable = False
    calls = [
        (lambda x: sw.box_spline(x, x[2:, None], x), (2, 4)),
        (sw.box_spline_covariance, (2, 2)),
        (sw.box_spline_kurtosis, (2, 2)),
        (sw.elongation_bound, (4,)),
    ]
    for call, shape in calls:
        values = call(data)
        assert (values.dtype, values.shape) == (np.dtype(result), shape)
        assert_allclose(values, call(data.astype(float)), rtol=1e-6)


def test_scalars_give_scalars():
    assert isinstance(sw.box_spline(ZWART_POWELL, 0, 0), float)
    assert isinstance(sw.elongation_bound(0.3), float)


@pytest.mark.parametrize(
    ("function", "arguments", "error", "message"),
    [
        (sw.box_spline, ([1], 0, 0), ValueError, r"scales has shape \(1,\)"),
        (sw.box_spline, (np.ones((2, 4)), 0, 0), ValueError, "one kernel at a time"),
        (sw.box_spline, (np.ones(1025), 0, 0), ValueError, "from 2 to 1024"),
        (sw.box_spline, ([1, 0, 0], 0, 0), ValueError, "second largest is 0"),
        (sw.box_spline, ([1, -1], 0, 0), ValueError, "scales must be at least 0, got -1"),
        (sw.box_spline, ([1, 1], np.nan, 0), ValueError, "row must be finite"),
        (sw.box_spline, ([1, 1], 0, 1j), TypeError, "col must hold real"),
        (sw.box_spline, ([1, 1], [0, 1], [0, 1, 2]), ValueError, "do not broadcast"),
        (sw.box_spline_covariance, (2.0,), ValueError, "at least 2 directions"),
        (sw.box_spline_kurtosis, ([1, 1e10],), ValueError, "scales must be at most"),
        (sw.elongation_bound, (np.inf,), ValueError, "angle must be finite"),
        (sw.isotropy_index, ([1, 2],), ValueError, "at least 2 axes"),
        (sw.isotropy_index, (np.ones((2, 2, 2)),), ValueError, "needs 2 axes"),
        (sw.isotropy_index, (np.ones((1, 2050)),), ValueError, "at most 2049"),
        (sw.isotropy_index, ([[0, 0]],), ValueError, "zero everywhere"),
        (sw.isotropy_index, ([[1, np.nan]],), ValueError, "NaN or masked"),
        (sw.isotropy_index, ([[1j]],), TypeError, "must be real"),
    ],
)
def test_refusals(function, arguments, error, message):
    with pytest.raises(error, match=message):
        function(*arguments)


def test_isotropy_of_a_kernel_two_pixels_wide():
    """The value is the limit of both this quadrature and the twin's as they are refined."""
    assert sw.isotropy_index([[0.046, 1.757]]) == pytest.approx(0.53684, abs=2e-5)
