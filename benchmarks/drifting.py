"""Seeded pairs of frames whose shift is known, for the benchmarks and the tests."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from benchmarks import drawn
from benchmarks.drawn import Shape
from splinewave._typing import Array

# A tone matches at every period, so it has no one shift.
KINDS = tuple(kind for kind in drawn.KINDS if kind != "tones")
SHAPES: dict[int, list[Shape]] = {
    2: [(128, 128), (160, 200), (256, 256)],
    3: [(24, 64, 64), (32, 48, 56)],
}


class Drifted(NamedTuple):
    kind: str
    first: Array
    second: Array
    shift: Array
    bound: float  # the least rms error that the noise allows any unbiased method


def draw(
    seed: int,
    ndim: int = 2,
    *,
    kind: str | None = None,
    shape: Shape | None = None,
    peak: float | None = None,
    share: float = 1 / 3,
) -> Drifted:
    """Two windows on a larger scene, up to a `share` of each side apart, through a drawn camera."""
    rng = np.random.default_rng(seed)
    kinds = KINDS if ndim == 2 else KINDS[:-1]
    kind = kind or kinds[seed % len(kinds)]
    shape = shape or SHAPES[ndim][int(rng.integers(len(SHAPES[ndim])))]
    shift = rng.uniform(-share, share, len(shape)) * shape
    margins = [math.ceil(share * n / 2) + 8 for n in shape]
    whole = tuple(n + 2 * margin for n, margin in zip(shape, margins, strict=True))
    light = ndimage.gaussian_filter(drawn.pattern(kind, whole, rng), rng.uniform(0.8, 1.6))
    peak = peak or math.exp(rng.uniform(*np.log(drawn.PEAKS)))
    ground = max(peak * math.exp(rng.uniform(math.log(3e-4), math.log(0.1))), drawn.DARKEST)
    spectrum = fft.fftn(light * (peak / light.max()))
    window = tuple(slice(m, m + n) for m, n in zip(margins, shape, strict=True))
    camera = drawn.draw_camera(rng, peak)
    views = [
        fft.ifftn(ndimage.fourier_shift(spectrum, side * shift / 2)).real[window].clip(0) + ground
        for side in (-1, 1)
    ]
    first, second = (camera.expose(view, rng) for view in views)
    return Drifted(kind, first, second, shift, _bound(views[0], shift, camera))


def overlap(shape: Shape, shift: Array, margin: int = 0) -> tuple[slice, ...]:
    """The part of the first frame that the second also shows."""
    return tuple(
        slice(max(-math.floor(move), 0) + margin, n - max(math.ceil(move), 0) - margin)
        for n, move in zip(shape, shift, strict=True)
    )


def _bound(photons: Array, shift: Array, camera: drawn.Camera) -> float:
    """Cramér and Rao's, for two frames with this noise."""
    shared = photons[overlap(photons.shape, shift)]
    noise = camera.model.sigma(camera.mean(shared)) / camera.gain
    slopes = (np.array(np.gradient(shared)) / noise).reshape(shared.ndim, -1)
    return math.sqrt(2 * np.linalg.inv(slopes @ slopes.T + 1e-9 * np.eye(shared.ndim)).trace())
