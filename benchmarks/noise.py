"""The denoisers on real frames and on photographs."""

from functools import partial
from statistics import fmean
from typing import Any

import numpy as np
from scipy import ndimage

import splinewave as sw
from benchmarks import data
from benchmarks.measure import at_most, best_times, milliseconds, print_table, psnr

# The prefixes of each group of frames, and the mean to reach.
GROUPS = {("confocal", "w2s"): 33.2, ("widefield", "cc", "polyu"): 34.5}
DENOISERS: dict[str, Any] = {
    "denoise_wavelet": sw.denoise_wavelet,
    '  wiener="nonlocal"': partial(sw.denoise_wavelet, wiener="nonlocal"),
    "denoise_anisotropic": sw.denoise_anisotropic,
    "denoise_bilateral": sw.denoise_bilateral,
}


def real_frames() -> None:
    names = sorted(
        path.name.removesuffix("_noisy.png")
        for path in (data.folder() / "noise").glob("*_noisy.png")
    )
    calls: dict[str, Any] = {
        "the input": lambda noisy, **_: noisy,
        '  noise="white"': partial(sw.denoise_wavelet, noise="white"),
    }
    rows = []
    for label, call in (calls | DENOISERS).items():
        rows.append([label])
        for prefixes, target in GROUPS.items():
            frames = [data.noisy_frame(name) for name in names if name.startswith(prefixes)]
            results = (call(x, channel_axis=-1 if x.ndim == 3 else None) for x, _ in frames)
            mean = fmean(
                psnr(data.centre(x), data.centre(clean), data.PEAK)
                for x, (_, clean) in zip(results, frames, strict=True)
            )
            verdict = f" ({'meets' if mean >= target else 'MISSES'} >= {target})"
            rows[-1].append(f"{mean:.2f}" + verdict * (label == "denoise_wavelet"))
    print_table(
        "Real frames, blind: PSNR, dB",
        ["", "confocal and W2S", "wide-field and cameras"],
        rows,
    )


def photographs() -> None:
    rows = []
    for name, call in DENOISERS.items():
        means = [
            fmean(
                psnr(call(noisy.astype(np.float32)), clean, data.PEAK)
                for clean, noisy in data.grey_images(sigma).values()
            )
            for sigma in (10, 25, 50)
        ]
        noisy = data.with_noise(data.image("boat"), 25).astype(np.float32)
        (seconds,) = best_times(partial(call, noisy))
        rows.append([name, *(f"{mean:.2f}" for mean in means), milliseconds(seconds)])
    header = ["", "noise 10", "25", "50", "ms at 512²"]
    print_table("White noise on four photographs: PSNR, dB", header, rows)


def cost_of_looking() -> None:
    clean, rows = data.image("boat"), []
    inputs = {
        "white": data.with_noise(clean, 15),
        "clipped": np.clip(data.with_noise(clean, 50), 0, 255),
        "correlated": clean + 3 * ndimage.gaussian_filter(data.with_noise(0 * clean, 15), 0.8),
        "photons": np.random.default_rng(0).poisson(clean / 8),
    }
    calls = [partial(sw.denoise_wavelet, noisy.astype(np.float32)) for noisy in inputs.values()]
    times = best_times(*calls)
    for name, seconds in zip(inputs, times, strict=True):
        bound = 8 if name == "correlated" else 1.5
        rows.append([name, milliseconds(seconds), at_most(seconds / times[0], bound, "x")])
    print_table("The default at 512², by kind of noise", ["", "ms", "over white noise"], rows)


def run() -> None:
    if reason := data.why_absent("noise") or data.why_absent():
        print(f"\nSkipping the benchmarks of real noise: {reason}")
        return
    real_frames()
    photographs()
    cost_of_looking()
