"""Cases for the Hilbert and wavelet transforms, and for what a pyramid can do."""

import math

import numpy as np
import pywt
from hypothesis import strategies as st

import splinewave as sw
from splinewave import reference
from tests.properties import parameters as p
from tests.properties.arrays import (
    NOT_NUMBERS,
    Argument,
    generators,
    laid_out,
    one_of,
    samples,
    shapes,
)
from tests.properties.bases import FAMILIES, banks, splines
from tests.properties.check import assert_close, case, like

TREES = {
    "filters": p.choice("qshift_b", "qshift_06", "qshift_32"),
    "first_stage": p.choice("near_sym_b", "legall", "antonini", pywt.Wavelet("db2")),
    "mode": p.choice("reflect", "wrap", "grid-wrap", bad=("nearest",)),
}
SHAPES = shapes(1, 1, 37) | shapes(2, 2, 13) | shapes(3, 4, 4)
# A transform's rounding, in units of eps times the largest value: tens of taps along each axis.
ROUNDINGS = 200


def _signal(draw, shape):
    # The transforms refuse values so near the ends of the dtype that their gain would not fit.
    return draw(samples(shape, linear=True, headroom=12))


def _levels(lengths):
    return p.integer(1, max((min(lengths) - 1).bit_length(), 1), optional=True)


def _direction(draw, shape):
    """The options that say along what to transform, and the lengths of the axes involved."""
    ndim, bad = len(shape), (*NOT_NUMBERS, math.nan, [], [0] * len(shape), [1] * 5, [[1]], [1j])
    if draw(st.booleans()):
        axis = draw(p.integer(-ndim, ndim - 1))
        options = {"axis": axis, "direction": p.fixed(None), "channel_axis": p.fixed(None)}
        return options, [shape[axis.plain]]
    channel = draw(st.none() | st.integers(-ndim, ndim - 1)) if ndim > 2 else None
    if channel is None and ndim > 2 and shape[-1] in (3, 4):
        channel = -1
    grid = shape if channel is None else np.delete(shape, channel).tolist()
    if len(grid) > 1 and draw(st.booleans()):
        direction, count = draw(p.number(usual=(-7, 7))), 2
    else:
        count = draw(st.integers(1, min(len(grid), 3)))
        vector = np.array([draw(one_of(1, -2, 0.5, 3)) for _ in range(count)], float)
        scaled = vector * 2.0 ** draw(one_of(0, 1000, -1000))
        direction = Argument(draw(laid_out(scaled, repeats=False)), vector)
    direction.bad = bad
    options = {"axis": p.fixed(-1), "direction": direction, "channel_axis": p.axis(channel, ndim)}
    return options, grid[-count:]


@case("hilbert_transform", "fractional_hilbert", "local_hilbert_transform")
def hilbert(draw, name):
    x = _signal(draw, draw(SHAPES))
    options, lengths = _direction(draw, x.shape)
    if name != "hilbert_transform":
        options["shift"] = p.number(usual=(-2, 2))
    if name == "local_hilbert_transform":
        options |= TREES | {"levels": _levels(lengths)}
    return like(x, 0, ROUNDINGS if "local" in name else 16), {"x": x, **options}


def _transform(draw, name, shape=None, counts=(1, 2, 3)):
    real = name == "real_dual_tree_transform"
    shape = shape or draw(SHAPES.filter(lambda shape: len(shape) > real))
    axes = draw(p.some_axes(len(shape), (2,) if real else counts))
    arguments = {"axes": axes, "levels": draw(_levels([shape[n] for n in axes.plain]))}
    arguments["x"] = _signal(draw, shape)
    if name != "gabor_transform":
        return arguments | {key: draw(value) for key, value in TREES.items()}
    spline = {"degree": p.number(0, 100, (0, 3), limits=()), "shift": p.number(-1e6, 1e6, (-2, 2))}
    spline |= {"family": FAMILIES, "wavelet": st.just(p.fixed(None)), "mode": TREES["mode"]}
    if draw(one_of(False, False, True)):
        defaults = {"degree": 3.0, "shift": 0.0, "family": "bspline", "mode": "wrap"}
        spline = {key: st.just(p.fixed(value)) for key, value in defaults.items()}
        spline["wavelet"] = splines(0, 3) | banks()
    return arguments | {key: draw(value) for key, value in (spline | {"project": p.flag()}).items()}


def _parts(pyramid):
    return [*pyramid.highpasses, pyramid.lowpass]


def _same_pyramids(x, roundings=ROUNDINGS):
    def agree(found, expected):
        size = max(x.peak, *(abs(part).max() for part in _parts(expected)))
        for ours, twin in zip(_parts(found), _parts(expected), strict=True):
            dtype = np.result_type(x.dtype, 1j) if np.iscomplexobj(twin) else x.dtype
            assert_close(ours, twin, max(roundings * x.eps, 1e-11) * size, dtype, x.unit)

    return agree


TRANSFORMS = ("dual_tree_transform", "gabor_transform", "real_dual_tree_transform")


@case(*TRANSFORMS)
def transforms(draw, name):
    arguments = _transform(draw, name)
    return _same_pyramids(arguments["x"]), arguments


def _pyramid(draw, names=TRANSFORMS, **options):
    """A pyramid and its twin with the same coefficients, which no signal has."""
    name, rng = draw(one_of(*names)), draw(generators())
    arguments = _transform(draw, name, **options)
    ours = getattr(sw, name)(**{key: a.given for key, a in arguments.items()})
    twin = getattr(reference, name)(**{key: a.plain for key, a in arguments.items()})
    x = arguments["x"]
    for found, expected in zip(_parts(ours), _parts(twin), strict=True):
        expected *= rng.random(expected.shape)
        found[...] = expected * x.unit
    layouts = [draw(laid_out(part, repeats=False)) for part in _parts(ours)]
    ours.highpasses[:], ours.lowpass = layouts[:-1], layouts[-1]

    def forward(values):
        plain = {key: a.plain for key, a in arguments.items()}
        return getattr(reference, name)(**plain | {"x": values})

    twin.forward, twin.shape = forward, x.shape
    return x, Argument(ours, twin)


def _method(_, name, pyramid, **arguments):
    return getattr(pyramid, name.split(".")[1])(**arguments)


def _vector(twin):
    """The documented layout of `to_vector`."""
    dtype = twin.lowpass.dtype
    return np.concatenate([np.ascontiguousarray(part).ravel().view(dtype) for part in _parts(twin)])


def _like_input(x):
    # Synthesis with the duals of cubic splines amplifies rounding along each axis.
    return like(x, 1e-10 * x.peak, 10 * ROUNDINGS, masks=False)


@case("Pyramid.inverse", run=_method)
def inverse(draw, _):
    x, pyramid = _pyramid(draw)
    return _like_input(x), {"pyramid": pyramid}


@case("Pyramid.copy", run=_method, twin=lambda pyramid: pyramid, cost=2)
def copy(draw, _):
    x, pyramid = _pyramid(draw)
    return _same_pyramids(x, 1), {"pyramid": pyramid}


@case("Pyramid.to_vector", run=_method, twin=lambda pyramid: _vector(pyramid), cost=2)
def to_vector(draw, _):
    x, pyramid = _pyramid(draw)
    return like(x, masks=False), {"pyramid": pyramid}


@case("Pyramid.with_vector", run=_method, twin=lambda pyramid, vector: pyramid, cost=2)
def with_vector(draw, _):
    x, pyramid = _pyramid(draw)
    plain = _vector(pyramid.plain)
    bad = (*NOT_NUMBERS, None, 1.0, plain[1:], plain[None], np.ma.masked_all(plain.shape))
    vector = Argument(draw(laid_out(plain * x.unit, repeats=False)), plain, bad)
    return _same_pyramids(x, 1), {"pyramid": pyramid, "vector": vector}


def _matrix(twin):
    """The twin's transform, impulse by impulse."""
    impulses = np.eye(math.prod(twin.shape), dtype=twin.lowpass.dtype).reshape(-1, *twin.shape)
    return np.stack([_vector(twin.forward(impulse)) for impulse in impulses], 1)


def _adjoint(pyramid):
    return (_matrix(pyramid).conj().T @ _vector(pyramid)).reshape(pyramid.shape)


@case("Pyramid.adjoint", run=_method, twin=_adjoint, cost=4)
def adjoint(draw, _):
    x, pyramid = _pyramid(draw, shape=draw(shapes(2, 2, 3)))
    return _like_input(x), {"pyramid": pyramid}


@case("Pyramid.as_operator", run=_method, twin=lambda pyramid: _matrix(pyramid), cost=4)
def as_operator(draw, _):
    x, pyramid = _pyramid(draw, shape=draw(shapes(2, 2, 3)))

    def agree(operator, matrix):
        atol = max(ROUNDINGS * x.eps, 1e-11) * abs(matrix).max()
        assert_close(operator @ np.eye(matrix.shape[1]), matrix, atol, x.dtype)
        assert_close(operator.H @ np.eye(len(matrix))[-1], matrix[-1].conj(), atol, x.dtype)

    return agree, {"pyramid": pyramid}


def _synthesize(pyramid, amplitudes, shifts):
    for level, size, shift in zip(pyramid.highpasses, amplitudes, shifts, strict=True):
        level[...] = size * np.exp(1j * np.pi * shift)
    return pyramid.inverse()


@case("Pyramid.synthesize", run=_method, twin=_synthesize, cost=2)
def synthesize(draw, _):
    x, pyramid = _pyramid(draw, TRANSFORMS[:2])
    levels = [level.shape for level in pyramid.plain.highpasses]
    bad = (None, "a" * len(levels), [], [1] * 9, *([value] * len(levels) for value in p.NOT_REAL))
    sizes = [p.in_units(x, draw(p.field(shape, 0, min(x.peak, 4)))) for shape in levels]
    turns = [draw(p.field(shape, -2, 2)) for shape in levels]
    amplitudes, shifts = (
        Argument([a.given for a in each], [a.plain for a in each], bad) for each in (sizes, turns)
    )
    return _like_input(x), {"pyramid": pyramid, "amplitudes": amplitudes, "shifts": shifts}


@case("warp_pyramid", "rotate_pyramid", cost=2)
def warps(draw, name):
    turn = name == "rotate_pyramid"
    shape = draw(shapes(2, 2, 7) | shapes(3, 3, 2) if turn else shapes(1, 2, 7) | shapes(3, 3, 2))
    x, pyramid = _pyramid(draw, TRANSFORMS[:2], shape=shape, counts=(2,) if turn else (1, 2, 3))
    # This twin takes a real pyramid, for its geometry. It works in double precision.
    ours = pyramid.given
    plain = ours.with_vector(_vector(pyramid.plain))
    pyramid = Argument(
        ours, plain, (*NOT_NUMBERS, None, x.plain, sw.real_dual_tree_transform(np.eye(2)))
    )
    if turn:
        center = p.reals((2,), usual=(-3, 9), limits=()) | st.just(p.fixed(None, 1.0, [1, 2, 3]))
        center = draw(center)
        center.bad = tuple(value for value in center.bad if value is not None)
        options = {"angle": p.number(-0.35, 0.35, (-0.349, 0.349), limits=()), "center": center}
    else:
        lengths = tuple(draw(one_of(n, n, 1)) for n in shape) * draw(one_of(1, 0))
        displacement = draw(p.reals((len(ours.axes), *lengths), usual=(-5, 5), limits=(1e4,)))
        displacement.bad += (np.ones(41), np.ones((len(ours.axes), 41, 43)))
        options = {"displacement": displacement}
    # Rounding the displacement turns the carrier.
    return _same_pyramids(x, 2 * ROUNDINGS), {"pyramid": pyramid, **options}
