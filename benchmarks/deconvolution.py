"""`deconvolve`, not told the noise, beside scikit-image's Wiener filter and Richardson-Lucy."""

from functools import partial
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, optimize
from skimage import restoration

import splinewave as sw
from benchmarks import data
from benchmarks.measure import at_least, at_most, best_times, milliseconds, print_table, psnr

Array = NDArray[Any]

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


def varying_and_speed() -> None:
    clean = data.image("boat")
    widths = np.linspace(1, 3, clean.shape[1]) * np.ones((len(clean), 1))
    seen = data.with_noise(sw.gaussian_filter(clean, widths), 2).astype(np.float32)
    single = max(psnr(sw.deconvolve(seen, sigma=width), clean) for width in np.arange(1, 2.5, 0.2))
    psf = CASES["Gaussian of 1.6"][0].astype(np.float32)
    peer = partial(restoration.richardson_lucy, seen, psf, num_iter=30, clip=False)
    ours, mapped, theirs = best_times(
        partial(sw.deconvolve, seen, psf),
        partial(sw.deconvolve, seen, sigma=widths),
        peer,
        rounds=3,
        seconds=0.3,
    )
    lead = psnr(sw.deconvolve(seen, sigma=widths), clean) - single
    header = [
        "25² PSF, ms",
        "speed over 30 of richardson_lucy",
        "widths from 1 to 3, ms",
        "their lead over one width, dB",
    ]
    print_table(
        "Deconvolving 512²",
        header,
        [
            [
                milliseconds(ours),
                at_least(theirs / ours, 1, "x"),
                milliseconds(mapped),
                at_least(lead, 1),
            ]
        ],
    )


def run() -> None:
    if reason := data.why_absent():
        print(f"\nSkipping deconvolution: {reason}")
        return
    periodic_and_cropped()
    varying_and_speed()
