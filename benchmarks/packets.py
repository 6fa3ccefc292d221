"""Complex packets beside PyWavelets' real ones."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pywt
from skimage import data

import splinewave as sw
from benchmarks.measure import at_least, at_most, best_times, milliseconds, print_table
from benchmarks.scenes import photograph
from splinewave._typing import Array

Bands = Callable[[Array, int], list[Array]]
# PyWavelets' filter has as many taps as the dual tree's.
PEER = "sym7"


def _ours(x: Array, levels: int, **options: Any) -> list[Array]:
    packets = sw.packet_transform(x, levels, axes=range(-min(x.ndim, 2), 0), **options)
    return [node.values for node in packets.nodes[1:]]


def _theirs(x: Array, levels: int, mode: str = "symmetric") -> list[Array]:
    kind = pywt.WaveletPacket if x.ndim == 1 else pywt.WaveletPacket2D
    return [node.data for node in kind(x, PEER, mode, maxlevel=levels).get_level(levels)[1:]]


def _variation(bands: Bands) -> float:
    """The largest range of a band's energy over its mean, as an impulse moves."""
    energies = np.array(
        [[np.sum(abs(band) ** 2) for band in bands(x, 4)] for x in np.eye(256)[120:136]]
    )
    return float((np.ptp(energies, axis=0) / energies.mean(0)).max())


def _mistakes(bands: Bands) -> float:
    """The percentage of tiles whose nearest neighbour in the other half is another texture."""
    textures = np.array([data.brick(), data.grass(), data.gravel()], np.float32)
    tiles = textures.reshape(3, 16, 32, 16, 32).swapaxes(2, 3).reshape(3, 256, 32, 32)
    features = np.log([abs(band).mean((2, 3)) for band in bands(tiles, 2)]).T
    known, unknown = features[:128].reshape(384, -1), features[128:].reshape(384, -1)
    nearest = np.linalg.norm(unknown[:, None] - known, axis=2).argmin(1)
    return float(100 * np.mean(nearest % 3 != np.arange(384) % 3))


def run() -> None:
    methods: dict[str, Any] = {
        "Gabor-like": _ours,
        "dual tree": partial(_ours, transform="dual_tree"),
        f"PyWavelets, {PEER}": _theirs,
    }
    times = [
        best_times(
            *(partial(call, photograph(1024).astype(dtype), 3) for call in methods.values()),
            rounds=3,
            seconds=0.4,
        )
        for dtype in ("f4", "f8")
    ]
    rows = []
    for n, (name, call) in enumerate(methods.items()):
        variation = _variation(partial(call, mode="periodization" if call is _theirs else "wrap"))
        speeds = (
            at_least(each[-1] / each[n], 3, "x") if n == 1 else f"{each[-1] / each[n]:.2g}x"
            for each in times
        )
        rows.append(
            [
                name,
                milliseconds(times[0][n]),
                *speeds,
                f"{variation:.2f}" if n else at_most(variation, 0.6),
                f"{_mistakes(call):.1f}",
            ]
        )
    header = [
        "",
        "1024², 3 levels, ms",
        "speed-up",
        "in float64",
        "variation with shift",
        "textures mistaken, %",
    ]
    print_table("Full packet transforms", header, rows)
