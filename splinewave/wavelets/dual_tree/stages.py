"""Each level's filters, on a grid where the trees are interleaved, and the wavelets they make."""

import cmath
import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from splinewave._core.lazy import lazy_attribute
from splinewave._typing import Array
from splinewave.wavelets.banks.filter_bank import FilterBank
from splinewave.wavelets.banks.trees import DualTreeFilters, half_sample_move
from splinewave.wavelets.transform import Band, frequency_sign, is_high

Taps = tuple[int, ArrayLike]  # the first index, and the values

# Beyond this level, only the frequencies of this many octaves are looked at.
_OCTAVES = 8


@dataclasses.dataclass(frozen=True, eq=False)
class Stage:
    """For channel c (lowpass, highpass) and tree e, with n = start + t, the sums

    y[c, 2k + e] = sum of taps[c, e, t] x[2k + e + n]     at the first level, where step is 2;
    y[c, 2k + e] = sum of taps[c, e, t] x[4k + e + 2n]    later, where step is 4.
    """

    step: int
    start: int
    taps: Array

    @classmethod
    def first(cls, low: Taps, high: Taps) -> "Stage":
        """The undecimated level, whose even and odd results are the two trees."""
        return cls(2, *_on_common_support([low, low, high, high]))

    @classmethod
    def later(cls, low: Sequence[Taps], high: Sequence[Taps]) -> "Stage":
        """A decimating level, from each channel's filters for the even and the odd samples."""
        return cls(4, *_on_common_support([*low, *high]))

    @lazy_attribute
    def is_symmetric(self) -> bool:
        """Whether mirrored input gives mirrored output, so that borders cost no coefficients."""
        centred = 2 * self.start + self.taps.shape[-1] == self.step // 2
        return centred and bool(np.abs(self.taps - self.taps[:, ::-1, ::-1]).max() < 1e-14)


@dataclasses.dataclass(frozen=True, eq=False)
class Stages:
    """The stages of every level. Synthesis applies the transposes of its own."""

    analysis: tuple[Stage, ...]  # the first level's, then those that take turns
    synthesis: tuple[Stage, ...]

    def at(self, level: int, *, synthesis: bool = False) -> Stage:
        first, *later = self.synthesis if synthesis else self.analysis
        return first if level == 1 else later[level % len(later)]

    def are_symmetric(self, levels: int) -> bool:
        return all(stage.is_symmetric for stage in self.analysis[:levels] + self.synthesis[:levels])

    def reach(self, levels: int) -> int:
        """A bound on how far a coefficient's samples lie beyond the `2**levels` of its own cell."""
        stages = (self.at(level + 1) for level in range(levels))
        return sum(
            max(-stage.start, stage.start + stage.taps.shape[-1] - stage.step // 2, 0) << level
            for level, stage in enumerate(stages)
        )

    def margin(self, levels: int) -> int:
        """Whole cells enough to hold the mirror images that an axis' coefficients reach."""
        return max(math.ceil(2 * self.reach(levels) / 2**levels), 1) << levels


@functools.lru_cache(maxsize=64)
def stages_of(filters: DualTreeFilters, first_stage: FilterBank) -> Stages:
    """Each tree is scaled as an orthonormal one would be, and synthesis averages the trees."""
    pairs = [_later_stages(filters.a, filters.b), _later_stages(filters.b, filters.a)]
    if not filters.alternate:  # only one order of a Q-shift pair is symmetric on this grid
        pairs = [pairs[pairs[1][0].is_symmetric]]
    analysis, synthesis = zip(_first_stages(first_stage), *pairs, strict=True)
    return Stages(analysis, synthesis)


def _first_stages(bank: FilterBank) -> tuple[Stage, Stage]:
    def stage(low: int, gain: float) -> Stage:
        taps = [gain * np.array(values) for values in bank.taps[low : low + 2]]
        # A bank's highpass is centred a sample after its lowpass.
        return Stage.first((bank.starts[low], taps[0]), (bank.starts[low + 1] - 1, taps[1]))

    return stage(0, math.sqrt(2)), stage(2, math.sqrt(0.5))


def _later_stages(a: FilterBank, b: FilterBank) -> tuple[Stage, Stage]:
    """Centre tree a's lowpass near 1/4 and tree b's half a sample later."""
    energy = np.square(a.taps[0])
    centre = a.starts[0] + energy @ np.arange(len(energy)) / energy.sum()
    move = math.floor(0.75 - centre)
    moves = move, move + half_sample_move(a, b)[0]

    def lowpasses(side: int) -> list[tuple[int, Array]]:
        return [
            (bank.starts[side] + by, math.sqrt(2) * np.array(bank.taps[side]))
            for bank, by in zip((a, b), moves, strict=True)
        ]

    def highpasses(side: int) -> list[Taps]:
        """(-1)^n times the other side's lowpass at 1 - n; negated in tree b, for symmetry."""
        result: list[Taps] = []
        for tree, (start, low) in enumerate(lowpasses(2 - side)):
            first = 2 - start - len(low)
            result.append((first, low[::-1] * (-1.0) ** (first + tree + np.arange(len(low)))))
        return result

    return Stage.later(lowpasses(0), highpasses(0)), Stage.later(lowpasses(2), highpasses(2))


def _on_common_support(filters: Sequence[Taps]) -> tuple[int, Array]:
    arrays = [(first, np.ravel(values)) for first, values in filters]
    start = min(first for first, _ in arrays)
    taps = np.zeros((4, max(first + len(values) for first, values in arrays) - start))
    for row, (first, values) in zip(taps, arrays, strict=True):
        row[first - start : first - start + len(values)] = values
    return start, taps.reshape(2, 2, -1)


class Profile(NamedTuple):
    """One channel of one level along an axis, as a complex filter for positive frequencies."""

    weights: Array  # of the even and the odd coefficient
    turn: complex  # the factor that gives a cosine phase 0 at its crests
    frequency: float
    centre: float  # of the first coefficient
    variance: float  # for white noise of variance 1
    mean_square: complex  # of the coefficient itself, before the turn; 0 if it is analytic


@functools.lru_cache(maxsize=256)
def profile(stages: Stages, level: int, high: bool) -> Profile:
    # Tree b's highpass is stored negated, except at the first level.
    weights = np.array([1, 1j if high and level > 1 else -1j])
    spacing = 2.0 ** max(level - _OCTAVES, 0)
    count = 2 << math.ceil(math.log2((stages.reach(level) + 2**level) / spacing + 2))
    omega = 2 * np.pi * np.fft.fftfreq(count, spacing)
    response = weights @ tree_responses(stages, level, high, omega)
    power = np.abs(response) ** 2
    frequency = cmath.phase(power @ np.exp(1j * spacing * omega)) / spacing
    energy = np.abs(np.fft.fft(response)) ** 2
    centre = float(np.fft.fftfreq(count) @ energy / energy.sum() * count * spacing)
    if stages.are_symmetric(level):
        centre = (2**level - 1) / 2
    peak = complex(weights @ tree_responses(stages, level, high, np.array([frequency]))[:, 0])
    turn = cmath.exp(1j * (frequency * centre - cmath.phase(peak)))
    mean_square = complex(np.mean(response * np.roll(response[::-1], 1))) / spacing
    return Profile(weights, turn, frequency, centre, float(power.mean()) / spacing, mean_square)


def subband_weights(stages: Stages, level: int, band: Band, *, turned: bool) -> Array:
    """The weight of each combination of trees in a subband, of shape (2, ..., 2)."""
    result = np.array(2 ** (0.5 - len(band) / 2))
    for kind in band:
        found = profile(stages, level, is_high(kind))
        weights = found.weights * (found.turn if turned else 1)
        result = np.multiply.outer(result, weights.conj() if frequency_sign(kind) < 0 else weights)
    return result


def tree_responses(stages: Stages, level: int, high: bool, omega: Array) -> Array:
    """What each tree's first coefficient is for the input exp(j omega n)."""
    result = np.exp(1j * np.outer([0, 1], omega))
    for index in range(level):
        channel = high and index + 1 == level
        result *= _stage_response(stages.at(index + 1), channel, 2.0**index * omega)
    return result


def responses_by_level(stages: Stages, levels: int, high: bool, omega: Array) -> Iterator[Array]:
    """`tree_responses` of each level, over a period in a multiple of ``2**levels`` equal steps."""
    lowpass = np.exp(1j * np.outer([0, 1], omega))
    for index in range(levels):
        stage = stages.at(index + 1)
        period = 2.0**index * omega[: len(omega) >> index]
        before = lowpass.reshape(2, -1, len(period))
        lowpass = (before * _stage_response(stage, False, period)[:, None]).reshape(2, -1)
        if high:
            yield (before * _stage_response(stage, True, period)[:, None]).reshape(2, -1)
        else:
            yield lowpass


def _stage_response(stage: Stage, high: bool, angle: Array) -> Array:
    values = polynomial.polyval(np.exp(1j * angle), stage.taps[int(high)].T)
    return np.asarray(values * np.exp(1j * stage.start * angle))
