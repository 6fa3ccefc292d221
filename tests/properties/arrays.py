"""Strategies for arrays of odd shapes, dtypes, layouts and values."""

import dataclasses
import math

import numpy as np
from hypothesis import strategies as st

FLOATS = ["f8", "f4", "f2", "g", ">f8", ">f4"]
WHOLE = ["u1", "i1", "u2", "i2", ">u2", "i4", "u4", "i8", "u8", ">i8"]
COMPLEX = ["c16", "c8", "G", ">c8"]
NOT_NUMBERS = ("text", b"1", {"a": 1}, object(), [[1, 2], [3]], [None, 1], np.datetime64("2000"))


@dataclasses.dataclass
class Argument:
    """A valid argument, with the values that may and may not take its place."""

    given: object  # as a user might pass it
    plain: object = dataclasses.field(repr=False)  # the same, as the twin gets it
    bad: tuple = dataclasses.field(default=(), repr=False)  # must be refused
    limits: tuple = dataclasses.field(default=(), repr=False)  # accepted, but too slow for the twin


@dataclasses.dataclass
class Data(Argument):
    """Samples. `plain` is in double precision and in `unit`s, so the twin cannot overflow."""

    unit: float = 1.0  # a power of two
    channel_axis: int | None = None

    @property
    def shape(self):
        return self.plain.shape

    @property
    def grid(self):
        """The shape without the channels."""
        axis = self.channel_axis
        return self.shape if axis is None else tuple(np.delete(self.shape, axis).tolist())

    @property
    def dtype(self):
        """Of the result, by the table in docs/conventions.md."""
        given = np.asarray(self.given).dtype
        single = given.str[1:] in ("f2", "f4", "c8", "b1", "u1", "i1", "u2", "i2")
        return np.dtype(("FD" if given.kind == "c" else "fd")[not single])

    @property
    def eps(self):
        return float(np.finfo(self.dtype).eps)

    @property
    def peak(self):
        return float(np.nanmax(abs(self.plain), initial=0)) or 1.0

    @property
    def span(self):
        known = self.plain[~np.isnan(self.plain)]
        return float(np.ptp(known.real) + np.ptp(known.imag)) if known.size else 0.0


def one_of(*options):
    return st.sampled_from(options)


def generators():
    return st.integers(0, 2**32).map(np.random.default_rng)


def _read_only(values):
    values.flags.writeable = False
    return values


def _unaligned(values):
    return np.frombuffer(bytearray(b"x" + values.tobytes()), values.dtype, offset=1).reshape(
        values.shape
    )


def _masked(values):
    """What lies under the mask must not matter, even if it is infinite."""
    missing = np.isnan(values)
    return np.ma.MaskedArray(
        np.where(missing, np.inf, values) if missing.any() else values, missing
    )


LAYOUTS = {
    "C": lambda a: a,
    "Fortran": lambda a: a.copy("F"),
    "negative strides": lambda a: np.flip(np.flip(a).copy()) if a.ndim else a,
    "gaps": lambda a: np.stack([a, a], -1, dtype=a.dtype)[..., 0],
    "zero strides": lambda a: np.broadcast_to(a[:1], a.shape) if a.ndim else a,
    "unaligned": _unaligned,
    "read-only": _read_only,
    "masked": _masked,
    "list": lambda a: a.tolist(),
}


def laid_out(values, *, repeats=True):
    names = [name for name in LAYOUTS if repeats or name != "zero strides"]
    return one_of(*names).map(lambda name: LAYOUTS[name](np.array(values, order="C")))


def shapes(least, most, longest=7):
    """One sample, one row, primes and even lengths."""
    lengths = [n for n in (5, 1, 2, 3, 7, 4, 8, 11, 13, 16, 17, 31, 37) if n <= longest]
    return st.lists(one_of(*lengths), min_size=least, max_size=most).map(tuple)


def _in_dtype(pattern, dtype, kind, headroom):
    """A pattern within 0..1 as samples of this kind, and their unit."""
    if dtype.kind == "b":
        return pattern > 0.5, 1.0
    if dtype.kind in "iu":
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        if kind == "huge":
            return (low + pattern * 0.999 * (high - low)).astype(dtype), 1.0
        start = min(high - 100, 10**6) if kind == "offset" else max(low, -30)
        return (start + pattern * 100).astype(dtype), 1.0
    limits = np.finfo(dtype if np.finfo(dtype).bits < 64 else float)
    if kind == "offset":
        return (pattern + 2.0 ** (limits.nmant // 2)).astype(dtype), 1.0
    exponent = {"huge": limits.maxexp - 1 - headroom, "tiny": limits.minexp + 8 + headroom}.get(
        kind, 0
    )
    middle = 0.5 + 0.5j if dtype.kind == "c" else 0.5
    return (3.9 * (pattern - middle) * 2.0**exponent).astype(dtype), 2.0**exponent


@st.composite
def samples(draw, shape, *, linear=False, missing=False, headroom=0, scene=None, least_axes=1):
    """Noise, or a `scene` within 0..1. Huge and tiny values leave `headroom` bits for gains."""
    rng = draw(generators())
    dtype = np.dtype(draw(one_of(*FLOATS, *FLOATS[:2] * 2, *WHOLE, "?", *COMPLEX * linear)))
    kind = draw(one_of("ordinary", "huge", "tiny", "offset", "constant", "ordinary"))
    pattern = rng.random(shape) if scene is None else scene(rng)
    if dtype.kind == "c":
        pattern = pattern + 1j * rng.random(shape)
    if kind == "constant":
        pattern = np.full(shape, pattern.flat[0])
    values, unit = _in_dtype(np.asarray(pattern), dtype, kind, headroom)
    if missing and dtype.kind in "fc":
        values[rng.random(shape) < draw(one_of(0, 0.2, 0, 0.7, 1))] = np.nan
    given = draw(laid_out(values))
    plain = np.ma.asarray(given).astype(complex if dtype.kind == "c" else float).filled(np.nan)

    def spoiled(value):
        result = np.ones(shape, complex if dtype.kind == "c" else type(value))
        result.flat[rng.integers(result.size)] = value
        return result

    bad = [*NOT_NUMBERS, None, np.ones((1,) * (least_axes - 1)), np.ones((0, *shape[1:]))]
    bad += [spoiled(math.inf), spoiled(-math.inf), np.full(shape, "1"), np.ones(shape, object)]
    bad += [spoiled(complex(0, math.inf) if linear else 1j)]
    bad += [] if missing else [spoiled(math.nan), np.ma.masked_equal(spoiled(2.0), 2)]
    return Data(given, np.array(plain * (1 / unit), order="C"), tuple(bad), unit=unit)


@st.composite
def image_shapes(draw, longest=7):
    """The shape of an image or a stack, and its channel axis, which may be anywhere."""
    shape, axis = [*draw(one_of((), (), (), (2,), (1, 2))), *draw(shapes(2, 2, longest))], None
    if draw(one_of(False, True, False)):
        axis = draw(st.integers(-len(shape) - 1, len(shape)))
        shape.insert(axis % (len(shape) + 1), draw(one_of(3, 1, 2)))
    elif len(shape) > 2 and shape[-1] in (3, 4):
        shape[-1] = 5  # or it would look like colour
    return tuple(shape), axis


@st.composite
def images(draw, longest=7, *, like=None, scene=None, **options):
    """`scene(rng, rows, columns)` draws each plane."""
    shape, axis = (like.shape, like.channel_axis) if like else draw(image_shapes(longest))

    def planes(rng):
        *stack, rows, columns = shape if axis is None else np.delete(shape, axis)
        grey = np.reshape(
            [scene(rng, rows, columns) for _ in np.ndindex(*stack)], (*stack, rows, -1)
        )
        if axis is None:
            return grey
        return np.stack([grey * rng.uniform(0.7, 1) for _ in range(shape[axis])], axis)

    image = draw(samples(shape, least_axes=2, scene=scene and planes, **options))
    colour = (np.ones((5, 5, 3)),) if axis is None else ()
    return dataclasses.replace(image, channel_axis=axis, bad=image.bad + colour)


@st.composite
def volumes(draw, longest=5, **options):
    """A volume or a stack of them, for a call that names its axes."""
    shape, axis = [*draw(one_of((), (), (2,))), *draw(shapes(3, 3, longest))], None
    if draw(one_of(False, True, False)):
        axis = draw(st.integers(-len(shape) - 1, len(shape)))
        shape.insert(axis % (len(shape) + 1), draw(one_of(3, 1, 2)))
    volume = draw(samples(tuple(shape), least_axes=3, **options))
    return dataclasses.replace(volume, channel_axis=axis)
