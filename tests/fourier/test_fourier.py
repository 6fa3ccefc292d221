"""The FFT kernels against SciPy's transforms, on every path and with every radix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import fft, signal

import splinewave as sw
from splinewave.wavelets.fourier import CosineTransform
from splinewave.wavelets.gabor._matrices import grid_shape

both_types = pytest.mark.parametrize(("dtype", "atol"), [("f4", 3e-6), ("f8", 6e-15)])


@both_types
@pytest.mark.parametrize("forward", [True, False])
@pytest.mark.parametrize("halves", [False, True])
@pytest.mark.parametrize(
    "shape",
    [
        *((1, size) for size in (2, 4, 6, 44, 154, 4620, 2 * 3**9, 2**16)),
        (19, 70),
        (33, 2 * 9375),
        (3, 2, 2),
        (2, 66, 128),
        (1, 6, 5000),
        (1, 5000, 6),
        (2, 6, 20, 64),
    ],
    ids=str,
)
def test_cosine_transforms(shape, halves, forward, dtype, atol):
    batch, *sizes = shape
    x = np.random.default_rng(0).normal(size=shape).astype(dtype)
    grid = np.full(grid_shape(batch, sizes), np.nan, dtype)
    view = grid[..., : sizes[-1]]
    view[...] = x.reshape(view.shape)
    CosineTransform(grid.shape, sizes, grid.dtype, forward=forward, halves=halves)(grid)
    pieces = x.reshape(batch, *(n for size in sizes for n in (1 + halves, size >> halves)))
    axes = range(2, pieces.ndim, 2)
    expected = fft.dctn(pieces.astype(float), 2 if forward else 3, axes=axes, norm="ortho")
    assert_allclose(view.ravel(), expected.ravel(), rtol=0, atol=atol)
    assert np.isnan(grid[..., sizes[-1] :]).all()


@both_types
@pytest.mark.parametrize(
    ("shape", "axis"),
    [
        *(((length,), 0) for length in (2, 3, 37, 74, 148, 29 * 31, 3**9, 21121, 2 * 21121, 2**16)),
        *(((21, length), 1) for length in (2, 3, 37, 74, 148, 13 * 17)),
        ((33, 9001), 1),
        ((3, 75, 21), 1),
        ((3, 74, 2), 1),
        ((9000, 9), 0),
    ],
    ids=str,
)
def test_hilbert_transforms(shape, axis, dtype, atol):
    x = np.random.default_rng(0).normal(size=shape).astype(dtype)
    turned = (signal.hilbert(x.astype(float), axis=axis) * np.exp(0.3j * np.pi)).real
    found = sw.fractional_hilbert(x, 0.3, axis=axis)
    assert (found.dtype, found.flags.c_contiguous) == (x.dtype, True)
    assert_allclose(found, turned, rtol=0, atol=atol)


@pytest.mark.parametrize("shape", [(2, 64), (40, 64), (40, 4096)], ids=str)
@pytest.mark.parametrize(
    "transform",
    [sw.hilbert_transform, lambda x: sw.gabor_transform(x, 2, axes=1).highpasses[0]],
    ids=["hilbert", "gabor"],
)
def test_a_strong_signal_leaves_no_rounding_in_its_neighbours(transform, shape):
    x = np.random.default_rng(0).random(shape, np.float32)
    before = transform(x)
    x[::2] *= 1e8
    assert_array_equal(transform(x)[1::2], before[1::2])
