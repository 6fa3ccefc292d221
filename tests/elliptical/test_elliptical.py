"""What the box spline promises, checked against answers that do not come from the reference."""

from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal
from skimage import data

import splinewave as sw

box_ellipse = partial(sw.elliptical_filter, kernel="box_spline")
box_covariance = partial(sw.covariance_filter, kernel="box_spline")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def as_map(value, shape):
    """A map that forces the space-variant path, and differs from `value` only at pixel (0, 0)."""
    values = np.full((*shape, *np.shape(value)), value, float)
    values[0, 0] *= 1.001
    values[0, 0] += 0.001
    return values


def covariance_of(sigma, across, angle):
    axes = np.array([[np.sin(angle), np.cos(angle)], [np.cos(angle), -np.sin(angle)]])
    return axes.T @ np.diag([sigma**2, across**2]) @ axes


def exact_gaussian(image, sigma, across, angle):
    radius = int(5 * sigma) + 1
    offsets = np.moveaxis(np.indices((2 * radius + 1,) * 2) - radius, 0, -1)
    inverse = np.linalg.inv(covariance_of(sigma, across, angle))
    kernel = np.exp(-0.5 * ((offsets @ inverse) * offsets).sum(-1))
    return signal.fftconvolve(np.pad(image, radius, "symmetric"), kernel / kernel.sum(), "valid")


def psnr(result, exact):
    return -10 * np.log10(np.mean((result - exact) ** 2))


def sampled_box_spline(scales):
    radius = int(sum(scales) / 2) + 1
    kernel = sw.box_spline(scales, *np.ogrid[-radius : radius + 1, -radius : radius + 1])
    return kernel / kernel.sum()


class TestAccuracy:
    @pytest.mark.parametrize("size", [64, 4096])
    @pytest.mark.parametrize("offset", [0, 1e9])
    def test_box_spline_filter_matches_the_direct_sum(self, rng, size, offset):
        image = rng.random((size, size))
        image[:, : size // 3] = 0  # steps make the running sums largest
        image[: size // 3] = 1
        image += offset
        scales = np.array([2.3, 2.1, 2.7, 2.2])
        expected = ndimage.convolve(image - offset, sampled_box_spline(scales))
        one_row_differs = np.tile(scales, (size, 1, 1))
        one_row_differs[0] = 5
        for given in (scales, one_row_differs):
            result = sw.box_spline_filter(image, given) - offset
            assert np.abs(result - expected)[1:].max() < 1e-7

    @pytest.mark.parametrize("value", [0.0, 0.1, -1e9, 1e-310, 1.7e308])
    def test_a_constant_stays_constant(self, rng, value):
        image = np.full((70, 150), value)
        maps = rng.uniform(0, 9, (3, *image.shape))
        assert_array_equal(box_ellipse(image, *maps, passes=2), image)
        assert_array_equal(box_ellipse(image, 3, 1, 0.4), image)
        assert_array_equal(sw.box_spline_filter(image, rng.random((70, 150, 4)) ** 5 * 9), image)

    def test_a_ramp_is_not_shifted(self, rng):
        ramp = np.add.outer(2.0 * np.arange(90), 3.0 * np.arange(100))
        result = box_ellipse(ramp, *rng.uniform(0, 6, (3, 90, 100)))
        assert_allclose(result[22:-22, 22:-22], ramp[22:-22, 22:-22], atol=1e-6)

    @pytest.mark.parametrize("sigma", [1, 1.5, 1.6, 2, 3, 5, 6.5, 8])
    @pytest.mark.parametrize(("passes", "least"), [(1, 45), (2, 52)])
    def test_close_to_a_gaussian_on_a_photograph(self, sigma, passes, least):
        image = data.camera() / 255
        for ratio, degrees in [
            (1, 0),
            (1.5, 30),
            (2, 0),
            (2, 12),
            (2, 22),
            (2, 45),
            (2, 70),
            (2, 75),
            (2, 90),
            (2, 117),
        ]:
            shape = sigma, sigma / ratio, np.radians(degrees)
            result = box_ellipse(image, *shape, passes=passes)
            assert psnr(result, exact_gaussian(image, *shape)) >= least, (ratio, degrees)

    @pytest.mark.parametrize("across", [1.5, 1.55, 1.8, 2.5, 4])
    @pytest.mark.parametrize("ratio", [1, 1.4, 2, 2.4, 3, 5, 8])
    def test_impulse_response_has_the_covariance(self, across, ratio):
        radius = int(4 * across * ratio)
        impulse = np.pad([[1.0]], radius)
        offsets = np.indices(impulse.shape).reshape(2, -1) - radius
        for angle in np.radians(np.arange(0, 180, 2.5)):
            kernel = box_ellipse(impulse, across * ratio, across, angle).ravel()
            assert kernel.min() >= 0
            assert kernel.sum() == pytest.approx(1, abs=1e-9)
            assert_allclose(offsets @ kernel, 0, atol=1e-7)
            wanted = covariance_of(across * ratio, across, angle)
            # Each direction's variance, the narrow one included, is within 2%.
            gains = np.linalg.eigvals(np.linalg.solve(wanted, offsets * kernel @ offsets.T))
            assert_allclose(gains, 1, atol=0.02)

    @pytest.mark.parametrize(
        "shape", [(1, 0.5, 1), (2, 2, 0), (9, 5, 2), (12, 1, 1.2), (30, 0, 0.1)]
    )
    @pytest.mark.parametrize("passes", [1, 2])
    def test_the_constant_path_gives_the_same_result(self, rng, shape, passes):
        image = rng.random((2, 150, 170))
        # The second plane's angle differs, so the whole stack takes the space-variant path.
        angles = np.reshape([shape[2], shape[2] + 1], (2, 1, 1))
        varying = box_ellipse(image, *shape[:2], angles, passes=passes)[0]
        constant = box_ellipse(image[0], *shape, passes=passes)
        assert_allclose(constant, varying, rtol=0, atol=1e-8)

    @pytest.mark.parametrize(
        "mode", ["reflect", "mirror", "nearest", "wrap", "constant", "grid-wrap"]
    )
    def test_modes_mean_what_they_do_in_scipy(self, rng, mode):
        image, scales = rng.random((12, 15)), [5.0, 3.0, 2.0, 6.0]
        expected = ndimage.convolve(image, sampled_box_spline(scales), mode=mode, cval=2)
        assert_allclose(sw.box_spline_filter(image, scales, mode=mode, cval=2), expected, atol=1e-9)

    def test_the_three_descriptions_agree(self, rng):
        image, shape = rng.random((40, 50)), (3.0, 2.5, 0.4)
        expected = box_ellipse(image, *shape)
        assert_allclose(box_covariance(image, covariance_of(*shape)), expected, atol=1e-9)
        assert_allclose(sw.box_spline_filter(image, sw.scale_vector(*shape)), expected, atol=1e-9)

    def test_zero_width_changes_nothing(self, rng):
        image, sigma = rng.normal(size=(30, 40)), np.zeros((30, 40))
        assert_array_equal(box_ellipse(image, 0), image)
        assert_array_equal(sw.box_spline_filter(image, [0, 0, 0, 0]), image)
        sigma[:, 20:] = 5
        assert_array_equal(box_ellipse(image, sigma, passes=3)[:, :20], image[:, :20])

    @pytest.mark.parametrize(
        ("angle", "line"),
        [(0, np.s_[20, :]), (np.pi / 2, np.s_[:, 20]), (np.pi / 4, np.eye(41, dtype=bool))],
    )
    def test_zero_width_across_keeps_to_the_line(self, angle, line):
        kernel = box_ellipse(np.pad([[1.0]], 20), 5, 0, angle)
        assert kernel[line].sum() == pytest.approx(1)
        assert kernel.max() < 0.1

    @pytest.mark.parametrize("degrees", [0.5, 1.7, 4.6, 11, 27, 43, 88, 137])
    @pytest.mark.parametrize("sigma", [1.2, 2, 3.5, 10])
    def test_an_oblique_line_is_connected_and_long_enough(self, sigma, degrees):
        kernel = box_ellipse(np.pad([[1.0]], 40), sigma, 0, np.radians(degrees))
        assert ndimage.label(kernel > 0, np.ones((3, 3)))[1] == 1
        y, x = np.indices(kernel.shape) - 40
        along = x * np.cos(np.radians(degrees)) + y * np.sin(np.radians(degrees))
        assert (kernel * along**2).sum() ** 0.5 == pytest.approx(sigma, rel=0.1)

    @pytest.mark.parametrize("passes", [2, 3, 6, 16])
    @pytest.mark.parametrize("widths", [(3, 1.5), (4.5, 1.5), (6.5, 1.5), (6, 1.9), (9, 3)])
    def test_passes_keep_the_covariance(self, widths, passes):
        impulse = np.pad([[1.0]], 55)
        offsets = np.indices(impulse.shape).reshape(2, -1) - 55
        for angle in np.radians([0, 5, 11, 22, 45]):
            kernel = box_ellipse(impulse, *widths, angle, passes=passes).ravel()
            gains = np.linalg.solve(covariance_of(*widths, angle), offsets * kernel @ offsets.T)
            assert_allclose(np.linalg.eigvals(gains), 1, atol=0.025)

    def test_the_widest_kernel_averages_a_small_image(self, rng):
        image = rng.random((9, 11))
        assert_allclose(box_ellipse(image, 1024), image.mean(), atol=1e-6)
        assert_allclose(box_ellipse(image, 256, passes=16), image.mean(), atol=1e-6)


@pytest.mark.parametrize("shape", [(1.0, 0.7, 0.3), (4.0, 2.0, 1.0), (8.0, 1.0, 0.4)])
@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.parametrize("passes", [1, 2])
class TestReach:
    @pytest.fixture
    def smooth(self, shape, varying, passes):
        sigma = as_map(shape[0], (200, 200)) if varying else shape[0]
        return lambda image: box_ellipse(image, sigma, *shape[1:], passes=passes)

    @staticmethod
    def beyond_reach(smooth, spoilt):
        reached = smooth(spoilt.astype(float)) > 0
        return ~ndimage.binary_dilation(reached, np.ones((3, 3)))

    @pytest.mark.parametrize("intruder", [np.nan, 1e30, -1e300, 1e12, 1e6, 3e4])
    @pytest.mark.parametrize("level", [0, 1e3])
    def test_one_pixel(self, rng, smooth, intruder, level):
        image, spoilt = rng.random((200, 200)) + level, np.zeros((200, 200), bool)
        spoilt[90, 110] = True
        far = self.beyond_reach(smooth, spoilt)
        assert far.mean() > 0.9
        result = smooth(np.where(spoilt, intruder * (1 + level), image))
        assert_allclose(result[far], smooth(image)[far], rtol=0, atol=1e-7 * (1 + level))

    def test_a_no_data_region_and_outliers_of_several_sizes(self, rng, smooth):
        image, spoilt = rng.random((200, 200)), np.zeros((200, 200))
        spoilt[:, :110], spoilt[30, 140], spoilt[40, 150], spoilt[90, 120] = (
            -3.4e38,
            1e22,
            1e11,
            np.nan,
        )
        far = self.beyond_reach(smooth, spoilt != 0)
        result = smooth(np.where(spoilt != 0, spoilt, image))
        assert_allclose(result[far], smooth(image)[far], rtol=0, atol=1e-7)
        assert_allclose(result[:, :50], -3.4e38, rtol=1e-7)

    def test_black_stays_black(self, rng, smooth, shape, passes):
        image = np.zeros((200, 200))
        image[:, :70] = rng.random((200, 70))
        assert not smooth(image)[:, 70 + int(3.9 * shape[0] * passes**0.5) :].any()


@pytest.mark.parametrize("sigma", [41, 72, 83, 130, 247])
@pytest.mark.parametrize("varying", [False, True])
def test_wide_kernels_do_not_leak(sigma, varying):
    size = int(4.5 * sigma) + 100
    rows, columns = np.ogrid[:size, :size]
    for (row, column), mode in [((0, 100), "reflect"), ((50, 100), "reflect"), ((0, 0), "nearest")]:
        image = np.zeros((size, size))
        image[row, column] = 1e30
        result = box_ellipse(image, as_map(sigma, image.shape) if varying else sigma, mode=mode)
        assert not result[np.hypot(rows - row, columns - column) > 3.5 * sigma].any()


@pytest.mark.parametrize("angle", [0, np.pi / 2])
def test_one_line_of_data_amid_no_data(rng, angle):
    image, line = np.full((64, 64), -3.4e38), np.s_[:, 30] if angle else np.s_[30, :]
    image[line] = rng.random(64)
    expected = box_ellipse(image[line][None], 5, 0)[0]
    assert_allclose(box_ellipse(image, 5, 0, angle)[line], expected, atol=1e-7)


class TestMissingPixels:
    def test_holes_stay_unless_filled(self):
        image = np.full((60, 60), 3.0)
        image[5, 5] = image[20:50, 20:50] = np.nan
        assert_array_equal(box_ellipse(image, 2), image)
        filled = box_ellipse(image, 2, fill=True)
        assert filled[5, 5] == filled[22, 35] == 3
        assert np.isnan(filled[28:42, 28:42]).all()

    def test_an_isolated_pixel_keeps_its_value(self):
        image = np.full((90, 90), np.nan)
        image[45, 45], image[0, 0] = 2.0, 7.0
        assert box_ellipse(image, 9)[45, 45] == pytest.approx(2, abs=1e-7)

    @pytest.mark.parametrize("sigma", [1, 3])
    def test_nothing_but_holes(self, sigma):
        assert np.isnan(box_ellipse(np.full((9, 9), np.nan), sigma, fill=True)).all()

    def test_masked_arrays_come_back_masked(self, rng):
        values = rng.random((20, 20))
        mask = rng.random(values.shape) < 0.2
        result = box_ellipse(np.ma.array(np.where(mask, np.inf, values), mask=mask), 2)
        assert_array_equal(result.mask, mask)
        assert_array_equal(result.data, box_ellipse(np.where(mask, np.nan, values), 2))
        integers = np.ma.array(np.full((20, 20), 9, np.uint8), mask=mask)
        filled = box_ellipse(integers, 2, fill=True)
        assert (filled.dtype, filled.count(), filled.min(), filled.max()) == (np.float32, 400, 9, 9)

    def test_a_complex_pixel_is_missing_as_a_whole(self):
        image = np.full((9, 9), 1 + 2j)
        image[4, 4] = complex(np.nan, 50)
        assert_array_equal(box_ellipse(image, 2, fill=True), np.full((9, 9), 1 + 2j))


class TestInputs:
    @pytest.mark.parametrize(
        ("given", "expected"),
        [
            ("?", "f4"),
            ("u1", "f4"),
            ("i2", "f4"),
            ("u4", "f8"),
            ("i8", "f8"),
            ("f2", "f4"),
            (">f4", "f4"),
            ("f8", "f8"),
            ("c8", "c8"),
            ("c16", "c16"),
        ],
    )
    def test_result_dtype(self, given, expected):
        assert box_ellipse(np.ones((4, 5), given), 2).dtype == expected

    def test_inputs_are_not_modified(self, rng):
        arrays = rng.uniform(0, 4, (4, 20, 30))
        arrays[0, 3, 3] = np.nan
        before = arrays.copy()
        box_ellipse(*arrays, passes=2, fill=True)
        assert_array_equal(arrays, before)

    def test_cval_is_ignored_in_other_modes(self, rng):
        image = rng.random((9, 9)) * 1e-300
        assert_array_equal(box_ellipse(image, 3, cval=1e300), box_ellipse(image, 3))

    def test_values_near_the_largest_float(self, rng):
        signs = rng.choice([-1.0, 1.0], (30, 30))
        sigma = rng.uniform(0, 4, signs.shape)
        result = box_ellipse(signs * 1.7e308, sigma) / 1.7e308
        assert_allclose(result, box_ellipse(signs, sigma), atol=1e-9)

    @pytest.mark.parametrize(
        ("changes", "error", "message"),
        [
            ({"image": np.ones(5)}, ValueError, r"image has shape \(5,\)"),
            ({"image": np.ones((0, 5))}, ValueError, "at least one sample"),
            ({"image": [[1, 2], [3]]}, ValueError, "image is not a rectangular"),
            ({"image": [["a"]]}, TypeError, "image must hold"),
            ({"image": [[np.inf, np.nan]]}, ValueError, "infinity"),
            ({"image": np.ones((8, 8, 3))}, ValueError, "channel_axis=-1"),
            ({"channel_axis": 0}, ValueError, "at least 3 axes"),
            ({"image": np.ones((8, 8, 3)), "channel_axis": 3}, ValueError, "from -3 to 2, got 3"),
            ({"sigma": -1}, ValueError, "sigma must be at least 0, got -1"),
            ({"sigma": 1e5}, ValueError, "sigma must be at most 1024, got 100000"),
            ({"sigma": 600, "passes": 4}, ValueError, "at most 512 with passes=4"),
            ({"sigma": None}, TypeError, "sigma must hold real numbers, got None"),
            ({"sigma": 1j}, TypeError, "sigma must hold real"),
            ({"sigma": (1, 2)}, ValueError, r"sigma has shape \(2,\).*\(6, 7\)"),
            ({"sigma": np.ones((2, 6, 7))}, ValueError, "does not broadcast"),
            ({"sigma": np.ma.array([1.0], mask=True)}, ValueError, "masked"),
            ({"sigma_across": np.nan}, ValueError, "sigma_across must be finite"),
            ({"angle": np.inf}, ValueError, "angle must be finite"),
            ({"passes": 0}, ValueError, "passes must be from 1 to 16, got 0"),
            ({"passes": 1.5}, TypeError, "passes must be an integer"),
            ({"mode": "edge"}, ValueError, "mode must be one of .*'nearest'.*got 'edge'"),
            ({"cval": np.inf}, ValueError, "cval must be NaN or a finite"),
            ({"cval": 1j}, TypeError, "cval must hold real"),
            ({"fill": 0.5}, TypeError, "fill must be True or False"),
        ],
    )
    def test_refusals(self, changes, error, message):
        with pytest.raises(error, match=message):
            box_ellipse(**{"image": np.ones((6, 7)), "sigma": 1, **changes})

    @pytest.mark.parametrize(
        ("covariance", "message"),
        [
            (np.eye(4), r"shape \(\.\.\., 2, 2\)"),
            ([[1, 2], [2, 1]], r"positive semi-definite, got \[\[1, 2\], \[2, 1\]\]"),
            ([[4, 1], [0, 4]], "symmetric"),
            ([[-1, 0], [0, -1]], "positive semi-definite"),
            (np.full((2, 2), 1e6), "sigma of at most 1024"),
        ],
    )
    def test_covariance_refusals(self, covariance, message):
        with pytest.raises(ValueError, match=message):
            box_covariance(np.ones((6, 7)), covariance)

    def test_scales_refusals(self):
        image = np.ones((6, 7))
        with pytest.raises(ValueError, match=r"shape \(\.\.\., 4\)"):
            sw.box_spline_filter(image, [1, 1, 1])
        with pytest.raises(ValueError, match="scales must be at least 0"):
            sw.box_spline_filter(image, [1, 1, 1, -1])
        with pytest.raises(ValueError, match="scales must be at least 1e-06"):
            sw.box_spline_filter(image, [1, 1, 1, 0], normalize=False)
        with pytest.raises(ValueError, match="beyond the range of float32"):
            sw.box_spline_filter(image.astype("f4"), [1e-6] * 4, normalize=False, passes=4)
