"""Warped pyramids against warped images."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import splinewave as sw

CAMERA = pywt.data.camera()
PATCH = CAMERA[64:264, 150:380]
TRANSFORMS = {
    "dual tree": sw.dual_tree_transform,
    "margin": lambda *a, **k: sw.dual_tree_transform(*a, first_stage=pywt.Wavelet("sym6"), **k),
    "Gabor-like": lambda *a, **k: sw.gabor_transform(*a, family="orthonormal", shift=0.3, **k),
}
transforms = pytest.mark.parametrize("transform", TRANSFORMS.values(), ids=TRANSFORMS)


def psnr(found, expected):
    return 10 * np.log10(255**2 / np.mean((found - expected) ** 2))


def test_a_rotated_photograph():
    found = sw.rotate_pyramid(sw.dual_tree_transform(CAMERA, 4), 0.1).inverse()
    expected = ndimage.rotate(CAMERA, -np.degrees(0.1), reshape=False, output=float, mode="reflect")
    assert psnr(found[96:-96, 96:-96], expected[96:-96, 96:-96]) > 41
    assert psnr(found, expected) > 42  # the corners hold mirror images


@transforms
def test_a_smooth_warp_right_up_to_the_borders(transform):
    rows, columns = grid = np.indices(PATCH.shape)
    displacement = np.array([3 * np.sin(columns / 40), 4 * np.cos((rows + columns) / 60)])
    found = sw.warp_pyramid(transform(PATCH, 3), displacement).inverse()
    expected = ndimage.map_coordinates(PATCH, grid + displacement, float, mode="reflect")
    assert psnr(found, expected) > 35


@transforms
@pytest.mark.parametrize("shape", [(96,), (24, 40), (16, 8, 24)])
def test_whole_cells_move_exactly(transform, shape):
    x = np.random.default_rng(0).standard_normal(shape)
    shift = 4 * np.array([3, -1, 50][: len(shape)])
    found = sw.warp_pyramid(transform(x, 2, mode="wrap"), shift)
    expected = transform(np.roll(x, -shift, range(x.ndim)), 2, mode="wrap")
    assert_allclose(found.to_vector(), expected.to_vector(), atol=1e-11)


@pytest.mark.parametrize("name", ["dual tree", "Gabor-like"])
@pytest.mark.parametrize("unit", [0, 1j], ids=["real", "complex"])
@pytest.mark.parametrize("flipped", [(1, 0), (0, 1), (1, 1)])
def test_beyond_a_border_lies_the_mirror_image(name, unit, flipped):
    real, imaginary = np.random.default_rng(0).standard_normal((2, 16, 24))
    x, transform = real + unit * imaginary, TRANSFORMS[name]
    found = sw.warp_pyramid(transform(x, 2), np.multiply(flipped, (16, -24))).inverse()
    assert_allclose(found, np.flip(x, np.flatnonzero(flipped)), atol=1e-11)


@pytest.mark.parametrize("mode", ["reflect", "wrap"])
@transforms
def test_the_lowpass_of_a_ramp_gives_its_positions(transform, mode):
    pyramid = transform(np.arange(2048.0), 3, mode=mode)
    (positions,), middle = pyramid.lowpass_positions, slice(250, 262)
    assert len(positions) == len(pyramid.lowpass)
    # A dual tree's positions are centres of energy, not of mass.
    assert_allclose(pyramid.lowpass[middle] / 2**1.5, positions[middle], atol=0.2)


def test_a_ramp_moves_by_a_fraction_of_a_sample():
    ramp = np.arange(512.0)
    moved = sw.warp_pyramid(sw.dual_tree_transform(ramp, 2), 0.3).inverse()
    assert_allclose(moved[100:-100], ramp[100:-100] + 0.3, atol=0.01)


def test_an_estimated_displacement_takes_the_second_image_onto_the_first():
    second = ndimage.shift(PATCH, (2.4, -3.7), np.float32, mode="reflect")
    displacement = sw.estimate_displacement(PATCH, second)
    found = sw.warp_pyramid(sw.dual_tree_transform(second, 3), displacement).inverse()
    assert psnr(found[16:-16, 16:-16], PATCH[16:-16, 16:-16]) > 35


def test_colour_takes_the_displacement_of_one_image():
    rng = np.random.default_rng(0)
    colour, displacement = rng.random((20, 30, 3)), rng.random((2, 20, 30))
    found = sw.warp_pyramid(sw.dual_tree_transform(colour, 2, axes=(0, 1)), displacement).inverse()
    green = sw.warp_pyramid(sw.dual_tree_transform(colour[..., 1], 2), displacement).inverse()
    assert_allclose(found[..., 1], green, atol=1e-13)


@pytest.mark.parametrize("dtype", ["u1", ">i4", "f2", ">f8"])
def test_any_displacement_layout_and_untouched_input(dtype):
    pyramid = sw.dual_tree_transform(PATCH[:20, :30], 2)
    pyramid.highpasses[0] = np.ascontiguousarray(pyramid.highpasses[0], complex)
    displacement = np.random.default_rng(0).integers(0, 3, (30, 20, 2)).astype(dtype).T
    displacement.flags.writeable = pyramid.lowpass.flags.writeable = False
    before = pyramid.to_vector()
    found = sw.warp_pyramid(pyramid, displacement)
    expected = sw.warp_pyramid(pyramid.copy(), displacement.astype(float).tolist())
    assert_array_equal(found.to_vector(), expected.to_vector())
    assert_array_equal(pyramid.to_vector(), before)
    assert found.highpasses[0].dtype == np.complex64


def test_threads_change_nothing(monkeypatch):
    pyramid = sw.dual_tree_transform(CAMERA, 3)
    threaded = sw.rotate_pyramid(pyramid, 0.2).to_vector()
    monkeypatch.setattr("splinewave.jit.core.threads.threads_for", lambda work: 1)
    assert_array_equal(sw.rotate_pyramid(pyramid, 0.2).to_vector(), threaded)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_bad_coefficients_are_refused(value):
    for pick in (lambda p: p.lowpass, lambda p: p.highpasses[0], lambda p: p.highpasses[1]):
        pyramid = sw.dual_tree_transform(PATCH[:20, :30], 2)
        pick(pyramid)[-1, -1] = value
        with pytest.raises(ValueError, match="NaN or infinity"):
            sw.warp_pyramid(pyramid, 0)
    pyramid.highpasses[1] = np.zeros((2, 2, 6))
    with pytest.raises(ValueError, match=r"highpasses\[1\] must have shape"):
        sw.warp_pyramid(pyramid, 0)


def test_refusals():
    image = np.ones((8, 12))
    pyramid = sw.dual_tree_transform(image, 1)
    for error, message, function, *arguments in [
        (TypeError, "must be a Pyramid", sw.warp_pyramid, image, 0),
        (ValueError, "real transform", sw.warp_pyramid, sw.real_dual_tree_transform(image), 0),
        (ValueError, r"as in \(2, 8, 12\)", sw.warp_pyramid, pyramid, np.ones((8, 12, 2))),
        (ValueError, r"has shape \(3,\)", sw.warp_pyramid, pyramid, [1, 2, 3]),
        (ValueError, "needs a component", sw.warp_pyramid, pyramid, np.ones((2, 1, 8, 12))),
        (ValueError, "displacement must be finite", sw.warp_pyramid, pyramid, [0, np.nan]),
        (ValueError, "displacement must be at most", sw.warp_pyramid, pyramid, 1e9),
        (TypeError, "displacement must hold real", sw.warp_pyramid, pyramid, 1j),
        (ValueError, "20 degrees", sw.rotate_pyramid, pyramid, 5),
        (TypeError, "angle must be a single", sw.rotate_pyramid, pyramid, [0.1, 0.2]),
        (ValueError, "along two axes", sw.rotate_pyramid, sw.dual_tree_transform(image[0]), 0.1),
    ]:
        with pytest.raises(error, match=message):
            function(*arguments)
    with pytest.raises(ValueError, match="center must be a row and a column"):
        sw.rotate_pyramid(pyramid, 0.1, center=3)


def test_a_field_without_its_components_is_refused():
    with pytest.raises(ValueError, match="needs a component"):
        sw.warp_pyramid(sw.dual_tree_transform(np.ones((16, 16))), np.ones((16, 16)))
