import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

import splinewave as sw

FIELDS = "orientation", "offset", "contrast", "fit"


def distances(side, angles, offsets):
    """A stack of signed distances from lines near the centre."""
    along, angles = np.arange(side) - (side - 1) / 2, np.reshape(angles, (-1, 1, 1))
    return (
        along[:, None] * np.sin(angles) + along * np.cos(angles) - np.reshape(offsets, (-1, 1, 1))
    )


def centre_errors(level, draw, count=64, **options):
    """Of the middle cell: the errors of orientation in degrees and of offset; contrast and fit."""
    cell, rng = 2**level, np.random.default_rng(0)
    angles = np.r_[np.arange(8) * np.pi / 4, rng.uniform(-np.pi, np.pi, count - 8)]
    offsets = rng.uniform(-cell / 2, cell / 2, count)
    images = draw(distances(9 * cell, angles, offsets)).astype(np.float32)
    edges = sw.estimate_edges(images, level, **options)
    assert abs(edges.orientation).max() <= np.float32(np.pi)
    orientation, offset, contrast, fit = (getattr(edges, name)[:, 4, 4] for name in FIELDS)
    turn = np.angle(np.exp(1j * (orientation - angles)), deg=True)
    return abs(turn), abs(offset - offsets), contrast, fit


def ramp(across):
    """An anti-aliased edge."""
    return np.clip(across + 0.5, 0, 1)


@pytest.mark.parametrize(
    ("level", "degrees", "pixels"), [(2, 1.5, 0.15), (3, 0.5, 0.1), (4, 0.2, 0.1)]
)
def test_clean_edges_at_any_angle_and_in_either_polarity(level, degrees, pixels):
    turn, move, contrast, fit = centre_errors(level, lambda u: 40 * ramp(u) - 7)
    assert turn.max() < degrees
    assert move.max() < pixels
    assert_allclose(contrast, 40, rtol=0.15 if level == 2 else 0.04)
    assert fit.min() > 0.99


@pytest.mark.parametrize(("level", "blur_sigma"), [(1, 0.5), (3, 0.5), (3, 2), (3, 4), (5, 1)])
def test_edges_of_the_stated_blur(level, blur_sigma):
    turn, move, contrast, fit = centre_errors(
        level, lambda u: ndtr(u / blur_sigma), 24, blur_sigma=blur_sigma
    )
    assert turn.max() < 0.15
    assert move.max() < 0.003 * 2**level
    assert_allclose(contrast, 1, atol=0.01)
    assert fit.min() > 0.999


def test_more_blur_than_stated_lowers_the_contrast_and_the_fit():
    turn, move, contrast, fit = centre_errors(3, lambda u: ndtr(u / 2))
    assert 1 < turn.max() < 2.5
    assert move.max() < 0.9
    assert 0.55 < contrast.min() < contrast.max() < 0.85
    assert 0.9 < fit.min() < fit.max() < 0.99


def test_the_first_level_is_sensitive_to_the_profile():
    turn, move, _, _ = centre_errors(1, ramp)
    assert 2 < turn.max() < 8
    assert move.max() < 0.4


def test_noise():
    rng = np.random.default_rng(1)
    turn, move, _, _ = centre_errors(3, lambda u: ramp(u) + 0.1 * rng.standard_normal(u.shape))
    assert np.sqrt(np.mean(turn**2)) < 1.2
    assert np.sqrt(np.mean(move**2)) < 0.12
    assert sw.estimate_edges(rng.random((256, 256), np.float32)).select().mean() < 0.01


def test_conventions():
    image = np.zeros((64, 64), np.float32)
    image[30:] = 3  # brighter towards +row, from half a pixel before row 30
    edges = sw.estimate_edges(image, blur_sigma=0.3)
    assert_allclose(
        [getattr(edges, name)[3, 3] for name in FIELDS], [np.pi / 2, 2, 3, 1], atol=0.05
    )
    assert_allclose(sw.estimate_edges(-image).orientation[3, 3], -np.pi / 2, atol=0.01)
    assert_allclose(sw.estimate_edges(-image).offset[3, 3], -2, atol=0.05)
    assert_array_equal(edges.positions, sw.dual_tree_transform(image, 3).subbands[2][0].positions)


def test_flat_cells_are_zero():
    step = np.repeat([[1000.0, 1003.0]], 128, 1).repeat(16, 0).astype(np.float32)
    for name in FIELDS:
        assert not getattr(sw.estimate_edges(np.full((20, 20), 9, np.uint8)), name).any()
        assert not getattr(sw.estimate_edges(step), name)[:, :8].any()
    assert not sw.estimate_edges(np.ones((20, 20), bool)).select(min_fit=0).any()


def test_select_keeps_the_cells_on_an_edge_and_not_its_echoes():
    rng = np.random.default_rng(0)
    angles = np.r_[np.zeros(9), rng.uniform(0, 7, 60)]
    across = distances(128, angles, np.r_[np.arange(9), rng.uniform(0, 8, 60)])
    edges, inside = sw.estimate_edges(ramp(across).astype(np.float32)), np.s_[:, 4:-4, 4:-4]
    away = abs(across[:, 3::8, 3::8] + across[:, 4::8, 4::8])[inside] / 2
    assert ((edges.fit > 0.9) & (edges.contrast > 0.2))[inside][away > 9].any()
    chosen = edges.select(min_contrast=0.02)[inside]
    assert chosen[away <= 4].all()
    assert not chosen[away > 6.1].any()
    assert not edges.select(min_contrast=1.2)[inside].any()


def test_points_on_a_circle():
    rows, columns = np.indices((200, 200)) - 99.2
    edges = sw.estimate_edges(ramp(70 - np.hypot(rows, columns)).astype(np.float32), 2)
    down = edges.positions[0][:, None] + edges.offset * np.sin(edges.orientation) - 99.2
    across = edges.positions[1] + edges.offset * np.cos(edges.orientation) - 99.2
    chosen = edges.select(0.1)
    assert chosen.sum() > 2 * np.pi * 70 / 4
    assert_allclose(np.hypot(down, across)[chosen], 70, atol=0.2)


@pytest.mark.parametrize(
    ("dtype", "gain"),
    [("?", 1), ("u1", 200), (">i2", 9), ("f2", 1), ("f4", 1e-30), ("i8", 2**60), ("f8", 1e300)],
)
def test_types_and_units(dtype, gain):
    unit = (distances(40, 0.4, 1)[0] > 0).astype(np.float32)
    edges, expected = (
        sw.estimate_edges((unit.astype(float) * gain).astype(dtype, order="F")),
        sw.estimate_edges(unit),
    )
    assert {getattr(edges, name).dtype.str[1:] for name in FIELDS} == {
        "f8" if "8" in dtype else "f4"
    }
    assert_allclose(edges.contrast[2, 2] / gain, expected.contrast[2, 2], rtol=1e-4)
    assert_allclose(edges.orientation[2, 2], expected.orientation[2, 2], atol=1e-4)


def test_every_small_size():
    rng = np.random.default_rng(0)
    for shape in [(r, c) for r in (1, 2, 5, 8, 9) for c in (1, 3, 17)]:
        for level in (1, 3):
            edges = sw.estimate_edges(rng.random(shape, np.float32), level)
            cells = tuple(-(-length // 2**level) for length in shape)
            assert (
                edges.fit.shape == edges.select().shape == tuple(map(len, edges.positions)) == cells
            )
            assert np.isfinite([getattr(edges, name) for name in FIELDS]).all()


def test_stacks_and_channels_are_independent():
    images = ramp(distances(48, [0.3, 2, 4], [1, 2, 3])).astype(np.float32)
    images[1] *= 1e9
    stack, colour = sw.estimate_edges(images), sw.estimate_edges(np.dstack(images), channel_axis=-1)
    for index, image in enumerate(images):
        alone = sw.estimate_edges(image)
        assert_array_equal(colour.select()[..., index], alone.select())
        for name in FIELDS:
            assert_allclose(getattr(stack, name)[index], getattr(alone, name), rtol=1e-5)
            assert_allclose(getattr(colour, name)[..., index], getattr(alone, name), rtol=1e-5)


GOOD = np.zeros((30, 40), np.float32)


@pytest.mark.parametrize(
    ("image", "options", "kind", "message"),
    [
        (GOOD[0], {}, ValueError, "2 axes"),
        (GOOD + np.nan, {}, ValueError, "image has NaN"),
        (GOOD + 1j, {}, TypeError, "real"),
        (np.zeros((9, 9, 3)), {}, ValueError, "channel_axis=-1"),
        (GOOD, {"level": 6}, ValueError, "level must be from 1 to 5 for images of 30 by 40"),
        (GOOD, {"level": 2.0}, TypeError, "level"),
        (GOOD, {"blur_sigma": 0}, ValueError, "blur_sigma must be at least 0.25"),
        (GOOD, {"blur_sigma": 5}, ValueError, "blur_sigma must be at most 4"),
    ],
)
def test_errors(image, options, kind, message):
    with pytest.raises(kind, match=message):
        sw.estimate_edges(image, **options)


def test_select_checks_its_thresholds():
    with pytest.raises(ValueError, match="min_fit must be at most 1"):
        sw.estimate_edges(GOOD).select(min_fit=80)


def test_mirror_images_beyond_the_frame_are_not_selected():
    edges = sw.estimate_edges(np.tile(np.arange(65) > 61, (32, 1)))
    columns = edges.positions[1] + edges.offset * np.cos(edges.orientation)
    assert columns[edges.select(0.1)] == pytest.approx([61.5] * 4, abs=0.2)
