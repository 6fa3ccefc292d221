"""`estimate_displacement` against its twin, which solves each window on its own."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import ndimage

import splinewave as sw
from splinewave import reference
from splinewave._core.constants.displacement import (
    JUDGING_WINDOW,
    LEAST_OFFER,
    STAGES,
    UNSEEN_ERROR,
    WORST_ERROR,
)
from splinewave.jit.core.tiling import runs, strips
from splinewave.reference.displacement import gradients, piecewise


def pair(shape, move=(1.3, -0.6), shear=0.04):
    """A texture, and a noisy copy that is moved and sheared along the last two axes."""
    rng, flat = np.random.default_rng(0), [0] * (len(shape) - 2)
    first = ndimage.gaussian_filter(rng.standard_normal(shape), [*flat, 1.2, 1.2])
    matrix = np.eye(len(shape))
    matrix[-2, -1] = shear
    second = ndimage.affine_transform(first, matrix, [*flat, *move], mode="reflect")
    return first, second + 0.02 * rng.standard_normal(shape)


def check(first, second, atol=1e-8, **options):
    """The default tolerance allows for the kernel's arctangent, which is good to 1e-11."""
    results, expected = (
        module.estimate_displacement(first, second, return_confidence=True, **options)
        for module in (sw, reference)
    )
    # The confidence passes through Gaussian filters.
    for result, exact, limit in zip(results, expected, (atol, max(atol, 1e-3)), strict=True):
        assert (result.dtype, result.shape) == (exact.dtype, exact.shape)
        assert_allclose(result, exact, rtol=0, atol=limit)
    return results


# Every remainder by 4, and widths on both sides of one and two vectors of cells.
@pytest.mark.parametrize("shape", [(13, 31), (14, 33), (15, 66), (70, 12)])
def test_shapes(shape):
    field, confidence = check(*pair(shape), iterations=1)
    assert abs(field).max() > 0.3
    assert confidence.max() > 0.01


@pytest.mark.parametrize("shape", [(1, 1), (1, 20), (17, 2), (5, 7)])
def test_images_that_need_padding(shape):
    # A repeated row makes the diagonal subbands vanish, and their phase is then rounding.
    check(*pair(shape), atol=1e-5, iterations=1)


def test_three_levels():
    check(*pair((48, 49), move=(3.5, 2.2)), iterations=1, sigma=4)


@pytest.mark.parametrize(
    "options", [{"sigma": 2, "atol": 1e-3}, {"sigma": 90, "levels": 1}], ids=str
)
def test_options(options):
    check(*pair((24, 25)), iterations=1, **options)


def test_channels_and_stacks():
    first, second = pair((2, 3, 14, 17))
    check(first[:1], second[:1], channel_axis=1)
    check(first[0, 0], second[:, 0], iterations=1)


@pytest.mark.parametrize("shape", [(12, 135)])
def test_single_precision(shape):
    first, second = pair(shape)
    check(first.astype(np.float32), (100 * second).astype(np.int16), atol=1e-3, iterations=1)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_warp_with_a_field_that_differs_in_every_lane(dtype):
    from splinewave.jit.displacement import grids, warp
    from splinewave.reference.displacement.phases import _warped

    rng = np.random.default_rng(0)
    image, cells = rng.random((2, 13, 37)).astype(dtype), rng.normal(0, 12, (2, 4, 10))
    field, result = grids.new_grid(2, (4, 10), dtype), np.empty_like(image)
    field[..., :10] = cells
    source = np.pad(image.ravel(), warp.SLACK, constant_values=np.nan)
    warp.warp(strips(result.size // 37, work=0), source, 13, 37, field, result.reshape(-1))
    expected = _warped(np.moveaxis(image, 0, -1), np.moveaxis(cells, 0, -1))
    assert_allclose(np.moveaxis(result, 0, -1), expected, atol=300 * np.finfo(dtype).eps)


@pytest.mark.parametrize(
    ("shape", "axes", "sigma"), [((6, 24, 25), (0, 1, 2), 8), ((9, 3, 7), (2, 0, 1), 3)], ids=str
)
def test_volumes(shape, axes, sigma):
    check(
        *(ndimage.gaussian_filter1d(x, 1, 0) for x in pair(shape)),
        atol=2e-3,
        axes=axes,
        sigma=sigma,
        iterations=1,
    )


def test_gaps_hot_pixels_and_a_guess():
    first, second = pair((26, 30), move=(3.2, -2.4))
    first[8:15, 5:12] = first[20, 20] = second[:, 22:26] = np.nan
    first[4, 17] = second[4, 17] = 9
    guess = np.multiply.outer([-2.5, 2], np.linspace(0.9, 1.1, 30))
    check(first, second, atol=2e-3, initial=guess, iterations=1)


@pytest.mark.parametrize(("shape", "has_gap"), [((24, 35), 0), ((14, 40), 0), ((30, 33), 1)])
def test_piecewise(shape, has_gap):
    first, second = pair(shape)
    second[:, 20:] = np.roll(first, 1, 0)[:, 20:]
    if has_gap:
        first[8:15, 5:12] = second[:, 26:29] = np.nan
    found, expected = (
        m.estimate_displacement(first, second, motion="piecewise", iterations=1, fill=True)
        for m in (sw, reference)
    )
    assert_allclose(found, expected, atol=1e-3)
    assert np.quantile(abs(found - sw.estimate_displacement(first, second, fill=True)), 0.9) > 0.2


@pytest.mark.parametrize(("width", "reach"), [(5, 1), (16, 16), (37, 3), (37, 16)])
def test_strips_of_offers(width, reach):
    from splinewave.jit.displacement import boundaries, warp
    from splinewave.vision.displacement._sampling import gaussian_taps

    rng = np.random.default_rng(0)
    first, second = rng.normal(0, 0.5, (2, 23, width))
    first[9, 2] = second[15, 3] = np.nan
    field = rng.normal(0, 2, (2, 23, width))
    field[:, :8] = 0.3
    flat = np.pad(second.ravel(), warp.SLACK), np.pad(field.ravel(), boundaries.FIELD_SLACK)
    taps = gaussian_taps(*JUDGING_WINDOW)[JUDGING_WINDOW[1] :]
    judging = LEAST_OFFER, (WORST_ERROR, UNSEEN_ERROR), taps
    boundaries.propagate(runs(23, 7, 0), first, *flat, reach, *judging, found := 0 * field)
    assert_allclose(found, piecewise.propagated(first, second, field, reach))


@pytest.mark.parametrize("width", [5, 16, 37])
def test_strips_of_total_variation(width):
    from splinewave.jit.displacement import variational

    rng = np.random.default_rng(0)
    first, warped = rng.normal(size=(2, 1, 23, width))
    first[0, 9, 2] = np.nan
    state = rng.normal(0, 0.3, (3, 2, 23, width))
    state[1, :, -1] = state[2, ..., -1] = 0
    stage, after = STAGES[0], np.empty_like(state)
    method = stage.weight, stage.step_size, stage.steps
    variational.relax(runs(23, 7, 0), first, warped, tuple(state), *method, tuple(after))
    lines = gradients.linearised(first[0], warped[0])
    field, duals = piecewise.relaxed(lines, state[0], state[1:], stage)
    assert_allclose(after, [field, *duals], atol=1e-7)
