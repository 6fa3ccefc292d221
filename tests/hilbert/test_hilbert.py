"""The Hilbert transforms against known answers and their algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import splinewave as sw

both_ways = pytest.mark.parametrize(
    "way", [{"axis": 0}, {"direction": 0.4}], ids=["axis", "direction"]
)


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def phase(shape, cycles):
    """Of a plane wave with whole numbers of cycles along the axes."""
    return 2 * np.pi * np.tensordot(np.divide(cycles, shape), np.indices(shape), 1) + 0.2


def close(result, expected, atol=1e-13):
    assert_allclose(result, expected, rtol=0, atol=atol)


@pytest.mark.parametrize("length", [3, 16, 17, 101])
def test_tones(length):
    for cycles in (1, (length - 1) // 2):
        t = phase((length,), (cycles,))
        close(sw.hilbert_transform(np.cos(t)), np.sin(t))
        close(sw.hilbert_transform(np.exp(-1j * t)), 1j * np.exp(-1j * t))
        close(sw.fractional_hilbert(np.cos(t), 0.3), np.cos(t + 0.3 * np.pi))


def test_the_mean_and_the_nyquist_tone_have_no_sign():
    x = 2 + (-1.0) ** np.arange(8)
    close(sw.hilbert_transform(x), 0)
    close(sw.fractional_hilbert(x * (1 + 2j), 1 / 3), x * (0.5 + 1j))


@pytest.mark.parametrize(
    ("cycles", "direction", "sign"),
    [
        ((3, -2), 0, -1),
        ((3, -2), np.pi / 2, 1),
        # The frequency is (3/24, -2/12): it is cycles per sample that count, not bins.
        ((3, -2), np.pi / 4, -1),
        ((3, -2), (2, 1), 1),
        ((3, -2), (2e307, 1e307), 1),
        ((3, -2), (2e-320, 1e-320), 1),
        ((3, -2), (4, 3), 0),
        ((3, -2), np.arctan2(4, 3), 0),
        ((0, 2), np.pi / 2, 0),
        ((0, 2), np.float32(np.pi / 2), 0),
        ((0, 2), np.pi / 2 + 1e-10, -1),
        ((4, -2), np.pi / 4, 0),
        ((4, -2), np.float32(np.pi / 4), 0),
        ((4, -2), np.pi / 4 + 200 * np.pi, 0),
        ((4, -2), np.pi / 4 + 1e-10, 1),
        ((4, -2), np.pi / 4 - 1e-10, -1),
    ],
)
def test_gratings_on_each_side_of_the_plane_and_on_it(cycles, direction, sign):
    t = phase((24, 12), cycles)
    close(sw.hilbert_transform(np.cos(t), direction=direction), sign * np.sin(t))


@pytest.mark.parametrize(("direction", "gain"), [((1, 4), 1), ((1, 2), 0.5), ((1, 1), 0)])
def test_a_nyquist_row_gets_the_mean_sign_of_its_aliases(direction, gain):
    alternating, t = (-1.0) ** np.arange(6)[:, None], phase((8,), (2,))
    result = sw.hilbert_transform(alternating * np.cos(t), direction=direction)
    close(result, gain * alternating * np.sin(t))


def test_directions_along_an_axis_give_exactly_that_axis():
    x = noise(6, 8, 10)
    for direction, axis, sign in [
        (0, 2, 1),
        (np.pi / 2, 1, 1),
        (np.pi, 2, -1),
        ((-3, 0, 0), 0, -1),
    ]:
        expected = sign * sw.hilbert_transform(x, axis=axis)
        assert_array_equal(sw.hilbert_transform(x, direction=direction), expected)


def test_channels_are_transformed_separately():
    x = noise(8, 10, 3)
    expected = np.stack([sw.hilbert_transform(x[..., c], direction=1.0) for c in range(3)], -1)
    close(sw.hilbert_transform(x, direction=1.0, channel_axis=-1), expected)


@both_ways
def test_whole_and_half_shifts_are_exact(way):
    x = noise(8, 10)
    quadrature = sw.hilbert_transform(x, **way)
    cases = {
        0: x,
        1: -x,
        -3.0: -x,
        1e300: x,
        2**53 + 1: -x,
        0.5: -quadrature,
        1e6 + 1.5: quadrature,
    }
    for shift, expected in cases.items():
        result = sw.fractional_hilbert(x, shift, **way)
        assert_array_equal(result, expected)
        assert not np.shares_memory(result, x)


@both_ways
def test_shifts_add_and_keep_the_energy(way):
    x = sw.hilbert_transform(noise(12, 14), **way)  # empties the bins that have no sign
    once = sw.fractional_hilbert(x, 0.3, **way)
    close(sw.fractional_hilbert(once, 0.45, **way), sw.fractional_hilbert(x, 0.75, **way))
    close(sw.fractional_hilbert(once, -0.3, **way), x)
    close(np.linalg.norm(once), np.linalg.norm(x))


def test_bedrosian():
    envelope = 1 + 0.5 * np.cos(phase((128,), (2,))) + 0.3 * np.sin(phase((128,), (5,)))
    carrier = np.cos(phase((128,), (6,))) + np.sin(phase((128,), (40,)))
    expected = envelope * sw.fractional_hilbert(carrier, 0.2)
    close(sw.fractional_hilbert(envelope * carrier, 0.2), expected)


@pytest.mark.parametrize("axis", [0, 1])
def test_agrees_with_scipy(axis):
    x = noise(64, 37)
    close(x + 1j * sw.hilbert_transform(x, axis=axis), signal.hilbert(x, axis=axis))


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.tuples(st.integers(1, 6), st.integers(-3, 3)), min_size=1, max_size=4).filter(
        lambda axes: any(entry for _, entry in axes)
    ),
    st.floats(-3, 3),
)
def test_the_opposite_shift_is_the_adjoint_and_nothing_grows(axes, shift):
    shape, direction = zip(*axes, strict=True)
    x, y = (noise(*shape, seed=seed) + 1j * noise(*shape, seed=seed + 1) for seed in (0, 2))
    shifted = sw.fractional_hilbert(x, shift, direction=direction)
    back = sw.fractional_hilbert(y, -shift, direction=direction)
    close(np.vdot(y, shifted), np.vdot(back, x), atol=1e-11)
    close(shifted.real, sw.fractional_hilbert(x.real, shift, direction=direction))
    assert np.linalg.norm(shifted) <= np.linalg.norm(x) * (1 + 1e-14)


@both_ways
@pytest.mark.parametrize(
    ("given_type", "result_type"),
    [
        *((name, "f4") for name in ("?", "u1", ">i2", "f2", ">f4")),
        *((name, "f8") for name in ("i4", "u8", ">f8", "g")),
        (">c8", "c8"),
        ("G", "c16"),
    ],
)
def test_types_and_layouts(way, given_type, result_type):
    x = np.abs(20 * noise(12, 7)).astype(given_type).T[::-1, ::2]
    x.flags.writeable = False
    for shift in (0.3, 1):
        result = sw.fractional_hilbert(x, shift, **way)
        assert result.dtype == np.dtype(result_type)
        expected = sw.fractional_hilbert(x.astype(complex), shift, **way)
        close(result, expected, atol=500 * np.finfo(result_type).eps)


@both_ways
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
def test_values_near_the_limits_of_the_dtype(way, dtype):
    t, limits = phase((64, 64), (3, 2)), np.finfo(dtype)
    for size in (0.99 * limits.max, limits.smallest_normal):
        x = (float(size) * np.cos(t)).astype(dtype)
        before = x.copy()
        result = sw.hilbert_transform(x, **way)
        close(result.real / size, np.sin(t), atol=100 * limits.eps)
        assert_array_equal(x, before)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_result_beyond_the_dtype_is_refused(dtype):
    step = np.repeat([1, -1], 64).astype(dtype) * np.finfo(dtype).max
    with pytest.raises(ValueError, match=f"exceeds the range of {np.dtype(dtype)}; scale x down"):
        sw.hilbert_transform(step)


def test_a_masked_array_with_nothing_masked_stays_one():
    result = sw.hilbert_transform(np.ma.array([1.0, 0, -1, 0]))
    assert isinstance(result, np.ma.MaskedArray)
    close(result.filled(np.nan), [0, 1, 0, -1])


def test_a_direction_needs_memory_only_for_the_spectrum_and_the_result(peak_memory):
    x = noise(256, 256)
    assert peak_memory(sw.hilbert_transform, x, direction=0.4) < 2.1 * x.nbytes


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"x": [1, np.nan]}, ValueError, "x has NaN or masked"),
        ({"x": np.ma.array([1, 2], mask=[0, 1])}, ValueError, "x has NaN or masked"),
        ({"x": [1, np.inf], "shift": 0}, ValueError, "x contains infinity"),
        ({"x": []}, ValueError, "at least one sample"),
        ({"x": 1.0}, ValueError, "at least 1 axis"),
        ({"x": ["a"]}, TypeError, "x must hold real or complex"),
        ({"shift": np.nan}, ValueError, "shift must be finite"),
        ({"shift": 1j}, TypeError, "shift must hold real"),
        ({"shift": [0.1, 0.2]}, TypeError, "shift must be a single number"),
        ({"axis": 2}, ValueError, "axis must be from -2 to 1"),
        ({"axis": None}, TypeError, "axis must be an integer"),
        ({"axis": 0, "direction": 0.3}, ValueError, "axis or direction, not both"),
        ({"axis": 1, "direction": (0, 1)}, ValueError, "axis or direction, not both"),
        ({"direction": (0, 0)}, ValueError, "non-zero entry"),
        ({"direction": ()}, ValueError, "direction is empty"),
        ({"direction": (1, np.inf)}, ValueError, "direction must be finite"),
        ({"direction": "x"}, TypeError, "direction must hold real"),
        ({"direction": np.eye(2)}, ValueError, "one angle or one vector"),
        ({"direction": (1, 1, 1)}, ValueError, "spans 3 axes"),
        ({"x": [1, 2], "direction": 0.3}, ValueError, "spans 2 axes"),
        ({"x": np.ones((5, 5, 3)), "direction": 0.3}, ValueError, "pass channel_axis=-1"),
        ({"direction": 0.3, "channel_axis": 0}, ValueError, "1 besides channel_axis"),
        ({"channel_axis": 0}, ValueError, "needs a direction"),
    ],
)
def test_refusals(arguments, error, message):
    with pytest.raises(error, match=message):
        sw.fractional_hilbert(**{"x": np.ones((4, 6)), "shift": 0.3, **arguments})


def test_filter_taps():
    close(sw.hilbert_filter([-2, -1, 0, 1]) * np.pi / 2, [-1 / 3, -1, 1, 1 / 3])
    close(sw.hilbert_filter(2.0), 0.4 / np.pi)
    assert sw.hilbert_filter(np.int8([127])).dtype == np.float32
    with pytest.raises(ValueError, match=r"positions must be whole numbers, got -0\.5"):
        sw.hilbert_filter([0, -0.5])


def test_the_response_is_the_series_of_the_taps():
    k, omega = np.arange(-5000, 5000), np.array([-7, -np.pi, -2, -0.5, 0, 1, np.pi, 2 * np.pi, 9])
    series = np.exp(-1j * np.outer(omega, k)) @ sw.hilbert_filter(k)
    close(sw.hilbert_filter_response(omega), series, atol=3e-4)  # the tails fall as 1 / k
    close(sw.hilbert_filter_response([-1e-300, 1e-300, 22 * np.pi]), [1j, -1j, 0])
    assert sw.hilbert_filter_response(np.float32(1)).dtype == np.complex64
    with pytest.raises(ValueError, match="omega must be finite"):
        sw.hilbert_filter_response(np.nan)


def test_the_filter_gives_the_transform_half_a_sample_later():
    def burst(t):
        return np.exp(-((t / 12) ** 2) + 1.3j * t)

    t = np.arange(-100, 100)
    filtered = np.convolve(burst(t).real, sw.hilbert_filter(range(-200, 200)))[200:400]
    close(filtered, burst(t + 0.5).imag)
