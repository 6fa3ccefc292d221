"""The noise in the patterns that a blur suppresses, a ring at a time."""

import functools
import math

import numpy as np

from splinewave._core.constants import noise as rules
from splinewave._typing import Array
from splinewave.reference.noise import line
from splinewave.reference.noise.blocks import blocks_of


def in_stopband(plane: Array, kernel: Array, power: Array) -> tuple[float, float] | None:
    """The gain and the offset, for a blur with this `kernel` and this `power` in its spectrum."""
    shape = [min(rules.STOPBAND_EDGES[plane.ndim - 1], n) for n in plane.shape]
    every = blocks_of(plane, shape, rules.STOPBAND_SAMPLES // math.prod(shape))
    independent = min(plane.size / np.size(every), 1)
    blocks = np.array([block.ravel() for block in every if np.ptp(block) > 0])
    rings = _rings(shape, kernel, power)
    if len(blocks) < rules.FEWEST_STOPBAND_BLOCKS or len(rings) < 2:
        return None
    shares = np.array([share for share, _ in rings])
    freedom = np.array([len(basis) for _, basis in rings])
    powers = np.array([((blocks @ basis.T) ** 2).mean(1) for _, basis in rings])
    levels = np.array([blocks @ (basis**2).sum(0) / np.sum(basis**2) for _, basis in rings])
    means = powers.mean(1)
    count = len(blocks) * independent

    white = means[-1]
    scatter = 2 * np.mean(powers[-1] ** 2) / white**2 / (1 + 2 / freedom[-1]) / count
    errors = np.sqrt(scatter * (means**2 / freedom + white**2 / freedom[-1]))
    margins = rules.FALLING_ERRORS[plane.ndim - 1] * errors + rules.LEVEL_RINGS * white
    undone = ((np.maximum(means - white, 0) + margins) / shares)[:-1]
    clear = [
        k
        for k, share in enumerate(shares)
        if means[k] > rules.CLEAR_RING * share * min(means[: k + 1] / shares[: k + 1])
    ]
    chosen = clear
    scales = np.ones(len(clear))
    for ratio in (1, rules.FILLED_RING):
        falling = [
            k
            for k in range(undone.argmin(), len(shares))
            if means[k] - white - margins[k] > ratio * undone.min() * shares[k]
            and np.mean(powers[k] > powers[-1]) > (1 + count**-0.5) / 2
            and np.median(powers[k] / np.maximum(powers[-1], 1e-100)) ** 2 > means[k] / white
        ]
        if firsts := [k for k in falling if k + 1 in falling]:
            chosen = [k for k in falling if 0 <= k - firsts[0] < rules.FOLLOWED_RINGS]
            rate, start = np.polyfit(np.log(shares[chosen]), np.log(means[chosen] - white / 2), 1)
            room = means[chosen[0]] * np.median(powers[0] / powers[chosen[0]])
            room *= (rules.MAIN_LOBE / shares[0]) ** min(rate, 1)
            variance = min(math.exp(start) * rules.MAIN_LOBE**rate, room)
            scales = max(variance, *means[chosen]) / means[chosen]
    if not chosen:
        return None

    level = np.average(levels[chosen], 0, freedom[chosen])
    band = np.average(scales[:, None] * powers[chosen], 0, freedom[chosen])
    total = freedom[chosen].sum()
    gain, offset = line.fitted(
        np.array([level] * 3),
        np.array([band, 0 * band, 0 * band]),
        np.full(3, total),
        np.full(3, math.prod(shape) ** -0.5),
        independent,
        rules.POISSON_EVIDENCE,
    )
    if gain > 0:
        return gain, offset
    variance = np.median(band)
    for _ in range(rules.LINE_ROUNDS):
        above = np.maximum(band / variance - 1, 0) * math.sqrt(total / 2)
        variance = np.average(band, weights=1 / (1 + (above / rules.OUTLIER) ** 2))
    return 0, float(variance)


def _rings(shape: list[int], kernel: Array, power: Array) -> list[tuple[float, Array]]:
    """But for the first: the share of white noise that the blur leaves in each, and its vectors."""
    along = []
    for axis, edge in enumerate(shape):
        profile = kernel.sum(tuple(a for a in range(kernel.ndim) if a != axis))
        blur = np.array([np.convolve(point, profile) for point in np.eye(edge)])
        along.append(np.linalg.eigh(blur @ blur.T)[1].T)
    members: dict[int, list[tuple[float, Array]]] = {}
    for index in np.ndindex(*shape):
        factors = [vectors[k] for vectors, k in zip(along, index, strict=True)]
        spectra = [abs(np.fft.fft(f, n)) ** 2 for f, n in zip(factors, power.shape, strict=True)]
        share = float(np.mean(power * functools.reduce(np.multiply.outer, spectra)))
        fall = min(-math.log(min(max(share, 1e-30), 1)), rules.LAST_RING)
        vector = functools.reduce(np.kron, factors)
        number = int(fall / rules.RING_FALLS[len(shape) - 1])
        members.setdefault(number, []).append((share, vector - vector.mean()))
    rings = []
    for number in sorted(members)[1:]:
        step = math.ceil(len(members[number]) / rules.RING_VECTORS)
        shares, vectors = zip(*members[number][step - 1 :: step], strict=True)
        rings.append((float(np.mean(shares)), np.array(vectors)))
    return rings
