"""The layer against the real dtcwt."""

import inspect
import itertools

import numpy as np
import pytest

import splinewave.compat.dtcwt as ours

# dtcwt itself calls deprecated functions: logging.warn and numpy.fix.
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning:dtcwt")

BIORT = ["near_sym_a", "near_sym_b", "antonini", "legall"]
QSHIFT = ["qshift_06", "qshift_a", "qshift_b", "qshift_c", "qshift_d", "qshift_32"]
BANDPASS = "near_sym_b_bp", "qshift_b_bp"
SHAPES = {1: (44, 2), 2: (21, 26), 3: (6, 10, 4)}


def transforms(original, ndim, *arguments):
    return [getattr(package, f"Transform{ndim}d")(*arguments) for package in (ours, original)]


def noise_like(rng, values):
    noise = rng.standard_normal((2, *values.shape))
    return noise[0] + 1j * noise[1] if np.iscomplexobj(values) else noise[0]


def assert_same(found, expected, atol=1e-12):
    assert type(found) is type(expected)
    if isinstance(expected, tuple):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair, atol)
    elif expected is not None:
        np.testing.assert_allclose(found, expected, rtol=0, atol=atol, strict=True)


def assert_same_pyramid(found, expected, atol=1e-12):
    for name in ("lowpass", "highpasses", "scales"):
        assert_same(getattr(found, name), getattr(expected, name), atol)


def assert_agree(rng, pair, shape, levels, *gain_mask):
    """Forward, and the inverse of coefficients that no input gives."""
    x = rng.standard_normal(shape)
    found, expected = (transform.forward(x, levels, True) for transform in pair)
    assert_same_pyramid(found, expected)
    arbitrary = ours.Pyramid(
        noise_like(rng, found.lowpass), [noise_like(rng, bands) for bands in found.highpasses]
    )
    assert_same(*(transform.inverse(arbitrary, *gain_mask) for transform in pair))


@pytest.mark.parametrize("name", [*BIORT, *QSHIFT, *BANDPASS])
def test_filters(original, name):
    kind = "qshift" if name.startswith("qshift") else "biort"
    assert_same(*(getattr(package.coeffs, kind)(name) for package in (ours, original)), atol=3e-15)


def test_signatures(original):
    def parameters(package, path):
        for name in path.split("."):
            package = getattr(package, name)
        return [(p.name, p.kind, p.default) for p in inspect.signature(package).parameters.values()]

    methods = itertools.product("123", ["", ".forward", ".inverse"])
    paths = [f"Transform{ndim}d{method}" for ndim, method in methods]
    for path in [*paths, "numpy.Pyramid", "coeffs.biort", "coeffs.qshift", "push_backend"]:
        assert parameters(ours, path) == parameters(original, path), path
    assert all(hasattr(ours, name) for name in original.__all__)
    assert ours.numpy.__all__ == sorted(original.numpy.__all__)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_filter_attributes(original, ndim):
    found, expected = transforms(original, ndim)
    assert vars(found).keys() == vars(expected).keys()
    for name, value in vars(expected).items():
        np.testing.assert_equal(getattr(found, name), value)


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize(("biort", "qshift"), list(zip(itertools.cycle(BIORT), QSHIFT)))
def test_named_filters(original, rng, ndim, biort, qshift):
    assert_agree(rng, transforms(original, ndim, biort, qshift), SHAPES[ndim], 3)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize("names", [BANDPASS, (BANDPASS[0], "qshift_a"), ("legall", BANDPASS[1])])
def test_bandpass_filters(original, rng, ndim, names):
    assert_agree(rng, transforms(original, ndim, *names), SHAPES[ndim], 3)


@pytest.mark.parametrize(("ndim", "channels"), [(1, 2), (2, 2), (2, 3), (3, 2)])
@pytest.mark.parametrize("signs", [(1, -1, -1, 1), (-1, 1, 1, -1)])
def test_own_filters(original, rng, ndim, channels, signs):
    """No symmetry hides a reversed filter, and each sign of a pair orders its trees differently."""
    biort = [rng.normal(0, 0.4, 2 * rng.integers(6) + 1) for _ in range(2 * channels)]
    qshift = []
    for sign in (1, 1, *signs)[: 2 * channels]:
        a, b = rng.normal(0, 0.4, (2, 2 * rng.integers(1, 7), 1))
        qshift += [a, b * sign * np.sign(np.vdot(a, b))]
    assert_agree(rng, transforms(original, ndim, biort, qshift), SHAPES[ndim], 3)


def test_signal_lengths(original, rng):
    for length, columns in zip([*range(2, 36, 2), 2502], itertools.cycle([(), (1,), (3,)])):
        assert_agree(rng, transforms(original, 1), (length, *columns), 4)


def test_image_sizes(original, rng):
    for shape in [(9,), (3, 1101), (70, 5), *zip(range(1, 18), range(17, 0, -1), strict=True)]:
        assert_agree(rng, transforms(original, 2), shape, 4)


@pytest.mark.parametrize(
    ("ext_mode", "shape"),
    [(4, (2, 2, 2)), (4, (10, 8, 14)), (4, (12, 6, 2)), (8, (4, 8, 12)), (8, (20, 4, 16))],
)
def test_volume_sizes(original, rng, ext_mode, shape):
    assert_agree(rng, transforms(original, 3, "near_sym_a", "qshift_a", ext_mode), shape, 3)


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize("levels", [0, 1, 7])
def test_level_counts(original, rng, ndim, levels):
    pair, shape = transforms(original, ndim), SHAPES[ndim][:ndim]
    assert_agree(rng, pair, shape, levels)
    assert_same_pyramid(*(transform.forward(np.ones(shape), levels) for transform in pair))


@pytest.mark.parametrize(
    ("ndim", "filters", "shape"),
    [
        *[(1, (), shape) for shape in [(3,), (5,), (3, 1), (3, 2)]],
        *[(2, (), shape) for shape in [(6, 3), (6, 4)]],
        (2, BANDPASS, (6, 3)),
    ],
)
@pytest.mark.parametrize("dtype", [bool, float, complex])
def test_gain_masks(original, rng, ndim, filters, shape, dtype):
    mask = noise_like(rng, np.empty(shape, dtype))
    mask = mask > 0 if dtype is bool else mask
    assert_agree(rng, transforms(original, ndim, *filters), SHAPES[ndim], 3, mask)


@pytest.mark.parametrize("levels", [1, 2])
@pytest.mark.parametrize("shape", [(8, 8, 8), (4, 12, 8), (6, 2, 8)])
def test_discarded_level(original, rng, shape, levels):
    lopsided = [rng.normal(0, 0.4, count) for count in (5, 7, 3, 3)]
    pair, x = transforms(original, 3, lopsided), rng.standard_normal(shape)
    found, expected = (transform.forward(x, levels, True, True) for transform in pair)
    assert_same_pyramid(found, expected)
    # Given None, dtcwt swaps two axes or fails. Zeros are what None stands for.
    result = pair[0].inverse(found)
    zeros = np.zeros([*(length // 2 for length in result.shape), 28], complex)
    expected.highpasses = zeros, *expected.highpasses[1:]
    assert_same(result, pair[1].inverse(expected))


@pytest.mark.parametrize("ndim", [1, 2, 3])
@pytest.mark.parametrize("dtype", [np.uint8, np.int64, bool])
def test_integers(original, rng, ndim, dtype):
    x = rng.integers(0, 4, SHAPES[ndim]).astype(dtype)
    assert_same_pyramid(*(transform.forward(x, 2) for transform in transforms(original, ndim)))


def test_single_precision(original, rng):
    pair, x = transforms(original, 2), rng.standard_normal(SHAPES[2], np.float32)
    found, expected = (transform.forward(x, 3, True) for transform in pair)
    assert_same_pyramid(found, expected, atol=1e-5)
    assert_same(pair[0].inverse(expected), pair[1].inverse(found), atol=1e-5)


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_last_scale_follows_the_lowpass_where_it_does_in_dtcwt(original, ndim):
    pyramids = [t.forward(np.ones(SHAPES[ndim]), 2, True) for t in transforms(original, ndim)]
    for pyramid in pyramids:
        pyramid.lowpass[...] = 0
    assert_same_pyramid(*pyramids)
