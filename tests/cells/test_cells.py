"""Cell detection on scenes with known answers."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw
from benchmarks import data
from benchmarks.cells.scenes import add_cell, disc_errors, disc_grid, f1_score, nuclei
from splinewave._core.constants.cells import NOISE_GAIN, PIXEL_GAIN
from splinewave.vision.cells._detector import levels_for, variance

ROWS, COLUMNS = np.mgrid[:256, :256]


def noise(shape, sigma, seed=0):
    return np.random.default_rng(seed).normal(0, sigma, shape)


@pytest.fixture(scope="module")
def field():
    """Noisy discs, and their centres and radii."""
    image, truth = disc_grid(np.linspace(4, 10, 36), 40)
    return image + noise(image.shape, 0.02), truth


def assert_same(found, expected, tolerance=1e-6):
    assert len(found) == len(expected) > 0
    for name in ("row", "col", "major_radius", "minor_radius", "response"):
        assert_allclose(found[name], expected[name], tolerance, tolerance, err_msg=name)


def test_response_peaks_at_a_discs_centre_and_radius_with_its_contrast():
    image = np.full((101, 101), 7.0)
    add_cell(image, 50.3, 49.6, 14.2, height=30)
    steps = np.linspace(-1, 1, 21)
    response = sw.cell_response(image, *np.ix_(50.3 + steps, 49.6 + steps, 14.2 + steps))
    assert np.unravel_index(response.argmax(), response.shape) == (10, 10, 10)
    assert response.max() == pytest.approx(30, rel=3e-3)


def test_stretched_response_matches_an_ellipse_at_its_angle():
    image = np.zeros((101, 101))
    add_cell(image, 50, 50, 12, aspect=2, angle=0.6)
    along, across = sw.cell_response(image, 50, 50, 12, aspect=2, angle=[0.6, -0.97])
    assert along == pytest.approx(1, abs=0.05)
    assert across < 0.8 * along


def test_response_to_a_slope_and_to_noise():
    assert abs(sw.cell_response(ROWS + 2 * COLUMNS, 128.3, 120.9, [4, 9.1, 30])).max() < 0.01
    impulse = np.pad([[1.0]], 20)
    taps = sw.cell_response(impulse, *np.ogrid[:41, :41], 7)
    assert np.linalg.norm(taps) == pytest.approx(NOISE_GAIN / 7, rel=0.05)
    assert taps.max() == pytest.approx(PIXEL_GAIN / 7**2, rel=0.2)


@pytest.mark.parametrize(("dtype", "result"), [("u1", "f4"), ("f4", "f4"), ("i8", "f8")])
def test_response_types(dtype, result):
    response = sw.cell_response(np.eye(9, dtype=dtype), 4, 4, 2)
    assert (response.dtype, response.shape) == (result, ())


def test_levels_grow_and_cover_any_range():
    for low in np.geomspace(0.5, 256, 200):
        levels = levels_for(low, 256)
        assert all(1.3 < variance(n.outer) / variance(n.inner) < 3.1 for n in levels)
        assert 0.8 < levels[0].radius / max(low, 1.5) < 1.2
        assert 0.8 < levels[-1].radius / 256 < 1.25


@pytest.mark.parametrize(
    ("radii", "pitch"),
    [(np.linspace(4, 6, 64), 30), (np.linspace(4, 10, 64), 25.6), (np.linspace(6, 30, 9), 90)],
)
def test_discs_within_a_quarter_pixel_and_one_percent(radii, pitch):
    image, truth = disc_grid(radii, pitch)
    cells = sw.detect_cells(image, 4, 30)
    assert len(cells) == len(truth)
    centre, percent = disc_errors(cells, truth)
    assert centre < 0.05
    assert percent < 1


def test_circles_by_golden_section():
    image, truth = disc_grid([5, 8.2, 23.3, 30], 120)
    cells = sw.detect_cells(image, 4, 30, outline="circle")
    assert len(cells) == 4
    assert np.all(np.less(disc_errors(cells, truth), (0.05, 1)))
    assert_allclose(cells["major_radius"], cells["minor_radius"])
    assert_allclose(cells["response"], 1, atol=0.02)


@pytest.mark.parametrize("shape", ["ellipse", "circle"])
@pytest.mark.parametrize(("one", "other"), [(4, 4), (6.5, 6.5), (10, 10), (5, 9), (21, 21)])
def test_touching_discs_are_two(one, other, shape):
    for angle in (0, 0.4, np.pi / 4, np.pi / 2):
        gap = (one + other) * np.exp(1j * angle)
        truth = np.array([[40.2, 40.6, one], [40.2 + gap.imag, 40.6 + gap.real, other]])
        image = np.zeros((128, 128))
        for disc in truth:
            add_cell(image, *disc)
        for version in (image, image > 0.5):
            cells = sw.detect_cells(version, 4, 30, outline=shape)
            assert len(cells) == 2
            assert disc_errors(cells, truth)[0] < 0.15 * other


@pytest.mark.parametrize(("aspect", "tolerance"), [(1.3, 0.01), (2, 0.025), (3, 0.06)])
def test_an_ellipse_is_one_cell_with_its_axes_and_angle(aspect, tolerance):
    for radius, angle in itertools.product((6, 14), (-1.2, -0.39, 0, 0.79, 1.5)):
        image = np.zeros((80, 90))
        add_cell(image, 40.3, 44.8, radius, aspect=aspect, angle=angle)
        (cell,) = sw.detect_cells(image, 4, 20)
        assert_allclose([cell["row"], cell["col"]], [40.3, 44.8], atol=0.25)
        axes = radius * aspect**0.5, radius / aspect**0.5
        assert_allclose([cell["major_radius"], cell["minor_radius"]], axes, rtol=tolerance)
        assert cell["angle"] == pytest.approx(angle, abs=0.03)
        assert cell["radius"] ** 2 == pytest.approx(cell["major_radius"] * cell["minor_radius"])


def test_cells_at_the_border_and_in_the_corner():
    truth = np.array([[0, 30, 8], [40, 95, 7], [76, 20, 9], [78, 98, 8], [40, 9, 8.0]])
    image = noise((80, 100), 0.02)
    for disc in truth:
        add_cell(image, *disc)
    cells = sw.detect_cells(image, 4, 20)
    assert len(cells) == 5
    assert disc_errors(cells, truth)[0] < 1.5
    assert 0 <= cells["row"].min() <= cells["row"].max() <= 79


def test_uneven_illumination(field):
    image, truth = field
    y, x = np.indices(image.shape) / len(image)
    light = 0.3 + 0.7 * np.exp(-2 * ((y - 0.3) ** 2 + (x - 0.4) ** 2))
    cells = sw.detect_cells((image + 1) * light + 2 * x, 4, 20)
    assert len(cells) == len(truth)
    assert np.all(np.less(disc_errors(cells, truth), (0.25, 2)))


def test_faint_cells_in_strong_noise(field):
    image, truth = field
    cells = sw.detect_cells(image + noise(image.shape, 0.4, 1), 4, 20)
    assert len(cells) == len(truth)
    assert disc_errors(cells, truth)[0] < 1


def test_a_few_cells_on_a_textured_background():
    texture = sw.elliptical_filter(noise((400, 400), 1), 3)
    image = 0.03 * texture / texture.std() + noise(texture.shape, 0.01, 1)
    for row in (100, 200, 300):
        add_cell(image, row, 150, 9)
    assert_allclose(sorted(sw.detect_cells(image, 4, 20)["row"]), [100, 200, 300], atol=0.25)


def test_one_far_brighter_object_hides_no_cells():
    image, truth = disc_grid([8] * 100, 30)
    add_cell(image, *truth[44], height=30)
    assert len(sw.detect_cells(image + noise(image.shape, 0.02), 4, 20)) == 100


def test_a_sheet_of_touching_cells():
    image = np.zeros((120, 130))
    for i, j in np.ndindex(6, 6):
        add_cell(image, 20 + 8 * 3**0.5 * i, 20 + 16 * j + 8 * (i % 2), 8)
    assert len(sw.detect_cells(image, 4, 30)) == 36


def test_hot_pixels_and_things_outside_the_range_are_not_cells():
    image = noise((200, 200), 0.02)
    image[20, 150] = image[170, 30] = 5
    add_cell(image, 40, 40, 7)
    add_cell(image, 130, 130, 40)
    (cell,) = sw.detect_cells(image, 4, 12)
    assert round(cell["row"]) == round(cell["col"]) == 40


@pytest.mark.parametrize(
    "image",
    [
        np.zeros((1, 1)),
        np.full((256, 256), 0.1),
        noise((700, 700), 3) + 100,
        noise((2, 5000), 1),
        np.random.default_rng(0).poisson(2, (256, 256)),
        ROWS + 0.3 * COLUMNS,
        np.exp(-((ROWS - 100) ** 2 + (COLUMNS - 150) ** 2) / 2e4) + noise((256, 256), 0.01),
    ],
    ids=["pixel", "flat", "noise", "strip", "counts", "slope", "vignette"],
)
@pytest.mark.parametrize("polarity", ["bright", "dark"])
def test_no_cells(image, polarity):
    cells = sw.detect_cells(image, 3, 20, polarity=polarity)
    assert cells.shape == (0,)
    assert cells.dtype.names == (
        "row",
        "col",
        "radius",
        "response",
        "major_radius",
        "minor_radius",
        "angle",
    )
    assert not sw.label_cells(cells, image.shape).any()


def test_noise_takes_less_memory_than_the_image(peak_memory):
    image = noise((1500, 1500), 1)
    assert len(sw.detect_cells(image, 4, 20)) == 0
    assert peak_memory(sw.detect_cells, image, 4, 20) < image.nbytes / 2


@pytest.mark.parametrize(("gain", "offset"), [(4095, 300), (1e-200, 0), (1e300, 0), (-1, 1e6)])
def test_units_and_polarity_do_not_matter(field, gain, offset):
    image, polarity = field[0], "bright" if gain > 0 else "dark"
    cells = sw.detect_cells(gain * image + offset, 4, 20, polarity=polarity)
    cells["response"] /= abs(gain)
    assert_same(cells, sw.detect_cells(image, 4, 20), 1e-5)


@pytest.mark.parametrize("dtype", ["u1", "i1", ">u2", "i4", "f2", "f4", "g"])
def test_any_dtype_and_layout(field, dtype):
    image = np.rint(100 * field[0] + 12)
    other = np.asfortranarray(image[::-1].astype(dtype))[::-1]
    other.flags.writeable = False
    assert_same(sw.detect_cells(other, 4, 20), sw.detect_cells(image, 4, 20))


def test_order_and_threshold():
    image = noise((60, 200), 0.2)
    for n, height in enumerate((40, 100, 8, 70)):
        add_cell(image, 30, 25 + 50 * n, 8, height=height)
    assert_allclose(sw.detect_cells(image, 4, 20)["response"], [100, 70, 40], rtol=0.01)
    assert_allclose(sw.detect_cells(image, 4, 20, threshold=50)["col"], [75, 175], atol=0.05)
    assert len(sw.detect_cells(image, 4, 20, threshold=0)) == 4
    assert len(sw.detect_cells(image, 4, 20, threshold=1e308)) == 0


def test_a_crop_has_the_same_cells_given_the_whole_images_statistics():
    image, _ = disc_grid(np.random.default_rng(0).uniform(4, 9, 400), 19)
    image += noise(image.shape, 0.1)
    given = {"threshold": sw.cell_threshold(image, 4, 9), "noise_sigma": sw.cell_noise(image, 4)}
    whole = sw.detect_cells(image, 4, 9)
    assert_array_equal(sw.detect_cells(image, 4, 9, **given), whole)
    part = sw.detect_cells(image[72:, 104:], 4, 9, **given)
    part["row"] += 72
    part["col"] += 104
    assert_same(*(c[(c["row"] > 150) & (c["col"] > 180)] for c in (part, whole)), 1e-5)


def test_threads_do_not_matter(field):
    import numba

    image, threads = np.tile(field[0], (2, 3)), numba.get_num_threads()
    expected = sw.detect_cells(image, 4, 20)
    numba.set_num_threads(1)
    try:
        assert_array_equal(sw.detect_cells(image, 4, 20), expected)
    finally:
        numba.set_num_threads(threads)


def test_more_seeds_than_expected():
    image = np.cos(ROWS * np.pi / 3) * np.cos(COLUMNS * np.pi / 3)
    cells = sw.detect_cells(image[:121, :121], 1, 2, noise_sigma=0, polarity="bright")
    inner = cells[(abs(cells["row"] - 61.5) < 48) & (abs(cells["col"] - 61.5) < 48)]
    assert len(inner) == 2 * 16**2


def test_stacks_and_colour(field):
    image = field[0]
    single = sw.detect_cells(image, 4, 20)
    cells = sw.detect_cells([[0 * image, image], [1000 * image, 0 * image]], 4, 20)
    assert_array_equal(cells["plane"], np.repeat([1, 2], len(single)))
    assert_same(cells[cells["plane"] == 1], single)
    colour = np.stack([0 * image, image, 2 * image], axis=-1)
    assert_same(sw.detect_cells(colour, 4, 20, channel_axis=-1), single)
    with pytest.raises(ValueError, match="several images"):
        sw.label_cells(cells, image.shape)


def test_labels_cover_the_cells(field):
    image = field[0]
    cells = sw.detect_cells(image, 4, 20)
    labels = sw.label_cells(cells, image.shape)
    assert np.all(labels[image > 0.75] > 0)
    assert not labels[image < 0.25].any()
    assert_allclose(np.bincount(labels.ravel())[1:], np.pi * cells["radius"] ** 2, rtol=0.08)
    seeds = sw.label_cells(cells, image.shape, scale=0)
    assert_array_equal(np.sort(seeds[seeds > 0]), 1 + np.arange(len(cells)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"min_radius": 9, "max_radius": 3}, "min_radius must be at most max_radius, got 9 and 3"),
        ({"min_radius": 0}, "min_radius must be at least 0.5, got 0"),
        ({"max_radius": np.nan}, "max_radius must be finite"),
        ({"max_radius": 1e6}, "max_radius must be at most 256 .shrink"),
        ({"min_radius": 50, "max_radius": 60}, "exceeds the image"),
        ({"min_radius": [2, 3]}, "min_radius must be a single number"),
        ({"threshold": -1}, "threshold must be at least 0"),
        ({"noise_sigma": [1, 2]}, "noise_sigma has shape"),
        ({"polarity": "light"}, "polarity must be one of 'auto', 'bright', 'dark'"),
        ({"outline": "round"}, "outline must be one of 'ellipse', 'circle'"),
        ({"image": np.ones((9, 9, 3))}, "channel_axis"),
        ({"image": np.ones(9)}, "at least 2 axes"),
        ({"image": np.full((9, 9), np.inf)}, "infinity"),
        ({"image": np.ones((9, 9), complex)}, "real numbers"),
    ],
)
def test_refusals(change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        sw.detect_cells(**{"image": np.eye(32), "min_radius": 2, "max_radius": 8} | change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sw.cell_response(np.eye(9), [1, 2], [1, 2, 3], 2), r"row \(2,\), col \(3,\)"),
        (lambda: sw.cell_response(np.eye(9), np.nan, 1, 2), "row must be finite"),
        (lambda: sw.cell_response(np.eye(9), 1, 1, 0.2), "radius must be at least 1"),
        (lambda: sw.cell_response(np.eye(9), 1, 1, 2, aspect=3), "aspect must be at most 2.25"),
        (lambda: sw.label_cells(np.eye(9), (9, 9)), "cells must have .* 'row'"),
        (lambda: sw.label_cells(sw.detect_cells(np.eye(9), 2, 3), 9), "shape must be"),
        (lambda: sw.label_cells(sw.detect_cells(np.eye(9), 2, 3), [2**31 - 1] * 2), "shape .* fit"),
        (lambda: sw.cell_response(np.eye(9), [[1, 2], [3]], 1, 2), "row is not a rectangular"),
    ],
)
def test_helpers_refuse(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.skipif(bool(data.why_absent("nuclei")), reason=data.why_absent("nuclei"))
def test_real_nuclei():
    scores = []
    for sample in nuclei():
        cells = sw.detect_cells(sample.image, *sample.radii)
        scores.append(f1_score(cells, sample.labels))
    assert np.mean(scores) >= 0.90


def grid_of_36():
    y, x = np.mgrid[:256, :256]
    discs = (np.hypot(y % 40 - 20, x % 40 - 20) < 10) & (y < 240) & (x < 240)
    return 200 + 100 * discs + noise(y.shape, 5), y, x


def test_hot_pixels_cost_no_cell():
    image = grid_of_36()[0].astype("u2")
    image.flat[np.random.default_rng(1).choice(image.size, 30)] = 65535
    assert len(sw.detect_cells(image, 4, 20)) == 36


def test_bright_dirt_in_a_corner_costs_no_cell():
    image, y, x = grid_of_36()
    assert len(sw.detect_cells(image + 3000 * (np.hypot(y - 251, x - 251) < 4.5), 4, 20)) == 37


def test_interpolated_noise_is_not_taken_for_cells():
    image = 100 * (np.hypot(*np.mgrid[-128:128, -128:128]) < 10) + noise((256, 256), 40)
    shifted = (image[1:, 1:] + image[:-1, 1:] + image[1:, :-1] + image[:-1, :-1]) / 4
    assert len(sw.detect_cells(shifted, 4, 20)) == 1


def test_levels_beyond_the_images_range_leave_no_cells():
    image = grid_of_36()[0] * 1e-300
    cells = sw.detect_cells(image, 4, 20, threshold=1e300, noise_sigma=1e300)
    assert sw.cell_response(image, cells["row"], cells["col"], cells["radius"]).shape == (0,)


def test_a_real_data_frame():
    import pandas as pd

    table = pd.DataFrame(sw.detect_cells(grid_of_36()[0], 4, 20))
    labels = sw.label_cells(table[table.row < 40], (256, 256))
    assert sorted(labels[20, 20:240:40]) == [1, 2, 3, 4, 5, 6]
