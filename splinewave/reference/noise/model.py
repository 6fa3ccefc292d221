"""The noise model, block by block."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from splinewave.reference.noise import (
    ROUNDS,
    TOLERANCE,
    Array,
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
    white_level,
)

# A slope needs so many standard errors, and must explain this share of the variance.
EVIDENCE = {"poisson": (3, 0)}
USUAL_EVIDENCE = 8, 0.2
SCATTER, EVENING, LEEWAY = 0.08, 0.1, 0.01
COUNT_LIKE, CLIPPED_BLOCKS, CLIPPED_SHARE, GAUSSIAN = 1.8, 3, 0.003, 4
# The spectrum's blocks, and its bands in units of the highest frequency.
EDGES, FEWEST = {1: 32, 2: 8, 3: 8}, 8
TEXTURE, SWAMPED, RING, RISE, LENIENCE = 0.6, 0.2, 0.4, 2, 2
WHITE_SHARE, LOOKS_CORRELATED = 0.1, 1.3


class Model(NamedTuple):
    gain: Any
    offset: Any
    spectrum: Any
    low: Any
    high: Any


def estimate_noise_model(
    image: ArrayLike,
    *,
    correlated: bool | None = None,
    channel_axis: int | None = None,
    axes: int | Sequence[int] | None = None,
) -> Model:
    """Twin of `splinewave.estimate_noise_model`, which returns the same fields in a tuple."""
    values, plane, order = arranged(image, channel_axis, axes)
    values, kind = (
        values.transpose(order),
        {None: "any", True: "correlated", False: "auto"}[correlated],
    )
    leading, lengths = values.shape[: -len(plane)], values.shape[-len(plane) :]
    images = values.reshape(-1, 1 if channel_axis is None else leading[-1], *lengths)
    gain, offset, spectra, low, high = zip(*(of_image(each, kind) for each in images), strict=True)
    spectrum = None
    if shape := next((each.shape for each in spectra if each is not None), None):
        spectrum = np.reshape(
            [np.ones(shape) if s is None else s for s in spectra], leading + shape[1:]
        )
    gains, offsets, lows, highs = (
        np.reshape(each, leading)[()] for each in (gain, offset, low, high)
    )
    return Model(gains, offsets, spectrum, lows, highs)


def of_image(channels: Array, kind: str) -> Model:
    """With a number for each channel."""
    gain, offset, low, high = np.transpose([_of_plane(plane.squeeze(), kind) for plane in channels])
    model = Model(gain, offset, None, low, high)
    if kind in ("any", "correlated") and np.any((gain != 0) | (offset > 0)):
        return _with_spectrum(model, channels, kind)
    return model


def _of_plane(plane: Array, kind: str) -> tuple[float, ...]:
    blocks = surveyed(plane)
    sigma = math.nan if np.isnan(plane).all() else white_level(blocks)
    if kind == "white" or not sigma > 0:
        return 0, sigma**2, math.nan, math.nan
    kept = sorted_out(blocks)
    counts = [
        block
        for block in kept.unpadded
        if any(
            end in block.values and _as_counts(block, end, kept) for end in (kept.low, kept.high)
        )
    ]
    used = {
        id(block): (block.values.mean(), block.coarse, block.fine) for block in kept.plain + counts
    }
    gain, offset = _line(
        np.reshape(list(used.values()), (-1, 3)), EVIDENCE.get(kind, USUAL_EVIDENCE)
    )
    limits = []
    for end, inwards in ((kept.low, 1), (kept.high, -1)):
        clipped = sum(
            _lone(b.values == end) >= 2 and not _as_counts(b, end, kept) for b in kept.varied
        )
        is_gaussian = not gain or (gain * inwards > 0 and gain * end + offset > GAUSSIAN * gain**2)
        is_limit = is_gaussian and clipped >= max(CLIPPED_BLOCKS, CLIPPED_SHARE * len(blocks))
        limits.append(end if is_limit else math.nan)
    return gain, offset if gain else sigma**2, *limits


def _as_counts(block: Block, end: float, kept: Sorted) -> bool:
    return bool(block.values.var(ddof=1) < COUNT_LIKE * kept.step * abs(block.values.mean() - end))


def _lone(marked: Array) -> int:
    return int(np.sum(marked[..., 1:-1] & ~marked[..., :-2] & ~marked[..., 2:]))


def _line(rows: Array, evidence: tuple[float, float]) -> tuple[float, float]:
    """From rows of mean, coarse and fine power: the gain and offset, or zeros."""
    level, coarse, fine = rows.T
    if len(rows) < 2 or np.ptp(level) < 1e-10 * abs(level).max() or not fine.any():
        return 0, 0
    with np.errstate(divide="ignore"):
        expected, weights = (coarse + fine) / 2, flatness(coarse / (1.5 * fine))
    if not weights.any():
        return 0, 0
    usual = np.average(fine, weights=weights)
    for _ in range(ROUNDS):
        trust = weights / (expected + EVENING * usual) ** 2
        centre, variance = np.average(level, weights=trust), np.average(fine, weights=trust)
        if not (leverage := np.sum(trust * (level - centre) ** 2)):
            return 0, 0
        slope = np.sum(trust * (level - centre) * fine) / leverage
        expected = np.maximum(variance + slope * (level - centre), 0) + LEEWAY * usual
        weights = flatness(coarse / expected / max(TOLERANCE, flattest(coarse / expected)))
    scatter = max(np.average((fine / expected - 1) ** 2, weights=weights), SCATTER)
    share = (
        np.average((expected / np.average(expected, weights=weights) - 1) ** 2, weights=weights)
        ** 0.5
    )
    is_sure = abs(slope) * math.sqrt(leverage / scatter) > evidence[0] and share > evidence[1]
    return (slope, variance - slope * centre) if is_sure else (0, 0)


def _with_spectrum(model: Model, channels: Array, kind: str) -> Model:
    edge = EDGES[channels[0].squeeze().ndim]
    edges = [min(edge, length) for length in channels.shape[1:]]
    shape = [n for n in edges if n > 1]
    every = [list(map(described, blocks_of(plane.squeeze(), shape))) for plane in channels]
    usable = [sorted_out([b for b in blocks if not np.isnan(b.fine)]).usable for blocks in every]
    pooled, chosen = (
        [b for blocks in usable for b in blocks],
        {id(b) for blocks in usable for b in blocks},
    )
    if kind == "any" and sum(
        b.coarse < LOOKS_CORRELATED * b.fine for b in pooled
    ) >= WHITE_SHARE * len(pooled):
        return model
    live = [c for c, blocks in enumerate(usable) if blocks]
    places = [
        n
        for n in range(len(every[0]))
        if all(id(every[c][n]) in chosen for c in live)
        and not any(np.isnan(blocks[n].fine) for blocks in every)
    ]
    if not live or len(places) < FEWEST:
        return model
    radii = np.linalg.norm(np.indices(shape).T / shape, axis=-1).T.ravel()
    middle = np.argsort(radii, kind="stable")[1 : max(len(radii) * 3 // 4, 2)]
    halves = middle[: math.ceil(len(middle) / 2)], middle[len(middle) // 2 :]
    gain, offset, even = (
        np.zeros(len(channels)),
        np.zeros(len(channels)),
        np.zeros((len(channels), len(places), len(radii))),
    )
    for c in live:
        waves = np.array([every[c][n].cosines.ravel() for n in places])
        level = np.array([every[c][n].values.mean() for n in places])
        spectrum = _spectrum(waves**2, radii)
        usual, relative = spectrum.mean(), waves**2 / spectrum * spectrum.mean()
        line = _line(
            np.transpose([level, *(relative[:, half].mean(1) for half in halves)]), USUAL_EVIDENCE
        )
        gain[c], offset[c] = line if line[0] else (0, usual)
        even[c] = waves / np.sqrt(np.maximum(gain[c] * level + offset[c], usual / 10))[:, None]
    spectra = np.array(
        [_spectrum(each**2, radii) for each in np.tensordot(cosines(len(even)), even, 1)]
    )
    power = spectra.mean()
    return model._replace(
        gain=gain * power, offset=offset * power, spectrum=spectra.reshape(-1, *edges) / power
    )


def _spectrum(powers: Array, radii: Array) -> Array:
    """Of (block, cosine)."""
    telling, least = (radii > 0) & (radii < TEXTURE), 1e-12 * powers[:, 1:].mean() + 1e-100
    spectrum = np.median(powers, 0) / 0.455 + least
    for _ in range(ROUNDS):
        ratios = powers / spectrum
        bound = max(LENIENCE, flattest(ratios[:, telling].mean(1)))
        for k in range(len(radii)):
            others = telling & (np.arange(len(radii)) != k)
            weights = flatness(ratios[:, others].sum(1) / max(others.sum(), 1) / bound)
            spectrum[k] = np.average(powers[:, k], weights=weights) + least
    spectrum[0] = spectrum[radii == radii[1:].min()].mean()
    if (ring := (radii > SWAMPED) & (radii < RING)).any():
        spectrum[radii <= SWAMPED] = np.minimum(
            spectrum[radii <= SWAMPED], RISE * spectrum[ring].mean()
        )
    return np.asarray(spectrum)
