"""Cases for the smoothing filters and their kernels."""

import math

import numpy as np
from hypothesis import strategies as st

from tests.properties import parameters as p
from tests.properties.arrays import Argument, Data, images, laid_out, one_of, samples, shapes
from tests.properties.check import assert_close, case, close, like

ALL_MODES = p.modes("constant", "grid-constant", "constant")


def _filter(draw):
    """An image, the common options, and the documented 1e-7 of the range, which `cval` widens."""
    passes = draw(p.integer(1, 16, one_of(1, 1, 2), limits=()))
    image = draw(images(7 if passes.plain == 1 else 3, linear=True, missing=True))
    cval, mode = draw(p.cval(image)), draw(ALL_MODES)
    span = image.span + image.peak * ("constant" in str(mode.plain))
    options = {"passes": passes, "mode": mode, "cval": cval, "channel_axis": p.channels(image)}
    return image, 1e-7 * span, {"image": image, "fill": p.flag(), **options}


@case(cost=2)
def elliptical_filter(draw, _):
    image, error, options = _filter(draw)
    widest = 1024 / math.sqrt(options["passes"].plain)
    return like(image, error), options | {
        "sigma": p.field(image.grid, 0, widest, (0, 2.5), limits=(1e-300, 60)),
        "sigma_across": p.field(image.grid, 0, widest, (0, 2), optional=True, limits=(1e-300,)),
        "angle": p.field(image.grid, -math.inf, math.inf, (-7, 7)),
    }


@case(cost=2)
def covariance_filter(draw, _):
    image, error, options = _filter(draw)
    # Quarters keep singular matrices exactly singular in any dtype.
    factors = np.round(4 * draw(p.field(image.grid, -1.5, 1.5, tail=(2, 2))).plain) / 4
    matrices = (factors @ factors.swapaxes(-1, -2)).astype(
        draw(one_of("f8", "f4", "f2", ">f8", "g"))
    )
    given = draw(laid_out(matrices, repeats=matrices.ndim > 2))
    bad = (*p.NOT_REAL, None, 1.0, np.eye(3), -np.eye(2), [[1, 2], [2, 1]], [[2, 1], [0, 2]])
    bad += (1e7 * np.eye(2), 1e308 * np.eye(2), np.full((2, 2), np.nan), np.ones((41, 43, 2, 2)))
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
    return agree, options | {"scales": scales, "normalize": normalize}


@case()
def gaussian_filter1d(draw, _):
    conserve = draw(p.choice("level", "flux"))
    shape = draw(shapes(1, 1, 37) | shapes(2, 3, 5))
    # Flux can pile up in one sample.
    signal = draw(
        samples(shape, linear=True, missing=True, headroom=6 * (conserve.plain == "flux"))
    )
    return like(signal, 0, 4 + 2e-7 / signal.eps), {
        "signal": signal,
        "sigma": p.field(shape, 0, 1e6, draw(one_of((0, 3), (0, 40)))),
        "axis": p.integer(-len(shape), len(shape) - 1),
        "conserve": conserve,
        "mode": p.modes("constant", "grid-constant", "constant", count=1),
        "cval": p.cval(signal),
        "fill": p.flag(),
    }


@case()
def bilateral_filter(draw, _):
    image = draw(images(missing=True))
    method = draw(p.choice("auto", "direct", "grid", "raised_cosine"))
    cosine = method.plain == "raised_cosine"
    guided = draw(st.booleans()) or (cosine and image.channel_axis is not None)
    guide = draw(samples(image.grid, missing=True, least_axes=0)) if guided else image
    mode = draw(ALL_MODES)
    # The same number is outside both, so it can be in the units of only one.
    cval = draw(one_of(p.fixed(0.0), p.fixed(math.nan)) if guided else p.cval(image))
    span, reach = (x.span + x.peak * ("constant" in str(mode.plain)) for x in (image, guide))
    width = draw(one_of(0.2, 0.05, 0.45)) * (reach or guide.peak)
    # For colours in float32, the grid says that it cannot reach a fine tolerance.
    coarse = method.plain == "grid" and guide.channel_axis is not None and image.dtype == "f4"
    tolerance = draw(p.number(0, 0.1, (0.01, 0.02) if coarse else (1e-4, 1e-3), limits=(0.1,)))
    # The tolerance is an rms: single pixels may be 15 times as far off.
    error = 15 * max(tolerance.plain, 100 * image.eps) * (span if guided else width)
    if guided:
        guide.bad = (
            np.full(image.grid, np.inf),
            np.ones(image.grid, complex),
            np.ones((41, 43)),
            "a",
        )
    return like(image, error), {
        "image": image,
        "sigma_spatial": p.field(
            image.grid,
            0,
            1024,
            (0.5 * (method.plain in ("grid", "raised_cosine")), 2),
            limits=(60,),
        ),
        "sigma_range": Argument(width * guide.unit, width, (*p.NOT_REAL, None, 0, -1, [1, 2])),
        "guide": guide if guided else p.fixed(None),
        "tolerance": tolerance,
        "method": method,
        "degree": p.fixed(draw(one_of(170, np.uint8(201))), *p.NOT_REAL, 0, 1.5)
        if cosine
        else p.fixed(None, 200),
        "mode": mode,
        "cval": cval,
        "channel_axis": p.channels(image),
        "guide_channel_axis": p.axis(None, len(image.shape)),
        "fill": p.flag(),
    }


@case()
def raised_cosine_degree(draw, _):
    return close(), {
        "largest_difference": p.number(0, math.inf, (0, 255), limits=(1e6,)),
        "sigma_range": p.number(0, math.inf, (5, 300), limits=(1e300,)),
    }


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


def _precision(*arguments):
    return np.result_type(*(Data(a.given, a.plain).dtype for a in arguments))


@case()
def box_spline(draw, _):
    shape = draw(shapes(0, 2, 2))
    scales = draw(p.reals((draw(one_of(4, 2, 3, 5)),), 0, 1e9, (1, 4), limits=(1e9,)))
    scales.bad += (1.0, [1], [1, 0, 0], np.ones((2, 4)), np.ones(1025))
    # With two directions the spline jumps at its outline, where the last bit decides.
    usual = (-0.45, 0.45) if scales.plain.size == 2 else (-3, 3)
    row, col = (draw(p.reals(shape, usual=usual)) for _ in range(2))
    # Beyond four directions it is a series, good to 1e-6 of a peak below 1.
    return close(1e-6 if scales.plain.size > 4 else 1e-14, 1e-7), {
        "scales": scales,
        "row": row,
        "col": col,
    }


@case("box_spline_covariance", "box_spline_kurtosis")
def moments(draw, _):
    scales = draw(p.reals((*draw(shapes(0, 2, 3)), draw(one_of(4, 2, 3, 7))), 0, 1e9, (0, 3)))
    scales.bad += (1.0, [1], [])
    dtype = _precision(scales)
    return close(1e-11 + 10 * np.finfo(dtype).eps, dtype=dtype), {"scales": scales}


@case()
def elongation_bound(draw, _):
    angle = draw(p.reals(draw(shapes(0, 2, 3)), usual=(-7, 7)))
    dtype = _precision(angle)

    def agree(found, expected):
        # The bound has poles, which the rounding of the angle moves. Its inverse square has none.
        assert found.dtype == dtype
        assert_close(found**-2.0, expected**-2.0, 50 * np.finfo(dtype).eps)

    return agree, {"angle": angle}


@case(cost=4)
def isotropy_index(draw, _):
    kernel = draw(samples(draw(shapes(2, 2, 4)), least_axes=2).filter(lambda k: k.plain.any()))
    kernel.bad += (np.zeros((3, 3)), np.ones((3, 3, 3)), np.ones((1, 2050)))
    # The two integrate over angles by different rules.
    return close(1e-4), {"kernel": kernel}
