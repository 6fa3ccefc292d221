"""Cases for denoising, structure, edges, displacement, stereo and cells."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import ndimage, special

import splinewave as sw
from tests.properties import parameters as p
from tests.properties.arrays import (
    NOT_NUMBERS,
    Argument,
    generators,
    images,
    laid_out,
    one_of,
    samples,
    shapes,
)
from tests.properties.check import assert_close, case, close, like

MODES = p.modes(bad=("constant", ("wrap", "constant")))


def _per_image(image, rtol, atol=0.0):
    """A float for one image, or else a float64 array."""

    def agree(found, expected):
        assert type(found) is (np.ndarray if np.ndim(expected) else float)
        error = rtol * np.nan_to_num(expected) + atol + 1e-14 * image.peak
        assert_close(np.asarray(found), expected, error, "f8", image.unit)

    return agree


def _axes(draw, image):
    axes = draw(p.some_axes(len(image.shape), without=image.channel_axis))
    # Given its axes, an image may have one axis, or a last one that looks like colour.
    image.bad = tuple(x for x in image.bad if getattr(x, "shape", 0) not in ((1,), (5, 5, 3)))
    return axes


@case()
def estimate_noise(draw, _):
    image = draw(images(17, missing=True, headroom=2))
    arguments = {"image": image, "channel_axis": p.channels(image), "axes": _axes(draw, image)}
    return _per_image(image, 1e-7), arguments


def _noise(draw, image, shape):
    size = image.span or 1.0
    sigma = draw(p.field(shape, 0, math.inf, (size / 30, size / 5), optional=True))
    # NaN is what `estimate_noise` gives for a frame that is wholly missing.
    if np.isnan(image.plain).any():
        sigma.bad = tuple(
            x for x in sigma.bad if not (isinstance(x, np.ndarray) and (x != x).any())
        )
    return p.in_units(image, sigma)


def _has_principal_axes(image, axes):
    """Three colours that are seen to vary along only one line have no unique axes across it."""
    if image.channel_axis is None or image.shape[image.channel_axis] < 3:
        return True
    last = range(-len(axes) - 1, 0)
    stack = np.moveaxis(image.plain, [*axes, image.channel_axis], last)
    for pixels in stack.reshape(-1, *stack.shape[last[0] :]):
        # The pairs of samples that `reference.noise.principal_axes` reads.
        lags = np.minimum(np.subtract(pixels.shape[:-1], 1), 3)
        first = tuple(slice(n - lag) for n, lag in zip(pixels.shape, lags, strict=False))
        changes = [(np.roll(pixels, -lag, n) - pixels)[first] for n, lag in enumerate(lags)]
        changes = np.reshape(changes, (-1, 3))
        if np.linalg.matrix_rank(np.where(np.isnan(changes).any(1)[:, None], 0, changes)) == 1:
            return False
    return True


@case("denoise_anisotropic", "denoise_bilateral", cost=4)
def spatial_denoisers(draw, name):
    image = draw(images(5, missing=True, headroom=2))
    channels = () if image.channel_axis is None else (image.shape[image.channel_axis],)
    axes = np.delete(range(len(image.shape)), [image.channel_axis] if channels else [])[-2:]
    assume(name == "denoise_bilateral" or _has_principal_axes(image, axes))
    # The bilateral filters run at a tolerance of 0.01. The other rule is steep in the tensor.
    error = 0.01 if name == "denoise_bilateral" else max(1e-6, 1000 * image.eps)
    return like(image, error * image.span), {
        "image": image,
        "noise_sigma": _noise(draw, image, image.grid[:-2] + channels),
        "mode": MODES,
        "channel_axis": p.channels(image),
        "fill": p.flag(),
    }


@case(cost=2)
def denoise_wavelet(draw, _):
    image = draw(images(8, missing=True, headroom=2))
    axes = _axes(draw, image)
    assume(_has_principal_axes(image, axes.plain))
    lengths = [image.shape[n] for n in axes.plain if image.shape[n] > 1] or [1]
    wieners = ("auto", None, "dual_tree", "gabor", *["cosine"] * (len(lengths) == 2))
    return like(image, max(1e-9, 400 * image.eps) * image.span), {
        "image": image,
        "noise_sigma": _noise(draw, image, ()),
        "channel_axis": p.channels(image),
        "axes": axes,
        "transform": p.choice("dual_tree", "gabor"),
        "wiener": p.choice(*wieners),
        "levels": p.integer(1, max((min(lengths) - 1).bit_length(), 1), optional=True),
        "window": p.integer(1, 99, one_of(3, 1, 7), optional=True),
    }


@case(cost=2)
def structure_tensor(draw, _):
    image = draw(images(5, missing=True))

    def agree(found, expected):
        # A slope is rounded like the samples. The arctangent's polynomial limits float64.
        slope = math.sqrt(expected.larger.max())
        blur = 16 * image.eps * image.peak
        atol = max(1e-10, 200 * image.eps) * slope**2 + blur * (2 * slope + blur)
        assert_close(found.noise_gain, expected.noise_gain, 1e-9)
        for name in ("matrix", "larger", "smaller"):
            ours, twin = getattr(found, name), getattr(expected, name)
            assert (ours.dtype, ours.shape) == (image.dtype, twin.shape)
            assert not np.isnan(ours).any()
            if 1e-10 < image.unit < 1e10:  # or the squares are beyond the dtype
                assert_close(ours, twin, atol, unit=image.unit**2)
        # The angle matters in proportion to the difference between the eigenvalues.
        ours, twin = (t.coherence * np.exp(2j * t.angle) for t in (found, expected))
        assert_close(ours * expected.larger, twin * expected.larger, 4 * atol)

    return agree, {
        "image": image,
        "sigma": p.number(0, 256, (0, 1.5)),
        "gradient_sigma": p.number(0, 256, (0, 1)),
        "mode": MODES,
        "channel_axis": p.channels(image),
    }


def _edge(rng, rows, columns):
    angle, (y, x) = rng.uniform(0, 7), np.indices((rows, columns))
    across = (y - rows / 2) * np.sin(angle) + (x - columns / 2) * np.cos(angle)
    return special.ndtr(2 * (across + rng.random()))


@case(cost=8)
def estimate_edges(draw, _):
    # Each level and blur needs a table, which takes a second to make.
    level = draw(p.integer(1, 3, (2, 3), limits=()))
    rows, columns = (draw(st.integers(4 << level.plain, 5 << level.plain)) for _ in range(2))
    shape, axis = draw(one_of(((rows, columns), None), ((rows, 2, columns), 1)))
    image = draw(
        images(like=SimpleNamespace(shape=shape, channel_axis=axis), scene=_edge, headroom=3)
    )

    def agree(found, expected):
        assert_array_equal(np.concatenate(found.positions), np.concatenate(expected.positions))
        for name in ("orientation", "offset", "contrast", "fit"):
            ours = getattr(found, name)
            assert (ours.dtype, ours.shape) == (image.dtype, expected.fit.shape)
            assert not np.isnan(ours).any()
        # Where no edge fits, several fit about as badly. Elsewhere the table's steps limit it.
        clear = (expected.fit > 0.9) & (abs(expected.offset) < 0.5 * 2**level.plain)
        assert clear.sum() >= 3 or not (expected.fit.any() or found.fit.any())
        turn = np.angle(np.exp(1j * (found.orientation - expected.orientation)))
        assert np.all(abs(np.degrees(turn[clear])) < 0.1 + 6 * np.sqrt(1 - expected.fit[clear]))
        assert_close(found.offset[clear], expected.offset[clear], 0.01 * 2**level.plain)
        contrast = expected.contrast[clear]
        assert_close(found.contrast[clear], contrast, 0.015 * contrast, unit=image.unit)
        assert_close(found.fit[clear], expected.fit[clear], 0.003)

    return agree, {
        "image": image,
        "level": level,
        "blur_sigma": p.number(0.25, 2 ** (level.plain - 1), (0.5, 0.5), limits=(0.25,)),
        "channel_axis": p.channels(image),
    }


def _select(edges, min_contrast, min_fit):
    """`Edges.select`, cell by cell."""
    chosen = np.zeros(edges.fit.shape, bool)
    axes = [n for n in range(chosen.ndim) if n != edges.channel_axis][-2:]
    for cell in np.ndindex(chosen.shape):
        near = [slice(max(i - 1, 0), i + 2) if n in axes else i for n, i in enumerate(cell)]
        normal = np.sin(edges.orientation[cell]), np.cos(edges.orientation[cell])
        foot = [edges.positions[k][cell[axes[k]]] + edges.offset[cell] * normal[k] for k in (0, 1)]
        chosen[cell] = (
            float(edges.contrast[cell]) >= min_contrast
            and float(edges.fit[cell]) >= min_fit
            and edges.contrast[cell] > edges.contrast[tuple(near)].max() / 2
            and abs(edges.offset[cell]) <= 1.05 * np.abs(normal).sum() * 2**edges.level / 2
            and all(np.less(foot, np.subtract(edges.image_shape, 0.5)))
        )
    return chosen


@case("Edges.select", run=lambda _, name, edges, **least: edges.select(**least), twin=_select)
def select(draw, _):
    image = draw(images(17, scene=_edge))
    return close(dtype=bool), {
        "edges": p.fixed(sw.estimate_edges(image.given, 2, channel_axis=image.channel_axis)),
        "min_contrast": p.number(0, math.inf, (0, 3)),
        "min_fit": p.number(0, 1),
    }


def _views(draw, longest, move, **options):
    """Two views of one texture, each in a dtype and a layout of its own."""
    seed = draw(st.integers(0, 99))

    def scene(shift):
        numbers = itertools.count(seed)

        def texture(rng, rows, columns):
            noise = np.random.default_rng(next(numbers)).random((rows, columns))
            smooth = ndimage.gaussian_filter(noise, 0.8, mode="wrap")
            return 0.95 * np.roll(smooth, shift, 1) + 0.05 * rng.random((rows, columns))

        return texture

    first = draw(images(longest, scene=scene(0), **options))
    second = draw(images(like=first, scene=scene(move), **options))
    second.bad += (np.ones((41, 43)),)
    return first, second


@case(cost=8)
def estimate_displacement(draw, _):
    first, second = _views(draw, 16, 1)
    dtype = np.result_type(first.dtype, second.dtype)

    def agree(found, expected):
        pairs = (
            zip(found, expected, strict=True) if type(expected) is tuple else [(found, expected)]
        )
        for ours, twin in pairs:
            # Padding repeats rows, which leaves some subbands with a phase that is only rounding.
            assert_close(ours, twin, 1e-5 if dtype == "f8" else 2e-3, dtype)

    return agree, {
        "first": first,
        "second": second,
        "sigma": p.number(2, 256),
        "levels": p.integer(1, 1, optional=True),
        "iterations": p.integer(1, 100, (1, 1)),
        "channel_axis": p.channels(first),
        "return_confidence": p.flag(),
    }


@case()
def stereo_match(draw, _):
    left, right = _views(draw, 13, -2)
    for view in (left, right):  # the grey levels depend on the dtype, and on both views' units
        view.plain = np.array(view.given)
    method = draw(p.choice("pyramid", "wta", "dp", "wavelet"))
    low = draw(p.integer(-math.inf, math.inf, (-4, 2), limits=(-(2**62),)))
    uses = {"pyramid": "l", "wta": "w", "dp": "wsm", "wavelet": "wsmbl"}[method.plain]
    options = {
        "window": p.integer(1, math.inf, one_of(3, 1, 5), optional=True),
        "smoothness": p.number(0, math.inf, (0, 2), optional=True),
        "max_jump": p.integer(0, math.inf, (0, 3), optional=True),
        "band": p.integer(1, math.inf, (1, 3), optional=True),
        "levels": p.integer(int(method.plain != "pyramid"), 6, optional=True),
    }

    def agree(found, expected):
        # The costs are integers, so every decision is the same. Fractions are in float32.
        assert_close(found.disparity, expected.disparity, 1e-4, "f4")
        assert_array_equal(found.valid, expected.valid, strict=True)

    return agree, {
        "left": left,
        "right": right,
        "max_disparity": p.integer(low.plain, math.inf, (low.plain, low.plain + 20)),
        "min_disparity": low,
        "method": method,
        "channel_axis": p.channels(left),
        **{name: each if name[0] in uses else p.fixed(None, 1) for name, each in options.items()},
    }


def _depth(package, _, disparity, **camera):
    return package.StereoMatch(disparity, disparity > 0).depth(**camera)


@case("StereoMatch.depth", run=_depth)
def depth(draw, _):
    disparity = draw(generators()).integers(-4, 30, draw(shapes(2, 3, 3))).astype("f4") / 2
    length = p.number(0, math.inf, (0.1, 900), limits=(1e-300, 1e300))
    return close(0, 2e-7, "f4"), {
        "disparity": p.fixed(disparity),
        "focal_length": length,
        "baseline": length,
        "offset": p.number(usual=(-2, 2)),
    }


@case()
def bad_pixel_percentage(draw, _):
    shape = draw(shapes(1, 3, 5))
    disparity = draw(samples(shape, missing=True))
    truth = draw(samples(shape, missing=True).filter(lambda t: not np.isnan(t.plain.flat[0])))
    for data in (disparity, truth):
        data.plain, data.bad = data.plain * data.unit, (*NOT_NUMBERS, None, data.plain + 1j)
    chosen = draw(generators()).random(shape[-1]) < 0.7
    chosen[0] = True
    bad = (*NOT_NUMBERS, np.ones(shape), np.zeros(shape, bool), np.ones(41, bool))
    return close(1e-12), {
        "disparity": disparity,
        "truth": truth,
        "threshold": p.number(0, math.inf, (0, 30)),
        "mask": Argument(draw(laid_out(chosen, repeats=False)), chosen, bad),
    }


def _cell(rng, rows, columns):
    """One clear, slightly elliptical cell, so that no decision hangs on rounding."""
    y, x = np.indices((rows, columns))
    y, x = y - rows * rng.uniform(0.4, 0.6), x - columns * rng.uniform(0.4, 0.6)
    inside = special.ndtr(2 * (2.6 - np.hypot(y + 0.2 * x, 0.85 * x)))
    return 0.9 * inside + 0.05 * rng.random((rows, columns))


def _cell_images(draw):
    image = draw(images(16, scene=_cell, headroom=2))
    return image, {"image": image, "channel_axis": p.channels(image)}


def _rounding(image):
    """Planes are averaged and held in the result's precision."""
    return 1e-6 * image.span + 32 * image.eps * image.peak


@case()
def cell_noise(draw, _):
    image, arguments = _cell_images(draw)
    radius = p.number(0.5, math.inf, (0.5, 6))
    return _per_image(image, 1e-5, _rounding(image)), arguments | {"min_radius": radius}


@case(cost=2)
def cell_response(draw, _):
    image, arguments = _cell_images(draw)
    shape = draw(shapes(0, 2, 2))

    def agree(found, expected):
        assert_close(found, expected, _rounding(image), image.dtype, image.unit)

    return agree, arguments | {
        "row": p.reals(shape, -1e9, 1e9, (-5, 20)),
        "col": p.reals(shape, -1e9, 1e9, (-5, 20)),
        "radius": p.reals(shape, 1, 256, (1, 4), limits=(40,)),
        "aspect": p.reals(shape, 1, 2.25),
        "angle": p.reals(shape, usual=(-7, 7)),
    }


@case("cell_threshold", "detect_cells", cost=4)
def cells(draw, name):
    image, arguments = _cell_images(draw)
    size, stack = image.span or 1.0, image.grid[:-2]

    def level(low, high):
        drawn = draw(p.field(stack, 0, math.inf, (low * size, high * size), optional=True))
        return p.in_units(image, drawn)

    arguments |= {
        "min_radius": p.number(0.5, 256, (2, 2.5), limits=(0.5,)),
        "max_radius": p.number(0.5, 256, (3, 4), limits=(256,)),
        "polarity": p.choice("bright", "bright", "dark"),
        "noise_sigma": level(0.01, 0.05),
    }
    if name == "cell_threshold":
        return _per_image(image, 1e-4, _rounding(image)), arguments

    def agree(found, expected):
        assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
        # A fit's steps amplify the rounding of the plane.
        error = 100 * _rounding(image) / size
        for field in set(found.dtype.names) - {"angle", "response"}:
            assert_close(found[field], expected[field], error)
        assert_close(found["response"], expected["response"], error * size, unit=image.unit)
        elongation = expected["major_radius"] - expected["minor_radius"]
        assert np.all(abs(np.sin(found["angle"] - expected["angle"])) * elongation <= error)

    return agree, arguments | {
        "threshold": level(0.1, 0.3),
        "outline": p.choice("ellipse", "circle"),
    }


@case()
def label_cells(draw, _):
    names = ("row", "col", "major_radius", "minor_radius", "angle")
    rng, dtype = draw(generators()), draw(one_of("f8", "f4", ">f8", "g"))
    values = rng.uniform([-3, -3, 2, 0.2, -2], [12, 12, 5, 2, 2], (draw(one_of(3, 0, 1, 9)), 5))
    table = np.array(list(map(tuple, values)), [(name, dtype) for name in names])[::-1]
    plain = {name: table[name].astype(float) for name in names}
    spoiled = [{key: [math.nan if key == name else 1.0] for key in names} for name in names]
    shape = draw(shapes(2, 2, 13))
    sizes = (*p.NOT_REAL, None, 5, (5,), (5, 5, 5), (0, 5), (-1, 5), (5.5, 5), (2**31 - 1,) * 2)
    return close(dtype="i4"), {
        "cells": Argument(table, plain, (*NOT_NUMBERS, None, np.ones((2, 5)), *spoiled)),
        "shape": Argument(draw(one_of(shape, list(shape), np.array(shape, "u1"))), shape, sizes),
        "scale": p.number(0, 100, (0, 3)),
    }
