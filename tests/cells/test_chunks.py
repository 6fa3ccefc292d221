import dask.array as da
import numpy as np
import pytest
from scipy.spatial import KDTree

import splinewave as sw
from benchmarks.cells.scenes import embryo

SHAPE, RADII = (650, 700), (3, 8)


def scene(seed=0):
    """Cells on every seam of 25-pixel chunks, fainter towards the right, where a threshold
    measured in each chunk would find more."""
    generator, (rows, columns) = np.random.default_rng(seed), np.indices(SHAPE)
    shifts = generator.uniform(-2, 2, (2, 27, 29))
    i, j = (rows + 12) // 25, (columns + 12) // 25
    down, right = rows - 25 * i - shifts[0, i, j], columns - 25 * j - shifts[1, i, j]
    inside = np.clip(
        generator.uniform(4, 7, (27, 29))[i, j] - np.hypot(down / 1.2, right * 1.2), 0, 1
    )
    return 100 + inside * 2000 * 0.85**j + generator.normal(0, 3, SHAPE)


def assert_same_cells(found, expected):
    assert found.dtype == expected.dtype
    assert len(found) == len(expected) > 40
    names = [name for name in ("plane", "z", "row", "col") if name in found.dtype.names]
    places = [np.transpose([cells[name] for name in names]) for cells in (found, expected)]
    nearest = KDTree(places[0]).query(places[1])[1]
    assert len(set(nearest)) == len(found)
    for name in (*names, "major_radius", "minor_radius"):
        np.testing.assert_allclose(found[name][nearest], expected[name], atol=0.01)
    np.testing.assert_allclose(found["response"], expected["response"], rtol=1e-3)


@pytest.mark.parametrize("chunks", [25, (333, 150), -1])
@pytest.mark.parametrize("outline", ["ellipse", "circle"])
def test_each_cell_is_found_once(chunks, outline):
    image = scene()
    found = sw.detect_cells(da.from_array(image, chunks), *RADII, outline=outline)
    assert_same_cells(found, sw.detect_cells(image, *RADII, outline=outline))


def test_hot_pixels_on_seams_and_the_statistics():
    image = scene().astype(np.uint16)
    image[[0, 162, 199, 200, 410], [5, 699, 212, 437, 200]] = 65535
    lazy = da.from_array(image, 200)
    assert sw.cell_noise(lazy, 3) == pytest.approx(sw.cell_noise(image, 3))
    assert sw.cell_threshold(lazy, *RADII) == pytest.approx(sw.cell_threshold(image, *RADII))
    assert_same_cells(sw.detect_cells(lazy, *RADII), sw.detect_cells(image, *RADII))


def test_the_texture_is_probed_across_the_whole_image():
    generator = np.random.default_rng(0)
    image = sw.elliptical_filter(generator.normal(0, 100, SHAPE), 3)
    plain = sw.cell_threshold(image, *RADII, polarity="bright")
    image[np.hypot(*np.ogrid[-200:450, -200:500]) < 6] += 2000
    expected = sw.cell_threshold(image, *RADII)
    assert 5 * plain < expected < 2000 / 12
    assert sw.cell_threshold(da.from_array(image, 200), *RADII) == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize("chunks", [(2, 1, 200, 200), (2, 2, -1, -1)])
@pytest.mark.parametrize("given", [{}, {"threshold": [50, 1, 9e99], "noise_sigma": [3, 0, 3e99]}])
def test_stacks_of_dark_colour_images_in_any_units(chunks, given):
    grey = -np.stack([scene(), np.ones(SHAPE), 1e99 * scene(1)])
    stack, options = np.stack([grey, 2 * grey], 1), {"polarity": "dark", "channel_axis": 1, **given}
    found = sw.detect_cells(da.from_array(stack, chunks), *RADII, **options)
    assert set(found["plane"]) == {0, 2}
    assert_same_cells(found, sw.detect_cells(stack, *RADII, **options))


@pytest.mark.parametrize("blank", [np.nan, 0])
@pytest.mark.parametrize("spacing", [None, (1, 1.5)])
def test_gaps_and_unequal_steps(blank, spacing):
    image = np.where(np.hypot(*np.ogrid[-325:325, -250:450]) < 290, scene() + 2000, blank)
    lazy, options = da.from_array(image, 330), {"spacing": spacing}
    cells = sw.detect_cells(image, *RADII, **options)
    assert_same_cells(sw.detect_cells(lazy, *RADII, **options), cells)
    labels = sw.segment_cells(lazy.rechunk(100), cells, **options)
    np.testing.assert_array_equal(labels, sw.segment_cells(image, cells, **options))


def test_a_volume_cut_along_every_axis():
    image, _, _ = embryo((100, 240, 250), 2.5, 3.2, 300)
    options = {"axes": (0, 1, 2), "spacing": (2.5, 1, 1)}
    lazy, radii = da.from_array(image, (50, 120, 125)), (2.5, 3.5)
    assert sw.cell_noise(lazy, 3, **options) == pytest.approx(sw.cell_noise(image, 3, **options))
    cells = sw.detect_cells(image, *radii, **options)
    assert_same_cells(sw.detect_cells(lazy, *radii, **options), cells)
    labels = sw.segment_cells(lazy, cells, **options)
    assert (labels.chunks, labels.dtype) == (lazy.chunks, np.int32)
    assert np.sum(labels.compute() != sw.segment_cells(image, cells, **options)) <= 3
    painted = sw.label_cells(cells, image.shape, spacing=(2.5, 1, 1), chunks=(17, 64, 99))
    np.testing.assert_array_equal(painted, sw.label_cells(cells, image.shape, spacing=(2.5, 1, 1)))


def test_labels_of_a_stack_whose_axes_are_in_another_order():
    stack = np.stack([scene()[:120, :130], np.ones((120, 130)), scene(1)[:120, :130]], 1)
    cells = sw.detect_cells(stack, *RADII, axes=(2, 0))
    labels = sw.segment_cells(da.from_array(stack, (50, 2, 45)), cells, axes=(2, 0)).compute()
    np.testing.assert_array_equal(labels, sw.segment_cells(stack, cells, axes=(2, 0)))
    centres = tuple(np.rint(cells[name]).astype(int) for name in ("col", "plane", "row"))
    np.testing.assert_array_equal(labels[centres], np.arange(len(cells)) + 1)


def test_infinity_is_refused_wherever_it_lies():
    image = scene()
    image[333, 447] = np.inf
    with pytest.raises(ValueError, match="infinity"):
        sw.detect_cells(da.from_array(image, 200), *RADII)
