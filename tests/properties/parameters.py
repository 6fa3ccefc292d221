"""Strategies for parameters. Each draws a valid one, and lists those that must be refused."""

import math

import numpy as np
from hypothesis import strategies as st

from tests.properties.arrays import NOT_NUMBERS, WHOLE, Argument, generators, laid_out, one_of

MODES = ("reflect", "mirror", "nearest", "wrap", "grid-mirror", "grid-wrap")
NOT_REAL = (*NOT_NUMBERS, math.nan, math.inf, -math.inf, 1j, True, [], 10**400, np.ma.masked)


def fixed(value, *bad, limits=()):
    return Argument(value, value, bad, limits)


def _beyond(low, high):
    """Just past each limit, and far past it."""
    ends = [(end, side) for end, side in ((low, -1), (high, 1)) if math.isfinite(end)]
    return tuple(
        end + side * step for end, side in ends for step in (1e-6 * abs(end) or 1e-300, 1e30)
    )


def _or_none(draw, argument, optional):
    if not optional:
        argument.bad += (None,)
    elif draw(one_of(False, True, False)):
        argument.given = argument.plain = None
    return argument


@st.composite
def number(draw, low=-math.inf, high=math.inf, usual=None, *, optional=False, limits=None):
    """One real number in [low, high]. The twin is asked only within `usual`."""
    start, end = usual or (low, high)
    value = draw(one_of(*draw(generators()).uniform(start, end, 3).tolist(), start, end))
    with np.errstate(over="ignore"):
        forms = [
            form(value) for form in (float, np.float32, np.float16, np.longdouble, np.array, int)
        ]
    given = draw(one_of(*(form for form in forms if start <= float(form) <= end)))
    if limits is None:
        limits = [min(max(x, -1e300), 1e300) for x in (low, high) if not start <= x <= end]
    bad = (*NOT_REAL, *_beyond(low, high), np.full((41, 43), value))
    return _or_none(draw, Argument(given, float(given), bad, tuple(limits)), optional)


@st.composite
def reals(draw, shape, low=-math.inf, high=math.inf, usual=None, *, limits=None):
    """An array of exactly this shape, which includes the ends of `usual`."""
    (start, end), rng = usual or (low, high), draw(generators())
    values = rng.uniform(start, end, shape)
    values = np.where(rng.random(shape) < 0.15, rng.choice([start, end], shape), values)
    with np.errstate(all="ignore"):
        forms = [values.astype(dtype) for dtype in ("f8", "f4", "f2", "g", ">f8", "u1", "i2", "i8")]
    inside = [a for a in forms if start <= float(a.min()) and float(a.max()) <= end]
    given = draw(laid_out(draw(one_of(*inside))))
    if limits is None:
        limits = [min(max(x, -1e300), 1e300) for x in (low, high) if not start <= x <= end]
    wrong = (math.nan, math.inf, *_beyond(low, high))
    last = np.arange(values.size).reshape(shape) == values.size - 1
    bad = (*NOT_NUMBERS, None, values + 1j, *(np.where(last, x, values) for x in wrong))
    bad += (np.ma.MaskedArray(values, last),)
    limits = tuple(np.where(last, x, values) for x in limits)
    return Argument(given, np.array(given, float), bad, limits)


@st.composite
def field(draw, shape, *bounds, tail=(), optional=False, **options):
    """A number or a map that broadcasts to `shape`, with the further axes `tail`."""
    kept = shape[draw(st.integers(0, len(shape))) :] if draw(st.booleans()) else ()
    kept = tuple(draw(one_of(n, n, 1)) for n in kept)
    argument = draw(reals(kept + tail, *bounds, **options))
    argument.bad = (*(x for x in argument.bad if x is not None), [])
    argument.bad += (np.full((41, 43, *tail), argument.plain.flat[0]),)
    return _or_none(draw, argument, optional)


@st.composite
def integer(draw, low, high, usual=None, *, optional=False, limits=None):
    """`usual` is a narrower range, or a strategy."""
    within = (low, high) if usual is None else usual
    value = draw(st.integers(*within) if isinstance(within, tuple) else within)
    dtypes = [np.dtype(name).type for name in WHOLE]
    forms = [form for form in dtypes if np.iinfo(form).min <= value <= np.iinfo(form).max]
    given = draw(one_of(*forms))(value) if draw(st.booleans()) else value
    beyond = [end + step for end, step in ((low, -1), (high, 1), (low, -(10**30)), (high, 10**30))]
    bad = (*NOT_REAL, value + 0.5, [value] * 5, *(x for x in beyond if math.isfinite(x)))
    if math.isinf(high):
        bad = tuple(x for x in bad if not (type(x) is int and x > low))
    if limits is None:
        limits = [min(max(x, -(10**30)), 10**30) for x in (low, high)] if usual is not None else []
    return _or_none(draw, Argument(given, value, bad, tuple(limits)), optional)


def choice(*options, bad=()):
    wrong = ("", "unknown", 0.5, b"wrap", [options[0]], np.array(["a", "b"]), *bad)
    wrong += () if None in options else (None,)
    return one_of(*options).map(lambda option: fixed(option, *wrong))


@st.composite
def modes(draw, *more, count=2, bad=()):
    """One mode, or one for each of `count` axes."""
    names = one_of(*MODES, *more)
    given = draw(st.one_of(names, st.tuples(*[names] * count))) if count > 1 else draw(names)
    return fixed(given, "", "unknown", 0.5, None, ["wrap"] * (count + 1), [0.5] * count, *bad)


def flag(*options):
    forms = [form(option) for option in options or (False, True) for form in (bool, np.bool_)]
    wrong = (None, 1, "False", math.nan, [True], np.ones(2, bool))
    return one_of(*forms).map(lambda given: Argument(given, bool(given), wrong))


def axis(value, ndim):
    """This axis, or None."""
    if value is None:
        return fixed(None, ndim, -ndim - 1, 0.0, "0", True, [0], math.nan)
    return integer(-ndim, ndim - 1, st.just(value), limits=()).map(
        lambda a: Argument(a.given, a.plain, tuple(x for x in a.bad if x is not None))
    )


def channels(image):
    return axis(image.channel_axis, len(image.shape))


@st.composite
def some_axes(draw, ndim, counts=(1, 2, 3), without=None):
    free = [n for n in range(ndim) if without is None or n != without % ndim]
    chosen = draw(st.permutations(free))[: draw(one_of(*(n for n in counts if n <= len(free))))]
    chosen = tuple(n - ndim * draw(st.booleans()) for n in chosen)
    forms = [chosen, list(chosen), np.array(chosen, "i1"), *chosen[: len(chosen) == 1]]
    bad = (*NOT_NUMBERS, (), (0, 0), (0, -ndim), ndim, (0, -ndim - 1), 0.0, True, [[0]], 10**30)
    return Argument(draw(one_of(*forms)), chosen, bad)


@st.composite
def spacing(draw, count, usual=(1.0, 2.0), signed=False):
    """None, one distance between samples, or one for each of `count` axes."""
    steps = draw(generators()).uniform(*usual, count)
    steps *= draw(generators()).choice([-1, 1], count) if signed else 1
    given = draw(one_of(None, float(steps[0]), tuple(steps.tolist()), steps))
    wrong = 0, [1] * (count + 1), [1] * (count - 1) + [0], *([] if signed else [-1.0])
    return fixed(given, *NOT_REAL, *wrong)


def in_units(data, argument):
    """A parameter in the units of `data`, from one in those of its `plain` values."""
    if argument.plain is not None and data.unit != 1:
        argument.given = np.multiply(argument.plain, data.unit)
    return argument


@st.composite
def cval(draw, data):
    inside = np.nan_to_num(data.plain.flat[-1]).item()
    value = draw(one_of(0.0, inside / 2, math.nan))
    bad = (*NOT_NUMBERS, None, math.inf, [0, 1], *([] if data.dtype.kind == "c" else [1j]))
    return Argument(value * data.unit, value, bad)
