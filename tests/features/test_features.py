"""Known answers for the Hessian, the ridge filters and the pixel features."""

import dask.array as da
import numpy as np
import pytest

import splinewave as sw


def tube(shape, direction, radius):
    """A bright Gaussian line through the centre."""
    offsets = np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) // 2
    along = offsets @ (np.array(direction) / np.linalg.norm(direction))
    return np.exp(-(np.square(offsets).sum(-1) - along**2) / (2 * radius**2))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("wanted", [(3, 1, -2), (1, 1, 0), (2, -1, -1), (5, 5, 5), (1, 1e-4, 0)])
def test_a_quadratic_has_its_eigenvalues_even_if_they_coincide(wanted, dtype):
    turn, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))
    spacing = np.array([2.0, 1.0, 0.5])
    points = (np.moveaxis(np.indices((15, 21, 31)), 0, -1) - (7, 10, 15)) * spacing
    volume = (np.square(points @ turn) @ wanted / 2).astype(dtype)
    found = sw.hessian_eigenvalues(volume, 1, spacing=spacing)[:, 7, 10, 15]
    np.testing.assert_allclose(found, wanted, atol=300 * np.finfo(dtype).eps)


@pytest.mark.parametrize("scale", [1e-36, 1e-20, 1e25, 1e37])
@pytest.mark.parametrize("shape", [(20, 30), (8, 9, 20)])
def test_results_follow_the_scale_of_the_data(shape, scale):
    values = np.random.default_rng(1).random(shape, np.float32)
    scaled = values * np.float32(scale)
    expected = sw.hessian_eigenvalues(values, 1)
    np.testing.assert_allclose(sw.hessian_eigenvalues(scaled, 1) / scale, expected, atol=1e-6)
    np.testing.assert_allclose(sw.ridge_filter(scaled, 1), sw.ridge_filter(values, 1), atol=1e-4)


def test_a_flat_image_has_no_shape():
    flat = np.full((20, 30), 60000, np.uint16)
    assert not sw.hessian_eigenvalues(flat, 2).any()
    assert not sw.ridge_filter(flat, [1, 2]).any()
    assert not sw.pixel_features(flat, 2).values[..., 1:].any()


def test_a_complex_gradient_is_that_of_the_parts():
    real, imaginary = np.random.default_rng(2).random((2, 12, 20))
    expected = sw.gaussian_gradient(real, 1) + 1j * sw.gaussian_gradient(imaginary, 1)
    np.testing.assert_allclose(sw.gaussian_gradient(real + 1j * imaginary, 1), expected)


@pytest.mark.parametrize("direction", [(0, 1), (1, 2), (0, 0, 1), (1, 2, 3)])
def test_sato_gives_thin_and_thick_lines_the_same_response(direction):
    count = len(direction)
    # A line of radius r responds most at sigma = r in a volume, and at r √2 in an image.
    best, peak = (1, 1 / 4) if count == 3 else (2**0.5, 2 / 3**1.5)
    for radius in (1.5, 4):
        line = tube((61,) * count, direction, radius)
        found = sw.ridge_filter(line, [1.5 * best, 4 * best], method="sato")[(30,) * count]
        assert found == pytest.approx(peak, rel=1e-3)


def test_frangi_tells_a_tube_from_a_sheet_a_blob_and_a_dark_tube():
    z, y, x = np.indices((41, 41, 41)) - 20
    sheet, blob = np.exp(-(z**2) / 8), np.exp(-(z**2 + y**2 + x**2) / 8)
    line = tube(z.shape, (1, 2, 3), 2)
    found = sw.ridge_filter(np.stack([line, sheet, blob, -line]), 2, axes=(1, 2, 3))[:, 20, 20, 20]
    rise = 1 - np.exp(-2)
    np.testing.assert_allclose(found, [rise**2, 0, rise**2 * np.exp(-2), 0], atol=1e-3)
    assert sw.ridge_filter(-line, 2, polarity="dark")[20, 20, 20] == pytest.approx(found[0])


def test_each_image_of_a_stack_has_its_own_gamma():
    image = np.random.default_rng(3).random((30, 40))
    found = sw.ridge_filter(np.stack([image, 100 * image], -1), [1, 2], channel_axis=-1)
    np.testing.assert_allclose(found[..., 0], found[..., 1], atol=1e-9)


def test_the_tensor_is_the_structure_tensors():
    image = np.random.default_rng(4).random((50, 60))
    found = sw.pixel_features(image, 4, features="tensor").values
    expected = sw.structure_tensor(image, 4, gradient_sigma=2).eigenvalues
    np.testing.assert_allclose(found, expected, rtol=5e-3)


def test_the_table_of_features_is_a_view():
    image = np.random.default_rng(5).integers(0, 255, (20, 30, 3), np.uint8)
    values, names = sw.pixel_features(image, [1, 2], channel_axis=-1)
    assert np.shares_memory(values.reshape(-1, len(names)), values)
    green = values[..., names.index("laplacian sigma=2 channel=1")]
    np.testing.assert_allclose(green, sw.gaussian_laplace(image[..., 1], 2), atol=1e-4)


CALLS = {
    "gradient": lambda x, **options: sw.gaussian_gradient(x, 7, **options),
    "hessian": lambda x, **options: sw.hessian_eigenvalues(x, 1.5, **options),
    "frangi": lambda x, **options: sw.ridge_filter(x, [1, 7], **options),
    "sato": lambda x, **options: sw.ridge_filter(x, [1, 2], method="sato", **options),
    "features": lambda x, **options: sw.pixel_features(x, [1, 3], **options).values,
}


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("is_masked", [False, True])
def test_chunks_and_masks_change_nothing(name, is_masked):
    rng = np.random.default_rng(6)
    values = rng.random((30, 2, 700)) * [[1], [50]]
    gaps = rng.random(values.shape) < 0.001 * is_masked
    options = {"channel_axis": 1, "mode": ("reflect", "wrap")}
    expected = CALLS[name](np.where(gaps, np.nan, values), **options)
    given = np.ma.MaskedArray(values, gaps) if is_masked else values
    lazy = CALLS[name](da.from_array(given, (11, 1, 350), asarray=False), **options)
    assert (lazy.shape, lazy.dtype) == (expected.shape, expected.dtype)
    for found in (CALLS[name](given, **options), lazy.compute()):
        assert np.ma.isMaskedArray(found) == is_masked
        np.testing.assert_allclose(
            np.ma.filled(found, np.nan), expected, atol=2e-4 * is_masked + 1e-9
        )


@pytest.mark.parametrize(
    ("function", "shape", "options", "word"),
    [
        (sw.hessian_eigenvalues, (9,), {}, "two or three axes"),
        (sw.hessian_eigenvalues, (5, 5, 5, 5), {}, "axes"),
        (sw.hessian_eigenvalues, (9, 9, 3), {}, "channel_axis"),
        (sw.ridge_filter, (9, 9, 3), {}, "channel_axis"),
        (sw.ridge_filter, (9, 9), {"method": "meijering"}, "method"),
        (sw.ridge_filter, (9, 9), {"polarity": True}, "polarity"),
        (sw.ridge_filter, (9, 9), {"gamma": 0}, "gamma"),
        (sw.ridge_filter, (9, 9), {"beta": -1}, "beta"),
        (sw.pixel_features, (9, 9), {"features": ["edges"]}, "features"),
        (sw.pixel_features, (9, 9), {"features": []}, "features"),
        (sw.pixel_features, (9, 9), {"mode": "constant"}, "mode"),
    ],
)
def test_bad_arguments_are_named(function, shape, options, word):
    with pytest.raises(ValueError, match=word):
        function(np.ones(shape), 1, **options)


@pytest.mark.parametrize("sigmas", [[], [0, 1], -1, [[1, 2]], np.nan, range(1, 999)])
@pytest.mark.parametrize("function", [sw.ridge_filter, sw.pixel_features])
def test_bad_widths_are_named(function, sigmas):
    with pytest.raises(ValueError, match="sigmas"):
        function(np.ones((9, 9)), sigmas)


@pytest.mark.parametrize(("scale", "gamma"), [(1, 1e-38), (1e30, 1e-20)])
def test_a_gamma_that_would_overflow_is_refused(scale, gamma):
    image = np.random.default_rng(8).random((20, 30), np.float32) * scale
    with pytest.raises(ValueError, match="gamma must be at least"):
        sw.ridge_filter(image, [1, 2], gamma=gamma)
    found, expected = (sw.ridge_filter(image, [1, 2], gamma=g * scale) for g in (1e-35, 1e-12))
    np.testing.assert_allclose(found, expected, atol=1e-4)
