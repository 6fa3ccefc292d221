"""A basis of packets: which subbands are split, and what frequencies each packet holds."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from splinewave._typing import Array
from splinewave.wavelets.packets import _splitting
from splinewave.wavelets.packets._splitting import Bank
from splinewave.wavelets.transform import Transform, frequency_sign, is_high

# The level and the number of a subband, and for each axis "l" or "h" for each split since.
Key = tuple[int, int, tuple[str, ...]]
# The number that stands for the lowpass in a key.
LOWPASS = -1

# Frequencies that are looked at in each of the deepest packets' bands.
_POINTS = 64


class Description(NamedTuple):
    """The fields of a `PacketNode` that follow its key and its values."""

    frequency: tuple[float, ...]
    bandwidth: tuple[float, ...]
    edges: tuple[tuple[float, float], ...]
    orientation: float | None
    noise_gain: float


def children(key: Key) -> list[Key]:
    level, band, paths = key
    return [
        (level, band, new)
        for new in itertools.product(*((path + "l", path + "h") for path in paths))
    ]


def _children_of_all(keys: Iterable[Key]) -> list[Key]:
    """In the order of `_splitting`: every first child, then every second, and so on."""
    return [key for same_place in zip(*map(children, keys), strict=True) for key in same_place]


@dataclasses.dataclass(frozen=True)
class Tree:
    transform: Transform
    bank: _splitting.Bank
    wrap: bool

    @property
    def lowpass(self) -> Key:
        return self.transform.levels, LOWPASS, ("",) * len(self.transform.axes)

    def roots(self, level: int) -> list[Key]:
        return [(level, band, self.lowpass[2]) for band in range(len(self.transform.band_kinds))]

    def depth_left(self, key: Key) -> int:
        return self.transform.levels - key[0] - len(key[2][0])

    def shape_of(self, key: Key) -> tuple[int, ...]:
        if key == self.lowpass:
            return self.transform.lowpass_shape
        return self.transform.shape_at(key[0] + len(key[2][0]))

    def grown(
        self,
        highpasses: Sequence[Array],
        is_split: Callable[[Key], bool],
        *,
        keep_all: bool = False,
    ) -> dict[Key, Array]:
        """The leaves, or all nodes, as (batch, *sizes)."""
        found: dict[Key, Array] = {}
        for level, highpass in enumerate(highpasses, 1):
            keys = self.roots(level)
            values = self.transform.bands_to_internal(highpass)
            while keys:
                chosen = [self.depth_left(key) > 0 and is_split(key) for key in keys]
                found |= {
                    key: each
                    for key, each, split in zip(keys, values, chosen, strict=True)
                    if keep_all or not split
                }
                keys = _children_of_all(itertools.compress(keys, chosen))
                if keys:
                    values = values if all(chosen) else values[chosen]
                    values = _splitting.split(
                        values.reshape(-1, *values.shape[2:]), self.bank, self.wrap
                    )
                    values = values.reshape(len(keys), -1, *values.shape[2:])
        return found

    def joined(self, leaves: dict[Key, Array], *, adjoint: bool) -> list[Array]:
        """The highpasses, from leaves as (batch, *sizes)."""

        def gathered(keys: list[Key]) -> Array:
            parts = {key: leaves[key] for key in keys if key in leaves}
            if not (inner := [key for key in keys if key not in leaves]):
                return np.stack(list(parts.values()))
            values = gathered(_children_of_all(inner))
            values = values.reshape(len(values) // len(inner), -1, *values.shape[2:])
            values = _splitting.joined(values, self.bank, self.wrap, adjoint=adjoint)
            values = values.reshape(len(inner), -1, *values.shape[1:])
            if not parts:
                return values
            parts.update(zip(inner, values, strict=True))
            return np.stack([parts[key] for key in keys])

        levels = range(1, self.transform.levels + 1)
        return [self.transform.bands_to_public(gathered(self.roots(level))) for level in levels]

    def relative_gain(self, key: Key) -> float:
        """For white noise, over its subband's. Costs would otherwise favour weak nodes."""
        level, band, paths = key
        pairs = zip(self.transform.band_kinds[band], paths, strict=True)
        return math.prod(
            along_an_axis(self.transform, self.bank, level, kind)[path].gain for kind, path in pairs
        )

    def best(self, nodes: dict[Key, Array], cost: Callable[[Array], float]) -> list[Key]:
        """Coifman and Wickerhauser's search: a node stays unless its children cost less."""

        def search(key: Key) -> tuple[float, list[Key]]:
            own = cost(nodes[key] / self.relative_gain(key))
            if self.depth_left(key):
                costs, leaves = zip(*map(search, children(key)), strict=True)
                if sum(costs) < own:
                    return sum(costs), list(itertools.chain(*leaves))
            return own, [key]

        return [
            key
            for level in range(1, self.transform.levels + 1)
            for root in self.roots(level)
            for key in search(root)[1]
        ]


@functools.lru_cache(maxsize=32)
def ordered(tree: Tree, keys: tuple[Key, ...]) -> list[tuple[Key, Description]]:
    """The lowpass and then the `keys` by rising frequency, each with its description."""
    described = [(key, description(tree, key)) for key in keys]
    described.sort(key=lambda pair: (round(math.hypot(*pair[1].frequency), 9), pair[0]))
    return [(tree.lowpass, description(tree, tree.lowpass)), *described]


def description(tree: Tree, key: Key) -> Description:
    level, band, paths = key
    transform = tree.transform
    kinds = (
        transform.lowpass_kinds[:1] * len(paths) if band == LOWPASS else transform.band_kinds[band]
    )
    found = (
        along_an_axis(transform, tree.bank, level, kind)[path]
        for kind, path in zip(kinds, paths, strict=True)
    )
    frequency, bandwidth, edges, gains = zip(*found, strict=True)
    gain = transform.describe(level, kinds)[2] * math.prod(gains)
    if band == LOWPASS:  # it holds each tree's real values
        bandwidth = tuple(map(math.hypot, frequency, bandwidth))
        frequency = (0.0,) * len(paths)
        gain /= math.sqrt(2)
    orientation = math.atan2(*frequency) % math.pi if len(paths) == 2 and band != LOWPASS else None
    return Description(frequency, bandwidth, edges, orientation, gain)


class Along(NamedTuple):
    """A packet along one axis."""

    frequency: float
    bandwidth: float
    edges: tuple[float, float]
    gain: float  # of white noise, over that of the subband that it came from


@functools.lru_cache(maxsize=64)
def along_an_axis(transform: Transform, bank: Bank, level: int, kind: str) -> dict[str, Along]:
    """By path: "l" or "h" for each split of a subband of this `kind`, to the greatest depth."""
    count = _POINTS << transform.levels
    omega = 2 * np.pi * ((np.arange(count) + 0.5) / count - 0.5)
    power = transform.power(level, kind, omega)
    # Decimation folds the spectrum, and with it the three sums that give a mean and a variance.
    moments = np.roll([power, power * abs(omega), power * omega**2], count // 2, 1)
    moments = moments.reshape(1, 3, 2**level, -1).sum(2)
    paths = [""]
    found: dict[str, Along] = {}
    for depth in range(transform.levels - level + 1):
        if depth:
            angles = 2 * np.pi * (np.arange(moments.shape[2]) + 0.5) / moments.shape[2]
            gains = 2 * np.abs(bank.frequency_responses(angles)[:2]) ** 2
            moments = (moments[:, None] * gains[:, None]).reshape(-1, 3, 2, len(angles) // 2).sum(2)
            paths = [path + letter for path in paths for letter in "lh"]
        found |= {
            path: _described(sums, power.sum(), level, kind, path)
            for path, sums in zip(paths, moments.sum(2), strict=True)
        }
    return found


def _described(sums: Array, parent: float, level: int, kind: str, path: str) -> Along:
    sign = frequency_sign(kind)
    (total, mean, square) = (sums / [parent, sums[0], sums[0]]).tolist()
    if not sign and "h" not in path:
        mean = 0.0
    # Decimating a highpass band mirrors its spectrum.
    place = mirrored = int(is_high(kind))
    for letter in path:
        mirrored ^= letter == "h"
        place = 2 * place + mirrored
    width = math.pi / 2 ** (level + len(path))
    return Along(
        (sign or 1) * mean,
        math.sqrt(square - mean**2),
        (place * width, (place + 1) * width),
        math.sqrt(total),
    )
