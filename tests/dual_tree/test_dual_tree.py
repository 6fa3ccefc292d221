"""What the dual-tree transforms promise, checked without their references."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose, assert_array_equal

import splinewave as sw

both_modes = pytest.mark.parametrize("mode", ["reflect", "wrap"])
both_transforms = pytest.mark.parametrize(
    "transform", [sw.dual_tree_transform, sw.real_dual_tree_transform]
)
DB4 = pywt.Wavelet("db4")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@both_modes
@pytest.mark.parametrize(("dtype", "atol"), [("f8", 1e-12), ("f4", 1e-5)])
def test_round_trips(rng, mode, dtype, atol):
    for shape in [*((n,) for n in range(1, 41)), (25, 31), (36755,), (9, 10, 11)]:
        x = rng.random(shape).astype(dtype)
        for levels in {None, 1, max((min(shape) - 1).bit_length(), 1)}:
            back = sw.dual_tree_transform(x, levels, mode=mode).inverse()
            assert (back.shape, back.dtype) == (shape, dtype)
            assert_allclose(back, x, rtol=0, atol=atol)


@both_modes
def test_round_trips_of_the_real_transform(rng, mode):
    for shape in [(1, 1), (25, 31), (64, 48)]:
        x = rng.random(shape)
        assert_allclose(sw.real_dual_tree_transform(x, mode=mode).inverse(), x, atol=1e-12)


@both_transforms
@both_modes
@pytest.mark.parametrize("dtype", ["f8", "c16"])
@pytest.mark.parametrize("first_stage", ["near_sym_a", DB4])
def test_the_adjoint_passes_a_dot_test(rng, transform, mode, dtype, first_stage):
    cases = [((13, 3, 70), (2, 0)), ((5,), None), ((5, 8, 7), None)]
    for shape, axes in cases if transform is sw.dual_tree_transform else cases[:1]:
        x = rng.normal(size=(*shape, np.dtype(dtype).itemsize // 8)).view(dtype)[..., 0]
        pyramid = transform(x, 3, axes=axes, mode=mode, first_stage=first_stage)
        vector = pyramid.to_vector()
        y = rng.normal(size=vector.nbytes // 8).view(dtype)
        adjoint = pyramid.as_operator().H @ y
        assert np.vdot(y, vector) == pytest.approx(np.vdot(adjoint, x), rel=1e-11)


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize(("design", "atol"), [(None, 0.04), ((4, 2), 0.15)])
def test_gratings_pin_frequency_phase_and_position(ndim, design, atol):
    filters = sw.common_factor_filters(*design) if design else "qshift_b"
    grid, inner = np.indices((64,) * ndim, np.float32), (slice(6, 10),) * ndim
    subbands = sw.dual_tree_transform(grid[0], 2, filters=filters, mode="wrap").subbands[1]
    assert len(subbands) == {1: 1, 2: 6, 3: 28}[ndim]
    for index, band in enumerate(subbands):
        frequency = np.multiply(band.frequency, 1.05)
        x = np.cos(np.tensordot(frequency, grid, 1) + 0.3)
        highpass = sw.dual_tree_transform(x, 2, filters=filters, mode="wrap").highpasses[1]
        bands = highpass.reshape(*(16,) * ndim, -1)[inner]
        assert np.abs(bands).reshape(-1, len(subbands)).mean(0).argmax() == index
        where = np.array(np.meshgrid(*band.positions, indexing="ij"))
        phase = (np.tensordot(frequency, where, 1) + 0.3)[inner]
        assert_allclose(np.angle(bands[..., index] * np.exp(-1j * phase)), 0, atol=atol)


def test_names_orientations_and_positions():
    subbands = sw.dual_tree_transform(np.zeros((32, 32)), 4).subbands[2]
    assert [band.name for band in subbands] == ["HL", "HL*", "LH", "L*H", "HH", "H*H"]
    degrees = np.degrees([band.orientation for band in subbands])
    assert_allclose(degrees, [75, 105, 15, 165, 45, 135], atol=0.5)
    assert_array_equal(subbands[1].positions, [[3.5, 11.5, 19.5, 27.5]] * 2)


def test_deep_levels_are_scaled_copies():
    bands = [level[0] for level in sw.dual_tree_transform(np.zeros(2**20, "f4"), 20).subbands[6:]]
    assert_allclose([b.frequency[0] * 2**b.level for b in bands], 4.875, atol=2e-3)
    assert_allclose([b.noise_gain for b in bands], 2**0.5, rtol=1e-3)


def test_complex_input_separates_opposite_frequencies():
    pyramid = sw.dual_tree_transform(np.exp(-0.6j * np.arange(256)), 3)
    positive, negative = pyramid.amplitudes[2][10:-10].mean(0)
    assert positive < 0.02 * negative
    assert pyramid.subbands[2][1].frequency[0] < 0


def test_the_real_subbands_have_the_directions_they_claim():
    rows, columns = np.indices((128, 128))
    for level in range(3):
        for index, band in enumerate(sw.real_dual_tree_transform(rows, 3).subbands[level]):
            down, across = band.frequency[0] * rows, band.frequency[1] * columns
            own, mirrored = (
                sw.real_dual_tree_transform(np.cos(phase), 3).highpasses[level][..., index].var()
                for phase in (down + across, down - across)
            )
            assert own > (3 if level else 1.5) * mirrored


@both_modes
def test_a_constant_stays_in_the_lowpass(mode):
    pyramid = sw.dual_tree_transform(np.full((20, 30), 5.0), 3, mode=mode, filters="qshift_32")
    assert max(map(np.max, pyramid.amplitudes)) < 1e-13
    assert_allclose(pyramid.lowpass, 5 * 2**3)


@pytest.mark.parametrize(
    ("transform", "redundancy"), [(sw.dual_tree_transform, 4), (sw.real_dual_tree_transform, 2)]
)
def test_orthonormal_filters_give_a_tight_frame(rng, transform, redundancy):
    x = rng.normal(size=(16, 24))
    vector = transform(x, 3, first_stage=DB4, mode="wrap").to_vector()
    assert vector.size == redundancy * x.size
    assert np.sum(vector**2) == pytest.approx(redundancy * np.sum(x**2), rel=1e-12)


@both_transforms
def test_noise_gains_match_white_noise(rng, transform):
    pyramid = transform(rng.normal(size=(512, 512)), 2, first_stage="legall")
    for values, bands in zip(pyramid.amplitudes, pyramid.subbands, strict=True):
        measured = np.square(values).mean((0, 1)) ** 0.5
        assert_allclose(measured, [band.noise_gain for band in bands], rtol=0.025)


@pytest.mark.parametrize("length", [16, 1000])
@pytest.mark.parametrize("design", [None, (4, 2)])
def test_symmetric_borders_are_those_of_the_mirrored_signal(rng, length, design):
    options = {"filters": sw.common_factor_filters(*design)} if design else {}
    x = rng.random(length)
    found = sw.dual_tree_transform(x, 3, **options).highpasses
    expected = sw.dual_tree_transform(np.r_[x, x[::-1]], 3, mode="wrap", **options).highpasses
    assert (2 * len(found[0]) > length) == bool(design)
    for level, (ours, mirrored) in enumerate(zip(found, expected, strict=True), 1):
        assert_allclose(ours[: length >> level], mirrored[: length >> level], atol=1e-13)


def test_the_order_of_a_qshift_pair_does_not_matter(rng):
    named, x = sw.DualTreeFilters.named("qshift_b"), rng.random(40)
    swapped = sw.dual_tree_transform(x, 3, filters=sw.DualTreeFilters(named.b, named.a))
    assert_array_equal(swapped.to_vector(), sw.dual_tree_transform(x, 3).to_vector())


def test_odd_and_even_filters_stay_analytic_swapped_or_not():
    def negative_share(filters):
        pyramid = sw.dual_tree_transform(np.zeros(2048, complex), 5, filters=filters, mode="wrap")
        pyramid.highpasses[4][0, 0] = 1
        power = np.abs(np.fft.fft(pyramid.adjoint())) ** 2
        return power[1024:].sum() / power.sum()

    filters = sw.odd_even_filters()
    assert negative_share(filters) < 0.01
    assert negative_share(sw.DualTreeFilters(filters.a, filters.b)) < 0.01


@both_transforms
def test_pickles_keep_the_exact_filters(rng, transform):
    pyramid = transform(rng.random((9, 14)), 3, filters=sw.odd_even_filters(), first_stage=DB4)
    clone = pickle.loads(pickle.dumps(pyramid))
    assert repr(clone) == repr(pyramid)
    assert_array_equal(clone.inverse(), pyramid.inverse())


def test_stored_pyramids_of_format_1_open():
    stored = pickle.loads((Path(__file__).parent / "dual-trees-format-1.pickle").read_bytes())
    assert len(stored) == 3
    for pyramid in stored:
        expected = np.sin(np.arange(np.prod(pyramid.shape))).reshape(pyramid.shape)
        assert_allclose(pyramid.inverse(), expected, atol=1e-5)


def test_narrower_registers_give_the_same_result(run_python):
    code = """
        import numpy as np, splinewave as sw
        from splinewave.jit.simd import BYTES
        pyramid = sw.dual_tree_transform(np.sin(np.arange(999, dtype="f4") ** 2), 3)
        print(BYTES, *pyramid.inverse(), *pyramid.to_vector())
    """
    generic = {"NUMBA_CPU_NAME": "generic"}
    width, *found = map(float, run_python(code=code, **generic).split())
    x = np.sin(np.arange(999, dtype="f4") ** 2)
    assert width == 32
    assert_allclose(found, np.r_[x, sw.dual_tree_transform(x, 3).to_vector()], atol=1e-5)


@both_transforms
@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"x": [[]]}, ValueError, "at least one sample"),
        ({"x": [[1, np.nan]]}, ValueError, "NaN or masked"),
        ({"x": [[1, np.inf]]}, ValueError, "infinity"),
        ({"x": np.full((8, 8), 3e38, "f4")}, ValueError, "overflow float32"),
        ({"x": np.ones((8, 8, 3))}, ValueError, "axes="),
        ({"levels": 5}, ValueError, "levels must be from 1 to 4 for an axis of 9 samples, got 5"),
        ({"axes": (0, -2)}, ValueError, "different axes"),
        ({"mode": "nearest"}, ValueError, "mode must be one of 'reflect', 'wrap'"),
        ({"filters": "db4"}, ValueError, "filters must be one of 'qshift_06'"),
        ({"filters": DB4}, TypeError, "filters must be a DualTreeFilters"),
        ({"first_stage": "qshift_b"}, ValueError, "first_stage must be one of 'near_sym_a'"),
        ({"first_stage": sw.SplineWavelet(3)}, TypeError, "first_stage must be a FilterBank"),
        ({"first_stage": sw.hilbert_partner(DB4)}, ValueError, "no finite taps"),
    ],
)
def test_refusals(transform, changes, error, message):
    with pytest.raises(error, match=message):
        transform(**{"x": np.ones((9, 20)), **changes})


def test_refusals_of_the_real_transform():
    with pytest.raises(ValueError, match="two axes, got 0"):
        sw.real_dual_tree_transform(np.ones((8, 8)), axes=0)
    pyramid = sw.real_dual_tree_transform(np.ones((8, 8)), 1)
    with pytest.raises(ValueError, match="cannot be shifted"):
        pyramid.synthesize([1], [0])
    pyramid.highpasses[0] = pyramid.highpasses[0] * 1j
    with pytest.raises(TypeError, match="must hold real"):
        pyramid.inverse()


def test_lowpass_positions_of_one_real_level():
    positions = sw.real_dual_tree_transform(np.ones((4, 6)), 1).lowpass_positions
    assert [list(along) for along in positions] == [[0, 1, 2, 3], [0, 1, 2, 3, 4, 5]]
