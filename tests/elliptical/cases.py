"""Drawn calls, which `tests/properties` runs."""

import math

import numpy as np

from tests.properties import parameters as p
from tests.properties.arrays import (
    Argument,
    images,
    laid_out,
    one_of,
    shapes,
)
from tests.properties.check import case, close, like
from tests.properties.shared import (
    ALL_MODES,
)


def _filter(draw):
    """An image, the common options, and the documented 1e-7 of the range, which `cval` widens."""
    passes = draw(p.integer(1, 16, one_of(1, 1, 2), limits=()))
    image = draw(images(7 if passes.plain == 1 else 3, linear=True, missing=True))
    cval, mode = draw(p.cval(image)), draw(ALL_MODES)
    span = image.span + image.peak * ("constant" in str(mode.plain))
    options = {"passes": passes, "mode": mode, "cval": cval, "channel_axis": p.channels(image)}
    return image, 1e-7 * span, {"image": image, "fill": p.flag(), **options}


def _either_kernel(draw):
    """`_filter` with the box spline, or with the Gaussian and the options that only it takes."""
    image, error, options = _filter(draw)
    gaussian = options["passes"].plain == 1 and image.unit <= 1 and draw(one_of(False, True))
    passes = options["passes"]
    passes.bad = tuple(value for value in passes.bad if value is not None)
    # Either argument alone settles the kernel, and so does leaving out both.
    kernel = "gaussian" if gaussian else "box_spline"
    if passes.plain == 1 and draw(one_of(False, True)):
        passes.given = passes.plain = None
    is_implied = gaussian == (passes.plain is None)
    if is_implied and draw(one_of(True, False)):
        kernel = None
    options |= {
        "kernel": p.fixed(kernel, "", "unknown", 0.5, b"gaussian", ["gaussian"]),
        "axes": p.fixed(None, 0, (0, 0), (0, 9), "rows"),
        "spacing": p.fixed(draw(one_of(None, 1, (1, 1.5), (-1, 1.5))), 0, (1, 1, 1), math.nan),
        "conserve": p.choice("level", "flux") if gaussian else p.choice("level", bad=["flux"]),
        "tolerance": p.fixed(1e-7, 0, 1) if gaussian else p.fixed(None, 1e-3),
    }
    return image, 1e-5 * image.peak if gaussian else error, options


def _is_gaussian(options):
    return options["tolerance"].plain is not None


@case(cost=2)
def elliptical_filter(draw, _):
    image, error, options = _either_kernel(draw)
    widest = math.inf if _is_gaussian(options) else 1024 / math.sqrt(options["passes"].plain or 1)
    return like(image, error), options | {
        "sigma": p.field(image.grid, 0, widest, (0, 2.5), limits=(1e-300, 60)),
        "sigma_across": p.field(image.grid, 0, widest, (0, 2), optional=True, limits=(1e-300,)),
        "angle": p.field(image.grid, -math.inf, math.inf, (-7, 7)),
    }


@case(cost=2)
def covariance_filter(draw, _):
    image, error, options = _either_kernel(draw)
    # Quarters keep singular matrices exactly singular in any dtype.
    factors = np.round(4 * draw(p.field(image.grid, -1.5, 1.5, tail=(2, 2))).plain) / 4
    matrices = (factors @ factors.swapaxes(-1, -2)).astype(
        draw(one_of("f8", "f4", "f2", ">f8", "g"))
    )
    given = draw(laid_out(matrices, repeats=matrices.ndim > 2))
    bad = (*p.NOT_REAL, None, 1.0, np.eye(4), -np.eye(2), [[1, 2], [2, 1]], [[2, 1], [0, 2]])
    bad += () if _is_gaussian(options) else (1e7 * np.eye(2),)
    bad += (1e308 * np.eye(2), np.full((2, 2), np.nan), np.ones((41, 43, 2, 2)))
    covariance = Argument(given, np.array(given, float), bad, (1e-300 * np.eye(2),))
    return like(image, error), options | {"covariance": covariance}


@case(cost=2)
def box_spline_filter(draw, _):
    image, error, options = _filter(draw)
    # Sums are not means: they have a gain, for which huge values leave no room.
    normalize = draw(p.flag(True) if image.unit > 1 else p.flag(True, True, False))
    widest = 2509 / math.sqrt(options["passes"].plain)
    usual = (0, 5) if normalize.plain else (0.75, 5)
    scales = draw(p.field(image.grid, 0, widest, usual, tail=(4,), limits=(1e-5, 100)))
    scales.bad += (1.0, [1, 1, 1], [1] * 5)
    agree = like(image, error) if normalize.plain else like(image, 0, 4 + 1e-7 / image.eps)
    axes = p.fixed(None, 0, (0, 0), (0, 9), "rows")
    return agree, options | {"scales": scales, "normalize": normalize, "axes": axes}


@case()
def scale_vector(draw, _):
    shape, size = draw(shapes(0, 2, 3)), draw(one_of(1, 1e-3, 400))
    # Widths within a factor of 2.41 suit any angle. The twin's search stops at 1e-7.
    widths = p.field(shape, 0, math.inf, (size, 2.4 * size), limits=())
    arguments = {"sigma": draw(widths), "sigma_across": draw(widths)}
    arguments["angle"] = draw(p.field(shape, -math.inf, math.inf, (-20, 20)))
    for argument in arguments.values():  # any shape may broadcast
        argument.bad = tuple(
            x for x in argument.bad if x is not None and getattr(x, "shape", ()) != (41, 43)
        )
    return close(1e-6 * size, dtype="f8"), arguments
