"""What real fields hold: dirt, gaps, padding, necks, rings and edges that are no ellipses."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw
from benchmarks.cells.scenes import outline_score

ROWS, COLUMNS = np.indices((256, 256))
PLACES = [(30 + 39 * i + j, 30 + 39 * j - i) for i in range(6) for j in range(6)]


def field(heights=40):
    image = np.random.default_rng(0).normal(500, 5, ROWS.shape)
    for (y, x), height in zip(PLACES, np.broadcast_to(heights, 36), strict=True):
        image += height * (np.hypot(ROWS - y, COLUMNS - x) < 8)
    return image


def places(cells):
    return sorted(map(tuple, np.rint([cells["row"], cells["col"]]).T.tolist()))


@pytest.mark.parametrize("height", [400, 1000, 3500])
def test_bright_dirt_hides_no_cell(height):
    image = field() + height * (np.hypot(ROWS - 51, COLUMNS - 49) < 7)
    assert len(sw.detect_cells(image, 4, 14)) == 37


def test_dim_cells_among_bright_ones():
    assert len(sw.detect_cells(field(np.resize([60, 300, 200], 36)), 4, 14)) == 36


@pytest.mark.parametrize("blank", ["nan", "masked", "zero"])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_round_well_keeps_its_whole_cells(blank, sign):
    outside, image = np.hypot(ROWS - 128, COLUMNS - 128) > 110, field(40 * sign)
    given = {
        "nan": np.where(outside, np.nan, image),
        "masked": np.ma.array(image, mask=outside),
        "zero": image * ~outside,
    }
    cells = sw.detect_cells(given[blank], 4, 14, polarity="bright" if sign > 0 else "dark")
    whole = {p for p in PLACES if np.hypot(*np.subtract(p, 128)) < 102}
    cut = {p for p in PLACES if np.hypot(*np.subtract(p, 128)) < 118}
    assert whole <= set(places(cells))
    assert len(cells) <= len(cut)
    labels = sw.segment_cells(given[blank], cells)
    assert not labels[outside].any()
    assert_allclose([np.sum(labels == labels[p]) for p in whole], 193, rtol=0.15)


@pytest.mark.parametrize("blank", [np.nan, 0])
def test_an_empty_well_has_no_cells(blank):
    image = np.where(np.hypot(ROWS - 128, COLUMNS - 128) > 100, blank, field(0) + COLUMNS / 8)
    assert len(sw.detect_cells(image, 4, 14)) == 0


def test_dead_pixels_and_lines_leave_cells_whole():
    image = field()
    image[:, 69] = image[tuple(np.transpose(PLACES))] = np.nan
    assert places(sw.detect_cells(image, 4, 14)) == sorted(PLACES)


def test_zeros_that_are_background_or_cells_are_not_padding():
    inside = field() > 525
    inside = sw.gaussian_filter(inside, 1) > 0.5
    assert len(sw.detect_cells(field() * inside, 4, 14)) == 36
    assert len(sw.detect_cells(field() * ~inside, 4, 14, polarity="dark")) == 36


@pytest.mark.parametrize("ndim", [2, 3])
def test_nothing_known_gives_nothing(ndim):
    image = np.full((9,) * ndim, np.nan)
    cells = sw.detect_cells(image, 2, 4, axes=range(ndim))
    assert len(cells) == 0
    assert not sw.segment_cells(image, cells, axes=range(ndim)).any()


@pytest.mark.parametrize("gap", [20, 30, 38])
def test_two_discs_with_a_neck_are_two_cells(gap):
    image = (np.hypot(ROWS - 64, abs(COLUMNS - 80) - gap / 2) < 20)[:128, :160]
    cells = sw.detect_cells(image, 10, 30)
    assert_allclose(np.sort(cells["col"]), [80 - gap / 2, 80 + gap / 2], atol=2)
    halves = image * (1 + (COLUMNS[:128, :160] > 80))
    assert outline_score(sw.segment_cells(image, cells), halves, 0.9) == 1


@pytest.mark.parametrize("hole", [5, 9, 12])
def test_a_ring_is_one_cell_without_a_hole(hole):
    distance = np.hypot(ROWS - 40, COLUMNS - 44)[:80, :90]
    image = 100 * ((distance < 16) & (distance > hole)) + field(0)[:80, :90]
    cells = sw.detect_cells(image, 5, 24)
    assert places(cells) == [(40, 44)]
    assert outline_score(sw.segment_cells(image, cells), distance < 16, 0.85) == 1


def test_outlines_follow_an_edge_that_is_no_ellipse():
    turn = np.arctan2(ROWS - 40, COLUMNS - 44)
    shape = (np.hypot(ROWS - 40, COLUMNS - 44) < 16 + 2.5 * np.cos(3 * turn))[:80, :90]
    image = 100 * shape + field(0)[:80, :90]
    cells = sw.detect_cells(image, 8, 24)
    assert outline_score(sw.label_cells(cells, shape.shape), shape, 0.87) == 0
    assert outline_score(sw.segment_cells(image, cells), shape, 0.95) == 1


def test_where_noise_or_flatness_hides_the_edge_the_ellipse_stands():
    cells = sw.detect_cells(field(), 4, 14)
    painted = sw.label_cells(cells, ROWS.shape)
    assert_array_equal(sw.segment_cells(np.ones(ROWS.shape), cells), painted)
    assert outline_score(sw.segment_cells(field(6), cells), painted, 0.6) > 0.9


def test_unequal_pixels_give_physical_radii_and_angles():
    y, x = (ROWS[:40, :90] - 20) * 1.0, (COLUMNS[:40, :90] - 44) * 0.4
    image = np.hypot((y + x) / 9, (y - x) / 6) < 2**0.5
    (cell,) = cells = sw.detect_cells(image, 3, 12, spacing=(1, 0.4))
    found = [cell[name] for name in ("row", "col", "major_radius", "minor_radius", "angle")]
    assert_allclose(found, [20, 44, 9, 6, np.pi / 4], rtol=0.03)
    assert outline_score(sw.label_cells(cells, image.shape, spacing=(1, 0.4)), image, 0.93) == 1


@pytest.mark.parametrize("angle", [0, 0.2, 0.8])
@pytest.mark.parametrize("width", [8, 12, 18])
def test_a_ridge_of_light_holds_no_cells(width, angle):
    across = ((COLUMNS - 128) * np.cos(angle) + (ROWS - 128) * np.sin(angle)) / width
    image = np.random.default_rng(0).poisson(2000 * np.exp(-(across**2) / 2))
    assert not len(sw.detect_cells(image, 4, 16))


def test_soft_spots_in_a_row_are_no_ridge():
    spots = [np.exp(-((ROWS - 128) ** 2 + (COLUMNS - x) ** 2) / 32) for x in range(40, 220, 16)]
    image = np.random.default_rng(0).normal(50 * sum(spots))
    assert len(sw.detect_cells(image, 3, 12)) == len(spots)


@pytest.mark.parametrize("offset", [0, 8, 10])
def test_a_dead_line_takes_only_its_own_pixels_from_a_label(offset):
    disc = np.hypot(ROWS - 128, COLUMNS - 128) < 14
    image = np.random.default_rng(0).normal(100 * disc)
    image[:, 128 + offset] = np.nan
    cells = sw.detect_cells(image, 5, 20)
    assert_array_equal(sw.segment_cells(image, cells), disc & ~np.isnan(image))


@pytest.mark.parametrize("gap", [np.s_[:20, :6], np.s_[:, :6]], ids=["corner", "margin"])
@pytest.mark.parametrize(("dtype", "value"), [(np.int16, -9999), (np.float32, -3.4e38)])
def test_a_number_that_marks_no_data_hides_no_cell(gap, dtype, value):
    image = field().astype(dtype)
    masked = image.astype(np.float32)
    image[gap], masked[gap] = value, np.nan
    cells = sw.detect_cells(image, 4, 14)
    assert places(cells) == sorted(PLACES)
    assert_array_equal(sw.segment_cells(image, cells), sw.segment_cells(masked, cells))
