"""Seeded scenes whose truth is known, seen through a blur and a camera.

`pattern` draws the light, `Camera` turns it into noisy counts, and `draw` varies both from a seed.
Develop on seeds below `FRESH`, and report on those from there on.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage
from skimage import color, data

import splinewave as sw
from splinewave._typing import Array

Shape = tuple[int, ...]

FRESH = 7000
SHAPES: dict[int, Sequence[Shape]] = {
    1: [(2000,), (4096,), (9001,)],
    2: [(96, 128), (128, 128), (160, 150), (200, 192)],
    3: [(20, 56, 56), (24, 64, 48), (32, 48, 48)],
}
# Photons in a sample: the least of any ground, and the range of the brightest sample.
DARKEST, PEAKS = 0.01, (5.0, 50_000.0)
_PHOTOGRAPHS = "camera", "astronaut", "coffee", "chelsea", "coins", "rocket", "brick"


@dataclasses.dataclass(frozen=True)
class Camera:
    """What turns photons into the numbers of an image."""

    gain: float = 1.0  # counts for each photon
    baseline: float = 0.0  # counts without light
    read_noise: float = 0.0  # in photons, rms
    emccd: bool = False  # amplification that doubles the variance of the photon noise
    photon_noise: bool = True  # without it, the read noise is all there is
    correlation: float = 0.0  # the width of a Gaussian that smooths the noise, in samples
    low: float = -math.inf  # where the counts are clipped
    high: float = math.inf
    rounds: bool = False

    def mean(self, photons: Array) -> Array:
        """The counts without noise or clipping."""
        return np.asarray(self.gain * photons + self.baseline)

    def expose(self, photons: Array, rng: np.random.Generator) -> Array:
        """One noisy frame, as float32."""
        caught = rng.poisson(photons).astype(float) if self.photon_noise else photons
        if self.emccd:
            caught = rng.gamma(caught)
        noise = caught - photons + rng.normal(0, self.read_noise, photons.shape)
        if self.correlation:
            point = np.pad(np.ones((1,) * noise.ndim), 8)
            norm = np.linalg.norm(ndimage.gaussian_filter(point, self.correlation))
            noise = ndimage.gaussian_filter(noise, self.correlation, mode="wrap") / norm
        counts = np.clip(self.mean(photons + noise), self.low, self.high)
        return np.asarray(counts.round() if self.rounds else counts, np.float32)

    @property
    def model(self) -> sw.NoiseModel:
        """The true variance at each level, without the correlation and the clipping."""
        slope = self.gain * self.photon_noise * (1 + self.emccd)
        floor = (self.gain * self.read_noise) ** 2 + self.rounds / 12
        return sw.NoiseModel(slope, floor - slope * self.baseline)


@dataclasses.dataclass(frozen=True)
class Scene:
    kind: str
    photons: Array  # before the blur
    sigma: tuple[float, ...]  # of the Gaussian blur, along each axis
    camera: Camera
    seen: Array

    @property
    def truth(self) -> Array:
        """What a perfect restoration gives."""
        return self.camera.mean(self.photons)

    @property
    def axes(self) -> Shape:
        return tuple(range(self.seen.ndim))

    def decibels(self, result: Array) -> float:
        """How much closer to the truth a result is than what was seen."""
        errors = [np.mean(np.square(each - self.truth)) for each in (self.seen, result)]
        return 10 * math.log10(errors[0] / errors[1])


def pattern(kind: str, shape: Shape, rng: np.random.Generator) -> Array:
    """One of `KINDS`, from 0 to 1."""
    light = _PATTERNS[kind](shape, rng)
    return np.asarray(light / light.max())


def draw_camera(rng: np.random.Generator, peak: float, *, correlated: bool = False) -> Camera:
    """A photon counter, an sCMOS, an EMCCD, or a sensor whose noise is even."""
    gain = _log_uniform(rng, 0.5, 8)
    kind = rng.choice(["counter", "scmos", "emccd", "even"], p=[0.3, 0.4, 0.15, 0.15])
    baseline = float(rng.choice([0, 100, 500]))
    if kind == "counter":
        camera = Camera(float(rng.choice([1, gain])))
    elif kind == "scmos":
        camera = Camera(gain, baseline, rng.uniform(0.7, 3), low=0, rounds=True)
    elif kind == "emccd":
        camera = Camera(5 * gain, 500, rng.uniform(0.1, 0.5), emccd=True, rounds=True)
    else:
        camera = Camera(gain, baseline, math.sqrt(peak) / 2, photon_noise=False)
    if rng.random() < 0.1:
        camera = dataclasses.replace(camera, high=round(0.9 * camera.gain * peak + camera.baseline))
    return dataclasses.replace(camera, correlation=rng.uniform(0.5, 1) * correlated)


def draw(
    seed: int,
    *,
    blurred: bool = False,
    kind: str | None = None,
    shape: Shape | None = None,
    peak: float | None = None,
    camera: Camera | None = None,
    correlated: bool = False,
) -> Scene:
    """A scene. What is not given is drawn; consecutive seeds take the `KINDS` in turn.

    With `blurred` a Gaussian of 1 to 2 samples lies between the light and the camera. Without, the
    light itself is as smooth as a well-sampled microscope leaves it. `peak` is the most photons
    that reach a sample, over a ground of 0.03 to 10% of that.
    """
    rng = np.random.default_rng(seed)
    kinds = KINDS[:-1] if blurred else KINDS  # nothing can bring back a tone that a blur removed
    kind = kind or kinds[seed % len(kinds)]
    if shape is None:
        ndim = {"photograph": 2, "tones": 1}.get(kind) or rng.choice([1, 2, 3], p=[0.1, 0.6, 0.3])
        shape = SHAPES[ndim][int(rng.integers(len(SHAPES[ndim])))]
    light = pattern(kind, shape, rng)
    widths = np.full(len(shape), rng.uniform(1, 2))
    if len(shape) == 3:
        widths[1:] = rng.uniform(1, widths[0])
    if not blurred:
        light = ndimage.gaussian_filter(light, 0.8 * widths * (kind not in ("photograph", "tones")))
    sigma = tuple((widths * blurred).tolist())
    peak = peak or _log_uniform(rng, *PEAKS)
    ground = max(peak * _log_uniform(rng, 3e-4, 0.1), DARKEST)
    photons = light * (peak / ndimage.gaussian_filter(light, sigma).max()) + ground
    camera = camera or draw_camera(rng, peak, correlated=correlated)
    seen = camera.expose(ndimage.gaussian_filter(photons, sigma), rng)
    return Scene(kind, photons, sigma, camera, seen)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _count(shape: Shape, rng: np.random.Generator, few: float, many: float) -> int:
    """Of objects, given their numbers in a scene of a usual size."""
    usual = math.prod(SHAPES[len(shape)][1])
    return max(round(_log_uniform(rng, few, many) * math.prod(shape) / usual), 1)


def _squared_distances(shape: Shape, centre: Array, radii: Array) -> Array:
    grids = np.ogrid[tuple(map(slice, shape))]
    return np.asarray(sum(((x - c) / r) ** 2 for x, c, r in zip(grids, centre, radii, strict=True)))


def _points(shape: Shape, rng: np.random.Generator) -> Array:
    light, count = np.zeros(shape), _count(shape, rng, 4, 150)
    places = tuple(rng.integers(0, shape, (count, len(shape))).T)
    np.add.at(light, places, 10 ** rng.uniform(-1.3, 0, count))
    return np.asarray(ndimage.gaussian_filter(light, rng.choice([0, 0.6, 1.0])))


def _filaments(shape: Shape, rng: np.random.Generator) -> Array:
    light = np.zeros(shape)
    for _ in range(_count(shape, rng, 3, 20)):
        turns = rng.normal(0, 0.03, (600 if len(shape) > 1 else 40, len(shape)))
        headings = rng.normal(size=len(shape)) + turns.cumsum(0)
        steps = headings / np.linalg.norm(headings, axis=1, keepdims=True) / 4
        path = np.rint(rng.uniform(0, shape) + steps.cumsum(0)).astype(int)
        inside = ((path >= 0) & (path < shape)).all(1)
        np.add.at(light, tuple(path[inside].T), rng.uniform(0.3, 1))
    return np.asarray(ndimage.gaussian_filter(light, rng.uniform(0.5, 0.9)))


def _blobs(shape: Shape, rng: np.random.Generator) -> Array:
    light = np.zeros(shape)
    for _ in range(_count(shape, rng, 3, 25)):
        radii = rng.uniform(3, 10) * rng.uniform(0.7, 1.3, len(shape))
        inside = _squared_distances(shape, rng.uniform(0, shape), radii) < 1
        light = np.maximum(light, inside * rng.uniform(0.3, 1))
    return np.asarray(ndimage.gaussian_filter(light, 0.6))


def _halo(shape: Shape, rng: np.random.Generator) -> Array:
    radii = np.multiply(shape, rng.uniform(0.05, 0.2, len(shape)))
    squares = _squared_distances(shape, rng.uniform(0.3, 0.7, len(shape)) * shape, radii)
    return np.asarray((1 + squares) ** -rng.uniform(1, 3))


def _tissue(shape: Shape, rng: np.random.Generator) -> Array:
    def field(width: float) -> Array:
        values = ndimage.gaussian_filter(rng.normal(size=shape), width)
        return np.asarray(values / values.std())

    cells = field(rng.uniform(4, 8))
    membranes = np.exp(-np.square(cells / 0.2))
    return np.asarray((0.4 * (cells > 0) + membranes + 0.1) * np.exp(0.25 * field(1.5)))


def _photograph(shape: Shape, rng: np.random.Generator) -> Array:
    """A signal is a run of its rows, and in a volume it drifts from plane to plane."""
    picture = getattr(data, rng.choice(_PHOTOGRAPHS))()
    picture = color.rgb2gray(picture) if picture.ndim == 3 else picture / 255
    if len(shape) == 1:
        return np.resize(picture[rng.integers(100) :], shape)
    depth, rows, columns = (1, *shape)[-3:]
    lacking = np.maximum(np.add((rows, columns), depth) - picture.shape, 0)
    picture = np.pad(picture, [(0, n) for n in lacking], "symmetric")
    top, left = rng.integers(np.subtract(picture.shape, (rows, columns)) - depth + 1)
    planes = [picture[top + z :, left + z // 2 :][:rows, :columns] for z in range(depth)]
    return np.reshape(planes, shape)


def _tones(shape: Shape, rng: np.random.Generator) -> Array:
    light, places = np.zeros(shape), np.moveaxis(np.indices(shape), 0, -1)
    for _ in range(rng.integers(1, 5)):
        phases = places @ rng.uniform(0.05, 3, len(shape)) + rng.uniform(0, 2 * np.pi)
        light += rng.uniform(0.2, 1) * (1 + np.sin(phases))
    return light


_PATTERNS: dict[str, Callable[[Shape, np.random.Generator], Array]] = {
    "points": _points,
    "filaments": _filaments,
    "blobs": _blobs,
    "halo": _halo,
    "tissue": _tissue,
    "photograph": _photograph,
    "tones": _tones,
}
KINDS = tuple(_PATTERNS)
