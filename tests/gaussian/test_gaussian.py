"""What the Gaussian filters promise, checked without their twins."""

from functools import partial

import astropy.units as u
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import splinewave as sw
from splinewave.jit.core import threads
from splinewave.reference.gaussian import connected
from splinewave.smoothing.gaussian import _lattice, _planning

RNG = np.random.default_rng(0)
IMAGE, VOLUME = RNG.random((90, 110)), RNG.random((24, 30, 34))
ANGLES, DIRECTIONS = np.arctan2(*np.ogrid[-45:45, -55:55]), RNG.normal(size=(24, 30, 34, 3))
box_spline = partial(sw.elliptical_filter, kernel="box_spline")
# Each call with its data, and its largest sigma.
CALLS = {
    "narrow": (partial(sw.gaussian_filter, sigma=1.2), IMAGE, 1.2),
    "wide": (partial(sw.gaussian_filter, sigma=5), IMAGE, 5),
    "volume": (partial(sw.gaussian_filter, sigma=(3.3, 1, 2)), VOLUME, 3.3),
    "map": (partial(sw.gaussian_filter, sigma=2.5 + 2.5 * np.sin(ANGLES)), IMAGE, 5),
    "ellipses": (partial(sw.elliptical_filter, sigma=5, sigma_across=2, angle=ANGLES), IMAGE, 5),
    "needles": (
        partial(sw.ellipsoidal_filter, sigma=2.5, sigma_across=1.6, direction=DIRECTIONS),
        VOLUME,
        2.5,
    ),
}
each_call = pytest.mark.parametrize(("call", "values", "sigma"), CALLS.values(), ids=CALLS)


@pytest.mark.parametrize("mode", ["reflect", "constant", "nearest", "mirror", "wrap"])
@pytest.mark.parametrize(
    ("shape", "sigma", "order", "axes"),
    [
        ((16, 24, 24), (1, 3, 3), 0, None),
        ((40, 50, 3), (6, 9, 0), 0, None),
        ((30, 40, 20), (8, 4), (1, 0), (1, 0)),
        ((5, 9000), (2, 7), (0, 2), None),
        ((20000,), 45, 1, None),
        ((3, 4, 5, 6, 7), np.array([1, 0, 2, 0.5, 4]), 0, None),
        ((1, 1), 3, 0, None),
        ((6, 5), 900, 0, None),
    ],
    ids=range(8),
)
def test_arguments_mean_what_they_do_in_scipy(shape, sigma, order, axes, mode):
    values = np.random.default_rng(1).random(shape)
    expected = ndimage.gaussian_filter(values, sigma, order, axes=axes, mode=mode, truncate=9)
    found = sw.gaussian_filter(values, sigma, order, axes=axes, mode=mode, tolerance=1e-7)
    assert_allclose(found, expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize("sigma", [1, 2, 6, 16])
@pytest.mark.parametrize("scene", ["point", "photograph"])
def test_default_derivatives_in_single_precision(scene, sigma):
    image = np.pad([[1.0]], 100) if scene == "point" else data.camera()[::2, ::2] * 1.0
    for name, order in [
        ("filter", [(0, 1)]),
        ("filter", [(1, 1)]),
        ("filter", [(2, 0)]),
        ("laplace", []),
        ("gradient_magnitude", []),
    ]:
        expected = getattr(ndimage, f"gaussian_{name}")(image, sigma, *order, truncate=9)
        found = getattr(sw, f"gaussian_{name}")(image.astype("f4"), sigma, *order)
        assert abs(found - expected).max() < 1e-4 * abs(expected).max()


def test_a_masked_volume_is_one_normalised_convolution():
    valid, smooth = (
        ndimage.gaussian_filter(VOLUME, 2) > 0.5,
        partial(ndimage.gaussian_filter, sigma=(1, 3, 3), truncate=9),
    )
    found = sw.gaussian_filter(np.ma.MaskedArray(VOLUME, ~valid), (1, 3, 3), tolerance=1e-7)
    assert_array_equal(found.mask, ~valid)
    assert_allclose(
        found[valid], smooth(VOLUME * valid)[valid] / smooth(valid * 1.0)[valid], atol=1e-6
    )


def test_a_globe_wraps_in_longitude_only():
    heat = np.zeros((45, 90))
    heat[22, 0] = heat[0, 45] = 100
    for call in (sw.gaussian_filter, sw.elliptical_filter, box_spline):
        result = call(heat, 3, mode=("reflect", "wrap"))
        assert result[22, -1] == pytest.approx(1.67, abs=0.21)
        assert result[-1, 45] == pytest.approx(0, abs=1e-9)


def test_adaptive_smoothing_of_counts_keeps_their_sum():
    counts, sigma = np.pad([[1000.0]], (48, 47)), 1 + np.hypot(*np.ogrid[-48:48, -48:48]) / 4
    assert sw.elliptical_filter(counts, sigma).sum() > 1500
    assert sw.elliptical_filter(counts, sigma, conserve="flux").sum() == pytest.approx(
        1000, rel=1e-12
    )


@each_call
@pytest.mark.parametrize("mode", ["reflect", "mirror", "nearest", "wrap", "constant"])
def test_flux_is_the_exact_adjoint(call, values, sigma, mode):
    other = np.roll(values, 7, 0)
    assert np.sum(call(values, mode=mode) * other) == pytest.approx(
        np.sum(values * call(other, mode=mode, conserve="flux")), rel=1e-12
    )


@pytest.mark.parametrize("tolerance", [None, 0.1, 1e-3, 1e-7])
@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("varies", [False, True])
def test_the_tolerance_bounds_the_error_on_the_worst_image(varies, ndim, tolerance):
    """Flux spreads an impulse under its own kernel. Half of that kernel's error is the bound."""
    rng, radius = np.random.default_rng(ndim), 30 if ndim == 2 else 21
    points, worst = np.moveaxis(np.indices([2 * radius + 1] * ndim) - radius, 0, -1), 0
    for _ in range(80 if ndim == 2 else 20):
        turn, widths = (
            np.linalg.qr(rng.normal(size=(ndim, ndim)))[0],
            np.exp(rng.uniform(-1.35, np.log(radius / 7), ndim)),
        )
        widths = widths if rng.random() < 0.5 else widths[0] + 0.01 * widths
        matrix = turn * widths**2 @ turn.T
        exact = np.exp(-0.5 * (points @ np.linalg.inv(connected(matrix)) * points).sum(-1))
        impulse = np.roll(exact == 1, shift := rng.integers(0, 3), -1) * 1.0
        given = np.multiply.outer(2 - impulse, matrix) if varies else matrix
        found = sw.covariance_filter(
            impulse, given, conserve="flux", mode="wrap", tolerance=tolerance
        )
        worst = max(worst, abs(np.roll(found, -shift, -1) - exact / exact.sum()).sum() / 2)
    bound = tolerance or (5e-3 if ndim == 2 else 7e-3)
    assert bound / 100 < worst < bound


@pytest.mark.parametrize("tolerance", [None, 0.1, 1e-7])
def test_the_tolerance_of_a_shared_kernel(tolerance):
    for sigma in np.geomspace(0.2, 40, 60):
        impulse = np.roll(np.pad([[1.0]], ((300, 300), (0, 0))), int(7 * sigma) % 9, 0)
        found = sw.gaussian_filter(impulse, sigma, conserve="flux", tolerance=tolerance)
        assert abs(found - ndimage.gaussian_filter1d(impulse, sigma, 0, truncate=9)).sum() / 2 < (
            tolerance or 2e-4
        )


@each_call
@pytest.mark.parametrize("wild", [np.nan, 1e30, -3e38])
def test_a_wild_sample_is_not_felt_beyond_the_reach(call, values, sigma, wild):
    reach = 10 if np.ndim(call.keywords["sigma"]) == 2 else 6
    spoiled, far = values.astype("f4"), np.ones(values.shape, bool)
    spoiled[(5,) * values.ndim], far[(slice(6 + int(reach * sigma + 2)),) * values.ndim] = (
        wild,
        False,
    )
    assert far.any()
    assert_allclose(call(spoiled)[far], call(values.astype("f4"))[far], rtol=0, atol=1e-6)


@each_call
@pytest.mark.parametrize("level", [1e-33, 7, np.finfo("f4").max])
def test_a_constant_stays_constant(call, values, sigma, level):
    assert_allclose(call(np.full(values.shape, level, "f4")), np.float32(level), rtol=2e-6)


@each_call
@pytest.mark.parametrize("conserve", ["level", "flux"])
def test_threads_blocks_and_layout_change_nothing(call, values, sigma, conserve, monkeypatch):
    expected = call(values, conserve=conserve)
    monkeypatch.setattr(threads, "SMALL_JOB", np.inf)
    monkeypatch.setattr(_lattice, "_BLOCK_BYTES", 50_000)
    monkeypatch.setattr(_planning, "_CACHE", 9_000)
    monkeypatch.setattr(_planning, "_MOST", 9_000)
    assert_allclose(
        call(np.asfortranarray(values), conserve=conserve), expected, rtol=0, atol=1e-12
    )


def test_a_width_of_zero_keeps_to_its_line():
    assert_array_equal(sw.gaussian_filter(IMAGE, 0), IMAGE)
    widths = np.where(ANGLES > 0, 0, 3)
    assert_array_equal(sw.elliptical_filter(IMAGE, widths)[ANGLES > 0], IMAGE[ANGLES > 0])
    kernel = sw.elliptical_filter(np.pad([[1.0]], 20), 4, 0, np.pi / 4)
    assert np.trace(kernel) == pytest.approx(1, abs=1e-12)
    assert kernel[24, 24] / kernel[20, 20] == pytest.approx(np.exp(-1), rel=1e-3)
    assert (sw.elliptical_filter(np.pad([[1.0]], 20), 4, 0, 0.5).sum(0)[15:26] > 0.01).all()


def test_spacing_sets_the_space_of_widths_angles_and_derivatives():
    z, y, x = np.indices((40, 40, 40)) * np.reshape([2, 0.5, 1], (3, 1, 1, 1))
    slope = sw.gaussian_gradient_magnitude(2 * z + 3 * y + 6 * x, 2, spacing=(2, 0.5, 1))
    assert slope[20, 20, 20] == pytest.approx(7, rel=1e-4)
    # The ellipse (8, 4) at 45 degrees, in pixels twice as tall as they are wide.
    for kernel in ("gaussian", "box_spline"):
        found = sw.elliptical_filter(IMAGE, 8, 4, np.pi / 4, spacing=(2, 1), kernel=kernel)
        assert_allclose(
            found, sw.covariance_filter(IMAGE, [[10, 12], [12, 40]], kernel=kernel), atol=1e-3
        )
    found = sw.gaussian_filter(IMAGE, (4 * u.um, 2000 * u.nm), spacing=[2, 0.5] * u.um)
    assert_allclose(found, sw.gaussian_filter(IMAGE, (2, 4)), atol=1e-12)


def test_each_entry_of_sigma_is_matched_by_name():
    field, widths = xr.DataArray(IMAGE[:, :90], dims=("lat", "lon")), np.linspace(1, 4, 90)
    found = sw.gaussian_filter(field, (2, xr.DataArray(widths, dims="lat")))
    assert_array_equal(found, sw.gaussian_filter(field.values, (2, widths[:, None])))


@pytest.mark.parametrize("length", [5e-324, 1e-200, 1, 1e300])
def test_a_direction_may_have_any_length(length):
    directions = np.sign(DIRECTIONS)
    found = sw.ellipsoidal_filter(VOLUME, 2, 1, length * directions)
    assert_allclose(found, sw.ellipsoidal_filter(VOLUME, 2, 1, directions), atol=1e-12)


def spoiled(values, index, value):
    values = np.array(values)
    values[index] = value
    return values


MATRICES = np.tile(np.eye(3), (24, 30, 34, 1, 1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sw.gaussian_filter(VOLUME, (1, 2)), "sigma has 2 entries.* 3 filtered axes"),
        (lambda: sw.gaussian_filter(VOLUME, 1, (1, 2)), "order .* 3 axes"),
        (lambda: sw.gaussian_filter(VOLUME, 1, spacing=(1, 2)), "spacing .* 3 axes"),
        (
            lambda: sw.elliptical_filter(IMAGE, spoiled(IMAGE, (3, 4), 2e3), 1, 0.5),
            r"sigma .* 1024 times .*\(3, 4\)",
        ),
        (
            lambda: sw.gaussian_filter(IMAGE, spoiled(IMAGE, (3, 4), -1)),
            r"sigma .* at least 0.*\(3, 4\)",
        ),
        (lambda: sw.gaussian_filter(spoiled(IMAGE, (89, 109), np.inf), 5), "infinity"),
        (lambda: sw.gaussian_filter(spoiled(IMAGE, (0, 0), np.inf), 0), "infinity"),
        (lambda: sw.gaussian_filter(IMAGE, 1, tolerance=1e-9), "tolerance"),
        (lambda: sw.gaussian_laplace(np.float32(3e38 * IMAGE), 0.3), "exceeds the range"),
        (lambda: sw.gaussian_gradient_magnitude(1j * IMAGE, 1), "real"),
        (lambda: sw.ellipsoidal_filter(IMAGE, 2, 1, (1, 0, 0)), "image .* 3 axes"),
        (lambda: sw.ellipsoidal_filter(DIRECTIONS, 2, 1, (1, 0, 0)), "channel_axis"),
        (lambda: sw.ellipsoidal_filter(VOLUME, 2, 1, (1, 0)), r"direction .*\(\.\.\., 3\)"),
        (
            lambda: sw.ellipsoidal_filter(VOLUME, 2, 1, spoiled(DIRECTIONS, (1, 2, 3), 0)),
            r"direction is zero at index \(1, 2, 3\)",
        ),
        (lambda: sw.ellipsoidal_filter(VOLUME, 1000, 1, (1, 1, 1)), "sigma .* GiB"),
        (
            lambda: sw.covariance_filter(VOLUME, spoiled(MATRICES, (20, 2, 3, 1, 1), -1)),
            r"semi-definite.*\(20, 2, 3\)",
        ),
        (lambda: sw.covariance_filter(VOLUME, 1.9 * np.eye(3) - 0.9), "semi-definite"),
        (lambda: sw.covariance_filter(VOLUME, np.tri(3)), "symmetric"),
        (lambda: sw.elliptical_filter(IMAGE, 3, kernel="gaussian", passes=2), "passes"),
        (lambda: box_spline(IMAGE, 3, conserve="flux"), "kernel='gaussian'"),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_zero_direction_is_fine_for_a_ball():
    sigma, directions = spoiled(np.full(VOLUME.shape, 2), 3, 1), spoiled(DIRECTIONS, 3, 0)
    found = sw.ellipsoidal_filter(VOLUME, sigma, 1, directions)
    assert_allclose(found[3], sw.gaussian_filter(VOLUME, 1)[3], atol=2e-3)
