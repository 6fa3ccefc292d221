"""The cell detector's kernels against direct sums."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw
from benchmarks.cells.scenes import add_cell, embryo, mitoses
from benchmarks.drawn import Camera
from splinewave import reference
from splinewave.vision.cells import _detector, _noise


def scene(noise=0.03):
    """An ellipse, a touching pair and a cell cut by the border, on a slope."""
    image = np.random.default_rng(1).normal(0, noise, (31, 45)) + np.linspace(3, 3.2, 45)
    add_cell(image, 9.3, 11.6, 4.2, aspect=2.4, angle=0.5)
    add_cell(image, 20.2, 27.1, 3.1, height=0.7)
    add_cell(image, 23.6, 32.9, 3.6, height=0.9)
    add_cell(image, 1.5, 39.5, 3.8, aspect=1.3, angle=-1, height=0.6)
    return image


def assert_same_cells(found, expected):
    assert found.dtype == expected.dtype
    assert len(found) == len(expected)
    assert_allclose(np.sin(found["angle"] - expected["angle"]), 0, atol=1e-6)
    for name in set(found.dtype.names) - {"angle"}:
        assert_allclose(found[name], expected[name], atol=1e-6, err_msg=name)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 2), (23, 30), (300, 11)])
def test_response(shape):
    random = np.random.default_rng(0)
    image = random.random(shape)
    row, col = random.uniform(-5, np.add(shape, 5), (21, 2)).T
    row[:4], col[:4] = [0, 0.5, 3, -0.5], [0, 0.5, 2.5, 1]
    radius = np.geomspace(1, 9, 21)
    options = {"aspect": random.choice([1, 1.4, 2.25], 21), "angle": np.arange(21) * np.pi / 8}
    expected = reference.cell_response(image, row, col, radius, **options)
    assert_allclose(sw.cell_response(image, row, col, radius, **options), expected, atol=1e-6)


def test_response_keeps_its_digits_in_a_large_image_with_an_offset():
    image = 1e4 + np.random.default_rng(0).random((1100, 1100))
    places = np.linspace(0, 1099, 12)
    points = places[:, None], places, np.where(np.arange(12) == 5, 5.0, 1.5)
    expected = reference.cell_response(image, *points)
    assert_allclose(sw.cell_response(image, *points), expected, atol=1e-6)


def test_response_of_a_colour_stack():
    image = np.random.default_rng(0).random((2, 3, 9, 8))
    arguments = image, [[2.2], [5]], [1, 3.7, 6], 2
    expected = reference.cell_response(*arguments, channel_axis=1)
    assert expected.shape == (2, 2, 3)
    assert_allclose(sw.cell_response(*arguments, channel_axis=1), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("noise", "radii", "options"),
    [
        (0.03, (2.5, 6), {}),
        (0, (3, 5), {"threshold": 0.2}),
        (0.15, (1, 4.5), {}),
        (0.03, (3.5, 3.5), {"outline": "circle"}),
    ],
)
def test_detection(noise, radii, options, monkeypatch):
    expected = reference.detect_cells(scene(noise), *radii, **options)
    assert len(expected) >= 3
    assert_same_cells(sw.detect_cells(scene(noise), *radii, **options), expected)
    monkeypatch.setattr(_detector, "TILE", 16)
    assert_same_cells(sw.detect_cells(scene(noise), *radii, **options), expected)


def test_dark_stack_and_its_thresholds():
    stack = -np.stack([scene()[:20, :24], np.ones((20, 24)), 3 * scene()[11:, 21:]])
    options = {"polarity": "dark", "noise_sigma": [0.03, 0, 0.1]}
    expected = reference.detect_cells(stack, 3, 5, **options)
    assert list(expected["plane"]) == [0, 2, 2]
    assert_same_cells(sw.detect_cells(stack, 3, 5, **options), expected)
    thresholds = reference.cell_threshold(stack, 3, 5, **options)
    assert_allclose(sw.cell_threshold(stack, 3, 5, **options), thresholds, atol=1e-9)


def test_threshold_above_a_texture():
    image = np.random.default_rng(0).normal(0, 0.05, (56, 60))
    add_cell(image, 20, 30, 2)
    expected = reference.cell_threshold(image, 2, 2, noise_sigma=0)
    assert expected > 0.05
    assert_allclose(sw.cell_threshold(image, 2, 2, noise_sigma=0), expected, atol=1e-7)


@pytest.mark.parametrize("shape", [(1, 2), (1, 17), (18, 1), (3, 5), (9, 8)])
def test_tiny_images(shape):
    image = np.random.default_rng(3).random(shape)
    expected = reference.detect_cells(image, 1, 3, noise_sigma=0, polarity="bright")
    assert_same_cells(sw.detect_cells(image, 1, 3, noise_sigma=0, polarity="bright"), expected)


@pytest.mark.parametrize("shape", ["ellipse", "circle"])
@pytest.mark.parametrize("radii", [(0.5, 0.5), (2, 40), (9, 10)])
def test_fits_that_wander_read_only_their_own_table(shape, radii, monkeypatch):
    """Texture drives fits to every limit. Beyond its reach a fit would meet other numbers."""
    image = np.random.default_rng(0).normal(size=(120, 280)).cumsum(0).cumsum(1)
    image = np.sin(image / 60)
    expected = sw.detect_cells(image, *radii, outline=shape, noise_sigma=0, polarity="bright")
    assert len(expected) > 3
    monkeypatch.setattr(_detector, "TILE", 1)
    found = sw.detect_cells(image, *radii, outline=shape, noise_sigma=0, polarity="bright")
    assert_allclose(found["response"], expected["response"], atol=1e-3)


@pytest.mark.parametrize("scale", [0, 0.5, 1, 3])
def test_labels(scale):
    low, high = [-4, -4, 2, 0.2, -2], [24, 29, 7, 2, 2]
    columns = np.random.default_rng(0).uniform(low, high, (14, 5)).T
    cells = dict(zip(("row", "col", "major_radius", "minor_radius", "angle"), columns, strict=True))
    expected = reference.label_cells(cells, (20, 25), scale=scale)
    assert_array_equal(sw.label_cells(cells, (20, 25), scale=scale), expected, strict=True)


def test_hot_pixels_and_correlated_noise():
    white = np.random.default_rng(0).normal(0, 1, (40, 46))
    image = white[:, 1:] + white[:, :-1] + 20 * (np.hypot(*np.mgrid[-14:26, -30:15]) < 6)
    image[0, 3], image[30, 20:22] = 9000, 7000
    assert sw.cell_noise(image, 4) == pytest.approx(reference.cell_noise(image, 4), rel=1e-5)
    found, expected = (module.cell_threshold(image, 4, 8) for module in (sw, reference))
    assert found == pytest.approx(expected, rel=1e-4)


def test_necks_rings_and_soft_edges():
    rows, columns = np.indices((30, 78))
    image = 1.0 * (np.hypot(rows - 15.2, abs(columns - 16.3) - 5) < 6.5)
    image += abs(np.hypot(rows - 14, columns - 42.4) - 5.5) < 1.6
    image += np.exp(-((rows - 15) ** 2 + (columns - 65) ** 2 / 1.5) / 30)
    image += np.random.default_rng(0).normal(0, 0.01, image.shape)
    expected = reference.detect_cells(image, 3, 10)
    assert len(expected) == 4
    assert_same_cells(sw.detect_cells(image, 3, 10), expected)


@pytest.mark.parametrize(("blank", "spacing"), [(np.nan, None), (0, None), (np.nan, (0.75, 0.5))])
def test_gaps_and_spacing(blank, spacing):
    image = scene()
    image[:, :6] = image[29:] = blank
    image[20, 27] = np.nan
    radii = (2, 4) if spacing else (2.5, 6)
    found, expected = (
        each.detect_cells(image, *radii, spacing=spacing) for each in (sw, reference)
    )
    assert len(found) == len(expected) >= 3
    for name in ("row", "col", "major_radius", "minor_radius", "response"):
        assert_allclose(found[name], expected[name], atol=2e-3)
    labels = [each.segment_cells(image, found, spacing=spacing) for each in (sw, reference)]
    assert_array_equal(*labels, strict=True)


@pytest.mark.parametrize(
    ("shape", "step", "gap"), [((9, 26, 31), 2, 0), ((5, 24, 24), 4, 3), ((1, 34, 30), 1, 0)]
)
def test_volume(shape, step, gap):
    image = embryo(shape, step, 4.5, 5, seed=1)[0].astype(float)
    image[..., :gap] = np.nan
    options = {"axes": (0, 1, 2), "spacing": (step, 1, 1)}
    found, expected = (each.detect_cells(image, 3.5, 6, **options) for each in (sw, reference))
    assert found.dtype == expected.dtype
    assert len(found) == len(expected) >= 2
    for name in found.dtype.names:
        assert_allclose(found[name], expected[name], atol=0.02, err_msg=name)
    for name, radii in (("cell_threshold", (3.5, 6)), ("cell_noise", (3.5,))):
        levels = [getattr(each, name)(image, *radii, **options) for each in (sw, reference)]
        assert_allclose(*levels, rtol=1e-3)
    assert_array_equal(*(each.segment_cells(image, found, **options) for each in (sw, reference)))
    assert_array_equal(
        *(each.label_cells(found, shape, spacing=(step, 1, 1)) for each in (sw, reference))
    )
    points = found["row"], found["col"], found["radius"]
    responses = [
        each.cell_response(image, *points, z=found["z"], **options) for each in (sw, reference)
    ]
    assert_allclose(*responses, atol=0.01)


@pytest.mark.parametrize("sign", [1, -1])
def test_outlines_in_a_texture(sign):
    """Random ellipses over noise have holes, islands and rivals."""
    random = np.random.default_rng(0)
    columns = random.uniform([-4, -4, 3, 2, -2], [34, 39, 9, 6, 2], (12, 5)).T
    cells = dict(zip(("row", "col", "major_radius", "minor_radius", "angle"), columns, strict=True))
    image = sign * (
        (sw.label_cells(cells, (30, 35), scale=0.9) > 0) + random.normal(0, 0.25, (30, 35))
    )
    assert_array_equal(sw.segment_cells(image, cells), reference.segment_cells(image, cells))


def test_a_cloud_is_fitted_again():
    image = mitoses(1, 11, seed=3)[0].astype(float)[37:]
    expected = reference.detect_cells(image, 6, 13)
    assert len(expected) == 1
    assert_same_cells(sw.detect_cells(image, 6, 13), expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_polarity_is_told(sign):
    expected = reference.detect_cells(sign * scene(), 2.5, 6)
    assert len(expected) == 4
    assert_same_cells(sw.detect_cells(sign * scene(), 2.5, 6), expected)


@pytest.mark.parametrize(
    ("shape", "camera", "slope"),
    [
        ((50, 60), Camera(), 30),
        ((30, 500), Camera(20, 500, 0.2, emccd=True), 0),
        ((6, 26, 30), Camera(2, 100, 1.5, correlation=0.7), 0),
    ],
)
def test_real_noise(shape, camera, slope):
    light = np.broadcast_to(np.linspace(0.3, 0.3 + slope, shape[-1]), shape)
    image = camera.expose(light, np.random.default_rng(0)).astype(float)
    found = _noise.measured_noise(image[np.ix_(*_noise.band_indices(shape))])
    expected = reference.cells.noise.measured_noise(image)
    assert_allclose(
        [found.sigma, found.gain, found.tail], [expected.sigma, expected.gain, expected.tail], 2e-3
    )


def test_the_ground_between_a_cell_and_the_borders_of_a_strip_is_no_hole():
    image = np.tile(abs(np.arange(40) - 20) < 5, (3, 1)) * 1.0
    cells = {"row": [1], "col": [20], "major_radius": [5.1], "minor_radius": [5.1], "angle": [0]}
    for module in (sw, reference):
        assert_array_equal(module.segment_cells(image, cells), image)
