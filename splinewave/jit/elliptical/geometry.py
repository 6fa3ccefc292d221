"""From widths and angles, or covariances, to box lengths and lattices."""

import math
from typing import NamedTuple

import numpy as np

from splinewave._core.constants.elliptical import (
    LEAST_MINOR_FOR_TWO_PASSES,
    LEAST_OBLIQUE_SIGMA,
    LEAST_SCALE_SHARE,
    LEAST_SIGMA,
    LEAST_STEP,
    MINOR_PER_FURTHER_PASS,
    NARROW_VARIANCE,
    SHARING_FROM,
    SHARING_RATE,
    SHEAR_AT,
    SHORT_BOX_SHARE,
    SHORT_BOX_SQUARE,
    TIE_BIAS,
    WIDENING_RATE,
)
from splinewave.jit.core.compiler import helper, inlined
from splinewave.jit.core.fields import Floats, Integers
from splinewave.jit.core.launch import kernel, tiles
from splinewave.jit.core.tiling import Queue
from splinewave.jit.elliptical.kurtosis import least_kurtosis, room
from splinewave.jit.elliptical.regions import H1, H2, H3, H4, NARROW, UNSHEARED, pack_basis
from splinewave.jit.simd import (
    LANES,
    Vec,
    absolute,
    any_lane,
    floor,
    load,
    maximum,
    minimum,
    phasor,
    splat,
    sqrt,
    store,
    to_integers,
    where,
)

_LEAST_VARIANCE = LEAST_SIGMA**2
_LEAST_OBLIQUE_VARIANCE = LEAST_OBLIQUE_SIGMA**2


class Ellipses(NamedTuple):
    """How to read the maps (sigma, sigma_across, angle), and which pass to design."""

    as_covariance: bool  # the maps are (yy, xy, xx) instead
    passes: int
    left: int  # passes after this one


@inlined
def axis_projector(angle: Vec) -> tuple[Vec, Vec, Vec]:
    """cos², cos·sin and sin² of angles up to 1e6 in size."""
    cosine, sine = phasor(angle * (0.5 / math.pi))
    return cosine * cosine, cosine * sine, sine * sine


@helper
def design_from_scales(
    records: Floats, keys: Integers, begin: int, end: int, stretch: float
) -> None:
    """Turn scale vectors, times `stretch`, into kernels in place."""
    for i in range(begin, end, LANES):
        for row in range(4):
            per_step = stretch * (math.sqrt(0.5) if row & 1 else 1.0)
            store(records, (row, i), maximum(load(records, (row, i)) * per_step, LEAST_STEP))
        store(keys, i, to_integers(splat(0.0)) + UNSHEARED)


@helper
def design_from_ellipses(
    records: Floats, keys: Integers, begin: int, end: int, ellipses: Ellipses
) -> None:
    """Turn widths and angles, or covariances, into one pass's kernels in place."""
    as_covariance, passes, left = ellipses
    for i in range(begin, end, LANES):
        first, second = load(records, (H1, i)), load(records, (H2, i))
        third = load(records, (H3, i))
        # The covariance is minor * I + (major - minor) * P, where P projects on the major axis.
        if not as_covariance:
            pxx, pxy, pyy = axis_projector(third)
            turned = second > first
            pxx, pyy = where(turned, pyy, pxx), where(turned, pxx, pyy)
            pxy = where(turned, 0.0 - pxy, pxy)
            major = maximum(first * first, second * second)
            minor = minimum(first * first, second * second)
        else:
            half_gap = 0.5 * (third - first)
            radius = sqrt(half_gap * half_gap + second * second)
            major = 0.5 * (first + third) + radius
            minor = 0.5 * (first + third) - radius
            scale = 0.5 / maximum(radius, 1e-100)
            pxx = 0.5 + half_gap * scale
            pxy = second * scale
            pyy = 0.5 - half_gap * scale
        if passes > 1:
            splits = (major >= NARROW_VARIANCE) & (minor >= LEAST_MINOR_FOR_TWO_PASSES)
            used = maximum(floor(minor / MINOR_PER_FURTHER_PASS), where(splits, 2.0, 1.0))
            used = minimum(used, passes)
            share = where(used > left, 1.0 / used, 0.0)
            major, minor = major * share, minor * share
        # A thin kernel widens as it drifts off its row, column or diagonal, or it would break up.
        drift = (major - minor) * minimum(minimum(pxx, pyy), 0.5 - absolute(pxy))
        least = minimum(_LEAST_VARIANCE + WIDENING_RATE * drift, _LEAST_OBLIQUE_VARIANCE)
        minor = maximum(minor, least)
        major = maximum(major, minor)
        gap = major - minor
        xx = minor + gap * pxx
        xy = gap * pxy
        yy = minor + gap * pyy

        # Lagrange's reduction, stopped as soon as four directions fit the covariance well.
        wide = major >= NARROW_VARIANCE
        uu, uv, vv = xx, xy, yy
        x1, y1, x2, y2 = splat(1.0), splat(0.0), splat(0.0), splat(1.0)
        pending = wide & (absolute(uv) > SHEAR_AT * minimum(uu, vv))
        sheared = any_lane(pending)
        while any_lane(pending):
            along_u = uu * (1 + TIE_BIAS) >= vv
            shear = where(pending, floor(uv / where(along_u, vv, uu) + (0.5 + TIE_BIAS)), 0.0)
            of_second = where(along_u, shear, 0.0)
            of_first = where(along_u, 0.0, shear)
            reduced = uv - of_second * vv - of_first * uu
            uu = uu - of_second * (uv + reduced)
            vv = vv - of_first * (uv + reduced)
            uv = reduced
            x2, y2 = x2 + of_second * x1, y2 + of_second * y1
            x1, y1 = x1 + of_first * x2, y1 + of_first * y2
            pending = wide & (absolute(uv) > SHEAR_AT * minimum(uu, vv))
        key = to_integers(splat(0.0)) + UNSHEARED
        if sheared:
            # A quarter turn leaves the kernel as it is and puts table rows along the shorter step.
            turn = absolute(x1) + 1.01 * absolute(y1) > absolute(x2) + 1.01 * absolute(y2)
            uu, vv, uv = where(turn, vv, uu), where(turn, uu, vv), where(turn, 0.0 - uv, uv)
            x1, x2 = where(turn, x2, x1), where(turn, 0.0 - x1, x2)
            y1, y2 = where(turn, y2, y1), where(turn, 0.0 - y1, y2)
            key = pack_basis(to_integers(x1), to_integers(y1), to_integers(x2), to_integers(y2))

        if not any_lane(wide):
            store(records, (H1, i), xx)
            store(records, (H2, i), xy)
            store(records, (H3, i), yy)
            store(keys, i, where(wide, key, NARROW))
            continue

        margin = minimum(SHORT_BOX_SHARE * room(uu, uv, vv), SHORT_BOX_SQUARE)
        margin = maximum(margin, SHARING_RATE * (absolute(uv) - SHARING_FROM * minimum(uu, vv)))
        p1, p2, p3, p4 = least_kurtosis(uu, uv, vv, margin)
        store(records, (H1, i), where(wide, sqrt(p1), xx))
        store(records, (H2, i), where(wide, sqrt(0.5 * p2), xy))
        store(records, (H3, i), where(wide, sqrt(p3), yy))
        store(records, (H4, i), where(wide, sqrt(0.5 * p4), 1.0))
        store(keys, i, where(wide, key, NARROW))


@kernel
def scale_vectors(queue: Queue, ellipses: Floats, scales: Floats) -> None:
    """Fill `scales` (n, 4) from rows of sigma, sigma_across and angle. Tiles are whole vectors."""
    for (run,) in tiles(queue):
        _solve_scales(ellipses, scales, run)


@helper
def _solve_scales(ellipses: Floats, scales: Floats, run: range) -> None:
    for i in range(run.start, run.stop, LANES):
        along, across = load(ellipses, (0, i)), load(ellipses, (1, i))
        pxx, pxy, pyy = axis_projector(load(ellipses, (2, i)))
        # Solving at unit size keeps the cubic in range for any width, zero included.
        size = maximum(along, across)
        along = where(size > 0.0, along / size, 1.0)
        across = where(size > 0.0, across / size, 1.0)
        along, across = along * along, across * across
        xx, yy = along * pxx + across * pyy, along * pyy + across * pxx
        xy = (along - across) * pxy
        squares = least_kurtosis(xx, xy, yy, LEAST_SCALE_SHARE * room(xx, xy, yy))
        for row in range(4):
            store(ellipses, (row, i), size * sqrt(maximum(squares[row], 0.0)))
        for pixel in range(i, i + LANES):
            for row in range(4):
                scales[np.uintp(pixel), row] = ellipses[row, np.uintp(pixel)]
