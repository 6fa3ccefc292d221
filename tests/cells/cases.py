"""Drawn calls, which `tests/properties` runs."""

import math

import numpy as np
from scipy import special

from tests.properties import parameters as p
from tests.properties.arrays import (
    NOT_NUMBERS,
    Argument,
    generators,
    images,
    one_of,
    shapes,
)
from tests.properties.check import assert_close, case, close
from tests.properties.shared import (
    per_image,
)


def _cell(rng, rows, columns):
    """One clear, slightly elliptical cell, so that no decision hangs on rounding."""
    y, x = np.indices((rows, columns))
    y, x = y - rows * rng.uniform(0.4, 0.6), x - columns * rng.uniform(0.4, 0.6)
    inside = special.ndtr(2 * (2.6 - np.hypot(y + 0.2 * x, 0.85 * x)))
    return 0.9 * inside + 0.05 * rng.random((rows, columns))


def _cell_images(draw):
    image = draw(images(16, scene=_cell, headroom=2))
    # Volumes, gaps and unequal steps have their own comparisons with the twin.
    image.bad = tuple(x for x in image.bad if not _has_missing(x))
    return image, {
        "image": image,
        "channel_axis": p.channels(image),
        "axes": p.fixed(None, 0, (0, 0), (0, 9), "rows"),
        "spacing": p.fixed(None, 0, -1, (1, 2, 3, 4), math.nan, "wide"),
    }


def _has_missing(x):
    return np.ma.is_masked(x) or (
        isinstance(x, np.ndarray) and x.dtype.kind == "f" and np.isnan(x).any()
    )


def _rounding(image):
    """Planes are averaged and held in the result's precision."""
    return 1e-6 * image.span + 32 * image.eps * image.peak


@case()
def cell_noise(draw, _):
    image, arguments = _cell_images(draw)
    radius = p.number(0.5, math.inf, (0.5, 6))
    return per_image(image, 1e-5, _rounding(image)), arguments | {"min_radius": radius}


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
        "z": p.fixed(None, "top"),
    }


@case("cell_threshold", "detect_cells", cost=4)
def cells(draw, name):
    image, arguments = _cell_images(draw)
    size, stack = image.span or 1.0, image.grid[:-2]

    def level(low, high):
        drawn = draw(p.field(stack, 0, math.inf, (low * size, high * size), optional=True))
        return p.in_units(image, drawn)

    # Where the borders cut the cell, they mirror the corners into dark ones, and "auto" may refuse.
    is_clear = min(image.grid[-2:]) >= 9 and 0 not in np.asarray(image.given).strides
    polarities = ("auto",) * is_clear + ("bright", "dark")
    arguments |= {
        "min_radius": p.number(0.5, 256, (2, 2.5), limits=(0.5,)),
        "max_radius": p.number(0.5, 256, (3, 4), limits=(256,)),
        "polarity": p.choice(*polarities),
        "noise_sigma": level(0.01, 0.05),
    }
    if name == "cell_threshold":
        return per_image(image, 1e-4, _rounding(image)), arguments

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


def _table(draw):
    names = ("row", "col", "major_radius", "minor_radius", "angle")
    rng, dtype = draw(generators()), draw(one_of("f8", "f4", ">f8", "g"))
    values = rng.uniform([-3, -3, 2, 0.2, -2], [12, 12, 5, 2, 2], (draw(one_of(3, 0, 1, 9)), 5))
    table = np.array(list(map(tuple, values)), [(name, dtype) for name in names])[::-1]
    plain = {name: table[name].astype(float) for name in names}
    spoiled = [{key: [math.nan if key == name else 1.0] for key in names} for name in names]
    return Argument(table, plain, (*NOT_NUMBERS, None, np.ones((2, 5)), *spoiled))


@case(cost=2)
def segment_cells(draw, _):
    # Few grey levels would put samples right on the edge's level.
    image = Argument(*[draw(generators()).random(draw(shapes(2, 2, 13)))] * 2, NOT_NUMBERS)
    return close(dtype="i4"), {
        "image": image,
        "cells": _table(draw),
        "axes": p.fixed(None, 0, (0, 0), (0, 9), "rows"),
        "spacing": draw(p.spacing(2)),
        "channel_axis": p.fixed(None, 0),
        "level": p.number(0.01, 0.99, (0.2, 0.6), optional=True),
    }


@case()
def label_cells(draw, _):
    shape = draw(shapes(2, 2, 13))
    sizes = (*p.NOT_REAL, None, 5, (5,), (5, 5, 5), (0, 5), (-1, 5), (5.5, 5), (2**31 - 1,) * 2)
    return close(dtype="i4"), {
        "cells": _table(draw),
        "spacing": draw(p.spacing(2)),
        "chunks": p.fixed(None),
        "shape": Argument(draw(one_of(shape, list(shape), np.array(shape, "u1"))), shape, sizes),
        "scale": p.number(0, 100, (0, 3)),
    }


@case()
def measure_cells(draw, _):
    rng, shape = draw(generators()), draw(shapes(2, 3, 7))
    labels = rng.choice([0, 0, 1, 3, 100], shape)
    given = labels.astype(draw(one_of("u1", "i8", ">u2", "f4")))
    image = rng.normal(size=shape)
    image[rng.random(shape) < 0.2] = np.nan

    def agree(found, expected):
        assert (found.dtype, found.shape) == (expected.dtype, expected.shape)
        for field in found.dtype.names:
            np.testing.assert_allclose(found[field], expected[field], 1e-6, 1e-12)

    return agree, {
        "labels": Argument(given, labels, (*NOT_NUMBERS, labels - 101, labels + 0.5)),
        "image": Argument(image, image, (np.ones((9, 9)), np.full(shape, np.inf), 1j * image)),
        "spacing": draw(p.spacing(len(shape))),
        "channel_axis": p.fixed(None, 0, 9),
        "axes": p.fixed(None, 0, (0, 0), (0, 9), "rows"),
    }
