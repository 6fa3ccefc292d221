"""Shifts, smooth warps and small rotations, applied to the coefficients of a pyramid.

Along a highpass axis, a subband is moved down by 3/4 of a turn per coefficient, interpolated with
Keys' cubic, and moved back up at the position that was read. Along a lowpass axis the two trees are
separated and interleaved into a grid twice as fine, which gains 2 dB over interpolating each
complex subband alone. The cubic's parameter is -3/4, which gains another 2 dB over -1/2. The
lowpass uses -1/2, which keeps ramps straight.

In the kernel, a vector of neighbouring coefficients shares one stencil, a little wider than the
cubic, with weights of its own in each lane. Every load is then contiguous. Where the displacement
is too rough for a stencil of 12 taps, fewer lanes are used.
"""

import cmath
import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.constants.wavelets import HIGHPASS_CUBIC_SLOPE, LOWPASS_CUBIC_SLOPE
from splinewave._typing import Array
from splinewave.jit.core.memory import aligned_empty, for_kernel
from splinewave.jit.core.threads import thread_limit
from splinewave.wavelets.dual_tree.stages import profile
from splinewave.wavelets.dual_tree.transform import DualTreeTransform
from splinewave.wavelets.gabor.transform import GaborTransform
from splinewave.wavelets.pyramid import Pyramid, check_pyramid, transform_of
from splinewave.wavelets.transform import (
    LOW,
    LOW_A,
    LOW_B,
    LOW_CONJUGATE,
    Band,
    Transform,
    conjugate_band,
    frequency_sign,
    is_high,
)

if TYPE_CHECKING:
    from splinewave.jit.warp import Field, Pattern, Triple

# In input samples. The kernel counts coefficients in 32 bits.
_FARTHEST = 1e8
# Beyond this, detail would have to move between the subbands of different directions.
_LARGEST_ANGLE = math.radians(20)
# One core's time for a coefficient, in nanoseconds.
_FILLING_COST = 0.5
_INTERPOLATION_COST = 4
_TREES = LOW_A, LOW_B


def warp_pyramid(pyramid: Pyramid, displacement: ArrayLike) -> Pyramid:
    """Approximate the pyramid of ``x(p + displacement(p))``, given only that of x.

    Each subband is moved down from its centre frequency, interpolated with a cubic, and moved back.

    Parameters
    ----------
    pyramid : Pyramid
        From `dual_tree_transform` or `gabor_transform`, along one to three axes.
    displacement : array
        In input samples, of shape ``(ndim, *pyramid.shape)``, with one component for each of
        `pyramid.axes`. Any length may be 1, and all batch axes may be left out together. A vector
        of ndim numbers is a plain shift. It should be smooth, with slopes below about 0.2.

    Returns
    -------
    warped : Pyramid
        New, with the same shapes and dtypes. Beyond its borders x continues by the pyramid's
        `mode`. For one pair of images, ``estimate_displacement(first, second)`` takes the pyramid
        of second onto that of first.

    Raises
    ------
    ValueError
        For a real transform, or coefficients that are not finite.

    See Also
    --------
    rotate_pyramid

    Notes
    -----
    The subbands alias a little, so the result is not exact: about 40 dB for a photograph. Shifts by
    multiples of ``2**levels`` are exact away from the borders. In 2-D the cost is two to three
    dual-tree transforms, and several times that where the displacement is as rough as noise.

    - Angles: No energy moves between levels, or between horizontal, vertical and diagonal subbands,
      so fine detail fades beyond 10°. More than 20° is refused. Keep a field's slopes below about
      0.2; steeper ones are not refused.
    - Gabor-like pyramids: Shifts reach 39 dB. At 0.1 radians the B-spline and dual families fall to
      31 dB; `family="orthonormal"` keeps 40.
    - Borders: The input continues by the pyramid's `mode`, from the end of its padding. Where
      `"reflect"` needs a margin, the mirror image ends halfway through it.
    - Real transforms: Refused: their subbands alias too much to interpolate.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet
    Transform", 2005, section 5.4.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((64, 64))
    >>> blob = np.exp(-((rows - 30) ** 2 + (columns - 30) ** 2) / 18)
    >>> moved = sw.warp_pyramid(sw.dual_tree_transform(blob, 3), [5, -3]).inverse()
    >>> divmod(int(moved.argmax()), 64)
    (25, 33)
    """
    _check_pyramid(pyramid)
    ndim = len(pyramid.axes)
    given = checks.parameter("displacement", displacement, low=-_FARTHEST, high=_FARTHEST)
    field = checks.without_repeats(_aligned(given.values, pyramid))
    field = np.broadcast_to(field, (ndim, *field.shape[1:]))
    affine = np.zeros((3, 4))
    if field.size == ndim:
        affine[-ndim:, 3] = field.ravel()
        return _warped(pyramid, affine, None)
    axes = [1 + axis for axis in pyramid.axes]
    return _warped(pyramid, affine, np.moveaxis(field, [0, *axes], range(-ndim - 1, 0)))


def rotate_pyramid(pyramid: Pyramid, angle: float, *, center: ArrayLike | None = None) -> Pyramid:
    """Approximate the pyramid of an image turned by a small angle, given only that of the image.

    Parameters
    ----------
    pyramid : Pyramid
        From `dual_tree_transform` or `gabor_transform`, along two axes: rows, then columns.
    angle : float
        In radians, from the +column axis towards the +row axis: clockwise on a screen, which is
        opposite to `scipy.ndimage.rotate`. At most 0.349 (20 degrees) either way. No energy moves
        between the directions' subbands, so fine detail fades beyond about 10 degrees.
    center : pair of float, optional
        The row and column that stay in place. Default: the middle of the image.

    Returns
    -------
    rotated : Pyramid
        As from `warp_pyramid`, whose method, borders and cost this shares.

    References
    ----------
    I. W. Selesnick, R. G. Baraniuk and N. G. Kingsbury, "The Dual-Tree Complex Wavelet Transform",
    2005, section 5.4.

    Examples
    --------
    >>> import numpy as np, splinewave as sw
    >>> rows, columns = np.indices((64, 64))
    >>> blob = np.exp(-((rows - 10) ** 2 + (columns - 50) ** 2) / 18)
    >>> turned = sw.rotate_pyramid(sw.dual_tree_transform(blob, 3), 0.1, center=(10, 10))
    >>> divmod(int(turned.inverse().argmax()), 64)
    (14, 50)
    """
    _check_pyramid(pyramid)
    if len(pyramid.axes) != 2:
        raise ValueError(
            f"pyramid must be of a transform along two axes, got axes {pyramid.axes}; "
            "warp_pyramid takes the displacement of any other motion"
        )
    angle = checks.number("angle", angle, low=-math.inf, high=math.inf)
    if abs(angle) > _LARGEST_ANGLE:
        raise ValueError(
            f"angle must be within {_LARGEST_ANGLE:.3f} radians (20 degrees) of 0, got {angle:g}; "
            "subbands cannot turn further, so rotate the image and transform that"
        )
    if center is None:
        center = [(pyramid.shape[axis] - 1) / 2 for axis in pyramid.axes]
    fixed = checks.parameter("center", center, low=-_FARTHEST, high=_FARTHEST).values
    if fixed.shape != (2,):
        raise ValueError(f"center must be a row and a column, got shape {fixed.shape}")
    cosine = math.cos(angle)
    sine = math.sin(angle)
    affine = np.zeros((3, 4))
    affine[1:, 1:3] = [[cosine - 1, -sine], [sine, cosine - 1]]
    affine[1:, 3] = -affine[1:, 1:3] @ fixed
    return _warped(pyramid, affine, None)


def _check_pyramid(pyramid: Pyramid) -> None:
    check_pyramid(pyramid)
    if not transform_of(pyramid).analytic:
        raise ValueError(
            "pyramid is of a real transform, whose subbands alias too much to be interpolated; "
            "use dual_tree_transform"
        )


def _aligned(values: Array, pyramid: Pyramid) -> Array:
    """View a displacement with the shape (ndim, *pyramid.shape)."""
    ndim = len(pyramid.axes)
    shape = pyramid.shape
    field = values.reshape(values.shape or 1)
    full = (ndim, *shape)
    if field.ndim == 1 or (ndim == 1 and field.shape == shape):
        is_vector = field.shape in ((ndim,), (1,))
        field = field.reshape(-1, *[1] * len(shape)) if is_vector else field[None]
    if field.ndim == ndim + 1 < len(full):
        batch = [1 + axis for axis in range(len(shape)) if axis not in pyramid.axes]
        field = np.expand_dims(field, batch)
    if field.ndim != len(full) or any(
        n not in (1, m) for n, m in zip(field.shape, full, strict=True)
    ):
        raise ValueError(
            f"displacement has shape {values.shape}, but needs a component for each of the axes "
            f"{pyramid.axes}, and then the input's shape as in {full}, or only those axes' "
            "lengths, or nothing; any length may be 1"
        )
    return np.broadcast_to(field, full)


def _warped(pyramid: Pyramid, affine: Array, field: Array | None) -> Pyramid:
    """`field` has the axes (*batch, component, *transformed), of length 1 where it is constant."""
    from splinewave.jit.warp import Field

    transform = transform_of(pyramid)
    ndim = len(pyramid.axes)
    highpasses, lowpass = transform.checked(pyramid.highpasses, pyramid.lowpass)
    if field is None:
        field = np.empty((0, *[1] * ndim))
    batch = [length for axis, length in enumerate(pyramid.shape) if axis not in pyramid.axes]
    fields = field.shape[: -ndim - 1]
    members = np.empty(batch, np.int64)
    members[...] = np.arange(math.prod(fields)).reshape(fields)
    values = for_kernel(field, transform.real_dtype).reshape(-1)
    sizes = _three_axes(field.shape[-ndim:])
    first_low = float(pyramid.lowpass_positions[0][0])
    motion = Field(affine, values, sizes, members.reshape(-1))
    return Pyramid(transform, *_resampled(transform, highpasses, lowpass, first_low, motion))


def _resampled(
    transform: Transform,
    highpasses: Sequence[Array],
    lowpass: Array,
    first_low: float,
    field: "Field",
) -> tuple[list[Array], Array]:
    """The coefficients at displaced positions. `first_low` is where the lowpass starts."""
    from splinewave.jit.warp import GUARD, SCRATCH

    low = np.array(transform.to_internal(lowpass), transform.complex_dtype, order="C")[None]
    levels = [*_highpass_patterns(transform), [_lowpass_pattern(transform, first_low)]]
    largest = max(low.size, highpasses[0].size // len(levels[0]))
    sheets = aligned_empty([2 * largest + 2 * GUARD], transform.real_dtype)
    memory = aligned_empty((thread_limit(), SCRATCH), sheets.dtype)
    memory[...] = 0  # the displacement along missing axes
    sources = itertools.chain(map(transform.bands_to_internal, highpasses), [low])
    *bands, (low,) = (
        _run(values, patterns, field, sheets, memory)
        for values, patterns in zip(sources, levels, strict=True)
    )
    low = low if transform.dtype.kind == "c" else low.real.copy()
    return [*map(transform.bands_to_public, bands)], transform.to_public(low)


def _run(
    values: Array, patterns: Sequence["Pattern"], field: "Field", sheets: Array, memory: Array
) -> Array:
    from splinewave.jit.warp import resample, tiles_of

    result = aligned_empty(values.shape, values.dtype)
    count = values.size // len(patterns)
    passes = (values, True, _FILLING_COST * count), (result, False, _INTERPOLATION_COST * count)
    for pattern, (bands, filling, work) in itertools.product(patterns, passes):
        flat = bands.reshape(-1).view(sheets.dtype)
        finite = np.ones(1, np.bool_)
        job = tiles_of(pattern, len(field.members), work)
        resample(job, flat, sheets, memory, pattern, field, filling, finite)
        if not finite[0]:
            raise ValueError("the pyramid's coefficients hold NaN or infinity; replace them")
    return result


@functools.lru_cache(maxsize=32)
def _highpass_patterns(transform: Transform) -> list[list["Pattern"]]:
    kinds = transform.band_kinds
    groups: dict[tuple[bool, ...], list[int]] = {}
    for index, band in enumerate(kinds):
        groups.setdefault(tuple(map(is_high, band)), []).append(index)
    return [
        [_highpass_pattern(transform, level, {kinds[n]: n for n in g}) for g in groups.values()]
        for level in range(1, transform.levels + 1)
    ]


def _highpass_pattern(transform: Transform, level: int, bands: dict[Band, int]) -> "Pattern":
    """Along a lowpass axis the two trees are interleaved, which halves the bandwidth."""
    from splinewave.jit.warp import CARRIER, SHEET, START, TREE

    lead = 3 - len(transform.axes)
    step = 1 << level
    # A sheet is named by its highpass axes alone.
    names = [tuple(kind if is_high(kind) else "" for kind in band) for band in bands]
    sheets = list(dict.fromkeys(names))
    unmixed = [
        band
        for sheet in sheets
        for band in itertools.product(*([kind] if kind else _TREES for kind in sheet))
    ]
    table = np.zeros((len(bands), CARRIER + 3), np.int64)
    first = np.zeros((len(bands), 3))
    table[:, START] = 2 * math.prod(transform.shape_at(level)) * np.array([*bands.values()])
    table[:, SHEET] = np.repeat(np.arange(len(sheets)), len(bands) // len(sheets))
    for row, band in enumerate(unmixed):
        table[row, TREE + lead : TREE + 3] = [kind == LOW_B for kind in band]
        table[row, CARRIER + lead :] = [*map(frequency_sign, band)]
        first[row, lead:] = transform.describe(level, band)[1]
        if transform.lowpass_kinds != _TREES:  # a complex lowpass is centred between its trees
            first[row, lead:] += [(k in _TREES) * (k == _TREES[1] or -1) * step / 4 for k in band]
    mirrors = np.zeros((len(sheets), 8, 2), np.int64)
    mirrors[:, : 8 >> lead] = [[*_mirror_images(sheet, sheets)] for sheet in sheets]
    weight = functools.partial(_weight, transform, level)
    mixing = [[math.prod(map(weight, band, trees)) for trees in unmixed] for band in bands]
    return _pattern(transform, step, HIGHPASS_CUBIC_SLOPE, table, first, mirrors, np.array(mixing))


@functools.lru_cache(maxsize=32)
def _lowpass_pattern(transform: Transform, start: float) -> "Pattern":
    from splinewave.jit.warp import CARRIER

    first = np.array([[start if axis < len(transform.axes) else 0.0 for axis in (2, 1, 0)]])
    table = np.zeros((1, CARRIER + 3), np.int64)
    mirrors = np.array([[[0, 1]] * 8], np.int64)
    step = 1 << (transform.levels - 1)
    return _pattern(transform, step, LOWPASS_CUBIC_SLOPE, table, first, mirrors, np.ones((1, 1)))


def _pattern(
    transform: Transform,
    step: int,
    slope: float,
    table: Array,
    first: Array,
    mirrors: Array,
    to_bands: Array,
) -> "Pattern":
    from splinewave.jit.warp import TREE, Pattern

    ndim = len(transform.axes)
    margins = getattr(transform, "margins", (0,) * ndim)
    sizes = _three_axes(total // step for total in transform.padded)
    splits = _three_axes(table[:, TREE : TREE + 3].max(0).tolist())
    ends = zip(transform.padded, margins, strict=True)
    turnover = _three_axes(total // step - margin // 2 // step for total, margin in ends)
    periodic = transform.is_periodic
    both = np.stack([np.linalg.inv(to_bands), to_bands])[..., None]
    mixing = np.ascontiguousarray(both, transform.complex_dtype).view(transform.real_dtype)
    return Pattern(
        ndim, sizes, splits, step, periodic, turnover, slope, table, first, mirrors, mixing
    )


def _three_axes(values: Iterable[int]) -> "Triple":
    """The kernel always has three axes. Missing ones lead, with length 1."""
    *_, planes, rows, columns = 1, 1, *values
    return planes, rows, columns


def _mirror_images(sheet: Band, sheets: list[Band]) -> Iterator[tuple[int, int]]:
    """A mirror reverses the frequency along its axis. Real data store only one of two opposites."""
    for seen in itertools.product(*zip(sheet, conjugate_band(sheet), strict=True)):
        yield (
            (sheets.index(seen), 1) if seen in sheets else (sheets.index(conjugate_band(seen)), -1)
        )


def _weight(transform: Transform, level: int, kind: str, tree: str) -> complex:
    """Along one axis, the weight of a tree or a highpass in a subband of this `kind`."""
    if isinstance(transform, DualTreeTransform) and kind in (LOW, LOW_CONJUGATE):
        low = profile(transform.stages, level, False)
        value = complex(low.turn * low.weights[_TREES.index(tree)])
        return value if kind == LOW else value.conjugate()
    # Only without a spline's shift does a mirror leave the phase alone.
    shift = transform.wavelet.shift if isinstance(transform, GaborTransform) else 0
    return (kind == tree) * cmath.exp(1j * math.pi * shift * frequency_sign(kind))
