"""The filters that the thesis compares with, each tuned against the clean image."""

from collections.abc import Callable, Iterator, Sequence

import splinewave as sw
from figures.photographs import psnr
from splinewave._typing import Array

_TIME_STEP = 0.1


def tuned(run: Callable[..., Array], start: Sequence[float], clean: Array, ratio: float) -> Array:
    """The best result of `run`, scaling each argument by `ratio` for as long as that helps."""
    point, scores = (0,) * len(start), {}
    best, leader = run(*start), None
    scores[point] = psnr(best, clean)
    while leader != point:
        leader = point
        for axis, step in [(axis, step) for axis in range(len(start)) for step in (1, -1)]:
            trial = (*point[:axis], point[axis] + step, *point[axis + 1 :])
            if trial not in scores:
                result = run(*(value * ratio**n for value, n in zip(start, trial, strict=True)))
                scores[trial] = psnr(result, clean)
                if scores[trial] > scores[point] + 0.005:
                    point, best = trial, result
    return best


def best_gaussian(noisy: Array, clean: Array) -> Array:
    """Isotropic smoothing at the best width."""
    return tuned(lambda sigma: sw.elliptical_filter(noisy, sigma, passes=2), [1.1], clean, 1.1)


def perona_malik(image: Array, contrast: float) -> Iterator[Array]:
    """Steps of diffusion between four neighbours, at the conductance 1 / (1 + (d / contrast)²)."""
    while True:
        before, image = image, image.copy()
        for source, target in ((before, image), (before.T, image.T)):
            difference = source[1:] - source[:-1]
            flow = _TIME_STEP * contrast**2 * difference / (contrast**2 + difference * difference)
            target[:-1] += flow
            target[1:] -= flow
        yield image


def best_diffusion(noisy: Array, clean: Array, noise: float) -> Array:
    """Perona-Malik diffusion at the best contrast, stopped at the best step."""

    def stopped(contrast: float) -> Array:
        best, score = noisy, psnr(noisy, clean)
        for image in perona_malik(noisy, contrast):
            if (new := psnr(image, clean)) < score + 0.001:
                break
            best, score = image, new
        return best

    return tuned(stopped, [noise], clean, 1.5)
