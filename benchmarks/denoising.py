"""The denoisers, with their defaults and estimated noise, beside tuned peers."""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from statistics import fmean
from typing import NamedTuple

import cv2
import numpy as np
from scipy import ndimage, optimize
from skimage import restoration

import splinewave as sw
from benchmarks import data
from benchmarks.measure import at_least, best_times, milliseconds, print_table, psnr
from splinewave._typing import Array

SIGMAS = (15, 25)


class Peer(NamedTuple):
    name: str
    call: Callable[..., Array]  # (noisy, sigma, *settings)
    settings: Sequence[Sequence[float]]  # the values to try for each

    def tuned(self, clean: Array, noisy: Array, sigma: float) -> float:
        """The PSNR with the best settings for this image."""
        tries = itertools.product(*self.settings)
        return max(score(self.call(noisy, sigma, *each), clean) for each in tries)


class Denoiser(NamedTuple):
    call: Callable[..., Array]
    peer: Peer | None = None  # the mean to beat
    barbara: float | None = None  # the PSNR to reach at sigma 15
    speed: float | None = None  # the least multiple of non-local means' speed
    over_gaussian: float | None = None  # the least gain on Barbara at 18 dB


def non_local_means(
    noisy: Array, sigma: float, h: float = 0.8, size: int = 5, distance: int = 6
) -> Array:
    """Fast mode. Its default search, at a distance of 11, takes three times as long."""
    options = {"patch_size": size, "patch_distance": distance, "h": h * sigma, "sigma": sigma}
    return np.asarray(restoration.denoise_nl_means(noisy, fast_mode=True, **options))


def total_variation(noisy: Array, sigma: float, weight: float) -> Array:
    return np.asarray(restoration.denoise_tv_chambolle(noisy, weight=weight * sigma))


def bilateral(noisy: Array, sigma: float, spatial: float, tolerance: float) -> Array:
    return np.asarray(cv2.bilateralFilter(noisy.astype(np.float32), -1, tolerance * sigma, spatial))


NON_LOCAL_MEANS = Peer("non-local means", non_local_means, [(0.4, 0.5, 0.6, 0.8), (5, 7), (6, 11)])
TOTAL_VARIATION = Peer("total variation", total_variation, [np.arange(0.3, 1.3, 0.1).tolist()])
BILATERAL = Peer("OpenCV bilateral", bilateral, [(1, 1.5, 2, 2.5, 3), (1.5, 2, 2.5, 3, 4)])

DENOISERS = {
    "denoise_wavelet": Denoiser(sw.denoise_wavelet, NON_LOCAL_MEANS, barbara=31.27, speed=10),
    "  wiener=None": Denoiser(partial(sw.denoise_wavelet, wiener=None), barbara=31.27),
    '  wiener="dual_tree"': Denoiser(partial(sw.denoise_wavelet, wiener="dual_tree")),
    '  transform="gabor"': Denoiser(partial(sw.denoise_wavelet, transform="gabor")),
    "denoise_anisotropic": Denoiser(sw.denoise_anisotropic, TOTAL_VARIATION, over_gaussian=2),
    "denoise_bilateral": Denoiser(sw.denoise_bilateral, BILATERAL),
}


def score(result: Array, clean: Array) -> float:
    return psnr(result, clean, data.PEAK)


def decibels(value: float, target: float | None = None) -> str:
    """A table cell with two decimals, against a lower bound if there is one."""
    if target is None:
        return f"{value:.2f}"
    return f"{value:.2f} ({'meets' if value >= target else 'MISSES'} >= {target:g})"


def grey_quality(sigma: int) -> None:
    images, rows = data.grey_images(sigma), []
    for name, denoiser in DENOISERS.items():
        scores = {key: score(denoiser.call(noisy), clean) for key, (clean, noisy) in images.items()}
        targets = {"barbara": denoiser.barbara} if sigma == 15 else {}
        cells = [decibels(value, targets.get(key)) for key, value in scores.items()]
        peer = denoiser.peer
        mean = sum(scores.values()) / len(scores)
        target = peer and round(fmean(peer.tuned(*pair, sigma) for pair in images.values()), 2)
        rows.append([name, *cells, decibels(mean, target), peer.name if peer else ""])
    print_table(f"Denoising at sigma {sigma}: PSNR, dB", ["", *images, "mean", "tuned peer"], rows)


def beside_the_best_gaussian() -> None:
    clean = data.image("barbara")
    noisy = data.with_noise(clean, data.PEAK / 10 ** (18 / 20))
    search = optimize.minimize_scalar(
        lambda width: -score(ndimage.gaussian_filter(noisy, width), clean), bounds=(0.3, 4)
    )
    rows = [[f"Gaussian of width {search.x:.2f}", decibels(-search.fun), ""]]
    for name, denoiser in DENOISERS.items():
        value = score(denoiser.call(noisy), clean)
        rows.append([name, decibels(value), decibels(value + search.fun, denoiser.over_gaussian)])
    print_table("Barbara at 18 dB", ["", "PSNR, dB", "gain over the best Gaussian"], rows)


def colour_quality() -> None:
    clean, rows = data.image(data.COLOUR_IMAGE), []
    noisy = data.with_noise(clean, 25)
    for name, denoiser in DENOISERS.items():
        joint = score(denoiser.call(noisy, channel_axis=-1), clean)
        apart = score(denoiser.call(noisy.transpose(2, 0, 1)), clean.transpose(2, 0, 1))
        rows.append([name, decibels(joint), decibels(apart)])
    title = f"Colour ({data.COLOUR_IMAGE}) at sigma 25: PSNR, dB"
    print_table(title, ["", "with channel_axis", "each channel alone"], rows)


def speed() -> None:
    columns = []
    for dtype in (np.float32, np.float64):
        noisy = data.grey_images(15)["barbara"][1].astype(dtype)
        calls = [partial(denoiser.call, noisy) for denoiser in DENOISERS.values()]
        peer, *times = best_times(partial(non_local_means, noisy, 15), *calls, seconds=0.5)
        columns.append([milliseconds(time) for time in (peer, *times)])
        columns.append([""])
        for time, denoiser in zip(times, DENOISERS.values(), strict=True):
            ratio, target = peer / time, denoiser.speed
            columns[-1].append(at_least(ratio, target, "x") if target else f"{ratio:.3g}x")
    rows = list(zip(["non-local means, 5² in 13²", *DENOISERS], *columns, strict=True))
    header = ["", "float32, ms", "speed-up", "float64, ms", "speed-up"]
    print_table("Denoising Barbara (512²), with the noise estimate", header, rows)


def noise_estimates() -> None:
    estimators: dict[str, Callable[[Array], float | Array]] = {
        "estimate_noise": sw.estimate_noise,
        "scikit-image estimate_sigma": restoration.estimate_sigma,
    }
    barbara, rows = data.grey_images(15)["barbara"][1], []
    times = best_times(*(partial(call, barbara) for call in estimators.values()), seconds=0.3)
    for sigma in (5, *SIGMAS):
        for (name, call), time in zip(estimators.items(), times, strict=True):
            found = [f"{call(noisy):.2f}" for _, noisy in data.grey_images(sigma).values()]
            rows.append([name, sigma, *found, milliseconds(time)])
    title = "Noise estimates, which include each photograph's own noise"
    print_table(title, ["", "added", *data.GREY_IMAGES, "ms at 512²"], rows)


def run() -> None:
    if reason := data.why_absent():
        print(f"\nSkipping the denoising benchmarks: {reason}")
        return
    for sigma in SIGMAS:
        grey_quality(sigma)
    beside_the_best_gaussian()
    colour_quality()
    speed()
    noise_estimates()
