"""The noise model, `denoise_wavelet` and `deconvolve` on drawn scenes, with their defaults.

The peers are shown the truth: they get the camera's baseline, and their best width or iteration.
"""

import numpy as np
from scipy import ndimage, optimize
from skimage import color, data

import splinewave as sw
from benchmarks import drawn
from benchmarks.measure import at_least, at_most, print_table, psnr

SEEDS = range(drawn.FRESH, drawn.FRESH + 210)
# Richardson-Lucy is followed this far, or until it has been getting worse for half its run.
MOST_ITERATIONS = 500


def best_richardson_lucy(scene: drawn.Scene) -> float:
    """Its gain in dB. Its blur has the true borders."""
    baseline = scene.camera.baseline
    light = np.maximum(scene.seen - baseline, 0)
    estimate = np.full_like(light, light.mean())
    best, best_iteration = -np.inf, 0
    for iteration in range(MOST_ITERATIONS):
        ratio = light / np.maximum(ndimage.gaussian_filter(estimate, scene.sigma), 1e-12)
        estimate = np.maximum(estimate * ndimage.gaussian_filter(ratio, scene.sigma), 1e-12)
        if (gain := scene.decibels(estimate + baseline)) > best:
            best, best_iteration = gain, iteration
        elif iteration > 2 * best_iteration + 5:
            break
    return best


def best_gaussian(scene: drawn.Scene) -> float:
    """Its gain in dB."""

    def loss(octaves: float) -> float:
        return -scene.decibels(ndimage.gaussian_filter(scene.seen, 2**octaves))

    start = min(np.arange(-2.0, 6), key=loss)
    return float(-optimize.minimize_scalar(loss, bounds=(start - 1, start + 1)).fun)


def _leads(
    title: str, kinds: list[str], ours: list[float], peers: list[float], lead: float
) -> None:
    gains, leads, rows = np.array(ours), np.subtract(ours, peers), []
    for kind in dict.fromkeys(kinds):
        own = np.equal(kinds, kind)
        behind = f"{100 * np.mean(leads[own] < -1):.0f}%"
        rows.append([kind, f"{np.median(leads[own]):.2f}", behind, f"{gains[own].min():.2f}"])
    rows.append(
        [
            f"all {len(kinds)}",
            at_least(round(np.median(leads), 2), lead),
            at_most(round(100 * np.mean(leads < -1)), 10, "%"),
            at_least(round(gains.min(), 2), 0),
        ]
    )
    print_table(title, ["scenes", "median lead", "over 1 behind", "least gain on the input"], rows)


def deconvolution() -> None:
    for noise in ("white", "correlated"):
        scenes = [drawn.draw(seed, blurred=True, correlated=noise != "white") for seed in SEEDS]
        _leads(
            f"deconvolve beside Richardson-Lucy at its best iteration on {noise} noise, dB",
            [scene.kind for scene in scenes],
            [scene.decibels(sw.deconvolve(scene.seen, sigma=scene.sigma)) for scene in scenes],
            list(map(best_richardson_lucy, scenes)),
            1,
        )


def denoising() -> None:
    for noise in ("white", "correlated"):
        scenes = [drawn.draw(seed, correlated=noise == "correlated") for seed in SEEDS]
        _leads(
            f"denoise_wavelet beside the best Gaussian on {noise} noise, dB",
            [scene.kind for scene in scenes],
            [scene.decibels(sw.denoise_wavelet(scene.seen, axes=scene.axes)) for scene in scenes],
            list(map(best_gaussian, scenes)),
            2.5,
        )


def gains() -> None:
    errors, false_finds = [], []
    for seed in SEEDS:
        scene = drawn.draw(seed, blurred=bool(seed % 2))
        found = sw.estimate_noise_model(scene.seen, axes=scene.axes).gain
        if true := scene.camera.model.gain:
            errors.append(abs(found / true - 1))
        else:
            false_finds.append(found != 0)
    row = [
        f"{np.sum(np.less(errors, 0.2))} of {len(errors)}",
        f"{100 * np.median(errors):.1f}%",
        f"{sum(false_finds)} of {len(false_finds)}",
    ]
    header = ["within 20%", "median error", "found where there is none"]
    print_table("The photon gain of drawn scenes", header, [row])


def textures() -> None:
    rows = []
    for name in ("brick", "grass", "gravel", "immunohistochemistry"):
        clean = getattr(data, name)()
        clean = 255 * color.rgb2gray(clean) if clean.ndim == 3 else clean
        rows.append([name])
        for sigma in (2, 5, 10, 25):
            noisy = clean + np.random.default_rng(drawn.FRESH).normal(0, sigma, clean.shape)
            white, auto = (
                psnr(sw.denoise_wavelet(noisy, noise=n), clean) for n in ("white", "auto")
            )
            rows[-1].append(at_most(round(white - auto, 2), 0.3))
    title = 'Textures with white noise: what the default loses to noise="white", dB'
    print_table(title, ["", "noise 2", "5", "10", "25"], rows)


def run() -> None:
    gains()
    denoising()
    textures()
    deconvolution()
