from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, special
from skimage import data
from skimage.registration import optical_flow_ilk

import splinewave as sw

SIDE = 160
OFFSETS = np.indices((SIDE, SIDE)) - (SIDE - 1) / 2
INSIDE = ..., slice(20, -20), slice(20, -20)


@cache
def photograph(name):
    """The middle 256 by 256 pixels, grey and in 0..1."""
    image = np.atleast_3d(getattr(data, name)())
    top, left = ((length - 256) // 2 for length in image.shape[:2])
    return image[top : top + 256, left : left + 256].mean(-1) / 255


def moved(image, field):
    """A pair whose displacement is `field`, or the constant (rows, columns)."""
    field = np.reshape(field, (2, 1, 1)) if np.ndim(field) == 1 else field
    points = np.indices((SIDE, SIDE)) + (len(image) - SIDE) // 2
    first = ndimage.map_coordinates(image, points + field, order=5, mode="reflect")
    return first.astype(np.float32), image[tuple(points)].astype(np.float32)


def error(result, field, region=INSIDE):
    field = np.reshape(field, (2, 1, 1)) if np.ndim(field) == 1 else field
    return np.sqrt(((result - field) ** 2).sum(0)[region].mean())


def turned(angle):
    point = (OFFSETS[1] + 1j * OFFSETS[0]) * (np.exp(1j * angle) - 1)
    return np.array([point.imag, point.real])


def noise(shape=(SIDE, SIDE), seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def confidence_of(first, second):
    return sw.estimate_displacement(first, second, return_confidence=True)[1]


@pytest.fixture(scope="module")
def camera():
    return moved(photograph("camera"), (2.3, -4.6))


@pytest.mark.parametrize("name", ["camera", "astronaut", "brick", "cell", "coffee", "moon"])
def test_shifts_of_up_to_eight_pixels(name):
    image = photograph(name)
    for shift in (0.25, -0.5), (-8, 0), (5.6, 5.7):
        assert error(sw.estimate_displacement(*moved(image, shift)), shift) < 0.1


def test_stripes_near_the_sampling_limit_do_not_mislead():
    rows, columns = np.indices((256, 256))
    image = photograph("gravel") / 4 + 0.1 * np.cos(2.2 * columns + 0.9 * rows)
    assert error(sw.estimate_displacement(*moved(image, (3.3, -2.25))), (3.3, -2.25)) < 0.1


def test_sign_and_order_are_those_of_scikit_image():
    pair = [image[:64, :96] for image in moved(photograph("gravel"), (1.0, -2.0))]
    ours, theirs = (
        np.median(f(*pair), (1, 2)) for f in (sw.estimate_displacement, optical_flow_ilk)
    )
    assert_allclose(ours, theirs, atol=0.05)


@pytest.mark.parametrize("name", ["camera", "chelsea"])
@pytest.mark.parametrize(
    ("field", "limit"),
    [
        (turned(np.radians(4)), 0.05),
        (0.06 * OFFSETS, 0.05),
        (turned(0.15 * np.exp(-(OFFSETS**2).sum(0) / 60**2)), 0.1),
    ],
    ids=["rotation", "zoom", "swirl"],
)
def test_smooth_fields(name, field, limit):
    assert error(sw.estimate_displacement(*moved(photograph(name), field)), field) < limit


def test_the_borders_are_continued_from_inside():
    field = turned(np.radians(3)) + 4
    assert error(sw.estimate_displacement(*moved(photograph("gravel"), field)), field, ...) < 0.1


def test_a_flat_area_is_filled_from_its_surroundings():
    image, field = photograph("gravel").copy(), turned(np.radians(2)) + 3
    image[88:168, 88:168] = 0.5
    result, confidence = sw.estimate_displacement(*moved(image, field), return_confidence=True)
    hole = slice(72, 88), slice(72, 88)
    assert error(result, field, hole) < 0.2
    assert confidence[hole].max() < 0.3 < 0.8 < confidence[20:30, 20:140].min()


def test_noise_and_the_window(camera):
    first, second = (image + 0.03 * noise(seed=n) for n, image in enumerate(camera))
    usual, wide = (
        error(sw.estimate_displacement(first, second, sigma=w), (2.3, -4.6)) for w in (8, 32)
    )
    assert usual < 0.3
    assert wide < 0.06


def test_levels_set_the_reach_besides_a_common_shift():
    pair = moved(photograph("gravel"), (0, 12))
    assert error(sw.estimate_displacement(*pair, levels=2), (0, 12)) < 0.05
    pair = moved(photograph("gravel"), field := turned(0.15))
    assert error(sw.estimate_displacement(*pair, levels=4), field) < 0.1
    assert error(sw.estimate_displacement(*pair, levels=1), field) > 3


def test_identical_images_have_not_moved(camera):
    assert abs(sw.estimate_displacement(camera[0], camera[0])).max() < 1e-4


def test_confidence_is_high_on_texture_and_predicts_the_error(camera):
    assert confidence_of(*moved(photograph("gravel"), (1.5, 2)))[INSIDE].min() > 0.7
    first, second = (image + 0.03 * noise(seed=n) for n, image in enumerate(camera))
    result, confidence = sw.estimate_displacement(first, second, return_confidence=True)
    assert 0 <= confidence.min() < confidence.max() <= 1
    assert 3 * error(result, (2.3, -4.6), confidence > 0.7) < error(
        result, (2.3, -4.6), confidence < 0.3
    )


def test_pixels_that_leave_the_frame_have_no_confidence():
    confidence = confidence_of(*moved(photograph("gravel"), (-3, 5)))
    assert not confidence[:3].any()
    assert not confidence[:, -5:].any()
    assert confidence[3:, :-5].all()


def test_no_confidence_without_a_match(camera):
    flat = np.full((SIDE, SIDE), 7, np.uint8)
    result, confidence = sw.estimate_displacement(flat, flat, return_confidence=True)
    assert not result.any()
    assert not confidence.any()
    assert not confidence_of(flat, camera[0]).any()
    assert confidence_of(noise(seed=1), noise(seed=2)).max() < 0.05
    assert confidence_of(camera[0], moved(photograph("astronaut"), (0, 0))[0]).max() < 0.2


@pytest.mark.parametrize("degrees", [0, 10, 30, 45, 115])
def test_edges_and_stripes_give_only_the_motion_across_them(degrees):
    normal = np.array([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))])
    across, line = np.tensordot(normal, OFFSETS, 1), ndimage.gaussian_filter1d(noise(300), 1)
    stripes = partial(ndimage.map_coordinates, line)
    for draw in (
        special.ndtr,
        lambda u: special.ndtr(u / 3),
        lambda u: stripes([u + 150]),
        lambda u: stripes([u / 3 + 150]),
    ):
        pair = np.float32([draw(across), draw(across - 1.3)])
        result, confidence = sw.estimate_displacement(*pair, return_confidence=True)
        assert confidence.max() < 0.2
        assert_allclose(normal @ result[:, 80, 80], 1.3, atol=0.03)


@pytest.mark.parametrize(("gain", "offset"), [(1e-30, 0), (3e38, 0), (0.3, 5), (255, -100)])
def test_gain_and_offset_do_not_matter(camera, gain, offset):
    first, second = camera
    results = sw.estimate_displacement(first, second * gain + offset, return_confidence=True)
    expected = sw.estimate_displacement(first, second, return_confidence=True)
    for result, usual in zip(results, expected, strict=True):
        assert_allclose(result, usual, atol=5e-3)


@pytest.mark.parametrize("dtype", ["?", "u1", ">i2", "f2", ">f4", "i8", "u4", "f8", "g"])
def test_types(camera, dtype):
    pair = [
        (image > 0.4 if dtype == "?" else 200 * image).astype(dtype)[::-1].T for image in camera
    ]
    for image in pair:
        image.flags.writeable = False
    result = sw.estimate_displacement(*pair)
    assert result.dtype == ("f8" if dtype in ("i8", "u4", "f8", "g") else "f4")
    assert_allclose(result, sw.estimate_displacement(*np.array(pair, "f8")), atol=0.01)


def test_every_small_size():
    for rows, columns in [(r, c) for r in (1, 2, 3, 11, 12, 23, 24) for c in (1, 5, 13, 25)]:
        pair = noise((2, rows, columns))
        result, confidence = sw.estimate_displacement(*pair, return_confidence=True)
        assert (result.shape, confidence.shape) == (pair.shape, pair.shape[1:])
        assert np.isfinite([*result, confidence]).all()


def test_a_single_row():
    line = ndimage.gaussian_filter1d(noise(200), 1.5)[None]
    result = sw.estimate_displacement(line, np.roll(line, 1))
    assert_allclose(np.median(result, (1, 2)), [0, 1], atol=0.02)


def test_a_stack_is_independent_pairs(camera):
    seconds = np.array([noise(), camera[1], 1e6 * camera[0]])
    fields, confidences = sw.estimate_displacement(camera[0], seconds, return_confidence=True)
    for second, *results in zip(seconds, fields.swapaxes(0, 1), confidences, strict=True):
        alone = sw.estimate_displacement(camera[0], second, return_confidence=True)
        for result, expected in zip(results, alone, strict=True):
            assert_array_equal(result, expected)


def test_channels_share_one_displacement():
    # Each channel alone fixes one component, and their mean is no help.
    line = ndimage.gaussian_filter1d(noise(SIDE), 1.5, mode="wrap")
    down, across = np.broadcast_arrays(line[:, None], line)
    first = np.dstack([down, across, -down - across])
    result, confidence = sw.estimate_displacement(
        first, np.roll(first, (2, -3), (0, 1)), channel_axis=-1, return_confidence=True
    )
    assert error(result, (2, -3)) < 0.02
    assert np.median(confidence) > 0.7


def test_threads_change_nothing():
    import numba

    first = ndimage.gaussian_filter(noise((321, 403)), 1.5)
    pair, usual = (first, np.roll(first, 3, 1)), numba.get_num_threads()

    def both(_=None):
        field, confidence = sw.estimate_displacement(*pair, return_confidence=True)
        return [*field, confidence]

    numba.set_num_threads(1)
    try:
        expected = both()
    finally:
        numba.set_num_threads(usual)
    with ThreadPoolExecutor(3) as pool:
        for result in (both(), *pool.map(both, range(3))):
            assert_array_equal(result, expected)


GOOD = np.zeros((30, 40))


@pytest.mark.parametrize(
    ("first", "second", "options", "kind", "message"),
    [
        (GOOD, GOOD.T, {}, ValueError, r"\(30, 40\) and \(40, 30\).*same size"),
        (GOOD, GOOD[:1], {}, ValueError, "same size"),
        ([GOOD] * 2, [GOOD] * 3, {}, ValueError, "stacks"),
        (GOOD[0], GOOD[0], {}, ValueError, "first.*2 axes"),
        (GOOD, GOOD, {"motion": "rigid"}, ValueError, "motion must be one of"),
        (GOOD, GOOD, {"initial": (1, 2, 3)}, ValueError, "a part for each of 2 axes"),
        (
            GOOD[None],
            GOOD[None],
            {"axes": (0, 1, 2), "motion": "piecewise"},
            ValueError,
            "for images",
        ),
        (np.ones((9, 9)), np.ones((9, 9, 9)), {"axes": (0, 1)}, ValueError, "from the end"),
        (GOOD + np.inf, GOOD, {}, ValueError, "infinity"),
        (GOOD, GOOD + 1j, {}, TypeError, "second must hold real"),
        (np.zeros((9, 9, 3)), np.zeros((9, 9, 3)), {}, ValueError, "channel_axis=-1"),
        (GOOD, GOOD, {"channel_axis": 0}, ValueError, "3 axes"),
        (
            GOOD,
            GOOD,
            {"levels": 3},
            ValueError,
            "levels must be from 1 to 2 for images of 30 by 40",
        ),
        (GOOD, GOOD, {"sigma": 1e9}, ValueError, "sigma must be at most 256"),
        (GOOD, GOOD, {"iterations": 0}, ValueError, "iterations"),
        (GOOD, GOOD, {"return_confidence": "yes"}, TypeError, "return_confidence"),
        (*np.zeros((2, 1, 2**23 + 1), bool), {}, ValueError, "no side may exceed"),
    ],
)
def test_errors(first, second, options, kind, message):
    with pytest.raises(kind, match=message):
        sw.estimate_displacement(first, second, **options)
