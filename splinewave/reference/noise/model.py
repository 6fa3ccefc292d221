"""The noise model, block by block."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave._core.constants import noise as rules
from splinewave._typing import Array
from splinewave.reference.noise import line
from splinewave.reference.noise.blocks import (
    Block,
    Sorted,
    arranged,
    blocks_of,
    cosines,
    described,
    flatness,
    flattest,
    sorted_out,
    surveyed,
)
from splinewave.reference.noise.level import in_air, under_tones


class Model(NamedTuple):
    gain: Any
    offset: Any
    spectrum: Any
    low: Any
    high: Any
    rician: Any = False


def estimate_noise_model(
    image: ArrayLike,
    *,
    correlated: bool | None = None,
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
) -> Model:
    """Twin of `splinewave.estimate_noise_model`, which returns the same fields in a tuple."""
    values, plane, order = arranged(image, channel_axis, axes)
    values = values.transpose(order)
    kind = {None: "auto", True: "correlated", False: "uncorrelated"}[correlated]
    leading = values.shape[: -len(plane)]
    lengths = values.shape[-len(plane) :]
    images = values.reshape(-1, 1 if channel_axis is None else leading[-1], *lengths)
    gain, offset, spectra, low, high, rician = zip(
        *(of_image(each, kind) for each in images), strict=True
    )
    spectrum = None
    if shape := next((each.shape for each in spectra if each is not None), None):
        spectrum = np.reshape(
            [np.ones(shape) if s is None else s for s in spectra], leading + shape[1:]
        )
    fields = [np.reshape(each, leading)[()] for each in (gain, offset, low, high, rician)]
    return Model(fields[0], fields[1], spectrum, *fields[2:])


def of_image(channels: Array, kind: str, is_blurred: bool = False) -> Model:
    """With a number for each channel."""
    fields = np.transpose([_of_plane(plane.squeeze(), kind) for plane in channels])
    gain, offset, low, high, rician, may_be_correlated = fields
    model = Model(gain, offset, None, low, high, rician != 0)
    if not np.any((gain != 0) | (offset > 0)):
        return model
    if kind == "correlated" or (
        kind == "auto" and any(may_be_correlated) and _falls_late(channels)
    ):
        correlated = _with_spectrum(model, channels)
        if kind == "correlated" or not _is_too_loud(correlated, channels):
            model = correlated
    is_grey_image = len(channels) == 1 and not (is_blurred or rician.any())
    if kind == "auto" and is_grey_image and model.spectrum is None:
        return _without_texture(model, channels[0].squeeze())
    return model


def _is_too_loud(model: Model, channels: Array) -> bool:
    lengths = channels[0].squeeze().shape
    shape = [min(rules.SPECTRUM_EDGES[len(lengths) - 1], n) for n in lengths]
    is_quieter = []
    for plane, gain, offset in zip(channels, model.gain, model.offset, strict=True):
        blocks = [described(b) for b in blocks_of(plane.squeeze(), shape) if not np.isnan(b).any()]
        is_quieter += [
            rules.TOO_LOUD * b.values.var(ddof=1) < gain * b.values.mean() + offset
            for b in sorted_out(blocks).unpadded
        ]
    return 2 * sum(is_quieter) > len(is_quieter)


def _without_texture(model: Model, plane: Array) -> Model:
    """A line must hold on its quieter and on its louder blocks. One level may be lowered."""
    blocks, independent = surveyed(plane)
    sigma, tones = under_tones(blocks)
    kept = sorted_out(blocks)
    unpadded = kept.unpadded
    if model.gain[0] == kept.step and _are_few_photons(kept):
        return model
    if tones or len(unpadded) < rules.FEWEST_FLAT or blocks[0].values.ndim != 2:
        return model
    levels, powers, freedom, _ = line.polynomial_bands(unpadded)
    if model.gain[0]:
        variances = np.maximum(model.gain * levels[0] + model.offset, 0)
        order = np.argsort(variances, kind="stable")
        variances = np.maximum(variances, rules.EVENING * variances[order[len(order) // 2]])
        is_quiet = variances[order].cumsum() < variances.sum() / 2
        halves = ((powers / variances)[:, order[half]] for half in (is_quiet, ~is_quiet))
        if all(line.share_of_noise(half, freedom, independent) == 1 for half in halves):
            return model
    share = line.share_of_noise(powers / sigma**2, freedom, independent)
    return model._replace(gain=np.zeros(1), offset=np.array([share * sigma**2]))


def _of_plane(plane: Array, kind: str) -> tuple[float, ...]:
    """The gain, offset and limits; whether it is Rician; and whether it may be correlated."""
    blocks, independent = surveyed(plane)
    sigma, tones = (math.nan, None) if np.isnan(plane).all() else under_tones(blocks)
    kept = sorted_out(blocks)
    white = sum(b.coarse < rules.WHITE_RATIO * b.fine for b in kept.unpadded)
    may_be_correlated = not tones and white < rules.WHITE_SHARE * len(kept.unpadded)
    if not sigma > 0 and _are_few_photons(kept):
        return kept.step, -kept.step * kept.low, math.nan, math.nan, False, may_be_correlated
    if not sigma > 0:
        return 0, sigma**2, math.nan, math.nan, False, may_be_correlated
    air = None if kind == "poisson" else in_air(blocks, needs_tissue=kind != "rician")
    if air or kind in ("white", "rician"):
        return 0, (air or sigma) ** 2, math.nan, math.nan, kind != "white", False

    ends = kept.low, kept.high
    counted = [
        2 * sum(_as_counts(b, end, kept) for b in touching) > len(touching)
        for end in ends
        for touching in [[b for b in kept.varied if end in b.values]]
    ]
    evidence = rules.POISSON_EVIDENCE if kind == "poisson" else rules.EVIDENCE
    used = _unclipped(kept, counted)
    if tones:
        levels, powers, freedom = tones
        bands = np.array([levels] * 3), np.array([powers, 0 * powers, 0 * powers])
        gain, offset = line.fitted(*bands, np.full(3, freedom), np.zeros(3), independent, evidence)
    else:
        gain, offset = (
            line.fitted(*line.polynomial_bands(used), independent, evidence) if used else (0, 0)
        )
        if not gain and 2 * len(used) < len(kept.unpadded):
            gain, offset = line.fitted(*line.polynomial_bands(kept.unpadded), independent, evidence)
    if gain:
        gain, offset = _mended(gain, offset, sigma, kept, used, counted)
    if max(gain * end + offset for end in ends) <= rules.BRIGHTEST_PHOTONS * gain**2:
        gain = offset = 0
    if _are_few_photons(kept, gain):
        gain = kept.step
        offset = -kept.step * kept.low
    limits = []
    for end, inwards in zip(ends, (1, -1), strict=True):
        clipped = sum(
            _lone(b.values == end) >= 2 and not _as_counts(b, end, kept) for b in kept.varied
        )
        is_gaussian = not gain or (
            gain * inwards > 0 and gain * end + offset > rules.GAUSSIAN_PHOTONS * gain**2
        )
        is_limit = is_gaussian and clipped >= max(
            rules.CLIPPED_BLOCKS, rules.CLIPPED_SHARE * len(blocks)
        )
        limits.append(end if is_limit else math.nan)
    return gain, offset if gain else sigma**2, *limits, False, may_be_correlated


def _are_few_photons(kept: Sorted, gain: float = 0) -> bool:
    """Whether the blocks' finest bands have the power of a few counts above the least sample."""
    from scipy import ndimage

    if not kept.varied:
        return False
    levels, powers, *_ = line.polynomial_bands(kept.varied)
    expected = kept.step * (levels[0] - kept.low)
    middle = len(expected) // 2
    photons = (sorted(b.values.mean() for b in kept.varied)[middle] - kept.low) / kept.step
    capped = np.minimum(powers[0], rules.HARMLESS * expected)
    counts = [np.atleast_2d(b.values - kept.low) / kept.step for b in kept.varied]
    doubles = sum(np.sum(each * (each - 1)) for each in counts)
    for step in (0, 1), (1, 0), (1, 1), (1, -1):
        moved = [ndimage.shift(each, (0,) * (each.ndim - 2) + step, order=0) for each in counts]
        if np.sum(np.multiply(counts, moved)) > 2 * doubles + rules.COINCIDENCES:
            return False
    is_loud = powers[0].sum() > (1 + rules.COUNTS_TOLERANCE) * expected.sum()
    return bool(
        photons < rules.FEW_PHOTONS
        and np.sort(powers[0] / expected)[middle] < rules.COUNT_LIKE
        and capped.sum() > (1 - rules.COUNTS_TOLERANCE) * expected.sum()
        and not (is_loud and gain > rules.HARMLESS * kept.step)
    )


def _unclipped(kept: Sorted, counted: list[bool]) -> list[Block]:
    """An end where counts run out clips nothing, and lines of it are no padding."""
    unpadded = set(map(id, kept.unpadded))
    used = []
    for block in kept.varied:
        touching = np.array([np.sum(block.values == end) for end in (kept.low, kept.high)])
        is_dim = np.any(2 * touching[counted] > block.values.size)
        clipped = touching[np.logical_not(counted)].sum()
        if (is_dim or id(block) in unpadded) and clipped < rules.FEW_CLIPPED:
            used.append(block)
    return used if len(used) >= rules.FEWEST_BLOCKS / 2 else kept.unpadded


def _mended(
    gain: float, offset: float, sigma: float, kept: Sorted, used: list[Block], counted: list[bool]
) -> tuple[float, float]:
    """Raised to the darkest blocks if it falls far short of them, and exact for plain counts."""

    def upper_median(values: list[float]) -> float:
        return sorted(values)[len(values) // 2]

    lights = sorted(gain * b.values.mean() for b in kept.unpadded)
    bound = lights[int(rules.DARKEST * len(lights))]
    darkest = [b for b in kept.unpadded if gain * b.values.mean() <= bound]
    level = upper_median([b.values.mean() for b in darkest])
    power = min(upper_median([b.fine for b in darkest]), sigma**2)
    if gain * level + offset < power / 4:
        offset = power - gain * level
    step, dark = (kept.step, kept.low) if gain > 0 else (-kept.step, kept.high)
    level = upper_median([b.values.mean() for b in used])
    ratios = np.array([gain / step, (gain * level + offset) / (step * (level - dark))])
    if counted[int(gain < 0)] and np.all(abs(ratios - 1) < rules.COUNTS_TOLERANCE):
        return step, -step * dark
    return gain, offset


def _falls_late(channels: Array) -> bool:
    """Whether the least power in rings of cosines is that of correlated noise."""
    from scipy.stats import chi2

    lengths = channels[0].squeeze().shape
    side = rules.SQUARE
    longest = np.argsort(lengths, kind="stable")[-2:]
    if len(lengths) < 2 or lengths[longest[0]] < side:
        return False
    shape = [side if axis in longest else 1 for axis in range(len(lengths))]
    usable = []
    for plane in channels:
        squares = blocks_of(plane.squeeze(), shape)
        blocks = [described(s.squeeze()) for s in squares[:: len(squares) // rules.SQUARES | 1]]
        kept = sorted_out([b for b in blocks if not np.isnan(b.fine)])
        if chosen := set(map(id, kept.usable)):
            own = {n: b for n, b in enumerate(blocks) if id(b) in chosen}
            usable.append({n: b.cosines / (kept.high - kept.low) for n, b in own.items()})
    places = sorted(set.intersection(*map(set, usable))) if usable else []
    if len(places) < rules.FEWEST_SQUARES:
        return False
    waves = np.array(
        sorted((np.sum([each[n] for each in usable], 0) for n in places), key=lambda w: w[0, 0])
    )
    radii = np.hypot(*np.indices((side, side))) / side
    rings = [(radii > low) & (radii <= high) for low, high in itertools.pairwise(rules.RINGS)]
    middle = rings[1] | rings[2]
    falls, shares, spreads = [], [], []
    for group in np.array_split(waves, min(max(len(waves) // rules.GROUP_SIZE, 1), rules.GROUPS)):
        floors = np.array(
            [
                np.quantile((group[:, ring] ** 2).sum(1), rules.FLOOR_QUANTILE)
                / chi2.ppf(rules.FLOOR_QUANTILE, ring.sum())
                for ring in rings
            ]
        )
        totals = (group[:, middle] ** 2).sum(1)
        flatter = (totals <= np.quantile(totals, 0.25)) & (totals > 0)
        shares += list(group[flatter][:, middle] ** 2 / totals[flatter, None])
        low, high = np.quantile(totals, rules.EVEN_QUANTILES)
        if low > 0:
            spreads.append(high / low)
        if floors.min() > 0:
            falls.append(floors[:-1] / floors[1:])
    if not (falls and spreads):
        return False
    if np.median(spreads) > rules.UNEVEN and min(spreads) > rules.EVEN:
        return False
    first, *later = np.median(falls, 0)
    is_late = max(later[1:]) > rules.LATE_FALL * first
    kurtosis = np.mean((shares / np.mean(shares, 0)) ** 2) - 3
    return bool(
        rules.LEVEL_FALL[0] < first < rules.LEVEL_FALL[1]
        and is_late
        and np.prod(later) > rules.WHOLE_FALL
        and rules.KURTOSIS[0] < kurtosis < rules.KURTOSIS[1]
    )


def _as_counts(block: Block, end: float, kept: Sorted) -> bool:
    return bool(
        block.values.var(ddof=1) < rules.COUNT_LIKE * kept.step * abs(block.values.mean() - end)
    )


def _lone(marked: Array) -> int:
    return int(np.sum(marked[..., 1:-1] & ~marked[..., :-2] & ~marked[..., 2:]))


def _with_spectrum(model: Model, channels: Array) -> Model:
    edge = rules.SPECTRUM_EDGES[channels[0].squeeze().ndim - 1]
    edges = [min(edge, length) for length in channels.shape[1:]]
    shape = [n for n in edges if n > 1]
    every = [list(map(described, blocks_of(plane.squeeze(), shape))) for plane in channels]
    usable = [sorted_out([b for b in blocks if not np.isnan(b.fine)]).usable for blocks in every]
    chosen = {id(b) for blocks in usable for b in blocks}
    live = [c for c, blocks in enumerate(usable) if blocks]
    places = [
        n
        for n in range(len(every[0]))
        if all(id(every[c][n]) in chosen for c in live)
        and not any(np.isnan(blocks[n].fine) for blocks in every)
    ]
    if not live or len(places) < rules.FEWEST_SPECTRUM_BLOCKS:
        return model
    radii = np.linalg.norm(np.indices(shape).T / shape, axis=-1).T.ravel()
    middle = np.argsort(radii, kind="stable")[1 : max(len(radii) * 3 // 4, 2)]
    bands = [middle[::-1][part] for part in line.band_slices(len(middle))]
    gain = np.zeros(len(channels))
    offset = np.zeros(len(channels))
    even = np.zeros((len(channels), len(places), len(radii)))
    for c in live:
        waves = np.array([every[c][n].cosines.ravel() for n in places])
        level = np.array([every[c][n].values.mean() for n in places])
        spectrum = _spectrum(waves**2, radii)
        usual = spectrum.mean()
        relative = waves**2 / spectrum * spectrum.mean()
        found = line.fitted(
            np.array([level] * len(bands)),
            np.array([relative[:, band].mean(1) for band in bands]),
            np.array([len(band) for band in bands]),
            np.full(len(bands), math.sqrt(rules.RISE / len(radii))),
            min(channels[0].size / len(every[0]) / len(radii), 1),
            rules.EVIDENCE,
            flat_only=True,
        )
        growth = model.gain[c] * np.array([np.median(level), level.max()]) + model.offset[c]
        median, most = growth if model.gain[c] > 0 else (1, 1)
        if (found[0] * level.max() + found[1]) * median > rules.FASTER_GROWTH * usual * most:
            found = 0, 0
        gain[c], offset[c] = found if found[0] else (0, usual)
        even[c] = waves / np.sqrt(np.maximum(gain[c] * level + offset[c], usual / 10))[:, None]
    spectra = np.array(
        [_spectrum(each**2, radii) for each in np.tensordot(cosines(len(even)), even, 1)]
    )
    power = spectra.mean()
    return model._replace(
        gain=gain * power,
        offset=offset * power,
        spectrum=spectra.reshape(-1, *edges) / power,
        rician=np.zeros(len(channels), bool),
    )


def _spectrum(powers: Array, radii: Array) -> Array:
    """Of (block, cosine)."""
    telling = (radii > 0) & (radii < rules.TEXTURE_BAND)
    least = 1e-12 * powers[:, 1:].mean() + 1e-100
    spectrum = np.median(powers, 0) / rules.MEDIAN_SQUARE + least
    for _ in range(rules.FLAT_ROUNDS):
        ratios = powers / spectrum
        bound = max(rules.SPECTRUM_TOLERANCE, flattest(ratios[:, telling].mean(1)))
        for k in range(len(radii)):
            others = telling & (np.arange(len(radii)) != k)
            weights = flatness(ratios[:, others].sum(1) / max(others.sum(), 1) / bound)
            spectrum[k] = np.average(powers[:, k], weights=weights) + least
    spectrum[0] = spectrum[radii == radii[1:].min()].mean()
    if (ring := (radii > rules.SWAMPED_BAND) & (radii < rules.NEXT_RING)).any():
        spectrum[radii <= rules.SWAMPED_BAND] = np.minimum(
            spectrum[radii <= rules.SWAMPED_BAND], rules.RISE * spectrum[ring].mean()
        )
    return np.asarray(spectrum)
