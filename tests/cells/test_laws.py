"""What must hold for any camera, brightness, size and range of radii."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from scipy.spatial.distance import cdist

import splinewave as sw
from benchmarks import drawn
from benchmarks.cells.scenes import add_cell, blurred_nucleus, disc_grid, mitoses, nucleus
from benchmarks.drawn import Camera

EMCCD = Camera(1400, 700, 0.07, emccd=True, rounds=True, low=0)
CAMERAS = {
    "counter": Camera(),
    "scmos": Camera(2, 100, 1.5, rounds=True),
    "emccd": EMCCD,
    "clipped": Camera(5, 0, 2, low=0, rounds=True),
    "correlated": Camera(2, 100, 1.5, correlation=0.5),
    "smoothed": Camera(2, 100, 1.5, correlation=1),
}


def places(cells):
    return np.transpose([cells[name] for name in ("z", "row", "col") if name in cells.dtype.names])


@pytest.mark.parametrize("name", CAMERAS)
@pytest.mark.parametrize("shape", [(64, 64), (400, 400), (16, 80, 80)])
def test_an_empty_field_has_no_cells(name, shape):
    rng = np.random.default_rng(0)
    for photons in (1e-4, 1e-3, 0.01, 0.1, 1, 1000):
        image = CAMERAS[name].expose(np.full(shape, photons), rng)
        for radii in ((2, 8), (4, 16)):
            assert len(sw.detect_cells(image, *radii, axes=range(len(shape)))) == 0, photons


def test_bright_parts_of_an_empty_field_have_more_noise_but_no_cells():
    light = np.broadcast_to(np.geomspace(1, 1000, 600), (300, 600))
    assert len(sw.detect_cells(np.random.default_rng(0).poisson(light), 1.5, 6)) == 0


def test_spots_on_a_dim_emccd_ground():
    centres = np.array([(5, 20, 20), (8, 60, 30), (11, 40, 70), (9, 70, 65)])
    grid = np.moveaxis(np.indices((17, 88, 88)), 0, -1)
    light = 0.1 + sum(30 * np.exp(-np.square(grid - at) @ [0.5, 0.2, 0.2]) for at in centres)
    image = EMCCD.expose(light, np.random.default_rng(0))
    cells = sw.detect_cells(image, 0.15, 0.6, spacing=(0.4, 0.094, 0.094))
    assert_allclose(places(np.sort(cells, order="row")), centres[[0, 2, 1, 3]], atol=0.5)


@pytest.mark.parametrize("seed", range(12))
def test_one_nucleus_is_one_for_any_range_that_holds_it(seed):
    """It is plain, textured, or has bright nucleoli."""
    rng = np.random.default_rng(seed)
    steps, radius = ((1, 1), rng.uniform(6, 30)) if seed % 4 else ((2, 1, 1), rng.uniform(6, 11))
    light = 1.0 * nucleus([radius] * len(steps), steps, rng)
    texture = ndimage.gaussian_filter(rng.normal(size=light.shape), radius / 8 / np.array(steps))
    texture /= texture.std()
    light *= [1, np.exp(0.15 * texture), 1 + (texture > 2)][seed % 3]
    peak = 10 ** rng.uniform(1.3, 4)
    light = peak * (ndimage.gaussian_filter(light, 0.8) + 0.02)
    image = drawn.draw_camera(rng, peak).expose(light, rng)
    for radii in ((radius, radius), (2, 1.1 * radius), (1, 3 * radius), (radius, 4 * radius)):
        (cell,) = sw.detect_cells(image, *radii, spacing=steps)
        assert cell["radius"] == pytest.approx(radius, rel=0.15)


@pytest.mark.parametrize("steps", [(1, 1), (2, 1, 1)])
def test_bright_debris_is_left_out_but_a_cell_at_the_border_is_not(steps):
    grid = np.moveaxis(np.indices((24, 128, 128)[-len(steps) :]), 0, -1) * steps

    def ball(row, col, radius):
        return np.linalg.norm(grid - (24, row, col)[-len(steps) :], axis=-1) < radius

    light = 60 * (ball(32, 32, 11) + ball(32, 96, 11) + ball(96, 32, 11) + ball(133, 90, 9))
    light += 200 * (ball(64, 20, 3) + ball(64, 64, 3) + ball(14, 64, 2) + ball(90, 96, 3))
    image = np.random.default_rng(0).poisson(5 + ndimage.gaussian_filter(1.0 * light, 0.7))
    rows = np.sort(sw.detect_cells(image, 6, 16, spacing=steps)["row"])
    assert_allclose(rows, [32, 32, 96, 127], atol=2)


@pytest.mark.parametrize("seed", range(8))
def test_the_polarity_is_told(seed):
    shape = (160, 150) if seed % 4 else (24, 64, 48)
    image = drawn.draw(seed, kind="blobs", shape=shape, peak=100 * 2**seed).seen
    options = {"min_radius": 3, "max_radius": 12, "axes": range(image.ndim)}
    bright = sw.detect_cells(image, polarity="bright", **options)
    assert len(bright)
    assert_array_equal(sw.detect_cells(image, **options), bright)
    dark = sw.detect_cells(-image, polarity="dark", **options)
    assert len(dark) == len(bright)
    assert_array_equal(sw.detect_cells(-image, **options), dark)
    assert sw.cell_threshold(-image, **options) == pytest.approx(
        sw.cell_threshold(image, **options), 0.05
    )


@pytest.mark.parametrize("sign", [1, -1])
def test_the_gaps_in_a_tight_sheet_are_not_cells(sign):
    light = np.zeros((200, 200))
    for i, j in np.ndindex(13, 12):
        add_cell(light, 12 + 8 * 3**0.5 * i, 8 + 16 * j + 8 * (i % 2), 7.5)
    image = sign * light + np.random.default_rng(0).normal(0, 0.03, light.shape)
    assert len(sw.detect_cells(image, 3, 20)) == 13 * 12


def test_each_image_of_a_stack_has_its_own_polarity_also_by_chunks():
    image = disc_grid([5] * 100, 30)[0] + np.random.default_rng(0).normal(0, 0.05, (300, 300))
    for stack in (np.stack([image, -image]), da.stack([image, -image]).rechunk((2, 150, 150))):
        assert_array_equal(np.bincount(sw.detect_cells(stack, 3, 6)["plane"]), [100, 100])


@pytest.mark.parametrize("function", [sw.detect_cells, sw.cell_threshold])
def test_as_many_bright_as_dark_cells_are_refused(function):
    y, x = np.indices((200, 200))
    image = (np.hypot(y % 50 - 25, x % 50 - 25) < 10) * (-1) ** (y // 50 + x // 50)
    with pytest.raises(ValueError, match=r"cannot tell .* pass polarity="):
        function(image, 5, 20)


def test_a_faint_shadow_is_a_cell_only_on_request():
    image = np.random.default_rng(0).normal(150, 5, (200, 200))
    add_cell(image, 90, 110, 20, height=-3)
    assert len(sw.detect_cells(image, 6, 24)) == 0
    assert len(sw.detect_cells(image, 6, 24, polarity="dark")) == 1


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("radii", [(18, 72), (30, 60)])
def test_a_cloud_of_chromosomes_is_one_cell(seed, radii):
    image, centres = mitoses(4, 44, seed)
    cells = sw.detect_cells(image, *radii)
    assert len(cells) == 8
    assert_array_equal((cdist(centres, places(cells)) < 25).sum(1), 1)


def test_clouds_by_chunks():
    image, _ = mitoses(12, 22)
    expected = sw.detect_cells(image, 9, 26)
    found = sw.detect_cells(da.from_array(np.tile(image, 2), (-1, 900)), 9, 26)
    assert len(found) == 2 * len(expected)
    assert cdist(places(expected), places(found)).min(1).max() < 1


def test_a_clump_of_the_least_cells_is_no_cloud():
    image = np.zeros((100, 100))
    for offset in [0, *(9.6 * np.exp(1j * np.pi / 3 * np.arange(6)))]:
        add_cell(image, 50 + offset.imag, 50 + offset.real, 4)
    assert len(sw.detect_cells(image, 4, 30)) == 7


@pytest.mark.parametrize("seed", range(10))
def test_outlines_of_round_and_flat_nuclei_hold_their_volume(seed):
    image, volume, radii, steps = blurred_nucleus((0.45, 1.3, 1.7) if seed % 2 else (1, 1, 1), seed)
    cells = sw.detect_cells(image, *radii, spacing=steps)
    (row,) = sw.measure_cells(sw.segment_cells(image, cells, spacing=steps))
    assert row["volume"] == pytest.approx(volume, rel=0.1)
