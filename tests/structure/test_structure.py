"""`structure_tensor` on images whose answer is known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw

INSIDE = np.s_[..., 16:-16, 16:-16]
FIELDS = "angle", "larger", "smaller", "coherence", "matrix"


def across(angle, shape=(48, 53)):
    """The signed distance from a line that runs along `angle`."""
    rows, columns = np.indices(shape)
    return rows * np.cos(angle) - columns * np.sin(angle)


def turn(found, angle):
    """The difference between two directions, in degrees."""
    return abs(np.degrees((found - angle + np.pi / 2) % np.pi - np.pi / 2))


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.mark.parametrize("gradient_sigma", [0, 0.3, 0.6, 0.99, 1, 2])
def test_ramp(gradient_sigma):
    rows, columns = np.indices((40, 45))
    tensor = sw.structure_tensor(3 * rows - 4 * columns, gradient_sigma=gradient_sigma)
    assert_allclose(tensor.matrix[16:-16, 16:-16] - [[9, -12], [-12, 16]], 0, atol=1e-11)
    assert_allclose(tensor.larger[INSIDE], 25)
    assert_allclose(tensor.smaller[INSIDE], 0, atol=1e-11)
    assert_allclose(tensor.coherence[INSIDE], 1)
    assert_allclose(tensor.angle[INSIDE], np.arctan2(4, 3))


@pytest.mark.parametrize(
    ("gradient_sigma", "period", "degrees"),
    [(1, 3, 0.05), (1, 6, 0.002), (0.6, 4, 0.4), (0, 8, 0.03)],
)
def test_no_direction_is_favoured(gradient_sigma, period, degrees):
    angles = np.linspace(-np.pi / 2, np.pi / 2, 37)[:, None, None]
    stripes = np.sin(2 * np.pi / period * across(angles))
    tensor = sw.structure_tensor(stripes, gradient_sigma=gradient_sigma)
    assert turn(tensor.angle, angles)[INSIDE].max() < degrees
    assert abs(tensor.angle).max() <= np.pi / 2


def test_window_is_centred_and_has_the_given_width():
    impulse = np.zeros((61, 61))
    impulse[30, 30] = 1
    offsets = np.arange(61) - 30
    narrow, wide = (sw.structure_tensor(impulse, s).matrix[..., 0, 0].sum(1) for s in (0, 3))
    assert_allclose(wide.sum(), narrow.sum())
    assert abs(wide @ offsets) < 1e-15
    assert_allclose((wide - narrow) @ offsets**2 / wide.sum(), 9, rtol=1e-3)


def test_angle_steers_the_elliptical_filter():
    stripes = np.sin(across(0.4) / 1.5)
    angle = sw.structure_tensor(stripes).angle
    assert abs(sw.elliptical_filter(stripes, 3, 0, angle) - stripes)[INSIDE].max() < 0.05
    assert abs(sw.elliptical_filter(stripes, 0, 3, angle))[INSIDE].max() < 0.2


@pytest.mark.parametrize("gradient_sigma", [0, 0.6, 1.5])
def test_noise_gain(gradient_sigma):
    tensor = sw.structure_tensor(
        3 * noise(2, 300, 300), gradient_sigma=gradient_sigma, channel_axis=0
    )
    mean = tensor.matrix[8:-8, 8:-8].mean((0, 1)) / (9 * tensor.noise_gain)
    assert_allclose(mean, np.eye(2), atol=0.04)


def test_fields_are_the_matrix_eigensystem():
    tensor = sw.structure_tensor(noise(20, 31))
    values, vectors = np.linalg.eigh(tensor.matrix)
    assert_allclose(values, np.stack([tensor.smaller, tensor.larger], -1))
    assert turn(np.arctan2(vectors[..., 0, 0], vectors[..., 1, 0]), tensor.angle).max() < 1e-8
    assert not tensor.matrix.flags.writeable


def test_opposite_channels_add_up_and_stacks_stay_apart():
    image = noise(2, 20, 21)
    colour = sw.structure_tensor(np.stack([image, -image, 2 * image], -1), channel_axis=-1)
    for index, plane in enumerate(image):
        assert_allclose(colour.matrix[index], 6 * sw.structure_tensor(plane).matrix, atol=1e-14)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 1), (20, 37)])
@pytest.mark.parametrize("value", [0, 0.3, np.nan])
def test_flat_or_absent_images_give_zeros(shape, value):
    tensor = sw.structure_tensor(np.full(shape, value, np.float32))
    for name in FIELDS:
        assert getattr(tensor, name).shape[:2] == shape
        assert not getattr(tensor, name).any()


def test_missing_pixels_get_no_weight():
    stripes = np.sin(across(0.5, (64, 64)) / 2)
    missing = np.random.default_rng(0).random(stripes.shape) < 0.05
    missing[30:34, 20:40] = True
    whole = sw.structure_tensor(stripes, 3)
    tensor = sw.structure_tensor(np.where(missing, np.nan, stripes + 1000), 3)
    assert turn(tensor.angle, 0.5)[INSIDE].max() < 1.5
    assert_allclose((tensor.larger / whole.larger)[INSIDE].mean(), 1, atol=0.05)
    masked = sw.structure_tensor(np.ma.array(np.where(missing, 1e30, stripes), mask=missing), 3)
    assert_allclose(masked.matrix, tensor.matrix, atol=1e-11)


@pytest.mark.parametrize(
    ("dtype", "scale"),
    [("f4", 1e-30), ("f4", 1e-6), ("f4", 1e14), ("f4", 1e37), ("f8", 1e-300), ("f8", 1e300)],
)
def test_any_magnitude(dtype, scale):
    image = np.sin(across(0.5) / 2) + noise(48, 53) / 4
    plain, scaled = sw.structure_tensor(image), sw.structure_tensor((scale * image).astype(dtype))
    assert turn(scaled.angle, plain.angle).max() < 1e-3
    assert_allclose(scaled.coherence, plain.coherence, atol=1e-5)
    with np.errstate(over="ignore", under="ignore"):
        assert_allclose(scaled.larger, (plain.larger * scale * scale).astype(dtype), rtol=1e-5)


def test_a_no_data_value_harms_only_its_neighbours():
    image = noise(40, 40).astype(np.float32)
    before = sw.structure_tensor(image).larger
    image[0, 0] = -3.4e38
    assert_allclose(sw.structure_tensor(image).larger[13:], before[13:], rtol=1e-5)


@pytest.mark.parametrize(
    ("dtype", "result"),
    [
        ("?", "f4"),
        ("u1", "f4"),
        (">i2", "f4"),
        ("f2", "f4"),
        ("f4", "f4"),
        ("i8", "f8"),
        (">f8", "f8"),
    ],
)
def test_dtypes_and_layouts(dtype, result):
    image = np.random.default_rng(0).integers(0, 9, (11, 26)).astype(dtype)
    image.flags.writeable = False
    for view in (image, image[::-1, ::2].T):
        tensor, expected = sw.structure_tensor(view), sw.structure_tensor(view.astype(result))
        for name in FIELDS:
            assert_array_equal(getattr(tensor, name), getattr(expected, name), strict=True)
            assert getattr(tensor, name).dtype == result


def test_threads_do_not_change_the_result(monkeypatch):
    image = noise(3, 150, 140).astype(np.float32)
    monkeypatch.setattr("splinewave.jit.core.threads.threads_for", lambda work: 1)
    whole = sw.structure_tensor(image)
    monkeypatch.setattr("splinewave.jit.core.threads.threads_for", lambda work: 7)
    strips = sw.structure_tensor(image)
    for name in FIELDS:
        assert_array_equal(getattr(strips, name), getattr(whole, name))


@pytest.mark.parametrize(
    ("image", "options", "error", "message"),
    [
        (np.ones(5), {}, ValueError, "at least 2 axes"),
        (np.ones((5, 5, 3)), {}, ValueError, "channel_axis=-1"),
        (np.ones((5, 5), complex), {}, TypeError, "real numbers"),
        ([[1, np.inf]], {}, ValueError, "infinity"),
        (np.ones((5, 5)), {"sigma": -1}, ValueError, "sigma must be at least 0"),
        (np.ones((5, 5)), {"sigma": [1, 2]}, TypeError, "single number"),
        (np.ones((5, 5)), {"gradient_sigma": 1e6}, ValueError, "gradient_sigma must be at most"),
        (np.ones((5, 5)), {"mode": "constant"}, ValueError, "mode must be one of"),
    ],
)
def test_refusals(image, options, error, message):
    with pytest.raises(error, match=message):
        sw.structure_tensor(image, **options)
