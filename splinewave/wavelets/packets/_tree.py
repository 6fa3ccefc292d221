"""The tree of all packets, and what frequencies each holds."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from splinewave._core.lazy import lazy_attribute
from splinewave._typing import Array
from splinewave.wavelets.packets._splitting import Bank
from splinewave.wavelets.transform import Band, Transform, frequency_sign, is_high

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


@dataclasses.dataclass(frozen=True)
class Tree:
    transform: Transform
    bank: Bank
    wrap: bool

    @lazy_attribute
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

    def relative_gain(self, key: Key) -> float:
        """For white noise, over its subband's. Costs would otherwise favour weak nodes."""
        level, band, paths = key
        pairs = zip(self.transform.band_kinds[band], paths, strict=True)
        return math.prod(self.along(kind)[level, path].gain for kind, path in pairs)

    def along(self, kind: str) -> dict[tuple[int, str], "Along"]:
        """The packets of this `kind` of subband along an axis, by level and path."""
        if kind not in self._known:
            self._known[kind] = _along_an_axis(self.transform, self.bank, kind)
        return self._known[kind]

    @lazy_attribute
    def _known(self) -> dict[str, dict[tuple[int, str], "Along"]]:
        return {}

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


def ordered(tree: Tree, keys: tuple[Key, ...]) -> list[tuple[Key, Description]]:
    """The lowpass and then the `keys` by rising frequency, each with its description."""
    noise_gain = functools.cache(lambda level, band: tree.transform.describe(level, band)[2])
    described = [(key, _description(tree, key, noise_gain)) for key in keys]
    described.sort(key=lambda pair: (round(math.hypot(*pair[1].frequency), 9), pair[0]))
    return [(tree.lowpass, _description(tree, tree.lowpass, noise_gain)), *described]


def _description(tree: Tree, key: Key, noise_gain: Callable[[int, Band], float]) -> Description:
    level, band, paths = key
    transform = tree.transform
    kinds = (
        transform.lowpass_kinds[:1] * len(paths) if band == LOWPASS else transform.band_kinds[band]
    )
    found = (tree.along(kind)[level, path] for kind, path in zip(kinds, paths, strict=True))
    frequency, bandwidth, edges, gains = zip(*found, strict=True)
    gain = noise_gain(level, kinds) * math.prod(gains)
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
def _along_an_axis(transform: Transform, bank: Bank, kind: str) -> dict[tuple[int, str], Along]:
    count = _POINTS << transform.levels
    omega = 2 * np.pi * ((np.arange(count) + 0.5) / count - 0.5)
    factors = np.array([np.ones(count), abs(omega), omega**2])

    @functools.cache
    def gains(points: int) -> Array:
        angles = 2 * np.pi * (np.arange(points) + 0.5) / points
        return 2 * np.abs(bank.frequency_responses(angles)[:2]).reshape(2, 2, -1) ** 2

    found: dict[tuple[int, str], Along] = {}
    for level, power in enumerate(transform.powers(kind, omega), 1):
        # A signal has no lowpass but the last.
        if len(transform.axes) == 1 and not is_high(kind) and level < transform.levels:
            continue
        # Decimation folds the spectrum, and with it the three sums that give a mean and a variance.
        folds = 2**level, -1
        moments = np.einsum("fk,mfk->mk", power.reshape(folds), factors.reshape(3, *folds))[None]
        parent = float(power.sum())
        paths = [""]
        for depth in range(transform.levels - level + 1):
            if depth:
                halves = moments.reshape(len(paths), 3, 2, -1)
                moments = np.einsum("pmfk,cfk->pcmk", halves, gains(moments.shape[2]))
                paths = [path + letter for path in paths for letter in "lh"]
                moments = moments.reshape(len(paths), 3, -1)
            for path, sums in zip(paths, moments.sum(2).tolist(), strict=True):
                found[level, path] = _described(sums, parent, level, kind, path)
    return found


def _described(sums: list[float], parent: float, level: int, kind: str, path: str) -> Along:
    sign = frequency_sign(kind)
    total = sums[0] / parent
    mean = sums[1] / sums[0]
    square = sums[2] / sums[0]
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
