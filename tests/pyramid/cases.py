"""Drawn calls, which `tests/properties` runs."""

import math

import numpy as np

from tests.properties import parameters as p
from tests.properties.arrays import (
    NOT_NUMBERS,
    Argument,
    laid_out,
    shapes,
)
from tests.properties.check import assert_close, case, like
from tests.properties.shared import (
    ROUNDINGS,
    TRANSFORMS,
    any_pyramid,
    any_transform,
    any_vector,
    same_pyramids,
)


@case(*TRANSFORMS)
def transforms(draw, name):
    arguments = any_transform(draw, name)
    return same_pyramids(arguments["x"]), arguments


def _method(_, name, pyramid, **arguments):
    return getattr(pyramid, name.split(".")[1])(**arguments)


def _like_input(x):
    # Synthesis with the duals of cubic splines amplifies rounding along each axis.
    return like(x, 1e-10 * x.peak, 10 * ROUNDINGS, masks=False)


@case("Pyramid.inverse", run=_method)
def inverse(draw, _):
    x, pyramid = any_pyramid(draw)
    return _like_input(x), {"pyramid": pyramid}


@case("Pyramid.copy", run=_method, twin=lambda pyramid: pyramid, cost=2)
def copy(draw, _):
    x, pyramid = any_pyramid(draw)
    return same_pyramids(x, 1), {"pyramid": pyramid}


@case("Pyramid.to_vector", run=_method, twin=lambda pyramid: any_vector(pyramid), cost=2)
def to_vector(draw, _):
    x, pyramid = any_pyramid(draw)
    return like(x, masks=False), {"pyramid": pyramid}


@case("Pyramid.with_vector", run=_method, twin=lambda pyramid, vector: pyramid, cost=2)
def with_vector(draw, _):
    x, pyramid = any_pyramid(draw)
    plain = any_vector(pyramid.plain)
    bad = (*NOT_NUMBERS, None, 1.0, plain[1:], plain[None], np.ma.masked_all(plain.shape))
    vector = Argument(draw(laid_out(plain * x.unit, repeats=False)), plain, bad)
    return same_pyramids(x, 1), {"pyramid": pyramid, "vector": vector}


def _matrix(twin):
    """The twin's transform, impulse by impulse."""
    impulses = np.eye(math.prod(twin.shape), dtype=twin.lowpass.dtype).reshape(-1, *twin.shape)
    return np.stack([any_vector(twin.forward(impulse)) for impulse in impulses], 1)


def _adjoint(pyramid):
    return (_matrix(pyramid).conj().T @ any_vector(pyramid)).reshape(pyramid.shape)


@case("Pyramid.adjoint", run=_method, twin=_adjoint, cost=4)
def adjoint(draw, _):
    x, pyramid = any_pyramid(draw, shape=draw(shapes(2, 2, 3)))
    return _like_input(x), {"pyramid": pyramid}


@case("Pyramid.as_operator", run=_method, twin=lambda pyramid: _matrix(pyramid), cost=4)
def as_operator(draw, _):
    x, pyramid = any_pyramid(draw, shape=draw(shapes(2, 2, 3)))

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
    x, pyramid = any_pyramid(draw, TRANSFORMS[:2])
    levels = [level.shape for level in pyramid.plain.highpasses]
    bad = (None, "a" * len(levels), [], [1] * 9, *([value] * len(levels) for value in p.NOT_REAL))
    sizes = [p.in_units(x, draw(p.field(shape, 0, min(x.peak, 4)))) for shape in levels]
    turns = [draw(p.field(shape, -2, 2)) for shape in levels]
    amplitudes, shifts = (
        Argument([a.given for a in each], [a.plain for a in each], bad) for each in (sizes, turns)
    )
    return _like_input(x), {"pyramid": pyramid, "amplitudes": amplitudes, "shifts": shifts}
