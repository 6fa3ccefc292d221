"""Plans, layouts, tiles, `out` and limits, on arrays too large for the twins."""

import gc
import weakref
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import splinewave as sw
from splinewave._core.borders import MODES
from splinewave.jit.core import threads
from splinewave.smoothing.gaussian import _oblique, _planning, _profile, engine

RNG = np.random.default_rng(0)
IMAGE = RNG.random((70, 90))
LAYOUTS = (
    np.asfortranarray,
    lambda a: np.flip(np.flip(a).copy()),
    lambda a: a.repeat(2, -1)[..., ::2],
    lambda a: np.pad(a, 1)[(slice(1, -1),) * a.ndim],
    lambda a: a.astype(a.dtype.newbyteorder()),
    lambda a: np.frombuffer(b"\0" + a.tobytes(), a.dtype, offset=1).reshape(a.shape),
    lambda a: a,
)


@pytest.fixture
def tiny_tiles(monkeypatch):
    monkeypatch.setattr(threads, "SMALL_JOB", 0)
    monkeypatch.setattr(_planning, "_LONGEST", 2000)
    monkeypatch.setattr(_oblique, "_GRID_BYTES", 1000)
    monkeypatch.setattr(_profile, "_SLAB", 5000)


@pytest.mark.parametrize("seed", range(40))
def test_drawn_layouts_dtypes_and_gaps_in_tiny_tiles(seed, tiny_tiles):
    rng, ndim = np.random.default_rng(seed), 1 + seed % 4
    shape = tuple(rng.integers(1, (3000, 200, 40, 18)[ndim - 1], ndim))
    sigma = np.exp(rng.uniform(-1, np.log(25), ndim)) * (rng.random(ndim) > 0.25)
    values = (100 * rng.random(shape)).astype(rng.choice(["f4", "f8", "u1", "i2", "i4", "u8"]))
    known = rng.random(shape) >= rng.choice([0, 0, 0.001, 0.1])
    options = {"mode": rng.choice(MODES, ndim).tolist(), "cval": 7.0}
    smooth = partial(ndimage.gaussian_filter, sigma=sigma, output=float, truncate=6, **options)
    expected = smooth(values * known) / (1e-300 + smooth(known, cval=1))
    given = np.ma.array(LAYOUTS[seed % len(LAYOUTS)](values), mask=~known)
    found = sw.gaussian_filter(given, tuple(sigma), **options, tolerance=1e-5)
    assert_array_equal(found.mask, ~known)
    assert_allclose(found[known], expected[known], rtol=0, atol=2e-3)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("conserve", ["level", "flux"])
def test_tiles_slabs_and_channels_do_not_show(mode, conserve, request):
    image = np.random.default_rng(1).random((150, 333))
    profile, smooth = np.geomspace(0.3, 14, 333)[None], 1 + np.hypot(*np.ogrid[:150, :333]) / 50
    calls = [
        partial(sw.gaussian_filter, sigma=(7, 40)),
        partial(sw.gaussian_filter, sigma=profile),
        partial(sw.gaussian_filter, sigma=(1, 2 * profile.T[:300:2])),
        partial(sw.gaussian_filter, sigma=smooth),
        partial(sw.elliptical_filter, sigma=3, sigma_across=1, angle=1),
        partial(sw.elliptical_filter, sigma=9, sigma_across=5.5, angle=-0.4),
    ]
    options = {"mode": mode, "conserve": conserve, "cval": 0.3}
    expected = [call(image, **options) for call in calls]
    request.getfixturevalue("tiny_tiles")
    for call, plane in zip(calls, expected, strict=True):
        found = call(np.dstack([image] * 3), **options, channel_axis=-1)
        assert_allclose(found, np.dstack([plane] * 3), rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "dtype", ["u1", "i1", ">u2", "i2", "u4", "i4", "i8", "u8", "f2", ">f4", "g"]
)
@pytest.mark.parametrize("sigma", [1.5, 9, 1 + IMAGE], ids=range(3))
def test_out_is_rounded_and_saturated(dtype, sigma):
    image = 900 * (IMAGE - 0.45) * np.linspace(0, 9, 90)
    expected = sw.gaussian_filter(image, sigma)
    if np.dtype(dtype).kind in "iu":
        expected = np.rint(expected).clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
    for out in (np.zeros((70, 90), dtype), np.zeros((90, 140), dtype).T[::-2]):
        assert sw.gaussian_filter(image, sigma, out=out) is out
        assert_array_equal(out, expected.astype(dtype))


@pytest.mark.parametrize("channels", [2, 3, 4, 5, 15, 16])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_interleaved_channels(channels, dtype):
    image = np.random.default_rng(channels).random((9, 61, channels)).astype(dtype)
    for sigma, order in ((0.4, 0), (1, (0, 1)), (1.3, 0), (2.6, (0, 2)), (9, 0)):
        expected = ndimage.gaussian_filter(image, sigma, order, axes=(0, 1), truncate=9)
        found = sw.gaussian_filter(image, sigma, order, channel_axis=-1, tolerance=1e-5)
        assert_allclose(found, expected, rtol=0, atol=1e-5)


@pytest.mark.parametrize("order", [0, 1])
def test_a_vast_width_along_a_long_axis(order):
    phases, sigma = np.linspace(0, 2 * np.pi, 100_000, endpoint=False), 20_000
    frequency = phases[1]
    found = sw.gaussian_filter(np.sin(phases), sigma, order, mode="wrap") / frequency**order
    gain = np.exp(-0.5 * (frequency * sigma) ** 2)
    assert_allclose(found, gain * np.sin(phases + order * np.pi / 2), rtol=0, atol=1e-5)


@pytest.mark.parametrize("dtype", ["i4", "u4", "i8", "u8"])
def test_wide_integers_saturate(dtype):
    found = sw.gaussian_filter(np.float32([-1e30, 1e30]), 0, out=np.zeros(2, dtype))
    assert found[0] == np.iinfo(dtype).min
    assert 0 <= np.iinfo(dtype).max - int(found[1]) < 2048


@pytest.mark.parametrize(
    "call",
    [sw.gaussian_filter, sw.gaussian_filter1d, sw.gaussian_laplace, sw.gaussian_gradient_magnitude],
)
def test_out_may_be_the_image(call):
    image = np.where(IMAGE < 0.02, np.nan, IMAGE)
    expected = call(image, 2)
    assert call(image, 2, out=image) is image
    assert_array_equal(image, expected)


@pytest.mark.parametrize(
    ("image", "out", "message"),
    [
        (IMAGE, np.empty((90, 70)), r"out must have the image's shape \(70, 90\)"),
        (IMAGE, IMAGE.tolist(), "out must be a plain NumPy array"),
        (IMAGE, IMAGE > 0, "out must hold real"),
        (1j * IMAGE, IMAGE.copy(), "out must hold complex"),
        (IMAGE, np.broadcast_to(0.0, IMAGE.shape), "read-only"),
        (np.ma.masked_less(IMAGE, 0.1), np.empty((70, 90), "u1"), "missing samples.* integer out"),
    ],
    ids=range(6),
)
def test_a_wrong_out_is_refused(image, out, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sw.gaussian_filter(image, 1, out=out)


def test_a_repeat_is_not_planned_again(monkeypatch):
    sigma = [1.25, np.array(2.5)]
    first = sw.gaussian_filter(IMAGE, sigma, mode=["wrap", "mirror"])
    monkeypatch.setattr(engine, "Filter", None)
    assert_array_equal(sw.gaussian_filter(2 * IMAGE, sigma, mode=["wrap", "mirror"]), 2 * first)


def test_a_plan_follows_its_arguments_and_keeps_no_image():
    image, widths = IMAGE.copy(), np.linspace(1, 3, 90)[None]
    first = sw.gaussian_filter(image, widths, (0, 1))
    widths *= 2
    assert abs(sw.gaussian_filter(image, widths, (0, 1)) - first).max() > 0.01
    assert_array_equal(sw.gaussian_filter(image, widths / 2, (0, 1)), first)
    sw.gaussian_filter(image, 1, fill=True)
    with pytest.raises(TypeError, match="fill"):
        sw.gaussian_filter(image, 1, fill=1)
    reference = weakref.ref(image)
    del image
    gc.collect()
    assert reference() is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: sw.ellipsoidal_filter(np.ones((32,) * 3), 0, 30, RNG.random((32,) * 3 + (3,))),
            "terms",
        ),
        (
            lambda: sw.gaussian_filter(np.ones((4,) * 5), list(9 * RNG.random((5,) + (4,) * 5))),
            "maps",
        ),
        (
            lambda: sw.gaussian_filter(np.ma.masked_less(RNG.random((5,) * 4), 0.1), 1, 2),
            "fit of 495",
        ),
    ],
)
def test_hopeless_calls_are_refused(call, message):
    with pytest.raises(ValueError, match=f"{message}.*limit"):
        call()


@pytest.mark.parametrize("dtype", ["f4", "f8", "i8"])
def test_reversed_runs_shorter_than_a_vector(dtype):
    for length in (*range(2, 18), 1028, 1031):
        values = (1e5 + 9 * RNG.random(length)).astype(dtype)[::-1]
        for sigma in (1, np.linspace(1, 3, length)[None]):
            expected = sw.gaussian_filter(values.copy()[None], sigma)
            assert_array_equal(sw.gaussian_filter(values[None], sigma), expected)


def test_out_may_be_the_map():
    image, widths = RNG.random((2, 100, 100))
    expected = sw.gaussian_filter(image, widths)
    assert_array_equal(sw.gaussian_filter(image, widths, out=widths), expected)


@pytest.mark.parametrize("dtype", ["f2", "f4"])
def test_a_result_beyond_the_range_of_out_is_refused(dtype):
    with pytest.raises(ValueError, match="exceeds the range of out"):
        sw.gaussian_filter(1e60 * IMAGE, 1, out=np.empty(IMAGE.shape, dtype))


@pytest.mark.parametrize("unit", [1e-45, 1e45])
def test_an_oblique_kernel_in_any_unit(unit):
    for angle in (0.5, IMAGE):
        found = sw.elliptical_filter(IMAGE, 3 * unit, unit, angle, spacing=unit)
        assert_allclose(found, sw.elliptical_filter(IMAGE, 3, 1, angle), atol=1e-9)
        with pytest.raises(ValueError, match="spacing must be from"):
            sw.elliptical_filter(IMAGE, 3 * unit**3, unit**3, angle, spacing=unit**3)
