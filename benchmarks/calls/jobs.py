"""A drawn call of each public function that has a peer, outside the plain Gaussian filters."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

import splinewave as sw
from benchmarks import drawn
from benchmarks.calls import peers
from splinewave._typing import Array

Shape = tuple[int, ...]
Random = np.random.Generator


class Job(NamedTuple):
    name: str
    inputs: tuple[Array, ...]
    ours: Callable[..., Any]
    theirs: Callable[..., Any]
    truth: Array | None = None  # if it is known, and both results estimate it
    halo: int = 0  # if the first input may be a Dask array: what the peer's chunks need
    command: str = ""  # if the command does the same to a file


def draw_shape(rng: Random, counts: Sequence[int], most: int) -> Shape:
    ndim = int(rng.choice(counts))
    size = math.exp(rng.uniform(math.log((2**8, 2**12, 2**15)[ndim - 1]), math.log(most)))
    proportions = np.exp(rng.uniform(-0.4, 0.4, ndim))
    return tuple(np.round(proportions * (size / proportions.prod()) ** (1 / ndim)).astype(int))


def _scene(rng: Random, shape: Shape, kind: str = "tissue") -> Array:
    """From 10 to 210 photons. It repeats beyond a size at which it is quick to draw."""
    tile = np.minimum(shape, (2**14, 512, 64)[len(shape) - 1])
    light = drawn.pattern(kind, tuple(tile.tolist()), rng)
    whole = np.pad(light, [(0, rest) for rest in shape - tile], "symmetric")
    return (10 + 200 * whole).astype(np.float32)


def _seen(rng: Random, light: Array) -> Array:
    return rng.poisson(light).astype(np.float32)


def _width(rng: Random, least: float, most: float) -> float:
    return round(math.exp(rng.uniform(math.log(least), math.log(most))), 1)


def _levels(shape: Shape) -> int:
    return min(max(int(math.log2(min(shape) / 13)), 1), 4)


def _axes(shape: Shape) -> tuple[int, ...]:
    return tuple(range(len(shape)))


def bilateral(rng: Random, shape: Shape) -> Job:
    sigma, is_colour = _width(rng, 1, 6), rng.random() < 0.5
    image = _seen(rng, _scene(rng, shape, "photograph")).clip(0, 255)
    image = np.dstack([image, np.roll(image, 2), image[::-1]]) if is_colour else image
    channel_axis = -1 if is_colour else None
    return Job(
        f"bilateral_filter, sigma {sigma}",
        (image.astype(rng.choice(["u1", "f4"])),),
        partial(
            sw.bilateral_filter, sigma_spatial=sigma, sigma_range=30, channel_axis=channel_axis
        ),
        partial(peers.bilateral, sigma=sigma, contrast=30),
        halo=round(3 * sigma),
        command="" if is_colour else f"bilateral --sigma-spatial {sigma} --sigma-range 30",
    )


def _transform(function: Callable[..., Any], peer: Callable[..., Any]) -> Callable[..., Job]:
    def job(rng: Random, shape: Shape) -> Job:
        levels, values = _levels(shape), rng.normal(size=shape).astype(rng.choice(["f4", "f8"]))
        ours = partial(function, levels=levels, axes=_axes(shape))
        return Job(function.__name__, (values,), ours, partial(peer, levels=levels))

    return job


def hilbert(rng: Random, shape: Shape) -> Job:
    return Job("hilbert_transform", (rng.normal(size=shape),), sw.hilbert_transform, peers.hilbert)


def scalogram(rng: Random, shape: Shape) -> Job:
    frequencies = np.geomspace(16 / shape[0], 0.3, rng.integers(16, 100))
    ours, theirs = (partial(f, frequencies=frequencies) for f in (sw.scalogram, peers.scalogram))
    return Job("scalogram", (rng.normal(size=shape),), ours, theirs)


def denoise(rng: Random, shape: Shape) -> Job:
    light = _scene(rng, shape, str(rng.choice(["tissue", "photograph", "blobs"])))
    ours = partial(sw.denoise_wavelet, axes=_axes(shape))
    command = "denoise" if len(shape) == 2 else ""
    return Job("denoise_wavelet", (_seen(rng, light),), ours, peers.denoise, light, 32, command)


def noise_level(rng: Random, shape: Shape) -> Job:
    image = rng.normal(_scene(rng, shape), 9).astype(np.float32)
    ours = partial(sw.estimate_noise, axes=_axes(shape))
    return Job("estimate_noise", (image,), ours, peers.noise_level, np.array(9.0))


def deconvolve(rng: Random, shape: Shape) -> Job:
    light, sigma = _scene(rng, shape, str(rng.choice(["filaments", "blobs"]))), _width(rng, 1, 2.5)
    return Job(
        f"deconvolve, sigma {sigma}",
        (_seen(rng, ndimage.gaussian_filter(light, sigma)),),
        partial(sw.deconvolve, sigma=sigma, axes=_axes(shape)),
        partial(peers.deconvolve, sigma=sigma),
        light,
        halo=round(12 * sigma),
        command=f"deconvolve --sigma {sigma}" if len(shape) == 2 else "",
    )


def tensor(rng: Random, shape: Shape) -> Job:
    sigma = _width(rng, 1, 5)

    def ours(image: Array) -> Array:
        return sw.structure_tensor(image, sigma, axes=_axes(shape)).eigenvalues

    theirs = partial(peers.tensor_eigenvalues, sigma=sigma)
    return Job(f"structure_tensor, sigma {sigma}", (_scene(rng, shape),), ours, theirs)


def hessian(rng: Random, shape: Shape) -> Job:
    sigma = _width(rng, 1, 5)
    ours, theirs = (partial(each.hessian_eigenvalues, sigma=sigma) for each in (sw, peers))
    return Job(f"hessian_eigenvalues, sigma {sigma}", (_scene(rng, shape),), ours, theirs)


def ridges(rng: Random, shape: Shape) -> Job:
    ours, theirs = (partial(each, sigmas=(1, 2)) for each in (sw.ridge_filter, peers.ridges))
    return Job("ridge_filter", (_scene(rng, shape, "filaments"),), ours, theirs, halo=10)


def features(rng: Random, shape: Shape) -> Job:
    kinds = "smoothed", "gradient_magnitude", "hessian"
    ours = partial(sw.pixel_features, sigmas=(1, 2, 4), features=kinds)
    return Job("pixel_features", (_scene(rng, shape),), ours, peers.features)


def cells(rng: Random, shape: Shape) -> Job:
    ours = partial(sw.detect_cells, min_radius=3, max_radius=12, axes=_axes(shape))
    theirs = partial(peers.blobs, least=3, most=12)
    return Job("detect_cells", (_seen(rng, _scene(rng, shape, "blobs")),), ours, theirs)


def measure(rng: Random, shape: Shape) -> Job:
    image = _scene(rng, shape)
    labels = ndimage.label(image > np.quantile(image, 0.8))[0]
    return Job("measure_cells", (labels, image), sw.measure_cells, peers.measure)


def _moved(rng: Random, shape: Shape, field: Array) -> tuple[Array, Array]:
    """Two textured views, of which the first is the second at ``p + field(p)``."""
    texture = ndimage.gaussian_filter(rng.normal(size=shape), 1.5)
    second = (128 + 40 * texture / texture.std()).clip(0, 255)
    first = ndimage.map_coordinates(second, np.indices(shape) + field, mode="reflect")
    return first.clip(0, 255).round().astype(np.uint8), second.round().astype(np.uint8)


def _smooth_field(rng: Random, shape: Shape) -> Array:
    waves = np.indices(shape)[::-1] / 50 + rng.uniform(0, 6, (2, 1, 1))
    return np.asarray(3 * np.sin(waves), np.float32)


def flow(rng: Random, shape: Shape) -> Job:
    field, motion = _smooth_field(rng, shape), str(rng.choice(["smooth", "piecewise"]))
    ours = partial(sw.estimate_displacement, motion=motion)
    return Job(
        f"estimate_displacement, {motion}", _moved(rng, shape, field), ours, peers.flow, field
    )


def translation(rng: Random, shape: Shape) -> Job:
    shift = rng.uniform(-5, 5, 2)
    views = tuple(view.astype(np.float32) for view in _moved(rng, shape, shift[:, None, None]))
    ours = partial(sw.estimate_displacement, motion="translation")
    return Job("estimate_displacement, translation", views, ours, peers.translation, shift)


def warp(rng: Random, shape: Shape) -> Job:
    image, field = _scene(rng, shape), _smooth_field(rng, shape)
    exact = ndimage.map_coordinates(image, np.indices(shape) + field, order=5, mode="reflect")
    ours = partial(sw.warp_image, mode="reflect")
    return Job("warp_image", (image, field), ours, peers.warp, exact)


def stereo(rng: Random, shape: Shape) -> Job:
    most = int(rng.choice([15, 63, 127] if shape[1] > 400 else [15]))
    disparity = most / 2 + _smooth_field(rng, shape)[0]
    views = _moved(rng, shape, np.stack([0 * disparity, -disparity]))

    def ours(left: Array, right: Array) -> Array:
        return sw.stereo_match(left, right, most).disparity

    return Job(f"stereo_match, {most}", views, ours, partial(peers.stereo, most=most), disparity)


# Each kind, the numbers of axes that it takes, and the most samples that its peer is given.
KINDS: list[tuple[Callable[[Random, Shape], Job], tuple[int, ...], int]] = [
    (bilateral, (2,), 2**21),
    (_transform(sw.dual_tree_transform, peers.two_real_transforms), (1, 2, 3), 2**20),
    (_transform(sw.gabor_transform, peers.two_real_transforms), (1, 2), 2**20),
    (_transform(sw.packet_transform, peers.packets), (1, 2), 2**18),
    (hilbert, (1, 2), 2**21),
    (scalogram, (1,), 2**16),
    (denoise, (1, 2, 2, 3), 2**21),
    (noise_level, (2, 3), 2**22),
    (deconvolve, (2, 3), 2**19),
    (tensor, (2, 3), 2**21),
    (hessian, (2, 3), 2**21),
    (ridges, (2, 3), 2**18),
    (features, (2, 3), 2**19),
    (cells, (2, 2, 3), 2**20),
    (measure, (2,), 2**20),
    (flow, (2,), 2**20),
    (translation, (2,), 2**21),
    (warp, (2,), 2**21),
    (stereo, (2,), 2**20),
]
