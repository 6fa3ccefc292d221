"""`deconvolve`, not told the noise, beside scikit-image's Wiener filter and Richardson-Lucy."""

import itertools
from functools import partial
from statistics import fmean

import numpy as np
from scipy import ndimage, optimize, signal
from skimage import restoration

import splinewave as sw
from benchmarks import data, drawn
from benchmarks.measure import (
    at_least,
    at_most,
    best_times,
    milliseconds,
    print_table,
    psnr,
    working_memory,
)
from splinewave._typing import Array

_BELL = np.exp(-((np.arange(-12, 13) / 1.6) ** 2) / 2)
# Each blur; its noise, or None for 40 dB below the blurred image; and the gain on the cameraman and
# the lead elsewhere to reach.
CASES = {
    "9 by 9 box": (np.ones((9, 9)) / 81, None, 8.7, 2),
    "Gaussian of 1.6": (np.outer(_BELL, _BELL) / _BELL.sum() ** 2, 2, 3.6, 1.2),
}


def _seen(clean: Array, psf: Array, noise: float | None) -> Array:
    blurred = ndimage.convolve(clean, psf, mode="wrap")
    return data.with_noise(blurred, noise or blurred.std() / 100).astype(np.float32)


def _tuned_wiener(seen: Array, psf: Array, clean: Array) -> float:
    def loss(exponent: float) -> float:
        return -psnr(restoration.wiener(seen, psf, 10**exponent, clip=False), clean)

    return float(-optimize.minimize_scalar(loss, bounds=(-6, 1), options={"xatol": 0.02}).fun)


def periodic_and_cropped() -> None:
    rows, crop, inner = [], np.s_[30:-30, 30:-30], np.s_[16:-16, 16:-16]
    for name, (psf, noise, gain, lead) in CASES.items():
        gains, leads, losses = {}, {}, []
        for image in data.GREY_IMAGES:
            seen = _seen(clean := data.image(image), psf, noise)
            whole, part = sw.deconvolve(seen, psf, mode="wrap"), sw.deconvolve(seen[crop], psf)
            gains[image] = psnr(whole, clean) - psnr(seen, clean)
            leads[image] = psnr(whole, clean) - _tuned_wiener(seen, psf, clean)
            losses.append(
                psnr(whole[crop][inner], clean[crop][inner]) - psnr(part[inner], clean[crop][inner])
            )
        del leads["cameraman"]
        rows.append(
            [
                name,
                at_least(gains["cameraman"], gain),
                at_least(fmean(leads.values()), lead),
                at_most(round(max(losses), 2), 0.3),
            ]
        )
    print_table(
        "Deconvolution, in dB",
        ["blur", "gain on cameraman", "lead over Wiener on three others", "worst loss in a crop"],
        rows,
    )


def varying() -> None:
    clean = data.image("boat")
    widths = np.linspace(1, 3, clean.shape[1]) * np.ones((len(clean), 1))
    seen = data.with_noise(sw.gaussian_filter(clean, widths), 2).astype(np.float32)
    single = max(psnr(sw.deconvolve(seen, sigma=width), clean) for width in np.arange(1, 2.5, 0.2))
    mapped, one = best_times(
        *(partial(sw.deconvolve, seen, sigma=s) for s in (widths, 2)), rounds=3
    )
    lead = psnr(sw.deconvolve(seen, sigma=widths), clean) - single
    print_table(
        "Deconvolving 512² with widths from 1 to 3",
        ["ms", "time over one width's", "lead over the best one width, dB"],
        [[milliseconds(mapped), at_most(mapped / one, 5, "x"), at_least(lead, 1)]],
    )


def speed_and_memory() -> None:
    rows, rng = [], np.random.default_rng(drawn.FRESH)
    cameras = {"counts": drawn.Camera(), "Gaussian": drawn.Camera(read_noise=2, photon_noise=False)}
    for kind, shape, reach in [("photograph", (512, 512), 12), ("tissue", (64, 128, 128), 7)]:
        light = 250 * drawn.pattern(kind, shape, rng)
        radii = np.linalg.norm(np.indices([2 * reach + 1] * len(shape)) - reach, axis=0)
        blurs = {"Gaussian": np.exp(-((radii / 1.6) ** 2) / 2), "Moffat": (1 + radii**2 / 9) ** -3}
        for (blur, psf), (noise, camera) in itertools.product(blurs.items(), cameras.items()):
            psf = (psf / psf.sum()).astype(np.float32)
            blurred = signal.fftconvolve(np.pad(light, reach, "symmetric"), psf, "valid")
            seen = camera.expose(blurred.clip(0), rng)
            call = partial(sw.deconvolve, seen, psf)
            peer = partial(restoration.richardson_lucy, seen, psf, num_iter=30, clip=False)
            ours, theirs = best_times(call, peer, rounds=3, seconds=0.3)
            memory = 1 + 1e6 * working_memory(call) / seen.nbytes
            rows.append(
                [
                    f"{' by '.join(map(str, shape))}, {blur}, {noise}",
                    milliseconds(ours),
                    at_least(theirs / ours, 3, "x"),
                    at_most(memory, 15, "x") if len(shape) == 3 else f"{memory:.3g}x",
                ]
            )
    header = [
        "shape, PSF, noise",
        "ms",
        "speed over 30 of richardson_lucy",
        "memory over the input",
    ]
    print_table("Deconvolution: time and memory", header, rows)


def run() -> None:
    if reason := data.why_absent():
        print(f"\nSkipping deconvolution: {reason}")
        return
    periodic_and_cropped()
    varying()
    speed_and_memory()
