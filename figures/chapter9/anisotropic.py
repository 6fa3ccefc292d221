"""Section 9.1: smoothing along the structure."""

from collections.abc import Sequence

import splinewave as sw
from figures.chapter9 import scenes
from figures.chapter9.baselines import best_diffusion, best_gaussian
from figures.drawing import Result, with_details
from figures.photographs import barbara, barbara_detail, psnr
from splinewave._typing import Array

METHODS = "Gaussian", "Perona-Malik", "denoise_anisotropic"
# For each PSNR of the input, those of the three methods.
PUBLISHED = {
    10: (15.38, 15.48, 15.45),
    12: (18.20, 18.31, 18.38),
    14: (20.20, 20.30, 20.57),
    16: (21.65, 21.70, 21.94),
    18: (23.10, 23.25, 23.58),
    20: (24.30, 24.35, 24.56),
}
PUBLISHED_ACTIN = 15.38, 15.50, 15.80


def _results(clean: Array, decibels: float) -> list[Array]:
    """The noisy image, and what each of `METHODS` makes of it."""
    noisy = scenes.with_noise(clean, decibels)
    diffused = best_diffusion(noisy, clean, scenes.noise_sigma(decibels))
    return [noisy, best_gaussian(noisy, clean), diffused, sw.denoise_anisotropic(noisy)]


def _compare(
    clean: Array, decibels: float, published: Sequence[float]
) -> tuple[dict[str, Array], list[str]]:
    images, notes = {}, []
    names, printed = ("noisy", *METHODS), (decibels, *published)
    for name, image, theirs in zip(names, _results(clean, decibels), printed, strict=True):
        score = f"{psnr(image, clean):.2f} dB (published {theirs:.2f})"
        images[f"{name}\n{score}"] = image
        notes.append(f"{name}: {score}")
    return images, notes


def photograph() -> Result:
    """Denoising a photograph.

    The Gaussian and the diffusion are tuned against the clean image. The anisotropic filter runs
    with its defaults, and estimates the noise.
    """
    clean, source = barbara()
    images, notes = _compare(clean, 18, PUBLISHED[18])
    figure = with_details(images, *barbara_detail())
    figure.suptitle(source.split(":")[0], fontsize=10)
    return Result(figure, [source, *notes])


def fibres() -> Result:
    """Denoising fibres.

    Smoothing along them keeps close ones apart. The published values are for a micrograph of actin,
    for which these synthetic fibres stand in.
    """
    clean = scenes.fibres()
    images, notes = _compare(clean, 12.2, PUBLISHED_ACTIN)
    figure = with_details({"clean": clean, **images}, 80, 80, 96)
    return Result(figure, [scenes.FIBRES_NOTE, *notes])


def noise_levels() -> Result:
    """PSNR in dB at six noise levels, with the published values in brackets.

    The Gaussian and the diffusion are tuned against the clean image, and the anisotropic filter is
    not. The published Gaussian takes its width from the noise's variance.
    """
    clean, source = barbara()
    scores = {
        level: [psnr(image, clean) for image in _results(clean, level)[1:]] for level in PUBLISHED
    }
    lines = [f"| Input | {' | '.join(map(str, PUBLISHED))} |", "|---" * (len(PUBLISHED) + 1) + "|"]
    for row, name in enumerate(METHODS):
        cells = (f"{scores[level][row]:.2f} ({PUBLISHED[level][row]:.2f})" for level in PUBLISHED)
        lines.append(f"| {name} | {' | '.join(cells)} |")
    gain, published = (table[18][2] - table[18][0] for table in (scores, PUBLISHED))
    note = f"gain over the Gaussian at 18 dB: {gain:.2f} dB (published {published:.2f})"
    return Result("\n".join([*lines, "", source]), [note])
