"""Section 9.2.3: the bilateral filter whose spatial width shrinks near edges."""

import numpy as np

import splinewave as sw
from figures.chapter9 import scenes
from figures.chapter9.baselines import best_gaussian, tuned
from figures.drawing import BLUE, GREEN, GREY, ORANGE, Result, panels, with_details
from figures.photographs import psnr
from splinewave._typing import Array

ROW = 5 * scenes.SQUARE // 2


def relative_widths(image: Array, noise: float) -> Array:
    """The published rule, from 1 where the image is flat to 1/2 at edges.

    The thesis leaves the gradient's units open. Here they are those of the noise's gradient, and
    only what exceeds the noise counts.
    """
    tensor = sw.structure_tensor(image)
    excess = (tensor.larger + tensor.smaller) / (2 * tensor.noise_gain * noise**2) - 1
    return (1 + 1 / (1 + np.sqrt(np.maximum(excess, 0)))) / 2


def pattern() -> Result:
    """The test pattern, and the spatial width that the published rule gives each pixel."""
    image = scenes.checkers()
    figure, (left, right) = panels(1, 2, (9.6, 4.6))
    left.imshow(image, cmap="gray")
    left.axhline(ROW, color=ORANGE)
    left.set(title="squares of 0 and 255, and the scanned row", xticks=[], yticks=[])
    widths = relative_widths(image, scenes.noise_sigma(18))
    figure.colorbar(right.imshow(widths, cmap="magma", vmin=0.5, vmax=1))
    right.set(title="width / largest width", xticks=[], yticks=[])
    return Result(figure, [f"widths from {widths.min():.2f} to {widths.max():.2f} of the largest"])


def profiles() -> Result:
    """One row of the pattern after three filters with a spatial width of at most 4 pixels.

    The range width is 120, wide enough to let some weight cross the edges. Narrowing the kernel
    there confines the blur.
    """
    image = scenes.checkers()
    widths = 4 * relative_widths(image, scenes.noise_sigma(18))
    figure, (whole, edge) = panels(1, 2, (11, 4.4), width_ratios=[2, 1])
    notes = []
    for name, result, colour in (
        ("pattern", image, GREY),
        ("Gaussian", sw.elliptical_filter(image, 4, passes=2), GREEN),
        ("bilateral", sw.bilateral_filter(image, 4, 120), ORANGE),
        ("space-variant bilateral", sw.bilateral_filter(image, widths, 120), BLUE),
    ):
        for axes in (whole, edge):
            axes.plot(result[ROW], color=colour, label=name)
        if result is not image:
            notes.append(f"{name}: {psnr(result, image):.2f} dB")
    whole.set(xlabel="column", ylabel="grey level", xlim=(16, 112), ylim=(-10, 300))
    whole.legend(loc="upper center", ncols=4, fontsize=9)
    edge.set(xlabel="column", xlim=(31, 44), ylim=(200, 258), title="the top of one edge")
    return Result(figure, notes)


def _compare(clean: Array, decibels: float, sigma: float, zoom: tuple[int, int, int]) -> Result:
    """The three published filters, tuned from a spatial width of `sigma`, and our denoiser."""
    noisy, noise = scenes.with_noise(clean, decibels), scenes.noise_sigma(decibels)

    def best_bilateral(widths: Array | float) -> Array:
        def run(largest: float, sigma_range: float) -> Array:
            return sw.bilateral_filter(noisy, largest * widths, sigma_range)

        return tuned(run, [sigma, 3 * noise], clean, 1.25)

    results = {
        "noisy": noisy,
        "Gaussian": best_gaussian(noisy, clean),
        "bilateral": best_bilateral(1.0),
        "space-variant bilateral": best_bilateral(relative_widths(noisy, noise)),
        "denoise_bilateral": sw.denoise_bilateral(noisy),
    }
    images = {f"{name}\n{psnr(image, clean):.2f} dB": image for name, image in results.items()}
    return Result(with_details(images, *zoom), [title.replace("\n", ": ") for title in images])


def noisy_pattern() -> Result:
    """Denoising the pattern.

    The three published filters are tuned against the clean image. The last runs with its defaults.
    """
    return _compare(scenes.checkers(), 12, 4.0, (40, 40, 48))


def noisy_fibres() -> Result:
    """Denoising synthetic fibres, which stand in for the micrograph of actin.

    The three published filters are tuned against the clean image. The last runs with its defaults.
    """
    return _compare(scenes.fibres(), 18, 1.25, (80, 80, 96))
