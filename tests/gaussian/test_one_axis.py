"""The contract of `gaussian_filter1d`, against known answers."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import splinewave as sw
from splinewave import gaussian_filter1d
from splinewave._core.borders import MODES

every_mode = pytest.mark.parametrize("mode", MODES)
both_ways = pytest.mark.parametrize("conserve", ["level", "flux"])
REACH = 9


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def gaussian(offsets, sigma):
    weights = np.exp(-0.5 * (offsets / sigma) ** 2)
    return weights / weights.sum()


@pytest.mark.parametrize("sigma", [0.3, 1, 2.5, 5.99, 6, 11.9, 12, 24, 48, 70, 384, 3072])
def test_kernel_is_the_gaussian_wherever_it_is_centred(sigma):
    radius = int(10 * sigma) + 2
    for shift in range(0, int(sigma / 3) + 9, int(sigma / 40) + 1):
        offsets = np.arange(-radius - shift, radius + 1)
        impulse = (offsets == 0).astype(float)
        # "mirror" keeps a constant width from taking the same path for both.
        for conserve in ("level", "flux"):
            kernel = gaussian_filter1d(impulse, sigma, conserve=conserve, mode="mirror")
            exact = gaussian(offsets, sigma)
            assert np.abs(kernel - exact).max() < 1e-7 * exact.max()
            assert kernel.min() == 0
            assert not kernel[np.abs(offsets) > REACH * sigma].any()
            assert kernel @ offsets == pytest.approx(0, abs=1e-7 * sigma)
            if sigma >= 1:
                assert kernel @ offsets**2 == pytest.approx(sigma**2, rel=1e-6)


def test_level_takes_the_width_at_the_output_and_flux_at_the_input():
    offsets = np.arange(-200, 201)
    sigma, impulse = np.linspace(2, 18, 401), (offsets == 0).astype(float)
    level = np.exp(-0.5 * (offsets / sigma) ** 2) / (sigma * np.sqrt(2 * np.pi))
    assert_allclose(gaussian_filter1d(impulse, sigma), level, atol=1e-8)
    flux = gaussian_filter1d(impulse, sigma, conserve="flux")
    assert_allclose(flux, gaussian(offsets, 10), atol=1e-8)


@every_mode
@pytest.mark.parametrize("sigma", [0.6, 4, 30, 900])
def test_one_width_matches_scipy(rng, mode, sigma):
    signal = rng.random((300, 5))
    options = {"axis": 0, "mode": mode, "cval": 0.4}
    expected = ndimage.gaussian_filter1d(signal, sigma, truncate=8, **options)
    assert_allclose(gaussian_filter1d(signal, sigma, **options), expected, rtol=0, atol=5e-8)


@every_mode
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_constant_stays_exactly_constant(rng, mode, dtype):
    signal = np.full(500, 0.1, dtype)
    result = gaussian_filter1d(signal, 10 ** rng.uniform(-1, 6, 500), mode=mode, cval=signal[0])
    assert_array_equal(result, signal)


@every_mode
@pytest.mark.parametrize("length", [1, 2, 77, 70_001])
@pytest.mark.parametrize("gaps", [False, True])
def test_flux_is_the_adjoint_and_keeps_the_sum(rng, mode, length, gaps):
    x, y = rng.random((2, length))
    if gaps:
        x[1::5] = y[1::5] = np.nan
    sigma = 10 ** rng.uniform(-1, 6, length)
    spread = gaussian_filter1d(y, sigma, mode=mode, conserve="flux")
    if not gaps:
        assert x @ spread == pytest.approx(y @ gaussian_filter1d(x, sigma, mode=mode), rel=1e-11)
    if mode == "constant":
        spread = gaussian_filter1d(y, sigma, mode=mode, cval=np.nan, conserve="flux")
    assert np.nansum(spread) == pytest.approx(np.nansum(y), rel=1e-11)


@pytest.mark.parametrize("mode", ["reflect", "wrap"])
@pytest.mark.parametrize("sigma", [6, 9.5])
def test_flux_keeps_the_sum_with_one_width_too(mode, sigma):
    spread = gaussian_filter1d(np.eye(40), sigma, mode=mode, conserve="flux")
    assert np.abs(spread.sum(1) - 1).max() < 1e-14


@settings(max_examples=50, derandomize=True, deadline=None, database=None)
@given(
    pairs=st.lists(st.tuples(st.floats(-1, 1), st.floats(0, 1e6)), min_size=1, max_size=40),
    mode=st.sampled_from(MODES[:4]),
)
def test_level_stays_in_range_and_flux_keeps_the_sum(pairs, mode):
    signal, sigma = np.array(pairs).T
    level = gaussian_filter1d(signal, sigma, mode=mode)
    assert signal.min() - 1e-14 <= level.min() <= level.max() <= signal.max() + 1e-14
    flux = gaussian_filter1d(signal, sigma, mode=mode, conserve="flux")
    assert flux.sum() == pytest.approx(signal.sum(), abs=1e-12)


@both_ways
def test_zero_width_changes_nothing(rng, conserve):
    signal = rng.normal(size=50) * 10 ** rng.uniform(-200, 200, 50)
    assert_array_equal(gaussian_filter1d(signal, 0, conserve=conserve, mode="nearest"), signal)


@pytest.mark.parametrize("values", [(0.1, 0.7), (1e9 + 0.1, 1e9 + 0.7), (1e-290, 1e308)])
def test_zero_width_is_exact_beside_wide_ones(rng, values):
    signal, sigma = rng.choice(values, 99), rng.choice([0, 3, 500], 99)
    assert_array_equal(gaussian_filter1d(signal, sigma)[sigma == 0], signal[sigma == 0])


def test_ten_million_samples_on_a_large_offset_with_narrow_beside_wide(rng):
    noise = rng.integers(0, 2**20, 10**7) / 2**20  # adding 1e9 to these is exact
    sigma = np.full(noise.size, 1.5, np.float32)
    probes = rng.integers(10**6, 9 * 10**6, 8)
    sigma[probes] = np.geomspace(7, 1e5, 8)
    result = gaussian_filter1d(noise + 1e9, sigma)
    for n in (*probes, *(probes + 1)):
        offsets = np.arange(-int(8 * sigma[n]), int(8 * sigma[n]) + 1)
        exact = gaussian(offsets, float(sigma[n])) @ noise[n + offsets]
        assert result[n] - 1e9 == pytest.approx(exact, abs=1e-7)


@both_ways
@pytest.mark.parametrize("scale", [2.0**1021, 2.0**-1000])
def test_extreme_magnitudes_scale_exactly(rng, conserve, scale):
    signal, sigma = rng.uniform(-1, 1, 200), rng.uniform(0, 40, 200)
    signal[50] = np.nan
    expected = gaussian_filter1d(signal, sigma, conserve=conserve) * scale
    assert_array_equal(gaussian_filter1d(signal * scale, sigma, conserve=conserve), expected)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_largest_values_do_not_overflow(dtype):
    signal = np.repeat([1, -1], 400).astype(dtype) * np.finfo(dtype).max
    result = gaussian_filter1d(signal, np.linspace(1, 20, 800))
    assert np.isfinite(result).all()
    assert_allclose(result[:200], signal[:200], rtol=1e-14)


@both_ways
@pytest.mark.parametrize("intruder", [1e30, -3.4e38, np.nan])
def test_one_bad_sample_is_not_felt_beyond_its_reach(rng, conserve, intruder):
    signal, sigma = rng.random(3000), 2 ** rng.uniform(-1, 4.5, 3000)
    clean = gaussian_filter1d(signal, sigma, conserve=conserve)
    signal[1500] = intruder
    result = gaussian_filter1d(signal, sigma, conserve=conserve)
    reach = REACH * sigma
    if conserve == "flux":
        # Neighbours redirect what they would have given to a missing sample.
        reach = 5 * reach.max() if np.isnan(intruder) else reach[1500]
    far = np.abs(np.arange(3000) - 1500) > reach
    assert_allclose(result[far], clean[far], rtol=1e-14 if np.isnan(intruder) else 0)


@both_ways
def test_masked_samples_are_missing(rng, conserve):
    signal = np.ma.masked_greater(rng.integers(0, 100, 60), 90)
    result = gaussian_filter1d(signal, 2, conserve=conserve)
    assert_array_equal(result.mask, signal.mask)
    with_nan = gaussian_filter1d(signal.astype(float).filled(np.nan), 2, conserve=conserve)
    assert_array_equal(result.filled(np.nan), with_nan)
    assert not gaussian_filter1d(signal, 2, conserve=conserve, fill=True).mask.any()


@both_ways
@pytest.mark.parametrize("sigma", [2, 20])
def test_fill_reaches_five_sigma_into_a_gap(conserve, sigma):
    signal = np.repeat([3.0, np.nan], 400)
    result = gaussian_filter1d(signal, sigma, fill=True, conserve=conserve)
    assert_allclose(result[400 : 400 + 5 * sigma], 3.0)
    assert np.isnan(result[400 + 6 * sigma :]).all()


def test_lone_sample_survives_the_widest_kernel():
    result = gaussian_filter1d([np.nan, 2.0, np.nan], 1e6, mode="nearest")
    assert_array_equal(result, [np.nan, 2.0, np.nan])


@both_ways
@pytest.mark.parametrize("axis", [0, 1, -1])
def test_layout_does_not_matter_and_inputs_are_untouched(rng, conserve, axis):
    signal, sigma = rng.random((6, 20, 9)), rng.uniform(0, 15, (20, 9))
    expected = gaussian_filter1d(signal, sigma, axis=axis, conserve=conserve)
    for arrange in (
        np.asfortranarray,
        lambda a: a[::-1].copy()[::-1],
        lambda a: a.repeat(2, -1)[..., ::2],
        lambda a: a.swapaxes(0, 1).copy().swapaxes(0, 1),
        lambda a: a.astype(">f8"),
        lambda a: np.frombuffer(b"\0" + a.tobytes(), offset=1).reshape(a.shape),
    ):
        values, widths = arrange(signal), arrange(sigma)
        result = gaussian_filter1d(values, widths, axis=axis, conserve=conserve)
        assert_allclose(result, expected, rtol=1e-14)
        assert result.flags.writeable
        assert_array_equal(values, signal)
        assert_array_equal(widths, sigma)


@both_ways
@pytest.mark.parametrize("shape", [(3, 100_003), (301, 500)])
def test_threads_and_batches_change_nothing(rng, conserve, shape):
    signal, sigma = rng.random(shape), np.geomspace(0.5, 300, shape[1])
    with ThreadPoolExecutor(4) as pool:  # all but one at a time run the serial copy
        lines = list(pool.map(lambda x: gaussian_filter1d(x, sigma, conserve=conserve), signal))
    assert_allclose(gaussian_filter1d(signal, sigma, conserve=conserve), lines, rtol=1e-13)
    columns = gaussian_filter1d(signal.T.copy(), sigma[:, None], axis=0, conserve=conserve)
    assert_allclose(columns.T, lines, rtol=1e-13)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"signal": [1, np.inf]}, ValueError, "signal contains infinity"),
        ({"signal": []}, ValueError, "signal has shape"),
        ({"signal": 1.0}, ValueError, "signal has shape"),
        ({"signal": ["a"]}, TypeError, "signal must hold"),
        ({"sigma": -1}, ValueError, "sigma must be at least 0"),
        ({"sigma": np.nan}, ValueError, "sigma must be finite"),
        ({"sigma": 1j}, TypeError, "sigma must hold real"),
        ({"sigma": [1, 2]}, ValueError, r"sigma has shape \(2,\)"),
        ({"axis": 1}, ValueError, "axis must be from -1 to 0"),
        ({"conserve": "sum"}, ValueError, "conserve must be one of 'level', 'flux'"),
        ({"mode": "edge"}, ValueError, "mode must be one of"),
        ({"cval": np.inf}, ValueError, "cval must be"),
        ({"fill": 0.0}, TypeError, "fill must be True or False"),
    ],
)
def test_bad_arguments_are_named(arguments, error, message):
    with pytest.raises(error, match=message):
        gaussian_filter1d(**{"signal": [1.0, 2.0, 3.0], "sigma": 1.0, **arguments})


def test_recipe_in_the_manual_gives_the_resolving_power():
    page = (Path(__file__).parents[2] / "docs" / "smoothing-1d.md").read_text(encoding="utf-8")
    names = {"np": np, "sw": sw}
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[-1], names)
    wavelength, step = names["wavelength"], names["step"]
    for centre in (4500, 6500):
        near = np.abs(wavelength - centre) < 50
        before, after = ((names[name] * step)[near] for name in ("density", "observed"))
        assert after.sum() == pytest.approx(before.sum(), rel=1e-12)
        variance = np.average((wavelength[near] - centre) ** 2, weights=after)
        assert centre / np.sqrt(8 * np.log(2) * variance) == pytest.approx(2000, rel=1e-4)
