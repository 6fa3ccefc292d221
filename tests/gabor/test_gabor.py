"""What the Gabor-like transform promises, checked without its reference."""

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose

import splinewave as sw
from splinewave.wavelets import calls

both_modes = pytest.mark.parametrize("mode", ["reflect", "wrap"])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_known_coefficients():
    pyramid = sw.gabor_transform(np.eye(16)[0], 2, mode="wrap")
    found = [level[0] for level in pyramid.highpasses]
    assert_allclose(found, [-0.088445 + 0.099257j, -0.085316 + 0.052488j], atol=1e-6)


@both_modes
@pytest.mark.parametrize(("dtype", "atol"), [("f8", 1e-12), ("f4", 1e-5)])
def test_round_trips(rng, mode, dtype, atol):
    for shape in [*((n,) for n in range(1, 41)), (25, 31), (36755,), (9, 10, 11)]:
        x = rng.random(shape).astype(dtype)
        for levels in {None, 1, max((min(shape) - 1).bit_length(), 1)}:
            back = sw.gabor_transform(x, levels, mode=mode).inverse()
            assert (back.shape, back.dtype) == (shape, dtype)
            assert_allclose(back, x, rtol=0, atol=atol)


@pytest.mark.parametrize("name", ["haar", "db4", "sym8", "bior4.4", "rbio2.2"])
def test_any_bank_keeps_its_own_tree(rng, name):
    x, wavelet = rng.random(64), pywt.Wavelet(name)
    pyramid = sw.gabor_transform(x, 1, wavelet=wavelet, mode="wrap")
    assert_allclose(pyramid.inverse(), x, atol=1e-10)
    # The real part is the bank's own transform, up to a delay and a sign.
    details = (pywt.dwt(np.roll(x, delay), wavelet, "periodization")[1] for delay in range(64))
    assert (
        min(np.abs(np.abs(pyramid.highpasses[0].real) - np.abs(d)).max() for d in details) < 1e-10
    )
    assert_allclose(sw.gabor_transform(x, 4, wavelet=wavelet, mode="wrap").inverse(), x, atol=1e-10)


@both_modes
@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_gratings_pin_frequency_phase_and_position(mode, ndim):
    size, level = 64, 1
    grid = np.indices((size,) * ndim)
    subbands = sw.gabor_transform(np.zeros(grid.shape[1:]), 2, mode=mode).subbands[level]
    assert len(subbands) == {1: 1, 2: 6, 3: 28}[ndim]
    for index, band in enumerate(subbands):
        # Off the centre on the lowpass axes too, so that their positions are tested.
        frequency = np.round(np.add(band.frequency, 0.1) * size / (2 * np.pi)) * 2 * np.pi / size
        pyramid = sw.gabor_transform(np.cos(np.tensordot(frequency, grid, 1) + 0.3), 2, mode=mode)
        inner = (slice(6, 10),) * ndim
        bands = pyramid.highpasses[level].reshape(*(16,) * ndim, -1)[inner]
        strengths = np.abs(bands).reshape(-1, len(subbands)).mean(0)
        strong = {subbands[n].frequency for n in np.flatnonzero(strengths > 0.2 * strengths.max())}
        assert strong == {band.frequency}
        where = np.array(np.meshgrid(*band.positions, indexing="ij"))
        phase = (np.tensordot(frequency, where, 1) + 0.3)[inner]
        assert_allclose(np.angle(bands[..., index] * np.exp(-1j * phase)), 0, atol=2e-3)


def test_names_and_orientations():
    subbands = sw.gabor_transform(np.zeros((32, 32)), 4).subbands
    assert [band.name for band in subbands[0]] == ["Ha", "Hb", "aH", "bH", "HH", "H*H"]
    assert_allclose(np.degrees([b.orientation for b in subbands[2]]), [90, 90, 0, 0, 45, 135])
    assert (subbands[3][2].level, subbands[3].index(subbands[3][2])) == (4, 2)
    assert subbands[3][2].frequency == pytest.approx((0, 5.142 / 16), rel=0.01)


@both_modes
def test_complex_input_separates_opposite_frequencies(mode):
    tone = np.exp(-2j * np.pi * 26 / 128 * np.arange(128))
    pyramid = sw.gabor_transform(tone, 2, mode=mode)
    positive, negative = pyramid.amplitudes[1][10:-10].mean(0)
    assert positive < 1e-4 * negative
    assert pyramid.subbands[1][1].frequency[0] < 0
    assert_allclose(pyramid.inverse(), tone, atol=1e-12)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"family": "dual", "degree": 1.5},
        {"project": False},
        {"wavelet": pywt.Wavelet("bior2.2")},
    ],
)
def test_noise_gains_are_the_norms_of_the_rows(options):
    pyramid = sw.gabor_transform(np.zeros((128, 128)), 3, mode="wrap", **options)
    for level, bands in enumerate(pyramid.subbands):
        for index, band in enumerate(bands):
            energy = 0
            for part in (1, 1j):
                pyramid.highpasses[level][2, 3, index] = part
                energy += np.sum(pyramid.adjoint() ** 2)
            pyramid.highpasses[level][2, 3, index] = 0
            assert band.noise_gain == pytest.approx(energy**0.5, rel=1e-3)


@both_modes
def test_orthonormal_splines_without_projection_are_a_tight_frame(rng, mode):
    x = rng.normal(size=(16, 24))
    pyramid = sw.gabor_transform(x, 3, family="orthonormal", degree=40, project=False, mode=mode)
    assert np.sum(pyramid.to_vector() ** 2) == pytest.approx(4 * np.sum(x**2), rel=1e-12)


def test_aliasing_of_each_level():
    size = 512
    for level, expected in zip((2, 3, 4), (-43.55, -38.85, -38.83), strict=True):
        responses = []
        for delay in range(2**level):
            pyramid = sw.gabor_transform(np.eye(size)[delay], 4, mode="wrap")
            for values in [*pyramid.highpasses, pyramid.lowpass]:
                values *= values is pyramid.highpasses[level - 1]
            responses.append(np.roll(pyramid.inverse(), -delay))
        ratio = np.var(responses, 0).sum() / np.sum(np.mean(responses, 0) ** 2)
        assert 10 * np.log10(ratio) == pytest.approx(expected, abs=0.01)


def test_a_ramp_makes_no_edge_at_a_symmetric_border():
    ramp = np.linspace(0, 1, 256)
    mirrored, wrapped = (
        sw.gabor_transform(ramp, 2, mode=m).amplitudes[0] for m in ("reflect", "wrap")
    )
    assert mirrored.max() < 0.01 * wrapped.max()


def test_the_cache_of_tables_keeps_to_its_budget(rng, monkeypatch):
    monkeypatch.setattr(calls, "_CACHE_BYTES", 2**23)
    for length in (20_000, 50_000, 300_000):
        x = rng.random(length)
        assert_allclose(sw.gabor_transform(x, 3).inverse(), x, atol=1e-12)
        assert 0 < sum(size for size, _ in calls.tables.entries.values()) <= 2**23


def test_default_levels_keep_a_period():
    pyramid = sw.gabor_transform(np.cos(2 * np.pi * np.arange(1000) / 10 + 1), mode="wrap")
    assert pyramid.levels == 3
    assert np.ptp(pyramid.amplitudes[2]) < 1e-12


def test_noise_gain_of_a_wavelet_of_infinite_energy():
    pyramid = sw.gabor_transform(np.zeros(2**15), 11, wavelet=pywt.Wavelet("bior3.1"), mode="wrap")
    pyramid.highpasses[-1][0] = 1
    expected = (2 * np.sum(pyramid.adjoint() ** 2)) ** 0.5
    assert pyramid.subbands[-1][0].noise_gain == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(
    ("shape", "degree"), [((4096,), 16.9), ((128, 128), 9.5), ((32, 32, 32), 7)]
)
def test_the_highest_degree_is_accurate_and_the_next_refused(rng, shape, degree):
    x = rng.random(shape, np.float32)
    assert_allclose(sw.gabor_transform(x, 3, degree=degree).inverse(), x, atol=2e-4)
    with pytest.raises(
        ValueError, match=f"ill-conditioned for float32.*highest is {degree}.*float64"
    ):
        sw.gabor_transform(x, 3, degree=degree + 0.2)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"x": 1.0}, ValueError, "at least 1 axis"),
        ({"x": []}, ValueError, "at least one sample"),
        ({"x": [1, np.nan]}, ValueError, "NaN or masked"),
        ({"x": np.ma.array([1, 2], mask=[0, 1])}, ValueError, "NaN or masked"),
        ({"x": [1, np.inf]}, ValueError, "infinity"),
        ({"x": np.full(8, 3e38, "f4")}, ValueError, "overflow float32"),
        ({"x": np.full(8, 1e-40, "f4")}, ValueError, "lose its digits"),
        ({"axes": (0, (1,))}, TypeError, "axes must be an integer"),
        ({"x": np.ones((8, 8, 3))}, ValueError, r"colour: pass axes=\(0, 1\)"),
        ({"x": np.ones((2, 2, 2, 2))}, ValueError, "up to three axes"),
        ({"levels": 5}, ValueError, "levels must be from 1 to 4 for an axis of 9 samples, got 5"),
        ({"levels": 0}, ValueError, "from 1 to 4"),
        ({"levels": 2.0}, TypeError, "levels must be an integer"),
        ({"axes": (0, -2)}, ValueError, "different axes"),
        ({"axes": ()}, ValueError, "one, two or three"),
        ({"axes": 2}, ValueError, "axes must be from -2 to 1, got 2"),
        ({"degree": -1}, ValueError, "degree must be at least 0"),
        ({"degree": 60}, ValueError, "ill-conditioned for float64"),
        ({"family": "gabor"}, ValueError, "family must be one of"),
        ({"mode": "nearest"}, ValueError, "mode must be one of 'reflect', 'wrap'"),
        ({"wavelet": "db4"}, TypeError, "pywt.Wavelet"),
        ({"wavelet": pywt.Wavelet("db4")}, ValueError, "mode='wrap'"),
        ({"wavelet": pywt.Wavelet("db4"), "degree": 2}, ValueError, "either wavelet or degree"),
    ],
)
def test_refusals(changes, error, message):
    with pytest.raises(error, match=message):
        sw.gabor_transform(**{"x": np.ones((9, 20)), **changes})
