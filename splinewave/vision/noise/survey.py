"""Measure the noise of every plane in a stack, from evenly spread blocks."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core import checks
from splinewave._core.borders import SEAMLESS, Mode
from splinewave._core.constants import noise as rules
from splinewave._core.stack import Stack, take
from splinewave._typing import Array
from splinewave.vision.noise import _levels, _line, _texture, spectrum
from splinewave.vision.noise.blocks import described, starts_of, white_level
from splinewave.vision.noise.subgrid import Subgrid, chosen_indices, long_lengths

# The planes of a stack are read in batches of about this many blocks.
_BATCH = 8192
FIELDS = 6


class Known(NamedTuple):
    """What is known of the noise. Each array starts with (*stack, channel)."""

    sigma: Array  # where the gain is 0
    gain: Array  # elsewhere the variance is gain * (x - dark)
    dark: Array
    low: Array  # where the data are clipped, or NaN
    high: Array
    rician: Array  # 1 for the magnitude of complex noise, else 0
    spectrum: Array | None = None  # by opponent channels; each image's has a mean of 1

    @classmethod
    def white(cls, sigma: Array) -> "Known":
        zeros = np.zeros(sigma.shape)
        unknown = np.full(sigma.shape, np.nan)
        return cls(sigma, zeros, zeros, unknown, unknown, zeros)

    @classmethod
    def unpacked(cls, found: Array, lengths: tuple[int, ...]) -> "Known":
        """From what `surveyed` gives."""
        known = cls(*np.moveaxis(found[..., :FIELDS], -1, 0))
        if (found[..., FIELDS:] == 1).all():
            return known
        shape = (*found.shape[:-1], *_spectrum_shape(lengths))
        return known._replace(spectrum=found[..., FIELDS:].reshape(shape))

    @property
    def is_white(self) -> Array:
        """For each image."""
        stack_shape = self.sigma.shape[:-1]
        if self.spectrum is None:
            return np.ones(stack_shape, bool)
        return np.asarray((self.spectrum == 1).reshape(*stack_shape, -1).all(-1))

    @property
    def even_sigma(self) -> Array:
        """The level once photon noise has been made even."""
        return np.where(self.gain == 0, self.sigma, 1)

    def part(self, slices: Any) -> "Known":
        fields: list[Any] = [None if each is None else each[slices] for each in self]
        return Known(*fields)


def take_noisy(
    image: ArrayLike,
    channel_axis: int | None,
    axes: int | Sequence[int] | None,
    mode: Mode = "reflect",
    spacing: ArrayLike | None = None,
) -> Stack:
    """Check signals, images or volumes, the order of whose `axes` does not matter.

    The `spacing` is checked, and may choose the axes, but the layout counts in samples.
    """
    options: dict[str, Any] = {
        "channel_axis": channel_axis,
        "axes": axes,
        "mode": mode,
        "spacing": spacing,
    }
    stack = take(
        "image",
        image,
        **options,
        modes=SEAMLESS,
        counts=(3, 2, 1) if is_volume(spacing) else (2, 1, 3),
    )
    rising, modes = zip(
        *sorted(zip(stack.layout.axes, stack.layout.borders.modes, strict=True)), strict=True
    )
    stack.layout = stack.layout._replace(
        axes=rising,
        spacing=(1.0,) * len(rising),
        borders=stack.layout.borders._replace(modes=modes),
    )
    return stack


def is_volume(spacing: ArrayLike | None) -> bool:
    """Whether it has three entries."""
    return np.iterable(spacing) and sum(1 for _ in spacing) == 3


def noise_levels(stack: Stack, subgrid: Subgrid | None = None) -> Array:
    """The level of white noise in each plane, as (*stack, channel)."""
    return surveyed(stack, "white", subgrid)[..., 0]


def surveyed(
    stack: Stack, kind: str, subgrid: Subgrid | None = None, *, is_blurred: bool = False
) -> Array:
    """As (*stack, channel, field): the `FIELDS` of `Known`, and then any spectrum.

    The `kind` is one of the denoisers', or "uncorrelated" for "auto" without a spectrum. A subgrid
    must hold the `indices_read`, and gives a level of NaN where too few blocks are complete.
    "auto" leaves out what may be texture, unless the image `is_blurred` and so has none. Colours
    keep it too, since the denoisers measure them again.
    """
    lengths = long_lengths(stack.lengths)
    whole = long_lengths(subgrid.lengths) if subgrid else lengths
    planes = stack.planes.reshape(*stack.stack_shape, stack.channels, *lengths)
    found = _fields(planes, lengths, rules.BLOCK_EDGES[len(lengths) - 1], kind, subgrid)
    found, may_be_correlated, lowered = np.split(found, [FIELDS, FIELDS + 1], -1)
    finest = found[..., 1:3].copy()
    if kind == "auto" and stack.channels == 1 and not is_blurred:
        found[..., :3] = lowered
    if not has_spectrum(kind):
        return found
    shape = _spectrum_shape(whole)
    found = np.concatenate([found, np.ones((*found.shape[:-1], math.prod(shape)))], -1)
    wanted = (found[..., 0] > 0).any(-1) & (
        may_be_correlated.any((-2, -1)) | (kind == "correlated")
    )
    for index in map(tuple, np.argwhere(wanted)):
        if kind == "auto" and not _is_correlated(planes[index], whole, subgrid):
            continue
        samples = _read(planes[index], np.arange(stack.channels), shape, subgrid)
        blocks = described(samples, shape)
        independent = _independent(samples, whole)
        measured = spectrum.measured(samples, blocks, shape, independent, finest[index].T)
        if measured is not None and kind == "auto" and _texture.is_too_loud(blocks, *measured[:3]):
            continue
        if measured is not None:
            found[index][:, :3], found[index][:, FIELDS:] = np.transpose(measured[:3]), measured[3]
            found[index][:, FIELDS - 1] = 0
        elif kind == "correlated":
            checks.warn(
                "the noise is taken to be white: its spectrum needs "
                f"{rules.FEWEST_SPECTRUM_BLOCKS} complete blocks of {shape} samples"
            )
    return found


def has_spectrum(kind: str) -> bool:
    return kind in ("auto", "correlated")


def field_count(kind: str, lengths: tuple[int, ...]) -> int:
    return FIELDS + has_spectrum(kind) * math.prod(_spectrum_shape(lengths))


def indices_read(lengths: tuple[int, ...], kind: str = "white") -> list[Array]:
    """Along each of these axes, all longer than 1, the indices that some block covers."""
    edge = (rules.SPECTRUM_EDGES if has_spectrum(kind) else rules.BLOCK_EDGES)[len(lengths) - 1]
    shapes = _square(lengths) if kind == "auto" else []
    while edge >= min(rules.BLOCK_EDGES):
        shapes.append(tuple(min(edge, length) for length in lengths))
        edge //= 2
    read: list[list[Array]] = [[] for _ in lengths]
    for shape in shapes:
        for indices, starts, size in zip(read, starts_of(shape, lengths), shape, strict=True):
            indices.append(np.add.outer(starts, np.arange(size)).ravel())
    return [np.unique(np.concatenate(indices)) for indices in read]


def _spectrum_shape(lengths: tuple[int, ...]) -> tuple[int, ...]:
    edge = rules.SPECTRUM_EDGES[len(long_lengths(lengths)) - 1]
    return tuple(min(edge, length) for length in lengths)


def _square(lengths: tuple[int, ...]) -> list[tuple[int, ...]]:
    """The shape of a square along the two longest axes, if one fits."""
    longest = np.argsort(lengths, kind="stable")[-2:]
    if len(lengths) < 2 or lengths[longest[0]] < rules.SQUARE:
        return []
    return [tuple(rules.SQUARE if axis in longest else 1 for axis in range(len(lengths)))]


def _is_correlated(channels: Array, whole: tuple[int, ...], subgrid: Subgrid | None) -> bool:
    """A signal never is, since nothing tells its noise from a rumble that it has recorded."""
    for shape in _square(whole):
        samples = _read(channels, np.arange(len(channels)), shape, subgrid)
        samples = samples[:, :: samples.shape[1] // rules.SQUARES | 1]
        blocks = described(samples, (rules.SQUARE, rules.SQUARE))
        live = blocks.usable.any(1)
        squares = blocks.scaled(samples)[live].sum(0)[blocks.usable[live].all(0)]
        return _texture.is_correlated_noise(squares.reshape(-1, rules.SQUARE, rules.SQUARE))
    return False


def _read(planes: Array, numbers: Array, shape: tuple[int, ...], subgrid: Subgrid | None) -> Array:
    """The (plane, block, sample) of the planes with these flat numbers."""
    leading = planes.shape[: -len(shape)]
    lengths = planes.shape[-len(shape) :]
    starts = np.ix_(*chosen_indices(functools.partial(starts_of, shape), lengths, subgrid))
    spatial: Any = tuple(range(-len(shape), 0))
    windows = np.lib.stride_tricks.sliding_window_view(planes, shape, spatial)
    chosen = np.unravel_index(numbers.reshape(-1, *[1] * len(shape)), leading)
    return np.asarray(windows[(*chosen, *starts)].reshape(len(numbers), -1, math.prod(shape)))


def _independent(samples: Array, lengths: tuple[int, ...]) -> float:
    """The share of a plane's blocks that their overlap leaves."""
    return min(math.prod(lengths) / samples[0].size, 1)


def _fields(
    planes: Array, lengths: tuple[int, ...], edge: int, kind: str, subgrid: Subgrid | None
) -> Array:
    """The `FIELDS` of each plane, whether its noise may be correlated, and the first three
    fields without what may be texture.
    """
    leading = planes.shape[: -len(lengths)]
    found = np.tile([0, 0, 0, math.nan, math.nan, 0, 0, 0, 0, 0], (math.prod(leading), 1))
    if lengths == (1,):
        found[np.isnan(planes).ravel(), :: FIELDS + 1] = math.nan
        return found.reshape(*leading, -1)
    shape = tuple(min(edge, length) for length in lengths)
    first = 0
    batch = 1
    while first < len(found):
        part = found[first : first + batch]
        samples = _read(planes, first + np.arange(len(part)), shape, subgrid)
        independent = _independent(samples, subgrid.lengths if subgrid else lengths)
        part[:] = _measured(samples, shape, kind, independent)
        first = first + batch
        batch = max(_BATCH // samples.shape[1], 1)
    # Where too few blocks are complete, try smaller ones, and then the known samples in a row.
    for number in np.flatnonzero(np.isnan(found[:, 0])):
        plane = planes[np.unravel_index(number, leading)]
        if edge > min(rules.BLOCK_EDGES):
            found[number] = _fields(plane[None], lengths, edge // 2, kind, subgrid)[0]
        elif subgrid is None and len(known := plane[~np.isnan(plane)]):
            found[number] = _fields(known[None], known.shape, rules.BLOCK_EDGES[0], kind, None)[0]
    return found.reshape(*leading, -1)


@np.errstate(all="ignore")
def _measured(samples: Array, shape: tuple[int, ...], kind: str, independent: float) -> Array:
    """What `_fields` gives, from (plane, block, sample)."""
    samples = np.ascontiguousarray(samples, np.float64)
    blocks = described(samples, shape)
    size = samples.shape[2]
    sigma = _levels.between_strokes(white_level(blocks), samples, blocks, shape)
    noisy = sigma > 0
    under_tones = {}
    # A tone that is clipped leaves few blocks untouched.
    is_enough = blocks.usable.sum(1, keepdims=True) >= _levels.fewest_blocks(size)
    for_tones = np.where(is_enough, blocks.usable, blocks.unpadded)
    has_covariance = noisy & (for_tones.sum(1) >= _levels.fewest_blocks(size))
    for plane in np.flatnonzero(has_covariance).tolist():
        variance = (sigma[plane] / 2 / blocks.half[plane]) ** 2
        chosen = np.flatnonzero(for_tones[plane])
        scaled = samples[plane, chosen[:: math.ceil(len(chosen) / rules.TONE_BLOCKS)]]
        scaled /= 2
        scaled -= blocks.low[plane]
        scaled /= blocks.half[plane]
        if found := _levels.beneath_tones(scaled, variance, len(shape) == 1):
            sigma[plane], under_tones[plane] = 2 * found[0] ** 0.5 * blocks.half[plane], found[1]

    in_air = _levels.level_in_air(blocks, size, needs_tissue=kind != "rician")
    has_air = noisy & ~np.isnan(in_air) & (kind != "poisson")
    known = Known.white(np.where(has_air, in_air, sigma))
    shares, keeps_line = np.ones(len(samples)), np.ones(len(samples), bool)
    if kind == "rician":
        known = known._replace(rician=noisy)
    elif kind != "white":
        evidence = rules.POISSON_EVIDENCE if kind == "poisson" else rules.EVIDENCE
        wanted = (noisy & ~has_air)[:, None]
        bands = _line.polynomial_bands(samples, blocks, shape)
        line = _line.fitted(bands.among(blocks.unclipped & wanted), independent, evidence)
        # A ground that is clipped all over still shows that the sources are noisier.
        is_clipped = (line[0] == 0) & (2 * blocks.unclipped.sum(1) < blocks.unpadded.sum(1))
        slope, intercept = line
        if is_clipped.any():
            other = _line.fitted(bands.among(blocks.unpadded & wanted), independent, evidence)
            slope, intercept = np.where(is_clipped, other, line)
        for plane, band in under_tones.items():
            slope[[plane]], intercept[[plane]] = _line.fitted(band, independent, evidence)
        intercept = _line.above_ground(slope, intercept, blocks, sigma)
        slope, intercept = _line.as_counts(slope, intercept, blocks)
        slope *= wanted[:, 0] & _line.has_many_photons(slope, intercept)
        are_few = _line.are_few_photons(bands, blocks, slope) & ~has_air
        for plane in np.flatnonzero(are_few).tolist():
            halved = samples[plane, blocks.variance[plane] > 0] / 2
            counts = (halved - blocks.low[plane]) / (blocks.half[plane] * blocks.step[plane])
            are_few[plane] = not _line.is_drawing(counts.reshape(-1, *shape))
        slope = np.where(are_few, blocks.step, slope)
        intercept = np.where(are_few, 0, intercept)
        gain, dark = _line.gain_and_dark(slope, intercept, blocks)
        limits = _line.true_limits(blocks.limits, gain, dark)
        limits[~noisy | has_air] = np.nan
        known = Known(known.sigma, gain, dark, limits[:, 0], limits[:, 1], has_air)
        # In a volume's small blocks, even a plain edge fills all bands.
        if kind == "auto" and len(shape) == 2:
            for plane in set(np.flatnonzero(wanted[:, 0] & ~are_few).tolist()) - under_tones.keys():
                shares[plane], keeps_line[plane] = _texture.without_texture(
                    bands.of_plane(plane, blocks.unpadded[plane]),
                    independent,
                    (sigma[plane] / 2 / blocks.half[plane]) ** 2,
                    slope[plane],
                    intercept[plane],
                )
    lowered = known.sigma * np.sqrt(shares), known.gain * keeps_line, known.dark * keeps_line
    may_be_correlated = _texture.may_be_correlated(blocks) & ~has_air
    may_be_correlated[list(under_tones)] = False
    fields: Any = known[:FIELDS]
    return np.column_stack([*fields, may_be_correlated, *lowered])
