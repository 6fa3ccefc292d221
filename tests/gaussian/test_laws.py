"""Laws that hold for every drawn width, spacing, offset, mask and mode."""

from functools import partial

import numpy as np
import pytest
from numpy.polynomial.hermite_e import hermeval
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from skimage import data

import splinewave as sw
from splinewave import reference
from splinewave._core.borders import MODES
from tests.gaussian.drawn import KINDS, scene

seeds = pytest.mark.parametrize("seed", range(3))
kinds = pytest.mark.parametrize("kind", KINDS)
with_and_without_gaps = pytest.mark.parametrize("gaps", [False, True])


@seeds
@kinds
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_a_constant_has_no_derivative(seed, kind, dtype):
    drawn = scene(seed, kind)
    values = np.full(drawn.shape, drawn.rng.uniform(-1e6, 1e6), dtype)
    options = drawn.options | {"cval": values.flat[0]}
    assert_array_equal(sw.gaussian_filter(values, drawn.sigma, **options), values)
    assert not sw.gaussian_laplace(values, drawn.sigma, **options).any()
    assert not sw.gaussian_gradient_magnitude(values, drawn.sigma, **options).any()


@seeds
@kinds
@with_and_without_gaps
def test_a_ramp_has_its_slope(seed, kind, gaps):
    drawn = scene(seed, kind, gaps=gaps, narrowest=0.7 if gaps else 0.05)
    slopes = drawn.rng.normal(size=len(drawn.shape)) / abs(drawn.spacing)
    ramp = np.where(drawn.missing, np.nan, 101325 + np.tensordot(slopes, drawn.points, 1))
    found = sw.gaussian_filter(ramp, drawn.sigma, [1, 0, 0][: len(slopes)], **drawn.options)
    assert_array_equal(np.isnan(found[drawn.inside]), drawn.missing[drawn.inside])
    known = ~drawn.missing[drawn.inside]
    assert_allclose(found[drawn.inside][known], slopes[0], rtol=1e-7)
    found = sw.gaussian_gradient_magnitude(ramp, drawn.sigma, **drawn.options)
    assert_allclose(found[drawn.inside][known], np.linalg.norm(slopes), rtol=1e-7)


@seeds
@kinds
@with_and_without_gaps
def test_a_bowl_has_its_laplacian(seed, kind, gaps):
    drawn = scene(seed, kind, gaps=gaps, narrowest=0.7 if gaps else 0.05)
    matrix = drawn.rng.uniform(0.5, 1, (len(drawn.shape),) * 2) / drawn.spacing[0] ** 2
    bowl = 5e4 + np.einsum("i...,ij,j...", drawn.points, matrix, drawn.points)
    found = sw.gaussian_laplace(np.ma.array(bowl, mask=drawn.missing), drawn.sigma, **drawn.options)
    assert_array_equal(found.mask[drawn.inside], drawn.missing[drawn.inside])
    assert_allclose(found[drawn.inside].compressed(), 2 * np.trace(matrix), rtol=1e-6)


@pytest.mark.parametrize("sigma", [0.3, 2, 9, np.linspace(2, 6, 160)[None]], ids=range(4))
def test_single_precision_keeps_a_slope_on_an_offset(sigma):
    ramp = np.tile(101325 + np.arange(160, dtype=np.float32), (20, 1))
    assert_allclose(sw.gaussian_filter(ramp, sigma, (0, 1))[:, 60:-60], 1, rtol=1e-5)


@pytest.mark.parametrize("order", range(1, 9))
def test_a_narrow_derivative_is_a_central_difference(order):
    x = np.arange(-12.0, 13)
    for sigma in (0, 0.2, 0.6, 1.5):
        found = sw.gaussian_filter(np.pad(x**order, 9), sigma, order)[21]
        assert found == pytest.approx(np.prod(np.arange(1.0, order + 1)), rel=1e-6)
    noise = np.random.default_rng(0).random(25)
    even = np.diff(noise, order + order % 2 - 2 * (order % 2))
    expected = np.gradient(even)[1:-1] if order % 2 else even
    reach = (order + 1) // 2
    assert_allclose(sw.gaussian_filter(noise, 0, order)[reach:-reach], expected, atol=1e-6)


def test_a_derivative_is_missing_where_the_known_samples_do_not_fix_it():
    line = np.full((31, 31), np.nan)
    line[15] = 3.0 * np.arange(31)
    assert_allclose(sw.gaussian_filter(line, 2, (0, 1))[15, 12:19], 3)
    assert np.isnan(sw.gaussian_filter(line, 2, (1, 0), fill=True)).all()
    line[16] = line[15] + 5
    assert_allclose(sw.gaussian_filter(line, 2, (1, 0), fill=True)[12:19, 15], 5)
    assert np.isnan(sw.gaussian_laplace(line, 2, mode="constant", cval=np.nan)).all()


@pytest.mark.parametrize("sigma", [1.5, 12])
def test_an_open_border_keeps_a_slope_to_the_edge(sigma):
    rows, columns = np.indices((50, 70))
    found = sw.gaussian_gradient_magnitude(
        3 * rows + 4 * columns, sigma, mode="constant", cval=np.nan
    )
    assert_allclose(found, 5, rtol=1e-6)


@seeds
@kinds
@with_and_without_gaps
def test_flux_keeps_the_sum(seed, kind, gaps):
    drawn = scene(seed, kind, gaps=gaps)
    values = np.where(drawn.missing, np.nan, drawn.rng.random(drawn.shape) ** 9)
    found = sw.gaussian_filter(values, drawn.sigma, **drawn.options, cval=np.nan, conserve="flux")
    assert_array_equal(np.isnan(found), drawn.missing)
    assert np.nansum(found) == pytest.approx(np.nansum(values), rel=1e-12)


@seeds
@kinds
@pytest.mark.parametrize("order", [0, 1])
def test_flux_is_the_adjoint(seed, kind, order):
    drawn = scene(seed, kind)
    x, y = drawn.rng.normal(size=(2, *drawn.shape))
    call = partial(sw.gaussian_filter, sigma=drawn.sigma, order=order, **drawn.options)
    level = call(x)
    assert np.vdot(x, call(y, conserve="flux")) == pytest.approx(
        np.vdot(level, y), abs=1e-12 * np.linalg.norm(level) * np.linalg.norm(y)
    )


@pytest.mark.parametrize("seed", range(12))
def test_flux_leaves_a_flat_field_flat_beside_gaps(seed):
    rng = np.random.default_rng(seed)
    shape, sigma = ((900,), (90, 110), (26, 30, 34))[seed % 3], rng.uniform(1, (20, 5, 2)[seed % 3])
    field = ndimage.gaussian_filter(rng.normal(size=shape), rng.uniform(0, 2 * sigma))
    flat = np.where(field < np.quantile(field, rng.uniform(0.01, 0.4)), np.nan, 7.0)
    call = partial(sw.gaussian_filter, sigma=sigma)
    if len(shape) == 2 and seed % 2:
        call = partial(sw.elliptical_filter, sigma=sigma, sigma_across=sigma / 2, angle=1)
    found = call(flat, conserve="flux", mode="wrap" if seed % 2 else "reflect")
    assert_allclose(found, flat, rtol=0.01)


@seeds
@kinds
@with_and_without_gaps
def test_a_mean_stays_within_the_range(seed, kind, gaps):
    drawn = scene(seed, kind, gaps=gaps, modes=MODES[:4])
    stars = np.where(drawn.missing, np.nan, 1e6 * (drawn.rng.random(drawn.shape) < 0.01))
    assert np.nanmin(sw.gaussian_filter(stars, drawn.sigma, **drawn.options)) >= 0


def worst_error(matrix, sigmas, order):
    """Of a filter along a circle, over the range: half the L1 norm of the error in its weights."""
    length, errors = len(matrix), []
    for centre, sigma in enumerate(sigmas):
        offsets = np.arange(-int(11 * sigma) - 2, int(11 * sigma) + 3)
        weights = np.exp(-0.5 * (offsets / sigma) ** 2)
        taps = weights / weights.sum() * hermeval(offsets / sigma, [0] * order + [1]) / sigma**order
        exact = np.bincount((centre + offsets) % length, taps, length)
        errors.append(abs(matrix[:, centre] - exact).sum() / 2 * sigma**order)
    return max(errors)


@pytest.mark.parametrize("order", [0, 1, 2, 4])
@pytest.mark.parametrize("tolerance", [None, 0.1, 1e-7])
def test_the_tolerance_bounds_a_derivative(order, tolerance):
    call = partial(
        sw.gaussian_filter, np.eye(256), order=order, axes=1, mode="wrap", tolerance=tolerance
    )
    sigmas = np.geomspace(1.6, 30, 256)
    for sigma in sigmas[::17]:
        assert worst_error(call(sigma), [sigma] * 20, order) < (
            tolerance or (1e-5 if order else 2e-4)
        )
    assert worst_error(call(sigmas[None]), sigmas, order) < (tolerance or (1e-3 if order else 5e-3))


@pytest.mark.parametrize("tolerance", [None, 1e-4, 1e-7])
@pytest.mark.parametrize("ndim", [2, 3])
def test_the_tolerance_bounds_a_map_of_round_widths(ndim, tolerance):
    offsets = np.arange(-15, 16)
    impulse = np.pad(np.ones((1,) * ndim), 15)
    for sigma in np.geomspace(0.13, 2.4, 23 if ndim == 2 else 11):
        line = np.exp(-0.5 * (offsets / sigma) ** 2)
        exact = np.prod(np.meshgrid(*[line / line.sum()] * ndim), 0)
        widths = np.where(impulse, sigma, 1.01 * sigma)
        found = sw.gaussian_filter(
            impulse, widths, conserve="flux", mode="wrap", tolerance=tolerance
        )
        assert found.min() >= -1e-6 * found.max()
        assert abs(found - exact).sum() / 2 < (tolerance or 1e-3)


@pytest.mark.parametrize("sigma", [2, 4.4, 10, 30])
def test_second_differences_are_as_smooth_as_scipys(sigma):
    impulse = np.pad([[1.0]], int(8 * sigma))
    exact = np.diff(ndimage.gaussian_filter(impulse, sigma, truncate=8), 2)
    theirs = abs(np.diff(ndimage.gaussian_filter(impulse, sigma), 2) - exact).max()
    nearly = np.full(impulse.shape, float(sigma))
    nearly[0, 0] *= 1.01
    for widths in (sigma, nearly, nearly[:, :1]):
        assert abs(np.diff(sw.gaussian_filter(impulse, widths), 2) - exact).max() <= 1.001 * theirs


def test_the_lattice_of_turning_ellipses_hardly_shows_in_second_differences():
    image, (rows, columns) = data.camera()[:256, 100:356] / 1.0, np.ogrid[-128:128, -128:128]
    widths = 5 + np.hypot(rows, columns) / 30
    call = partial(sw.elliptical_filter, image, 1.3 * widths, widths, np.arctan2(rows, columns))
    exact = ndimage.laplace(call(tolerance=1e-7))
    assert (ndimage.laplace(call()) - exact).std() < 2e-3 * exact.std()


PHOTOGRAPH = ndimage.gaussian_filter(np.random.default_rng(5).random((70, 80)), 0.7) > 0.5
SWEEPS = {
    "sigma": (lambda t: sw.gaussian_filter(PHOTOGRAPH, t), 3, 9),
    "a narrow slope": (lambda t: sw.gaussian_filter(PHOTOGRAPH, t, (0, 1)), 0.3, 1.2),
    "spacing": (lambda t: sw.gaussian_laplace(PHOTOGRAPH, 5, spacing=(t, 1)), 0.6, 1.2),
    "angle": (lambda t: sw.elliptical_filter(PHOTOGRAPH, 5, 1.5, t), -0.1, 0.9),
    "a small ellipse": (lambda t: sw.elliptical_filter(PHOTOGRAPH, 2 * t, t, 0.5), 0.8, 2),
    "a large ellipse": (lambda t: sw.elliptical_filter(PHOTOGRAPH, 9, t, 0.5), 4.5, 10),
    "a map": (lambda t: sw.gaussian_filter(PHOTOGRAPH, 3 + t * PHOTOGRAPH), -0.5, 0.5),
    "a profile": (lambda t: sw.gaussian_filter(PHOTOGRAPH, (3 + t * PHOTOGRAPH[:, :1], 2)), -1, 15),
}


@pytest.mark.parametrize(("call", "low", "high"), SWEEPS.values(), ids=SWEEPS)
def test_results_do_not_jump_where_the_method_changes(call, low, high):
    """A jump would show in the third differences at its full size, and a smooth change hardly."""
    results = np.array([call(value) for value in np.linspace(low, high, 81)])
    assert abs(np.diff(results, 3, axis=0)).max() < 2e-3


@pytest.mark.parametrize("mode", MODES[:4])
@pytest.mark.parametrize("sigma", [1e6, 1e16, 1e300])
def test_a_kernel_far_wider_than_its_axis_gives_the_mean_of_its_extension(mode, sigma):
    field = np.random.default_rng(0).random((9, 37))
    weights = np.ones(37)
    weights[[0, -1]] = {"mirror": 0.5, "nearest": min(sigma, 1e12) * np.sqrt(np.pi / 2)}.get(
        mode, 1
    )
    means = np.average(field, 1, weights)
    profile, whole = np.full((9, 1), sigma), np.full(field.shape, sigma)
    profile[0] = whole[0] = 2
    for widths in (sigma, profile, whole):
        found = sw.gaussian_filter(field, (0, widths), mode=mode)
        assert_allclose(found[1:], np.tile(means[1:, None], 37), atol=2e-4)
    for found in (
        sw.gaussian_filter(field, whole, mode="wrap"),
        sw.gaussian_filter(field, (whole, whole / 2), mode="constant", cval=np.nan),
        sw.elliptical_filter(field, sigma, sigma / 3, 1, mode="wrap"),
        sw.elliptical_filter(field, whole, whole / 3, field, mode="wrap"),
    ):
        assert_allclose(found[1:], field.mean(), atol=2e-4)
    assert_allclose(sw.gaussian_filter(field, whole, (0, 1), mode=mode)[1:], 0, atol=1e-4)


def test_a_negative_spacing_turns_slopes_and_angles():
    image, north_up = np.random.default_rng(0).random((40, 50)), {"spacing": (-30, 20)}
    flipped = partial(lambda call, *a, **k: call(image[::-1], *a, spacing=(30, 20), **k))
    assert_allclose(
        sw.gaussian_filter(image, 60, (1, 1), **north_up),
        flipped(sw.gaussian_filter, 60, (1, 1))[::-1],
        atol=1e-12,
    )
    for kernel in ("gaussian", "box_spline"):
        expected = flipped(sw.elliptical_filter, 90, 40, 0.5, kernel=kernel)[::-1]
        found = sw.elliptical_filter(image, 90, 40, 0.5, kernel=kernel, **north_up)
        assert_allclose(found, expected, atol=1e-3)
    expected = flipped(sw.structure_tensor).matrix[::-1]
    assert_allclose(sw.structure_tensor(image, **north_up).matrix, expected, atol=1e-12)


def test_the_structure_tensor_of_a_plane_is_right_beside_a_hole():
    rows, columns = np.indices((48, 48))
    plane = np.float32(101325 + 3 * rows - 4 * columns)
    plane[20:28, 20:28] = np.nan
    for gradient_sigma in (0.5, 1, 2):
        tensor = sw.structure_tensor(plane, 1, gradient_sigma=gradient_sigma)
        near = (slice(16, 22),) * 2
        assert_allclose(tensor.larger[near], 25, rtol=1e-4)
        assert_allclose(tensor.angle[near], np.arctan2(4, 3), atol=1e-4)


@pytest.mark.parametrize("sigma", [0, 0.2, 0.3, 0.5, 3, 1e4, 1e30])
@pytest.mark.parametrize("share", [0.1, 0.5])
def test_a_bowl_among_many_gaps_is_exact_or_missing(sigma, share):
    rows, columns = np.indices((64, 67))
    missing = np.random.default_rng(0).random(rows.shape) < share
    bowl = np.where(missing, np.nan, rows**2 + columns**2 + rows * columns)
    found = sw.gaussian_laplace(bowl, sigma, mode="constant", cval=np.nan, fill=True)
    assert np.isnan(found).mean() < 0.01
    assert np.nanmax(abs(found - 4)) < 1e-3


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("tolerance", [None, 1e-4, 1e-6])
def test_the_tolerance_bounds_a_derivative_under_a_narrow_map(order, tolerance):
    signal, sigmas = np.random.default_rng(0).integers(0, 2, 600), np.geomspace(0.2, 1.5, 600)
    found = sw.gaussian_filter(signal, sigmas, order, tolerance=tolerance)
    expected = reference.gaussian_filter(signal, sigmas, order)
    assert (abs(found - expected) * sigmas**order).max() < (tolerance or 1e-3)
