"""What the cases of several features draw or compare."""

import itertools
import math

import numpy as np
import pywt
from hypothesis import strategies as st
from scipy import ndimage

import splinewave as sw
from splinewave import reference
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
    volumes,
)
from tests.properties.check import assert_close, close

FAMILIES = p.choice("bspline", "dual", "orthonormal")
NOT_WAVELETS = (*NOT_NUMBERS, 3, math.nan, [], np.ones((4, 2)))
OMEGA = np.linspace(-7, 7, 9)
SPECTRA = ("frequency_responses", "scaling_spectrum", "wavelet_spectrum")


def banks(*names):
    names = names or ("db3", "haar", "sym4", "bior2.2", "rbio3.5")
    return one_of(*names).map(lambda name: p.fixed(pywt.Wavelet(name), *NOT_WAVELETS))


def splines(lowest=0.0, highest=6.0):
    def both(degree, shift, family):
        ours = sw.SplineWavelet(degree.given, shift.given, family.given)
        twin = reference.SplineWavelet(degree.plain, shift.plain, family.plain)
        return Argument(ours, twin, NOT_WAVELETS)

    return st.builds(both, p.number(lowest, highest), p.number(-2, 2), FAMILIES)


def any_positions(draw, reach, longest=3):
    return p.reals(draw(shapes(0, 2, longest)), -1e12, 1e12, (-reach, reach))


def same_bank(found, expected):
    # The twins sum series, and find roots, in double precision.
    responses = [np.array(bank.frequency_responses(OMEGA)) for bank in (found, expected)]
    close(1e-9, 1e-9, "c16")(*responses)


def same_spectra(found, expected):
    close(1e-10, 1e-9, "c16")(np.asarray(found), np.asarray(expected))


ALL_MODES = p.modes("constant", "grid-constant", "constant")
MODES = p.modes(bad=("constant", ("wrap", "constant")))


def per_image(image, rtol, atol=0.0):
    """A float for one image, or else a float64 array."""

    def agree(found, expected):
        assert type(found) is (np.ndarray if np.ndim(expected) else float)
        error = rtol * np.nan_to_num(expected) + atol + 1e-14 * image.peak
        assert_close(np.asarray(found), expected, error, "f8", image.unit)

    return agree


def plane_axes(draw, image):
    axes = draw(p.some_axes(len(image.shape), without=image.channel_axis))
    # Given its axes, an image may have one axis, or a last one that looks like colour.
    image.bad = tuple(x for x in image.bad if getattr(x, "shape", 0) not in ((1,), (5, 5, 3)))
    return axes


def draw_space(draw, longest, *more_modes, signed=False, **options):
    """An image or a small volume, with its axes, spacing, modes and channels."""
    count = draw(one_of(2, 2, 3))
    image = draw(images(longest, **options) if count == 2 else volumes(3, **options))
    axes = p.fixed(None, 0, (0, 0), (0, 9), "rows")
    if count == 3 or draw(st.booleans()):
        axes = draw(p.some_axes(len(image.shape), (count,), image.channel_axis))
        image.bad = tuple(x for x in image.bad if getattr(x, "shape", 0) not in ((1, 1), (5, 5, 3)))
    mode = p.modes(*more_modes, count=count, bad=() if more_modes else ("constant",))
    space = {"axes": axes, "spacing": draw(p.spacing(count, signed=signed)), "mode": draw(mode)}
    return image, space | {"channel_axis": p.channels(image)}


def two_views(draw, longest, move, **options):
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


TREES = {
    "filters": p.choice("qshift_b", "qshift_06", "qshift_32"),
    "first_stage": p.choice("near_sym_b", "legall", "antonini", pywt.Wavelet("db2")),
    "mode": p.choice("reflect", "wrap", "grid-wrap", bad=("nearest",)),
}
SHAPES = shapes(1, 1, 37) | shapes(2, 2, 13) | shapes(3, 4, 4)
# A transform's rounding, in units of eps times the largest value: tens of taps along each axis.
ROUNDINGS = 200


def any_signal(draw, shape):
    # The transforms refuse values so near the ends of the dtype that their gain would not fit.
    return draw(samples(shape, linear=True, headroom=12))


def level_counts(lengths):
    return p.integer(1, max((min(lengths) - 1).bit_length(), 1), optional=True)


def any_transform(draw, name, shape=None, counts=(1, 2, 3)):
    real = name == "real_dual_tree_transform"
    shape = shape or draw(SHAPES.filter(lambda shape: len(shape) > real))
    axes = draw(p.some_axes(len(shape), (2,) if real else counts))
    arguments = {"axes": axes, "levels": draw(level_counts([shape[n] for n in axes.plain]))}
    arguments["x"] = any_signal(draw, shape)
    if name != "gabor_transform":
        return arguments | {key: draw(value) for key, value in TREES.items()}
    spline = {"degree": p.number(0, 100, (0, 3), limits=()), "shift": p.number(-1e6, 1e6, (-2, 2))}
    spline |= {"family": FAMILIES, "wavelet": st.just(p.fixed(None)), "mode": TREES["mode"]}
    if draw(one_of(False, False, True)):
        defaults = {"degree": 3.0, "shift": 0.0, "family": "bspline", "mode": "wrap"}
        spline = {key: st.just(p.fixed(value)) for key, value in defaults.items()}
        spline["wavelet"] = splines(0, 3) | banks()
    return arguments | {key: draw(value) for key, value in (spline | {"project": p.flag()}).items()}


def parts_of(pyramid):
    return [*pyramid.highpasses, pyramid.lowpass]


def same_pyramids(x, roundings=ROUNDINGS):
    def agree(found, expected):
        size = max(x.peak, *(abs(part).max() for part in parts_of(expected)))
        for ours, twin in zip(parts_of(found), parts_of(expected), strict=True):
            dtype = np.result_type(x.dtype, 1j) if np.iscomplexobj(twin) else x.dtype
            assert_close(ours, twin, max(roundings * x.eps, 1e-11) * size, dtype, x.unit)

    return agree


TRANSFORMS = ("dual_tree_transform", "gabor_transform", "real_dual_tree_transform")


def any_pyramid(draw, names=TRANSFORMS, **options):
    """A pyramid and its twin with the same coefficients, which no signal has."""
    name, rng = draw(one_of(*names)), draw(generators())
    arguments = any_transform(draw, name, **options)
    ours = getattr(sw, name)(**{key: a.given for key, a in arguments.items()})
    twin = getattr(reference, name)(**{key: a.plain for key, a in arguments.items()})
    x = arguments["x"]
    for found, expected in zip(parts_of(ours), parts_of(twin), strict=True):
        expected *= rng.random(expected.shape)
        found[...] = expected * x.unit
    layouts = [draw(laid_out(part, repeats=False)) for part in parts_of(ours)]
    ours.highpasses[:], ours.lowpass = layouts[:-1], layouts[-1]

    def forward(values):
        plain = {key: a.plain for key, a in arguments.items()}
        return getattr(reference, name)(**plain | {"x": values})

    twin.forward, twin.shape = forward, x.shape
    return x, Argument(ours, twin)


def any_vector(twin):
    """The documented layout of `to_vector`."""
    dtype = twin.lowpass.dtype
    return np.concatenate(
        [np.ascontiguousarray(part).ravel().view(dtype) for part in parts_of(twin)]
    )


def has_gaps(value):
    return isinstance(value, np.ndarray) and (
        np.ma.is_masked(value) or (value.dtype.kind == "f" and np.isnan(value).any())
    )
