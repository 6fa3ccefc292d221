"""Drawn calls, which `tests/properties` runs."""

import math
from types import SimpleNamespace

import numpy as np
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import special

import splinewave as sw
from tests.properties import parameters as p
from tests.properties.arrays import (
    images,
    one_of,
)
from tests.properties.check import assert_close, case, close


def _edge(rng, rows, columns):
    angle, (y, x) = rng.uniform(0, 7), np.indices((rows, columns))
    across = (y - rows / 2) * np.sin(angle) + (x - columns / 2) * np.cos(angle)
    return special.ndtr(2 * (across + rng.random()))


@case(cost=8)
def estimate_edges(draw, _):
    # Each level and blur needs a table, which takes a second to make.
    level = draw(p.integer(1, 3, (2, 3), limits=()))
    level.bad = tuple(value for value in level.bad if not (type(value) is int and value == 4))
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
